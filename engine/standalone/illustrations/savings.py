"""A savings plan: what is paid in at the start of each year, per unit of premium. Returns are continuous."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from suffisa.schemas.arrays import Floats


@dataclass(frozen=True)
class Savings:
    premiums: Floats

    @classmethod
    def level(cls, term: int, periodic: bool) -> Self:
        """1 a year, or a single premium of 1."""
        return cls(np.array([float(periodic or year == 0) for year in range(term)]))

    @property
    def paid_in(self) -> float:
        return float(self.premiums.sum())

    def values(self, rate: float) -> Floats:
        """At the end of each year: V_k = (V_{k−1} + P_k)·e^rate."""
        value, values = 0.0, []
        for premium in self.premiums:
            value = (value + premium) * math.exp(rate)
            values.append(value)
        return np.array(values)

    def internal_rate(self, benefit: float) -> float:
        """The constant return that leads to this maturity benefit, and −∞ if all is lost."""
        if benefit <= 0:
            return -math.inf
        years_invested = np.arange(len(self.premiums), 0, -1)

        def gap(rate: float) -> float:
            return float(logsumexp(rate * years_invested, b=self.premiums)) - math.log(benefit)

        return float(brentq(gap, -800, 50, xtol=1e-14))
