"""The actuary's own test: scenarios, loadings, simulation, run-off and fluctuation provisions."""

import math
from datetime import date
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

from suffisa.flows import run_closing
from suffisa.schemas.results import RESERVED, stored_names
from tests.random_closings import CASES, every_product
from tests.support import (
    SCENARIOS,
    add_settings,
    assert_as_expected,
    cover,
    flat,
    refusal,
    simple_closing,
    table_of,
    valued,
    write_closing,
)

T5 = {"capital_mortality": 0.0825, "annuity_mortality": -0.0585, "annuity_trend": 0.117, "costs": 0.0825}
T5 |= {"disability_exit": -0.117, "disability_exit_in_payment": -0.165, "take_up": 0.117}


def run(folder, closing, covers, tables, **options):
    results = run_closing(write_closing(folder, closing, covers, tables), folder / "run", overwrite=True, **options)
    return results, lambda name: table_of(folder / "run", name)


def test_scenarios_apply_as_written_and_loadings_are_the_directives(tmp_path):
    # A product as data finds the adverse way of each margin, which a scenario as written does not.
    closing, rows, tables = every_product([case for case in CASES if case[0] != "multi_state"])
    for name in ("disability_cover-all-a", "disability_cover-all-b"):
        closing["tariffs"][name]["business"] = "individual"
    closing["scenarios"] = {
        "individual": T5 | {"disability_incidence": 0.117, "business": "individual"},
        "group": T5 | {"disability_incidence": 0.1755, "business": "group"},
        "prudent": {"returns": "prudent", "annuity_mortality": -0.0292, "annuity_trend": 0.0585},
        "endowments": {"lapse": 0.2, "products": "endowment"},
    }
    closing["own_test"] = {"loadings": {"random_risk": False}}
    results, table = run(tmp_path, closing, rows, tables)
    compared = 0
    for row in results.policies.iter_rows(named=True):
        tariff = closing["tariffs"][row["tariff"]]
        own, other = (row[b] for b in sorted(("individual", "group"), key=lambda b: b != tariff["business"]))
        assert other == row["best_estimate"] and row["prudent"] == row["return_longevity"]
        assert row["endowments"] == row["best_estimate"] or tariff["product"] == "endowment"
        if tariff["product"] == "pure_endowment":
            assert own != row["biometry_costs"]
        elif not tariff["adjustable_premiums"] and not tariff["product"].startswith("group_"):
            assert own == pytest.approx(row["biometry_costs"], rel=1e-12)
            compared += 1
    assert compared > 10 and set(results.sub_portfolios.columns) - {*closing["scenarios"]} <= {
        *RESERVED,
        *stored_names(()).values(),
    }

    sizes = dict(table("loadings").group_by("basis").agg(pl.col("loading").abs().round(8).unique().sort()).rows())
    assert sizes == {
        "capital_mortality": [0.065],
        **{"annuity_mortality": [0.046], "annuity_trend": [0.092], "take_up": [0.092]},
        **{"disability_incidence": [0.092, 0.184], "disability_exit": [0.092], "disability_exit_in_payment": [0.13]},
        **{"costs": [0.0525], "lapse": [0.13125]},
    }


def one_year_term(q, count=1, **top):
    """Its provision is 1000 · q for each policy."""
    row = cover(benefit=1000.0, term_years=2, count=count)
    return simple_closing("term", **top), [row], {"q": flat(q)}


