"""The directive's chapter 6: the bases for biometry, costs, lapses, group life and options."""

from suffisa.engine.adequacy.checklist.duty import Finding, computed, departed, judged, met, not_applicable, not_tested
from suffisa.engine.adequacy.checklist.evidence import Evidence
from suffisa.engine.adequacy.departures import TIED_TO_PRICES
from suffisa.engine.adequacy.law import first_year, has_minimum_interest
from suffisa.parameters.loader import BVG


@judged("6.2.1")
def biometric_data(run: Evidence) -> Finding:
    return not_tested("tables_as_given")


@judged("6.2.2")
def graduation(run: Evidence) -> Finding:
    return not_tested("tables_as_given")


@judged("6.2.2")
def unreported_disability(run: Evidence) -> Finding:
    """A book with claims in payment and no active lives can still have late reports from the covers that it had."""
    tariffs = run.tariffs(lambda terms: "basis.disability_exit" in terms.product.needs)
    of_active_lives = run.tariffs(lambda terms: "basis.disability_incidence" in terms.product.needs)
    lacking = (of_active_lives or tariffs) - run.tariffs(lambda terms: terms.has_unreported_claims)
    lacking |= run.tariffs(lambda terms: "disability_incidence" in (t.margin for t in terms.tariff.transitions))
    if lacking:
        return not_tested("no_late_claims", names=lacking)
    return met("late_claims") if tariffs else not_applicable("no_disability")


@judged("6.2.3")
def bases_review(run: Evidence) -> Finding:
    return not_tested("no_experience")


@computed("6.2.4", departures=["annuity_trend"])
def annuity_trend(run: Evidence) -> Finding:
    return met("has_trend") if run.tariffs(lambda terms: terms.product.longevity) else not_applicable("no_annuities")


@judged("6.2.4")
def risk_classes(run: Evidence) -> Finding:
    classes = {terms.risk_class for terms in run.used if terms.risk_class}
    return not_tested("classes", names=classes) if classes else not_tested("no_classes")


@computed("6.3", departures=["costs"])
def costs(run: Evidence) -> Finding:
    return met("has_costs")


@judged("6.3", departures=["booked_costs"])
def cost_allocation(run: Evidence) -> Finding:
    if (booked := run.closing.booked_costs) is None:
        return not_tested("costs_as_given")
    return met("costs_as_booked", currency=run.closing.currency, amount=run.book.first_year_costs, booked=float(booked))


@judged("6.3")
def savings_costs(run: Evidence) -> Finding:
    if bases := {t.tariff.basis for t in run.book.savings if not (t.basis.cost_per_saver or t.basis.cost_of_savings)}:
        return not_tested("no_savings_costs", names=bases)
    return met("has_savings_costs") if run.book.savings else not_applicable("no_savings")


@computed("6.3", departures=["cost_inflation"])
def cost_inflation(run: Evidence) -> Finding:
    return met("has_inflation")


@judged("6.3")
def going_concern(run: Evidence) -> Finding:
    return not_applicable("in_run_off") if run.closing.own_test.run_off else not_tested("costs_shrink")


@judged("6.4")
def lapse_rates(run: Evidence) -> Finding:
    if bases := {terms.tariff.basis for terms in run.can_lapse if not terms.basis.has_lapses}:
        return not_tested("no_lapses", names=bases)
    return not_tested("lapses_as_given") if run.can_lapse else not_applicable("all_in_payment")


@judged("6.5")
def reinsurance(run: Evidence) -> Finding:
    bases = {terms.tariff.basis for terms in run.used if terms.basis.reinsurance_cost}
    return met("reinsured", names=bases) if bases else not_tested("no_reinsurance")


@judged("6.6.2", departures=["minimum_interest"], further_laws=[BVG])
def savings_interest(run: Evidence) -> Finding:
    if not run.book.savings:
        return not_applicable("no_savings")
    if keys := run.lax_parameters("bvg.minimum_interest."):
        return departed("law_changed", names=keys)
    return met("minimum_interest") if has_minimum_interest(run.book.inputs) else not_tested("no_minimum_interest")


@judged("6.6.2")
def extra_mandatory_interest(run: Evidence) -> Finding:
    if not run.book.savings:
        return not_applicable("no_savings")
    bases = {terms.tariff.basis for terms in run.book.savings if terms.basis.extra_interest is not None}
    return not_tested("own_extra_interest", names=bases) if bases else met("one_interest")


@computed("6.6.3", departures=["law_out_of_date"])
def current_law(run: Evidence) -> Finding:
    return met("law_known", year=first_year(run.book.inputs))


@computed("6.6.3", departures=["conversion_rate"], further_laws=[BVG])
def conversion_rate(run: Evidence) -> Finding:
    return met("legal_rate") if run.book.savings else not_applicable("no_savings")


@computed("6.6.3, 6.6.4", departures=["conversion_loss"], further_laws=[BVG])
def conversion_loss(run: Evidence) -> Finding:
    return met("loss_valued") if run.book.savings else not_applicable("no_savings")


@judged("6.6.3, 6.6.5")
def conversion_assumptions(run: Evidence) -> Finding:
    return not_tested("conversion_as_given") if run.book.savings else not_applicable("no_savings")


@judged("6.6.6")
def inflation_scenarios(run: Evidence) -> Finding:
    """Group risk cover counts too: its future pensions will follow prices."""
    exposed = run.tariffs(
        lambda t: t.tariff.business == "group" and (t.product.name in TIED_TO_PRICES or t.product.one_year_premiums)
    )
    if exposed or run.inflation_reserve["required"]:
        return not_tested("flat_inflation_test")
    return not_applicable("nothing_indexed")


@judged("6.7")
def insurer_options(run: Evidence) -> Finding:
    """Even with no adjustable premium, a lapse rate or a crediting rate may count on an option."""
    tariffs = run.tariffs(lambda terms: terms.is_adjustable)
    return not_tested("adjustable", names=tariffs) if tariffs else not_tested("no_insurer_option")


@judged("6.8", "34")
def policyholder_options(run: Evidence) -> Finding:
    return not_tested("options_left_out")


@judged("6.8")
def interest_dependent_lapses(run: Evidence) -> Finding:
    """The directive spares simple individual covers. Employers may leave with no deduction for interest risk."""
    tariffs = run.tariffs(lambda terms: terms.product.is_complex or terms.tariff.business == "group")
    return not_tested("lapses_ignore_rates") if tariffs else not_applicable("simple_individual")


@computed("6.8")
def actives_and_pensioners(run: Evidence) -> Finding:
    """A sub-portfolio that mixes them is refused."""
    has_group = run.tariffs(lambda terms: terms.tariff.business == "group")
    return met("actives_apart") if has_group else not_applicable("no_group")
