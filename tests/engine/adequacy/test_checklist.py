"""Departures and the checklist: each status follows from the run."""

import json
import re
from typing import get_args

import polars as pl
import pytest

from suffisa.engine.adequacy.checklist.duties import DUTIES
from suffisa.engine.adequacy.checklist.duty import STATUSES
from suffisa.engine.adequacy.checklist.wording import catalogue
from suffisa.engine.adequacy.departures import KINDS
from suffisa.flows import run_closing
from suffisa.schemas.settings.report import Language
from tests.flows.standalone.test_demo import demo
from tests.support import ROOT, add_settings, cover, flat, invoke, refusal, simple_closing, valued, write_closing

COSTS = {"cost_per_policy": 1, "cost_inflation": 0.01}
SAVINGS = {"business": "group", "table": None, "conversion_rates": [{"mandatory": 0.06, "extra": 0.05}]}
SAVER = {"benefit": None, "salary": 80_000.0, "mandatory_savings": 0.0}
CREDITED = {"take_up": 0.6, "mandatory_interest": [0.02]}


def summary_of(product="pure_endowment", tariff=(), basis=(), cells=(), **top):
    closing = simple_closing(product, 0.02, tariff, COSTS | dict(basis)) | top
    row = cover(**{"term_years": 2 if product != "old_age_savings" else None, "math_reserve": 200.0, **dict(cells)})
    return valued(closing, row, {"q": flat(0.01)}).summary


def vectors(best_estimate, prudent):
    return {"returns": {"individual": {"best_estimate": [best_estimate], "prudent": [prudent]}}}


def savings(tariff=(), **basis):
    return {"product": "old_age_savings", "tariff": SAVINGS | dict(tariff), "basis": CREDITED | basis, "cells": SAVER}


def legal_rate(rate):
    return savings({"conversion_rates": [{"legal": rate, "mandatory": 0.06, "extra": 0.05}]})


GROUP_PENSION = {"product": "spouse_pension", "tariff": {"business": "group"}}


@pytest.mark.parametrize(
    ("departure", "sound", "lax"),
    [
        ("prudent_returns", vectors(0.02, 0.015), vectors(0.02, 0.02)),
        ("prudent_returns", vectors(0.02, 0.015), vectors(0.09, 0.08)),
        ("floor_tolerance", {"floor_tolerance": 0.001}, {"floor_tolerance": 0.05}),
        ("own_margin", {"scenarios": {"s": {"costs": 0.5}}}, {"scenarios": {"s": {"costs": -0.5}}}),
        ("costs", {}, {"basis": {"cost_per_policy": 0, "cost_of_premium": 0.05}}),
        ("cost_inflation", {}, {"own_test": {"run_off": {"fixed_costs": 10}}}),
        ("conversion_rate", legal_rate(0.068), legal_rate(0.06)),
        ("conversion_loss", savings(), savings(take_up=0)),
        ("inflation_reserve", GROUP_PENSION | {"cells": {"inflation_indexed": False}}, GROUP_PENSION),
    ],
)
def test_a_lax_setting_is_a_departure_with_its_reason_and_a_sound_one_is_none(departure, sound, lax):
    assert departure not in [found["departure"] for found in summary_of(**sound)["departures"]]
    summary = summary_of(**lax, departures={departure: "As {agreed}."})
    assert {found["departure"]: found["reason"] for found in summary["departures"]}[departure] == "As {agreed}."
    broken = [entry for entry in summary["checklist"] if departure in DUTIES[entry["rule"]].departures]
    assert broken and all(entry["status"] == "departed" and "As {agreed}." in entry["reason"] for entry in broken)


