"""A run's book after both tests, as the departures and the checklist look at it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import polars as pl

from suffisa.engine.adequacy import law
from suffisa.engine.adequacy.cells import Cell, Content
from suffisa.engine.adequacy.settlement_cover import settlement_cover
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.product import Terms
from suffisa.schemas.inputs import Inputs


@dataclass(frozen=True)
class Book:
    """What a run's departures are found in."""

    catalogue: Catalogue
    cells: Mapping[Cell, Content]
    currencies: Collection[tuple[Terms, str]]
    """The tariffs in use with the currencies of their covers, where the portfolio names any."""
    sub_portfolios: pl.DataFrame
    """After both tests."""
    first_year_costs: float
    """The best estimate's, with any fixed costs."""
    backed: Mapping[str, float]
    """By pool, the provisions that its holdings back."""
    tied_assets: pl.DataFrame
    plans: pl.DataFrame
    """Of strengthening."""
    beyond_surrender: float
    """The most by which the settlement values exceed the surrender values."""

    @property
    def inputs(self) -> Inputs:
        return self.catalogue.inputs

    @property
    def used(self) -> list[Terms]:
        return [self.catalogue.terms[number] for number in sorted({cell.terms for cell in self.cells})]

    @property
    def savings(self) -> list[Terms]:
        return [terms for terms in self.used if terms.product.name == "old_age_savings"]

    @property
    def pools(self) -> set[str]:
        """Those whose returns the return scenario cuts."""
        of_covers = {terms.tariff.pool for terms in self.used if terms.product.follows_returns}
        return of_covers | {given.pool for given in self.inputs.closing.given.values()}

    @property
    def settlement_cover(self) -> dict[str, float]:
        return settlement_cover(self.sub_portfolios)

    @property
    def laws_out_of_date(self) -> dict[str, int]:
        return law.out_of_date(self.inputs, self.used)
