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

from suffisa.schemas.cells.units import without_unit
from suffisa.schemas.faults import FaultLog

Kind = Literal["text", "amount", "rate", "whole", "date", "flag", "sex"]
NUMERIC: tuple[Kind, ...] = ("amount", "rate", "whole")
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
    open_ended: bool = False
    """For a date: whether the year 9999 means that there is none."""
    only_with: tuple[str, ...] = ()
    """It is read only in rows where one of these amounts is neither empty nor 0."""
    only_for: str | None = None
    """Unless the closing has a tariff of this product, a column of this name is the user's own."""
    correction: str | None = None
    """The one with which it came. An earlier run took it for the user's own, as it did any name that is near."""
    is_count: bool = False
    """For an amount: that it is no money, and so has neither a currency nor a unit such as TCHF."""
    is_factor: bool = False
    """For a number in an expression: that it may be money or not."""
    currency_from: tuple[str, ...] = ("currency",)
    """For money: the columns by which a row can say that it is not in the closing's currency."""

    @property
    def is_money(self) -> bool:
        return self.kind == "amount" and not self.is_count

    @property
    def dtype(self) -> pl.DataType:
        return DTYPES[self.kind]

    @property
    def absent(self) -> pl.Expr:
        """The column of a file that does not have it."""
        return pl.lit(self.default, self.dtype).alias(self.name)


@dataclass(frozen=True)
class Feed:
    """A column of the file that a mapping asks for."""

    key: str
    """Where closing.toml does."""
    headers: tuple[str, ...]
    """One for each kind of file."""
    column: str | None
    """Ours that it goes into; None where a rule only looks at it."""
    scale: float = 1
    in_rule: bool = False
    """Whether it is read for some rows only, so that the others keep the column's usual source."""
    is_carried: bool = False
    """Whether it still counts among the user's own columns."""
    read_as: Column | None = None
    """What its cells are, if not of our column's kind: in an expression, or in a file that is looked up."""
    factor: float = 1
    """All by which its cells are multiplied. In an expression, `scale` is that only if it stands for a unit."""
    is_open: bool = False
    """Whether an expression leaves its type to its cells."""

    @property
    def is_direct(self) -> bool:
        """Whether its cells are of our column's own kind, and not factors or conditions."""
        return self.column is not None and (self.read_as is None or bool(self.read_as.name))

    @property
    def scaled(self) -> bool:
        return self.scale != 1


