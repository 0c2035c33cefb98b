"""A printed table goes on beside itself, and on the next page under the same header."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile

from suffisa.schemas.cells.columns import plain
from suffisa.schemas.rate_tables.layouts.blocks import AGES, Block, FileColumn, Moved
from suffisa.schemas.rate_tables.layouts.roles import headed
from suffisa.schemas.rate_tables.layouts.vocabulary import age_in
from suffisa.schemas.rate_tables.request import Request
from suffisa.schemas.reading.text import unaccented

_OF_THE_PAGE = re.compile(
    r"\b(?:forts(?:etzung)?|cont(?:inued|inuation|d|'d|inua|inuazione)?|suite(?: et fin)?|segue|seguito|schluss)\b"
    r"|\b(?:seite|page|pagina|blatt|sheet|tabelle|feuil|foglio) ?\d+(?: ?(?:/|von|of|de|sur|di) ?\d+)?"
    r"|^(?:alter|ages?|eta)? ?\d{1,3} ?(?:[-–]|bis|to|a) ?\d{1,3} ?(?:jahre|years|ans|anni)?$"
)
"""What a heading or a title says only of its place in the print."""
_FOOT = re.compile(r"(?:quelle|source|fonte)n?s?\b|[©*]|\d\)")


@dataclass(frozen=True)
class _Panel:
    """A column of ages, with the columns that belong to it."""

    ages_column: FileColumn
    columns: list[FileColumn]

    @property
    def ages(self) -> set[int]:
        return _ages_of(self.ages_column)

    @property
    def headings(self) -> list[list[str]]:
        """A program that wants each heading once writes age.1 and qx.1."""
        mark = re.search(r"[._ ]?\(?\d\)?$", self.ages_column.heading)
        labels = ([label.removesuffix(mark[0] if mark else "") for label in c.labels] for c in self.columns)
        return [[subject for label in own if (subject := _subject(label))] for own in labels]


def unfolded(block: Block, request: Request) -> Block:
    """Columns that only go on with later ages become further rows of those that they continue."""
    chains = _chains(_panels(block, request))
    later = [column for chain in chains for panel in chain[1:] for column in panel.columns]
    if not later or not _has_whole_rows(block, chains) or _is_picked_apart(block, chains, later, request):
        return block
    request.misread("it read only the first of the blocks in which the table goes on")
    in_place = {c.number: c.number for c in block.columns if c not in later}
    header = tuple(_moved(row, in_place, block.width) for row in block.header)
    first, *further = (
        _rows(block, in_place),
        *(_rows(block, _sources(chains, n)) for n in range(1, max(map(len, chains)))),
    )
    return replace(
        block, header=tuple(filter(any, header)), rows=first.rows, beside=tuple(m for m in further if m.rows)
    )


def with_next_pages(blocks: list[Block]) -> list[list[Block]]:
    """Each block, followed by the pages that continue it. These get its header and its titles."""
    pages = [[block] for block in blocks]
    for n in reversed(range(len(blocks) - 1)):
        first, following = blocks[n], pages[n + 1]
        if _is_next_page(first, following[0]):
            pages[n] += [replace(page, header=first.header, earlier_titles=first.own_titles) for page in following]
    return pages


def all_ages(block: Block) -> set[int]:
    columns = (column for each in block.with_those_beside for column in each.columns if column.said.role in AGES)
    return {age for column in columns for age in _ages_of(column)}


def _is_next_page(page: Block, following: Block) -> bool:
    """It has later ages, no title of its own, and the same header or at least the lowest rows of that."""
    header, repeated = ([[*map(_subject, row[: b.width])] for row in b.header] for b in (page, following))
    ages, later = all_ages(page), all_ages(following)
    return (
        bool(repeated and ages and later)
        and header[-len(repeated) :] == repeated
        and min(ages) < min(later)
        and not ages & later
        and following.sex in (None, page.sex)
        and not any(_is_new_title(title, page) for title in following.own_titles)
    )


def _is_new_title(title: str, page: Block) -> bool:
    """The foot of one page stands above the next."""
    is_of_the_print = _OF_THE_PAGE.search(unaccented(title)) or _FOOT.match(unaccented(title))
    return not is_of_the_print and _subject(title) not in "".join(map(_subject, page.own_titles))


def _subject(text: str) -> str:
    return plain(_OF_THE_PAGE.sub("", unaccented(text))) + "".join(re.findall("[%‰]", text))


def _ages_of(column: FileColumn) -> set[int]:
    return {age for cell in column.filled if (age := age_in(cell)) is not None}


def _panels(block: Block, request: Request) -> list[_Panel]:
    named = [column for role in AGES for name in request.columns.get(role, ()) for column in headed(block, name)]
    names = {column.labels[-1:] for column in named} - {()}
    ages = [
        c for c in block.columns if (c.said.role in AGES or c.labels[-1:] in names) and (c.holds_ages or not c.filled)
    ]
    used = [column for column in block.columns if column.labels or column.filled]
    if len(ages) < 2:
        return []
    places = [used.index(column) for column in ages]
    # A panel starts with those columns before its ages, such as the sex, that the next has there too.
    before = zip(reversed(used[: places[0]]), reversed(used[: places[1]]), strict=False)
    lead = len(list(takewhile(lambda pair: pair[0].labels[-1:] == pair[1].labels[-1:], before)))
    starts = [place - lead for place in places]
    while len(used) - starts[-1] > starts[-1] - starts[-2] and not used[-1].holds_numbers:
        used.pop()  # Remarks at the right edge belong to no panel.
    return [_Panel(age, used[start:end]) for age, start, end in zip(ages, starts, [*starts[1:], None], strict=True)]


def _chains(panels: list[_Panel]) -> list[list[_Panel]]:
    """Panels with the same headings and other ages. An upper heading may span the next panel too."""
    chains: list[list[_Panel]] = []
    last: list[_Panel] = []
    for panel in panels:
        alike = [chain for chain in chains if chain[0].headings == panel.headings]
        alike += [last] if last and _lacks_only_upper_headings(panel, last[0]) else []
        last = next((chain for chain in alike if not any(panel.ages & each.ages for each in chain)), [])
        if not last:
            chains.append(last)
        last.append(panel)
    return chains


def _lacks_only_upper_headings(panel: _Panel, first: _Panel) -> bool:
    pairs = zip(panel.headings, first.headings, strict=False)
    return len(panel.columns) == len(first.columns) and all(own and own == full[-len(own) :] for own, full in pairs)


def _has_whole_rows(block: Block, chains: list[list[_Panel]]) -> bool:
    """A row may end before a panel, but not within one. The check of the rows' widths tells of any other."""
    within = {column.number for chain in chains for panel in chain for column in panel.columns[:-1]}
    return not any(any(cells[block.width :]) or (len(cells) in within and cells[-1]) for _, cells in block.rows)


