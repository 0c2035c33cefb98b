"""Open the files of one lookup, and read their keys and cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from suffisa.schemas.cells import units
from suffisa.schemas.cells.columns import Column, Feed, Layout
from suffisa.schemas.cells.numbers import OWN_UNIT, currency_sign
from suffisa.schemas.cells.parsing import Style, parse
from suffisa.schemas.exports.export import Export, numbered
from suffisa.schemas.exports.lookups.keys import keys_of, may_hold_numbers, places_in
from suffisa.schemas.exports.lookups.side_columns import SideColumns, side_columns
from suffisa.schemas.exports.row_rules import matches
from suffisa.schemas.exports.tally import Tally
from suffisa.schemas.faults import ROW, FaultLog, did_you_mean, refusal
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.records import TOO_SHORT
from suffisa.schemas.reading.sheet import Heading, Sheet, check_copies, open_sheet, sheet_name
from suffisa.schemas.settings.lists import Lookup

IS_EXCLUDED = "__is_excluded"
AMOUNT = Column("", "amount")


@dataclass(frozen=True)
class Amounts:
    values: pl.Series
    """0 where a cell is empty or unreadable."""
    faults: dict[str, pl.Series]
    currencies: pl.Series | None = None
    has_own_unit: pl.Series | None = None
    """Which cells have a per cent sign, or show that they are in thousands."""


@dataclass
class Related:
    key: str
    """Of the lookup in closing.toml."""
    lookup: Lookup
    export: Export
    layout: Layout
    sheets: list[Sheet] = field(default_factory=list)
    findings: FaultLog = field(default_factory=lambda: FaultLog(keep_all=True))
    beside: SideColumns = field(default_factory=SideColumns)
    """Of the sheet that is being read."""

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(sheet.name for sheet in self.sheets)

    @property
    def name(self) -> str:
        """With no path that the user wrote, which might tell of the insurer's machine."""
        more = f" and {len(self.sheets) - 1:,} more" if self.sheets[1:] else ""
        return self.sheets[0].name + more

    @property
    def rows(self) -> int:
        return sum(sheet.rows for sheet in self.sheets)

    def field_of(self, sheet: Sheet, header: str) -> str:
        return sheet.fed[self.layout.prefix + header]

    def key_fields(self, sheet: Sheet) -> list[str]:
        return [self.field_of(sheet, header) for header in self.lookup.on.values()]

    @property
    def may_hold_numbers(self) -> bool:
        return any(may_hold_numbers(sheet, self.key_fields(sheet)) for sheet in self.sheets)

    def others(self, sheet: Sheet) -> dict[str, Heading]:
        """Its columns but the key's, by their names in lower case."""
        key = self.key_fields(sheet)
        return {heading.name.casefold(): heading for heading in sheet.headings if heading.field not in key}

    def batches(self, with_numbers: bool, tally: Tally, log: FaultLog) -> Iterator[tuple[Sheet, pl.DataFrame]]:
        """The raw cells, with the keys, PLACE and IS_EXCLUDED."""
        rules = numbered(f"{self.key}.rows", self.lookup.rows)
        for number, sheet in enumerate(self.sheets):
            unprefixed = replace(sheet, fed={h.removeprefix(self.layout.prefix): f for h, f in sheet.fed.items()})
            self.beside = side_columns(sheet, self.lookup, self.export) if self.lookup.amounts else SideColumns()
            read = [*sheet.fed.values(), *self.beside.fields] if self.lookup.amounts else []
            fields = list(dict.fromkeys(filter(None, read or (heading.field for heading in sheet.headings))))
            for raw in sheet.batches(fields=fields):
                tally.note(found := matches(unprefixed, raw, rules, self.layout))
                is_excluded = found.any_of(rules, raw.height).alias(IS_EXCLUDED)
                if sheet.short_rows is not None:
                    kept = raw[ROW].filter(~is_excluded).implode()
                    log.add_rows(None, TOO_SHORT, sheet.short_rows.filter(pl.col(ROW).is_in(kept)))
                self.beside.check(sheet, raw, is_excluded, self.lookup, self.export, log, self.findings)
                keys = keys_of(sheet, raw, self.key_fields(sheet), with_numbers)
                yield sheet, raw.hstack([*keys, places_in(number, raw[ROW]), is_excluded])

    def amounts(self, sheet: Sheet, raw: pl.DataFrame, field: str) -> Amounts:
        """As they are written. The unit of their header is applied where they are mapped."""
        cells, style = raw[field], replace(sheet.style(field), exponent=0)
        parsed, has_own_unit = parse(cells, AMOUNT, style, self.layout), None
        currencies = self.beside.currencies(raw, self.export)
        if cells.dtype == pl.String and cells.str.contains(rf"{OWN_UNIT}|\p{{Sc}}|\p{{L}}{{2}}").any():
            cells, currencies = self._without_signs(cells, currencies)
            is_share, has_own_unit = (cells.str.contains(signs).fill_null(False) for signs in ("[%‰]", OWN_UNIT))
            parsed = parse(cells.set(is_share, None), AMOUNT, style, self.layout)
            shares = parse(cells.set(~is_share, None), replace(AMOUNT, kind="rate"), style, self.layout)
            parsed.values = parsed.values.fill_null(shares.values)
            for cause, rows in shares.faults.items():
                parsed.faults[cause] = rows.fill_null(False) | parsed.faults.get(cause, False)
        faults = {cause: rows.fill_null(False) for cause, rows in parsed.faults.items() if rows.any()}
        is_huge = (parsed.values.abs() > 1e18).fill_null(False)
        faults |= {"is too large for an amount": is_huge} if is_huge.any() else {}
        return Amounts(parsed.values.set(is_huge, None).fill_null(0), faults, currencies, has_own_unit)

    def _without_signs(self, cells: pl.Series, currencies: pl.Series | None) -> tuple[pl.Series, pl.Series]:
        found = pl.repeat(None, len(cells), dtype=pl.String, eager=True) if currencies is None else currencies
        for code in (self.layout.currency, *self.export.exchange_rates):
            has_sign = cells.str.contains(currency_sign(code)).fill_null(False)
            cells, found = cells.str.replace(currency_sign(code), " "), found.set(has_sign, code)
        return cells, found

    def style(self, name: str, log: FaultLog) -> Style:
        """Of a column that several files have. It becomes one, so they must write it alike."""
        having = [(sheet, heading.field) for sheet in self.sheets if (heading := self.others(sheet).get(name))]
        styles = [sheet.style(field) for sheet, field in having]
        styles += [Style(".") for sheet, field in having if sheet.dtypes.get(field, pl.String()).is_numeric()]
        marks, orders = ({getattr(s, key) for s in styles} - {None} for key in ("decimal_mark", "date_order"))
        if max(len(marks), len(orders), len({(s.day_zero, s.exponent) for s in styles[: len(having)]})) > 1:
            header = having[0][0].heading(having[0][1]).name
            log.add(self.name, f"its files write {header} in different ways; save them alike")
        return replace(styles[0], decimal_mark=min(marks, default=None), date_order=min(orders, default=None))


