"""The checks that need the whole portfolio: unique ids, control totals, sub-portfolios and their returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from suffisa.engine.adequacy.cells import Cell, Content
from suffisa.engine.adequacy.plausibility import assumption_findings
from suffisa.engine.adequacy.sub_portfolios import Assignment, assign
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.product import Terms
from suffisa.flows.portfolio.control_totals import Reconciliation, check_against_ledger, reconcile
from suffisa.flows.portfolio.ingest import Portfolio, way_in
from suffisa.flows.portfolio.row_checks import Checked, Validated
from suffisa.schemas.exports.keys import Hashes, full_id, key_hashes
from suffisa.schemas.exports.trail import Line
from suffisa.schemas.faults import FILE, FIRST_ROWS, ROW, VALUE, FaultLog, did_you_mean


@dataclass(frozen=True)
class Accepted:
    """A portfolio that has passed every check."""

    batches: list[Checked]
    cells: dict[Cell, Content]
    assignment: Assignment
    used: list[Terms]
    currencies: list[tuple[Terms, str]]
    reconciliation: Reconciliation
    trails: dict[str, list[Line]]
    """From each file to the valuation, by the key of its list in closing.toml."""
    findings: FaultLog
    own_columns: list[str]
    searched_columns: list[str]
    """Those of them that are searched for hidden deficits."""


def accept(catalogue: Catalogue, portfolio: Portfolio, done: Validated, searched_columns: list[str]) -> Accepted:
    """Refuse the input with all its faults, or else assign its sub-portfolios."""
    inputs = catalogue.inputs
    batches = done.batches
    reading = done.reading
    faults = reading.faults
    findings = reading.findings
    way = way_in(catalogue)
    way.judge(reading)
    if not faults and not batches:
        faults.add(inputs.file.name, "rows: the rules exclude every row, so nothing is left to value")
    every_row_is_sound = not faults
    _check_unique_ids(batches, done.key_hashes, faults)
    if not every_row_is_sound:
        faults.refuse_if_any()
    cells: dict[Cell, Content] = {}
    for batch in batches:
        cells |= {cell: cells[cell] + content if cell in cells else content for cell, content in batch.cells.items()}
    used = [catalogue.terms[number] for number in sorted({cell.terms for cell in cells})]
    assignment = assign(cells, catalogue, faults, findings)
    reconciliation = reconcile(catalogue.export, done, assignment)
    check_against_ledger(inputs.closing, reconciliation, inputs.file.name, faults)
    _check_returns(catalogue, used, faults)
    for terms in [terms for terms in used if terms.product.is_complex and not inputs.closing.own_test.simulation][:1]:
        faults.add(inputs.file.name, f"own_test.simulation: is missing, and the guarantees of {terms.name} need it")
    faults.refuse_if_any()
    inputs.locator.refuse_if_changed()
    way.remark(portfolio.sheets, reading)
    for finding in assumption_findings(inputs, used):
        findings.add(inputs.file.name, finding)
    for file, warning in inputs.locator.warnings():
        findings.add(file, warning)
    for own in inputs.findings.values():
        findings.extend(own)
    pairs = sorted({pair for batch in batches for pair in batch.currencies})
    currencies = [(catalogue.terms[number], currency) for number, currency in pairs]
    return Accepted(
        batches,
        cells,
        assignment,
        used,
        currencies,
        reconciliation,
        {"policies": way.trail(reading), **inputs.trails},
        findings,
        list(portfolio.own_columns),
        searched_columns,
    )


def _check_unique_ids(batches: Sequence[Checked], by_batch: list[Hashes], log: FaultLog) -> None:
    """Sorted hashes find the suspects in eight bytes a row; their ids are then compared in full."""
    hashes = np.concatenate([np.empty(0, np.uint64), *by_batch])
    by_batch.clear()  # So that they are never in memory three times over.
    hashes.sort()
    suspects = pl.Series(hashes[1:][hashes[1:] == hashes[:-1]])
    if suspects.is_empty():
        return
    key = batches[0].key
    keys = (batch.with_files(batch.covers([*key, ROW])).drop_nulls("policy_id") for batch in batches)
    rows = pl.concat(own.filter(pl.Series(key_hashes(own)).is_in(suspects.implode())) for own in keys)
    is_first = (rows[key[0]] if len(key) == 1 else rows.select(key).to_struct()).is_first_distinct()
    repeats = rows.filter(~is_first)
    listed = repeats if log.keep_all else repeats.head(FIRST_ROWS)
    listed = listed.join(rows.filter(is_first), on=key, suffix="1", maintain_order="left", nulls_equal=True)
    shown = pl.format("{}, as in {}, row {}", full_id(key), f"{FILE}1", f"{ROW}1")
    log.add_rows(" with ".join(key), "is a duplicate", listed.with_columns(shown.alias(VALUE)), repeats.height)


def _check_returns(catalogue: Catalogue, used: list[Terms], log: FaultLog) -> None:
    pools = catalogue.inputs.closing.pool_names
    users = {given.pool: f"given.{name}" for name, given in catalogue.inputs.closing.given.items()}
    for pool, user in (users | {terms.tariff.pool: f"the tariff {terms.name}" for terms in used}).items():
        if pool not in pools:
            cause = f"returns.{pool}: is missing, as is pools.{pool}, and {user} needs one"
            log.add(catalogue.inputs.file.name, cause + did_you_mean(pool, pools))
