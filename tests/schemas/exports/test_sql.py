"""Expressions, against SQLite on the same cells and against values that are plain to see."""

import sqlite3
from datetime import date

import polars as pl
import pytest

from suffisa.schemas.cells.columns import Column, Layout
from suffisa.schemas.exports.export import Export, ListKind
from suffisa.schemas.exports.lookups.steps import Workplace
from suffisa.schemas.exports.unread_columns import Lookout
from suffisa.schemas.exports.way_in import ListedFiles, Reading, WayIn
from suffisa.schemas.faults import FaultLog, InputError
from suffisa.schemas.reading.files import one_file
from suffisa.schemas.settings.lists import Mapping

PLAIN = ListKind("the rows")


@pytest.fixture
def result(tmp_path):
    def of(sql, text, kind="rate", values=None, **files):
        path = tmp_path / "rows.csv"
        if isinstance(text, pl.DataFrame):
            text.write_parquet(path := tmp_path / "rows.parquet")
        else:
            path.write_text(text, "utf-8")
        mapping = Mapping(columns={"x": {"sql": sql}}, values={"x": values or {}}, files=files)
        export = Export(PLAIN, mapping, Layout((Column("x", kind),), valuation_date=date(2025, 12, 31)))
        way_in, reading = WayIn(Lookout(export), "closing.toml"), Reading(log := FaultLog())
        for objection in export.objections():
            log.add("closing.toml", objection)
        sheets = [] if log else way_in.open(ListedFiles([one_file(path)], []), Workplace(), reading)
        found = [value for sheet in sheets for each in way_in.batches(sheet, reading) for value in each.rows["x"]]
        log.refuse_if_any()
        return found

    return of


ROWS = [(7.0, 2.0, "Zürich"), (-7.5, 0.0, "a-b-c"), (None, 3.0, None), (0.0, None, "007"), (12.0, 12.0, "ab")]
AS_TEXT = "n;a;b;t\n" + "".join(f"1;{';'.join('' if c is None else str(c) for c in row)}\n" for row in ROWS)


@pytest.mark.parametrize(
    "sql",
    [
        "a + b * 2 - -1",
        "(a - b) / 4",
        "a / NULLIF(b, 0)",
        "CASE WHEN b <> 0 THEN a / b ELSE -1 END",
        "CASE WHEN b <> 0 AND a / b > 1 THEN 1 WHEN a IS NULL THEN 2 END",
        "CASE WHEN b = 0 OR a / b > 1 THEN 1 ELSE 0 END",
        "CASE b WHEN 2 THEN 20 WHEN 3 THEN 30 ELSE a END",
        "COALESCE(a, b, 5)",
        "IFNULL(a, 1) * ABS(a)",
        "IIF(a > b, a, b)",
        "ROUND(a)",
        "ROUND(a / 3, 2)",
        "a BETWEEN 0 AND 7",
        "a NOT BETWEEN b AND 10",
        "a IN (7, 12)",
        "a NOT IN (7, NULL)",
        "NOT (a > 0 AND b > 2)",
        "a > 0 OR b > 2",
        "a IS NOT NULL",
        "a = b",
        "t LIKE '%b_c' OR t = '007'",
        "t NOT LIKE 'a%'",
        "t IN ('ab', 'Zürich')",
        "LENGTH(t)",
        "INSTR(t, 'ri')",
        "CAST(LENGTH(t) AS REAL) / 4",
    ],
)
def test_numbers_and_conditions_are_those_of_sqlite(result, sql):
    assert result(sql, AS_TEXT) == by_sqlite(sql)


@pytest.mark.parametrize(
    "sql",
    ["t || '/' || t", "SUBSTR(t, 2, 3)", "SUBSTR(t, 3)", "REPLACE(t, '-', '+')", "LTRIM(t, '0a')", "RTRIM(t, 'ch')"],
)
def test_texts_are_those_of_sqlite(result, sql):
    assert result(sql, AS_TEXT, "text") == [text or None for text in by_sqlite(sql)]


