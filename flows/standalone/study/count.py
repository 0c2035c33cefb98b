"""From a history to exposures and events by cell, with every record accounted for."""

import math
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from suffisa.engine.numerics.clock import AGE_BASES, month_number, months_and_days
from suffisa.engine.standalone.study.delays import delay_factors, share_reported
from suffisa.engine.standalone.study.exposure import Period, Spells, ages_at_issue, pieces_of, spells_of
from suffisa.flows.standalone.study.records import CLOCKS, Study, batches, open_history
from suffisa.flows.standalone.study.whole_checks import Overlaps, extent_of, warn_of_a_quiet_end
from suffisa.schemas.exports.small_lists import check_totals
from suffisa.schemas.exports.way_in import Reading
from suffisa.schemas.faults import FaultLog, refusal
from suffisa.schemas.reading.files import Locator

PIECES_AT_ONCE = 1 << 20
MOST_CELLS = 3_000_000
MEASURES = ("exposure", "initial_exposure", "events")
COUNTED = "counted"


@dataclass
class Experience:
    cells: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The keys; each measure by count and as `…_amount`; `squares`, the initial exposure by amount²; `delay_factor`."""
    records: Counter[str] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)
    """Both by what became of them."""
    findings: FaultLog = field(default_factory=FaultLog)
    has_amounts: bool = False
    factors: dict[int, float] = field(default_factory=dict)


def count(study: Study, keys: Sequence[str]) -> Experience:
    keys = list(dict.fromkeys([*keys, *(["year"] if study.cut_off else [])]))
    found, log, locator = Experience(), FaultLog(study.keep_all), Locator(study.history.parent)
    parts: list[pl.DataFrame] = []
    reports = []
    extents = []
    overlaps = Overlaps()
    reading = Reading(log, found.findings)
    with tempfile.TemporaryDirectory() as work:
        sheets, way_in = open_history(study, locator, Path(work), reading)
        with_amounts = [sheet.name for sheet in sheets if "amount" in way_in.export.present([sheet])]
        if 0 < len(with_amounts) < len(sheets):
            log.add(with_amounts[0], "has amounts, and another file of the history has none")
        for sheet in sheets:
            with log.collecting():
                for records in batches(study, keys, sheet, way_in, reading):
                    extents.append(extent_of(records, study))
                    overlaps.note(records, spells_of(records, (), Period()))
                    records = _of_studied_tariffs(study, records, found)
                    spells = spells_of(records, study.events, study.period)
                    spells = spells.between_ages(records["entry_age"].to_numpy(), *study.ages) if study.ages else spells
                    _account(study, records, spells, found)
                    parts = _merged([*parts, *_cells(records, spells, keys)], keys)
                    reports += [_reports(records, study)] if study.cut_off else []
    overlaps.check(log)
    log.refuse_if_any()
    if with_amounts:
        way_in.judge(reading)
    check_totals(way_in, study.written.control_totals, reading)
    log.refuse_if_any()
    way_in.remark(sheets, reading)
    for fate, sums in reading.tally.sums.items():
        found.records.update({f"excluded ({fate.reason})": sums["rows"]} if fate.reason else {})
    locator.refuse_if_changed()
    if not found.records[COUNTED]:
        raise refusal(study.history.name, f"has no record to count: {account_of(found)}")
    warn_of_a_quiet_end(pl.concat(extents), study, found.findings)
    found.has_amounts, cells = bool(with_amounts), _summed(pl.concat(parts), keys)
    found.factors = _factors(study, pl.concat(reports), cells) if study.cut_off else {}
    factor = pl.col("year").replace_strict(found.factors, return_dtype=pl.Float64) if study.cut_off else pl.lit(1.0)
    found.cells = cells.with_columns(delay_factor=factor)
    return found


def account_of(found: Experience) -> str:
    def told(counts: Counter[str], what: str) -> str:
        return f"{counts.total():,} {what}" + "".join(f"; {n:,} {fate}" for fate, n in counts.items() if n)

    return f"{told(found.records, 'records read')}. {told(found.events, 'of them with the event')}."


def _of_studied_tariffs(study: Study, records: pl.DataFrame, found: Experience) -> pl.DataFrame:
    """These records, with the whole age at issue."""
    numbers = {name: AGE_BASES.index(basis) for name, basis in (study.tariffs or {}).items() if basis}
    usual = next(iter(numbers.values()), AGE_BASES.index(study.age_basis))
    if study.tariffs is not None:
        other = ~records["tariff"].is_in(list(numbers)).fill_null(True)
        found.records["of tariffs with another basis"] += int(other.sum())
        found.events["of tariffs with another basis"] += int((other & records["status"].is_in(study.events)).sum())
        records = records.filter(~other)
    bases = records["tariff"].replace_strict(numbers, default=usual, return_dtype=pl.Int32).fill_null(usual)
    return records.with_columns(ages_at_issue(records, bases.to_numpy()), issue_year=pl.col("issue_date").dt.year())


def _account(study: Study, records: pl.DataFrame, spells: Spells, found: Experience) -> None:
    counted, events = int(spells.counted.sum()), int((~np.isnan(spells.event)).sum())
    found.records.update({COUNTED: counted, "with no time in the study": records.height - counted})
    found.events.update(
        {COUNTED: events, "outside the study": int(records["status"].is_in(study.events).sum()) - events}
    )


def _cells(records: pl.DataFrame, spells: Spells, keys: Sequence[str]) -> list[pl.DataFrame]:
    own = [key for key in keys if key not in CLOCKS]
    carried = records.select(*dict.fromkeys([*own, "entry_age", "issue_year", "count", "amount"]))
    clocks = {"age": pl.col("entry_age") + pl.col("k"), "policy_year": pl.col("k") + 1}
    clocks["year"] = pl.col("issue_year") + pl.col("years_on")
    policies, amount = pl.col("count"), pl.col("amount").fill_null(0)
    measures = {name: pl.col(name) * policies for name in MEASURES}
    measures |= {f"{name}_amount": pl.col(name) * policies * amount for name in MEASURES}
    measures["squares"] = pl.col("initial_exposure") * policies * amount**2
    rows = np.flatnonzero(spells.counted)
    shares = math.ceil((spells.end[rows] - spells.start[rows] + 2).sum() / PIECES_AT_ONCE)
    cells = []
    for some in np.array_split(rows, shares) if shares else ():
        pieces = pieces_of(spells, some, "year" in keys)
        pieces = pieces.hstack(carried[pieces["row"]]).select(
            *(clocks.get(k, pl.col(k)).alias(k) for k in keys), **measures
        )
        cells.append(_summed(pieces, keys))
    return cells


def _summed(cells: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    return cells.group_by(keys, maintain_order=True).sum() if keys else cells.sum()


def _merged(parts: list[pl.DataFrame], keys: Sequence[str]) -> list[pl.DataFrame]:
    """Add the newer parts to the first once they outgrow it."""
    if len(parts) < 2 or sum(part.height for part in parts[1:]) < parts[0].height:
        return parts
    cells = _summed(pl.concat(parts), keys)
    if cells.height > MOST_CELLS:
        raise refusal("--by", f"gives more than the limit of {MOST_CELLS:,} cells")
    return [cells]


def _reports(records: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Events after the study's end show the delays as well as those within it."""
    events = records.filter(pl.col("status").is_in(study.events))
    if study.period.first:
        events = events.filter(pl.col("exit_date") >= study.period.first)
    month, reported = (months_and_days(events[name])[0] for name in ("exit_date", "report_date"))
    return _summed(
        pl.DataFrame({"month": month, "delay": reported - month, "events": events["count"]}), ["month", "delay"]
    )