def _is_picked_apart(block: Block, chains: list[list[_Panel]], later: list[FileColumn], request: Request) -> bool:
    """Whether `columns` name a later panel alone, or pick among panels that do not join up."""
    picks = [found for names in request.columns.values() for name in names if (found := headed(block, name))]
    spans = [{age for panel in chain for age in panel.ages} for chain in chains if len(chain) > 1]
    has_gap = any(ages and len(ages) <= max(ages) - min(ages) for ages in spans)
    is_by_number = any(len(found) == 1 for found in picks)
    return (has_gap and is_by_number) or any(all(column in later for column in found) for found in picks)


def _sources(chains: list[list[_Panel]], turn: int) -> dict[int, int]:
    pairs = (zip(chain[0].columns, chain[turn].columns, strict=True) for chain in chains if len(chain) > turn)
    of_all_panels = {number: number for number in range(1, chains[0][0].columns[0].number)}
    return of_all_panels | {first.number: later.number for columns in pairs for first, later in columns}


def _rows(block: Block, sources: dict[int, int]) -> Moved:
    rows = ((number, _moved(cells, sources, block.width)) for number, cells in block.rows)
    return Moved([row for row in rows if any(row[1])], sources)


def _moved(cells: list[str], sources: dict[int, int], width: int) -> list[str]:
    by_number = dict(enumerate(cells, 1))
    return [by_number.get(sources.get(number, 0), "") for number in range(1, width + 1)]
