"""The National Bank's monthly rates, for the highest technical rate and for illustrations."""

import tomllib

import pytest

from tests.schemas.market.published import national_bank, workbook
from tests.support import invoke, printed, refused

MONTHS = [f"{2021 + n // 12}-{n % 12 + 1:02}" for n in range(48)]
IN_PER_CENT = {"1J": 0.01, "10J": 0.05, "20J": 0.11, "30J": None, "K": 0.14}


def highest(file, *flags):
    return printed("tariff", "max-rate", file, *flags)["max_rate"].to_list()


@pytest.mark.parametrize("flags", [(), ("--percent",)])
def test_small_rates_of_the_data_portal_are_in_per_cent(tmp_path, flags):
    file = national_bank(tmp_path / "snb.csv", [(month, *pair) for month in MONTHS for pair in IN_PER_CENT.items()])
    assert highest(file, *flags) == pytest.approx([0.0005 - 0.001])
    done = invoke("illustration-parameters", "--date", "2025-01-01", "--spot-rates", file, *flags)
    assert tomllib.loads(done.stdout)["risk_free"][9::10] == [0.0005, 0.0011]
    assert "the series K name no maturity" in done.stderr


def test_a_workbook_with_maturities_across(tmp_path):
    head = [
        ["Renditen von Obligationen"],
        ["In Prozent"],
        [None, "CHF Obligationen der Eidgenossenschaft", None, "EUR Deutsche Staatsanleihen", "CHF Kantone"],
        [None, "1 Jahr", "10 Jahre", "10 Jahre", "8 Jahre"],
    ]
    rows = [["2014-12"], *([month, 0.01, 0.05, 2.1, 0.3] for month in MONTHS), ["Quelle: SNB"]]
    assert highest(workbook(tmp_path / "snb.xlsx", {"Daten": head + rows})) == pytest.approx([0.0005 - 0.001])


def test_another_maturity_is_not_taken_for_ten_years(tmp_path):
    file = national_bank(tmp_path / "snb.csv", [(month, "5J", 1.5) for month in MONTHS])
    assert "has no ten-year rate, only the maturities 5" in refused("tariff", "max-rate", file)


def test_an_empty_month_is_a_gap(tmp_path):
    file = national_bank(tmp_path / "snb.csv", [(m, "10J", None if m == "2022-03" else 1.5) for m in MONTHS])
    assert "follows a gap" in refused("tariff", "max-rate", file)


def test_a_sign_in_the_cells_and_the_flag_count_once(tmp_path):
    (tmp_path / "r.csv").write_text("month,spot_pct\n" + "".join(f"{month},1.5%\n" for month in MONTHS))
    assert highest(tmp_path / "r.csv", "--percent") == pytest.approx([0.011])
