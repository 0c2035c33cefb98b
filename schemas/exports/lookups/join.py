"""One lookup. Both sides are dealt into heaps by their keys, each heap is matched, and the matches go back in order."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from suffisa.schemas.exports.lookups import keys
from suffisa.schemas.exports.lookups.account import Account
from suffisa.schemas.exports.lookups.joined import Added, JoinedSheet, match_field
from suffisa.schemas.exports.lookups.keys import BARE, KEY, PLACE
from suffisa.schemas.exports.lookups.related import IS_EXCLUDED
from suffisa.schemas.exports.lookups.shelves import Shelves, Stored, store
from suffisa.schemas.exports.lookups.table import GROUP, Table
from suffisa.schemas.exports.row_rules import matches
from suffisa.schemas.exports.tally import Tally
from suffisa.schemas.faults import ROW, VALUE, FaultLog
from suffisa.schemas.reading import sheet as sheets

CELLS_AT_ONCE = 10_000_000
"""Of one heap. A cell takes 16 bytes or more, and is held up to three times."""
NOT_FOR_IT = -1
"""Stands for the match of a row that the lookup's `where` leaves out."""
_POSITION, _THEIRS = "__position", "__their_key"
_KEY_CELLS = 3
_ADVICE = "correct the key, or exclude the row under this lookup's `rows`"


