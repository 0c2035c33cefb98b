"""`suffisa init`, on exports in four languages."""

import csv
import tomllib

import openpyxl
import pytest

from tests.support import ROOT, invoke, refused

EXPORT = ROOT / "tests/cases/export/Bestand_20251231.csv"
OURS = (
    *("policy_id", "cover_id", "tariff", None, "sex", "birth_date", "issue_date", "end_date", "premium_end_date"),
    *("annuity_start_date", "currency", "benefit", "instalment", "premium_frequency", "math_reserve"),
)
HEADERS = {
    "de": "VERTRAGSNUMMER|Baustein|TarifCode|Zustand|Geschl.|Geb.-Datum|Vers.-Beginn|Vertragsende|Praemienende"
    "|Rentenbeginn|Waehrung|Vers.summe|Ratenpraemie|Zahlungsweise|Deckungskapital per 31.12.2025",
    "fr": "N° de police|Couverture|Code tarif|État|Sexe|Date de naissance|Date d’effet|Échéance|Fin des primes"
    "|Début de la rente|Devise|Capital assuré|Prime fractionnée|Périodicité|Réserve mathématique",
    "it": "Numero di polizza|Copertura|Tariffa|Stato|Sesso|Data di nascita|Decorrenza|Scadenza|Fine premi"
    "|Inizio della rendita|Valuta|Somma assicurata|Rata di premio|Frazionamento|Riserva matematica",
    "en": "Policy No|Rider No|Plan code|Policy status|Gender|DOB|Commencement date|Maturity date|Premium cease date"
    "|Vesting date|Ccy|Sum assured|Modal premium|Premium mode|Mathematical reserve",
}
CODES = {
    "de": ("aktiv storniert", "m w", "J V"),
    "fr": ("actif rachetée", "H F", "annuel trimestriel"),
    "it": ("attiva riscattata", "uomo donna", "A T"),
    "en": ("active lapsed", "M F", "Y Q"),
}


def rows_of(language):
    status, sex, frequency = (codes.split() for codes in CODES[language])
    dates = ["19.10.1984", "01.12.2009", "30.11.2037", "30.11.2037", ""]
    return [
        [
            f"{n // 2:05}",
            n % 2 + 1,
            f"T{n % 3}",
            status[n == 5],
            sex[n % 2],
            *dates,
            "CHF",
            9000,
            80.5,
            frequency[n % 2],
            5.5,
        ]
        for n in range(12)
    ]


