"""Give every pool its return vectors: as closing.toml has them, or derived from holdings and curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from suffisa.engine.assets.curves import NoCurve, base_curve
from suffisa.engine.assets.income import Economy
from suffisa.engine.assets.redemption import with_redemption
from suffisa.engine.assets.returns import (
    SOURCES,
    VECTORS,
    Liabilities,
    missing_assumptions,
    returns_by_class,
    run_off,
    with_savings,
)
from suffisa.engine.assumptions.scenarios import Scenario
from suffisa.engine.assumptions.steps import HORIZON_YEARS
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.numerics.yearly import by_year
from suffisa.engine.products.batches import cohorts
from suffisa.engine.products.families import project
from suffisa.engine.projection.valuation import Valuation
from suffisa.flows.portfolio.row_checks import Checked
from suffisa.flows.runtime.workers import Mapper
from suffisa.flows.valuing.batches import batch_of
from suffisa.schemas.arrays import Floats
from suffisa.schemas.faults import VALUE, FaultLog, refusal
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.market.holdings import holding_warnings
from suffisa.schemas.results import BEST_ESTIMATE
from suffisa.schemas.settings.closing import Returns
from suffisa.schemas.settings.lists import files_of
from suffisa.schemas.settings.tariffs import BUSINESSES

HIGHEST_RETURN, NOTICEABLE = 0.2, 0.0005
_ON_CALLS = {
    "called": "is taken as the end of the holding, since that gives the worse yield",
    "against_the_curve": "is decided by the yield on the book value, though on the base curve the issuer would choose "
    "otherwise",
}


@dataclass(frozen=True)
class PoolReturns:
    vectors: dict[str, Returns]
    frame: pl.DataFrame
    """pool, vector, year and return; and for derived vectors each class's part."""
    findings: FaultLog


def economy_of(inputs: Inputs) -> Economy | None:
    """The base curves, if any pool needs them. Refuses what would keep a pool from being projected."""
    closing, market, log = inputs.closing, inputs.closing.market, FaultLog()
    if market is None or not closing.pools:
        return None
    curves = {}
    for currency, month_ends in inputs.curves.items():
        try:
            curves[currency] = base_curve(
                month_ends.values(), currency, inputs.parameters, par=market.curve_rates == "par"
            )
        except NoCurve as error:
            log.add(market.curve_files, f"a {currency} curve cannot be used: {error}")
    for name, pool in closing.pools.items():
        for key in missing_assumptions(pool, inputs.holdings[name], market):
            log.add(inputs.file.name, f"market.{key}: is missing, and the pool {name} needs it")
    log.refuse_if_any()
    return Economy(market, curves, closing.currency, inputs.parameters)


def pools_tied_to_contracts(inputs: Inputs) -> list[str]:
    """Dedicated and run-off pools buy nothing longer than their contracts (directive, 7.2.1)."""
    return [name for name, pool in inputs.closing.pools.items() if pool.run_off or name not in BUSINESSES]


def pool_returns(
    catalogue: Catalogue, economy: Economy | None, batches: Sequence[Checked], each: Mapper
) -> PoolReturns:
    inputs, closing = catalogue.inputs, catalogue.inputs.closing
    vectors, by_class = dict(closing.returns), {}
    if economy is not None:
        liabilities = _liabilities(catalogue, economy, batches, each)
        for name, pool in closing.pools.items():
            by_class[name] = returns_by_class(pool, inputs.holdings[name], economy, liabilities.get(name))
            totals = by_class[name].sum(axis=1)
            if not np.abs(totals).max() <= HIGHEST_RETURN:
                cause = f"gives the pool {name} a return beyond ±{HIGHEST_RETURN:.0%}; check its amounts"
                raise refusal(files_of(pool.holdings), cause)
            vectors[name] = Returns(best_estimate=totals[0].tolist(), prudent=totals[1].tolist())
    rows = [
        (
            pool,
            vector,
            year + 1,
            rate,
            *(by_class[pool][number, :, year] if pool in by_class else [None] * len(SOURCES)),
        )
        for pool in vectors
        for number, vector in enumerate(VECTORS)
        for year, rate in enumerate(getattr(vectors[pool], vector))
    ]
    schema = {"pool": str, "vector": str, "year": int} | dict.fromkeys(("return", *SOURCES), float)
    findings = FaultLog() if economy is None else _holding_findings(inputs, economy)
    return PoolReturns(vectors, pl.DataFrame(rows, pl.Schema(schema), orient="row"), findings)


