"""Settlement values, the minimum risk and surplus (the AVO, and FINMA circular 2008/40)."""

import random
from datetime import date

import numpy as np
import polars as pl
import pytest

from suffisa.flows import run_closing
from tests.support import (
    EXAMPLE,
    add_settings,
    cover,
    edit,
    flat,
    invoke,
    printed,
    refused,
    shared,
    simple_closing,
    write_closing,
)

MAKEHAM = [{"age": age, "rate": min(0.0005 + 3e-5 * 1.1**age, 1.0)} for age in range(111)]
LOADINGS = {"technical_rate": 0.02, "acquisition": 0.04, "collection": 0.03, "administration": 0.002}


def values(folder, product, tariff, *flags, table=MAKEHAM, **cells):
    write_closing(folder, simple_closing(product, tariff=tariff), [cover(**{"benefit": 1e5} | cells)], {"q": table})
    return printed("tariff", "values", folder, "1", *flags)


def annuity(start, stop, v=1 / 1.02):
    """For the man of 40, summed forwards."""
    alive = np.cumprod([1] + [1 - MAKEHAM[40 + k]["rate"] for k in range(start, stop)])
    return sum(alive[k] * v**k for k in range(stop - start))


def endowment(t, n=25):
    return 1e5 * (1 - (1 - 1 / 1.02) * annuity(t, n))


@pytest.mark.parametrize(("acquisition", "m"), [(0.04, 25), (0.07, 25), (0.04, 10)])
def test_annex_2_as_it_is_written(tmp_path, acquisition, m):
    """With every cost spelled out, where the engine lets administration cancel. Then the annex's two examples."""
    premium = (endowment(0) + 200 * annuity(0, 25)) / annuity(0, m) / (1 - acquisition - 0.03)
    tariff = LOADINGS | {"acquisition": acquisition}
    table = values(tmp_path, "endowment", tariff, term_years=25, premium_years=m, annual_premium=premium)
    loadings = premium * annuity(0, m) - endowment(0)
    for t, row in list(enumerate(table.iter_rows(named=True)))[1:]:
        to_come, ratio = premium * annuity(t, max(m, t)), annuity(t, 25) / annuity(0, 25)
        costs = 0.03 * to_come + 200 * annuity(t, 25)
        gross = endowment(t) + costs - to_come
        modified = gross + (loadings - 0.05 * premium * annuity(0, m)) * ratio - costs
        assert (row["gross_reserve"], row["modified_reserve"]) == pytest.approx((gross, modified), abs=0.01)
        assert row["legal_minimum"] == pytest.approx(max(2 / 3 * row["inventory_reserve"], gross, modified), abs=0.01)
        if m == 25:
            assert acquisition > 0.05 or row["modified_reserve"] <= row["gross_reserve"], "example 1"
            identity = row["inventory_reserve"] - 0.05 * premium * annuity(0, m) * ratio
            assert row["modified_reserve"] == pytest.approx(identity, abs=0.02), "example 2"


def test_the_check_fails_for_e3_until_its_tariff_pays_the_legal_minimum(example):
    year_10 = printed("tariff", "values", example, "E3").row(10, named=True)
    assert (round(year_10["surrender_value"]), round(year_10["modified_reserve"])) == (27_400, 27_884)
    assert ("endowment-1998", "E3", 10, 27_400.33, 27_884.06) in printed(
        "tariff", "check", example, "--breaches"
    ).rows()
    before = run_closing(example).policies

    edit(example / "closing.toml", "acquisition = 0.06", "legal_minimum = true\nacquisition = 0.06")
    edit(example / "closing.toml", "values_after_years = 3", "values_after_years = 5\nzillmer_rate = 0.055")
    done = invoke("tariff", "check", example, "--fail-on-shortfall")
    failing = pl.read_csv(done.stdout_bytes).filter(pl.col("check") != "technical_rate", verdict="fails")
    assert done.exit_code == 3 and set(failing["tariff"]) == {"endowment-2020"} and failing.height == 4
    assert printed("tariff", "values", example, "E3")["surrender_value"][10] == 27_884.06
    after = run_closing(example).policies
    assert after["best_estimate"][2] > before["best_estimate"][2] and after["best_estimate"][0] == pytest.approx(
        before["best_estimate"][0]
    )


