"""Where frames wait between the passes of a lookup, so that no file is ever whole in memory."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

Stored = Path | bytes
_ROWS_AT_ONCE = 1 << 15


def store(frame: pl.DataFrame, path: Path | None) -> Stored:
    """In memory, if there is no `path`."""
    with io.BytesIO() if path is None else path.open("wb") as stream:
        frame.write_ipc(stream, compression="lz4", record_batch_size=_ROWS_AT_ONCE)
        return stream.getvalue() if isinstance(stream, io.BytesIO) else path or b""


def fetch(
    stored: Stored, columns: Sequence[str] | None = None, start: int = 0, rows: int | None = None
) -> pl.DataFrame:
    with stored.open("rb") if isinstance(stored, Path) else io.BytesIO(stored) as stream:
        return pl.scan_ipc(stream).select(columns or pl.all()).slice(start, rows).collect()


@dataclass
class Shelves:
    """Numbered heaps of frames. With no `stem` for their files, they stay in memory."""

    stem: Path | None
    heaps: dict[int, list[pl.DataFrame | Stored]] = field(default_factory=dict)

    def put(self, number: int, frame: pl.DataFrame) -> None:
        heap = self.heaps.setdefault(number, [])
        path = self.stem and self.stem.with_name(f"{self.stem.name}-{number}-{len(heap)}.arrow")
        heap.append(store(frame, path) if path else frame)

    def deal(self, frame: pl.DataFrame, key: str, heaps: int) -> None:
        """Rows with the same key go to the same heap, and keep their order."""
        if heaps == 1:
            self.put(0, frame)
            return
        numbers = (frame[key].hash() % heaps).alias("heap")
        for (number,), own in frame.hstack([numbers]).partition_by("heap", include_key=False, as_dict=True).items():
            self.put(number, own)

    def take(self, number: int) -> list[pl.DataFrame]:
        return list(self.one_by_one(number))

    def one_by_one(self, number: int) -> Iterator[pl.DataFrame]:
        for each in self.heaps.pop(number, []):
            yield each if isinstance(each, pl.DataFrame) else fetch(each)
            if isinstance(each, Path):
                each.unlink()
