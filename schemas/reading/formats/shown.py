"""Write into a worksheet's cells what their number formats show, as saving the sheet as CSV would."""

import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import time
from functools import cache
from typing import Any

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.cells.units import money_unit, rate_unit
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.formats.markup import Formats, Package, Position
from suffisa.schemas.reading.formats.number_formats import ColumnUnit, NumberFormat, as_shown
from suffisa.schemas.reading.formats.worksheet import Row, Worksheet, text_of

Show = Callable[[Any, NumberFormat], Any]
_MIDNIGHT = time()


@dataclass(frozen=True)
class _ListColumn:
    """The user's own columns keep their bare numbers."""

    file: InputFile
    name: str
    holds_numbers: bool
    unit: ColumnUnit

    @classmethod
    def under(cls, name: str, file: InputFile, layout: Layout) -> "_ListColumn":
        holds_numbers = layout.holds_numbers(name)
        in_header = bool(layout.reads_units and (rate_unit(name) or (holds_numbers and money_unit(name))))
        scales = tuple(feed.scale for feed in layout.feeds_of(name) if feed.column or feed.scaled)
        return cls(file, name, holds_numbers, ColumnUnit(in_header, scales))

    def heeds(self, shown_as: NumberFormat) -> bool:
        if shown_as.is_per_cent and self.unit.is_stated:
            return True
        if self.holds_numbers:
            return bool(shown_as.has_a_unit or shown_as.currencies or shown_as.beside_text)
        return shown_as.pads

    def show(self, cell: Any, shown_as: NumberFormat) -> Any:
        """0 is the same in every unit and currency."""
        if type(cell) is not float:
            return cell if self.file.is_of_earlier_run else _with_text(cell, shown_as)
        if shown_as.pads:
            return str(int(cell)).zfill(len(shown_as.code)) if cell.is_integer() else cell
        section = shown_as.section(cell)
        if not cell and not section.is_per_cent:
            return cell
        if section.is_per_cent and self.file.is_of_earlier_run and self.unit.scale_holds(-2):
            return round(100 * cell, 10)  # A new run refuses a scale on top of the sign.
        figure = as_shown(cell, section, self.unit)
        if section.currency and not self.file.is_of_earlier_run:
            return f"{section.currency} {text_of(figure, 'e0')}"
        return figure

    def tell_of(self, shown_as: NumberFormat) -> None:
        first, place = shown_as.sections[0], f"the number format {shown_as.code} of {self.name}"
        if shown_as.has_a_unit or (shown_as.is_per_cent and ('"' in shown_as.code or "\\" in shown_as.code)):
            self.file.note_misreading(f"{place} was passed over")
        if first.hidden_digits and not (first.money_exponent or first.rate_exponent):
            is_as_shown = isinstance(as_shown(1.0, first, self.unit), float)
            reading = "as it shows, in the unit of its header or scale" if is_as_shown else "in full"
            self.file.warn(f"{place} hides the last {first.hidden_digits} digits; each number is read {reading}")
        if shown_as.currencies and self.file.is_of_earlier_run:
            currency = min(shown_as.currencies)
            self.file.warn(f"{self.name} shows {currency} by its format, which a new run holds to each row's currency")


def list_rows(file: InputFile, package: Package, sheet: Worksheet, header: list[str], layout: Layout) -> Iterator[Row]:
    """All the rows of a sheet with this header. The formats are read at once, and the rows as they are asked for."""
    columns = [_ListColumn.under(name, file, layout) for name in header]
    formats = package.formats_in(sheet.title, sheet.height, [column.heeds for column in columns])
    for at, by_row in formats.items():
        for shown_as in {id(each): each for each in by_row if each}.values():
            columns[at].tell_of(shown_as)
    rows = _formatted(sheet, formats, {at: columns[at].show for at in formats})
    wanted = [at for at, name in enumerate(header) if layout.score([name]) or layout.reads(name)]
    return rows if file.is_of_earlier_run else _with_dates_of_zero(file, sheet.title, rows, wanted)


def grid_rows(file: InputFile, package: Package, sheet: Worksheet) -> Iterator[Row]:
    """Of a table or a curve, which holds no money. A true per cent stays a fraction, which `per_cent_cells` names."""

    def heeds(shown_as: NumberFormat) -> bool:
        return shown_as.has_a_unit or shown_as.beside_text in ("%", "‰")

    def show(cell: Any, shown_as: NumberFormat) -> Any:
        if type(cell) is not float:
            return _with_text(cell, shown_as)
        section = shown_as.section(cell)
        return section.signed(cell) if section.rate_exponent else float(section.digits(cell))

    formats = package.formats_in(sheet.title, sheet.height, [heeds] * (len(sheet.top[0].own) if sheet.top else 0))
    if formats:
        file.note_misreading("the units in its number formats were passed over")
    return _formatted(sheet, formats, dict.fromkeys(formats, show))


def _formatted(sheet: Worksheet, formats: Formats, shows: Mapping[int, Show]) -> Iterator[Row]:
    for number, cells in enumerate(sheet.rows()):
        for column, by_row in formats.items():
            if shown_as := by_row[number]:
                cells[column] = shows[column](cells[column], shown_as)
        yield cells


def _with_text(cell: Any, shown_as: NumberFormat) -> Any:
    is_figure = isinstance(cell, str) and cell[-1:].isdigit()
    return f"{cell} {shown_as.beside_text}" if is_figure and shown_as.beside_text else cell


def _with_dates_of_zero(file: InputFile, title: str, rows: Iterator[Row], columns: list[int]) -> Iterator[Row]:
    """calamine gives midnight for the number 0 in a date format, and for the days before it too."""

    @cache
    def before_day_zero() -> set[Position]:
        with zipfile.ZipFile(file.path) as archive:
            return Package(file.name, archive).negative_dates(title)

    for number, cells in enumerate(rows):
        for column in columns if time in map(type, cells) else ():
            if cells[column] == _MIDNIGHT and (number, column) not in before_day_zero():
                cells[column] = 0.0
        yield cells
