"""The kernel's months from an annuity's start on. Most have only payments, costs and deaths."""

from typing import Any

from numpy import uint64 as unsigned  # As an index it spares the test for a negative one.

from suffisa.engine.numerics.jit import compiled, inlined
from suffisa.engine.products.annuity import kernel_states as states
from suffisa.engine.products.annuity.kernel_states import Stretch
from suffisa.engine.products.annuity.kernel_values import Options
from suffisa.engine.projection import units
from suffisa.engine.projection.paths import Job
from suffisa.engine.projection.units import INSTALMENT
from suffisa.schemas.arrays import Floats, Records


@inlined
def is_like_the_last(cover: Any, k: int) -> bool:
    """Whether the same payments fall due in policy year k as in the year before."""
    has_started = 12 * (k - 1) >= 12 * cover.deferral_years + cover.waiting_months
    return bool(has_started and 12 * k > cover.months and 12 * (k + 1) < cover.end)


@compiled
def grant_payments(due: Floats, cover: Any, options: Options, k: int) -> None:
    """The share of the yearly annuity in each month. In arrears, a broken last period is due pro rata."""
    for month in range(12):
        u, share = 12 * k + month, INSTALMENT[cover.payment_frequency, (month + options.in_arrears) % 12]
        if options.pays_broken_period and u + 1 == cover.end and share == 0:
            share = cover.end % (12 // cover.payment_frequency) / 12
        due[month] = share * (u >= 12 * cover.deferral_years + cover.waiting_months)


@inlined
def pay(job: Job, worths: Records, options: Options, state: Any, cover: Any, due: Floats, months: Stretch) -> None:
    # A forecast counts those that are `paying` after a year, even if no premium is left.
    if 12 * months.k < cover.paying_months or months.start < 12:
        _premiums(job, state, cover, months)
    if options.refund and state.refund > 0:
        _refunds(job, options, state, cover, due, months)
    # With a constant in place of the test, the loop for one life is compiled without the second.
    if cover.reversion > 0:
        _payments(job, worths, options, state, cover, due, months, True)
    else:
        _payments(job, worths, options, state, cover, due, months, False)


@inlined
def _premiums(job: Job, state: Any, cover: Any, months: Stretch) -> None:
    for month in range(months.first, months.stop):
        t, is_due = months.start + month, 12 * months.k + month < cover.paying_months
        premiums = state.paying * (cover.annual_premium * INSTALMENT[cover.premium_frequency, month] * is_due)
        costs = premiums * job.steps[t].of_premium
        state.of_size += (costs - premiums) * job.steps[t].start
        state.paying *= 1 - state.death
        if job.with_cash_flows:
            flows = units.flows_at(job, cover, t)
            flows.premiums += premiums * state.all_sizes
            flows.costs += costs * state.all_sizes


@inlined
def _refunds(job: Job, options: Options, state: Any, cover: Any, due: Floats, months: Stretch) -> None:
    """The capital less the payments made. Premiums have ended with the deferral."""
    married, refunded = state.married, 0.0
    for month in range(unsigned(months.first), unsigned(months.stop)):
        left = state.refund - state.annuity * due[month]
        refund = max(state.refund if options.in_arrears else left, 0.0)
        state.refund, married = left, married * states.stays_married(state, cover)
        refunds = states.refunds(state, cover, married, state.refundable * refund, refund)
        state.of_size += refunds * job.steps[unsigned(months.start) + month].middle
        refunded = refunded + refunds
    if job.with_cash_flows:
        units.flows_at(job, cover, months.start + months.first).death_benefits += refunded * state.all_sizes


@inlined
def _payments(
    job: Job, worths: Records, options: Options, state: Any, cover: Any, due: Floats, months: Stretch, has_spouse: bool
) -> None:
    """Costs and payments in advance; then deaths, which a guarantee holds back; then payments in arrears."""
    is_guaranteed = months.k < cover.deferral_years + cover.guarantee_years
    death_rate = 0.0 if is_guaranteed else state.death
    for _ in range(months.first, months.stop if is_guaranteed else 0):
        state.alive_in_guarantee *= 1 - state.death
    of_annuity = policy_costs = annuity_costs = insured = payments = 0.0
    policies, annuities = states.in_force(state, cover, has_spouse)
    for month in range(unsigned(months.first), unsigned(months.stop)):
        t = unsigned(months.start) + month
        states.deaths(state, cover, death_rate, has_spouse)
        policies_left, annuities_left = states.in_force(state, cover, has_spouse)
        paid = (annuities_left if options.in_arrears else annuities) * due[month]
        state.of_policies += policies * worths[t].policy
        of_annuity = of_annuity + (annuities * worths[t].running + paid * worths[t].payment)
        if job.with_cash_flows:
            policy_costs = policy_costs + policies * job.steps[t].per_policy
            annuity_costs = annuity_costs + annuities * job.steps[t].of_benefit
            insured, payments = insured + annuities, payments + paid
        policies, annuities = policies_left, annuities_left
    state.of_size += of_annuity * state.annuity
    if job.with_cash_flows:
        flows, size = units.flows_at(job, cover, months.start + months.first), state.annuity * state.all_sizes
        flows.survival_benefits += payments * size
        flows.reinsurance += insured * job.steps[0].reinsurance * size
        flows.costs += policy_costs * state.all_policies + annuity_costs * size
