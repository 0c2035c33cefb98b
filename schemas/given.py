"""Read the cash flows of a sub-portfolio that was projected elsewhere."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from suffisa.schemas.arrays import Floats
from suffisa.schemas.cells.columns import Column
from suffisa.schemas.exports.currencies import CORRECTION
from suffisa.schemas.exports.export import ListKind
from suffisa.schemas.exports.small_lists import SmallLists
from suffisa.schemas.faults import FILE, FaultLog, refusal
from suffisa.schemas.fields import MOST_MONEY, MOST_YEARS
from suffisa.schemas.results import BEST_ESTIMATE, LOADINGS, TESTED
from suffisa.schemas.rules import Rule, between, validate
from suffisa.schemas.settings.closing import Closing
from suffisa.schemas.settings.lists import files_of

COLUMNS = (
    Column("scenario", "text", required=True, aliases=("szenario",)),
    Column("year", "whole", required=True, aliases=("jahr", "année", "projection_year")),
    Column("amount", "amount", required=True, aliases=("betrag", "montant", "net_outgo")),
    Column("currency", "text", correction=CORRECTION),
)
GIVEN = ListKind("the cash flows", totals=("amount",), identifying=("year",), other_columns="named")
GivenFlows = dict[str, Floats]
"""By scenario, the net outgo of the projection years from 1."""


def read_given(lists: SmallLists, sub_portfolio: str, closing: Closing) -> GivenFlows:
    """A scenario may be spelled with spaces or capitals. A year that it lacks has no cash flow."""
    key, entries = f"given.{sub_portfolio}.cash_flows", closing.given[sub_portfolio].cash_flows
    columns, log = lists.columns_of(COLUMNS), FaultLog(lists.keep_all)
    rows = lists.read(key, entries, GIVEN, closing.layout(columns, others=closing.own_columns), closing, log)
    known = [BEST_ESTIMATE, *TESTED, *closing.scenarios, *[LOADINGS] * bool(closing.own_test.loadings)]
    # Names that differ only by a sign, such as `rates +1%` and `rates -1%`, must be written exactly.
    spellings = {_words(name): name for name in known if [*map(_words, known)].count(_words(name)) == 1}
    as_words = pl.col("scenario").str.to_lowercase().str.replace_all(r"[\s_-]+", "")
    by_words = as_words.replace_strict(spellings, default=None, return_dtype=pl.String)
    scenario = pl.when(pl.col("scenario").is_in(known)).then("scenario").otherwise(by_words)
    named_by = [scenario.alias("named"), "year", *[pl.col("currency").fill_null(closing.currency)] * (len(columns) > 3)]
    is_repeated = ~pl.struct(named_by).is_first_distinct() & scenario.is_not_null()
    rules = [
        Rule("scenario", "is none of this closing's", scenario.is_null() & as_words.is_not_null(), known=known),
        between("year", 1, MOST_YEARS, "; the twelve months after the valuation date are year 1"),
        Rule("year", "stands twice for its scenario", is_repeated, pl.format("{} of {}", "year", "scenario")),
        between("amount", -MOST_MONEY, MOST_MONEY),
    ]
    if rows is not None:
        validate(rows, columns, rules, log)
    log.refuse_if_any()
    flows = {} if rows is None else {n: _by_year(own) for (n,), own in rows.group_by(scenario, maintain_order=True)}
    if rows is None or BEST_ESTIMATE not in flows:
        raise refusal(files_of(entries), f"has no rows of the scenario {BEST_ESTIMATE}")
    for remark in _remarks(rows.with_columns(scenario=scenario), flows):
        lists.findings[key].add(rows[FILE][0], remark)
    return flows


def _words(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.lower())


def _by_year(rows: pl.DataFrame) -> Floats:
    """A year may have a row for each currency."""
    return np.bincount(rows["year"].to_numpy() - 1, rows["amount"].to_numpy(), MOST_YEARS).astype(np.float64)


def _remarks(rows: pl.DataFrame, flows: GivenFlows) -> Iterator[str]:
    last_years = dict(rows.group_by("scenario", maintain_order=True).agg(pl.col("year").max()).rows())
    for name, last_year in last_years.items():
        if flows[BEST_ESTIMATE][last_year:].any():
            yield f"the scenario {name} ends in year {last_year}, before the best estimate does; is it cut short?"
    if flows[BEST_ESTIMATE].sum() < 0:
        yield "the best estimate's amounts add up to an income; benefits and costs count positive, premiums negative"
