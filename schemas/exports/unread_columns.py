"""Look over the columns that are not read, for what would make the figures wrong if it stayed so. For every list."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product

import polars as pl

from suffisa.schemas.cells import units
from suffisa.schemas.cells.columns import Column, plain
from suffisa.schemas.cells.parsing import EMPTY, Style, as_text, is_scalar, parse
from suffisa.schemas.exports.export import Export
from suffisa.schemas.exports.lookalikes import (
    is_date_of_the_data,
    is_exchange_rate,
    looks_like,
    mistaken,
    told_by_cells,
)
from suffisa.schemas.exports.mapped import Mapped
from suffisa.schemas.exports.vocabulary import Fit, currency_of, fit
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog, Place, did_you_mean
from suffisa.schemas.reading.sheet import Sheet

MOST_CODES = 40
"""A column with more distinct cells is no status and no currency."""
OWN = "or list it under own_columns"
_SAMPLE, _LEEWAY_DAYS = 2000, 4

UnreadCurrencies = dict[str, dict[str, Place]]
"""For each unread column that looks like a currency: the first row of each that it holds, and "" for none."""


@dataclass(frozen=True)
class Lookout:
    """Looks at the rows that are valued. A column under `own_columns` is left alone."""

    export: Export

    def at_rows(self, mapped: Mapped, findings: FaultLog, currencies: UnreadCurrencies) -> None:
        if mapped.rows.is_empty():
            return
        sheet = mapped.sheet
        has_currency = "currency" in {*sheet.ours, *self._given_to_all}
        for header, field in self.unread(sheet):
            cells = mapped.raw[field]
            if field not in sheet.fed.values() and is_date_of_the_data(header):
                check_date_of_the_data(header, cells, _places(mapped, field), self.export, findings)
            if not self.at_column(header, cells, mapped, findings) and _may_hold_codes(header, cells):
                text = as_text(cells)
                codes = [code for code in text.drop_nulls().unique().sort().head(MOST_CODES + 1) if code not in EMPTY]
                if len(codes) <= MOST_CODES:
                    self.at_codes(header, text, codes, mapped, findings)
                    found = as_currencies(header, text, codes)
                    if found is not None and has_currency:
                        self._other_currencies(header, field, found, mapped, findings)
                    elif found is not None:
                        _note_currencies(header, found, _places(mapped, field), currencies)
        self._title_currency(mapped, findings)

    def at_column(self, header: str, cells: pl.Series, mapped: Mapped, findings: FaultLog) -> bool:
        """For one kind of list to look at a column. Returns whether it knew what the column is."""
        return False

    def at_codes(self, header: str, text: pl.Series, codes: list[str], mapped: Mapped, findings: FaultLog) -> None:
        """The same for a column with few distinct cells."""
        if header in self.untouched(mapped.sheet):
            for name in sorted(set(self.export.kind.telling_cells) - self.export.present([mapped.sheet])):
                telling, says = told_by_cells(name, [code for code in codes if len(code.split()) <= 2])
                findings.add_rows(header, f"{says}, {OWN}", mapped.rows.select(FILE, ROW).filter(text.is_in(telling)))

    def at_headers(self, sheet: Sheet, present: Collection[str]) -> Iterator[str]:
        """`present` are our columns that the file feeds."""
        headers, export = self.untouched(sheet), self.export
        if export.kind.other_columns == "named" and headers:
            yield f"has further columns, which are not read: {', '.join(headers)}"
        absent = [name for name in export.kind.matter if not {name, *export.alternatives(name)} & set(present)]
        for header in headers if export.layout.is_export else ():
            if names := self.might_be(header, absent):
                yield f"{header} looks like {' or '.join(names)}, and is not read; map it under [columns], {OWN}"
        # Released closings may have such a header, so it is not refused as a mistyped column is.
        later = [c.name for c in export.columns if (c.correction or c.only_for) and c.name not in present]
        for name, header in product(later, headers):
            if fit(header, name) >= Fit.LIKELY or get_close_matches(plain(header), [plain(name)], cutoff=0.85):
                yield f"{header} looks like {name}, and is not read; map it under [columns], {OWN}"
        for header, name in self.as_they_are(sheet):
            yield from filter(None, [mistaken(header, name)] * (plain(header) not in export.own))
        yield from self._converted_twice(sheet, present)

    def might_be(self, header: str, absent: list[str]) -> list[str]:
        return [name for name in absent if looks_like(header, name)]

    def refused(self, sheet: Sheet) -> Iterator[str]:
        """Where each column is a setting, one that is not ours would be a setting that is lost."""
        headers = self.untouched(sheet) if self.export.kind.other_columns == "refused" else []
        for header in (header for header in headers if plain(header) not in self.export.layout.known_names):
            hint = did_you_mean(header, [column.name for column in self.export.columns])
            advice = f"; name a column of remarks `note`, {OWN}"
            yield f"the column {header!r} is no key of a tariff{hint or advice}"

    def unread(self, sheet: Sheet) -> list[tuple[str, str]]:
        """The header and the field of each that is only carried along."""
        headings = (sheet.heading(field) for field in sheet.others.values())
        scalar = (heading for heading in headings if is_scalar(sheet.dtypes.get(heading.field, pl.String())))
        return [(heading.name, heading.field) for heading in scalar if plain(heading.name) not in self.export.own]

    def untouched(self, sheet: Sheet) -> list[str]:
        """Those of them at which no rule and no lookup looks either."""
        keys = {plain(header) for lookup in self.export.lookups.values() for header in (*lookup.on, *lookup.where)}
        return [h for h, field in self.unread(sheet) if field not in sheet.fed.values() and plain(h) not in keys]

    def as_they_are(self, sheet: Sheet) -> Iterator[tuple[str, str]]:
        """Each header whose cells go into one of our columns unchanged, with that column."""
        yield from ((header, name) for name, header in sheet.written.items())
        for feed in self.export.layout.feeds:
            if feed.column and feed.is_direct and feed.factor == 1:
                yield from ((header, feed.column) for header in feed.headers if header in sheet.fed)

    @property
    def _given_to_all(self) -> set[str]:
        """A rule that gives some rows a currency says nothing of the others."""
        export = self.export
        changes = [*export.covers.values(), *(rule for rule in export.rules.values() if not rule.where)]
        return {*export.sources, *(name for change in changes for name in change.given)}

    def _converted_twice(self, sheet: Sheet, present: Collection[str]) -> Iterator[str]:
        layout = self.export.layout
        for feed in (feed for feed in layout.feeds if feed.column and feed.read_as and not feed.is_direct):
            column = layout.column_named(feed.column or "")
            is_converted = column.is_money and set(column.currency_from) & set(present)
            if is_converted and feed.headers[0] in sheet.fed and is_exchange_rate(feed.headers[0]):
                cause = f"looks like an exchange rate, and {feed.column} is converted by its row's currency as well"
                yield f"{feed.headers[0]} {cause}; keep one"

    def _other_currencies(self, header: str, field: str, found: pl.Series, mapped: Mapped, log: FaultLog) -> None:
        if field not in mapped.sheet.fed.values() and self.export.converts:
            differs = (found != "") & (found != mapped.rows["currency"].fill_null(self.export.layout.currency))
            cause = f"looks like a currency, and is not the one by which its row is converted; check that, {OWN}"
            log.add_rows(header, cause, _places(mapped, field).filter(differs))

    def _title_currency(self, mapped: Mapped, log: FaultLog) -> None:
        home = self.export.layout.currency
        if self.export.converts:
            titles = {title for heading in mapped.sheet.headings for title in heading.titles}
            says_so = any(
                units.currencies_in(title) == {home} and re.search(r"(?i)\b(in|en)\b", title) for title in titles
            )
            if says_so and (mapped.rows["currency"] != home).any():
                advice = "if they are converted already, list the currency's column under own_columns"
                log.add(
                    mapped.sheet.name,
                    f"a title says in {home}, and the amounts of foreign rows are converted; {advice}",
                )


def check_date_of_the_data(header: str, cells: pl.Series, places: pl.DataFrame, export: Export, log: FaultLog) -> None:
    """A file may hold last year's rows, beside this year's or in their place. A month's last working day will do."""
    today = export.layout.valuation_date
    if today is None or not export.kind.is_of_one_day:
        return
    days = parse(cells, Column(header, "date", years=(-90, 9)), Style(date_order="dmy"), export.layout).values
    is_other = ((days - today).dt.total_days().abs() > _LEEWAY_DAYS).fill_null(False)
    cause = f"looks like the date of the data, and is not the valuation date; exclude such rows, {OWN}"
    log.add_rows(header, cause, places.select(FILE, ROW, days.alias(VALUE)).filter(is_other))


