"""A row of holdings that only adds up others."""

import pytest

from tests.schemas.exports.test_every_list import Listing


@pytest.fixture
def holdings(tmp_path):
    listing = Listing("holdings", tmp_path)

    def write(*rows):
        lines = ["name;asset_class;coupon;book_value", *(row.replace(" = ", ";cash;1%;") for row in rows)]
        (tmp_path / "list/a.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return listing

    return write


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        (("A = 7", "B = 60", "C = 40", "Total Konten = 100"), 5),
        (("Zwischensumme = 100", "B = 60", "C = 40", "A = 7"), 2),
        (("A = 60000.4", "B = 40000.4", "Liquidités, sous-total = 100001", "C = 7"), 4),
        (("A = 60", "Totale = 60", "B = 40", "Subtotal = 40", "Gesamtergebnis = 100"), 6),
    ],
)
def test_one_that_says_so_and_has_the_sum_is_refused(holdings, rows, line):
    message = holdings(*rows).refusal()
    assert "looks like a totals row" in message and f"a.csv, row {line}" in message


def test_a_name_or_a_sum_by_chance_is_no_totals_row(holdings):
    listing = holdings("A = 50", "B = 50", "TotalEnergies = 100", "Fund Total Return = 33", "C = 233")
    assert listing.total() == 466 and "totals row" not in listing.findings


def test_one_sign_alone_is_a_warning_and_a_rule_settles_it(holdings):
    listing = holdings("A = 60", "B = 40", " = 100", "Total SE = 3")
    assert listing.total() == 203 and "may be a totals row" in listing.findings and "(2 rows)" in listing.findings
    rows = [{"where": {"name": ""}, "exclude": "A sum"}, {"where": {"name": "Total SE"}, "set": {}}]
    assert listing.total(rows=rows) == 103 and "totals row" not in listing.findings


def test_an_excluded_one_does_not_count_among_the_totals_read(holdings):
    settings = {"rows": [{"where": {"name": "Total"}, "exclude": "A sum"}], "control_totals": {"read": {"AMOUNT": 100}}}
    assert holdings("A = 60", "B = 40", "Total = 100").total(**settings) == 100


def test_a_firm_named_total_is_only_a_warning(holdings):
    listing = holdings("A = 60", "B = 40", "Total Capital International = 100")
    assert listing.total() == 200 and "may be a totals row" in listing.findings


def test_a_maturity_does_not_hide_a_totals_row(tmp_path):
    listing = Listing("holdings", tmp_path)
    rows = [f"{row};bonds;1%;2030-06-30;AA" for row in ("A;60;60", "B;40;40", "Totale obbligazioni;100;100")]
    lines = ["name;book_value;nominal;asset_class;coupon;maturity_date;rating", *rows]
    (tmp_path / "list/a.csv").write_text("\n".join(lines) + "\n", "utf-8")
    assert "looks like a totals row" in listing.refusal()


@pytest.mark.parametrize(
    ("header", "cell", "says"),
    [("Zinsart", "variabel", "coupon floats"), ("Position", "short", "is short"), ("Status", "verkauft", "has gone")],
)
def test_an_unread_cell_that_changes_a_holding_is_a_warning(tmp_path, header, cell, says):
    listing = Listing("holdings", tmp_path)
    (tmp_path / "list/a.csv").write_text(f"asset_class;coupon;book_value;{header}\ncash;1%;7;\ncash;1%;5;{cell}\n")
    assert listing.total() == 12 and says in listing.findings and "a.csv, row 3" in listing.findings
