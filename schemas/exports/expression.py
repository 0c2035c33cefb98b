"""Give one of our columns the result of its `sql`, with each header read as any field is."""

from dataclasses import dataclass, replace

import polars as pl

from suffisa.schemas.cells.columns import NUMERIC, Column
from suffisa.schemas.cells.parsing import EMPTY, Style
from suffisa.schemas.exports.field_reader import AS_THEY_ARE, FieldReader, Treatment, added
from suffisa.schemas.exports.lookalikes import is_exchange_rate
from suffisa.schemas.exports.sql.evaluation import Evaluation, Operand
from suffisa.schemas.exports.sql.functions import DTYPES, Type
from suffisa.schemas.exports.sql.operands import NO_DATE, column_of, type_of
from suffisa.schemas.exports.sql.roles import holds_its_unit, takes_bare_figures, with_roles
from suffisa.schemas.exports.sql.tree import tree_of
from suffisa.schemas.faults import FILE, ROW
from suffisa.schemas.reading.reader import Cells, label_of, read_cells
from suffisa.schemas.settings.mapping import Source

_LOSES = "is empty, since one cell of a sum is, and the amounts of the others are lost; write COALESCE(header, 0)"


@dataclass
class Expression:
    """One `sql`, for one batch."""

    reader: FieldReader
    source: Source
    target: Column
    scale: float
    unread: pl.Series | None = None
    """The rows that have had a fault, and get no second one."""
    lossy: pl.Series | None = None

    def cells(self, rows: pl.Series | None) -> Cells:
        reader, target = self.reader, self.target
        rows = pl.repeat(True, reader.raw.height, eager=True) if rows is None else rows
        try:
            tree = with_roles(tree_of(self.source.sql), self.scale)
            result = Evaluation(self, reader.raw.height).result(tree, type_of(target), rows)
        except ValueError as error:  # The cells' own types can make a sound expression wrong.
            self.fault(str(error), rows)
            return reader.empty(target).marking(self.unread)
        if self.unread is not None:
            rows &= ~self.unread
        if self.lossy is not None:
            lost = reader.raw.select(FILE, ROW).filter(self.lossy & rows & result.is_null())
            (reader.log if target.required else reader.findings).add_rows(self._label, _LOSES, lost)
        if result.dtype == pl.Boolean and target.kind in NUMERIC:
            result = result.cast(pl.Float64)
        if target.kind in ("text", "sex") and result.dtype == pl.Float64:
            result = result.round_sig_figs(15)
        if result.dtype != pl.String and target.kind not in ("text", "sex"):
            target = replace(target, name="")  # Its terms have had the column's codes.
        style, layout = Style(decimal_mark="."), reader.export.layout
        return read_cells(result, self._label, target, style, reader.raw, layout, reader.log, rows).marking(self.unread)

    @property
    def _label(self) -> str:
        return label_of(str(self.source)[:80], self.target)

    def read(self, operand: Operand, rows: pl.Series) -> pl.Series:
        reader, field = self.reader, self.reader.sheet.fed.get(operand.header)
        if field is None or not rows.any():
            return pl.repeat(None, len(rows), dtype=DTYPES[operand.type], eager=True)
        label = f"{operand.header} ({self.target.name})"
        # The unit of a column that a lookup has made may stand in the header of its amounts.
        operand = replace(operand, header=reader.sheet.heading(field).full_name)
        column, how = column_of(operand, self.target), _treatment(operand)
        cells = (self._factors if column.is_factor else reader.cells)(field, label, column, rows, how)
        self._mark(cells.unread)
        if operand.type != "text":
            return cells.values
        return cells.values.set((cells.values.is_in(EMPTY) | cells.values.str.contains(NO_DATE)).fill_null(False), None)

    def _factors(self, field: str, label: str, column: Column, rows: pl.Series, how: Treatment) -> Cells:
        """Each cell says whether it is an amount or a share. An amount counts in the row's currency."""
        reader, written = self.reader, self.reader.raw[field]
        column = replace(column, is_count=False, currency_from=self.target.currency_from)
        if written.dtype != pl.String or not (shares := written.str.contains("[%‰]").fill_null(False)).any():
            return reader.cells(field, label, column, rows, how)
        of_shares = reader.cells(field, label, replace(column, kind="rate"), rows & shares, how)
        return added([reader.cells(field, label, column, rows & ~shares, how), of_shares])

    def type_by_cells(self, header: str) -> Type | None:
        found = self.reader.sheet.cell_types.get(self.reader.sheet.fed.get(header, ""))
        return next((kind for kind in DTYPES if kind == found), None)

    def is_stored_as_number(self, header: str) -> bool:
        return header in self.reader.sheet.fed and self.reader.raw.schema[self.reader.sheet.fed[header]].is_numeric()

    def fault(self, cause: str, rows: pl.Series) -> None:
        rows = rows.fill_null(False) if self.unread is None else rows.fill_null(False) & ~self.unread
        if rows.any():
            self.reader.log.add_rows(self._label, cause, self.reader.raw.select(FILE, ROW).filter(rows))
            self._mark(rows)

    def loses_an_amount(self, rows: pl.Series) -> None:
        if (rows := rows.fill_null(False)).any():
            self.lossy = rows if self.lossy is None else self.lossy | rows

    def remark(self, cause: str) -> None:
        """The closing has had it when it was loaded."""

    def _mark(self, rows: pl.Series | None) -> None:
        if rows is not None:
            self.unread = rows if self.unread is None else self.unread | rows


def _treatment(operand: Operand) -> Treatment:
    if operand.type != "number":
        return AS_THEY_ARE
    role = operand.role
    return Treatment(
        holds_unit=holds_its_unit(operand.header, role),
        takes_bare_figures=takes_bare_figures(role),
        has_own_rate=any(map(is_exchange_rate, role.others)),
        factor=operand.factor,
        is_beside_a_constant=any(role.beside),
    )
