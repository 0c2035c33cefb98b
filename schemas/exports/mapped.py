"""Read a batch of any list through its [[rows]], its [[covers]] and its [columns], in that order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.exports.export import Export
from suffisa.schemas.exports.row_rules import Matches, matches
from suffisa.schemas.exports.sources import Changes, ColumnReader
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog
from suffisa.schemas.reading.reader import labelled_as_total, typed
from suffisa.schemas.reading.records import TOO_SHORT
from suffisa.schemas.reading.sheet import BATCH_ROWS, Sheet
from suffisa.schemas.rules import COVER, unread_marker
from suffisa.schemas.settings.mapping import Source

REASON, ENTRY = "__reason", "__entry"
"""Why a row is excluded; and the key of the entry of [[covers]] that has made a cover."""
_SHOWN_HEADERS = 4


@dataclass(frozen=True)
class Mapped:
    sheet: Sheet
    rows: pl.DataFrame
    """Those to be valued, typed and in the closing's currency: one for each cover of a row."""
    raw: pl.DataFrame
    """For each of them, its row as the file has it, with a column for each rule and cover that it may match."""
    matches: Matches
    excluded: pl.DataFrame | None = None
    """The other rows: their REASON, and their ids, counts and totals as far as these can be read."""
    before_set: pl.DataFrame | None = None
    """Where a rule sets one of the totals: the valued rows with the amounts that the file has."""


def read_batch(sheet: Sheet, raw: pl.DataFrame, export: Export, log: FaultLog, findings: FaultLog) -> Iterator[Mapped]:
    """In parts, if its rows have more covers than a batch can hold."""
    found = matches(sheet, raw, export.changing, export.layout)
    raw = raw.with_columns(pl.lit(sheet.name).alias(FILE), *(rows.alias(key) for key, rows in found.rows.items()))
    for part in _parts(raw, export):
        yield _mapped(sheet, part, export, found, log, findings)
        found = Matches({}, set())


def _parts(raw: pl.DataFrame, export: Export) -> Iterator[pl.DataFrame]:
    if not export.covers:
        yield raw
        return
    covers = raw.select(pl.sum_horizontal(list(export.covers)).clip(1).cum_sum()).to_series().to_numpy()
    start = 0
    while start < raw.height:
        stop = int(np.searchsorted(covers, BATCH_ROWS + (covers[start - 1] if start else 0), side="right"))
        yield raw[start:stop]
        start = stop


def _mapped(
    sheet: Sheet, raw: pl.DataFrame, export: Export, found: Matches, log: FaultLog, findings: FaultLog
) -> Mapped:
    excluded = before_set = None
    reasons = {key: rule.exclude for key, rule in export.rules.items() if rule.exclude and raw[key].any()}
    if reasons:
        reason = pl.coalesce(pl.when(pl.col(key)).then(pl.lit(text)) for key, text in reasons.items())
        raw = raw.with_columns(reason.alias(REASON))
        gone, raw = raw.filter(pl.col(REASON).is_not_null()), raw.filter(pl.col(REASON).is_null())
        booked = _as_booked(sheet, gone, export)
        gone = _beside(booked, gone)
        excluded = _without_footers(booked, labelled_as_total(sheet, gone), export).hstack([gone[REASON]])
    if sheet.short_rows is not None:
        log.add_rows(None, TOO_SHORT, sheet.short_rows.filter(pl.col(ROW).is_in(raw[ROW].implode())))
    raw = _giving_covers(sheet, raw, export, log)
    if any(rule.set.keys() & export.kind.totals for rule in export.rules.values()):
        before_set = _as_booked(sheet, raw, export)
    rows = _by_cover(sheet, raw, export, export.layout, export.changes, log, findings)
    return Mapped(sheet, rows, _beside(rows, raw), found, excluded, before_set)


