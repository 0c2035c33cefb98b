"""The three return scenarios of the rules of 2025: chapter 3 in closed form, and chapter 4 for all other products."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from suffisa.engine.assumptions.draws import square_root
from suffisa.engine.standalone.illustrations.offer import savings_premiums
from suffisa.engine.standalone.illustrations.participation import Index, participation_benefits
from suffisa.engine.standalone.illustrations.savings import Savings
from suffisa.engine.standalone.illustrations.simulation import scenario_benefits
from suffisa.schemas.arrays import Floats
from suffisa.schemas.standalone.illustration import CLASSES, SCENARIOS, Assumptions, Participation, Product

Growth = Callable[[int, Floats], Floats]
"""For a year and the class weights [pot, class]: each pot's continuous gross return, by [case, pot]."""


class Outcome(NamedTuple):
    """Continuous returns in the unfavourable, the mid and the favourable scenario."""

    gross: Floats
    net: Floats
    """After the funds' costs only. The amounts are calculated with it (3.1)."""


def savings_of(product: Product) -> Savings:
    return Savings.level(product.term, product.premium == "periodic")


def _gross_and_net_savings(product: Product) -> tuple[Savings, Savings]:
    """The gross return is that of the whole premiums (4.1). The net one weighs the years by what an offer invests."""
    whole = savings_of(product)
    if not product.premium_paid:
        return whole, whole
    return whole, Savings(np.maximum(savings_premiums(product), 0) / product.premium_paid)


def risk_free(product: Product, assumptions: Assumptions) -> float:
    """For the term, or for half of it with periodic premiums, rounded to whole years (3.2)."""
    years = (product.term + 1) // 2 if product.premium == "periodic" else product.term
    return assumptions.risk_free[min(years, len(assumptions.risk_free)) - 1]


def risk_free_benefit(product: Product, assumptions: Assumptions) -> float:
    """At maturity, per unit of premium. The formulas of 3.2 take the risk-free rate as a continuous one."""
    return float(savings_of(product).values(risk_free(product, assumptions))[-1])


def guaranteed_benefit(product: Product) -> float:
    """At maturity, per unit of premium."""
    return (product.guarantee or 0) * savings_of(product).paid_in


def class_returns(product: Product, assumptions: Assumptions) -> Floats:
    """With a single premium: (J·early return + (T − J)·return) / T, for the first J years (2.6)."""
    early = min(assumptions.early_years / product.term, 1) if product.premium == "single" else 0
    usual = np.array([assumptions.returns[name] for name in CLASSES])
    first = np.array([(assumptions.returns | assumptions.early_returns)[name] for name in CLASSES])
    return np.asarray(early * first + (1 - early) * usual)


def covariances(assumptions: Assumptions) -> Floats:
    volatilities = np.array([assumptions.volatilities[name] for name in CLASSES])
    return np.asarray(np.outer(volatilities, volatilities) * assumptions.correlations)


def three_returns(mean: float, volatility: float, term: int, riskless: float, quantile: float) -> list[float]:
    """r ∓ the quartile's distance, or, if further, the median of the outcomes below or above the risk-free one."""
    if not (spread := volatility / math.sqrt(term)):
        return [mean] * 3
    # In logarithms, since a calm fund lies so many deviations from the risk-free rate that Φ rounds to 0 or 1.
    below, above = (float(ndtri_exp(log_ndtr(sign * (riskless - mean) / spread) - math.log(2))) for sign in (1, -1))
    quartile = float(ndtri(quantile))
    return [mean + spread * min(quartile, below), mean, mean - spread * min(quartile, above)]


def illustrate(product: Product, assumptions: Assumptions, extra_costs: float = 0) -> Outcome:
    means, spread = class_returns(product, assumptions), covariances(assumptions)
    riskless = risk_free(product, assumptions)

    def by_scenario(year: int, weights: Floats) -> Floats:
        pots = ((pot @ means, math.sqrt(pot @ spread @ pot)) for pot in weights)
        return np.array([three_returns(*pot, product.term, riskless, assumptions.quantile) for pot in pots]).T

    if product.participation:
        benefits = _participation_benefits(product, product.participation, assumptions, extra_costs)
    elif product.is_simulated:
        benefits = _simulated_benefits(product, assumptions, extra_costs)
    else:
        benefits = _maturity_benefits(product, by_scenario, extra_costs)
    gross, net = (
        [
            savings.internal_rate(float(_whole_product(product, fund, scenario, is_net)))
            for scenario, fund in enumerate(funds)
        ]
        for is_net, (savings, funds) in enumerate(zip(_gross_and_net_savings(product), benefits, strict=True))
    )
    return Outcome(np.array(gross), np.array(net))


