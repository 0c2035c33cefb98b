"""Made-up rates, and a way to write and load a table of them."""

import re
import tomllib

import openpyxl
import pytest

from suffisa.schemas.faults import FaultLog, InputError
from suffisa.schemas.rate_tables.rate_table import load_tables
from suffisa.schemas.reading.files import Locator
from suffisa.schemas.settings.closing import Closing

MEN, WOMEN = [0.0012, 0.0013, 0.0015], [0.0007, 0.0008, 0.0009]
"""At the ages 40 to 42."""


def lines(row):
    """`row` at each age, with {x}, {m} and {w}; {M} and {W} are in per mille, and {mc} and {wc} in per cent."""
    return "".join(
        row.format(x=x, m=m, w=w, M=f"{1000 * m:g}", W=f"{1000 * w:g}", mc=f"{100 * m:g}", wc=f"{100 * w:g}") + "\n"
        for x, m, w in zip((40, 41, 42), MEN, WOMEN, strict=True)
    )


def as_workbook(path, **sheets):
    """Each sheet is given as text with semicolons."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([float(c) if re.fullmatch(r"\d+\.?\d*", c) else c or None for c in line.split(";")])
    book.save(path)
    return book


class Read:
    def __init__(self, folder, text=None, file="t.csv", own=(), use=None, **keys):
        if text is not None:
            (folder / file).write_text(text, "utf-8")
        source = keys if "men" in keys else {"file": file, **keys}
        tariffs, bases = (
            {"a": {"product": "term", "business": "individual", "basis": "b"}},
            {"b": {use: "t"} if use else {}},
        )
        closing = Closing(
            valuation_date="2025-12-31",
            policies="p",
            tables={"t": source},
            own_columns=own,
            tariffs=tariffs,
            bases=bases,
        )
        locator, log = Locator(folder), FaultLog()
        self.table = load_tables(closing, locator, log).get("t")
        log.refuse_if_any()
        self.warnings = " ".join(text for _, text in locator.warnings())
        self.misread = " ".join(text for _, text in locator.misread_before())

    def rates(self, duration=0, year=None, ages=slice(40, 43)):
        """The men's and the women's."""
        return self.table.rates[:, duration, year - self.table.first_year if year else 0, ages].tolist()


def refused(folder, text=None, **keys):
    with pytest.raises(InputError) as error:
        Read(folder, text, **keys)
    return str(error.value)


def proposals(message):
    """The lines of TOML in a message."""
    return [tomllib.loads(line) for line in message.partition("[tables.t]:\n")[2].splitlines()]
