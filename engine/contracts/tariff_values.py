"""Tariff values of capital covers (FINMA circular 2008/40, art. 12 to 14 and 21)."""

from typing import Any, NamedTuple

import numpy as np

from suffisa.engine.assumptions.rates import Rates, own_cell
from suffisa.engine.contracts.product import Benefits, Terms
from suffisa.engine.numerics.jit import compiled, shared
from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.arrays import Records

VALUES = np.dtype([(name, np.float64) for name in ("unit", "annuity", "reserve", "settlement")])
"""At one anniversary: U, ä, V and W."""


class Pricing(NamedTuple):
    """A tariff's figures, and the legal limits on its settlement values."""

    v: float
    administration: float
    administration_in_deferral: float
    acquisition: float
    premium_loading: float
    zillmer: float
    zillmer_limit: float
    minimum_share: float
    values_after_years: int
    has_savings: bool
    pays_legal_minimum: bool


def pricing_of(terms: Terms, parameters: ParameterSet) -> Pricing:
    tariff, limit = terms.tariff, parameters["settlement.zillmer_limit"]
    return Pricing(
        v=1 / (1 + tariff.technical_rate),
        administration=float(tariff.administration),
        administration_in_deferral=float(tariff.administration * tariff.administration_in_deferral),
        acquisition=float(tariff.acquisition),
        premium_loading=float(tariff.acquisition + tariff.collection),
        zillmer=float(min(tariff.acquisition, limit) if tariff.zillmer_rate is None else tariff.zillmer_rate),
        zillmer_limit=limit,
        minimum_share=parameters["settlement.minimum_share"],
        values_after_years=tariff.values_after_years,
        has_savings=terms.product.has_savings,
        pays_legal_minimum=tariff.legal_minimum,
    )


@shared
def premium_term(paying_months: Any) -> Any:
    """m, in whole years. Tariff values round up a premium that ends between anniversaries."""
    return (paying_months + 11) // 12


@compiled
def settlement_value(reserve: float, premiums_to_come: float, pricing: Pricing) -> float:
    """W = max(⅔·V, V − Zillmer rate · P·ä) (AVO art. 127(2); art. 12 and 14)."""
    return max(pricing.minimum_share * reserve, reserve - pricing.zillmer * premiums_to_come)


@shared
def gross_reserve(reserve: Any, premiums_to_come: Any, pricing: Pricing) -> Any:
    """The inventory reserve, less the acquisition costs that the premiums to come still pay off (annex 2)."""
    return reserve - pricing.acquisition * premiums_to_come


@shared
def modified_reserve(reserve: Any, premiums_to_come: Any, spread_premiums: Any, pricing: Pricing) -> Any:
    """gross + (cost loadings at issue − 5% · premiums at issue) · ä(x+t, n−t)/ä(x, n) − future costs (annex 2).

    `spread_premiums` is the premiums' value at issue times that ratio. Administration is level over the term, and so
    stands alike in the loadings and in the future costs.
    """
    loadings = (pricing.premium_loading - pricing.zillmer_limit) * spread_premiums
    collection = (pricing.premium_loading - pricing.acquisition) * premiums_to_come
    return gross_reserve(reserve, premiums_to_come, pricing) + loadings - collection


@shared
def legal_minimum(reserve: Any, premiums_to_come: Any, spread_premiums: Any, pricing: Pricing) -> Any:
    """max(⅔·V, gross reserve, modified reserve) (annex 2). The last holds only with a savings part (art. 14)."""
    least = np.maximum(pricing.minimum_share * reserve, gross_reserve(reserve, premiums_to_come, pricing))
    if pricing.has_savings:
        return np.maximum(least, modified_reserve(reserve, premiums_to_come, spread_premiums, pricing))
    return least


@compiled
def annuity_due(cover: Any, k: int, stop: int, v: float, table: Rates) -> float:
    """ä from policy year k until the year `stop`."""
    value = 0.0
    for year in range(stop - 1, k - 1, -1):
        value = 1 + v * (1 - table.yearly[0, own_cell(table, cover, year)]) * value
    return value


