"""A spread or a sum adds only its amounts. Its file's other columns may say that these must not count as they are."""

from dataclasses import dataclass, field

import polars as pl

from suffisa.schemas.cells.columns import Column, plain
from suffisa.schemas.cells.parsing import EMPTY, Style, as_text, is_scalar, parse
from suffisa.schemas.exports.currencies import as_codes
from suffisa.schemas.exports.export import Export
from suffisa.schemas.exports.lookalikes import are_year_ends, is_date_of_the_data
from suffisa.schemas.exports.unread_columns import MOST_CODES, OWN, as_currencies, check_date_of_the_data
from suffisa.schemas.faults import FILE, VALUE, FaultLog
from suffisa.schemas.reading.reader import TOTAL_WORDS
from suffisa.schemas.reading.sheet import Sheet
from suffisa.schemas.settings.lists import Lookup

_IS_A_TOTAL = rf"(?i)^\W*(grand|sub|zwischen|sous|gesamt)?\W?({TOTAL_WORDS})\W*$"
_SAMPLE = 2000


@dataclass
class SideColumns:
    """By their fields."""

    currency: str | None = None
    dates: list[str] = field(default_factory=list)
    """Of the data."""
    kinds: list[str] = field(default_factory=list)
    """Few words, of which one may be "Total"."""

    @property
    def fields(self) -> list[str]:
        return [*filter(None, [self.currency]), *self.dates, *self.kinds]

    def currencies(self, raw: pl.DataFrame, export: Export) -> pl.Series | None:
        """In the codes of the rows' own currency."""
        if self.currency is None:
            return None
        text = as_text(raw[self.currency])
        return as_codes(
            text.set(text.is_in(EMPTY).fill_null(False), None).replace(export.layout.values.get("currency", {}))
        )

    def check(
        self,
        sheet: Sheet,
        raw: pl.DataFrame,
        is_excluded: pl.Series,
        lookup: Lookup,
        export: Export,
        faults: FaultLog,
        findings: FaultLog,
    ) -> None:
        """A sum would add another date's rows or a total to its own. A spread refuses them as standing twice."""
        if not (self.dates or self.kinds):
            return
        rows = raw.filter(~is_excluded).with_columns(pl.lit(sheet.name).alias(FILE))
        for own in self.dates:
            header = sheet.heading(own).name
            check_date_of_the_data(header, rows[own], rows, export, faults if lookup.sum else findings)
        for own in self.kinds:
            totals = rows.filter(pl.col(own).str.contains(_IS_A_TOTAL)).rename({own: VALUE})
            cause = "says that the row is a total, which the sum would count again"
            faults.add_rows(sheet.heading(own).name, f"{cause}; exclude it under the lookup's `rows`, {OWN}", totals)


def side_columns(sheet: Sheet, lookup: Lookup, export: Export) -> SideColumns:
    """By their headers and first cells."""
    found = SideColumns()
    used = {sheet.fed[lookup.prefix + header] for header in (*lookup.on.values(), *lookup.amounts.values())}
    headers = {each.field: each.name.removeprefix(lookup.prefix) for each in sheet.headings if each.field not in used}
    headers = {own: header for own, header in headers.items() if plain(header) not in export.own}
    first = next(sheet.batches(fields=list(headers)), None) if headers else None
    for own, header in headers.items() if first is not None else ():
        assert first is not None
        cells = first[own].gather_every(first.height // _SAMPLE + 1)
        if not is_scalar(cells.dtype) or len(distinct := as_text(cells).drop_nulls().unique().sort()) > MOST_CODES:
            continue
        days = parse(cells, Column(header, "date"), Style(date_order="dmy"), export.layout).values
        if as_currencies(header, distinct, [code for code in distinct if code not in EMPTY]) is not None:
            found.currency = found.currency or own
        elif days.count() and (is_date_of_the_data(header) or (lookup.sum and are_year_ends(days))):
            found.dates.append(own)
        elif lookup.sum and cells.dtype == pl.String and distinct.str.contains(r"\p{L}").any():
            found.kinds.append(own)
    return found
