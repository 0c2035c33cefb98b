"""The kernel of annuities and pensions. `formulas.py` says what it computes."""

from typing import Any, NamedTuple

from suffisa.engine.assumptions.rates import Rates
from suffisa.engine.contracts.tariff_values import settled_today
from suffisa.engine.numerics.jit import compiled, inlined, kernel
from suffisa.engine.numerics.vectors import own_copy, set_column, with_vectors
from suffisa.engine.products.annuity import kernel_deferral as deferral
from suffisa.engine.products.annuity import kernel_payout as payout
from suffisa.engine.products.annuity import kernel_states as states
from suffisa.engine.products.annuity.kernel_states import Spouses, Stretch
from suffisa.engine.products.annuity.kernel_values import Options, fill_deferred_values
from suffisa.engine.projection.paths import Job
from suffisa.schemas.arrays import Floats, Records


class Work(NamedTuple):
    pricings: Records
    anniversaries: Records
    states: Records
    granted: Records
    worths: Records
    """[month]"""
    death_rates: Floats
    surrender_values: Floats
    """By cover, at the valuation date."""


@kernel
def project_annuities(job: Job, work: Work, options: Options, mortality: Rates, spouses: Spouses, table: Rates) -> None:
    """Project each path as its first cover, and scale the result to each of its covers."""
    job, work = with_vectors(job), with_vectors(work)
    _fill_worths(work.worths, job.steps, options)
    state = own_copy(work.states[0])
    for number in range(len(job.starts) - 1):
        start, stop = job.starts[number], job.starts[number + 1]
        cover, pricing = own_copy(job.covers[start]), work.pricings[job.covers[start].tariff]
        states.open_path(state, job.covers[start:stop])
        if len(job.opening):
            states.resume(state, job.opening, start)
        if options.has_values:
            fill_deferred_values(work.anniversaries, job.covers[start], options, pricing, table, spouses.married)
            work.surrender_values[start] = (
                _surrender_value(job.covers[start], work.anniversaries, pricing) if options.refund else 0
            )
        for j in range(cover.years):
            states.open_year(state, cover, cover.months // 12 + j, mortality, spouses, work.death_rates)
            _year(job, work, options, state, cover, start, j)
        for n in range(start, stop):
            set_column(
                job.provisions, n, job.covers[n].policies * state.of_policies + job.covers[n].size * state.of_size
            )


@compiled
def _fill_worths(worths: Records, steps: Records, options: Options) -> None:
    for t in range(len(steps)):
        worth, step = worths[t], steps[t]
        worth.policy = step.per_policy * step.start
        worth.deferred = (step.of_benefit * options.costs_in_deferral + step.reinsurance) * step.start
        worth.running = (step.of_benefit + step.reinsurance) * step.start
        worth.payment = step.end if options.in_arrears else step.start


@compiled
def _surrender_value(cover: Any, anniversaries: Records, pricing: Any) -> float:
    """A surrender pays the value up to the refund (art. 24)."""
    settlement, unearned = settled_today(cover, anniversaries[0].settlement, anniversaries[1].settlement, pricing)
    return float(cover.count * min(settlement + unearned, cover.refund_amount))


@inlined
def _year(job: Job, work: Work, options: Options, state: Any, cover: Any, n: int, j: int) -> None:
    """Cover n's policy year, j years after the current one: before a projection year begins in it, and after."""
    k, elapsed, granted = cover.months // 12 + j, cover.months % 12, work.granted[0]
    start, last, is_deferred = 12 * j - elapsed, min(cover.end - 12 * k, 12), k < cover.deferral_years
    if is_deferred:
        deferral.grant_refunds(granted, state, cover, options, k)
    elif not payout.is_like_the_last(cover, k):
        payout.grant_payments(granted.due, job.covers[n], options, k)
    if is_deferred and options.lapses:
        before, after, pricing = work.anniversaries[j], work.anniversaries[j + 1], work.pricings[cover.tariff]
        deferral.grant_values(granted, before, after, job.covers[n], pricing.values_after_years, k)
    for part in range(0 if j and elapsed else 1, 2):
        months = Stretch(k, start, elapsed if part else 0, last if part else min(elapsed, last))
        if is_deferred:
            deferral.defer(job, work.worths, options, state, cover, granted, months)
        elif months.first < months.stop:
            payout.pay(job, work.worths, options, state, cover, granted.due, months)
        if len(job.after_a_year) and start + months.stop == 12:
            states.note_year_end(state, job.after_a_year, n)
