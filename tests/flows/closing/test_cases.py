"""Small made-up closings. Each case.toml gives the right value or message, and says where it comes from."""

import json
import tomllib
from functools import reduce

import pytest
from polars.testing import assert_frame_equal

from suffisa.flows import run_closing
from tests.support import ROOT, SCENARIOS, invoke, refusal, table_of

CASES = sorted(file.parent for file in (ROOT / "tests" / "cases" / "method").glob("*/case.toml"))
REFUSED = {"group-premium-set-below-first-age", "savings-reversion-on-one-sex-table", "spouse-age-below-zero"}
FILE_CASES = sorted(
    file.parent for kind in ("files", "inputs", "law") for file in (ROOT / "tests/cases" / kind).glob("*/case.toml")
)
FILES_REFUSED = {
    *("cover-outlasts-table", "delta-removed-file", "formula-saved-as-zero", "mixed-currencies", "sas-day-numbers"),
    *("second-sheet-dropped", "sheet-called-empty", "two-stray-quotes", "xtbml-two-parts"),
    *("currency-in-cell-format", "curve-of-other-figures", "foreign-bond-nominal-in-its-own-currency"),
    *("given-in-thousands", "holdings-currency-unread", "holdings-subtotal", "rate-for-a-hundred"),
    *("survival-probabilities", "survivors-under-a-name"),
}
DEPARTURES = {
    "conversion-rate-below-the-law": "conversion_rate",
    "derived-returns-gross-of-expenses": "management_costs",
    "derived-returns-with-no-credit-losses": "expected_defaults",
    "floor-waived-by-a-quarter": "floor_tolerance",
    "no-word-on-untested-inflation-reserve": "inflation_reserve",
    "own-test-at-best-estimate": "own_margin",
    "parameters-of-an-earlier-year": "parameters_date",
    "premium-costs-only-on-paid-up-covers": "costs",
    "returns-with-no-safety-deduction": "prudent_returns",
}


def run(closing, out, *flags):
    return invoke("run", closing, "--out", out, "--direct", *flags)


@pytest.mark.parametrize("folder", FILE_CASES, ids=lambda folder: folder.name)
def test_a_file_gives_the_clean_files_values_or_its_refusal(folder):
    case = tomllib.loads((folder / "case.toml").read_text("utf-8"))
    if folder.name in FILES_REFUSED:
        assert any(word in refusal(folder).replace(str(folder), "").lower() for word in map(str.lower, case["refused"]))
        return
    found = run_closing(folder)
    assert case.keys() & {"same_as", "expect", "says", "not_met"}
    if "same_as" in case:
        columns = ["policy_id", *SCENARIOS, "tariff_reserve"]
        both = (results.policies.select(columns) for results in (found, run_closing(folder / case["same_as"])))
        assert_frame_equal(*both, check_row_order=False, rel_tol=0, abs_tol=0.005)
    for wanted in case.get("expect", []):
        rows = getattr(found, wanted["table"])
        rows = rows.filter(**wanted["where"]) if "where" in wanted else rows
        assert rows[wanted["column"]].sum() == pytest.approx(wanted["value"], rel=1e-15)
    said = " ".join([*found.findings["cause"], json.dumps(found.summary["departures"])]).lower()
    assert "says" not in case or any(word in said for word in case["says"])
    statuses = {entry["rule"]: entry["status"] for entry in found.summary["checklist"]}
    assert all(statuses[rule] != "met" for rule in case.get("not_met", []))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_a_case_gives_its_value_or_message(folder, tmp_path):
    case, out, flags = tomllib.loads((folder / "case.toml").read_text("utf-8")), tmp_path / "out", ()
    if (folder / "previous").is_dir():
        assert run(folder / "previous", tmp_path / "previous").exit_code == 0
        flags = ("--previous", tmp_path / "previous")
    done = run(folder, out, *flags)
    if folder.name in REFUSED:
        assert done.exit_code == 2 and "policies.csv" in done.stderr and "row 2" in done.stderr
        assert any(word in done.stderr.replace(str(folder), "") for word in case["refused"])
        return
    assert done.exit_code == 0, done.output
    summary = json.loads((out / "summary.json").read_text())
    if "expect" not in case:
        assert DEPARTURES[folder.name] in [departure["departure"] for departure in summary["departures"]]
    for wanted in case.get("expect", []):
        if wanted["table"] == "summary":
            found = reduce(dict.get, wanted["column"].split("."), summary)
        else:
            rows = table_of(out, wanted["table"])
            rows = rows.filter(**wanted["where"]) if "where" in wanted else rows
            assert rows.height
            found = rows[wanted["column"]].sum()
        assert found == pytest.approx(wanted["value"], abs=wanted.get("tolerance", 0.01)), wanted
