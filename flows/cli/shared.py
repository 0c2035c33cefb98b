"""What all commands share: exit statuses, common flags, and how bad input ends."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from suffisa.schemas.faults import InputError

BAD_INPUT, DOES_NOT_PASS, DIFFERS = 2, 3, 4


def _for_polars_too(threads: int | None) -> int | None:
    """polars has a pool of its own, whose size it reads as it loads."""
    if threads and "polars" not in sys.modules:
        os.environ.setdefault("POLARS_MAX_THREADS", str(threads))
    return threads


ClosingPath = Annotated[Path, typer.Argument(metavar="CLOSING", help="A closing's folder, or its closing.toml.")]
PolicyId = Annotated[str, typer.Argument(help="A policy's id, or POLICY/COVER for one of its covers.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps with no Prefect server.")]
Threads = Annotated[
    int | None,
    typer.Option(min=1, max=1024, callback=_for_polars_too, help="Threads to use; by default one for each core."),
]
FailOnShortfall = Annotated[bool, typer.Option("--fail-on-shortfall", help="Exit with 3 if the closing does not pass.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in the results folder.")]
Cluster = Annotated[str | None, typer.Option(metavar="local|ADDRESS", help="Run the batches on a Dask cluster.")]
Previous = Annotated[Path | None, typer.Option(metavar="RUN", help="Explain the change since this run or archive.")]
Language = Annotated[Literal["en", "de", "fr"], typer.Option(case_sensitive=False, help="The report's language.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="What if closing.toml had this? May be repeated."),
]
Workbook = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write this new workbook.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Day = Annotated[str, typer.Option(help="The reference date.")]
AllFaults = Annotated[Path | None, typer.Option(metavar="FILE", help="Write every faulty row to this new CSV file.")]


def as_pairs(flag: str, text: str) -> dict[str, str]:
    """From `a=1,b=2`."""
    from suffisa.schemas.faults import refusal

    pairs: dict[str, str] = {}
    for item in text.replace(";", ",").strip(", ").split(","):
        name, _, value = (part.strip() for part in item.partition("="))
        if not (name and value) or name.lower() in pairs:
            raise refusal(flag, f"{item.strip()!r} is given twice, or is not of the form name=0.5")
        pairs[name.lower()] = value
    return pairs


def as_day(flag: str, text: str) -> date:
    from suffisa.schemas.cells.dates import DateStyle, parse_date
    from suffisa.schemas.faults import refusal

    if isinstance(day := parse_date(text.strip(), DateStyle()), str):
        raise refusal(flag, f"{text} is not a date; write it as 2025-12-31")
    return day


def check_ranges(flags: Mapping[str, tuple[float | None, float, float]]) -> None:
    """Each flag's value, if given, must lie between its two limits."""
    from suffisa.schemas.faults import FaultLog

    log = FaultLog()
    for flag, (value, low, high) in flags.items():
        if value is not None and not low <= value <= high:
            slip = f"; if {value:g}% is meant, write {value / 100:g}" if low <= value / 100 <= high <= 3 else ""
            log.add(flag, f"{value:g} is not between {low:g} and {high:g}{slip}")
    log.refuse_if_any()


@contextmanager
def refusals(all_faults: Path | None = None) -> Iterator[None]:
    """Bad input, and a disk that fails us, end in a message and never in a traceback."""
    from suffisa.schemas.faults import InputError, Interrupted, refusal

    try:
        if all_faults and (all_faults.exists() or not all_faults.parent.is_dir()):
            raise refusal(str(all_faults), "--all-faults needs the name of a new file in an existing folder")
        yield
    except InputError as error:
        what = "The run was interrupted" if isinstance(error, Interrupted) else "The input is refused"
        print(f"{what}, and no results were written.\n\n{error}", file=sys.stderr)
        if all_faults and error._every_row is not None:
            _write_faults(error, all_faults)
        elif any(fault.count > len(fault.places) for fault in error._faults):
            print("\nAdd --all-faults FILE for the full list.", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        print(f"A file could not be read or written, and no results were written: {error}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None


def _write_faults(error: "InputError", path: Path) -> None:
    import polars as pl

    assert error._every_row is not None
    # A spreadsheet would run a cell that starts like a formula.
    as_text = pl.col(pl.String).str.replace(r"^([=@\t\r]|[+-][^\d.]|[+-].*[^\d.eE+-])", "'$1")
    with path.open("xb") as file:
        error._every_row.with_columns(as_text).write_csv(file, include_bom=True)
    print(f"\nThe full list is in {path}.", file=sys.stderr)