@pytest.mark.parametrize(
    ("product", "cells"), [("endowment", {"term_years": 25}), ("annuity", {"deferral_years": 25, "benefit": 6e3})]
)
def test_the_projection_pays_the_legal_minimum(tmp_path, product, cells):
    """Everyone surrenders at the end of the first month, which is a thirteenth month of the contract."""
    tariff = (
        LOADINGS | {"legal_minimum": True, "acquisition": 0.07} | ({"refund": True} if product == "annuity" else {})
    )
    cells = cells | {"annual_premium": 7500.0, "premium_years": 10, "premium_frequency": 12}
    cells |= {"refund_amount": 1e5} if product == "annuity" else {}
    row = values(tmp_path, product, tariff, "--monthly", **cells).row(13, named=True)
    edit(tmp_path / "closing.toml", '"mortality" = "q"', '"mortality" = "q", mortality_factor = 0, surrender = [1]')
    assert run_closing(tmp_path).cash_flows["surrenders"][0] == pytest.approx(row["surrender_value"], abs=0.01)
    assert row["settlement_value"] == row["legal_minimum"] > row["gross_reserve"]


def test_the_items_of_a_surrender(tmp_path):
    """With no interest, mortality or administration, the reserve is 5,000 a year and a paid-up sum costs its amount."""
    cells = {"term_years": 20, "annual_premium": 6000.0, "terminal_bonus_provision": 1000.0, "surplus_account": 70.0}
    flags, tariff = (
        ["--rate-rise", 0.01, "--deduction-years", 8, "--partial", 0.25],
        {"acquisition": 0.04, "values_after_years": 3},
    )
    table = values(tmp_path, "endowment", tariff, *flags, "--monthly", table=flat(0), **cells)
    assert table.filter(month=0)["terminal_bonus"].gather([9, 10, 15, 20]).to_list() == [0, 500, 750, 1000]
    assert table["surrender_value"][24] == 70 and table["paid_up_value"][24] == 0
    deduction, row = 50_000 * (1 - 1.01**-8), table.row(120, named=True)
    expected = {"inventory_reserve": 50_000, "unamortised_acquisition_costs": 2400, "paid_up_value": 47_600}
    expected |= {"interest_risk_deduction": deduction, "surrender_value": 47_600 - deduction + 570}
    expected |= {
        "partial_surrender_value": (48_170 - deduction) / 4,
        "remaining_benefit": 75_000,
        "remaining_premium": 4500,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=0.01)
    assert table["unused_premium"][123] == 4500 and table["paid_up_value"][123] == 51_250 - 2340 + 4500
    kept = printed("tariff", "values", tmp_path, "1", "--partial", 0.25, "--keep-premium").row(10, named=True)
    assert (kept["remaining_benefit"], kept["remaining_premium"]) == (100_000 - 47_600 / 4, 6000)


def test_both_deductions_take_a_third_of_the_reserve_at_most(tmp_path):
    """The reserve is 2,500 a year, and the acquisition costs are 120 for each year left (AVO art. 127(2)(g))."""
    cells = {"term_years": 40, "annual_premium": 3000.0}
    flags = ("--rate-rise", 0.02, "--partial", 0.5)
    table = values(tmp_path, "endowment", {"acquisition": 0.04}, *flags, table=flat(0), **cells)
    deductions = table["interest_risk_deduction"].gather([4, 15, 30]).to_list()
    assert deductions == pytest.approx([0, 12_500 - 3000, 75_000 * (1 - 1.02**-10)], abs=0.01)
    assert table.select("surrender_value", "partial_surrender_value").row(15) == (25_000, 12_500)
    assert table["paid_up_value"][15] == 37_500 - 3000


@pytest.mark.parametrize(
    ("product", "tariff", "cells"),
    [
        ("endowment", {"legal_minimum": True}, {"term_years": 30}),
        ("endowment", {}, {"term_years": 30, "premium_years": 1, "annual_premium": 70_000.0}),
        ("whole_life", {}, {"premium_years": 30, "premium_frequency": 4}),
        ("annuity", {"refund": True}, {"deferral_years": 30, "benefit": 6e3, "refund_amount": 3000.0}),
    ],
)
def test_the_third_holds_in_every_month(tmp_path, product, tariff, cells):
    flags = ("--rate-rise", 0.1, "--deduction-years", 20, "--monthly")
    table = values(tmp_path, product, LOADINGS | tariff, *flags, **{"annual_premium": 3000.0} | cells)
    table = table.filter(pl.col("settlement_value") > 0)
    beyond = table["unamortised_acquisition_costs"] + table["interest_risk_deduction"] - table["inventory_reserve"] / 3
    assert beyond.max() == pytest.approx(0, abs=0.015) and table["interest_risk_deduction"].max() > 5000


