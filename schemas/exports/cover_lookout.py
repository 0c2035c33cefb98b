"""What only a portfolio's columns can hide: exits, claims, instalments, and amounts that miss or double their cover."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import polars as pl

from suffisa.schemas.cells.columns import Column
from suffisa.schemas.cells.parsing import Style, is_scalar, parse
from suffisa.schemas.exports.mapped import ENTRY, Mapped
from suffisa.schemas.exports.portfolio_export import PortfolioExport
from suffisa.schemas.exports.row_rules import conditions_on
from suffisa.schemas.exports.unread_columns import OWN, Lookout, UnreadCurrencies
from suffisa.schemas.exports.vocabulary import (
    Fit,
    fit,
    is_of_money,
    is_of_part_of_a_year,
    looks_like_instalment,
    status_of,
)
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog
from suffisa.schemas.reading.sheet import Sheet
from suffisa.schemas.settings.mapping import Constant, Source

_DISABILITY_OF_ACTIVE_LIVES = ("disability_cover", "premium_waiver", "group_disability")
_TWICE = "is taken from the same cell by several covers of a row, and so counts more than once"
_EXCLUDE = f"exclude them under [[rows]], with format = 2, {OWN}"


@dataclass(frozen=True)
class CoverLookout(Lookout):
    export: PortfolioExport

    def at_rows(self, mapped: Mapped, findings: FaultLog, currencies: UnreadCurrencies) -> None:
        super().at_rows(mapped, findings, currencies)
        if self.export.covers and mapped.rows.height:
            raw = mapped.raw.filter((pl.col(ROW) != pl.col(ROW).shift()).fill_null(True))
            for name in (*self.export.kind.totals, *self.export.kind.counted_once):
                self._taken_twice(name, mapped, findings)
                self._amounts_of_covers(name, mapped.sheet, raw, findings)

    def at_column(self, header: str, cells: pl.Series, mapped: Mapped, findings: FaultLog) -> bool:
        looks = {"exit_date": self._exit_dates, "onset": self._onsets, "technical_rate": self._technical_rates}
        look = next((look for name, look in looks.items() if fit(header, name) >= Fit.LIKELY), None)
        if look:
            look(header, cells, mapped.rows, findings)
        return look is not None

    def at_codes(self, header: str, text: pl.Series, codes: list[str], mapped: Mapped, findings: FaultLog) -> None:
        statuses, decided = {code: status_of(code) for code in codes}, self._decided(header)
        is_named = fit(header, "status") >= Fit.LIKELY
        # `Death` beside `Survival` is a kind of benefit, and beside `Active` an exit.
        if not (is_named or decided or {"in_force", "paid_up"} & set(statuses.values())):
            return
        premiums = [name for name in ("annual_premium", "instalment") if name in mapped.rows.columns]
        rows = mapped.rows.select(FILE, ROW, text.alias(VALUE), pays=pl.sum_horizontal(premiums) > 0)

        def undecided(*kinds: str) -> pl.Expr:
            return pl.col(VALUE).is_in([c for c in codes if statuses[c] in kinds and c.lower() not in (decided or ())])

        exits = rows.filter(undecided("exit"))
        findings.add_rows(header, f"looks like a status with exits in it, and these rows are valued; {_EXCLUDE}", exits)
        if exits.is_empty() and is_named and decided is None and len(codes) > 1 and None in statuses.values():
            cause = f"{header} looks like a status, and all its rows are valued; if some are exits, {_EXCLUDE}"
            findings.add(rows[FILE][0], cause)
        cause = "says paid-up or in claim, and yet the row's premium is valued as still to come"
        findings.add_rows(header, cause, rows.filter(undecided("paid_up", "claim"), "pays"))

    def at_headers(self, sheet: Sheet, present: Collection[str]) -> Iterator[str]:
        read = list(self.as_they_are(sheet))
        instalment = next(filter(looks_like_instalment, self.untouched(sheet)), None)
        if instalment and self.export.closing.format == 1:
            advice = f"map it to `instalment` with format = 2, {OWN}"
            yield f"{instalment} looks like the instalment of a premium, and is not read; {advice}"
        yield from super().at_headers(sheet, present)
        for header in (
            header for header, name in read if name in ("benefit", "salary") and is_of_part_of_a_year(header)
        ):
            figure = "annuity" if (header, "benefit") in read else "salary"
            advice = "give it a `scale`, with format = 2"
            yield f"{header} looks like the {figure} of less than a year, and is read as a year's; {advice}"
        summed = self._summed("annual_premium")
        for header in (header for header, name in read if name == "annual_premium" and header not in summed):
            if looks_like_instalment(header):
                advice = "if it is one, map it to `instalment`, with format = 2"
                yield f"{header} looks like the instalment of a premium, and is read as annual_premium; {advice}"

    def _summed(self, name: str) -> set[str]:
        """A surcharge for instalments is a true part of a yearly premium."""
        sources = [self.export.sources.get(name), *(each.columns.get(name) for each in self.export.changing.values())]
        added = (source for source in sources if source and (source.sum or source.sql))
        return {header for source in added for header in self.export.headers_of(name, source)[1:]}

    def might_be(self, header: str, absent: list[str]) -> list[str]:
        if names := super().might_be(header, absent):
            return names
        return ["annual_premium", "instalment"] if "instalment" in absent and _key_word_is_premium(header) else []

    def _source_in(self, entry: str, name: str) -> Source | Constant | None:
        return self.export.changes[entry].get(name, self.export.sources.get(name))

    def _taken_twice(self, name: str, mapped: Mapped, log: FaultLog) -> None:
        """Two covers of a row that have the same source, or both the general one, have the same amount."""
        sources = {key: self._source_in(key, name) for key in self.export.covers}
        shared = {key: str(source) for key, source in sources.items() if isinstance(source, Source | None)}
        if name in mapped.rows.columns and len(set(shared.values())) < len(shared):
            source = pl.col(ENTRY).replace_strict(shared, default=None, return_dtype=pl.String).alias(ENTRY)
            rows = mapped.rows.select(FILE, ROW, source).filter((mapped.rows[name] != 0).fill_null(False)).drop_nulls()
            log.add_rows(name, _TWICE, rows.filter(rows.is_duplicated()))

    def _amounts_of_covers(self, name: str, sheet: Sheet, raw: pl.DataFrame, log: FaultLog) -> None:
        """Of a row's covers, one must read each of its amounts, and no two sources the whole of it."""
        reading: dict[str, list[str]] = {}
        as_a_whole: dict[str, dict[str, list[str]]] = {}
        for key in self.export.covers:
            source = self._source_in(key, name)
            if source is None and name in sheet.ours:
                reading.setdefault(sheet.ours[name], []).append(key)
            for feed in self.export.feeds_of(name, source) if isinstance(source, Source) else ():
                for header in (h for h in feed.headers if h in sheet.fed and (feed.is_direct or is_of_money(h))):
                    reading.setdefault(sheet.fed[header], []).append(key)
                    if feed.is_direct and feed.factor == 1 and isinstance(source, Source) and not source.first:
                        as_a_whole.setdefault(sheet.fed[header], {}).setdefault(str(source), []).append(key)
        is_ruled = pl.any_horizontal(False, *(key for key in self.export.rules if name in self.export.changes[key]))
        for field in (field for field in reading if is_scalar(raw.schema[field])):
            amounts = parse(raw[field], Column(name, "amount"), sheet.style(field), self.export.layout).values
            rows, header = raw.filter((amounts != 0).fill_null(False), ~is_ruled), sheet.heading(field).name
            takers = [pl.any_horizontal(keys) for keys in as_a_whole.get(field, {}).values()]
            log.add_rows(name, _TWICE, rows.filter(pl.sum_horizontal(0, *takers) > 1).select(FILE, ROW))
            if set(self.export.columns_fed_by(header)) <= {name}:
                lost = rows.filter(~pl.any_horizontal(reading[field]))
                log.add_rows(header, f"has an amount, and no cover of its row takes it as {name}", lost)

    def _decided(self, header: str) -> set[str] | None:
        """The values that the rules and covers name under this header, if any looks at it."""
        conditions = conditions_on(header, self.export.changing.values())
        return {str(value).lower() for c in conditions for value in c.values} if conditions else None

    def _of_tariff(self, covers: pl.DataFrame, key: str) -> pl.Series:
        tariffs = self.export.closing.tariffs
        values = {name.lower(): getattr(tariff, key) for name, tariff in tariffs.items()}
        dtype = pl.String if key == "product" else pl.Float64
        return covers["tariff"].str.to_lowercase().replace_strict(values, default=None, return_dtype=dtype)

    def _days(self, header: str, cells: pl.Series) -> pl.Series:
        return parse(cells, Column(header, "date", years=(-98, 1)), Style(date_order="dmy"), self.export.layout).values

    def _onsets(self, header: str, cells: pl.Series, covers: pl.DataFrame, log: FaultLog) -> None:
        is_active = self._of_tariff(covers, "product").is_in(_DISABILITY_OF_ACTIVE_LIVES)
        cause = "looks like the onset of a claim, and yet the row is valued as an active life"
        log.add_rows(
            header, cause, covers.select(FILE, ROW).filter(self._days(header, cells).is_not_null() & is_active)
        )

    def _technical_rates(self, header: str, cells: pl.Series, covers: pl.DataFrame, log: FaultLog) -> None:
        """As a fraction or in per cent. A 0 may be a filler."""
        theirs = parse(cells, Column(header, "rate"), Style(), self.export.layout).values
        ours = self._of_tariff(covers, "technical_rate")
        differs = (theirs != 0) & ((theirs - ours).abs() > 1e-6) & ((theirs / 100 - ours).abs() > 1e-6)
        advice = f"tell such tariffs apart with {{ join = […] }} or [[rows]], {OWN}"
        cause = f"looks like a technical rate, and is not that of the row's tariff; {advice}"
        log.add_rows(header, cause, covers.select(FILE, ROW).filter(differs))

    def _exit_dates(self, header: str, cells: pl.Series, covers: pl.DataFrame, log: FaultLog) -> None:
        days = self._days(header, cells)
        if self._decided(header) is None and (gone := days <= self.export.layout.valuation_date).any():
            cause = f"looks like the date of an exit, and these rows are valued; {_EXCLUDE}"
            log.add_rows(header, cause, covers.select(FILE, ROW, days.alias(VALUE)).filter(gone))


def _key_word_is_premium(header: str) -> bool:
    others = ("premium_end_date", "premium_frequency", "premium_carry_forward", "premium_years")
    return fit(header, "annual_premium") == Fit.STEM and all(fit(header, name) < Fit.LIKELY for name in others)
