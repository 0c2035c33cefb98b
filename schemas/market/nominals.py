"""A holding's nominal in the closing's currency, and the signs that it was written in another one than the row says.

A wrong currency changes every coupon, and the gap to the book value is amortised as if it were a gain or a loss.
"""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from suffisa.schemas.faults import FILE
from suffisa.schemas.market.asset_classes import WITH_INTEREST
from suffisa.schemas.rules import Rule
from suffisa.schemas.settings.closing import Closing

FAR = 20
"""No nominal is this many times its book value, or this small a part of it."""
NEAR_PAR, FAR_FROM_PAR = 0.05, 0.15
"""Amortised cost mostly lies within the first of par, and seldom beyond the second."""
SAME_RATE = 0.10
"""Two rates of one currency, both from around the valuation date, differ by less."""
HARMLESS_RATE = 0.02
"""A rate this near to 1 cannot be told from a price."""
_COUNTS = pl.col("kind").is_in(WITH_INTEREST) & (pl.col("written_nominal") != 0)
"""The rows whose nominal counts. A share's is often its number of pieces."""
_IN_HUNDREDS = "looks like the rate for 100 units"


def converted(rows: pl.DataFrame, closing: Closing) -> pl.DataFrame:
    """nominal = `written_nominal` · `rate`: the row's exchange_rate, or else the closing's for its nominal_currency."""
    of_the_closing = (
        pl.when(pl.col("nominal_currency").is_null()).then(1.0).otherwise(_rate_of("nominal_currency", closing))
    )
    rate = pl.coalesce("exchange_rate", of_the_closing)
    return rows.with_columns(written_nominal="nominal", rate=rate, nominal=pl.col("nominal") * rate)


def nominal_rules(closing: Closing) -> Iterator[Rule]:
    """Each row is told only its first fault, since the later ones follow from it."""
    shown = pl.format("{}, with a book value of {}", "written_nominal", "book_value")
    is_doubtful = pl.lit(False)
    for rule in (*_contradictions(closing), *_wrong_rates(closing), *_wrong_currencies(closing)):
        broken = (_COUNTS & rule.broken).fill_null(False)
        yield replace(rule, broken=broken & ~is_doubtful, shown=shown if rule.column == "nominal" else rule.shown)
        is_doubtful |= broken


def _contradictions(closing: Closing) -> Iterator[Rule]:
    home, currency, stated, own_rate = closing.currency, *map(pl.col, ("currency", "nominal_currency", "exchange_rate"))
    yield Rule("exchange_rate", "is negative", own_rate < 0)
    yield Rule(
        "nominal_currency",
        f"is neither the holding's currency nor {home}",
        (stated != home) & (stated != currency),
        pl.format("{}, with the currency {}", stated, currency),
    )
    yield Rule(
        "exchange_rate",
        f"is not 1, though the nominal is in {home}; give the holding its currency, or list the column under "
        "own_columns if the nominals are converted already",
        (pl.coalesce(stated, currency) == home) & (own_rate != 1),
    )
    yield Rule(
        "exchange_rate",
        f"is 1, though the nominal is not in {home}; give its rate, or the nominal_currency {home}",
        (stated != home) & (own_rate == 1) & (_rate_of("currency", closing) != 1).fill_null(True),
    )
    yield Rule(
        "nominal_currency",
        "has no rate; give the row an exchange_rate, or the currency one under [exchange_rates]",
        pl.col("rate").is_null(),
    )


