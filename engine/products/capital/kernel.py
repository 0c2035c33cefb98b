"""The kernel of capital covers. `formulas.py` says what it computes.

Premiums, policies and a level sum are valued once for a path. Settlement values, and the sums that they buy, are not
linear in the amounts, so a cover that has them also goes through its path's months by itself.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64 as unsigned  # As an index it spares the test for a negative one.

from suffisa.engine.assumptions.rates import Rates
from suffisa.engine.assumptions.steps import HORIZON_YEARS
from suffisa.engine.contracts.product import Benefits
from suffisa.engine.contracts.tariff_values import VALUES, fill_tariff_values, insured_share, paid_up_sum, values_today
from suffisa.engine.numerics.jit import compiled, inlined, kernel
from suffisa.engine.numerics.vectors import Vector, by_scenario, own_copy, set_column, with_vectors
from suffisa.engine.products.capital.terms import BENEFITS, RISK_COVERS, SURRENDERABLE
from suffisa.engine.projection import lanes, paths, units
from suffisa.engine.projection.cohort import Cohort, Projected
from suffisa.engine.projection.paths import Job
from suffisa.engine.projection.units import PASSED, UNEARNED, Path
from suffisa.schemas.arrays import Floats, Records

COVER = paths.cover_record(real=("level_benefit", "made_paid_up", "reduced_sum"), whole=("term", "months_to_pay"))
"""The row's `made_paid_up` and `reduced_sum` are those at the valuation date. `months_to_pay` are its path's."""
MONTH = by_scenario(
    *("lasting", "as_issued", "made_paid_up", "dying", "surrendering"),
    *("stopping", "of_sum", "of_value", "insured", "surrendered"),
)
"""A month of a path. `lasting` is the chance that a paid-up policy is still there at its start.

`dying` and `surrendering` are those that leave in the month. The rest are per policy that lasts: the shares as
issued, made paid-up and `stopping` now; the present value `of_sum` insured and `of_value` on surrender; and those two
amounts, added up over the covers.
"""
_TO_THE_END = 12 * HORIZON_YEARS
GRANTED = np.dtype([(name, np.float64, _TO_THE_END) for name in ("share", "unit", "settlement", "paid_up_sum")])
"""What a row is granted, by month from the start of the current policy year. Values are those at the month's end."""
_UNEARNED = np.tile(UNEARNED, HORIZON_YEARS)


class Contract(NamedTuple):
    benefits: Benefits
    pricings: Records
    surrenders_value: float
    """1 for endowment and whole life. A pure endowment cannot be surrendered (art. 24)."""
    gives_up_cover: float
    """1 for term covers, which lapse for their unearned premium alone."""
    uses_values: bool
    """Whether any cash flow depends on a settlement value."""
    needs_months: bool
    """Whether any cover reads its path's months, and not only its anniversaries."""
    values_after_years: int


class Work(NamedTuple):
    path: Path
    months: Records
    values: Records
    """One cover's tariff values, by policy year."""
    granted: Records
    today: Floats
    """[2, cover]: the tariff reserve and the surrender value; or with no rows, if they are not wanted."""


