"""Load the shipped figures, and lay a user's own over them."""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any

EXAMPLE_SET = "sav-2022-example"
SHIPPED_SETS = (EXAMPLE_SET,)
DIRECTIVE, AVO, AVO_FINMA, CIRCULAR, BVG = "directive", "avo", "avo_finma", "circular", "bvg"
LAW = {
    "sav-2022-rules": DIRECTIVE,
    "sav-2022-loadings": DIRECTIVE,
    "avo-2026": AVO,
    "avo-finma-2024": AVO_FINMA,
    "finma-2008-40": CIRCULAR,
    "bvg": BVG,
}
"""Files that every parameter set includes, each with the law that it holds."""
KNOWN_UNTIL = "known_until"
"""At the top of each: the last year for which it is known to hold. The set has it as `known_until.LAW`."""
_BVG_OF_A_YEAR = (
    *("entry_threshold", "coordination_deduction", "upper_salary_limit", "minimum_coordinated_salary"),
    "minimum_interest",
)

_YEARLY = re.compile(r"[PT]\d")
"""The keys that the association reviews each year."""
_NOTES = {"name", "example", "date", "enacted", "extends", "source", "section", "meaning", "open"}


class ParameterError(ValueError):
    """A user's parameter file is wrong. `problems` maps each key to its cause."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__(problems)
        self.problems = problems


@dataclass(frozen=True)
class Parameter:
    value: float
    meaning: str
    source: str
    example: bool
    open: bool = False
    """Whether a user may add siblings: another currency, or another year."""
    enacted: str = ""
    """The day on which it became law, as 2026-11-04."""


@dataclass(frozen=True)
class ParameterSet:
    """Every regulatory figure of a closing, by dotted key such as `T5a.costs`."""

    name: str
    entries: Mapping[str, Parameter]
    years: tuple[int, ...] = ()
    """Those that a user's file gives as the `date` of the test's yearly figures."""

    def __getitem__(self, key: str) -> float:
        return self.entries[key].value

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def table(self, prefix: str) -> dict[str, float]:
        """The values below `prefix`, by the rest of their key."""
        start = f"{prefix}."
        return {key.removeprefix(start): self[key] for key in self.entries if key.startswith(start)}

    def as_of(self, day: date) -> "ParameterSet":
        """Without the amendments that were not yet law (directive, 6.6.3). A table's oldest figures always stay."""

        def counts(key: str, entry: Parameter) -> bool:
            if entry.enacted <= day.isoformat():
                return True
            older = {name: other for name, other in self.entries.items() if other.enacted < entry.enacted}
            return _sibling(key, older) is None

        return replace(self, entries={key: entry for key, entry in self.entries.items() if counts(key, entry)})

    @property
    def examples(self) -> list[str]:
        """The keys whose values are the directive's examples and not the binding figures."""
        return [key for key, entry in self.entries.items() if entry.example]


@cache
def shipped_file(name: str) -> dict[str, Any]:
    return tomllib.loads(files("suffisa.parameters").joinpath(f"{name}.toml").read_text("utf-8"))


def minimum_sub_portfolios() -> dict[str, str]:
    """The codes and names of AVO-FINMA, annex 1."""
    return dict(shipped_file("avo-finma-2024")["sub_portfolios"])


@cache
def shipped_set(name: str = EXAMPLE_SET) -> ParameterSet:
    entries: dict[str, Parameter] = {}
    for file in (name, *LAW):
        figures = {key: each for key, each in shipped_file(file).items() if key not in (KNOWN_UNTIL, "sub_portfolios")}
        for key, value, notes in _leaves(figures):
            is_example, is_open, enacted = "example" in notes, "open" in notes, str(notes.get("enacted", ""))
            entries[key] = Parameter(float(value), notes["meaning"], _citation(notes), is_example, is_open, enacted)
    # Of the files of one law, the one that is known for least comes last.
    for file in sorted(LAW, key=lambda file: -shipped_file(file)[KNOWN_UNTIL]):
        year, source = shipped_file(file)[KNOWN_UNTIL], shipped_file(file)["source"]
        meaning = "Last year for which this law is known to hold"
        entries[f"{KNOWN_UNTIL}.{LAW[file]}"] = Parameter(float(year), meaning, source, example=False)
    return ParameterSet(name, entries)


def frozen_set(document: Mapping[str, Any]) -> ParameterSet:
    """An earlier run's figures. Of today's it gains only those that it had no notion of, and no further years."""
    entries = {key: Parameter(**entry) for key, entry in document["parameters"].items()}
    for key, entry in shipped_set().entries.items():
        if key not in entries and _sibling(key, entries) is None:
            entries[key] = replace(entry, example=False)
    if (key := f"{KNOWN_UNTIL}.{BVG}") not in document["parameters"]:
        entries[key] = replace(entries[key], value=float(_last_bvg_year(entries) or entries[key].value))
    return ParameterSet(document["name"], entries)