def _simulated_benefits(product: Product, assumptions: Assumptions, extra_costs: float) -> Floats:
    """[before or after costs, scenario], of the funds alone.

    A hybrid's parts each have their own scenarios (4.1), and a guarantee keeps the order of the outcomes. So both come
    afterwards, and a guarantee above the risk-free benefit becomes the unfavourable scenario.
    """
    means, spread = class_returns(product, assumptions), covariances(assumptions)
    root = square_root(spread)

    def funds(shocks: Iterable[Floats]) -> Floats:
        by_year = iter(shocks)

        def by_draw(year: int, weights: Floats) -> Floats:
            exposures = _with_target(weights, product, spread)
            return np.asarray(exposures @ means + (exposures @ root @ next(by_year)).T)

        return _maturity_benefits(product, by_draw, extra_costs)

    riskless = risk_free_benefit(product, assumptions)
    return scenario_benefits(funds, product, riskless, assumptions.quantile, guaranteed_benefit(product) > riskless)


def _participation_benefits(
    product: Product, terms: Participation, assumptions: Assumptions, extra_costs: float
) -> Floats:
    """[before or after costs, scenario]. The index is each year's mix of the funds."""

    def funds(credited: Iterable[Floats]) -> Floats:
        by_year = iter(credited)
        with np.errstate(divide="ignore"):  # leverage can lose all
            return _maturity_benefits(product, lambda year, weights: np.log1p(next(by_year))[:, None], extra_costs)

    spread, savings = covariances(assumptions), savings_of(product)
    shares = np.array([shares for shares, _ in _allocations(product)])
    exposures = _with_target(shares @ _mixes(product), product, spread)
    at_maturity = savings.premiums * np.exp(risk_free(product, assumptions) * np.arange(product.term, 0, -1))
    riskless = risk_free_benefit(product, assumptions)
    index = Index(
        terms,
        means=exposures @ class_returns(product, assumptions),
        volatilities=_volatilities(exposures, spread),
        stakes=np.cumsum(at_maturity) / riskless,
        funds=funds,
    )
    all_above = guaranteed_benefit(product) > riskless
    return participation_benefits(index, riskless, assumptions.quantile, all_above, product.seed, product.draws)


def _mixes(product: Product) -> Floats:
    """[fund, class]."""
    return np.array([[fund.mix.get(name, 0.0) for name in CLASSES] for fund in product.funds.values()])


def _volatilities(weights: Floats, spread: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("pi,ij,pj->p", weights, spread, weights)))


def _maturity_benefits(product: Product, growth: Growth, extra_costs: float) -> Floats:
    """[before or after costs, case]. Rebalanced funds are one pot; otherwise each is a pot of its own (4.1)."""
    mixes, costs = _mixes(product), np.array([fund.costs + extra_costs for fund in product.funds.values()])
    premiums = np.array([savings.premiums for savings in _gross_and_net_savings(product)])
    values = np.zeros((2, 1, 1))
    for year, (shares, reallocated) in enumerate(_allocations(product)):
        pots, split = (shares[None], np.ones(1)) if product.rebalanced else (np.eye(len(shares)), shares)
        if reallocated:
            values = values.sum(axis=2, keepdims=True) * split
        charged = np.array([0 * split, pots @ costs])[:, None]
        values = (values + premiums[:, year, None, None] * split) * np.exp(growth(year, pots @ mixes) - charged)
    return np.asarray(values.sum(axis=2))


def _allocations(product: Product) -> Iterator[tuple[Floats, bool]]:
    """For each year the funds' shares, and whether all savings are moved to them at its start."""
    changes, shares = {change.from_year: change.shares for change in product.reallocations}, product.shares
    for year in range(1, product.term + 1):
        shares = changes.get(year, shares)
        yield np.array([shares.get(name, 0.0) for name in product.funds]), year in changes


def _with_target(weights: Floats, product: Product, spread: Floats) -> Floats:
    """A volatility target scales the exposure by target ÷ volatility, and the rest is in the money market (4.2)."""
    if product.volatility_target is None:
        return weights
    volatilities = _volatilities(weights, spread)[:, None]
    exposure = np.minimum(product.volatility_target / np.maximum(volatilities, 1e-12), product.most_exposure)
    return np.asarray(exposure * weights + (1 - exposure) * (np.array(CLASSES) == "money_market"))


def _whole_product(product: Product, funds: Floats, scenario: int, is_net: int) -> Floats:
    """With a hybrid's traditional part in that scenario (4.1), and never below the guarantee (4.2)."""
    savings = _gross_and_net_savings(product)[is_net]
    if classic := product.classic:
        rate = math.log1p(getattr(classic, SCENARIOS[scenario])) - is_net * classic.costs
        funds = (1 - classic.share) * funds + classic.share * savings.values(rate)[-1]
    if is_net and product.premium_paid:
        # An offer adds the guarantee at maturity. In this return it would lift the surrender values, too.
        return funds
    return np.maximum(funds, guaranteed_benefit(product))
