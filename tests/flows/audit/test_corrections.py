"""Archives that commit 934e360 made, before any correction. The small one has a cover for each of six."""

import json
import re
import zipfile

import polars as pl
import pytest

from suffisa.engine.products.families import COLUMNS
from suffisa.flows import run_closing
from suffisa.parameters.corrections import corrections
from suffisa.schemas import given
from suffisa.schemas.market import holdings
from tests.support import ROOT, invoke, refusal, refused, table_of

SMALL, RUN_OFF = (ROOT / f"tests/archives/934e360-{name}.zip" for name in ("corrections", "run-off"))
OUTLASTS = "row 4: term_years takes the cover past a table"
EFFECTS = {
    "halved_margins": 10_000 * ((1 - 0.01 * (1 + 0.0825 / 2)) ** 0.5 - (1 - 0.01 * 1.0825) ** 0.5),
    "bvg_credit_year": 64_260 * (0.18 - 0.15) / 2 * (0.1 * (22 + 1 / 12) - 1),
    "short_year_claims": 120_000 / 12 * (1 - (1 - 0.05 * 1.117) ** (2 / 12)),
    "broken_period": 1200 * 5 / 12,
    "required_funds": 1000 - 990,
    "significant_parts": 100 - 70,
}


def effects(said):
    found = re.findall(r"^The later correction (\w+) .* to book by ([-+][\d,.]+)\.$", said, re.MULTILINE)
    return {name: float(amount.replace(",", "")) for name, amount in found}


def test_verify_gives_the_signed_figures_and_then_what_each_correction_does():
    done = invoke("verify", SMALL)
    assert done.exit_code == 0 and effects(done.stdout) == pytest.approx(EFFECTS, abs=0.011)
    assert OUTLASTS in done.stdout and "A departure that is new since then (10.2)" in done.stdout
    assert "Passed over: sub_portfolios.break_even_return" in done.stdout


def test_the_fixed_costs_of_a_run_off_gain_their_margin():
    """100,000 of them were in the own test alone, with no loading."""
    assert effects(invoke("verify", RUN_OFF).stdout) == {"run_off_costs": 8250, "loading_directions": 0}


def test_explain_follows_the_run_and_says_what_has_changed_since():
    done = invoke("explain", SMALL, "orphan", "--scenario", "best_estimate")
    assert done.exit_code == 0 and "broken_period" in done.stdout and "best_estimate by +500.00" in done.stdout
    assert "later correction" not in invoke("explain", SMALL, "rich").stdout
    assert OUTLASTS in invoke("explain", SMALL, "outlasts").stderr


@pytest.fixture
def closing(tmp_path):
    zipfile.ZipFile(SMALL).extractall(tmp_path)
    return tmp_path / "data/closing"


def mended(closing):
    covers = pl.read_parquet((closing / "policies.parquet").read_bytes())
    covers.filter(pl.col("policy_id") != "outlasts").write_parquet(closing / "policies.parquet")
    return closing


def test_a_new_run_has_them_all_and_shows_them_as_a_step(closing, tmp_path):
    assert "past a table that stops" in refusal(closing)
    done = invoke("run", mended(closing), "--direct", "--out", tmp_path / "run", "--previous", SMALL)
    assert done.exit_code == 0 and f"in the previous run, policies.parquet, {OUTLASTS}" in done.stderr
    manifest = json.loads((tmp_path / "run/manifest.json").read_text())
    assert manifest["corrections"] == [correction.name for correction in corrections()]
    steps = dict(table_of(tmp_path / "run", "movement").group_by("step").agg(pl.sum("amount")).rows())
    # A split moves what is to book and not what is required. The fund was required at 1000 · 0.999¹⁸.
    moved = EFFECTS | {"significant_parts": 0, "required_funds": 1000 * (1 - 0.999**18)}
    assert steps["corrections"] == pytest.approx(sum(moved.values()))
    assert steps["closing"] - steps["opening"] == pytest.approx(steps["corrections"])


def test_a_scenario_keeps_a_name_that_a_later_column_has(closing, tmp_path):
    parts = run_closing(mended(closing), tmp_path / "run").sub_portfolios
    assert parts["floor_held"].equals(parts["best_estimate"]) and parts["#floor_held"].sum() == 0


def test_a_run_with_a_correction_from_the_future_is_refused(example):
    run_closing(example, example / "run")
    manifest = json.loads((example / "run/manifest.json").read_text())
    (example / "run/manifest.json").write_text(json.dumps(manifest | {"corrections": ["unheard_of"]}))
    assert "unheard_of, which needs a later release" in refused("explain", example / "run", "E1")


def test_the_code_asks_for_just_the_corrections_of_figures():
    source = "".join(file.read_text("utf-8") for top in ("engine", "flows") for file in (ROOT / top).rglob("*.py"))
    asked_for = set(re.findall(r'"(\w+)" (?:not )?in [\w.]*corrections', source))
    asked_for |= {column.correction for column in (*COLUMNS, *holdings.COLUMNS, *given.COLUMNS)} - {None}
    assert asked_for == {correction.name for correction in corrections() if not correction.passes_over}