def test_each_sub_portfolio_gets_its_own_adverse_directions(tmp_path):
    """More lapses rid the insurer of a loss-making cover, and rob it of a profitable one."""
    closing = simple_closing("term", 0.02, basis={"surrender": [0.1]})
    closing["tariffs"]["p"] = closing["tariffs"]["t"] | {"product": "pure_endowment"}
    closing["own_test"] = {"loadings": {"random_risk": False, "return_deduction": 0.005, "levels": {"lapse": 0.95}}}
    lapse = 0.25 * NormalDist().inv_cdf(0.95)
    changes = {"cheap": (0.065, -lapse), "dear": (0.065, lapse), "survival": (-0.065, 0)}
    closing["scenarios"] = {
        name: {"capital_mortality": q, "lapse": w, "returns": [0.015], "counts": False}
        for name, (q, w) in changes.items()
    }
    rows = [
        cover(policy_id=name, sub_portfolio=name, tariff=tariff, term_years=20, annual_premium=premium)
        for name, tariff, premium in (("cheap", "t", 0.1), ("dear", "t", 5.0), ("survival", "p", 0.0))
    ]
    results, table = run(tmp_path, closing, rows, {"q": flat(0.01)})
    for part in results.sub_portfolios.iter_rows(named=True):
        assert part["by_loadings"] == pytest.approx(part[part["sub_portfolio"]]) and part["by_scenarios"] is None
    assert table("loadings")["loading"].to_list() == pytest.approx([0.065, -lapse, 0.065, lapse, -0.065])


@pytest.mark.parametrize("months_left", [12, 3])
def test_random_risk_is_one_over_the_root_of_the_expected_deaths(months_left):
    closing, (row,), tables = one_year_term(0.01, 10_000, own_test={"loadings": {}})
    results = valued(closing, row | {"issue_date": date(2024, 4, 1)} if months_left == 3 else row, tables)
    loading = 1.3 * math.hypot(0.05, 1 / math.sqrt(10_000 * (1 - 0.99 ** (months_left / 12))))
    deaths = 10_000 * (1 - (1 - 0.01 * (1 + loading)) ** (months_left / 12))
    assert results.summary["own_required"] == pytest.approx(1000 * deaths, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "margin"),
    [
        ({}, 4),
        ({"combine": "sum"}, 7),
        ({"combine": "correlation", "correlation": {"names": ["b", "c", "a"], "matrix": np.eye(3).tolist()}}, 5),
        (
            {
                "combine": "correlation",
                "correlation": {"names": [*"bca"], "matrix": [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]},
            },
            math.sqrt(9 + 16 + 12),
        ),
    ],
)
def test_scenarios_combine_and_the_larger_amount_is_booked(settings, margin):
    scenarios = {name: {"capital_mortality": change} for name, change in {"a": 0.3, "b": 0.4, "c": -0.5}.items()}
    results = valued(*one_year_term(0.01, scenarios=scenarios, own_test=settings))
    part = results.sub_portfolios.row(0, named=True)
    assert part["required"] == pytest.approx(10.825) and part["to_book"] == pytest.approx(10.825)
    assert part["own_strengthening"] == pytest.approx(10 + margin) == part["final_to_book"]


def test_the_own_test_decides_the_verdict_and_fluctuation_provisions_never_count():
    closing, rows, tables = one_year_term(0.01, scenarios={"a": {"capital_mortality": 0.5}}, held={"s": 2})
    closing["fluctuation_provisions"] = {"s": {"amount": 900, "lowest": 100, "highest": 500}}
    results = valued(closing, [rows[0] | {"math_reserve": 11.0, "sub_portfolio": "s"}], tables)
    assert results.summary["minimum_test_passed"] and not results.summary["passed"]
    assert (results.summary["to_book"], results.summary["final_to_book"]) == (0, 2)
    assert results.sub_portfolios.select("^fluctuation.*$").row(0) == (900, 100, 500)
    assert "outside its corridor" in results.findings["cause"][0]


def test_cost_inflation_and_a_shift_of_the_returns():
    closing = simple_closing("pure_endowment", 0.01, basis={"cost_per_policy": 12, "cost_inflation": 0.02})
    closing["scenarios"] = {"s": {"cost_inflation": 0.01, "return_shift": 0.02}}
    results = valued(closing, cover(term_years=11), {"q": flat(0)})
    assert results.policies["s"][0] == pytest.approx(120 + 100 / 1.03**10)


