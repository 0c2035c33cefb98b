"""Number formats and merged cells. Each `shows` is what LibreOffice writes when it saves the cell as CSV."""

import re
import zipfile
from dataclasses import replace
from datetime import date

import pytest
import xlsxwriter

from suffisa.flows import InputError, run_closing
from suffisa.schemas.cells.columns import Column, Feed, Layout
from suffisa.schemas.faults import ROW, FaultLog
from suffisa.schemas.reading.files import one_file
from suffisa.schemas.reading.formats.workbook import workbook_text
from suffisa.schemas.reading.reader import read_whole
from tests.schemas.rate_tables.reading import MEN, WOMEN, Read
from tests.support import cover, flat, printed, refusal, simple_closing, write_closing

COLUMNS = (
    Column("id", "text", required=True),
    Column("code", "text"),
    Column("start", "date"),
    Column("rate", "rate"),
    Column("share", "rate"),
    Column("amount", "amount"),
)
LIST = Layout(COLUMNS, reads_units=True, is_export=True)
DAY = date(2020, 5, 1)


def book(path, rows, merges=(), **options):
    """A cell is a value, or a pair of a value and its format. What a merge hides is written all the same."""
    with xlsxwriter.Workbook(path, {"default_date_format": "dd.mm.yyyy", **options}) as workbook:
        sheet = workbook.add_worksheet()
        for merge in merges:
            sheet.merge_range(merge, "")
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                value, code = cell if isinstance(cell, tuple) else (cell, None)
                sheet.write(number, column, value, code and workbook.add_format({"num_format": code}))
    return path


@pytest.fixture
def read(tmp_path):
    def read(rows, merges=(), layout=LIST, earlier=False):
        read.file = replace(one_file(book(tmp_path / "list.xlsx", rows, merges)), is_of_earlier_run=earlier)
        return read_whole(read.file, layout)[0]

    return read


RATES = [
    ('0%" Zuschlag"', 0.5, "50% Zuschlag", 0.5),
    ("0.0 %", 0.025, "2.5 %", 0.025),
    (9, 0.12, "12%", 0.12),
    ('0.0"%"', 2.5, "2.5%", 0.025),
    ('0.0" %"', -2.5, "-2.5 %", -0.025),
    ("0.0\\%", 2.5, "2.5%", 0.025),
    ('General"%"', 2.5, "2.5%", 0.025),
    ('0.00E+00"%"', 0.00001, "1.00E-05%", 1e-7),
    ('0.0,"%"', 2500, "2.5%", 0.025),
    ("0.00‰", 2.5, "2.50‰", 0.0025),
    ('0" o/oo"', 12, "12 o/oo", 0.012),
    ('0" bp"', 12, "12 bp", 0.0012),
    ('[>1]0"%";0%', 50, "50%", 0.5),
    ('[>1]0"%";0%', 0.5, "50%", 0.5),
    ('0.0";%"', 2.5, "2.5;%", 0.025),
    ('@"%"', "2.5", "2.5%", 0.025),
]


@pytest.mark.parametrize("header", ["rate", "rate (%)", "rate in ‰"])
def test_a_rate_means_what_it_shows_under_any_header(read, header):
    found = read([["id", header], *([shows, (value, code)] for code, value, shows, _ in RATES)])
    assert found.select("id", "rate").rows() == [(shows, means) for _, _, shows, means in RATES]


def test_a_sign_that_only_gives_a_width_is_not_shown(read):
    assert read([["id", "rate (%)"], ["5", (5, "0_%")], ["5 too", (5, "0*%")]])["rate"].to_list() == [0.05, 0.05]


ACCOUNTING = '_-* #,##0.00\\ "CHF"_-;\\-* #,##0.00\\ "CHF"_-;_-* "-"??\\ "CHF"_-;_-@_-'


