"""The duties of AVO-FINMA that the directive does not have."""

from suffisa.engine.adequacy.checklist.duty import Finding, computed, judged, met, not_applicable, not_tested
from suffisa.engine.adequacy.checklist.evidence import Evidence


@judged(ordinance="29")
def future_surplus(run: Evidence) -> Finding:
    return not_tested("no_surplus")


@judged(ordinance="28, 29")
def management_rules(run: Evidence) -> Finding:
    return not_tested("no_management_rules")


@judged(ordinance="30")
def product_assumptions(run: Evidence) -> Finding:
    return not_tested("bases_as_given")


@judged(ordinance="31")
def current_portfolio(run: Evidence) -> Finding:
    """A portfolio that differs from the ledger's totals is refused, so one that has them agrees."""
    if run.excluded_rows:
        return not_tested("rows_excluded", n=run.excluded_rows)
    ledger = run.closing.control_totals
    has_ledger = ledger.math_reserve is not None or (ledger.read and ledger.read.math_reserve is not None)
    return met("agrees_with_ledger") if has_ledger else not_tested("no_ledger")


@judged(ordinance="32, 34")
def product_features(run: Evidence) -> Finding:
    return not_tested("features_as_given")


@judged(ordinance="33")
def unit_linked_savings(run: Evidence) -> Finding:
    return not_tested("funds_as_booked") if _has_funds(run) else not_applicable("no_funds")


@computed(ordinance="33")
def unit_linked_obligations(run: Evidence) -> Finding:
    return met("beyond_funds") if _has_funds(run) else not_applicable("no_funds")


def _has_funds(run: Evidence) -> bool:
    return any(terms.product.is_complex or terms.product.name == "unit_linked" for terms in run.used)


@judged(ordinance="38")
def accident_and_health(run: Evidence) -> Finding:
    return not_tested("life_only")


@judged(ordinance="39(3)")
def management_concept(run: Evidence) -> Finding:
    """Such as dynamic hedging, which any product may have. A financial guarantee makes it likely."""
    tariffs = run.tariffs(lambda terms: terms.product.is_complex)
    return not_tested("concept_of_guarantees", names=tariffs) if tariffs else not_tested("no_concept")


@judged(ordinance="39")
def current_assumptions(run: Evidence) -> Finding:
    return not_tested("bases_undated")


@judged(ordinance="40(4)")
def professional_policyholders(run: Evidence) -> Finding:
    return _kept_apart(run, "professional")


@judged(ordinance="40(5)")
def intra_group(run: Evidence) -> Finding:
    return _kept_apart(run, "intra_group")


def _kept_apart(run: Evidence, key: str) -> Finding:
    """The key is false by default, so only a closing that writes it has said that there are no such contracts."""
    if tariffs := run.tariffs(lambda terms: getattr(terms.tariff, key)):
        return met("kept_apart", names=tariffs)
    if any(key in tariff.model_fields_set for tariff in run.closing.tariffs.values()):
        return not_applicable("none_marked", setting=key)
    return not_tested("nothing_said", setting=key)


@judged(ordinance="41")
def release_rules(run: Evidence) -> Finding:
    return not_tested("no_business_plan")


@judged(ordinance="41")
def release_notice(run: Evidence) -> Finding:
    if not run.review:
        return not_tested("no_previous")
    return not_tested("released", names=run.review.released) if run.review.released else not_applicable("no_release")


@judged(ordinance="57(a)")
def sufficiency_opinion(run: Evidence) -> Finding:
    return not_tested("opinion")


@judged(ordinance="57(b)")
def business_plan(run: Evidence) -> Finding:
    return not_tested("no_business_plan")


@judged(ordinance="57(d)")
def appropriateness(run: Evidence) -> Finding:
    return not_tested("opinion")


@judged(ordinance="82")
def actuarys_report(run: Evidence) -> Finding:
    return not_tested("report_in_part")
