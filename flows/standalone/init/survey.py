"""What an export holds, before anything is known of it: its headers, its codes, and a sample of its cells."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from suffisa.schemas.cells.columns import Column, Kind, Layout
from suffisa.schemas.cells.dates import date_orders
from suffisa.schemas.cells.numbers import decimal_marks
from suffisa.schemas.cells.parsing import Style, parse
from suffisa.schemas.exports.vocabulary import Fit, fit, known_columns

READABLE = 0.9
"""Rows that are no longer in force may hold anything."""


class _Unknown(Layout):
    """The header is the first row with the most words, and words of the vocabulary count three times."""

    def score(self, cells: Sequence[object]) -> int:
        texts = [cell.strip() for cell in cells if isinstance(cell, str)]
        words = {text for text in texts if text[:1].isalpha()}
        known = sum(any(fit(word, name) >= Fit.LIKELY for name in known_columns()) for word in words)
        has_figures = len(texts) < len(cells) or any(re.fullmatch(r"-?\d[\d.,'’ /-]*", text) for text in texts)
        # A cell of a code list or a long file may be a known word too, such as DK.
        return len(words) + (2 * known if known > 1 and not has_figures else 0)


LAYOUT = _Unknown((), is_export=True, may_exclude=True, time_zone="UTC", two_digit_years_from=date.today().year - 99)


@dataclass(frozen=True)
class Origin:
    """Where a column comes from that a lookup adds."""

    file: str
    header: str
    """With no prefix."""
    key: tuple[str, ...]
    """Our headers by which it is looked up."""
    person: str | None = None
    """Whose row it is: `insured`, `second` or `other`, if the key says so."""
    is_shared: bool = False
    """Whether one of its cells reaches several covers."""
    is_kind: bool = False
    """Whether it is one of the kinds of a long file."""


@dataclass
class Survey:
    rows: int = 0
    sample: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Text, under the export's own headers."""
    is_whole: bool = True
    """Whether the sample has every row."""
    codes: dict[str, Counter[str]] = field(default_factory=dict)
    """The rows of each value, and "" for the empty ones; only for columns with few values."""
    footers: dict[tuple[str, str], int] = field(default_factory=dict)
    """Rows that are no covers, such as totals, by the header and the text of their first cell."""
    parted_by_commas: bool = False
    kinds: list[tuple[list[str], int]] = field(default_factory=list)
    """The headers of each kind of file, and how many of the sample's rows are its own, in order."""
    origins: dict[str, Origin] = field(default_factory=dict)
    legends: dict[str, dict[str, str]] = field(default_factory=dict)
    """By header, what a code list says of each code."""
    _read: dict[tuple[str, Kind], pl.Series] = field(default_factory=dict, init=False, repr=False)

    def by_kind(self) -> list["Survey"]:
        surveys, first = [], 0
        for headers, rows in self.kinds:
            surveys.append(replace(self, sample=self.sample.slice(first, rows).select(*headers, *self.origins)))
            first += rows
        return surveys

    def spelling(self, header: str) -> str:
        """As its own file has it."""
        return self.origins[header].header if header in self.origins else header

    def fit(self, header: str, column: str) -> Fit:
        """A second life's row gives nothing but that life's sex and date of birth."""
        if header in self.origins and self.origins[header].person == "second":
            is_second = column.startswith("second_")
            return fit(self.spelling(header), column.removeprefix("second_")) if is_second else Fit.NONE
        return fit(self.spelling(header), column)

    def looks_like_dates(self, header: str) -> bool:
        """Five digits could be Excel's day number, but are far more often an amount or an id."""
        is_long = bool((self.sample[header].str.len_bytes() > 5).any())
        return is_long and self.holds(header, "date") and self.read(header, "date").count() > 0

    def looks_like_amounts(self, header: str) -> bool:
        return self.holds(header, "amount") and self.has_amounts(header) and not self.looks_like_dates(header)

    def has_amounts(self, header: str) -> bool:
        """Whether any is not 0. A rare one may have escaped the sample, but not the count of the codes."""
        if self.is_whole or self.nonzero(header).any():
            return self.nonzero(header).any()
        return header not in self.codes or any(re.search("[1-9]", code) for code in self.codes[header])

    def codes_of(self, header: str) -> list[str]:
        return sorted(code for code in self.codes.get(header, ()) if code)

    def meaning(self, header: str, code: str) -> str:
        return self.legends.get(header, {}).get(code, code)

    def read(self, header: str, kind: Kind) -> pl.Series:
        """The sample's cells as that kind; null where they are empty or no such thing."""
        if (header, kind) not in self._read:
            cells = self.sample[header]
            style = Style(min(decimal_marks(cells.drop_nulls()), default="."), min(date_orders(cells), default="dmy"))
            if kind == "amount":
                cells = cells.str.replace(r"^[A-Z]{3} | [A-Z]{3}$|[€$£]", "").str.strip_chars()
            self._read[header, kind] = parse(cells, Column("", kind, open_ended=True), style, LAYOUT).values
        return self._read[header, kind]

    def holds(self, header: str, kind: Kind) -> bool:
        """Whether the cells are of that kind, apart from empty ones, zeros and the year 9999."""
        filled = ~self.sample[header].str.contains(r"^[0.,/-]+$|^9999-?12|12.?9999")
        return bool(self.read(header, kind).filter(filled).count() >= READABLE * int(filled.sum()))

    def nonzero(self, header: str) -> pl.Series:
        return (self.read(header, "amount") != 0).fill_null(False)

    def repeats(self, headers: Sequence[str]) -> bool:
        """Whether two of the sample's rows agree in all of these. A row with none of them does not count."""
        return self.sample.select(headers).filter(pl.any_horizontal(pl.all().is_not_null())).is_duplicated().any()
