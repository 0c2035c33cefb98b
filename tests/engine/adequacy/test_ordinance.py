"""The law at a closing's date, and the AVO's three tests. Each figure is worked out beside its assertion."""

import html
import json
from datetime import date

import polars as pl
import pytest

from suffisa.engine.adequacy.checklist.duties import DUTIES
from suffisa.flows import run_closing
from suffisa.parameters.loader import LAW, frozen_set, shipped_set
from tests.engine.adequacy.test_checklist import CREDITED, SAVER, SAVINGS
from tests.support import cover, flat, invoke, refusal, simple_closing, write_closing

FLAT = {"best_estimate": [0.0], "prudent": [0.0]}
LIMITS = ("entry_threshold", "coordination_deduction", "upper_salary_limit", "minimum_coordinated_salary")


class Run:
    def __init__(self, folder):
        self.folder, self.count = folder, 0

    def write(self, product="pure_endowment", tariff=(), basis=(), rows=None, own=None, **top):
        """By default 1,000 is due in a year, with no deaths, costs or returns: it is worth 1,000 in every scenario."""
        closing = simple_closing(product, 0.0, tariff, basis) | top
        if own:
            (self.folder / "own.toml").write_text(own)
            closing["parameters"] = "own.toml"
        return write_closing(self.folder, closing, rows or [policy()], {"q": flat(0.0 if not basis else 0.01)})

    def __call__(self, **settings):
        self.count += 1
        self.results = self.folder / f"run-{self.count}"
        self.summary = run_closing(self.write(**settings), self.results).summary
        self.departures = {found["departure"]: found["concerns"] for found in self.summary["departures"]}
        self.status = {entry["rule"]: entry["status"] for entry in self.summary["checklist"]}
        return self

    def savings(self, day, *interest, **top):
        basis, rows = (
            CREDITED | {"mandatory_interest": list(interest or [0.0125])},
            [cover(**SAVER, term_years=None, issue_date=date(2020, 1, 1))],
        )
        return self(product="old_age_savings", tariff=SAVINGS, basis=basis, rows=rows, valuation_date=day, **top)

    def table(self, name):
        return pl.read_parquet(self.results / f"{name}.parquet").to_dicts()

    @property
    def page(self):
        return html.unescape((self.results / "report.html").read_text("utf-8"))


def policy(**cells):
    usual = {"benefit": 1000.0, "math_reserve": 1000.0, "issue_date": date(2020, 1, 1), "term_years": 7}
    return cover(**usual | cells)


@pytest.fixture
def run(tmp_path):
    return Run(tmp_path)


@pytest.mark.parametrize(
    ("day", "deduction", "interest"),
    [
        (date(2025, 12, 31), None, None),
        (date(2026, 9, 30), None, None),
        (date(2026, 10, 31), 26_880, None),
        (date(2026, 11, 30), 26_880, 0.02),
    ],
)
def test_a_figure_counts_from_its_enactment(day, deduction, interest):
    law = shipped_set().as_of(day)
    assert law.table("bvg.coordination_deduction").get("2027") == deduction
    assert law.table("bvg.minimum_interest").get("2027") == interest


def test_the_limits_of_2027_and_the_date_of_every_legal_figure():
    law = shipped_set()
    assert [law[f"bvg.{name}.2027"] for name in LIMITS] == [23_040, 26_880, 92_160, 3_840]
    legal = {key: own for key, own in law.entries.items() if not own.example and not key.startswith("known_until")}
    assert [key for key, own in legal.items() if not own.enacted] == []
    assert set(law.table("known_until")) == set(LAW.values())
    assert law.as_of(date(1999, 12, 31)).table("bvg.credit_from_age") == law.table("bvg.credit_from_age")


def test_the_minimum_interest_is_that_of_the_closings_date(run):
    assert run.savings(date(2025, 12, 31)).status["savings_interest"] == "met"
    assert run.savings(date(2026, 12, 31)).departures["minimum_interest"] == "b: 2027"
    assert run.status["savings_interest"] == "departed" and "law_out_of_date" not in run.departures
    assert "lax_parameters" in run.savings(date(2026, 12, 31), own="bvg.minimum_interest.2027 = 0.01").departures
    assert run.status["savings_interest"] == "departed"
    later = "bvg.minimum_interest.2030 = { value = 0.03, enacted = 2027-11-03 }"
    assert run.savings(date(2026, 12, 31), 0.02, own=later).status["savings_interest"] == "met"


