"""Index participations (rules of 2025, 4.2), against closed forms, a convolution and plain draws."""

import json
import math

import numpy as np
import pytest
from scipy.stats import norm

from suffisa.engine.standalone.illustrations.scenarios import illustrate
from suffisa.flows.standalone.illustration import load_assumptions, load_product
from tests.support import invoke, refused

MEAN, VOLATILITY = 0.0586, 0.1619
INDEX = ("--mix", "equities=1", "--term", 10, "--premium", "single", "--fund-costs", 0, "--draws", 4000)


def simulated(terms, term, premium="single", draws=20_000, **keys):
    flags = {"term": term, "premium": premium, "participation": terms, "draws": draws, **keys}
    return illustrate(load_product(None, flags, {"equities": "1"}, 0.01), load_assumptions(None))


def run(*flags):
    done = invoke("illustrate", *INDEX, *flags, "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def levels(share_below):
    """Of the three scenarios among all outcomes."""
    return [min(0.25, share_below / 2), 0.5, max(0.75, (1 + share_below) / 2)]


@pytest.mark.parametrize(("share", "floor", "cap"), [(0.8, 0, 0.06), (2, -1, 0.9), (1.5, -0.1, 0.2), (0.5, -0.2, 0.01)])
def test_one_year_has_the_quantiles_of_its_index(share, floor, cap):
    below = norm.cdf(math.log1p(math.expm1(0.00332) / share), MEAN, VOLATILITY)
    expected = np.log1p(np.clip(share * np.expm1(norm.ppf(levels(below), MEAN, VOLATILITY)), floor, cap))
    found = simulated({"share": share, "floor": floor, "cap": cap}, 1)
    assert found.gross == pytest.approx(expected, abs=3e-5) and found.net == pytest.approx(expected - 0.01, abs=3e-5)


@pytest.mark.parametrize("dividends", [0, 0.03])
def test_a_full_share_with_no_limits_is_the_lognormal_fund(dividends):
    """Without dividends one outcome in 100 lies below the risk-free benefit, so that side is tilted."""
    mean, spread = MEAN - dividends, VOLATILITY / math.sqrt(50)
    expected = norm.ppf(levels(norm.cdf(0.00521, mean, spread)), mean, spread)
    assert simulated({"dividends": dividends}, 50).gross == pytest.approx(expected, abs=6e-5)


@pytest.mark.parametrize(("floor", "cap"), [(0, 0.06), (-0.2, 0.01)])
def test_a_rare_side_against_a_convolution(floor, cap):
    """Under one outcome in 5,000 ends below the risk-free benefit with that floor, or above it with that cap."""
    points = np.linspace(math.log1p(floor), math.log1p(cap), 601)
    year = np.diff(norm.cdf((points[1:] + points[:-1]) / 2, MEAN, VOLATILITY), prepend=0, append=1)
    chances = year
    for _ in range(29):
        chances = np.convolve(chances, year)
    rates, up_to = np.linspace(points[0], points[-1], len(chances)), np.cumsum(chances)
    below = chances[rates <= 0.00521].sum()
    assert min(below, 1 - below) < 2e-4
    expected = rates[np.searchsorted(up_to, levels(below))]
    assert simulated({"floor": floor, "cap": cap}, 30, draws=100_000).gross == pytest.approx(expected, abs=6e-5)


@pytest.mark.parametrize(("share", "floor", "cap"), [(0.6, 0, 0.04), (2, -0.3, 0.5)])
def test_periodic_premiums_against_plain_draws(share, floor, cap):
    generator, benefits, years = np.random.default_rng(1), np.zeros(400_000), np.arange(1, 11)
    for _ in years:
        index_return = np.exp(generator.normal(MEAN, VOLATILITY, len(benefits))) - 1
        benefits = (benefits + 1) * (1 + np.minimum(np.maximum(share * index_return, floor), cap))
    riskless = np.exp(0.00284 * years).sum()
    expected = [
        min(np.median(benefits[benefits <= riskless]), np.quantile(benefits, 0.25)),
        np.median(benefits),
        max(np.median(benefits[benefits > riskless]), np.quantile(benefits, 0.75)),
    ]
    found = simulated({"share": share, "floor": floor, "cap": cap}, 10, "periodic", draws=50_000).gross
    assert [np.exp(rate * years).sum() for rate in found] == pytest.approx(expected, rel=0.002 * share**2)


def test_limits_that_leave_one_side_empty_get_a_warning():
    found, warnings = run("--participation", "floor=0.01,cap=0.04")
    assert found["unfavourable"]["gross"] == 0.01 and "unfavourable gross return is not below" in warnings
    assert "favourable gross return is not above" in run("--participation", "floor=0,cap=0.003")[1]


def test_leverage_can_lose_all():
    """At five times, a year loses all with a chance of 4.1%, and one of twenty years does with 57%."""
    found, _ = run("--participation", "share=5", "--term", 20, "--premium-paid", 1000)
    assert [found["mid"][key] for key in ("gross", "net", "maturity_benefit")] == [-1, -1, 0]
    assert (
        run("--participation", "share=5", "--term", 20, "--amount", 1000, "--guarantee", 0.5)[0]["mid"][
            "maturity_benefit"
        ]
        == 500
    )


def test_a_flag_changes_one_key_of_a_file(tmp_path):
    (file := tmp_path / "product.toml").write_text("participation = { share = 2, cap = 0.05, floor = 0 }")
    found, _ = run("--product", file, "--participation", "cap=0.03", "--term", 1)
    assert [own["gross"] for own in found.values()] == [0, 0.03, 0.03]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("share=80",), "if 80% is meant, write 0.8"),
        (("cap=6",), "if 6% is meant, write 0.06"),
        (("cap=0.01,floor=0.02",), "must lie above the floor"),
        (("leverage=2",), "leverage"),
        (("share=1", "--no-rebalancing"), "an index keeps its mix"),
    ],
)
def test_wrong_terms_are_refused_by_name(flags, message):
    assert message in refused("illustrate", *INDEX, "--participation", *flags)
