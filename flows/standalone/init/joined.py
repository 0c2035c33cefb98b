"""The covers with the columns that the lookups add. Only a sample is joined; keys are counted over all rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import combinations
from operator import or_

import polars as pl

from suffisa.flows.standalone.init.extracts import Extract, compacted, matches
from suffisa.flows.standalone.init.keys import KeyColumn, key_columns
from suffisa.flows.standalone.init.readings import COLUMNS
from suffisa.flows.standalone.init.sketches import Hashes, doubles, hashed, lacking, sorted_hashes
from suffisa.flows.standalone.init.survey import Origin, Survey
from suffisa.schemas.cells.columns import plain
from suffisa.schemas.exports.unread_columns import MOST_CODES
from suffisa.schemas.exports.vocabulary import fit, is_of_a_key

_KEY = "\0key"


@dataclass
class Lookup:
    """One entry of [[lookups]]."""

    extract: Extract
    on: dict[str, str]
    """Our header, and theirs."""
    prefix: str = ""
    spread: tuple[str, str] | None = None
    """The headers of the kinds and of their amounts."""
    sums: list[str] = field(default_factory=list)
    where: dict[str, str] = field(default_factory=dict)
    unmatched: int = 0
    """Our rows that it has no row for."""
    person: str | None = None
    only: list[str] | None = None
    """If not all of its headers may be mapped, those that may."""
    is_active: bool = True
    """Else it is shown as a comment."""
    doubts: list[str] = field(default_factory=list)

    @property
    def added(self) -> list[str]:
        """The headers that it adds, with no prefix."""
        if self.spread:
            return self.extract.survey.codes_of(self.spread[0])
        return [header for header in self.extract.headers if header not in self.on.values()]


@dataclass
class Joined:
    covers: list[Extract]
    survey: Survey
    key_columns: list[KeyColumn]
    lookups: list[Lookup] = field(default_factory=list)

    @classmethod
    def of(cls, covers: list[Extract]) -> "Joined":
        parts = [extract.survey for extract in covers]
        sample = pl.concat((part.sample for part in parts), how="diagonal")
        counted = [h for h in sample.columns if all(h in part.codes or h not in part.sample for part in parts)]
        survey = Survey(
            rows=sum(part.rows for part in parts),
            sample=sample,
            is_whole=all(part.is_whole for part in parts),
            codes={h: sum((part.codes.get(h, Counter()) for part in parts), Counter[str]()) for h in counted},
            footers=dict(sum((Counter(part.footers) for part in parts), Counter[tuple[str, str]]())),
            parted_by_commas=all(part.parted_by_commas for part in parts),
            kinds=[(part.sample.columns, part.sample.height) for part in parts if part.rows],
        )
        every = [column for extract in covers for column in key_columns(extract)]
        merged = [
            replace(first, sketch=reduce(or_, (column.sketch for column in every if column.header == header)))
            for header, first in {column.header: column for column in every}.items()
        ]
        return cls(covers, survey, merged)

    def repeats(self, headers: Sequence[str]) -> bool:
        """Whether several covers have the same key."""
        return self.survey.repeats(headers) or any(own.repeats(headers) for own in self._having(headers))

    def main_cover(self, key: list[str]) -> dict[str, str]:
        """The cells that just one cover of each key has, such as cover 1 and slice 0. Empty if there are none."""
        survey = self.survey
        own = [header for header in survey.codes if header not in (*key, *survey.origins) and not fit(header, "sex")]
        own = [header for header in own if 0 < len(survey.codes_of(header)) <= MOST_CODES]
        numbering = [header for header in own if fit(header, "cover_id") or is_of_a_key(header)]
        choices = [*(c for size in (1, 2, 3) for c in combinations(numbering[:6], size)), *((h,) for h in own)]
        for headers in sorted(choices, key=lambda headers: not all(fit(header, "cover_id") for header in headers)):
            counts = Counter(survey.sample.select(headers).drop_nulls().iter_rows())
            for cells, _ in counts.most_common(3):
                if self._picks_one_each(key, where := dict(zip(headers, cells, strict=True))):
                    return where
        return {}

    def _picks_one_each(self, key: list[str], where: dict[str, str]) -> bool:
        """A few keys may have lost their main cover. The run names those whose amounts would vanish."""
        if hashed(self.survey.sample.filter(matches(where)), key).is_duplicated().any():
            return False
        picked, every = self._keys(key, where), self._keys(key, {})
        return not doubles(picked) and len(picked) >= 0.9 * (len(every) - doubles(every))

    def _having(self, headers: Sequence[str]) -> list[Extract]:
        return [extract for extract in self.covers if set(headers) <= set(extract.headers)]

    def _keys(self, headers: list[str], where: dict[str, str]) -> Hashes:
        """Of all rows, if these are columns of the covers' own files; else of the sample."""
        own = self._having([*headers, *where])
        batches = (batch for extract in own for batch in extract.batches([*headers, *where]))
        every = batches if own else [self.survey.sample]
        return sorted_hashes((rows.filter(matches(where)) for rows in every), headers)

    def add(self, lookup: Lookup) -> None:
        self.lookups.append(lookup)
        if not lookup.is_active:
            return
        if not lookup.prefix and self._would_clash(lookup):
            lookup.prefix = f"{lookup.extract.title} "
        columns = self._columns(lookup)
        self._count_matches(lookup)
        is_shared = not lookup.where and self.repeats(list(lookup.on))
        for header in lookup.only or lookup.added:
            if lookup.prefix + header not in self.survey.sample:
                self._add_column(lookup, columns[header], is_shared)

    def _add_column(self, lookup: Lookup, cells: pl.Series, is_shared: bool) -> None:
        survey = self.survey
        source = lookup.extract
        header = cells.name
        name = lookup.prefix + header
        survey.sample = survey.sample.with_columns(cells.alias(name))
        survey.origins[name] = Origin(
            source.name, header, tuple(lookup.on), lookup.person, is_shared, is_kind=bool(lookup.spread)
        )
        if lookup.spread:
            return
        if header in source.survey.codes:
            # A rare code may not be in the sample of a large portfolio, so the file's own are taken there.
            survey.codes[name] = Counter(cells.fill_null("")) if survey.is_whole else source.survey.codes[header]
        if header in source.sketches:
            self.key_columns.append(KeyColumn(name, header, source.title, source.sketches[header]))

    def _would_clash(self, lookup: Lookup) -> bool:
        """A header that two files have cannot be used."""
        taken = {plain(header) for header in self.survey.sample.columns}
        twice = [header for header in lookup.added if plain(header) in taken]
        return any(lookup.spread or is_of_a_key(h) or any(fit(h, name) for name in COLUMNS) for h in twice)

    def _columns(self, lookup: Lookup) -> pl.DataFrame:
        """What it adds to each row of the sample."""
        sample, theirs = self.survey.sample, list(lookup.on.values())
        keys = hashed(sample, list(lookup.on)).set(~sample.select(matches(lookup.where)).to_series(), None)
        headers = [*theirs, *(lookup.spread or lookup.added)]
        batches = (batch.with_columns(hashed(batch, theirs).alias(_KEY)) for batch in lookup.extract.batches(headers))
        rows = pl.concat(compacted(batch.filter(pl.col(_KEY).is_in(keys.implode()))) for batch in batches)
        self._note_lost_zeros(lookup, rows)
        if lookup.spread:
            names, values = map(pl.col, lookup.spread)
            rows = rows.group_by(_KEY).agg(values.filter(names == kind).first().alias(kind) for kind in lookup.added)
        return keys.to_frame(_KEY).join(rows.unique(_KEY), on=_KEY, how="left", maintain_order="left")

    def _note_lost_zeros(self, lookup: Lookup, rows: pl.DataFrame) -> None:
        """Only a number matches the same digits with leading zeros; a text does not."""
        extracts = [*self.covers, *(earlier.extract for earlier in self.lookups[:-1])]
        for ours, theirs in lookup.on.items():
            spelling = self.survey.spelling(ours)
            has_numbers = lookup.extract.has_numbers(theirs) or any(own.has_numbers(spelling) for own in extracts)
            if not (has_numbers or rows[theirs].is_in(self.survey.sample[ours].implode()).all()):
                lookup.doubts.append(f"{ours} and {theirs} differ in their leading zeros, and so will not match")

    def _count_matches(self, lookup: Lookup) -> None:
        headers, own = list(lookup.on), self._having([*lookup.on, *lookup.where])
        ours, theirs = self._keys(headers, lookup.where), lookup.extract.keys(list(lookup.on.values()))
        with_no_key = self.survey.rows - len(ours) if own and not lookup.where else 0
        lookup.unmatched = with_no_key + lacking(ours, theirs)
        if lookup.unmatched and lookup.person != "second":
            has = "0" if lookup.spread else "empty cells"
            lookup.doubts.append(f"it has no row for {lookup.unmatched} of ours, which get {has}")
        if lookup.spread and own and (lost := lacking(theirs, ours)):
            lookup.doubts.append(f"{lost} of its rows reach no cover, for which the run will be refused")
