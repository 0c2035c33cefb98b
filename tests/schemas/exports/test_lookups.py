"""[[lookups]] and [[covers]] on small files: each reserve is what can be seen in them, or the run is refused."""

import random

import openpyxl
import polars as pl
import pytest

from suffisa.flows import InputError
from suffisa.flows.portfolio.load import load_catalogue
from suffisa.flows.portfolio.validate import validated
from suffisa.schemas.exports import mapped
from suffisa.schemas.exports.lookups import join
from suffisa.schemas.inputs import locate_closing
from suffisa.schemas.reading import sheet
from tests.support import cover, flat, simple_closing, write_closing

USUAL = {"tariff": "t", "sex": "M", "birth_date": "1985-01-01", "issue_date": "2025-01-01", "term_years": 10}
SPREAD = {"file": "b.csv", "on": "Nr", "spread": {"names": "Art", "values": "Betrag"}}
DK = {"math_reserve": "DK"}


class Book:
    """a.csv is the portfolio. A rule gives it all but its ids and reserves."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, **files):
        for name, content in files.items():
            if isinstance(content, str):
                (self.folder / f"{name}.csv").write_text(content.replace(" | ", "\n") + "\n", "utf-8")
            elif isinstance(content, pl.DataFrame):
                content.write_parquet(self.folder / f"{name}.parquet")
            else:
                book = openpyxl.Workbook()
                for row in content:
                    book.active.append(row)
                book.save(self.folder / f"{name}.xlsx")
        return self

    def reserves(self, *lookups, columns=DK, rows=(), but=(), **settings):
        usual = {name: value for name, value in (USUAL | {"benefit": 1}).items() if name not in (*columns, *but)}
        settings = {"policies": "a.csv", "format": 2, "lookups": lookups} | settings
        settings |= {"columns": {"policy_id": "Nr"} | columns, "rows": [{"set": usual}, *rows]}
        write_closing(self.folder, simple_closing("endowment", 0.02, **settings), [cover()], {"q": flat(0.01)})
        with validated(load_catalogue(*locate_closing(self.folder))) as accepted:
            self.accepted, self.covers = accepted, pl.concat(batch.covers() for batch in accepted.batches)
        self.findings = "\n".join(str(f) for f in accepted.findings.faults.values() if "costs" not in f.cause)
        self.trail = {(line.file, line.amount): line for line in accepted.trails["policies"]}
        return self.covers["math_reserve"].to_list()

    def refusal(self, *lookups, **settings):
        with pytest.raises(InputError) as error:
            self.reserves(*lookups, **settings)
        return str(error.value)


@pytest.fixture
def book(tmp_path):
    return Book(tmp_path)


def test_a_lookup_may_use_what_an_earlier_one_brought_and_a_file_twice(book):
    book.write(a="Nr;VP;VN | 1;7;8 | 2;8;8", b="Person;Plan | 8;y | 7;x", c="Plan;DK | x;10 | y;200")
    lookups = [
        {"file": "b.csv", "on": {"VP": "Person"}},
        {"file": "b.csv", "on": {"VN": "Person"}, "prefix": "VN "},
        {"file": "c.csv", "on": "Plan"},
        {"file": "c.csv", "on": {"VN Plan": "Plan"}, "prefix": "VN "},
    ]
    assert book.reserves(*lookups, columns={"math_reserve": {"sum": ["DK", "VN DK"]}}) == [210, 400]
    assert book.accepted.own_columns == ["VP", "VN", "Plan", "VN Plan"]


def test_a_prefix_can_make_one_of_our_own_names(book):
    book.write(a="Nr;x | 1;", b="Nr;reserve | 1;5")
    assert book.reserves({"file": "b.csv", "on": "Nr", "prefix": "math_"}, columns={}) == [5]


def test_each_file_keeps_its_own_way_of_writing(book):
    book.write(a="Nr;Teil | 1;1.234 | 2;0.5", b="Auszug | Nr;DK (TCHF) | 1;1.234 | 2;0,5")
    source = {"math_reserve": {"sum": ["Teil", "DK (TCHF)"]}}
    assert book.reserves({"file": "b.csv", "on": "Nr"}, columns=source) == [1_234_001.234, 500.5]


def test_the_files_of_one_lookup_count_as_one(book):
    book.write(a="Nr;x | 1; | 2;", b="Nr;DK | 1;5.5", c=pl.DataFrame({"Nr": ["2"], "DK": [1.234]}))
    assert book.reserves({"file": ["b.csv", "c.parquet"], "on": "Nr"}) == [5.5, 1.234]
    assert "write DK in different ways" in book.write(b="Nr;DK | 1;5,5").refusal(
        {"file": ["b.csv", "c.parquet"], "on": "Nr"}
    )
    message = book.write(c="Nr;DK | 2;1 | 1;1").refusal({"file": ["b.csv", "c.csv"], "on": "Nr"})
    assert "c.csv, row 3, column Nr: 1, as in b.csv, row 2" in message


def test_keys_are_text_but_a_number_has_lost_its_zeros(book):
    book.write(a="Nr;Teil | 007;01 | 7;02", b="Nr;DK | 7;1 | 007;2")
    assert book.reserves({"file": "b.csv", "on": "Nr"}) == [2, 1]
    assert "row 2, column Nr: 007" in book.write(b="Nr;DK | 7;1").refusal({"file": "b.csv", "on": "Nr"})
    book.write(b=[("Nr", "Teil", "DK"), (7, 1, 10), (7, 2, 20)])
    book.write(c=pl.DataFrame({"Nr": [7, 7], "Teil": [2.0, 1.0], "DK": [20, 10]}))
    for file in ("b.xlsx", "c.parquet"):
        assert book.reserves({"file": file, "on": ["Nr", "Teil"]}) == [10, 20]
    book.write(b=[("Nr", "DK"), ("007", 1), ("07", 2)], a="Nr;x | 07; | 007;")
    assert book.reserves({"file": "b.xlsx", "on": "Nr"}) == [2, 1]


def test_a_number_that_fits_two_keys_is_refused(book):
    book.write(a=[("Nr", "x"), (7, 1)], b="Nr;DK | 07;1 | 007;2")
    message = book.refusal({"file": "b.csv", "on": "Nr"}, policies="a.xlsx")
    assert "stands twice" in message and "b.csv, row 3, column Nr: 007, as in b.csv, row 2" in message


def test_the_parts_of_a_key_do_not_run_together_and_an_empty_key_matches_nothing(book):
    book.write(a="Nr;A;B | 1;1;23 | 2;12;3 | 3;1; | 4;;", b="A;B;DK | 12;3;20 | 1;23;10 | 1;;30 | ;;40 | ;;50")
    lookup = {"file": "b.csv", "on": ["A", "B"], "optional": True}
    assert book.reserves(lookup, columns={"math_reserve": {"sql": "COALESCE(DK, 0)"}}) == [10, 20, 30, 0]


def test_a_missing_match_is_a_fault_unless_a_rule_excludes_the_row(book):
    book.write(a="Nr;x | 1; | 2; | 3;", b="Nr;Status;P | 1;a;7 | 2;weg;9", c="P;DK | 7;5")
    lookups, rows = (
        [{"file": "b.csv", "on": "Nr"}, {"file": "c.csv", "on": "P"}],
        [{"where": {"Status": "weg"}, "exclude": "Gone"}],
    )
    message = book.refusal(*lookups, rows=rows)
    assert "Nr has no match in b.csv" in message and "a.csv, row 4" in message and "c.csv" not in message
    assert book.reserves(*lookups, rows=[*rows, {"where": {"Nr": 3}, "exclude": "Gone"}]) == [5]


def test_a_header_that_two_files_have_is_a_fault_only_if_it_is_used(book):
    book.write(a="Nr;Stand;DK | 1;alt;5", b="Nr;STAND | 1;neu")
    lookup = {"file": "b.csv", "on": "Nr"}
    assert book.reserves(lookup) == [5] and book.covers.select("^own:.*$").row(0) == ("alt", "neu")
    for settings in ({"rows": [{"where": {"Stand": "alt"}, "set": {}}]}, {"columns": DK | {"risk_class": "Stand"}}):
        assert "b.csv: has the column Stand, and so has a.csv" in book.refusal(lookup, **settings)
    assert "has the column Stand, and so" in book.refusal(lookup, {"file": "b.csv", "on": "Stand"})
    assert "has the column DK, and so has a.csv" in book.write(b="Nr;DK | 1;6").refusal(lookup)


def test_a_fault_names_the_cell_in_its_own_file(book):
    book.write(a="Nr;P;DK | 1;7;1 | 2;7;1 | 3;8;1", b="P;Geboren | 8;01.01.1980 | 7;31.02.1980")
    lookup, columns = {"file": "b.csv", "on": "P"}, DK | {"birth_date": "Geboren"}
    message = book.refusal(lookup, columns=columns)
    assert "(1 row)\n    b.csv, row 3, column Geboren (birth_date): 31.02.1980" in message
    message = book.write(b="P;Geboren | 8;01.06.2025 | 7;01.02.1980").refusal(lookup, columns=columns)
    assert "b.csv, row 2, column birth_date: 2025-06-01, issued 2025-01-01 (for a.csv, row 4)" in message


def test_the_guards_see_what_is_looked_up(book):
    book.write(a="Nr;DK | 1;1 | 2;1", b="Nr;Währung | 2;EUR | 1;CHF")
    assert "b.csv, row 2, column Währung: EUR" in book.refusal({"file": "b.csv", "on": "Nr"})


def test_a_contracts_amount_that_reaches_two_covers_or_none_is_a_warning(book):
    book.write(a="Nr;cover_id | 1;a | 1;b | 2;a", b="Nr;DK | 2;20 | 1;100 | 3;4000")
    assert book.reserves({"file": "b.csv", "on": "Nr"}) == [100, 100, 20]
    assert "DK reaches several rows, and counts in the math_reserve of each" in book.findings
    assert (
        "DK reaches no row of the portfolio, and so is lacking in math_reserve (1 row)\n    b.csv, row 4"
        in book.findings
    )


def test_a_spread_has_zeros_for_what_a_row_lacks_and_accounts_for_each_kind(book):
    book.write(
        a="Nr;Status | 1;a | 2;a | 3;a | 4;weg",
        b="Stand;Nr;Art;Betrag | x;2;DK;20 | x;1;VKR;1'000 | x;1;DK;1 | x;4;DK;300 | x;1;RKW;7 | x;Total;;1328",
    )
    lookup = SPREAD | {"optional": True, "rows": [{"where": {"Nr": "Total"}, "exclude": "A total"}]}
    settings = {
        "columns": {"math_reserve": {"sql": "DK + VKR"}},
        "rows": [{"where": {"Status": "weg"}, "exclude": "Gone"}],
    }
    assert book.reserves(lookup, **settings) == [1001, 20, 0]
    assert book.accepted.own_columns == ["Status", "RKW"] and "that are not read: RKW" in book.findings
    figures = {
        key[1]: (own.read, own.excluded, own.valued, own.feeds) for key, own in book.trail.items() if key[0] == "b.csv"
    }
    feeds = ("math_reserve",)
    assert figures == {
        None: (6, 2, 4, None),
        "DK": (321, 300, 21, feeds),
        "VKR": (1000, 0, 1000, feeds),
        "RKW": (7, 0, 7, ()),
    }
    assert "a.csv, row 4, column Nr: 3" in book.refusal(lookup | {"optional": False}, **settings)


@pytest.mark.parametrize(
    ("rows", "cause", "place"),
    [
        ("2;DK;1 | 2;dk;2", "Nr, Art stands twice", "b.csv, row 3, column Nr, Art: 2, DK, as in b.csv, row 2"),
        ("2;DK;1 | 9;DK;2", "reaches no row of the portfolio", "b.csv, row 3, column Nr: 9"),
        ("2;DK;1 | ;DK;2", "reaches no row of the portfolio", "b.csv, row 3, column Nr: empty"),
        ("1;DK;1", "would count twice", "b.csv, row 2, column Nr: 1, for a.csv, row 2 and a.csv, row 3"),
        ("2;DK;1 | 2;;2", "Art is empty", "b.csv, row 3"),
        ("2;X;0 | 2;DK;1O", "Betrag is not a number", "b.csv, row 3, column Betrag: 1O"),
    ],
)
def test_a_spread_loses_and_doubles_nothing(book, rows, cause, place):
    book.write(a="Nr;cover_id | 1;a | 1;b | 2;a", b=f"Nr;Art;Betrag | {rows}")
    message = book.refusal(SPREAD | {"optional": True})
    assert cause in message and place in message


def test_where_gives_the_columns_to_some_rows_only(book):
    book.write(a="Nr;Teil | 1;1 | 1;2 | 2;2", b="Nr;Art;Betrag | 1;DK;5")
    lookup, columns = SPREAD | {"where": {"Teil": 1}}, DK | {"cover_id": "Teil"}
    assert book.reserves(lookup, columns=columns) == [5, 0, 0]
    message = book.write(b="Nr;Art;Betrag | 1;DK;5 | 2;DK;6").refusal(lookup, columns=columns)
    assert "reaches no row of the portfolio with Teil = 1" in message


def test_a_sum_adds_all_matches_in_any_order(book):
    book.write(
        a="Nr;x | 1; | 2; | 3;", b="Nr;Betrag;Text | 1;0.1;a | 2;5;b | 1;1000000;c | 1;0.2;d | 1;-1000000;e | 2;;f"
    )
    assert book.reserves({"file": "b.csv", "on": "Nr", "sum": {"DK": "Betrag"}, "optional": True}) == [0.3, 5, 0]
    assert book.accepted.own_columns == ["x"]


def test_an_unreadable_amount_that_is_not_valued_is_only_a_warning(book):
    book.write(a="Nr;x | 1; | 2;", b="Nr;Art;Betrag | 1;DK;5 | 2;DK;n/a | 1;Notiz;n/a")
    assert book.reserves(SPREAD, rows=[{"where": {"Nr": 2}, "exclude": "Gone"}]) == [5]
    assert "count it as 0 (2 rows)" in book.findings


def test_the_unit_of_a_long_files_amounts_counts_once(book):
    book.write(a="Nr;x | 1;", b="Nr;Art;Betrag in TCHF | 1;DK;7.4")
    lookup = SPREAD | {"spread": {"names": "Art", "values": "Betrag in TCHF"}}
    assert book.reserves(lookup) == book.reserves(lookup, columns={"math_reserve": {"column": "DK", "scale": 1000}})
    assert book.covers["math_reserve"][0] == 7400
    assert "a title says" in book.write(b="in TCHF | Nr;Art;Betrag | 1;DK;7.4").refusal(SPREAD)
    assert book.reserves(SPREAD | {"files": {"title_units": True}}) == [7400]


def test_the_currency_of_a_long_files_amounts_is_not_dropped(book):
    book.write(
        a="Nr;currency | 1;EUR | 2;EUR | 3;EUR", b="Nr;Art;Betrag;Whg | 1;DK;100;EUR | 2;DK;100;CHF | 3;DK;€ 100;"
    )
    assert book.reserves(SPREAD, exchange_rates={"EUR": 0.93}) == [93, 100, 93]
    assert "is in EUR, and the closing in CHF" in book.write(a="Nr;x | 1; | 2; | 3;").refusal(
        SPREAD, exchange_rates={"EUR": 0.93}
    )


@pytest.mark.parametrize(
    ("lookup", "cause"),
    [
        ({"on": "Nummer"}, "a.csv: has no column 'Nummer', which lookups, item 1.on names"),
        (
            {"on": {"Nr": "Nr."}, "sum": {"DK": "Betrg"}},
            "b.csv: has no column 'Betrg', which lookups, item 1.sum names",
        ),
        ({"on": "Nr", "file": "c.csv"}, "c.csv: no such file"),
        ({"on": "Nr", "rows": [{"set": {}}]}, "can only be excluded"),
        ({"on": []}, "lookups, item 1.on: is empty"),
    ],
)
def test_a_lookup_that_cannot_work_says_why(book, lookup, cause):
    assert cause in book.write(a="Nr;DK | 1;1", b="Nr;Betrag | 1;1").refusal({"file": "b.csv"} | lookup)


def test_many_heaps_and_batches_on_disk_give_what_a_dictionary_does(book, monkeypatch):
    monkeypatch.setattr(join, "CELLS_AT_ONCE", 400)
    monkeypatch.setattr(sheet, "BATCH_ROWS", 64)
    draw = random.Random(1)
    ids = draw.sample(range(1000), 300)
    amounts = {(n, kind): draw.randrange(1000) for n in ids for kind in ("DK", "VKR") if draw.random() < 0.7}
    long, factors = draw.sample(list(amounts.items()), len(amounts)), {plan: plan + 1 for plan in range(3)}
    book.write(
        a="Nr;Plan | " + " | ".join(f"{n:04};{n % 3}" for n in ids[:100]),
        d=pl.DataFrame({"Nr": ids[100:], "Plan": [n % 3 for n in ids[100:]]}),
        b="Nr;Art;Betrag | " + " | ".join(f"{n:04};{kind};{amount}" for (n, kind), amount in long),
        c="Plan;Faktor | " + " | ".join(f"{plan};{factor}" for plan, factor in factors.items()),
    )
    found = book.reserves(
        SPREAD | {"optional": True},
        {"file": "c.csv", "on": "Plan"},
        columns={"math_reserve": {"sql": "DK * Faktor + VKR"}},
        policies=["a.csv", "d.parquet"],
    )
    assert found == [amounts.get((n, "DK"), 0) * factors[n % 3] + amounts.get((n, "VKR"), 0) for n in ids]
    assert book.trail["b.csv", "VKR"].valued == sum(own for (_, kind), own in amounts.items() if kind == "VKR")


COVERS = [
    {"cover_id": "main", "where": {"Art": ["a", "b"]}},
    {"cover_id": "rider", "where": {"Art": "b"}, "columns": {"math_reserve": {"sql": "100 / Zusatz"}}},
]


def test_a_row_gives_a_cover_for_each_entry_and_counts_as_one_row(book, monkeypatch):
    monkeypatch.setattr(mapped, "BATCH_ROWS", 2)
    book.write(a="Nr;Art;DK;Zusatz | 1;b;1;4 | 2;a;2;0 | 3;b;3;5 | 4;b;4;2")
    totals = {"rows": 3, "covers": 5, "policies": 3, "read": {"rows": 4, "math_reserve": 105}}
    settings = {"covers": COVERS, "rows": [{"where": {"Nr": 4}, "exclude": "Gone"}], "control_totals": totals}
    assert book.reserves(**settings) == [1, 25, 2, 3, 20]
    assert book.covers["cover_id"].to_list() == ["main", "rider", "main", "main", "rider"]


def test_a_cover_goes_over_a_rule_and_a_rule_over_the_general_columns(book):
    book.write(a="Nr;Art;DK;Zusatz | 1;b;1;4")
    assert book.reserves(covers=COVERS, rows=[{"set": {"math_reserve": 7}}]) == [7, 25]
    assert book.accepted.reconciliation.taken_by_set["math_reserve"] == -6


def test_a_row_with_no_cover_is_a_fault_and_a_shared_cell_is_named_once(book):
    book.write(a="Nr;Art;DK;Zusatz;Geboren | 1;c;1;4;1.1.1980 | 2;b;1;0;x")
    message = book.refusal(covers=COVERS, columns=DK | {"birth_date": "Geboren"})
    assert "matches no entry of [[covers]]" in message and "a.csv, row 2: Art = c" in message
    assert message.count("row 3, column Geboren") == 1 and "100 / Zusatz (math_reserve) divides by zero" in message


def test_a_rows_amount_that_goes_to_two_covers_or_to_none_is_a_warning(book):
    book.write(a="Nr;Art;DK | 1;b;5 | 2;c;6 | 3;b;0")
    covers = [{"cover_id": name, "where": {"Art": "b"}} for name in "xy"]
    assert book.reserves(covers=[*covers, {"cover_id": "z", "set": {"math_reserve": 0}}]) == [5, 5, 0, 0, 0, 0, 0]
    assert "counts more than once (1 row)\n    a.csv, row 2" in book.findings
    assert "no cover of its row takes it as math_reserve (1 row)\n    a.csv, row 3" in book.findings


def test_format_1_has_neither(book):
    message = book.write(a="Nr;DK | 1;1").refusal({"file": "a.csv", "on": "Nr"}, format=1, covers=COVERS)
    assert "lookups: needs format = 2" in message and "covers: needs format = 2" in message
