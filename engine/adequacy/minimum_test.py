"""The minimum test (directive, chapter 10), the floor (chapter 2) and the inflation reserve (10.5)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from suffisa.engine.adequacy.sub_portfolios import Assignment
from suffisa.engine.products.batches import Projection
from suffisa.engine.products.capital.terms import SURRENDERABLE
from suffisa.engine.projection.cohort import Batch
from suffisa.engine.projection.valuation import Valuation
from suffisa.schemas.arrays import Floats
from suffisa.schemas.results import FLOOR_HELD, FUNDS, IS_GIVEN, SURRENDER_VALUE, TESTED
from suffisa.schemas.settings.own_test import Corridor

TOTALS = ("balance", "required", "strengthening", "shortfall", "floor_top_up", "to_book")
HALF_A_CENT = 0.005
BOOKED = pl.col("balance") + pl.col("held") + pl.col(FLOOR_HELD)
"""What a sub-portfolio has in the balance sheet, less its activated acquisition costs."""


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
    return {
        "rate_weight": rate_weight,
        "weighted_rate": rate_weight * technical_rates.take(batch["terms"]),
        "policies": count,
        "math_reserve": booked,
        "balance": count
        * (batch["math_reserve"] + batch["premium_carry_forward"] - batch["activated_acquisition_costs"]),
        "activated": count * batch["activated_acquisition_costs"],
        "tariff_reserve": floor,
        "floor_top_up": top_up,
        "indexed_reserve": booked * (batch["inflation_indexed"] & batch["in_payment"]),
        "carried_over": projection.carried_over,
        "surrender_value": projection.surrender_values,
        "beyond_surrender": _beyond_surrender(batch, floor, projection, valuation),
        "allotted_surplus": count * (batch["surplus_account"] + batch["terminal_bonus_provision"]),
        "funds": required_funds(projection, valuation),
    }


def _beyond_surrender(batch: Batch, tariff_reserve: Floats, projection: Projection, valuation: Valuation) -> Floats:
    """The most by which a cover's value on being made paid-up can exceed its surrender value: up to its reserve."""
    products = [terms.product for terms in valuation.catalogue.terms]
    pays_all = np.array([product.name in SURRENDERABLE or product.carries_savings for product in products])
    beyond = np.fmax(tariff_reserve - projection.surrender_values, 0)
    return np.where(pays_all.take(batch["terms"]) | batch["in_payment"], 0, beyond)


def required_funds(projection: Projection, valuation: Valuation) -> Floats:
    """The least that unit-linked covers require: future charges do not count against the funds (10.2; art. 33)."""
    return projection.funds * ("required_funds" in valuation.corrections)


def provisions_and_losses(projection: Projection) -> Floats:
    """[2, scenario, row]: the provisions, and the conversion losses in them."""
    return np.array([projection.provisions, projection.conversion_losses])


def total_provision(provisions: Floats, conversion_losses: Floats) -> Floats:
    """Of a sub-portfolio. Its conversion losses sum to 0 at least: a gain offsets nothing else."""
    return np.asarray(provisions - np.minimum(conversion_losses, 0))


def minimum_test(
    sums: Mapping[str, Floats], provisions: Floats, assignment: Assignment, valuation: Valuation
) -> pl.DataFrame:
    """One row for each sub-portfolio, with no offset between them. Complex ones are not tested, but have their floor.

    required      = max(0, return_longevity, biometry_costs, lapse_up, lapse_down, unit-linked funds)
    strengthening = max(required − balance, 0)
    shortfall     = max(strengthening − held − floor_held, 0)
    to_book       = max(shortfall, floor_top_up − floor_held)
    """
    is_complex = np.array([sub_portfolio.is_complex for sub_portfolio in assignment.sub_portfolios])
    scenarios = {
        scenario.name: np.where(is_complex & (not scenario.complex_covers), np.nan, values)
        for scenario, values in zip(valuation.scenarios, provisions, strict=True)
    }
    corridors = assignment.entries(valuation.closing.fluctuation_provisions, Corridor(amount=0))
    tested = np.array([scenarios[name] for name in TESTED])
    by_scenarios = np.maximum(tested.max(axis=0), 0)
    required = np.maximum(by_scenarios, sums["funds"])
    binding = np.where(by_scenarios > 0, np.array(TESTED)[tested.argmax(axis=0)], "zero")
    held = np.array(assignment.entries(valuation.closing.held, 0), np.float64)
    floor_held = np.array(assignment.entries(valuation.closing.floor_held, 0), np.float64)
    strengthening = np.fmax(required - sums["balance"], 0)
    shortfall = np.maximum(strengthening - held - floor_held, 0)
    to_book = np.maximum(shortfall, sums["floor_top_up"] - floor_held)
    return pl.DataFrame(
        {
            "sub_portfolio": [sub_portfolio.name for sub_portfolio in assignment.sub_portfolios],
            "annex_code": [sub_portfolio.annex_code for sub_portfolio in assignment.sub_portfolios],
            "policies": sums["policies"],
            "balance": sums["balance"],
            **scenarios,
            "required": required,
            "binding_scenario": np.where(required >= by_scenarios + HALF_A_CENT, "carried_over", binding),
            "strengthening": strengthening,
            "held": held,
            "shortfall": shortfall,
            "floor_top_up": sums["floor_top_up"],
            "to_book": to_book,
            "passed": to_book < HALF_A_CENT,
            "rows": sums["rows"].astype(np.int64),
            "math_reserve": sums["math_reserve"],
            "carried_over": sums["carried_over"],
            "complex": is_complex,
            "fluctuation_provision": pl.Series([c.amount for c in corridors], dtype=pl.Float64),
            "fluctuation_lowest": pl.Series([c.lowest for c in corridors], dtype=pl.Float64),
            "fluctuation_highest": pl.Series([c.highest for c in corridors], dtype=pl.Float64),
            FLOOR_HELD: floor_held,
            FUNDS: sums["funds"],
            SURRENDER_VALUE: sums["surrender_value"],
            IS_GIVEN: [sub_portfolio.is_given for sub_portfolio in assignment.sub_portfolios],
        },
        nan_to_null=True,
    ).with_columns(pl.when(~pl.col("complex")).then("binding_scenario"))


def to_book_for(required: pl.Expr) -> pl.Expr:
    """What the test would book for a sub-portfolio if it required this."""
    shortfall = required - pl.col("balance") - pl.col("held")
    return (pl.max_horizontal(shortfall, "floor_top_up") - pl.col(FLOOR_HELD)).clip(0)


def verdict(sub_portfolios: pl.DataFrame, indexed_reserve: float, valuation: Valuation) -> dict[str, Any]:
    """The totals, and the inflation reserve beside them: P10.2.11 · the reserve of indexed pensions in payment."""
    required, held = valuation.parameters["P10.2.11"] * indexed_reserve, valuation.closing.inflation_fund
    inflation = {"required": required, "held": held, "shortfall": max(required - held, 0.0)}
    return {
        **{name: round(math.fsum(sub_portfolios[name].drop_nulls()), 2) for name in TOTALS},
        "inflation_reserve": {name: round(amount, 2) for name, amount in inflation.items()},
        "passed": bool(sub_portfolios["passed"].all() and inflation["shortfall"] < HALF_A_CENT),
    }
