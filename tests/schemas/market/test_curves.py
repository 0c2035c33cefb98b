"""One curve, in every layout. Smith-Wilson passes through its quotes, so the command prints them back."""

import math
import re
import shlex
from datetime import date

import polars as pl
import pytest

from tests.schemas.market.published import eiopa_rows, eiopa_workbook, national_bank, workbook
from tests.support import invoke, printed, refused, shared

RATES = [0.0005, 0.0012, 0.0031]
FIT = ("--llp", 3, "--ufr", 0.015, "--alpha", 0.1)
DAY = date(2025, 11, 30)


def read(file, *flags):
    return printed("curve", file, *FIT, *flags)["rate"].to_list()[:3]


def written(folder, text):
    (file := folder / "rates.csv").write_text(text.replace("|", "\n") + "\n", "utf-8")
    return file


def advice(message):
    return shlex.split(re.search(r'add (--[a-z-]+(?: "[^"]+"| [\w-]+)?)', message)[1])


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate (%)|1,0.05|2,0.12|3,0.31",
        "maturity,rate (%)|1,0.05%|2,0.12|3,0.31 %",
        "rate_pct,tenor|0.05,12M|0.12,2Y|0.31,3 Jahre",
        "Zinskurve, in Prozent|Laufzeit;Zins|1;0,05|2;0,12|3;0,31|Quelle: SNB, 2025|1;Provisorische Werte",
        "Laufzeit;Zins|Jahre;%|1;0,05|2;0,12|3;0,31",
        "Einheit;bp|Laufzeit (Monate);Zins|12;5|24;12|36;31",
        "maturity,rate|1,5bp|2,12 bp|3,31bps",
        "maturity,rate|1,0.05|2,0.12|3,0.31|All rates in per cent",
        "UFR 1.5%, CRA 10 bp|UFR in %,1.5|maturity,rate|1,0.0005|2,0.0012|3,0.0031",
        "Kurve per 30.11.2025|Laufzeit   Zins in %|--------|1 Jahr  0,05|2 Jahre  0,12|3 Jahre  0,31|Quelle: SNB 2025",
        "  1Y  2Y  3Y|2025-11-30  0.0005  0.0012  0.0031",
        "Datum;1J;2J;3J|30.11.2025;0.0005;0.0012;0.0031",
        ",1,2,3|2025-11-30,0.0005,0.0012,0.0031",
        "Laufzeit;1;2;3|Zins (%);0.05;0.12;0.31",
        "Laufzeit;1;2;3|CHF;0.0005;0.0012;0.0031",
        "in %;30.11.2025|1Y;0.05|2Y;0.12|3Y;0.31",
        "maturity,date,kind,rate|1,2026-11-30,deposit,0.0005|2,2027-11-30,swap,0.0012|3,2028-11-30,swap,0.0031",
        "maturity,rate,EUR|1,0.0005,0.02|2,0.0012,0.02|3,0.0031,0.02",
        "maturity,rate,unit|1,0.05,%|2,12,bp|3,0.31,%",
        "Version,3|2025-11-30,17|maturity,rate,comment|1,0.0005,the spread in bp is 3|2,0.0012,|3,0.0031,",
        "Zero rates in % with a UFR of 1.5|Term;CHF|1;0,05|2;0,12|3;0,31",
        ",maturity,rate|0,1,0.0005|1,2,0.0012|2,3,0.0031",
        "Not continuously compounded|maturity,rate|1,0.0005|2,0.0012|3,0.0031",
        "FINMA SST, jährliche Verzinsung|Laufzeit;CHF|1;0.0005|2;0.0012|3;0.0031",
    ],
)
def test_layouts_and_units(tmp_path, text):
    assert read(written(tmp_path, text)) == pytest.approx(RATES, abs=1e-11)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("Einheit;in %|Laufzeit;EUR;CHF|1;2;0.05|2;2;0.12|3;2;0.31", "Laufzeit, EUR, CHF"),
        ("Term,2025-10-31,2025-11-30|1,0.01,0.0005|2,0.01,0.0012|3,0.01,0.0031", "2025-10-31, 2025-11-30"),
        ("Term,mid,ask|1,0.0005,0.01|2,0.0012,0.01|3,0.0031,0.01", "Term, mid, ask"),
        ("term,type,rate|1,with VA,0.01|1,no VA,0.0005|2,no VA,0.0012|3,no VA,0.0031", "with VA, no VA"),
        (
            ";EUR;;CHF;|Term;spot;forward;spot;forward|1;.02;.02;.0005;.01|2;.02;.02;.0012;.01|3;.02;.02;.0031;.01",
            "CHF",
        ),
    ],
)
def test_the_flag_that_a_refusal_names_settles_it(tmp_path, text, found):
    message = refused("curve", file := written(tmp_path, text), *FIT)
    assert found in message and read(file, *advice(message)) == pytest.approx(RATES, abs=1e-11)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("Term;CHF|1x;0.01|2;0.01|3;0.01", "row 2, column Term: 1x"),
        ("Term;CHF|1;x|2;0.01|3;0.01", "row 2, column CHF: x"),
        ("Term;CHF|1;0.01|2;0.01|three;0.01", "row 4, column Term: three"),
        ("term,rate|1,0.01|2,0.01|3,not known", "row 4, column rate: not known"),
        ("term,CHF,|1,0.01,|2,0,015", "row 3: 2,0,015"),
        ("term,rate|1,|2,0.01", "rate is empty"),
        ("term,rate|1,0.01|2,0,015", "row 3: 2,0,015"),
        ('term,rate|1,0.01|"2,0.01|3,0.01', "quote"),
        ("term,rate|1,0.01|12M,0.01", "stands twice"),
        ("term,shock|1,0.01|2,0.01", "does not show which"),
        ("term CHF EUR|1 0.01 0.02|2 0.02", "does not have the 3 cells"),
        ("in %|in bp|term,rate|1,1|2,2", "whether the unit is bp or percent"),
    ],
)
def test_no_row_is_lost_in_silence(tmp_path, text, fault):
    flags = ("--currency", "CHF") if "EUR" in text else ()
    assert refused("curve", written(tmp_path, text), *FIT, *flags).count(fault) == 1


