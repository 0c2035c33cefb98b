"""The highest technical rate, from the ten-year Confederation rate. Each month has the rule of its time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from suffisa.parameters.loader import ParameterSet, shipped_file

_NOISE = 1e-12
_COLUMNS = pl.Schema(
    {"month": str, "rate": float, "average": float, "max_rate": float, "in_force": float, "trigger": bool}
)


@dataclass(frozen=True)
class Rule(ABC):
    """What both rules share: a rolling mean, and a trigger for a change of the rate in force."""

    average_months: int
    gap: float
    months_in_a_row: int

    @abstractmethod
    def figure(self, average: float) -> float:
        """The highest technical rate that this mean gives."""

    @abstractmethod
    def rate_set_at(self, figure: float) -> float:
        """The rate in force after a trigger."""

    def average(self, rates: Sequence[float]) -> float:
        """Up to and with the last of these months."""
        return math.fsum(rates[-self.average_months :]) / self.average_months

    def triggers(self, rates: Sequence[float], in_force: Sequence[float | None]) -> bool:
        """Whether this rule's figure lay `gap` or more to one side of one rate in force, in each of the last months."""
        months, latest = self.months_in_a_row, in_force[-1]
        if latest is None or len(rates) < self.average_months + months - 1 or set(in_force[-months:]) != {latest}:
            return False
        gaps = [self.figure(self.average(rates[: len(rates) - back])) - latest for back in range(months)]
        return min(gaps) >= self.gap - _NOISE or max(gaps) <= _NOISE - self.gap


@dataclass(frozen=True)
class TenYearRule(Rule):
    """Until 2023: 60% of the ten-year mean (circular 2008/40, art. 4)."""

    share: float

    def figure(self, average: float) -> float:
        return self.share * average

    def rate_set_at(self, figure: float) -> float:
        """The circular leaves it to FINMA. We assume the nearest quarter point."""
        return round(figure / self.gap) * self.gap


@dataclass(frozen=True)
class FourYearRule(Rule):
    """Since 2024: the adjusted four-year mean (AVO art. 121)."""

    weights: dict[float, float]
    """By the rate above which a part of the mean lies."""
    deduction: float

    def figure(self, average: float) -> float:
        """Σ weight · part of the mean − 0.1% (paras. 3 and 4). A negative mean counts in full (para. 5)."""
        if average < 0:
            return average - self.deduction
        starts = list(self.weights)
        parts = {
            start: max(min(average, end) - start, 0) for start, end in zip(starts, [*starts[1:], math.inf], strict=True)
        }
        return math.fsum(self.weights[start] * part for start, part in parts.items()) - self.deduction

    def rate_set_at(self, figure: float) -> float:
        """It is the adjusted mean itself (para. 6)."""
        return figure


def rule_of(month: str, parameters: ParameterSet) -> Rule:
    """The rule that held in a month such as 2025-07."""
    avo = shipped_file("avo-tariffs")["maximum_rate"]
    if month >= f"{avo['start']:%Y-%m}":
        weights = {part["above"]: part["weight"] for part in avo["parts"]}
        return FourYearRule(avo["average_months"], avo["gap"], avo["months_in_a_row"], weights, avo["deduction"])
    circular = parameters.table("circular.maximum_rate")
    return TenYearRule(
        int(circular["average_months"]), circular["gap"], int(circular["months_in_a_row"]), circular["share"]
    )


def maximum_rates(series: pl.DataFrame, current: float | None, parameters: ParameterSet) -> pl.DataFrame:
    """From `month`, `rate` and `in_force`: each month with a whole mean, and whether the rate in force is to change.

    With no rate in force given, one is assumed: it is set by the first month's figure, and anew after each trigger.
    """
    rows, assumed = [], None
    rates: list[float] = []
    in_force: list[float | None] = []
    for month, rate, given in series.select("month", "rate", "in_force").iter_rows():
        rule = rule_of(month, parameters)
        rates.append(rate)
        if len(rates) < rule.average_months:
            # Too short for the ten-year mean, this month can still count towards a trigger of the four-year one.
            in_force.append(given if current is None else current)
            continue
        average = rule.average(rates)
        figure = rule.figure(average)
        assumed = rule.rate_set_at(figure) if assumed is None else assumed
        in_force.append(next(known for known in (current, given, assumed) if known is not None))
        is_triggered = rule.triggers(rates, in_force)
        rows.append((month, rate, average, figure, in_force[-1], is_triggered))
        assumed = rule.rate_set_at(figure) if is_triggered else assumed
    return pl.DataFrame(rows, _COLUMNS, orient="row")
