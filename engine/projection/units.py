"""What a path is worth for one policy, for a benefit of 1 and for a premium of 1; and so for each of its covers.

provision = count · (worth of a policy + benefit · worth of a benefit + premium · worth of a premium)

The benefit is a cover's `level_benefit`: what its kernel does not value for it alone. A kernel gives each policy year's
months, and from then on all goes by year. A policy year has two parts, before and after a projection year begins.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64 as unsigned  # As an index it spares the test for a negative one.

from suffisa.engine.assumptions.rates import Rates, own_cell
from suffisa.engine.assumptions.steps import HORIZON_YEARS
from suffisa.engine.numerics.jit import WIDTH, compiled, inlined
from suffisa.engine.numerics.vectors import Vector, by_scenario, column
from suffisa.engine.projection import lanes
from suffisa.engine.projection.paths import Job
from suffisa.schemas.arrays import Floats, Integers, Records

UNIT = by_scenario("policies", "insured", "deaths", "payments", "paying", "lapsing")
"""A month of one policy with a benefit of 1. The `paying` owe an instalment; the `lapsing` get what is unearned."""
WORTH = by_scenario("policy", "benefit")
PART = by_scenario("policy_costs", "insured", "benefit_costs", "deaths", "payments")
PREMIUM_WORTH, PREMIUM_PART = by_scenario("premium"), by_scenario("paid", "unearned")
_FREQUENCIES = 13
AMOUNTS = np.dtype([("policies", np.float64), ("benefit", np.float64), ("premiums", np.float64, _FREQUENCIES)])

_FREQUENCY, _MONTH = np.arange(_FREQUENCIES).clip(1)[:, None], np.arange(12)
INSTALMENT = (_MONTH * _FREQUENCY % 12 == 0) / _FREQUENCY
"""[frequency, month of the policy year]: the share of the yearly premium that is due at the month's start."""
UNEARNED = -(_MONTH + 1) % (12 // _FREQUENCY) / 12
"""The share that is unearned at its end (FINMA circular 2008/40, art. 18)."""
PASSED = (_MONTH + 1) / 12
"""The share of the policy year at each month's end."""


class Path(NamedTuple):
    """A kernel's memory of the path that it is on."""

    units: Records
    """The months of the policy year in hand."""
    worth: Records
    """[year]: of all years before it."""
    parts: Records
    """[year, part]: cash flows."""
    premium_worth: Records
    premium_parts: Records
    """The same for premiums, with their frequency first."""
    frequencies: Integers
    """Those of the path's covers in rising order, and then a 0."""
    ending: Records
    """[year]: the amounts of some covers whose last year on the path it is. The last is a waste bin."""
    death_rates: Floats


def new_path() -> Path:
    years = HORIZON_YEARS + 1
    return Path(
        units=lanes.records(12, UNIT),
        worth=lanes.records(years, WORTH),
        parts=lanes.records((years, 2), PART),
        premium_worth=lanes.records((_FREQUENCIES, years), PREMIUM_WORTH),
        premium_parts=lanes.records((_FREQUENCIES, years, 2), PREMIUM_PART),
        frequencies=np.zeros(_FREQUENCIES, np.int64),
        ending=lanes.records(years, AMOUNTS),
        death_rates=np.empty((WIDTH, 1)),
    )


@inlined
def death_rate(mortality: Rates, cover: Any, k: int, spare: Floats) -> Vector:
    """Monthly, in policy year k."""
    rates, place = mortality.monthly, own_cell(mortality, cover, k)
    if cover.extra_mortality > 0:
        for scenario in range(len(rates)):
            spare[scenario, 0] = lanes.loaded_death_rate(mortality, scenario, place, cover.extra_mortality)
        rates, place = spare[: len(rates)], 0
    return column(rates, place)


@inlined
def lapse_rates(job: Job, k: int) -> Any:
    return job.lapses[min(k, len(job.lapses) - 1)]


@inlined
def flows_at(job: Job, cover: Any, t: Any) -> Any:
    return job.cash_flows[cover.sub_portfolio, t // 12]


@compiled
def open_path(frequencies: Integers, covers: Records) -> int:
    """Note their frequencies. The result is the place of the longest."""
    longest = seen = count = 0
    for n in range(len(covers)):
        longest = n if covers[n].years > covers[longest].years else longest
        seen |= 1 << covers[n].premium_frequency
    for frequency in range(1, _FREQUENCIES):
        frequencies[count] = frequency
        count += seen >> frequency & 1
    frequencies[count] = 0
    return longest


@inlined
def _months_of(part: int, j: int, elapsed: int) -> Any:
    """The first part of the first year lies before the valuation date."""
    return range(unsigned(elapsed if part or j == 0 else 0), unsigned(12 if part else elapsed))


@compiled
def add_year(path: Path, steps: Records, j: int, elapsed: int) -> None:
    """Sum up the units as those of year j. Deaths count in the middle of a month, and the rest at its start."""
    of_policy, of_benefit, start = path.worth[j].policy, path.worth[j].benefit, unsigned(12 * j - elapsed)
    for part in range(2):
        policy_costs = insured = benefit_costs = deaths = payments = 0.0
        for month in _months_of(part, j, elapsed):
            unit, step = path.units[month], steps[start + month]
            of_policies, of_insured = unit.policies * step.per_policy, unit.insured * step.of_benefit
            at_start = of_insured + unit.insured * step.reinsurance + unit.payments
            of_policy = of_policy + of_policies * step.start
            of_benefit = of_benefit + (at_start * step.start + unit.deaths * step.middle)
            policy_costs, benefit_costs = policy_costs + of_policies, benefit_costs + of_insured
            insured, deaths, payments = insured + unit.insured, deaths + unit.deaths, payments + unit.payments
        flows = path.parts[j, part]
        flows.policy_costs, flows.benefit_costs = policy_costs, benefit_costs
        flows.insured, flows.deaths, flows.payments = insured, deaths, payments
    path.worth[j + 1].policy, path.worth[j + 1].benefit = of_policy, of_benefit


@compiled
def add_premiums(path: Path, steps: Records, j: int, elapsed: int, frequency: int) -> None:
    """The same for a yearly premium of 1. What is unearned goes back at the end of a month."""
    instalments, unearned_shares, start = INSTALMENT[frequency], UNEARNED[frequency], unsigned(12 * j - elapsed)
    received = returned = 0.0
    for part in range(2):
        paid = unearned = 0.0
        for month in _months_of(part, j, elapsed):
            unit, step = path.units[month], steps[start + month]
            due, given_back = unit.paying * instalments[month], unit.lapsing * unearned_shares[month]
            received, returned = received + due * step.start, returned + given_back * step.end
            paid, unearned = paid + due, unearned + given_back
        flows = path.premium_parts[frequency, j, part]
        flows.paid, flows.unearned = paid, unearned
    worth = path.premium_worth[frequency]
    worth[j + 1].premium = worth[j].premium + (returned - received * (1 - steps[0].of_premium))


@inlined
def add_for_all(path: Path, steps: Records, j: int, elapsed: int) -> None:
    add_year(path, steps, j, elapsed)
    for frequency in path.frequencies:
        if frequency == 0:
            break
        add_premiums(path, steps, j, elapsed, frequency)


@inlined
def provision(path: Path, cover: Any) -> Vector:
    worth, of_premium = path.worth[cover.years], path.premium_worth[cover.premium_frequency, cover.years].premium
    return cover.count * (worth.policy + cover.level_benefit * worth.benefit + cover.annual_premium * of_premium)


@inlined
def add_amounts(amounts: Any, cover: Any) -> None:
    amounts.policies += cover.count
    amounts.benefit += cover.count * cover.level_benefit
    amounts.premiums[cover.premium_frequency] += cover.count * cover.annual_premium


@compiled
def book(path: Path, cash_flows: Records, rates: Any, first: int, stop: int) -> None:
    """Add the cash flows of these years to a sub-portfolio's, and clear the amounts that are `ending` in them.

    It goes from the last year back, so that amounts are only ever added. `rates` is any step.
    """
    for j in range(stop - 1, first - 1, -1):
        held, earlier = path.ending[j], path.ending[j - 1 if j > first else -1]
        for part in range(0 if j else 1, 2):
            flows, unit, premiums, unearned = cash_flows[j + part - 1], path.parts[j, part], 0.0, 0.0
            for frequency in path.frequencies:
                if frequency == 0:
                    break
                if held.premiums[frequency]:
                    of_premium = path.premium_parts[frequency, j, part]
                    premiums = premiums + of_premium.paid * held.premiums[frequency]
                    unearned = unearned + of_premium.unearned * held.premiums[frequency]
            flows.premiums += premiums
            flows.death_benefits += unit.deaths * held.benefit
            flows.survival_benefits += unit.payments * held.benefit
            flows.surrenders += unearned
            flows.reinsurance += unit.insured * held.benefit * rates.reinsurance
            of_amounts = unit.benefit_costs * held.benefit + premiums * rates.of_premium
            flows.costs += unit.policy_costs * held.policies + of_amounts
        _move(held, earlier, path.frequencies)


@inlined
def _move(amounts: Any, to: Any, frequencies: Integers) -> None:
    to.policies, to.benefit = to.policies + amounts.policies, to.benefit + amounts.benefit
    amounts.policies = amounts.benefit = 0.0
    for frequency in frequencies:
        if frequency == 0:
            break
        to.premiums[frequency] += amounts.premiums[frequency]
        amounts.premiums[frequency] = 0.0
