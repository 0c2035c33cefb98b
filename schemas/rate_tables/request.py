"""What a closing asks of one table file, and the long rows in which every reader answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from suffisa.schemas.cells.columns import SEX, plain
from suffisa.schemas.faults import FILE, ROW, FaultLog, InputError, Place, refusal_with
from suffisa.schemas.rate_tables.column_use import ColumnUse
from suffisa.schemas.rate_tables.uses import uses_of
from suffisa.schemas.reading.files import InputFile, Locator
from suffisa.schemas.settings.closing import Closing, TableFiles, TableSource

COLUMN, UNIT = "__column", "__unit"
"""Where in its file a rate stood, and how it was written."""
NAMED = "__named"
"""The other quantity that its heading or title names, if any."""
IS_OPEN = "__is_open"
"""Marks an age such as 110+, in which all who are left die."""
LONG = pl.Schema(
    {FILE: pl.String(), ROW: pl.Int64(), COLUMN: pl.String(), UNIT: pl.String(), "sex": SEX}
    | {NAMED: pl.String(), IS_OPEN: pl.Boolean()}
    | dict.fromkeys(("age", "duration", "year", "birth_year"), pl.Int32())
    | dict.fromkeys(("rate", "trend"), pl.Float64())
)
_MOST_LINES = 30


def long_rows(frame: pl.DataFrame) -> pl.DataFrame:
    columns = (pl.col(name) if name in frame.columns else pl.lit(None).alias(name) for name in LONG)
    return frame.select(column.cast(dtype) for column, dtype in zip(columns, LONG.values(), strict=True))


@dataclass(frozen=True)
class Reading:
    """What the tables of one closing share while they are read."""

    closing: Closing
    locator: Locator
    keep_all: bool = False
    columns: ColumnUse = field(default_factory=ColumnUse)


@dataclass(frozen=True)
class Request:
    name: str
    reading: Reading
    is_scale: bool
    """Whether the table's improvement scale is asked for, and not the table."""
    file: InputFile
    sex: str | None
    """If the file is named for one."""

    @property
    def closing(self) -> Closing:
        return self.reading.closing

    @property
    def keep_all(self) -> bool:
        return self.reading.keep_all

    @property
    def uses(self) -> list[str]:
        return uses_of(self.name, self.closing)

    @property
    def source(self) -> TableSource:
        return self.closing.tables[self.name]

    @property
    def files(self) -> TableFiles:
        return (self.is_scale and self.source.improvement) or self.source

    @property
    def columns(self) -> Mapping[str, Sequence[str]]:
        """A scale with no `columns` of its own goes by the headings of its table, though not by its numbers."""
        if self.files.columns or not self.is_scale:
            return self.files.columns
        return {ours: [name for name in names if not name.isdigit()] for ours, names in self.source.columns.items()}

    def may_lack(self, ours: str) -> bool:
        """Whether `columns` may name this for the sake of another of the table's files."""
        of_other_sex = {"M": ("women", "trend_women"), "F": ("men", "trend_men")}.get(self.sex or "", ())
        return ours in of_other_sex or not self.files.columns

    @property
    def unit(self) -> int | None:
        """By how many places the closing moves the point."""
        return 3 if self.files.per_mille else 2 if self.files.per_cent else None

    @property
    def expects_trend(self) -> bool:
        return self.source.base_year is not None and self.source.improvement is None

    @property
    def part(self) -> str | None:
        part = self.files.part
        return part.get("men" if self.sex == "M" else "women") if isinstance(part, dict) else part

    def warn(self, text: str) -> None:
        if text not in self.file.warnings:
            self.file.warnings.append(text)

    def doubt(self, cause: str, lines: Sequence[str] = ()) -> None:
        """A warning, with the lines of TOML of which one would settle it."""
        self.warn(f"{cause}{'; if not, set ' * bool(lines)}{' or '.join(lines)}")

    def object(self, cause: str, lines: Sequence[str] = ()) -> None:
        """Refuses what an earlier release let pass, unless this is a stored run."""
        if not self.reading.locator.is_stored:
            raise self.refusal(cause, lines)
        self.doubt(cause, lines)

    def misread(self, clause: str) -> None:
        if clause not in self.file.misread_before:
            self.file.misread_before.append(clause)

    def refusal(self, cause: str, lines: Sequence[str] = ()) -> InputError:
        return refusal_with(self.file.name, cause, self.advice(lines))

    def advice(self, lines: Sequence[str]) -> list[str]:
        """The lines of TOML of which one would settle a layout."""
        key = f"tables.{self.name}{'.improvement' if self.is_scale else ''}"
        more = [f"  and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
        shown = [f"  {line}" for line in lines[:_MOST_LINES]]
        return [f"Add {'one of these' if len(lines) > 1 else 'this'} to [{key}]:", *shown, *more] if lines else []

    def pick(self, names: Sequence[str]) -> int:
        """The place of `part` among a file's parts: by its name, its number, or words that only its name has."""
        part = self.part or ""
        for found in (
            [n for n, name in enumerate(names) if plain(name) == plain(part)],
            [n for n in range(len(names)) if str(n + 1) == part],
            [n for n, name in enumerate(names) if _spaced(part) in _spaced(name) and not part.isdigit()],
        ):
            if len(found) == 1:
                return found[0]
        raise self.needs_part(names, f"has no single part {part!r}")

    def needs_part(self, names: Sequence[str], cause: str | None = None) -> InputError:
        lines = [f"part = {number}  # {name[:200]}" for number, name in enumerate(names, 1)]
        return self.refusal(cause or f"holds {len(names)} tables", lines)


def _spaced(name: str) -> str:
    """Word by word, so that `male` is not found in `female`."""
    return f" {' '.join(''.join(c if c.isalnum() else ' ' for c in name.casefold()).split())} "


def log_cells(log: FaultLog, cause: str, rows: pl.DataFrame, shown: str) -> None:
    """One fault for all columns of rates, since a table may have one for each of a hundred years."""
    for file, row, column, value in rows.select(FILE, ROW, COLUMN, shown).iter_rows():
        log.add_place(cause, Place(file, row, column if shown == "rate" else shown, f"{value:.10g}"))