def open_related(
    key: str, export: Export, files: Sequence[InputFile], ours: Sequence[Sheet], stem: Path | None, log: FaultLog
) -> Related:
    """Refuses a file that lacks a header of the lookup. One of `ours` that is only added up is not read again."""
    lookup = export.lookups[key]
    related = Related(key, lookup, export, _layout(key, export))
    is_read = {sheet.name: sheet for sheet in ours if _adds_up_our_own(lookup, export)}
    for number, file in enumerate(files):
        if sheet := is_read.get(sheet_name(file)):
            sheet = replace(sheet.under(sheet.headings, related.layout, log), short_rows=None)
        else:
            sheet = open_sheet(file, related.layout, log, stem and stem.with_name(f"{stem.name}-text-{number}.parquet"))
        related.sheets.append(sheet)
        headers = [heading.name.removeprefix(lookup.prefix) for heading in sheet.headings]
        for feed in (feed for feed in _own_feeds(key, lookup) if feed.headers[0] not in sheet.fed):
            wanted = feed.headers[0].removeprefix(lookup.prefix)
            cause = f"has no column {wanted!r}, which {feed.key} names{did_you_mean(wanted, headers)}"
            raise refusal(sheet.name, cause)
    _check_together(related, log)
    return related


def _check_together(related: Related, log: FaultLog) -> None:
    """Several files become one, so each must have what the others have."""
    check_copies(related.sheets, log)
    if not (related.rows or related.lookup.optional):
        raise refusal(related.name, "has a header but no rows")
    in_titles = {unit and unit.exponent for unit in map(_title_unit, related.sheets)}
    if related.lookup.amounts and len(in_titles) > 1 and related.layout.title_units is not False:
        log.add(related.name, "only some of its files have a title that names a unit; save them alike")
    read = {name: h.name for s in related.sheets for name, h in related.others(s).items() if h.field in s.fed.values()}
    for sheet in related.sheets:
        if lacking := [header for name, header in read.items() if name not in related.others(sheet)]:
            cause = (
                f"has no column {', '.join(lacking)}, which another file of its lookup has, so these cells are empty"
            )
            related.findings.add(sheet.name, cause)


