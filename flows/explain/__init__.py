"""Explain one policy of a run: find it in the inputs, and follow it through the projection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.engine.blocks import CASH_FLOWS
from suffisa.engine.catalogue import Catalogue
from suffisa.engine.covers import on_the_clock
from suffisa.engine.following import Followed, follow
from suffisa.flows.audit.stored_run import StoredRun
from suffisa.flows.ingest import open_portfolio
from suffisa.flows.project import batch_of
from suffisa.flows.run_folder import scan_table
from suffisa.schemas.faults import FILE, ROW, FaultLog, refusal
from suffisa.schemas.reader import typed


@dataclass(frozen=True)
class Explanation:
    followed: Followed
    cells: dict[str, Any]
    """The policy's row as it was read, with its file and row number."""
    in_results: dict[str, Any]
    """Its row of policies.parquet."""

    @property
    def title(self) -> str:
        return f"Policy {self.cells['policy_id']}, from {self.cells[FILE]}, row {self.cells[ROW]}"

    def scenarios(self, wanted: Sequence[str]) -> list[str]:
        """The wanted ones, or else all."""
        known = list(self.followed.stress_of)
        for name in wanted:
            if name not in known:
                raise refusal("--scenario", f"{name} is none of this run's: {', '.join(known)}")
        return list(dict.fromkeys(wanted)) or known

    def not_adding_up(self, scenarios: Sequence[str]) -> list[str]:
        totals = {name: self.totals(name) for name in scenarios}
        return [name for name, sums in totals.items() if abs(sums["provision"] - sums["in_the_results"]) >= 0.01]

    def inputs(self) -> dict[str, dict[str, Any]]:
        """What its value rests on, by where it comes from."""
        group = self.followed.group
        terms, columns = group.terms, group.valuation.catalogue.layout.columns
        foreign = {column.name for family in group.valuation.catalogue.families for column in family.columns}
        names = [c.name for c in columns if c.name not in foreign or c.name in terms.product.columns]
        derived = {"months_run": "months", "entry_age": "entry_age", "second_entry_age": "second_entry_age"}
        return {
            "Policy": {name: self.cells[name] for name in names if self.cells[name] is not None},
            "Derived": {
                "valuation_date": group.valuation.closing.valuation_date,
                "tested_in": self.in_results["sub_portfolio"],
                **{label: self.cells[name] for label, name in derived.items() if self.cells[name] is not None},
                "years_of_premiums": self.cells["paying_years"],
                "tariff_reserve_of_the_row": self.in_results["tariff_reserve"],
            },
            f"Tariff {terms.name}": terms.tariff.model_dump(mode="json", exclude_unset=True),
            f"Basis {terms.tariff.basis}": terms.basis.model_dump(mode="json", exclude_unset=True, exclude={"classes"}),
        }

    def totals(self, scenario: str) -> dict[str, float]:
        """The present values that add up to its provision, and the figure in the results."""
        months = self.followed.months(scenario)
        parts = {
            kind: math.fsum(months.select(value).to_series()) if kind in months.columns else 0.0
            for kind, value in self.followed.present_values().items()
        }
        parts = {kind: parts[kind] for kind in CASH_FLOWS} | {"carried_over": self.followed.carried_over}
        return parts | {"provision": math.fsum(parts.values()), "in_the_results": self.in_results[scenario]}


def explain(run: StoredRun, policy_id: str, work: Path) -> Explanation:
    policy_id, policies = policy_id.strip(), scan_table(run.results, "policies")
    found = policies.filter(pl.col("policy_id") == policy_id).collect()
    if found.is_empty():
        alike = pl.col("policy_id").str.to_lowercase().str.strip_chars_start("0") == policy_id.lower().lstrip("0")
        near = policies.filter(alike).select("policy_id").head(1).collect().to_series()
        hint = f"; did you mean {near[0]}?" if len(near) else ""
        raise refusal("policies.parquet", f"has no policy with the id {policy_id!r}{hint}")
    cover = on_the_clock(_row_of(policy_id, run.catalogue, work), run.catalogue)
    followed = follow(batch_of(cover, run.catalogue, [found["sub_portfolio"][0]]), run.valuation())
    return Explanation(followed, cover.row(0, named=True), found.row(0, named=True))


def _row_of(policy_id: str, catalogue: Catalogue, work: Path) -> pl.DataFrame:
    log = FaultLog()
    for sheet in open_portfolio(catalogue, work, log).sheets:
        for raw in sheet.batches():
            rows = typed(sheet, raw, catalogue.layout, log).filter(pl.col("policy_id") == policy_id)
            log.refuse_if_any()
            if rows.height:
                return rows
    log.refuse_if_any()
    raise refusal(catalogue.inputs.file.name, f"its portfolio has no policy with the id {policy_id!r}")