@pytest.mark.parametrize("product", ["term", "pure_endowment"])
def test_with_no_certain_benefit_all_becomes_paid_up(tmp_path, product):
    table = values(tmp_path, product, LOADINGS, "--rate-rise", 0.01, term_years=25, annual_premium=900.0)[5:20]
    assert not table["surrender_value"].sum() and not table["interest_risk_deduction"].sum()
    assert table["paid_up_after_surrender"].equals(table["paid_up_value"]) and table["paid_up_value"].min() > 0


def test_a_deferred_annuity_pays_out_no_more_than_its_refund(tmp_path):
    cells = {"deferral_years": 25, "benefit": 9e3, "annual_premium": 3000.0, "refund_amount": 3000.0}
    table = values(tmp_path, "annuity", {"technical_rate": 0.04, "refund": True}, **cells)
    capped = table.filter(pl.col("settlement_value") > 3000 * pl.col("year"))
    assert capped.height > 5 and capped["surrender_value"].to_list() == (3000 * capped["year"]).to_list()
    assert capped["paid_up_after_surrender"].min() > 0 and table["paid_up_value"][-1] == 9000


@pytest.mark.parametrize(
    ("case", "product", "age", "term", "reserves", "years"),
    [
        ("term5", "term", 35, 5, "term5", 6),
        ("pureend_norefund", "pure_endowment", 50, 20, "pureend_norefund_paidup_t7", 7),
    ],
)
def test_lifeinsurer(tmp_path, case, product, age, term, reserves, years):
    """Net figures agree. Its gross ones load acquisition costs on the sum of the premiums, and ours on their value."""
    rates, published = (
        pl.read_csv(shared(f"textbook/{n}.csv"), infer_schema_length=None)
        for n in ("austria_census_2011_qx", "lifeinsurer_outputs")
    )
    rate = 0.65 * pl.col("Male") + 0.35 * pl.col("Female") if product == "term" else pl.col("Unisex")
    cells = {"term_years": term, "annual_premium": 1.0, "birth_date": date(2025 - age, 1, 1)}
    tariff = {"technical_rate": 0.005, "administration": 0.01 if product == "term" else 0.001}
    table = values(tmp_path, product, tariff, table=rates.select("age", rate=rate).to_dicts(), **cells)

    def figures(name, block, quantity):
        return published.filter(case=name, block=block, quantity=quantity)["value"].to_list()[:years]

    assert table["net_premium"][0] == pytest.approx(figures(case, "premiums", "net")[0], abs=0.005)
    for ours in ("net_reserve", "inventory_reserve"):
        assert table[ours].to_list()[:years] == pytest.approx(figures(reserves, "reserves", "net"), abs=0.011)


BASE_B = {
    10: (0.040, 0.065, 0.101, 0.148),
    15: (0.050, 0.079, 0.124, 0.184),
    20: (0.055, 0.087, 0.137, 0.204),
    25: (0.058, 0.091, 0.142, 0.214),
    30: (0.059, 0.092, 0.144, 0.217),
}
"""Annex 1's base product by method B, in per cent: by term, for its four ages."""


def test_annex_1(tmp_path):
    closing = simple_closing("unit_linked", tariff={"technical_rate": 0.02})
    write_closing(tmp_path, closing, [cover(benefit=0.0, term_years=20, annual_premium=100.0)], {"q": "soa:34068"})
    for multiple, times in ((1.05, 5), (1.10, 10)):
        table = printed("tariff", "risk", tmp_path, "t", "--death-benefit", multiple).filter(sex="M")
        assert table["ratio_a"].mean() == pytest.approx(times, rel=0.02)
    assert (100 * table["base_b"]).to_list() == pytest.approx(np.ravel(list(BASE_B.values())), rel=0.11)
    assert printed("tariff", "check", tmp_path).filter(check="minimum_risk").select("verdict", "figure").rows() == [
        ("fails", 0)
    ]
    write_closing(tmp_path, closing, [cover(benefit=2000.0, term_years=20, annual_premium=100.0)], {"q": "soa:34068"})
    assert printed("tariff", "check", tmp_path).filter(check="minimum_risk")["verdict"].to_list() == ["passes"]


