"""The geometry of the report's charts, which the template draws as inline SVG."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

CHARTED_YEARS = 50


def scenario_bars(part: Mapping[str, Any], scenarios: Sequence[str]) -> dict[str, Any]:
    """Each scenario's provision as a bar from zero, against a line at what is booked. Positions are in per cent."""
    booked = part["balance"] + part["held"]
    amounts = [0.0, booked, *(part[name] for name in scenarios)]
    low, span = min(amounts), (max(amounts) - min(amounts)) or 1

    def position(amount: float) -> float:
        return float(round(1 + 98 * (amount - low) / span, 2))

    def stretch(start: float, end: float) -> dict[str, float]:
        return {"x": position(min(start, end)), "width": round(abs(position(end) - position(start)), 2)}

    rows = {
        name: {"bar": stretch(0, part[name]), "excess": stretch(booked, max(part[name], booked))} for name in scenarios
    }
    return {"booked": position(booked), "zero": position(0), "scenarios": rows}


def return_lines(vectors: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """A pool's return vectors in a box of 480 by 220, with the ticks of both axes."""
    shown = {name: [rates[min(y, len(rates) - 1)] for y in range(CHARTED_YEARS)] for name, rates in vectors.items()}
    rates = [0.0, *(rate for vector in shown.values() for rate in vector)]
    tick = next(step for step in (0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 1) if max(rates) - min(rates) <= 6 * step)
    low = math.floor(min(rates) / tick)
    high = max(math.ceil(max(rates) / tick), low + 1)

    def x(year: int) -> float:
        return round(52 + 418 * (year - 1) / (CHARTED_YEARS - 1), 1)

    def y(rate: float) -> float:
        return round(192 - 180 * (rate / tick - low) / (high - low), 1)

    return {
        "rates": [(y(n * tick), n * tick) for n in range(low, high + 1)],
        "years": [(x(year), year) for year in (1, *range(10, CHARTED_YEARS + 1, 10))],
        "lines": {name: " ".join(f"{x(n)},{y(rate)}" for n, rate in enumerate(v, 1)) for name, v in shown.items()},
    }
