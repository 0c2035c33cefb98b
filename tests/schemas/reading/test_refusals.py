"""Bad input is refused with its file, row, column, value and cause."""

import os
import random
import zipfile
from datetime import datetime

import polars as pl
import pytest
import xlsxwriter

from suffisa.flows import InputError, check_closing, run_closing
from tests.engine.assets.test_returns import bond, pool_closing
from tests.schemas.reading.test_forms import as_csv, dates, text_rows, typed, xtbml
from tests.support import add_settings, edit, refusal, suffisa

FUZZ_ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "25"))


def set_cell(example, row, column, value):
    frame = pl.read_csv(example / "policies.csv", infer_schema=False)
    frame[row - 2, column] = value
    frame.write_csv(example / "policies.csv")


def use_parquet(example, frame):
    frame.write_parquet(example / "policies.parquet")
    edit(example / "closing.toml", "policies.csv", "policies.parquet")
    return example


@pytest.mark.parametrize(
    ("row", "column", "value", "cause"),
    [
        (3, "policy_id", "E1", "as in policies.csv, row 2"),
        (3, "tariff", "endowmnet-1998", "did you mean endowment-1998?"),
        (3, "sex", "X", "is not a sex"),
        (3, "birth_date", "1969-02-29", "is not a date that exists"),
        (3, "birth_date", "2002-01-01", "is after the issue date"),
        (3, "birth_date", "01/02/1968", "day first or month first"),
        (3, "issue_date", "01.01.01", "either century"),
        (3, "issue_date", "2026-01-01", "is after the valuation date"),
        (15, "birth_date", "1900-01-01", "past the last age of its table"),
        (14, "second_birth_date", "1900-01-01", "past the last age of its table"),
        *((3, "benefit", value, "is not a finite number") for value in ("NaN", "inf", "1e999")),
        *((3, "benefit", value, "is not a number") for value in ("n/a", "CHF 1'23", "5%", "1'23", "1.2.3", "#REF!")),
        (3, "benefit", "EUR 100", "shows another currency"),
        (3, "benefit", "-5.0", "is negative"),
        (3, "term_years", "24", "ended before the valuation date"),
        (3, "term_years", "25.5", "is not a whole number"),
        (3, "premium_years", "26", "runs past the term"),
        (3, "premium_frequency", "3", "is not 1, 2, 4 or 12"),
        (3, "deferral_years", "5", "has no meaning for this product"),
        (8, "term_years", "30", "has no term"),
        (15, "annual_premium", "100.0", "has no year in which to be paid"),
        (15, "reversion", "0.5", "needs a second life"),
        (14, "reversion", "60.0", "write 60% as 0.6"),
        (16, "guarantee_years", "21", "runs past the term"),
        (3, "inflation_indexed", "maybe", "is neither true nor false"),
    ],
)
def test_a_bad_cell(example, row, column, value, cause):
    set_cell(example, row, column, value)
    message = refusal(example)
    assert f"policies.csv, row {row}, column {column}: " in message and cause in message
    assert value in message or column == "guarantee_years"
    assert message.count("policies.csv, row") == 1 + (column == "policy_id")