def test_what_has_no_values_is_refused():
    assert "pension in payment" in refused("tariff", "values", EXAMPLE, "A1")
    assert "no policy with the id 'X'" in refused("tariff", "values", EXAMPLE, "X")
    assert "if 30% is meant, write 0.3" in refused("tariff", "values", EXAMPLE, "E1", "--partial", 30)


def with_surplus(folder, rows, contributions, **plan):
    closing = simple_closing(
        "endowment", tariff={"technical_rate": 0.01}, surplus=plan | {"contributions": contributions}
    )
    return write_closing(folder, closing, [cover(term_years=2) | row for row in rows], {"q": flat(0.01)})


def test_surplus_by_hand(tmp_path):
    """Half of what was earned is distributed. The third contract's costs outweigh its interest, so it gets nothing."""
    amounts = {"a": (600, 30, 0), "b": (300, 10, 0), "c": (100, 0, 5), "d": (1, 1, 1)}
    rows = [
        {"policy_id": name, "sub_portfolio": "loss" if name == "d" else "gain", "surplus_account": 10.0}
        | dict(zip(("math_reserve", "risk_premium", "cost_premium"), map(float, own), strict=True))
        for name, own in amounts.items()
    ]
    contributions = {"gain": {"interest": 100, "risk": 40, "costs": -30}, "loss": {"interest": 5, "risk": -9}}
    with_surplus(tmp_path, rows, contributions, opening=300, allocation=25, terminal_share=0.2, account_rate=0.1)
    assert printed("surplus", tmp_path, "--show", "fund")["amount"].to_list() == [300, 25, 0, 0, -65, 260]
    table = printed("surplus", tmp_path, "--show", "contracts")
    assert table.select("interest", "risk", "costs", "total").rows() == [
        (30, 15, 0, 45),
        (15, 5, 0, 20),
        (0,) * 4,
        (0,) * 4,
    ]
    statement = (
        "current",
        "terminal_bonus_provision",
        "terminal_bonus_on_surrender",
        "surplus_account",
        "total_interest_rate",
    )
    assert printed("surplus", tmp_path, "--policy", "a").select(statement).row(0) == (36, 9, 4.5, 47, 0.06)


def test_what_is_distributed_adds_up_to_the_centime_in_any_order(tmp_path):
    rng = random.Random(1)
    rows = [
        {
            "policy_id": f"p{n}",
            "sub_portfolio": "abc"[n % 3],
            "count": rng.randint(1, 3),
            "annual_premium": rng.uniform(0, 50),
        }
        | {"math_reserve": rng.choice([0, 50, rng.uniform(0, 99)])}
        for n in range(900)
    ]
    contributions = {name: {"interest": rng.uniform(1e5, 1e6), "risk": -rng.uniform(0, 1e5)} for name in "abc"}
    tables = [
        printed(
            "surplus",
            with_surplus(tmp_path, order, contributions, opening=1_234_567.89, terminal_share=1 / 3),
            "--show",
            "contracts",
        )
        for order in (rows, rows[::-1])
    ]
    cents = tables[0].select(
        (pl.col("interest", "risk", "costs", "total", "current", "terminal") * 100).round().cast(int)
    )
    assert tables[0].equals(tables[1]) and cents["total"].sum() == 24_691_358 and cents["total"].min() == 0
    assert (cents["interest"] + cents["risk"]).equals(cents["total"]) and (cents["current"] + cents["terminal"]).equals(
        cents["total"]
    )
    assert round(printed("surplus", tmp_path)["total"].sum(), 2) == 246_913.58


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("withdrawal = 199.99\ncontributions.term.risk = 1", "surplus.withdrawal: is below 20%"),
        ("withdrawal = 1000.01\ncontributions.term.risk = 1", "more than the fund holds"),
        ("contributions.term.risk = -1", "none adds up to more than 0"),
        ("contributions.terms.risk = 1", "did you mean term?"),
        ("contributions.group-pensions.risk = 1", "is BVG business"),
    ],
)
def test_a_plan_that_cannot_be_carried_out_is_refused(example, settings, message):
    add_settings(example, f"[surplus]\nopening = 1000\n{settings}")
    assert message in refused("surplus", example)
