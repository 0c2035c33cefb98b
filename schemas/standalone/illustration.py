"""What an illustration takes: the product, and the association's parameters."""

import math
from collections.abc import Collection
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from suffisa.schemas.faults import did_you_mean
from suffisa.schemas.fields import (
    LOWER_CASE,
    ONE_OR_MORE,
    YEARLY,
    CalendarYear,
    Interest,
    Money,
    Number,
    Section,
    Share,
    Text,
    Whole,
    YearlyShares,
    Years,
    within,
)
from suffisa.schemas.settings.own_test import Correlation

CLASSES = ("equities", "chf_bonds", "foreign_bonds", "real_estate", "money_market")
SCENARIOS = ("unfavourable", "mid", "favourable")
Term = Annotated[Whole, within(1, 100, fraction=False)]
Costs = Annotated[Number, within(0, 0.1)]
Draws = Annotated[Whole, within(1000, 2_000_000, fraction=False)]
Premium = Annotated[Money, Field(gt=0)]
Guarantee = Annotated[Number, within(0, 3)]
YearlyMoney = Annotated[tuple[Money, ...], YEARLY, ONE_OR_MORE]
OFFER_TERMS = (
    "premium_costs",
    "policy_costs",
    "risk_premiums",
    "rider_premiums",
    "surrender_deductions",
    "surrender_guarantee",
)
"""The keys that go with `premium_paid`. Each is a list by policy year, whose last value goes on."""


def _known(names: Collection[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{name} is no {kind}{did_you_mean(name, known) or '; there are ' + ', '.join(known)}")


def _of_classes(values: dict[str, float]) -> dict[str, float]:
    _known(values, CLASSES, "asset class")
    return values


def _whole(shares: dict[str, float]) -> dict[str, float]:
    if not math.isclose(total := math.fsum(shares.values()), 1, abs_tol=1e-6):
        raise ValueError(f"the shares add up to {total:g}, not to 1")
    return shares


ClassName = Annotated[str, LOWER_CASE]
ByClass = Annotated[dict[ClassName, Interest], AfterValidator(_of_classes)]
Mix = Annotated[dict[ClassName, Share], AfterValidator(_of_classes), AfterValidator(_whole)]
Shares = Annotated[dict[str, Share], AfterValidator(_whole)]


class Fund(Section):
    mix: Mix
    costs: Costs = 0


class Reallocation(Section):
    from_year: Term
    shares: Shares


class Classic(Section):
    """A hybrid's traditional part, with the gross returns that its own rules give."""

    share: Share
    unfavourable: Interest
    mid: Interest
    favourable: Interest
    costs: Costs = 0


class Participation(Section):
    """Each year the savings earn min(max(share × the index's return, floor), cap). The funds' mix is the index."""

    share: Annotated[Number, within(0.01, 5)] = 1
    """Above 1 it is leverage."""
    cap: Annotated[Number, within(0.001, 0.99)] | None = None
    floor: Annotated[Number, within(-1, 0.2)] = -1
    """Without one, no more than all is lost."""
    dividends: Costs = 0
    """The continuous yield that a price index lacks. The rules' returns are total returns (2.5)."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.cap is not None and self.cap <= self.floor:
            raise ValueError(f"the cap of {self.cap:g} must lie above the floor of {self.floor:g}")
        return self


class Product(Section):
    term: Term
    premium: Annotated[Literal["periodic", "single"], LOWER_CASE]
    amount: Premium | None = None
    """The savings premium."""
    premium_paid: Premium | None = None
    """What the policyholder pays, without riders (Zahlbeitrag). With it the illustration is an offer."""
    premium_costs: YearlyShares = (0,)
    policy_costs: YearlyMoney = (0,)
    risk_premiums: YearlyMoney = (0,)
    rider_premiums: YearlyMoney = (0,)
    surrender_deductions: YearlyShares = (0,)
    """As a share of the savings."""
    surrender_guarantee: Annotated[tuple[Guarantee, ...], YEARLY, ONE_OR_MORE] = (0,)
    """As a share of the premiums paid so far."""
    funds: Annotated[dict[str, Fund], Field(min_length=1, max_length=50)]
    shares: Shares
    reallocations: tuple[Reallocation, ...] = ()
    rebalanced: bool = True
    classic: Classic | None = None
    participation: Participation | None = None
    guarantee: Guarantee | None = None
    """At maturity, as a share of the premiums."""
    volatility_target: Annotated[Number, within(0.001, 0.5)] | None = None
    most_exposure: Annotated[Number, within(0, 3)] = 1
    simulate: bool = False
    draws: Draws = 200_000
    seed: Annotated[Whole, Field(ge=0)] = 1

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for shares in (self.shares, *(change.shares for change in self.reallocations)):
            _known(shares, self.funds, "fund")
        years = [1, *(change.from_year for change in self.reallocations)]
        if years != sorted(set(years)) or years[-1] > self.term:
            raise ValueError("reallocations: from_year must rise, from 2 to the term")
        if self.participation and not self.rebalanced:
            raise ValueError("participation: an index keeps its mix, so leave out rebalanced = false")
        return self

    @model_validator(mode="after")
    def _is_a_whole_offer(self) -> Self:
        if self.amount and self.premium_paid:
            raise ValueError("give premium_paid, or amount for what is left of it to save, but not both")
        for key in OFFER_TERMS:
            if key in self.model_fields_set and not self.premium_paid:
                raise ValueError(f"{key}: needs premium_paid, the premium before costs and risk premiums")
            if (years := len(getattr(self, key))) > self.term:
                raise ValueError(
                    f"{key}: has {years} yearly values for a term of {self.term}; give {self.term} at most"
                )
        if self.premium == "single" and any(self.premium_costs[1:]):
            raise ValueError("premium_costs: a single premium bears them once; give later costs as policy_costs")
        if (last := self.surrender_guarantee[-1]) > (self.guarantee or 0):
            raise ValueError(
                f"surrender_guarantee: {last:g} goes on to maturity; end it with 0, or give guarantee = {last:g}"
            )
        return self

    @property
    def is_simulated(self) -> bool:
        return self.simulate or self.guarantee is not None or self.volatility_target is not None


class Assumptions(Section):
    enacted: date
    date: date
    known_until: CalendarYear
    source: Text
    quantile: Annotated[Number, within(0.01, 0.5)]
    early_years: Years
    higher_costs: Costs
    index_years: Term
    spot_months: Term
    longest_maturity: Term
    risk_free: Annotated[tuple[Interest, ...], Field(min_length=1)]
    correlations: tuple[tuple[Number, ...], ...]
    returns: ByClass
    volatilities: Annotated[dict[ClassName, Share], AfterValidator(_of_classes)]
    early_returns: ByClass

    @model_validator(mode="after")
    def _has_a_correlation(self) -> Self:
        try:
            Correlation(names=CLASSES, matrix=self.correlations)
        except ValueError as error:
            raise ValueError(f"correlations: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from error  # type: ignore[attr-defined]
        return self
