"""A closing's tariffs, each joined to its basis and product."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import polars as pl

from suffisa.engine.assumptions import scenarios
from suffisa.engine.contracts.product import Product, Terms, as_sold
from suffisa.parameters.corrections import Corrections
from suffisa.parameters.loader import minimum_sub_portfolios
from suffisa.schemas.cells.columns import Column, Layout
from suffisa.schemas.exports.portfolio_export import PortfolioExport, portfolio_export
from suffisa.schemas.faults import did_you_mean
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.portfolio import COMMON_COLUMNS
from suffisa.schemas.settings.closing import Closing
from suffisa.schemas.settings.tariffs import TABLE_KEYS, Business, Tariff

MOST_TERMS = 16_000
"""Tariffs times risk classes. Four cohorts of each must fit a 16-bit key."""
_LABELS = {"basis", "generation", "age_basis", "annex_code", "professional", "intra_group"}
"""The keys of a tariff that no projection reads. Ages are worked out before it."""
_PRICING = {"technical_rate", "acquisition", "collection", "administration", "zillmer_rate", "legal_minimum"}


@dataclass(frozen=True)
class Catalogue:
    inputs: Inputs
    products: tuple[Product, ...]
    """All that the engine has."""
    columns: tuple[Column, ...]
    """Those of the portfolio, in format 1."""

    @cached_property
    def terms(self) -> list[Terms]:
        """Each tariff on its basis, followed by each of that basis's risk classes."""
        closing = self.inputs.closing
        return [terms for name in closing.tariffs for terms in _terms_of(name, closing, self.products)]

    @cached_property
    def alike(self) -> list[int]:
        """For each terms, the number of the first that differ only in what no projection reads."""
        return _first_alike(self.terms, _LABELS)

    @cached_property
    def alike_but_for_pricing(self) -> list[int]:
        return _first_alike(self.terms, _LABELS | _PRICING)

    @cached_property
    def export(self) -> PortfolioExport:
        inputs = self.inputs
        columns = tuple(c for c in _sold(self.columns, inputs.closing) if c.correction in (None, *inputs.corrections))
        if not all(terms.product.has_benefit for terms in self.terms):
            columns = tuple(replace(c, required=False) if c.name == "benefit" else c for c in columns)
        return portfolio_export(inputs.closing, columns, inputs.corrections, inputs.is_stored)

    def with_corrections(self, corrections: Corrections) -> Self:
        return replace(self, inputs=replace(self.inputs, corrections=corrections))

    @property
    def layout(self) -> Layout:
        return self.export.layout

    @cached_property
    def defaults(self) -> dict[str, float]:
        """What a kernel reads for each column that the input lacks."""
        return {column.name: column.default or False for column in self.columns}

    @property
    def family_columns(self) -> set[str]:
        """Those that only some products read."""
        return {column.name for column in self.columns if column not in COMMON_COLUMNS}

    @property
    def absent(self) -> dict[str, pl.Expr]:
        return {column.name: column.absent for column in self.export.usual_columns}


def _first_alike(all_terms: Sequence[Terms], ignored: set[str]) -> list[int]:
    first: dict[tuple[str, ...], int] = {}
    keys = (
        (terms.product.name, terms.tariff.model_dump_json(exclude=ignored), terms.basis.model_dump_json())
        for terms in all_terms
    )
    return [first.setdefault(key, number) for number, key in enumerate(keys)]


