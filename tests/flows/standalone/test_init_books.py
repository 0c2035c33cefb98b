"""`suffisa init` on books in related files. Each book is made up here, so its keys are known beforehand."""

import re
import shutil
import tomllib
from datetime import date

import openpyxl
import polars as pl
import pytest

from suffisa.flows import run_closing
from suffisa.flows.standalone.init import extracts, sketches
from tests.support import ROOT, invoke, refused

POLICIES = range(40)
COVERS = [(policy, cover) for policy in POLICIES for cover in (1, 2)[: 1 + (policy % 3 == 0)]]


def rows(headers, cells):
    return pl.DataFrame(list(cells), schema=headers.split("|"), orient="row", infer_schema_length=None)


def written(folder, files, form="csv"):
    folder.mkdir(exist_ok=True)
    book = openpyxl.Workbook()
    for name, frame in files.items():
        if form == "xlsx":
            sheet = book.create_sheet(name)
            for cells in (frame.columns, *frame.iter_rows()):
                sheet.append(cells)
            book.save(folder / "book.xlsx")
        else:
            getattr(frame, f"write_{form}")(folder / f"{name}.{form}")
    return folder


def drafted(folder):
    done = invoke("init", folder)
    assert done.exit_code == 0, done.output
    text = (folder / "closing.toml").read_text("utf-8")
    return tomllib.loads(text), text


def by_file(closing):
    return {lookup.pop("file").split("#")[-1].split(".")[0]: lookup for lookup in closing["lookups"]}


def english():
    """Numbered from 1, with bare ids, and with the tariff and the dates on the policy."""
    return {
        "policies": rows(
            "id|insured_id|plan_code|start_date|maturity_date|currency",
            ((1 + p, 40 - p, f"T{p % 3}", date(2000 + p % 9, 3, 1), date(2040, 3, 1), "CHF") for p in POLICIES),
        ),
        "covers": rows(
            "id|policy_id|cover_no|sum_assured",
            ((1 + n, 1 + p, c, 10_000.0 + 500 * n) for n, (p, c) in enumerate(COVERS)),
        ),
        "persons": rows("id|dob|gender", ((1 + p, date(1950 + p, 5, 7), "MF"[p % 2]) for p in POLICIES)),
        "balances": rows(
            "policy_id|cover_no|type|amount",
            ((1 + p, c, kind, 100.25 + p + c) for p, c in COVERS for kind in ("Reserve", "UPR")),
        ),
        "mortality": rows("age|qx|qy", ((age, 0.001 * age, 0.0005 * age) for age in range(1, 100))),
        "curve": rows("term|rate", ((term, 0.01) for term in range(1, 31))),
    }


def italian(**further):
    return {
        "garanzie": rows(
            "NUM_POLIZZA|N_GARANZIA|TARIFFA|DECORRENZA|CAPITALE_ASSICURATO|RISERVA_MATEMATICA",
            ((f"{p + 500:07}", c, f"T{c}", date(2001 + p % 9, 1, 1), 9000.5, 100.25 + p + c) for p, c in COVERS),
        ),
        "polizze": rows(
            "NUM_POLIZZA|COD_CONTRAENTE|COD_ASSICURATO|VALUTA",
            ((f"{p + 500:07}", f"A{p}", f"A{p + p % 2}", "CHF") for p in POLICIES),
        ),
        "anagrafica": rows(
            "CODICE|DATA_NASCITA|SESSO", ((f"A{p}", date(1940 + p, 2, 3), "MF"[p % 2]) for p in range(45))
        ),
    } | further


def renamed(files, name, **headers):
    return files | {name: files[name].rename(headers)}


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
def test_it_follows_the_keys_from_the_covers_in_any_form_of_file(tmp_path, form):
    closing, text = drafted(written(tmp_path, english(), form))
    assert closing["policies"] == ("book.xlsx#covers" if form == "xlsx" else f"covers.{form}")
    assert by_file(closing) == {
        "policies": {"on": {"policy_id": "id"}},
        "persons": {"on": {"insured_id": "id"}},
        "balances": {"on": ["policy_id", "cover_no"], "spread": {"names": "type", "values": "amount"}},
    }
    assert closing["columns"] == {
        **{"policy_id": "policy_id", "cover_id": "cover_no", "tariff": "plan_code", "sex": "gender"},
        **{"birth_date": "dob", "issue_date": "start_date", "end_date": "maturity_date", "currency": "currency"},
        **{"benefit": "sum_assured", "math_reserve": "Reserve", "premium_carry_forward": "UPR"},
    }
    unused = text[text.index("# Not used") :].split("\n\n")[0]
    assert "mortality" in unused and "curve" in unused and "rows" not in closing


