"""Whole books in their systems' own files, from the run to the archive. Each clean/ has the same covers, one a row."""

import csv
import json
import shutil

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from suffisa.flows import read_run, run_closing
from suffisa.flows.closing import steps
from tests.flows.runtime.test_scale import assert_identical
from tests.support import ROOT, SCENARIOS, edit, invoke, printed, refused, table_of

BOOKS = ROOT / "tests/cases/books"
pytestmark = pytest.mark.xdist_group("books")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("books")
    run_closing(BOOKS / "group", folder / "group")
    run_closing(BOOKS / "individual-2025", folder / "individual-2025")
    run_closing(BOOKS / "individual-2026", folder / "individual-2026", previous=folder / "individual-2025")
    return folder


def records(file, skip=0):
    """With each one's line number."""
    lines = (BOOKS / file).read_text("cp1252").splitlines()[skip:]
    return [row | {"line": line} for line, row in enumerate(csv.DictReader(lines, delimiter=";"), skip + 2)]


def assert_same_covers(one, other):
    both = (results.policies.select("policy_id", "cover_id", *SCENARIOS, "tariff_reserve") for results in (one, other))
    assert_frame_equal(*both, check_row_order=False, rel_tol=0, abs_tol=1e-6)


@pytest.mark.parametrize("name", ["group", "individual-2025", "individual-2026"])
def test_each_cover_has_the_value_of_its_clean_row(runs, name):
    found, clean = read_run(runs / name), run_closing(BOOKS / name / "clean")
    assert_same_covers(found, clean)
    assert found.summary["final_to_book"] == clean.summary["final_to_book"]


def test_the_book_in_one_workbook_with_numbers_for_ids(runs, tmp_path):
    folder, book = shutil.copytree(BOOKS / "individual-2025", tmp_path / "book"), openpyxl.Workbook(write_only=True)
    for name in ("VERTRAG", "KONTO"):
        sheet, rows = book.create_sheet(name), records(f"individual-2025/{name}.csv")
        for cells in (list(rows[0]), *(row.values() for row in rows)):
            sheet.append([int(cell) if cell.isdigit() else cell for cell in list(cells)[:-1]])
        edit(folder / "closing.toml", f"{name}.csv", f"book.xlsx#{name}")
    book.save(folder / "book.xlsx")
    assert_same_covers(run_closing(folder), read_run(runs / "individual-2025"))


def test_the_report_leads_from_each_file_to_the_valuation(runs):
    lines = json.loads((runs / "individual-2025/manifest.json").read_text())["files"]["policies"]
    figures = {(line["file"], line["amount"]): line for line in lines}
    gone = {row["VERTRAG_NR"] for row in records("individual-2025/VERTRAG.csv") if int(row["STATUS_CD"]) >= 80}
    assert (figures["VERTRAG.csv", None]["read"], figures["VERTRAG.csv", None]["excluded"]) == (1149, len(gone))
    reserves = records("individual-2025/RESERVE.csv")
    for kind in {row["RES_ART"] for row in reserves}:
        total = sum(
            float(row["BETRAG"]) for row in reserves if row["RES_ART"] == kind and row["VERTRAG_NR"] not in gone
        )
        assert figures["RESERVE.csv", kind]["valued"] == pytest.approx(total, abs=1e-4)
    parts = sum(line["valued"] for line in lines if line["feeds"] == ["math_reserve"])
    assert parts == pytest.approx(figures["DECKUNG.csv", "math_reserve"]["valued"]) == pytest.approx(69_889_630.75)
    for line in lines:
        assert line["read"] - line["excluded"] - line["unreached"] - line["changed"] == pytest.approx(line["valued"])
    shown = list(openpyxl.load_workbook(runs / "individual-2025/report.xlsx")["From each file"].values)
    assert any(row[:2] == ("RESERVE.csv", "RKW") and row[-1] == "not read" for row in shown)


