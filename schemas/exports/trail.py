"""The way from each file's rows and totals to those that are valued, held against the ledger."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from suffisa.schemas.settings.lists import ControlTotals, ListTotals

COUNTS = ("rows", "policies", "covers")
_UNITS = 2**28
"""In a franc. Sums of whole units do not depend on the order of the rows."""


@dataclass(frozen=True)
class Line:
    """One figure of one file: read − excluded − unreached − changed = valued."""

    file: str
    amount: str | None
    """One of our columns, or what a lookup brings; None for the rows."""
    read: float
    excluded: float
    unreached: float
    """What a lookup's file has for no row."""
    changed: float
    """What a rule's `set` takes off."""
    valued: float
    feeds: tuple[str, ...] | None = None
    """Our columns that an amount of a lookup goes into."""


def exact_sum(amounts: pl.Expr) -> pl.Expr:
    return (amounts * _UNITS).round().cast(pl.Int128).sum()


def as_amount(units: int) -> float:
    return units / _UNITS


def ledger_differences(
    key: str,
    ledger: ControlTotals | ListTotals,
    noun: str,
    valued: Mapping[str, float],
    read: Mapping[str, float],
    further_hint: Callable[[str, float], str] = lambda name, expected: "",
) -> Iterator[str]:
    """Each figure of the ledger that the rows do not match."""
    for place, figures, totals in ((key, ledger, valued), (f"{key}.read", ledger.read, read)):
        given = figures.model_dump(exclude_none=True, exclude={"read", "tolerance"}) if figures else {}
        tolerance = figures.tolerance if figures and "tolerance" in figures.model_fields_set else ledger.tolerance
        for name, expected in given.items():
            if name not in totals:
                yield f"{place}.{name}: is no total of {noun}"
            elif abs(totals[name] - expected) > (1e-6 if name in COUNTS else tolerance):
                found, hint = totals[name], further_hint(name, expected)
                if not hint and abs(read[name] - expected) < 0.005:
                    hint = f"; that is the total of all rows read, which belongs under [{key}.read]"
                cause = f"the ledger has {expected:,.2f} and {noun} {found:,.2f}, which is {found - expected:+,.2f}"
                yield f"{place}.{name}: {cause}{hint}"
