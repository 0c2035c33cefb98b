"""Why a tariff's booked reserves differ from ours: the usual causes, each tried on a sample of its covers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from suffisa.engine.analysis.roll_forward import Blend
from suffisa.engine.assumptions.rates import Adjustment, own_cells
from suffisa.engine.assumptions.scenarios import Scenario
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.product import Terms
from suffisa.engine.contracts.tariff_values import premium_term
from suffisa.engine.numerics import clock
from suffisa.engine.numerics.roots import root_between
from suffisa.engine.products.batches import project_batch
from suffisa.engine.projection.cohort import Batch
from suffisa.engine.projection.valuation import Valuation
from suffisa.schemas.arrays import Floats, Integers
from suffisa.schemas.settings.closing import Returns

MOST_WITHIN = 0.95
"""A tariff fits if this share of its rows is within the tolerance."""
CLOSE, ROUNDING = 0.0005, 0.5
"""The share of a reserve, and the amount, within which two calculations of the same formula agree."""
MOST_TABLES = 30
_RATES = (-0.02, 0.08)
_OTHER_UNITS = (1000, 0.001, 100, 0.01, 12, 1 / 12)


class Cause(NamedTuple):
    name: str
    value: str
    """The age basis, the table, the rate or the factor."""
    within: float
    """The share of the sample that is within the tolerance with it."""


def is_within(booked: Floats, ours: Floats, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray(np.abs(booked - ours) <= tolerance * np.abs(ours) + ROUNDING)


@dataclass(frozen=True)
class Sample:
    """Checked covers of one tariff, each with a count of 1."""

    covers: pl.DataFrame
    terms: Terms
    catalogue: Catalogue

    @property
    def booked(self) -> Floats:
        return self.covers["math_reserve"].to_numpy()

    def column(self, name: str) -> Any:
        return self._batch(self.covers)[name]

    def reserves(self, *changes: pl.Expr | pl.Series, **keys: object) -> Floats:
        """Ours, with these changes to the rows and to the keys of the tariff."""
        terms = replace(self.terms, tariff=self.terms.tariff.model_copy(update=keys))
        covers = self.covers.with_columns(*changes, terms=pl.lit(0, pl.UInt32))
        return project_batch(self._batch(covers), self._valuation(terms)).tariff_reserve

    def annuity_due(self, months: Integers) -> Floats:
        """ä of the premiums, so many months after the issue. It is linear between anniversaries."""
        tariff, paying_years = self.terms.tariff, premium_term(self.column("paying_months"))
        table = self._valuation(self.terms).rates(tariff.table, (Adjustment(),), since_issue=True)
        life = [self.column(name) for name in ("sex", "entry_age", "issue_year")]
        later, value = np.zeros(len(months)), np.zeros(len(months))
        for k in reversed(range(paying_years.max())):
            survival = 1 - table.yearly[0, own_cells(table, life[0], life[1], life[2], k)]
            now = np.where(k < paying_years, 1 + survival * later / (1 + tariff.technical_rate), 0)
            value, later = np.where(months // 12 == k, now + (later - now) * (months % 12) / 12, value), now
        return value

    def _batch(self, covers: pl.DataFrame) -> Batch:
        return Batch(covers, self.catalogue.defaults, np.zeros(covers.height, np.int64))

    def _valuation(self, terms: Terms) -> Valuation:
        catalogue = Blend(self.catalogue.inputs, self.catalogue.products, self.catalogue.columns, (terms,))
        returns = {terms.tariff.pool: Returns(best_estimate=(0,), prudent=(0,))}
        return Valuation(catalogue, returns, [Scenario("tariff")], reserves_only=True)


Trial = tuple[str, str, Floats]
"""A cause, its value, and our reserves with it."""


def cause_of(sample: Sample, tolerance: float) -> Cause | None:
    """The trial that agrees best, if it does away with three quarters of the rows that differ.

    Within the tolerance, a cause is named only if the reserves then agree as two calculations of one formula do.
    """
    ours, booked = sample.reserves(), sample.booked

    def shares(reserves: Floats) -> tuple[float, float]:
        return float(is_within(booked, reserves, CLOSE).mean()), float(is_within(booked, reserves, tolerance).mean())

    close, within = shares(ours)
    if close < MOST_WITHIN:
        trials = [(shares(reserves), name, value) for trial in _TRIALS for name, value, reserves in trial(sample, ours)]
        (close_then, within_then), name, value = max(trials, key=lambda trial: sum(trial[0]))
        if close_then >= MOST_WITHIN or (within < MOST_WITHIN and 1 - within_then <= (1 - within) / 4):
            return Cause(name, value, within_then)
    return Cause("instalment", "", within) if _premiums_are_instalments(sample) else None


def _most_agree(sample: Sample, ours: Floats) -> bool:
    """Of the rows that have a reserve. A cause that would move every row is then not worth its trials."""
    telling = np.maximum(ours, sample.booked) > ROUNDING / CLOSE
    return bool(2 * is_within(sample.booked, ours, CLOSE)[telling].sum() > telling.sum())


def _age_bases(sample: Sample, ours: Floats) -> Iterator[Trial]:
    covers = sample.covers
    issue = clock.months_and_days(covers["counted_from"])
    lives = {"birth_date": "entry_age", "second_birth_date": "second_entry_age"}
    for number, basis in enumerate(clock.AGE_BASES):
        bases, ages = np.full(covers.height, number, np.int32), dict[str, pl.Expr]()
        for born, age in lives.items():
            if born in covers.columns:
                found = clock.entry_ages(clock.months_and_days(covers[born]), issue, bases).clip(0)
                ages[age] = pl.when(pl.col(born).is_not_null()).then(pl.Series(found, dtype=pl.Int32))
        # An expected spouse keeps the difference in age.
        spouse = pl.col("second_entry_age") + ages["entry_age"] - pl.col("entry_age")
        ages["second_entry_age"] = pl.coalesce(ages.get("second_entry_age"), spouse)
        if basis != sample.terms.tariff.age_basis:
            yield "age_basis", basis, sample.reserves(*(age.alias(name) for name, age in ages.items()))


def _tables(sample: Sample, ours: Floats) -> Iterator[Trial]:
    for name in list(sample.catalogue.inputs.tables)[:MOST_TABLES]:
        if sample.terms.tariff.table not in (None, name):
            yield "table", name, sample.reserves(table=name)


def _technical_rates(sample: Sample, ours: Floats) -> Iterator[Trial]:
    """The closing's own, and the one at which the middle row agrees."""

    @cache
    def excess(rate: float) -> float:
        return float(np.median((sample.reserves(technical_rate=rate) - sample.booked)[telling]))

    if _most_agree(sample, ours):
        return
    rates = {tariff.technical_rate for tariff in sample.catalogue.inputs.closing.tariffs.values()}
    if (telling := (ours > 0) & (sample.booked > 0)).any() and excess(_RATES[0]) * excess(_RATES[1]) < 0:
        found = root_between(excess, *_RATES, tolerance=1e-5)
        rates = {*sorted(rates, key=lambda rate: abs(rate - found))[:3], round(found / 0.0005) * 0.0005}
    for rate in sorted(rates - {sample.terms.tariff.technical_rate})[:MOST_TABLES]:
        yield "technical_rate", f"{100 * rate:.6g}%", sample.reserves(technical_rate=rate)


