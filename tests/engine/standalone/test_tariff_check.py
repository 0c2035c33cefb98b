"""`tariff check` passes only what it has looked at (the AVO, and FINMA circular 2008/40)."""

import re
from datetime import date

import polars as pl
import pytest

from tests.support import cover, flat, invoke, printed, refused, simple_closing, write_closing

PERIODIC = {"term_years": 40, "annual_premium": 1000.0}
SINGLE = PERIODIC | {"premium_years": 1}


def checked(folder, product, tariff, *rows, flags=(), basis=(), table=None, **top):
    """The rows of the tariff `t`, by check."""
    covers = [cover(policy_id=str(n), birth_date=date(1975, 1, 1)) | row for n, row in enumerate(rows)]
    closing = simple_closing(product, tariff=tariff, basis=basis, **top)
    write_closing(folder, closing, covers, {"q": table or flat(0)})
    found = printed("tariff", "check", folder, *flags)
    return found if "--breaches" in flags else {row["check"]: row for row in found.filter(tariff="t").to_dicts()}


def sold(year, month=1, cells=PERIODIC):
    return cells | {"issue_date": date(year, month, 1)}


@pytest.mark.parametrize(
    ("rate", "row", "verdict", "limit"),
    [
        (0.09, sold(2025), "fails", 0.0075),
        (0.09, sold(1995), "fails", 0.035),
        (0.0325, sold(1995), "not tested", None),
        (0.02, sold(2009, 12), "passes", 0.02),
        (0.02, sold(2010), "fails", 0.0175),
        (0.015, sold(2013), "not tested", None),
        (0.0125, sold(2015, 12), "passes", 0.0125),
        (0.0125, sold(2016), "fails", 0.0075),
        (0.0025, sold(2018), "passes", 0.0025),
        (0.0025, sold(2018, cells=SINGLE), "fails", 0.0005),
        (0.0025, sold(2018, cells={"term_years": 40}), "not tested", None),
    ],
)
def test_the_technical_rate_is_held_against_the_maximum_of_the_sale(tmp_path, rate, row, verdict, limit):
    """The published cuts: to 1.75% for 2010, to 0.75% for 2016, and to 0.25% or 0.05% for 2017."""
    found = checked(tmp_path, "endowment", {"technical_rate": rate}, row)["technical_rate"]
    assert (found["verdict"], found["figure"], found["limit"]) == (verdict, rate, limit)


def test_one_late_sale_fails_an_old_tariff_unless_your_own_maxima_allow_it(tmp_path):
    tariff, rows = {"technical_rate": 0.02}, (sold(2005), sold(2017, 3))
    assert "1 of 2 cases, begun 2017-03" in checked(tmp_path, "endowment", tariff, *rows)["technical_rate"]["remark"]
    assert invoke("tariff", "check", tmp_path, "--fail-on-shortfall").exit_code == 3
    (own := tmp_path / "own.toml").write_text("periods = [{ start = 2017-01-01, rate = 0.02 }]")
    found = checked(tmp_path, "endowment", tariff, *rows, flags=("--max-rates", own))
    assert found["technical_rate"]["verdict"] == "passes"
    own.write_text("periods = [{ start = 2017-01-01, rate = 2 }]")
    assert "write 0.02" in refused("tariff", "check", tmp_path, "--max-rates", own)
    own.write_text("periods = [{ start = 2017-01-01, rate = 0.02 }, { start = 2016-01-01, rate = 0.02 }]")
    assert "start must rise" in refused("tariff", "check", tmp_path, "--max-rates", own)


@pytest.mark.parametrize(("rate", "verdict"), [(0.09, "fails"), (0.02, "not tested")])
def test_with_no_day_of_sale_only_a_rate_that_was_never_allowed_fails(tmp_path, rate, verdict):
    """The tariff `t` has no policy. A survivor's pension starts long after its contract was sold."""
    usual = simple_closing("term", tariff={"technical_rate": rate})["tariffs"]["t"]
    tariffs = {"t": usual, "widows": usual | {"product": "spouse_pension"}}
    checked(tmp_path, "term", {}, {"tariff": "widows"}, table=flat(0.01), tariffs=tariffs)
    assert printed("tariff", "check", tmp_path).filter(check="technical_rate")["verdict"].to_list() == [verdict] * 2


def test_format_2_allows_for_a_broken_first_year_and_for_other_currencies(tmp_path):
    """Sold in March 2016 at 1.25%, which is too high, but counted from October 2015."""
    row = {"annual_premium": 1000.0, "issue_date": date(2016, 3, 1), "end_date": date(2040, 10, 1)}
    found = checked(tmp_path, "endowment", {"technical_rate": 0.0125}, row, format=2)
    assert found["technical_rate"]["verdict"] == "not tested"
    found = checked(tmp_path, "endowment", {}, row | {"currency": "EUR"}, format=2, exchange_rates={"EUR": 0.9})
    assert (
        found["technical_rate"]["verdict"] == "not tested"
        and "121a; the maximum for EUR" in found["technical_rate"]["remark"]
    )


def test_bvg_tariffs_are_not_held_to_the_rules_for_other_business(tmp_path):
    tariff = {"business": "group", "technical_rate": 0.09, "acquisition": 0.08, "zillmer_rate": 0.08}
    tariff |= {"values_after_years": 5}
    assert {row["verdict"] for row in checked(tmp_path, "endowment", tariff, PERIODIC).values()} == {"not needed"}
    assert printed("tariff", "check", tmp_path, "--breaches", "--fail-on-shortfall").is_empty()
    other = checked(tmp_path, "endowment", tariff | {"annex_code": "1.2.3"}, PERIODIC)
    assert {other[check]["verdict"] for check in ("technical_rate", "zillmer_rate", "values_after_years")} == {"fails"}


