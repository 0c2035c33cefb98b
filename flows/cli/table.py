"""The command that shows how a rate table is understood."""

import sys
import tomllib
from datetime import date
from typing import Annotated, Any, Literal

import typer

from suffisa.flows.cli.shared import as_pairs, refusals

app = typer.Typer()


@app.command()
def table(
    file: Annotated[str, typer.Argument(help="A table's file, BOOK.xlsx#Sheet, or soa:ID.")],
    women: Annotated[str | None, typer.Option(metavar="FILE", help="The women's file; the first is the men's.")] = None,
    part: Annotated[str | None, typer.Option(help="One of a file's tables, by name or number.")] = None,
    columns: Annotated[str | None, typer.Option(help="By heading or number, such as men=5,women=15.")] = None,
    where: Annotated[str | None, typer.Option(help="The rows to read, such as Year=2024.")] = None,
    years: Annotated[Literal["calendar", "birth"] | None, typer.Option(help="What its years are.")] = None,
    ages: Annotated[Literal["attained", "entry"] | None, typer.Option(help="What a select table's ages are.")] = None,
    holds: Annotated[
        Literal["rates", "survival", "survivors"] | None, typer.Option(help="What its figures are: qx, px or lx.")
    ] = None,
    per_mille: Annotated[bool, typer.Option("--per-mille", help="Its rates are in per mille.")] = False,
    per_cent: Annotated[bool, typer.Option("--per-cent", help="Its rates are in per cent.")] = False,
    base_year: Annotated[int | None, typer.Option(help="Of its trend or improvement scale.")] = None,
    improvement: Annotated[str | None, typer.Option(metavar="FILE", help="An improvement scale.")] = None,
    decimal_mark: Annotated[Literal[".", ","] | None, typer.Option(help="Where the file leaves it open.")] = None,
    year: Annotated[int | None, typer.Option(min=1800, max=2400, help="The year to show; by default this one.")] = None,
    name: Annotated[str, typer.Option(help="The table's name in the closing.")] = "mortality",
) -> None:
    """Show how a rate table is understood, and the TOML that names it in a closing."""
    from suffisa.flows.standalone.table import show, understand
    from suffisa.schemas.faults import printable

    with refusals():
        keys = {
            **({"men": file, "women": women} if women else {"file": file}),
            "part": part,
            "columns": columns and _pairs("--columns", columns),
            "where": where and _pairs("--where", where),
            "years": years,
            "ages": ages,
            "holds": holds,
            "per_mille": per_mille,
            "per_cent": per_cent,
            "base_year": base_year,
            "improvement": improvement,
        }
        given = {key: value for key, value in keys.items() if value}
        found = understand(name, given, year or date.today().year, decimal_mark)
    for source, warning in found.warnings:
        print(printable(f"Warning: {source}: {warning}"), file=sys.stderr)
    show(found)


def _pairs(flag: str, text: str) -> dict[str, Any]:
    """From `men=5,women=15`, or from the braces that a message proposes."""
    try:
        pairs = tomllib.loads(f"pairs = {text}")["pairs"]
    except tomllib.TOMLDecodeError:
        pairs = None
    return pairs if isinstance(pairs, dict) else as_pairs(flag, text)
