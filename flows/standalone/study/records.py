"""Read a policy history in batches, with the closing's reader and checks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import polars as pl

from suffisa.engine.standalone.study.exposure import Period
from suffisa.schemas.cells.columns import SEX, Layout, plain
from suffisa.schemas.cells.parsing import as_text, is_scalar
from suffisa.schemas.exports.lookups.steps import Workplace
from suffisa.schemas.exports.unread_columns import Lookout
from suffisa.schemas.exports.way_in import Reading, WayIn, locate
from suffisa.schemas.faults import FILE, ROW, FaultLog, did_you_mean, refusal
from suffisa.schemas.inputs import CLOSING_FILE
from suffisa.schemas.reading.files import Locator
from suffisa.schemas.reading.sheet import Sheet
from suffisa.schemas.rules import Rule, validate
from suffisa.schemas.standalone.history import HISTORY_COLUMNS, FileLayout, history_rules, with_statuses

CLOCKS = ("age", "policy_year", "year", "issue_year")
"""What a study can be grouped by, beside the history's columns."""
_RESULTS = (
    *("row", "k", "years_on", "squares", "exposure", "initial_exposure", "events", "reported_events", "rate"),
    *("delay_factor", "expected_rate", "actual", "expected", "variance", "ratio", "lower", "upper", "p_value"),
    *("significant", "credibility", "factor"),
)


@dataclass(frozen=True)
class Study:
    history: Path
    events: tuple[str, ...]
    by: tuple[str, ...]
    period: Period
    cut_off: date | None = None
    """The day up to which events were reported."""
    ages: tuple[int, int] | None = None
    written: FileLayout = field(default_factory=FileLayout)
    layout_file: Path | None = None
    """Where that stands, unless it is the closing's."""
    per_year: int = 1
    """Units of `duration` in a year."""
    sex: str | None = None
    age_basis: str = "nearest"
    keep_all: bool = False
    tariffs: Mapping[str, str | None] | None = None
    """A closing's tariffs: the age basis of those that are studied, and None for the others."""
    rules: Sequence[Rule] = ()


def grouping(text: str) -> tuple[str, ...]:
    """The names after --by, with ours in our spelling."""
    ours = Layout(HISTORY_COLUMNS).known_names | {plain(name): name for name in CLOCKS} | {"calendaryear": "year"}
    names = [ours.get(plain(name), name.strip()) for name in text.split(",") if plain(name) not in ("", "none")]
    for name in (name for name in names if name in _RESULTS or name.endswith("_amount") or name.startswith("__")):
        raise refusal("--by", f"{name} is the name of a figure of the study; rename the column")
    return tuple(dict.fromkeys(names))


def open_history(study: Study, locator: Locator, work: Path, reading: Reading) -> tuple[list[Sheet], WayIn]:
    """The files of its lookups are named from the folder of the layout file."""
    ours, log = Layout(HISTORY_COLUMNS).known_names, reading.faults
    own = [name for name in study.by if name not in CLOCKS and plain(name) not in ours]
    export = study.written.of_history(own, study.cut_off or study.period.last)
    export = export if study.layout_file else replace(export, lacking_headers="expected")
    way_in = WayIn(Lookout(export), study.layout_file.name if study.layout_file else CLOSING_FILE)
    beside_layout = Locator(study.layout_file.parent) if study.layout_file else locator
    files = replace(locate([], study.written, beside_layout, log), own=locator.many(study.history.name))
    sheets = way_in.open(files, Workplace(work), reading)
    if not log and not sum(sheet.rows for sheet in sheets):
        raise refusal(study.history.name, "has no rows")
    for file in (*files.own, *(file for own in files.of_lookups for file in own)):
        for warning in file.warnings:
            reading.findings.add(file.name, warning)
    return sheets, way_in


