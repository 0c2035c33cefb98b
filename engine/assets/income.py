"""What each asset earns in a year: the best estimate (directive, 7.2.3) and the prudent figure (10.2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from suffisa.engine.assets.curves import Curve, capped_yield
from suffisa.engine.numerics.yearly import by_year
from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.arrays import Floats
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.settings.assets import Market

YEARS = MOST_YEARS


@dataclass(frozen=True)
class Economy:
    market: Market
    curves: Mapping[str, Curve]
    currency: str
    parameters: ParameterSet

    @property
    def home(self) -> Curve:
        return self.curves[self.currency]

    def short_rates(self, currency: str) -> Floats:
        return np.array([self.curves[currency].forward(year, 1) for year in range(YEARS)])


class Lot(NamedTuple):
    """Assets of one class, as long as none is sold: their book value and their two incomes in each year."""

    book: Floats
    best_estimate: Floats
    prudent: Floats


def split_convertibles(holdings: pl.DataFrame) -> pl.DataFrame:
    """A convertible is a share for its delta, and a bond for the rest."""
    convertible, delta, amounts = (
        pl.col("kind") == "convertibles",
        pl.col("delta"),
        pl.col("book_value", "market_value", "nominal"),
    )
    share = holdings.filter(convertible).with_columns(amounts * delta, kind=pl.lit("equities"))
    bond = holdings.filter(convertible).with_columns(amounts * (1 - delta), kind=pl.lit("bonds"))
    return pl.concat([holdings.filter(~convertible), share, bond])


def rate_gap(economy: Economy, currency: str) -> Floats:
    """forward(foreign) − forward(home), for one year, and constant from year 15."""
    gaps = (economy.short_rates(currency) - economy.short_rates(economy.currency)).tolist()
    return by_year(gaps[: int(economy.parameters["directive.hedging_constant_from"])], YEARS)


def hedging_costs(economy: Economy, currency: str, is_owed: bool) -> tuple[Floats, Floats]:
    """Prudently the gap in rates + basis. The best estimate has no basis.

    Hedging a debt earns the gap, and still costs the basis.
    """
    if currency == economy.currency:
        return np.zeros(YEARS), np.zeros(YEARS)
    gap, basis = rate_gap(economy, currency), economy.parameters[f"T2.{currency}"]
    given = economy.market.hedging_costs.get(currency)
    return by_year(given, YEARS) if given else gap, gap - basis if is_owed else gap + basis


def fixed_income_held(kind: str, holdings: pl.DataFrame, economy: Economy) -> Lot:
    """Coupon and linear amortisation. Both cuts start from this gross income, so nothing is cut twice.

    What is owed has no defaults, no cut and no cap, since each would make it cheaper.
    """
    parameters, total = economy.parameters, np.zeros((3, YEARS))
    for (currency, grade, is_owed), rows in holdings.group_by("currency", "grade", "owed", maintain_order=True):
        book, gross, floating = _book_and_interest(rows, currency, economy)
        expected, prudent = hedging_costs(economy, currency, is_owed)
        if is_owed:
            best_estimate = gross - expected * book
            total += (book, best_estimate, np.minimum(best_estimate, gross - prudent * book))
            continue
        counted = gross - floating * _above_the_cap(kind, economy) if floating.any() else gross
        if kind == "bonds":
            expected = expected + economy.market.expected_defaults.get(grade, 0)
            prudent = prudent + parameters[f"T1.{grade}"]
        elif kind in ("mortgages", "policy_loans"):
            counted = _cut(counted, parameters["P10.2.8"])
        total += (book, gross - expected * book, counted - prudent * book)
    return Lot(*total)


def _book_and_interest(holdings: pl.DataFrame, currency: str, economy: Economy) -> tuple[Floats, Floats, Floats]:
    """By year: the book value, the gross income, and the nominal whose coupon floats.

    What is repaid within a year counts for the part of that year in which it is held. A perpetual is not amortised.
    """
    # With the gap that hedging costs, so that a hedged floater earns the home rate also after year 15.
    short_rates = economy.short_rates(economy.currency) + rate_gap(economy, currency)
    years, (book, gross, floating) = np.arange(YEARS), np.zeros((3, YEARS))
    terms = holdings.select("book_value", "nominal", "coupon", "floating_spread", "years", "redemption")
    for opening, nominal, fixed_coupon, spread, term, redemption in terms.iter_rows():
        held = np.clip(term - years, 0, 1)
        amortisation = (redemption - opening) / term if term else 0
        coupon = fixed_coupon if spread is None else short_rates + spread
        book += held * (opening + years * amortisation)
        gross += held * (coupon * nominal + amortisation)
        if spread is not None:
            floating += held * nominal
    return book, gross, floating


def _above_the_cap(kind: str, economy: Economy) -> Floats:
    """What the short rate loses prudently: each fixing is capped like a reinvestment for one year (10.2)."""
    ceiling = _ceiling(kind, economy.parameters)
    capped = [capped_yield(economy.home, year, 1, ceiling, economy.parameters) for year in range(YEARS)]
    return np.asarray(economy.short_rates(economy.currency) - capped)


def _ceiling(kind: str, parameters: ParameterSet) -> float:
    return parameters["P10.2.10" if kind == "money_market" else "P10.2.7"]


def real_assets_held(kind: str, holdings: pl.DataFrame, economy: Economy) -> Lot:
    """Cuts and caps apply to the long positions alone. A short position costs its best estimate in both vectors."""
    long, short = (_real_assets(kind, holdings.filter(owed=is_owed), economy) for is_owed in (False, True))
    return Lot(long.book + short.book, long.best_estimate + short.best_estimate, long.prudent + short.best_estimate)


def _real_assets(kind: str, holdings: pl.DataFrame, economy: Economy) -> Lot:
    """Cash flow on book value. The caps apply to the class as a whole, on today's market value."""
    if holdings.is_empty():
        return Lot(*np.zeros((3, YEARS)))
    book, worth = np.full(YEARS, holdings["book_value"].sum()), holdings["market_value"].to_numpy()
    if kind == "alternatives":
        volatilities = holdings["volatility"].fill_null(economy.market.alternative_volatility or 0)
        incomes = [
            value * np.array(alternative_returns(economy, v)) for value, v in zip(worth, volatilities, strict=True)
        ]
        return Lot(book, *np.sum(incomes, axis=0))
    income = float(
        holdings["cash_flow"].fill_null(holdings["market_value"] * (economy.market.equity_return or 0)).sum()
    )
    # Realised gains last only as long as the valuation reserves that they come from.
    reserves = np.maximum(worth - holdings["book_value"].to_numpy(), 0)
    realised = np.minimum(np.outer(np.arange(YEARS + 1), holdings["realised_gains"].to_numpy()), reserves).sum(axis=1)
    return Lot(
        book, income + np.diff(realised), np.full(YEARS, prudent_income(kind, income, worth.sum(), economy.parameters))
    )


