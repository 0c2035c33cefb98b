"""Read the rows of an xlsx workbook as text, cell by cell, so that no cell's type hides another's."""

import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

import polars as pl
from python_calamine import CalamineWorkbook, SheetTypeEnum

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.faults import FILE, ROW, FaultLog, InputError, did_you_mean, refusal
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.formats.headings import Heading, heading_of
from suffisa.schemas.reading.formats.markup import Package, Position, column_name
from suffisa.schemas.reading.formats.merges import MergedList, merged_grid
from suffisa.schemas.reading.formats.shown import grid_rows, list_rows
from suffisa.schemas.reading.formats.worksheet import Row, SheetRow, Worksheet, kind_of, text_of
from suffisa.schemas.reading.records import Rectangle, Text, width_of
from suffisa.schemas.reading.text import Record

_CELLS_AT_ONCE = 1 << 20
_NO_RESULT = "#UNCALCULATED_FORMULA"
"""Stands in the cell, so that whoever reads it as a number refuses it."""


def workbook_text(file: InputFile, layout: Layout, log: FaultLog) -> Text:
    """The one sheet that holds our columns."""
    with _opened(file) as (package, sheets):
        sheet, heading = _choose_sheet(file, sheets, layout)
        header, first = heading.names, heading.above + 1
        for column, _, cause, is_sure in _uncalculated(sheet, package):
            if is_sure and column < len(header) and layout.reads(header[column]):
                raise refusal(file.name, cause)
            file.warnings.append(cause)
        for other in (other for other in sheets if other is not sheet):
            _check_left_out(file, other, sheet.top[first:], sheet.title)
        rows = list_rows(file, package, sheet, header, layout)
    if header and sheet.merges:
        body = islice(sheet.with_merges(rows), first, None)
        rows = MergedList(file, header, layout, log).rows(sheet.top[heading.above], body)
        if header != list(map(text_of, sheet.top[heading.above].stored)):
            file.note_misreading("a header in merged cells was passed over")
    else:
        rows = islice(rows, first, None)
    batches = _batches(rows, first, header, layout, Rectangle(file.name, width_of(header), log))
    return Text(header, batches, heading.titles, day_zero=package.day_zero)


def worksheet_records(file: InputFile) -> dict[str, list[Record]]:
    """Every row of each sheet, or of the one that is named. A number is written as Python does, with a point."""
    with _opened(file) as (package, sheets):
        for sheet in sheets:
            for column, rows, cause, is_sure in _uncalculated(sheet, package):
                if is_sure:
                    sheet.marks.errors.update(((row, column), _NO_RESULT) for row in rows)
                else:
                    file.warnings.append(cause)
        grids = {sheet.title: merged_grid(file, sheet, grid_rows(file, package, sheet)) for sheet in sheets}
    return {title: [(n, list(map(text_of, row))) for n, row in enumerate(rows, 1)] for title, rows in grids.items()}


def per_cent_cells(file: InputFile, title: str) -> set[Position]:
    """Those that a sheet shows with a per-cent sign, and that so hold a fraction already."""
    with zipfile.ZipFile(file.path) as archive:
        return Package(file.name, archive).per_cent_cells(title)


@contextmanager
def _opened(file: InputFile) -> Iterator[tuple[Package, list[Worksheet]]]:
    """A damaged workbook can raise nearly anything from the zip and XML layers."""
    try:
        with zipfile.ZipFile(file.path) as archive, file.path.open("rb") as stream:
            package = Package(file.name, archive)
            book = CalamineWorkbook.from_filelike(stream)
            titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            wanted = [title for title in titles if file.sheet is None or title.casefold() == file.sheet.casefold()]
            if file.sheet is not None and not wanted:
                raise refusal(file.name, f"has no sheet {file.sheet!r}{did_you_mean(file.sheet, titles)}")
            marks = [package.marks(title) for title in wanted]
            yield package, [Worksheet(t, book.get_sheet_by_name(t), own) for t, own in zip(wanted, marks, strict=True)]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise refusal(file.name, "is not a whole xlsx workbook; it is truncated or damaged") from error