@pytest.mark.parametrize(
    ("rule", "closing", "status"),
    [
        ("minimum_test", {}, "met"),
        ("minimum_test", {"cells": {"math_reserve": 50.0}}, "departed"),
        ("floor", {}, "met"),
        ("floor", {"cells": {"tariff_reserve": 300.0}}, "departed"),
        ("future_surplus", {}, "not_tested"),
        ("future_surplus", {"statements": {"future_surplus": "None is granted."}}, "met"),
        ("insurer_options", {}, "not_tested"),
        ("unreported_disability", {}, "not_applicable"),
        ("unreported_disability", {"product": "disability_annuity", "basis": {"disability_exit": "q"}}, "not_tested"),
        ("professional_policyholders", {}, "not_tested"),
        ("professional_policyholders", {"tariff": {"professional": False}}, "not_applicable"),
        ("professional_policyholders", {"tariff": {"professional": True}}, "met"),
        ("lapse_scenario", {}, "not_tested"),
        ("lapse_scenario", {"basis": {"surrender": [0.03]}}, "met"),
        ("current_portfolio", {}, "not_tested"),
        ("current_portfolio", {"control_totals": {"math_reserve": 200.0}}, "met"),
        ("prudent_returns", {"statements": {"prudent_returns": "A statement cures no departure."}}, "departed"),
    ],
)
def test_a_status_follows_from_the_run(rule, closing, status):
    checklist = summary_of(**closing)["checklist"]
    assert {entry["rule"]: entry["status"] for entry in checklist}[rule] == status
    assert all(list(entry) == ["rule", "source", "status", "reason"] and all(entry.values()) for entry in checklist)


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ({"future_surplas": "x"}, "did you mean future_surplus?"),
        ({"minimum_test": "Trust me."}, "takes no statement"),
        ({"future_surplus": " "}, "is empty"),
    ],
)
def test_a_statement_that_settles_nothing_is_refused(tmp_path, statements, message):
    closing = simple_closing("annuity", statements=statements)
    assert message in refusal(write_closing(tmp_path, closing, [cover()], {"q": flat(0.1)}))


def test_every_departure_breaks_a_duty_and_every_duty_has_its_words():
    assert {key for duty in DUTIES.values() for key in duty.departures} == set(KINDS)
    words = catalogue()
    assert set(words["subject"]) == set(DUTIES)
    source = "".join(file.read_text("utf-8") for file in (ROOT / "engine/adequacy/checklist").rglob("*.py"))
    named = re.findall(r'(?:met|departed|not_tested|not_applicable|_if_derived)\(\s*(?:run, )?"(\w+)"', source)
    assert set(named) == set(words["finding"])
    for key, texts in (item for section in words.values() for item in section.items()):
        assert len(texts) == len(get_args(Language)), key
        assert len({frozenset(re.findall(r"\{\w+\}", text)) for text in texts}) == 1, key


@pytest.mark.parametrize(
    ("language", "heading"), [("en", "Checklist"), ("de", "Checkliste"), ("fr", "Liste de contrôle")]
)
def test_the_report_and_the_verdict_show_it(example, language, heading):
    add_settings(example, '[statements]\nfuture_surplus = "See <b>annex</b> {3}."')
    done = invoke("run", example, "--out", example / "run", "--direct", "--language", language)
    statuses = [entry["status"] for entry in json.loads((example / "run/summary.json").read_text())["checklist"]]
    assert f"{statuses.count('departed')} departed from, {statuses.count('not_tested')} not tested" in done.stdout
    page = (example / "run/report.html").read_text("utf-8")
    assert heading in page and "See &lt;b&gt;annex&lt;/b&gt; {3}." in page


def test_foreign_equities_leave_their_currency_risk_untested(tmp_path):
    def status():
        checklist = run_closing(tmp_path).summary["checklist"]
        return next(entry["status"] for entry in checklist if entry["rule"] == "foreign_equity_currency")

    holdings = demo(tmp_path, policies=200) / "assets/holdings.csv"
    assert status() == "not_applicable"
    abroad = pl.when(pl.nth(2) == "equities").then(pl.lit("USD")).otherwise("currency")
    pl.read_csv(holdings.read_bytes(), infer_schema=False).with_columns(currency=abroad).write_csv(holdings)
    assert status() == "not_tested"


def test_the_manual_lists_every_duty():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/reference/checklist.md").read_text("utf-8"), re.MULTILINE)
    assert set(listed) - set(STATUSES) == set(DUTIES)