def prudent_income(kind: str, income: float, market_value: float, parameters: ParameterSet) -> float:
    """Equities: 75% of it, at most 3.5% of market value. Real estate: 90%, at most 3%."""
    share, cap = ("P10.2.1", "P10.2.2") if kind == "equities" else ("P10.2.5", "P10.2.6")
    return min(income, parameters[share] * income, parameters[cap] * market_value)


def alternative_returns(economy: Economy, volatility: float) -> tuple[Floats, Floats]:
    """Risk-free + Sharpe ratio · volatility. Prudently (1 − 25%·v) of it, at most 3.5%·v, and no more than equities."""
    market, parameters = economy.market, economy.parameters
    assert market.equity_return is not None and market.equity_volatility is not None
    risk_free, v = economy.short_rates(economy.currency), volatility / market.equity_volatility
    expected = risk_free + (market.equity_return - risk_free[0]) * v
    cap = min(parameters["P10.2.4"] * v, prudent_income("equities", market.equity_return, 1, parameters))
    return expected, np.minimum(_cut(expected, 1 - parameters["P10.2.3"] * v), cap)


def bought(kind: str, year: int, term: int, economy: Economy) -> Lot:
    """One unit bought at market terms at the start of `year`, counted from 0. It keeps its yield to maturity."""
    market, parameters, years = economy.market, economy.parameters, np.arange(YEARS)
    rates: tuple[Floats | float, Floats | float]
    if kind == "alternatives":
        rates = alternative_returns(economy, market.alternative_volatility or 0)
    elif kind in ("equities", "real_estate"):
        rate = (market.equity_return if kind == "equities" else market.real_estate_return) or 0
        rates = rate, prudent_income(kind, rate, 1, parameters)
    else:
        spread, prudent_spread = {
            "bonds": (market.bond_spread, 0),
            "mortgages": (market.mortgage_spread, parameters["P10.2.9"]),
            "money_market": (market.money_market_spread, 0),
        }[kind]
        rates = (
            economy.home.forward(year, term) + spread,
            capped_yield(economy.home, year, term, _ceiling(kind, parameters), parameters) + prudent_spread,
        )
    book = ((years >= year) & (years < year + term)).astype(np.float64)
    return Lot(book, book * rates[0], book * rates[1])


def swaption_proceeds(holdings: pl.DataFrame) -> Floats:
    """Uncut, in the year of expiry, less the book value that is then written off."""
    years = np.clip(np.ceil(holdings["years"].to_numpy()).astype(np.int64) - 1, 0, None)
    proceeds = np.bincount(years, (holdings["cash_flow"] - holdings["book_value"]).to_numpy(), YEARS)
    return proceeds[:YEARS].astype(np.float64)


def _cut(income: Floats, share: float) -> Floats:
    """A cut never improves a loss."""
    return np.minimum(income, share * income)
