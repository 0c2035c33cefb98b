"""What became of each row of a lookup's files, once it is known which of our rows are valued."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from suffisa.schemas.cells.columns import plain
from suffisa.schemas.exports.lookups.keys import PLACE, files_and_rows
from suffisa.schemas.exports.lookups.related import IS_EXCLUDED
from suffisa.schemas.exports.lookups.shelves import Shelves
from suffisa.schemas.exports.lookups.table import CAUSE, FIELD, GROUP, ROWS, Table
from suffisa.schemas.exports.trail import Line, as_amount, exact_sum
from suffisa.schemas.faults import VALUE, FaultLog
from suffisa.schemas.reading.sheet import Heading

_UNREACHED, _EXCLUDED, _VALUED, _VALUED_TWICE = range(4)
_FATE = "__fate"


@dataclass
class Account:
    table: Table
    kept: Shelves
    """The keys' amounts on heap 0, and the unreadable cells on heap 1."""
    groups: int = 0
    apart: list[pl.DataFrame] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.fates = np.zeros(0, np.uint8)

    def set_apart(self, rows: pl.DataFrame) -> None:
        """Those that the lookup's own rules exclude, or that have no key."""
        self.apart.append(rows)

    def keep(self, keys: pl.DataFrame, unreadable: pl.DataFrame | None) -> int:
        """Returns the number that the first of these keys has among all."""
        first, self.groups = self.groups, self.groups + keys.height
        self.kept.put(0, keys.select(PLACE, ROWS, *self.table.amounts.values()))
        if unreadable is not None:
            self.kept.put(1, unreadable.with_columns(pl.col(GROUP).cast(pl.Int64) + first))
        self.fates = np.zeros(self.groups, np.uint8)
        return first

    def reach(self, matches: pl.Series, is_excluded: pl.Series) -> None:
        """Notes the matches of some of our rows."""
        is_found = (matches >= 0).fill_null(False)
        excluded, valued = (matches.filter(is_found & rows).to_numpy() for rows in (is_excluded, ~is_excluded))
        self.fates[excluded] = np.maximum(self.fates[excluded], _EXCLUDED)
        groups, times = np.unique(valued, return_counts=True)
        self.fates[groups] = np.where((times > 1) | (self.fates[groups] >= _VALUED), _VALUED_TWICE, _VALUED)

    def settle(self, faults: FaultLog, findings: FaultLog) -> list[Line]:
        sums: dict[int, Counter[str]] = {fate: Counter() for fate in range(_VALUED_TWICE + 1)}
        amounts = {own: exact_sum(pl.col(name)) for own, name in self.table.amounts.items()}
        for keys in self._with_fates():
            for row in keys.group_by(_FATE).agg(pl.col(ROWS).sum(), **amounts).iter_rows(named=True):
                sums[row.pop(_FATE)].update(row)
            self._warn(keys, findings)
        for cells in self.kept.take(1):
            self._judge_unreadable(cells, faults, findings)
        self._name_unread_kinds(findings)
        sums[_VALUED].update(sums.pop(_VALUED_TWICE))
        lines = [self._line(None, {fate: float(own[ROWS]) for fate, own in sums.items()})]
        for heading in self._followed():
            lines.append(self._line(heading, {fate: as_amount(own[heading.field]) for fate, own in sums.items()}))
        return lines

    def _with_fates(self) -> Iterator[pl.DataFrame]:
        first = 0
        for keys in self.kept.one_by_one(0):
            yield keys.with_columns(pl.Series(_FATE, self.fates[first : first + keys.height]))
            first += keys.height
        for rows in self.apart:
            yield self.table.apart(rows).with_columns(pl.col(IS_EXCLUDED).cast(pl.UInt8).alias(_FATE))

    def _followed(self) -> list[Heading]:
        return [heading for heading in self.table.headings if heading.field in self.table.amounts]

    def _feeds(self, heading: Heading, as_it_is: bool = False) -> list[str]:
        return self.table.related.export.columns_fed_by(heading.name, as_it_is)

    def _is_read(self, heading: Heading) -> bool:
        return bool(self._feeds(heading) or self.table.related.export.layout.feeds_of(heading.name))

    def _line(self, heading: Heading | None, sums: dict[int, float]) -> Line:
        feeds = None if heading is None else tuple(self._feeds(heading))
        figures = sum(sums.values()), sums[_EXCLUDED], sums[_UNREACHED], 0.0, sums[_VALUED]
        related = self.table.related
        file = f"{related.name} ({related.lookup.prefix.strip()})" if related.lookup.prefix else related.name
        return Line(file, heading.name if heading else None, *figures, feeds)

    def _warn(self, keys: pl.DataFrame, findings: FaultLog) -> None:
        """A spread is refused for the same. Any other lookup may well be meant so."""
        related = self.table.related
        once = {*related.export.kind.totals, *related.export.kind.counted_once}
        if related.lookup.spread:
            return
        unreached, twice = (keys.filter(pl.col(_FATE) == fate) for fate in (_UNREACHED, _VALUED_TWICE))
        lost = f"reaches no row of {related.export.kind.noun}"
        if related.lookup.optional:
            cause = f"{lost}, and the lookup is optional; are the keys written alike?"
            findings.add_rows(
                ", ".join(related.lookup.on.values()), cause, files_and_rows(unreached[PLACE], related.files)
            )
        for heading in self._followed():
            warnings = (
                (unreached, self._feeds(heading), f"{lost}, and so is lacking in {{}}"),
                (
                    twice,
                    self._feeds(heading, True),
                    "reaches several rows, and counts in the {} of each; is a `where` lacking?",
                ),
            )
            for rows, feeds, cause in warnings:
                if columns := " and ".join(name for name in feeds if name in once):
                    places = rows.filter(pl.col(self.table.amounts[heading.field]) != 0)[PLACE]
                    findings.add_rows(heading.name, cause.format(columns), files_and_rows(places, related.files))

    def _judge_unreadable(self, cells: pl.DataFrame, faults: FaultLog, findings: FaultLog) -> None:
        """Only a cell that ends up in a valued row is a fault."""
        cells = cells.hstack(files_and_rows(cells[PLACE], self.table.related.files)).sort(PLACE)
        is_valued = pl.Series(self.fates[cells[GROUP].to_numpy()] >= _VALUED)
        counts = is_valued & cells[FIELD].is_in([each.field for each in self._followed() if self._is_read(each)])
        headers = {heading.field: heading.made_of for heading in self.table.headings}
        for (own, cause), rows in cells.filter(counts).group_by(FIELD, CAUSE, maintain_order=True):
            faults.add_rows(headers[own], cause, rows)
        cause = "an amount that is not valued cannot be read or converted, so the totals read count it as 0"
        findings.add_rows(None, cause, cells.filter(~counts).drop(VALUE))

    def _name_unread_kinds(self, findings: FaultLog) -> None:
        related = self.table.related
        unread = [each.name for each in self._followed() if not self._is_read(each)]
        if related.lookup.spread and (unread := [name for name in unread if plain(name) not in related.export.own]):
            advice = "map each under [columns], or list it under own_columns"
            findings.add(related.name, f"has kinds of amounts that are not read: {', '.join(unread)}; {advice}")
