"""Project one batch of checked covers, write its part of policies.parquet, and add the batches up."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from suffisa.engine.assumptions import HORIZON_YEARS
from suffisa.engine.blocks import CASH_FLOWS
from suffisa.engine.catalogue import Catalogue
from suffisa.engine.group import Batch
from suffisa.engine.minimum_test import cover_amounts
from suffisa.engine.projection import project_batch
from suffisa.engine.sub_portfolios import Assignment
from suffisa.engine.sums import LARGEST, as_amounts, exact_sums
from suffisa.engine.valuation import Valuation
from suffisa.flows.run_folder import write_table
from suffisa.flows.validate import OWN, Checked
from suffisa.schemas.faults import FaultLog
from suffisa.schemas.tables import Floats, Integers

FAR_ABOVE = 2
"""A booked reserve is implausible above this many times the tariff reserve, plus a premium or 1% of the benefit."""


@dataclass
class Valued:
    """One batch's share of the results."""

    sub_portfolios: Integers
    sums: dict[str, NDArray[Any]]
    cash_flows: Floats
    findings: FaultLog
    hashes: dict[Path, str]


@dataclass
class Totals:
    """The batches added up, by sub-portfolio."""

    sums: dict[str, Floats]
    cash_flows: Floats
    findings: FaultLog
    hashes: dict[Path, str]


def as_batch(checked: Checked, catalogue: Catalogue, sub_portfolio_of_cell: Integers) -> Batch:
    covers = checked.covers()
    return batch_of(covers, catalogue, sub_portfolio_of_cell.take(covers["cell"].to_numpy()))


def batch_of(covers: pl.DataFrame, catalogue: Catalogue, sub_portfolios: Integers) -> Batch:
    defaults = {column.name: column.default or False for column in catalogue.layout.columns}
    return Batch(covers, defaults, sub_portfolios)


@dataclass(frozen=True)
class Projector:
    valuation: Valuation
    assignment: Assignment

    def __call__(self, task: tuple[Checked, Path]) -> Valued:
        checked, target = task
        present, local = np.unique([self.assignment.of_cell[cell] for cell in checked.cells], return_inverse=True)
        batch = as_batch(checked, self.valuation.catalogue, local)
        projection = project_batch(batch, self.valuation)
        _refuse_overflow(checked, batch, projection.provisions)
        amounts = cover_amounts(batch, projection, self.valuation)
        digest = write_table(target, self._policies(batch, amounts, present))
        findings = _findings(checked, batch, amounts)
        del amounts["tariff_reserve"]
        amounts["rows"] = np.ones(len(batch))
        sums = {name: exact_sums(values, batch["sub_portfolio"], len(present)) for name, values in amounts.items()}
        return Valued(present, sums, projection.cash_flows, findings, {target: digest})

    def _policies(self, batch: Batch, amounts: dict[str, Floats], present: Integers) -> pl.DataFrame:
        names = pl.Series([self.assignment.sub_portfolios[number].name for number in present])
        tariffs = pl.Series([terms.name for terms in self.valuation.catalogue.terms])
        columns = {
            "policy_id": batch.frame["policy_id"],
            "sub_portfolio": names.gather(batch["sub_portfolio"]),
            **{scenario.name: pl.Series(amounts[scenario.name]) for scenario in self.valuation.scenarios},
            "tariff_reserve": pl.Series(amounts["tariff_reserve"], nan_to_null=True),
            "tariff": tariffs.gather(batch.frame["terms"]),
            "count": pl.Series(np.ascontiguousarray(amounts["policies"])),
            **{name: pl.Series(amounts[name]) for name in ("balance", "floor_top_up")},
        }
        for column in batch.frame.columns:
            if column.startswith(OWN):
                name = column.removeprefix(OWN)
                while name in columns:
                    name = f"input_{name}"
                columns[name] = batch.frame[column]
        return pl.DataFrame(columns)


def add_up(valued: Iterable[Valued], sub_portfolios: int, scenarios: int) -> Totals:
    """Batches are added in their own order, so the result is the same for any number of threads."""
    sums: dict[str, NDArray[Any]] = {}
    totals = Totals({}, np.zeros((sub_portfolios, scenarios, HORIZON_YEARS, len(CASH_FLOWS))), FaultLog(True), {})
    for batch in valued:
        for name, part in batch.sums.items():
            sums.setdefault(name, np.zeros(sub_portfolios, object))[batch.sub_portfolios] += part
        totals.cash_flows[batch.sub_portfolios] += batch.cash_flows
        totals.findings.extend(batch.findings)
        totals.hashes |= batch.hashes
    totals.sums = {name: as_amounts(exact) for name, exact in sums.items()}
    return totals


def _refuse_overflow(checked: Checked, batch: Batch, provisions: Floats) -> None:
    if not -LARGEST < provisions.min() <= provisions.max() < LARGEST:
        log, rows = FaultLog(), np.asarray(~(np.abs(provisions) < LARGEST).all(axis=0))
        cause = f"the provision passes {LARGEST:.0e}; check the row's amounts, the returns and the cost inflation"
        log.add_rows(None, cause, checked.with_files(batch.frame).filter(rows))
        log.refuse_if_any()


def _findings(checked: Checked, batch: Batch, amounts: dict[str, Floats]) -> FaultLog:
    floor, log = amounts["tariff_reserve"], FaultLog(keep_all=True)
    slack = batch["count"] * np.maximum(batch["annual_premium"], 0.01 * batch["benefit"])
    tests = {
        ("math_reserve", f"is more than {FAR_ABOVE} times the tariff reserve"): amounts["math_reserve"]
        > FAR_ABOVE * floor + slack,
        (
            None,
            "the cover has no tariff reserve, since its tariff names no table, so its floor is not tested",
        ): np.isnan(floor),
    }
    for (column, cause), rows in tests.items():
        if rows.any():
            log.add_rows(column, cause, checked.with_files(batch.frame).filter(rows))
    return log
