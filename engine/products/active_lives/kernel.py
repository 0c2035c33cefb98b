"""The kernel of active lives. `formulas.py` says what it computes.

Covers share their path up to their last policy year, which each takes by itself, since it may end in any month.
"""

from typing import Any, NamedTuple

import numpy as np

from suffisa.engine.assumptions.rates import Adjustment, Rates, own_cell
from suffisa.engine.numerics.jit import compiled, inlined, kernel
from suffisa.engine.numerics.vectors import Vector, column, set_column, with_vectors
from suffisa.engine.products.active_lives import kernel_claims
from suffisa.engine.products.active_lives.kernel_claims import DISABLED, VINTAGE, Claims, Disability
from suffisa.engine.products.active_lives.terms import GROUP_DEATH
from suffisa.engine.products.disability.kernel import exit_rates
from suffisa.engine.projection import lanes, paths, units
from suffisa.engine.projection.cohort import Cohort, Projected
from suffisa.engine.projection.paths import Job
from suffisa.engine.projection.units import Path
from suffisa.schemas.arrays import Floats, Records
from suffisa.schemas.fields import MOST_YEARS

COVER = paths.cover_record(real=("level_benefit",), whole=("end", "waiting_months"))


class Bases(NamedTuple):
    mortality: Rates
    future: Disability
    unreported: Disability
    unreported_shares: Floats
    """Of the claims of the last month, of the month before, and so on."""
    degree: float
    """The mean degree of disability."""


class Contract(NamedTuple):
    pays_on_death: bool
    one_year_premiums: bool
    premium_rates: Rates
    short_years: bool
    """Whether a last year of less than twelve months has an onset of its own."""


class Work(NamedTuple):
    path: Path
    claims: Claims


def project(cohort: Cohort) -> Projected:
    product, covers = cohort.terms.product, _encoded(cohort)
    short_years = "short_year_claims" in cohort.valuation.corrections
    contract = Contract(product == GROUP_DEATH, product.one_year_premiums, cohort.tariff_table(), short_years)
    bases = _second_order(cohort)
    provisions, cash_flows = paths.on_the_basis(
        cohort, covers, lambda job, turn: _run(job, contract, _in_turn(bases, turn))
    )
    reserves = np.zeros(len(covers))
    if not product.one_year_premiums and cohort.valuation.with_tariff:
        first_order = _first_order(cohort)
        on_tariff = paths.on_the_tariffs(cohort, covers, lambda job: _run(job, contract, first_order))
        reserves = np.maximum(on_tariff - cohort["count"] * cohort["premium_carry_forward"], 0)
    return Projected(provisions, cash_flows, reserves)


