"""The rows of a lookup's files as a table with one row for each key: as they are, spread by kind, or added up."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from suffisa.schemas.cells import units
from suffisa.schemas.cells.parsing import Style, as_text, is_scalar
from suffisa.schemas.exports.currencies import currency_field
from suffisa.schemas.exports.lookups.joined import place_field
from suffisa.schemas.exports.lookups.keys import BARE, KEY, PLACE, files_and_rows, in_words, shown
from suffisa.schemas.exports.lookups.related import IS_EXCLUDED, Related
from suffisa.schemas.exports.tally import Tally
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog, refusal
from suffisa.schemas.reading.sheet import Heading, Sheet

GROUP, ROWS, CAUSE, FIELD = "__group", "__rows", "__cause", "__field"
"""A key's row in the table; how many rows of the file it has; why a cell is unreadable, and whose it is."""
MOST_KINDS = 200
_KIND, _AMOUNT = "__kind", "__amount"
_BILLIONTHS = 1e9


def amount_field(field: str) -> str:
    """Holds a column of text as the amounts that are followed to the valuation."""
    return f"{field}:amount"


@dataclass
class Table:
    """A lookup's columns. `rows` goes over its files, and `by_key` then over some of their keys at a time."""

    related: Related
    stem: str
    keeps_places: bool
    """Whether each key keeps the places of all its rows."""
    headings: list[Heading] = field(default_factory=list)
    dtypes: dict[str, pl.DataType] = field(default_factory=dict)
    styles: dict[str, Style] = field(default_factory=dict)
    amounts: dict[str, str] = field(default_factory=dict)
    """For each field that is followed to the valuation, the column with its amounts."""
    with_currency: bool = False

    def __post_init__(self) -> None:
        """For each kind of table to set out its columns."""

    def rows(self, with_numbers: bool, tally: Tally, log: FaultLog) -> Iterator[pl.DataFrame]:
        for sheet, raw in self.related.batches(with_numbers, tally, log):
            keys = [name for name in (KEY, BARE, PLACE, IS_EXCLUDED) if name in raw.columns]
            yield raw.select(keys).hstack(self._cells(sheet, raw, log))

    def _cells(self, sheet: Sheet, raw: pl.DataFrame, log: FaultLog) -> list[pl.Series]:
        raise NotImplementedError

    def by_key(self, rows: pl.DataFrame, log: FaultLog) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        """The keys with PLACE, ROWS and the fields; and the unreadable amounts, with GROUP, FIELD, PLACE and CAUSE."""
        raise NotImplementedError

    def apart(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows that are excluded or have no key: ROWS and the amounts of each."""
        return rows.with_columns(pl.lit(1, pl.UInt32).alias(ROWS))

    @property
    def beside(self) -> dict[str, pl.DataType]:
        """The fields that no header names."""
        return {place_field(self.stem): pl.Int64()}

    def _refuse_repeats(self, rows: pl.DataFrame, by: list[str], what: str, log: FaultLog) -> None:
        firsts = rows.with_columns(pl.col(PLACE).first().over(by).alias("first"))
        repeats = firsts.filter(pl.col(PLACE) != pl.col("first"))
        files = self.related.files
        key = pl.concat_str(shown(pl.col(KEY)), *[pl.col(VALUE)] * (VALUE in rows.columns), separator=", ")
        value = repeats.select(pl.format("{}, as in {}", key, in_words(repeats["first"], files)).alias(VALUE))
        advice = "" if self.related.lookup.spread else "; for a long file use `spread` or `sum`, or else a longer key"
        log.add_rows(what, f"stands twice{advice}", files_and_rows(repeats[PLACE], files).hstack(value))


class AsItIs(Table):
    def __post_init__(self) -> None:
        related, self.names = self.related, dict[str, str]()
        kinds: dict[str, set[pl.DataType]] = {}
        for sheet in related.sheets:
            for name, heading in related.others(sheet).items():
                kinds.setdefault(name, set()).add(sheet.dtypes.get(heading.field, pl.String()))
                if name not in self.names:
                    self.names[name] = f"{self.stem}{len(self.names)}"
                    in_workbook = any(each.headings[0].in_workbook for each in related.sheets)
                    self.headings.append(replace(heading, field=self.names[name], in_workbook=in_workbook))
        followed = (*related.export.kind.totals, *related.export.kind.counted_once)
        for (name, own), heading in zip(self.names.items(), self.headings, strict=True):
            only = next(iter(kinds[name]))
            self.dtypes[own] = only if len(kinds[name]) == 1 and only not in (pl.Categorical, pl.Enum) else pl.String()
            if set(related.export.columns_fed_by(heading.name, as_it_is=True)).intersection(followed):
                self.amounts[own] = amount_field(own)

    def _cells(self, sheet: Sheet, raw: pl.DataFrame, log: FaultLog) -> list[pl.Series]:
        theirs, series = self.related.others(sheet), []
        for name, own in self.names.items():
            heading, dtype = theirs.get(name), self.dtypes[own]
            self.styles[own] = self.styles.get(own) or self.related.style(name, log)
            if heading is None or (raw.schema[heading.field] != dtype and not is_scalar(raw.schema[heading.field])):
                series.append(pl.repeat(None, raw.height, dtype=dtype, eager=True).alias(own))
            else:
                cells = raw[heading.field]
                series.append((cells if cells.dtype == dtype else as_text(cells)).alias(own))
            if own in self.amounts:
                amounts = self.related.amounts(sheet, raw, heading.field).values if heading else None
                none = pl.zeros(raw.height, eager=True)
                series.append((none if amounts is None else amounts).alias(self.amounts[own]))
        return series

    def by_key(self, rows: pl.DataFrame, log: FaultLog) -> tuple[pl.DataFrame, None]:
        if rows[KEY].n_unique() < rows.height:
            self._refuse_repeats(rows, [KEY], ", ".join(self.related.lookup.on.values()), log)
            rows = rows.unique(KEY, keep="first", maintain_order=True)
        return self.apart(rows).with_columns(pl.col(PLACE).alias(place_field(self.stem))), None


class _OfAmounts(Table):
    """Its fields are numbers, and 0 where a row has no match."""

    def _add(self, name: str, sheet: Sheet, header: str) -> str:
        own, theirs = f"{self.stem}{len(self.headings)}", sheet.heading(self.related.field_of(sheet, header))
        prefix = self.related.lookup.prefix
        self.headings.append(Heading(prefix + name, own, theirs.titles, made_of=theirs.name.removeprefix(prefix)))
        self.dtypes[own], self.amounts[own] = pl.Float64(), own
        return own

    def _read(self, sheet: Sheet, raw: pl.DataFrame, header: str, name: str, scaled: pl.Series) -> list[pl.Series]:
        """The amounts, their currencies, and what is wrong with each. `scaled` are those that the mapping scales."""
        field = self.related.field_of(sheet, header)
        read, none = self.related.amounts(sheet, raw, field), pl.repeat(None, raw.height, dtype=pl.String, eager=True)
        causes = none
        for cause, rows in read.faults.items():
            causes = causes.set(rows, cause)
        if read.has_own_unit is not None:
            causes = causes.set(
                (read.has_own_unit & scaled).fill_null(False),
                "has a unit of its own, and a scale or its header's on top",
            )
        series = [read.values.alias(name)]
        if causes.count():
            cells = as_text(raw[field]) if is_scalar(raw.schema[field]) else none
            series += [causes.alias(name + CAUSE), cells.zip_with(causes.is_not_null(), none).alias(name + VALUE)]
        if read.currencies is not None and read.currencies.count():
            self.with_currency = True
            series.append(read.currencies.set(read.values == 0, None).alias(currency_field(name)))
        return series

    def _is_scaled(self, heading: Heading) -> bool:
        """By the mapping, or by the unit of its header."""
        has_unit = units.money_unit(heading.full_name) or units.rate_unit(heading.full_name)
        return bool(has_unit) or any(feed.scaled for feed in self.related.export.layout.feeds_of(heading.name))

    @property
    def beside(self) -> dict[str, pl.DataType]:
        places: dict[str, pl.DataType] = {place_field(self.stem): pl.List(pl.Int64)} if self.keeps_places else {}
        return places | {currency_field(own): pl.String() for own in self.amounts if self.with_currency}

    def _keys(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows with their GROUP, and a row for each group."""
        numbered = rows.with_row_index(GROUP)
        # Hashes are grouped in half the time. Should two keys have the same, the keys themselves decide.
        for key in (pl.col(KEY).hash(), pl.col(KEY)):
            firsts = numbered.select(pl.col(GROUP).min().over(key)).to_series()
            if rows[KEY].gather(firsts).equals(rows[KEY]):
                break
        is_first = firsts == numbered[GROUP]
        rows = rows.with_columns((is_first.cum_sum() - 1).gather(firsts).alias(GROUP))
        keys = rows.select(name for name in (KEY, BARE, PLACE) if name in rows.columns).filter(is_first)
        keys = keys.with_columns(pl.Series(ROWS, np.bincount(rows[GROUP].to_numpy()), pl.UInt32))
        if self.keeps_places:
            keys = keys.hstack(self._by_group(rows, pl.col(PLACE).alias(place_field(self.stem))))
        return rows, keys

    def _by_group(self, rows: pl.DataFrame, *figures: pl.Expr) -> pl.DataFrame:
        return rows.group_by(GROUP).agg(figures).sort(GROUP).drop(GROUP)

    def _unreadable(self, rows: pl.DataFrame, name: str, own: pl.Expr) -> list[pl.DataFrame]:
        if name + CAUSE not in rows.columns:
            return []
        cells = {CAUSE: pl.col(name + CAUSE), VALUE: pl.col(name + VALUE), FIELD: own}
        return [rows.filter(cells[CAUSE].is_not_null()).select(GROUP, PLACE, **cells)]


class Spread(_OfAmounts):
    def __post_init__(self) -> None:
        self.kinds = dict[str, int]()
        """The number of each kind, by its name in lower case."""
        spread = self.related.lookup.spread
        for name in spread.kinds if spread else ():
            self._note(name, self.related.sheets[0])

    def _note(self, name: str, sheet: Sheet) -> int:
        if name.casefold() not in self.kinds:
            self.kinds[name.casefold()] = len(self.kinds)
            self._add(name, sheet, self.related.lookup.amounts[""])
        return self.kinds[name.casefold()]

    def _cells(self, sheet: Sheet, raw: pl.DataFrame, log: FaultLog) -> list[pl.Series]:
        spread = self.related.lookup.spread
        assert spread is not None
        names, numbers = sheet.text(raw, self.related.field_of(sheet, spread.names)), {}
        for name in names.filter(~raw[IS_EXCLUDED]).drop_nulls().unique(maintain_order=True).head(MOST_KINDS + 1):
            numbers[name] = self._note(name, sheet)
        if len(self.kinds) > MOST_KINDS:
            raise refusal(sheet.name, f"has more than the limit of {MOST_KINDS} kinds under {spread.names}")
        unnamed = raw.filter(names.is_null() & ~raw[IS_EXCLUDED]).select(pl.lit(sheet.name).alias(FILE), ROW)
        log.add_rows(spread.names, "is empty, so the row's amount has no column", unnamed)
        kinds = names.replace_strict(numbers, default=None, return_dtype=pl.UInt8).alias(_KIND)
        scaled = [number for number, heading in enumerate(self.headings) if self._is_scaled(heading)]
        return [kinds, *self._read(sheet, raw, spread.values, _AMOUNT, kinds.is_in(scaled))]

    def apart(self, rows: pl.DataFrame) -> pl.DataFrame:
        of_kind = {own: pl.when(pl.col(_KIND) == n).then(_AMOUNT).otherwise(0.0) for n, own in enumerate(self.amounts)}
        return super().apart(rows).with_columns(**of_kind)

    def by_key(self, rows: pl.DataFrame, log: FaultLog) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        (rows, keys), fields = self._keys(rows.drop_nulls(_KIND)), list(self.amounts)
        # For each kind and key, the row that has it.
        source = np.full((len(fields), keys.height), rows.height, np.uint32)
        source[rows[_KIND].to_numpy(), rows[GROUP].to_numpy()] = np.arange(rows.height)
        if np.count_nonzero(source != rows.height) < rows.height:
            self._refuse_doubles(rows, log)
        amounts = np.append(rows[_AMOUNT].to_numpy(), 0.0)
        columns = [pl.Series(own, amounts[source[number]]) for number, own in enumerate(fields)]
        if (currency := currency_field(_AMOUNT)) in rows.columns:
            codes = rows[currency].extend_constant(None, 1)
            columns += [codes.gather(source[number]).alias(currency_field(own)) for number, own in enumerate(fields)]
        own = pl.col(_KIND).replace_strict(dict(enumerate(fields)), default=None, return_dtype=pl.String)
        return keys.hstack(columns), next(iter(self._unreadable(rows, _AMOUNT, own)), None)

    def _refuse_doubles(self, rows: pl.DataFrame, log: FaultLog) -> None:
        lookup = self.related.lookup
        assert lookup.spread is not None
        names = pl.Series(VALUE, [heading.name.removeprefix(lookup.prefix) for heading in self.headings])
        what = ", ".join([*lookup.on.values(), lookup.spread.names])
        self._refuse_repeats(rows.with_columns(names.gather(rows[_KIND])), [KEY, _KIND], what, log)


class Sum(_OfAmounts):
    def __post_init__(self) -> None:
        for name, header in self.related.lookup.sum.items():
            self._add(name, self.related.sheets[0], header)

    def _cells(self, sheet: Sheet, raw: pl.DataFrame, log: FaultLog) -> list[pl.Series]:
        series = []
        for heading, header in zip(self.headings, self.related.lookup.sum.values(), strict=True):
            scaled = pl.repeat(self._is_scaled(heading), raw.height, eager=True)
            series += self._read(sheet, raw, header, heading.field, scaled)
        return series

    def by_key(self, rows: pl.DataFrame, log: FaultLog) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        # Whole numbers add up alike in any order.
        rows = rows.with_columns((pl.col(list(self.amounts)) * _BILLIONTHS).round().cast(pl.Int128))
        named = [name for name in map(currency_field, self.amounts) if name in rows.columns]
        currencies = [pl.col(name).drop_nulls().unique().sort().str.join(" and ") for name in named]
        rows, keys = self._keys(rows)
        keys = keys.hstack(self._by_group(rows, pl.col(list(self.amounts)).sum(), *currencies))
        keys = keys.with_columns(
            *(pl.Series(own, keys[own].cast(pl.Float64).to_numpy() / _BILLIONTHS) for own in self.amounts),
            *(pl.col(name).replace("", None) for name in named),
        )
        unreadable = [each for own in self.amounts for each in self._unreadable(rows, own, pl.lit(own))]
        return keys, pl.concat(unreadable) if unreadable else None


def table_of(related: Related, stem: str, keeps_places: bool) -> Table:
    kind = Spread if related.lookup.spread else Sum if related.lookup.sum else AsItIs
    return kind(related, stem, keeps_places)
