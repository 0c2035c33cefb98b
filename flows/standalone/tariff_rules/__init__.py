"""Apply the tariff rules to a closing: one policy's values, and the distribution of surplus."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from suffisa.engine.assumptions.scenarios import Scenario
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.products.batches import cohorts
from suffisa.engine.projection.valuation import Valuation
from suffisa.engine.standalone.tariff_rules import surplus
from suffisa.engine.standalone.tariff_rules.anniversaries import DEFERRABLE, anniversaries, has_values, net_of_costs
from suffisa.engine.standalone.tariff_rules.settlement import Request, settlement_values
from suffisa.flows.portfolio.load import load
from suffisa.flows.portfolio.validate import validated
from suffisa.flows.portfolio.whole_checks import Accepted
from suffisa.flows.runtime.options import Options
from suffisa.flows.valuing.batches import assigned_batch
from suffisa.schemas.exports.keys import find_covers, only_cover
from suffisa.schemas.faults import did_you_mean, refusal
from suffisa.schemas.settings.closing import Returns


@dataclass(frozen=True)
class Book:
    """A closing with its checked covers."""

    catalogue: Catalogue
    accepted: Accepted


@contextmanager
def checked_book(closing: Path) -> Iterator[Book]:
    catalogue = load(closing, Options())
    with validated(catalogue) as accepted:
        yield Book(catalogue, accepted)


def on_tariffs(catalogue: Catalogue) -> Valuation:
    """For values on the tariffs' own bases, which need no returns."""
    returns = {terms.tariff.pool: Returns(best_estimate=(0,), prudent=(0,)) for terms in catalogue.terms}
    return Valuation(catalogue, returns, [Scenario("tariff")])


def with_defaults(covers: pl.DataFrame, catalogue: Catalogue) -> pl.DataFrame:
    return covers.with_columns(absent for name, absent in catalogue.absent.items() if name not in covers.columns)


def policy_values(book: Book, policy_id: str, request: Request) -> pl.DataFrame:
    covers = pl.concat((pl.scan_ipc(batch.path, glob=False) for batch in book.accepted.batches), how="diagonal")
    found = find_covers(covers, policy_id, None, ", ".join(book.catalogue.inputs.closing.policies))
    cover = only_cover(found, "tariff values")
    cover = cover.drop(name for name in book.catalogue.absent if name in cover.columns and cover[name].has_nulls())
    cover, terms = with_defaults(cover, book.catalogue), book.catalogue.terms[cover["terms"][0]]
    if cover["in_payment"][0] or not has_values(terms):
        kind = "a pension in payment" if cover["in_payment"][0] else f"of the product {terms.product.name}"
        raise refusal(
            f"policy {policy_id}",
            f"is {kind}; values are listed only for capital covers on one life and deferred annuities",
        )
    if request.rate_rise and terms.product.name == "whole_life" and not request.deduction_years:
        raise refusal("--rate-rise", "needs --deduction-years for whole life, which has no remaining term")
    valuation = on_tariffs(book.catalogue)
    values = anniversaries(valuation, terms, cover)
    net = None if terms.product.name in DEFERRABLE else anniversaries(valuation, net_of_costs(terms), cover)
    if np.isnan(values.reserve).any():
        raise refusal(f"tables.{terms.tariff.table}", f"has no rates from the issue of policy {policy_id} on")
    return settlement_values(values, net, cover, terms, book.catalogue.inputs.parameters, request)


def distribute_surplus(book: Book) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The fund's roll-forward, and each contract's statement."""
    inputs = book.catalogue.inputs
    if (plan := inputs.closing.surplus) is None:
        raise refusal(inputs.file.name, "surplus: is missing; it holds the fund and each sub-portfolio's contribution")
    try:
        fund = surplus.roll_forward(plan, inputs.parameters)
        shares = surplus.distribute(_participating(book, list(plan.contributions)), plan, -fund["withdrawal"])
    except surplus.NoDistribution as error:
        raise refusal(inputs.file.name, f"surplus.{error}") from error
    return pl.DataFrame({"item": list(fund), "amount": [c / 100 for c in fund.values()]}), surplus.statements(
        shares, plan
    )


def by_sub_portfolio(statements: pl.DataFrame) -> pl.DataFrame:
    amounts = pl.col("interest", "risk", "costs", "total", "current", "terminal")
    sums = statements.group_by("sub_portfolio", maintain_order=True).agg(
        pl.len().alias("contracts"), (amounts * 100).round().cast(pl.Int64).sum()
    )
    return sums.with_columns(amounts / 100)


def _participating(book: Book, names: list[str]) -> pl.DataFrame:
    catalogue, sub_portfolios = (
        book.catalogue,
        {sub_portfolio.name.lower(): sub_portfolio for sub_portfolio in book.accepted.assignment.sub_portfolios},
    )
    wanted = [name.lower() for name in names]
    for name in names:
        if name.lower() not in sub_portfolios or wanted.count(name.lower()) > 1:
            hint = did_you_mean(name, [sub_portfolio.name for sub_portfolio in sub_portfolios.values()])
            raise surplus.NoDistribution(f"contributions.{name}: is no sub-portfolio, or is given twice{hint}")
        if sub_portfolios[name.lower()].annex_code.startswith("1.1"):
            raise surplus.NoDistribution(
                f"contributions.{name}: is BVG business, which has a fund of its own (AVO art. 151)"
            )
    tables, valuation = [], on_tariffs(catalogue)
    for checked in book.accepted.batches:
        _, batch = assigned_batch(checked, catalogue, book.accepted.assignment)
        for cohort, _ in cohorts(batch, valuation):
            table = pl.DataFrame(
                {
                    **{name: batch.frame[name].gather(cohort.rows) for name in checked.key},
                    "sub_portfolio": pl.Series(batch.sub_portfolios).gather(cohort["sub_portfolio"]),
                    **surplus.reference_amounts(cohort, catalogue.inputs.parameters),
                }
            )
            tables.append(table.filter(pl.col("sub_portfolio").str.to_lowercase().is_in(wanted)))
    return pl.concat(tables)
