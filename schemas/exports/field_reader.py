"""Read one field of a batch as one of our columns, with its unit, its currency and its place."""

from dataclasses import dataclass, replace

import polars as pl

from suffisa.schemas.cells.columns import Column
from suffisa.schemas.cells.numbers import OWN_UNIT
from suffisa.schemas.cells.parsing import as_text
from suffisa.schemas.exports.currencies import Currencies, without_signs
from suffisa.schemas.exports.export import Export
from suffisa.schemas.faults import FaultLog
from suffisa.schemas.reading.reader import Cells, read_cells
from suffisa.schemas.reading.sheet import Sheet


@dataclass(frozen=True)
class Treatment:
    """What the mapping does to the cells afterwards."""

    holds_unit: bool = False
    """It does the work of the header's unit."""
    takes_bare_figures: bool = False
    """It counts on 70 for 70%."""
    has_own_rate: bool = False
    """It multiplies them by a column of exchange rates."""
    factor: float = 1.0
    """The constant by which it multiplies them."""
    is_beside_a_constant: bool = False


AS_THEY_ARE = Treatment()


class FieldReader:
    """`rows` are those that are read, and None for all. No other cell can be a fault."""

    def __init__(self, sheet: Sheet, raw: pl.DataFrame, export: Export, log: FaultLog, findings: FaultLog) -> None:
        self.sheet, self.raw, self.export, self.log, self.findings = sheet, raw, export, log, findings
        self.currencies = Currencies(export)

    def cells(
        self, field: str, label: str, column: Column, rows: pl.Series | None, how: Treatment = AS_THEY_ARE
    ) -> Cells:
        """Money is in its row's currency."""
        cells = self.raw[field]
        style = self.sheet.style(field)
        places = self.places_of(field)
        style = replace(style, exponent=0) if how.holds_unit else style
        refused: dict[str, pl.Series] = {}
        if cells.dtype in (pl.String, pl.Categorical) and (how.holds_unit or how.takes_bare_figures):
            signs = OWN_UNIT if how.holds_unit else "[%‰]"
            refused["has a unit of its own, and a scale on top"] = as_text(cells).str.contains(signs)
        if column.kind == "text" and self.sheet.heading(field).in_workbook:
            cells = self.sheet.text(self.raw, field)
        if column.is_money:
            of_rows, home = self.currencies_of(column), self.currencies.home
            cells, refused["is not in the row's currency"] = without_signs(cells, of_rows, home)
        read = read_cells(cells, label, column, style, places, self.export.layout, self.log, rows, refused)
        stated = self.currencies.stated(self.sheet, self.raw, field, column) if column.is_money else None
        if stated is None or how.has_own_rate:
            return read
        stated = self.currencies.after(how.factor, stated)
        return self.currencies.in_the_rows_own(read, stated, label, places, self.log, how.is_beside_a_constant)

    def currencies_of(self, column: Column) -> pl.Series | None:
        """Those that the rows give to an amount, if any is foreign."""
        return None if self.currencies.rates is None else self.currencies.of_rows

    def places_of(self, field: str | None) -> pl.DataFrame:
        places = None if field is None else self.sheet.places(self.raw, field)
        return self.raw if places is None else places

    def empty(self, column: Column) -> Cells:
        return Cells(pl.repeat(None, self.raw.height, dtype=column.dtype, eager=True))


def added(parts: list[Cells]) -> Cells:
    """An empty cell counts as 0, unless all are empty."""
    total = parts[0]
    for part in parts[1:]:
        values = (total.values + part.values).fill_null(total.values).fill_null(part.values)
        total = Cells(values, total.unread).marking(part.unread)
    return total