def test_large_files_in_any_order_give_the_same_lookups(tmp_path, monkeypatch):
    whole, _ = drafted(written(tmp_path / "whole", english()))
    monkeypatch.setattr(sketches, "_KEPT", 16)
    monkeypatch.setattr(extracts, "_sampled", lambda height, _: pl.int_range(0, height, 2, eager=True))
    files = {name: frame.sample(fraction=1, shuffle=True, seed=1) for name, frame in english().items()}
    assert by_file(drafted(written(tmp_path / "sampled", files))[0]) == by_file(whole)


def test_a_part_of_the_reserve_is_offered_also_if_it_escapes_the_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(extracts, "_sampled", lambda height, _: pl.int_range(0, height, 2, eager=True))
    files = italian()
    files["garanzie"] = files["garanzie"].with_columns(RISERVA_SPESE=(pl.int_range(len(COVERS)) == 1) * 80.5)
    assert '# math_reserve = { sum = ["RISERVA_MATEMATICA", "RISERVA_SPESE"] }' in drafted(written(tmp_path, files))[1]


def test_the_insured_person_is_looked_up_and_the_policyholder_only_offered(tmp_path):
    closing, text = drafted(written(tmp_path, italian()))
    assert by_file(closing) == {"polizze": {"on": "NUM_POLIZZA"}, "anagrafica": {"on": {"COD_ASSICURATO": "CODICE"}}}
    assert closing["columns"]["birth_date"] == "DATA_NASCITA" and '# on = { COD_CONTRAENTE = "CODICE" }' in text


def test_a_file_that_two_keys_reach_gets_two_prefixes_and_the_user_decides(tmp_path):
    files = renamed(italian(), "polizze", COD_CONTRAENTE="A_CODICE", COD_ASSICURATO="B_CODICE")
    closing, text = drafted(written(tmp_path, files))
    assert {lookup.get("prefix") for lookup in closing["lookups"]} == {None, "A_", "B_"}
    assert "birth_date" not in closing["columns"] and "sex" not in closing["columns"]
    assert '# birth_date = "A_DATA_NASCITA"' in text and '# birth_date = "B_DATA_NASCITA"' in text


def test_a_policyholder_alone_is_not_taken_for_the_insured(tmp_path):
    files = italian()
    closing, text = drafted(written(tmp_path, files | {"polizze": files["polizze"].drop("COD_ASSICURATO")}))
    assert "birth_date" not in closing["columns"] and "who may not be the insured person" in text


def test_a_second_life_is_optional_and_gives_its_own_columns(tmp_path):
    files = italian()
    second = pl.Series("COD_CONIUGE", [f"A{p + 3}" if p % 4 == 0 else None for p in POLICIES])
    closing, _ = drafted(written(tmp_path, files | {"polizze": files["polizze"].with_columns(second)}))
    lookup = {"file": "anagrafica.csv", "on": {"COD_CONIUGE": "CODICE"}, "prefix": "COD_CONIUGE ", "optional": True}
    assert lookup in closing["lookups"] and closing["columns"]["birth_date"] == "DATA_NASCITA"
    assert closing["columns"]["second_birth_date"] == "COD_CONIUGE DATA_NASCITA"


def test_of_a_file_of_roles_only_the_insured_is_read_and_of_two_closings_the_last(tmp_path):
    roles = (("Contraente", 0), ("Assicurato", 1))
    days = (date(2025, 12, 31), date(2024, 12, 31))
    files = italian(
        ruoli=rows(
            "NUM_POLIZZA|RUOLO|COD_SOGGETTO", ((f"{p + 500:07}", r, f"A{p + n}") for p in POLICIES for r, n in roles)
        ),
        riporti=rows(
            "DATA_BILANCIO|NUM_POLIZZA|N_GARANZIA|RIPORTO_PREMI",
            [*((day, f"{p + 500:07}", c, 5.5 * c + p) for day in days for p, c in COVERS), (None, "Total", None, 9.5)],
        ),
    )
    files["polizze"] = files["polizze"].select("NUM_POLIZZA", "VALUTA")
    closing, _ = drafted(written(tmp_path, renamed(files, "anagrafica", CODICE="COD_SOGGETTO")))
    lookups = by_file(closing)
    assert lookups["anagrafica"] == {"on": "COD_SOGGETTO"} and lookups["riporti"]["on"] == ["NUM_POLIZZA", "N_GARANZIA"]
    assert [rule["where"] for name in ("ruoli", "riporti") for rule in lookups[name]["rows"]] == [
        {"RUOLO": {"not": "Assicurato"}},
        {"DATA_BILANCIO": {"not": "2025-12-31"}},
        {"NUM_POLIZZA": "Total"},
    ]
    assert closing["rows"] == [{"set": {}, "undecided": True}]


