"""Settle what the projection assumes: the return vectors, and the scenarios."""

from dataclasses import dataclass
from functools import partial

import polars as pl

from suffisa.engine.adequacy.loadings import safety_loadings
from suffisa.engine.adequacy.run_off import FixedCosts
from suffisa.engine.assets.income import Economy
from suffisa.engine.assumptions.scenarios import minimum_test_scenarios, own_scenarios
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.projection.valuation import Valuation
from suffisa.flows.portfolio.whole_checks import Accepted
from suffisa.flows.runtime.desk import Desk, step
from suffisa.flows.valuing.returns import PoolReturns, pool_returns, return_findings
from suffisa.flows.valuing.revalue import Revaluation
from suffisa.schemas.faults import FaultLog


@dataclass(frozen=True)
class Assumed:
    valuation: Valuation
    fixed_costs: FixedCosts
    loadings: pl.DataFrame | None
    findings: FaultLog


@step
def derive_returns(desk: Desk, catalogue: Catalogue, economy: Economy | None, covers: Accepted) -> PoolReturns:
    """Take each pool's return vectors as given, or project its assets."""
    return pool_returns(catalogue, economy, covers.batches, desk.workers.map)


def findings_on(returns: PoolReturns, catalogue: Catalogue) -> FaultLog:
    findings = FaultLog(keep_all=True)
    findings.extend(returns.findings)
    for finding in return_findings(returns.vectors):
        findings.add(catalogue.inputs.file.name, finding)
    return findings


@step
def set_scenarios(desk: Desk, catalogue: Catalogue, covers: Accepted, returns: PoolReturns) -> Assumed:
    """Those of the minimum test, the actuary's own, and the safety loadings, whose directions take trial runs."""
    inputs, settings, findings = catalogue.inputs, catalogue.inputs.closing.own_test, findings_on(returns, catalogue)
    scenarios = [*minimum_test_scenarios(inputs.parameters), *own_scenarios(inputs.closing)]
    again = Revaluation(catalogue, returns.vectors, covers, desk.each("set_scenarios"))
    fixed = again.fixed_costs()
    if not settings.loadings:
        return Assumed(Valuation(catalogue, returns.vectors, scenarios), fixed, None, findings)
    random_risk = again.random_risk() if settings.loadings.random_risk else {}
    revalue = partial(again.provisions, with_gains=True)
    loaded, loadings = safety_loadings(inputs, covers.assignment.sub_portfolios, random_risk, revalue, fixed)
    for name, basis in loadings.filter(loading=-1).select("sub_portfolio", "basis").iter_rows():
        cause = f"own_test.loadings, {name}: the deduction from {basis} would pass 100%, and is held there"
        findings.add(inputs.file.name, cause)
    return Assumed(Valuation(catalogue, returns.vectors, [*scenarios, loaded]), fixed, loadings, findings)