def test_a_unit_is_applied_once(tmp_path):
    file = written(tmp_path, "maturity,rate (%)|1,0.05%|2,0.12|3,0.31")
    assert read(file, "--percent") == pytest.approx(RATES)
    assert "but bp was given" in refused("curve", file, *FIT, "--unit", "bp")
    rows = [["maturity", "rate (%)"], [1, 0.0005], [2, 0.0012], [3, 0.31]]
    assert read(workbook(tmp_path / "c.xlsx", {"a": rows}, {"B2": "0.00%", "B3": "0%", "B4": '0.00"%"'})) == (
        pytest.approx(RATES)
    )
    pl.DataFrame({"maturity": [1, 2, 3], "rate (%)": [0.05, 0.12, 0.31]}).write_parquet(tmp_path / "c.parquet")
    assert read(tmp_path / "c.parquet") == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("maturity,rate|1,0.05|2,0.052|3,0.055", "0.055 was read as 5.5%. If it is in per cent, add --percent"),
        ("maturity,rate|1,0.01|2,0.02|3,0.04", "add --percent"),
        ("maturity,rate (%)|1,0.011|2,0.012|3,0.013", "add --unit fraction"),
        (
            "maturity,rate,prudent|1,0.011,0.01|2,0.012,0.01",
            'prudent is not read; to read that, add --column "prudent"',
        ),
        ("FINMA|maturity,rate|1,0.011|2,0.012", "add --compounding continuous"),
    ],
)
def test_doubts_are_told(tmp_path, text, warning):
    done = invoke("curve", written(tmp_path, text), *FIT)
    assert done.exit_code == 0 and warning in done.stderr


def test_eiopas_workbook_and_its_csv_copy(tmp_path):
    book = eiopa_workbook(tmp_path, DAY, RATES)
    assert f"{book.name}#RFR_spot_no_VA" in refused("curve", book, *FIT)
    assert "has no sheet" in refused("curve", f"{book}#RFR_spot", *FIT)
    copy = written(tmp_path, "|".join(",".join(str(cell or "") for cell in row) for row in eiopa_rows(DAY, RATES)))
    for file in (f"{book}#RFR_spot_no_VA", copy):
        assert read(file, *advice(refused("curve", file, *FIT))) == pytest.approx(RATES)
        assert read(file, "--column", "Liechtenstein") == pytest.approx([0.003] * 3)
        assert not invoke("curve", file, *FIT, "--currency", "eur").stderr


