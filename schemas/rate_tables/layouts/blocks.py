"""Find the blocks of a file: rows of figures, with their header rows and titles above and their notes below."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from suffisa.schemas.cells.columns import plain
from suffisa.schemas.rate_tables.layouts.vocabulary import (
    USUAL_NAMES,
    Meaning,
    age_in,
    is_number,
    is_year,
    meaning,
    sex_in_title,
)
from suffisa.schemas.reading.grid import Grid
from suffisa.schemas.reading.text import Record

AGES = ("age", "entry_age")
NO_FIGURE = frozenset(("", ".", "..", "...", "…", "-", "–", "NA", "NULL", "null", "\\N"))


@dataclass(frozen=True, eq=False)
class FileColumn:
    number: int
    """From 1."""
    labels: tuple[str, ...]
    """Its header cells from the top down, with those that span it."""
    cells: list[str]

    @property
    def heading(self) -> str:
        return " / ".join(self.labels)

    def __str__(self) -> str:
        return f"{self.number} ({self.heading or 'no heading'})"

    @cached_property
    def said(self) -> Meaning:
        meanings = [meaning(label) for label in self.labels]
        # A symbol may stand under the word: `Sterbewahrscheinlichkeit`, `vom Alter x bis x+1`.
        named = next((each for each in meanings if each.role in AGES), None)
        whole = reduce(lambda above, below: below.under(above), meanings, Meaning())
        return replace(whole, role=named.role) if named and not whole.role and self.holds_ages else whole

    @cached_property
    def usual_name(self) -> str | None:
        name = USUAL_NAMES.get(plain(self.labels[-1])) if self.labels else None
        return None if name in ("men", "women") and self.said.role not in ("", "rate") else name

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell not in NO_FIGURE]

    @cached_property
    def holds_numbers(self) -> bool:
        return self._mostly(is_number)

    @cached_property
    def holds_ages(self) -> bool:
        return self._mostly(lambda cell: age_in(cell) is not None)

    def _mostly(self, test: Callable[[str], bool]) -> bool:
        sample = self.filled[:: len(self.filled) // 200 + 1]
        return 2 * sum(map(test, sample)) > len(sample)


@dataclass(frozen=True)
class Moved:
    """Rows that stand further right in the file, put under the columns that they continue."""

    rows: list[Record]
    sources: Mapping[int, int]
    """For each column's number, that of the column in which its cells stand."""


@dataclass(frozen=True)
class Block:
    grid: Grid
    titles: tuple[str, ...]
    header: tuple[list[str], ...]
    rows: list[Record]
    notes: tuple[str, ...] = ()
    earlier_titles: tuple[str, ...] = ()
    """Those of the table's first page."""
    beside: tuple[Moved, ...] = ()
    sources: Mapping[int, int] = field(default_factory=dict)
    """As in `Moved`."""

    @property
    def with_those_beside(self) -> list["Block"]:
        return [self, *(replace(self, rows=moved.rows, sources=moved.sources, beside=()) for moved in self.beside)]

    @property
    def own_titles(self) -> tuple[str, ...]:
        """The nearest first."""
        return (*reversed(self.titles), self.grid.title or "")

    @property
    def file(self) -> str:
        return self.grid.name

    @property
    def name(self) -> str:
        return self.grid.title or (self.titles[-1] if self.titles else f"from row {self.rows[0][0]}")

    @property
    def texts(self) -> tuple[str, ...]:
        """All that is said of the block as a whole, the nearest first."""
        return (*self.own_titles, *self.earlier_titles, *self.notes)

    @property
    def sex(self) -> str | None:
        return next(filter(None, map(sex_in_title, (*self.own_titles, *self.earlier_titles))), None)

    @property
    def width(self) -> int:
        named = [at + 1 for row in self.header for at, cell in enumerate(row) if cell]
        return max(named, default=len(self.rows[0][1]))

    @cached_property
    def columns(self) -> list[FileColumn]:
        cells = [[_cell(row, at) for _, row in self.rows] for at in range(self.width)]
        labels: list[list[str]] = [[] for _ in cells]
        starts = {at for at, column in enumerate(cells) if not any(column) or self._is_age(at)}
        for depth, row in enumerate(self.header, 1):
            label = ""
            for at in range(self.width):
                # A merged cell is saved in its first column, and spans those after it.
                spans = depth < len(self.header) and at not in starts and meaning(label).role not in AGES
                if label := _cell(row, at) or (label if spans else ""):
                    labels[at].append(" ".join(label.split()))
            starts |= {at for at, cell in enumerate(row) if cell and at and cell != row[at - 1]}
        return [FileColumn(at + 1, tuple(labels[at]), cells[at]) for at in range(self.width)]

    def _is_age(self, at: int) -> bool:
        return any(meaning(_cell(row, at)).role in AGES for row in self.header)


