"""Count policies, each of which may have several covers anywhere in the portfolio."""

import math
from typing import Any

import polars as pl

_BUCKET_ROWS = 1 << 21


def policy_counts(covers: pl.DataFrame, *more: Any) -> pl.DataFrame:
    """What `policies_by` needs of each row."""
    return covers.select(pl.col("policy_id").hash().alias("policy"), "count", *more)


def policies_by(counts: list[pl.DataFrame], by: str | None = None) -> dict[Any, float]:
    """Policies, each with the largest `count` of its covers; in all, under the key None, or by a further column."""
    buckets, key = sum(frame.height for frame in counts) // _BUCKET_ROWS + 1, pl.col(by) if by else pl.lit(None)
    sizes: dict[Any, list[float]] = {}
    for bucket in range(buckets):
        rows = pl.concat(
            frame.lazy().filter(pl.col("policy") % buckets == bucket).select("policy", "count", key=key)
            for frame in counts
        )
        policies = rows.group_by("policy", *["key"] * bool(by)).agg(pl.col("count").max())
        alike = policies.group_by("count", key=pl.col("key") if by else pl.lit(None)).len()
        for count, name, number in alike.collect().iter_rows():
            sizes.setdefault(name, []).append(count * number)
    return {name: math.fsum(parts) for name, parts in sizes.items()}