@compiled
def minimum_at(k: int, term: int, reserve: float, cover: Any, pricing: Pricing, table: Rates) -> float:
    """The legal minimum at one anniversary, for a tariff that pays it."""
    v, paying = pricing.v, min(premium_term(cover.paying_months), term)
    to_come, at_issue = annuity_due(cover, k, paying, v, table), annuity_due(cover, 0, paying, v, table)
    spread = (
        at_issue * annuity_due(cover, k, term, v, table) / annuity_due(cover, 0, term, v, table) if k < term else 0.0
    )
    return float(legal_minimum(reserve, cover.annual_premium * to_come, cover.annual_premium * spread, pricing))


@compiled
def paid_up_sum(value: float, unit: float, benefit: float) -> float:
    """What the settlement value buys as an inventory single premium, and never more than before (art. 21)."""
    return min(benefit, value / unit) if unit > 0 else benefit


@compiled
def between_anniversaries(before: float, after: float, months: int) -> float:
    return before + (after - before) * (months / 12)


@compiled
def settled_today(cover: Any, before: float, after: float, pricing: Pricing) -> tuple[float, float]:
    """At the valuation date: W between these two anniversaries if the contract has values, and the unearned premium."""
    has_values = cover.months >= min(12 * pricing.values_after_years, cover.paying_months)
    months_prepaid = -cover.months % (12 // cover.premium_frequency) if cover.months < cover.paying_months else 0
    settlement = between_anniversaries(before, after, cover.months % 12) if has_values else 0.0
    return settlement, cover.annual_premium / 12 * months_prepaid


@compiled
def values_today(
    cover: Any, before: Any, after: Any, pricing: Pricing, surrenders_value: float, gives_up_cover: float
) -> tuple[float, float, float]:
    """Of a capital cover as issued, between these two anniversaries: V, what a surrender pays, and U."""
    settlement, unearned = settled_today(cover, before.settlement, after.settlement, pricing)
    reserve = between_anniversaries(before.reserve, after.reserve, cover.months % 12)
    unit = between_anniversaries(before.unit, after.unit, cover.months % 12)
    return reserve, surrenders_value * (settlement + unearned) + gives_up_cover * unearned, unit


@compiled
def insured_share(benefits: Benefits, k: int, term: int) -> float:
    """The share of the sum insured in policy year k: 1 − k/n for a decreasing cover."""
    yearly_fall = 1 / term if benefits.decreasing else 0.0
    return 1 - k * yearly_fall


@compiled
def fill_tariff_values(
    values: Records, cover: Any, benefits: Benefits, pricing: Pricing, table: Rates, ahead: int
) -> None:
    """U and ä at every anniversary, and V and W from the current policy year to so many years `ahead`.

    U_k = administration + v·(q_k·[death is covered] + (1 − q_k)·U_{k+1})
    ä_k = 1 + v·(1 − q_k)·ä_{k+1} for k < m, else 0
    V_k = max(S·U_k − S·(U_0/ä_0)·ä_k, 0)
    """
    current = cover.months // 12
    last = current + cover.years
    unit, annuity = benefits.at_maturity, 0.0
    values[last].unit, values[last].annuity = unit, annuity
    for k in range(last - 1, -1, -1):
        q = table.yearly[0, own_cell(table, cover, k)]
        this_year = pricing.administration + pricing.v * q * benefits.on_death
        survives = pricing.v * (1 - q)
        unit = insured_share(benefits, k, cover.term) * this_year + survives * unit
        annuity = 1 + survives * annuity if 12 * k < cover.paying_months else 0.0
        values[k].unit, values[k].annuity = unit, annuity
    net_premium = unit / annuity if annuity > 0 else 0.0
    until = min(current + ahead, last)
    for k in range(current, until + 1):
        at = values[k]
        at.reserve = max(cover.benefit * (at.unit - net_premium * at.annuity), 0.0)
        at.settlement = settlement_value(at.reserve, cover.annual_premium * at.annuity, pricing)
    for k in range(current, until + 1 if pricing.pays_legal_minimum else 0):
        values[k].settlement = minimum_at(k, last, values[k].reserve, cover, pricing, table)