def objections(
    closing: Closing, products: Sequence[Product], columns: tuple[Column, ...], further: Callable[[Terms], list[str]]
) -> list[str]:
    """What is wrong between the keys of a closing. `further` gives a family's own objections to some terms."""
    export = portfolio_export(closing, _sold(columns, closing))
    found = [*export.objections(), *export.undecided()]
    names = [product.name for product in products]
    found += scenarios.objections(closing, names)
    for name, tariff in closing.tariffs.items():
        wrong = list(_tariff_objections(f"tariffs.{name}", tariff, closing, names))
        found += wrong
        if tariff.product in names and tariff.basis in closing.bases:
            for terms in _terms_of(name, closing, products):
                found += [*_terms_objections(terms, closing, products), *further(terms)]
    for name, given in closing.given.items():
        found += _annex_objections(f"given.{name}", given.annex_code, given.business)
    classes = {name: len(basis.classes) for name, basis in closing.bases.items()}
    if sum(1 + classes.get(tariff.basis, 0) for tariff in closing.tariffs.values()) > MOST_TERMS:
        found.append(f"has more than the limit of {MOST_TERMS:,} tariffs and risk classes")
    return list(dict.fromkeys(found))


def _sold(columns: tuple[Column, ...], closing: Closing) -> tuple[Column, ...]:
    products = {tariff.product for tariff in closing.tariffs.values()}
    return tuple(column for column in columns if column.only_for in (None, *products))


def _terms_of(name: str, closing: Closing, products: Sequence[Product]) -> list[Terms]:
    tariff = closing.tariffs[name]
    basis = closing.bases[tariff.basis]
    product = as_sold(next(product for product in products if product.name == tariff.product), tariff)
    classes = [Terms(name, tariff, basis.of_class(key), product, key) for key in basis.classes]
    return [Terms(name, tariff, basis, product), *classes]


def _tariff_objections(key: str, tariff: Tariff, closing: Closing, products: list[str]) -> Iterator[str]:
    if tariff.product not in products:
        hint = did_you_mean(tariff.product, products) or f"; the products are {', '.join(products)}"
        yield f"{key}.product: unknown product {tariff.product!r}{hint}"
    if tariff.legal_minimum and tariff.zillmer_rate is not None:
        yield f"{key}.zillmer_rate: has no use beside legal_minimum; keep one"
    if tariff.basis not in closing.bases:
        yield f"{key}.basis: there is no [bases.{tariff.basis}]{did_you_mean(tariff.basis, closing.bases)}"
    if tariff.annex_code is not None:
        yield from _annex_objections(key, tariff.annex_code, tariff.business)


def _annex_objections(key: str, code: str, business: Business) -> Iterator[str]:
    if code not in minimum_sub_portfolios() or code == "1.1.1.4":
        yield f"{key}.annex_code: {code} is no sub-portfolio of covers in AVO-FINMA, annex 1"
    elif code.startswith("1") != (business == "group"):
        yield f"{key}.annex_code: {code} does not belong to {business} business"


def _terms_objections(terms: Terms, closing: Closing, products: Sequence[Product]) -> Iterator[str]:
    product, business = terms.product, terms.tariff.business
    if business not in {**product.annex, **product.annex_in_payment}:
        yield f"tariffs.{terms.name}.business: the product {product.name} is not {business} business"
    if product.is_complex and not (terms.tariff.annex_code or "2.2").startswith("2.2"):
        yield f"tariffs.{terms.name}.annex_code: a cover with a guarantee belongs under 2.2"
    for key in product.needs:
        if terms.setting(key) in (None, "", ()):
            yield f"{terms.path(key)}: is missing, and the product {product.name} needs it"
    for key, table in ({key: terms.setting(key) for key in TABLE_KEYS} | terms.tables()).items():
        if table and table not in closing.tables:
            hint = did_you_mean(str(table), closing.tables)
            yield f"{terms.path(key)}: there is no table {table!r} under [tables]{hint}"
    # A basis serves several products, but a tariff's key that its own product ignores is a mistake.
    special = {key for other in products for key in (*other.options, *other.needs)}
    special -= {"tariff.table"}
    for name in sorted(terms.tariff.model_fields_set):
        key = f"tariff.{name}"
        if key in special - {*product.options, *product.needs} and terms.setting(key):
            yield f"{terms.path(key)}: has no meaning for the product {product.name}"
