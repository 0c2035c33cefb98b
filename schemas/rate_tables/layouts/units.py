"""The unit of a column: from the closing, its heading or the table's title, and applied once."""

from collections.abc import Sequence

import polars as pl

from suffisa.schemas.faults import refusal
from suffisa.schemas.rate_tables.layouts.blocks import AGES, Block, FileColumn
from suffisa.schemas.rate_tables.layouts.column_choice import resemble, rough_number
from suffisa.schemas.rate_tables.layouts.vocabulary import UNIT_NAMES, age_in, is_of_another_quantity, unit_in
from suffisa.schemas.rate_tables.request import Request

OLD_AGE = 90
"""Here people die at more than 1% a year, so figures that all stay at or below 1 are fractions."""


def heading_unit(column: FileColumn) -> int | None:
    return next(filter(None, map(unit_in, reversed(column.labels))), None)


def unit_of_rates(block: Block, rates: FileColumn, ages: FileColumn, request: Request) -> int:
    """By how many places the point moves in the cells that have no sign of their own."""
    headed, stated = heading_unit(rates), request.unit
    said = headed or _title_unit(block, request)
    if stated and headed and headed != stated:
        cause = f"column {rates} is in {UNIT_NAMES[headed]}, but the closing says {UNIT_NAMES[stated]}"
        raise refusal(block.file, cause)
    if stated and said and said != stated:
        request.warn(f"its title or notes say {UNIT_NAMES[said]}, but it is read in {UNIT_NAMES[stated]}")
    if not (unit := stated or said) or all(cell.endswith(("%", "‰")) for cell in rates.filled):
        return unit or 0
    is_small = all((rough_number(cell) or 0) <= 1 for cell in rates.filled)
    if is_small and not request.is_scale and _reaches_old_age(rates, ages):
        read_as = UNIT_NAMES[stated or 0]
        request.warn(f"is said to be in {UNIT_NAMES[unit]}, yet no figure exceeds 1 even in old age; read as {read_as}")
        return stated or 0
    if not stated:
        request.misread(f"it passed over the unit, {UNIT_NAMES[unit]}")
        if is_small and not headed:
            request.warn(f"is read in {UNIT_NAMES[unit]}, as its title or notes say")
    return unit


def check_one_unit(block: Block, columns: Sequence[FileColumn], request: Request) -> None:
    """A unit that only one heading names is most likely meant for the like figures beside it too."""
    headed = [column for column in columns if heading_unit(column)]
    for column in columns if headed and not request.unit else ():
        is_bare = column not in headed and not any(cell.endswith(("%", "‰")) for cell in column.filled)
        if is_bare and resemble(column, headed[0]) and not _title_unit(block, request):
            cause = f"column {headed[0]} names a unit and column {column} does not, though their figures are alike"
            raise request.refusal(cause, ["per_cent = true" if heading_unit(headed[0]) == 2 else "per_mille = true"])


def _title_unit(block: Block, request: Request) -> int | None:
    # A unit may also stand in the corner above the ages, in a header cell of its own, or in every row.
    texts = [*block.texts, *(c.heading for c in block.columns if not c.filled or c.said.role in AGES)]
    texts += [c.filled[0] for c in block.columns if not c.holds_numbers and len(set(c.filled)) == 1]
    clauses = [clause for text in texts for clause in text.replace(", ", ";").split(";")]
    units = {unit_in(clause) for clause in clauses if request.is_scale or not is_of_another_quantity(clause)} - {None}
    if len(units) > 1 and not request.unit:
        raise refusal(block.file, "its titles and notes name several units; set per_mille = true or per_cent = true")
    return units.pop() if len(units) == 1 else None


def _reaches_old_age(rates: FileColumn, ages: FileColumn) -> bool:
    pairs = zip(map(rough_number, rates.cells), map(age_in, ages.cells), strict=True)
    return any(rate and (age or 0) >= OLD_AGE for rate, age in pairs)


def in_fractions(values: pl.Series, block: Block, column: FileColumn, unit: int, request: Request) -> pl.Series:
    """A cell with a sign, or with Excel's per cent format, is a fraction already."""
    if not unit:
        return values
    formatted, source = block.grid.percent_cells, block.sources.get(column.number, column.number)
    is_fraction = pl.Series(
        cell.endswith(("%", "‰")) or (number, source) in formatted
        for cell, (number, _) in zip(column.cells, block.rows, strict=True)
    )
    if request.unit and is_fraction.any():
        request.misread("it applied both per_mille and the sign in the cells")
    return values.zip_with(is_fraction, shifted(values, unit))


def shifted(values: pl.Series, places: int) -> pl.Series:
    """By way of the digits, 0.5272 per mille is the very float 0.0005272."""
    return (values.cast(pl.String) + f"e-{places}").cast(pl.Float64, strict=False).fill_null(values / 10**places)
