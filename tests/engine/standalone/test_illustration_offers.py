"""Offers by AVO art. 129b. The expected figures are model-written, from the article's words and closed forms."""

import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support import invoke, refused

FUND = ("--mix", "equities=0.6,chf_bonds=0.4", "--term", 30, "--premium", "periodic", "--fund-costs", 0.008)
"""It earns 0.01%, 4.03% and 5.26% gross, and −0.79%, 3.20% and 4.42% after its costs."""
OFFER = (*FUND, "--premium-paid", 6000, "--date", "2026-06-01")
EQUITIES = ("--mix", "equities=1", "--premium", "single", "--premium-paid", 100_000, "--date", "2026-06-01")


def run(*flags):
    done = invoke("illustrate", *flags, "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def accumulated(rate, years):
    """Of 1 a year in advance."""
    return (1 + rate) * ((1 + rate) ** years - 1) / rate


def yield_of(premiums, end_value):
    """The positive root of Σ P_k·x^(n − k) = the end value, less 1."""
    roots = np.roots([*premiums, -end_value])
    return max(root.real for root in roots if abs(root.imag) < 1e-9) - 1


def test_level_costs_and_risk_premiums():
    found, warnings = run(*OFFER, "--premium-costs", 0.05, "--policy-costs", 60, "--risk-premiums", 240)
    for own, gross, earned in zip(found.values(), (0.0001, 0.0403, 0.0526), (-0.0079, 0.032, 0.0442), strict=True):
        values = [5400 * accumulated(earned, year) for year in range(1, 31)]
        net = round(yield_of([6000] * 30, values[-1] + 7200), 4)
        assert own["surrender_values"] == pytest.approx(values, abs=0.006)
        assert (own["gross"], own["net"], own["risk_costs"]) == (gross, net, 7200)
        assert own["reduction_in_yield"] == pytest.approx(gross - net, abs=1e-12)
    dearer = round(yield_of([6000] * 30, 5400 * accumulated(0.031, 30) + 7200), 4)
    assert found["mid"]["with_higher_costs"]["reduction_in_yield"] == pytest.approx(0.0403 - dearer, abs=1e-12)
    assert not warnings


def test_with_no_costs_of_its_own_an_offer_is_the_savings_plan():
    offer, plan = run(*OFFER)[0], run(*FUND, "--amount", 6000)[0]
    for name, own in plan.items():
        assert [offer[name][key] for key in ("gross", "net", "values")] == [own["gross"], own["net"], own["values"]]
    assert offer["mid"]["reduction_in_yield"] == 0.0083


def test_a_single_premium_pays_later_risk_premiums_out_of_its_savings():
    """Equities earn e^5.86% − 1 = 6.04%. The risk costs earn no interest, which alone lowers the net return."""
    mid = run(*EQUITIES, "--term", 3, "--fund-costs", 0, "--risk-premiums", "1000, 2000", "--rider-premiums", 70)[0][
        "mid"
    ]
    benefit = ((99_000 * 1.0604 - 2000) * 1.0604 - 2000) * 1.0604
    assert mid["maturity_benefit"] == round(benefit, 2) and (mid["risk_costs"], mid["rider_premiums"]) == (5000, 210)
    assert mid["net"] == round(((benefit + 5000) / 100_000) ** (1 / 3) - 1, 4) == 0.0587
    assert mid["reduction_in_yield"] == 0.0017


def test_deductions_end_at_maturity_and_its_guarantee_starts_there():
    flags = (*EQUITIES, "--term", 4, "--fund-costs", 0.01, "--premium-costs", 0.04, "--draws", 4000)
    flags += ("--surrender-deductions", "0.1,0.05")
    plain = run(*flags)[0]["unfavourable"]
    savings = 96_000 * (1 + plain["after_fund_costs"]) ** np.arange(1, 5)
    assert plain["surrender_values"] == pytest.approx(savings * [0.9, 0.95, 0.95, 1], abs=0.006)
    guaranteed = run(*flags, "--guarantee", 0.9)[0]["unfavourable"]
    assert guaranteed["surrender_values"] == [*plain["surrender_values"][:3], 90_000]
    assert guaranteed["net"] == round(0.9**0.25 - 1, 4)
    both = run(*flags, "--guarantee", 0.9, "--surrender-guarantee", "0, 0.8")[0]["unfavourable"]
    assert both["surrender_values"] == [*plain["surrender_values"][:2], 80_000, 90_000]


def test_early_costs_meet_the_returns_of_their_years(tmp_path):
    """Nothing is saved in the year of equities, so the savings earn the money market's 0.26% alone."""
    (file := tmp_path / "product.toml").write_text(
        "term = 2\npremium = 'periodic'\npremium_paid = 1000\npremium_costs = [1, 0]\nshares.growth = 1\n"
        "reallocations = [{ from_year = 2, shares.cash = 1 }]\n"
        "funds = { growth.mix.equities = 1, cash.mix.money_market = 1 }"
    )
    mid = run("--product", file)[0]["mid"]
    assert mid["surrender_values"] == [0, 1002.6]
    assert mid["gross"] == round(yield_of([1, 1], (math.exp(0.0586) + 1) * math.exp(0.0026)), 4)


def test_the_printed_offer_and_its_chart(tmp_path):
    flags = ("--risk-premiums", 240, "--rider-premiums", 100, "--surrender-deductions", "0.25;0")
    text = " ".join(invoke("illustrate", *OFFER, *flags, "--chart", tmp_path / "chart.svg").stdout.split())
    net = round(100 * yield_of([6000] * 30, 5760 * accumulated(0.032, 30) + 7200), 2)
    assert f"Gross return 4.03% Reduction in yield {4.03 - net:.2f}% Net return {net:.2f}% Risk costs 7'200" in text
    assert "Premiums for riders 3'000" in text and "No contractual obligation" in text
    assert "Premium 6'000.00 a year" in text and "1 6'000 4'286 4'458 4'511" in text
    assert len(ElementTree.parse(tmp_path / "chart.svg").findall("{*}polyline")) == 3


def test_parameters_that_do_not_hold_on_the_day_of_the_offer(tmp_path):
    for day in ("2025-12-31", "2027-01-01"):
        assert "hold from 2026-01-01 to the end of 2026" in run(*OFFER, "--date", day)[1]
    (own := tmp_path / "own.toml").write_text("date = 2027-01-01\nknown_until = 2027")
    assert not run(*OFFER, "--date", "2027-01-01", "--parameters", own)[1]


def test_a_guarantee_that_hides_the_costs_gets_a_warning():
    flags = ("--mix", "money_market=1", "--term", 5, "--guarantee", 1, "--risk-premiums", 300, "--draws", 1000)
    found, warnings = run(*OFFER, *flags)
    assert found["mid"]["net"] == round(yield_of([6000] * 5, 31_500), 4) and "is negative" in warnings


def test_so_does_one_that_hides_a_part_of_them():
    """Costs of 20% and of 50% give the same reduction in yield, since the guarantee is what is paid."""
    flags = (*OFFER, "--term", 5, "--guarantee", 1, "--draws", 4000, "--premium-costs")
    for costs in (0.2, 0.5):
        found, warnings = run(*flags, costs)
        assert found["mid"]["net"] == 0 and "does not show all the costs" in warnings
    assert not run(*flags, 0.01)[1]


def test_commas_that_can_only_part_the_years():
    flags = ("--premium-costs", "0.3,0.1,0,0", "--risk-premiums", "1 200; 50")
    assert run(*OFFER, *flags) == run(*OFFER, "--premium-costs", "30%,10%,0", "--risk-premiums", "1200, 50")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((*OFFER, "--amount", 5000), "but not both"),
        ((*FUND, "--amount", 5000, "--risk-premiums", 100), "risk_premiums: needs premium_paid"),
        ((*FUND, "--date", "2026-06-01"), "needs --premium-paid"),
        ((*OFFER, "--premium-costs", 5), "if 5% is meant, write 0.05"),
        ((*OFFER, "--premium-costs", "0,05"), "may be one number or several"),
        ((*OFFER, "--risk-premiums", "1,200"), "may be one number or several"),
        ((*OFFER, "--risk-premiums", "1 200,50"), "may be one number or several"),
        ((*OFFER, "--risk-premiums", "1,200,1,300"), "may be one number or several"),
        ((*OFFER, "--risk-premiums", "1,200.50,1,300.50"), "may be one number or several"),
        ((*OFFER, "--risk-premiums", "200,50,210,50"), "may be one number or several"),
        ((*OFFER, "--risk-premiums", -1), "-1 is not between 0"),
        ((*OFFER, "--risk-premiums", 7200), "leave nothing of it to save"),
        ((*OFFER, "--risk-premiums", "100, 20000"), "in year 2 of the unfavourable scenario"),
        ((*OFFER, "--term", 2, "--risk-premiums", "1, 2, 3"), "3 yearly values for a term of 2"),
        ((*OFFER, "--premium", "single", "--premium-costs", "0.04, 0.01"), "bears them once"),
        ((*OFFER, "--surrender-deductions", "0.3, 0.34"), "0.34 in year 2 is above the 33.33%"),
        ((*OFFER, "--surrender-guarantee", 0.8), "give guarantee = 0.8"),
    ],
)
def test_wrong_terms_are_refused_by_name(flags, message):
    assert message in refused("illustrate", *flags)
