"""Faults and findings in the input, grouped by rule."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches

import polars as pl

FILE, ROW, VALUE = "__file", "__row", "__value"
"""Columns that say where a record came from, and what stood there."""

FIRST_ROWS = 10
_LONGEST_VALUE = 120


@dataclass(frozen=True)
class Place:
    """Where a fault is: a cell, a row, a key or a whole file."""

    file: str
    row: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        parts = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        where = ", ".join(str(part) for part in parts if part)
        return where if self.value is None else f"{where}: {self.value}"


@dataclass
class Fault:
    """One broken rule: its cause, how often it is broken, and the first places."""

    cause: str
    places: list[Place]
    count: int = 1
    details: tuple[str, ...] = ()
    """Further lines on a fault of a whole file."""

    def __str__(self) -> str:
        if self.count == 1 and self.places[0].row is None:
            return "\n    ".join(map(printable, (f"{self.places[0]}: {self.cause}", *self.details)))
        lines = [f"{self.cause} ({self.count:,} {'row' if self.count == 1 else 'rows'})"]
        lines += [f"    {place}" for place in self.places]
        if self.count > len(self.places):
            lines.append(f"    and {self.count - len(self.places):,} more")
        return "\n".join(map(printable, lines))


class InputError(ValueError):
    """The input is refused. The message names each fault's file, row, column, value and cause."""

    def __init__(self, faults: list[Fault], every_row: pl.DataFrame | None = None) -> None:
        super().__init__(faults, every_row)
        self._faults = faults
        self._every_row = every_row

    def __str__(self) -> str:
        return "\n".join(map(str, self._faults))


class Interrupted(InputError):
    """What the run needs has gone away, such as its cluster. The input itself may be sound."""

    @classmethod
    def at(cls, where: str, cause: str) -> "Interrupted":
        return cls([Fault(cause, [Place(where)])])


def refusal(file: str, cause: str, row: int | None = None) -> InputError:
    """An error about a whole file, or one row of it."""
    return InputError([Fault(cause, [Place(file, row)])])


def refusal_with(file: str, cause: str, details: Iterable[str]) -> InputError:
    """An error about a whole file, with lines that show what was found in it and what would help."""
    return InputError([Fault(cause, [Place(file)], details=tuple(details))])


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint at the nearest known name, or nothing."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    near = get_close_matches(name.lower()[:_LONGEST_VALUE], by_lower, n=1, cutoff=0.7)
    return f"; did you mean {by_lower[near[0]]}?" if near else ""


@dataclass
class FaultLog:
    """Collects faults so that all are reported at once. With `keep_all` it also keeps every row."""

    keep_all: bool = False
    faults: dict[object, Fault] = field(default_factory=dict)
    rows: list[pl.DataFrame] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.faults)

    def add(self, file: str, cause: str) -> None:
        """Note a fault of a whole file, or of a key in it."""
        self.faults[file, cause] = Fault(cause, [Place(file)])

    def add_place(self, cause: str, place: Place, always: bool = False) -> None:
        """Note one row of a small input. With `always` it is shown even if many have that cause."""
        fault = self.faults.setdefault(cause, Fault(cause, [], 0))
        fault.count += 1
        if always or self.keep_all or len(fault.places) < FIRST_ROWS:
            fault.places.append(place)

    def add_rows(self, column: str | None, cause: str, rows: pl.DataFrame, count: int | None = None) -> None:
        """Note the `rows` (FILE, ROW and perhaps VALUE) that break a rule; `count` if there are more."""
        if rows.is_empty():
            return
        if VALUE not in rows.columns:
            rows = rows.with_columns(pl.lit(None, pl.String).alias(VALUE))
        rows = rows.select(FILE, pl.col(ROW).cast(pl.Int64), VALUE)
        text = pl.col(VALUE).cast(pl.String).str.slice(0, _LONGEST_VALUE)
        first = rows.head(FIRST_ROWS).with_columns(text).iter_rows()
        places = [Place(file, row, column, value) for file, row, value in first]
        cause = f"{column} {cause}" if column else cause
        self._merge(cause, Fault(cause, places, count or rows.height))
        if self.keep_all:
            self.rows.append(
                rows.select(file=FILE, row=ROW, column=pl.lit(column, pl.String), value=text, cause=pl.lit(cause))
            )

    def extend(self, other: "FaultLog") -> None:
        for key, fault in other.faults.items():
            self._merge(key, Fault(fault.cause, list(fault.places), fault.count, fault.details))
        self.rows += other.rows

    def extend_once(self, other: "FaultLog") -> None:
        """From a log that keeps all its rows, of work that meets some cells several times."""
        self.extend(FaultLog(faults={key: f for key, f in other.faults.items() if f.places[0].row is None}))
        if other.rows:
            rows = pl.concat(other.rows).unique(maintain_order=True).rename({"file": FILE, "row": ROW, "value": VALUE})
            for (column, cause), own in rows.group_by("column", "cause", maintain_order=True):
                self.add_rows(column, cause.removeprefix(f"{column} "), own)

    def clear(self) -> None:
        self.faults, self.rows = {}, []

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Turn an `InputError` inside the block into entries of this log, and go on."""
        try:
            yield
        except InputError as error:
            for fault in error._faults:
                self.faults[str(fault)] = fault
            if error._every_row is not None:
                self.rows.append(error._every_row.filter(pl.col("row").is_not_null()))

    def every_row(self) -> pl.DataFrame:
        """The full list, with the columns file, row, column, value and cause."""
        schema = pl.Schema({"file": str, "row": int, "column": str, "value": str, "cause": str})
        rows = pl.concat([pl.DataFrame(schema=schema), *self.rows])
        listed = set(rows["cause"].unique())
        others = [
            (place.file, place.row, place.column, place.value, fault.cause)
            for fault in self.faults.values()
            if fault.cause not in listed
            for place in fault.places
        ]
        return pl.concat([pl.DataFrame(others, schema, orient="row"), rows])

    def refuse_if_any(self) -> None:
        if self.faults:
            raise InputError(list(self.faults.values()), self.every_row() if self.keep_all else None)

    def _merge(self, key: object, fault: Fault) -> None:
        known = self.faults.setdefault(key, fault)
        if known is not fault and fault.places[0].row is not None:
            known.count += fault.count
            known.places = (known.places + fault.places)[:FIRST_ROWS]


def printable(text: str) -> str:
    """Keep a cell's control characters from acting on the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
