"""The three scenarios of simulated maturity benefits (rules of 2025, 4.2), by importance sampling.

A scenario may be the median of outcomes so rare that no plain draw reaches them. So further draws are centred on the
likeliest path that ends at the risk-free benefit, and each draw is weighted by its likelihood ratio. A path is an
array [year, class] of independent standard normal shocks. Weights and probabilities are kept as logarithms.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri

from suffisa.engine.assumptions.draws import standard_normals
from suffisa.schemas.arrays import Floats
from suffisa.schemas.standalone.illustration import CLASSES, Product

Funds = Callable[[Iterable[Floats]], Floats]
"""From each year's shocks [class, case]: the funds at maturity, by [gross or net, case]."""

GROSS, NET = 0, 1
NEAR = 1.0
"""In standard deviations: draws around one path also cover another that is this close."""
LEAST_TAIL_DRAWS = 20_000
LEAST_EFFECTIVE_DRAWS = 30
_MOST_STEPS, _CLOSE_ENOUGH, _NUDGE = 200, 0.01, 1e-4


class TailOutOfReach(ValueError):
    """Too few draws lie beyond a scenario for it to be read off them."""


class Tail(NamedTuple):
    """The draws from one end on."""

    benefits: Floats
    log_weights: Floats
    log_levels: Floats
    """The share of the outcomes before each draw, which stands at the middle of its own weight."""

    def log_share(self, benefit: float) -> float:
        """Of the outcomes up to this benefit."""
        if benefit < self.benefits[0]:
            raise TailOutOfReach
        return float(np.interp(benefit, self.benefits, self.log_levels))

    def quantile(self, log_level: float) -> float:
        if _effective_draws(self.log_weights[self.log_levels <= log_level]) < LEAST_EFFECTIVE_DRAWS:
            raise TailOutOfReach
        return float(np.interp(log_level, self.log_levels, self.benefits))


def scenario_benefits(funds: Funds, product: Product, riskless: float, quantile: float, all_above: bool) -> Floats:
    """By [gross or net, scenario]: min(Q50(B | B ≤ riskless), Q25), Q50, and max(Q50(B | B > riskless), Q75).

    The median of a share p of the outcomes lies p/2 from their end. The shares are those of the gross benefits.
    With `all_above`, a guarantee lifts every outcome above the risk-free benefit, so the upper share is 1.
    """
    calm = np.zeros((product.term, len(CLASSES)))
    _, slope = _value_and_slope(funds, calm, GROSS)
    if not slope.any():
        return np.repeat(funds(calm[:, :, None]), 3, axis=1)
    benefits, log_weights = _sample(funds, product, slope, _tail_centres(funds, calm, riskless))
    # Each end is summed on its own, since 1 − p loses a small p.
    lows = [tail_of(own, log_weights) for own in benefits]
    highs = [tail_of(-own, log_weights) for own in benefits]
    log_below = lows[GROSS].log_share(riskless)
    log_above = 0.0 if all_above else highs[GROSS].log_share(-riskless)
    half = math.log(0.5)
    lower = min(math.log(quantile), log_below + half)
    upper = min(math.log(quantile), log_above + half)
    return np.array(
        [
            [low.quantile(lower), low.quantile(half), -high.quantile(upper)]
            for low, high in zip(lows, highs, strict=True)
        ]
    )


def tail_of(benefits: Floats, log_weights: Floats) -> Tail:
    order = np.argsort(benefits, kind="stable")
    ordered = log_weights[order]
    up_to = np.logaddexp.accumulate(ordered)
    return Tail(benefits[order], ordered, up_to + np.log1p(-np.exp(ordered - up_to) / 2))


def _effective_draws(log_weights: Floats) -> float:
    """(Σw)² / Σw²: the number of equal draws that these are worth."""
    return math.exp(2 * logsumexp(log_weights) - logsumexp(2 * log_weights)) if len(log_weights) else 0.0


