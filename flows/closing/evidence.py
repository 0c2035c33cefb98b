"""Gather from a run's steps what its checklist is worked out from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.engine.adequacy.book import Book
from suffisa.engine.adequacy.checklist.evidence import Evidence, Review
from suffisa.flows.closing.analyse import Analysis
from suffisa.flows.closing.compare import Comparison
from suffisa.flows.portfolio.whole_checks import Accepted
from suffisa.flows.store.run_folder import scan_table


def evidence(
    results: Path,
    summary: Mapping[str, Any],
    book: Book,
    covers: Accepted,
    analysis: Analysis,
    comparison: Comparison | None,
) -> Evidence:
    """`results` is the run's folder, which has its policies by now."""
    totals = covers.reconciliation
    return Evidence(
        book=book,
        departures=summary["departures"],
        inflation_reserve=summary["inflation_reserve"],
        hiding=frozenset(analysis.blocks.filter("split_off")["sub_portfolio"]),
        columns_not_searched=frozenset(analysis.hidden_deficits["not_searched"]),
        merged=frozenset(part.name for part in covers.assignment.sub_portfolios if len(part.minimums) > 1),
        tariffs_without_floor=_tariffs_without_floor(results),
        activated_acquisition_costs=totals.valued["activated_acquisition_costs"],
        excluded_rows=int(totals.read["rows"] - totals.valued["rows"]),
        review=_review(comparison) if comparison else None,
    )


def _tariffs_without_floor(results: Path) -> frozenset[str]:
    """From the results, since a row's own `tariff_reserve` can make up for a tariff that names no table."""
    covers = scan_table(results, "policies").filter(pl.col("tariff_reserve").is_null())
    return frozenset(covers.select("tariff").unique().collect(engine="streaming")["tariff"])


def _review(comparison: Comparison) -> Review:
    return Review(comparison.changes.height, frozenset(comparison.releases["sub_portfolio"]))
