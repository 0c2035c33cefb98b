"""The holdings beside the provisions that they back, and runs from before their later columns were read."""

import zipfile

import pytest

from suffisa.flows import run_closing
from suffisa.flows.closing.run import close
from suffisa.flows.portfolio.load import load_catalogue
from suffisa.flows.runtime.options import Options
from suffisa.parameters.corrections import all_corrections
from suffisa.schemas.inputs import locate_closing
from tests.engine.assets.test_returns import bond, pool_closing
from tests.flows.audit.test_corrections import effects
from tests.support import ROOT, add_settings, cover, edit, invoke, refusal, table_of

ARCHIVE = ROOT / "tests/archives/43d9b88-holdings.zip"


def tied_assets(results):
    """The duty's status, and what the departure concerns."""
    status = next(entry["status"] for entry in results.summary["checklist"] if entry["rule"] == "tied_assets")
    return status, [found["concerns"] for found in results.summary["departures"] if found["departure"] == "tied_assets"]


@pytest.mark.parametrize(
    ("bonds", "language", "words"),
    [(140, "en", "is 100.00% of the provisions"), (139, "fr", "inférieure de CHF 1.00 aux provisions")],
)
def test_holdings_back_balances_and_what_is_held_but_no_funds(tmp_path, bonds, language, words):
    """90 are booked, 40 given and 20 held. The fund of 1,000 has its own assets."""
    holdings = [
        bond(bonds, market_value=135),
        {"asset_class": "cash", "book_value": 15, "coupon": 0},
        {"asset_class": "overdraft", "book_value": -5, "coupon": 0.02},
    ]
    rows = [cover(term_years=11, math_reserve=90.0), cover(policy_id="2", tariff="u", term_years=11, math_reserve=1e3)]
    pool_closing(tmp_path, holdings, rows=rows)
    funds = '"u" = {product = "unit_linked", business = "individual", table = "q", basis = "b"}, '
    edit(tmp_path / "closing.toml", "tariffs = {", "tariffs = {" + funds)
    edit(tmp_path / "closing.toml", '"mortality" = "q"', '"mortality" = "q", fund_return = 0.02')
    (tmp_path / "given.csv").write_text("scenario,year,amount\nbest_estimate,1,10\n")
    given = '{ business = "individual", annex_code = "2.1.8", balance = 40, cash_flows = "given.csv" }'
    add_settings(tmp_path, f"format = 2\ngiven.riders = {given}\nheld.riders = 20")
    results = run_closing(tmp_path, tmp_path / "run", language=language)
    scale = 150 / (bonds + 10)
    assert table_of(tmp_path / "run", "holdings").rows() == [
        ("individual", "bonds", 1, bonds, 0, 135, pytest.approx(bonds * scale)),
        ("individual", "money_market", 2, 10, -5, None, pytest.approx(10 * scale)),
    ]
    assert tied_assets(results) == (("met", []) if bonds == 140 else ("departed", ["individual: 149 < 150"]))
    assert words in (tmp_path / "run/report.html").read_text("utf-8")


def test_a_holding_that_two_pools_list_backs_provisions_once(tmp_path):
    rows = [cover(policy_id=name, tariff=name, term_years=11, math_reserve=90.0) for name in "tu"]
    pool_closing(tmp_path, [bond()], rows=rows)
    tariff = '"u" = {product = "pure_endowment", business = "individual", table = "q", basis = "b", assets = "own"}, '
    edit(tmp_path / "closing.toml", "tariffs = {", "tariffs = {" + tariff)
    edit(tmp_path / "closing.toml", "pools = {", 'pools = {own = {holdings = "holdings.csv", allocation.bonds = 1}, ')
    assert tied_assets(run_closing(tmp_path)) == ("departed", ["own + individual: 100 < 180"])


def test_a_released_run_that_passed_over_a_call_still_verifies(tmp_path):
    """100 are due in ten years, with 50 booked. The one bond pays 4%, and after its call in a year the curve gives 1%.

    A dollar bond of no weight has its nominal in dollars, which only a new run refuses.
    """
    done = invoke("verify", ARCHIVE)
    assert done.exit_code == 0 and f"To book: {100 / 1.04**10 - 50:.2f}" in done.stdout
    effect = 100 / 1.04 / 1.01**9 - 100 / 1.04**10
    assert effects(done.stdout) == {"holding_terms": pytest.approx(effect, abs=0.011)}
    assert "row 3: nominal looks like an amount in the holding's currency" in done.stdout
    assert invoke("explain", ARCHIVE, "1").exit_code == 0
    zipfile.ZipFile(ARCHIVE).extractall(tmp_path)
    closing = tmp_path / "data/closing"
    assert "say under nominal_currency" in refusal(closing)
    edit(closing / "holdings.csv", "0.8,1.0,", "0.8,0.8,")
    run_closing(closing, tmp_path / "run", previous=ARCHIVE)
    steps = dict(table_of(tmp_path / "run", "movement").select("step", "amount").rows())
    assert (steps["corrections"], steps["returns"]) == pytest.approx((effect, 0), abs=0.001)


def test_verify_says_so_if_a_column_that_was_passed_over_cannot_be_read(tmp_path):
    locator, name = locate_closing(pool_closing(tmp_path, [bond(call_date="soon")]))
    earlier = load_catalogue(locator, name, corrections=all_corrections() - {"holding_terms"})
    invoke("freeze", close(earlier, tmp_path / "run", Options()), tmp_path / "run.zip")
    done = invoke("verify", tmp_path / "run.zip")
    assert done.exit_code == 0 and "With it, the closing is refused: call_date" in done.stdout