def test_all_faults_at_once_and_the_full_list_on_request(example, tmp_path):
    covers = pl.read_csv(example / "policies.csv", infer_schema=False).with_columns(sex=pl.lit("=1+1"))
    covers[0, "benefit"], covers[1, "benefit"], covers[2, "math_reserve"] = "abc", "-1", None
    (example / "policies.csv").write_text("A title\n\n" + covers.write_csv())
    done = suffisa(
        "run", example, "--all-faults", tmp_path / "faults.csv", "--direct", PANDERA_VALIDATION_ENABLED="False"
    )
    assert done.returncode == 2 and not done.stdout and "Traceback" not in done.stderr
    for part in (
        "(18 rows)",
        "and 8 more",
        "row 4, column benefit: abc",
        "row 5, column benefit: -1",
        "row 6, column math_reserve",
    ):
        assert part in done.stderr
    listed = pl.read_csv(tmp_path / "faults.csv")
    assert listed.height == 21 and set(listed.filter(column="sex")["value"]) == {"'=1+1"}
    assert sorted(path.name for path in example.iterdir()) == ["closing.toml", "policies.csv", "tables"]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("policies.csv", "math_reserve", "reserves", "the column math_reserve is missing"),
        ("policies.csv", "annual_premium", "anual_premium", "did you mean annual_premium?"),
        ("policies.csv", "count", "Benefit", "has the column benefit twice"),
        ("policies.csv", "1905.05,,", "1905.05,,,7", "more cells than the header"),
        ("policies.csv", "305151.2,,,true\n", "3051", "cut short"),
        ("policies.csv", "T1,", '"T1,', "quote"),
        ("policies.csv", "true\n", "true\nTotal,,,,,,,,1e6,,,,,,,,,,2e6,,,\n", "totals row"),
        ("policies.csv", "true\n", "true\n,,,,,,,,1e6,,,,,,,,,,2e6,,,\n", "totals row"),
        (
            "closing.toml",
            "= 0.0325",
            "= 3.25",
            "tariffs.endowment-1998.technical_rate: 3.25 is not between -0.2 and 0.2; if 3.25% is meant, write 0.0325",
        ),
        ("closing.toml", "[0.022, 0.021", "[0.022, 2.1", "returns.individual.best_estimate, item 2: 2.1"),
        ("closing.toml", "= 0.0325", "= nan", "not a finite"),
        ("closing.toml", "= 0.0325", "= 0,0325", "is not valid TOML"),
        ("closing.toml", "paid_up =", "paidup =", "bases.savings.paidup: unknown key; did you mean paid_up?"),
        (
            "closing.toml",
            "annuities = 20000",
            "anuities = 20000",
            "held.anuities: no cover is in a sub-portfolio of this name; did you mean annuities?",
        ),
        ("closing.toml", "2025-12-31", "2025-12-30", "is not the last day of a month"),
        ("closing.toml", 'basis = "risk"', 'basis = "risks"', "did you mean risk?"),
        ("closing.toml", '"whole_life"', '"wholelife"', "did you mean whole_life?"),
        ("closing.toml", "[returns.group]", "[returns.groups]", "returns.group: is missing"),
        ("closing.toml", ", base_year = 2015", "", "needs tables.annuitants.base_year"),
        ("closing.toml", "policies.csv", "policy.csv", "did you mean policies.csv?"),
        ("closing.toml", "[0.015]", str([0.015] * 500), "more than the limit of 160"),
        ("tables/capital.csv", "M,2,0.0005331\n", "", "row 4, column age: 3, with no rate for age 2"),
        ("tables/capital.csv", "M,2,", "M,1,", "stands twice"),
        ("tables/capital.csv", "0.0005331", "", "follows a gap"),
        ("tables/capital.csv", "0.0005331", "5.331", "per_mille = true"),
        ("tables/capital.csv", "M,2,", "M,2000000000,", "is not between 0 and 150"),
        ("tables/annuitants.csv", "trend", "trnd", "did you mean trend?"),
    ],
)
def test_a_bad_file(example, file, old, new, message):
    edit(example / file, old, new)
    found = refusal(example)
    assert message in found and (file in found or file == "closing.toml")


def test_an_age_below_its_table(example):
    pl.read_csv(example / "tables/capital.csv").filter(pl.col("age") >= 25).write_csv(example / "tables/capital.csv")
    check_closing(example)
    pl.read_csv(example / "tables/capital.csv").filter(pl.col("age") >= 26).write_csv(example / "tables/capital.csv")
    assert "row 4, column birth_date: 1975-10-02: age 25 at issue and 50 now (capital: 26 to 115)" in refusal(example)


def test_a_column_that_does_not_settle_its_order_or_its_decimal_mark(example):
    (example / "policies.csv").write_text(
        dates("%d/%m/%Y").replace("15/04/2000", "01/04/2000").replace("28/02/2025", "01/02/2025")
    )
    assert "column issue_date: 01/07/1999" in refusal(example)
    header, first, *_ = text_rows()
    (example / "policies.csv").write_text(
        as_csv([header, first], ";").replace("200000;3810.1", "200.000;3810").replace(".07;1905.05", ";1905")
    )
    assert "decimal mark or a thousands mark" in refusal(example)


def test_faults_in_parquet(example):
    covers = typed().with_columns(pl.col("issue_date").cast(pl.Datetime), second_sex=pl.lit([1]))
    covers[1, "math_reserve"], covers[2, "issue_date"] = float("nan"), datetime(2000, 4, 14, 22)
    message = refusal(use_parquet(example, covers))
    assert "policies.parquet, row 2, column math_reserve: NaN" in message
    assert "as a Swiss date stored in UTC is" in message and "second_sex has the type List" in message


