"""The flags that say how to read a file of interest rates, and the warnings of its reader."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from suffisa.schemas.market.choices import Choices
    from suffisa.schemas.reading.files import InputFile

Unit = Annotated[
    Literal["fraction", "percent", "permille", "bp"] | None,
    typer.Option(case_sensitive=False, help="The unit of the rates, if the file does not state it."),
]
Percent = Annotated[bool, typer.Option("--percent", help="The same as --unit percent.")]
Compounding = Annotated[
    Literal["annual", "continuous"] | None,
    typer.Option(case_sensitive=False, help="How the rates compound, if the file does not state it."),
]
RateColumn = Annotated[str | None, typer.Option(metavar="NAME", help="The column or series to read, of several.")]
RateColumns = Annotated[
    list[str] | None, typer.Option(metavar="CHF=NAME", help="The column or series to read for a currency.")
]


def choices_of(
    unit: str | None, percent: bool, compounding: str | None, column: str | None, par: bool = False
) -> "Choices":
    from suffisa.schemas.faults import refusal
    from suffisa.schemas.market.choices import Choices

    if percent and unit not in (None, "percent"):
        raise refusal("--percent", f"contradicts --unit {unit}")
    return Choices("percent" if percent else unit, compounding, {"": column} if column else {}, par=par or None)


def choices_by_currency(flag: str, unit: str | None, compounding: str | None, columns: list[str] | None) -> "Choices":
    """For one of several files, whose flags all start with `flag`. A name without a currency holds for all."""
    from suffisa.schemas.market.choices import Choices

    pairs = (text.split("=", 1) if "=" in text else ["", text] for text in columns or ())
    return Choices(unit, compounding, {currency.strip().upper(): name for currency, name in pairs}, f"{flag}-")


@contextmanager
def rate_file(path: Path) -> Iterator["InputFile"]:
    """Once it is read without a fault, its warnings are printed."""
    from suffisa.schemas.faults import printable
    from suffisa.schemas.reading.files import one_file

    file = one_file(path)
    yield file
    for warning in file.warnings:
        print(printable(f"warning: {file.name}: {warning}"), file=sys.stderr)
