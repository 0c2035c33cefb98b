"""Find a life that a history observes twice at the same time."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from suffisa.engine.study.exposure import Spells
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog


@dataclass
class Overlaps:
    """Of each record with a policy id it keeps a hash, its place and its times, in 24 bytes."""

    parts: list[pl.DataFrame] = field(default_factory=list)
    files: list[str] = field(default_factory=list)

    def note(self, records: pl.DataFrame, spells: Spells) -> None:
        if records["policy_id"].count():
            life = pl.struct("policy_id", "sex", "birth_date", "entry_age", "issue_date").hash()
            times = {name: pl.Series(getattr(spells, name), dtype=pl.Float32) for name in ("start", "end")}
            place = {"file": pl.lit(len(self.files), pl.UInt32), "row": pl.col(ROW).cast(pl.UInt32)}
            self.parts.append(records.select(life=life, **place, **times))
            self.files.append(records[FILE][0])

    def check(self, log: FaultLog) -> None:
        if not self.parts:
            return
        lives = np.concatenate([part["life"].to_numpy() for part in self.parts])
        lives.sort()
        if not (lives[1:] == lives[:-1]).any():
            return
        del lives
        # A share of the lives at a time keeps the sort small.
        found = pl.concat(self._overlapping(pl.col("life") % 8 == share) for share in range(8)).sort("file", "row")
        names = pl.Series(self.files)
        found = found.with_columns(names[found["file"]].alias(FILE), other_file=names[found["other_file"]])
        shown = pl.format("as in {}, row {}", "other_file", "other_row").alias(VALUE)
        log.add_rows(
            "policy_id", "is observed twice at the same time", found.select(FILE, pl.col("row").alias(ROW), shown)
        )

    def _overlapping(self, some: pl.Expr) -> pl.DataFrame:
        spells = pl.concat(part.filter(some) for part in self.parts).sort("life", "start", "end", "file", "row")
        start, end = pl.col("start"), pl.col("end")
        clash = (pl.col("life") == pl.col("life").shift()) & (
            (start < end.shift()) | (end == end.shift()) & (start == start.shift())
        )
        return spells.with_columns(pl.col("file", "row").shift().name.prefix("other_")).filter(clash)