def by_sqlite(sql):
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE rows (a REAL, b REAL, t TEXT)")
    database.executemany("INSERT INTO rows VALUES (?, ?, ?)", ROWS)
    found = [value for (value,) in database.execute(f"SELECT {sql} FROM rows")]
    database.close()
    return found


ONE_ROW = "Alter;Grad;Tarif;Beginn;Ende;Ja;leer\n7;2;EU-04;31.01.2020;15.03.2024;ja;\n"


@pytest.mark.parametrize(
    ("sql", "kind", "value"),
    [
        ("Alter / Grad", "rate", 3.5),
        ("7 / 2", "rate", 3.5),
        ("70 / 100", "rate", 0.7),
        ("Alter % Grad + POWER(Grad, 3) + SQRT(16) + LN(EXP(1)) + LOG10(1000)", "rate", 17),
        ("FLOOR(-Alter / Grad) + CEIL(Alter / Grad) + TRUNC(-3.9) + SIGN(-2)", "rate", -4),
        ("ROUND(2.675, 2) + ROUND(2.5) + ROUND(1250, -2)", "rate", 1305.68),
        ("FLOOR(0.29 * 100)", "whole", 29),
        ("LEAST(Alter, Grad, leer) + GREATEST(Alter, 10)", "rate", 12),
        ("0.1 + 0.2 = 0.3", "flag", True),
        ("CASE WHEN Ja THEN 12 / Grad END", "whole", 6),
        ("UPPER(LEFT(LOWER(Tarif), 2)) || RIGHT(Tarif, 2) || Grad", "text", "EU042"),
        ("CONCAT(SPLIT_PART(Tarif, '-', 2), leer, LPAD(Grad, 3, '0'))", "text", "04002"),
        ("CONCAT_WS('/', Alter * 2, leer, TRIM(' x '))", "text", "14/x"),
        ("STARTS_WITH(Tarif, 'EU') AND Tarif ILIKE 'eu%' AND POSITION('-' IN Tarif) = 3", "flag", True),
        ("CAST(RIGHT(Tarif, 2) AS INTEGER)", "whole", 4),
        ("EXTRACT(YEAR FROM Ende) - YEAR(Beginn) + MONTH(Ende) + DATE_PART('day', Ende)", "whole", 22),
        ("Ende - Beginn", "whole", 1505),
        ("DATE_DIFF('month', Beginn, Ende)", "whole", 50),
        ("Ende > Beginn AND Beginn < '2020-02-01' AND Beginn = DATE '2020-01-31'", "flag", True),
        ("Beginn + INTERVAL '1' MONTH", "date", date(2020, 2, 29)),
        ("Beginn - INTERVAL '1 year 2 days'", "date", date(2019, 1, 29)),
        ("Beginn + INTERVAL (Alter) YEAR", "date", date(2027, 1, 31)),
        ("DATEADD(year, Grad, Beginn) + 1", "date", date(2022, 2, 1)),
        ("MAKE_DATE(YEAR(Beginn) + 65, MONTH(Beginn), 1)", "date", date(2085, 1, 1)),
        ("LAST_DAY(DATE_TRUNC('quarter', Ende))", "date", date(2024, 1, 31)),
        ("GREATEST(Beginn, Ende)", "date", date(2024, 3, 15)),
        ("COALESCE(leer, Beginn)", "date", date(2020, 1, 31)),
        ("TO_DATE('0' || Grad || '.2021.03', 'DD.YYYY.MM')", "date", date(2021, 3, 2)),
        ("STRFTIME(Beginn, '%Y') || TO_CHAR(Ende, 'MM')", "text", "202003"),
        ("CASE WHEN Grad = 2 THEN 'w' ELSE 'm' END", "sex", "F"),
    ],
)
def test_a_value_that_is_plain_to_see(result, sql, kind, value):
    assert result(sql, ONE_ROW, kind) == [pytest.approx(value, rel=1e-15) if kind == "rate" else value]


