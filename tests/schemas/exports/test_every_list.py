"""Each means of reading and each guard, on each kind of list. A new kind goes into KINDS, and meets them all."""

import importlib
import pkgutil
import tomllib
from dataclasses import dataclass
from datetime import date

import polars as pl
import pytest

import suffisa.schemas
from suffisa.engine.standalone.study.exposure import Period
from suffisa.flows import InputError
from suffisa.flows.cli.study import layout_of
from suffisa.flows.portfolio.load import load_catalogue
from suffisa.flows.portfolio.validate import validated
from suffisa.flows.standalone.study.count import count
from suffisa.flows.standalone.study.records import Study
from suffisa.schemas.exports.export import ListKind
from suffisa.schemas.inputs import locate_closing
from suffisa.schemas.standalone.history import HISTORY_COLUMNS
from tests.engine.assets.test_returns import pool_closing
from tests.support import toml_value


@dataclass(frozen=True)
class Kind:
    noun: str
    header: str
    row: str
    """With the row's number for {n}."""
    amount: str
    code: tuple[str, str]
    """A column of the header, and the word that each row has there."""
    optional: str


KINDS = {
    "portfolio": Kind(
        "the portfolio",
        "policy_id;tariff;sex;birth_date;issue_date;term_years;benefit",
        "{n};t;M;01.01.1985;01.01.2025;11;100",
        "math_reserve",
        ("sex", "M"),
        "premium_carry_forward",
    ),
    "holdings": Kind(
        "the holdings", "holding_id;asset_class;coupon", "{n};cash;1%", "book_value", ("asset_class", "cash"), "nominal"
    ),
    "given": Kind("the cash flows", "year;scenario", "{n};best_estimate", "amount", ("scenario", "best_estimate"), ""),
    "tariffs": Kind(
        "the tariff table",
        "tariff;product;business;table;basis",
        "{n};unit_linked;individual;q;b",
        "policy_fee",
        ("business", "individual"),
        "technical_rate",
    ),
    "history": Kind(
        "the history",
        "policy_id;issue_date;exit_date;status",
        "{n};01.01.2020;30.06.2024;death",
        "amount",
        ("status", "death"),
        "extra_mortality",
    ),
}
GIVEN = {"business": "individual", "annex_code": "2.1.8", "balance": 0}


class Listing:
    def __init__(self, name, folder):
        self.name, self.kind, self.folder, self.findings = name, KINDS[name], folder, ""
        pool_closing(folder, [{"asset_class": "cash", "book_value": 1e9, "coupon": 0.01}])
        self.closing = tomllib.loads((folder / "closing.toml").read_text()) | {"format": 2}
        (folder / "list").mkdir()

    def write(self, header, *cells, file="a.csv", first=1, above="", below=""):
        """A row for each of `cells`, which stand under `header`."""
        rows = [f"{self.kind.row.format(n=n)};{own}" for n, own in enumerate(cells, first)]
        text = "\n".join([f"{self.kind.header};{header}", *rows]).replace("AMOUNT", self.kind.amount)
        (self.folder / "list" / file).write_text(f"{above}{text}\n{below}", "utf-8")
        return self

    def total(self, rates=None, **mapping):
        """Of the amounts, as the engine gets them."""
        general = {"exchange_rates": rates} if rates else {}
        if self.name == "history":
            return self._of_history(mapping | general)
        entry, closing = {"file": "list", **mapping}, self.closing | general
        closing |= {
            "portfolio": {"policies": "list", **mapping},
            "holdings": {"pools": {"individual": closing["pools"]["individual"] | {"holdings": entry}}},
            "given": {"given": {"riders": GIVEN | {"cash_flows": entry}}},
            "tariffs": {"tariff_table": entry},
        }[self.name]
        self._settings("closing.toml", closing)
        catalogue = load_catalogue(*locate_closing(self.folder))
        with validated(catalogue) as accepted:
            self.findings = "\n".join(map(str, accepted.findings.faults.values()))
            inputs, reserves = catalogue.inputs, accepted.batches[0].covers(["math_reserve"])
        return {
            "portfolio": reserves["math_reserve"].sum(),
            "holdings": inputs.holdings["individual"]["book_value"].sum(),
            "given": sum(flows["best_estimate"].sum() for flows in inputs.given.values()),
            "tariffs": sum(tariff.policy_fee for tariff in inputs.closing.tariffs.values()),
        }[self.name]

    def _of_history(self, mapping):
        path = self._settings("layout.toml", mapping)
        period, written = Period(None, date(2024, 12, 31)), layout_of(path, HISTORY_COLUMNS)
        found = count(Study(self.folder / "list", ("death",), (), period, written=written, layout_file=path), [])
        self.findings = "\n".join(map(str, found.findings.faults.values()))
        return found.cells["events_amount"].sum()

    def _settings(self, name, document):
        text = "".join(f"{key} = {toml_value(value)}\n" for key, value in document.items())
        (self.folder / name).write_text(text.replace("AMOUNT", self.kind.amount), "utf-8")
        return self.folder / name

    def refusal(self, **mapping):
        with pytest.raises(InputError) as error:
            self.total(**mapping)
        return str(error.value)

    def objection(self, **mapping):
        """A study rests on ratios of amounts, so it only warns of their unit and currency."""
        if self.name != "history":
            return self.refusal(**mapping)
        self.total(**mapping)
        return self.findings


