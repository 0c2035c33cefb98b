"""Assumptions that are allowed, and yet more likely a mistake."""

from collections.abc import Iterator

from suffisa.engine.adequacy.law import first_year, years_below_minimum_interest
from suffisa.engine.adequacy.sub_portfolios import GIVEN
from suffisa.engine.assumptions.scenarios import own_scenarios
from suffisa.engine.contracts.product import Terms
from suffisa.schemas.exchange_rates import exchange_rate_doubts
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.results import TESTED
from suffisa.schemas.settings.closing import Closing


def assumption_findings(inputs: Inputs, used: list[Terms]) -> Iterator[str]:
    yield from _savings_findings(inputs, used)
    yield from _exchange_rate_findings(inputs.closing)
    unrated = [t for t in used if t.name in inputs.tariff_rows and "technical_rate" not in t.tariff.model_fields_set]
    if names := sorted({t.name for t in unrated if t.product.values_from_issue or t.product.annex_in_payment}):
        yield f"tariff_table: technical_rate is empty, and so 0, for {', '.join(names)}"
    for name, corridor in inputs.closing.fluctuation_provisions.items():
        if corridor.amount < (corridor.lowest or 0) or (
            corridor.highest is not None and corridor.amount > corridor.highest
        ):
            yield f"fluctuation_provisions.{name}: lies outside its corridor"
    for name, flows in inputs.given.items():
        if lacking := [scenario for scenario in TESTED if scenario not in flows]:
            yield f"given.{name}: has no amounts for {', '.join(lacking)}, whose margins are therefore not tested"
    for scenario in own_scenarios(inputs.closing):
        is_given = any(scenario.name in flows for flows in inputs.given.values())
        is_given |= any(scenario.reaches(given.business, GIVEN) for given in inputs.closing.given.values())
        if not is_given and not any(scenario.reaches(terms.tariff.business, terms.product.name) for terms in used):
            yield f"scenarios.{scenario.name}: reaches no cover"
    lifelong = [terms for terms in used if terms.product.longevity or terms.product.name == "whole_life"]
    for name in sorted({name for terms in lifelong if not terms.tariff.states for name in terms.mortality_tables()}):
        table = inputs.tables[name]
        for age in table.last_ages[table.stops_early]:
            yield f"tables.{name}: ends at age {age}, so every life on it dies at {age + 1}; is it cut short?"


def exchange_rate_objections(closing: Closing) -> Iterator[str]:
    """A new run is refused for these. In a stored run they are findings, as the lesser doubts always are."""
    return _exchange_rate_findings(closing, only_grave=True)


def _exchange_rate_findings(closing: Closing, only_grave: bool = False) -> Iterator[str]:
    for doubt in exchange_rate_doubts(closing.exchange_rates, closing.currency, closing.valuation_date.year):
        if doubt.is_grave or not only_grave:
            yield f"exchange_rates.{doubt.currency}: {doubt.cause}"


def _savings_findings(inputs: Inputs, used: list[Terms]) -> Iterator[str]:
    year = first_year(inputs)
    for terms in used:
        if terms.product.name != "old_age_savings":
            continue
        if str(year) not in inputs.parameters.table("bvg.coordination_deduction"):
            yield f"the parameter set has no BVG salary limits for {year}, so those of the nearest year are used"
        for later in years_below_minimum_interest(terms.basis, inputs)[:1]:
            when = "in the first year" if later == year else f"in the year {later}"
            yield f"bases.{terms.tariff.basis}: credits less than the BVG minimum interest {when}"
        if not terms.is_collective:
            yield f"bases.{terms.tariff.basis}: names no table `married`, so the pensions are valued with no reversion"
