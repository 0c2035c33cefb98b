"""A duty, what a run can find about it, and its entry in the checklist."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, NotRequired, TypedDict

from suffisa.engine.adequacy.checklist.evidence import Evidence
from suffisa.parameters.loader import AVO, AVO_FINMA, DIRECTIVE

STATUSES = DEPARTED, NOT_TESTED, MET, NOT_APPLICABLE = "departed", "not_tested", "met", "not_applicable"
MOST_NAMED = 8


class Finding(NamedTuple):
    status: str
    key: str
    """Of its sentence, under [finding] in words.toml."""
    values: dict[str, str]


Check = Callable[[Evidence], Finding]


@dataclass(frozen=True)
class Duty:
    check: Check
    directive: str
    """Its sections, if the directive has it."""
    ordinance: str
    """Its articles, if AVO-FINMA has it."""
    avo: str
    """Its articles, if the AVO has it."""
    departures: tuple[str, ...]
    """The kinds of departure that break it, whatever `check` finds."""
    takes_statement: bool
    further_laws: tuple[str, ...]
    """Those whose figures it uses."""

    @property
    def laws(self) -> set[str]:
        """Those on which it rests."""
        cited = {DIRECTIVE: self.directive, AVO_FINMA: self.ordinance, AVO: self.avo}
        return {law for law, is_cited in cited.items() if is_cited} | set(self.further_laws)


class Entry(TypedDict):
    rule: str
    directive: str
    ordinance: str
    avo: NotRequired[str]
    status: str
    departures: list[dict[str, str | None]]
    finding: str | None
    values: dict[str, str]
    statement: str | None
    awaits_statement: bool


def _duty(
    takes_statement: bool,
    directive: str = "",
    ordinance: str = "",
    departures: Iterable[str] = (),
    avo: str = "",
    further_laws: Iterable[str] = (),
) -> Callable[[Check], Duty]:
    """A decorator. The function's name is the rule's."""
    return lambda check: Duty(check, directive, ordinance, avo, tuple(departures), takes_statement, tuple(further_laws))


computed = partial(_duty, False)
"""A duty that the run alone decides."""
judged = partial(_duty, True)
"""A duty that the actuary's statement settles wherever the run leaves it not tested."""


def met(key: str, /, **values: object) -> Finding:
    return _finding(MET, key, values)


def departed(key: str, /, **values: object) -> Finding:
    return _finding(DEPARTED, key, values)


def not_tested(key: str, /, **values: object) -> Finding:
    return _finding(NOT_TESTED, key, values)


def not_applicable(key: str, /, **values: object) -> Finding:
    return _finding(NOT_APPLICABLE, key, values)


def _finding(status: str, key: str, values: dict[str, object]) -> Finding:
    return Finding(status, key, {name: _shown(value) for name, value in values.items()})


def _shown(value: object) -> str:
    """Alike in every language. A float is an amount, and a set of names is sorted and cut short."""
    if isinstance(value, float):
        return f"{value:,.2f}".replace(",", "’")
    if isinstance(value, set | frozenset):
        more = f", … (+{len(value) - MOST_NAMED})" if len(value) > MOST_NAMED else ""
        return ", ".join(sorted(value)[:MOST_NAMED]) + more
    return str(value)