def test_an_id_repeated_across_files(example):
    typed()[4:5].write_parquet(example / "more.parquet")
    edit(example / "closing.toml", '"policies.csv"', '["policies.csv", "more.parquet"]')
    assert "more.parquet, row 1, column policy_id: E5, as in policies.csv, row 6" in refusal(example)


def test_an_empty_portfolio_and_a_truncated_file(example):
    assert "the portfolio is empty" in refusal(use_parquet(example, typed().clear()))
    typed().write_parquet(file := example / "policies.parquet")
    file.write_bytes(file.read_bytes()[:-100])
    assert "policies.parquet: is not a whole Parquet file" in refusal(example)


def test_control_totals(example):
    reserves = (typed()["count"] * typed()["math_reserve"]).sum()
    add_settings(example, f"[control_totals]\nrows = 18\npolicies = 46\nmath_reserve = {reserves:.2f}")
    check_closing(example)
    set_cell(example, 13, "count", "24")
    message = refusal(example)
    assert "control_totals.policies: the ledger has 46.00 and the portfolio 45.00" in message and "-45.99" in message


def test_workbooks_that_would_mislead_or_swamp_us(example):
    edit(example / "closing.toml", "policies.csv", "policies.xlsx")
    with xlsxwriter.Workbook(example / "policies.xlsx") as book:
        for sheet in (book.add_worksheet("Einzel"), book.add_worksheet("Kollektiv")):
            sheet.write_row(0, 0, text_rows()[0])
    assert "several sheets (Einzel, Kollektiv)" in refusal(example)
    with (
        zipfile.ZipFile(example / "policies.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package,
        package.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(130):
            part.write(bytes(1 << 20))
    assert "limit of 128 MiB" in refusal(example)


def test_xml_entities(example):
    (example / "q.xml").write_text('<!DOCTYPE x [<!ENTITY a "aaaa">]>' + xtbml([(0, 0.1)]))
    edit(example / "closing.toml", "tables/capital.csv", "q.xml")
    assert "declares XML entities" in refusal(example)


def test_implausible_rows_are_valued_and_listed(example, tmp_path):
    set_cell(example, 15, "birth_date", "1913-06-01")
    set_cell(example, 2, "math_reserve", "1181860.70")
    set_cell(example, 10, "annual_premium", "500000")
    findings = run_closing(example, tmp_path / "run").findings
    causes = {
        "birth_date gives an age above 110": 15,
        "math_reserve is more than 2 times the tariff reserve": 2,
        "annual_premium is above the sum insured": 10,
    }
    page = (tmp_path / "run/report.html").read_text()
    assert all(
        (cause, row) in findings.select("cause", "row").rows() and cause in page for cause, row in causes.items()
    )


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 3, 20])):
        start = rng.randrange(len(data) + 1)
        junk = rng.choice([rng.randbytes(rng.randint(0, 4)), *(b'" , ; \n \r \x00 - e9 99999999999 [ = <'.split(b" "))])
        data[start : start + rng.choice([0, 1, 1, 5, len(junk), len(junk)])] = junk
    return rng.choice([data] * 8 + [data[: rng.randrange(len(data) + 1)], rng.randbytes(rng.randint(0, 300))])


@pytest.mark.parametrize(
    "name",
    [
        "policies.csv",
        "policies.parquet",
        "policies.xlsx",
        "q.csv",
        "q.xml",
        "curves.csv",
        "holdings.csv",
        "closing.toml",
        "own.toml",
    ],
)
def test_no_bytes_make_a_reader_crash(tmp_path, name):
    """Seeded damage to each kind of input either leaves it valid or is refused. Any other exception fails."""
    folder = pool_closing(tmp_path, [bond(), bond(rating="A-", currency="CHF")])
    covers = pl.read_parquet(folder / "policies.parquet")
    covers.write_csv(folder / "policies.csv")
    covers.write_excel(folder / "policies.xlsx")
    (folder / "q.xml").write_text(xtbml((age, 0.01) for age in range(60)))
    if name.startswith(("policies", "q")):
        edit(folder / "closing.toml", "q.csv" if name[0] == "q" else "policies.parquet", name)
    check_closing(folder)
    rng, sound, refused = random.Random(name), (folder / name).read_bytes(), 0
    for _ in range(FUZZ_ROUNDS):
        (folder / name).write_bytes(damaged(sound, rng))
        try:
            check_closing(folder)
        except InputError as error:
            refused += bool(str(error))
    assert refused > FUZZ_ROUNDS / 4
