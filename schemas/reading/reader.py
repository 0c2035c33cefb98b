"""The one reader: from a sheet's raw cells to typed columns, with every unreadable cell reported."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from suffisa.schemas.cells.columns import Column, Layout, plain
from suffisa.schemas.cells.parsing import Parsed, Style, as_text, is_scalar, parse
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog, refusal
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.sheet import Sheet, open_sheet
from suffisa.schemas.rules import Rule, unread_marker, validate

MOST_ROWS = 1_000_000
MOST_BYTES = 1 << 27
"""Limits for inputs that are read whole: tables, curves and holdings."""
TOTALS = r"(?i)^\s*((grand|sub|zwischen|sous)[ -]?)?(total|totaux|summe|somme|sum|gesamt)"
TOTAL_WORDS = "total|totals|totale|totali|totaux|totalisation|summe|summen|somme|somma|sum|ergebnis|gesamt"
_LABELS = 4


@dataclass(frozen=True)
class Cells:
    """One column, typed."""

    values: pl.Series
    """Null where a cell is empty or unreadable."""
    unread: pl.Series | None = None
    """Which cells are unreadable, if any."""

    def marking(self, unread: pl.Series | None) -> "Cells":
        """With these rows unreadable too."""
        if unread is None or not unread.any():
            return self
        return Cells(self.values.set(unread, None), unread if self.unread is None else unread | self.unread)


def read_whole(
    file: InputFile, layout: Layout, rules: Sequence[Rule] = (), *, keep_all: bool = False
) -> tuple[pl.DataFrame, Sheet]:
    """A small input, typed and validated, and the sheet that it came from."""
    log = FaultLog(keep_all)
    sheet = small_sheet(file, layout, log)
    return read_sheet(sheet, layout, rules, log), sheet


def read_sheet(sheet: Sheet, layout: Layout, rules: Sequence[Rule], log: FaultLog) -> pl.DataFrame:
    """Refuses with all that `log` holds by then."""
    frames = []
    for raw in sheet.batches():
        frames.append(typed(sheet, raw, layout, log))
        validate(frames[-1], layout.columns, rules, log)
    log.refuse_if_any()
    if not sum(frame.height for frame in frames):
        raise refusal(sheet.name, "has a header but no rows")
    return pl.concat(frames)


def small_sheet(file: InputFile, layout: Layout, log: FaultLog) -> Sheet:
    if file.path.stat().st_size > MOST_BYTES:
        raise refusal(file.name, f"is larger than the limit of {MOST_BYTES >> 20} MiB")
    sheet = open_sheet(file, layout, log)
    if sheet.rows > MOST_ROWS:
        raise refusal(file.name, f"has more than the limit of {MOST_ROWS:,} rows")
    return sheet


def _by_header(sheet: Sheet, raw: pl.DataFrame, layout: Layout, log: FaultLog) -> pl.DataFrame:
    series: list[pl.Series | pl.Expr] = []
    for column in layout.columns:
        if field := sheet.ours.get(column.name):
            label = label_of(sheet.written[column.name], column)
            cells = read_cells(raw[field], label, column, sheet.style(field), raw, layout, log)
            series += completed(cells, column, label, raw, log)
        else:
            series.append(column.absent)
    return raw.select(FILE, ROW).with_columns(series)


def typed(
    sheet: Sheet,
    raw: pl.DataFrame,
    layout: Layout,
    log: FaultLog,
    read: Callable[[Sheet, pl.DataFrame, Layout, FaultLog], pl.DataFrame] = _by_header,
    identifying: Sequence[str] = (),
) -> pl.DataFrame:
    """Every column of the layout, with FILE and ROW. An empty cell has its default; an unreadable one is null.

    A row that says "Total" is refused as such if it lacks a required value, or has none of the `identifying` ones.
    """
    raw = raw.with_columns(pl.lit(sheet.name).alias(FILE))
    found = FaultLog(log.keep_all)
    frame = read(sheet, raw, layout, found)
    unnamed = frame.select(
        pl.all_horizontal(bool(identifying), *(pl.col(n).is_null() for n in identifying))
    ).to_series()
    if (found or unnamed.any()) and (totals := _totals_rows(sheet, raw, frame, layout, unnamed)).any():
        advice = "remove it, or exclude it under [[rows]]" if layout.is_export else "remove it"
        log.add_rows(None, f"the row looks like a totals row; {advice}", raw.filter(totals))
        found = FaultLog(log.keep_all)
        frame = read(sheet, raw.filter(~totals), layout, found)
    log.extend(found)
    return frame


def label_of(written: str, column: Column) -> str:
    """A column as a message names it."""
    return column.name if plain(written) == plain(column.name) else f"{written} ({column.name})"


def read_cells(
    cells: pl.Series,
    label: str,
    column: Column,
    style: Style,
    raw: pl.DataFrame,
    layout: Layout,
    log: FaultLog,
    rows: pl.Series | None = None,
    refused: Mapping[str, pl.Series] | None = None,
) -> Cells:
    """Cells outside `rows` count as empty, whatever they hold. `refused` marks further faults, by cause."""
    parsed = parse(cells, column, style, layout)
    for cause, faulty in (refused or {}).items():
        faulty = faulty.fill_null(False)
        parsed.faults = {other: cells & ~faulty for other, cells in parsed.faults.items()} | {cause: faulty}
    if rows is not None:
        parsed = Parsed(parsed.values.set(~rows, None), {cause: bad & rows for cause, bad in parsed.faults.items()})
    return Cells(parsed.values).marking(log_unreadable(parsed, cells, label, raw, log))


def log_unreadable(parsed: Parsed, cells: pl.Series, label: str, raw: pl.DataFrame, log: FaultLog) -> pl.Series | None:
    """Returns the rows that it has logged."""
    faults = {cause: rows.fill_null(False) for cause, rows in parsed.faults.items() if rows.any()}
    for cause, rows in faults.items():
        log.add_rows(label, cause, _shown(raw, cells, rows, log))
    return pl.DataFrame(list(faults.values()), schema=list(faults)).max_horizontal() if faults else None


def completed(cells: Cells, column: Column, label: str, raw: pl.DataFrame, log: FaultLog) -> list[pl.Series]:
    """The column with its default in the empty cells, and the marker of its unreadable ones if it has any."""
    values, unread = cells.values.alias(column.name), cells.unread
    if not values.has_nulls():
        return [values]
    empty = values.is_null() if unread is None else values.is_null() & ~unread
    if column.required and empty.any():
        log.add_rows(label, "is empty", raw.select(FILE, ROW).filter(empty))
        unread = values.is_null()
    if column.default is not None:
        values = values.fill_null(column.default) if unread is None else values.set(empty, column.default)
    return [values] if unread is None else [values, unread.alias(unread_marker(column.name))]


def _shown(raw: pl.DataFrame, cells: pl.Series, rows: pl.Series, log: FaultLog) -> pl.DataFrame:
    places = raw.select(FILE, ROW).filter(rows)
    if not is_scalar(cells.dtype):
        return places
    cells = cells.filter(rows)
    if cells.dtype.is_temporal() and not cells.dt.year().is_between(1, 9999).fill_null(False).all():
        cells = cells.to_physical()
    return places.with_columns((as_text(cells) if cells.dtype == pl.Binary else cells).alias(VALUE))


def labelled_as_total(sheet: Sheet, raw: pl.DataFrame) -> pl.Series:
    """Rows that say "Total" in one of their first cells."""
    texts = [heading.field for heading in sheet.headings if raw.schema.get(heading.field) == pl.String][:_LABELS]
    says_so = pl.any_horizontal(False, *(pl.col(field).str.contains(TOTALS) for field in texts))
    return raw.with_columns(says_so.fill_null(False).alias(VALUE))[VALUE]


def _totals_rows(sheet: Sheet, raw: pl.DataFrame, frame: pl.DataFrame, layout: Layout, unnamed: pl.Series) -> pl.Series:
    """Rows that lack a required value, and either say "Total" or hold nothing but amounts."""
    required = [column for column in layout.columns if column.required]
    incomplete = frame.select(pl.any_horizontal(False, *(pl.col(c.name).is_null() for c in required))).to_series()
    labels = [pl.col(c.name).is_null() for c in required if c.kind not in ("amount", "rate", "whole")]
    amounts = [pl.col(c.name).is_not_null() for c in required if c.kind == "amount"]
    bare = pl.all_horizontal(len(labels) > 2, *labels) & pl.any_horizontal(False, *amounts)
    return ((incomplete | unnamed) & (labelled_as_total(sheet, raw) | frame.select(bare).to_series())).fill_null(False)
