"""Covers that share a path, tariffs that share a cohort and scenarios that share a turn keep their own figures."""

import os
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from suffisa.engine.assumptions.scenarios import SENSITIVITIES, moved, sensitivity
from suffisa.engine.numerics.sums import as_amounts
from suffisa.engine.products.batches import cohorts, project_batch, provision_sums
from suffisa.engine.projection import paths
from suffisa.flows.valuing.batches import batch_of
from tests.random_closings import CASES, random_closing
from tests.readings import in_memory
from tests.support import ROOT

SHARING = [
    case
    for case in CASES
    if case[1] in ("", "all", "refund") and case[0] not in ("unit_linked", "multi_state", "fixed_term", "credit_waiver")
]
BY_COVER = ("provisions", "tariff_reserve", "surrender_values")


def years_later(day, years):
    return day.replace(year=day.year + years, day=min(day.day, 28))


def near_twins(rng, rows):
    """Each cover again with other amounts, with an earlier start, and with any one cell of another cover."""
    twins = []
    for row in rows:
        twins += [row, row | {"benefit": row["benefit"] * 1.7, "count": 3, "premium_frequency": 4}]
        twins += [row | {"issue_date": years_later(row["issue_date"], -years)} for years in (1, 2, 5)]
        for name in ("term_years", "premium_years", "deferral_years", "guarantee_years", "end_age"):
            twins += [row | {name: row[name] + more} for more in (1, 3) if row.get(name)]
        twins += [row | {"end_age": row["end_age"] + 0.5}] if "end_age" in row else []
        other = rng.choice([each for each in rows if each["tariff"] == row["tariff"]])
        twins += [row | {name: other[name]} for name in other if name in row and not name.endswith(("_years", "_age"))]
    return [twin | {"policy_id": str(number)} for number, twin in enumerate(twins)]


def assert_same(one, other):
    for name in BY_COVER:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    np.testing.assert_allclose(one.cash_flows, other.cash_flows, 1e-11, 1e-7, equal_nan=False)


@pytest.mark.parametrize(("product", "variants"), SHARING)
def test_sharing_a_path_changes_no_figure(product, variants, monkeypatch):
    """A cover that is alone on its path is held against the formulas in test_two_readings.py."""
    closing, rows, tables = random_closing(product, variants, 11, covers=60)
    covers, valuation = in_memory(closing, near_twins(random.Random(1), rows), tables)
    batch, counted, encode = (
        batch_of(covers, valuation.catalogue, ["", ""], np.arange(covers.height) % 2),
        [],
        paths.encode,
    )

    def counting(*arguments, **own):
        records = encode(*arguments, **own)
        counted.append(records["path"].max() + 1)
        return records

    monkeypatch.setattr(paths, "encode", counting)
    shared, count = project_batch(batch, valuation), sum(counted)
    assert count < covers.height or variants == "refund"
    assert_same(shared, project_batch(batch, replace(valuation, shares_paths=False)))
    assert sum(counted) == count + covers.height


@pytest.mark.parametrize(
    ("product", "variants"),
    [("annuity", "refund"), *((p, "all") for p in ("endowment", "annuity", "disability_cover", "credit_waiver"))],
)
def test_tariffs_that_differ_in_pricing_are_projected_together(product, variants):
    closing, rows, tables = random_closing(product, variants, 5, covers=400)
    tariffs, rows = closing["tariffs"], [row for row in rows if row["tariff"] == "a"]
    closing["tariffs"] = {
        str(n): tariffs["a"] | {"technical_rate": n % 11 / 400, "administration": n % 11 / 3000, "generation": str(n)}
        for n in range(13)
    }
    covers, valuation = in_memory(closing, [row | {"tariff": str(n % 13)} for n, row in enumerate(rows)], tables)
    batch = batch_of(covers, valuation.catalogue)
    assert max(len(cohort.tariffs) for cohort, _ in cohorts(batch, valuation, joins=True)) == 11
    together = project_batch(batch, valuation)
    for number in range(13):
        alone = project_batch(batch_of(covers[number::13], valuation.catalogue), valuation)
        for name in BY_COVER:
            np.testing.assert_array_equal(getattr(alone, name), getattr(together, name)[..., number::13])


@pytest.mark.parametrize(
    ("product", "variants"),
    [
        *((p, "all") for p in ("endowment", "annuity", "disability_cover", "guaranteed_unit_linked", "credit_waiver")),
        *(("old_age_savings", "lapses"), ("endowment", "last_survivor")),
    ],
)
def test_a_scenario_does_not_depend_on_those_beside_it(product, variants):
    covers, valuation = in_memory(*random_closing(product, variants, 2, covers=12))
    moves = [(name, sign * size) for name, size in SENSITIVITIES.items() for sign in (-1, 1)]
    scenarios = [each for move in moves for each in (sensitivity(*move), moved(valuation.scenarios[2], *move))]
    batch, valuation = batch_of(covers, valuation.catalogue), replace(valuation, scenarios=scenarios)
    together = project_batch(batch, valuation)
    for number in (0, 4, 8, 14):
        alone = project_batch(batch, replace(valuation, scenarios=scenarios[number : number + 1]))
        np.testing.assert_array_equal(alone.provisions[0], together.provisions[number])
        np.testing.assert_array_equal(alone.cash_flows[:, 0], together.cash_flows[:, number])
    sums = as_amounts(provision_sums(batch, valuation))[..., 0]
    np.testing.assert_allclose(sums, [together.provisions.sum(axis=1), together.conversion_losses.sum(axis=1)], 1e-12)


@pytest.mark.parametrize(("product", "variants"), [case for case in CASES if case[1]])
def test_tariff_reserves_are_the_same_where_nothing_else_is_wanted(product, variants):
    covers, valuation = in_memory(*random_closing(product, variants, 3, covers=12))
    batch = batch_of(covers, valuation.catalogue)
    whole, alone = (project_batch(batch, replace(valuation, reserves_only=only)) for only in (False, True))
    np.testing.assert_array_equal(whole.tariff_reserve, alone.tariff_reserve)


def test_the_kernels_run_as_python_for_a_debugger():
    script = """
from tests.random_closings import every_product
from tests.readings import assert_readings_agree, in_memory
cases = [(p, "all") for p in ("endowment", "disability_cover", "fixed_term", "credit_waiver", "guaranteed_unit_linked")]
closing, rows, tables = every_product([*cases, ("annuity", "refund"), ("old_age_savings", "lapses")], covers=1)
closing["own_test"] = {"simulation": {"quantile": 0.5, "draws": 20}}
assert_readings_agree(*in_memory(closing, rows, tables))
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