def test_eiopas_own_figures():
    file = shared("curves/eiopa_spot_no_va.csv")
    assert read(file, "--currency", "EUR", "--date", "31.12.2015") == pytest.approx([-0.00157, -0.00129, -0.00038])


def test_the_national_banks_daily_file(tmp_path):
    values = {"1J": 0.05, "2J": 0.12, "3J": 0.31, "10J0": 0.5, "30J": None, "AAA": 0.9}
    file = national_bank(
        tmp_path / "snb.csv", [(day, *pair) for day in ("2025-11-27", "2025-11-28") for pair in values.items()]
    )
    assert read(file, *advice(refused("curve", file, *FIT))) == pytest.approx(RATES)


def test_continuous_rates_are_converted_or_refused(tmp_path):
    table, yearly = "Laufzeit;CHF;EUR|1;1.00%;2%|2;2.00%;2%|3;3.00%;2%", [math.exp(r) - 1 for r in (0.01, 0.02, 0.03)]
    file = written(tmp_path, f"FINMA SST 2026|Risikolose Zinskurven, stetige Verzinsung|{table}")
    assert read(file, "--currency", "CHF") == pytest.approx(yearly)
    file = written(tmp_path, f"FINMA SST 2026|{table}")
    message = refused("curve", file, *FIT, "--currency", "CHF")
    assert read(file, "--currency", "CHF", *advice(message)) == pytest.approx(yearly)


def test_the_relief_reads_each_file_in_its_own_way(tmp_path):
    (tmp_path / "flows.csv").write_text("currency,years,amount,new_business\nCHF,2,1000,false\n")
    (tmp_path / "risky.csv").write_text("Laufzeit;Swap\n1;2\n2;3\n")
    safe = written(tmp_path, "SST 2014|Laufzeit;EUR;CHF|1;0.02;0.005|2;0.02;0.01")
    command = ["sst-relief", tmp_path / "flows.csv", "--risk-free", safe, "--risky", tmp_path / "risky.csv", "--json"]
    command += ["--date", "2014-01-01", "--target-capital", 1000, "--risk-bearing-capital", 700]
    for _ in ("compounding", "currency", "unit"):
        command += advice(refused(*command))
    relief = float(re.search(r'"relief": ([\d.]+)', invoke(*command).stdout)[1])
    assert relief == pytest.approx(1000 * math.exp(-0.02) - 1000 / 1.03**2)


def test_a_date_with_a_two_digit_year(tmp_path):
    july, june = (
        "".join(f"|{day};{n};{rate}" for n, rate in enumerate(rates, 1))
        for day, rates in (("31.07.23", [0.02] * 3), ("30.06.25", RATES))
    )
    wanted = ("--date", "2025-06-30")
    for text in (f"date;maturity;rate{july}", "Stand 31.07.23|term;rate|1;0.02", "term;31.07.23|1;0.02|2;0.02"):
        assert "has the curve of 2023-07-31, and not" in refused("curve", written(tmp_path, text), *FIT, *wanted)
    file = written(tmp_path, f"date;maturity;rate{july}{june}")
    assert read(file, *wanted) == pytest.approx(RATES)
    assert "has curves of 2023-07-31, 2025-06-30; to pick one" in refused("curve", file, *FIT)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("31.06.2025;1;0.01|30.06.2025;2;0.01", "date is not a date that exists"),
        ("06/07/2025;1;0.01|07/08/2025;1;0.02", "day first or month first; write it as 2025-12-31"),
        ("30.06.2025;1;0.01|31.07.2025;1;0.02|31.O7.2025;2;0.02", "row 4, column date: 31.O7.2025"),
        ("31.07.2025;1;0.01|;2;0.02", "has the curve of 2025-07-31"),
    ],
)
def test_no_unreadable_date_passes_for_the_one_that_is_asked_for(tmp_path, rows, cause):
    file = written(tmp_path, f"date;maturity;rate|{rows}")
    assert cause in refused("curve", file, *FIT, "--date", "2025-06-30")
