"""Start a closing from an export: propose how to read it, and leave every actuarial figure to the user."""

import tempfile
from pathlib import Path

from suffisa.flows.standalone.init.book import arrange
from suffisa.flows.standalone.init.draft import Draft, closing_text, tariff_table
from suffisa.flows.standalone.init.draft_files import references
from suffisa.flows.standalone.init.extracts import read_extracts
from suffisa.flows.standalone.init.proposal import propose
from suffisa.flows.standalone.init.readings import COLUMNS, fits
from suffisa.flows.standalone.init.side_by_side import side_by_side
from suffisa.flows.store.run_folder import new_file
from suffisa.schemas.faults import FaultLog, InputError, refusal
from suffisa.schemas.inputs import CLOSING_FILE
from suffisa.schemas.reading.files import DATA_SUFFIXES, InputFile, Locator

_TARIFF_TABLE, _OTHER_TARIFF_TABLE = "tariffs.csv", "tariff-table.csv"


def start_closing(export: str, folder: Path | None = None) -> tuple[Draft, list[Path]]:
    """The draft, and the files written. The export stays where it is, and no file is replaced."""
    source = Path(export).expanduser()
    folder = folder or (source if source.is_dir() else source.parent)
    if folder.exists() and not folder.is_dir():
        raise refusal(str(folder), "is a file; name a folder for the closing")
    files, foreign = _files(export, source)
    is_taken = any(file.path.resolve() == (folder / _TARIFF_TABLE).resolve() for file in files)
    targets = [folder / CLOSING_FILE, folder / (_OTHER_TARIFF_TABLE if is_taken else _TARIFF_TABLE)]
    with new_file(targets[0]) as closing, new_file(targets[1]) as tariffs:
        with tempfile.TemporaryDirectory(prefix="suffisa-") as work:
            draft = _drafted(files, foreign, Path(work))
        named = references(draft.book, source, folder)
        closing.write_text(closing_text(draft, named, targets[1].name), "utf-8")
        tariffs.write_text(tariff_table(draft.book.survey, draft.proposals), "utf-8-sig", newline="")
    return draft, targets


def _files(export: str, source: Path) -> tuple[list[InputFile], list[str]]:
    """Those that hold rows, and the names of those in another form, such as a table in XTbML."""
    try:
        return _without_closings(Locator(Path.cwd()).many(export), source), []
    except InputError:
        paths = sorted(path.relative_to(source) for path in source.rglob("*.*") if path.is_file())
        paths = [path for path in paths if not any(part.startswith((".", "_")) for part in path.parts)]
        suffixes = {path.suffix for path in paths if path.suffix.lower() in DATA_SUFFIXES}
        foreign = [path.name for path in paths if path.suffix not in (*suffixes, ".toml", ".md")]
        if not (suffixes and foreign):
            raise
    files = [file for suffix in sorted(suffixes) for file in Locator(source).many(f"**/*{suffix}")]
    return _without_closings(files, source), foreign


def _without_closings(files: list[InputFile], source: Path) -> list[InputFile]:
    """A folder within the export that has a closing.toml belongs to that closing."""
    top = source.resolve()
    folders = {folder for file in files for folder in file.path.resolve().parents if top in folder.parents}
    closings = {folder for folder in folders if (folder / CLOSING_FILE).exists()}
    return [file for file in files if closings.isdisjoint(file.path.resolve().parents)] or files


def _drafted(files: list[InputFile], foreign: list[str], work: Path) -> Draft:
    """A file that cannot be read refuses the export if no other holds covers, and else is a point to decide."""
    log = FaultLog()
    extracts, refusals = read_extracts(files, work)
    book = arrange(extracts) if any(extract.survey.rows for extract in extracts) else None
    has_covers = book and any(fits(book.survey, COLUMNS[name]) for name in ("benefit", "math_reserve"))
    for error in () if has_covers else refusals:
        with log.collecting():
            raise error
    for extract in [*book.covers, *book.looked_up] if book else extracts:
        log.extend(extract.faults)
    log.refuse_if_any()
    if book is None:
        raise refusal(files[0].name, "has a header but no rows")
    proposals = propose(book.survey)
    unreadable = [f"not read: {' '.join(str(error).split())}" for error in refusals]
    unreadable += [f"not read, as not Parquet, CSV or xlsx: {', '.join(foreign)}"] * bool(foreign)
    return Draft(book, proposals, side_by_side(book.survey, proposals), unreadable)