@pytest.mark.parametrize("years", [0, 3])
def test_the_years_without_values_are_not_said_to_meet_the_avo(tmp_path, years):
    found = checked(tmp_path, "endowment", {"values_after_years": years}, PERIODIC)
    assert "in every year with values" in found["settlement_policies"]["remark"]
    assert ("whole reserve is lost" in found["values_after_years"]["remark"]) == bool(years)


def test_a_unit_linked_single_premium_may_lose_five_per_cent_at_most(tmp_path):
    """With no interest or deaths, the 3 points too many are to be spread over the 40 years (no. 77)."""
    tariff, row = {"acquisition": 0.08}, sold(1995, cells=SINGLE)
    found = checked(tmp_path, "unit_linked", tariff, row)
    assert [found["zillmer_rate"][key] for key in ("verdict", "figure", "limit")] == ["fails", 0.08, 0.05]
    assert found["settlement_grid"]["verdict"] == found["settlement_policies"]["verdict"] == "fails"
    years = checked(tmp_path, "unit_linked", tariff, row, flags=["--breaches"]).filter(case="0")
    assert years["settlement_value"].to_list() == [920] * 39
    assert years["legal_minimum"].to_list() == pytest.approx([920 + 30 * (40 - t) / 40 for t in range(1, 40)])
    found = checked(tmp_path, "unit_linked", {"acquisition": 0.05}, row)
    assert found["zillmer_rate"]["verdict"] == found["settlement_policies"]["verdict"] == "passes"


def test_annex_2_for_a_fund_with_every_cost_spelled_out(tmp_path):
    """Sold in 2010, so discounted at 1.75% (no. 76). Ten premiums, a term of 20 years, and 1% die each year."""
    tariff = {"acquisition": 0.12, "collection": 0.03, "fund_charge": 0.004, "policy_fee": 20}
    row = sold(2010, cells={"term_years": 20, "premium_years": 10, "annual_premium": 1000.0, "benefit": 5000.0})
    basis = {"fund_return": [0.03]}
    found = checked(tmp_path, "unit_linked", tariff, row, flags=["--breaches"], basis=basis, table=flat(0.01))
    premiums, funds, costs = [1000] * 10 + [0] * 10, [0], []
    for premium in premiums:
        invested = funds[-1] + 0.85 * premium
        costs.append(0.03 * premium + 0.004 * invested + 20)
        funds.append((0.996 * invested - 20 - 0.01 * max(5000 - invested, 0)) * 1.03)

    def value(amounts, t):
        return sum(amount * (0.99 / 1.0175) ** k for k, amount in enumerate(amounts[t:]))

    spread = (value(costs, 0) + (0.12 - 0.05) * value(premiums, 0)) / value([1] * 20, 0)
    least = {t: funds[t] + spread * value([1] * 20, t) - value(costs, t) for t in range(1, 20)}
    expected = {t: minimum for t, minimum in least.items() if minimum > funds[t]}
    assert len(expected) > 10
    assert dict(found.filter(case="0").select("year", "legal_minimum").rows()) == pytest.approx(expected, abs=0.006)


def test_what_cannot_be_decided_does_not_pass(tmp_path):
    def remark(product, tariff, row, **more):
        found = checked(tmp_path, product, tariff, row, **more)["settlement_policies"]
        assert found["verdict"] == "not tested"
        return found["remark"]

    # After a year the fund is 960, and two thirds of the inventory reserve are ⅔·(960 + 4% of 39,000).
    assert "two thirds" in remark("unit_linked", {"acquisition": 0.04}, PERIODIC)
    assert "no premium" in remark("endowment", {"acquisition": 0.04, "collection": 0.03}, {"term_years": 40})
    assert "no rates" in remark("unit_linked", {}, sold(2000), table=flat(0.01)[40:])
    guaranteed = PERIODIC | {"guaranteed_maturity_benefit": 1000.0}
    more = {"basis": {"fund_volatility": 0.1}, "own_test": {"simulation": {"quantile": 0.95}}}
    assert "guarantee" in remark("guaranteed_unit_linked", {}, guaranteed, **more)
    assert printed("tariff", "check", tmp_path).filter(check="guarantee_in_values")["verdict"].item() == "not tested"


def test_every_article_is_tested_or_listed(tmp_path):
    """Art. 1, 27 and 28 give only the purpose and the scope. Art. 16 has its row beside each guarantee.

    Art. 121 and 121a of the AVO are the check `technical_rate`.
    """
    checked(tmp_path, "unit_linked", {}, {"annual_premium": 1000.0, "premium_years": 20})
    listed = printed("tariff", "check", tmp_path).filter(tariff="(all)")
    circular = {str(number) for number in range(1, 43)} - {"1", "16", "27", "28"}
    avo = {str(number) for number in (120, *range(122, 130), *range(136, 154))} | {
        "121b",
        "121c",
        "125a",
        "129a",
        "129b",
    }
    assert set(re.findall(r"art\. (\d+[a-c]?)", " ".join(listed["remark"]))) == circular | avo
    assert listed["check"].is_unique().all()
    assert set(listed.filter(~pl.col("check").str.starts_with("bvg"))["verdict"]) == {"not tested"}
