"""Explain one policy of a run: find it in the inputs, work it out again by the formulas, and show that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.engine.adequacy.minimum_test import HALF_A_CENT
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.covers import on_the_clock
from suffisa.engine.plain.cover import Row
from suffisa.engine.products.families import portfolio_rules
from suffisa.engine.products.following import Followed, follow
from suffisa.flows.audit.later import corrected_in_turn
from suffisa.flows.portfolio.ingest import open_portfolio, way_in
from suffisa.flows.store.run_folder import scan_table
from suffisa.flows.valuing.stored_run import StoredRun
from suffisa.schemas.exports.keys import find_covers, key_of
from suffisa.schemas.exports.lookups.joined import JoinedSheet
from suffisa.schemas.exports.lookups.steps import Workplace
from suffisa.schemas.faults import FILE, ROW, FaultLog, refusal
from suffisa.schemas.rules import validate


@dataclass(frozen=True)
class Explanation:
    followed: Followed
    in_results: dict[str, Any]
    """Its row of policies.parquet."""
    warnings: Sequence[str] = ()
    """Of checks that would refuse the row in a new run."""
    related_rows: Sequence[tuple[str, list[int]]] = ()
    """Each file that was looked up for it, with the rows there."""

    @property
    def cells(self) -> Row:
        """The cover's row as it was read, with its file and row number."""
        return self.followed.row

    @property
    def title(self) -> str:
        cover = f", cover {self.cells['cover_id']}" if self.cells.get("cover_id") else ""
        return f"Policy {self.cells['policy_id']}{cover}, from {self.cells[FILE]}, row {self.cells[ROW]}"

    @property
    def looked_up(self) -> dict[str, str]:
        """By file, the rows that were looked up for it."""
        rows: dict[str, list[int]] = {}
        for file, own in self.related_rows:
            rows.setdefault(file, []).extend(own)
        return {file: ", ".join(map(str, sorted(set(own)))) for file, own in rows.items()}

    def valued_in(self, scenarios: Sequence[str]) -> list[str]:
        """A complex cover has no part in the minimum test's scenarios."""
        return [name for name in scenarios if name in self.followed.calculations]

    def differences(self, scenarios: Sequence[str]) -> Iterator[str]:
        """Where the formulas do not give the figure that the kernel stored."""
        figures = {name: self.totals(name)["provision"] for name in self.valued_in(scenarios)}
        if self.cells["tariff_reserve"] is None and self.in_results["tariff_reserve"] is not None:
            figures["tariff_reserve"] = self.followed.tariff_reserve()
        for name, figure in figures.items():
            if not math.isclose(figure, stored := self.in_results[name], rel_tol=1e-12, abs_tol=0.005):
                yield f"{self.title}: {name} is {stored:,.2f} in the run, and {figure:,.2f} by the formulas"

    def later_corrections(self, scenarios: Sequence[str]) -> Iterator[str]:
        """Those that the run lacks and that move this cover's figures, each on top of those before it."""
        valuation, before = self.followed.valuation, None
        for correction, catalogue in corrected_in_turn(valuation.catalogue):
            corrected = replace(valuation, catalogue=catalogue)
            before = before or _figures(self.followed, scenarios)
            after = _figures(follow(dict(self.cells), corrected, self.in_results["sub_portfolio"]), scenarios)
            moves = {name: after[name] - before[name] for name in after}
            if moved := [f"{name} by {move:+,.2f}" for name, move in moves.items() if abs(move) >= HALF_A_CENT]:
                yield f"{self.title}: the later correction {correction} It changes {', '.join(moved)}."
            before = after

    def inputs(self) -> dict[str, dict[str, Any]]:
        """What its value rests on, by where it comes from."""
        followed, catalogue = self.followed, self.followed.valuation.catalogue
        terms, columns, foreign = followed.terms, catalogue.layout.columns, catalogue.family_columns
        names = [c.name for c in columns if c.name not in foreign or c.name in terms.product.columns]
        derived = {"months_run": "months", "entry_age": "entry_age", "second_entry_age": "second_entry_age"}
        return {
            "Policy": {name: self.cells[name] for name in names if self.cells[name] is not None},
            "Derived": {
                "valuation_date": followed.valuation.closing.valuation_date,
                "tested_in": self.in_results["sub_portfolio"],
                **{label: self.cells[name] for label, name in derived.items() if self.cells[name] is not None},
                **self._from_the_export(),
                "years_of_premiums": years if (years := self.cells["paying_months"] / 12) % 1 else int(years),
                "tariff_reserve_of_the_row": self.in_results["tariff_reserve"],
            },
            f"Tariff {terms.name}": terms.tariff.model_dump(mode="json", exclude_unset=True),
            f"Basis {terms.tariff.basis}": terms.basis.model_dump(mode="json", exclude_unset=True, exclude={"classes"}),
        } | ({"Rows looked up": self.looked_up} if self.related_rows else {})

    def _from_the_export(self) -> dict[str, Any]:
        closing, found = self.followed.valuation.closing, {}
        if self.cells["counted_from"] != self.cells["issue_date"]:
            found["anniversaries_count_from"] = self.cells["counted_from"]
        if (currency := self.cells.get("currency") or closing.currency) != closing.currency:
            rate = f"{closing.exchange_rates[currency]} for 1 {currency}"
            found["all_amounts_are_in"] = f"{closing.currency}, converted at {rate}"
        return found

    def totals(self, scenario: str) -> dict[str, float]:
        """The present values that add up to its provision, and the figure in the results."""
        calculation = self.followed.calculations[scenario]
        values = calculation.present_values()._asdict() | {"carried_over": calculation.carried_over}
        return values | {"provision": math.fsum(values.values()), "in_the_results": self.in_results[scenario]}