def _sample(funds: Funds, product: Product, slope: Floats, tails: list[Floats]) -> tuple[Floats, Floats]:
    """The benefits [gross or net, draw] and their log weights: n_0 plain draws, and n_k around each centre m_k.

    The draws around m_k lie n_k·exp(m_k·z − |m_k|²/2) times as densely at z as one plain draw. Each set counts only
    where it is the densest, and there a draw weighs the inverse of that density.
    """
    centres = np.array([0 * slope, *tails])
    counts = [product.draws] + [max(product.draws // 4, LEAST_TAIL_DRAWS)] * len(tails)
    offsets = np.log(counts) - (centres**2).sum(axis=(1, 2)) / 2
    benefits, log_weights = [], []
    for number, (direction, count) in enumerate(zip([slope, *tails], counts, strict=True)):
        log_densities = np.repeat(offsets[:, None], count, axis=1)
        shocks = stratified(direction, product.seed, number * product.term, count)
        drawn = funds(_shifted(shocks, centres, number, log_densities))
        is_densest = log_densities.argmax(axis=0) == number
        benefits.append(drawn[:, is_densest])
        log_weights.append(-log_densities[number, is_densest])
    weights = np.concatenate(log_weights)
    return np.hstack(benefits), weights - logsumexp(weights)


def _shifted(shocks: Iterable[Floats], centres: Floats, number: int, log_densities: Floats) -> Iterator[Floats]:
    """The shocks around one of the centres. Adds each m_k·z to `log_densities` as it goes, so no path is stored."""
    for year, plain in enumerate(shocks):
        shifted = plain + centres[number, year, :, None]
        log_densities += centres[:, year] @ shifted
        yield shifted


def stratified(direction: Floats, seed: int, first_stream: int, draws: int) -> Iterator[Floats]:
    """Each year's shocks, whose sums along `direction` are the normal quantiles at (i + ½) / draws.

    Each year is drawn given what is left of that sum, as in a Brownian bridge. A lognormal benefit depends on the
    sum alone, and so has no sampling error.
    """
    unit = direction / np.linalg.norm(direction)
    variances = (unit**2).sum(axis=1)
    to_come = np.append(np.cumsum(variances[::-1])[::-1], 0)
    left = ndtri((np.arange(draws) + 0.5) / draws)
    for year, own in enumerate(unit):
        shocks = standard_normals(seed, first_stream + year, len(own), draws)
        if variances[year]:
            free = own @ shocks
            bridged = left * variances[year] / to_come[year] + free * math.sqrt(to_come[year + 1] / to_come[year])
            shocks += np.outer(own / variances[year], bridged - free)
            left = left - bridged
        yield shocks


def _tail_centres(funds: Funds, calm: Floats, riskless: float) -> list[Floats]:
    """The likeliest paths to the risk-free benefit, and those as likely with the most extreme net benefit."""
    paths = [_path_to(funds, calm, riskless)]
    side = 1 if funds(calm[:, :, None])[GROSS, 0] < riskless else -1
    if side > 0:
        # A low benefit needs all classes to do badly. A high one may come from any one, so each is tried as a start.
        size = np.linalg.norm(paths[0]) / math.sqrt(len(calm))
        paths += [_path_to(funds, calm + size * one_class, riskless) for one_class in np.eye(len(CLASSES))]
    paths = _distinct(paths, calm)
    return _distinct(paths + [_net_path(funds, path, side) for path in paths], calm)


def _distinct(paths: list[Floats], calm: Floats) -> list[Floats]:
    kept = [calm]
    for path in paths:
        if all(np.linalg.norm(path - other) > NEAR for other in kept):
            kept.append(path)
    return kept[1:]


def _path_to(funds: Funds, start: Floats, benefit: float) -> Floats:
    """The shortest path z with this gross benefit: z = g·(g·z + ln benefit − ln B) / |g|², g the slope of ln B."""

    def better(path: Floats) -> Floats:
        value, slope = _value_and_slope(funds, path, GROSS)
        return np.asarray(slope * (np.vdot(slope, path) + math.log(benefit) - value) / np.vdot(slope, slope))

    return _fixed_point(better, start)


def _net_path(funds: Funds, start: Floats, side: int) -> Floats:
    """Costs wear down the early premiums, so the net benefit's tail lies in another direction: z = ±|z|·g / |g|."""

    def better(path: Floats) -> Floats:
        _, slope = _value_and_slope(funds, path, NET)
        return np.asarray(side * np.linalg.norm(start) * slope / np.linalg.norm(slope))

    return _fixed_point(better, start)


def _fixed_point(better: Callable[[Floats], Floats], path: Floats) -> Floats:
    """The steps are halved whenever they turn back. The weights stay right even if the point is not quite reached."""
    pace, before = 1.0, 0 * path
    for _ in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            step = better(path) - path
            length = np.linalg.norm(step)
        if not np.isfinite(length):
            raise TailOutOfReach
        if length < _CLOSE_ENOUGH:
            break
        pace /= 2 if np.vdot(step, before) < 0 else 1
        path, before = path + pace * step, step
    return path


def _value_and_slope(funds: Funds, path: Floats, kind: int) -> tuple[float, Floats]:
    """ln B on a path, and its change for each shock."""
    nudges = _NUDGE * np.eye(path.size, path.size + 1).reshape(*path.shape, -1)
    values = np.log(funds(path[:, :, None] + nudges)[kind])
    return float(values[-1]), (values[:-1] - values[-1]).reshape(path.shape) / _NUDGE