def test_fixed_costs_do_not_shrink_with_the_portfolio():
    """Two like sub-portfolios share ten years of costs; the longer one bears the next ten alone."""
    closing = simple_closing("term", 0.02, basis={"cost_per_policy": 1}, scenarios={"s": {"costs": 0.1}})
    closing["own_test"] = {"run_off": {"fixed_costs": 1000, "cost_inflation": 0.02}}
    rows = [cover(policy_id=name, sub_portfolio=name, term_years=n) for name, n in (("long", 21), ("short", 11))]
    parts = valued(closing, rows, {"q": flat(0.2)}).sub_portfolios
    assert parts["fixed_costs"].to_list() == pytest.approx([15_000, 5000])
    running = valued(closing | {"own_test": {}}, rows, {"q": flat(0.2)}).sub_portfolios
    for name, margin in (("best_estimate", 0), ("own_required", 0.1), ("biometry_costs", 0.0825)):
        assert (parts[name] - running[name]).to_list() == pytest.approx([15_000 * (1 + margin), 5000 * (1 + margin)])


def test_with_no_volatility_every_quantile_is_the_best_estimate(tmp_path):
    closing, rows, tables = every_product()
    calm = dict.fromkeys([*T5, "disability_incidence", "lapse"], 0)
    closing["own_test"] = {"coefficients": calm, "simulation": {"quantile": 0.9, "draws": 10}}
    results, table = run(tmp_path, closing, rows, tables)
    both = table("simulation").join(results.sub_portfolios, on="sub_portfolio")
    assert both.height == 8 * results.sub_portfolios.height and both["standard_error"].max() < 1e-9
    assert both["provision"].to_list() == pytest.approx(both["best_estimate"].to_list(), rel=1e-12)


@pytest.mark.parametrize("correlation", [-0.8, 0.8])
def test_a_quantile_of_correlated_draws_has_its_closed_form(tmp_path, correlation):
    """Only costs, one year of them: their factor and the discount factor are lognormal, and so is their product."""
    closing = simple_closing("term", basis={"cost_per_policy": 1000}, timing=0)
    simulation = {"quantile": 0.95, "draws": 1200, "return_volatility": 0.08, "yearly_return_volatility": 0.03}
    simulation["correlation"] = {"names": ["returns", "costs"], "matrix": [[1, correlation], [correlation, 1]]}
    closing["own_test"] = {"simulation": simulation}
    results, table = run(tmp_path, closing, [cover(term_years=2)], {"q": flat(0)}, threads=1 + (correlation > 0))
    part, costs = results.sub_portfolios.row(0, named=True), math.log(1.01)
    spread = math.sqrt(costs + 0.08**2 + 0.03**2 - 2 * correlation * 0.08 * math.sqrt(costs))
    z = NormalDist().inv_cdf(0.95)
    expected = 1000 * math.exp(z * spread - costs / 2)
    error = expected * spread * math.sqrt(0.95 * 0.05 / 1200) / NormalDist().pdf(z)
    assert abs(part["own_required"] - expected) < 3 * error and 0.6 < part["simulation_error"] / error < 1.6
    assert part["own_method"] == "simulation" and table("simulation")["provision"][1:].is_sorted()


