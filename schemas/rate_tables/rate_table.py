"""A table of yearly rates as a dense array, checked for gaps and doubles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from suffisa.schemas.arrays import Floats, Integers
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog, refusal
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.rate_tables.cohorts import by_calendar_year
from suffisa.schemas.rate_tables.request import Reading
from suffisa.schemas.rate_tables.rows import table_rows
from suffisa.schemas.reading.files import Locator
from suffisa.schemas.settings.closing import Closing

MOST_CELLS = 4_000_000
NEVER = 10_000
OLDEST_LIVES = 100


@dataclass(frozen=True)
class RateTable:
    """`rates[sex, duration, year, age]`, NaN where the table has none. Men are 0, and ages run from 0."""

    rates: Floats
    first_year: int = 0
    trend: Floats | None = None
    """Nolfi's λ, in the shape of `rates`."""
    base_year: int = 0

    @property
    def is_generational(self) -> bool:
        return self.trend is not None or self.rates.shape[2] > 1

    @property
    def has_trend(self) -> bool:
        """Whether any rate changes with the calendar year (directive, 6.2.4)."""
        changes = np.diff(self.rates, axis=2) if self.trend is None else self.trend
        return bool(np.nan_to_num(changes).any())

    @cached_property
    def last_ages(self) -> Integers:
        """By sex; −1 where the table lacks that sex."""
        known = np.asarray(~np.isnan(self.rates).all(axis=(1, 2)))
        return np.array([np.flatnonzero(ages).max(initial=-1) for ages in known])

    @cached_property
    def stops_early(self) -> NDArray[np.bool_]:
        """By sex, whether it ends below the oldest ages with a rate under 1, and so says nothing of those after."""
        last_rates = np.nan_to_num(self.rates[(0, 1), -1, :, self.last_ages]).max(axis=1)
        return np.asarray((self.last_ages >= 0) & (self.last_ages < OLDEST_LIVES) & (last_rates < 1))

    @cached_property
    def usable_from(self) -> Integers:
        """By sex and entry age, the first policy year from which on the table has every rate."""
        entry_age, k = np.ogrid[: MOST_YEARS + 1, : 2 * MOST_YEARS]
        _, durations, _, ages = self.rates.shape
        lacks = np.isnan(self.rates[:, np.minimum(k, durations - 1), 0, np.minimum(entry_age + k, ages - 1)])
        lacks &= entry_age + k <= self.last_ages[:, None, None]
        return np.where(self.last_ages[:, None] < 0, NEVER, (lacks * (k + 1)).max(axis=2))

    @property
    def span(self) -> str:
        """The ages that it covers, for a message."""
        known = np.asarray(~np.isnan(self.rates).all(axis=(1, 2)))
        spans = [f"{a.min()} to {a.max()}" if (a := np.flatnonzero(ages)).size else "none" for ages in known]
        return spans[0] if spans[0] == spans[1] else f"men {spans[0]}, women {spans[1]}"


def load_tables(closing: Closing, locator: Locator, log: FaultLog) -> dict[str, RateTable]:
    """Those that can be read. The faults of the others go to `log`."""
    reading, tables = Reading(closing, locator, log.keep_all), {}
    for name in closing.tables:
        with log.collecting():
            tables[name] = table_of_rows(table_rows(name, reading), name, reading)
    reading.columns.warn_of_unread()
    return tables


def table_of_rows(rows: pl.DataFrame, name: str, reading: Reading) -> RateTable:
    """With its trend or its improvement scale."""
    source, keep_all = reading.closing.tables[name], reading.keep_all
    table = _dense(rows, keep_all)
    file = rows[FILE][0]
    if table.trend is not None and (rows["year"].count() or rows["birth_year"].n_unique() > 1):
        raise refusal(file, "has both a year and a trend; keep one")
    if source.improvement and table.is_generational:
        raise refusal(file, f"has its own years or trend, so tables.{name}.improvement cannot apply")
    if (table.trend is not None or source.improvement is not None) != (source.base_year is not None):
        lacks = "has no trend column, so there is no use for" if source.base_year else "has a trend, which needs"
        raise refusal(file, f"{lacks} tables.{name}.base_year")
    table = replace(table, base_year=source.base_year or 0)
    if source.improvement:
        scale = table_rows(name, reading, scale=True)
        return _improved(table, _dense(scale, keep_all), scale[FILE][0])
    return table


def _dense(rows: pl.DataFrame, keep_all: bool) -> RateTable:
    rated = rows.filter(pl.col("rate").is_not_null())
    if rated.is_empty():
        raise refusal(rows[FILE][0] if rows.height else "closing.toml", "the table holds no rates")
    keys = [key for key in ("sex", "duration", "year", "birth_year") if rated[key].count()]
    log = FaultLog(keep_all)
    for column in ("age", *keys, *(["trend"] if rated["trend"].count() else [])):
        # A closing age with rate 1 stays at 1, so it needs no trend.
        needed = pl.col(column).is_null() & ((pl.col("rate") < 1) | (column != "trend"))
        log.add_rows(column, "is empty", rated.filter(needed).unique([FILE, ROW], maintain_order=True))
    log.refuse_if_any()
    _check_ages(rated, keys, log)
    _check_axes(rated, keys, log)
    log.refuse_if_any()
    return _to_array(by_calendar_year(rated) if "birth_year" in keys else rated)