@dataclass(frozen=True)
class Header:
    """The positions of a file's columns."""

    ours: dict[str, int]
    """By our name."""
    fed: dict[str, int]
    """Those of the feeds, as closing.toml spells them."""
    others: dict[str, int]
    """The user's own, which include those that only a rule reads."""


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
    day_numbers_from: int | None = None
    title_units: bool | None = None
    reads_units: bool = False
    """Whether a unit in a header, such as TCHF or %, is applied to its column."""
    feeds: tuple[Feed, ...] = ()
    set_by_rules: frozenset[str] = frozenset()
    is_export: bool = False
    """Whether it comes from a system, for which 0 or 00.00.0000 may stand for no date or sex."""
    may_exclude: bool = False
    """Whether a rule may still take out a row that has too few cells, such as a footer."""
    only_warns: bool = False
    """Whether a doubt about a unit is only a warning, as it is where a stored run is opened."""
    is_partial: bool = False
    """Whether other files bring further columns, so that none can be missed yet."""
    prefix: str = ""
    """What goes before each of the file's headers."""

    @cached_property
    def known_names(self) -> dict[str, str]:
        """Our column for each spelling of a header."""
        known = {plain(name): c.name for c in self.columns for name in (*c.aliases, c.name)}
        return known | {plain(name): ours for ours, names in self.names.items() for name in names}

    @cached_property
    def _wanted(self) -> dict[str, str]:
        return {plain(header): header for feed in self.feeds for header in feed.headers} | self.known_names

    def score(self, cells: Sequence[object]) -> int:
        """How many of the wanted columns a row names: the header is the row that names most."""
        names = (plain(self.prefix + cell[:100]) for cell in cells if isinstance(cell, str))
        return len({self._wanted.get(name) for name in names} - {None})

    def feeds_of(self, header: str) -> list[Feed]:
        return [feed for feed in self.feeds if plain(self.prefix + header) in map(plain, feed.headers)]

    def column_named(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def read_as(self, feed: Feed) -> Column | None:
        """None where a rule only looks at it."""
        return feed.read_as or (self.column_named(feed.column) if feed.column else None)

    def column_before_unit(self, header: str) -> str | None:
        """Our column of numbers in a header such as `benefit (CHF)`."""
        name = self.known_names.get(plain(without_unit(header))) if self.reads_units else None
        return next((c.name for c in self.columns if c.name == name and c.kind in NUMERIC), None)

    def reads(self, header: str) -> bool:
        return bool(plain(self.prefix + header) in self._wanted or self.column_before_unit(self.prefix + header))

    def holds_numbers(self, header: str) -> bool:
        names = {self.known_names.get(plain(self.prefix + header)), self.column_before_unit(self.prefix + header)}
        columns = [*(c for c in self.columns if c.name in names), *map(self.read_as, self.feeds_of(header))]
        return any(column and column.kind in NUMERIC for column in columns)


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return re.sub(r"[\W_]+", "", "".join(c for c in letters if not unicodedata.combining(c)))


def match_header(file: str, header: Sequence[str], layout: Layout, log: FaultLog) -> Header:
    known, fed = layout.known_names, _fed_positions(file, header, layout, log)
    mapped = {plain(name): ours for ours, names in layout.names.items() for name in names}
    usual_feeds = [feed for feed in layout.feeds if not feed.in_rule]
    replaced = {mapped[plain(name)] for name in header if plain(name) in mapped}
    replaced |= {feed.column for feed in usual_feeds if feed.column and fed.keys() & feed.headers}
    used_up = {fed[name] for feed in layout.feeds for name in feed.headers if name in fed and not feed.is_carried}
    own = {plain(name) for name in layout.others}
    found = Header({}, fed, {})
    for position, written in enumerate(header):
        spelling, name = plain(written), written.strip()
        column = None if spelling in own else known.get(spelling)
        if column in replaced and spelling not in mapped:
            column = None
        target, key = (found.ours, column) if column else (found.others, name)
        if key in target:
            log.add(file, f"has the column {key} twice: as {header[target[key]]!r} and as {written!r}")
        elif key and (column or position not in used_up):
            target[key] = position
    for name, position in list(found.others.items()):
        column = None if plain(name) in own or position in fed.values() else layout.column_before_unit(name)
        if column and column not in {*found.ours, *replaced}:
            found.ours[column] = found.others.pop(name)
    unclaimed = [name for name, at in found.others.items() if plain(name) not in own and at not in fed.values()]
    if not layout.is_partial:
        _check_absent(file, found, {plain(name): name for name in unclaimed}, layout, log)
    return found


def _fed_positions(file: str, header: Sequence[str], layout: Layout, log: FaultLog) -> dict[str, int]:
    """A header as it is spelled goes before one that is only alike, so that `Rate` and `Rate %` can be told apart."""
    names, fed = [name.strip() for name in header], dict[str, int]()
    asked = {wanted.strip() for feed in layout.feeds for wanted in feed.headers}
    for feed in layout.feeds:
        found = set()
        for wanted in feed.headers:
            exact = [at for at, name in enumerate(names) if name == wanted.strip()]
            alike = [at for at, name in enumerate(names) if plain(name) == plain(wanted) != "" and name not in asked]
            found.update(exact or alike)
            if exact or alike:
                fed[wanted] = (exact or alike)[0]
        if len(found) > 1:
            both = " and as ".join(repr(header[position]) for position in sorted(found)[:2])
            hint = "; to read both, use { first = […] } or { sum = […] }" if len(feed.headers) > 1 else ""
            log.add(file, f"has the column {feed.column or feed.headers[0]} twice: as {both}{hint}")
    return fed


def _check_absent(file: str, found: Header, unclaimed: Mapping[str, str], layout: Layout, log: FaultLog) -> None:
    """A mistyped optional column would silently give way to its default, so a near name is refused."""

    def nearest(names: Sequence[str], cutoff: float) -> str | None:
        return next(
            (unclaimed[m] for name in names for m in get_close_matches(plain(name), unclaimed, 1, cutoff)), None
        )

    advice = "Rename or map it, or list it under own_columns in closing.toml if it is something else"
    lacking = [feed for feed in layout.feeds if not found.fed.keys() & feed.headers]
    present = {*found.ours, *(feed.column for feed in layout.feeds if feed not in lacking)}
    for column in (column for column in layout.columns if column.name not in present):
        fed_by = [header for feed in lacking if feed.column == column.name for header in feed.headers]
        wanted = [column.name, *layout.names.get(column.name, ()), *fed_by]
        if column.required and column.name not in layout.set_by_rules:
            hint = f"; did you mean the column {near!r}?" if (near := nearest(wanted, 0.7)) else ""
            log.add(file, f"the column {' or '.join(wanted)} is missing{hint}")
        elif (near := nearest(wanted, 0.82)) and not (column.correction or column.only_for):
            log.add(file, f"unknown column {near!r}; did you mean {column.name}? {advice}")
    for feed in lacking:
        if feed.column in present and (near := nearest(feed.headers, 0.82)):
            log.add(file, f"unknown column {near!r}; did you mean {feed.headers[0]!r} of {feed.key}? {advice}")
