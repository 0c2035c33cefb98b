"""Find a table that holds another quantity than the rates for which the closing uses it."""

import numpy as np
import polars as pl

from suffisa.schemas.arrays import Floats
from suffisa.schemas.rate_tables.quantities import (
    ADULT,
    MIDDLE_AGE,
    NEARLY_CERTAIN,
    OLD,
    RATES_OF_USE,
    Quantity,
    quantity_by_course,
)
from suffisa.schemas.rate_tables.request import COLUMN, NAMED, Request

_HOLDS = {Quantity.SURVIVAL: "survival", Quantity.SURVIVORS: "survivors"}
"""Those from which the rates follow, once the closing says so."""
_RATES = {
    "mortality": "death rates",
    "incidence": "rates of disablement",
    "exit": "rates of exit",
    "married": "shares of the married",
    None: "yearly rates",
}
_FEW_MARRIED = 0.05
_IF_RATES = 'If they are the rates after all, set holds = "rates"'


def check_quantity(rows: pl.DataFrame, request: Request) -> None:
    """A name alone gives a warning. Figures that cannot be such rates are refused."""
    if request.is_scale or request.files.holds == "rates":
        return
    for own in rows.drop_nulls(["age", "rate"]).partition_by("sex", maintain_order=True):
        for use in request.uses or (None,):
            _check(_one_course(own), use, request)


def check_survivors(rows: pl.DataFrame, request: Request) -> None:
    """A "probability of surviving" may be that from birth, which is lx, or that of one year."""
    for own in rows.drop_nulls(["age", "rate"]).partition_by("sex", maintain_order=True):
        course = _one_course(own)
        ages, figures = _arrays(course)
        is_of_a_year = figures.max() < 1 and quantity_by_course(ages, figures) == Quantity.SURVIVAL
        if is_of_a_year and course[NAMED][0] == Quantity.SURVIVAL.name and not request.files.holds:
            cause = f"column {course[COLUMN][0]} may hold {Quantity.SURVIVAL.value} or {Quantity.SURVIVORS.value}"
            request.object(cause, [f'holds = "{value}"' for value in _HOLDS.values()])


def _one_course(rows: pl.DataFrame) -> pl.DataFrame:
    """By age, in the last duration and year."""
    for key in ("duration", "year", "birth_year"):
        rows = rows.filter(pl.col(key).eq_missing(pl.col(key).max())) if rows[key].count() else rows
    return rows.sort("age")


def _arrays(course: pl.DataFrame) -> tuple[Floats, Floats]:
    return course["age"].cast(pl.Float64).to_numpy(), course["rate"].to_numpy()


def _check(course: pl.DataFrame, use: str | None, request: Request) -> None:
    ages, figures = _arrays(course)
    named = None if request.files.holds else _named(course[NAMED][0], figures, use)
    seen = _seen(ages, figures, use)
    if quantity := seen if seen in _HOLDS and named != Quantity.COMMUTATION else named or seen:
        by = "its name" if quantity == named else "its figures"
        cause = f"by {by}, column {course[COLUMN][0]} holds {quantity.value}, and not {_RATES[use]}"
        _tell(cause, quantity, _is_sure(named, seen, figures, use), figures, request)
    elif doubt := _doubt(ages, figures, use):
        request.warn(f"column {course[COLUMN][0]} {doubt}. {_IF_RATES}")


def _named(name: str | None, figures: Floats, use: str | None) -> Quantity | None:
    """Unless the figures belie the name: a "survival table" often holds death rates."""
    quantity = Quantity[name] if name else None
    if quantity == Quantity.SURVIVAL:
        return quantity if np.median(figures) > 0.5 else None
    if quantity in (Quantity.DEATHS, Quantity.FORCE) and figures.max() > 10 and figures[-1] == figures.max():
        return None  # These are rates in per mille, and the check of their range says so.
    if quantity in RATES_OF_USE.values():
        is_misplaced = use in ("mortality", *RATES_OF_USE) and quantity != RATES_OF_USE.get(use)
        return quantity if is_misplaced and figures.max() <= 1 else None
    return quantity


def _seen(ages: Floats, figures: Floats, use: str | None) -> Quantity | None:
    """Only mortality must rise with age. Claims end less often in old age, and the share of the married may be high."""
    quantity = quantity_by_course(ages, figures)
    if use == "mortality" or (use is None and figures.max() > 1 and quantity != Quantity.FALLING):
        return quantity
    if quantity in (Quantity.SURVIVORS, Quantity.COMMUTATION) and figures.max() > 1000:
        return quantity
    is_of_children_too = ages[0] < ADULT / 2 and figures[0] > NEARLY_CERTAIN
    return quantity if quantity in _HOLDS and (use != "married" or is_of_children_too) else None


def _is_sure(named: Quantity | None, seen: Quantity | None, figures: Floats, use: str | None) -> bool:
    if use is None:
        return False
    if named == Quantity.SURVIVAL and use != "married":
        return True
    if seen == Quantity.FALLING:  # Deaths by accident, or of the disabled, may fall with age from a low level.
        return bool(named) or figures[0] > 0.25
    return bool(seen) and (bool(named) or use in ("mortality", "incidence"))


def _tell(cause: str, quantity: Quantity, is_sure: bool, figures: Floats, request: Request) -> None:
    if request.files.holds:
        cause, lines = f'read with holds = "{request.files.holds}", {cause}', []
    elif quantity in _HOLDS:
        lines = [f'holds = "{_HOLDS[quantity]}"']
    else:
        cause, lines = cause + "; give the yearly probabilities" * (quantity not in RATES_OF_USE.values()), []
    if figures.max() > 1:
        raise request.refusal(cause, lines)
    (request.object if is_sure else request.doubt)(f"{cause}. {_IF_RATES}", lines)


def _doubt(ages: Floats, figures: Floats, use: str | None) -> str | None:
    """Of the level, at the ages at which most are insured."""
    working = figures[(ages >= MIDDLE_AGE) & (ages < OLD)]
    if not len(working) or figures.max() > 1:
        return None
    level = np.median(working)
    if use in ("mortality", "incidence") and 0.5 < level < 1:
        return "has rates above 50% in middle age, as chances of survival have"
    if use == "married" and 0 < level < _FEW_MARRIED and np.ptp(working):
        return "is as low as death rates are, for shares of the married"
    return None
