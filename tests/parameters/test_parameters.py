import polars as pl
import pytest

from suffisa.flows import run_closing
from suffisa.parameters.loader import minimum_sub_portfolios, shipped_file, shipped_set
from tests.support import edit, refusal, shared


def use_own_file(example, text):
    (example / "own.toml").write_text(text)
    edit(example / "closing.toml", '"sav-2022-example"', '"own.toml"')
    return example


def test_the_example_set_is_complete_and_sourced():
    parameters = shipped_set()
    printed = [0.75, 0.035, 0.25, 0.035, 0.9, 0.03, 0.0175, 0.93, 0.008, 0.0075, 0.36]
    assert [parameters[f"P10.2.{n}"] for n in range(1, 12)] == printed
    assert list(parameters.table("T1").values()) == [0, 0.001, 0.0015, 0.0045, 0.025, 0.1]
    assert {key.split(".")[0] for key in parameters.examples} == {"P10", "T1", "T2", "T3", "T4", "T5a", "T5b", "T6"}
    assert all(entry.source and entry.meaning for entry in parameters.entries.values())


def test_a_file_overrides_a_few_values_and_the_rest_stay_examples(example):
    results = run_closing(use_own_file(example, 'source = "ours"\nP10.2.11 = 0.18\n[T6]\nindividual = 0'))
    assert results.summary["inflation_reserve"]["required"] == pytest.approx(0.18 * 305151.2, abs=0.005)
    first = results.policies.row(0, named=True)
    assert first["lapse_up"] == first["best_estimate"]
    concerns = {departure["departure"]: departure["concerns"] for departure in results.summary["departures"]}
    assert "P10.2.10" in concerns["example_parameters"] and "P10.2.11" not in concerns["example_parameters"]
    assert concerns["lax_parameters"] == "T6.individual"


def test_a_file_with_every_value_is_no_departure(example):
    parameters = shipped_set()
    text = "".join(f'"{key}" = {parameters[key]}\n' for key in parameters.examples)
    assert run_closing(use_own_file(example, text)).summary["departures"] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T5a.cost = 0.1", "did you mean T5a.costs?"),
        ("T5a.costs = 8.25", "write a fraction"),
        ("P10.2.10 = 0.75", "write a fraction"),
        ("T6.group = -0.4", "is negative"),
        ('T6.group = "high"', "is not a number"),
    ],
)
def test_wrong_values_are_refused(example, text, message):
    assert message in refusal(use_own_file(example, text))


def test_the_annex_has_the_ordinances_22_codes():
    official = pl.read_csv(shared("rules/avo_finma_annex1_subportfolios.csv"), infer_schema=False)
    assert list(minimum_sub_portfolios()) == official["code"].to_list()


def test_the_bvg_figures_are_the_official_ones():
    parameters = shipped_set()
    for name, years, value, _ in pl.read_csv(shared("rules/bvg_parameters.csv")).iter_rows():
        if name in shipped_file("bvg")["bvg"]:
            assert {parameters[f"bvg.{name}.{year}"] for year in years.split("-")} == {value}
    interest = dict(pl.read_csv(shared("rules/bvg_minimum_interest.csv")).iter_rows())
    interest[2027] = 2.0  # BVV 2, art. 12, as amended on 4 November 2026.
    assert all(rate == interest[int(year)] / 100 for year, rate in parameters.table("bvg.minimum_interest").items())
