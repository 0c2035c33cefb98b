"""The sections of closing.toml from which return vectors are derived: [market] and [pools]."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from suffisa.schemas.fields import (
    LOWER_CASE,
    UPPER_CASE,
    Interest,
    Number,
    Section,
    Share,
    Text,
    Texts,
    Whole,
    YearlyInterest,
    Years,
    within,
)
from suffisa.schemas.settings.lists import Lists

Rating = Annotated[Literal["AAA", "AA", "A", "BBB", "BB", "B"], UPPER_CASE]
Spread = Annotated[Number, within(-0.05, 0.05)]
Term = Annotated[Whole, within(1, 50, fraction=False)]
Volatility = Annotated[Number, within(0.001, 1)]


class Market(Section):
    """Curves and best-estimate assumptions that all pools share. Returns are on market value."""

    curves: Annotated[Texts, Field(min_length=1)]
    """Files, folders or globs."""
    curve_rates: Annotated[Literal["zero", "par"], LOWER_CASE] = "zero"
    curve_unit: Annotated[Literal["fraction", "percent", "permille", "bp"], LOWER_CASE] | None = None
    curve_compounding: Annotated[Literal["annual", "continuous"], LOWER_CASE] | None = None
    curve_columns: dict[Annotated[str, UPPER_CASE], Text] = {}
    """By currency, the column or series to read where a file has several."""
    bond_spread: Spread = 0
    mortgage_spread: Spread = 0
    money_market_spread: Spread = 0
    expected_defaults: dict[Rating, Annotated[Number, within(0, 0.2)]] = {}
    hedging_costs: dict[Annotated[str, UPPER_CASE], YearlyInterest] = {}
    equity_return: Interest | None = None
    real_estate_return: Interest | None = None
    equity_volatility: Volatility | None = None
    alternative_volatility: Volatility | None = None
    ratings: dict[str, Rating] = {}
    """The user's decision on ratings that we do not place; the key `missing` is for empty ones."""
    columns: dict[str, Texts] = {}
    values: dict[str, dict[str, Text]] = {}

    @property
    def curve_files(self) -> str:
        """As a message names them."""
        return ", ".join(self.curves)


class Allocation(Section):
    bonds: Share = 0
    mortgages: Share = 0
    money_market: Share = 0
    equities: Share = 0
    real_estate: Share = 0
    alternatives: Share = 0

    @model_validator(mode="after")
    def _adds_to_one(self) -> Self:
        if not math.isclose(total := sum(self.model_dump().values()), 1, abs_tol=1e-6):
            raise ValueError(f"the allocation adds up to {total:g}, not to 1")
        return self


class Pool(Section):
    """One pool of tied assets."""

    holdings: Lists
    allocation: Allocation
    transition_years: Years = 0
    bond_term: Term = 10
    mortgage_term: Term = 5
    management_costs: Annotated[Number, within(0, 0.03)] = 0
    run_off: bool = False
