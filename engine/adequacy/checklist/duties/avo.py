"""The duties of the Insurance Supervision Ordinance (AVO) that the directive does not have."""

import polars as pl

from suffisa.engine.adequacy.checklist.duty import Finding, departed, judged, met, not_applicable, not_tested
from suffisa.engine.adequacy.checklist.evidence import Evidence
from suffisa.parameters.loader import CIRCULAR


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
    if keys := run.lax_parameters("avo_finma.surcharge"):
        return departed("law_changed", names=keys)
    if names := set(pools.filter(pl.col("surplus_left_out") > 0)["pool"]):
        return not_tested("surplus_left_out", names=names)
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


@judged(avo="62(1)", departures=["strengthening_plan"])
def strengthening_plan(run: Evidence) -> Finding:
    """The shortfall itself stays a departure from the duty of sufficiency."""
    plans = run.book.plans.filter(pl.col("to_book") > 0)
    if plans.is_empty():
        return not_applicable("no_plan")
    if keys := run.lax_parameters("avo.plan_years"):
        return departed("law_changed", names=keys)
    if names := set(plans.filter("is_behind")["sub_portfolio"]):
        return not_tested("behind_plan", names=names)
    return met("within_plan", names=set(plans["sub_portfolio"]))


@judged(avo="62(2)")
def portable_strengthening(run: Evidence) -> Finding:
    has_group = run.tariffs(lambda terms: terms.tariff.business == "group")
    return not_tested("strengthening_in_one_sum") if has_group else not_applicable("no_group")


@judged(avo="63", departures=["settlement_values"], further_laws=[CIRCULAR])
def settlement_values(run: Evidence) -> Finding:
    """A product as data has only those benefits that its transitions pay, and no value on today's date."""
    can_lapse = {terms.name for terms in run.can_lapse if not terms.product.carries_savings}
    as_data = {terms.name for terms in run.can_lapse if terms.tariff.states}
    if names := as_data | (can_lapse & run.tariffs_without_floor) | set(run.closing.given):
        return not_tested("no_settlement_values", names=names)
    cover, currency = run.book.settlement_cover, run.closing.currency
    at_most = run.book.beyond_surrender * (1 - run.closing.floor_tolerance)
    if at_most > max(cover["provisions"] - cover["values"], 0):
        return not_tested("paid_up_values", currency=currency, amount=run.book.beyond_surrender)
    return met("settlement_covered", currency=currency, amount=cover["values"] + run.book.beyond_surrender)


@judged(avo="65(1)")
def no_zillmerisation(run: Evidence) -> Finding:
    return not_tested("reserves_as_booked")


@judged(avo="65(2)")
def activation_limits(run: Evidence) -> Finding:
    if amount := run.activated_acquisition_costs:
        return not_tested("activation_as_given", currency=run.closing.currency, amount=float(amount))
    return not_applicable("no_costs_activated")
