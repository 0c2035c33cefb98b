"""Calls, floaters, perpetuals, debts, policy loans and foreign nominals, each against a closed form on flat curves."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest

from suffisa.engine.assets.redemption import bond_yield
from suffisa.flows import check_closing
from tests.engine.assets.test_returns import bond, pool_closing, vectors
from tests.support import add_settings, refusal

RATES = [("CHF", 0.01), ("EUR", 0.025), ("USD", 0.04)]
IN_TWO_YEARS = date(2027, 12, 31)


def closing(folder, holdings, **settings):
    """Only dollars and euros have a rate, unless the test says otherwise."""
    exchange_rates = settings.pop("exchange_rates", "{ USD = 0.8, EUR = 0.93 }")
    used = {"CHF"} | {row[key].upper() for row in holdings for key in ("currency", "nominal_currency") if key in row}
    pool_closing(folder, holdings, **{"rates": [rate for rate in RATES if rate[0] in used]} | settings)
    add_settings(folder, f"format = 2\nexchange_rates = {exchange_rates}")
    return folder


def warnings(folder):
    return [(row, cause) for row, cause in check_closing(folder).select("row", "cause").rows() if row]


def same(found, best_estimate, prudent):
    return found == pytest.approx(np.array([best_estimate, prudent]), abs=1e-10)


@pytest.mark.parametrize(
    "cells",
    [
        {"currency": "USD", "nominal_currency": "usd"},
        {"nominal_currency": "USD"},
        {"currency": "USD", "exchange_rate": 0.8},
        {"currency": "USD", "nominal_currency": "CHF", "nominal": 80, "exchange_rate": 0},
    ],
)
def test_a_nominal_in_dollars_is_converted_and_hedged(tmp_path, cells):
    """100 dollars are 80 francs. Booked at 78, they gain 0.2 a year; hedging costs 3%, and prudently 0.4% more."""
    found = vectors(closing(tmp_path, [bond(78, 0.05, 10) | cells]))
    assert same(found, [4.2 / 78 - 0.03], [4.2 / 78 - 0.034])


def test_a_rows_own_rate_goes_before_the_closings(tmp_path):
    row = bond(82, 0.05, 10, nominal_currency="USD", exchange_rate=0.82)
    assert vectors(closing(tmp_path, [row]))[0, 0] == pytest.approx(0.05 - 0.03)


@pytest.mark.parametrize(
    ("row", "rates", "message"),
    [
        (bond(79, currency="USD"), "{ USD = 0.8 }", "nominal looks like an amount in the holding's currency"),
        (bond(93, currency="EUR"), "{ EUR = 0.93 }", "nominal looks like an amount in the holding's currency"),
        (bond(80, nominal_currency="USD"), "{}", "nominal_currency has no rate"),
        (bond(80, currency="USD", exchange_rate=80), "{}", "exchange_rate looks like the rate for 100 units"),
        (bond(80, nominal_currency="USD"), "{ USD = 80 }", "[exchange_rates] that looks like the rate for 100 units"),
        (bond(80, currency="USD", exchange_rate=1.25), "{}", "exchange_rate looks inverted"),
        (bond(80, currency="USD", exchange_rate=0.93), "{ USD = 0.8 }", "exchange_rate: 0.93, and not 0.8"),
        (bond(80, currency="USD", exchange_rate=-0.8), "{}", "exchange_rate is negative"),
        (bond(80, nominal_currency="USD", exchange_rate=1), "{}", "is 1, though the nominal is not in CHF"),
        (bond(80, exchange_rate=0.8), "{}", "is not 1, though the nominal is in CHF"),
        (bond(80, currency="EUR", nominal_currency="USD"), "{ USD = 0.8 }", "USD, with the currency EUR"),
        (bond(80, currency="CHF", nominal_currency="USD"), "{ USD = 0.8 }", "USD, with the currency CHF"),
        (bond(100, nominal_currency="USD"), "{ USD = 0.8 }", "is near the book value before it is converted"),
        (bond(100, currency="EUR", exchange_rate=0.93), "{}", "is near the book value before it is converted"),
        (bond(1), "{}", "is not within a factor of 20"),
        (bond(nominal=0), "{}", "nominal is 0, though the holding has a book value"),
        (bond(years=1, call_date=IN_TWO_YEARS), "{}", "call_date is after the maturity"),
        (bond(call_date=IN_TWO_YEARS, call_price=10), "{}", "write 102% of the nominal as 1.02 or 102"),
        (bond(call_price=102), "{}", "call_price is given with no call_date"),
        (bond(years=None), "{}", "say yes under perpetual"),
        (bond(floating_spread=80), "{}", "write 80 basis points as 0.008"),
        (bond(floating_spread=0.01, floating=False), "{}", "though floating says no"),
        (bond(coupon=None, floating=True), "{}", "coupon is empty or missing"),
        (bond(-100), "{}", "nominal has not the sign"),
        (bond(nominal=-100), "{}", "nominal has not the sign"),
        (bond(asset_class="Repo"), "{}", "an overdraft or a repo is owed"),
        (bond(-1, None, asset_class="swaption", cash_flow=1), "{}", "a negative position earns nothing"),
    ],
)
def test_a_doubtful_row_is_refused_for_one_cause(tmp_path, row, rates, message):
    said = refusal(closing(tmp_path, [row], exchange_rates=rates))
    assert message in said and said.count("holdings.csv, row 2, column") == 1


def test_an_honest_bond_below_par_runs(tmp_path):
    """Once it says that its nominal is in francs; or with a warning, among others that are plainly in francs."""
    honest = bond(93, currency="EUR")
    assert warnings(closing(tmp_path / "a", [honest | {"nominal_currency": "CHF"}])) == []
    others = [bond(101, currency="EUR"), bond(98, currency="EUR")]
    [(row, cause)] = warnings(closing(tmp_path / "b", [*others, honest]))
    assert row == 4 and "is read in the closing's currency" in cause


def test_what_is_taken_one_way_is_said(tmp_path):
    said = [
        (bond(79, currency="USD"), "is far from the book value, and is read in the closing's currency"),
        (bond(55, currency="USD", exchange_rate=0.8), "far from the book value once it is converted"),
        (bond(perpetual=True), "and yet the holding has a maturity"),
        (bond(coupon=0, years=None, call_date=IN_TWO_YEARS), "is taken as a perpetual"),
        (bond(coupon=0, call_date=date(2020, 6, 30)), "has passed"),
        (bond(104, call_date=IN_TWO_YEARS), "is taken as the end of the holding"),
        (bond(99, 0.04, call_date=IN_TWO_YEARS), "the issuer would choose otherwise"),
        (bond(-10, nominal=-10), "is taken as a negative position"),
        (bond(1, None, asset_class="swaption", cash_flow=1, call_date=IN_TWO_YEARS), "is passed over"),
    ]
    found = sorted(warnings(closing(tmp_path, [row for row, _ in said], exchange_rates="{}")))
    assert [row for row, _ in found] == list(range(2, len(said) + 2))
    assert all(words in cause for (_, words), (_, cause) in zip(said, found, strict=True))


def test_yields_in_closed_form():
    assert bond_yield(1, 0.04, 7.5, 1) == pytest.approx(0.04)
    assert bond_yield(0.8, 0, 10, 1.02) == pytest.approx((1.02 / 0.8) ** 0.1 - 1)
    assert bond_yield(1.06, 0.04, 1, 1) == pytest.approx(1.04 / 1.06 - 1)
    assert bond_yield(0.8, 0.04, math.inf, 1) == pytest.approx(0.05)
    assert bond_yield(1.1, 0.04, 1 / 365, 1) < 0 and bond_yield(0.9, 0.04, 1 / 365, 1) > 1


@pytest.mark.parametrize(
    ("book", "coupon", "cells", "first_year", "is_called"),
    [
        (104, 0.04, {}, (4 - 4 / 2) / 104, True),
        (94, 0.04, {}, (4 + 6 / 30) / 94, False),
        (104, 0.04, {"call_price": 102}, (4 - 2 / 2) / 104, True),
        (101, 0.04, {"call_price": 1.02}, (4 - 1 / 30) / 101, False),
        # At par the yields are equal, and the issuer calls if the curve is below the coupon.
        (100, 0.04, {}, 0.04, True),
        (100, 0.005, {}, 0.005, False),
        (104, 0.04, {"years_to_maturity": None}, (4 - 4 / 2) / 104, True),
        (80, 0.04, {"years_to_maturity": None, "perpetual": True}, 4 / 80, False),
    ],
)
def test_a_callable_bond_counts_to_its_lower_yield(tmp_path, book, coupon, cells, first_year, is_called):
    found = vectors(closing(tmp_path, [bond(book, coupon, call_date=IN_TWO_YEARS) | cells]), 3)[0]
    assert found[0] == pytest.approx(first_year)
    assert found[2] == pytest.approx(0.01 if is_called else first_year, abs=1e-9 if is_called else 1e-3)


def test_a_call_that_has_passed_comes_again_on_its_anniversary(tmp_path):
    found = vectors(closing(tmp_path, [bond(coupon=0.04, call_date=date(2020, 3, 31))]), 2)[0]
    assert found == pytest.approx([0.04 / 4 + 0.01 * 3 / 4, 0.01])


def test_a_perpetual_is_never_amortised(tmp_path):
    found = vectors(closing(tmp_path, [bond(80, 0.04, None, perpetual="yes", rating="A")]), 150)
    assert same(found, [0.05] * 150, [0.05 - 0.0015] * 150)


def test_the_year_9999_is_no_call_and_no_end(tmp_path):
    never = bond(104, 0.04, None, maturity_date="31.12.9999", call_date="31.12.9999", perpetual="ja")
    plain = bond(96, 0.02, 4, call_date="31.12.9999")
    assert vectors(closing(tmp_path, [never, plain]))[0] == pytest.approx([(4 + 2 + 1) / 200])


@pytest.mark.parametrize(
    ("cells", "best_estimate", "prudent"),
    [
        ({"rating": "AA"}, 0.035, 0.0175 + 0.005 - 0.001),
        ({"floating_spread": None, "floating": "yes", "coupon": 0.035}, 0.035, 0.0175 + 0.005),
        ({"floating_spread": 0}, 0.03, 0.0175),
        ({"floating_spread": 0, "coupon": 0.02}, 0.02, 0.02),
        ({"asset_class": "mortgage"}, 0.035, 0.93 * (0.0175 + 0.005)),
        ({"asset_class": "money_market"}, 0.035, 0.0075 + 0.005),
        ({"currency": "USD"}, 0.035, 0.0175 + 0.005 - 0.004),
    ],
)
def test_a_floating_coupon_follows_the_short_rate_up_to_its_cap(tmp_path, cells, best_estimate, prudent):
    """The franc is at 3%. A 0 beside a coupon only fills the cell. Hedging turns dollars' 5% into the franc's rate."""
    floater = bond(coupon=None, floating_spread=0.005) | cells
    found = vectors(closing(tmp_path, [floater], rates=[("CHF", 0.03), ("USD", 0.05)]), 20)
    assert same(found, [best_estimate] * 20, [prudent] * 20)


def test_a_floating_coupon_rises_prudently_by_a_third_of_the_way(tmp_path):
    curves = closing(tmp_path, [bond(coupon=None, floating_spread=0.002)]) / "curves.csv"
    pl.read_csv(curves.read_bytes()).with_columns(rate=pl.col("maturity") / 1000).write_csv(curves)
    forwards = np.array([0.001, 1.002**2 / 1.001 - 1, 1.003**3 / 1.002**2 - 1])
    assert same(vectors(tmp_path, 3), forwards + 0.002, np.minimum(forwards, 0.001 + (0.0175 - 0.01) / 3) + 0.002)


@pytest.mark.parametrize(
    ("cells", "cost", "prudent_cost"),
    [
        ({"asset_class": "overdraft"}, 0.04, 0.04),
        ({"asset_class": "mortgage"}, 0.04, 0.04),
        ({"rating": "B"}, 0.04, 0.04),
        ({"asset_class": "repo", "coupon": None, "floating_spread": 0.001}, 0.031, 0.031),
        ({"currency": "USD", "rating": None}, 0.04 - 0.02, 0.04 - 0.02 + 0.004),
        ({"book_value": -20, "nominal": -19, "call_date": IN_TWO_YEARS}, *[(0.04 * 19 - 1 / 30) / 20] * 2),
    ],
)
def test_no_cut_makes_a_debt_cheaper(tmp_path, cells, cost, prudent_cost):
    holdings = [bond(120, 0.02, nominal=120), bond(-20, 0.04, nominal=-20) | cells]
    settings = {"rates": [("CHF", 0.03), ("USD", 0.05)], "market": {"expected_defaults": {"B": 0.05}}}
    assert same(vectors(closing(tmp_path, holdings, **settings)), [0.024 - 0.2 * cost], [0.024 - 0.2 * prudent_cost])


def test_a_repo_is_repaid_by_selling_assets(tmp_path):
    holdings = [bond(120, 0.02, nominal=120), {"asset_class": "repo", "book_value": -20, "coupon": 0.005}]
    assert vectors(closing(tmp_path, holdings), 3)[0] == pytest.approx([0.023, 0.02, 0.02])


def test_short_positions_bear_their_whole_cost(tmp_path):
    """A future stands in the books at 0. The written swaption brought 1 and is expected to cost 3."""
    holdings = [
        {"asset_class": "equities", "book_value": 100, "market_value": 100},
        {"asset_class": "equities", "book_value": 0, "market_value": -50},
        {"asset_class": "swaptions", "book_value": -1, "cash_flow": -3, "years_to_maturity": 2},
    ]
    folder = closing(tmp_path, holdings, market={"equity_return": 0.04}, pool={"allocation": {"equities": 1}})
    assert same(vectors(folder, 2), [0.04 - 0.02, 0], [0.03 - 0.02, -0.01])


def test_totals_that_debts_make_senseless_are_refused(tmp_path):
    assert "over 50% of its assets of 100" in refusal(closing(tmp_path / "a", [bond(), bond(-60, nominal=-60)]))
    short = {"asset_class": "equities", "book_value": -10, "market_value": -10}
    assert "equities with a negative book value in all" in refusal(closing(tmp_path / "b", [bond(), short]))


def test_policy_loans_are_cut_like_mortgages_and_not_renewed(tmp_path):
    loan = {"asset_class": "Policy loans", "book_value": 50, "coupon": 0.04}
    found = vectors(closing(tmp_path, [loan, loan | {"years_to_maturity": 2}]), 3)
    assert same(found, [0.04, 0.025, 0.01], [0.93 * 0.04, 0.93 * 0.02 + 0.005, 0.01])
