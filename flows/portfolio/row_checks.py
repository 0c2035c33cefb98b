"""Validate one piece of the portfolio, and keep its checked covers on disk for the projection."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from suffisa.engine.adequacy.cells import Cell, Content, with_cells
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.covers import DERIVED, SECOND_LIFE, STATE_NUMBER, on_the_clock
from suffisa.flows.portfolio.ingest import Piece, way_in
from suffisa.flows.portfolio.policy_counts import policy_counts
from suffisa.schemas.cells.parsing import as_text
from suffisa.schemas.exports.keys import KEY, Hashes, key_hashes
from suffisa.schemas.exports.tally import countable
from suffisa.schemas.exports.way_in import Reading
from suffisa.schemas.faults import FILE, ROW, FaultLog
from suffisa.schemas.reading.sheet import BATCH_ROWS
from suffisa.schemas.rules import Rule, validate

OWN = "own:"
"""Marks a user's own column among the checked covers."""


@dataclass(frozen=True)
class Checked:
    """One batch of covers after validation."""

    path: Path
    files: list[tuple[str, int]]
    """The runs of rows from each file."""
    has_cover_ids: bool
    cells: dict[Cell, Content] = field(default_factory=dict)
    """In the order of the covers' `cell` numbers."""
    currencies: set[tuple[int, str]] = field(default_factory=set)
    """Each of its terms with each of their currencies, if the portfolio names any."""

    @property
    def key(self) -> list[str]:
        return list(KEY[: 1 + self.has_cover_ids])

    def covers(self, columns: list[str] | None = None) -> pl.DataFrame:
        with self.path.open("rb") as file:
            return pl.read_ipc(file, columns=columns)

    def with_files(self, covers: pl.DataFrame) -> pl.DataFrame:
        names, rows = zip(*self.files, strict=True)
        return covers.with_columns(pl.Series(FILE, names).gather(np.repeat(np.arange(len(rows)), rows)))


@dataclass
class Validated:
    """What has come of some pieces."""

    reading: Reading
    batches: list[Checked] = field(default_factory=list)
    key_hashes: list[Hashes] = field(default_factory=list)
    excluded_policies: list[pl.DataFrame] = field(default_factory=list)

    def extend(self, other: "Validated") -> None:
        self.reading.extend(other.reading)
        self.batches += other.batches
        self.key_hashes += other.key_hashes
        self.excluded_policies += other.excluded_policies


@dataclass(frozen=True)
class Validator:
    catalogue: Catalogue
    rules: list[Rule]
    own_columns: dict[str, pl.DataType]
    has_cover_ids: bool
    work: Path
    keep_all: bool

    def __call__(self, numbered: tuple[int, Piece]) -> Validated:
        number, piece = numbered
        reading, present = Reading(FaultLog(self.keep_all)), self.catalogue.export.present([each for each, _ in piece])
        done, rules = Validated(reading), [rule for rule in self.rules if rule.even_if_absent or rule.column in present]
        with reading.faults.collecting():
            for n, frame in enumerate(self._typed_batches(piece, done)):
                frame = on_the_clock(frame, self.catalogue)
                validate(frame, self.catalogue.layout.columns, rules, reading.faults, reading.findings)
                done.key_hashes.append(key_hashes(frame.select(self._key).drop_nulls("policy_id")))
                path = self.work / f"covers-{number}-{n}.arrow"
                done.batches.append(self._keep(frame, present, path, sound=not reading.faults))
        return done

    @property
    def _key(self) -> tuple[str, ...]:
        return KEY[: 1 + self.has_cover_ids]

    def _typed_batches(self, piece: Piece, done: Validated) -> Iterator[pl.DataFrame]:
        pending: list[pl.DataFrame] = []
        for sheet, row_groups in piece:
            for mapped in way_in(self.catalogue).batches(sheet, done.reading, row_groups):
                if mapped.excluded is not None:
                    excluded = countable(mapped.excluded, self.catalogue.export.kind)
                    done.excluded_policies.append(policy_counts(excluded.drop_nulls("policy_id")))
                own = (self._own_column(mapped.raw, name, sheet.others.get(name)) for name in self.own_columns)
                frame = mapped.rows.with_columns(own)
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
        """Of a batch with faults, only what the check of ids needs."""
        files = [(run["value"], run["len"]) for run in frame[FILE].rle()]
        checked, kept = Checked(path, files, self.has_cover_ids), [*self._key, ROW]
        if sound:
            frame, cells = with_cells(frame)
            checked = replace(checked, cells=cells, currencies=self._currencies(frame))
            wanted = present | ({"count"} if self.has_cover_ids else set())
            wanted |= {"back_payments"} if "acceptance_chance" in present else set()
            inputs = [c.name for c in self.catalogue.columns if c.name in wanted and c.kind not in ("text", "date")]
            inputs += [STATE_NUMBER] * (STATE_NUMBER in frame.columns)
            inputs += ["birth_date", "counted_from", *["second_birth_date"] * ("second_birth_date" in present)]
            kept += dict.fromkeys(["cell", *DERIVED, *SECOND_LIFE, *inputs, *(OWN + name for name in self.own_columns)])
        with path.open("wb") as file:
            frame.select(kept).write_ipc(file, record_batch_size=BATCH_ROWS)
        return checked

    def _currencies(self, frame: pl.DataFrame) -> set[tuple[int, str]]:
        closing = self.catalogue.inputs.closing
        if closing.format == 1:
            return set()
        return set(frame.select("terms", pl.col("currency").fill_null(closing.currency)).unique().iter_rows())