def test_law_that_is_not_known_meets_no_duty_until_the_parameters_settle_it(run):
    day = date(2027, 12, 31)
    run.savings(day, 0.02, statements={"savings_interest": "It is enough."})
    assert "known_until.bvg = 2027" in run.departures["law_out_of_date"]
    assert run.status["savings_interest"] == "not_tested" and "met" not in run.status.values()
    others = "".join(f"known_until.{law} = 2028\n" for law in set(LAW.values()) - {"bvg"})
    run.savings(day, 0.02, own=others)
    assert run.departures["law_out_of_date"] == "known_until.bvg = 2027" and run.status["cash_flows"] == "met"
    assert {run.status[rule] for rule, duty in DUTIES.items() if "bvg" in duty.laws} == {"not_tested"}
    figures = "".join(f"bvg.{name}.2028 = {shipped_set()[f'bvg.{name}.2027']}\n" for name in LIMITS)
    for own in ("known_until.bvg = 2028", f"{figures}bvg.minimum_interest.2028 = 0.02"):
        assert run.savings(day, 0.02, own=others + own).status["savings_interest"] == "met"
        assert "law_out_of_date" not in run.departures


def test_a_stored_run_knows_the_bvg_only_as_far_as_its_own_figures(run):
    stored = json.loads((run().results / "assumptions.json").read_text())["parameters"]
    earlier = {key: entry for key, entry in stored.items() if not key.startswith("known_until")}
    assert frozen_set({"name": "", "parameters": earlier})["known_until.bvg"] == 2026


def test_settlement_values_are_covered_for_the_company_and_by_what_is_held(run):
    activated = policy(activated_acquisition_costs=300.0, sub_portfolio="A")
    run(product="endowment", rows=[activated])
    assert run.summary["settlement_values"] == {"provisions": 700, "values": 1000, "shortfall": 300}
    assert run.departures["settlement_values"].endswith("= 300.00") and run.status["settlement_values"] == "departed"
    assert "Departure from the law (AVO, art. 63)" in run.page
    assert run(product="endowment", rows=[activated], held={"A": 300}).status["settlement_values"] == "met"
    ample = policy(policy_id="2", math_reserve=1300.0, activated_acquisition_costs=0.0, sub_portfolio="B")
    assert run(product="endowment", rows=[activated, ample]).status["settlement_values"] == "met"


def test_the_target_amount(run):
    """Booked: 900 + 20 − 50. With 40 held, the floor asks for 100 more."""
    row = policy(math_reserve=900.0, premium_carry_forward=20.0, activated_acquisition_costs=50.0, sub_portfolio="A")
    given = {"surplus_fund": 200, "liabilities": 30, "deductions": 110}
    top = {"rows": [row], "held": {"A": 40}, "fluctuation_provisions": {"A": 77}}
    (pool,) = run(**top, tied_assets={"individual": given}).table("tied_assets")
    provisions = 900 + 20 + 40 + 100 + 200
    target = provisions - 110 + 30 + 12.6
    assert [pool[key] for key in ("provisions", "surcharge", "target")] == pytest.approx([provisions, 12.6, target])
    assert pool["cover"] is None and run.status["target_amount"] == "not_tested"
    (pool,) = run(**top, tied_assets={"individual": given | {"assets": 1190}}).table("tied_assets")
    assert pool["cover"] == pytest.approx(1190 / target) and run.departures["target_amount"].endswith("= 2.60")
    assert run(**top, tied_assets={"individual": given | {"assets": 1192.6}}).status["target_amount"] == "met"
    assert run(tied_assets={"individual": {"deductions": 5000, "assets": 0}}).status["target_amount"] == "not_tested"


def test_funds_bear_no_surcharge_and_the_inflation_fund_is_group_lifes(run):
    fund = policy(benefit=0.0, math_reserve=5000.0)
    run(product="unit_linked", rows=[fund], inflation_fund=400)
    group, individual = run.table("tied_assets")
    assert (group["pool"], group["target"]) == ("group", 404)
    assert individual["unit_linked_funds"] == 5000
    assert individual["surcharge"] == pytest.approx((individual["provisions"] - 5000) / 100)


PLAN = {"approval": "<b>Decision 7</b>", "first_year": 2025, "years": 4, "held_before": 0}


