"""What else a refused closing lacks, as far as its portfolio shows it. So one `check` lists all that is to fill in."""

import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import polars as pl

from suffisa.engine.contracts.covers import positions
from suffisa.engine.products import families
from suffisa.schemas.exports.cover_lookout import CoverLookout
from suffisa.schemas.exports.lookups.steps import Workplace
from suffisa.schemas.exports.portfolio_export import portfolio_export
from suffisa.schemas.exports.way_in import Reading, WayIn
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog
from suffisa.schemas.inputs import Draft
from suffisa.schemas.portfolio import FREQUENCIES
from suffisa.schemas.reading.sheet import Sheet

MOST_LISTED = 500


def look_at_portfolio(draft: Draft, log: FaultLog) -> None:
    """Adds missing columns, unknown codes and tariffs, and currencies with no rate. It needs no tariff to be sound."""
    columns = families.COLUMNS
    lenient = portfolio_export(draft.closing, tuple(replace(column, required=False) for column in columns))
    if draft.closing.format == 1 or any(lenient.objections()):
        return
    way_in, reading = WayIn(CoverLookout(replace(lenient, lacking_headers="expected")), draft.file.name), Reading(log)
    with tempfile.TemporaryDirectory(prefix="suffisa-") as work:
        sheets = way_in.open(draft.policy_files, Workplace(Path(work)), reading)
        for sheet in sheets:
            with log.collecting():
                present = lenient.present([sheet])
                for column in columns:
                    if column.required and column.name not in present:
                        log.add(sheet.name, f"the column {column.name} is missing; map it under [columns]")
                for remark in way_in.lookout.at_headers(sheet, present):
                    log.add(sheet.name, remark)
                _look_at_rows(sheet, way_in, draft.tariff_names, reading)
    for objection, _ in lenient.unfound(sheets) if sheets and len(sheets) == len(draft.policy_files.own) else ():
        log.add(draft.file.name, objection)
    way_in.judge(reading)


def _look_at_rows(sheet: Sheet, way_in: WayIn, tariffs: list[str], reading: Reading) -> None:
    codes, log = Counter[str](), reading.faults
    for mapped in way_in.batches(sheet, reading):
        covers = mapped.rows
        unknown = covers["tariff"].filter(positions(covers["tariff"], list(dict.fromkeys(tariffs))).is_null())
        codes.update(dict(unknown.drop_nulls().value_counts().iter_rows()))
        odd = covers.filter(~pl.col("premium_frequency").is_in([0, *FREQUENCIES]))
        odd = odd.select(FILE, ROW, pl.col("premium_frequency").alias(VALUE))
        log.add_rows("premium_frequency", "is not 0, 1, 2, 4 or 12; map its codes under [values]", odd)
    if codes:
        listed = ", ".join(f"{code} ({rows:,})" for code, rows in sorted(codes.items())[:MOST_LISTED])
        log.add(sheet.name, f"has {len(codes):,} tariff code(s) that the closing lacks, with their rows: {listed}")