def encoded(cohort: Cohort) -> Records:
    tariff, basis = cohort.terms.tariff, cohort.terms.basis
    months, count = cohort["months"], cohort["count"]
    years = cohort.years_left(cohort.years_alive([tariff.table, basis.mortality]))
    # Only the last month tells apart those that pay to their end. A forecast reads the twelfth.
    pays_to_the_end = (cohort["paying_months"] >= 12 * (months // 12 + years)) & (years > 1)
    months_to_pay = np.where(pays_to_the_end, _TO_THE_END, np.clip(cohort["paying_months"] - months, 0, _TO_THE_END))
    opening = cohort.opening("capital")
    bonus_sums = count * cohort["bonus_sum"] if "bonus_sum" in cohort.batch else 0.0
    count, made_paid_up, reduced_sum = opening if len(opening) else (count, 0.0, bonus_sums)
    select_years = max(paths.durations(cohort, basis.mortality) - 1, tariff.values_after_years)
    return paths.encode(
        cohort,
        COVER,
        years,
        [*paths.lives(cohort, select_years), months_to_pay],
        term=cohort["end"] // 12,
        months_to_pay=months_to_pay,
        level_benefit=cohort["benefit"] if _is_level(cohort) else 0.0,
        count=count,
        made_paid_up=made_paid_up,
        reduced_sum=reduced_sum,
    )


def _uses_values(cohort: Cohort) -> bool:
    return any(cohort.terms.basis.paid_up) or cohort.terms.product.name in SURRENDERABLE


def _is_level(cohort: Cohort) -> bool:
    return not _uses_values(cohort) and cohort.terms.product.name != "decreasing_term"


def project(cohort: Cohort) -> Projected:
    name, covers = cohort.terms.product.name, encoded(cohort)
    contract = Contract(
        BENEFITS[name],
        paths.pricings(cohort),
        surrenders_value=float(name in SURRENDERABLE),
        gives_up_cover=float(name in RISK_COVERS),
        uses_values=_uses_values(cohort),
        needs_months=bool(not _is_level(cohort) or covers["reduced_sum"].any() or cohort.batch.in_force),
        values_after_years=cohort.terms.tariff.values_after_years,
    )
    months = lanes.records(12 * int(covers["years"].max()) + 1, MONTH)
    months["lasting"][0] = months["as_issued"][0] = 1
    work = Work(
        units.new_path(),
        months,
        lanes.records(HORIZON_YEARS + 1, VALUES),
        lanes.records(1, GRANTED),
        np.zeros((2, len(covers))),
    )
    mortality, table = cohort.mortality(), cohort.tariff_table()

    def run(job: Job, turn: slice) -> None:
        own = work._replace(today=work.today[:0]) if turn.start or cohort.valuation.provisions_only else work
        project_capital(job, own, contract, paths.in_turn(mortality, turn), table)

    with cohort.kept("capital", states=3) as after_a_year:
        provisions, cash_flows = paths.on_the_basis(cohort, covers, run, after_a_year=after_a_year, gives_reserves=True)
    return Projected(provisions, cash_flows, tariff_reserve=work.today[0], surrender_values=work.today[1])


@kernel
def project_capital(job: Job, work: Work, contract: Contract, mortality: Rates, table: Rates) -> None:
    """Follow each path to its end, value each of its covers, and book them by sub-portfolio."""
    job, work = with_vectors(job), with_vectors(work)
    for number in range(len(job.starts) - 1):
        start, covers = job.starts[number], job.covers[job.starts[number] : job.starts[number + 1]]
        _follow(job, work, contract, mortality, covers[units.open_path(work.path.frequencies, covers)])
        years = own_steps = 0
        for n in range(len(covers)):
            cover, years = covers[n], max(years, covers[n].years)
            own_steps = max(own_steps, _value_cover(job, work, contract, table, start + n))
            if job.with_cash_flows and (n + 1 == len(covers) or covers[n + 1].sub_portfolio != cover.sub_portfolio):
                cash_flows = job.cash_flows[cover.sub_portfolio]
                units.book(work.path, cash_flows, job.steps[0], 0, years)
                _book_own_sums(cash_flows, job.steps, work.months[:own_steps])
                years = own_steps = 0


@inlined
def _follow(job: Job, work: Work, contract: Contract, mortality: Rates, cover: Any) -> None:
    """In each month: premiums and costs at its start, deaths in the middle, surrender and then paid-up at its end."""
    lasting, as_issued, made_paid_up = 1.0, 1.0, 0.0
    elapsed, months_to_pay = cover.months % 12, unsigned(cover.months_to_pay)
    months_to_values = unsigned(max(12 * contract.values_after_years - cover.months, 0))
    for j in range(cover.years):
        k, start = cover.months // 12 + j, 12 * j - elapsed
        death_rate, lapses = units.death_rate(mortality, cover, k, work.path.death_rates), units.lapse_rates(job, k)
        survival, claim_rate = 1 - death_rate, death_rate * contract.benefits.on_death
        surrender_rate = survival * lapses.surrender * contract.surrenders_value
        give_up_rate, paid_up_rate = lapses.surrender * contract.gives_up_cover, lapses.paid_up
        staying, lapse_rate = survival - surrender_rate, surrender_rate + survival * give_up_rate
        for t in range(unsigned(max(start, 0)), unsigned(start + 12)):
            unit, paying, passed = work.path.units[t - unsigned(start)], lasting * as_issued, t + unsigned(1)
            unit.policies, unit.insured, unit.deaths = paying + lasting * made_paid_up, paying, paying * claim_rate
            unit.paying = paying if t < months_to_pay else 0.0
            unit.lapsing, giving_up, stopping = 0.0, 0.0, 0.0
            if passed < months_to_pay:
                unit.lapsing, giving_up = paying * lapse_rate, as_issued * give_up_rate
                stopping = (as_issued - giving_up) * paid_up_rate if passed >= months_to_values else 0.0
            if contract.needs_months:
                month, step = work.months[t], job.steps[t]
                month.lasting, month.as_issued, month.made_paid_up = lasting, as_issued, made_paid_up
                month.dying, month.surrendering, month.stopping = (
                    lasting * claim_rate,
                    lasting * surrender_rate,
                    stopping,
                )
                month.of_sum = lasting * (step.of_benefit + step.reinsurance) * step.start + month.dying * step.middle
                month.of_value = month.surrendering * step.end
            lasting, as_issued, made_paid_up = (
                lasting * staying,
                as_issued - giving_up - stopping,
                made_paid_up + stopping,
            )
        anniversary = work.months[start + 12]
        anniversary.lasting, anniversary.as_issued, anniversary.made_paid_up = lasting, as_issued, made_paid_up
        units.add_for_all(work.path, job.steps, j, elapsed)


@inlined
def _value_cover(job: Job, work: Work, contract: Contract, table: Rates, n: int) -> int:
    """The result is the months in which it has sums of its own."""
    cover = job.covers[n]
    steps, pricing = max(12 * cover.years - cover.months % 12, 0), contract.pricings[cover.tariff]
    has_own_sums = contract.uses_values or contract.benefits.decreasing or cover.reduced_sum != 0
    if has_own_sums or len(work.today):
        fill_tariff_values(work.values, cover, contract.benefits, pricing, table, cover.years if has_own_sums else 1)
    if len(work.today):
        work.today[0, n], work.today[1, n] = _today(cover, work.values, pricing, contract)

    provision, reduced_sum, after_a_year = units.provision(work.path, cover), 0.0, 0.0
    if has_own_sums:
        _grant(work.granted[0], work.values, own_copy(cover), contract, steps)
        of_own_sums, reduced_sum, after_a_year = _own_sums(
            work.months[:steps], work.granted[0], cover, job.with_cash_flows
        )
        provision = provision + of_own_sums
    if cover.made_paid_up:
        provision = provision + _costs_of_paid_up(job, work.months[:steps], cover)
    last = work.months[steps]
    maturing = last.lasting * (last.as_issued * (cover.count * cover.benefit) + reduced_sum)
    maturity_benefits = maturing * contract.benefits.at_maturity
    set_column(job.provisions, n, provision + maturity_benefits * job.steps[steps].start)
    if job.with_cash_flows:
        units.flows_at(job, cover, steps).survival_benefits += maturity_benefits
        units.add_amounts(work.path.ending[cover.years - 1], cover)
    if len(job.after_a_year) and steps >= 12:
        _note_year_end(job.after_a_year, n, cover, work.months[12], after_a_year)
    return int(steps) if has_own_sums else 0


@compiled
def _today(cover: Any, values: Records, pricing: Any, contract: Contract) -> tuple[float, float]:
    k, surrenders_value = cover.months // 12, contract.surrenders_value
    now, then = values[k], values[k + min(cover.years, 1)]
    reserve, surrender_value, unit = values_today(cover, now, then, pricing, surrenders_value, contract.gives_up_cover)
    of_reduced_sum = cover.reduced_sum * unit
    return cover.count * reserve + of_reduced_sum, cover.count * surrender_value + of_reduced_sum * surrenders_value


@compiled
def _own_sums(months: Records, granted: Any, cover: Any, pools: bool) -> tuple[Vector, Vector, Vector]:
    """The present value of a cover's own sums and surrender values; and its reduced sum at the end, and in a year."""
    provision, own_benefit = 0.0, cover.count * (cover.benefit - cover.level_benefit)
    reduced_sum = after_a_year = cover.reduced_sum
    elapsed = unsigned(cover.months % 12)
    for t in range(unsigned(len(months))):
        month, u = months[t], elapsed + t
        insured = (month.as_issued * own_benefit + reduced_sum) * granted.share[u]
        surrendered = month.as_issued * granted.settlement[u] + reduced_sum * granted.unit[u]
        provision = provision + (insured * month.of_sum + surrendered * month.of_value)
        reduced_sum = reduced_sum + month.stopping * granted.paid_up_sum[u]
        if pools:
            month.insured += insured
            month.surrendered += surrendered
        if t == 11:
            after_a_year = reduced_sum
    return provision, reduced_sum, after_a_year


@inlined
def _grant(granted: Any, values: Records, cover: Any, contract: Contract, steps: int) -> None:
    """What the row is granted in each month, which is the same in every scenario."""
    current, elapsed = cover.months // 12, cover.months % 12
    years = (elapsed + steps + 11) // 12 if steps else 0
    for j in range(years):
        before, after = values[current + j], values[current + j + 1]
        share = insured_share(contract.benefits, current + j, cover.term)
        _spread(granted.share, 12 * j, share, 0.0)
        _spread(granted.unit, 12 * j, before.unit, after.unit - before.unit)
        _spread(granted.settlement, 12 * j, before.settlement, after.settlement - before.settlement)
    values_from = min(12 * contract.values_after_years, cover.paying_months) - 12 * current
    months_to_pay = cover.paying_months - 12 * current
    unearned = _UNEARNED[cover.premium_frequency]
    for u in range(12 * years):
        settlement = granted.settlement[u] if u + 1 >= values_from else 0.0
        bought = paid_up_sum(settlement + cover.annual_premium * unearned[u], granted.unit[u], cover.benefit)
        # The path lets a policy stop in the last month too, which must then change nothing.
        granted.paid_up_sum[u] = cover.count * (bought if u + 1 < months_to_pay else cover.benefit)
        granted.settlement[u] = cover.count * settlement


@inlined
def _spread(months: Floats, first: int, before: float, gain: float) -> None:
    """A year's gain, evenly over the ends of its months."""
    for month in range(12):
        months[unsigned(first + month)] = before + gain * PASSED[month]


@compiled
def _book_own_sums(cash_flows: Records, steps: Records, months: Records) -> None:
    for t in range(unsigned(len(months))):
        month, step, flows = months[t], steps[t], cash_flows[t // unsigned(12)]
        insured = month.lasting * month.insured
        flows.death_benefits += month.dying * month.insured
        flows.surrenders += month.surrendering * month.surrendered
        flows.reinsurance += insured * step.reinsurance
        flows.costs += insured * step.of_benefit
        month.insured = month.surrendered = 0.0


@compiled
def _costs_of_paid_up(job: Job, months: Records, cover: Any) -> Vector:
    """Of the policies that the earlier years of a forecast have made paid-up."""
    provision = 0.0
    for t in range(len(months)):
        costs = cover.made_paid_up * months[t].lasting * job.steps[t].per_policy
        provision = provision + costs * job.steps[t].start
        if job.with_cash_flows:
            units.flows_at(job, cover, t).costs += costs
    return provision


@compiled
def _note_year_end(after_a_year: Floats, n: int, cover: Any, month: Any, reduced_sum: Vector) -> None:
    states = (month.as_issued * cover.count, month.made_paid_up * cover.count + cover.made_paid_up, reduced_sum)
    for state in range(len(states)):
        set_column(after_a_year[state : state + 1], n, month.lasting * states[state])
