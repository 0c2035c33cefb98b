"""The directive's chapters 1 to 5: the principles, and the split into sub-portfolios."""

import polars as pl

from suffisa.engine.adequacy import given
from suffisa.engine.adequacy.checklist.duty import Finding, computed, departed, judged, met, not_applicable, not_tested
from suffisa.engine.adequacy.checklist.evidence import Evidence
from suffisa.engine.adequacy.minimum_test import HALF_A_CENT
from suffisa.schemas.results import LOADINGS


@computed("1")
def departures_justified(run: Evidence) -> Finding:
    if unexplained := {str(found["departure"]) for found in run.departures if not (found["reason"] or "").strip()}:
        return departed("reasons_lacking", names=unexplained)
    return met("reasons_given") if run.departures else not_applicable("no_lax_setting")


@computed("2, 5.1", "40(1), (2)", avo="54(1)")
def sufficiency(run: Evidence) -> Finding:
    short = run.sub_portfolios(~pl.col("sufficient"))
    return departed("short", names=short) if short else met("none_short")


@computed("2", departures=["floor_tolerance"])
def floor(run: Evidence) -> Finding:
    held = {name.casefold(): amount for name, amount in run.closing.floor_held.items()}
    top_ups = run.book.sub_portfolios.select("sub_portfolio", "floor_top_up").iter_rows()
    if below := {name for name, top_up in top_ups if top_up - held.get(name.casefold(), 0) >= HALF_A_CENT}:
        return departed("below_floor", names=below)
    if run.tariffs_without_floor:
        return not_tested("no_floor", names=run.tariffs_without_floor)
    if run.closing.given:
        return not_tested("given_has_no_covers", names=set(run.closing.given))
    return met("at_floor", tolerance=f"{100 * run.closing.floor_tolerance:g}%")


@judged("2, 10.1", "39")
def yearly_test(run: Evidence) -> Finding:
    today = run.closing.valuation_date
    return met("year_end", year=today.year) if today.month == 12 else not_tested("mid_year")


@judged("2", "36")
def acquisition_costs(run: Evidence) -> Finding:
    """The test takes them off the balance. Whether the accounts net them against the provisions, it cannot see."""
    if amount := run.activated_acquisition_costs:
        return not_tested("costs_activated", currency=run.closing.currency, amount=float(amount))
    return met("no_costs_activated")


@judged("2", "28, 29")
def adverse_behaviour(run: Evidence) -> Finding:
    return not_tested("lapse_margin_only") if run.can_lapse else not_applicable("all_in_payment")


@judged("2, 6.3", "37")
def run_off_costs(run: Evidence) -> Finding:
    run_off = run.closing.own_test.run_off
    if run_off and run_off.fixed_costs:
        return met("fixed_costs", currency=run.closing.currency, amount=float(run_off.fixed_costs))
    return not_tested("no_fixed_costs") if _declares_run_off(run) else not_applicable("no_run_off")


@judged("2", "37")
def run_off_diversification(run: Evidence) -> Finding:
    return not_tested("margins_do_not_grow") if _declares_run_off(run) else not_applicable("no_run_off")


def _declares_run_off(run: Evidence) -> bool:
    return bool(run.closing.own_test.run_off) or any(run.closing.pools[pool].run_off for pool in run.derived_pools)


@judged("3")
def best_estimate(run: Evidence) -> Finding:
    return not_tested("bases_as_given")


@judged("2, 3, 8.2", "28, 29", departures=["own_margin"])
def risk_margin(run: Evidence) -> Finding:
    return not_tested("margins_as_given")


@computed("2, 4.2", "35")
def complex_guarantees(run: Evidence) -> Finding:
    """A closing with such covers and no simulation is refused."""
    tariffs, simulation = run.tariffs(lambda terms: terms.product.is_complex), run.closing.own_test.simulation
    if tariffs and simulation:
        return met("simulated", names=tariffs, draws=simulation.draws)
    return not_applicable("no_complex_covers")


@computed("4.1, 5.1", "32")
def cash_flows(run: Evidence) -> Finding:
    return met("projected")


@judged("5.1, 10.1", "32")
def given_cash_flows(run: Evidence) -> Finding:
    return not_tested("as_given", names=set(run.closing.given)) if run.closing.given else not_applicable("none_given")


@computed("5.1")
def strengthening_method(run: Evidence) -> Finding:
    return met("same_method")


@computed("5.1, 10.1", departures=["own_margin"])
def own_test(run: Evidence) -> Finding:
    lacking = run.sub_portfolios(pl.col("own_required").is_null())
    if len(lacking) == run.book.sub_portfolios.height:
        return not_tested("no_own_test")
    if lacking:
        return not_tested("own_test_in_part", names=lacking)
    settings, own = run.closing.own_test, run.closing.counted_scenarios
    untested = given.lacking(run.book.inputs, *own, *[LOADINGS] * bool(settings.loadings))
    untested |= set(run.closing.given) if settings.simulation and not settings.simulation.only_complex else set()
    return not_tested("given_lacks", names=untested) if untested else met("own_test_of_all")


@judged("5.2, 5.3, 8.2")
def aggregation(run: Evidence) -> Finding:
    has_own_test = run.sub_portfolios(pl.col("own_required").is_not_null())
    return not_tested("combined_as_given") if has_own_test else not_applicable("nothing_to_combine")


@computed("5.4", "40(1), (2)", departures=["merge_limits"])
def minimum_split(run: Evidence) -> Finding:
    """A coarser split is refused unless it is a declared merge, from which significant parts are taken out."""
    return met("merged", names=run.merged) if run.merged else met("split")


@judged("5.4", "40(3)")
def hidden_deficits(run: Evidence) -> Finding:
    if run.hiding:
        return departed("blocks_hidden", names=run.hiding)
    is_complex, columns = run.sub_portfolios(pl.col("complex")), run.columns_not_searched
    if is_complex and columns:
        return not_tested("neither_searched", names=is_complex, columns=columns)
    if is_complex:
        return not_tested("complex_not_searched", names=is_complex)
    if columns:
        return not_tested("columns_not_searched", columns=columns)
    return (
        not_tested("given_has_no_covers", names=set(run.closing.given)) if run.closing.given else met("no_block_hidden")
    )


@computed("5.4, 7.2.1", departures=["foreign_currency"])
def dedicated_assets(run: Evidence) -> Finding:
    tariffs = run.tariffs(lambda terms: terms.tariff.assets)
    return met("assets_apart", names=tariffs) if tariffs else not_applicable("no_dedicated_assets")
