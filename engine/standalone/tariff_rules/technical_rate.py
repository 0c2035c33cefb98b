"""A tariff's sales, each with the highest technical rate of its day (AVO art. 121 and 121b)."""

from datetime import date
from typing import NamedTuple

import polars as pl

from suffisa.engine.contracts.product import Terms
from suffisa.engine.numerics.clock import month_number
from suffisa.engine.standalone.tariff_rules.rate_history import Maximum, Premium, RateHistory
from suffisa.schemas.settings.closing import Closing


class Sale(NamedTuple):
    """The covers that began in one month with one kind of premium."""

    start: date
    covers: int
    maximum: Maximum


def with_maxima(covers: pl.DataFrame, terms: Terms, closing: Closing, history: RateHistory) -> pl.DataFrame:
    """Add the month of each cover's `start`, and the range of the maximum then: `at_least` and `at_most`."""
    keyed = covers.with_columns(premium_kind=_premium_kind())
    rows = [
        (months, premium, _start(months, closing), *_maximum(months, premium, terms, closing, history))
        for months, premium in keyed.select("months", "premium_kind").unique().iter_rows()
    ]
    maxima = pl.DataFrame(rows, ["months", "premium_kind", "start", "at_least", "at_most"], orient="row")
    maxima = maxima.cast({"months": keyed.schema["months"], "at_least": pl.Float64, "at_most": pl.Float64})
    return keyed.join(maxima, on=["months", "premium_kind"], maintain_order="left")


def sales(covers: pl.DataFrame) -> list[Sale]:
    """Of covers that have their maxima."""
    counted = covers.group_by("start", "at_least", "at_most").len()
    return [Sale(start, count, Maximum(least, most)) for start, least, most, count in counted.iter_rows()]


def _premium_kind() -> pl.Expr:
    """A row with no premium may have had a single one, or may have been made paid-up."""
    paying = pl.col("paying_months")
    is_single = (paying > 0) & (paying <= 12) & (pl.col("end") > 12)
    return (
        pl.when(paying > 12)
        .then(pl.lit("periodic"))
        .when(is_single)
        .then(pl.lit("single"))
        .otherwise(pl.lit("unknown"))
    )


def _maximum(months: int, premium: Premium, terms: Terms, closing: Closing, history: RateHistory) -> Maximum:
    start = _start(months, closing)
    # A disability or survivor's pension starts with the claim, under a contract of any earlier day.
    earliest = start if terms.product.annex else date.min
    # Format 2 counts a broken first year as whole, so the true start may be up to eleven months later.
    latest = start if closing.format == 1 else _start(max(months - 11, 1), closing)
    return history.maximum(earliest, max(start, latest), premium)


def _start(months: int, closing: Closing) -> date:
    """The first day of the month in which a cover began, from the months that it has run."""
    year, month = divmod(month_number(closing.valuation_date) + 1 - months, 12)
    return date(year, month + 1, 1)
