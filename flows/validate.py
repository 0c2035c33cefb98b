"""Validate one part of the portfolio, and keep its checked covers on disk for the projection."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from suffisa.engine.catalogue import Catalogue
from suffisa.engine.covers import DERIVED, SECOND_LIFE, on_the_clock
from suffisa.engine.sub_portfolios import Cell
from suffisa.engine.sums import exact_sums
from suffisa.flows.ingest import Part
from suffisa.schemas.cells import as_text
from suffisa.schemas.faults import FILE, ROW, FaultLog, Place
from suffisa.schemas.reader import typed
from suffisa.schemas.rules import Rule, validate
from suffisa.schemas.sheet import BATCH_ROWS

OWN = "own:"
"""Marks a user's own column among the checked covers."""
LEDGER_AMOUNTS = ("math_reserve", "premium_carry_forward", "activated_acquisition_costs")


@dataclass
class Checked:
    """One batch of covers after validation."""

    path: Path
    files: list[tuple[str, int]]
    """The runs of rows from each file."""
    id_hashes: NDArray[np.uint64]
    cells: dict[Cell, Place]
    """In the order of the covers' `cell` numbers, each with its first row."""
    totals: dict[str, int]
    """Exact sums, for the control totals."""

    def covers(self, columns: list[str] | None = None) -> pl.DataFrame:
        with self.path.open("rb") as file:
            return pl.read_ipc(file, columns=columns)

    def with_files(self, covers: pl.DataFrame) -> pl.DataFrame:
        names, rows = zip(*self.files, strict=True)
        return covers.with_columns(pl.Series(FILE, names).gather(np.repeat(np.arange(len(rows)), rows)))


@dataclass(frozen=True)
class Validator:
    catalogue: Catalogue
    rules: list[Rule]
    own_columns: dict[str, pl.DataType]
    work: Path
    keep_all: bool

    def __call__(self, numbered: tuple[int, Part]) -> tuple[list[Checked], FaultLog, FaultLog]:
        """The part's batches, its faults and its findings."""
        number, part = numbered
        batches, faults, findings = [], FaultLog(self.keep_all), FaultLog(keep_all=True)
        present = {name for sheet, _ in part for name in sheet.ours}
        rules = [rule for rule in self.rules if rule.even_if_absent or rule.column in present]
        with faults.collecting():
            for n, frame in enumerate(self._typed_batches(part, faults)):
                frame = on_the_clock(frame, self.catalogue)
                validate(frame, self.catalogue.layout.columns, rules, faults, findings)
                path = self.work / f"covers-{number}-{n}.arrow"
                batches.append(self._keep(frame, present, path, sound=not faults))
        return batches, faults, findings

    def _typed_batches(self, part: Part, log: FaultLog) -> Iterator[pl.DataFrame]:
        pending: list[pl.DataFrame] = []
        for sheet, groups in part:
            for raw in sheet.batches(groups):
                frame = typed(sheet, raw, self.catalogue.layout, log)
                # A totals row has been taken out, so the run is refused and nothing need be carried.
                own = sheet.others if frame.height == raw.height else {}
                frame = frame.with_columns(self._own_column(raw, name, own.get(name)) for name in self.own_columns)
                if pending and sum(earlier.height for earlier in pending) + frame.height > BATCH_ROWS:
                    yield pl.concat(pending, how="diagonal", rechunk=len(pending) > 1)
                    pending = []
                pending += [frame] if frame.height else []
        if pending:
            yield pl.concat(pending, how="diagonal", rechunk=len(pending) > 1)

    def _own_column(self, raw: pl.DataFrame, name: str, field: str | None) -> pl.Series | pl.Expr:
        dtype = self.own_columns[name]
        if field is None:
            return pl.lit(None, dtype).alias(OWN + name)
        return (as_text(raw[field]) if dtype == pl.String else raw[field]).alias(OWN + name)

    def _keep(self, frame: pl.DataFrame, present: set[str], path: Path, sound: bool) -> Checked:
        files = [(run["value"], run["len"]) for run in frame[FILE].rle()]
        checked = Checked(path, files, frame["policy_id"].drop_nulls().hash().to_numpy(), {}, {})
        kept = ["policy_id", ROW]
        if sound:
            frame, checked.cells = _with_cells(frame)
            checked.totals = _ledger_totals(frame)
            inputs = [
                c.name for c in self.catalogue.layout.columns if c.name in present and c.kind not in ("text", "date")
            ]
            kept += dict.fromkeys(["cell", *DERIVED, *SECOND_LIFE, *inputs, *(OWN + name for name in self.own_columns)])
        with path.open("wb") as file:
            frame.select(kept).write_ipc(file)
        return checked


def _with_cells(frame: pl.DataFrame) -> tuple[pl.DataFrame, dict[Cell, Place]]:
    named = pl.col("sub_portfolio").cast(pl.Categorical(pl.Categories.random())).to_physical().cast(pl.Int64)
    key = (named.fill_null(-1) * (1 << 16) + pl.col("terms")) * 2 + pl.col("in_payment")
    keys = frame.select(key).to_series()
    first = keys.arg_unique()
    places = frame.select("terms", "in_payment", "sub_portfolio", FILE, ROW)[first]
    cells = {Cell(*row[:3]): Place(*row[3:]) for row in places.iter_rows()}
    numbers = keys.replace_strict(keys.gather(first), pl.int_range(len(first), dtype=pl.UInt32, eager=True))
    return frame.with_columns(cell=numbers), cells


def _ledger_totals(frame: pl.DataFrame) -> dict[str, Any]:
    count, together = frame["count"].to_numpy(), np.zeros(frame.height, np.int64)
    amounts = {"policies": count} | {name: count * frame[name].to_numpy() for name in LEDGER_AMOUNTS}
    return {name: exact_sums(values, together, 1)[0] for name, values in amounts.items()}
