"""Our tariff reserves against the booked ones, by tariff, with the cause where one fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from suffisa.engine.analysis.reserve_causes import MOST_WITHIN, Sample, cause_of
from suffisa.engine.assumptions.scenarios import Scenario
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.product import Terms
from suffisa.engine.numerics.sums import as_amounts
from suffisa.engine.products.batches import project_batch
from suffisa.engine.projection.valuation import Valuation
from suffisa.flows.portfolio.row_checks import Checked
from suffisa.flows.portfolio.whole_checks import Accepted
from suffisa.flows.runtime.workers import Mapper
from suffisa.flows.valuing.batches import batch_of
from suffisa.flows.valuing.reserve_sums import AMOUNTS, OURS, TARIFF, ReserveSums, reserve_sums, sampled_shares
from suffisa.schemas.arrays import Floats
from suffisa.schemas.faults import FILE, ROW
from suffisa.schemas.settings.closing import Returns

TRIED_ON = 200
"""Covers of a tariff's sample."""
SPREAD = {"low": 0.05, "median": 0.5, "high": 0.95}
_TARIFFS = pl.Schema(
    {"tariff": str, "verdict": str, "rows": int}
    | dict.fromkeys(("booked", "tariff_reserve", "difference", "share_within", *SPREAD), float)
    | {"cause": str, "cause_value": str, "share_with_cause": float}
)
_BY_DURATION = pl.Schema({"tariff": str, "years_run": int} | dict.fromkeys(SPREAD, float))
_WORST = pl.Schema(
    dict.fromkeys(("tariff", "policy_id", "cover_id", "file"), str)
    | {"row": int, "years_run": int}
    | dict.fromkeys(("booked", "tariff_reserve", "difference"), float)
)


@dataclass(frozen=True)
class Reconciled:
    """The manual's page on the review describes the columns."""

    tariffs: pl.DataFrame
    by_duration: pl.DataFrame
    worst_rows: pl.DataFrame


@dataclass(frozen=True)
class _OnTariffs:
    valuation: Valuation
    shares: Floats

    def __call__(self, checked: Checked) -> ReserveSums:
        batch = batch_of(checked.covers(), self.valuation.catalogue)
        projection = project_batch(batch, self.valuation)
        return reserve_sums(checked, batch, projection, self.valuation.catalogue, self.shares, with_worst=True)


def reconcile(catalogue: Catalogue, covers: Accepted, each: Mapper) -> Reconciled:
    returns = {terms.tariff.pool: Returns(best_estimate=(0,), prudent=(0,)) for terms in catalogue.terms}
    sums = ReserveSums()
    valuation = Valuation(catalogue, returns, [Scenario("tariff", complex_covers=False)], reserves_only=True)
    for found in each(_OnTariffs(valuation, sampled_shares(covers.cells, catalogue)), covers.batches):
        sums.extend(found)
    return reconciled(sums, catalogue, covers.used)


def reconciled(
    sums: ReserveSums, catalogue: Catalogue, used: list[Terms], most_explained: int | None = None
) -> Reconciled:
    """The tariffs that differ most come first. With `most_explained`, only so many that are off get their cause."""
    names, plain = list(catalogue.inputs.closing.tariffs), {t.name: t for t in catalogue.terms if t.risk_class is None}
    totals, sample = dict(zip(names, as_amounts(np.asarray(sums.exact)).T, strict=True)), sums.sample()
    spreads = {spread["tariff"]: spread for spread in _spreads(sample, names)}
    rows = [
        _row(name, dict(zip(AMOUNTS, totals[name], strict=True)), spreads.get(name)) for name in {t.name for t in used}
    ]
    rows.sort(key=lambda row: (row["verdict"] != "off", -abs(row.get("difference", 0)), row["tariff"]))
    tried = [row for row in rows if row["verdict"] == "off" or (most_explained is None and row["verdict"] == "fits")]
    for row in tried[:most_explained]:
        covers = sample.filter(pl.col(TARIFF) == names.index(row["tariff"])).head(TRIED_ON)
        if cause := cause_of(Sample(covers, plain[row["tariff"]], catalogue), catalogue.inputs.closing.floor_tolerance):
            row |= {"cause": cause.name, "cause_value": cause.value or None, "share_with_cause": cause.within}
        elif row["verdict"] == "off":
            row["cause"] = "unknown"
    by_duration = pl.DataFrame(_spreads(sample, names, years_run=pl.col("months") // 12), _BY_DURATION).drop_nulls()
    return Reconciled(pl.DataFrame(rows, _TARIFFS), by_duration, _worst_rows(sums.worst, names))


def _spreads(sample: pl.DataFrame, names: list[str], **further: pl.Expr) -> list[dict[str, Any]]:
    """By tariff and any further columns, the quantiles of booked ÷ ours − 1, where we have a reserve."""
    if sample.is_empty():
        return []
    deviation = (pl.col("math_reserve") / pl.col(OURS) - 1).filter(pl.col(OURS) > 1)
    groups = sample.with_columns(tariff=pl.Series(names).gather(sample[TARIFF]), **further).group_by("tariff", *further)
    spreads = groups.agg(deviation.quantile(level, "linear").round(8).alias(name) for name, level in SPREAD.items())
    return spreads.sort("tariff", *further).to_dicts()


def _row(name: str, totals: dict[str, float], spread: dict[str, Any] | None) -> dict[str, Any]:
    if spread is None:
        return {"tariff": name, "verdict": "not_compared"}
    share = totals["within"] / totals["rows"]
    return spread | {
        "verdict": "fits" if share >= MOST_WITHIN else "off",
        "rows": int(totals["rows"]),
        "booked": totals["booked"],
        "tariff_reserve": totals["ours"],
        "difference": totals["booked"] - totals["ours"],
        "share_within": share,
    }


def _worst_rows(worst: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    if worst.is_empty():
        return pl.DataFrame(schema=_WORST).drop("cover_id")
    rows = worst.with_columns(
        tariff=pl.Series(names).gather(worst[TARIFF]),
        file=FILE,
        row=ROW,
        years_run=pl.col("months") // 12,
        booked="math_reserve",
        tariff_reserve=OURS,
        difference=pl.col("math_reserve") - pl.col(OURS),
    )
    return rows.select(pl.col(name).cast(dtype) for name, dtype in _WORST.items() if name in rows.columns)