def find_blocks(grid: Grid, age_names: Collection[str]) -> list[Block]:
    """`age_names` are the closing's own headings for the age."""
    records, names = grid.records, {plain(name) for name in age_names}
    heads = [(n, at) for n in range(len(records)) if (at := _age_heading(records, n, names)) is not None]
    if not heads:
        return _unheaded(grid)
    blocks: list[Block] = []
    above = records[: heads[0][0]]
    for (n, at), end in zip(heads, [*(n for n, _ in heads[1:]), len(records)], strict=True):
        figures = [m for m in range(n + 1, end) if _has_figures(records[m][1], at)]
        if not figures:  # The header names the age twice, as `Alter` above `x`.
            above = [*above, *records[n:end]]
            continue
        top = [cells for _, cells in (*above, *records[n : figures[0]])]
        rows, above = records[figures[0] : figures[-1] + 1], records[figures[-1] + 1 : end]
        blocks += _by_sex(_headed(grid, top, rows, at))
    return [replace(block, notes=tuple(_line(cells) for _, cells in above)) for block in blocks]


def _age_heading(records: list[Record], n: int, names: set[str]) -> int | None:
    """Where this row heads a column of ages."""
    for at, cell in enumerate(records[n][1]):
        is_named = cell and not cell[0].isdigit() and (meaning(cell).role in AGES or plain(cell) in names)
        if is_named and not _has_figures(records[n][1], at):
            below = (_cell(cells, at) for _, cells in records[n + 1 : n + 8])
            if any(age_in(age) is not None or is_number(age) for age in below):
                return at
    return None


def _has_figures(cells: list[str], age_at: int) -> bool:
    """A row with a rate and a damaged age counts, so that it is refused and not taken for a note."""
    age = _cell(cells, age_at)
    if age_in(age) is not None or is_number(age):
        return True
    numbers = [cell for cell in cells if is_number(cell) and not is_year(cell)]
    is_durations = len(numbers) > 1 and all(n.isdigit() for n in numbers) and len(set(numbers)) > 1
    return bool(numbers) and not is_durations and not cells[0].endswith(":")


def _unheaded(grid: Grid) -> list[Block]:
    """With no heading for the age, the figures start at the first row that has an age and a fraction."""
    rows = [cells for _, cells in grid.records]
    figures = [n for n, cells in enumerate(rows) if has_fraction(cells) and any(age_in(c) is not None for c in cells)]
    if not figures:
        return []
    at = next(at for at, cell in enumerate(rows[figures[0]]) if age_in(cell) is not None)
    aged = [n for n, cells in enumerate(rows) if age_in(_cell(cells, at)) is not None]
    last = max(n for n, cells in enumerate(rows) if _has_figures(cells, at))
    block = _headed(grid, rows[: aged[0]], grid.records[aged[0] : last + 1], at)
    return [replace(block, notes=tuple(map(_line, rows[last + 1 :])))]


def has_fraction(cells: list[str]) -> bool:
    return any(is_number(cell) and not is_year(cell) and age_in(cell) is None for cell in cells)


def _headed(grid: Grid, top: Sequence[list[str]], rows: list[Record], age_at: int) -> Block:
    titles, header = list[str](), list[list[str]]()
    for cells in top:
        if grid.delimiter == " ":  # Spaces do not show which columns a heading spans.
            is_title = len(cells) != len(rows[0][1]) if header else meaning(_cell(cells, age_at)).role not in AGES
        else:
            is_title = _is_title(cells, age_at)
        if is_title:
            titles.append(_line(cells))
        else:
            header.append(cells)
    if top and not header:
        titles, header = titles[:-1], [top[-1]]
    return Block(grid, tuple(titles), tuple(header), rows)


def _is_title(cells: list[str], age_at: int) -> bool:
    """A line of text, or a pair such as `Source; BFS`."""
    filled = [(at, cell) for at, cell in enumerate(cells) if cell]
    if meaning(_cell(cells, age_at)).role in AGES:
        return False
    if any(cell.endswith(":") for _, cell in filled):
        return True
    is_pair = len(filled) == 2 and filled[1][0] == filled[0][0] + 1
    return filled[0][0] <= age_at and (len(filled) == 1 or is_pair)


def _by_sex(block: Block) -> Iterator[Block]:
    """A row that only names a sex starts that sex's rates, under the same header."""
    titles, start = block.titles, 0
    for n, (_, cells) in enumerate(block.rows):
        if sum(map(bool, cells)) == 1 and n > start and sex_in_title(_line(cells)):
            yield replace(block, titles=titles, rows=block.rows[start:n])
            titles, start = (*block.titles, _line(cells)), n + 1
    yield replace(block, titles=titles, rows=block.rows[start:])


def _cell(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def _line(cells: list[str]) -> str:
    return " ".join(" ".join(cells).split())
