"""The kernel's months before an annuity starts: premiums, costs, refunds and lapses."""

from typing import Any

from numpy import uint64 as unsigned  # As an index it spares the test for a negative one.

from suffisa.engine.contracts.tariff_values import paid_up_sum
from suffisa.engine.numerics.jit import compiled, inlined
from suffisa.engine.numerics.vectors import Vector
from suffisa.engine.products.annuity import kernel_states as states
from suffisa.engine.products.annuity.kernel_states import Stretch
from suffisa.engine.products.annuity.kernel_values import Options
from suffisa.engine.projection import units
from suffisa.engine.projection.paths import Job
from suffisa.engine.projection.units import INSTALMENT, PASSED, UNEARNED
from suffisa.schemas.arrays import Records


@inlined
def grant_refunds(granted: Any, state: Any, cover: Any, options: Options, k: int) -> None:
    """Policy year k's instalments, and the refunds that they build up: as paid so far, and with all paid."""
    for month in range(unsigned(max(cover.months - 12 * k, 0)), unsigned(12)):
        is_due = 12 * k + int(month) < cover.paying_months
        granted.instalment[month] = cover.annual_premium * INSTALMENT[cover.premium_frequency, month] * is_due
        paid_in = granted.instalment[month] * options.refund
        state.refund, state.unpaid = state.refund + paid_in, max(state.unpaid - paid_in, 0.0)
        granted.refund[month] = state.refund * options.refund
        granted.full_refund[month] = (state.refund + state.unpaid) * options.refund


@compiled
def grant_values(granted: Any, before: Any, after: Any, cover: Any, values_after_years: int, k: int) -> None:
    """What lapses settle at the end of each month of policy year k, from the values at its two anniversaries.

    A surrender pays the value up to the refund, and the rest buys an annuity with no refund (art. 24). A paid-up
    cover is the share of the full contract that the value buys (art. 21).
    """
    months_to_pay = cover.paying_months - 12 * k
    months_to_values = min(12 * values_after_years - 12 * k, months_to_pay)
    premium, unearned = cover.annual_premium, UNEARNED[cover.premium_frequency]
    annuity_value, annuity_gain = before.annuity_value, after.annuity_value - before.annuity_value
    full_value, full_gain = before.full_value, after.full_value - before.full_value
    settlement, settlement_gain = before.settlement, after.settlement - before.settlement
    for month in range(12):
        is_still_due, has_values, passed = month + 1 < months_to_pay, month + 1 >= months_to_values, PASSED[month]
        annuity_price, full_price = annuity_value + annuity_gain * passed, full_value + full_gain * passed
        value = (settlement + settlement_gain * passed) * has_values + premium * unearned[month] * is_still_due
        cash, paid_up_cash = min(value, granted.refund[month]), min(full_price, granted.full_refund[month])
        granted.cash[month], granted.paid_up_cash[month] = cash, paid_up_cash
        granted.kept[month] = paid_up_sum(value - cash, annuity_price, 1.0)
        granted.paid_up_kept[month] = paid_up_sum(full_price - paid_up_cash, annuity_price, 1.0)
        granted.may_stop[month] = is_still_due & has_values
        granted.given_up[month] = 1 - paid_up_sum(value, full_price, 1.0)


@inlined
def defer(job: Job, worths: Records, options: Options, state: Any, cover: Any, granted: Any, months: Stretch) -> None:
    """In each month premiums and costs, then deaths, and then lapses, unless the annuity starts at its end."""
    has_spouse, rates = cover.reversion > 0, units.lapse_rates(job, months.k)
    lapses_until = unsigned(12 * (cover.deferral_years - months.k) - 1 if options.lapses else 0)
    for month in range(unsigned(months.first), unsigned(months.stop)):
        t = unsigned(months.start) + month
        step, (policies, annuities) = job.steps[t], states.in_force(state, cover, has_spouse)
        insured, premiums = annuities * state.annuity, state.paying * granted.instalment[month]
        full_refund = granted.full_refund[month]
        at_stake = state.paying * granted.refund[month] + (state.refundable - state.paying) * full_refund

        states.deaths(state, cover, state.death, has_spouse)
        refunds = states.refunds(state, cover, state.married, at_stake, full_refund)
        state.paying *= 1 - state.death
        state.made_paid_up *= 1 - state.death
        surrenders = _lapses(state, rates, granted, month) if month < lapses_until else 0.0

        at_start = insured * worths[t].deferred - premiums * (1 - step.of_premium) * step.start
        state.of_policies += policies * worths[t].policy
        state.of_size += at_start + refunds * step.middle + surrenders * step.end
        if job.with_cash_flows:
            flows, size = units.flows_at(job, cover, t), state.all_sizes
            of_amounts = insured * options.costs_in_deferral * step.of_benefit + premiums * step.of_premium
            flows.premiums += premiums * size
            flows.death_benefits += refunds * size
            flows.surrenders += surrenders * size
            flows.reinsurance += insured * step.reinsurance * size
            flows.costs += policies * step.per_policy * state.all_policies + of_amounts * size


@inlined
def _lapses(state: Any, rates: Any, granted: Any, month: int) -> Vector:
    """Surrender and then paid-up. The result is the cash that is paid."""
    kept, paid_up_kept = granted.kept[month], granted.paid_up_kept[month]
    leaving, leaving_paid_up = rates.surrender * state.paying, rates.surrender * (state.refundable - state.paying)
    stopping = (state.paying - leaving) * (rates.paid_up * granted.may_stop[month])
    given_up = stopping * granted.given_up[month]
    if kept == 0:
        state.policies -= leaving
    if paid_up_kept == 0:
        state.policies -= rates.surrender * state.made_paid_up
    state.level -= leaving * (1 - kept) + leaving_paid_up * (1 - paid_up_kept) + given_up
    state.refundable -= leaving + leaving_paid_up + given_up
    state.made_paid_up = state.made_paid_up * (1 - rates.surrender) + stopping
    state.paying = state.paying - leaving - stopping
    return leaving * granted.cash[month] + leaving_paid_up * granted.paid_up_cash[month]