def _check_ages(rated: pl.DataFrame, keys: list[str], log: FaultLog) -> None:
    step = pl.col("age").diff().over(keys or pl.lit(0))
    ordered = rated.sort(*keys, "age", maintain_order=True).with_columns(step=step).sort(ROW, maintain_order=True)
    doubles = ordered.filter(pl.col("step") == 0).with_columns(pl.col("age").alias(VALUE))
    log.add_rows("age", "stands twice in the table", doubles.unique([FILE, ROW], maintain_order=True))
    gap = pl.format("{}, with no rate for age {}", "age", pl.col("age") - pl.col("step") + 1)
    gaps = ordered.filter(pl.col("step") > 1).with_columns(gap.alias(VALUE))
    log.add_rows("age", "follows a gap in the table", gaps.unique([FILE, ROW], maintain_order=True))


def _check_axes(rated: pl.DataFrame, keys: list[str], log: FaultLog) -> None:
    """Each sex needs every duration from 0, every year, and the same ages in each year."""
    file = rated[FILE][0]
    for key in ("duration", "year", "birth_year"):
        if key not in keys:
            continue
        values = rated[key].to_numpy()
        wanted = set(range(0 if key == "duration" else values.min(), values.max() + 1))
        for (sex,), part in rated.group_by("sex", maintain_order=True):
            if missing := wanted - set(part[key]):
                origin = "; durations count from 0" if min(missing) == 0 else ""
                log.add(file, f"has a gap: no rates for {key} {min(missing)}{f', sex {sex}' if sex else ''}{origin}")
    age = pl.col("age")
    ends = (
        rated.group_by("sex", "duration", "year").agg(first=age.min(), last=age.max()).sort("year", "sex", "duration")
    )
    first, last = pl.col("first"), pl.col("last")
    ragged = (first > first.min().over("sex", "duration")) | (last < last.max().over("sex", "duration"))
    for year in ends.filter(ragged)["year"].head(1):
        log.add(file, f"has a gap: the year {year} lacks ages that other years have")
    ultimate = pl.col("duration") == pl.col("duration").max()
    for end in ends.filter(ultimate & (last < last.max().over("sex")))["last"].head(1):
        log.add(file, f"has a gap: its last duration ends at age {end}, before an earlier one does")


def _to_array(rated: pl.DataFrame) -> RateTable:
    duration, year, age = (rated[key].fill_null(0).to_numpy() for key in ("duration", "year", "age"))
    first_year = int(year.min())
    shape = (2, duration.max() + 1, year.max() - first_year + 1, age.max() + 1)
    if np.prod(shape, dtype=np.int64) > MOST_CELLS:
        raise refusal(rated[FILE][0], f"spans more than the limit of {MOST_CELLS:,} cells")
    sex = rated["sex"].to_physical().to_numpy() if rated["sex"].count() else slice(None)
    rates, trend = np.full(shape, np.nan), np.zeros(shape)
    rates[sex, duration, year - first_year, age] = rated["rate"].to_numpy()
    trend[sex, duration, year - first_year, age] = rated["trend"].fill_null(0).to_numpy()
    return RateTable(rates, first_year, trend if rated["trend"].count() else None)


def _improved(table: RateTable, scale: RateTable, file: str) -> RateTable:
    """q(age, y) = q(age, y − 1) · (1 − scale(age, y)). A scale's first and last ages and years go on."""
    if scale.rates.shape[1] > 1 or ((scale.last_ages < 0) & (table.last_ages >= 0)).any():
        raise refusal(file, "an improvement scale needs each sex of its table, and has no durations")
    ages = np.arange(table.rates.shape[3])
    yearly = np.zeros((2, 1, scale.rates.shape[2], len(ages)))
    for sex in np.flatnonzero(scale.last_ages >= 0):
        known = np.flatnonzero(~np.isnan(scale.rates[sex, 0, 0]))
        yearly[sex, 0] = scale.rates[sex, 0][:, np.clip(ages, known[0], known[-1])]
    if yearly.shape[2] == 1:
        return replace(table, trend=np.broadcast_to(-np.log1p(-yearly), table.rates.shape).copy())
    years = np.arange(min(scale.first_year - 1, table.base_year), table.base_year + 2 * MOST_YEARS)
    level = np.cumprod(1 - yearly[:, :, np.clip(years - scale.first_year, 0, yearly.shape[2] - 1)], axis=2)
    level /= level[:, :, [table.base_year - years[0]]]
    return RateTable(np.where(table.rates == 1, 1, np.minimum(table.rates * level, 1)), int(years[0]))
