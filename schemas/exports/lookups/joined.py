"""A sheet with the columns that its lookups have added."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from suffisa.schemas.exports.lookups.keys import files_and_rows
from suffisa.schemas.exports.lookups.shelves import Stored, fetch
from suffisa.schemas.faults import FILE, ROW
from suffisa.schemas.reading import sheet
from suffisa.schemas.reading.sheet import Sheet


@dataclass(frozen=True)
class Added:
    """What one lookup adds to the rows of all sheets, in chunks of BATCH_ROWS."""

    stem: str
    """What each of its fields starts with."""
    files: tuple[str, ...]
    chunks: tuple[Stored, ...]
    beside: tuple[str, ...]
    """The fields that no header names: where each row's match stands, and the currencies of amounts."""

    def read(self, start: int, rows: int, fields: Sequence[str]) -> pl.DataFrame:
        size, parts = sheet.BATCH_ROWS, []
        for number in range(start // size, (start + max(rows, 1) - 1) // size + 1):
            first = max(start - number * size, 0)
            parts.append(fetch(self.chunks[number], fields, first, start + rows - number * size - first))
        return pl.concat(parts, rechunk=True)


def place_field(stem: str) -> str:
    """Holds the place of each row's only match; or, where all of several are kept, a list of them."""
    return f"{stem}place"


def match_field(stem: str) -> str:
    """Holds the number of each row's key among those of the lookup's files, and null where it has no match."""
    return f"{stem}match"


@dataclass(frozen=True)
class JoinedSheet(Sheet):
    first: int = 0
    """How many rows the sheets before it have."""
    added: tuple[Added, ...] = ()
    twice: dict[str, str] = field(default_factory=dict)
    """For a field whose header a later file has too, the name of that file."""

    def batches(self, row_groups: range | None = None, fields: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        wanted = [*self.fields, *(name for each in self.added for name in each.beside)] if fields is None else fields
        stems = tuple(each.stem for each in self.added)
        start = self.first + sum(self.row_groups[: row_groups.start] if row_groups else ())
        own = [name for name in wanted if not name.startswith(stems)]
        # With no field at all, a Parquet file would give no rows.
        for raw in super().batches(row_groups, own or list(self.dtypes)[:1]):
            for each in self.added:
                if theirs := [name for name in wanted if name.startswith(each.stem)]:
                    raw = raw.hstack(each.read(start, raw.height, theirs))
            start += raw.height
            yield raw

    def places(self, raw: pl.DataFrame, field: str) -> pl.DataFrame | None:
        each = next((each for each in self.added if field.startswith(each.stem)), None)
        if each is None or raw.schema.get(place_field(each.stem)) != pl.Int64:
            return None
        theirs = files_and_rows(raw[place_field(each.stem)], each.files)
        return pl.DataFrame(theirs[name].fill_null(raw[name]) for name in (FILE, ROW))

    def related_rows(self, row: pl.DataFrame) -> Iterator[tuple[str, list[int]]]:
        """For one row of a batch: each file that was looked up for it, with the rows there."""
        for each in self.added:
            places = row[place_field(each.stem)]
            places = places.explode(empty_as_null=False) if places.dtype == pl.List else places
            for (file,), own in files_and_rows(places.drop_nulls(), each.files).group_by(FILE, maintain_order=True):
                yield file, own[ROW].to_list()
