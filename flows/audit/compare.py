"""Name the figures that differ between two runs of the same closing."""

from collections.abc import Collection, Iterator
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.flows.store.run_folder import read_json, scan_table

CENTIME, RATE = 0.01, 1e-5
"""Amounts must differ by less than the first, and rates by less than the second."""
LISTED, SLICE = 10, 1 << 19
KEYS = {
    "sub_portfolios": ["sub_portfolio"],
    "cash_flows": ["sub_portfolio", "scenario", "year"],
    "loadings": ["sub_portfolio", "basis"],
    "simulation": ["sub_portfolio", "statistic"],
    "blocks": ["sub_portfolio", "by", "block"],
    "sensitivities": ["sub_portfolio", "assumption", "change"],
    "returns": ["pool", "vector", "year"],
    "holdings": ["pool", "asset_class"],
    "tied_assets": ["pool"],
    "strengthening_plans": ["sub_portfolio"],
    "forecast": ["sub_portfolio", "year"],
    "movement": ["sub_portfolio", "step"],
    "releases": ["sub_portfolio"],
    "changes": ["key"],
}
"""What names a row in each table but the policies, which stand in the order of the input."""
_OF_CHANGE = ("movement", "releases", "changes")


def differences(archived: Path, again: Path, passed_over: Collection[str] = ()) -> list[str]:
    """What the archive has and the new run does not confirm. Columns and keys of later releases are no difference.

    `passed_over` names columns and keys, such as `blocks.split_off` or `summary.hidden_deficits.blocks`.
    """
    summaries = (_comparable(read_json(run / "summary.json"), passed_over) for run in (archived, again))
    found = list(_in_document("summary.json", *summaries))
    for name, keys in KEYS.items():
        is_redone = name not in _OF_CHANGE or (again / "previous.json").exists()
        if (archived / f"{name}.parquet").exists() and is_redone and name not in passed_over:
            old, new = (scan_table(run, name).collect() for run in (archived, again))
            columns = [path.partition(".")[2] for path in passed_over if path.startswith(f"{name}.")]
            if name == "changes" or (columns and name == "blocks"):  # A later release may list more of them.
                new = new.join(old, on=keys, how="semi")
            found += _first(name, _by_key(name, keys, old.drop(columns, strict=False), new))
    return found + _first("policies", _by_position(scan_table(archived, "policies"), scan_table(again, "policies")))


def _comparable(summary: dict[str, Any], passed_over: Collection[str]) -> dict[str, Any]:
    """Departures go by their name, since a later release may find more. The checklist is no figure."""
    summary["departures"] = {departure["departure"]: departure for departure in summary["departures"]}
    summary.pop("checklist", None)
    for document, *sections, key in (path.split(".") for path in passed_over if "." in path):
        if document == "summary":
            reduce(getitem, sections, summary).pop(key, None)
    return summary


def _in_document(path: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in [key for key in old if key not in ("text", "concerns")]:  # Wording may change.
            yield from _in_document(f"{path}, {key}", old[key], new.get(key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from _in_document(f"{path} {number}", *pair)
    # These totals are rounded, so that the least noise can move them by a whole centime.
    elif old != new and not (isinstance(old, float) and isinstance(new, float) and abs(old - new) < 1.5 * CENTIME):
        yield f"{path}: archived {old}, now {new}"


def _by_key(name: str, keys: list[str], old: pl.DataFrame, new: pl.DataFrame) -> Iterator[pl.DataFrame]:
    rows = pl.concat([old.select(keys), new.select(keys)]).unique(maintain_order=True)
    if old.select(keys).is_duplicated().any():
        yield pl.DataFrame({"text": ["has a row twice"]})
        return
    old, new = (rows.join(table, on=keys, how="left", maintain_order="left") for table in (old, new))
    if name == "cash_flows":  # A year with no cash flow is left out.
        old, new = old.fill_null(0), new.fill_null(0)
    yield from _cells(keys, old, new, all_rates=name in ("returns", "loadings"))


def _by_position(old: pl.LazyFrame, new: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    rows, rows_now = (table.select(pl.len()).collect().item() for table in (old, new))
    if rows != rows_now:
        yield pl.DataFrame({"text": [f"rows: archived {rows}, now {rows_now}"]})
        return
    key = old.collect_schema().names()
    key = key[: key.index("sub_portfolio")]
    for start in range(0, rows, SLICE):
        yield from _cells(key, old.slice(start, SLICE).collect(), new.slice(start, SLICE).collect())


def _cells(keys: list[str], old: pl.DataFrame, new: pl.DataFrame, all_rates: bool = False) -> Iterator[pl.DataFrame]:
    """One line of text for each cell that differs."""
    row = old.select(pl.concat_str(keys, separator=", ", ignore_nulls=True)).to_series()
    for name in old.columns:
        if name in new.columns and old.schema[name] == pl.Datetime == new.schema[name]:
            old = old.with_columns(old[name].cast(new.schema[name]))  # Only the unit in which it is stored.
        if name not in new.columns or old.schema[name] != new.schema[name]:
            yield pl.DataFrame({"text": [f"{name}: the new run has no such column"]})
            continue
        differs = old[name].ne_missing(new[name])
        if old.schema[name] == pl.Float64:
            tolerance = RATE if all_rates or name.endswith(("_rate", "_rate_prudent", "_return")) else CENTIME
            differs &= ~((old[name] - new[name]).abs() < tolerance).fill_null(False)
        if differs.any():
            shown = [] if old.schema[name].is_nested() else [table[name].cast(pl.String) for table in (old, new)]
            cells = pl.DataFrame(dict(zip(("row", "old", "new"), (row, *(shown or (row, row))), strict=True)))
            cells = cells.filter(differs).fill_null("nothing")
            yield cells.select(text=pl.format("{}, {}: archived {}, now {}", "row", pl.lit(name), "old", "new"))


def _first(table: str, parts: Iterator[pl.DataFrame]) -> list[str]:
    lines: list[str] = []
    count = 0
    for part in parts:
        lines += [f"{table}.parquet, {text}" for text in part["text"].head(LISTED - len(lines))]
        count += part.height
    return lines + ([f"{table}.parquet: {count - len(lines):,} more figures differ"] if count > len(lines) else [])
