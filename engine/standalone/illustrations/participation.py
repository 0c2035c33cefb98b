"""The three scenarios of an index participation (rules of 2025, 4.2), by simulation.

A cap and a floor flatten the benefit, so the sampler of `simulation.py`, which follows its slope, finds no tail here.
A rare side of the risk-free benefit is drawn instead from each year's returns, tilted towards that side. Each draw is
weighted by its likelihood ratio.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr

from suffisa.engine.standalone.illustrations.simulation import GROSS, stratified, tail_of
from suffisa.schemas.arrays import Floats
from suffisa.schemas.standalone.illustration import Participation

SHOCKS = np.linspace(-9, 9, 18_001)
"""The standard normal shocks among which a tilted draw chooses."""
RARE = 0.05
"""A side with a smaller share of the outcomes gets tilted draws."""
LOWER, UPPER = 1, -1
"""The sign that makes a side's outcomes the smallest."""
_STRONGEST_TILT = 1e4


@dataclass(frozen=True)
class Index:
    """A lognormal index, and the savings that take part in it. Arrays run over the years."""

    terms: Participation
    means: Floats
    volatilities: Floats
    stakes: Floats
    """The share of the risk-free benefit that depends on the year's return."""
    funds: Callable[[Iterable[Floats]], Floats]
    """From each year's credited returns [case]: the savings at maturity, by [gross or net, case]."""

    def credited(self, year: int, shocks: Floats) -> Floats:
        """min(max(share × the index's return, floor), cap), effective."""
        index_return = np.expm1(self.means[year] - self.terms.dividends + self.volatilities[year] * shocks)
        return np.asarray(np.clip(self.terms.share * index_return, self.terms.floor, self.terms.cap))

    def benefits(self, shocks: Iterable[Floats]) -> Floats:
        return self.funds(self.credited(year, own) for year, own in enumerate(shocks))

    def shocks(self, seed: int, draws: int) -> Iterator[Floats]:
        return (own[0] for own in stratified(self.stakes[:, None], seed, 0, draws))

    def extreme(self, side: int) -> Floats:
        """The worst or the best benefit, gross and net."""
        return self.benefits(np.full((len(self.means), 1), side * SHOCKS[0]))[:, 0]


def participation_benefits(
    index: Index, riskless: float, quantile: float, all_above: bool, seed: int, draws: int
) -> Floats:
    """By [gross or net, scenario]: min(Q50(B | B ≤ riskless), Q25), Q50, and max(Q50(B | B > riskless), Q75).

    A floor may leave no outcome below the risk-free benefit, and a cap none above it. The rules then define no
    scenario, and the lower choice is taken (4.3): the worst outcome, or the upper quartile.
    """
    plain = index.benefits(index.shocks(seed, draws))

    def scenario(side: int) -> Floats:
        """The median of a share p of the outcomes lies p/2 from their end."""
        benefits, log_weights = plain, np.full(draws, -math.log(draws))
        if np.mean(side * plain[GROSS] <= side * riskless) < RARE:
            benefits, log_weights = _tilted_sample(index, side, riskless, seed, draws)
        tails = [tail_of(side * own, log_weights) for own in benefits]
        level = min(math.log(quantile), tails[GROSS].log_share(side * riskless) + math.log(0.5))
        return np.array([side * tail.quantile(level) for tail in tails])

    worst, best = index.extreme(LOWER), index.extreme(UPPER)
    none_below = worst[GROSS] >= riskless * (1 - 1e-9)
    none_above = best[GROSS] <= riskless * (1 + 1e-9)
    unfavourable = worst if none_below else scenario(LOWER)
    favourable = np.quantile(plain, 1 - quantile, axis=1) if none_above or all_above else scenario(UPPER)
    return np.column_stack([unfavourable, np.median(plain, axis=1), favourable])


def _tilted_sample(index: Index, side: int, riskless: float, seed: int, draws: int) -> tuple[Floats, Floats]:
    """The benefits [gross or net, draw] and their log weights, of draws that gather round the risk-free benefit."""
    credited = np.array([index.credited(year, SHOCKS) for year in range(len(index.means))])
    # Gains count in logarithms and losses as they are, or the tilt would run off to a boom or to a total loss.
    scores = index.stakes[:, None] * np.minimum(credited, np.log1p(np.maximum(credited, 0)))
    scores *= -side / np.ptp(scores)

    def log_chances(tilt: float) -> Floats:
        """By [year, shock]: the normal density times e^(tilt × score)."""
        logs = tilt * scores - SHOCKS**2 / 2
        return np.asarray(logs - logsumexp(logs, axis=1, keepdims=True))

    def gap(tilt: float) -> float:
        mean_returns = (np.exp(log_chances(tilt)) * credited).sum(axis=1, keepdims=True)
        return side * float(index.funds(mean_returns)[GROSS, 0] - riskless)

    # The weights are right at any tilt, so it need not be exact.
    if gap(0) <= 0:
        tilt = 0.0
    elif gap(_STRONGEST_TILT) >= 0:
        tilt = _STRONGEST_TILT
    else:
        tilt = brentq(gap, 0, _STRONGEST_TILT, rtol=0.01)
    true, tilted = log_chances(0), log_chances(tilt)
    log_weights = np.full(draws, -math.log(draws))

    def returns() -> Iterator[Floats]:
        """Adds each year's likelihood ratio to `log_weights` as it goes, so no path is stored."""
        for year, shocks in enumerate(index.shocks(seed, draws)):
            chosen = np.searchsorted(np.cumsum(np.exp(tilted[year]))[:-1], ndtr(shocks))
            log_weights[:] += true[year, chosen] - tilted[year, chosen]
            yield credited[year, chosen]

    return index.funds(returns()), log_weights