def test_the_draws_go_by_the_seed_and_not_by_the_threads(example):
    add_settings(example, "[own_test.simulation]\nquantile = 0.9\ndraws = 30\nreturn_volatility = 0.01")
    one, three = (run_closing(example, threads=threads).sub_portfolios for threads in (1, 3))
    add_settings(example, "[own_test.coefficients]")
    (example / "closing.toml").write_text(
        (example / "closing.toml").read_text().replace("draws =", "seed = 2\ndraws =")
    )
    other = run_closing(example)
    assert one.equals(three) and (one["by_simulation"] != other.sub_portfolios["by_simulation"]).all()
    assert_as_expected(other)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[scenarios.Lapse_Up]", "scenarios.Lapse_Up: is the name of a column"),
        ("[scenarios.balance]", "scenarios.balance: is the name of a column"),
        ("[scenarios.a]\ncosts = 10", "scenarios.a.costs: 10 is not between -1 and 5; if 10% is meant, write 0.1"),
        ("[scenarios.a]\nlapses = 0.1", "did you mean lapse?"),
        ("[scenarios.a]\nproducts = ['anuity']", "did you mean annuity?"),
        ("[own_test]\ncombine = 'correlation'", "need each other"),
        ("[own_test.simulation]\nquantile = 0.99\ndraws = 50", "too few for the quantile"),
        (
            "[own_test.simulation]\nquantile = 0.9\ncorrelation.names = ['costs', 'lapse', 'returns']\n"
            "correlation.matrix = [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]",
            "own_test.simulation.correlation: the matrix is not positive semi-definite",
        ),
        (
            "[own_test]\ncombine = 'correlation'\ncorrelation = { names = ['a'], matrix = [[1]] }\n[scenarios.b]",
            "own_test.correlation.names: b is missing",
        ),
    ],
)
def test_wrong_settings_are_refused_by_name(example, settings, message):
    add_settings(example, settings)
    assert message in refusal(example)


def guaranteed(simulation=(), tariff=(), **basis):
    closing = simple_closing("guaranteed_unit_linked", 0.02, tariff, basis)
    return closing | {"own_test": {"simulation": {"quantile": 0.9, **dict(simulation)}}}


def put(fund, strike, years, rate=0.02, volatility=0.2):
    forward, spread, normal = fund * (1 + rate) ** years, volatility * math.sqrt(years), NormalDist()
    d1 = math.log(forward / strike) / spread + spread / 2
    return (strike * normal.cdf(spread - d1) - forward * normal.cdf(-d1)) / (1 + rate) ** years


def test_a_maturity_guarantee_costs_the_black_scholes_put(tmp_path):
    closing = guaranteed({"draws": 20_000}, fund_volatility=0.2, risk_neutral=True)
    row = cover(benefit=0.0, math_reserve=100.0, guaranteed_maturity_benefit=110.0, term_years=11)
    results, table = run(tmp_path, closing, [row], {"q": flat(0)})
    part, mean = results.sub_portfolios.row(0, named=True), table("simulation").row(0, named=True)
    assert abs(part["best_estimate"] - 100 - put(100, 110, 10)) < 3 * mean["standard_error"] < 0.5
    worst_tenth = 100 * 1.02**10 * math.exp(-0.2 + 0.2 * math.sqrt(10) * NormalDist().inv_cdf(0.1))
    assert abs(part["own_required"] - 100 - (110 - worst_tenth) / 1.02**10) < 3 * part["simulation_error"] < 1.5
    assert part["annex_code"] == "2.2.1" and part["required"] is None and part["to_book"] == 0
    assert results.summary["minimum_test_passed"] and not results.summary["passed"]
    assert results.policies.select(SCENARIOS[1:]).row(0) == (None,) * 4


