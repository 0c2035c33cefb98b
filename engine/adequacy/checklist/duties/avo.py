"""The duties of the Insurance Supervision Ordinance (AVO) that the directive does not have."""

import polars as pl

from suffisa.engine.adequacy.checklist.duty import Finding, computed, judged, met, not_applicable, not_tested
from suffisa.engine.adequacy.checklist.evidence import Evidence


@judged(avo="54(2)")
def unneeded_provisions(run: Evidence) -> Finding:
    return not_tested("no_business_plan")


@judged(avo="54(3)")
def methods_documented(run: Evidence) -> Finding:
    return not_tested("no_business_plan")


@judged(avo="55")
def kinds_of_provisions(run: Evidence) -> Finding:
    return not_tested("no_business_plan")


@judged(ordinance="58, 59", avo="56, 71", departures=["target_amount"])
def target_amount(run: Evidence) -> Finding:
    pools = run.book.tied_assets
    if names := set(pools.filter(pl.col("deductions") > pl.col("provisions").clip(0))["pool"]):
        return not_tested("deductions_too_high", names=names)
    if names := set(pools.filter(pl.col("assets").is_null())["pool"]):
        return not_tested("no_tied_assets", names=names)
    return met("target_covered")


@judged(avo="58")
def single_contracts(run: Evidence) -> Finding:
    if run.closing.given:
        return not_tested("given_has_no_covers", names=set(run.closing.given))
    if run.tariffs_without_floor:
        return not_tested("no_floor", names=run.tariffs_without_floor)
    return not_tested("model_points") if run.sub_portfolios(pl.col("policies") != pl.col("rows")) else met("one_by_one")


@judged(avo="59")
def gross_of_reinsurance(run: Evidence) -> Finding:
    return not_tested("reserves_as_booked")


@computed(avo="62(1)", departures=["strengthening_plan"])
def strengthening_plan(run: Evidence) -> Finding:
    """The shortfall itself stays a departure from the duty of sufficiency."""
    names = set(run.book.plans.filter(pl.col("to_book") > 0)["sub_portfolio"])
    return met("within_plan", names=names) if names else not_applicable("no_plan")


@judged(avo="62(2)")
def portable_strengthening(run: Evidence) -> Finding:
    has_group = run.tariffs(lambda terms: terms.tariff.business == "group")
    return not_tested("strengthening_in_one_sum") if has_group else not_applicable("no_group")


@judged(avo="63", departures=["settlement_values"])
def settlement_values(run: Evidence) -> Finding:
    """A product as data has only those benefits that its transitions pay, and no value on today's date."""
    unknown = {terms.name for terms in run.can_lapse if terms.tariff.states}
    if names := unknown | set(run.closing.given):
        return not_tested("no_settlement_values", names=names)
    return met("settlement_covered", currency=run.closing.currency, amount=run.book.settlement_cover["values"])


@judged(avo="65(1)")
def no_zillmerisation(run: Evidence) -> Finding:
    return not_tested("reserves_as_booked")


@judged(avo="65(2)")
def activation_limits(run: Evidence) -> Finding:
    if amount := run.activated_acquisition_costs:
        return not_tested("activation_as_given", currency=run.closing.currency, amount=float(amount))
    return not_applicable("no_costs_activated")
