"""The directive's chapters 9 to 11: fluctuation provisions, the minimum test, and what management is told."""

import polars as pl

from suffisa.engine.adequacy.checklist.duty import (
    DEPARTED,
    Finding,
    computed,
    departed,
    judged,
    met,
    not_applicable,
    not_tested,
)
from suffisa.engine.adequacy.checklist.evidence import Evidence
from suffisa.engine.adequacy.given import lacking
from suffisa.engine.adequacy.minimum_test import HALF_A_CENT


@judged("3, 9")
def fluctuation_provisions(run: Evidence) -> Finding:
    corridors = run.closing.fluctuation_provisions
    below = {name for name, corridor in corridors.items() if corridor.amount < (corridor.lowest or 0)}
    above = {name for name, c in corridors.items() if c.highest is not None and c.amount > c.highest}
    if below or above:
        return departed("outside_corridor", names=below | above)
    if unbounded := {name for name, c in corridors.items() if c.lowest is None and c.highest is None}:
        return not_tested("no_corridor", names=unbounded)
    return met("in_corridor") if corridors else not_tested("no_fluctuation_provisions")


@computed("9")
def fluctuation_not_counted(run: Evidence) -> Finding:
    return met("never_counted") if run.closing.fluctuation_provisions else not_applicable("no_fluctuation_provisions")


@computed("10.1")
def minimum_test(run: Evidence) -> Finding:
    if short := run.sub_portfolios(pl.col("shortfall") >= HALF_A_CENT):
        return departed("short", names=short)
    return met("minimum_reached") if run.simple else not_applicable("no_simple_covers")


@computed("10.1", departures=["example_parameters", "lax_parameters"])
def binding_parameters(run: Evidence) -> Finding:
    return met("own_parameters", name=run.book.inputs.parameters.name)


@computed("10.1", departures=["parameters_date"])
def parameters_date(run: Evidence) -> Finding:
    parameters = run.book.inputs.parameters
    if parameters.years:
        return met("dated", years=set(map(str, parameters.years)))
    return not_tested("undated", name=parameters.name)


@judged("10.2", departures=["prudent_returns"])
def prudent_returns(run: Evidence) -> Finding:
    if not run.simple:
        return not_applicable("no_simple_covers")
    if run.given_pools:
        return not_tested("returns_given", names=run.given_pools)
    if keys := run.lax_parameters("T1."):
        return departed("margins_at_zero", names=keys)
    return met("cuts_applied") if run.derived_pools else not_applicable("no_investment_risk")


@computed("10.2")
def longevity_scenario(run: Evidence) -> Finding:
    has_annuities = run.tariffs(lambda terms: "annuity_mortality" in terms.product.margins.values())
    of_covers = _scenario(run, "T4.") if has_annuities else not_applicable("no_annuities")
    return _with_given(run, of_covers, "return_longevity")


@computed("10.3")
def biometry_cost_scenario(run: Evidence) -> Finding:
    return _with_given(run, _scenario(run, "T5a.", "T5b."), "biometry_costs")


@computed("10.4")
def lapse_scenario(run: Evidence) -> Finding:
    return _with_given(run, _lapses_of_covers(run), "lapse_up", "lapse_down")


def _lapses_of_covers(run: Evidence) -> Finding:
    """A margin on a lapse rate of 0 tests nothing."""
    if not run.can_lapse:
        return not_applicable("all_in_payment")
    if run.simple and not any(terms.basis.has_lapses for terms in run.can_lapse):
        return not_tested("no_lapses", names={terms.tariff.basis for terms in run.can_lapse})
    return _scenario(run, "T6.")


def _with_given(run: Evidence, of_covers: Finding, *scenarios: str) -> Finding:
    """Given cash flows that lack a scenario have none of its margins."""
    names = lacking(run.book.inputs, *scenarios)
    return not_tested("given_lacks", names=names) if names and of_covers.status != DEPARTED else of_covers


def _scenario(run: Evidence, *tables: str) -> Finding:
    if not run.simple:
        return not_applicable("no_simple_covers")
    keys = run.lax_parameters(*tables)
    return departed("margins_at_zero", names=keys) if keys else met("margins_applied")


@computed("10.5", departures=["inflation_reserve"])
def inflation_reserve(run: Evidence) -> Finding:
    reserve, currency = run.inflation_reserve, run.closing.currency
    if keys := run.lax_parameters("P10.2.11"):
        return departed("margins_at_zero", names=keys)
    if reserve["shortfall"]:
        return departed("fund_short", currency=currency, amount=float(reserve["shortfall"]))
    return met("fund_suffices") if reserve["required"] else not_applicable("nothing_indexed")


@computed("11", "57(c)")
def assumptions_reported(run: Evidence) -> Finding:
    return met("report_lists")


@judged("11", "57(c)")
def changes_reported(run: Evidence) -> Finding:
    return met("changes_listed", n=run.review.changes) if run.review else not_tested("no_previous")


@judged("11", "57(c)")
def method_changes(run: Evidence) -> Finding:
    return not_tested("methods_not_compared")


@computed("11")
def sensitivities(run: Evidence) -> Finding:
    return met("sensitivities_shown") if run.closing.report.sensitivities else not_tested("no_sensitivities")
