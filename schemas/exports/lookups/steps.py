"""Carry out a list's lookups in order, and see that every row has what it needs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.exports.export import Export
from suffisa.schemas.exports.lookups import keys
from suffisa.schemas.exports.lookups.account import Account
from suffisa.schemas.exports.lookups.join import Join
from suffisa.schemas.exports.lookups.joined import Added, JoinedSheet, match_field
from suffisa.schemas.exports.lookups.related import Related, open_related, with_key_feeds
from suffisa.schemas.exports.lookups.table import Table, table_of
from suffisa.schemas.exports.row_rules import matches
from suffisa.schemas.exports.sql.operands import factor_column
from suffisa.schemas.exports.tally import Tally
from suffisa.schemas.exports.trail import Line
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog, did_you_mean
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.sheet import Sheet
from suffisa.schemas.reading.styles import Survey


@dataclass
class LookedUp:
    sheets: list[JoinedSheet]
    tally: Tally = field(default_factory=Tally)
    trail: list[Line] = field(default_factory=list)
    findings: FaultLog = field(default_factory=lambda: FaultLog(keep_all=True))


@dataclass(frozen=True)
class Workplace:
    folder: Path | None = None
    """With none, all stays in memory, so the list must be small."""
    each: Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]] = map
    """Carries out the lookups that do not wait for each other. Each takes its own memory."""
    keeps_places: bool = False
    """Whether each row is to know every row that was looked up for it."""


def look_up(
    export: Export, sheets: Sequence[Sheet], files: Sequence[Sequence[InputFile]], place: Workplace, log: FaultLog
) -> LookedUp:
    """`files` are those of each lookup. It refuses where a lookup cannot go on, and logs the faults of rows."""
    firsts = accumulate((sheet.rows for sheet in sheets), initial=0)
    done = LookedUp([JoinedSheet(**vars(sheet), first=first) for sheet, first in zip(sheets, firsts, strict=False)])
    names, joins = list(export.lookups), list[Join]()

    def carry_out(ours: list[JoinedSheet], number: int) -> tuple[Join, Added]:
        stem, faults = place.folder and place.folder / f"lookup-{number}", FaultLog(log.keep_all)
        related = open_related(names[number], export, files[number], sheets, stem, faults)
        join = Join(table_of(related, f"@{number}:", place.keeps_places), ours, stem, Tally(), faults)
        return join, join.done()

    while len(joins) < len(names):
        _refuse_unusable_keys(names[len(joins)], export, done.sheets)
        for join, added in place.each(partial(carry_out, done.sheets), _ready(len(joins), export, done.sheets, files)):
            _refuse_unusable_keys(join.key, export, done.sheets)
            log.extend(join.log)
            done.tally.extend(join.tally)
            done.findings.extend(join.table.related.findings)
            done.sheets = [_with_columns(sheet, join.table, added, with_key_feeds(export)) for sheet in done.sheets]
            if join.lookup.amounts:
                done.sheets = _with_units(done.sheets, join.table, files[len(joins)][0], export)
            joins.append(join)
    done.sheets = _matched(done.sheets, export.layout)
    for number, sheet in enumerate(done.sheets):
        key_fields = [join.key_fields(join.ours[number]) for join in joins]
        _follow_rows(sheet, export, [join.account for join in joins], key_fields, log)
    done.trail = [line for join in joins for line in join.account.settle(log, done.findings)]
    return done


def _ready(first: int, export: Export, sheets: list[JoinedSheet], files: Sequence[Sequence[InputFile]]) -> list[int]:
    """The next lookup, and those after it that need no column of its, and none of its files."""
    ready, lookups = [first], export.mapping.lookups
    for number in range(first + 1, len(lookups)):
        has_headers = all({*lookups[number].on, *lookups[number].where} <= sheet.fed.keys() for sheet in sheets)
        if not has_headers or any(set(files[number]) & set(files[earlier]) for earlier in ready):
            break
        ready.append(number)
    return ready


def _refuse_unusable_keys(key: str, export: Export, sheets: list[JoinedSheet]) -> None:
    lookup, log = export.lookups[key], FaultLog()
    headers = [heading.name for sheet in sheets for heading in sheet.headings]
    for part, header in (*(("on", header) for header in lookup.on), *(("where", header) for header in lookup.where)):
        if not any(header in sheet.fed for sheet in sheets):
            hint = did_you_mean(header, headers) or ", nor has a lookup before this one brought it"
            log.add(sheets[0].name, f"has no column {header!r}, which {key}.{part} names{hint}")
        for sheet in (sheet for sheet in sheets if header in sheet.fed):
            _refuse_if_twice(sheet, sheet.fed[header], log)
    log.refuse_if_any()


def _refuse_if_twice(sheet: JoinedSheet, field: str, log: FaultLog) -> None:
    if later := sheet.twice.get(field):
        first = next((", ".join(each.files) for each in sheet.added if field.startswith(each.stem)), sheet.name)
        advice = "give the lookup a `prefix`, and name the header that is meant"
        log.add(later, f"has the column {sheet.heading(field).name}, and so has {first}; {advice}")


def _with_columns(sheet: JoinedSheet, table: Table, added: Added, layout: Layout) -> JoinedSheet:
    """A header that is there already is carried along under its file's name, and must not be used."""
    known, headings, twice = {h.name.casefold(): h.field for h in sheet.headings}, [*sheet.headings], {**sheet.twice}
    for heading in table.headings:
        if earlier := known.get(heading.name.casefold()):
            twice[earlier] = table.related.name
            heading = replace(heading, namesake_in=f"lookup {len(sheet.added) + 1}")
        headings.append(heading)
    sheet = replace(
        sheet,
        added=(*sheet.added, added),
        twice=twice,
        dtypes=sheet.dtypes | table.dtypes,
        styles=sheet.styles | table.styles,
    )
    faults = FaultLog()
    sheet = sheet.under(headings, layout, faults)
    faults.refuse_if_any()
    return sheet


