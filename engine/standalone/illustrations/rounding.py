"""The returns as an offer shows them (rules of 2025, 3.3). They come in continuous, and go out effective."""

import math

FINEST_STEP = 0.0001


def nearest(rate: float, step: float) -> float:
    return _tidy(math.floor(math.expm1(rate) / step + 0.5) * step)


def continuous(effective: float) -> float:
    """The way back. A total loss is −∞."""
    return math.log1p(effective) if effective > -1 else -math.inf


def shown(scenario: str, rate: float, riskless: float, step: float) -> float:
    """The nearest step, unless that takes a scenario across the risk-free rate (1.2 and 3.2).

    An unfavourable return stays strictly below that rate as it is published. A favourable one is lifted only if it
    would lie below that rate at the finest step, since the rules allow lower returns and are wary of higher ones (3.4).
    """
    rounded = nearest(rate, step)
    if scenario == "unfavourable" and rate < riskless:
        return min(rounded, _tidy((_steps_to_reach(riskless, step) - 1) * step))
    if scenario == "favourable" and rate > riskless:
        return max(rounded, _tidy(_steps_to_reach(nearest(riskless, FINEST_STEP), step) * step))
    return rounded


def _steps_to_reach(rate: float, step: float) -> int:
    return math.ceil(round(rate / step, 6))


def _tidy(rate: float) -> float:
    """With no binary noise, and no −0."""
    return round(rate, 6) + 0.0
