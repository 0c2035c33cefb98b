"""The highest technical rate: AVO art. 121 since 2024, and circular 2008/40, art. 4, before."""

import polars as pl
import pytest

from tests.support import invoke, printed, refused, shared


def series(folder, last, rates):
    """A file of these rates in per cent, which ends in the `last` year and month."""
    first = 12 * last[0] + last[1] - len(rates)
    lines = [f"{n // 12}-{n % 12 + 1:02},{rate}\n" for n, rate in enumerate(rates, first)]
    (file := folder / "rates.csv").write_text("month,spot_pct\n" + "".join(lines))
    return file


def test_the_national_banks_series():
    file = shared("curves/snb_confederation_10y_spot_monthly.csv")
    spot, is_new = pl.col("spot_pct") / 100, pl.col("month") >= "2024-01"
    mean = spot.rolling_mean(48)
    adjusted = mean - 0.2 * (mean - 0.005).clip(0) - 0.001  # The mean stays below 1% in these months.
    expected = pl.read_csv(file).select(pl.when(is_new).then(adjusted).otherwise(0.6 * spot.rolling_mean(120)))
    expected = expected.to_series().drop_nulls()
    table = printed("tariff", "max-rate", file, "--current", 0.0125)
    assert table.columns == ["month", "rate", "average", "max_rate", "in_force", "trigger"]
    assert table["max_rate"].to_list() == pytest.approx(expected.to_list(), abs=1e-10)
    assert (table["month"][0], table["month"][-1], round(table["max_rate"][-1], 5)) == ("2014-12", "2025-07", 0.00515)
    three_below = (expected <= 0.01).cast(pl.Int8).rolling_sum(3) == 3
    assert table["trigger"].to_list() == three_below.fill_null(False).to_list()


@pytest.mark.parametrize(
    ("mean", "highest"),
    [(-0.6, -0.7), (0, -0.1), (0.3, 0.2), (0.5, 0.4), (0.75, 0.6), (1.25, 0.95), (1.75, 1.2), (2, 1.3), (4, 1.9)],
)
def test_each_part_of_the_mean_has_its_weight(tmp_path, mean, highest):
    table = printed("tariff", "max-rate", series(tmp_path, (2026, 6), [mean - 0.25, mean + 0.25] * 24))
    assert table.select("average", "max_rate").rows() == [pytest.approx((mean / 100, highest / 100))]


def test_the_rule_changes_in_january_2024(tmp_path):
    """The four-year figure of 0.8% was already far below 1.25% in November, where the ten-year one was not."""
    table = printed("tariff", "max-rate", series(tmp_path, (2024, 1), [3] * 72 + [1] * 50), "--current", 0.0125)
    assert table["month"].to_list() == ["2023-11", "2023-12", "2024-01"]
    assert table["average"].to_list() == pytest.approx([0.022, 0.022 - 0.02 / 120, 0.01])
    assert table["max_rate"].to_list() == pytest.approx([0.0132, 0.0131, 0.008])
    assert table["trigger"].to_list() == [False, False, True]


def test_a_month_needs_only_the_history_of_its_own_rule(tmp_path):
    done = invoke("tariff", "max-rate", series(tmp_path, (2024, 2), [1] * 60))
    assert pl.read_csv(done.stdout_bytes)["month"].to_list() == ["2024-01", "2024-02"] and "assumed" in done.stderr
    for last, months, message in (((2024, 1), 47, "needs 48 for 2024-01"), ((2023, 12), 119, "needs 120 for 2023-12")):
        assert message in refused("tariff", "max-rate", series(tmp_path, last, [1] * months))


def test_the_trigger_of_january_2024_needs_no_ten_year_mean(tmp_path):
    for months, expected in ((51, [True, True]), (50, [False, True])):
        table = printed("tariff", "max-rate", series(tmp_path, (2024, 2), [1] * months), "--current", 0.0125)
        assert table["trigger"].to_list() == expected


def test_after_a_trigger_the_rate_is_the_adjusted_mean_itself(tmp_path):
    """Each month at 6.1% lifts the mean by 0.125 points from 0.1%, so the second makes a gap of exactly a quarter."""
    table = printed("tariff", "max-rate", series(tmp_path, (2026, 6), [0.1] * 48 + [6.1] * 4 + [0.1]))
    assert table["max_rate"].to_list() == pytest.approx([0, 0.00125, 0.0025, 0.00375, 0.0048, 0.0048])
    assert table["trigger"].arg_true().to_list() == [4]
    assert table["in_force"].to_list() == pytest.approx([0] * 5 + [0.0048])


def test_the_earlier_trigger_needs_a_quarter_point_for_three_months(tmp_path):
    """One month at 14.5% lifts 60% of the mean by exactly 0.06 points."""
    rates = [2.5] * 120 + [14.5] * 4 + [4.5, 2.5, 2.5, 2.5]
    lines = [f"{n % 12 + 1:02}.{2000 + n // 12};{rate}".replace(".5", ",5") for n, rate in enumerate(rates)]
    (file := tmp_path / "rates.csv").write_text("\n".join(["Monat;Zins", *lines]))
    table = printed("tariff", "max-rate", file, "--percent")
    assert table["trigger"].arg_true().to_list() == [7] and table["in_force"].to_list() == [0.015] * 8 + [0.0175]
    assert "add --percent" in refused("tariff", "max-rate", file)
    file.write_text("\n".join(["Monat;Zins", *lines[:50], *lines[51:]]))
    assert "row 52, column month: 04.2004" in refused("tariff", "max-rate", file, "--percent")