def _title_unit(sheet: Sheet) -> units.Unit | None:
    return next(filter(None, map(units.title_unit, sheet.headings[0].titles)), None)


def _adds_up_our_own(lookup: Lookup, export: Export) -> bool:
    is_read_alike = not (lookup.prefix or lookup.rows or lookup.files.model_fields_set)
    return bool(lookup.sum) and is_read_alike and set(lookup.file) <= set(export.mapping.references)


def _own_feeds(key: str, lookup: Lookup) -> list[Feed]:
    """The headers that the lookup itself needs of its files."""
    named = {"on": lookup.on.values(), "rows": [header for rule in lookup.rows for header in rule.where]}
    named["spread.names"] = [lookup.spread.names] if lookup.spread else []
    feeds = [Feed(f"{key}.{part}", (lookup.prefix + h,), None) for part, headers in named.items() for h in headers]
    place = f"{key}.{'spread.values' if lookup.spread else 'sum'}"
    amounts = dict.fromkeys(lookup.amounts.values())
    return feeds + [Feed(place, (lookup.prefix + header,), None, read_as=AMOUNT) for header in amounts]


def _layout(key: str, export: Export) -> Layout:
    """The file is surveyed for all that the mapping may ask of it. Which file feeds what is settled afterwards."""
    lookup, usual = export.lookups[key], with_key_feeds(export)
    usual = replace(usual, columns=(), names={}, feeds=(), reads_units=False) if lookup.amounts else usual
    return replace(
        usual,
        **lookup.files.model_dump(exclude_none=True),
        feeds=(*_own_feeds(key, lookup), *(feed for feed in usual.feeds if not feed.key.startswith(f"{key}."))),
        may_exclude=bool(lookup.rows),
        prefix=lookup.prefix,
    )


def with_key_feeds(export: Export) -> Layout:
    """The layout of a file before all lookups are done, with the headers that these need."""
    feeds = []
    for key, lookup in export.lookups.items():
        for part, headers in (("on", lookup.on), ("where", lookup.where)):
            feeds += [Feed(f"{key}.{part}", (header,), None) for header in headers]
        feeds += _own_feeds(key, lookup) if _adds_up_our_own(lookup, export) else []
    carried = (replace(feed, in_rule=True, is_carried=True) for feed in feeds)
    return replace(export.layout, feeds=(*export.layout.feeds, *carried), is_partial=True)
