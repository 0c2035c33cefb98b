"""Find a worksheet's header, which merged cells may spread over several rows."""

from collections import Counter
from dataclasses import dataclass

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.reading.formats.worksheet import Merge, Row, SheetRow, Worksheet, kind_of, text_of
from suffisa.schemas.reading.text import TITLE_ROWS

_MOST_HEADER_ROWS = 4


@dataclass(frozen=True)
class Heading:
    score: int
    above: int
    """How many rows stand above its last."""
    names: list[str]
    titles: list[str]


def heading_of(sheet: Worksheet, layout: Layout) -> Heading:
    """The first row that names most of our columns. Where none names any, it is the fullest."""
    rows = sheet.top[:TITLE_ROWS]
    if not rows:
        return Heading(0, 0, [], [])
    names = [_names(rows, row.number, layout) for row in rows]
    ranks = [(layout.score(cells), sum(cell != "" for cell in cells)) for cells in names]
    best = max(ranks)
    at = next(n for n, rank in enumerate(ranks) if rank[0] == best[0] > 0 or rank == best)
    while at + 1 < len(rows) and ranks[at + 1][0] == best[0] > 0 and _goes_on(rows[at + 1]):
        at += 1
    header = list(map(text_of, names[at]))
    return Heading(best[0], at, header, [_title(row, rows[at], header, layout) for row in rows[:at]])


def _from_above(row: SheetRow) -> list[Merge]:
    """The merges that tie a row to the one above it. A taller one is a label in the margin."""
    return [m for m in row.merges if m.top < row.number and m.bottom - m.top < _MOST_HEADER_ROWS]


def _goes_on(row: SheetRow) -> bool:
    return bool(_from_above(row)) and {*map(kind_of, row.own)} - {" "} == {"t"}


def _names(rows: list[SheetRow], at: int, layout: Layout) -> Row:
    """A row's cells as headers: with those that are merged down into it, and with the upper part of a name."""
    row, names = rows[at], list(rows[at].own)
    if not at or not (row.merges or rows[at - 1].merges):
        return names
    ties = _from_above(row)
    upper_row = rows[at - 1]
    uses = Counter(names)
    groups = {
        column: shown
        for merge, shown in upper_row.merges.items()
        if merge.left < merge.right
        for column in range(merge.left, min(merge.right + 1, len(names)))
    }
    for column, cell in enumerate(row.own):
        lower, upper = text_of(cell), text_of(groups.get(column, upper_row.own[column]))
        whole = f"{upper} {lower}".strip()
        if column in groups:
            is_meant = not layout.reads(lower) and (layout.reads(whole) or bool(ties and layout.reads(upper)))
            needs_upper = bool(lower) and (is_meant or bool(ties and uses[cell] > 1))
        else:
            needs_upper = bool(ties and upper) and (layout.score([upper]) > 0 or not layout.score([lower]))
        if needs_upper:
            names[column] = whole
    for merge in ties:
        names[merge.left] = row.merges[merge]
    return names


def _title(row: SheetRow, last: SheetRow, names: list[str], layout: Layout) -> str:
    """What a row above the header says, apart from what has become a column's name."""
    taken = {merge.left for merge in _from_above(last) if merge.top == row.number}
    if row.number == last.number - 1:
        spanning = {merge.left for merge in row.merges if merge.left < merge.right}
        joined = (at for at, name in enumerate(names) if name != text_of(last.own[at]) and layout.reads(name))
        taken |= {*joined} - spanning
    return " ".join(text_of(cell) for column, cell in enumerate(row.own) if column not in taken)
