"""The strengthening report, made from a run's result files alone."""

from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from suffisa.flows.report import charts
from suffisa.flows.report.figures import money, percent
from suffisa.flows.run_folder import read_json, scan_table
from suffisa.parameters.loader import minimum_sub_portfolios

LISTED_CONTRACTS = 50
LISTED_ROWS = 10
SCENARIO_NAMES = {
    "best_estimate": "Best estimate",
    "return_longevity": "Return and longevity",
    "biometry_costs": "Biometry and costs",
    "lapse_up": "Lapses up",
    "lapse_down": "Lapses down",
    "zero": "None above zero",
}


def write_report(folder: Path, fingerprint: str) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"money": money, "percent": percent}
    page = environment.get_template("report.html.jinja").render(_content(folder), fingerprint=fingerprint)
    (folder / "report.html").write_text(page, "utf-8")


def _content(folder: Path) -> dict[str, Any]:
    assumptions = read_json(folder / "assumptions.json")
    parts = scan_table(folder, "sub_portfolios").sort("to_book", descending=True, maintain_order=True).collect()
    below = scan_table(folder, "policies").filter(pl.col("floor_top_up") > 0)
    below = below.select("policy_id", "sub_portfolio", "tariff_reserve", "floor_top_up")
    largest = below.sort(["floor_top_up", "policy_id"], descending=[True, False]).head(LISTED_CONTRACTS)
    findings = scan_table(folder, "findings").group_by("file", "cause", maintain_order=True)
    scenarios = list(SCENARIO_NAMES)[:5]
    parts = parts.filter(~pl.col("complex"))
    return {
        **assumptions,
        "summary": read_json(folder / "summary.json"),
        "parts": [part | {"bars": charts.scenario_bars(part, scenarios)} for part in parts.iter_rows(named=True)],
        "held": parts["held"].sum(),
        "below_floor": largest.collect(engine="streaming").to_dicts(),
        "below_floor_count": below.select(pl.len()).collect(engine="streaming").item(),
        "findings": findings.agg(count=pl.len(), rows=pl.col("row").drop_nulls().head(LISTED_ROWS))
        .collect()
        .to_dicts(),
        "return_charts": {pool: charts.return_lines(vectors) for pool, vectors in assumptions["returns"].items()},
        "parameter_groups": _by_source(assumptions["parameters"]),
        "names": SCENARIO_NAMES,
        "annex": minimum_sub_portfolios(),
    }


def _by_source(parameters: dict[str, Any]) -> dict[str, dict[str, Any]]:
    groups: dict[str, dict[str, Any]] = {}
    for key, entry in parameters.items():
        groups.setdefault(entry["source"], {})[key] = entry
    return groups