@pytest.mark.parametrize(
    ("header", "code", "value", "shows", "means"),
    [
        ("amount", ACCOUNTING, -1234.567, "-1,234.57 CHF", -1234.567),
        ("amount", "[$Fr.-807] 0", 12, "Fr. 12", 12),
        ("amount", "[$-407]#,##0.000", 1.234, "1,234", 1.234),
        ("amount", "[$EUR] 0", 0, "EUR 0", 0),
        ("amount", '0" Stk"', 12, "12 Stk", 12),
        ("amount", 44, 12, "$12.00", 12),
        ("amount", '#,##0" TCHF"', 116, "116 TCHF", 116_000),
        ("amount", '#,##0," TCHF"', 116_400, "116 TCHF", 116_400),
        ("amount", '0.0" Mio. Fr."', 1.234, "1.2 Mio. Fr.", 1_234_000),
        ("amount", "#,##0,", 116_400, "116", 116_400),
        ("amount in TCHF", "#,##0,", 116_400, "116", 116_400),
        ("amount in TCHF", '#,##0" TCHF"', 116, "116 TCHF", 116_000),
        ("amount in TCHF", '#,##0," TCHF"', 116_400, "116 TCHF", 116_400),
        ("amount in TCHF", '"CHF" #,##0', 116, "CHF 116", 116_000),
        ("amount in TCHF", '[>=1000]0.0,"k";0', 2500, "2.5k", 2_500_000),
        ("amount in Mio.", "0.0,,", 1_160_000, "1.2", 1_160_000),
    ],
)
def test_an_amount_takes_its_unit_once(read, header, code, value, shows, means):
    assert read([["id", header], [shows, (value, code)]])["amount"].item() == means


def test_thousands_that_a_format_hides_are_not_multiplied_by_a_title(read):
    found = read(
        [["in TCHF"], ["id", "amount"], ["A", (116_400, "#,##0,")], ["B", 7]], (), replace(LIST, title_units=True)
    )
    assert found["amount"].to_list() == [116_400, 7000]
    assert "hides the last 3 digits; each number is read in full" in read.file.warnings[0]


@pytest.mark.parametrize(
    ("column", "scale", "cell", "text"),
    [
        ("rate", 0.01, (2.5, '0.0"%"'), "2.5e0"),
        ("rate", 0.01, (2.5, "0.0‰"), "2.5‰"),
        ("amount", 1000, (116_000, "#,##0,"), "116"),
        ("amount", 12_000, (116, '0" Tsd."'), "116"),
    ],
)
def test_a_scale_takes_the_place_of_the_same_unit(tmp_path, column, scale, cell, text):
    layout = replace(LIST, feeds=(Feed("columns", ("Wert",), column, scale),))
    file = one_file(book(tmp_path / "list.xlsx", [["id", "Wert"], ["A", cell]]))
    assert next(workbook_text(file, layout, FaultLog()).batches)["1"].item() == text


@pytest.mark.parametrize(
    ("code", "value", "text"),
    [
        ("[$EUR] #,##0.00", 5, "EUR 5"),
        ("#,##0.00\\ [$€-407]", 5, "€ 5"),
        ('"EUR"\\ #,##0;[Red]\\-"EUR"\\ #,##0', -5, "EUR -5"),
        ("\\€0", 5, "€ 5"),
        ("\\U\\S\\D 0", 5, "USD 5"),
        ("$#,##0", 5, "$ 5"),
        ('0" TEUR"', 5, "EUR 5×10^3"),
        ('0 "kr"', 5, "kr 5"),
        ('@" EUR"', "5", "5 EUR"),
    ],
)
def test_another_currency_is_refused_as_in_csv(read, code, value, text):
    with pytest.raises(InputError, match=rf"(?s)shows another currency.*row 2, column amount: {re.escape(text)}"):
        read([["id", "amount"], ["A", (value, code)]])