def _last_bvg_year(entries: Mapping[str, Parameter]) -> int:
    """The last that has all its own figures, or 0."""
    years = (ParameterSet("", entries).table(f"{BVG}.{name}") for name in _BVG_OF_A_YEAR)
    return max((int(year) for year in set.intersection(*map(set, years)) if year.isdigit()), default=0)


def own_set(document: Mapping[str, Any], file_name: str, day: date, frozen: ParameterSet | None = None) -> ParameterSet:
    """A user's file laid over the shipped set that it `extends`, by default the example, or over a `frozen` one.

    A figure that says that it was `enacted` after the closing's `day` is left out.
    """
    base = document.get("extends", EXAMPLE_SET)
    if base not in SHIPPED_SETS:
        raise ParameterError({"extends": f"{base!r} is not a shipped set: {', '.join(SHIPPED_SETS)}"})
    shipped = (frozen or shipped_set(base).as_of(day)).entries
    entries, problems, seen = dict(shipped), {}, set()
    years: set[int] = set()
    for key, value, notes in _leaves(document):
        model = shipped.get(key) or _sibling(key, shipped)
        if model is None:
            near = get_close_matches(key, shipped, n=1)
            problems[key] = "unknown parameter" + (f"; did you mean {near[0]}?" if near else "")
        elif key in seen:
            problems[key] = "is given twice"
        elif cause := _wrong_value(key, value, model):
            problems[key] = cause
        elif not isinstance(enacted := notes.get("enacted", date.min), date) or isinstance(enacted, datetime):
            problems[key] = "enacted is not a date; write it as 2026-11-04, with no quotes"
        elif enacted <= day:
            source = _citation({"source": file_name, **notes})
            example = notes.get("example") is True
            entries[key] = replace(model, value=float(value), source=source, example=example)
            entries[key] = replace(entries[key], enacted=str(notes.get("enacted", "")))
            years.update(_year_of(notes) if _YEARLY.match(key) else ())
        seen.add(key)
    if problems:
        raise ParameterError(problems)
    if (last := _last_bvg_year(entries)) > entries[key := f"{KNOWN_UNTIL}.{BVG}"].value and key not in seen:
        entries[key] = replace(entries[key], value=float(last), source=file_name)
    return ParameterSet(str(document.get("name", file_name)), entries, tuple(sorted(years)))


def _year_of(notes: Mapping[str, Any]) -> list[int]:
    """A date may be written in any way that has the year in four digits."""
    return [int(year) for year in re.findall(r"(?:19|20)\d\d", str(notes.get("date", "")))[:1]]


def _leaves(
    table: Mapping[str, Any], path: tuple[str, ...] = (), inherited: Mapping[str, Any] | None = None
) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each figure with its dotted key, and the notes of the tables that hold it."""
    notes = {**(inherited or {}), **{key: value for key, value in table.items() if key in _NOTES}}
    for key, value in table.items():
        if key in _NOTES:
            continue
        if isinstance(value, dict):
            yield from _leaves(value, (*path, key), notes)
        else:
            yield ".".join(path if key == "value" else (*path, key)), value, notes


def _citation(notes: Mapping[str, Any]) -> str:
    return ", ".join(str(notes[part]) for part in ("source", "section") if part in notes)


def _sibling(key: str, shipped: Mapping[str, Parameter]) -> Parameter | None:
    """The entry of an open table that differs from `key` only by its currency or year."""

    def shape(dotted: str) -> list[str]:
        parts = dotted.split(".")
        return ["*" if part.isdigit() or (len(part) == 3 and part.isupper()) else part for part in parts]

    return next((entry for name, entry in shipped.items() if entry.open and shape(name) == shape(key)), None)


def _wrong_value(key: str, value: Any, model: Parameter) -> str | None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
        return f"{value!r} is not a number"
    if key.startswith(KNOWN_UNTIL) and not re.fullmatch(r"20\d\d", f"{value:g}"):
        return f"{value} is not a year"
    if value < 0:
        return f"{value} is negative; give its size, since the rules fix its direction"
    # Yields and spreads are a few per cent, so 0.75 for a cap of 0.75% is a slip, too.
    limit = 1e9 if model.value > 1 else 0.25 if model.value < 0.04 else 1
    if value > limit:
        return f"{value} is too large for {key}; write a fraction, such as {model.value:g}"
    return None