def test_each_header_is_read_as_any_column_is(result):
    assert result("a + b", "a;b\n1'000.50;CHF 2.–\n(3);NULL\n", "amount") == [1002.5, None]
    assert result("a * b", "a;b\n1.234,5;7%\n2.000;1,5\n", "amount") == pytest.approx([86.415, 3000])
    assert result('"a (TCHF)" * "b in %"', "a (TCHF);b in %\n7.4;50\n", "amount") == [3700]
    assert result("YEAR(a) + MONTH(a)", "a;b\n25/03/2020;\n01/04/2020;\n43831;\n", "whole") == [2023, 2024, 2021]
    assert result("a IS NULL", "a;b\n00.00.0000;1\n0;1\n", "flag") == [True, False]
    with pytest.raises(InputError, match=r"could hold a decimal mark(.|\n)*row 2, column a \(x\): 1.234"):
        result("a * b", "a;b\n1.234;2\n", "amount")


def test_typed_columns_are_compared_as_their_text_would_be(result):
    rows = pl.DataFrame({"code": [1, 10], "n": [7, 1], "d": [2, 2], "day": [date(2020, 1, 1)] * 2})
    assert result("CASE WHEN code = '01' THEN n / d ELSE day - day END", rows) == [3.5, 0]


def test_a_constant_may_do_the_work_of_a_headers_unit_but_not_of_a_cells(result):
    assert result('"a (TCHF)" * 1000 + "b (%)" / 100', "a (TCHF);b (%)\n7;50\n", "amount") == [7000.5]
    for sql in ("a * b / 100", "a * (1 - COALESCE(b, 0) / 100)", "a * 100 / b"):
        with pytest.raises(InputError, match=r"has a unit of its own(.|\n)*row 2, column b \(x\): 50%"):
            result(sql, "a;b\n10;50%\n", "amount")
    assert result("a * b * c / 100", "a;b;c\n1000;7%;50\n", "amount") == [pytest.approx(35)]


def test_a_titles_unit_reaches_terms_and_is_not_guessed_for_factors(result):
    assert result("a + 12 * b", "in TCHF\na;b\n1;2\n", "amount", title_units=True) == [25000]
    with pytest.raises(InputError, match="leaves open whether a is"):
        result("a * b", "in TCHF\na;b\n1;2\n", "amount", title_units=True)


def test_codes_are_those_of_the_result(result):
    assert result("COALESCE(a, b)", "a;b\n;H\nJ;H\n", "whole", {"J": "1", "H": "2"}) == [2, 1]
    assert result("LEFT(a, 1)", "a;b\n2x;\n", "sex", {"2": "F"}) == ["F"]


def test_only_a_row_that_gets_there_has_a_fault(result):
    text = "a;b;c\n1;0;n/a\n4;2;n/a\n;0;5\n"
    assert result("CASE WHEN b > 0 THEN a / b WHEN a IS NULL THEN c END", text) == [None, 2, 5]
    with pytest.raises(InputError) as error:
        result("a / b", text)
    assert str(error.value) == "a / b (x) divides by zero (1 row)\n    rows.csv, row 2, column a / b (x)"


