"""Tell the files of covers from those to look up, and from those that are neither."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import polars as pl

from suffisa.flows.standalone.init.extracts import Extract
from suffisa.flows.standalone.init.joined import Lookup
from suffisa.flows.standalone.init.keys import Kinship, key_columns, kinship, pairs
from suffisa.flows.standalone.init.lookups import look_up
from suffisa.flows.standalone.init.readings import COLUMNS, fits
from suffisa.flows.standalone.init.survey import Survey
from suffisa.schemas.cells.columns import plain
from suffisa.schemas.exports.vocabulary import Fit, fit, is_of_a_key

_SIGNS_OF_COVERS = {
    **dict.fromkeys(("tariff", "benefit", "math_reserve"), 2),
    **dict.fromkeys(("policy_id", "sex", "birth_date", "issue_date", "end_date", "annual_premium"), 1),
}
"""Our columns, each with its weight."""
_MONEY = ("benefit", "math_reserve", "annual_premium")
Signs = dict[str, Fit]


@dataclass(frozen=True)
class Book:
    covers: list[Extract]
    lookups: list[Lookup]
    unused: list[Extract]
    survey: Survey
    """Of the covers, with the columns that are looked up."""
    doubts: list[str]
    """Of the choice of files."""

    @property
    def looked_up(self) -> list[Extract]:
        return list(dict.fromkeys(lookup.extract for lookup in self.lookups if lookup.is_active))

    @property
    def roles(self) -> dict[str, list[Extract]]:
        """Empty for an export that is all covers of one kind."""
        idle = [lookup.extract for lookup in self.lookups if lookup.extract not in self.looked_up]
        roles = {"Covers": self.covers, "Looked up": self.looked_up, "Not used": [*idle, *self.unused]}
        return {role: own for role, own in roles.items() if own} if sum(map(len, roles.values())) > 1 else {}


def arrange(extracts: list[Extract]) -> Book:
    signs = {extract: _signs(extract.survey) for extract in extracts if extract.survey.rows}
    main = _main_file(signs)
    covers = [e for e in signs if e is main or (signs[main]["birth_date"] and _stands_alone(e, signs[e]))]
    joined = look_up(covers, [extract for extract in signs if extract not in covers])
    used = [extract.files for extract in (*covers, *(one.extract for one in joined.lookups if one.is_active))]
    if further := [e for e in signs if e.files not in used and _is_of_like_kind(e, signs[e], main)]:
        covers = [extract for extract in signs if extract in (*covers, *further)]
        joined = look_up(covers, [extract for extract in signs if extract not in covers])
    named = [extract.files for extract in (*covers, *(lookup.extract for lookup in joined.lookups))]
    unused = [extract for extract in extracts if extract.files not in named]
    joined.survey.legends = dict(legend for extract in unused for legend in _legends(extract, joined.survey))
    doubts = [*_overlaps(covers), *(_unreached(e) for e in unused if e in signs and _may_belong(e, signs[e]))]
    return Book(covers, joined.lookups, unused, joined.survey, doubts)


def _signs(survey: Survey) -> Signs:
    return {name: max(fits(survey, COLUMNS[name]).values(), default=Fit.NONE) for name in _SIGNS_OF_COVERS}


def _dates(extract: Extract) -> int:
    return sum(map(extract.survey.looks_like_dates, extract.headers))


def _main_file(signs: dict[Extract, Signs]) -> Extract:
    """The one with most of our columns, unless it lists contracts and another lists their covers."""

    def rank(extract: Extract) -> tuple[int, int, int]:
        score = sum(weight * min(signs[extract][name], Fit.LIKELY) for name, weight in _SIGNS_OF_COVERS.items())
        return score + min(_dates(extract), 3), len(extract.headers), extract.survey.rows

    main, *others = sorted(signs, key=rank, reverse=True)
    for other in others:
        brings = any(signs[other][name] > signs[main][name] for name in ("benefit", "tariff"))
        is_alike = min(signs[other]["benefit"], signs[other]["tariff"]) >= Fit.LIKELY
        if (brings or is_alike) and _is_finer(other, main):
            main = other
    return main


def _is_finer(extract: Extract, other: Extract) -> bool:
    """Whether it has several rows for the other's one."""
    found = pairs(key_columns(extract), other)
    if not found or found[0].used < 0.8 or other.repeats([found[0].theirs.header]):
        return False
    return extract.repeats([found[0].ours.header])


def _stands_alone(extract: Extract, signs: Signs) -> bool:
    has_life = signs["sex"] and (signs["birth_date"] or _dates(extract) > 2)
    return bool(has_life and (signs["benefit"] or signs["math_reserve"]) and _dates(extract) > 1)


def _is_of_like_kind(extract: Extract, signs: Signs, main: Extract) -> bool:
    """As pensioners are to actives: amounts of covers, and lives or numbers of their own."""
    shared = set(map(plain, extract.headers)) & set(map(plain, main.headers))
    if len(shared) > max(len(extract.headers), len(main.headers), 6) / 2:
        return True
    if not (any(signs[name] for name in _MONEY) and _dates(extract)):
        return False
    has_own_numbers = any(
        (is_of_a_key(ours.header) or fit(ours.header, "policy_id") >= Fit.LIKELY)
        and kinship(ours, theirs) >= Kinship.AKIN
        and theirs.sketch.share_in(ours.sketch) < 0.5
        for ours in key_columns(main)
        for theirs in key_columns(extract)
    )
    return bool(signs["birth_date"] or signs["sex"] or has_own_numbers)


def _may_belong(extract: Extract, signs: Signs) -> bool:
    """A list that has outgrown its worksheet goes on in the next with no header."""
    is_of_policies = signs["policy_id"] >= Fit.LIKELY or (signs["policy_id"] and any(signs[name] for name in _MONEY))
    lacks_header = sum(header[0].isdigit() for header in extract.headers) > 1
    has_lives = _dates(extract) > 1 and (signs["sex"] or lacks_header)
    return bool(signs["birth_date"] or is_of_policies or has_lives)


def _unreached(extract: Extract) -> str:
    return f"{extract.name} seems to be about policies or lives, but no key leads to it, so it is not read"


def _overlaps(covers: list[Extract]) -> Iterator[str]:
    """One may be a copy of the other, or last year's."""
    for one, other in combinations(covers, 2):
        for pair in pairs(key_columns(one), other)[:1]:
            if fit(pair.theirs.header, "policy_id") and pair.theirs.sketch.distinct >= other.survey.rows / 3:
                yield f"{one.name} and {other.name} have the same {pair.ours.header}; see that no cover counts twice"


def _legends(extract: Extract, covers: Survey) -> Iterator[tuple[str, dict[str, str]]]:
    """A code list has a code and its text, perhaps after the header that they belong to."""
    rows = extract.survey.sample.drop_nulls()
    if rows.width == 2:
        rows = rows.select(pl.lit(rows.columns[0]).alias("\0"), pl.all())
    if rows.width != 3:
        return
    listed = dict[str, dict[str, str]]()
    for name, code, text in rows.iter_rows():
        listed.setdefault(plain(name), {})[code] = text
    for header in covers.codes:
        if legend := listed.get(plain(covers.spelling(header))):
            yield header, legend
