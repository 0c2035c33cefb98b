"""Compare two columns of any length in little memory, by the hashes of their values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

_KEPT = 20_000
_ALL_HASHES = 2**64 - 1
_AT_ONCE = 1 << 20
Hashes = NDArray[np.uint64]
"""Sorted."""


def hashed(rows: pl.DataFrame, headers: Sequence[str]) -> pl.Series:
    """One number for each row's key. Leading zeros do not count, since a workbook's or Parquet's numbers lack them."""
    key = pl.concat_str(
        (pl.col(header).str.strip_chars_start("0").fill_null("\0") for header in headers), separator="\t"
    )
    return rows.select(key.hash().alias("key")).to_series()


def sorted_hashes(batches: Iterable[pl.DataFrame], headers: Sequence[str]) -> Hashes:
    """Eight bytes a row, where a hash table would take several times as many."""
    hashes = np.concatenate([np.empty(0, np.uint64), *(hashed(batch, headers).to_numpy() for batch in batches)])
    hashes.sort()
    return hashes


def doubles(hashes: Hashes) -> int:
    """How many are the same as the one before."""
    return int((hashes[1:] == hashes[:-1]).sum())


def lacking(hashes: Hashes, among: Hashes) -> int:
    pieces = np.array_split(hashes, 1 + len(hashes) // _AT_ONCE)
    return sum(int((among.searchsorted(piece, "left") == among.searchsorted(piece, "right")).sum()) for piece in pieces)


@dataclass(frozen=True, eq=False)
class Sketch:
    """A value has the same hash in any file, so two sketches are the same random choice from both columns."""

    hashes: Hashes = field(default_factory=lambda: np.empty(0, np.uint64))
    """Each once."""

    def adding(self, cells: pl.Series) -> "Sketch":
        hashes = hashed(cells.drop_nulls().to_frame("cell"), ["cell"])
        return self | Sketch(hashes.filter(hashes <= self.limit).unique().sort().to_numpy())

    def __or__(self, other: "Sketch") -> "Sketch":
        return Sketch(np.union1d(self.hashes, other.hashes[:_KEPT])[:_KEPT])

    @property
    def limit(self) -> int:
        """No value with a hash up to this one is lacking."""
        return int(self.hashes[-1]) if len(self.hashes) == _KEPT else _ALL_HASHES

    @property
    def distinct(self) -> float:
        """The column's number of values; exact for a few, and else within about 2%."""
        return len(self.hashes) * (_ALL_HASHES / self.limit)

    def share_in(self, other: "Sketch") -> float:
        """How much of this column's values the other has. Where the sketches cannot tell, half."""
        ours = self.hashes[self.hashes <= other.limit]
        return len(np.intersect1d(ours, other.hashes, assume_unique=True)) / len(ours) if len(ours) else 0.5
