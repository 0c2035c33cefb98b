"""The way into the kernel of annuities and pensions, disability in payment included.

Annuities that differ only in their size share a path, which is projected for one policy and an annuity of 1. One with
premiums, a refund or settlement values is not linear in its size, and has a path of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from suffisa.engine.assumptions.rates import Adjustment, Rates
from suffisa.engine.numerics.jit import WIDTH
from suffisa.engine.products.annuity.kernel_months import Work, project_annuities
from suffisa.engine.products.annuity.kernel_states import GRANTED, IN_FORCE, STATE, WORTH, Spouses
from suffisa.engine.products.annuity.kernel_values import ANNIVERSARY, Options
from suffisa.engine.products.annuity.terms import of_a_bonus_annuity
from suffisa.engine.projection import lanes, paths
from suffisa.engine.projection.cohort import Cohort, Projected
from suffisa.engine.projection.paths import Job
from suffisa.schemas.arrays import Floats, Integers, Records
from suffisa.schemas.settings.by_age import AGES

COVER = paths.cover_record(
    real=("reversion", "annuity_increase", "refund_amount", "policies", "size"),
    whole=(
        *("end", "deferral_years", "guarantee_years", "waiting_months", "payment_frequency"),
        *("second_sex", "second_entry_age", "collective", "spouse_shift"),
    ),
)
"""`count` and `benefit` are the path's. Its costs per policy count `policies` times, and the rest `size` times.