def test_each_row_may_show_its_own_currency(tmp_path):
    rates = {"EUR": 0.9, "JPY": 0.005}
    closing = simple_closing("term", format=2, policies="p.xlsx", exchange_rates=rates)
    write_closing(tmp_path, closing, [cover()], {"q": flat(0.01)})

    def covers(*reserves):
        rows = [cover(policy_id=c, term_years=5, currency=c, math_reserve=(100, code)) for c, code in reserves]
        book(tmp_path / "p.xlsx", [list(rows[0]), *(row.values() for row in rows)])
        return tmp_path

    found = run_closing(covers(("EUR", "0 [$€-407]"), ("CHF", ACCOUNTING), ("JPY", "[$¥-411]0")))
    assert found.sub_portfolios["balance"].sum() == 90 + 100 + 0.5
    assert "is not in the row's currency" in refusal(covers(("EUR", ACCOUNTING)))


def test_a_merged_code_date_or_rate_holds_for_each_row(read):
    rows = [["id", "code", "start", "rate", "amount"], ["A", "x", DAY, (2.5, '0.0"%"'), 0], ["B", "hidden"], ["C"]]
    found = read(rows, ["B2:B3", "C2:C4", "D2:D4", "E2:E3"]).select("code", "start", "rate", "amount")
    assert found.rows() == [("x", DAY, 0.025, 0), ("x", DAY, 0.025, 0), (None, DAY, 0.025, None)]


@pytest.mark.parametrize(
    ("rows", "merge", "message"),
    [
        ([["A", 0.1, 0.2, 100], ["B"]], "D2:D3", r"would count twice.*row 3, column amount: 100 \(merged D2:D3\)"),
        ([["A", 0.1, 0.2, "1'000.-"], ["B", "", "", "1'000.-"]], "D2:D3", "would count twice.*D2:D3"),
        ([["A", 0.1]], "B2:C2", "merged over several columns.*row 2, column rate: B2:C2"),
        ([["A", "3%"], ["B"]], "B2:C3", "merged over several columns.*B2:C3"),
        ([["A", 0.1, 0.2, "", 100]], "D1:E1", "under one merged header.*row 2, column amount: D1:E1"),
    ],
)
def test_a_merge_that_leaves_a_doubt_is_refused(read, rows, merge, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read([["id", "rate", "share", "amount", "", "code"], *rows], [merge])


def test_merges_that_only_make_cells_larger(read):
    """As report generators write them: a title, and records two rows high with an amount two columns wide."""
    rows = [["Bestand"], [], ["id", "amount", "", "code"], [], ["A", 100, "", "x"], [], ["B", 200, "", "y"], []]
    merges = ["A1:D2", *(f"{left}{n}:{right}{n + 1}" for n in (3, 5, 7) for left, right in ("AA", "BC", "DD"))]
    assert read(rows, merges).select("id", "amount", "code", ROW).rows() == [("A", 100, "x", 5), ("B", 200, "y", 7)]


@pytest.mark.parametrize(
    ("upper", "lower", "merges", "names"),
    [
        (["id", "Rates", "", "amount in TCHF"], ["", "rate", "share"], ["A1:A2", "B1:C1", "D1:D2"], {}),
        (["id", "Rates", "", "amount"], ["", "rate", "share", "in TCHF"], ["A1:A2", "B1:C1"], {}),
        (
            ["id", "Satz", "", "amount in TCHF"],
            ["", "alt", "neu"],
            ["A1:A2", "B1:C1", "D1:D2"],
            {"rate": ["Satz alt"], "share": ["Satz neu"]},
        ),
    ],
)
def test_a_header_of_two_rows(read, upper, lower, merges, names):
    layout = replace(LIST, names=names, title_units=False)
    found = read([upper, lower, ["A", 0.1, 0.2, 7]], merges, layout)
    assert found.select("id", "rate", "share", "amount").rows() == [("A", 0.1, 0.2, 7000)]


def test_what_a_new_run_refuses_only_warns_in_an_earlier_one(read):
    rows = [["id", "rate", "share", "amount"], ["A", 0.1, "", (100, "[$EUR] 0")], ["B"]]
    found = read(rows, ["B2:C3", "D2:D3"], earlier=True)
    assert found.select("rate", "share", "amount").rows() == [(0.1, None, 100), (0.1, None, None)]
    told = " ".join(read.file.warnings)
    assert "shows EUR" in told and "over several columns" in told and "amount has merged cells" in told
    assert read.file.misread_before == ["merged cells held only for their first row and column"]


def test_a_date_of_zero_is_none(read):
    assert read([["id", "start"], ["A", (0, 14)], ["B", (0, "dd.mm.yyyy")], ["C", DAY]])["start"].to_list() == [
        None,
        None,
        DAY,
    ]
    with pytest.raises(InputError, match="is not a date"):
        read([["id", "start"], ["A", (-400, "dd.mm.yyyy")]])


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda name, xml: (name.replace("/", "\\"), xml),
        lambda name, xml: (name.replace("/", "\\"), xml.replace(b'Target="worksheets/', b'Target="worksheets\\')),
        lambda name, xml: (name.replace("sheet1", "Sheet1"), xml),
        lambda name, xml: (name, re.sub(rb'(<c|<row) r="\w+"', rb"\1", xml)),
        lambda name, xml: (name, re.sub(rb'<c (r="\w+") (s="\d+")', rb"<c \2 \1", xml)),
    ],
)
def test_parts_and_cells_as_other_writers_name_them(tmp_path, rewrite):
    path = book(tmp_path / "list.xlsx", [["id", "rate"], ["A", 0.5], ["B", (2.5, '0.0"%"')]])
    with zipfile.ZipFile(path) as source:
        parts = [rewrite(name, source.read(name)) for name in source.namelist()]
    with zipfile.ZipFile(path, "w") as target:
        for name, content in parts:
            target.writestr(name, content)
    assert read_whole(one_file(path), LIST)[0]["rate"].to_list() == [0.5, 0.025]