def _holding_findings(inputs: Inputs, economy: Economy) -> FaultLog:
    """A row that several pools list is named once."""
    findings, holdings = FaultLog(keep_all=True), pl.concat(inputs.holdings.values()).unique(maintain_order=True)
    holding_warnings(holdings, inputs.closing, inputs.parameters, findings)
    redeemed = with_redemption(holdings, economy).with_columns(pl.col("call_date").alias(VALUE))
    for column, cause in _ON_CALLS.items():
        findings.add_rows("call_date", cause, redeemed.filter(column))
    return findings


def return_findings(vectors: dict[str, Returns]) -> Iterator[str]:
    for pool, both in vectors.items():
        excess = by_year(both.prudent, HORIZON_YEARS) - by_year(both.best_estimate, HORIZON_YEARS)
        for year in np.flatnonzero(excess > NOTICEABLE)[:1]:
            yield f"returns.{pool}: the prudent return is above the best estimate in year {year + 1}"


@dataclass(frozen=True)
class _CashFlows:
    """A batch's best-estimate premiums, outgo, and booked reserves and old-age savings, for each of some pools."""

    valuation: Valuation
    pools: list[str]

    def __call__(self, checked: Checked) -> Floats:
        batch = batch_of(checked.covers(), self.valuation.catalogue)
        sums = np.zeros((len(self.pools), 3, HORIZON_YEARS))
        for cohort, _ in cohorts(batch, self.valuation):
            if cohort.terms.tariff.pool in self.pools:
                premiums, outgo, booked = sums[self.pools.index(cohort.terms.tariff.pool)]
                if cohort.terms.product.name == "old_age_savings":
                    booked[1] += (cohort["count"] * cohort["math_reserve"]).sum()
                    booked[2] += len(cohort.rows)
                    continue
                flows = project(cohort).cash_flows[0, 0, :HORIZON_YEARS]
                premiums[: len(flows)] += flows[:, 0]
                outgo[: len(flows)] += flows[:, 1:].sum(axis=1)
                if cohort.terms.product.follows_returns and not cohort.terms.product.is_complex:
                    booked[0] += (cohort["count"] * cohort["math_reserve"]).sum()
        return sums


def _liabilities(
    catalogue: Catalogue, economy: Economy, batches: Sequence[Checked], each: Mapper
) -> dict[str, Liabilities]:
    """A first projection on the base curve, so that the run-off does not depend on the returns that it shapes."""
    inputs, pools = catalogue.inputs, pools_tied_to_contracts(catalogue.inputs)
    if not pools:
        return {}
    rates = economy.short_rates(economy.currency)
    risk_free = Returns.model_construct(best_estimate=tuple(rates.tolist()), prudent=tuple(rates.tolist()))
    valuation = Valuation(catalogue, dict.fromkeys(inputs.closing.pool_names, risk_free), [Scenario(BEST_ESTIMATE)])
    sums, liabilities = np.sum(list(each(_CashFlows(valuation, pools), batches)), axis=0), {}
    for name, given in inputs.closing.given.items():
        if given.pool in pools:
            premiums, outgo, booked = sums[pools.index(given.pool)]
            amounts = inputs.given[name][BEST_ESTIMATE]
            premiums[: len(amounts)] += np.maximum(-amounts, 0)
            outgo[: len(amounts)] += np.maximum(amounts, 0)
            booked[0] += given.balance
    # To seven digits, the order of the rows leaves no trace in the vectors.
    sums = np.array([float(f"{amount:.7g}") for amount in sums.flat]).reshape(sums.shape)
    for name, (premiums, outgo, booked) in zip(pools, sums, strict=True):
        if inputs.closing.pools[name].run_off and booked[:2].sum() <= 0:
            raise refusal(
                inputs.file.name, f"pools.{name}.run_off: the pool has no booked provisions for its volume to follow"
            )
        if outgo.any() or premiums.any():
            liabilities[name] = run_off(premiums, outgo, booked[0] if booked[0] > 0 else 1, rates)
        if booked[2]:
            liabilities[name] = with_savings(liabilities.get(name), max(booked[0], 0), booked[1])
    return liabilities
