"""The minimum test (directive, chapter 10), the floor (chapter 2) and the inflation reserve (10.5)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from suffisa.engine.group import Batch
from suffisa.engine.projection import Projection
from suffisa.engine.scenarios import TESTED
from suffisa.engine.sub_portfolios import Assignment
from suffisa.engine.valuation import Valuation
from suffisa.schemas.tables import Floats

TOTALS = ("balance", "required", "strengthening", "shortfall", "floor_top_up", "to_book")
HALF_A_CENT = 0.005


def cover_amounts(batch: Batch, projection: Projection, valuation: Valuation) -> dict[str, Floats]:
    """For each row, the amounts that the test adds up by sub-portfolio."""
    count = batch["count"]
    booked = count * batch["math_reserve"]
    floor = projection.tariff_reserve
    if "tariff_reserve" in batch:
        given = batch.frame["tariff_reserve"].to_numpy()
        floor = np.where(np.isnan(given), floor, count * given)
    top_up = np.where(floor - booked > valuation.closing.floor_tolerance * floor, floor - booked, 0)
    technical_rates = np.array([terms.tariff.technical_rate for terms in valuation.catalogue.terms])
    rate_weight = np.abs(booked) + count
    amounts = {
        "rate_weight": rate_weight,
        "weighted_rate": rate_weight * technical_rates.take(batch["terms"]),
        "policies": count,
        "math_reserve": booked,
        "balance": count
        * (batch["math_reserve"] + batch["premium_carry_forward"] - batch["activated_acquisition_costs"]),
        "tariff_reserve": floor,
        "floor_top_up": top_up,
        "indexed_reserve": booked * (batch["inflation_indexed"] & batch["in_payment"]),
        "carried_over": projection.carried_over,
    }
    for scenario, provisions in zip(valuation.scenarios, projection.provisions, strict=True):
        amounts[scenario.name] = provisions
        if projection.has_conversion_loss.any():
            amounts[f"loss in {scenario.name}"] = (
                provisions - projection.carried_over
            ) * projection.has_conversion_loss
    return amounts


def minimum_test(sums: Mapping[str, Floats], assignment: Assignment, valuation: Valuation) -> pl.DataFrame:
    """One row for each sub-portfolio, with no offset between them.

    required      = max(0, return_longevity, biometry_costs, lapse_up, lapse_down)
    strengthening = max(required − balance, 0)
    shortfall     = max(strengthening − held, 0)
    to_book       = max(shortfall, floor_top_up)
    """
    # A sub-portfolio's conversion losses sum to 0 at least: a gain offsets nothing else.
    scenarios = {s.name: sums[s.name] - np.minimum(sums.get(f"loss in {s.name}", 0), 0) for s in valuation.scenarios}
    tested = np.array([scenarios[name] for name in TESTED])
    required = np.maximum(tested.max(axis=0), 0)
    held = np.array(assignment.amounts(valuation.closing.held))
    strengthening = np.maximum(required - sums["balance"], 0)
    shortfall = np.maximum(strengthening - held, 0)
    to_book = np.maximum(shortfall, sums["floor_top_up"])
    return pl.DataFrame(
        {
            "sub_portfolio": [part.name for part in assignment.sub_portfolios],
            "annex_code": [part.annex_code for part in assignment.sub_portfolios],
            "policies": sums["policies"],
            "balance": sums["balance"],
            **scenarios,
            "required": required,
            "binding_scenario": np.where(required > 0, np.array(TESTED)[tested.argmax(axis=0)], "zero"),
            "strengthening": strengthening,
            "held": held,
            "shortfall": shortfall,
            "floor_top_up": sums["floor_top_up"],
            "to_book": to_book,
            "passed": to_book < HALF_A_CENT,
            "rows": sums["rows"].astype(np.int64),
            "math_reserve": sums["math_reserve"],
            "carried_over": sums["carried_over"],
            "fluctuation_provision": assignment.amounts(valuation.closing.fluctuation_provisions),
        }
    )


def verdict(sub_portfolios: pl.DataFrame, indexed_reserve: float, valuation: Valuation) -> dict[str, Any]:
    """The totals, and the inflation reserve beside them: P10.2.11 · the reserve of indexed pensions in payment."""
    required, held = valuation.parameters["P10.2.11"] * indexed_reserve, valuation.closing.inflation_fund
    inflation = {"required": required, "held": held, "shortfall": max(required - held, 0.0)}
    return {
        **{name: round(math.fsum(sub_portfolios[name]), 2) for name in TOTALS},
        "inflation_reserve": {name: round(amount, 2) for name, amount in inflation.items()},
        "passed": bool(sub_portfolios["passed"].all() and inflation["shortfall"] < HALF_A_CENT),
    }
