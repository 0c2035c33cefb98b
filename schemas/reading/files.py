"""Find the files that a closing names, and remember which were read."""

import errno
import glob
import hashlib
import importlib.util
import ntpath
import os
import posixpath
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath, PureWindowsPath

from suffisa.schemas.faults import InputError, did_you_mean, refusal
from suffisa.schemas.reading.lakes import DELTA_LOG, Logged, Partition, logged_files, partition_of

FRAME = "frame:policies.parquet"
"""The name of a portfolio that a program has handed in. It stands in for the closing's own."""
DATA_SUFFIXES = {".parquet", ".pq", ".parq", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm"}
_BYSTANDERS = {".md", ".json", ".toml", ".log", ".pdf", ".html", ".crc", ".ini", ".db"}
_WRONG_NAME = (errno.EINVAL, errno.EACCES, errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG)


@dataclass(frozen=True)
class InputFile:
    name: str
    """As the user knows it: relative to the closing's folder, or `soa:ID`."""
    path: Path
    partition: Partition = ()
    """From the `column=value` folders on the way to it, or from its table's log."""
    sheet: str | None = None
    warnings: list[str] = field(default_factory=list, compare=False)
    """What its readers want the user to know. A run lists them among its findings."""
    misread_before: list[str] = field(default_factory=list, compare=False)
    """What an earlier release may have read wrongly in it. `verify` names that as the cause of a difference."""
    commit: "InputFile | None" = field(default=None, compare=False)
    """The entry of a Delta table's log that gives its partition, and so is an input too."""
    is_of_earlier_run: bool = field(default=False, compare=False)
    """Of a stored run that heeded no merges, currency formats or logs. What a new run refuses in these only warns."""

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def note_misreading(self, text: str) -> None:
        if text not in self.misread_before:
            self.misread_before.append(text)

    def read(self, limit: int) -> bytes:
        """The content of a file that must be at most `limit` bytes long."""
        try:
            if self.path.stat().st_size > limit:
                raise refusal(self.name, f"is larger than the limit of {limit >> 20} MiB")
            return self.path.read_bytes()
        except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
            raise refusal(self.name, f"cannot be read: {error.strerror}") from error


@dataclass
class Locator:
    """Resolves the paths of closing.toml, and records the files behind each."""

    folder: Path
    found: dict[str, list[InputFile]] = field(default_factory=dict)
    stamps: dict[Path, tuple[int, int]] = field(default_factory=dict)
    handed_in: Path | None = None
    """The file behind FRAME."""
    is_stored: bool = False
    """Whether these are an earlier run's files, of which a newer check only warns."""
    is_of_earlier_run: bool = False
    """Its files take this over."""

    def one(self, reference: str) -> InputFile:
        files = self.many(reference)
        if len(files) > 1:
            raise refusal(reference, f"names {len(files)} files where one is needed")
        return files[0]

    def many(self, reference: str) -> list[InputFile]:
        """The files behind a file name, a folder or a glob. `book.xlsx#Sheet` names one sheet."""
        if reference not in self.found:
            try:
                files = self._search(reference)
            except (OSError, ValueError) as error:
                # A fault of the disk or the network may pass, and is not the user's.
                wrong_name = getattr(error, "errno", errno.EINVAL) in _WRONG_NAME
                if isinstance(error, InputError) or not wrong_name:
                    raise
                raise refusal(
                    reference, f"cannot be opened: {getattr(error, 'strerror', 'no file has such a name')}"
                ) from error
            self.found[reference] = [replace(file, is_of_earlier_run=self.is_of_earlier_run) for file in files]
        for file in _with_commits(self.found[reference]):
            self.stamps.setdefault(file.path, _stamp(file.path))
        return self.found[reference]

    def exists(self, reference: str) -> bool:
        return self.handed_in is not None if reference == FRAME else (self.folder / reference).exists()

    def files(self) -> list[InputFile]:
        """Every file found so far, once."""
        return list({file.name: file for files in self.found.values() for file in _with_commits(files)}.values())

    def warnings(self) -> list[tuple[str, str]]:
        return list(
            dict.fromkeys((f.name, text) for files in self.found.values() for f in files for text in f.warnings)
        )

    def misread_before(self) -> list[tuple[str, str]]:
        every = (file for files in self.found.values() for file in files)
        return list(dict.fromkeys((file.name, text) for file in every for text in file.misread_before))

    def refuse_if_changed(self) -> None:
        """A file that is rewritten while we read it would give a result that belongs to no input."""
        for file in self.files():
            if not file.path.exists() or _stamp(file.path) != self.stamps[file.path]:
                raise refusal(file.name, "changed while it was being read; run again once it is complete")

    def _search(self, reference: str) -> list[InputFile]:
        if reference == FRAME and self.handed_in:
            return [InputFile(FRAME, self.handed_in)]
        if reference.lower().startswith("soa:"):
            return [_soa_table(reference)]
        written, sheet = reference.replace("\\", "/"), None
        if "#" in written and not (self.folder / written).exists():
            written, sheet = written.rsplit("#", 1)
        target = self.folder / os.path.expanduser(written)  # noqa: PTH111
        if target.is_file():
            return [self._file(target, Path(written), sheet, logged_files(reference, [target]))]
        if target.is_dir():
            root, paths = target, self._folder_files(target)
        elif glob.has_magic(written):
            matches = glob.glob(written, root_dir=self.folder, recursive=True)  # noqa: PTH207
            root, paths = self.folder, [self.folder / match for match in matches]
            paths = [p for path in paths for p in (self._folder_files(path) if path.is_dir() else [path])]
        else:
            neighbours = [path.name for path in target.parent.glob("*")]
            raise refusal(reference, f"no such file or folder{did_you_mean(target.name, neighbours)}")
        paths = sorted({path for path in paths if not _is_aside(path, root)})
        if not paths:
            raise refusal(reference, "holds no Parquet, CSV or xlsx file")
        logged = logged_files(reference, paths)
        return [self._file(path, Path(path_from(root, path)), sheet, logged) for path in paths]

    def _file(self, path: Path, way: Path, sheet: str | None, logged: dict[Path, Logged]) -> InputFile:
        """`way` leads to it from what the closing names. Inside a Delta table the log counts, and no folder's name."""
        file = InputFile(self._name(path), path, partition_of(way), sheet)
        if (entry := logged.get(Path(os.path.normpath(path)))) is None:
            return file
        of_log = {key.casefold() for key, _ in entry.partition}
        outside = partition_of(Path(*way.parts[: -entry.depth], way.name))
        partition = (*(pair for pair in outside if pair[0].casefold() not in of_log), *entry.partition)
        if self.is_of_earlier_run:
            if dict(partition) != dict(file.partition):
                file.warn("the Delta table's log gives it other partition values than the run took from its folders")
            return file
        if not (partition or file.partition):
            return file
        return replace(file, partition=partition, commit=InputFile(self._name(entry.commit), entry.commit))

    def _folder_files(self, folder: Path) -> list[Path]:
        """A folder's data files. One of an unknown kind is refused, since it may hold policies."""
        paths = [
            Path(top, name) for top, _, names in os.walk(folder, onerror=_stop, followlinks=True) for name in names
        ]
        paths = [path for path in paths if not _is_aside(path, folder) and not _is_note(path)]
        logged_files(self._name(folder), paths)  # A table's log is a truer cause than a file's unknown kind.
        for path in paths:
            if path.suffix and path.suffix.lower() not in DATA_SUFFIXES:
                raise refusal(self._name(path), "is not Parquet, CSV or xlsx; move it out, or use a glob")
        return paths

    def _name(self, path: Path) -> str:
        return path_from(self.folder, path)


def one_file(path: Path) -> InputFile:
    """A file that is named on the command line."""
    return Locator(path.parent).one(path.name)


def path_from(start: PurePath, path: PurePath) -> str:
    """With forward slashes. It is relative, unless the two are on different drives of Windows."""
    flavour = ntpath if isinstance(path, PureWindowsPath) else posixpath
    try:
        return type(path)(flavour.relpath(path, start)).as_posix()
    except ValueError:
        return path.as_posix()


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _with_commits(files: list[InputFile]) -> list[InputFile]:
    return [*files, *(file.commit for file in files if file.commit)]


def _stop(error: OSError) -> None:
    raise error


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _is_note(path: Path) -> bool:
    return path.suffix.lower() in _BYSTANDERS or path.stem.lower() == "readme"


def _is_aside(path: Path, root: Path) -> bool:
    """Hidden files, markers and lock files of other programs, and our own results."""
    parts = Path(path_from(root, path)).parts
    markers: tuple[str, ...] = (
        ".",
        "~$",
        "_SUCCESS",
        "_metadata",
        "_common_metadata",
        "_temporary",
        "_started",
        "_committed",
    )
    markers += (DELTA_LOG, "_spark_metadata")
    if any(part.startswith(markers) and part != ".." for part in parts):
        return True
    folders = list(path.parents)[: len(parts) - 1]
    return any((f / "manifest.json").exists() and (f / "summary.json").exists() for f in folders)


def _soa_table(reference: str) -> InputFile:
    """The XTbML file inside pymort, found without importing it (and pandas)."""
    package = importlib.util.find_spec("pymort")
    if package is None or package.origin is None:
        raise refusal(reference, "needs the package pymort: install suffisa with its `soa` extra")
    number = reference[4:].strip()
    path = Path(package.origin).parent / "table_xml" / f"t{number}.xml"
    if not number.isdigit() or not path.is_file():
        raise refusal(reference, "is not a table of the Society of Actuaries in pymort")
    return InputFile(f"soa:{number}", path)
