"""The unit and the compounding in which a column of rates is stated."""

import re
from collections.abc import Iterable

from suffisa.schemas.faults import refusal
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.labels import PARAMETER
from suffisa.schemas.market.points import Series, columns_found, warn

DIVISORS = {"fraction": 1, "percent": 100, "permille": 1000, "bp": 10_000}
_UNITS = {
    "percent": r"%|per ?cent(?:age)?|pro[zc]ent(?:en|punkten?|werte)?|pour[ -]?cents?|pourcentage|percento|pct",
    "permille": r"‰|per ?mille|promille|pour mille",
    "bp": r"bps?|basis ?points?|basispunkten?|points? de base",
    "fraction": r"fractions?|decimals?(?! (?:mark|comma|point|sep|place))|dezimal(?:zahl(?:en)?|werte?)?",
}
_DENIED = r"\b(?:not|nicht|non|pas|keine?)[ -](?:in |en )?\S+"
_CONTINUOUS = (
    r"\b(?:stetig|kontinuierlich|continuous(?!ly (?:upd|publ))|continus?\b|continûment|cont\.? comp|log.?rates)"
)
_YEARLY = r"(?<!semi.)\b(?:annual(?:ly)?|yearly|j[aä]e?hrlich\w*) (?:compound|verzins|zinses)|\bdis[ck]r[eè]t"
_YEARLY += r"|(?:compound\w*|verzinsung|capitalisation|composition)\W+(?:annu[ae]l|yearly|j[aä]e?hrlich)"
_PERIODIC = r"(?:semi.?annual|half.?yearly|quarterly|monthly|halbj[aä]hrlich)\w* (?:compound|verzins)"
_ASIDE = re.compile(rf"{PARAMETER.pattern}|spread|aufschlag|\bmarg[ei]|\bchange|veränderung|volatilit", re.IGNORECASE)


def units_in(text: str) -> set[str]:
    """A unit after a figure, as in "UFR 2.3%", is that figure's alone."""
    text = re.sub(_DENIED, "", text.replace("_", " "), flags=re.IGNORECASE)
    words = r"(?<![^\W\d])(?:{0})(?![^\W\d])|(?=[%‰])(?:{0})"
    text = re.sub(rf"\d\s*(?:{'|'.join(_UNITS.values())})", "", text, flags=re.IGNORECASE)
    return {unit for unit, names in _UNITS.items() if re.search(words.format(names), text, re.IGNORECASE)}


def heading_units(headings: Iterable[str]) -> set[str]:
    """Here a figure before the unit is a maturity, and a name may run into it, as in "SpotPct"."""
    return units_in(re.sub(r"\d|(?i:(?<=[a-z])(?=pct\b))", " ", " ".join(headings)))


def remark_in(words: str) -> str:
    """A row's words, as far as they state its unit or its compounding. A longer comment does not."""
    short = (_ASIDE.split(cell)[0] for cell in words.split(" / ") if len(cell.split()) <= 3)
    return " / ".join(cell for cell in short if units_in(cell) or _compounding_in([cell]))


def stated_units(series: Series, remark: str) -> set[str]:
    """Those of its headings or rows, the notes, or its publisher."""
    stated = heading_units(series.table.words(series.column)) | units_in(remark)
    stated = stated or {unit for note in _notes(series) for unit in units_in(note)}
    return stated or ({"percent"} if series.table.is_national_banks else set())


def unit_of(series: Series, remark: str, siblings: list[Series], choices: Choices) -> str | None:
    """The file's, or else the user's. None if nobody says."""
    table, stated = series.table, stated_units(series, remark)
    if choices.unit:
        if stated and choices.unit not in stated:
            cause = f"states the unit {' and '.join(sorted(stated))} for {series.title}, but {choices.unit} was given"
            if choices.unit != "fraction":
                raise refusal(table.name, f"{cause}; leave that out")
            warn(table, f"{cause}, and was used")
        return choices.unit
    if not stated and series.is_across:  # A unit beside one of several curves may be meant for all.
        beside = {unit for one in siblings if one.rank < 2 for unit in heading_units(table.words(one.column))}
        stated = beside and beside | {"fraction"}
    if len(stated) > 1:
        options = " or ".join(sorted(stated))
        advice = choices.to_set("unit", max(stated, key=lambda unit: unit != "fraction"))
        raise refusal(
            table.name, f"does not show whether the unit is {options}; {columns_found(table)}. Say which: {advice}"
        )
    return next(iter(stated), None)


def is_continuous(series: Series, remark: str, choices: Choices) -> bool:
    """Rates compound yearly unless it is said otherwise. Those for the SST may not, so there it must be said."""
    table = series.table
    stated = _compounding_in([*table.words(series.column), remark]) or _compounding_in(_notes(series))
    if choices.compounding:
        if stated and choices.compounding not in stated:
            warn(table, f"states {' and '.join(sorted(stated))} compounding, but {choices.compounding} was given")
        return choices.compounding == "continuous"
    if stated in ({"annual"}, {"continuous"}):
        return stated == {"continuous"}
    is_for_sst = re.search(r"(?<![a-z])(finma|sst)(?![a-z])|solvenztest|swiss solvency", table.text, re.IGNORECASE)
    is_said_of_others = "continuous" in _compounding_in([table.text])
    if stated or is_said_of_others or (is_for_sst and (series.maturity or "maturity" in table.keys)):
        doubt = (
            f"does not show whether its rates compound yearly or continuously, as FINMA's may; {columns_found(table)}. "
            f"Say which: {choices.to_set('compounding', 'continuous')}, or {choices.to_set('compounding', 'annual')}"
        )
        if not series.is_plain:
            raise refusal(table.name, doubt)
        warn(table, f"{doubt}. They were read as yearly")
    return False


def _notes(series: Series) -> list[str]:
    """Clause by clause, each as far as it speaks of the rates, and not of a parameter or a spread."""
    table = series.table
    corner = [word for key, column in table.keys.items() if key != "in_force" for word in table.words(column)]
    notes = [*table.notes, *corner, table.grid.title or ""]
    clauses = [clause for note in notes for clause in re.split(r"[;,]\s|\.\s+(?=[A-Z])", note)]
    return [_ASIDE.split(_without_va(clause))[0] for clause in clauses]


def _without_va(clause: str) -> str:
    """A note such as "Zero-coupon rates without VA in %" speaks of the rates, and of no parameter."""
    pattern = r"(?:zero|null|z[ée]ro).?coupon|\b(?:no|with|without|ohne|mit|sans|avec) (?:va|cra|volatility adj)"
    return re.sub(pattern, "", clause, flags=re.IGNORECASE)


def _compounding_in(texts: Iterable[str]) -> set[str]:
    text = re.sub(_DENIED, "", "\n".join(texts).replace("_", " "), flags=re.IGNORECASE)
    patterns = {"continuous": _CONTINUOUS, "annual": _YEARLY, "periodic": _PERIODIC}
    return {name for name, pattern in patterns.items() if re.search(pattern, text, re.IGNORECASE)}
