"""Read the chosen columns of a block into long rows, and say which columns were left."""

from collections.abc import Sequence

import polars as pl

from suffisa.schemas.cells.columns import SEX, Column, Kind, plain
from suffisa.schemas.faults import FILE, ROW, FaultLog
from suffisa.schemas.rate_tables.layouts.axes import Series, are_birth_years, place
from suffisa.schemas.rate_tables.layouts.blocks import NO_FIGURE, Block, FileColumn
from suffisa.schemas.rate_tables.layouts.column_choice import rate_columns, rough_number
from suffisa.schemas.rate_tables.layouts.roles import Roles
from suffisa.schemas.rate_tables.layouts.row_choice import check_one_table, check_widths, chosen_rows
from suffisa.schemas.rate_tables.layouts.units import check_one_unit, heading_unit, in_fractions, unit_of_rates
from suffisa.schemas.rate_tables.layouts.vocabulary import UNIT_NAMES, age_in, is_open_age, meaning, sex_in_cell, words
from suffisa.schemas.rate_tables.quantities import quantity_named
from suffisa.schemas.rate_tables.request import COLUMN, IS_OPEN, NAMED, UNIT, Request, long_rows
from suffisa.schemas.rate_tables.survivors import SURVIVORS


def block_rows(block: Block, request: Request) -> pl.DataFrame:
    """Survivors stay as they are, since the next age may stand in another block."""
    log = FaultLog(request.keep_all)
    check_widths(block, log)
    log.refuse_if_any()
    roles = chosen_rows(Roles(block, request))
    series = place(roles, rate_columns(roles))
    check_one_table(roles, series[0].ages)
    roles.check_spelling([*roles.keys, *(["trend"] * any(s.trends for s in series)), *(["women"] * (len(series) > 1))])
    check_one_unit(roles.block, [each.rates for each in series], request)
    by_birth = are_birth_years(roles, series)
    kinds = _kinds(roles, series)
    typed = _typed(roles, kinds)
    rows = pl.concat(_series_rows(roles, each, typed) for each in series)
    _note_columns(roles, series, list(kinds))
    if by_birth:
        rows = rows.with_columns(birth_year=pl.coalesce("birth_year", "year"), year=None)
    return long_rows(rows)


def _is_survivors(roles: Roles, column: FileColumn) -> bool:
    """By the closing or by its heading; or by the title, if its figures fall."""
    if holds := roles.request.files.holds:
        return holds == "survivors"
    if column.said.role or not any(meaning(text).role == "survivors" for text in roles.block.texts):
        return column.said.role == "survivors"
    figures = [figure for cell in column.filled if (figure := rough_number(cell))]
    return len(figures) > 1 and figures[0] == max(figures) > figures[-1] and figures[0] >= 1


def _kinds(roles: Roles, series: Sequence[Series]) -> dict[FileColumn, Kind]:
    kinds: dict[FileColumn, Kind] = {column: "sex" if key == "sex" else "whole" for key, column in roles.keys.items()}
    for each in series:
        # Among thousands, the comma of 1,234 need not be a decimal mark.
        has_thousands = _is_survivors(roles, each.rates) or (heading_unit(each.rates) or 0) > 3
        kinds |= {each.ages: "whole", each.rates: "amount" if has_thousands else "rate"}
        kinds |= dict.fromkeys(each.trends, "rate")
    return kinds


def _typed(roles: Roles, kinds: dict[FileColumn, Kind]) -> dict[FileColumn, pl.Series]:
    """Through the common reader, which names the row, the column and the value of each unreadable cell."""
    block, headings = roles.block, [plain(column.heading) for column in roles.block.columns]
    names = [c.heading if plain(c.heading) and headings.count(plain(c.heading)) == 1 else str(c) for c in kinds]
    cells = zip(*(_plain_cells(roles, column, kind) for column, kind in kinds.items()), strict=True)
    # The common reader passes over an empty row, and every row is needed here.
    rows = [(number, [*row, "."]) for (number, _), row in zip(block.rows, cells, strict=True)]
    layout = roles.request.closing.layout(tuple(map(Column, names, kinds.values())))
    frame, _ = block.grid.read([*names, "__kept"], rows, layout, keep_all=roles.request.keep_all)
    return {column: frame[name] for column, name in zip(kinds, names, strict=True)}