`spouse_shift` is added to the second life's age in the projection, and not in the settlement values.
"""
Figures = tuple[Floats, ...]
"""The results of a pass, all of which add up over the spouses."""


def project(cohort: Cohort) -> Projected:
    covers = encoded(cohort)
    projected = project_pensions(cohort, covers, cohort.mortality())
    if cohort["bonus_sum"].any():
        bonus = covers.copy()
        for name, amounts in _amounts(cohort, cohort["count"], cohort["bonus_sum"]).items():
            bonus[name] = amounts
        bonus["annual_premium"] = bonus["refund_amount"] = 0
        paid_up = replace(cohort, terms=of_a_bonus_annuity(cohort.terms))
        of_bonus = project_pensions(paid_up, bonus, cohort.mortality(), is_bonus=True)
        projected.provisions += of_bonus.provisions
        projected.cash_flows += of_bonus.cash_flows
        projected.tariff_reserve += of_bonus.tariff_reserve
    return projected


def encoded(cohort: Cohort) -> Records:
    tariff, basis = cohort.terms.tariff, cohort.terms.basis
    tables = [tariff.table, basis.mortality]
    second = cohort.years_alive(tables, "second_sex", "second_entry_age") * (cohort["reversion"] > 0)
    if cohort.terms.spouses_vary and basis.spouse_age_difference:
        youngest = np.maximum(cohort["entry_age"] + min(basis.spouse_age_difference.figures), -(cohort["months"] // 12))
        second = second + (cohort["second_entry_age"] - youngest) * cohort["collective"]
    certain = cohort["deferral_years"] + cohort["guarantee_years"]
    years = cohort.years_left(np.maximum.reduce([cohort.years_alive(tables), second, certain]))
    return encode_pensions(cohort, years, cohort["count"], cohort["benefit"], np.zeros(len(years), np.int32))


def encode_pensions(cohort: Cohort, years: Integers, count: Floats, annuity: Floats, waiting: Integers) -> Records:
    alike = [*_what_decides_a_path(cohort, years, waiting), np.arange(1, len(years) + 1) * _is_alone(cohort)]
    # Its kernel books a path's cash flows all at once.
    alike += [] if cohort.valuation.provisions_only else [cohort["sub_portfolio"]]
    amounts = _amounts(cohort, count, annuity)
    return paths.encode(cohort, COVER, years, alike, waiting_months=waiting, spouse_shift=0, **amounts)


def _what_decides_a_path(cohort: Cohort, years: Integers, waiting: Integers) -> list[NDArray[Any]]:
    k, start, has_spouse = cohort["months"] // 12, cohort["deferral_years"], cohort["reversion"] > 0
    return [
        *paths.lives(cohort, paths.durations(cohort, *cohort.terms.tables().values()) - 1),
        *(cohort[name] for name in ("reversion", "annuity_increase", "payment_frequency")),
        *(cohort[name] * has_spouse for name in ("collective", "second_sex")),
        (cohort["second_entry_age"] + k) * has_spouse,
        np.maximum(start - k, -1),
        np.maximum(start + cohort["guarantee_years"] - k, -1),
        np.maximum(12 * start + waiting - cohort["months"], 0),
        np.minimum(cohort["end"] - 12 * k, 12 * years + 1),
        years,
    ]


def _is_alone(cohort: Cohort) -> NDArray[np.bool_]:
    """In a forecast all are, since each has states of its own."""
    has_premiums = (cohort["annual_premium"] != 0) & (cohort["paying_months"] > cohort["months"])
    are_all = _options(cohort).has_values or cohort.batch.in_force is not None
    return np.asarray(has_premiums | (cohort["refund_amount"] != 0) | are_all)


def _amounts(cohort: Cohort, count: Floats, annuity: Floats) -> dict[str, Floats]:
    is_alone = _is_alone(cohort)
    return {
        "count": np.where(is_alone, count, 1),
        "benefit": np.where(is_alone, annuity, 1),
        "policies": np.where(is_alone, 1, count),
        "size": np.where(is_alone, 1, count * annuity),
    }


def _options(cohort: Cohort) -> Options:
    tariff = cohort.terms.tariff
    lapses = cohort.terms.basis.has_lapses and not cohort.in_payment
    pays_broken_period = tariff.in_arrears and "broken_period" in cohort.valuation.corrections
    has_values = lapses or (tariff.refund and not cohort.in_payment)
    return Options(tariff.in_arrears, tariff.refund, lapses, pays_broken_period, has_values=has_values)


def married_rates(cohort: Cohort, unused: Rates) -> Rates:
    """With no collective reversion, the kernel is handed any table and never reads it."""
    terms = cohort.terms
    return cohort.valuation.rates(terms.basis.married, (Adjustment(),), closes=False) if terms.is_collective else unused


def project_pensions(cohort: Cohort, covers: Records, exits: Rates, is_bonus: bool = False) -> Projected:
    """Project on the basis, and for the tariff reserve once more on the tariff's table and rate."""
    tariff, options = cohort.terms.tariff, _options(cohort)
    table = cohort.tariff_table() if tariff.table else exits
    married, name = married_rates(cohort, table), "bonus annuity" if is_bonus else "annuity"
    years = int(covers["years"].max()) + 2
    work = Work(
        paths.pricings(cohort),
        anniversaries=lanes.records(years, ANNIVERSARY),
        states=lanes.records(1, STATE),
        granted=lanes.records(1, GRANTED),
        worths=lanes.records(12 * years, WORTH),
        death_rates=np.empty((WIDTH, 1)),
        surrender_values=np.zeros(len(covers)),
    )

    def on_the_basis(own: Records, spouses: Spouses, difference: int | None) -> Figures:
        def run(job: Job, turn: slice) -> None:
            project_annuities(job, work, options, paths.in_turn(exits, turn), spouses, table)

        kept_as = f"{name} {difference}"
        with cohort.kept(kept_as, IN_FORCE, counts=difference is None and not is_bonus) as after_a_year:
            return paths.on_the_basis(cohort, own, run, cohort.opening(kept_as), after_a_year)

    def on_the_tariffs(own: Records, spouses: Spouses, difference: int | None) -> Figures:
        def run(job: Job) -> None:
            project_annuities(job, work, first_order, table, spouses, table)

        first_order = options._replace(
            lapses=False, has_values=False, costs_in_deferral=tariff.administration_in_deferral
        )
        return (paths.on_the_tariffs(cohort, own, run, cohort.opening(f"{name} {difference}")),)

    provisions, cash_flows = _with_spouses(cohort, covers, married, on_the_basis)
    reserves = np.full(len(covers), np.nan)
    if tariff.table and cohort.valuation.with_tariff:
        (first_order,) = _with_spouses(cohort, covers, married, on_the_tariffs)
        carried_forward = cohort["count"] * cohort["premium_carry_forward"] * (not is_bonus)
        reserves = np.maximum(first_order - carried_forward, 0)
    return Projected(provisions, cash_flows, reserves, surrender_values=work.surrender_values)


def _with_spouses(
    cohort: Cohort, covers: Records, married: Rates, run: Callable[[Records, Spouses, int | None], Figures]
) -> Figures:
    """A reversion is a sum over the ages at death. So each difference in age gets a pass for the ages that have it."""
    differences = cohort.terms.basis.spouse_age_difference if cohort.terms.spouses_vary else None
    totals = first_pass = run(covers, Spouses(married, np.full((2, len(AGES)), float(differences is None))), None)
    if differences is None:
        return totals
    covers = covers.copy()
    for difference in differences.figures:
        covers["spouse_shift"] = (covers["entry_age"] + difference - covers["second_entry_age"]) * covers["collective"]
        this_pass = run(covers, Spouses(married, 1.0 * (differences.laid_out() == difference)), difference)
        totals = tuple(total + (own - first) for total, own, first in zip(totals, this_pass, first_pass, strict=True))
    return totals
