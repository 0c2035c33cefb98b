"""Files that could give a wrong figure in silence: each gives the clean file's covers, or says what is wrong."""

import json
import re
import uuid
import zipfile
from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from suffisa.flows import InputError, check_closing, run_closing
from suffisa.flows.standalone.init.extracts import read_extracts
from suffisa.schemas.cells.columns import Column, Layout
from suffisa.schemas.cells.dates import DateStyle, parse_date
from suffisa.schemas.cells.units import money_unit, rate_unit, title_unit
from suffisa.schemas.faults import ROW
from suffisa.schemas.reading.files import one_file
from suffisa.schemas.reading.formats import delimited
from suffisa.schemas.reading.reader import read_whole
from tests.schemas.reading.test_forms import AMOUNTS, DATES, as_csv, text_rows, typed, use
from tests.schemas.reading.test_refusals import use_parquet
from tests.support import ROOT, add_settings, assert_as_expected, edit, invoke, refusal

NOTES = Layout((Column("id", "text", required=True), Column("note", "text"), Column("amount", "amount")))


def notes_in(path):
    return read_whole(one_file(path), NOTES)[0]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.text('ab ;,"\n\\é', max_size=8), min_size=1, max_size=12),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from([0, 1]),
    st.sampled_from([7, 40, 1 << 20]),
)
def test_what_the_csv_module_writes_comes_back_with_its_line(tmp_path_factory, notes, delimiter, quoting, block):
    """Whichever lines go through polars, and wherever a block of the file ends."""
    path = tmp_path_factory.mktemp("csv") / "notes.csv"
    rows = [[f"P{n}", note, n] for n, note in enumerate(notes)]
    path.write_bytes(as_csv([["id", "note", "amount"], *rows], delimiter, quoting=quoting).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_LETTERS_AT_ONCE", block)
        found = notes_in(path)
    lines = [2 + n + "".join(notes[:n]).count("\n") for n in range(len(notes))]
    assert found.select("id", "note", "amount").rows() == [(id, note.strip() or None, n) for id, note, n in rows]
    assert found[ROW].to_list() == lines


@pytest.mark.parametrize(
    ("cell", "note"),
    [(r'"a \"b\", c"', 'a "b", c'), (r'"3.5\""', '3.5"'), ('"a \\"b\\"\nc"', 'a "b"\nc'), (r'"C:\dir\"', "C:\\dir\\")],
)
def test_quotes_that_a_backslash_escapes(tmp_path, cell, note):
    (tmp_path / "notes.csv").write_text(f'id,note,amount\nA,{cell},1\nB,"x",2\n')
    assert notes_in(tmp_path / "notes.csv").select("note", "amount").rows() == [(note, 1), ("x", 2)]


@pytest.mark.parametrize(("column", "apart"), [(0, 1), (2, 1), (2, 5), (-1, 1)])
def test_two_stray_quotes_take_no_rows_with_them(example, column, apart):
    rows = [[*row, "note"] for row in text_rows()]
    rows[3][column], rows[3 + apart][column] = f'"{rows[3][column]}', f'{rows[3 + apart][column]}"'
    (example / "policies.csv").write_text("\n".join(map(",".join, rows)))
    assert f"takes in the rows down to row {4 + apart}" in refusal(example) and "row 4" in refusal(example)


@pytest.mark.parametrize("start", ["x^1", "x\x01", "xÚ", "(µ/ý", "PAR1"])
@pytest.mark.parametrize("note", ["plain", '"quoted"'])
def test_a_first_cell_that_starts_as_compressed_data_does(tmp_path, start, note):
    (tmp_path / "notes.csv").write_text(f"id,note,amount\n{start},{note},1\nB,x,2\n", "utf-8")
    assert notes_in(tmp_path / "notes.csv").select("id", "amount").rows() == [(start, 1), ("B", 2)]


@pytest.mark.parametrize("first", ["PARENT", "PAR1_CODE"])
def test_a_first_header_that_starts_as_parquet_does(tmp_path, first):
    (tmp_path / "notes.csv").write_text(f"{first},id,amount\np,A,1\n")
    assert notes_in(tmp_path / "notes.csv").select("id", "amount").rows() == [("A", 1)]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("after", ["", "{end}", "{end}C,x,3{end}"])
def test_a_line_at_its_limit_and_one_above(tmp_path, end, after):
    def read(length):
        lines = ["id,note,amount", "A,x,1", f"B,{'x' * (length - 4)},2"]
        (tmp_path / "notes.csv").write_bytes((end.join(lines) + after.format(end=end)).encode())
        return notes_in(tmp_path / "notes.csv")

    assert read(delimited.LONGEST_LINE)["amount"][1] == 2
    with pytest.raises(InputError, match=r"(?s)longer than 1,048,576 .*row 3"):
        read(delimited.LONGEST_LINE + 1)


@pytest.mark.parametrize(("delimiter", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\n"), ("|", "\r\n")])
@pytest.mark.parametrize("at", [0, 2, 4])
def test_a_header_with_line_breaks_in_its_cells(tmp_path, delimiter, end, at):
    header, cells = ["Police", "Geburtsdatum", "Beginn", "Summe\nCHF"], ["A", "14.03.1971", "01.01.2020", "100"]
    header.insert(at, "Geschlecht\n(m,w,d)")
    cells.insert(at, "w")
    (tmp_path / "p.csv").write_bytes(as_csv([["Bestand"], header, cells], delimiter, lineterminator=end).encode())
    layout = Layout(
        (Column("sex", "sex", required=True), Column("benefit", "amount", required=True)),
        names={"sex": ["Geschlecht (m,w,d)"], "benefit": ["Summe CHF"]},
    )
    assert read_whole(one_file(tmp_path / "p.csv"), layout)[0].select("sex", "benefit", ROW).rows() == [("F", 100, 5)]
    (extract,), _ = read_extracts([one_file(tmp_path / "p.csv")], tmp_path)
    assert extract.survey.sample.columns == header


@pytest.mark.parametrize(
    "text",
    [
        *("1971-03-14-00.00.00.000000", "14MAR1971:00:00:00", "14-MAR-1971 12.00.00.000000 AM", "Mar 14 1971 12:00AM"),
        *("19710314000000", "19710314T000000", "1971-03-14 00:00:00.0000000", "1971-03-14 00:00:00 CET"),
        *("1971-03-13 23:00:00 GMT", "1971-03-13 23:00:00 +0000 UTC", "1971-03-13T23:00:00-00:00", "19710313T230000Z"),
        *("1971-03-13T18:00:00-05:00", "1971-03-14T00:00+01:00[Europe/Zurich]", "1971-03-14T18:30:00-08:00"),
    ],
)
def test_timestamps_as_databases_write_them(text):
    assert parse_date(text, DateStyle()) == date(1971, 3, 14)


@pytest.mark.parametrize("zone", ["GMT", "Etc/GMT", "Etc/Universal", "Zulu", "Europe/London", "America/New_York"])
def test_a_swiss_midnight_in_any_zone(example, zone):
    midnights = DATES.cast(pl.Datetime).dt.replace_time_zone("Europe/Zurich")
    assert_as_expected(run_closing(use_parquet(example, typed().with_columns(midnights.dt.convert_time_zone(zone)))))


@pytest.mark.parametrize(
    ("zone", "late"), [("+05:30", 15), ("-03:30", 14), ("+0545", 15), ("UTC+05:30", 15), ("Z", 14)]
)
def test_timestamps_at_an_offset_count_on_the_day_that_they_show(tmp_path, zone, late):
    """20:00 UTC is past midnight in India. 23:00 UTC is a Swiss midnight, and counts on its Swiss day."""
    in_utc = pa.array([datetime(1971, 3, 14, 20), datetime(1971, 3, 14, 23), None], pa.timestamp("ms"))
    pq.write_table(pa.table({"born": in_utc.cast(pa.timestamp("ms", zone))}), tmp_path / "p.parquet")
    found, _ = read_whole(one_file(tmp_path / "p.parquet"), Layout((Column("born", "date"),)))
    assert found["born"].to_list() == [date(1971, 3, late), date(1971, 3, 15), None]


@pytest.mark.parametrize("year", [1960, 1970])
def test_day_numbers_of_other_programs(example, year):
    use_parquet(example, typed().with_columns((DATES - date(year, 1, 1)).dt.total_days()))
    assert "day_numbers_from" in refusal(example)
    add_settings(example, f"[files]\nday_numbers_from = {year}")
    assert_as_expected(run_closing(example))


def test_types_of_warehouses(example):
    table, ids = typed().to_arrow(), [uuid.UUID(int=7**44 + n) for n in range(18)]
    for name, kind in zip(AMOUNTS, (pa.decimal256(76, 38), pa.decimal256(20, 2), pa.decimal64(18, 2)), strict=False):
        digits = pa.array([None if cell is None else Decimal(str(cell)) for cell in table[name].to_pylist()], kind)
        table = table.set_column(table.schema.get_field_index(name), name, digits)
    table = table.append_column("key", pa.array([key.bytes for key in ids], pa.uuid()))
    table = table.set_column(0, "policy_id", pa.array([key.bytes for key in ids], pa.binary(16)))
    wanted = run_closing(example).policies
    pq.write_table(table, use_parquet(example, typed()) / "policies.parquet")
    found = run_closing(example).policies
    assert found["policy_id"].to_list() == found["key"].to_list() == list(map(str, ids))
    assert found["best_estimate"].equals(wanted["best_estimate"])


@pytest.mark.parametrize(
    ("header", "exponent"),
    [
        *(
            (text, 3)
            for text in ("DK in TCHF", "DK_kCHF", "SummeTCHF", "DK (CHF 1'000)", "DK in Tsd. Fr.", "DK ('000)")
        ),
        *((text, 3) for text in ("Réserve en milliers", "Reserve [1000 CHF]", "Reserve in 1000", "Summe TEUR")),
        *((text, 6) for text in ("DK Mio. CHF", "Reserve (CHF m)", "MCHF", "DK in 1'000'000")),
        ("Prämie in Rappen", -2),
        *(
            (text, None)
            for text in ("DK CHF", "Konto 1000", "RP", "Prämie pro 1000 CHF", "DK 2000", "Valeur", "Rente m")
        ),
    ],
)
def test_units_of_amounts(header, exponent):
    assert (money_unit(header) or (None, None))[1] == exponent


def test_a_unit_that_belongs_to_a_figure_is_none_of_the_column():
    assert not title_unit("Total 4'500 TCHF") and not title_unit("12.3 Mio. Reserven") and not rate_unit("Rente 100%")
    assert title_unit("Bestand 31.12.2025, Beträge in TCHF") and title_unit("(in 1'000 CHF)")


def in_thousands():
    return typed().with_columns((pl.col(AMOUNTS) / 1000).round(5))


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
def test_a_unit_in_a_header_is_applied_once_and_said(example, form):
    covers = in_thousands().rename({name: f"{name} in TCHF" for name in AMOUNTS} | {"reversion": "reversion (%)"})
    if form == "xlsx":
        covers.write_excel(example / "p.xlsx", column_formats={"reversion (%)": "0%"})
    else:
        getattr(covers.with_columns(pl.col("reversion (%)") * 100), f"write_{form}")(example / f"p.{form}")
    use(example, f'"p.{form}"')
    assert "annual_premium in TCHF is read in TCHF, so times 1000" in check_closing(example)["cause"]


def test_a_unit_in_a_title_must_be_settled(example):
    covers = in_thousands().with_columns(pl.col("activated_acquisition_costs") / 1000)
    (example / "policies.csv").write_text("Beträge in TCHF\n" + covers.write_csv(), "utf-8")
    assert "set title_units" in refusal(example)
    add_settings(example, "[files]\ntitle_units = true")
    assert_as_expected(run_closing(example))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda covers: covers.rename({"benefit": "benefit (EUR)"}), "is in EUR, and the closing in CHF"),
        (lambda covers: covers.with_columns(pl.lit(0.02).alias("annuity_increase %")), "holds nothing above 0.02"),
    ],
)
def test_a_unit_that_leaves_a_doubt_is_refused(example, change, message):
    assert message in refusal(use_parquet(example, change(typed())))


