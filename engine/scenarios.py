"""Scenarios as data: signed margins, and the return vector to discount with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.tariffs import BUSINESSES, Business

Margins = Mapping[str, float]
BEST_ESTIMATE = "best_estimate"
TESTED = ("return_longevity", "biometry_costs", "lapse_up", "lapse_down")
"""The scenarios that can bind, in the order in which they do when equal."""


@dataclass(frozen=True)
class Scenario:
    name: str
    margins: Mapping[Business, Margins] = field(default_factory=dict)
    returns: Literal["best_estimate", "prudent"] = "best_estimate"
    adjustable_share: float = 1.0
    """The share of the margins that falls on covers whose premiums can still be adjusted."""


def minimum_test_scenarios(parameters: ParameterSet) -> tuple[Scenario, ...]:
    """The best estimate, and the scenarios of the directive's 10.2 to 10.4."""
    longevity = {business: _longevity(parameters.table(f"T4.{business}")) for business in BUSINESSES}
    tables = zip(BUSINESSES, ("T5a", "T5b"), strict=True)
    biometry = {business: _biometry(parameters.table(table)) for business, table in tables}
    lapse = {business: parameters[f"T6.{business}"] for business in BUSINESSES}
    return (
        Scenario(BEST_ESTIMATE),
        Scenario("return_longevity", longevity, returns="prudent"),
        Scenario("biometry_costs", biometry, adjustable_share=parameters["directive.adjustable_share"]),
        Scenario("lapse_up", {business: {"lapse": margin} for business, margin in lapse.items()}),
        Scenario("lapse_down", {business: {"lapse": -margin} for business, margin in lapse.items()}),
    )


def _longevity(sizes: Margins) -> Margins:
    """Annuitants live longer, and their mortality falls faster."""
    return {"annuity_mortality": -sizes["annuity_mortality"], "annuity_trend": sizes["annuity_trend"]}


def _biometry(sizes: Margins) -> Margins:
    """Each margin of table T5 with its adverse sign."""
    return {
        **sizes,
        **_longevity(sizes),
        "pure_endowment_mortality": -sizes["capital_mortality"],
        "disability_exit": -sizes["disability_exit"],
        "disability_exit_in_payment": -sizes["disability_exit_in_payment"],
    }
