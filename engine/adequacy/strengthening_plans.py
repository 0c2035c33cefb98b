"""Strengthening that FINMA has allowed to be spread over some years (AVO, art. 62)."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from suffisa.engine.adequacy.minimum_test import BOOKED, HALF_A_CENT
from suffisa.engine.adequacy.sub_portfolios import Assignment
from suffisa.schemas.results import ADD_TO_FLOOR_HELD, ADD_TO_HELD, BEST_ESTIMATE
from suffisa.schemas.settings.closing import Closing
from suffisa.schemas.settings.ordinance import StrengtheningPlan

_FIGURES = ("to_book", "instalment", "remaining", "margin", "least_margin")
_FLAGS = ("has_margin", "is_behind")
SCHEMA = pl.Schema(
    {"sub_portfolio": str, "approval": str, "last_year": int}
    | dict.fromkeys(_FIGURES, float)
    | dict.fromkeys(_FLAGS, bool)
)


def instalments(tested: pl.DataFrame, assignment: Assignment, closing: Closing) -> pl.DataFrame:
    """One row for each sub-portfolio that has a plan."""
    plans = assignment.entries(closing.strengthening_plans, None)
    sub_portfolios = tested.with_columns(BOOKED.alias("#booked")).iter_rows(named=True)
    year = closing.valuation_date.year
    rows = [_this_year(own, plan, year) for own, plan in zip(sub_portfolios, plans, strict=True) if plan]
    return pl.DataFrame(rows, SCHEMA)


def _this_year(sub_portfolio: Mapping[str, Any], plan: StrengtheningPlan, year: int) -> dict[str, Any]:
    """In year k of n. The top-up to the tariff reserves is no strengthening, and is due at once.

    due        = held_before + (held + add_to_held − held_before) · k / n
    instalment = add_to_floor_held + max(due − held, 0)
    margin     = balance + held + floor_held − best estimate
    """
    held = sub_portfolio["held"]
    lacking = sub_portfolio[ADD_TO_HELD]
    for_floor = sub_portfolio[ADD_TO_FLOOR_HELD]
    yearly = (held + lacking - plan.held_before) / plan.years
    due = plan.held_before + yearly * min(year - plan.first_year + 1, plan.years)
    by_plan = round(min(max(due - held, 0), lacking), 2)
    margin = sub_portfolio["#booked"] - sub_portfolio[BEST_ESTIMATE]
    least_margin = plan.least_margin * abs(sub_portfolio[BEST_ESTIMATE])
    return {
        "sub_portfolio": sub_portfolio["sub_portfolio"],
        "approval": plan.approval,
        "last_year": plan.first_year + plan.years - 1,
        "to_book": round(for_floor + lacking, 2),
        "instalment": round(for_floor + by_plan, 2),
        "remaining": round(lacking - by_plan, 2),
        "margin": margin,
        "least_margin": least_margin,
        "has_margin": margin >= max(least_margin, HALF_A_CENT),
        "is_behind": held < max(due - yearly, plan.held_before) - 2 * HALF_A_CENT,
    }
