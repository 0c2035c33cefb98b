"""One sheet of a workbook as rows of cells, with the merges that reach each row."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from python_calamine import CalamineSheet

from suffisa.schemas.reading.formats.markup import Marks, column_name
from suffisa.schemas.reading.text import TITLE_ROWS

Row = list[Any]


class Merge(NamedTuple):
    """Cells that show as one: their first and last row and column, from 0."""

    top: int
    left: int
    bottom: int
    right: int

    def __str__(self) -> str:
        return f"{column_name(self.left)}{self.top + 1}:{column_name(self.right)}{self.bottom + 1}"


class SheetRow(NamedTuple):
    number: int
    """From 0."""
    stored: Row
    own: Row
    """Without what a merge hides. Only its first cell shows, whatever the others still hold."""
    merges: dict[Merge, Any]
    """Those that reach the row, each with what it shows."""


@dataclass(frozen=True)
class Worksheet:
    title: str
    cells: CalamineSheet
    marks: Marks

    def rows(self) -> Iterator[Row]:
        """From A1 on, all of one length. An error stands as Excel shows it."""
        if self.cells.start is None:
            return
        errors: dict[int, list[tuple[int, str]]] = {}
        for (row, column), error in self.marks.errors.items():
            errors.setdefault(row, []).append((column, error))
        margin = [""] * self.cells.start[1]
        width = max([len(margin) + self.cells.width, *(column + 1 for _, column in self.marks.errors)])
        for number, cells in enumerate(self.cells.iter_rows()):
            whole: Row = margin + cells + [""] * (width - len(margin) - len(cells))
            for column, error in errors.get(number, ()):
                whole[column] = error
            yield whole

    @property
    def height(self) -> int:
        """From the first row on."""
        return 0 if self.cells.end is None else self.cells.end[0] + 1

    @cached_property
    def top(self) -> list[SheetRow]:
        return list(islice(self.with_merges(self.rows()), 2 * TITLE_ROWS))

    @cached_property
    def merges(self) -> dict[int, list[Merge]]:
        """By their first row."""
        merges: dict[int, list[Merge]] = {}
        for first, last in self.cells.merged_cell_ranges or ():
            merges.setdefault(first[0], []).append(Merge(*first, *last))
        return merges

    def with_merges(self, rows: Iterable[Row]) -> Iterator[SheetRow]:
        """`rows` are its own from the first on, perhaps as their formats show them."""
        reaching: dict[Merge, Any] = {}
        for number, stored in enumerate(rows):
            if reaching or number in self.merges:
                reaching = {merge: shown for merge, shown in reaching.items() if merge.bottom >= number}
                reaching |= {m: stored[m.left] for m in self.merges.get(number, ()) if m.left < len(stored)}
            own = list(stored) if reaching else stored
            for merge in reaching:
                hidden = slice(merge.left + (merge.top == number), merge.right + 1)
                own[hidden] = [""] * len(own[hidden])
            yield SheetRow(number, stored, own, reaching)


def text_of(cell: Any, mark: str = "") -> str:
    """`mark` goes after a number that has decimals."""
    if type(cell) is float:
        return str(int(cell)) if cell.is_integer() else (digits := repr(cell)) + ("" if "e" in digits else mark)
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def kind_of(cell: Any) -> str:
    """A letter: d for a date, n for a number, t for text, and a space for none."""
    if isinstance(cell, date) or re.match(r"\d{1,4}([-./])\d\d?\1\d", text := text_of(cell).strip()):
        return "d"
    return "n" if re.fullmatch(r"[-+]?\d[\d.,'’ ]*", text) else "t" if text else " "
