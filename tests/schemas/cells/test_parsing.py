"""A column of plain cells is read in one go. One odd cell among them is read, or refused, as it would be alone."""

from datetime import date

import polars as pl
import pytest

from suffisa.schemas.cells.columns import Column, Layout
from suffisa.schemas.cells.dates import NO_DATE
from suffisa.schemas.cells.numbers import AMBIGUOUS, decimal_marks
from suffisa.schemas.cells.parsing import Style, as_text, parse

PLAIN = 300


def last_of(kind, plain, odd, style=None):
    """Its value, or the cause for which it has none."""
    column = Column("c", kind)
    parsed = parse(pl.Series([plain] * PLAIN + [None, odd]), column, style or Style(), Layout((column,)))
    assert parsed.values.head(PLAIN + 1).null_count() == 1
    return next((cause for cause, rows in parsed.faults.items() if rows[-1]), parsed.values[-1])


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("12'345.50", 12345.5),
        (" 7.5\u00a0", 7.5),
        ("NULL", None),
        ("", None),
        ("1.234", AMBIGUOUS),
        (" 1.234", AMBIGUOUS),
        ("12'34", "is not a number"),
        ("inf", "is not a finite number"),
    ],
)
def test_an_odd_amount(cell, expected):
    assert last_of("amount", "100.25", cell) == expected


def test_plain_numbers_follow_their_column():
    assert last_of("amount", "100", "1.234", Style(decimal_mark=",")) == 1234
    assert last_of("amount", "100", "1.234", Style(decimal_mark=".")) == 1.234
    assert last_of("rate", "1", "2.5", Style(exponent=-2)) == last_of("rate", "1", "2.5%", Style(exponent=-2)) == 0.025
    assert last_of("whole", "12", "1.5") == "is not a whole number of a usual size"


@pytest.mark.parametrize("plain", ["31.12.2025", "2025-12-31"])
@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *((cell, date(2024, 2, 3)) for cell in ("03.02.2024", "2024-02-03", "3.2.2024", "03.02.2024 10:00")),
        *((cell, NO_DATE) for cell in ("29.02.2025", "2025-02-29", "01.01.1700", "9999-12-31", "01.13.2025")),
    ],
)
def test_an_odd_date(plain, cell, expected):
    assert last_of("date", plain, cell) == expected


@pytest.mark.parametrize(("cell", "marks"), [("2.5", "."), ("2,5", ".,"), ("1.234.567", ".,"), ("1,234.5", ".")])
def test_a_decimal_mark_counts_however_late_it_comes(cell, marks):
    assert decimal_marks(pl.Series(["1.5"] * PLAIN + [cell])) == set(marks)
    assert decimal_marks(pl.Series(["15"] * PLAIN + [None, "1.5", cell])) == set(marks)


@pytest.mark.parametrize("space", [" ", "\t", "\r\n", "\u00a0", "\u200b", "\ufeff", "\u3000"])
def test_text_is_stripped_of_any_space(space):
    cells = pl.Series(["a", None, "", f"{space}an-id-of-more-than-twelve-letters{space}", space])
    assert as_text(cells).to_list() == ["a", None, None, "an-id-of-more-than-twelve-letters", None]
    assert as_text(cells[:3]).to_list() == ["a", None, None] and as_text(cells[:0]).is_empty()