@pytest.fixture(params=KINDS)
def listing(request, tmp_path):
    return Listing(request.param, tmp_path)


def but(*names):
    return pytest.mark.parametrize("listing", [name for name in KINDS if name not in names], indirect=True)


def test_no_kind_of_list_is_missing_here():
    names = [module.name for module in pkgutil.walk_packages(suffisa.schemas.__path__, "suffisa.schemas.")]
    members = (each for name in names for each in vars(importlib.import_module(name)).values())
    declared = {each.noun for each in members if type(each) is ListKind}
    assert declared == {kind.noun for kind in KINDS.values()}


def test_several_files_of_several_types(listing):
    listing.write("AMOUNT", "1'000.50").write("AMOUNT", "20", file="b.csv", first=2)
    second = listing.folder / "list/b.csv"
    pl.read_csv(second, separator=";", infer_schema=False).write_parquet(second.with_suffix(".parquet"))
    second.unlink()
    assert listing.total() == 1020.5


def test_columns_with_a_sum_a_scale_and_an_expression(listing):
    source = {"sum": [{"column": "Teil A", "scale": 12}, {"sql": '"Teil B" / 4'}]}
    assert listing.write("Teil A;Teil B", "10;2", ";6").total(columns={"AMOUNT": source}) == 122


def test_codes(listing):
    column, word = listing.kind.code
    assert listing.write("AMOUNT;Art", "5;07").total(columns={column: "Art"}, values={column: {"07": word}}) == 5


def test_row_rules_exclude_and_set_and_an_idle_one_is_a_warning(listing):
    rows = [
        {"where": {"Kennung": "a"}, "exclude": "Not ours"},
        {"where": {"Kennung": "b"}, "set": {"AMOUNT": 7}},
        {"where": {"Kennung": "z"}, "exclude": "Never"},
    ]
    assert listing.write("AMOUNT;Kennung", "n/a;a", "n/a;b", "100;c").total(rows=rows) == 107
    assert "rows, item 3: matches no row (Kennung = z)" in listing.findings


def test_a_lookup_and_its_missing_match(listing):
    (listing.folder / "amounts.csv").write_text("Nr;Betrag\n02;30\n01;400\n")
    mapping = {"lookups": [{"file": "amounts.csv", "on": "Nr"}], "columns": {"AMOUNT": "Betrag"}}
    assert listing.write("Nr", "01", "02").total(**mapping) == 430
    message = listing.write("Nr", "01", "2").refusal(**mapping)
    assert "has no match in amounts.csv" in message and "a.csv, row 3, column Nr: 2" in message


def test_a_unit_in_a_header(listing):
    assert listing.write("AMOUNT in TCHF", "7.4").total() == 7400
    assert "is read in TCHF, so times 1000" in listing.findings


def test_a_unit_in_a_title_must_be_decided(listing):
    assert "a title says that something is in TCHF" in listing.write("AMOUNT", "8", above="in TCHF\n\n").objection()
    assert listing.total(files={"title_units": True}) == 8000 and listing.total(files={"title_units": False}) == 8


@but("holdings", "tariffs")
def test_a_rows_currency_converts_its_amounts_but_not_those_in_francs(listing):
    assert listing.write("AMOUNT;currency", "100;EUR", "1;CHF").total({"EUR": 0.93}) == 94
    assert "has no rate under [exchange_rates] for USD" in listing.write("AMOUNT;currency", "1;USD").refusal(
        rates={"EUR": 0.93}
    )
    listing.write("A (CHF);B;currency", "116000;100;EUR")
    assert listing.total({"EUR": 0.93}, columns={"AMOUNT": {"sum": ["A (CHF)", "B"]}}) == 116093