def test_a_simulation_in_parts_gives_the_same_draws(tmp_path, monkeypatch):
    closing = guaranteed({"draws": 50}, fund_volatility=0.2)
    rows = [
        cover(policy_id=str(n), sub_portfolio="ab"[n // 6], guaranteed_maturity_benefit=1e5, term_years=5 + n)
        for n in range(7)
    ]
    whole = run(tmp_path / "whole", closing, rows, {"q": flat(0.01)})[1]("simulation")
    monkeypatch.setattr("suffisa.flows.valuing.revalue._SIMULATED_AT_ONCE", 2)
    assert whole["sub_portfolio"].n_unique() == 2 and whole.equals(
        run(tmp_path / "parts", closing, rows, {"q": flat(0.01)})[1]("simulation")
    )


def test_a_death_guarantee_is_a_put_for_each_month():
    closing = guaranteed({"draws": 20_000}, {"table": "none"}, fund_volatility=0.2, fund_return=0.02)
    row = cover(benefit=0.0, math_reserve=100.0, guaranteed_death_benefit=90.0, term_years=6)
    found = valued(closing, row, {"q": flat(0.1), "none": flat(0)}).policies["best_estimate"][0]
    deaths = [0.9 ** (t / 12) - 0.9 ** ((t + 1) / 12) for t in range(60)]
    expected = sum(deaths[t] * put(100, 90, t / 12) / 1.02 ** (1 / 24) for t in range(1, 60))
    assert found - 100 == pytest.approx(expected, rel=0.03)


def test_lapses_fall_as_the_guarantee_goes_into_the_money():
    """With a fund that stays at 60% of the guarantee, the monthly rate is 60% of the basis's."""
    closing = guaranteed(fund_volatility=0, surrender=[0.1], dynamic_lapse={"sensitivity": 1})
    row = cover(benefit=0.0, math_reserve=60.0, guaranteed_maturity_benefit=100.0, term_years=11)
    staying = (1 - 0.6 * (1 - 0.9 ** (1 / 12))) ** 120
    assert valued(closing, row, {"q": flat(0)}).policies["best_estimate"][0] == pytest.approx(
        60 + 40 * staying / 1.02**10
    )


def test_with_nothing_guaranteed_and_no_volatility_it_is_the_simple_product():
    closing, rows, tables = every_product([("unit_linked", "all")], covers=8)
    simple = valued(closing, rows, tables)
    for name, tariff in closing["tariffs"].items():
        tariff["product"], closing["bases"][name]["fund_volatility"] = "guaranteed_unit_linked", 0
    closing["own_test"] = {"simulation": {"quantile": 0.5, "draws": 70}}
    simulated = valued(closing, rows, tables)
    assert simulated.policies["best_estimate"].to_list() == pytest.approx(simple.policies["best_estimate"].to_list())
    totals = [r.cash_flows.filter(scenario="best_estimate")[:, 3:].sum().row(0) for r in (simple, simulated)]
    assert totals[0] == pytest.approx(totals[1])


def test_a_guarantee_needs_a_simulation_and_a_sub_portfolio_of_its_own(tmp_path):
    closing = guaranteed(fund_volatility=0.1) | {"own_test": None, "merged": {"s": "Small."}}
    closing["tariffs"]["simple"] = closing["tariffs"]["t"] | {"product": "unit_linked"}
    rows = [cover(policy_id=name, tariff=name, sub_portfolio="s") for name in ("t", "simple")]
    message = refusal(write_closing(tmp_path, closing, rows, {"q": flat(0.01)}))
    assert "own_test.simulation: is missing" in message and "mixes simple and complex covers" in message


def test_a_guarantee_far_out_of_the_money_still_needs_its_mean():
    closing = guaranteed(fund_volatility=0.2, risk_neutral=True)
    row = cover(benefit=0.0, math_reserve=1000.0, guaranteed_maturity_benefit=400.0, term_years=11)
    part = valued(closing, row, {"q": flat(0)}).sub_portfolios.row(0, named=True)
    assert part["own_required"] == part["best_estimate"] > 1001 and not part["sufficient"]


def test_loadings_reach_a_conversion_loss_that_sits_at_its_floor():
    """At the best estimate the pension is worth just less than the savings; with the loadings it is worth more."""
    rates = {"business": "group", "table": None, "conversion_rates": [{"mandatory": 0.05, "extra": 0.05}]}
    closing = simple_closing("old_age_savings", 0.0, rates, {"take_up": 0.5, "mandatory_interest": 0.0})
    closing["own_test"] = {"loadings": {"random_risk": False}}
    closing["scenarios"] = {"loaded": {"annuity_mortality": -0.046, "take_up": 0.092}}
    row = cover(benefit=None, math_reserve=1e5, mandatory_savings=0.0, salary=0.0, birth_date=date(1960, 12, 15))
    part = valued(closing, row, {"q": flat(0.047)}).sub_portfolios.row(0, named=True)
    assert (
        part["best_estimate"] == 1e5 < part["loaded"] == pytest.approx(part["by_loadings"], rel=1e-3)
        and part["by_loadings"] > 1e5
    )
