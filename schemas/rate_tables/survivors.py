"""Rates from a table of survivors: q(x) = 1 − l(x+1) / l(x)."""

import polars as pl

from suffisa.schemas.faults import FaultLog
from suffisa.schemas.rate_tables.other_quantities import check_survivors
from suffisa.schemas.rate_tables.request import IS_OPEN, NAMED, UNIT, Request, log_cells, long_rows

SURVIVORS = "survivors"
"""The UNIT of such rows."""


def from_survivors(rows: pl.DataFrame, request: Request) -> pl.DataFrame:
    """`rate` holds the survivors. The last age has no rate unless it is open, since nothing says how many leave it."""
    if rows["duration"].count():
        raise request.refusal("gives a select table as survivors; give it as rates")
    check_survivors(rows, request)
    lives, table = pl.col("rate"), ("sex", "year", "birth_year")
    ordered = rows.filter(lives.is_not_null()).sort("age", maintain_order=True)
    ordered = ordered.with_columns(before=lives.shift(1).over(table), after=lives.shift(-1).over(table))
    # A cohort's column may hold 0 until its first observed age.
    has_started = (lives > 0).cum_sum().over(table) > 1
    log = FaultLog(request.keep_all)
    rising = ordered.filter((lives < 0) | (has_started & (lives > pl.col("before"))))
    log_cells(log, "the survivors are negative, or more than at the age before", rising, "rate")
    log.refuse_if_any()
    request.warn("holds survivors, from which the rates are derived; they are only as exact as its rounding")
    after = pl.col("after").fill_null(pl.when(IS_OPEN).then(0.0))
    rated = ordered.filter(lives > 0).with_columns(((lives - after) / lives).alias("rate"))
    return long_rows(rated.drop(NAMED).with_columns(pl.lit(SURVIVORS).alias(UNIT)))