def _encoded(cohort: Cohort) -> Records:
    basis, months = cohort.terms.basis, cohort["months"]
    years = np.maximum(cohort.years_left(MOST_YEARS + 1), 1)
    pays_in_its_last_year = cohort["paying_months"] > 12 * (months // 12 + years - 1)
    months_to_pay = np.where(pays_in_its_last_year, -1, np.maximum(cohort["paying_months"] - months, 0))
    tables = (name for key, name in cohort.terms.tables().items() if not key.endswith("disability_exit"))
    # Unreported claims and one-year premiums look back.
    lives = paths.lives(cohort, paths.durations(cohort, *tables) + len(basis.reporting_delays))
    alike = [*lives, cohort["waiting_months"], months_to_pay, np.minimum(cohort["end"] - months, 0)]
    return paths.encode(cohort, COVER, years, alike, level_benefit=cohort["benefit"])


def _second_order(cohort: Cohort) -> Bases:
    basis, rates, stresses, mortality = cohort.terms.basis, cohort.valuation.rates, cohort.stresses, cohort.mortality()
    if cohort.terms.product == GROUP_DEATH:
        unread = Disability(mortality, mortality, False)
        return Bases(mortality, unread, unread, np.empty(0), 0.0)
    spares_waiting = basis.incidence_counts == "end_of_waiting"
    of_incidence = tuple(Adjustment(basis.incidence_factor, stress.incidence) for stress in stresses)
    future = unreported = Disability(
        rates(basis.disability_incidence, of_incidence), exit_rates(cohort), spares_waiting
    )
    if cohort.terms.has_unreported_claims:
        of_incidence = tuple(Adjustment(basis.incidence_factor, stress.unreported_incidence) for stress in stresses)
        of_exits = tuple(Adjustment(basis.exit_factor, stress.unreported_exits) for stress in stresses)
        incidence = rates(basis.disability_incidence, of_incidence, since_issue=True)
        unreported = Disability(incidence, rates(basis.disability_exit, of_exits, since_issue=True), spares_waiting)
    by_month = np.repeat(np.array(basis.reporting_delays, np.float64), 12) / 12
    return Bases(
        mortality, future, unreported, np.cumsum(by_month[::-1])[::-1] - by_month / 2, float(basis.mean_degree)
    )


def _first_order(cohort: Cohort) -> Bases:
    tariff = cohort.terms.tariff
    incidence, exits = cohort.tariff_table(tariff.disability_incidence), cohort.tariff_table(tariff.disability_exit)
    future = Disability(incidence, exits, tariff.incidence_counts == "end_of_waiting")
    return Bases(cohort.tariff_table(), future, future, np.empty(0), float(tariff.mean_degree))


def _in_turn(bases: Bases, turn: slice) -> Bases:
    future, unreported = (
        own._replace(incidence=paths.in_turn(own.incidence, turn), exits=paths.in_turn(own.exits, turn))
        for own in (bases.future, bases.unreported)
    )
    return bases._replace(mortality=paths.in_turn(bases.mortality, turn), future=future, unreported=unreported)


def _run(job: Job, contract: Contract, bases: Bases) -> None:
    past_years = len(bases.unreported_shares) // 12 + 1 if len(bases.unreported_shares) else 0
    claims = Claims(
        lanes.records(past_years, VINTAGE), lanes.records(MOST_YEARS + 2, VINTAGE), lanes.records(12, DISABLED)
    )
    work = Work(units.new_path(), claims)
    project_active_lives(job, work, contract, bases)


@kernel
def project_active_lives(job: Job, work: Work, contract: Contract, bases: Bases) -> None:
    """Each policy year of a path: first the covers that end in it, and then those that go on."""
    job, work = with_vectors(job), with_vectors(work)
    for number in range(len(job.starts) - 1):
        start, covers = job.starts[number], job.covers[job.starts[number] : job.starts[number + 1]]
        longest, active = covers[units.open_path(work.path.frequencies, covers)], 1.0
        overdue = kernel_claims.open_unreported(work.claims, longest, bases.unreported, bases.unreported_shares)
        for j in range(longest.years):
            kernel_claims.merge_oldest(work.claims, longest, bases.future, j)
            for n in range(len(covers)):
                if covers[n].years == j + 1:
                    _year(job, work, contract, bases, covers[n], j, active, overdue)
                    _value_cover(job, work.path, start + n, j)
            if j + 1 < longest.years:
                active = _year(job, work, contract, bases, longest, j, active, overdue)
                units.add_for_all(work.path, job.steps, j, longest.months % 12)
        if job.with_cash_flows:
            _book_shared_years(job, work.path, covers)


@inlined
def _value_cover(job: Job, path: Path, n: int, j: int) -> None:
    """With its own last year in place of the path's year j."""
    cover = job.covers[n]
    units.add_year(path, job.steps, j, cover.months % 12)
    units.add_premiums(path, job.steps, j, cover.months % 12, int(cover.premium_frequency))
    set_column(job.provisions, n, units.provision(path, cover))
    if job.with_cash_flows:
        units.add_amounts(path.ending[j], cover)
        units.book(path, job.cash_flows[cover.sub_portfolio], job.steps[0], j, j + 1)


@compiled
def _book_shared_years(job: Job, path: Path, covers: Records) -> None:
    years = 0
    for n in range(len(covers)):
        cover, years = covers[n], max(years, covers[n].years - 1)
        if cover.years > 1:
            units.add_amounts(path.ending[cover.years - 2], cover)
        if n + 1 == len(covers) or covers[n + 1].sub_portfolio != cover.sub_portfolio:
            units.book(path, job.cash_flows[cover.sub_portfolio], job.steps[0], 0, years)
            years = 0


@inlined
def _year(
    job: Job, work: Work, contract: Contract, bases: Bases, cover: Any, j: int, active: Vector, overdue: Vector
) -> Vector:
    """Fill a policy year's units: first its active lives, which give its new claims, and then all claims.

    The result is who is active after it. The payments that are `overdue` fall into the first month.
    """
    k, first = cover.months // 12 + j, cover.months % 12 if j == 0 else 0
    last = min(cover.end - 12 * k, 12)
    active, new_claims = _active_lives(job, work.path, contract, bases, cover, k, first, active)
    if contract.pays_on_death:
        return active
    vintage = work.claims.future[j]
    vintage.claims, vintage.onset = new_claims, 12 * j + (first + (last if contract.short_years else 12)) // 2
    kernel_claims.follow_year(work.claims, cover, bases.future, bases.unreported, j, j + 1 < cover.years)
    for month in range(first, last):
        unit, claims = work.path.units[month], work.claims.months[month]
        disabled = claims.waiting + claims.paid_to
        unit.policies += disabled
        unit.insured += disabled * bases.degree
        unit.payments = claims.paid_to * (bases.degree / 12)
    if j == 0:
        work.path.units[first].payments += overdue * (bases.degree / 12)
    return active


@inlined
def _active_lives(
    job: Job, path: Path, contract: Contract, bases: Bases, cover: Any, k: int, first: int, active: Vector
) -> tuple[Vector, Vector]:
    """Premiums and costs; deaths and then new claims; lapses. With no values, stopping premiums ends the cover."""
    death_rate, lapses = units.death_rate(bases.mortality, cover, k, path.death_rates), units.lapse_rates(job, k)
    rates, premium_level, new_claims = bases.future.incidence, _premium_level(contract, cover, k), 0.0
    incidence = 0.0 if contract.pays_on_death else column(rates.monthly, own_cell(rates, cover, k))
    staying = (1 - lapses.surrender) * (1 - lapses.paid_up)
    months_to_end, months_to_pay = cover.end - 12 * k, cover.paying_months - 12 * k
    for month in range(first, 12):
        unit, is_paying = path.units[month], month < months_to_pay
        active = active * (month < months_to_end)
        unit.policies = unit.insured = active
        unit.paying = active * (premium_level * is_paying)
        unit.deaths, unit.payments = active * (death_rate * contract.pays_on_death), 0.0
        alive = active * (1 - death_rate)
        claims = alive * incidence
        active, new_claims = alive - claims, new_claims + claims
        if month + 1 < min(months_to_pay, months_to_end):
            unit.lapsing, active = active * (1 - staying) * premium_level, active * staying
        else:
            # A cover that ends at an age ends between instalments, and gives back the premium not yet earned.
            unit.lapsing = active * (premium_level * (is_paying and month + 1 == months_to_end))
    return active, new_claims


@compiled
def _premium_level(contract: Contract, cover: Any, k: int) -> float:
    """A one-year premium follows the tariff's rate, from that of the year for which it was last set."""
    if not contract.one_year_premiums:
        return 1.0
    rates = contract.premium_rates
    last_set = rates.yearly[0, own_cell(rates, cover, (cover.months - 1) // 12)]
    return float(rates.yearly[0, own_cell(rates, cover, k)] / last_set) if last_set > 0 else 1.0
