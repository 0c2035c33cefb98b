"""Merged cells below a header. A code, a date or a rate holds for each row, and an amount would count twice."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.cells.merged import as_merged
from suffisa.schemas.faults import FaultLog, Place
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.formats.worksheet import Merge, Row, SheetRow, Worksheet, text_of

_MISREAD = "merged cells held only for their first row and column"
_ACROSS = "cells are merged over several columns, so it is open which of them the value is for; unmerge them"
_IN_A_RULE = "a number that a rule looks at is merged over several rows; unmerge the cells, and write it in each"
_UNDER_ONE_HEADER = "values stand in several columns under one merged header; give each column its own"


@dataclass
class MergedList:
    """The rows of a list, such as the portfolio, with each merge's value in the rows that it is for."""

    file: InputFile
    header: list[str]
    layout: Layout
    log: FaultLog

    def __post_init__(self) -> None:
        self.is_read = [self.layout.reads(name) for name in self.header]
        self.holds_numbers = [self.layout.holds_numbers(name) for name in self.header]
        self.is_in_a_rule = [any(feed.column is None for feed in self.layout.feeds_of(name)) for name in self.header]

    def rows(self, last_of_header: SheetRow, body: Iterable[SheetRow]) -> Iterator[Row]:
        wide_headers = [m for m in last_of_header.merges if m.left < m.right and self.is_read[m.left]]
        for row in body:
            for merge in wide_headers:
                self._check_under(merge, row)
            yield self._filled(row, last_of_header.number) if row.merges else row.own

    def _filled(self, row: SheetRow, header_row: int) -> Row:
        """A row with no cell of its own only makes the one above it taller."""
        cells = list(row.stored if self.file.is_of_earlier_run else row.own)
        if not any(cell != "" for cell in row.own):
            return cells
        for merge, shown in row.merges.items():
            if merge.top <= header_row or shown == "":
                continue
            if merge.top == row.number:
                self._check_across(merge, shown, row)
            elif cells[merge.left] == "":
                cells[merge.left] = self._carried_down(merge, shown, row)
        return cells

    def _carried_down(self, merge: Merge, shown: Any, row: SheetRow) -> Any:
        """Only its column's kind tells an amount from a rate, so a figure goes on with the name of its merge."""
        column = merge.left
        if not self.is_read[column]:
            return "" if self.file.is_of_earlier_run else shown
        self.file.note_misreading(_MISREAD)
        if not (self.holds_numbers[column] and re.search("[1-9]", text_of(shown))):
            return shown
        if self.is_in_a_rule[column]:
            self._refuse(_IN_A_RULE, merge, row)
            return ""
        if self.file.is_of_earlier_run:
            self.file.warn(f"{self.header[column]} has merged cells, which a new run refuses if they hold an amount")
        return as_merged(text_of(shown, "e0"), None if self.file.is_of_earlier_run else str(merge))

    def _check_across(self, merge: Merge, shown: Any, row: SheetRow) -> None:
        """Words that start the row, such as Total, or that stand in a column of remarks, are a label and no value."""
        if any(self.is_read[merge.left + 1 : merge.right + 1]):
            starts_row = all(cell == "" for cell in row.own[: merge.left])
            if not (isinstance(shown, str) and (starts_row or not self.is_read[merge.left])):
                self._refuse(_ACROSS, merge, row)

    def _check_under(self, header: Merge, row: SheetRow) -> None:
        """Only the first column under a header is read. Words beside its value, such as a unit, are told."""
        for cell in (cell for cell in row.own[header.left + 1 : header.right + 1] if cell != ""):
            if isinstance(cell, str) and not re.search(r"\d", cell) and row.own[header.left] != "":
                self.file.warn(f"only the first column under the merged header {header} is read; give each its own")
            else:
                self._refuse(_UNDER_ONE_HEADER, header, row)

    def _refuse(self, cause: str, merge: Merge, row: SheetRow) -> None:
        if self.file.is_of_earlier_run:
            self.file.warn(cause)
        else:
            self.log.add_place(cause, Place(self.file.name, row.number + 1, self.header[merge.left], str(merge)))


def merged_grid(file: InputFile, sheet: Worksheet, shown_rows: Iterable[Row]) -> list[Row]:
    """The rows of a table or a curve, which hold no amounts. Titles and headings stay in their first cell.

    Rows and columns with nothing of their own only make the cells beside them larger.
    """
    rows = list(sheet.with_merges(shown_rows))
    if not sheet.merges:
        return [row.own for row in rows]
    filled = [[column for column, cell in enumerate(row.own) if cell != ""] for row in rows]
    in_use = {column for columns in filled if len(columns) > 1 for column in columns}
    has_figures = [any(map(_is_figure, row.own)) for row in rows]
    grid = [list(row.own) for row in rows]
    for row, cells in zip(rows, grid, strict=True):
        for merge, shown in row.merges.items() if has_figures[row.number] else ():
            if has_figures[merge.top] and len(filled[merge.top]) > 1:
                for column in _spanned(merge, shown, in_use):
                    cells[column] = shown
        if cells != row.stored:
            file.note_misreading(_MISREAD)
    return grid


def _is_figure(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"[-+−]?\d[\d.,'’ ]*[%‰]?", cell))


def _spanned(merge: Merge, shown: Any, in_use: set[int]) -> Sequence[int]:
    """A rate holds for each of its columns, as for men and women alike."""
    is_rate = isinstance(shown, float | str) and _is_figure(shown)
    return [merge.left, *(column for column in in_use if is_rate and merge.left < column <= merge.right)]