def _wrong_rates(closing: Closing) -> Iterator[Rule]:
    own_rate = pl.col("exchange_rate")
    rate = pl.col("rate")
    usual_rate = _rate_of("currency", closing)
    price, for_one = _price(), f"give {closing.currency} for one unit"
    in_hundreds = (rate != 1) & (100 * price).is_between(1 / 2, 2)
    yield Rule("exchange_rate", f"{_IN_HUNDREDS}; {for_one}", in_hundreds & own_rate.is_not_null())
    yield Rule("nominal_currency", f"has a rate under [exchange_rates] that {_IN_HUNDREDS}; {for_one}", in_hundreds)
    yield Rule(
        "exchange_rate",
        f"is more than {SAME_RATE:.0%} from its currency's under [exchange_rates]; {for_one}",
        (own_rate != 1) & (_gap(own_rate, usual_rate) > SAME_RATE),
        pl.format("{}, and not {}", own_rate, usual_rate),
    )
    yield Rule(
        "exchange_rate",
        f"looks inverted, by the book value; {for_one}, or confirm it under [exchange_rates]",
        usual_rate.is_null() & _is_surely(price, 1 / own_rate**2),
    )


def _wrong_currencies(closing: Closing) -> Iterator[Rule]:
    home = closing.currency
    rate = pl.col("rate")
    usual_rate = _rate_of("currency", closing)
    price, is_unstated = _price(), pl.col("nominal_currency").is_null()
    state_it = "say under nominal_currency which currency it is in"
    taken_as_written = is_unstated & (rate == 1) & (pl.col("currency") != home)
    yield Rule(
        "nominal",
        f"looks like an amount in the holding's currency, since it gives the book value at that rate; {state_it}",
        taken_as_written & _is_surely(price, usual_rate),
        spares_stored=True,
    )
    twice = f"is near the book value before it is converted; check that only the book value is in {home}"
    yield Rule(
        "nominal",
        f"{twice}, and {state_it}",
        _is_surely(price, 1 / rate) & (is_unstated | (_gap(rate, 1) > FAR_FROM_PAR)),
    )
    yield Rule(
        "nominal",
        f"is not within a factor of {FAR} of the book value; if it is in another currency, give its nominal_currency",
        ~price.is_between(1 / FAR, FAR),
    )
    yield Rule("nominal", twice, _points_to(price, 1 / rate), only_warns=True)
    yield Rule(
        "nominal",
        "is far from the book value once it is converted; check its exchange rate",
        (rate != 1) & (_gap(price, 1) > FAR_FROM_PAR),
        only_warns=True,
    )
    yield Rule(
        "nominal",
        f"is far from the book value, and is read in the closing's currency; {state_it}",
        taken_as_written & ((_gap(price, 1) > NEAR_PAR) | (_gap(price, usual_rate) < _gap(price, 1))),
        only_warns=True,
    )


def _rate_of(column: str, closing: Closing) -> pl.Expr:
    rates = {**closing.exchange_rates, closing.currency: 1.0}
    return pl.col(column).replace_strict(rates, default=None, return_dtype=pl.Float64)


def _price() -> pl.Expr:
    """The book value of one unit of nominal."""
    book, nominal = pl.col("book_value"), pl.col("nominal")
    return pl.when(_COUNTS & (book * nominal > 0)).then(book / nominal)


def _gap(one: pl.Expr, other: pl.Expr | float) -> pl.Expr:
    """|ln(one ÷ other)|: about their relative difference, and the same either way round."""
    return (one / other).log().abs()


def _points_to(price: pl.Expr, rate: pl.Expr) -> pl.Expr:
    """Whether a price is rather an exchange rate: within 5% of it, and at least twice as near to it as to par."""
    from_par = _gap(rate, 1)
    return (from_par > HARMLESS_RATE) & (_gap(price, rate) <= pl.min_horizontal(NEAR_PAR, from_par / 3))


def _is_surely(price: pl.Expr, rate: pl.Expr) -> pl.Expr:
    """0.93 is an honest price too. So a rate near 1 must also suit half of the file's bonds in that currency."""
    suited = (_gap(price, rate) < _gap(price, 1)).mean().over(FILE, "currency", "nominal_currency")
    return _points_to(price, rate) & ((_gap(rate, 1) > FAR_FROM_PAR) | (suited >= 1 / 2))
