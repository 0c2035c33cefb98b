"""Files and mappings with a second reading: each gives the one right reserve, a warning, or no run."""

import pytest

from tests.schemas.exports.test_lookups import SPREAD, Book

SUM = {"file": "b.csv", "on": "Nr", "sum": {"DK": "Betrag"}}
EURO = {"exchange_rates": {"EUR": 0.8}}


@pytest.fixture
def book(tmp_path):
    return Book(tmp_path).write(a="Nr;f | 1;0.5")


def reserve(sql):
    return {"math_reserve": {"sql": sql}}


@pytest.mark.parametrize(
    ("rows", "cause", "excluded"),
    [
        ("Stichtag | 1;5;31.12.2025 | 1;4;31.12.2024", "is not the valuation date", {"Stichtag": "31.12.2024"}),
        ("Datum | 1;5;31.12.2025 | 1;4;31.12.2024", "is not the valuation date", {"Datum": "31.12.2024"}),
        ("Art | 1;5;DK | 1;5;Total", "says that the row is a total", {"Art": "Total"}),
    ],
)
def test_a_sum_takes_neither_another_years_rows_nor_a_total(book, rows, cause, excluded):
    message = book.write(b=f"Nr;Betrag;{rows}").refusal(SUM)
    assert cause in message and "b.csv, row 3" in message
    assert book.reserves(SUM | {"rows": [{"where": excluded, "exclude": "Not this year's amount"}]}) == [5]


def test_the_dates_of_a_ledgers_entries_are_no_doubt(book):
    book.write(b="Nr;Betrag;Buchung;Zivilstand | 1;5;31.12.2025;ledig | 1;4;30.06.2024;ledig")
    assert book.reserves(SUM) == [9] and not book.findings


def test_a_copy_of_a_file_is_not_added_to_it(book):
    book.write(b="Nr;Betrag | 1;5", c="Nr;Betrag | 1;5")
    message = book.refusal(SUM | {"file": ["b.csv", "c.csv"]})
    assert "b.csv" in message and "c.csv" in message


def test_last_years_file_is_a_warning(book):
    assert book.write(b="Nr;Art;Betrag;Stichtag | 1;DK;5;31.12.2024").reserves(SPREAD) == [5]
    assert "Stichtag looks like the date of the data" in book.findings
    assert book.write(a="Nr;DK;Stand | 1;5;30.12.2025").reserves() == [5] and not book.findings
    assert book.write(a="Nr;DK;Stand | 1;5;31.12.2024").reserves() == [5] and "Stand looks like" in book.findings


def test_a_kind_that_no_row_has_this_year_can_be_named(book):
    book.write(b="Nr;Art;Betrag | 1;DK;5")
    assert "VKR" in book.refusal(SPREAD, columns=reserve("DK + VKR"))
    named = SPREAD | {"spread": SPREAD["spread"] | {"kinds": ["VKR"]}}
    assert book.reserves(named, columns=reserve("DK + VKR")) == [5]


def test_the_unit_of_a_long_files_amounts_reaches_a_factor(book):
    lookup = SPREAD | {"spread": {"names": "Art", "values": "Betrag (TCHF)"}}
    book.write(b="Nr;Art;Betrag (TCHF) | 1;DK;5")
    assert book.reserves(lookup, columns=reserve("DK * f")) == [2500]
    assert book.reserves(lookup, columns=reserve("DK * 1000 * f")) == [2500]


@pytest.mark.parametrize("header", ["WAERS", "CCY", "Divisa", "W"])
def test_a_long_files_currency_is_found_by_its_cells(book, header):
    assert "is in EUR, and the closing in CHF" in book.write(b=f"Nr;Betrag;{header} | 1;5;EUR").refusal(SUM)


@pytest.mark.parametrize(
    ("header", "source", "value"),
    [
        ("DK CHF", "DK CHF", 100),
        ("DK_CHF", "DK_CHF", 100),
        ("DK in Fr.", "DK in Fr.", 100),
        ("DK CHF", {"sql": '"DK CHF" * 0.6'}, 60),
        ("DK CHF", {"sql": '"DK CHF" / 0.8'}, 100),
        ("DK CHF", {"column": "DK CHF", "scale": 1.25}, 100),
        ("DK in FW / CHF", "DK in FW / CHF", 80),
        ("DK FR", "DK FR", 80),
    ],
)
def test_an_amount_is_converted_once(book, header, source, value):
    book.write(a=f"Nr;currency;{header} | 1;EUR;100")
    assert book.reserves(columns={"math_reserve": source}, **EURO) == [pytest.approx(value)]


def test_a_scale_is_an_exchange_rate_only_if_it_can_be_one(book):
    book.write(a="Nr;DK TEUR;DK EUR | 1;7;100")
    assert "is in EUR" in book.refusal(columns={"math_reserve": {"column": "DK TEUR", "scale": 1000}})
    assert book.reserves(columns={"math_reserve": {"column": "DK EUR", "scale": 0.93}}) == [93]


def test_an_empty_cell_that_empties_a_sum_is_named(book):
    book.write(a="Nr;DK;A;B | 1;5;7;")
    assert book.reserves(columns={"math_reserve": "DK", "annual_premium": {"sql": "A + B"}}) == [5]
    assert "the amounts of the others are lost" in book.findings


@pytest.mark.parametrize("test", ["B = ''", "B = NULL"])
def test_a_comparison_that_no_empty_cell_meets_is_a_warning(book, test):
    assert book.write(a="Nr;B | 1;").reserves(columns=reserve(f"IF({test}, 1, 2)")) == [2]
    assert "IS NULL" in book.findings


def test_an_optional_lookup_whose_keys_are_written_otherwise_is_a_warning(book):
    book.write(a="Nr;DK | 1;5 | 2;5", b="Nr;Zuschlag | 0001;7")
    lookup = {"file": "b.csv", "on": "Nr", "optional": True}
    assert book.reserves(lookup, columns=reserve("DK + COALESCE(Zuschlag, 0)")) == [5, 5]
    assert "b.csv, row 2" in book.findings
