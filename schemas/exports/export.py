"""How one list of rows is written: its columns, where each comes from, and what is wrong with these settings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeVar

import polars as pl

from suffisa.parameters.corrections import Corrections, all_corrections
from suffisa.schemas.cells.columns import NUMERIC, Column, Feed, Layout, plain
from suffisa.schemas.cells.parsing import Parsed, Style, parse
from suffisa.schemas.exports.sql.operands import column_of, operands_of, unit_scale
from suffisa.schemas.faults import did_you_mean
from suffisa.schemas.reading.sheet import Sheet
from suffisa.schemas.settings import lists
from suffisa.schemas.settings.mapping import Change, Constant, CoverEntry, RowRule, Selection, Source

Setting = TypeVar("Setting", bound=Selection)


@dataclass(frozen=True)
class ListKind:
    """What sets one kind of input apart. All else about reading it is the same for every kind."""

    noun: str
    """As a message names it."""
    totals: tuple[str, ...] = ()
    """The amounts that are followed from each file to the valuation."""
    counted_once: tuple[str, ...] = ()
    """Further amounts of which one cell must not reach two rows."""
    identifying: tuple[str, ...] = ()
    """An excluded row with none of these is a footer."""
    alternatives: tuple[tuple[str, ...], ...] = ()
    """Ways of saying the same."""
    matter: tuple[str, ...] = ()
    """Optional columns that change a figure, so that a header that looks like one must not stay unread."""
    is_of_one_day: bool = True
    """Whether its rows are those of the valuation date."""
    has_ids: bool = False
    """Whether a row that stands twice is refused by its id. If not, a file that stands twice is looked for."""
    telling_cells: tuple[str, ...] = ()
    """The entries of [cells] in lookalikes.toml that an unread column is searched for."""
    other_columns: Literal["carried", "named", "refused"] = "carried"
    """What becomes of a column that is not ours."""
    as_one: str = "added up as one"
    """What would happen to several currencies in a column that is not read."""
    currency_advice: str = "map it to `currency` and give [exchange_rates], with format = 2"


@dataclass(frozen=True)
class Export:
    kind: ListKind
    mapping: lists.Mapping
    usual: Layout
    """Our columns, with what the closing says of all its files."""
    exchange_rates: Mapping[str, float] = field(default_factory=dict)
    key: str = ""
    """What stands before each key of the mapping in a message, such as `pools.group.holdings.`."""
    corrections: Corrections = field(default_factory=all_corrections)
    lacking_headers: Literal["refused", "warned of", "expected"] = "refused"
    """What becomes of a header under [columns] that no file has. A mapping may also serve other files."""

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.usual.columns

    @cached_property
    def converts(self) -> bool:
        """Whether a row's `currency` is that of its amounts."""
        has_column = any(column.name == "currency" for column in self.columns)
        return has_column and any(column.is_money and "currency" in column.currency_from for column in self.columns)

    @cached_property
    def rules(self) -> dict[str, RowRule]:
        return numbered(f"{self.key}rows", self.mapping.rows)

    @cached_property
    def covers(self) -> dict[str, CoverEntry]:
        """Only a portfolio has any."""
        return {}

    @cached_property
    def lookups(self) -> dict[str, lists.Lookup]:
        return numbered(f"{self.key}lookups", self.mapping.lookups)

    @cached_property
    def changing(self) -> dict[str, Change]:
        return {**self.rules, **self.covers}

    @cached_property
    def selections(self) -> dict[str, Selection]:
        return {**self.lookups, **self.changing}

    @cached_property
    def own(self) -> set[str]:
        """The columns that the user declares to be their own, by their plain names."""
        return set(map(plain, (*self.usual.others, *self.mapping.own_columns)))

    @cached_property
    def sources(self) -> dict[str, Source]:
        """[columns] by our names. A plain entry may be written either way round."""
        ours, sources = {column.name for column in self.columns}, dict[str, Source]()
        for key, source in self.mapping.columns.items():
            name, headers = (source.column[0], (key,)) if key not in ours and source.column else (key, source.column)
            earlier = sources[name].column if name in sources else ()
            sources[name] = source.model_copy(update={"column": (*earlier, *headers)})
        return sources

    @cached_property
    def layout(self) -> Layout:
        usual, feeds = self.usual, tuple(self._feeds())
        # With `instalment = "annual_premium"`, that column is not the annual premium too.
        others = [(header, self.alternatives(feed.column)) for feed in feeds for header in feed.headers]
        misnamed = [header for header, names in others if plain(header) in map(plain, names)]
        return replace(
            usual,
            **self.mapping.files.model_dump(exclude_none=True),
            names={name: headers for name, headers in usual.names.items() if name not in self.sources},
            values={**usual.values, **self._codes},
            others=(*usual.others, *self.mapping.own_columns, *misnamed),
            feeds=feeds,
            set_by_rules=frozenset(
                name for change in self.changing.values() for name in change.given if name not in change.columns
            ).union(name for _, name, source in self._every_source() if not self.headers_of(name, source)),
            reads_units=True,
            is_export=True,
            may_exclude=any(rule.exclude for rule in self.mapping.rows),
        )

    @property
    def _codes(self) -> dict[str, dict[str, str]]:
        return {name: {code: str(word) for code, word in codes.items()} for name, codes in self.mapping.values.items()}

    def _every_source(self) -> Iterator[tuple[str, str, Source]]:
        """Each with the key of its rule or cover, if it has one, and our column."""
        yield from (("", name, source) for name, source in self.sources.items())
        for key, change in self.changing.items():
            yield from ((key, name, source) for name, source in change.columns.items())

    def _feeds(self) -> Iterator[Feed]:
        for key, change in self.changing.items():
            yield from (Feed(f"{key}.where", (header,), None, in_rule=True, is_carried=True) for header in change.where)
        for key, name, source in self._every_source():
            usual = Feed(f"{key}.columns.{name}" if key else f"{self.key}columns.{name}", (), name, in_rule=bool(key))
            yield from self._feeds_of(source, replace(usual, is_carried=key in self.rules))

    def _feeds_of(self, source: Source, usual: Feed) -> Iterator[Feed]:
        target = self.usual.column_named(usual.column or "")
        for leaf, scale in source.leaves():
            if not leaf.sql:
                yield replace(usual, headers=leaf.column, scale=scale, factor=scale)
                continue
            operands = operands_of(leaf.sql, target, scale)
            for operand in operands.possible:
                yield replace(
                    usual,
                    headers=(operand.header,),
                    scale=unit_scale(operand),
                    factor=operand.factor,
                    is_carried=usual.is_carried or not operand.role.is_term,
                    read_as=column_of(operand, target),
                    is_open=operand.header in operands.left_open,
                )

    def feeds_of(self, name: str, source: Source) -> list[Feed]:
        return list(self._feeds_of(source, Feed("", (), name)))

    def headers_of(self, name: str, source: Source) -> list[str]:
        """Those that a source of our column reads."""
        return [header for feed in self.feeds_of(name, source) for header in feed.headers]

    def columns_fed_by(self, header: str, as_it_is: bool = False) -> list[str]:
        """Ours, by the header's name alone."""
        layout = self.layout
        named = None if plain(header) in self.own else layout.known_names.get(plain(header))
        fed = [feed.column for feed in layout.feeds_of(header) if feed.is_direct or not as_it_is]
        return list(dict.fromkeys(filter(None, (*fed, None if named in self.sources else named))))

    def alternatives(self, name: str | None) -> list[str]:
        """The columns that say the same as this one in another way."""
        return [other for names in self.kind.alternatives if name in names for other in names if other != name]

    @cached_property
    def changes(self) -> dict[str, dict[str, Source | Constant]]:
        """What each rule and cover puts in our columns. Giving an end or a premium in one way empties the others."""
        return {
            key: {other: "" for name in change.given for other in self.alternatives(name)} | change.given
            for key, change in self.changing.items()
        }

    def constant(self, value: Constant, column: Column) -> Parsed:
        """A value of `set`, which is written in our words and not in the file's codes."""
        return parse(pl.Series([value]), column, Style(), replace(self.usual, values={}, is_export=True))

    def present(self, sheets: Sequence[Sheet]) -> set[str]:
        """Our columns that any of these files or a rule feeds."""
        headers = {header for sheet in sheets for header in sheet.fed}
        names = {name for sheet in sheets for name in sheet.ours} | self.layout.set_by_rules
        return names | {feed.column for feed in self.layout.feeds if feed.column and headers & set(feed.headers)}

    def unfound(self, sheets: Sequence[Sheet]) -> Iterator[tuple[str, bool]]:
        """A header that no file has is a slip, and what it feeds would give way to its default. True for a fault."""
        headers, feeds = [heading.name for sheet in sheets for heading in sheet.headings], self.layout.feeds
        lacking = [feed for feed in feeds if not any(sheet.fed.keys() & feed.headers for sheet in sheets)]
        partly_found = {feed.key for feed in feeds if feed not in lacking}
        for feed in lacking:
            is_plain = not feed.in_rule and self.sources[feed.column or ""].is_plain
            is_fault = {"refused": True, "warned of": not is_plain, "expected": False}[self.lacking_headers]
            if self.lacking_headers != "expected" or feed.key in partly_found:
                names, hint = " or ".join(map(repr, feed.headers)), did_you_mean(feed.headers[0], headers)
                if any(lookup.spread for lookup in self.lookups.values()):
                    hint += (
                        f"{' I' if hint else '; i'}f a long file has no such kind this time, list it under spread.kinds"
                    )
                yield f"{feed.key}: {self.kind.noun} has no column {names}{hint}", is_fault

    def half_found(self, sheet: Sheet) -> Iterator[str]:
        """Of several files, one may lack a column that a sum or a rule counts on."""
        for name, source in self.sources.items():
            parts = [leaf.column for leaf, _ in source.leaves() if leaf.column]
            lacking = [headers[0] for headers in parts if not sheet.fed.keys() & headers]
            if source.sum and 0 < len(lacking) < len(parts):
                yield f"has no column {', '.join(lacking)}, so {name} is the sum of the others"
        excluding = [rule for rule in self.mapping.rows if rule.exclude]
        if excluding and not any(rule.where.keys() <= sheet.fed.keys() for rule in excluding):
            lacking = sorted({header for rule in excluding for header in rule.where if header not in sheet.fed})
            yield f"has no column {', '.join(lacking)}, so no rule excludes any of its rows"

    def objections(self) -> Iterator[str]:
        """What is wrong with these settings, whatever the files hold."""
        ours, columns = [column.name for column in self.columns], self.mapping.columns
        for key, source in columns.items():
            if key in ours:
                yield from self._source_objections(f"{self.key}columns.{key}", key, source)
            elif not source.is_plain or len(source.column) != 1 or source.column[0] not in ours:
                yield f"{self.key}columns.{key}: {self._unknown(key, ''.join(source.column))}"
            elif (name := source.column[0]) in columns and not columns[name].is_plain:
                yield f"{self.key}columns.{key}: {name} has an entry of its own; keep one"
        yield from (f"{self.key}values.{key}: {self._unknown(key)}" for key in self.mapping.values if key not in ours)
        for key, change in self.changing.items():
            yield from self._change_objections(key, change)

    def remarks(self) -> Iterator[str]:
        """On settings that are sound, and hardly meant."""
        for key, name, source in self._every_source():
            for leaf, scale in (each for each in source.leaves() if each[0].sql):
                remarks = operands_of(leaf.sql, self.usual.column_named(name), scale).remarks
                yield from (f"{f'{key}.' if key else self.key}columns.{name}.sql: {remark}" for remark in remarks)

    def undecided(self) -> Iterator[str]:
        for key, rule in self.rules.items():
            if rule.undecided:
                advice = "confirm or change the rule, and delete `undecided = true`"
                yield f"{key}: is undecided ({rule.condition or 'see the comments beside it'}); {advice}"

    def _change_objections(self, key: str, change: Change) -> Iterator[str]:
        ours = {column.name: column for column in self.columns}
        for name, given in change.given.items():
            place = f"{key}.{'columns' if isinstance(given, Source) else 'set'}.{name}"
            if name not in ours:
                yield f"{place}: {self._unknown(name)}"
            elif isinstance(given, Source):
                yield from self._source_objections(place, name, given)
            else:
                faults = self.constant(given, ours[name]).faults
                yield from (f"{place}: {given!r} {cause}" for cause, cells in faults.items() if cells.any())

    def _source_objections(self, key: str, name: str, source: Source) -> Iterator[str]:
        column = self.usual.column_named(name)
        if source.calculates and column.kind not in NUMERIC:
            yield f"{key}: is no number, so it has no sum and no scale"
        if source.joins and column.kind != "text":
            yield f"{key}: is no text, so it cannot be joined"
        summed = [plain(header) for part in source.sum for header in part.column]
        if len(summed) > len(set(summed)):
            yield f"{key}: adds the same column twice"
        if not all(leaf.column or leaf.sql for leaf, _ in source.leaves()):
            yield f"{key}: names no header"
        for sql, scale in ((leaf.sql, scale) for leaf, scale in source.leaves() if leaf.sql):
            try:
                operands_of(sql, column, scale)
            except ValueError as error:
                yield f"{key}.sql: {error}"

    def _unknown(self, name: str, other_side: str = "") -> str:
        ours: Sequence[str] = [column.name for column in self.columns]
        return f"is no column of ours{did_you_mean(name, ours) or did_you_mean(other_side, ours)}"


def numbered(key: str, settings: Sequence[Setting]) -> dict[str, Setting]:
    """Each under the key by which a message names it."""
    return {f"{key}, item {number}": setting for number, setting in enumerate(settings, 1)}
