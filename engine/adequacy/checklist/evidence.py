"""What a run can show of its duties: settings, totals and names, and nothing of any one policy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from suffisa.engine.adequacy.book import Book
from suffisa.engine.adequacy.departures import KINDS
from suffisa.engine.contracts.product import Terms
from suffisa.schemas.settings.closing import Closing


@dataclass(frozen=True)
class Review:
    """The comparison with the previous run."""

    changes: int
    """The parameters and assumptions that differ."""
    released: frozenset[str]
    """The sub-portfolios in which less strengthening is needed or held."""


@dataclass(frozen=True)
class Evidence:
    book: Book
    departures: Sequence[Mapping[str, str | None]]
    inflation_reserve: Mapping[str, float]
    """`required`, `held` and `shortfall`."""
    hiding: frozenset[str]
    """The sub-portfolios with a block that should be split off."""
    columns_not_searched: frozenset[str]
    merged: frozenset[str]
    """The sub-portfolios that hold more than one minimum part."""
    tariffs_without_floor: frozenset[str]
    """Those with a cover that has no tariff reserve."""
    activated_acquisition_costs: float
    excluded_rows: int
    review: Review | None

    @property
    def closing(self) -> Closing:
        return self.book.inputs.closing

    @cached_property
    def used(self) -> list[Terms]:
        return self.book.used

    @cached_property
    def laws_out_of_date(self) -> set[str]:
        return set(self.book.laws_out_of_date)

    @cached_property
    def can_lapse(self) -> list[Terms]:
        """The terms with a cover that is not in payment."""
        return [self.book.catalogue.terms[cell.terms] for cell in self.book.cells if not cell.in_payment]

    def tariffs(self, holds: Callable[[Terms], object]) -> set[str]:
        """Those in use for which this holds."""
        return {terms.name for terms in self.used if holds(terms)}

    def sub_portfolios(self, holds: pl.Expr) -> set[str]:
        return set(self.book.sub_portfolios.filter(holds)["sub_portfolio"])

    @property
    def simple(self) -> set[str]:
        """The sub-portfolios that the minimum test applies to."""
        return self.sub_portfolios(~pl.col("complex"))

    @property
    def given_pools(self) -> set[str]:
        """Those whose vectors come ready-made, so that the run cannot see how they were derived."""
        return self.book.pools & self.closing.returns.keys()

    @property
    def derived_pools(self) -> set[str]:
        return self.book.pools & self.closing.pools.keys()

    def pools_with_foreign(self, classes: Sequence[str]) -> set[str]:
        """The derived pools that hold one of these classes of assets in a foreign currency."""
        foreign = pl.col("kind").is_in(classes) & (pl.col("currency") != self.closing.currency)
        holdings = self.book.inputs.holdings
        return {pool for pool in self.derived_pools if holdings[pool].filter(foreign, pl.col("book_value") != 0).height}

    def lax_parameters(self, *starts: str) -> set[str]:
        """The keys that start so, and in which the closing's parameters have no margin or depart from the rules."""
        return {key for key in KINDS["lax_parameters"].concerns(self.book) if key.startswith(starts)}