def _with_units(sheets: list[JoinedSheet], table: Table, file: InputFile, export: Export) -> list[JoinedSheet]:
    """A unit may stand in a kind's name, in the header of the amounts, or above it."""
    layout = replace(export.layout, **table.related.lookup.files.model_dump(exclude_none=True))
    uses = list(dict.fromkeys(use for sheet in sheets for use in sheet.uses(layout) if use.field in table.dtypes))
    uses = [replace(use, column=factor_column(use.header)) if use.column.is_factor else use for use in uses]
    survey = Survey(file, layout, [use for use in uses if use.column.kind != "date"])
    for batch in (batch for sheet in sheets if survey.fields for batch in sheet.batches(fields=survey.fields)):
        survey.look_at(batch)
    styles = survey.styles(titles=[title for heading in table.headings[:1] for title in heading.titles])
    return [replace(sheet, styles=sheet.styles | styles) for sheet in sheets]


def _matched(sheets: list[JoinedSheet], layout: Layout) -> list[JoinedSheet]:
    log = FaultLog()
    sheets = [sheet.under(sheet.headings, layout, log) for sheet in sheets]
    for sheet in sheets:
        for used in (*sheet.ours.values(), *sheet.fed.values()):
            _refuse_if_twice(sheet, used, log)
    log.refuse_if_any()
    return sheets


def _follow_rows(
    sheet: JoinedSheet, export: Export, accounts: list[Account], key_fields: list[list[str | None]], log: FaultLog
) -> None:
    """A row that a rule excludes needs no match. One that lacks a match is named for the first that it lacks."""
    excluding = {key: rule for key, rule in export.rules.items() if rule.exclude}
    fields = [sheet.fed[header] for rule in excluding.values() for header in rule.where if header in sheet.fed]
    fields += [match_field(account.table.stem) for account in accounts]
    lacking: list[list[pl.Series]] = [[] for _ in accounts]
    for raw in sheet.batches(fields=list(dict.fromkeys(fields))):
        is_excluded = is_settled = matches(sheet, raw, excluding, export.layout).any_of(excluding, raw.height)
        for account, own in zip(accounts, lacking, strict=True):
            found = raw[match_field(account.table.stem)]
            account.reach(found, is_excluded)
            own.append(found.is_null() & ~is_settled & (not account.table.related.lookup.optional))
            is_settled = is_settled | own[-1]
    for account, own, fields_of_key in zip(accounts, lacking, key_fields, strict=True):
        if any(rows.any() for rows in own):
            _refuse_unmatched(sheet, account.table.related, fields_of_key, own, log)


def _refuse_unmatched(
    sheet: JoinedSheet, related: Related, key_fields: list[str | None], by_batch: list[pl.Series], log: FaultLog
) -> None:
    cause = f"has no match in {related.name}; correct the key, exclude the row under [[rows]], or set `optional = true`"
    batches = sheet.batches(fields=list(dict.fromkeys(filter(None, key_fields))))
    for raw in (raw.filter(rows) for raw, rows in zip(batches, by_batch, strict=True)):
        shown = keys.keys_of(sheet, raw, key_fields, False).select(keys.shown(pl.col(keys.KEY)).alias(VALUE))
        log.add_rows(", ".join(related.lookup.on), cause, shown.with_columns(pl.lit(sheet.name).alias(FILE), raw[ROW]))