def with_plan(run, reserve=950.0, held=0, **plan):
    """At 20% the best estimate is 833.33, and at the prudent 0% the test asks for 1,000."""
    returns = {"individual": FLAT | {"best_estimate": [0.2]}}
    rows = [policy(math_reserve=reserve, tariff_reserve=700.0, sub_portfolio="A")]
    run(rows=rows, returns=returns, held={"A": held}, strengthening_plans={"a": PLAN | plan})
    (found,) = run.table("strengthening_plans")
    return found["instalment"], found["remaining"]


def test_a_plan_spreads_the_amount_and_the_closing_still_does_not_pass(run):
    assert with_plan(run) == (12.5, 37.5)
    assert not run.summary["passed"] and run.summary["final_to_book"] == 50
    assert (
        run.status["strengthening_plan"] == "met" and "&lt;b&gt;Decision" in (run.results / "report.html").read_text()
    )
    assert with_plan(run, held=12.5) == (0, 37.5)
    assert with_plan(run, held=12.5, first_year=2023) == (25, 12.5)
    assert with_plan(run, held=10, held_before=10) == (10, 30)


def test_a_plan_with_no_margin_or_past_its_end_is_a_departure(run):
    assert with_plan(run, first_year=2021) == (50, 0) and run.departures["strengthening_plan"] == "A"
    assert with_plan(run, 840.0) == (40, 120) and "strengthening_plan" in run.departures
    assert with_plan(run, 840.0, least_margin=0.005) and "strengthening_plan" not in run.departures
    assert with_plan(run, 600.0) == (100 + 75, 225)
    done = invoke("run", run.folder, "--direct", "--language", "fr")
    assert "A books 175.00 this year, and 225.00 remain" in done.stdout
    assert "Departure from the law (AVO, art. 62)" in done.stdout


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tied_assets": {"individuel": {}}}, "tied_assets.individuel: is no pool"),
        ({"strengthening_plans": {"B": PLAN}}, "strengthening_plans.B"),
        ({"strengthening_plans": {"A": PLAN | {"years": 6}}}, "5 years at most"),
        ({"strengthening_plans": {"A": PLAN | {"first_year": 2026}}}, "lies after the closing"),
        ({"strengthening_plans": {"A": PLAN | {"approval": " "}}}, "approval"),
        ({"own": "known_until.bvg = 28"}, "is not a year"),
        ({"own": 'T6.individual = { value = 0.2, enacted = "soon" }'}, "enacted is not a date"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(run, settings, cause):
    assert cause in refusal(run.write(rows=[policy(sub_portfolio="A")], **settings))


def test_a_year_across_the_rise_needs_the_mean_and_an_early_closing_is_not_tested(run):
    """One month at 1.25% and eleven at 2% are 1.9375%."""
    assert run.savings(date(2026, 11, 30), 0.0193, 0.02).departures["minimum_interest"] == "b: 2027"
    assert "minimum_interest" not in run.savings(date(2026, 11, 30), 0.0194, 0.02).departures
    assert run.savings(date(2022, 12, 31), 0.01).status["savings_interest"] == "not_tested"
    assert "2027" not in shipped_set().as_of(date(2022, 12, 31)).table("bvg.minimum_interest")


def test_a_value_on_being_made_paid_up_keeps_the_duty_open(run):
    assert run(rows=[policy(activated_acquisition_costs=300.0)]).status["settlement_values"] == "not_tested"
    assert run().status["settlement_values"] == "met"


def test_the_target_is_not_met_without_the_surplus_accounts_or_the_surcharge(run):
    rows = [policy(surplus_account=30.0, terminal_bonus_provision=15.0)]
    for liabilities, status in ((44, "not_tested"), (45, "met")):
        run(rows=rows, tied_assets={"individual": {"assets": 2000, "liabilities": liabilities}})
        assert run.status["target_amount"] == status
    run(tied_assets={"individual": {"assets": 1000}}, own="avo_finma.surcharge = 0")
    assert run.status["target_amount"] == "departed"


def test_a_plan_that_was_not_kept_is_not_met(run):
    assert with_plan(run, first_year=2023) == (37.5, 12.5) and run.status["strengthening_plan"] == "not_tested"
    assert with_plan(run, held=25, first_year=2023) == (12.5, 12.5) and run.status["strengthening_plan"] == "met"