@but("history")
def test_a_header_in_another_currency_is_refused(listing):
    message = listing.write("Betrag EUR", "0", "5").refusal(columns={"AMOUNT": "Betrag EUR"})
    assert "is in EUR, and the closing in CHF" in message and "a.csv, row 3" in message and "row 2" not in message


def test_a_column_of_currencies_is_not_left_unread(listing):
    message = listing.write("AMOUNT;Währung", "1;CHF", "2;EUR").objection()
    assert "Währung holds several currencies (CHF, EUR)" in message and "row 3, column Währung: EUR" in message
    assert listing.total(own_columns=["Währung"]) == 3 and "Währung" not in listing.findings


@but("tariffs")
def test_control_totals_of_the_rows_valued_and_read(listing):
    listing.write("AMOUNT;Kennung", "10;a", "200;b")
    rows = [{"where": {"Kennung": "a"}, "exclude": "Not ours"}]
    assert listing.total(rows=rows, control_totals={"rows": 1, "AMOUNT": 200, "read": {"AMOUNT": 210}}) == 200
    message = listing.refusal(rows=rows, control_totals={"AMOUNT": 210})
    assert f"the ledger has 210.00 and {listing.kind.noun} 200.00, which is -10.00" in message


def test_the_number_of_rows_is_a_control_total(listing):
    assert "control_totals.rows: the ledger has 3.00" in listing.write("AMOUNT", 1, 2).refusal(
        control_totals={"rows": 3}
    )


def test_an_unreadable_cell_is_named_with_its_file_and_row(listing):
    message = listing.write("Betrag", "1", "1O0").refusal(columns={"AMOUNT": "Betrag"})
    assert f"a.csv, row 3, column Betrag ({listing.kind.amount}): 1O0" in message and "is not a number" in message


def test_a_header_that_no_file_has_is_refused(listing):
    message = listing.write("AMOUNT;Kennung", "1;a").refusal(rows=[{"where": {"Kenung": "a"}, "exclude": "Not ours"}])
    assert f"{listing.kind.noun} has no column 'Kenung'; did you mean Kennung?" in message


@but("given")
def test_a_mistyped_column_is_not_passed_over(listing):
    mistyped = listing.kind.optional[:3] + listing.kind.optional[4:]
    assert f"did you mean {listing.kind.optional}?" in listing.write(f"AMOUNT;{mistyped}", "1;0").refusal()


def test_a_totals_row_is_not_counted(listing):
    empty = ";" * listing.kind.header.count(";")
    message = listing.write("AMOUNT", "1", "2", below=f"Total{empty};3\n").refusal()
    assert "a.csv, row 4" in message and "looks like a totals row" in message


@pytest.mark.parametrize(
    ("listing", "header", "meant"),
    [
        ("portfolio", "Prämienübertrag", "premium_carry_forward"),
        ("holdings", "Prochain call", "call_date"),
        ("holdings", "Devisenkurs", "exchange_rate"),
        ("history", "Anzahl Policen", "count"),
        ("given", "Bemerkung", "not read"),
    ],
    indirect=["listing"],
)
def test_an_unread_column_that_would_change_a_figure_is_a_warning(listing, header, meant):
    assert listing.write(f"AMOUNT;{header}", "1;1").total() == 1
    assert header in listing.findings and meant in listing.findings


def test_an_expression_that_is_no_data_is_refused_before_any_file_is_read(listing):
    message = listing.refusal(columns={"AMOUNT": {"sql": "(SELECT 1 FROM read_csv('closing.toml'))"}})
    assert f"columns.{listing.kind.amount}.sql: has a subquery" in message


def test_a_study_can_be_split_by_a_header_that_is_also_mapped(tmp_path):
    listing = Listing("history", tmp_path).write("Plan", "5", "7")
    path = listing._settings("layout.toml", {"columns": {"amount": "Plan"}})
    period, written = Period(None, date(2024, 12, 31)), layout_of(path, HISTORY_COLUMNS)
    found = count(Study(tmp_path / "list", ("death",), ("Plan",), period, written=written, layout_file=path), ["Plan"])
    assert set(found.cells["Plan"]) == {"5", "7"}
