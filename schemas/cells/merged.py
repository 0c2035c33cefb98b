"""A figure that a workbook merges over several rows. It stands in each, and names its merge in all but the first."""

import polars as pl

TWICE = (
    "is an amount that is merged over several rows, and would count twice; "
    "unmerge the cells, and give each row its own share"
)
_OF_EARLIER_RUN = "cells"
_MARK = rf" \(merged ([A-Z]+\d+:[A-Z]+\d+|{_OF_EARLIER_RUN})\)$"


def as_merged(figure: str, merge: str | None) -> str:
    """`merge` is such as D5:D6. With none, an amount counts for its first row alone, as it did in an earlier run."""
    return f"{figure} (merged {merge or _OF_EARLIER_RUN})"


def unmerged(cells: pl.Series, is_amount: bool) -> tuple[pl.Series, dict[str, pl.Series]]:
    """The figures alone, and the faults. A rate or a term holds for each of its rows."""
    if cells.dtype != pl.String or not cells.str.ends_with(")").any():
        return cells, {}
    if not is_amount:
        return cells.str.replace(_MARK, ""), {}
    merges = cells.str.extract(_MARK)
    return cells.set(merges.is_not_null(), None), {TWICE: (merges != _OF_EARLIER_RUN).fill_null(False)}