def _figures(followed: Followed, scenarios: Sequence[str]) -> dict[str, float]:
    provisions = {name: each.provision() for name, each in followed.calculations.items() if name in scenarios}
    return provisions | {"tariff_reserve": followed.tariff_reserve()}


def chosen_scenarios(explanations: Sequence[Explanation], wanted: Sequence[str]) -> list[str]:
    """The wanted ones, or else all."""
    known = list(dict.fromkeys(name for each in explanations for name in each.followed.calculations))
    for name in wanted:
        if name not in known:
            raise refusal("--scenario", f"{name} is none of this run's: {', '.join(known)}")
    return list(dict.fromkeys(wanted)) or known


def explain(run: StoredRun, policy_id: str, cover_id: str | None, work: Path) -> list[Explanation]:
    """One for each cover of the policy, or for the one that is named."""
    policies = scan_table(run.results, "policies")
    if policies.collect_schema().names()[1] != "cover_id":
        policies = policies.drop("cover_id", strict=False)  # Anywhere else it is a column of the user's own.
    found = find_covers(policies, policy_id, cover_id, "policies.parquet")
    rows, related = _rows_of(found["policy_id"][0], run.catalogue, work)
    covers = on_the_clock(rows, run.catalogue)
    valuation, explanations = run.valuation(), []
    for in_results in found.iter_rows(named=True):
        cover = covers.filter(pl.col(name).eq_missing(in_results[name]) for name in key_of(found.columns))
        if cover.height != 1:
            raise refusal(run.catalogue.inputs.file.name, f"its portfolio has no policy with the id {policy_id!r}")
        followed = follow(cover.row(0, named=True), valuation, in_results["sub_portfolio"])
        explanations.append(
            Explanation(followed, in_results, _newer_checks(cover, run), related[cover[FILE][0], cover[ROW][0]])
        )
    return explanations


def _newer_checks(cover: pl.DataFrame, run: StoredRun) -> list[str]:
    findings, columns = FaultLog(keep_all=True), run.catalogue.layout.columns
    validate(cover, columns, [rule for rule in portfolio_rules(run.catalogue) if rule.spares_stored], findings)
    return list(run.new_warnings(findings.every_row().lazy()))


def _rows_of(
    policy_id: str, catalogue: Catalogue, work: Path
) -> tuple[pl.DataFrame, dict[tuple[str, int], list[tuple[str, list[int]]]]]:
    """A policy's covers, which may stand anywhere in the portfolio; and what was looked up for each row."""
    portfolio = open_portfolio(catalogue, Workplace(work, keeps_places=True), FaultLog())
    rows = []
    related = {}
    way, reading = way_in(catalogue), portfolio.reading
    for mapped in (mapped for sheet in portfolio.sheets for mapped in way.batches(sheet, reading)):
        reading.faults.refuse_if_any()
        is_its, sheet = (mapped.rows["policy_id"] == policy_id).fill_null(False), mapped.sheet
        rows.append(mapped.rows.filter(is_its))
        for row in mapped.raw.filter(is_its).iter_slices(1):
            related[sheet.name, row[ROW][0]] = [*sheet.related_rows(row)] if isinstance(sheet, JoinedSheet) else []
        if rows[-1].height and not portfolio.has_cover_ids:
            break
    reading.faults.refuse_if_any()
    return pl.concat(rows, how="diagonal"), related
