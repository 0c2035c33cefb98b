"""Hidden deficits, sensitivities, key figures, and the change since a previous run."""

import shutil
from datetime import date

import polars as pl
import pytest

from suffisa.flows import InputError, read_run, runner
from suffisa.flows.runtime.options import Options
from tests.flows.standalone.test_demo import demo
from tests.support import add_settings, copy_example, cover, edit, flat, invoke, simple_closing, table_of, write_closing


def run(closing, previous=None):
    return runner.close(closing, closing / "run", Options(overwrite=True, previous=previous, report=False))


def annuities(**report):
    """Each pays 100 for ten years, and so is worth 1,000. The broker's are booked at 800, and the others at 1,100."""
    closing = simple_closing("annuity", report=report)
    rows = [
        cover(
            policy_id=str(n),
            term_years=11,
            payment_frequency=1,
            math_reserve=800.0 if n < 10 else 1100.0,
            tariff_reserve=0.0,
        )
        | {"channel": "broker" if n < 10 else "agent", "region": n % 2, "last_name": "Muster" if n < 10 else f"N{n}"}
        for n in range(50)
    ]
    return closing, rows, {"q": flat(0)}


def test_a_planted_block_is_found_by_an_own_column(tmp_path):
    closing, rows, tables = annuities()
    rows = [row | {"birth_date": date(1950 + n % 5, 1, 1)} for n, row in enumerate(rows)]
    folder = run(write_closing(tmp_path, closing, rows, tables))
    (block,), summary = table_of(folder, "blocks").filter("split_off").to_dicts(), read_run(folder).summary
    assert (block["by"], block["block"], block["share"]) == ("column:channel", "broker", 0.2)
    assert block["to_book_if_split"] == pytest.approx(2000) == block["contribution"] and summary["passed"]
    assert summary["hidden_deficits"] == {
        **{"blocks": 1, "more_to_book": 2000},
        **{"columns": ["channel", "region"], "not_searched": ["last_name"]},
    }


def test_a_value_that_could_be_one_persons_is_found_but_not_named(tmp_path):
    closing, rows, tables = annuities()
    rows = [
        row | {"kunde": "Hans Muster" if row["channel"] == "broker" else "", "channel": "", "to": "a@b.ch"}
        for row in rows
    ]
    folder = run(write_closing(tmp_path, closing, rows, tables))
    assert table_of(folder, "blocks").filter("split_off").select("by", "block").rows() == [("column:kunde", "#1")]
    assert "to" in read_run(folder).summary["hidden_deficits"]["not_searched"]


def test_a_planted_tariff_is_listed_once_and_what_is_held_counts(tmp_path):
    closing, rows, tables = annuities(hidden_deficits={"columns": []})
    closing["tariffs"]["old"] = closing["tariffs"]["t"] | {"generation": "1990", "technical_rate": 0.03}
    rows = [row | {"tariff": "old"} if row["channel"] == "broker" else row for row in rows]
    folder = run(write_closing(tmp_path, closing | {"held": {"2.1.3": 500}}, rows, tables))
    assert table_of(folder, "blocks").filter("split_off").select("by", "block", "to_book_if_split").rows() == [
        ("tariff", "old", pytest.approx(1500))
    ]


@pytest.mark.parametrize("limit", [{"least_share": 0.21}, {"least_deficit": 0.21}, {"least_amount": 2001}])
def test_the_closing_sets_the_thresholds(tmp_path, limit):
    assert not table_of(run(write_closing(tmp_path, *annuities(hidden_deficits=limit))), "blocks")["split_off"].any()


def test_sensitivities_and_key_figures_against_runs_with_that_change(example):
    add_settings(example, "[report]\nsensitivities = true")
    parts = table_of(run(example), "sub_portfolios")
    for number, rate in enumerate(parts["break_even_return"]):
        add_settings(example, f"[scenarios.at{number}]\nreturns = [{rate or 0}]")
    add_settings(example, "[scenarios.returns]\nreturn_shift = -0.005\n[scenarios.lapse]\nlapse = -0.1")
    add_settings(example, "[scenarios.mortality]\ncapital_mortality = -0.1\nannuity_mortality = -0.1")
    parts, moved = table_of(run(example), "sub_portfolios"), table_of(example / "run", "sensitivities")
    for name in ("returns", "lapse", "mortality"):
        assert moved.filter(pl.col("change") < 0, assumption=name)["provision"].to_list() == parts[name].to_list()
    assert parts["break_even_return"].count() >= 4
    for number, part in enumerate(parts.iter_rows(named=True)):
        if part["break_even_return"] is not None:
            effect = abs(part["returns"] - part["best_estimate"])
            assert abs(part[f"at{number}"] - part["balance"] - part["held"]) < effect * 3 / 50, "within 3 bp"