def proposed(folder, header, rows, workbook=False):
    if workbook:
        book = openpyxl.Workbook()
        for cells in (["Extrait au 31.12.2025"], [], header, *rows):
            book.active.append(cells)
        book.save(export := folder / "export.xlsx")
    else:
        with (export := folder / "export.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *rows])
    assert invoke("init", export, folder / "closing").exit_code == 0
    text = (folder / "closing/closing.toml").read_text("utf-8")
    return tomllib.loads(text), text


@pytest.mark.parametrize("language", HEADERS)
def test_it_proposes_columns_codes_and_rules(tmp_path, language):
    header, (status, sex, frequency) = HEADERS[language].split("|"), (codes.split() for codes in CODES[language])
    closing, _ = proposed(tmp_path, header, rows_of(language), workbook=language in ("fr", "it"))
    assert closing["columns"] == {ours: theirs for ours, theirs in zip(OURS, header, strict=True) if ours}
    assert closing["values"] == {
        "sex": {sex[0]: "M", sex[1]: "F"},
        "premium_frequency": {frequency[0]: 1, frequency[1]: 4},
    }
    assert closing["rows"] == [
        {"where": {header[3]: status[0]}, "set": {}, "undecided": True},
        {"where": {header[3]: status[1]}, "exclude": "No longer in force", "undecided": True},
    ]


@pytest.mark.parametrize(
    ("ours", "theirs", "cells"),
    [
        ("instalment", "Premium", None),
        ("math_reserve", "Reserve in TCHF", None),
        ("math_reserve", "Reserve EUR", None),
        ("math_reserve", "Reserve prior year", None),
        ("birth_date", "Date 1", None),
        ("birth_date", "DOB", ["unknown", "x"]),
        ("end_date", "Maturity date", ["01.01.1990", "01.01.1991"]),
        ("currency", "Valuta", ["01.01.2020", "01.01.2021"]),
        ("premium_frequency", "Payment frequency", None),
    ],
)
def test_what_is_in_doubt_is_left_as_a_comment(tmp_path, ours, theirs, cells):
    header, rows, place = HEADERS["en"].split("|"), rows_of("en"), OURS.index(ours)
    header[place] = theirs
    for number, row in enumerate(rows if cells else ()):
        row[place] = cells[number % 2]
    closing, text = proposed(tmp_path, header, rows)
    assert theirs not in closing["columns"].values()
    assert (f'# {ours} = "{theirs}"' in text) == (cells is None or ours == "end_date")


def with_further(further, renamed=()):
    """The English export with further columns, each a function of the row's number."""
    header = [dict(renamed).get(name, name) for name in HEADERS["en"].split("|")]
    rows = [[*row, *(cell(n) for cell in further.values())] for n, row in enumerate(rows_of("en"))]
    return [*header, *further], rows


def later(n):
    return "01.12.2015" if n % 4 == 1 else "01.12.2009"


@pytest.mark.parametrize(
    ("ours", "further", "renamed", "offered"),
    [
        (
            "math_reserve",
            {"VKR": float, "BDK": float, "RKW": float},
            {"Mathematical reserve": "DK"},
            '["DK", "VKR", "BDK"]',
        ),
        ("math_reserve", {"PFG": lambda n: 120.35 + n}, {"Mathematical reserve": "PM"}, '"PFG"'),
        ("math_reserve", {"RIS_SPESE": float}, {"Mathematical reserve": "Riserva matematica"}, '"RIS_SPESE"'),
        ("refund_amount", {"Rückgewähr": float, "RGW": lambda n: n / 2}, {}, '"RGW"'),
        ("refund_amount", {"RÜCKGEWÄHR_SUMME": float}, {}, '"RÜCKGEWÄHR_SUMME"'),
        ("refund_amount", {"Restitution": float, "Prime unique": float}, {}, '"Restitution"'),
        ("issue_date", {"BEGINN_DAT": later}, {"Commencement date": "VERS_BEGINN"}, '"BEGINN_DAT"'),
        ("issue_date", {"Gültig ab": later}, {}, '"Gültig ab"'),
        ("issue_date", {"Date d'augmentation": lambda n: "01.12.2015" * (n == 1)}, {}, '"Date d\'augmentation"'),
        ("issue_date", {"Tranche": lambda n: n % 2}, {}, '"Commencement date"'),
        ("benefit", {"Current sum": lambda n: 8000}, {}, '"Current sum"'),
        ("benefit", {}, {"Sum assured": "Monthly annuity"}, '{ column = "Monthly annuity", scale = ? }'),
        ("instalment", {"Surprime": float}, {}, '["Modal premium", "Surprime"]'),
        ("surplus_account", {"Überschussguthaben": lambda n: 100.5 + n // 2}, {}, '"Überschussguthaben"'),
    ],
)
def test_a_second_reading_is_offered_and_neither_is_taken(tmp_path, ours, further, renamed, offered):
    closing, text = proposed(tmp_path, *with_further(further, renamed))
    assert ours not in closing["columns"]
    assert any(line.startswith(f"# {ours} = ") and offered in line for line in text.splitlines())
    stops = {"set": {}, "undecided": True} in closing["rows"] and f"# - {ours}: " in text
    assert stops or f"# {ours}: needed" in text


def test_columns_that_only_look_alike_raise_no_doubt(tmp_path):
    further = {
        "Surrender value": float,
        "Single premium": float,
        "Reserve prior year": float,
        "Start": lambda n: "01.12.2009",
    }
    closing, _ = proposed(tmp_path, *with_further(further))
    assert closing["columns"].keys() == set(OURS) - {None} and all("where" in rule for rule in closing["rows"])


def test_an_open_point_stops_a_closing_that_is_otherwise_whole(tmp_path):
    header, rows = with_further({"Surprime": float})
    proposed(tmp_path, header, rows)
    path = tmp_path / "closing/closing.toml"
    path.write_text(path.read_text("utf-8").replace("undecided = true", "", 2), "utf-8")
    assert "rows, item 3: is undecided" in refused("check", path.parent)


def test_a_header_with_a_line_break_stays_within_its_string_or_comment(tmp_path):
    renamed = {"Gender": "Geschlecht\n(m,w)", "Policy status": "Policy\nstatus", "Sum assured": 'Sum\n"assured"'}
    closing, text = proposed(tmp_path, *with_further({"Reserve\nB": float}, renamed), workbook=True)
    assert closing["columns"]["benefit"] == 'Sum\n"assured"' and "Policy\nstatus" in closing["rows"][0]["where"]
    assert closing["columns"]["sex"] == "Geschlecht\n(m,w)" and '# math_reserve = "Reserve\\nB"' in text


@pytest.mark.parametrize(
    ("ours", "codes"), [("sex", "1 2"), ("sex", "M H"), ("premium_frequency", "1 3"), ("premium_frequency", "1 12")]
)
def test_codes_that_could_mean_two_things_are_listed_and_not_guessed(tmp_path, ours, codes):
    rows = rows_of("en")
    for number, row in enumerate(rows):
        row[OURS.index(ours)] = codes.split()[number % 2]
    closing, text = proposed(tmp_path, HEADERS["en"].split("|"), rows)
    assert closing["values"][ours] == {} and all(f"# {code} = ?  # 6 rows" in text for code in codes.split())


def test_files_of_two_kinds_get_a_header_each_also_if_these_are_cut_short(tmp_path):
    terse = "NUM_POL|PARTE|COD_TAR|STAT|GNDR|DT_NASC|DT_DECOR|DT_SCAD|FINE_PREMI|DEC_REND"
    terse += "|CCY|CAP_ASS|RATA|FRAZ_PREM|RIS_MAT"
    headers = [HEADERS["fr"].split("|"), terse.split("|")]
    (tmp_path / "export").mkdir()
    for name, header in zip("ab", headers, strict=True):
        with (tmp_path / f"export/{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *rows_of("fr")])
    assert invoke("init", tmp_path / "export", tmp_path / "closing").exit_code == 0
    closing = tomllib.loads((tmp_path / "closing/closing.toml").read_text("utf-8"))
    assert closing["columns"] == {ours: both for ours, *both in zip(OURS, *headers, strict=True) if ours}
    assert [list(rule["where"]) for rule in closing["rows"][:4]] == [["État"], ["État"], ["STAT"], ["STAT"]]


def test_cells_alone_show_sex_currency_status_and_a_totals_row(tmp_path):
    rows = [*rows_of("de"), ["Total", *[""] * 13, 66]]
    closing, _ = proposed(tmp_path, [f"F{n}" for n in range(15)], rows)
    assert closing["columns"] == {"sex": "F4", "currency": "F10"}
    assert [rule["where"] for rule in closing["rows"][:3]] == [{"F0": "Total"}, {"F3": "aktiv"}, {"F3": "storniert"}]


def test_it_invents_no_figure_and_one_check_lists_all_that_is_open(tmp_path):
    assert invoke("init", EXPORT, tmp_path).exit_code == 0
    closing = tomllib.loads((tmp_path / "closing.toml").read_text("utf-8"))
    assert closing.keys() == {"format", "policies", "tariff_table", "columns", "values", "exchange_rates", "rows"}
    tariffs = list(csv.DictReader((tmp_path / "tariffs.csv").read_text("utf-8-sig").splitlines(), delimiter=";"))
    assert not closing["exchange_rates"] and {key for row in tariffs for key in row if row[key]} == {"tariff", "note"}
    assert len(tariffs) == 21 and sum(int(row["note"].split()[0]) for row in tariffs) == 347
    message = refused("check", tmp_path)
    lacking = ("valuation_date", "tables:", "bases:", "returns:", "math_reserve is missing", "for EUR", "Status = Tod")
    assert all(word in message for word in (*lacking, *(row["tariff"] for row in tariffs)))
    assert "already exists" in refused("init", EXPORT, tmp_path)