def _factors(study: Study, reports: pl.DataFrame, cells: pl.DataFrame) -> dict[int, float]:
    assert study.cut_off and study.period.last
    first = month_number(study.period.first) if study.period.first else 12 * int(cells["year"].to_numpy().min())
    months = range(first, month_number(study.period.last) + 1)
    factors = delay_factors(share_reported(reports, study.cut_off), months, study.cut_off)
    for year in (year for year, factor in factors.items() if math.isinf(factor)):
        raise refusal("--to", f"no event of {year} can have been reported yet; end the study earlier")
    return factors


def exposure_table(study: Study, found: Experience) -> pl.DataFrame:
    """rate = events / initial exposure: the yearly probability, as a closing reads it."""
    corrected = pl.col("events", "events_amount") * pl.col("delay_factor")
    cells = found.cells.with_columns(corrected, reported_events="events")
    table = _summed(cells.select(*study.by, pl.col(float).exclude(study.by)), study.by)
    columns: list[pl.Expr] = []
    for by in ("", "_amount") if found.has_amounts else ("",):
        exposure, initial, events = (pl.col(name + by) for name in MEASURES)
        columns += [exposure, initial, events, pl.when(initial > 0).then(events / initial).alias("rate" + by)]
    return in_order(table.select(*study.by, *columns, *(["reported_events"] if study.cut_off else [])), study.by)


def in_order(table: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Text that is a number sorts as one."""
    texts = {key for key in keys if table.schema[key] == pl.String}
    order = [
        e for key in keys for e in ([pl.col(key).cast(float, strict=False)] if key in texts else []) + [pl.col(key)]
    ]
    return table.sort(order, nulls_last=True) if keys else table