def _plain_cells(roles: Roles, column: FileColumn, kind: Kind) -> list[str]:
    if column in roles.ages:
        return [cell if (age := age_in(cell)) is None else str(age) for cell in column.cells]
    if kind == "sex":
        return [sex if (sex := sex_in_cell(cell)) in ("M", "F") else cell for cell in column.cells]
    return ["" if cell in NO_FIGURE else cell for cell in column.cells]


def _series_rows(roles: Roles, series: Series, typed: dict[FileColumn, pl.Series]) -> pl.DataFrame:
    block, request = roles.block, roles.request
    is_survivors = _is_survivors(roles, series.rates)
    unit = 0 if is_survivors else unit_of_rates(block, series.rates, series.ages, request)
    signs = {cell[-1] for cell in series.rates.filled} & {"%", "‰"}
    columns: dict[str, pl.Expr | pl.Series] = {
        FILE: pl.lit(block.file),
        COLUMN: pl.lit(series.rates.heading or str(series.rates.number)),
        UNIT: pl.lit(SURVIVORS if is_survivors else UNIT_NAMES[3 if "‰" in signs else 2 if signs else unit]),
        NAMED: pl.lit(_named_quantity(block, series.rates), pl.String),
        IS_OPEN: pl.Series(map(is_open_age, series.ages.cells), dtype=pl.Boolean),
        "sex": pl.lit(series.sex, SEX),
        "year": pl.lit(series.year, pl.Int32),
        "birth_year": pl.lit(None, pl.Int32),
        "duration": pl.lit(series.duration, pl.Int32),
        "age": typed[series.ages],
        "rate": in_fractions(typed[series.rates], block, series.rates, unit, request),
        "trend": _trend(roles, series, typed),
    }
    across = [key for key in ("year", "duration") if getattr(series, key) is not None and key in roles.keys]
    if across:
        raise roles.unsettled(f"has the {across[0]} both in a column and across its header; keep one", [])
    columns |= {key: typed[column] for key, column in roles.keys.items()}
    rows = pl.DataFrame({ROW: [number for number, _ in block.rows]}).with_columns(**columns)
    return rows.with_columns(pl.col("age") + pl.col("duration").fill_null(0)) if series.by_entry_age else rows


def _trend(roles: Roles, series: Series, typed: dict[FileColumn, pl.Series]) -> pl.Expr:
    trends = []
    for column in series.trends:
        if unit := heading_unit(column):
            roles.request.misread(f"it passed over the unit of the trend, {UNIT_NAMES[unit]}")
        trends.append(in_fractions(typed[column], roles.block, column, unit or 0, roles.request))
    return pl.coalesce(*trends, pl.lit(None, pl.Float64))


def _named_quantity(block: Block, column: FileColumn) -> str | None:
    """By its heading; or by a title, if the heading has no word for a quantity."""
    texts = [column.heading, *column.labels]
    if not column.said.role or column.usual_name in ("rate", "men", "women"):
        texts += [] if {"qx", "qy"} & {*words(column.heading)} else [*block.own_titles, *block.earlier_titles]
    found = next(filter(None, map(quantity_named, texts)), None)
    return found.name if found else None


def _note_columns(roles: Roles, series: Sequence[Series], read: Sequence[FileColumn]) -> None:
    """A copy of a column that was read, such as a second column of the same ages, leaves nothing out."""
    unread = [c for c in roles.free if c.holds_numbers and all(c.cells != other.cells for other in read)]
    unread += [c for c in roles.others if c.holds_numbers and c not in (*read, *unread) and c.said.role != "age"]
    rates = [each.rates for each in series]
    headings = ({column.number: column.heading for column in columns} for columns in (rates, read, unread))
    roles.request.reading.columns.note(roles.request.file, roles.block.grid.title, *headings)
