"""Value covers by both readings of their products: the kernel and the formulas."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from suffisa.engine.assumptions.scenarios import minimum_test_scenarios
from suffisa.engine.contracts.covers import on_the_clock
from suffisa.engine.products import families
from suffisa.engine.products.batches import project_batch
from suffisa.engine.products.following import follow
from suffisa.engine.projection.valuation import Valuation
from suffisa.flows import run_closing
from suffisa.flows.portfolio.load import load
from suffisa.flows.runtime.options import Options
from suffisa.flows.valuing.batches import batch_of
from suffisa.parameters.loader import shipped_set
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.rate_tables.rate_table import RateTable
from suffisa.schemas.settings.closing import Closing
from tests import support


def rate_table(rows):
    """As `support.write_closing` would write it, with no file in between."""
    first_year = min(row.get("year", 0) for row in rows)
    places = [(row.get("duration", 0), row.get("year", 0) - first_year, row["age"]) for row in rows]
    rates = np.full((2, *(np.max(places, axis=0) + 1)), np.nan)
    trend = np.zeros(rates.shape)
    for row, place in zip(rows, places, strict=True):
        cell = ("MF".index(row["sex"]) if "sex" in row else slice(None), *place)
        rates[cell], trend[cell] = row["rate"], row.get("trend", 0)
    return RateTable(rates, first_year, *((trend, 2015) if "trend" in rows[0] else ()))


def without_nones(value):
    return {k: without_nones(v) for k, v in value.items() if v is not None} if isinstance(value, dict) else value


def in_memory(closing, rows, tables):
    """The covers on the clock, and their valuation in the five scenarios. Nothing is validated."""
    model = Closing.model_validate({"valuation_date": support.TODAY, "policies": "-"} | without_nones(closing))
    tables = {name: rate_table(table) if isinstance(table, list) else table for name, table in tables.items()}
    inputs = Inputs(None, model, shipped_set().as_of(model.valuation_date), tables, [], None, {}, {}, {}, False)
    catalogue, cells = families.catalogue_of(inputs), pl.DataFrame(rows, infer_schema_length=None)
    typed = cells.select(
        pl.col(c.name).cast(c.dtype).fill_null(c.absent) if c.name in cells.columns else c.absent
        for c in catalogue.layout.columns
    )
    return on_the_clock(typed, catalogue), Valuation(
        catalogue, model.returns, minimum_test_scenarios(inputs.parameters)
    )


def assert_readings_agree(covers, valuation):
    """In each cover's provisions and tariff reserve, and in their cash flows by year."""
    projection = project_batch(
        batch_of(covers, valuation.catalogue, [""] * covers.height, np.arange(covers.height)), valuation
    )
    for number, row in enumerate(covers.iter_rows(named=True)):
        followed = follow(row, valuation)
        near = {"rel": 1e-9, "abs": 1e-6, "nan_ok": True}
        assert followed.tariff_reserve() == pytest.approx(projection.tariff_reserve[number], **near), row
        for place, scenario in enumerate(valuation.scenarios):
            if calculation := followed.calculations.get(scenario.name):
                assert calculation.provision() == pytest.approx(projection.provisions[place, number], **near), row
                by_year = np.zeros_like(projection.cash_flows[number, place])
                for t, month in enumerate(calculation.months):
                    by_year[t // 12] += month.flows
                np.testing.assert_allclose(by_year, projection.cash_flows[number, place], 1e-9, 1e-6, equal_nan=False)


def valued(closing, covers, tables):
    """A whole run, whose figures the formulas must give too. So what a test expects of it holds for both readings."""
    covers = [covers] if isinstance(covers, dict) else covers
    with tempfile.TemporaryDirectory() as folder:
        results = run_closing(support.write_closing(Path(folder), closing, covers, tables))
        read = (
            load(Path(folder), Options()).inputs.tables if any(isinstance(t, dict) for t in tables.values()) else tables
        )
    rows, valuation = in_memory(closing, covers, read)
    for row, stored in zip(rows.iter_rows(named=True), results.policies.iter_rows(named=True), strict=True):
        followed = follow(row, valuation)
        figures = {name: calculation.provision() for name, calculation in followed.calculations.items()}
        figures["tariff_reserve"] = followed.tariff_reserve()
        assert figures == pytest.approx({name: stored[name] for name in figures}, rel=1e-10, abs=1e-9)
    return results
