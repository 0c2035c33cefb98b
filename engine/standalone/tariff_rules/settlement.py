"""What a policyholder gets on surrender or on stopping premiums, and its legal minimum (AVO art. 127).

The annex and the other articles are those of circular 2008/40.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from suffisa.engine.contracts.product import Terms
from suffisa.engine.contracts.tariff_values import (
    between_anniversaries,
    gross_reserve,
    legal_minimum,
    modified_reserve,
    paid_up_sum,
)
from suffisa.engine.numerics.jit import uncompiled
from suffisa.engine.products.capital.terms import SURRENDERABLE
from suffisa.engine.standalone.tariff_rules.anniversaries import DEFERRABLE, Anniversaries, at_issue
from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.arrays import Floats

WITH_TERMINAL_BONUS = ("endowment", "pure_endowment", *DEFERRABLE)


@dataclass(frozen=True)
class Request:
    monthly: bool = False
    rate_rise: float = 0.0
    deduction_years: int | None = None
    partial: float | None = None
    keep_premium: bool = False


def annex_2(values: Anniversaries, premiums: Floats) -> dict[str, Floats]:
    """By [cover, year]. `premiums` are the yearly gross ones, in the order of the covers."""
    to_come = premiums[:, None] * values.premium_annuity
    whole = values.term_annuity[:, :1]
    spread = to_come[:, :1] * np.divide(values.term_annuity, whole, out=np.zeros_like(to_come), where=whole > 0)
    return {
        "gross_reserve": gross_reserve(values.reserve, to_come, values.pricing),
        "modified_reserve": modified_reserve(values.reserve, to_come, spread, values.pricing),
        "legal_minimum": legal_minimum(values.reserve, to_come, spread, values.pricing),
    }


def terminal_bonus_share(elapsed: Floats, parameters: ParameterSet) -> Floats:
    """By the share of the term that has passed: none before mid-term, then from 50% evenly to 100% (art. 26)."""
    least, start = parameters["circular.terminal_bonus.share"], parameters["circular.terminal_bonus.from_term"]
    return np.where(elapsed >= start, np.interp(elapsed, [start, 1], [least, 1]), 0)


def interest_risk_deduction(reserve_paid_out: Floats, years: Floats, rate_rise: float) -> Floats:
    """The loss on assets that had those years left when rates rose: reserve · (1 − (1 + rise)^−years) (art. 15)."""
    return np.asarray(reserve_paid_out * (1 - (1 + rate_rise) ** -years))


def room_for_deduction(reserve: Floats, settlement: Floats, minimum_share: float) -> Floats:
    """W − ⅔·V: what the acquisition costs leave of the third that both deductions may take (AVO art. 127(2)(g))."""
    return np.maximum(settlement - minimum_share * reserve, 0)


def settlement_values(
    values: Anniversaries,
    net: Anniversaries | None,
    cover: pl.DataFrame,
    terms: Terms,
    parameters: ParameterSet,
    request: Request,
) -> pl.DataFrame:
    """One cover, per policy, at each anniversary or month and just before any premium then due.

    `net` has a capital cover's values with no costs.
    """
    row, last, product = at_issue(cover).row(0, named=True), int(values.last[0]), terms.product.name
    months = np.arange(0, 12 * last + 1, 1 if request.monthly else 12)
    benefit, premium, paying = row["benefit"], row["annual_premium"], row["paying_months"]
    interval = 12 // row["premium_frequency"]

    def then(by_year: Floats) -> Floats:
        years = months // 12
        return uncompiled(between_anniversaries)(
            by_year[0, years], by_year[0, np.minimum(years + 1, last)], months % 12
        )

    def bought(amounts: Floats, prices: Floats) -> Floats:
        shares = (uncompiled(paid_up_sum)(amount, price, 1.0) for amount, price in zip(amounts, prices, strict=True))
        return np.asarray(benefit * np.fromiter(shares, float) * (prices > 0))

    granted = months >= min(12 * values.pricing.values_after_years, paying)
    reserve, settlement = then(values.reserve), then(values.settlement) * granted
    unused = premium / 12 * (-months % interval) * (months < paying)
    refund = max(row["refund_amount"] or 0, 0) + premium / 12 * interval * -(-np.minimum(months, paying) // interval)
    certain = benefit if product in SURRENDERABLE else refund * terms.tariff.refund
    paid = np.minimum(settlement + unused, certain)
    years_left = np.minimum(last - months / 12, request.deduction_years or last)
    paid_share = np.divide(paid, settlement + unused, out=np.zeros(len(months)), where=paid > 0)
    loss = interest_risk_deduction(reserve * paid_share, years_left, request.rate_rise)
    room = room_for_deduction(reserve, settlement, values.pricing.minimum_share)
    deduction = np.minimum(loss, np.minimum(room, paid))
    bonus_share = terminal_bonus_share(months / (12 * last), parameters) * (product in WITH_TERMINAL_BONUS)
    bonus, account = bonus_share * row["terminal_bonus_provision"], np.full(len(months), row["surplus_account"])
    minimum = annex_2(values, np.array([premium]))
    table = {
        **{"year": months // 12, "month": months % 12, "age": row["entry_age"] + months // 12},
        **{"inventory_reserve": reserve, "unamortised_acquisition_costs": reserve - settlement},
        **{"settlement_value": settlement, "unused_premium": unused, "interest_risk_deduction": deduction},
        **{"terminal_bonus_share": bonus_share, "terminal_bonus": bonus, "surplus_account": account},
        "surrender_value": paid - deduction + (bonus + account) * (np.asarray(certain) > 0),
        "paid_up_after_surrender": bought(settlement + unused - paid, then(values.price_of_rest)),
        "paid_up_value": bought(settlement + unused, then(values.price)) * granted,
        **{
            name: then(amounts)
            for name, amounts in minimum.items()
            if name != "modified_reserve" or terms.product.has_savings
        },
    }
    if net is not None:
        net_premium, net_reserve = net.level_premium()
        table |= {"net_premium": net_premium * (months < paying), "net_reserve": then(net_reserve)}
    if (share := request.partial) is not None:
        # Either way, the acquisition costs that the deduction has paid off are not charged again (art. 25).
        table["partial_surrender_value"] = share * table["surrender_value"]
        given_up = (
            bought(paid, then(values.price)) if request.keep_premium else benefit - table["paid_up_after_surrender"]
        )
        table["remaining_benefit"] = benefit - share * given_up
        table["remaining_premium"] = premium * (months < paying) * (1 if request.keep_premium else 1 - share)
    return pl.DataFrame(table).drop([] if request.monthly else ["month"])
