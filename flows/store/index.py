"""The archive's index, which says where each input of the closing is stored."""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from pydantic import BaseModel

from suffisa.schemas.faults import refusal
from suffisa.schemas.reading.files import InputFile, Locator

INDEX, PARAMETERS, RESULTS = "index.json", "parameter-set.json", "results"
FORMAT = 1


class StoredFile(BaseModel):
    name: str
    """As the run knew it."""
    stored: str
    """Below data/."""
    partition: tuple[tuple[str, str], ...] = ()
    sheet: str | None = None
    commit: "StoredFile | None" = None
    """The entry of a Delta table's log that gave the partition."""


class Index(BaseModel):
    suffisa_format: int = FORMAT
    closing: str
    references: dict[str, list[StoredFile]]
    """For each path, folder or glob in closing.toml, the files that it meant."""

    @property
    def stored(self) -> dict[str, str]:
        every = (each for files in self.references.values() for file in files for each in (file, file.commit) if each)
        return {file.name: file.stored for file in every}


def index_of(closing: InputFile, locator: Locator) -> Index:
    stored = _stored_names([file.name for file in locator.files()])

    def entry(file: InputFile) -> StoredFile:
        commit = entry(file.commit) if file.commit else None
        return StoredFile(
            name=file.name, stored=stored[file.name], partition=file.partition, sheet=file.sheet, commit=commit
        )

    references = {_key(reference): list(map(entry, files)) for reference, files in locator.found.items()}
    return Index(closing=closing.name, references=references)


@dataclass
class FrozenLocator(Locator):
    """Finds a closing's files in an unpacked archive, and never anywhere else."""

    references: dict[str, list[StoredFile]] = field(default_factory=dict)

    def exists(self, reference: str) -> bool:
        return _key(reference) in self.references

    def _search(self, reference: str) -> list[InputFile]:
        if not self.exists(reference):
            raise refusal(reference, "is not in the archive")
        return list(map(self._unpacked, self.references[_key(reference)]))

    def _unpacked(self, file: StoredFile) -> InputFile:
        commit = self._unpacked(file.commit) if file.commit else None
        return InputFile(file.name, self.folder / file.stored, file.partition, file.sheet, commit=commit)


def _key(reference: str) -> str:
    """An absolute path would tell of the insurer's machine, so the index holds its hash."""
    if PureWindowsPath(reference).anchor or reference.startswith("~"):
        return f"sha256:{hashlib.sha256(reference.encode()).hexdigest()}"
    return reference


def _stored_names(names: list[str]) -> dict[str, str]:
    """Names that every system and `sha256sum` take as they are, and that differ by more than letter case."""
    stored: dict[str, str] = {}
    taken = set()
    for number, name in enumerate(names, 1):
        if name.startswith("soa:"):
            place = f"soa/{name.removeprefix('soa:')}.xml"
        else:
            is_outside = name.startswith("../") or PureWindowsPath(name).is_absolute()
            place = f"outside/{Path(name).name}" if is_outside else f"closing/{name}"
        place = re.sub(r'[%\\:*?"<>|\x00-\x1f\x85\u2028\u2029]|[. ](?=/|$)|__(?=MACOSX)', "_", place)
        if place.casefold() in taken:
            place = f"alike/{number}/{Path(place).name}"
        stored[name] = place
        taken.add(place.casefold())
    return stored