def _zillmer(sample: Sample, ours: Floats) -> Iterator[Trial]:
    """V − α · what is left of the acquisition costs. A booked reserve may stop at ⅔·V or at 0."""
    premiums, booked = sample.column("annual_premium"), sample.booked
    if not (sample.terms.tariff.table and premiums.any()):
        return
    to_come, at_issue = sample.annuity_due(sample.column("months")), sample.annuity_due(0 * sample.column("months"))
    share_left = np.divide(to_come, at_issue, out=np.zeros(len(ours)), where=at_issue > 0)
    floors = np.array([0.0, sample.catalogue.inputs.parameters["settlement.minimum_share"]])[:, None] * ours
    unamortised = {
        "zillmer_on_premiums": premiums * to_come,
        "zillmer_on_sum": sample.column("benefit") * share_left,
        "zillmer_on_premium_sum": premiums * sample.column("paying_months") / 12 * share_left,
    }
    for name, base in unamortised.items():
        if (telling := (base > 0) & ~is_within(booked, floors, CLOSE).any(axis=0)).any():
            rate = round(float(np.median((ours - booked)[telling] / base[telling])), 4)
            ways = np.array([ours - rate * base, *np.maximum(ours - rate * base, floors)])
            if 0 < rate < 0.2:
                yield name, f"{100 * rate:.6g}%", ways[np.abs(ways - booked).argmin(axis=0), np.arange(len(ours))]


def _instalments(sample: Sample, ours: Floats) -> Iterator[Trial]:
    if sample.column("annual_premium").any() and (frequency := sample.column("premium_frequency")).max() > 1:
        for name, factor in (("instalment", frequency), ("yearly_premium", 1 / frequency)):
            yield name, "", sample.reserves(pl.Series("annual_premium", sample.column("annual_premium") * factor))


def _units(sample: Sample, ours: Floats) -> Iterator[Trial]:
    if sample.terms.product.annex_in_payment:
        per_year = sample.column("benefit") * sample.column("payment_frequency")
        yield "benefit_of_one_payment", "", sample.reserves(pl.Series("benefit", per_year, pl.Float64))
    if _most_agree(sample, ours):
        return
    for factor in _OTHER_UNITS:
        yield "units", f"{factor:.6g}", ours * factor
    for factor in _OTHER_UNITS if sample.column("annual_premium").any() and sample.terms.product.has_benefit else ():
        yield "units_of_benefit", f"{factor:.6g}", sample.reserves(pl.col("benefit") * factor)


def _premiums_are_instalments(sample: Sample) -> bool:
    """A capital cover's reserve does not depend on its premium. So that is held against the tariff's own."""
    tariff, frequency, premiums = (
        sample.terms.tariff,
        sample.column("premium_frequency"),
        sample.column("annual_premium"),
    )
    in_parts = (premiums > 0) & (frequency > 1)
    if not (sample.terms.product.values_from_issue and in_parts.any()) or sample.terms.product.on_two_lives:
        return False
    at_issue = [pl.lit(0, pl.Int32).alias(name) for name in ("months", "paying_months")]
    single_premiums = sample.reserves(*at_issue, pl.lit(0.0).alias("bonus_sum"))[in_parts]
    gross = single_premiums / sample.annuity_due(0 * frequency)[in_parts] / (1 - tariff.acquisition - tariff.collection)
    # An instalment's surcharge, a fee or a risk class moves a premium by less than a third.
    return bool(np.mean(np.abs(np.log(premiums[in_parts] * frequency[in_parts] / gross)) < 0.3) >= 0.75)


_TRIALS: tuple[Callable[[Sample, Floats], Iterator[Trial]], ...] = (
    _age_bases,
    _tables,
    _technical_rates,
    _zillmer,
    _instalments,
    _units,
)