def workbook(example, write, **options):
    edit(example / "closing.toml", "policies.csv", "policies.xlsx")
    with xlsxwriter.Workbook(example / "policies.xlsx", {"default_date_format": "dd.mm.yyyy", **options}) as book:
        sheet = book.add_worksheet("Bestand")
        for number, row in enumerate([typed().columns, *typed().rows()]):
            sheet.write_row(number, 0, row)
        write(book, sheet)
    return example


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda _, sheet: sheet.write_formula("J3", "=NA()", None, "#N/A"), "row 3, column annual_premium: #N/A"),
        (lambda _, sheet: sheet.write_formula("J3", "=2*3"), "the formula in J3 is saved as 0"),
        (lambda _, sheet: sheet.write_formula("J3", "=2*3", None, ""), "the formula in J3"),
        (lambda _, sheet: sheet.write("Z3", "late"), "row 3"),
        (lambda _, sheet: sheet.write("XFD1048576", "far"), "reaches to XFD1048576"),
        (lambda book, _: book.add_worksheet("More").write_row(4, 2, typed().row(1)), "'More' has rows like those"),
        (lambda book, _: book.add_worksheet("More").write_row(0, 0, text_rows()[2]), "'More' has rows like those"),
    ],
)
def test_a_workbook_that_would_lose_or_make_up_a_value(example, write, message):
    assert message in refusal(workbook(example, write))


