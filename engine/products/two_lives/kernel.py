"""The kernel of capital covers that go on after a death: on two lives, and terme fixe.

Such covers are few, so it takes one at a time. `formulas.py` here and in `fixed_term/` say what it computes.
"""

from typing import Any, NamedTuple

import numpy as np

from suffisa.engine.assumptions.rates import Rates, cell, own_cell
from suffisa.engine.assumptions.steps import HORIZON_YEARS, running_costs
from suffisa.engine.contracts.product import Benefits
from suffisa.engine.contracts.tariff_values import (
    Pricing,
    between_anniversaries,
    insured_share,
    legal_minimum,
    paid_up_sum,
    pricing_of,
    settlement_value,
    values_today,
)
from suffisa.engine.numerics.jit import WIDTH, compiled, inlined, kernel
from suffisa.engine.numerics.vectors import Vector, by_scenario, column, set_column, with_vectors
from suffisa.engine.products.capital.terms import BENEFITS, RISK_COVERS, SURRENDERABLE
from suffisa.engine.projection import lanes, paths, units
from suffisa.engine.projection.cohort import Cohort, Projected
from suffisa.engine.projection.paths import Job, cover_record
from suffisa.engine.projection.units import INSTALMENT, UNEARNED
from suffisa.schemas.arrays import Floats, Records

FIRST_DEATH, LAST_SURVIVOR, FIXED_TERM = range(3)
COVER = cover_record(real=("bonus_sum",), whole=("term", "second_sex", "second_entry_age"))
VALUES = np.dtype([(name, np.float64) for name in ("unit", "annuity", "term_annuity", "reserve", "settlement")])
HELD = by_scenario("as_issued", "made_paid_up", "reduced_sum")
CHANCES = by_scenario("staying", "arriving", "ending")
"""Of a state in a month. Only the first state feeds the others."""


class Contract(NamedTuple):
    kind: int
    states: int
    """The first is that of the valuation date. The others are: the first life alone, and the second; or the dead."""
    benefits: Benefits
    pricing: Pricing
    surrenders_value: float
    gives_up_cover: float


class Work(NamedTuple):
    values: Records
    """[state, anniversary]"""
    held: Records
    chances: Floats
    """[from, to]: those of a year, on the tariff."""
    monthly_chances: Records
    death_rates: Floats
    today: Floats
    """[2, cover]: the tariff reserve and the surrender value."""


def project(cohort: Cohort) -> Projected:
    name, tables = cohort.terms.product.name, [cohort.terms.tariff.table, cohort.terms.basis.mortality]
    horizon = np.maximum(cohort.years_alive(tables), cohort.years_alive(tables, "second_sex", "second_entry_age"))
    kind, states = (FIRST_DEATH, 1) if cohort.terms.tariff.lives == "first_death" else (LAST_SURVIVOR, 3)
    pricing = pricing_of(cohort.terms, cohort.valuation.parameters)
    contract = Contract(kind, states, BENEFITS[name], pricing, float(name in SURRENDERABLE), float(name in RISK_COVERS))
    return project_states(cohort, horizon, contract)


