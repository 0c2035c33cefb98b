"""The 80% performance corridor of the rules of 2011 (their chapter 3), as continuous returns."""

import math

import numpy as np

from suffisa.engine.assumptions.draws import standard_normals
from suffisa.engine.standalone.illustrations.savings import Savings
from suffisa.parameters.loader import shipped_file

RULES = "svv-illustrations-2011"


def single_premium(mean: float, volatility: float, term: int, early_mean: float | None = None) -> list[float]:
    """μ ∓ 1.28·σ/√T, where μ averages the return of the first five years with that of the rest."""
    rules = shipped_file(RULES)
    if early_mean is not None:
        mean += (early_mean - mean) * min(rules["early_years"] / term, 1)
    return [mean + side * rules["multiple"] * volatility / math.sqrt(term) for side in (-1, 0, 1)]


def periodic_premiums(mean: float, volatility: float, term: int, draws: int, seed: int) -> list[float]:
    """Yearly premiums in advance: the internal rates of the 10% and 90% quantiles of the benefit, around μ."""
    benefits, tail = np.zeros(draws), (1 - shipped_file(RULES)["probability"]) / 2
    for year in range(term):
        benefits = (benefits + 1) * np.exp(mean + volatility * standard_normals(seed, year, 1, draws)[0])
    lower, upper = map(Savings.level(term, periodic=True).internal_rate, np.quantile(benefits, [tail, 1 - tail]))
    return [lower, mean, upper]
