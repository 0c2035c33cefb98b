"""Exchange rates, tables and curves as a closing meets them: in a new run, and in a stored one."""

import polars as pl
import pytest

from suffisa.flows.portfolio.load import load_catalogue
from suffisa.parameters.loader import EXAMPLE_SET, shipped_set
from suffisa.schemas.exchange_rates import exchange_rate_doubts
from suffisa.schemas.inputs import locate_closing
from suffisa.schemas.reading import grid, reader
from tests.schemas.rate_tables.reading import as_workbook, lines
from tests.support import cover, flat, invoke, refusal, refused, simple_closing, write_closing

FIT = ("--llp", 3, "--ufr", 0.015, "--alpha", 0.1)


def closing(folder, tables=None, **top):
    return write_closing(
        folder, simple_closing("term", format=2, **top), [cover(term_years=2)], tables or {"q": flat(0.01)}
    )


@pytest.mark.parametrize(
    ("home", "currency", "rate", "is_grave", "advice"),
    [
        ("CHF", "EUR", 93.12, True, "100 units, write 0.9312"),
        ("CHF", "JPY", 0.5058, True, "100 units, write 0.005058"),
        ("CHF", "SEK", 8.6, True, "100 units, write 0.086"),
        ("CHF", "DKK", 12.47, True, "100 units, write 0.1247"),
        ("CHF", "JPY", 200, True, "wrong way round, write 0.005"),
        ("CHF", "EUR", 0.009312, True, "write 0.9312"),
        ("EUR", "NOK", 8.45, True, "100 units, write 0.0845"),
        ("SEK", "JPY", 5.9, True, "100 units, write 0.059"),
        ("CHF", "USD", 1.25, False, "wrong way round, write 0.8"),
        ("EUR", "CHF", 0.8 / 0.86, False, "wrong way round, write 1.075"),
        ("CHF", "EUR", 9.3, False, "we expect 0.5 … 2"),
    ],
)
def test_a_rate_that_is_off(home, currency, rate, is_grave, advice):
    (doubt,) = exchange_rate_doubts({currency: rate}, home, 2025)
    assert doubt.is_grave == is_grave and advice in doubt.cause


def test_sound_rates_and_unknown_currencies_pass():
    in_francs = {"CHF": 1, "EUR": 0.9312, "USD": 0.79, "GBP": 1.07, "JPY": 0.0051, "SEK": 0.086, "XAU": 3400}
    for home, worth in in_francs.items():
        assert not list(exchange_rate_doubts({code: rate / worth for code, rate in in_francs.items()}, home, 2025))
    assert not list(exchange_rate_doubts({"EUR": 1.65, "USD": 1.13, "GBP": 2.25}, "CHF", 2007))


def test_check_prints_a_doubt(tmp_path):
    done = invoke("check", closing(tmp_path, exchange_rates={"USD": 1.25}))
    assert done.exit_code == 0 and "exchange_rates.USD: 1.25 is no usual exchange rate" in " ".join(done.output.split())


def test_what_a_new_run_refuses_does_not_lock_a_stored_one(tmp_path):
    survival = [{"age": age, "rate": 1 - 0.0001 * 1.08**age} for age in range(111)]
    message = refusal(closing(tmp_path, {"q": survival}, exchange_rates={"EUR": 93.12}))
    assert "exchange_rates.EUR: 93.12" in message and "chances of survival" in message
    inputs = load_catalogue(*locate_closing(tmp_path), shipped_set(EXAMPLE_SET)).inputs
    assert inputs.tables["q"].rates[0, 0, 0, 0] == 0.9999 and "chances of survival" in inputs.locator.warnings()[0][1]


def test_a_column_that_no_table_reads_is_named_once(tmp_path):
    as_workbook(tmp_path / "b.xlsx", Blatt="x;qx;ix;kx\n" + lines("{x};{m};{w};2"))
    tables = {
        name: {"file": file, "columns": {"rate": n}} for name, file, n in (("q", "b.xlsx", 2), ("i", "b.xlsx#Blatt", 3))
    }
    ((_, warning),) = load_catalogue(*locate_closing(closing(tmp_path, tables))).inputs.locator.warnings()
    assert warning.startswith("the rates are read from 'qx', 'ix', and not from 'kx';")


@pytest.mark.parametrize("product", ["disability_annuity", "credit_waiver"])
def test_the_table_of_a_claims_tariff_may_fall_with_age(tmp_path, product):
    exits = [{"age": age, "rate": 0.6 - 0.005 * age} for age in range(111)]
    document = simple_closing(product, tariff={"business": "group"}, basis={"mortality": None, "disability_exit": "q"})
    write_closing(tmp_path, document, [cover()], {"q": exits})
    assert not load_catalogue(*locate_closing(tmp_path)).inputs.locator.warnings()


@pytest.mark.parametrize("command", [("table",), ("curve", *FIT), ("tariff", "max-rate")])
def test_too_many_rows_are_refused_before_they_are_read(tmp_path, monkeypatch, command):
    for module in (grid, reader):
        monkeypatch.setattr(module, "MOST_ROWS", 2)
    for parser in ("small_records", "worksheet_records"):
        monkeypatch.delattr(grid, parser)
    (tmp_path / "t.csv").write_text(text := "age;rate\n" + lines("{x};{m}"))
    as_workbook(tmp_path / "t.xlsx", Blatt=text)
    pl.read_csv(tmp_path / "t.csv", separator=";").write_parquet(tmp_path / "t.parquet")
    for name in ("t.csv", "t.xlsx", "t.parquet"):
        assert "more than the limit of 2 rows" in refused(*command, tmp_path / name)


def test_empty_rows_and_other_sheets_do_not_count(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MOST_ROWS", 3)
    (tmp_path / "t.csv").write_text((text := "age;rate\n" + lines("{x};{m}")) + ";\n" * 5)
    as_workbook(tmp_path / "t.xlsx", Blatt=text, Other=text)
    assert invoke("table", tmp_path / "t.csv").exit_code == invoke("table", tmp_path / "t.xlsx#Blatt").exit_code == 0