def _places(mapped: Mapped, field: str) -> pl.DataFrame:
    places = mapped.sheet.places(mapped.raw, field)
    return mapped.raw.select(FILE, ROW) if places is None else places


def _may_hold_codes(header: str, cells: pl.Series) -> bool:
    """Numbers say nothing by themselves, so they count only under a telling header."""
    is_text = cells.dtype in (pl.String, pl.Categorical, pl.Enum)
    is_named = max(fit(header, "status"), fit(header, "currency")) >= Fit.LIKELY
    return (is_text or (is_named and not cells.dtype.is_temporal())) and cells.head(_SAMPLE).n_unique() <= MOST_CODES


def as_currencies(header: str, text: pl.Series, codes: list[str]) -> pl.Series | None:
    """With "" for an empty cell; None if the column holds no currencies."""
    known = {code: currency_of(code) for code in codes}
    # `Valuta` is a currency in Italian, and a value date in German.
    is_named = fit(header, "currency") == Fit.SURE and all(len(code) <= 3 or known[code] for code in codes)
    if is_named or (codes and all(known.values())):
        return text.replace_strict({c: known[c] or c.upper() for c in codes}, default="", return_dtype=pl.String)
    return None


def _note_currencies(header: str, currencies: pl.Series, places: pl.DataFrame, found: UnreadCurrencies) -> None:
    first = currencies.arg_unique()
    for currency, (file, row) in zip(currencies.gather(first), places[first].iter_rows(), strict=True):
        found.setdefault(header, {}).setdefault(currency, Place(file, row, header, currency or "empty"))


def judge_currencies(found: UnreadCurrencies, export: Export, faults: FaultLog, findings: FaultLog) -> None:
    """Amounts in several currencies must not be added up as one. An empty cell is taken for the closing's currency."""
    home, kind = export.layout.currency, export.kind
    faults, advice = findings if export.layout.only_warns else faults, f"{kind.currency_advice}, {OWN}"
    for header, places in found.items():
        currencies = sorted({currency or home for currency in places})
        if len(currencies) > 1:
            cause = f"{header} holds several currencies ({', '.join(currencies)}), which would be {kind.as_one}"
            for currency in sorted(places):
                faults.add_place(f"{cause}; {advice}", places[currency])
        elif currencies != [home] and currency_of(currencies[0]):
            cause = f"{header} holds the currency {currencies[0]}, and the closing is in {home}"
            log = faults if export.layout.is_export else findings
            log.add(places[currencies[0]].file, f"{cause}; set the closing's `currency`, or {advice}")
