"""The directive's chapters 7 and 8: returns, safety loadings and safety deductions."""

from suffisa.engine.adequacy.checklist.duty import Finding, computed, departed, judged, met, not_applicable, not_tested
from suffisa.engine.adequacy.checklist.evidence import Evidence
from suffisa.schemas.market.asset_classes import REAL_ASSETS, WITH_INTEREST
from suffisa.schemas.settings.tariffs import BUSINESSES


def _if_derived(run: Evidence, key: str) -> Finding:
    """What the derivation guarantees, a vector that is given may lack."""
    if run.given_pools:
        return not_tested("returns_given", names=run.given_pools)
    return met(key) if run.derived_pools else not_applicable("no_investment_risk")


@computed("7.2")
def separate_returns(run: Evidence) -> Finding:
    individual, group = (
        {terms.tariff.pool for terms in run.used if terms.tariff.business == business} for business in BUSINESSES
    )
    if shared := individual & group:
        return departed("pool_shared", names=shared)
    return met("pools_apart") if individual and group else not_applicable("one_business")


@judged("3, 7.2.1, 7.2.2", departures=["tied_assets"])
def tied_assets(run: Evidence) -> Finding:
    return _if_derived(run, "from_holdings")


@judged("7.2.1")
def closed_pools(run: Evidence) -> Finding:
    """Dedicated pools, and those in run-off. In a company in run-off, every pool is closed."""
    pools, company_runs_off = run.closing.pools, run.closing.own_test.run_off is not None
    dedicated = run.book.pools - set(BUSINESSES)
    closed = {pool for pool in run.derived_pools if pools[pool].run_off or pool in dedicated}
    if company_runs_off and (still_open := run.derived_pools - closed):
        return departed("pools_left_open", names=still_open)
    if given := {pool for pool in run.given_pools if company_runs_off or pool in dedicated}:
        return not_tested("returns_given", names=given)
    return met("terms_limited", names=closed) if closed else not_applicable("no_closed_pool")


@judged("7.2.3")
def expected_returns(run: Evidence) -> Finding:
    return not_tested("market_as_given") if run.book.pools else not_applicable("no_investment_risk")


@judged("7.2.3", departures=["expected_defaults"])
def expected_defaults(run: Evidence) -> Finding:
    return _if_derived(run, "defaults_deducted")


@judged("7.2.3, 8.1.2.2")
def foreign_bond_currency(run: Evidence) -> Finding:
    if run.given_pools:
        return not_tested("returns_given", names=run.given_pools)
    if not (pools := run.pools_with_foreign(WITH_INTEREST)):
        return not_applicable("nothing_foreign")
    assert run.closing.market is not None
    if for_free := {currency for currency, costs in run.closing.market.hedging_costs.items() if not any(costs)}:
        return not_tested("hedged_for_free", names=for_free)
    return met("hedged", names=pools)


@judged("7.2.4", departures=["management_costs"])
def management_costs(run: Evidence) -> Finding:
    return _if_derived(run, "net_of_costs")


@judged("8.1.1")
def safety_loadings(run: Evidence) -> Finding:
    if not (loadings := run.closing.own_test.loadings):
        return not_applicable("no_loadings")
    return not_tested("loadings_as_given") if loadings.random_risk else not_tested("no_random_risk")


@judged("8.1.2")
def return_deductions(run: Evidence) -> Finding:
    return not_tested("deductions_as_given") if run.book.pools else not_applicable("no_investment_risk")


@judged("8.1.2.2")
def foreign_equity_currency(run: Evidence) -> Finding:
    """The holdings do not say what is hedged. A convertible is in part a share."""
    if pools := run.pools_with_foreign([*REAL_ASSETS, "convertibles"]):
        return not_tested("no_currency_deduction", names=pools)
    return not_tested("returns_given", names=run.given_pools) if run.given_pools else not_applicable("nothing_foreign")