def batches(study: Study, keys: Sequence[str], sheet: Sheet, way_in: WayIn, reading: Reading) -> Iterator[pl.DataFrame]:
    """Checked records, with durations in years. After the first fault the rest is only checked."""
    log = reading.faults
    findings = reading.findings
    present = way_in.export.present([sheet])
    needed, own = _needed(study, keys, sheet.name, present), _own_fields(study, keys, sheet, present)
    rules = [*history_rules(needed, "exit_date" in present, study.period.last, study.per_year), *study.rules]
    if "termyears" in map(plain, sheet.others):
        findings.add(sheet.name, "term_years is not read: a cover that has expired needs an exit date")
    if study.sex:
        rules.append(Rule("sex", f"is not {study.sex}, which --sex gives", pl.col("sex") != study.sex))
    if study.tariffs is not None:
        known = list(study.tariffs)
        rules.append(Rule("tariff", "is not a tariff of the closing", ~pl.col("tariff").is_in(known), known=known))
    if study.cut_off:
        reported, studied = pl.col("report_date"), pl.col("status").is_in(study.events)
        rules.append(Rule("report_date", "is empty, though the row has the event", reported.is_null() & studied))
        rules.append(Rule("report_date", f"is after --reported-by, {study.cut_off}", reported > study.cut_off))
    for mapped in way_in.batches(sheet, reading):
        records, raw = with_statuses(mapped.rows), mapped.raw
        validate(records, HISTORY_COLUMNS, rules, log, findings)
        if log or records.is_empty():
            continue
        to_event = pl.when(pl.col("status") != "in_force").then("event_duration")
        yield records.select(FILE, ROW, *(column.name for column in HISTORY_COLUMNS)).with_columns(
            *(as_text(raw[field]).alias(name) for name, field in own.items()),
            duration=pl.coalesce(to_event, "duration") / study.per_year
            if "duration" in needed
            else pl.lit(None, pl.Float64),
            sex=pl.col("sex").fill_null(pl.lit(study.sex, SEX)),
        )


def _needed(study: Study, keys: Sequence[str], file: str, has: set[str]) -> list[str]:
    """The columns that this study cannot do without, of those that the file has."""
    log = FaultLog()
    dated = "exit_date" in has or "duration" not in has
    wanted = {"exit_date or duration": "to know when observation ends", "status": "to know why a spell ends"}
    if dated or any(study.period) or {"year", "issue_year"} & set(keys) or has & {"start_date", "birth_date"}:
        wanted["issue_date"] = "to count anniversaries and calendar years"
    if "age" in keys or study.ages:
        wanted["entry_age or birth_date"] = "for the age"
        if len(set(filter(None, (study.tariffs or {}).values()))) > 1:
            wanted["tariff"] = "since the basis's tariffs count ages in different ways"
    if "sex" in keys and not study.sex:
        wanted["sex"] = "unless --sex gives it, or the study is not by sex"
    if study.cut_off:
        wanted |= dict.fromkeys(("exit_date", "report_date"), "for the delays")
    needed: list[str] = [
        name for name in ("amount", "policy_id", "tariff") if name in has and (name != "tariff" or study.tariffs)
    ]
    for names, why in wanted.items():
        found = [name for name in names.split(" or ") if name in has]
        if not found:
            log.add(file, f"the column {names} is missing, which is needed {why}")
        needed += [name for name in found[:1] if name not in ("status", "exit_date", "report_date")]
    log.refuse_if_any()
    return needed


def _own_fields(study: Study, keys: Sequence[str], sheet: Sheet, present: set[str]) -> dict[str, str]:
    ours, fields = {column.name for column in HISTORY_COLUMNS}, {}
    others = {plain(heading.unique_name): heading.field for heading in sheet.headings if heading.field in sheet.fields}
    for name in (name for name in keys if name not in CLOCKS and name != "sex"):
        if name in ours and (name in present or name not in study.by):
            continue
        field = others.get(plain(name))
        if field is None or not is_scalar(sheet.dtypes.get(field, pl.String())):
            hint = did_you_mean(name, [*CLOCKS, *sheet.ours, *sheet.others])
            raise refusal(sheet.name, f"has no column {name} to group by{hint}")
        fields[name] = field
    return fields
