"""Each pool's holdings by class, beside the provisions that they back (directive, 7.2.1)."""

import math
from collections.abc import Mapping, Sequence

import polars as pl

from suffisa.schemas.market.asset_classes import CLASSES
from suffisa.schemas.results import FLOOR_HELD, FUNDS

_AMOUNTS = ("book_value", "negative_positions", "market_value", "provisions")
SCHEMA = pl.Schema({"pool": str, "asset_class": str, "positions": int} | dict.fromkeys(_AMOUNTS, float))


def backed_provisions(sub_portfolios: pl.DataFrame, pools: Sequence[str]) -> dict[str, float]:
    """By pool: Σ max(balance + held + floor_held − unit-linked funds, 0). `pools` has that of each sub-portfolio.

    Unit-linked funds have assets of their own, and what is still to book is in no balance sheet yet.
    """
    backed = (pl.col("balance") + pl.col("held") + pl.col(FLOOR_HELD) - pl.col(FUNDS)).clip(0)
    amounts = sub_portfolios.select(backed=backed, pool=pl.Series(pools, dtype=pl.String))
    return {pool: math.fsum(amounts.filter(pool=pool)["backed"]) for pool in pools}


def holdings_by_class(holdings: Mapping[str, pl.DataFrame], provisions: Mapping[str, float]) -> pl.DataFrame:
    """Holdings are scaled to the provisions, so each class backs its share of them. Both add up to the pool's."""
    rows = []
    for pool, of_pool in holdings.items():
        scale = provisions.get(pool, 0) / (math.fsum(of_pool["book_value"]) or 1)
        for kind in CLASSES:
            if (own := of_pool.filter(kind=kind)).height:
                book, owed = math.fsum(own["book_value"]), math.fsum(own.filter("owed")["book_value"])
                worth = None if own["market_value"].has_nulls() else math.fsum(own["market_value"])
                rows.append((pool, kind, own.height, book, owed, worth, scale * book))
    return pl.DataFrame(rows, SCHEMA, orient="row")