def test_a_contracts_premium_goes_to_its_main_cover_alone(tmp_path):
    files = italian()
    files["polizze"] = files["polizze"].with_columns(PREMIO_ANNUO=pl.int_range(40) + 700.5)
    closing, _ = drafted(written(tmp_path, files))
    once = {"file": "polizze.csv", "on": "NUM_POLIZZA", "prefix": "polizze ", "where": {"N_GARANZIA": 1}}
    assert once in closing["lookups"] and closing["columns"]["annual_premium"] == "polizze PREMIO_ANNUO"
    assert closing["columns"]["currency"] == "VALUTA" and closing["rows"] == [{"set": {}, "undecided": True}]


@pytest.mark.parametrize(("header", "is_read"), [("PERIODO_ATTESA_MESI", True), ("RISERVA_MATEMATICA", False)])
def test_a_list_by_tariff_is_looked_up_for_its_terms_but_not_for_a_ledgers_totals(tmp_path, header, is_read):
    closing, _ = drafted(written(tmp_path, italian(elenco=rows(f"TARIFFA|{header}", [("T1", 12), ("T2", 24)]))))
    assert ("elenco" in by_file(closing)) == is_read == ("waiting_months" in closing["columns"])


def test_a_number_in_parquet_matches_the_same_digits_with_leading_zeros(tmp_path):
    files = italian()
    numbers = {"polizze": files.pop("polizze").cast({"NUM_POLIZZA": pl.Int64})}
    closing, _ = drafted(written(written(tmp_path / "numbers", files), numbers, "parquet"))
    assert by_file(closing)["polizze"] == {"on": "NUM_POLIZZA"} and "rows" not in closing
    assert "differ in their leading zeros" in drafted(written(tmp_path / "texts", files | numbers))[1]


@pytest.mark.parametrize(
    ("further", "point"),
    [
        (rows("NUM_POLIZZA|IMPORTO", ((f"{p // 2 + 500:07}", 5.5) for p in POLICIES)), "stands in several of its rows"),
        (rows("NUM_POLIZZA|IMPORTO", ((f"X{p}", 5.5) for p in POLICIES)), "no key leads to it"),
        (rows("NUM_POLIZZA|NOTA", ((f"{p + 500:07}", "x") for p in range(30))), "it has no row for 14 of ours"),
        (rows("RIF|NOTA", ((f"A{p}", "x") for p in range(45))), "only the cells show"),
    ],
)
def test_a_file_that_does_not_fit_stops_the_run(tmp_path, further, point):
    files = italian(altro=further)
    files["polizze"] = files["polizze"].drop("COD_CONTRAENTE")
    if "RIF" in further:
        files["polizze"] = files["polizze"].rename({"COD_ASSICURATO": "SOGG"})
    closing, text = drafted(written(tmp_path, files))
    assert closing["rows"] == [{"set": {}, "undecided": True}] and point in text[text.index("only stops the run") :]


def test_a_file_that_cannot_be_read_is_named_and_stops_the_run(tmp_path):
    (written(tmp_path, italian()) / "old.xlsx").write_bytes(b"PK\x03\x04 cut short")
    (tmp_path / "table.xml").write_text("<XTbML/>")
    closing, text = drafted(tmp_path)
    assert (
        "old.xlsx: is not a whole xlsx workbook" in " ".join(text.replace("#", "").split())
        and closing["rows"][-1]["undecided"]
    )
    assert "not Parquet, CSV or xlsx: table.xml" in text
    assert "truncated" in refused("init", tmp_path / "old.xlsx", tmp_path / "other")


def test_covers_in_parts_are_named_by_their_folder(tmp_path):
    files = italian()
    covers = files.pop("garanzie")
    written(written(tmp_path, files) / "garanzie", {"part-0": covers[:20], "part-1": covers[20:]}, "parquet")
    closing, _ = drafted(tmp_path)
    assert closing["policies"] == "garanzie" and len(closing["lookups"]) == 2


def book_of(name, folder):
    """A book as it is, with its tables, its tariffs and its clean copy: the draft, and the settings that are right."""
    shutil.copytree(ROOT / "tests/cases/books" / name, folder)
    right = (folder / "closing.toml").read_text("utf-8")
    (folder / "closing.toml").unlink()
    return *drafted(folder), right


