"""Read a table's files, of any shape, into long rows: sex, age, duration, year or year of birth, rate and trend."""

import polars as pl

from suffisa.schemas.cells.columns import SEX
from suffisa.schemas.faults import ROW, FaultLog
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.rate_tables.layouts.tabular import read_tabular
from suffisa.schemas.rate_tables.other_quantities import check_quantity
from suffisa.schemas.rate_tables.request import UNIT, Reading, Request, log_cells
from suffisa.schemas.rate_tables.xtbml import is_xtbml, read_xtbml

_LIMITS = {
    "age": (0, MOST_YEARS, ""),
    "duration": (0, MOST_YEARS, ""),
    "year": (1800, 2400, ""),
    "birth_year": (1700, 2250, ""),
    "trend": (-0.2, 0.2, "; write 2.2% as 0.022"),
    "rate": (0, 1, "; for a table in per mille, set per_mille = true, and for one in per cent, per_cent = true"),
}
_SCALE_LIMITS = _LIMITS | {"rate": (-0.5, 0.5, "; write an improvement of 1% as 0.01, or set per_cent = true")}


def table_rows(name: str, reading: Reading, scale: bool = False) -> pl.DataFrame:
    """The rows of a table, or of its improvement scale."""
    source = reading.closing.tables[name]
    files = (scale and source.improvement) or source
    frames = [
        _file_rows(Request(name, reading, scale, reading.locator.one(reference), sex))
        for sex, reference in files.by_sex.items()
    ]
    rows = pl.concat(frames)
    _check_limits(rows, scale, reading.keep_all)
    return rows


def _file_rows(request: Request) -> pl.DataFrame:
    rows = read_xtbml(request) if is_xtbml(request.file) else read_tabular(request)
    if sex := request.sex:
        rows = rows.filter(pl.col("sex").fill_null(sex) == sex).with_columns(sex=pl.lit(sex, SEX))
        if rows.is_empty():
            request.warn(f"is named for {'men' if sex == 'M' else 'women'}, but has no rates for them")
    if request.files.holds == "survival":
        _check_limits(rows, request.is_scale, request.keep_all)
        # Rounded, 1 − 0.99947 is the very float 0.00053.
        rows = rows.with_columns(
            (1 - pl.col("rate")).round(15).alias("rate"), pl.format("{}, of survival", UNIT).alias(UNIT)
        )
    check_quantity(rows, request)
    born = rows.filter(pl.col("rate").is_not_null())["birth_year"].drop_nulls().sort()
    if len(born):
        request.warn(
            f"has the years of birth {born[0]} to {born[-1]}; where it has no rate for a life's own, the nearest serves"
        )
    return rows


def _check_limits(rows: pl.DataFrame, scale: bool, keep_all: bool) -> None:
    log = FaultLog(keep_all)
    for column, (low, high, hint) in (_SCALE_LIMITS if scale else _LIMITS).items():
        outside = rows.filter(~pl.col(column).is_between(low, high))
        # The columns of one row share its keys.
        outside = outside if column == "rate" else outside.unique([ROW, column], maintain_order=True)
        log_cells(log, f"{column} is not between {low:g} and {high:g}{hint}", outside, column)
    log.refuse_if_any()
