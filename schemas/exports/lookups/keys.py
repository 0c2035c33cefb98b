"""The keys of a lookup, and the places of its rows.

Keys are compared as text. But a workbook or Parquet may hold 007 as the number 7, which then matches any 0…07.
"""

from collections.abc import Sequence

import polars as pl

from suffisa.schemas.cells.parsing import is_scalar
from suffisa.schemas.faults import FILE, ROW
from suffisa.schemas.reading.sheet import Sheet

KEY, BARE, PLACE = "__key", "__bare", "__place"
"""A row's key as it is written; without leading zeros; and the row's file and number in one figure."""
_BETWEEN, _NUMBER = "\x1f", "\x1e"
_ROWS_IN_A_FILE = 1 << 40


def may_hold_numbers(sheet: Sheet, fields: Sequence[str | None]) -> bool:
    return any(
        sheet.heading(field).in_workbook or sheet.dtypes.get(field, pl.String()).is_numeric()
        for field in filter(None, fields)
    )


def keys_of(sheet: Sheet, raw: pl.DataFrame, fields: Sequence[str | None], with_numbers: bool) -> pl.DataFrame:
    """KEY, and `with_numbers` also BARE. They are null where every part is empty, or lacking in the file."""
    written, bare = [], []
    for field in fields:
        is_there = field is not None and is_scalar(raw.schema[field])
        text = (
            sheet.text(raw, field) if field and is_there else pl.repeat(None, raw.height, dtype=pl.String, eager=True)
        )
        if with_numbers:
            bare.append(text.str.replace(r"^0+(\d+)$", "$1"))
            text = text.str.replace(r"^(0|[1-9]\d*)$", f"{_NUMBER}$1") if may_hold_numbers(sheet, [field]) else text
        written.append(text)
    return pl.DataFrame({KEY: _joined(written)} | ({BARE: _joined(bare)} if with_numbers else {}))


def _joined(parts: list[pl.Series]) -> pl.Series:
    if len(parts) == 1:
        return parts[0]
    whole = pl.concat_str([pl.lit(part).fill_null("") for part in parts], separator=_BETWEEN)
    return pl.select(pl.when(pl.any_horizontal(pl.lit(part).is_not_null() for part in parts)).then(whole)).to_series()


def are_the_same(one: pl.Expr, other: pl.Expr, parts: int) -> pl.Expr:
    """Of two keys that are the same without leading zeros: whether each part is the same text, or a number."""
    pairs = ([key.str.split(_BETWEEN).list.get(n, null_on_oob=True) for key in (one, other)] for n in range(parts))
    return pl.all_horizontal((a == b) | a.str.starts_with(_NUMBER) | b.str.starts_with(_NUMBER) for a, b in pairs)


def shown(key: pl.Expr) -> pl.Expr:
    return key.str.replace_many([_BETWEEN, _NUMBER], [", ", ""]).fill_null("empty")


def places_in(number: int, rows: pl.Series) -> pl.Series:
    """Of rows in the file with this number."""
    return (rows.cast(pl.Int64) + number * _ROWS_IN_A_FILE).alias(PLACE)


def files_and_rows(places: pl.Series, files: Sequence[str]) -> pl.DataFrame:
    names = pl.Series(files, dtype=pl.String).gather(places // _ROWS_IN_A_FILE)
    return pl.DataFrame({FILE: names, ROW: places % _ROWS_IN_A_FILE})


def in_words(places: pl.Series, files: Sequence[str]) -> pl.Series:
    return files_and_rows(places, files).select(pl.format("{}, row {}", FILE, ROW)).to_series()