def test_duration_and_break_even_of_one_payment(tmp_path):
    row = cover(term_years=11, math_reserve=100 / 1.03**10)
    closing = write_closing(tmp_path, simple_closing("pure_endowment", 0.01), [row], {"q": flat(0)})
    assert table_of(run(closing), "sub_portfolios").select("duration", "break_even_return").row(0) == (10.5, 0.03)


def steps(folder):
    """The steps that are not 0, added up over the sub-portfolios."""
    table = table_of(folder, "movement").pivot("step", index="sub_portfolio", values="amount")
    # The remainder is by definition what the steps leave, so it has no part in their sum.
    explained = pl.sum_horizontal(pl.exclude("sub_portfolio", "remainder", "closing"))
    assert table.select((explained - pl.col("closing")).abs().max()).item() < 1e-5
    assert table["closing"].sum() == pytest.approx(read_run(folder).summary["required"], abs=0.01)
    return {name: table[name].sum() for name in table.columns[2:-1] if table[name].abs().max() > 1e-5}


@pytest.fixture(scope="module")
def previous(tmp_path_factory):
    folder = run(copy_example(tmp_path_factory.mktemp("previous")))
    assert invoke("freeze", folder, folder.parent / "run.zip").exit_code == 0
    return folder.parent / "run.zip"


@pytest.mark.parametrize(
    ("file", "old", "new", "step", "key"),
    [
        ("closing.toml", "prudent = [0.0", "prudent = [-0.0", "returns", "returns.individual.prudent"),
        ("closing.toml", "mortality_factor = 0.95", "mortality_factor = 0.9", "biometry", "mortality_factor"),
        ("tables/capital.csv", "\nM,60,0.", "\nM,60,0.0", "biometry", "tables.capital"),
        ("closing.toml", "cost_inflation = 0.01", "cost_inflation = 0.02", "costs", "cost_inflation"),
        ("closing.toml", "surrender = [", "surrender = [0.1, 0.1]  # ", "lapses", "surrender"),
        ("closing.toml", '"sav-2022-example"', '"own.toml"', "parameters", "parameters.T4.group.annuity_trend"),
        ("closing.toml", "technical_rate = 0.0325", "technical_rate = 0.03", "tariffs", "technical_rate"),
        ("closing.toml", "technical_rate = 0.0325", 'technical_rate = 0.0325\nassets = "group"', "returns", "assets"),
        ("policies.csv", ",200000,", ",250000,", "changed_covers", None),
    ],
)
def test_one_change_falls_on_its_own_step(example, previous, file, old, new, step, key):
    (example / "own.toml").write_text("T4.group.annuity_trend = 0.2")
    edit(example / file, old, new)
    folder = run(example, previous)
    changed = table_of(folder, "changes")["key"].to_list()
    assert list(steps(folder)) == [step] and [name.endswith(key) for name in changed] == [True] * bool(key)


def test_a_parameter_that_moves_the_derived_returns_counts_as_a_parameter(tmp_path):
    before = demo(tmp_path / "before", policies=300)
    after = shutil.copytree(before, tmp_path / "after")
    edit(after / "closing.toml", '"sav-2022-example"', '"own.toml"')
    (after / "own.toml").write_text('"P10.2.7" = 0.012\nT3.CHF.llp = 10')
    assert list(steps(run(after, run(before)))) == ["parameters"]


