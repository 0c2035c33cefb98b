"""Read each file and worksheet once. Of a large one, only a sample and a sketch of its keys stay in memory."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import polars as pl
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from suffisa.flows.standalone.init.sketches import Hashes, Sketch, doubles, sorted_hashes
from suffisa.flows.standalone.init.survey import LAYOUT, Survey
from suffisa.schemas.cells.parsing import EMPTY, as_text, is_scalar
from suffisa.schemas.exports.lookups.keys import may_hold_numbers
from suffisa.schemas.exports.vocabulary import Fit, fit, is_of_a_key
from suffisa.schemas.faults import ROW, FaultLog, InputError
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.reader import TOTALS
from suffisa.schemas.reading.sheet import Sheet, is_workbook, open_sheet

MOST_CODES = 5000
SAMPLE_ROWS = 50_000
_MOST_NAMES = 5
_AMOUNT_OR_DATE = r"^-?[\d'’ ,.]*[.,]\d\d?%?$|^-?\d*\.\d+$|^\d\d?[./]\d\d?[./]\d{4}|^\d{4}-\d\d-\d\d"


@dataclass(eq=False)
class Extract:
    """The files or worksheets that have the same headers, as one list of rows."""

    files: list[InputFile] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    faults: FaultLog = field(default_factory=FaultLog)
    """They count only if it is used."""
    survey: Survey = field(default_factory=Survey)
    sketches: dict[str, Sketch] = field(default_factory=dict)
    """Of each column that could be a key."""
    kept: dict[str, str] = field(default_factory=dict)
    """If only some rows count, the cells that they have."""
    _repeats: dict[frozenset[str], bool] = field(default_factory=dict, init=False)

    @property
    def names(self) -> list[str]:
        """Short, for a comment. Of many files, the first stands for all."""
        names = [file.path.name + (f"#{file.sheet}" if file.sheet else "") for file in self.files]
        return names if len(names) <= _MOST_NAMES else [f"{names[0]} and {len(names) - 1} more"]

    @property
    def name(self) -> str:
        return ", ".join(self.names)

    @property
    def title(self) -> str:
        """The name of its worksheet or file, or of the folder that holds its parts."""
        first = self.files[0]
        folder = next(folder for folder in first.path.absolute().parents if "=" not in folder.name)
        return first.sheet or (
            folder.name if first.path.stem.startswith("part") and self.files[1:] else first.path.stem
        )

    @property
    def headers(self) -> list[str]:
        return self.survey.sample.columns

    def has_numbers(self, header: str) -> bool:
        return any(may_hold_numbers(sheet, [sheet.others.get(header)]) for sheet in self.sheets)

    def only(self, header: str, cell: str) -> "Extract":
        sample = self.survey.sample.filter(pl.col(header) == cell)
        return replace(self, survey=replace(self.survey, sample=sample), kept=self.kept | {header: cell})

    def batches(self, headers: Sequence[str]) -> Iterator[pl.DataFrame]:
        """All rows of these columns, as text. Those that have nothing in them, or are a footer, are left out."""
        footers = [text for header, text in self.survey.footers if header in headers]
        is_row = pl.coalesce(headers).is_not_null() & ~pl.coalesce(headers).is_in(footers) & matches(self.kept)
        read = list(dict.fromkeys([*headers, *self.kept]))
        for sheet in self.sheets:
            for raw in sheet.batches(fields=[sheet.others[header] for header in read]):
                yield _text(sheet, raw, read).filter(is_row)

    def keys(self, headers: Sequence[str]) -> Hashes:
        """One for each row."""
        return sorted_hashes(self.batches(headers), headers)

    def repeats(self, headers: Sequence[str]) -> bool:
        """Whether any two rows agree in all of these."""
        if (key := frozenset(headers)) not in self._repeats:
            self._repeats[key] = self.survey.repeats(headers) or bool(doubles(self.keys(headers)))
        return self._repeats[key]


def matches(where: Mapping[str, str]) -> pl.Expr:
    every_row = pl.repeat(True, pl.len())
    return pl.all_horizontal(every_row, *(pl.col(header).eq_missing(cell) for header, cell in where.items()))


def compacted(rows: pl.DataFrame) -> pl.DataFrame:
    """A few rows of a batch would else keep all of its text in memory."""
    return rows.with_columns(pl.col(pl.String) + "")


def read_extracts(files: list[InputFile], work: Path) -> tuple[list[Extract], list[InputError]]:
    """One for each set of headers, and the refusal of each file that cannot be read."""
    extracts, refusals = dict[frozenset[str], Extract](), list[InputError]()
    for number, file in enumerate(chain.from_iterable(map(_worksheets, files))):
        log = FaultLog()
        try:
            sheet = open_sheet(file, LAYOUT, log, work / f"{number}.parquet")
        except InputError as error:
            refusals.append(error)
            continue
        extract = extracts.setdefault(frozenset(_headers(sheet)), Extract())
        extract.files.append(file)
        extract.sheets.append(sheet)
        extract.faults.extend(log)
    for extract in extracts.values():
        _look_over(extract, with_keys=len(extracts) > 1)
    return list(extracts.values()), refusals


def _worksheets(file: InputFile) -> list[InputFile]:
    """Each that is not blank, where a workbook has several. `open_sheet` says what is wrong with a damaged one."""
    try:
        if file.sheet is not None or not is_workbook(file):
            return [file]
        with file.path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        titles = [title for title in titles if len(titles) > 1 and book.get_sheet_by_name(title).start is not None]
    except (InputError, CalamineError):
        return [file]
    return [replace(file, sheet=title) for title in titles] if len(titles) > 1 else [file]


def _headers(sheet: Sheet) -> list[str]:
    return [header for header, field in sheet.others.items() if is_scalar(sheet.dtypes.get(field, pl.String()))]


def _text(sheet: Sheet, raw: pl.DataFrame, headers: Sequence[str]) -> pl.DataFrame:
    text = pl.DataFrame({header: as_text(raw[sheet.others[header]]) for header in headers})
    return text.select(pl.all().replace(EMPTY, None))


def _look_over(extract: Extract, with_keys: bool) -> None:
    found, headers = extract.survey, _headers(extract.sheets[0])
    rows = sum(sheet.rows for sheet in extract.sheets)
    samples = [pl.DataFrame(schema=dict.fromkeys(headers, pl.String))]
    found.codes = {header: Counter() for header in headers}
    for sheet in extract.sheets if headers else ():
        for raw in sheet.batches():
            text = _without_footers(sheet, raw, _text(sheet, raw, headers), found)
            found.rows += text.height
            samples.append(compacted(text.gather(_sampled(text.height, rows))))
            _count_codes(text, found.codes)
            for cells in (cells for cells in text if with_keys and _could_be_key(cells)):
                extract.sketches[cells.name] = extract.sketches.get(cells.name, Sketch()).adding(cells)
    found.sample = pl.concat(samples)
    found.is_whole = found.sample.height == found.rows
    found.parted_by_commas = all(
        sheet.delimiter == "," or sheet.parquet == file.path
        for sheet, file in zip(extract.sheets, extract.files, strict=True)
    )


def _sampled(height: int, rows: int) -> pl.Series:
    """A batch's share of the sample, in runs of neighbours, since a policy's covers often stand together."""
    run, step = 100, max(100 * rows // SAMPLE_ROWS, 100)
    return (pl.int_range(height, eager=True) % step < run).arg_true()


def _count_codes(text: pl.DataFrame, codes: dict[str, Counter[str]]) -> None:
    for header in list(codes):
        counted = text[header].fill_null("").alias("code").value_counts()
        codes[header].update(dict(counted.head(MOST_CODES + 1).iter_rows()))
        if len(codes[header]) > MOST_CODES:
            del codes[header]


def _could_be_key(cells: pl.Series) -> bool:
    if is_of_a_key(cells.name) or fit(cells.name, "policy_id") >= Fit.LIKELY:
        return cells.count() > 0
    first = cells.drop_nulls().head(1000)
    return first.str.contains(_AMOUNT_OR_DATE).sum() < len(first) / 10


def _without_footers(sheet: Sheet, raw: pl.DataFrame, text: pl.DataFrame, found: Survey) -> pl.DataFrame:
    """Footers are rows that are short, or half empty and say "Total"."""
    sparse = text.select(pl.sum_horizontal(pl.all().is_null()) * 2 >= text.width).to_series()
    is_footer = text.select(pl.coalesce(pl.all()).str.contains(TOTALS)).to_series().fill_null(False)
    if sheet.short_rows is not None:
        is_footer |= raw[ROW].is_in(sheet.short_rows[ROW].implode())
    for row in text.filter(is_footer & sparse).iter_rows(named=True):
        if first := next(((header, cell) for header, cell in row.items() if cell), None):
            found.footers[first] = found.footers.get(first, 0) + 1
    return text.filter(~(is_footer & sparse))
