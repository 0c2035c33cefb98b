"""The highest technical rate that was allowed when a contract was sold (AVO art. 121 and 121b)."""

import datetime
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from suffisa.parameters.loader import shipped_file
from suffisa.schemas.fields import Interest, Section

Premium = Literal["single", "periodic", "unknown"]


class Maximum(NamedTuple):
    """The range in which the maximum lay. Its ends are equal where it is known."""

    at_least: float
    at_most: float


class Period(Section):
    start: date
    """The first day on which new contracts were bound, so after the time to adapt (AVO art. 121b(2))."""
    rate: Interest
    at_least: Interest | None = None
    single_rate: Interest | None = None
    single_at_least: Interest | None = None
    source: str = ""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if any(least > most for least, most in self.maxima("unknown")):
            raise ValueError("at_least is above its rate")
        return self

    def maxima(self, premium: Premium) -> list[Maximum]:
        """Those that can apply to this kind of premium."""
        periodic = Maximum(self.rate if self.at_least is None else self.at_least, self.rate)
        single = periodic if self.single_rate is None else Maximum(self.single_rate, self.single_rate)
        if self.single_at_least is not None:
            single = single._replace(at_least=self.single_at_least)
        return {"periodic": [periodic], "single": [single], "unknown": [periodic, single]}[premium]


class RateFile(Section):
    periods: Annotated[tuple[Period, ...], Field(min_length=1)]
    date: datetime.date | None = None
    source: str = ""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        starts = [period.start for period in self.periods]
        if starts != sorted(set(starts)):
            raise ValueError("periods: start must rise from each period to the next")
        return self


@dataclass(frozen=True)
class RateHistory:
    periods: tuple[Period, ...]

    def maximum(self, earliest: date, latest: date, premium: Premium) -> Maximum:
        """For a contract sold at some time between these days."""
        ends = [*(period.start for period in self.periods[1:]), date.max]
        latest = max(latest, self.periods[0].start)
        possible = [
            maximum
            for period, end in zip(self.periods, ends, strict=True)
            if period.start <= latest and earliest < end
            for maximum in period.maxima(premium)
        ]
        return Maximum(min(maximum.at_least for maximum in possible), max(maximum.at_most for maximum in possible))


def rate_history(own: RateFile | None = None) -> RateHistory:
    """The shipped periods, up to where a user's own begin."""
    shipped = RateFile.model_validate(shipped_file("finma-maximum-rates")).periods
    if own is None:
        return RateHistory(shipped)
    return RateHistory((*(period for period in shipped if period.start < own.periods[0].start), *own.periods))
