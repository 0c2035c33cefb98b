"""Read a table from a text file, a workbook or Parquet, which may hold several blocks."""

from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from suffisa.schemas.cells.columns import SEX
from suffisa.schemas.faults import did_you_mean, refusal
from suffisa.schemas.rate_tables.layouts.blocks import AGES, Block, find_blocks, has_fraction
from suffisa.schemas.rate_tables.layouts.figures import block_rows
from suffisa.schemas.rate_tables.layouts.printed import all_ages, unfolded, with_next_pages
from suffisa.schemas.rate_tables.layouts.roles import NAMES, headed
from suffisa.schemas.rate_tables.layouts.vocabulary import meaning, sex_in_cell
from suffisa.schemas.rate_tables.request import UNIT, Request
from suffisa.schemas.rate_tables.survivors import SURVIVORS, from_survivors
from suffisa.schemas.reading.grid import check_row_limit, parquet_grid, read_grids

_PEOPLE = {"M": "men", "F": "women"}


def read_tabular(request: Request) -> pl.DataFrame:
    rows = _rows_of_blocks([each for block in _chosen_blocks(request) for each in block.with_those_beside], request)
    is_survivors = pl.col(UNIT) == SURVIVORS
    if rows.select((is_survivors.n_unique().over("sex") > 1).any()).item():
        raise request.refusal("some of the columns to be read hold survivors, and others rates")
    survivors = rows.filter(is_survivors)
    return pl.concat([rows.filter(~is_survivors), from_survivors(survivors, request)]) if survivors.height else rows


def _chosen_blocks(request: Request) -> list[Block]:
    pages = with_next_pages([unfolded(block, request) for block in _blocks(request)])
    if request.part is not None:
        picked = pages[request.pick([own[0].name for own in pages])]
        chosen = [page for page in picked if page.grid is picked[0].grid]
        if len(chosen) > 1:
            request.misread("it read only the first page of the table")
        return chosen
    blocks: list[Block] = []
    while len(blocks) < len(pages):
        blocks += pages[len(blocks)]
    return _belonging_together(blocks, request) if len(blocks) > 1 else blocks


def _rows_of_blocks(blocks: list[Block], request: Request) -> pl.DataFrame:
    if len({_sex(block) for block in blocks}) > 1:
        request.misread("it read only one of the two sexes' blocks")
        sex = pl.col("sex")
        return pl.concat(block_rows(b, request).with_columns(sex.fill_null(pl.lit(_sex(b), SEX))) for b in blocks)
    rows = pl.concat(block_rows(block, request) for block in blocks)
    for key, value in request.file.partition:
        if meaning(key).role == "sex" and sex_in_cell(value) in _PEOPLE:  # A folder such as sex=M.
            rows = rows.with_columns(pl.col("sex").fill_null(pl.lit(sex_in_cell(value), SEX)))
    if not rows["sex"].count():
        _warn_of_one_sex(blocks[0], request)
    return rows


def _blocks(request: Request) -> list[Block]:
    file = request.file
    for name in request.columns:
        if name not in NAMES:
            raise refusal(file.name, f"its `columns` name {name}, which no table has{did_you_mean(name, NAMES)}")
    if not request.reading.locator.is_stored:
        check_row_limit(file)
    grids = read_grids(file) or [parquet_grid(file)]
    age_names = [name for role in AGES for name in request.columns.get(role, ())]
    blocks = [block for grid in grids for block in find_blocks(grid, age_names)]
    if not any(grid.records for grid in grids):
        raise refusal(file.name, "is empty")
    if not blocks:
        raise refusal(file.name, "holds no table: there is no column of ages with rates beside it")
    for grid in grids:
        has_rates = any(has_fraction(cells) for _, cells in grid.records)
        if has_rates and request.part is None and not any(block.grid is grid for block in blocks):
            request.warn(f"the figures on its sheet {grid.title!r} are not read, since they have no column of ages")
    return blocks


def _belonging_together(blocks: list[Block], request: Request) -> list[Block]:
    """One table may go on over several pages, or have a block for each sex. Anything else needs a `part`."""
    by_sex = [[block for block in blocks if _sex(block) == sex] for sex in _PEOPLE]
    if _goes_on(blocks) or (all(by_sex) and sum(map(len, by_sex)) == len(blocks) and all(map(_goes_on, by_sex))):
        return blocks
    scores = [_known_columns(block, request) for block in blocks]
    tables = [block for block, score in zip(blocks, scores, strict=True) if score > max(max(scores) / 2, 1)]
    asides = [block for block in blocks if block not in tables]
    if len(tables) == 1 and all(b.grid is not tables[0].grid and not _may_be_rival(b, tables[0]) for b in asides):
        names = ", ".join(repr(block.name) for block in asides)
        request.warn(f"the rates are read from {tables[0].name!r}, and not from {names}; `part` says which is meant")
        return tables
    raise request.needs_part([block.name for block in blocks])


def _known_columns(block: Block, request: Request) -> int:
    mapped = {ours for ours, names in request.columns.items() if any(headed(block, name) for name in names)}
    return len(({column.usual_name for column in block.columns} - {None}) | mapped)


def _may_be_rival(other: Block, table: Block) -> bool:
    has_both = any(c.usual_name == "sex" for c in table.columns) or {"M", "F"} <= {c.said.sex for c in table.columns}
    return bool(_sex(other)) and not has_both


def _goes_on(blocks: Sequence[Block]) -> bool:
    return all(
        one.header == other.header
        and _sex(one) == _sex(other)
        and all_ages(one)
        and not all_ages(one) & all_ages(other)
        for one, other in pairwise(blocks)
    )


def _sex(block: Block) -> str | None:
    """The one sex that its headings or its title name."""
    named = {column.said.sex for column in block.columns} & set(_PEOPLE)
    if len(named) > 1 or any(column.said.role == "sex" for column in block.columns):
        return None
    return named.pop() if named else block.sex


def _warn_of_one_sex(block: Block, request: Request) -> None:
    """A men's table may be meant for women too, so the closing decides."""
    if (sex := block.sex) and sex != request.sex and not request.is_scale:
        served = _PEOPLE.get(request.sex or "", "both sexes")
        advice = "" if request.sex else "; to keep them apart, name a file for men and one for women"
        request.warn(f"its title speaks of {_PEOPLE[sex]}, and its rates are used for {served}{advice}")