@dataclass
class Join:
    table: Table
    ours: Sequence[JoinedSheet]
    work: Path | None
    tally: Tally
    log: FaultLog
    is_for: list[pl.Series] = field(default_factory=list)
    """Of all our rows, whether the lookup's `where` holds."""

    def __post_init__(self) -> None:
        related, self.rows = self.table.related, sum(sheet.rows for sheet in self.ours)
        self.lookup, self.key = related.lookup, related.key
        width = _KEY_CELLS + len(self.table.headings)
        self.heaps = math.ceil(max(related.rows * width, self.rows * _KEY_CELLS, 1) / CELLS_AT_ONCE)
        self.with_numbers = related.may_hold_numbers or any(
            keys.may_hold_numbers(sheet, self.key_fields(sheet)) for sheet in self.ours
        )
        self.by = BARE if self.with_numbers else KEY
        self.account = Account(self.table, self._shelves("account"))

    def done(self) -> Added:
        theirs = self._theirs()
        ours = self._ours()
        found = self._shelves("found")
        for heap in range(self.heaps):
            if rows := theirs.take(heap):
                self._match(pl.concat(rows, how="diagonal", rechunk=True), ours.take(heap), found)
        is_for = pl.concat([pl.Series(dtype=pl.Boolean), *self.is_for], rechunk=True)
        starts = enumerate(range(0, self.rows, sheets.BATCH_ROWS))
        chunks = [self._chunk(number, found, is_for.slice(start, sheets.BATCH_ROWS)) for number, start in starts]
        return Added(self.table.stem, self.table.related.files, tuple(chunks), tuple(self.table.beside))

    def _path(self, name: str) -> Path | None:
        return self.work and self.work.with_name(f"{self.work.name}-{name}")

    def _shelves(self, name: str) -> Shelves:
        return Shelves(self._path(name) if self.heaps > 1 else None)

    def key_fields(self, sheet: JoinedSheet) -> list[str | None]:
        return [sheet.fed.get(header) for header in self.lookup.on]

    def _theirs(self) -> Shelves:
        shelves = self._shelves("theirs")
        for rows in self.table.rows(self.with_numbers, self.tally, self.log):
            is_apart = rows[IS_EXCLUDED] | rows[KEY].is_null()
            if is_apart.any():
                apart, rows = rows.filter(is_apart), rows.filter(~is_apart)
                self.account.set_apart(apart)
                self._refuse_unreached(apart.filter(~pl.col(IS_EXCLUDED)))
            shelves.deal(rows.drop(IS_EXCLUDED), self.by, self.heaps)
        return shelves

    def _ours(self) -> Shelves:
        shelves = self._shelves("ours")
        position = 0
        layout = self.table.related.export.layout
        for number, sheet in enumerate(self.ours):
            asked = [sheet.fed[header] for header in (*self.lookup.on, *self.lookup.where) if header in sheet.fed]
            for raw in sheet.batches(fields=list(dict.fromkeys(asked))):
                self.tally.note(found := matches(sheet, raw, {self.key: self.lookup}, layout))
                self.is_for.append(found.rows[self.key])
                own = keys.keys_of(sheet, raw, self.key_fields(sheet), self.with_numbers)
                own = own.hstack([keys.places_in(number, raw[ROW])]).with_row_index(_POSITION, position)
                shelves.deal(own.filter(self.is_for[-1] & own[KEY].is_not_null()), self.by, self.heaps)
                position += raw.height
        return shelves

    def _match(self, theirs: pl.DataFrame, ours: list[pl.DataFrame], found: Shelves) -> None:
        table, unreadable = self.table.by_key(theirs, self.log)
        first_group = self.account.keep(table, unreadable)
        pairs = self._pairs(pl.concat(ours, rechunk=True), table) if ours else pl.DataFrame(schema={GROUP: pl.UInt32})
        if self.lookup.spread:
            self._refuse_all_but_one(theirs, table, pairs)
        fields = table.select(name for name in (*self.table.dtypes, *self.table.beside) if name in table.columns)
        for number, own in _by_chunk(pairs):
            match = (own[GROUP].cast(pl.Int64) + first_group).alias(match_field(self.table.stem))
            cells = fields[own[GROUP]].get_columns() if fields.width else []
            found.put(number, pl.DataFrame([own[_POSITION] % sheets.BATCH_ROWS, match, *cells]))

    def _pairs(self, ours: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
        """Our rows that have a match, in their order, each with its GROUP."""
        # Hashes are matched in half the time, and the keys then confirm each match.
        hashes = [
            side.select(pl.col(self.by).hash()).with_row_index(name) for side, name in ((ours, ROW), (table, GROUP))
        ]
        found = hashes[0].join(hashes[1], on=self.by, maintain_order="left")
        pairs = ours if found[ROW].equals(hashes[0][ROW]) else ours[found[ROW]]
        pairs = pairs.hstack([found[GROUP], table[KEY].gather(found[GROUP]).alias(_THEIRS)])
        if (pairs[KEY] != pairs[_THEIRS]).any():
            is_same = pl.col(self.by) == table[self.by].gather(found[GROUP])
            pairs = pairs.filter(is_same, keys.are_the_same(pl.col(KEY), pl.col(_THEIRS), len(self.lookup.on)))
        is_again = (pairs[_POSITION] == pairs[_POSITION].shift()).fill_null(False)
        if not is_again.any():
            return pairs
        files, places = self.table.related.files, table[PLACE].gather(pairs[GROUP])
        other = keys.in_words(places.shift().filter(is_again), files)
        value = pairs.filter(is_again).select(
            pl.format("{}, as in {}", keys.shown(pl.col(_THEIRS)), other).alias(VALUE)
        )
        rows = keys.files_and_rows(places.filter(is_again), files).hstack(value)
        cause = "stands twice, once leading zeros are left off as a number has to"
        self.log.add_rows(", ".join(self.lookup.on.values()), cause, rows.unique(maintain_order=True))
        return pairs.filter(~is_again)

    def _refuse_all_but_one(self, theirs: pl.DataFrame, table: pl.DataFrame, pairs: pl.DataFrame) -> None:
        """An amount that reaches no row would vanish, and one that reaches several would count twice."""
        reached = np.bincount(pairs[GROUP].to_numpy(), minlength=table.height)
        if (reached == 0).any():
            self._refuse_unreached(theirs.join(table.filter(reached == 0), on=KEY, how="semi", maintain_order="left"))
        if (reached > 1).any():
            files, many = [sheet.name for sheet in self.ours], pairs.filter(reached[pairs[GROUP].to_numpy()] > 1)
            many = many.group_by(GROUP, maintain_order=True).head(2)
            many = many.select(pl.col(_THEIRS).alias(KEY), keys.in_words(many[PLACE], files).alias(VALUE))
            both = many.group_by(KEY).agg(pl.col(VALUE).str.join(" and "))
            rows = theirs.select(KEY, PLACE).join(both, on=KEY, maintain_order="left")
            cause = "reaches several rows, so its amount would count twice; give the lookup a `where` or a longer key"
            self._log(rows, pl.format("{}, for {}", keys.shown(pl.col(KEY)), VALUE), cause)

    def _refuse_unreached(self, rows: pl.DataFrame) -> None:
        if self.lookup.spread:
            among = f" with {self.lookup.condition}" if self.lookup.where else ""
            cause = f"reaches no row of {self.table.related.export.kind.noun}{among}, so its amount would vanish"
            self._log(rows, keys.shown(pl.col(KEY)), f"{cause}; {_ADVICE}")

    def _log(self, rows: pl.DataFrame, value: pl.Expr, cause: str) -> None:
        listed = keys.files_and_rows(rows[PLACE], self.table.related.files).hstack(rows.select(value.alias(VALUE)))
        self.log.add_rows(", ".join(self.lookup.on.values()), cause, listed)

    def _chunk(self, number: int, found: Shelves, is_for: pl.Series) -> Stored:
        """The fields of BATCH_ROWS of our rows, in their order."""
        table, match = self.table, match_field(self.table.stem)
        schema = {_POSITION: pl.UInt32(), match: pl.Int64(), **table.dtypes, **table.beside}
        none = pl.DataFrame(schema=schema).clear(1)
        rows = pl.concat([*found.take(number), none], how="diagonal_relaxed", rechunk=True)
        source = np.full(len(is_for), rows.height - 1, np.uint32)
        source[rows[_POSITION].head(-1).to_numpy()] = np.arange(rows.height - 1)
        rows = rows.select(list(schema)[1:])[source]
        zeros = [pl.col(name).fill_null(0) for name in table.dtypes if self.lookup.amounts]
        rows = rows.with_columns(*zeros, pl.when(is_for).then(match).otherwise(NOT_FOR_IT).alias(match))
        return store(rows, self._path(f"added-{number}.arrow"))


def _by_chunk(pairs: pl.DataFrame) -> Iterator[tuple[int, pl.DataFrame]]:
    start = 0
    for run in (pairs[_POSITION] // sheets.BATCH_ROWS).rle() if pairs.height else ():
        yield run["value"], pairs.slice(start, run["len"])
        start += run["len"]