def project_states(cohort: Cohort, horizon: Any, contract: Contract) -> Projected:
    covers = paths.encode(cohort, COVER, cohort.years_left(horizon), alike=(), term=cohort["end"] // 12)
    values, held, monthly_chances = (
        lanes.records((3, HORIZON_YEARS + 1), VALUES),
        lanes.records(3, HELD),
        lanes.records(3, CHANCES),
    )
    work = Work(values, held, np.zeros((3, 3)), monthly_chances, np.empty((WIDTH, 1)), np.empty((2, len(covers))))

    def run(job: Job, turn: slice) -> None:
        project_by_state(job, work, contract, paths.in_turn(cohort.mortality(), turn), cohort.tariff_table())

    with cohort.kept("two lives", states=9) as after_a_year:
        opening = cohort.opening("two lives")
        provisions, cash_flows = paths.on_the_basis(cohort, covers, run, opening, after_a_year, gives_reserves=True)
    return Projected(provisions, cash_flows, tariff_reserve=work.today[0], surrender_values=work.today[1])


@kernel
def project_by_state(job: Job, work: Work, contract: Contract, mortality: Rates, table: Rates) -> None:
    job, work = with_vectors(job), with_vectors(work)
    for number in range(len(job.covers)):
        cover, reserves, surrender_values = job.covers[number], 0.0, 0.0
        _fill_values(work, cover, contract, table)
        _open_states(job, number, work.held, contract)
        for state in range(contract.states):
            k, held = cover.months // 12, work.held[state]
            now, then = work.values[state, k], work.values[state, k + min(cover.years, 1)]
            reserve, surrender_value, unit = values_today(
                cover, now, then, contract.pricing, contract.surrenders_value, contract.gives_up_cover
            )
            reserves = reserves + (held.as_issued * reserve + held.reduced_sum * unit)
            of_reduced_sum = held.reduced_sum * unit * contract.surrenders_value
            surrender_values = surrender_values + (held.as_issued * surrender_value + of_reduced_sum)
        set_column(work.today[0:1], number, reserves)
        set_column(work.today[1:2], number, surrender_values)
        set_column(job.provisions, number, _provision(job, work, number, contract, mortality))


@compiled
def _open_states(job: Job, number: int, held: Records, contract: Contract) -> None:
    cover = job.covers[number]
    for state in range(contract.states):
        own, count = held[state], cover.count if state == 0 else 0.0
        own.as_issued, own.made_paid_up, own.reduced_sum = count, 0.0, count * cover.bonus_sum
        if len(job.opening):
            own.as_issued, own.made_paid_up = job.opening[3 * state, number], job.opening[3 * state + 1, number]
            own.reduced_sum = job.opening[3 * state + 2, number]


@compiled
def _note_year_end(job: Job, number: int, held: Records, contract: Contract) -> None:
    for state in range(contract.states):
        kept, own = job.after_a_year[3 * state :], held[state]
        set_column(kept[0:1], number, own.as_issued)
        set_column(kept[1:2], number, own.made_paid_up)
        set_column(kept[2:3], number, own.reduced_sum)


@compiled
def _second_cell(rates: Rates, cover: Any, k: int, contract: Contract) -> int:
    if contract.kind == FIXED_TERM:
        return own_cell(rates, cover, k)
    return cell(rates, cover.second_sex, cover.second_entry_age + k, k, cover.issue_year + k)


@compiled
def _fill_chances(chances: Floats, q_first: float, q_second: float, contract: Contract) -> None:
    if contract.kind == FIXED_TERM:
        chances[0, 0], chances[0, 1], chances[1, 1] = 1 - q_first, q_first, 1.0
        return
    chances[0, 0] = (1 - q_first) * (1 - q_second)
    chances[0, 1], chances[0, 2] = (1 - q_first) * q_second, q_first * (1 - q_second)
    chances[1, 1], chances[2, 2] = 1 - q_first, 1 - q_second


@compiled
def _is_alive(state: int, contract: Contract) -> bool:
    """Whether anyone is left to pay premiums, or to stop them."""
    return contract.kind != FIXED_TERM or state == 0


@compiled
def _fill_values(work: Work, cover: Any, contract: Contract, table: Rates) -> None:
    values, pricing, benefits = work.values, contract.pricing, contract.benefits
    last = cover.months // 12 + cover.years
    for state in range(contract.states):
        end = values[state, last]
        end.unit, end.annuity, end.term_annuity = benefits.at_maturity, 0.0, 0.0
    for k in range(last - 1, -1, -1):
        rates = table.yearly[0]
        _fill_chances(
            work.chances, rates[own_cell(table, cover, k)], rates[_second_cell(table, cover, k, contract)], contract
        )
        for state in range(contract.states):
            going_on = unit = annuity = term_annuity = 0.0
            for then in range(contract.states):
                chance, later = work.chances[state, then], values[then, k + 1]
                going_on, unit = going_on + chance, unit + chance * later.unit
                annuity, term_annuity = annuity + chance * later.annuity, term_annuity + chance * later.term_annuity
            at, pays = values[state, k], _is_alive(state, contract)
            this_year = pricing.administration + pricing.v * (1 - going_on) * benefits.on_death
            at.unit = insured_share(benefits, k, cover.term) * this_year + pricing.v * unit
            at.annuity = 1 + pricing.v * annuity if pays and 12 * k < cover.paying_months else 0.0
            at.term_annuity = 1 + pricing.v * term_annuity if pays else 0.0
    for state in range(contract.states):
        for k in range(cover.months // 12, last + 1):
            _settle(values[state, k], values[state if k else 0, k], values[0, 0], cover, pricing)


@compiled
def _settle(at: Any, for_minimum: Any, issue: Any, cover: Any, pricing: Pricing) -> None:
    net_premium, premium = issue.unit / issue.annuity if issue.annuity > 0 else 0.0, cover.annual_premium
    at.reserve = max(cover.benefit * (at.unit - net_premium * at.annuity), 0.0)
    at.settlement = settlement_value(at.reserve, premium * at.annuity, pricing)
    if pricing.pays_legal_minimum:
        spread = issue.annuity * for_minimum.term_annuity / issue.term_annuity
        at.settlement = legal_minimum(at.reserve, premium * for_minimum.annuity, premium * spread, pricing)


@compiled
def _provision(job: Job, work: Work, number: int, contract: Contract, mortality: Rates) -> Vector:
    cover, held, provision = job.covers[number], work.held, 0.0
    months = max(12 * cover.years - cover.months % 12, 0)
    for t in range(months):
        u, step = cover.months + t, job.steps[t]
        if t == 0 or u % 12 == 0:
            q_first = units.death_rate(mortality, cover, u // 12, work.death_rates)
            q_second = column(mortality.monthly, _second_cell(mortality, cover, u // 12, contract))
            _fill_monthly_chances(work.monthly_chances, q_first, q_second, contract)
        premiums, deaths, insured, policies = _until_the_middle(work, cover, contract, u)
        surrenders = _lapses(work, cover, contract, u, units.lapse_rates(job, u // 12))
        costs, reinsurance = running_costs(step, policies, insured, premiums), insured * step.reinsurance
        provision = provision + (
            (costs + reinsurance - premiums) * step.start + deaths * step.middle + surrenders * step.end
        )
        if job.with_cash_flows:
            flows = units.flows_at(job, cover, t)
            flows.premiums += premiums
            flows.death_benefits += deaths
            flows.surrenders += surrenders
            flows.reinsurance += reinsurance
            flows.costs += costs
        if t == 11 and len(job.after_a_year):
            _note_year_end(job, number, held, contract)
    due = 0.0
    for state in range(contract.states):
        due = due + (held[state].as_issued * cover.benefit + held[state].reduced_sum) * contract.benefits.at_maturity
    if job.with_cash_flows:
        units.flows_at(job, cover, months).survival_benefits += due
    return provision + due * job.steps[months].start


@compiled
def _fill_monthly_chances(chances: Records, q_first: Vector, q_second: Vector, contract: Contract) -> None:
    both, first, second = chances[0], chances[1], chances[2]
    if contract.kind == FIXED_TERM:
        both.staying, first.arriving, first.staying = 1 - q_first, q_first, 1.0
        return
    both.staying = (1 - q_first) * (1 - q_second)
    both.ending = 1 - both.staying if contract.kind == FIRST_DEATH else q_first * q_second
    first.arriving, first.staying, first.ending = (1 - q_first) * q_second, 1 - q_first, q_first
    second.arriving, second.staying, second.ending = q_first * (1 - q_second), 1 - q_second, q_second


@inlined
def _until_the_middle(work: Work, cover: Any, contract: Contract, u: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The month's premiums and death benefits, and the sums and policies in force. It moves the survivors on."""
    first, share = work.held[0], insured_share(contract.benefits, u // 12, cover.term)
    instalment = cover.annual_premium * INSTALMENT[cover.premium_frequency, u % 12] if u < cover.paying_months else 0.0
    premiums = deaths = insured = policies = 0.0
    # The first state feeds the others, so it moves last.
    for state in range(contract.states - 1, -1, -1):
        held, chances = work.held[state], work.monthly_chances[state]
        own = (held.as_issued * cover.benefit + held.reduced_sum) * share
        premiums = premiums + held.as_issued * (instalment * _is_alive(state, contract))
        deaths = deaths + chances.ending * own * contract.benefits.on_death
        insured, policies = insured + own, policies + held.as_issued + held.made_paid_up
        held.as_issued = held.as_issued * chances.staying + first.as_issued * chances.arriving
        held.made_paid_up = held.made_paid_up * chances.staying + first.made_paid_up * chances.arriving
        held.reduced_sum = held.reduced_sum * chances.staying + first.reduced_sum * chances.arriving
    return premiums, deaths, insured, policies


@inlined
def _lapses(work: Work, cover: Any, contract: Contract, u: int, rates: Any) -> Vector:
    """Surrender and then paid-up at the month's end, on the values of the state. Returns what is paid."""
    still_due = u + 1 < cover.paying_months
    has_values = u + 1 >= min(12 * contract.pricing.values_after_years, cover.paying_months)
    unearned = cover.annual_premium * UNEARNED[cover.premium_frequency, u % 12] if still_due else 0.0
    may_surrender = contract.surrenders_value + (contract.gives_up_cover if still_due else 0.0)
    surrenders, paid_up_surrender = 0.0, rates.surrender * contract.surrenders_value
    for state in range(1 if contract.kind == FIXED_TERM else contract.states):
        held, before, after = work.held[state], work.values[state, u // 12], work.values[state, u // 12 + 1]
        unit = between_anniversaries(before.unit, after.unit, u % 12 + 1)
        settlement = between_anniversaries(before.settlement, after.settlement, u % 12 + 1) if has_values else 0.0
        leaving = held.as_issued * rates.surrender * may_surrender
        of_paid_up = held.reduced_sum * paid_up_surrender * unit
        surrenders = surrenders + leaving * (settlement * contract.surrenders_value + unearned) + of_paid_up
        stopping = (held.as_issued - leaving) * rates.paid_up if still_due and has_values else 0.0
        held.as_issued -= leaving + stopping
        held.made_paid_up = held.made_paid_up * (1 - paid_up_surrender) + stopping
        bought = stopping * paid_up_sum(settlement + unearned, unit, cover.benefit)
        held.reduced_sum = held.reduced_sum * (1 - paid_up_surrender) + bought
    return surrenders
