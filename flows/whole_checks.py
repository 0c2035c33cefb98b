"""The checks that need the whole portfolio: unique ids, control totals, sub-portfolios and their returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from suffisa.engine.catalogue import Catalogue
from suffisa.engine.departures import assumption_findings
from suffisa.engine.family import Terms
from suffisa.engine.sub_portfolios import Assignment, Cell, assign
from suffisa.engine.sums import as_amounts
from suffisa.flows.validate import Checked
from suffisa.schemas.faults import FILE, FIRST_ROWS, ROW, VALUE, FaultLog, Place, did_you_mean


@dataclass(frozen=True)
class Accepted:
    """A portfolio that has passed every check."""

    batches: list[Checked]
    assignment: Assignment
    used: list[Terms]
    totals: dict[str, float]
    findings: FaultLog


def accept(catalogue: Catalogue, batches: list[Checked], faults: FaultLog, findings: FaultLog) -> Accepted:
    """Refuse the input with all its faults, or else assign its sub-portfolios."""
    inputs, every_row_is_sound = catalogue.inputs, not faults
    _check_unique_ids(batches, faults)
    if not every_row_is_sound:
        faults.refuse_if_any()
    cells: dict[Cell, Place] = {}
    for batch in batches:
        cells |= {cell: place for cell, place in batch.cells.items() if cell not in cells}
    used = [catalogue.terms[number] for number in sorted({cell.terms for cell in cells})]
    assignment = assign(cells, catalogue, faults)
    totals = _totals(batches)
    _check_control_totals(catalogue, totals, faults)
    _check_returns(catalogue, used, faults)
    for terms in [terms for terms in used if terms.product.is_complex and not inputs.closing.own_test.simulation][:1]:
        faults.add(inputs.file.name, f"own_test.simulation: is missing, and the guarantees of {terms.name} need it")
    faults.refuse_if_any()
    inputs.locator.refuse_if_changed()
    for finding in assumption_findings(inputs, used):
        findings.add(inputs.file.name, finding)
    return Accepted(batches, assignment, used, totals, findings)


def _check_unique_ids(batches: Sequence[Checked], log: FaultLog) -> None:
    """Sorted hashes find the suspects in eight bytes a row; their ids are then compared in full."""
    hashes = np.concatenate([np.empty(0, np.uint64), *(batch.id_hashes for batch in batches)])
    for batch in batches:
        batch.id_hashes = np.empty(0, np.uint64)
    hashes.sort()
    suspects = pl.Series(hashes[1:][hashes[1:] == hashes[:-1]])
    if suspects.is_empty():
        return
    is_suspect = pl.col("policy_id").hash().is_in(suspects.implode())
    rows = pl.concat(batch.with_files(batch.covers(["policy_id", ROW])).filter(is_suspect) for batch in batches)
    is_first = rows["policy_id"].is_first_distinct()
    repeats = rows.filter(~is_first)
    listed = repeats if log.keep_all else repeats.head(FIRST_ROWS)
    listed = listed.join(rows.filter(is_first), on="policy_id", suffix="1", maintain_order="left")
    shown = pl.format("{}, as in {}, row {}", "policy_id", f"{FILE}1", f"{ROW}1")
    log.add_rows("policy_id", "is a duplicate", listed.with_columns(shown.alias(VALUE)), repeats.height)


def _totals(batches: Sequence[Checked]) -> dict[str, float]:
    names = list(batches[0].totals)
    sums = np.array([sum(batch.totals[name] for batch in batches) for name in names], object)
    rows = sum(rows for batch in batches for _, rows in batch.files)
    return {"rows": rows, **dict(zip(names, as_amounts(sums).tolist(), strict=True))}


def _check_control_totals(catalogue: Catalogue, totals: dict[str, float], log: FaultLog) -> None:
    ledger = catalogue.inputs.closing.control_totals
    for name, found in totals.items():
        expected, tolerance = (getattr(ledger, name), 1e-6 if name in ("rows", "policies") else ledger.tolerance)
        if expected is not None and abs(found - expected) > tolerance:
            cause = f"the ledger has {expected:,.2f} and the portfolio {found:,.2f}, which is {found - expected:+,.2f}"
            log.add(catalogue.inputs.file.name, f"control_totals.{name}: {cause}")


def _check_returns(catalogue: Catalogue, used: list[Terms], log: FaultLog) -> None:
    pools = catalogue.inputs.closing.pool_names
    for pool, tariff in {terms.tariff.pool: terms.name for terms in used}.items():
        if pool not in pools:
            cause = f"returns.{pool}: is missing, as is pools.{pool}, and the tariff {tariff} needs one"
            log.add(catalogue.inputs.file.name, cause + did_you_mean(pool, pools))
