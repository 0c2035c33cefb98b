"""What the kernel of annuities holds on a path: who is in force, and how deaths change that."""

from typing import Any, NamedTuple

import numpy as np

from suffisa.engine.assumptions.rates import Rates, cell, own_cell
from suffisa.engine.numerics.jit import inlined
from suffisa.engine.numerics.vectors import Vector, by_scenario, column, set_column
from suffisa.engine.products.annuity.kernel_values import premiums_to_come
from suffisa.engine.projection import units
from suffisa.schemas.arrays import Floats, Records

STATE = by_scenario(
    *("paying", "policies", "level", "refundable", "made_paid_up", "alive_in_guarantee", "married"),
    *("spouse_policies", "spouse_level", "spouse_refundable"),
    *("death", "second_death", "of_policies", "of_size"),
    real=("annuity", "refund", "unpaid", "all_policies", "all_sizes"),
    whole=("may_have_spouse",),
)
"""A path: who is in force, this year's rates, the two parts of its provision, and its covers' weights added up."""
IN_FORCE = 10
"""The first fields of STATE, which a forecast hands on."""
WORTH = by_scenario("policy", "deferred", "running", "payment")
"""A month's present values: of the costs of a policy, of those of an annuity of 1 in either phase, and of a payment."""
GRANTED = np.dtype(
    [
        (name, np.float64, 12)
        for name in (
            *("due", "instalment", "refund", "full_refund", "may_stop", "given_up"),
            *("cash", "kept", "paid_up_cash", "paid_up_kept"),
        )
    ]
)
"""What one full contract pays and receives in each month of a policy year, which is the same in every scenario.

`due` is a share of the yearly annuity. So is what is `given_up` by making it paid-up, and `kept` after a surrender.
"""


class Spouses(NamedTuple):
    married: Rates
    counted: Floats
    """[sex, age]: 1 where a death leaves a spouse in this pass, else 0."""


class Stretch(NamedTuple):
    """Months of one policy year and one projection year, so that all rates are constant."""

    k: int
    """The policy year."""
    start: int
    """Its first month, counted from the valuation date."""
    first: int
    stop: int
    """These two count from the anniversary."""


@inlined
def open_path(state: Any, covers: Records) -> None:
    cover = covers[0]
    state.paying = state.policies = state.level = state.refundable = cover.count
    state.married, state.alive_in_guarantee = cover.reversion > 0, 1.0
    state.spouse_policies = state.spouse_level = state.spouse_refundable = state.made_paid_up = 0.0
    state.second_death = state.of_policies = state.of_size = 0.0
    state.annuity, state.refund = cover.benefit, cover.refund_amount
    state.unpaid, state.may_have_spouse = premiums_to_come(cover, cover.paying_months), 1 - cover.collective
    state.all_policies = state.all_sizes = 0.0
    for each in covers:
        state.all_policies += each.policies
        state.all_sizes += each.size


@inlined
def resume(state: Any, opening: Floats, n: int) -> None:
    kept = opening[:, n]
    state.paying, state.policies, state.level, state.refundable = kept[0], kept[1], kept[2], kept[3]
    state.made_paid_up, state.alive_in_guarantee, state.married = kept[4], kept[5], kept[6]
    state.spouse_policies, state.spouse_level, state.spouse_refundable = kept[7], kept[8], kept[9]
    state.may_have_spouse |= kept[7] != 0 or kept[8] != 0


@inlined
def note_year_end(state: Any, after_a_year: Floats, n: int) -> None:
    own = (state.paying, state.policies, state.level, state.refundable, state.made_paid_up, state.alive_in_guarantee)
    of_spouses = (state.married, state.spouse_policies, state.spouse_level, state.spouse_refundable)
    for field, figure in enumerate(own + of_spouses):
        set_column(after_a_year[field : field + 1], n, figure)


@inlined
def open_year(state: Any, cover: Any, k: int, mortality: Rates, spouses: Spouses, spare: Floats) -> None:
    if k > cover.deferral_years and 12 * k >= cover.months:
        state.annuity *= 1 + cover.annuity_increase
    if cover.guarantee_years > 0 and k == cover.deferral_years + cover.guarantee_years:
        _end_guarantee(state)
    state.death = units.death_rate(mortality, cover, k, spare)
    if cover.reversion > 0 and cover.collective:
        counted = spouses.counted[cover.sex, min(cover.entry_age + k, spouses.counted.shape[1] - 1)]
        married = spouses.married.yearly[0, own_cell(spouses.married, cover, k)] * counted
        state.married = married
        state.may_have_spouse |= married != 0
    # The table need not have the age of a spouse who cannot be there.
    if cover.reversion > 0 and state.may_have_spouse:
        age = max(cover.second_entry_age + cover.spouse_shift + k, 0)
        state.second_death = column(mortality.monthly, cell(mortality, cover.second_sex, age, k, cover.issue_year + k))


@inlined
def _end_guarantee(state: Any) -> None:
    """Let the deaths that it has held back take effect."""
    dead = 1 - state.alive_in_guarantee
    state.spouse_policies += state.policies * dead * state.married
    state.spouse_level += state.level * dead * state.married
    state.policies *= 1 - dead
    state.level *= 1 - dead
    state.alive_in_guarantee = 1.0


@inlined
def in_force(state: Any, cover: Any, has_spouse: bool) -> tuple[Vector, Vector]:
    """The policies, and how many full annuities they hold."""
    if has_spouse:
        return state.policies + state.spouse_policies, state.level + cover.reversion * state.spouse_level
    return state.policies, state.level


@inlined
def stays_married(state: Any, cover: Any) -> Vector:
    """For a month. A named spouse may die; a collective one is whoever the insured is married to then."""
    return 1.0 if cover.collective else 1 - state.second_death


@inlined
def deaths(state: Any, cover: Any, q: Vector, has_spouse: bool) -> None:
    """A month's, among the policies and their annuities."""
    if has_spouse:
        state.married *= stays_married(state, cover)
        widowed, spouse_lives = q * state.married, 1 - state.second_death
        state.spouse_level = state.spouse_level * spouse_lives + state.level * widowed
        state.spouse_policies = state.spouse_policies * spouse_lives + state.policies * widowed
    state.policies *= 1 - q
    state.level *= 1 - q


@inlined
def refunds(state: Any, cover: Any, married: Vector, at_stake: Vector, full_refund: float) -> Vector:
    """A month's, which are due at the death that ends the annuity. `married` is as of the month's end."""
    q1, q2, refundable = state.death, state.second_death, state.refundable
    state.refundable *= 1 - q1
    if cover.reversion == 0:
        return q1 * at_stake
    on_second_death = q2 * state.spouse_refundable * full_refund
    state.spouse_refundable = state.spouse_refundable * (1 - q2) + refundable * q1 * married
    return q1 * (1 - married) * at_stake + on_second_death
