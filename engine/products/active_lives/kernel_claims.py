"""The kernel's disability claims: those still to arise, and those that have arisen and are not yet reported.

Claims that share their onset are a vintage. Months count from the start of the policy year of the valuation date, and
so does the year j, which is negative for the past. A path's vintages stand oldest first.
"""

from typing import Any, NamedTuple

from numpy import uint64 as unsigned  # As an index it spares the test for a negative one.

from suffisa.engine.assumptions.rates import Rates, cell, own_cell
from suffisa.engine.numerics.jit import compiled, inlined
from suffisa.engine.numerics.vectors import Vector, by_scenario, column
from suffisa.schemas.arrays import Floats, Records

VINTAGE = by_scenario("claims", "stays", whole=("onset",))
DISABLED = by_scenario("waiting", "paid_to")
"""A month of all vintages."""
_NEVER = 1 << 20


class Disability(NamedTuple):
    incidence: Rates
    exits: Rates
    spares_waiting: bool
    """Whether the incidence has had the exits of the waiting period taken off already."""


class Claims(NamedTuple):
    unreported: Records
    """A vintage for each past policy year, back to the longest delay."""
    future: Records
    """A vintage for each policy year from the current one."""
    months: Records
    """Of the policy year that is being projected."""


@compiled
def open_unreported(claims: Claims, cover: Any, bases: Disability, shares: Floats) -> Vector:
    """Bring the unreported claims to the valuation date. The result is the months' payments that are overdue.

    `shares` is what is unreported of the claims of the last month, of the month before, and so on.
    """
    current, earliest, overdue = cover.months // 12, max(cover.months - len(shares), 0), 0.0
    for number, vintage in enumerate(claims.unreported):
        k = current + number + 1 - len(claims.unreported)
        start, stop, exposure = max(12 * k, earliest), min(12 * k + 12, cover.months), 0.0
        vintage.claims, vintage.stays, vintage.onset = 0.0, 1.0, _NEVER
        if start >= stop:
            continue
        for u in range(start, stop):
            exposure += shares[cover.months - 1 - u]
        vintage.claims = exposure * column(bases.incidence.monthly, own_cell(bases.incidence, cover, k))
        vintage.onset = (start + stop) // 2 - 12 * current
        for j in range(k - current, 1):
            _clear(claims.months)
            past = min(12, min(cover.months, cover.end) - 12 * (current + j))
            vintage.claims, vintage.stays = _follow(vintage, claims.months, cover, bases, j, 0, past)
            for month in claims.months:
                overdue = overdue + month.paid_to
    return overdue


@compiled
def merge_oldest(claims: Claims, cover: Any, bases: Disability, j: int) -> None:
    """As year j starts. Claims past the table's last duration and the waiting period have one future."""
    oldest = _oldest(cover, bases, j)
    if oldest > 1:
        claims.future[oldest].claims += claims.future[oldest - 1].claims


@compiled
def _oldest(cover: Any, bases: Disability, j: int) -> int:
    """The oldest vintage that is not merged, but for the first, which has a month of onset of its own."""
    settled = max(bases.exits.durations - 1, (cover.waiting_months + 11) // 12)
    return int(max(j - 1 - settled, 1))


@inlined
def follow_year(claims: Claims, cover: Any, bases: Disability, unreported: Disability, j: int, goes_on: bool) -> None:
    """Fill the months of year j. Unless the path `goes_on`, its vintages are left as they were."""
    first, oldest = cover.months % 12 if j == 0 else 0, _oldest(cover, bases, j)
    _clear(claims.months)
    for vintage in claims.unreported:
        left, stays = _follow(vintage, claims.months, cover, unreported, j, first, 12)
        if goes_on:
            vintage.claims, vintage.stays = left, stays
    for number in range(oldest - 1, j + 1):
        vintage = claims.future[number if number >= oldest else 0]
        left, stays = _follow(vintage, claims.months, cover, bases, j, first, 12)
        if goes_on:
            vintage.claims, vintage.stays = left, stays


@compiled
def _clear(months: Records) -> None:
    for month in months:
        month.waiting = month.paid_to = 0.0


@inlined
def _follow(
    vintage: Any, months: Records, cover: Any, bases: Disability, j: int, first: int, stop: int
) -> tuple[Vector, Vector]:
    """Add a vintage to these months of year j. The results are its claims then, and their chance to stay a month."""
    claims, stays, k = vintage.claims, vintage.stays, cover.months // 12 + j
    onset, anniversary = vintage.onset - 12 * j, vintage.onset % 12
    first, paid_from = max(first, onset), onset + cover.waiting_months
    if first <= anniversary < stop:
        claims = _add(months, claims, stays, first, anniversary, paid_from, bases.spares_waiting)
        place = cell(bases.exits, cover.sex, cover.entry_age + k, j - vintage.onset // 12, cover.issue_year + k)
        first, stays = anniversary, 1 - column(bases.exits.monthly, place)
    return _add(months, claims, stays, first, stop, paid_from, bases.spares_waiting), stays


@inlined
def _add(
    months: Records, claims: Vector, stays: Vector, first: int, stop: int, paid_from: int, spares_waiting: bool
) -> Vector:
    month = unsigned(first)
    while month < unsigned(max(min(paid_from, stop), 0)):
        months[month].waiting += claims
        claims, month = claims if spares_waiting else claims * stays, month + unsigned(1)
    while month < unsigned(max(stop, 0)):
        months[month].paid_to += claims
        claims, month = claims * stays, month + unsigned(1)
    return claims
