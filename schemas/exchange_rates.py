"""Find an exchange rate that is quoted for 100 units, or the wrong way round."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

_QUOTED_FOR = (100, 1000)
"""Units for which banks quote a small currency."""
_FAR_OFF = 3
"""A rate this many times beyond its band is no market's."""


@dataclass(frozen=True)
class Doubt:
    currency: str
    cause: str
    is_grave: bool
    """Whether the rate is too far off to work with."""


@dataclass(frozen=True)
class _Band:
    low: float
    high: float

    def __contains__(self, rate: float) -> bool:
        return self.low <= rate <= self.high


def exchange_rate_doubts(rates: Mapping[str, float], home: str, year: int) -> Iterator[Doubt]:
    """Each rate is in `home` for one unit. A currency that has no band is not checked."""
    wide, recent = _bands()["wide"], _bands()["recent"]
    first_year, last_year = recent["years"]
    for currency, rate in rates.items():
        if currency == home or not (band := _cross(wide, currency, home)):
            continue
        narrow = _cross(recent["bands"], currency, home) if first_year <= year <= last_year else None
        usual = f"{rate:g} is no usual exchange rate in {home} for 1 {currency}"
        if rate not in band:
            readings = _readings(rate, band)
            is_grave = bool(readings) and rate not in _Band(band.low / _FAR_OFF, band.high * _FAR_OFF)
            expected = f"we expect {band.low:.2g} … {band.high:.2g}"
            yield Doubt(currency, "; ".join([usual, *(readings or [expected])]), is_grave)
        elif narrow and rate not in narrow and 1 / rate in narrow:
            yield Doubt(currency, f"{usual}; {_inverted(rate)}", is_grave=False)


def _readings(rate: float, band: _Band) -> list[str]:
    """The mistakes that would explain it."""
    for_many = [f"if it is quoted for {n} units, write {rate / n:.6g}" for n in _QUOTED_FOR if rate / n in band]
    too_small = [f"if it was divided by 100, write {rate * 100:.6g}"] * (rate * 100 in band)
    return [*for_many[:1], *too_small, *[_inverted(rate)] * (1 / rate in band)]


def _inverted(rate: float) -> str:
    return f"if it is the wrong way round, write {1 / rate:.6g}"


def _cross(in_francs: Mapping[str, list[float]], currency: str, home: str) -> _Band | None:
    if currency not in in_francs or home not in in_francs:
        return None
    (low, high), (home_low, home_high) = in_francs[currency], in_francs[home]
    return _Band(low / home_high, high / home_low)


@cache
def _bands() -> dict[str, Any]:
    return tomllib.loads(files("suffisa.schemas").joinpath("exchange_rates.toml").read_text("utf-8"))
