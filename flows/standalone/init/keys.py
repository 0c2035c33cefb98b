"""Which columns of two lists of rows are the same key. Headers and cells must agree on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

from suffisa.flows.standalone.init.extracts import Extract
from suffisa.flows.standalone.init.sketches import Sketch
from suffisa.schemas.cells.columns import plain
from suffisa.schemas.exports.vocabulary import Fit, fit, is_of_a_key, subject_of, topic_of

_MANY = 20
"""Fewer values than these may agree by chance."""


class Kinship(IntEnum):
    """What two headers say of each other."""

    NONE = 0
    BARE = 1
    """Both are the same, and no more than ID or No."""
    AKIN = 2
    SAME = 3


@dataclass(frozen=True)
class KeyColumn:
    """A column that could be a key."""

    header: str
    """As a lookup must name it."""
    spelling: str
    """As its file has it."""
    title: str
    """Its file's name, which says what a bare ID is the key of."""
    sketch: Sketch

    @property
    def subject(self) -> tuple[str, ...]:
        return subject_of(self.spelling) or subject_of(self.title)


@dataclass(frozen=True)
class Pair:
    ours: KeyColumn
    theirs: KeyColumn
    kinship: Kinship
    found: float
    """The share of our values that they have."""
    used: float
    """The share of theirs that we have."""


def key_columns(extract: Extract) -> list[KeyColumn]:
    return [KeyColumn(header, header, extract.title, sketch) for header, sketch in extract.sketches.items()]


def pairs(columns: Sequence[KeyColumn], extract: Extract) -> list[Pair]:
    """The best first: one that tells most of their rows apart, and whose headers agree."""
    found = list(_pairs(columns, extract))
    most = max((pair.theirs.sketch.distinct for pair in found if pair.kinship >= Kinship.AKIN), default=0)

    def rank(pair: Pair) -> tuple[float, ...]:
        distinct = pair.theirs.sketch.distinct
        is_policy = fit(pair.theirs.spelling, "policy_id") >= Fit.LIKELY
        is_finest = distinct >= (0.9 if pair.kinship >= Kinship.AKIN else 2) * most
        return is_finest, is_policy, pair.kinship, pair.found + pair.used, distinct

    return sorted(found, key=rank, reverse=True)


def _pairs(columns: Sequence[KeyColumn], extract: Extract) -> Iterator[Pair]:
    for theirs in key_columns(extract):
        if topic_of(theirs.spelling, "header") == "age" and not is_of_a_key(theirs.spelling):
            continue  # A table of rates, or a curve.
        for ours in columns:
            found, used = ours.sketch.share_in(theirs.sketch), theirs.sketch.share_in(ours.sketch)
            pair = Pair(ours, theirs, kinship(ours, theirs), found, used)
            if max(found, used) >= 0.5 if pair.kinship else _is_telling(pair, extract):
                yield pair


def _is_telling(pair: Pair, extract: Extract) -> bool:
    """Whether the cells alone show a key. Small numbers never do: any two lists may count from 1."""
    cells, distinct = extract.survey.sample[pair.theirs.header].drop_nulls(), pair.theirs.sketch.distinct
    if max(pair.found, pair.used) < 0.9 or cells.str.contains(r"^0*\d{1,4}$").any():
        return False
    if distinct >= _MANY:
        return pair.ours.sketch.distinct >= _MANY / 2
    return distinct == extract.survey.rows > 2 and min(pair.found, pair.used) >= 0.5


def kinship(ours: KeyColumn, theirs: KeyColumn) -> Kinship:
    is_same = plain(ours.spelling) == plain(theirs.spelling)
    if is_same and subject_of(ours.spelling):
        return Kinship.SAME
    shorter, longer = sorted((ours.subject, theirs.subject), key=len)
    if shorter and all(any(_are_alike(word, other) for other in longer) for word in shorter):
        return Kinship.SAME if len(shorter) == len(longer) else Kinship.AKIN
    for name in ("policy_id", "cover_id", "tariff"):
        if min(fit(ours.spelling, name), fit(theirs.spelling, name)) >= Fit.LIKELY:
            return Kinship.AKIN
    if topic_of(ours.spelling, "person") and _is_person(theirs):
        return Kinship.AKIN
    return Kinship.BARE if is_same else Kinship.NONE


def _is_person(column: KeyColumn) -> bool:
    return topic_of(" ".join(column.subject), "header") == "person"


def _are_alike(word: str, other: str) -> bool:
    """One may be cut short, or in the plural."""
    shorter, longer = sorted((word, other), key=len)
    stem = shorter[:-1] if len(shorter) > 5 else shorter
    return word == other or (len(stem) >= 3 and longer.startswith(stem))