def test_a_members_row_counts_once_and_each_ledger_of_assets_has_its_total(runs):
    manifest = json.loads((runs / "group/manifest.json").read_text())
    assert (manifest["reconciliation"]["valued"]["rows"], manifest["reconciliation"]["valued"]["covers"]) == (900, 1966)
    ledgers = {line["file"]: line["valued"] for line in manifest["files"]["pools.group.holdings"] if not line["amount"]}
    assert ledgers == {"titres.csv": 100, "hypotheques.csv": 40, "immeubles.csv": 10}
    book_value = sum(pl.read_csv(BOOKS / "group/clean/holdings.csv")["book_value"])
    assert table_of(runs / "group", "holdings")["book_value"].sum() == pytest.approx(book_value)


def test_it_is_frozen_verified_and_explained_by_the_rows_of_each_file(runs, tmp_path):
    for name in ("group", "individual-2025"):
        assert invoke("freeze", runs / name, tmp_path / f"{name}.zip").exit_code == 0
        assert "bit for bit" in invoke("verify", tmp_path / f"{name}.zip").stdout
    said = invoke("explain", tmp_path / "individual-2025.zip", "004100028/1 0").stdout
    for file, column, key in (("VERTRAG", "VERTRAG_NR", "004100028"), ("PARTNER", "PARTNER_NR", "700004")):
        (row,) = (row for row in records(f"individual-2025/{file}.csv") if row[column] == key)
        assert f"with {file}.csv, row {row['line']}\n" in said
    accounts = [str(row["line"]) for row in records("individual-2025/KONTO.csv") if row["VERTRAG_NR"] == "004100028"]
    assert "from DECKUNG.csv, row 2" in said and f"with KONTO.csv, rows {', '.join(accounts)}\n" in said
    said = invoke("explain", tmp_path / "group.zip", "00700000/invalidite").stdout
    assert "from actifs.csv, row 2" in said and "with contrats.csv, row 8\n" in said and "with plans.csv, row 2" in said


def test_a_changed_file_of_a_lookup_is_noticed(tmp_path):
    folder = shutil.copytree(BOOKS / "group", tmp_path / "book")
    run_closing(folder, tmp_path / "run")
    (folder / "plans.csv").write_bytes((folder / "plans.csv").read_bytes().replace(b";12;", b";24;"))
    assert "plans.csv" in refused("freeze", tmp_path / "run", tmp_path / "run.zip")


def test_the_change_since_last_year_is_that_of_the_clean_copies(runs, tmp_path):
    run_closing(BOOKS / "individual-2025/clean", tmp_path / "before")
    run_closing(BOOKS / "individual-2026/clean", tmp_path / "after", previous=tmp_path / "before")
    found, clean = table_of(runs / "individual-2026", "movement"), table_of(tmp_path / "after", "movement")
    assert_frame_equal(found, clean, rel_tol=0, abs_tol=1e-4)


def test_a_run_that_fails_goes_on_from_its_pieces(runs, tmp_path, monkeypatch):
    def failing(*needs):
        raise RuntimeError("stopped")

    with monkeypatch.context() as patch, pytest.raises(RuntimeError):
        patch.setattr(steps, "record", failing)
        run_closing(BOOKS / "individual-2025", tmp_path / "run")
    assert invoke("run", BOOKS / "individual-2025", "--direct", "--resume", "--out", tmp_path / "run").exit_code == 0
    assert json.loads((tmp_path / "run/manifest.json").read_text())["resumed_pieces"] >= 1
    assert_identical(read_run(tmp_path / "run"), read_run(runs / "individual-2025"))


def test_a_history_shares_the_closings_headers_and_codes_but_not_its_rules(tmp_path):
    header = "VERTRAG_NR;TARIF_CD;GESCHLECHT_CD;GEB_DAT;BEGINN_DAT;VERS_SUMME;STATUS_CD;exit_date;status"
    rows = ["1;GE04;1;01.01.1970;01.01.2010;1000;81;30.06.2024;death", "2;GE04;2;01.01.1970;01.01.2010;3000;10;;"]
    (tmp_path / "history.csv").write_text("\n".join([header, *rows]) + "\n")
    flags = ("--basis", "kapital", "--by", "sex", "--amounts", "--from", "2024-01-01", "--to", "2024-12-31")
    found = printed("study", "compare", tmp_path / "history.csv", BOOKS / "individual-2025", *flags)
    assert found.select("sex", "actual").rows() == [("M", 1000), ("F", 0)]
