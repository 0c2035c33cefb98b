"""What a header or a code of an export may mean, by the words in vocabulary.toml."""

import re
import tomllib
from collections.abc import Iterable
from enum import IntEnum
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Literal

from suffisa.schemas.cells.columns import plain

_SHORTEST_STEM = 5
_DATE_OR_YEAR = re.compile(r"\d\d?\.\d\d?\.(\d{4}|\d\d)?|\d{4}-\d\d-\d\d|(?<!\d)20\d\d(?!\d)")


class Fit(IntEnum):
    """How well a header fits a column."""

    NONE = 0
    STEM = 1
    LIKELY = 2
    SURE = 3


@lru_cache(maxsize=1 << 16)
def fit(header: str, column: str) -> Fit:
    """Our own name for a column is always sure."""
    words, entry = _words(header), _vocabulary()["columns"].get(column, {})
    named = "".join(word for word in words if len(words) == 1 or currency_of(word) is None)
    if set(words) & set(_words(_vocabulary()["beside_the_point"])):
        return Fit.NONE
    if named == _key(column) or named in _keys(entry.get("sure", "")):
        return Fit.SURE
    if named in _keys(entry.get("likely", "")):
        return Fit.LIKELY
    if _shortened(tuple(word for word in words if currency_of(word) is None)) == column:
        return Fit.LIKELY
    bare = "".join(word for word in words if word not in _words(_vocabulary()["fillers"]))
    if bare == _key(column) or bare in _keys(entry.get("sure", "")):
        return Fit.LIKELY
    return Fit.STEM if has_stem(header, entry.get("stems", "")) else Fit.NONE


def may_be_part(header: str, column: str) -> bool:
    """As a surcharge is of the premium."""
    is_named = has_stem(header, _vocabulary()["columns"].get(column, {}).get("parts", ""))
    return is_named and not is_unlike(header, column)


def is_unlike(header: str, column: str) -> bool:
    """As a single premium is to the yearly one, or last year's reserve to this year's."""
    is_aside = bool(set(_words(header)) & set(_words(_vocabulary()["beside_the_point"])))
    return is_aside or has_stem(header, _vocabulary()["columns"].get(column, {}).get("unlike", ""))


def topic_of(header: str, topics: Literal["person", "risk", "header"]) -> str | None:
    """The first entry of that list whose stems the header has."""
    return next((name for name, stems in _vocabulary()["topics"][topics].items() if has_stem(header, stems)), None)


def subject_of(header: str) -> tuple[str, ...]:
    """What a key is the key of: `vp` and `partner` for VP_PARTNER_NR, and nothing for ID."""
    idle = _words(_vocabulary()["keys"]["words"])
    return tuple(re.sub("(?<=.{4})(nummer|nr)$", "", word) for word in _words(header) if word not in idle)


def is_of_a_key(header: str) -> bool:
    return subject_of(header) != _words(header)


@lru_cache(maxsize=1 << 12)
def _shortened(words: tuple[str, ...]) -> str | None:
    """The column of which these words are a known header cut short, if there is just one, and none has them in full."""
    short_forms = _vocabulary()["short_forms"].split()
    if len(words) < 2 or not all(len(word) > 2 or word in short_forms for word in words):
        return None
    headers = {
        column: [_words(header) for header in f"{column},{entry.get('sure', '')},{entry.get('likely', '')}".split(",")]
        for column, entry in _vocabulary()["columns"].items()
    }
    if any("".join(words) == "".join(full) for known in headers.values() for full in known):
        return None
    patterns = [re.compile(".*".join(map(re.escape, word))) for word in words]

    def fits(full: tuple[str, ...]) -> bool:
        return len(full) == len(words) and all(short.match(word) for short, word in zip(patterns, full, strict=True))

    columns = [column for column, known in headers.items() if any(map(fits, known))]
    return columns[0] if len(columns) == 1 else None


def known_columns() -> list[str]:
    return list(_vocabulary()["columns"])


def currency_in(header: str) -> str | None:
    """The currency that a header such as `Reserve in EUR` names."""
    return next(filter(None, map(currency_of, (*_words(header), *re.findall("[€£]", header)))), None)


def looks_like_instalment(header: str) -> bool:
    if fit(header, "instalment") == Fit.SURE or _key(header) == "rate":
        return True
    is_premium = fit(header, "annual_premium") == Fit.STEM
    return is_premium and is_of_part_of_a_year(header)


def is_of_money(header: str) -> bool:
    return currency_in(header) is not None or has_stem(header, _vocabulary()["money"]["stems"])


def is_of_part_of_a_year(header: str) -> bool:
    return has_stem(header, _vocabulary()["part_of_a_year"]["stems"])


def status_of(text: str) -> str | None:
    """`in_force`, `paid_up`, `claim` or `exit`."""
    statuses = _vocabulary()["statuses"]
    whole = next((status for status, words in statuses.items() if _key(text) in _keys(words)), None)
    return whole or ("exit" if has_stem(text, statuses["exit"]) else None)


def frequencies_of(codes: Iterable[str]) -> dict[str, int | None]:
    """Payments a year for each code of one column, and None where there is doubt.

    Numbers count only if 12 and 2 or 4 are among them, or if all are 0 or 1: else they may be months, or mere codes.
    """
    known, codes = _vocabulary()["frequencies"], list(codes)
    by_word = {key: int(number) for number, words in known["words"].items() for key in _keys(words)}
    numbers = {int(code) for code in codes if code.isdecimal()}
    are_counts = numbers <= {0, 1} or (numbers <= {0, 1, 2, 4, 12} and 12 in numbers and bool(numbers & {2, 4}))
    letters = {code.upper() for code in codes if len(code) == 1 and code.isalpha()}
    schemes = [scheme for scheme in known["letters"] if letters <= scheme.keys()]

    def meaning(code: str) -> int | None:
        if code.isdecimal():
            return int(code) if are_counts else None
        agreed = {scheme.get(code.upper()) for scheme in schemes}
        return by_word.get(_key(code), agreed.pop() if len(agreed) == 1 else None)

    return {code: meaning(code) for code in codes}


def currency_of(text: str) -> str | None:
    return _currencies().get(text.strip(" .").casefold())


@cache
def _currencies() -> dict[str, str]:
    names = {code: [code, *written.split(",")] for code, written in _vocabulary()["currencies"].items()}
    return {name.strip(" .").casefold(): code for code, spellings in names.items() for name in spellings if name}


@cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


@lru_cache(maxsize=1 << 14)
def _words(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-zà-ÿ])(?=[A-Z])", " ", _DATE_OR_YEAR.sub(" ", text[:200]))
    words = [re.sub("(?<=[aou])e", "", plain(word)) for word in re.split(r"[\s_\-./()\[\]'’:,°]+", spaced)]
    small = set(map(plain, _vocabulary()["small_words"].split()))
    return tuple(word for word in words if word and word not in small)


def _key(text: str) -> str:
    return "".join(_words(text))


@cache
def _keys(listed: str) -> frozenset[str]:
    return frozenset(map(_key, listed.split(","))) - {""}


def has_stem(text: str, stems: str) -> bool:
    words = _words(text)
    return any(stem in words or (len(stem) >= _SHORTEST_STEM and stem in "".join(words)) for stem in _keys(stems))
