"""Project a pool of tied assets into its two return vectors (directive, 7.2 and 10.2)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from suffisa.engine.assets import income
from suffisa.engine.assets.income import YEARS, Economy
from suffisa.engine.assets.redemption import with_redemption
from suffisa.engine.numerics.discount import discount_factors
from suffisa.schemas.arrays import Floats
from suffisa.schemas.market.asset_classes import FIXED_INCOME, REAL_ASSETS
from suffisa.schemas.settings.assets import Market, Pool

INVESTED = (*FIXED_INCOME, *REAL_ASSETS)
SOURCES = (*INVESTED, "swaptions", "management_costs")
VECTORS = ("best_estimate", "prudent")


@dataclass(frozen=True)
class Liabilities:
    """What a pool must know of its contracts."""

    volume: Floats
    """The provisions at the start of each year, as a share of today's."""
    years: int
    """Until the last contract ends."""


def missing_assumptions(pool: Pool, holdings: pl.DataFrame, market: Market) -> Iterator[str]:
    """The keys of [market] that this pool needs and does not find."""
    rows, allocation = income.split_convertibles(holdings), pool.allocation
    alternatives = rows.filter(kind="alternatives")
    has_alternatives = allocation.alternatives or alternatives.height
    needed = {
        "equity_return": allocation.equities
        or has_alternatives
        or rows.filter(kind="equities")["cash_flow"].has_nulls(),
        "equity_volatility": has_alternatives,
        "alternative_volatility": allocation.alternatives or alternatives["volatility"].has_nulls(),
        "real_estate_return": allocation.real_estate,
    }
    return (key for key, is_needed in needed.items() if is_needed and getattr(market, key) is None)


def returns_by_class(pool: Pool, holdings: pl.DataFrame, economy: Economy, liabilities: Liabilities | None) -> Floats:
    """`[vector, part, year]`: each class's income ÷ the pool's book value. The parts add up to the vector.

    Holdings are scaled to a book value of 1, since only their shares of the provisions matter.
    """
    holdings = with_redemption(income.split_convertibles(holdings), economy)
    scale = 1 / float(holdings.filter(pl.col("kind") != "swaptions")["book_value"].sum())
    lots = np.array([_held(kind, holdings.filter(kind=kind), economy) for kind in INVESTED]) * scale
    # Policy loans have no strategic share: only a policyholder can ask for one.
    opening, strategic = lots[:, 0, 0].copy(), np.array([getattr(pool.allocation, kind, 0) for kind in INVESTED])
    volume = liabilities.volume if liabilities and pool.run_off else np.ones(YEARS)
    years = min(liabilities.years, YEARS) if liabilities else YEARS
    for year in range(years):
        progress = min(year / max(pool.transition_years, 1), 1)
        _sell(
            lots, year, volume[year] * np.maximum(opening + (strategic - opening) * progress, strategic), volume[year]
        )
        longest = liabilities.years - year if liabilities else YEARS
        terms = {
            "bonds": min(pool.bond_term, longest),
            "mortgages": min(pool.mortgage_term, longest),
            "money_market": 1,
        }
        for number, amount in enumerate(_purchases(lots[:, 0, year], strategic, volume[year])):
            if amount > 0:
                kind = INVESTED[number]
                lots[number] += amount * np.array(income.bought(kind, year, terms.get(kind, YEARS), economy))
    by_class = np.empty((len(VECTORS), len(SOURCES), years))
    by_class[:, : len(INVESTED)] = lots[:, 1:, :years].swapaxes(0, 1) / volume[:years]
    # Swaptions shrink with a pool in run-off, as its other holdings do.
    by_class[:, -2] = (income.swaption_proceeds(holdings.filter(kind="swaptions")) * scale / np.maximum(volume, 1))[
        :years
    ]
    by_class[:, -1] = -pool.management_costs
    return by_class


def run_off(premiums: Floats, outgo: Floats, booked: float, rates: Floats) -> Liabilities:
    """The provisions year by year: the value of the cash flows still to come, at mid-year and these rates.

    What is booked beyond today's value runs off with the outgo. The volume never falls below a millionth of today's.
    """
    years = np.arange(len(outgo), dtype=np.float64)
    at_start, mid_year = (
        discount_factors(rates.tolist(), 12 * years),
        discount_factors(rates.tolist(), 12 * years + 6),
    )
    to_pay, to_receive = (np.cumsum((flows * mid_year)[::-1])[::-1] / at_start for flows in (outgo, premiums))
    provisions = to_pay - to_receive
    provisions += (booked - provisions[0]) * (to_pay / to_pay[0] if to_pay[0] > 0 else 1)
    return Liabilities(
        np.maximum(provisions / booked, 1e-6)[:YEARS], int(np.flatnonzero(outgo + premiums).max(initial=0)) + 1
    )


def with_savings(others: Liabilities | None, booked: float, savings: float) -> Liabilities:
    """Old-age savings grow by credits and then turn into pensions. Their volume is taken as constant, with no end."""
    if others is None or not booked + savings:
        return Liabilities(np.ones(YEARS), YEARS)
    return Liabilities((booked * others.volume + savings) / (booked + savings), YEARS)


def _held(kind: str, holdings: pl.DataFrame, economy: Economy) -> Floats:
    if holdings.is_empty():
        return np.zeros((3, YEARS))
    return np.array(
        (income.fixed_income_held if kind in FIXED_INCOME else income.real_assets_held)(kind, holdings, economy)
    )


def _sell(lots: Floats, year: int, ceilings: Floats, volume: float) -> None:
    """Real assets go down to their ceiling; fixed income only if the volume needs it. All pro rata, at book value."""
    for number in range(len(FIXED_INCOME), len(INVESTED)):
        if lots[number, 0, year] > ceilings[number]:
            lots[number, :, year:] *= ceilings[number] / lots[number, 0, year]
    if (book := lots[:, 0, year].sum()) > volume:
        lots[:, :, year:] *= volume / book


def _purchases(book: Floats, strategic: Floats, volume: float) -> Floats:
    """What is free goes to the classes below their strategic share, in proportion to what they lack.

    A class with no share buys nothing, even while it is in debt.
    """
    free, lacking = volume - book.sum(), np.maximum(strategic * volume - book, 0) * (strategic > 0)
    return free * lacking / lacking.sum() if free > 0 and lacking.any() else np.zeros(len(book))
