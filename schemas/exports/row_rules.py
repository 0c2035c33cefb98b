"""Find the rows that a `where` is for. It sees the file's own cells, whatever an earlier rule has set."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from suffisa.schemas.cells.columns import Column, Kind, Layout, plain
from suffisa.schemas.cells.parsing import EMPTY, Style, is_scalar, parse
from suffisa.schemas.reading.sheet import Sheet
from suffisa.schemas.settings.mapping import Condition, Constant, Selection

Seen = set[tuple[str, str, Constant]]
"""A setting's key, a header, and a value of its `where` that some cell under that header holds."""


@dataclass(frozen=True)
class Matches:
    rows: dict[str, pl.Series]
    """For each setting, whether it is for each row."""
    seen: Seen

    def any_of(self, keys: Iterable[str], height: int) -> pl.Series:
        found = pl.repeat(False, height, eager=True)
        for key in keys:
            found |= self.rows[key]
        return found


def matches(sheet: Sheet, raw: pl.DataFrame, settings: Mapping[str, Selection], layout: Layout) -> Matches:
    """A setting is for no row of a file that lacks one of its headers."""
    columns = {
        header: _Cells(sheet, raw, sheet.fed[header], layout, _cased_codes(settings.values(), header))
        for header in {header for setting in settings.values() for header in setting.where}
        if header in sheet.fed and is_scalar(raw.schema[sheet.fed[header]])
    }
    found = Matches({}, set())
    for key, setting in settings.items():
        rows = pl.repeat(setting.where.keys() <= columns.keys(), raw.height, eager=True)
        for header in setting.where.keys() & columns.keys():
            meets, seen = columns[header].meeting(setting.where[header])
            found.seen.update((key, header, value) for value in seen)
            rows &= meets
        found.rows[key] = rows
    return found


def conditions_on(header: str, settings: Iterable[Selection]) -> list[Condition]:
    return [c for setting in settings for name, c in setting.where.items() if plain(name) == plain(header)]


def _cased_codes(settings: Iterable[Selection], header: str) -> list[str]:
    """Letter case counts only for codes that the rules themselves spell in two ways. These are they, in lower case."""
    codes = {value for c in conditions_on(header, settings) for value in c.values if isinstance(value, str)}
    return [code for code, spellings in Counter(map(str.lower, codes)).items() if spellings > 1]


class _Cells:
    """One column, compared by its distinct cells: as text with a text, and as a number or date with one of those."""

    def __init__(self, sheet: Sheet, raw: pl.DataFrame, field: str, layout: Layout, cased: list[str]) -> None:
        self.text, self.is_numeric = sheet.text(raw, field), raw.schema[field].is_numeric()
        has_points = self.is_numeric or sheet.heading(field).in_workbook
        self.decimal_mark = "." if has_points else sheet.style(field).decimal_mark or layout.decimal_mark
        self.distinct, self.layout, self.cased = self.text.drop_nulls().unique(), layout, cased

    def meeting(self, condition: Condition) -> tuple[pl.Series, list[Constant]]:
        """The rows that meet it, and those of its values that occur."""
        hits, seen = pl.repeat(False, len(self.distinct), eager=True), []
        for kind, values in self._by_kind(condition).items():
            wanted = self._read(pl.Series([str(value) for value in values]), kind, ".")
            cells = self._read(self.distinct, kind, self.decimal_mark)
            hits |= cells.is_in(wanted.implode()).fill_null(False)
            seen += [value for value, occurs in zip(values, wanted.is_in(cells.implode()), strict=True) if occurs]
        if "" in condition.values:
            hits |= self.distinct.is_in(EMPTY)
            seen.append("")
        rows = self.text.is_in(self.distinct.filter(hits).implode()).fill_null("" in condition.values)
        return ~rows if condition.negated else rows, seen

    def _by_kind(self, condition: Condition) -> dict[Kind, list[Constant]]:
        kinds: dict[Kind, list[Constant]] = {}
        for value in condition.values:
            if isinstance(value, str):
                # A column of numbers has lost the zero of the code "01".
                is_number = self.is_numeric and value.isdigit() and len(value) < 16
                kind: Kind = "amount" if is_number else "text"
            else:
                kind = "flag" if isinstance(value, bool) else "date" if isinstance(value, date) else "amount"
            kinds.setdefault(kind, []).append(value)
        return kinds

    def _read(self, text: pl.Series, kind: Kind, decimal_mark: str | None) -> pl.Series:
        if kind == "text":
            text = text.str.normalize("NFKC")
            lower = text.str.to_lowercase()
            return text.zip_with(lower.is_in(self.cased), lower)
        style = Style(decimal_mark, self.layout.date_order)
        return parse(text, Column("", kind, open_ended=True), style, self.layout).values