def _choose_sheet(file: InputFile, sheets: list[Worksheet], layout: Layout) -> tuple[Worksheet, Heading]:
    headed = [(sheet, heading_of(sheet, layout)) for sheet in sheets]
    chosen, best = max(headed, key=lambda each: (each[1].score, each[0].cells.height))
    rivals = [sheet.title for sheet, heading in headed if heading.score > max(best.score / 2, 1)]
    if len(rivals) > 1:
        cause = f"has such data on several sheets ({', '.join(rivals)}); name each as {file.name}#{rivals[0]}"
        raise refusal(file.name, cause)
    return chosen, best


def _check_left_out(file: InputFile, other: Worksheet, rows_read: list[SheetRow], title: str) -> None:
    """A list that outgrows its sheet goes on in the next, often with no header."""
    ours, theirs = ({"".join(map(kind_of, row.stored)).strip() for row in rows} for rows in (rows_read, other.top))
    advice = f"give it the same header and name both sheets, or name {file.name}#{title} to leave it out"
    if any(_are_alike(one, another) for one in ours for another in theirs):
        raise refusal(file.name, f"the sheet {other.title!r} has rows like those of {title!r}; {advice}")
    if any("d" in kinds for kinds in ours) and any(kinds.count("d") > 1 and "n" in kinds for kinds in theirs):
        file.warnings.append(f"the sheet {other.title!r} holds a list with dates, and is not read; {advice}")


def _are_alike(one: str, another: str) -> bool:
    both = [(a, b) for a, b in zip(one, another, strict=False) if a != " " != b]
    filled = max(len(kinds.replace(" ", "")) for kinds in (one, another))
    has_figures = sum(a != "t" for a, _ in both) >= 2
    return len(both) >= max(4, 0.7 * filled) and has_figures and all(a == b for a, b in both)


def _uncalculated(sheet: Worksheet, package: Package) -> Iterator[tuple[int, list[int], str, bool]]:
    """By column: the rows whose formulas lack a true result, the cause, and whether that is sure.

    A script that writes a formula saves no result with it, or 0, and asks Excel to calculate on opening.
    """
    has_no_values = not any(own.value for own in sheet.marks.formulas.values())
    for column, own in sorted(sheet.marks.formulas.items()):
        rows = own.none or (own.blank if package.awaits_calculation or has_no_values else [])
        if rows:
            lack = "has no saved result" if own.none else "is saved as 0 or empty, and may never have been calculated"
            cause = f"on the sheet {sheet.title!r}, the formula in {column_name(column)}{rows[0] + 1} {lack}"
            is_sure = bool(own.none) or (package.awaits_calculation and not own.value)
            yield column, rows, f"{cause}; open the workbook, calculate it and save it", is_sure


def _batches(
    rows: Iterator[Row], first: int, header: list[str], layout: Layout, rectangle: Rectangle
) -> Iterator[pl.DataFrame]:
    """`first` is how many rows stand above these."""
    width = rectangle.width
    while chunk := list(islice(rows, _CELLS_AT_ONCE // len(header))):
        batch = pl.DataFrame({ROW: range(first + 1, first + len(chunk) + 1)})
        for column, cells in enumerate(zip(*chunk, strict=True)):
            batch = batch.with_columns(_texts(cells, layout.holds_numbers(header[column])).alias(str(column)))
        is_too_long = pl.any_horizontal(False, *(pl.col(c).str.strip_chars() != "" for c in batch.columns[width + 1 :]))
        too_long = batch.filter(is_too_long).with_columns(pl.lit(rectangle.file).alias(FILE))
        rectangle.log.add_rows(None, "the row has more cells than the header", too_long)
        yield rectangle.of_whole_rows(batch.filter(~is_too_long).select(rectangle.schema.names()))
        first += len(chunk)


def _texts(cells: Sequence[Any], holds_numbers: bool) -> pl.Series:
    """The exponent marks a true number: 1.234e0 is not open to being read as 1234."""
    mark = "e0" * holds_numbers
    return pl.Series([cell if type(cell) is str else text_of(cell, mark) for cell in cells], dtype=pl.String)
