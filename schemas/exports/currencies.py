"""Bring a batch's amounts into the closing's currency, each from the currency that it is really in."""

from dataclasses import dataclass

import polars as pl

from suffisa.schemas.cells import units
from suffisa.schemas.cells.columns import Column
from suffisa.schemas.cells.numbers import currency_sign
from suffisa.schemas.cells.parsing import is_scalar
from suffisa.schemas.exports.export import Export
from suffisa.schemas.exports.lookalikes import names_the_home_currency
from suffisa.schemas.exports.vocabulary import currency_of
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog
from suffisa.schemas.reading.reader import Cells
from suffisa.schemas.reading.sheet import Sheet

CORRECTION = "stated_currencies"
_LISTED, _SAME_RATE = 20, 0.02


def currency_field(field: str) -> str:
    """Where a lookup keeps the currency that its own file gives to each of these amounts."""
    return f"{field}:currency"


def _may_be_a_rate(scale: float) -> bool:
    """Not if it only makes a year of its parts, or francs of thousands."""
    digits = f"{abs(scale):.9e}".partition("e")[0].rstrip("0.")
    return digits not in ("1", "1.2", "2", "4", "5", "2.5")


def as_codes(cells: pl.Series) -> pl.Series:
    return cells.replace({text: currency_of(text) or text.upper() for text in cells.drop_nulls().unique()})


def without_signs(cells: pl.Series, of_rows: pl.Series | None, home: str) -> tuple[pl.Series, pl.Series]:
    """A foreign row's amount may name that row's currency. Also returns those that name the closing's."""
    none = pl.repeat(False, len(cells), eager=True)
    if of_rows is None or cells.dtype.is_numeric() or not is_scalar(cells.dtype):
        return cells, none
    text, is_foreign = cells.cast(pl.String), of_rows != home
    if not text.filter(is_foreign).str.contains(r"[\p{L}\p{Sc}]").any():
        return text, none
    for code in of_rows.filter(is_foreign).unique().sort().head(_LISTED):
        text = text.str.replace(currency_sign(code), " ").zip_with(of_rows == code, text)
    return text, is_foreign & text.str.contains(currency_sign(home))


@dataclass
class Currencies:
    export: Export
    of_rows: pl.Series | None = None
    """None if nothing gives the rows a currency."""
    rates: pl.Series | None = None
    """None if all rows are in the closing's currency."""
    has_converted_back: bool = False

    @property
    def home(self) -> str:
        return self.export.layout.currency

    def learn(self, cells: Cells, label: str, places: pl.DataFrame, log: FaultLog) -> Cells:
        """From the column `currency`, which is returned as codes."""
        self.of_rows = as_codes(cells.values).fill_null(self.home)
        codes, known = set(self.of_rows.unique()), {**self.export.exchange_rates, self.home: 1.0}
        if codes - {self.home}:
            self.rates = self.of_rows.replace_strict(known, default=None, return_dtype=pl.Float64)
        lacking = sorted(codes - set(known))
        for some in [[code] for code in lacking] if len(lacking) <= _LISTED else [lacking]:
            cause = f"has no rate under [exchange_rates]{f' for {some[0]}' if len(some) == 1 else ''}"
            rows = places.select(FILE, ROW).with_columns(self.of_rows.alias(VALUE))
            log.add_rows(label, cause, rows.filter(pl.col(VALUE).is_in(some)))
        return Cells(self.of_rows, cells.unread)

    def converted(self, cells: Cells, column: Column) -> Cells:
        went_back, self.has_converted_back = self.has_converted_back, False
        if self.rates is None or not column.is_money:
            return cells
        amounts = cells.values * self.rates
        # There and back again leaves a trace in the last digit.
        amounts = amounts.round_sig_figs(14) if went_back else amounts
        return Cells(amounts, cells.unread).marking(self.rates.is_null())

    def stated(self, sheet: Sheet, raw: pl.DataFrame, field: str, column: Column) -> pl.Series | None:
        """The currency that a header, or a file that is looked up, gives to each amount."""
        header, others = sheet.heading(field).full_name, self.export.present([sheet]) - {"currency"}
        is_unknown = self.export.layout.only_warns and self.of_rows is None
        if others.intersection(column.currency_from) or is_unknown or CORRECTION not in self.export.corrections:
            return None
        named = {self.home} if names_the_home_currency(header, self.home) else units.currencies_in(header) - {self.home}
        of_header = min(named) if len(named) == 1 and self.home not in units.currencies_in(header) - named else None
        if currency_field(field) in raw.columns:
            return raw[currency_field(field)].fill_null(pl.lit(of_header, pl.String))
        return None if of_header is None else pl.repeat(of_header, raw.height, eager=True)

    def after(self, factor: float, stated: pl.Series) -> pl.Series:
        """Empty where this constant is the user's own conversion, into the closing's currency or the row's."""
        if not _may_be_a_rate(factor):
            return stated
        is_converted = stated != self.home
        if self.rates is not None:
            is_converted |= (self.rates * abs(factor) - 1).abs() < _SAME_RATE
        return stated.set(is_converted.fill_null(False), None)

    def in_the_rows_own(
        self,
        cells: Cells,
        stated: pl.Series,
        label: str,
        places: pl.DataFrame,
        log: FaultLog,
        meets_a_constant: bool,
    ) -> Cells:
        """An amount that is in the closing's currency already must not be converted again. Any other is a fault."""
        of_rows = self.home if self.of_rows is None else self.of_rows
        differs = ((stated != of_rows) & (cells.values != 0)).fill_null(False)
        is_home = differs & (stated == self.home).fill_null(False)
        if meets_a_constant and is_home.any():
            cause = f"is in {self.home} and its row is not, so the constant beside it could be in either currency"
            log.add_rows(label, f"{cause}; give such rows another source under [[rows]]", places.filter(is_home))
            cells = cells.marking(is_home)
        elif self.rates is not None and is_home.any():
            self.has_converted_back = True
            cells = Cells((cells.values / self.rates).zip_with(is_home, cells.values), cells.unread)
        wrong = differs & ~is_home
        for code in stated.filter(wrong).unique().sort().head(_LISTED):
            if self.of_rows is None:
                advice = "set the closing's `currency`, or give each row its currency and the closing [exchange_rates]"
                cause = f"is in {code}, and the closing in {self.home}; {advice}"
            else:
                cause = f"is in {code}, and its row in another currency; give such rows another source under [[rows]]"
            log.add_rows(label, cause, places.select(FILE, ROW).filter(wrong & (stated == code)))
        return cells.marking(wrong)
