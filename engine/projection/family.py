"""What a product family gives the engine: its terms, and its two readings."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol, cast

from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.product import Product, Terms
from suffisa.engine.plain.assumptions import Assumptions
from suffisa.engine.plain.calculation import Calculation
from suffisa.engine.plain.cover import Row
from suffisa.engine.projection.cohort import Cohort, Projected
from suffisa.schemas.cells.columns import Column
from suffisa.schemas.rules import Rule


class Formulas(Protocol):
    """A family's `formulas.py`."""

    def calculate(self, row: Row, assumptions: Assumptions) -> Calculation: ...

    def tariff_reserve(self, row: Row, assumptions: Assumptions) -> float:
        """For the whole row; NaN if the product has none."""


@dataclass(frozen=True)
class Family:
    """Its two readings are loaded only if a closing uses them."""

    package: str
    products: tuple[Product, ...]
    columns: tuple[Column, ...] = ()
    rules: Callable[[Catalogue], list[Rule]] = lambda catalogue: []
    objections: Callable[[Terms], list[str]] = lambda terms: []
    """What is wrong with a tariff and its basis, beyond a missing key."""
    joins_tariffs: bool = False
    """Whether its kernel takes tariffs together that differ only in their technical rate and loadings."""

    @property
    def formulas(self) -> Formulas:
        return cast(Formulas, import_module(f"{self.package}.formulas"))

    def project(self, cohort: Cohort) -> Projected:
        return cast(Projected, import_module(f"{self.package}.kernel").project(cohort))
