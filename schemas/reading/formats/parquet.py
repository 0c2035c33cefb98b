"""Read Parquet, with the types that warehouses write and polars does not take as they are."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from suffisa.schemas.cells.parsing import as_uuids
from suffisa.schemas.faults import InputError, refusal

_WIDEST_DECIMAL = 38
_OFFSET = re.compile(r"Z|(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?")
_FAILURES = (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError)


@dataclass(frozen=True)
class Contents:
    row_groups: tuple[int, ...]
    """The number of rows in each."""
    dtypes: dict[str, pl.DataType]
    fields: list[str]
    """As stored, so a name may stand twice."""
    digits: set[str]
    """The decimals that are too wide for polars, and so come as text with a point."""
    misread_before: list[str]


def contents(name: str, source: Path | bytes) -> Contents:
    with _opened(name, source) as file:
        row_groups = tuple(file.metadata.row_group(n).num_rows for n in range(file.num_row_groups))
        schema = file.schema_arrow
        dtypes = {field.name: _dtype(name, field) for field in schema}
        misread = [
            f"the INT96 timestamps of {c.name} could overflow" for c in file.schema if c.physical_type == "INT96"
        ]
    misread += [f"the UUIDs of {field.name} were taken for text" for field in schema if _is_uuid(field.type)]
    digits = {field.name for field in schema if _is_too_wide(field.type)}
    return Contents(row_groups, dtypes, schema.names, digits, misread)


def frames(
    name: str, source: Path | bytes, row_groups: range, fields: Sequence[str], rows: int
) -> Iterator[pl.DataFrame]:
    with _opened(name, source) as file:
        for batch in file.iter_batches(rows, list(row_groups), fields, use_threads=False):
            yield pl.DataFrame([_series(field, batch[field]) for field in batch.schema.names])


def own_frames(
    source: Path | bytes, start: int, heights: Sequence[int], fields: Sequence[str]
) -> Iterator[pl.DataFrame]:
    """Of our own copy of a text file. It has no odd types, so polars can read it, in a third of the time."""
    for height in heights:
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as stream:
            frame = pl.scan_parquet(stream).select(fields).slice(start, height).collect()
        yield frame.rechunk()
        start += height


@contextmanager
def _opened(name: str, source: Path | bytes) -> Iterator[pq.ParquetFile]:
    """Damaged data is bad input. A fault of the disk or the network has an error number, and passes."""
    try:
        with pq.ParquetFile(
            source if isinstance(source, Path) else io.BytesIO(source),
            buffer_size=1 << 20,
            pre_buffer=False,
            page_checksum_verification=True,
            # In nanoseconds, as is the default, only the years 1677 to 2262 fit.
            coerce_int96_timestamp_unit="us",
        ) as file:
            yield file
    except _FAILURES as error:
        if isinstance(error, InputError) or getattr(error, "errno", None):
            raise
        if "crypt" in str(error).lower():
            raise refusal(name, "is an encrypted Parquet file; export it without encryption") from error
        raise refusal(name, "is not a whole Parquet file; it is truncated or damaged") from error


def _dtype(name: str, field: pa.Field) -> pl.DataType:
    # polars would panic on such a decimal inside a list, and print that.
    if not (pa.types.is_nested(field.type) and "decimal256" in str(field.type)):
        with suppress(*_FAILURES):
            return _series(field.name, pa.nulls(0, field.type)).dtype
    raise refusal(name, f"the column {field.name} has the type {field.type}, which cannot be read")


def _series(name: str, cells: pa.Array) -> pl.Series:
    if _is_uuid(cells.type):
        return as_uuids(pl.Series(name, cells.storage))
    if isinstance(cells.type, pa.BaseExtensionType):
        return _series(name, cells.storage)
    if pa.types.is_timestamp(cells.type) and (offset := _OFFSET.fullmatch(cells.type.tz or "none")):
        return _at_an_offset(name, cells, offset["sign"] or "+", int(offset["hours"] or 0), int(offset["minutes"] or 0))
    if _is_too_wide(cells.type):
        text = pl.Series(name, cells.cast(pa.string()))
        return text.str.replace(r"^0E-\d+$", "0").str.replace(r"\.0*$|(\.\d*[1-9])0+$", "$1")
    if pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.decimal128(cells.type.precision, cells.type.scale))
    return pl.Series(name, cells.cast(pa.float32()) if pa.types.is_float16(cells.type) else cells)


def _at_an_offset(name: str, stamps: pa.Array, sign: str, hours: int, minutes: int) -> pl.Series:
    """polars knows only zones of whole hours. Timestamps in any other, such as +05:30, come as text that names it."""
    with suppress(pl.exceptions.ComputeError):
        return pl.Series(name, stamps)
    ahead = timedelta(hours=int(f"{sign}{hours}"), minutes=int(f"{sign}{minutes}"))
    on_its_clock = pc.add(stamps.cast(pa.timestamp(stamps.type.unit)), pa.scalar(ahead, pa.duration(stamps.type.unit)))
    return pl.Series(name, on_its_clock.cast(pa.string())) + f"{sign}{hours:02}:{minutes:02}"


def _is_uuid(arrow_type: pa.DataType) -> bool:
    return getattr(arrow_type, "extension_name", None) == "arrow.uuid"


def _is_too_wide(arrow_type: pa.DataType) -> bool:
    return bool(pa.types.is_decimal(arrow_type) and arrow_type.precision > _WIDEST_DECIMAL)
