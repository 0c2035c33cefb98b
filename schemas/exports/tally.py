"""Account for every row that was read: what the rules matched, and what was excluded, changed and valued."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from suffisa.schemas.exports.export import Export, ListKind
from suffisa.schemas.exports.mapped import REASON, Mapped
from suffisa.schemas.exports.row_rules import Matches, Seen
from suffisa.schemas.exports.trail import Line, as_amount, exact_sum
from suffisa.schemas.faults import ROW, FaultLog
from suffisa.schemas.fields import MOST_MONEY
from suffisa.schemas.portfolio import MOST_POLICIES_IN_A_ROW
from suffisa.schemas.rules import unread_marker
from suffisa.schemas.settings.mapping import Selection

Sums = Counter[str]
"""`rows` of the file, the `records` that they give, and as exact sums `covers` and each of the list's totals."""
Totals = dict[str, float]
VALUED, TAKEN_BY_SET, EXCLUDED = "valued", "taken by set", "excluded"


class Fate(NamedTuple):
    file: str
    what: str
    """VALUED or EXCLUDED; or TAKEN_BY_SET, which is what the valued rows have, less what they are valued with."""
    reason: str = ""


@dataclass
class Tally:
    matched: Counter[str] = field(default_factory=Counter)
    """Rows, by the key of a rule, a cover or a lookup."""
    seen: Seen = field(default_factory=set)
    sums: dict[Fate, Sums] = field(default_factory=dict)

    def note(self, matches: Matches) -> None:
        self.matched.update({key: int(rows.sum()) for key, rows in matches.rows.items()})
        self.seen |= matches.seen

    def count(self, mapped: Mapped, kind: ListKind, findings: FaultLog) -> None:
        self.note(mapped.matches)
        file, valued = mapped.sheet.name, _sums(countable(mapped.rows, kind), kind)
        self._add(Fate(file, VALUED), valued)
        if mapped.before_set is not None:
            taken = _sums(countable(mapped.before_set, kind, findings), kind)
            taken.subtract(valued)
            self._add(Fate(file, TAKEN_BY_SET), taken)
        if mapped.excluded is not None:
            for (reason,), rows in countable(mapped.excluded, kind, findings).group_by(REASON, maintain_order=True):
                self._add(Fate(file, EXCLUDED, reason), _sums(rows, kind))

    def _add(self, fate: Fate, sums: Sums) -> None:
        self.sums.setdefault(fate, Counter()).update(sums)

    def extend(self, other: "Tally") -> None:
        self.matched.update(other.matched)
        self.seen |= other.seen
        for fate, sums in other.sums.items():
            self._add(fate, sums)

    def totals(self, kind: ListKind, **wanted: str) -> Totals:
        """Of the fates that have these fields; with none, of all that was read."""
        total: Sums = Counter()
        for fate, sums in self.sums.items():
            if wanted.items() <= fate._asdict().items():
                total.update(sums)
        counts = {name: total[name] for name in ("rows", "records")}
        return counts | {name: as_amount(total[name]) for name in ("covers", *kind.totals)}

    def trail(self, export: Export) -> Iterator[Line]:
        """From each file's rows and totals to those that are valued."""
        by_file: dict[str, Tally] = {}
        for fate, sums in self.sums.items():
            by_file.setdefault(fate.file, Tally()).sums[fate] = sums
        for file, own in by_file.items():
            read, kind = own.totals(export.kind), export.kind
            excluded, taken, valued = (own.totals(kind, what=what) for what in (EXCLUDED, TAKEN_BY_SET, VALUED))
            for name in ("rows", *(name for name in kind.totals if read[name] or valued[name])):
                yield Line(
                    file, None if name == "rows" else name, read[name], excluded[name], 0, taken[name], valued[name]
                )

    def idle(self, settings: Iterable[tuple[str, Selection]]) -> Iterator[str]:
        """A rule or a value that matches nothing may be a typing slip."""
        for key, setting in settings:
            if not self.matched[key]:
                yield f"{key}: matches no row ({setting.condition})"
                continue
            for header, condition in setting.where.items():
                if absent := [str(value) for value in condition.values if (key, header, value) not in self.seen]:
                    yield f"{key}: {header} is never {', '.join(absent)}"


def _sums(rows: pl.DataFrame, kind: ListKind) -> Sums:
    amounts = {name: exact_sum(pl.col("count") * pl.col(name)) for name in kind.totals}
    of_file = (pl.col(ROW) != pl.col(ROW).shift()).fill_null(True).sum()
    sums = rows.select(rows=of_file, records=pl.len(), covers=exact_sum(pl.col("count")), **amounts)
    return Counter(sums.row(0, named=True))


def countable(rows: pl.DataFrame, kind: ListKind, findings: FaultLog | None = None) -> pl.DataFrame:
    """Rows that are not validated count with what can be read of them."""
    rows = rows if "count" in rows.columns else rows.with_columns(count=pl.lit(1.0))
    count = pl.col("count").fill_null(1)
    count = pl.when(count.is_between(0, MOST_POLICIES_IN_A_ROW)).then(count)
    amounts = [pl.when((count * pl.col(name)).abs() <= 100 * MOST_MONEY).then(name) for name in kind.totals]
    if findings is not None:
        absurd = [a.is_null() & pl.col(name).is_not_null() for a, name in zip(amounts, kind.totals, strict=True)]
        unread = [pl.col(name) for name in map(unread_marker, ("count", *kind.totals)) if name in rows.columns]
        cause = "an amount that is not valued cannot be read or converted, so the totals read count it as 0"
        findings.add_rows(None, cause, rows.filter(pl.any_horizontal(False, *unread, *absurd)))
    return rows.with_columns(count.fill_null(0), *(amount.fill_null(0) for amount in amounts))