def rates_of(tmp_path, rows, merges=()):
    book(tmp_path / "t.xlsx", rows, merges)
    return Read(tmp_path, file="t.xlsx").rates()


@pytest.mark.parametrize("heading", ["qx", "qx in ‰"])
@pytest.mark.parametrize(("code", "times"), [("0.00‰", 1000), ('0.000"%"', 100), ('0.000%" p.a."', 1)])
def test_a_rate_table_in_formats(tmp_path, heading, code, times):
    rows = [["Alter", heading], *([40 + n, (round(rate * times, 9), code)] for n, rate in enumerate(MEN))]
    assert rates_of(tmp_path, rows) == [MEN, MEN]


def test_a_rate_table_with_merged_headings_and_rates(tmp_path):
    rows = [["Tafel"], ["Alter", "qx"], ["", "Männer", "Frauen"], [40, 0.002, 0.001], [41, "", 0.003], [42, 0.008]]
    found = rates_of(tmp_path, rows, ["A1:C1", "A2:A3", "B2:C2", "B4:B5", "B6:C6"])
    assert found == [[0.002, 0.002, 0.008], [0.001, 0.003, 0.008]]


def test_a_rate_table_with_a_merged_sex(tmp_path):
    rows = [[sex * (n == 0), 40 + n, q] for sex, rates in (("M", MEN), ("F", WOMEN)) for n, q in enumerate(rates)]
    assert rates_of(tmp_path, [["sex", "age", "rate"], *rows], ["A2:A4", "A5:A7"]) == [MEN, WOMEN]


@pytest.mark.parametrize("heading", ["rate", "rate (%)"])
@pytest.mark.parametrize(("code", "times"), [('0.00"%"', 100), ('0" bp"', 10_000), ('0.00%" p.a."', 1)])
def test_a_curve_in_formats_with_a_merged_date(tmp_path, heading, code, times):
    rates = [0.001, 0.002, 0.004]
    rows = [["", years, (round(rate * times, 9), code)] for years, rate in enumerate(rates, 1)]
    rows[0][0] = date(2025, 12, 31)
    path = book(tmp_path / "curve.xlsx", [["date", "maturity", heading], *rows], ["A2:A4"])
    found = printed("curve", path, "--llp", 3, "--alpha", 0.1, "--ufr", 0.02)
    assert found["rate"].to_list()[:3] == pytest.approx(rates, abs=1e-9)