@pytest.mark.parametrize(
    ("sql", "kind", "cause"),
    [
        ("Alter % (Grad - 2)", "rate", "divides by zero"),
        ("COALESCE(Alter / 0, 1)", "rate", "divides by zero"),
        ("CASE WHEN Alter / 0 > 1 THEN 1 ELSE 0 END", "rate", "divides by zero"),
        ("SQRT(-Alter)", "rate", "gives no number"),
        ("MAKE_DATE(2021, Grad, 30)", "date", "gives no date"),
        ("Beginn + INTERVAL (Alter / 4) MONTH", "date", "gives no date"),
        ("CAST(Alter / Grad AS INT)", "whole", "write ROUND, FLOOR or TRUNC"),
        ("Alter / Grad", "whole", "is not a whole number"),
        ("Tarif * 2", "rate", "is not a number"),
        ("CAST(LEFT(Tarif, 2) AS DOUBLE)", "rate", "is no number"),
    ],
)
def test_a_row_that_gets_no_result_is_a_fault(result, sql, kind, cause):
    with pytest.raises(InputError, match=f"{cause}(.|\n)*rows.csv, row 2"):
        result(sql, ONE_ROW, kind)


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("(SELECT 1)", "subquery"),
        ("SELECT a FROM b", "subquery"),
        ("a IN (SELECT 1 FROM read_csv('rows.csv'))", "subquery"),
        ("EXISTS (FROM 'rows.csv')", "subquery"),
        ("read_csv('rows.csv')", "none of the functions"),
        ("a / SUM(a)", "aggregate SUM"),
        ("CASE WHEN FALSE THEN MAX(a) END", "aggregate MAX"),
        ("COUNT(*)", "aggregate"),
        ("LAG(a) OVER (ORDER BY b)", "window"),
        ("ROW_NUMBER() OVER ()", "window"),
        ("YEAR(CURRENT_DATE)", "current time"),
        ("YEAR(NOW())", "current time"),
        ("YEAR(CURRENT_TIMESTAMP)", "current time"),
        ("YEAR(sysdate)", "current time"),
        ("YEAR(DATE 'today')", "where a date belongs"),
        ("RANDOM()", "none of the functions"),
        ("a; b", "not one expression"),
        ("a +", "no SQL expression"),
        ("Summe alt * 2", "double quotes"),
        ("'a' * 2", "double quotes"),
        ("t.a", "none of the functions"),
        ("a // 2", "none of the functions"),
        ("EXTRACT(HOUR FROM a)", "unit HOUR"),
        ("DATE '2020-01-01'", "gives a date"),
        ("(" * 3000 + "a" + ")" * 3000, "nested too deeply"),
        ("+".join("a" * 500), "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_data_is_refused_as_a_setting(result, sql, cause):
    with pytest.raises(InputError, match=f"^closing.toml: columns.x.sql: .*{cause}"):
        result(sql, "a;b\n1;2\n")


UNITS = "DK;Zins (%);Grad (%);Anteil;Res (TCHF);Index\n100000;1.25;70;0.5;7;102%\n"


@pytest.mark.parametrize(
    ("sql", "value"),
    [
        ('DK * "Zins (%)"', 1250),
        ('DK / 100 * "Zins (%)"', 1250),
        ('DK * "Zins (%)" / 100', 1250),
        ('DK * "Zins (%)" / 100 * 2', 2500),
        ('DK * ("Zins (%)" / 100) / 12', 1250 / 12),
        ('DK * (1 - "Grad (%)")', 30000),
        ('DK * (100 - "Grad (%)") / 100', 30000),
        ('IF("Grad (%)" >= 0.7, DK, 0)', 100000),
        ('1000 * Anteil * "Res (TCHF)"', 3500),
        ('Anteil * "Res (TCHF)"', 3500),
        ("DK * Index", 102000),
        ("TRUNC(150000.11, 2)", 150000.11),
        ("CAST(DK / 7 AS DECIMAL(18, 3))", 14285.714),
        ("CAST(DK / 7 AS DECIMAL)", 100000 / 7),
    ],
)
def test_a_unit_counts_once_wherever_its_constant_stands(result, sql, value):
    assert result(sql, UNITS, "amount") == [pytest.approx(value, rel=1e-14)]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ('DK * "Zins (%)" / 1200', "leaves open whether Zins"),
        ('IF("Grad (%)" >= 70, DK, 0)', "leaves open whether Grad"),
        ('IF("Res (TCHF)" > 5, DK, 0)', "leaves open whether Res"),
        ("IF(Index > 100, DK, 0)", "has a unit of its own"),
        ("DK * 102% + 500", "is the remainder in SQL"),
    ],
)
def test_a_constant_that_may_count_on_the_bare_figure_is_refused(result, sql, cause):
    with pytest.raises(InputError, match=cause):
        result(sql, UNITS, "amount")


def test_a_date_that_is_written_as_a_number_is_never_compared_as_one(result):
    text = "a;b\n31.01.2020;1\n29.02.2020;1\n"
    assert result("a > '01.02.2020'", text, "flag") == [False, True]
    with pytest.raises(InputError, match="is not a number"):
        result("a > 2020-02-01", text, "flag")