def test_a_year_later_by_hand(tmp_path):
    """Pure endowments of 100 at 2%, with a tenth dying each year. One matures, one dies, one stays and one is new."""
    closing, tables = simple_closing("pure_endowment", 0.02, parameters="none.toml"), {"q": flat(0.1)}
    rows = [
        cover(policy_id=name, term_years=n, sub_portfolio="s")
        for name, n in (("matures", 1), ("dies", 3), ("stays", 3))
    ]
    for year in ("2025", "2026"):
        (tmp_path / year).mkdir()
        (tmp_path / year / "none.toml").write_text("T5a.capital_mortality = 0")
    before = run(write_closing(tmp_path / "2025", closing | {"held": {"s": 250}}, rows, tables))
    rows = [
        rows[2] | {"count": 2},
        cover(policy_id="new", term_years=2, sub_portfolio="s", issue_date=date(2026, 1, 1)),
    ]
    after = run(
        write_closing(tmp_path / "2026", closing | {"valuation_date": date(2026, 12, 31)}, rows, tables), before
    )
    then, now = 100 * (0.9 / 1.02) ** 2, 100 * 0.9 / 1.02
    assert steps(after) == pytest.approx(
        {
            "run_off": 2 * 0.9 * now - 2 * then - 100,
            "exits": now - 2 * 0.9 * now,
            "changed_covers": now,
            "new_covers": now,
        }
    )
    assert table_of(after, "releases").select("previous_held", "held", "release").rows() == [(250, 0, 250)]
    assert (
        invoke("freeze", after, tmp_path / "a.zip").exit_code == 0
        and "not redone" in invoke("verify", tmp_path / "a.zip").stdout
    )
    with pytest.raises(InputError, match="after this closing"):
        run(tmp_path / "2025", after)
    edit(tmp_path / "2025/q.csv", "0.1", "0.2")
    with pytest.raises(InputError, match=r"q\.csv: has changed since the run"):
        run(tmp_path / "2026", before)


def a_year_on(tmp_path, closing, row, moved, **settings):
    """The steps from one year-end to the next, if no one dies."""
    before = run(write_closing(tmp_path / "a", closing, [row], {"q": flat(0, 99)}))
    closing = closing | {"valuation_date": date(2026, 12, 31)} | settings
    return list(steps(run(write_closing(tmp_path / "b", closing, [row | moved], {"q": flat(0, 99)}), before)))


def test_savings_that_earn_their_interest_and_credits_show_only_their_run_off_and_the_new_law(tmp_path):
    """He is 41 in 2026, so he gets 10% of 90,720 − 26,460. The deduction rises for 2027."""
    tariff = {"business": "group", "table": None, "conversion_rates": [{"mandatory": 0.068, "extra": 0.05}]}
    closing = simple_closing("old_age_savings", 0.01, tariff, {"take_up": 0.6, "mandatory_interest": [0.02]})
    row = cover(benefit=None, salary=90_720.0, mandatory_savings=1e5, math_reserve=1.5e5, extra_credit=1000.0)
    moved = {"mandatory_savings": 1.02e5 + 6426, "math_reserve": 1.53e5 + 6426 + 1000}
    assert a_year_on(tmp_path, closing, row, moved) == ["run_off", "parameters"]


def test_a_fund_that_grows_as_expected_shows_only_its_run_off(tmp_path):
    closing = simple_closing("unit_linked", 0.01, basis={"fund_return": [0.03], "cost_per_policy": 50})
    row = cover(term_years=10, math_reserve=1000.0, annual_premium=200.0)
    assert a_year_on(tmp_path, closing, row, {"math_reserve": 1200 * 1.03}) == ["run_off"]


@pytest.mark.parametrize(("fixed_costs", "moved_by"), [(1020, ["run_off"]), (1500, ["run_off", "costs"])])
def test_fixed_costs_run_off_and_a_change_of_them_is_one_of_costs(tmp_path, fixed_costs, moved_by):
    closing = simple_closing("annuity", 0.01, own_test={"run_off": {"fixed_costs": 1000, "cost_inflation": 0.02}})
    own_test = {"run_off": {"fixed_costs": fixed_costs, "cost_inflation": 0.02}}
    assert a_year_on(tmp_path, closing, cover(term_years=10), {}, own_test=own_test) == moved_by


def test_covers_that_go_as_expected_show_only_their_run_off(tmp_path):
    """No one dies, and the new closing has what the old one expected: later returns, higher costs, a risen annuity."""
    closing = simple_closing("annuity", tariff={"refund": True}, basis={"cost_per_policy": 100, "cost_inflation": 0.02})
    closing["returns"] = {"individual": {"best_estimate": [0.01, 0.02, 0.03], "prudent": [0.0, 0.01, 0.02]}}
    row = cover(term_years=20, annuity_increase=0.02, refund_amount=1000.0, issue_date=date(2025, 4, 1))
    before = run(write_closing(tmp_path / "a", closing, [row], {"q": flat(0)}))
    closing |= {"valuation_date": date(2026, 12, 31)}
    closing["returns"]["individual"] = {"best_estimate": [0.02, 0.03], "prudent": [0.01, 0.02]}
    closing["bases"]["b"]["cost_per_policy"] = 102
    after = run(
        write_closing(tmp_path / "b", closing, [row | {"benefit": 102.0, "refund_amount": 900.0}], {"q": flat(0)}),
        before,
    )
    assert list(steps(after)) == ["run_off"]
