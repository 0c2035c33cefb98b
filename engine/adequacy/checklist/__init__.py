"""Each duty of the directive and of the two ordinances, with what a run shows of it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from suffisa.engine.adequacy.checklist.duties import DUTIES
from suffisa.engine.adequacy.checklist.duty import DEPARTED, MET, NOT_TESTED, STATUSES, Duty, Entry, not_tested
from suffisa.engine.adequacy.checklist.evidence import Evidence
from suffisa.engine.adequacy.checklist.wording import Wording
from suffisa.engine.adequacy.departures import KINDS
from suffisa.schemas.faults import did_you_mean
from suffisa.schemas.settings.closing import Closing

NEEDS_PREVIOUS = frozenset({"changes_reported", "release_notice"})
"""The rules whose entry depends on the previous run, which an archive does not hold."""


def checklist(run: Evidence) -> list[Entry]:
    """In no language yet, so that the report can put it into any."""
    return [_entry(rule, duty, run) for rule, duty in DUTIES.items()]


def _entry(rule: str, duty: Duty, run: Evidence) -> Entry:
    """A departure outweighs all else. A statement settles only what the run leaves open, and no unknown law."""
    finding, statement = duty.check(run), run.closing.statements.get(rule)
    unknown = duty.laws & run.laws_out_of_date
    if unknown and finding.status in (MET, NOT_TESTED):
        finding = not_tested("law_not_known", names={f"known_until.{law}" for law in unknown})
    departures = [departure for departure in run.departures if departure["departure"] in duty.departures]
    status = DEPARTED if departures else finding.status
    is_for_the_actuary = status == NOT_TESTED and duty.takes_statement and not unknown
    return Entry(
        rule=rule,
        directive=duty.directive,
        ordinance=duty.ordinance,
        avo=duty.avo,
        status=MET if is_for_the_actuary and statement else status,
        departures=[{key: departure[key] for key in ("departure", "concerns", "reason")} for departure in departures],
        finding=None if departures and finding.status != DEPARTED else finding.key,
        values=finding.values,
        statement=statement,
        awaits_statement=is_for_the_actuary and not statement,
    )


def in_english(entries: Iterable[Entry]) -> list[dict[str, str]]:
    """As summary.json has it."""
    wording = Wording("en", lambda departure: KINDS[departure].text)
    return [
        {"rule": e["rule"], "source": wording.source(e), "status": e["status"], "reason": wording.reason(e)}
        for e in entries
    ]


def tally(entries: Iterable[Mapping[str, Any]]) -> dict[str, int]:
    """How many duties have each status, and how many there are in `all`."""
    counts = Counter(entry["status"] for entry in entries)
    return {status: counts[status] for status in STATUSES} | {"all": counts.total()}


def statement_objections(closing: Closing) -> Iterator[str]:
    """What is wrong under [statements]."""
    known = [rule for rule, duty in DUTIES.items() if duty.takes_statement]
    for rule, statement in closing.statements.items():
        if rule in DUTIES and rule not in known:
            keys = " or ".join(f"departures.{key}" for key in DUTIES[rule].departures)
            hint = f"; the reason for a departure goes under {keys}" if keys else ""
            yield f"statements.{rule}: takes no statement, since the run decides it{hint}{did_you_mean(rule, known)}"
        elif rule not in DUTIES:
            hint = did_you_mean(rule, known) or "; the report's checklist names the key of each open duty"
            yield f"statements.{rule}: is no rule of the checklist{hint}"
        elif not statement.strip():
            yield f"statements.{rule}: is empty; write the statement, or leave the key out"
