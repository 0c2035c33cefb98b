"""Two runs side by side, from their results alone: the settings that differ, and each sub-portfolio's change."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.flows.review.changes import differences
from suffisa.flows.store.run_folder import read_json, read_manifest, read_sub_portfolios
from suffisa.schemas.settings.tariffs import Basis, Tariff

_LATER_KEYS = ("tied_assets", "strengthening_plans", "lookups", "covers", "sql")
_OF_EVERY_RELEASE = (
    "company",
    "currency",
    "valuation_date",
    "timing",
    "floor_tolerance",
    "own_test",
    "market",
    "pools",
)
_AMOUNTS = {"balance": "balance", "required": "final_required", "to_book": "final_to_book"}


@dataclass(frozen=True)
class Difference:
    """The manual's page on the review describes the columns."""

    sub_portfolios: pl.DataFrame
    settings: pl.DataFrame


def difference(before: Path, after: Path) -> Difference:
    one, other = (read_json(run / "assumptions.json") for run in (before, after))
    has_all = "settings" in one and "settings" in other
    rows = list(differences("", _settings(before, one, has_all), _settings(after, other, has_all)))
    files = [read_manifest(run)["inputs"] for run in (before, after)]
    rows += [
        (f"file {name}", files[0].get(name, "")[:12] or None, files[1].get(name, "")[:12] or None)
        for name in files[0] | files[1]
        if files[0].get(name) != files[1].get(name)
    ]
    settings = pl.DataFrame(rows, pl.Schema(dict.fromkeys(("setting", "before", "after"), str)), orient="row")
    return Difference(_sub_portfolios(before, after), settings)


def _settings(run: Path, assumptions: dict[str, Any], has_all: bool) -> dict[str, Any]:
    """Tariffs and bases with their defaults. A run of the first release recorded only some of the other keys."""
    held = dict(read_sub_portfolios(run).filter(pl.col("held") > 0).select("sub_portfolio", "held").rows())
    of_old = {key: assumptions[key] for key in _OF_EVERY_RELEASE} | {
        "held": held,
        "scenarios": assumptions["own_scenarios"],
    }
    return {
        **(_without_blanks(assumptions["settings"]) if has_all else of_old),
        "returns": assumptions["returns"],
        "tariffs": {name: Tariff(**keys).model_dump(mode="json") for name, keys in assumptions["tariffs"].items()},
        "bases": {name: Basis(**keys).model_dump(mode="json") for name, keys in assumptions["bases"].items()},
        "parameters": {key: entry["value"] for key, entry in assumptions["parameters"].items()},
    }


def _without_blanks(setting: Any) -> Any:
    """A key that a later release has added, and that is not used, is no difference."""
    if isinstance(setting, dict):
        return {key: _without_blanks(own) for key, own in setting.items() if key not in _LATER_KEYS or own}
    return list(map(_without_blanks, setting)) if isinstance(setting, list) else setting


def _sub_portfolios(before: Path, after: Path) -> pl.DataFrame:
    """One that only a single run has counts as 0 in the other. The largest change in what is to book comes first."""

    def amounts(run: Path, side: str) -> pl.DataFrame:
        own = {f"{name}_{side}": column for name, column in _AMOUNTS.items()}
        return read_sub_portfolios(run).select(
            pl.col("sub_portfolio").alias(side), key=pl.col("sub_portfolio").str.to_lowercase(), **own
        )

    both = amounts(before, "before").join(amounts(after, "after"), "key", "full", coalesce=True).fill_null(0)
    columns = []
    for name in _AMOUNTS:
        then, now = pl.col(f"{name}_before"), pl.col(f"{name}_after")
        columns += [then, now, (now - then).alias(f"{name}_change")]
    table = both.select(pl.coalesce("after", "before").alias("sub_portfolio"), *columns)
    return table.sort(-pl.col("to_book_change").abs(), -pl.col("required_change").abs(), "sub_portfolio")