def section(text, first, after):
    return text[text.index(first) : text.index(after) if after else None]


def filled_in(text, right, edits):
    """As the user would: with the date, the tariffs and all from the control totals on."""
    edits = {"# valuation_date = ?": "valuation_date = 2025-12-31", "tariff-table.csv": "tariffs.csv"} | edits
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    return text + section(right, "[control_totals]", None)


def assert_as_its_clean_copy(folder):
    ours, clean = (run_closing(closing).sub_portfolios for closing in (folder, folder / "clean"))
    for column in ("best_estimate", "biometry_costs"):
        assert ours[column].to_list() == pytest.approx(clean[column].to_list(), abs=0.01)


def test_the_individual_books_draft_gives_its_figures_once_all_is_decided(tmp_path):
    closing, text, right = book_of("individual-2025", folder := tmp_path / "book")
    settings = tomllib.loads(right)
    assert closing["policies"] == settings["policies"] and closing["lookups"] == settings["lookups"][:4]
    assert not closing["columns"].keys() & {"issue_date", "math_reserve", "annual_premium", "refund_amount"}
    assert "benefit: 349 rows have none" in text
    chosen = ('issue_date = "BEGINN_DAT"', "math_reserve = { sum", "annual_premium = { sum", 'refund_amount = "RGW"')
    edits = {f"# {line}": line for line in chosen} | {
        "# Our column =": section(right, '[[lookups]]\nfile = "DECKUNG.csv"', "[columns]") + "# Our column =",
        '"JAHRESRENTE"] }': '"JAHRESRENTE", "VERTRAGSPRÄMIE"] }\n' + section(right, "extra_mortality", "surplus_acc"),
        "# Tables of yearly": section(right, "[[rows]]\nwhere = { STATUS_CD = 30", "[control_") + "# Tables of yearly",
    }
    text = filled_in(text, right, edits).replace("# Choose one:\n# set = {}", "set = {}")
    (folder / "closing.toml").write_text(re.sub(r"undecided = true\n(?=\n\[\[rows\]\]  #)", "", text), "utf-8")
    assert "is undecided (see the comments beside it)" in refused("check", folder)
    (folder / "closing.toml").write_text(text.replace("undecided = true\n", ""), "utf-8")
    assert_as_its_clean_copy(folder)


def test_the_group_book_gets_its_chain_and_a_sketch_of_its_covers(tmp_path):
    closing, text, right = book_of("group", tmp_path / "book")
    settings = tomllib.loads(right)
    assert closing["policies"] == settings["policies"] and closing["lookups"] == settings["lookups"]
    assert closing["columns"] == {name: settings["columns"][name] for name in ("policy_id", "sex", "birth_date")}
    sketch = section(text, "# [[covers]]", "# Tables of yearly").replace("scale = ?", "scale = 12")
    covers = tomllib.loads("\n".join(line[2:] for line in sketch.splitlines()))["covers"]
    assert {"benefit": "Capital décès", "annual_premium": "Prime décès"} in [cover["columns"] for cover in covers]
    assert {"benefit": "Rente enfant 2", "math_reserve": "PM enfant 2"} in [cover["columns"] for cover in covers]


def french(*further):
    headers = "Police|Tarif|Début|Échéance|Capital assuré"
    cells = ((1000 + p, "E", date(2000 + p % 9, 1, 1), date(2040, 1, 1), 10_000.5 + p) for p in POLICIES)
    return rows(headers, cells).with_columns(*further)


def test_a_beneficiarys_birth_is_not_taken_for_the_insureds(tmp_path):
    people = rows("Police|Sexe|Date de naissance", ((1000 + p, "HF"[p % 2], date(1950 + p, 6, 15)) for p in POLICIES))
    covers = french((pl.col("Capital assuré") / 3).alias("Réserve mathématique"))
    closing, _ = drafted(written(tmp_path / "book", {"polices": covers, "beneficiaires": people}))
    assert "math_reserve" in closing["columns"] and not {"sex", "birth_date"} & set(closing["columns"])


def test_the_reserves_of_two_year_ends_are_not_added_up(tmp_path):
    cells = ((1000 + p, date(year, 12, 31), year + p + 0.5) for year in (2024, 2025) for p in POLICIES)
    files = {"polices": french(), "reserves": rows("Police|Date|Réserve mathématique", cells)}
    (lookup,) = drafted(written(tmp_path / "book", files))[0]["lookups"]
    assert "sum" not in lookup and lookup["rows"][0]["where"] == {"Date": {"not": "2025-12-31"}}
