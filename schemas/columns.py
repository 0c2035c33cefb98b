"""The columns that an input may have, and how a file's header is matched to them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Literal

import polars as pl

from suffisa.schemas.faults import FaultLog

Kind = Literal["text", "amount", "rate", "whole", "date", "flag", "sex"]
SEX = pl.Enum(["M", "F"])
DTYPES: dict[Kind, pl.DataType] = {
    "text": pl.String(),
    "amount": pl.Float64(),
    "rate": pl.Float64(),
    "whole": pl.Int32(),
    "date": pl.Date(),
    "flag": pl.Boolean(),
    "sex": SEX,
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    required: bool = False
    default: float | bool | None = None
    aliases: tuple[str, ...] = ()
    years: tuple[int, int] = (-125, 0)
    """For a date: how far from the valuation year it can lie. This settles a two-digit year."""

    @property
    def dtype(self) -> pl.DataType:
        return DTYPES[self.kind]

    @property
    def absent(self) -> pl.Expr:
        """The column of a file that does not have it."""
        return pl.lit(self.default, self.dtype).alias(self.name)


@dataclass(frozen=True)
class Layout:
    """What one kind of input holds, and what the closing says about how it is written."""

    columns: tuple[Column, ...]
    names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The user's names for our columns."""
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By column, what the user's codes stand for."""
    others: Sequence[str] = ()
    """Columns that the user declares to be their own, however near to one of ours."""
    valuation_date: date | None = None
    currency: str = "CHF"
    decimal_mark: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    two_digit_years_from: int | None = None
    time_zone: str | None = None

    @cached_property
    def known_names(self) -> dict[str, str]:
        """Our column for each spelling of a header."""
        known = {plain(name): c.name for c in self.columns for name in (*c.aliases, c.name)}
        return known | {plain(name): ours for ours, names in self.names.items() for name in names}

    def score(self, cells: Sequence[object]) -> int:
        """How many of our columns a row names: the header is the row that names most."""
        known = self.known_names
        return len({known.get(plain(cell[:100])) for cell in cells if isinstance(cell, str)} - {None})


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return re.sub(r"[\W_]+", "", "".join(c for c in letters if not unicodedata.combining(c)))


def match_header(
    file: str, header: Sequence[str], layout: Layout, log: FaultLog
) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of our columns in `header`, and those of the user's other columns."""
    known = layout.known_names
    mapped = {plain(name): ours for ours, names in layout.names.items() for name in names}
    replaced = {mapped[plain(name)] for name in header if plain(name) in mapped}
    own = {plain(name) for name in layout.others}
    ours: dict[str, int] = {}
    others: dict[str, int] = {}
    for position, written in enumerate(header):
        spelling, name = plain(written), written.strip()
        column = None if spelling in own else known.get(spelling)
        if column in replaced and spelling not in mapped:
            column = None
        target, key = (ours, column) if column else (others, name)
        if key in target:
            log.add(file, f"has the column {key} twice: as {header[target[key]]!r} and as {written!r}")
        elif key:
            target[key] = position
    _check_absent(file, ours, [name for name in others if plain(name) not in own], layout, log)
    return ours, others


def _check_absent(file: str, ours: Mapping[str, int], others: list[str], layout: Layout, log: FaultLog) -> None:
    """A mistyped optional column would silently give way to its default, so a near name is refused."""
    spellings = {plain(name): name for name in others}
    for column in layout.columns:
        if column.name in ours:
            continue
        wanted = [column.name, *layout.names.get(column.name, ())]
        cutoff = 0.7 if column.required else 0.82
        near = [m for name in wanted for m in get_close_matches(plain(name), spellings, 1, cutoff)]
        if column.required:
            hint = f"; did you mean the column {spellings[near[0]]!r}?" if near else ""
            log.add(file, f"the column {' or '.join(wanted)} is missing{hint}")
        elif near:
            log.add(
                file,
                f"unknown column {spellings[near[0]]!r}; did you mean {column.name}? Rename or map it, "
                "or list it under own_columns in closing.toml if it is something else",
            )