def test_a_workbook_of_1904_with_a_calculated_formula_and_an_id_with_leading_zeros(example):
    def write(book, sheet):
        sheet.write_formula("I2", "=2*100000", None, 200000)
        sheet.write_number("E3", (typed()["birth_date"][1] - date(1904, 1, 1)).days)
        sheet.write_number("A19", 42, book.add_format({"num_format": "00000"}))
        book.add_worksheet("Notes").write_row(0, 0, ["Exported", datetime(2026, 1, 5), "by", "IT"])

    wanted, found = run_closing(example), run_closing(workbook(example, write, date_1904=True))
    assert found.policies["best_estimate"].equals(wanted.policies["best_estimate"]) and found.findings.equals(
        wanted.findings
    )
    assert found.policies["policy_id"][-1] == "00042"


def test_a_workbook_whose_tags_have_a_prefix(example):
    workbook(example, lambda _, sheet: sheet.write_formula("J3", "=NA()", None, "#N/A"))
    with zipfile.ZipFile(example / "policies.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}
    xml = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", parts["xl/worksheets/sheet1.xml"]).replace(b"xmlns=", b"xmlns:x=")
    with zipfile.ZipFile(example / "policies.xlsx", "w") as book:
        for name, content in (parts | {"xl/worksheets/sheet1.xml": xml}).items():
            book.writestr(name, content)
    assert "row 3, column annual_premium: #N/A" in refusal(example)


ADDED = [{"protocol": {"minReaderVersion": 1}}, {"add": {"path": "a.parquet"}}, {"add": {"path": "b.parquet"}}]
FIRST_COMMIT = f"_delta_log/{0:020}.json"


@pytest.mark.parametrize("reference", ['"lake"', '"lake/*.parquet"', '["lake/a.parquet", "lake/b.parquet"]'])
@pytest.mark.parametrize(
    ("file", "actions", "message"),
    [
        (FIRST_COMMIT, ADDED, None),
        (FIRST_COMMIT, [*ADDED, {"remove": {"path": "b.parquet"}}], "has removed or never added b.parquet"),
        (FIRST_COMMIT, [{"protocol": {"minReaderVersion": 3}}, *ADDED[1:]], "may hide rows"),
        (f"_delta_log/{10:020}.json", ADDED, "may hide rows"),
        ("metadata/v2.metadata.json", [{}], "Iceberg"),
        (".hoodie/hoodie.properties", [{}], "Hudi"),
        ("_committed_7", [{"removed": ["b.parquet"]}], "marked as removed"),
    ],
)
def test_a_folder_with_a_log(example, reference, file, actions, message):
    (example / "lake" / file).parent.mkdir(parents=True)
    (example / "lake" / file).write_text("\n".join(map(json.dumps, actions)))
    typed()[:9].write_parquet(example / "lake/a.parquet")
    typed()[9:].write_parquet(example / "lake/b.parquet")
    edit(example / "closing.toml", '"policies.csv"', reference)
    if message:
        with pytest.raises(InputError, match=message):
            check_closing(example)
    else:
        assert_as_expected(run_closing(example))


def test_verify_names_a_misreading_as_the_cause():
    """Commit 934e360 made the archive, from the case unit-in-header."""
    done = invoke("verify", ROOT / "tests/archives/misread/934e360-thousands.zip")
    assert done.exit_code == 4 and "misread policies.csv: the unit TCHF of Summe in TCHF was passed over" in done.stdout