def _beside(rows: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
    return raw if rows[ROW].equals(raw[ROW]) else raw[raw[ROW].search_sorted(rows[ROW])]


def _giving_covers(sheet: Sheet, raw: pl.DataFrame, export: Export, log: FaultLog) -> pl.DataFrame:
    """Any other row is a fault."""
    if not export.covers:
        return raw
    has_cover = pl.any_horizontal(list(export.covers))
    if (lacking := raw.filter(~has_cover)).height:
        asked = dict.fromkeys(header for entry in export.covers.values() for header in entry.where)
        cells = [
            f"{header} = " + sheet.text(lacking, sheet.fed[header]).fill_null("∅")
            for header in [header for header in asked if header in sheet.fed][:_SHOWN_HEADERS]
        ]
        shown = pl.concat_str(*cells, separator="; ") if cells else pl.lit(None, pl.String)
        cause = "the row matches no entry of [[covers]]; add one for it, or exclude it under [[rows]]"
        log.add_rows(None, cause, lacking.select(FILE, ROW, shown.alias(VALUE)))
    return raw.filter(has_cover)


def _by_cover(
    sheet: Sheet, raw: pl.DataFrame, export: Export, layout: Layout, changes: Changes, log: FaultLog, findings: FaultLog
) -> pl.DataFrame:
    """In the order of the rows, and within a row in that of [[covers]]."""

    def read(own: pl.DataFrame, cover: str | None) -> pl.DataFrame:
        acting = {key: new for key, new in changes.items() if key in export.rules or key == cover}

        def columns(sheet: Sheet, raw: pl.DataFrame, layout: Layout, log: FaultLog) -> pl.DataFrame:
            return ColumnReader(sheet, raw, export, acting, log, findings).frame(layout.columns)

        return typed(sheet, own, layout, log, columns, export.kind.identifying if layout is export.layout else ())

    if not export.covers:
        return read(raw, None)
    entries = [key for key in export.covers if raw[key].any()]
    parts = [read(raw.filter(pl.col(key)), key).with_columns(pl.lit(key).alias(ENTRY)) for key in entries]
    if (others := raw.filter(~pl.any_horizontal(list(export.covers)))).height or not parts:
        parts.append(read(others, None))
    rows = pl.concat(parts, how="diagonal").sort(ROW, maintain_order=True)
    return rows.with_columns(pl.col("cover_id").alias(COVER)) if "cover_id" in rows.columns else rows


def _as_booked(sheet: Sheet, raw: pl.DataFrame, export: Export) -> pl.DataFrame:
    """What the control totals count, with no amount set by a rule and no fault reported."""
    kind = export.kind
    changes = {
        key: {
            name: new
            for name, new in changed.items()
            if isinstance(new, Source) or name not in kind.totals or key in export.covers
        }
        for key, changed in export.changes.items()
    }
    counted = ("policy_id", "currency", "count", *kind.identifying, *kind.totals)
    columns = tuple(replace(column, required=False) for column in export.columns if column.name in counted)
    return _by_cover(sheet, raw, export, replace(export.layout, columns=columns), changes, FaultLog(), FaultLog())


def _without_footers(booked: pl.DataFrame, says_total: pl.Series, export: Export) -> pl.DataFrame:
    """A total or a footer counts only as a row. It has nothing that identifies one, or else says what it is."""
    identifying, amounts = export.kind.identifying, [n for n in ("count", *export.kind.totals) if n in booked.columns]
    unread = [pl.col(name).fill_null(False) for name in map(unread_marker, identifying) if name in booked.columns]
    is_real = pl.any_horizontal(pl.col(identifying).is_not_null(), *unread) if identifying else ~pl.lit(says_total)
    markers = [marker for marker in map(unread_marker, amounts) if marker in booked.columns]
    return booked.with_columns(
        *[pl.when(is_real).then("policy_id")] * ("policy_id" in booked.columns),
        *(pl.when(is_real).then(name).otherwise(0.0) for name in amounts),
        *(pl.col(marker) & is_real for marker in markers),
    )
