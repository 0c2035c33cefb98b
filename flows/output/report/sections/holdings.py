"""The report's section on the holdings, beside the provisions that they back."""

import math
from collections.abc import Iterator

import polars as pl

from suffisa.flows.output.figures import percent
from suffisa.flows.output.report.document import Node, Section, Text, sums_of, table
from suffisa.flows.output.report.settings import in_words, label
from suffisa.flows.output.report.source import Row, Source


def section(run: Source) -> Iterator[Section]:
    """Only pools whose returns are derived have holdings, and a run of an earlier release has not recorded them."""
    words, holdings = run.words, run.table("holdings")
    if holdings.is_empty():
        return
    content: list[Node] = [Text(words("text.holdings"), "soft")]
    columns = {"asset_class": "text", "positions": "money", "book_value": "money", "share_of_pool": "percent"}
    columns |= {"negative_positions": "money"} if (holdings["negative_positions"] != 0).any() else {}
    columns |= {"market_value": "money", "provisions_backed": "money"}
    every_row = []
    for (pool,), own in holdings.group_by("pool", maintain_order=True):
        name, rows = in_words(pool, words), _rows(run, own)
        total = sums_of(rows, "positions", "book_value", "negative_positions", "provisions_backed")
        total["asset_class"] = words("total")
        content += [table(words, columns, rows, total, caption=words("text.pool", name=name), sortable=False)]
        content += _cover(run, own)
        every_row += [row | {"pool": name} for row in rows]
    content.append(table(words, {"pool": "text"} | columns, every_row, sheet="holdings", workbook_only=True))
    yield Section("holdings", words("section.holdings"), content, open=False)


def _rows(run: Source, holdings: pl.DataFrame) -> list[Row]:
    book, rows = math.fsum(holdings["book_value"]), []
    for row in holdings.iter_rows(named=True):
        name, share = label(row["asset_class"], run.words), row["book_value"] / (book or 1)
        rows.append(
            row
            | {
                "asset_class": name[0].upper() + name[1:],
                "share_of_pool": share,
                "provisions_backed": row["provisions"],
            }
        )
    return rows


def _cover(run: Source, holdings: pl.DataFrame) -> Iterator[Text]:
    book, provisions = (math.fsum(holdings[name]) for name in ("book_value", "provisions"))
    if round(provisions - book, 2) > 0:
        yield Text(run.words("text.holdings_short", amount=run.amount(provisions - book)), "alert")
    elif provisions:
        yield Text(run.words("text.holdings_cover", share=percent(book / provisions)))
