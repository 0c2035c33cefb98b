"""Give each of our columns its cells: from its header, its source under [columns], or a rule."""

import math
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from suffisa.schemas.cells.columns import NUMERIC, Column
from suffisa.schemas.cells.parsing import Style, checked_numbers
from suffisa.schemas.exports.currencies import as_codes
from suffisa.schemas.exports.export import Export
from suffisa.schemas.exports.expression import Expression
from suffisa.schemas.exports.field_reader import FieldReader, Treatment, added
from suffisa.schemas.faults import FILE, ROW, FaultLog
from suffisa.schemas.reading.reader import Cells, completed, label_of, log_unreadable, read_cells
from suffisa.schemas.reading.sheet import Sheet
from suffisa.schemas.rules import origin_marker
from suffisa.schemas.settings.mapping import Constant, Source

Changes = Mapping[str, Mapping[str, Source | Constant]]
"""By the key of a rule or a cover, what it puts in our columns. A batch has a column of that name for its rows."""


class ColumnReader(FieldReader):
    """Reads only the cells that end up in a row of ours."""

    def __init__(
        self, sheet: Sheet, raw: pl.DataFrame, export: Export, changes: Changes, log: FaultLog, findings: FaultLog
    ) -> None:
        super().__init__(sheet, raw, export, log, findings)
        self.changes = changes

    def frame(self, columns: tuple[Column, ...]) -> pl.DataFrame:
        """Every column, with FILE and ROW, as `reader.typed` gives them."""
        by_name, read = {column.name: column for column in columns}, dict[str, Cells | None]()
        if self.export.converts:
            column = by_name.pop("currency")
            if cells := self._column(column, None):
                cells = self.currencies.learn(cells, self._label(column), self._places(column), self.log)
            read["currency"] = cells
        for column in sorted(by_name.values(), key=lambda column: bool(column.only_with)):
            cells = self._column(column, self._with_any(read, column.only_with) if column.only_with else None)
            read[column.name] = cells and self.currencies.converted(cells, column)
        series: list[pl.Series | pl.Expr] = []
        for column in columns:
            if cells := read[column.name] or (self.empty(column) if column.required else None):
                places = self._places(column)
                series += completed(cells, column, self._label(column), places, self.log)
                if places is not self.raw:
                    is_elsewhere = (places[FILE] != self.raw[FILE]) | (places[ROW] != self.raw[ROW])
                    series.append(pl.when(is_elsewhere).then(places.to_struct()).alias(origin_marker(column.name)))
            else:
                series.append(column.absent)
        return self.raw.select(FILE, ROW).with_columns(series)

    def _with_any(self, read: dict[str, Cells | None], names: tuple[str, ...]) -> pl.Series:
        rows = pl.repeat(False, self.raw.height, eager=True)
        for cells in filter(None, map(read.get, names)):
            rows |= (cells.values != 0).fill_null(False)
        return rows

    def _changes_of(self, column: Column) -> list[tuple[pl.Series, Source | Constant]]:
        """Of several that change a cell, the last holds."""
        found = ((self.raw[key], new[column.name]) for key, new in self.changes.items() if column.name in new)
        return [(marked, new) for marked, new in found if marked.any()]

    def _column(self, column: Column, rows: pl.Series | None) -> Cells | None:
        """None if nothing feeds it."""
        changed: list[tuple[pl.Series, Cells]] = []
        for marked, new in reversed(self._changes_of(column)):
            own = _both(rows, marked)
            cells = self._source(new, column, own) if isinstance(new, Source) else self._constant(new, column)
            changed.append((own, cells))
            rows = _both(rows, ~marked)
        source = self.export.sources.get(column.name)
        if changed and rows is not None and not rows.any():
            usual = self.empty(column)
        elif column.name in self.sheet.ours and not (source and self._needs_no_header(column, source)):
            label = label_of(self.sheet.written[column.name], column)
            usual = self.cells(self.sheet.ours[column.name], label, column, rows)
        elif source or changed:
            usual = self._source(source, column, rows) if source else self.empty(column)
        else:
            return None
        for own, cells in changed:
            usual = Cells(cells.values.zip_with(own, usual.values), usual.unread).marking(cells.unread)
        return usual

    def _needs_no_header(self, column: Column, source: Source) -> bool:
        return any(leaf.sql for leaf, _ in source.leaves()) and not self.export.headers_of(column.name, source)

    def _source(self, source: Source, column: Column, rows: pl.Series | None) -> Cells:
        if column.kind != "whole" or not (source.calculates or any(leaf.sql for leaf, _ in source.leaves())):
            return self._calculated(source, column, rows)
        # A quarter of a year is a whole number of months only once it is scaled.
        cells = self._calculated(source, replace(column, kind="amount", is_count=True), rows)
        whole = checked_numbers(cells.values.round(4), column)
        label = label_of(str(source), column)
        return Cells(whole.values, cells.unread).marking(log_unreadable(whole, cells.values, label, self.raw, self.log))

    def _calculated(self, source: Source, column: Column, rows: pl.Series | None, scale: float = 1) -> Cells:
        scale *= source.scale
        if source.first:
            cells = self._first(source, column, rows, scale)
        elif source.sum:
            cells = added([self._calculated(part, column, rows, scale) for part in source.sum])
        elif source.join:
            cells = self._joined(source, column, rows)
        elif source.sql:
            cells = Expression(self, source, column, scale).cells(rows)
        elif header := self._header(source):
            how = Treatment(holds_unit=scale != 1, factor=scale)
            cells = self.cells(self.sheet.fed[header], label_of(header, column), column, rows, how)
        else:
            cells = self.empty(column)
        return cells if source.scale == 1 else Cells(_times(cells.values, source.scale), cells.unread)

    def _header(self, source: Source) -> str | None:
        return next((header for header in source.column if header in self.sheet.fed), None)

    def _joined(self, source: Source, column: Column, rows: pl.Series | None) -> Cells:
        """[values] is for the whole, and not for its parts. An empty part is left out."""
        parts = [self._calculated(part, replace(column, name=""), rows).values for part in source.join]
        joined = pl.select(pl.concat_str(*parts, separator=" ", ignore_nulls=True)).to_series()
        return read_cells(joined, str(source), column, Style(), self.raw, self.export.layout, self.log, rows)

    def _first(self, source: Source, column: Column, rows: pl.Series | None, scale: float) -> Cells:
        found = self.empty(column)
        for part in source.first:
            cells = self._calculated(part, column, rows, scale)
            found = Cells(cells.values.fill_null(found.values), found.unread).marking(cells.unread)
            blank = (found.values == 0).fill_null(True) if column.kind in NUMERIC else found.values.is_null()
            rows = _both(rows, blank if found.unread is None else blank & ~found.unread)
        return found

    def currencies_of(self, column: Column) -> pl.Series | None:
        """A holding's nominal has a column of its own."""
        if not column.currency_from or column.currency_from[0] == "currency":
            return super().currencies_of(column)
        own = next((each for each in self.export.columns if each.name == column.currency_from[0]), None)
        quiet = ColumnReader(self.sheet, self.raw, self.export, self.changes, FaultLog(), FaultLog())
        cells = own and quiet._column(own, None)
        return as_codes(cells.values).fill_null(self.currencies.home) if cells else None

    def _places(self, column: Column) -> pl.DataFrame:
        """Where each of a column's cells stands, as far as it comes from a single header."""

        def of_source(source: Source | Constant | None) -> pl.DataFrame:
            header = self._header(source) if isinstance(source, Source) else None
            return self.places_of(self.sheet.fed[header] if header else None)

        ours = self.sheet.ours.get(column.name)
        places = self.places_of(ours) if ours else of_source(self.export.sources.get(column.name))
        for marked, new in self._changes_of(column):
            if (others := of_source(new)) is not places:
                places = pl.DataFrame(others[name].zip_with(marked, places[name]) for name in (FILE, ROW))
        return places

    def _constant(self, value: Constant, column: Column) -> Cells:
        return Cells(self.export.constant(value, column).values.new_from_index(0, self.raw.height))

    def _label(self, column: Column) -> str:
        for_all = [new for marked, new in self._changes_of(column) if isinstance(new, Source) and marked.all()]
        written = (
            for_all[-1] if for_all else self.sheet.written.get(column.name) or self.export.sources.get(column.name)
        )
        return label_of(str(written or column.name), column)


def _both(rows: pl.Series | None, others: pl.Series) -> pl.Series:
    return others if rows is None else rows & others


def _times(values: pl.Series, scale: float) -> pl.Series:
    """70 / 100 is the float 0.7, and 70 × 0.01 is not."""
    divisor = round(1 / scale) if 1e-15 < abs(scale) < 1 else 0
    if divisor and math.isclose(divisor * scale, 1, rel_tol=1e-12):
        return pl.Series(values.to_numpy() / divisor, nan_to_null=True)
    return values * scale
