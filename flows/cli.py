"""The command line. Heavy libraries are imported inside the commands, so that --help is quick."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from suffisa.schemas.faults import InputError

BAD_INPUT, DOES_NOT_PASS = 2, 3

app = typer.Typer(
    help="Test a Swiss life insurer's provisions, and write the strengthening report.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ClosingPath = Annotated[Path, typer.Argument(metavar="CLOSING", help="A closing's folder, or its closing.toml.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps with no Prefect server.")]
Threads = Annotated[int | None, typer.Option(min=1, max=1024, help="Threads to use; by default one for each core.")]
FailOnShortfall = Annotated[bool, typer.Option("--fail-on-shortfall", help="Exit with 3 if the closing does not pass.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in the results folder.")]
Cluster = Annotated[str | None, typer.Option(metavar="local|ADDRESS", help="Run the batches on a Dask cluster.")]
AllFaults = Annotated[Path | None, typer.Option(metavar="FILE", help="Write every faulty row to this new CSV file.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"suffisa {version('suffisa')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    closing: ClosingPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder; by default CLOSING/results.")
    ] = None,
    direct: Direct = False,
    threads: Threads = None,
    fail_on_shortfall: FailOnShortfall = False,
    overwrite: Overwrite = False,
    cluster: Cluster = None,
    all_faults: AllFaults = None,
) -> None:
    """Run a closing as a Prefect flow, and write its results and report."""
    from suffisa.flows import steps, terminal

    with _refusals(all_faults), terminal.Bars() as bars:
        options = steps.Options(direct, threads, overwrite, cluster, all_faults=all_faults is not None, progress=bars)
        folder = steps.close(closing, out, options)
    if not terminal.show_run(folder) and fail_on_shortfall:
        raise typer.Exit(DOES_NOT_PASS)


@app.command()
def check(closing: ClosingPath, threads: Threads = None, all_faults: AllFaults = None) -> None:
    """Validate a closing and its portfolio, without projecting."""
    from suffisa.flows import steps, terminal

    with _refusals(all_faults), terminal.Bars() as bars:
        accepted = steps.check(
            closing, steps.Options(threads=threads, all_faults=all_faults is not None, progress=bars)
        )
    terminal.show_findings(accepted.findings.every_row().lazy())
    totals, parts = accepted.totals, accepted.assignment.sub_portfolios
    print(f"The closing is valid: {totals['rows']:,} rows, {totals['policies']:,.10g} policies,", end=" ")
    print(f"mathematical reserves of {totals['math_reserve']:,.2f}, in these sub-portfolios:")
    print("\n".join(f"  {part.name}" for part in parts))


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")] = Path("suffisa-demo"),
    policies: Annotated[int, typer.Option(min=1, max=1_000_000_000, help="The number of covers.")] = 100_000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same insurer.")] = 1,
    direct: Direct = False,
    threads: Threads = None,
    fail_on_shortfall: FailOnShortfall = False,
    overwrite: Overwrite = False,
    cluster: Cluster = None,
) -> None:
    """Write a made-up insurer's closing, and run it into FOLDER/results."""
    from suffisa.flows import terminal
    from suffisa.flows.demo import write_demo

    with _refusals(), terminal.Bars() as bars:
        write_demo(folder, policies, seed, overwrite=overwrite, threads=threads, progress=bars)
        bars.note(f"Wrote {folder / 'closing.toml'}. The insurer, its policies and its tables are made up.")
    run(folder, None, direct, threads, fail_on_shortfall, overwrite, cluster)


@app.command()
def serve(
    closing: ClosingPath,
    cron: Annotated[str, typer.Option(metavar="EXPR", help="When to run, such as '0 2 * * *'.")],
    timezone: Annotated[str, typer.Option(help="The zone of the schedule.")] = "Europe/Zurich",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the runs go; by default CLOSING/runs.")] = None,
    name: Annotated[str | None, typer.Option(help="The deployment's name; by default the folder's.")] = None,
    threads: Threads = None,
    cluster: Cluster = None,
) -> None:
    """Run a closing on a schedule, as a deployment on the Prefect server of PREFECT_API_URL."""
    from suffisa.flows import schedule, steps

    with _refusals():
        schedule.serve(closing, cron, timezone, out, name, steps.Options(threads=threads, cluster=cluster))


@app.command()
def returns(closing: ClosingPath, threads: Threads = None) -> None:
    """Print each pool's two return vectors and each asset class's part: a table on a terminal, else CSV."""
    from suffisa.flows import steps, terminal

    with _refusals(), terminal.Bars() as bars:
        table = steps.returns(closing, steps.Options(threads=threads, progress=bars)).table
    terminal.show_returns(table)


@app.command()
def curve(
    file: Annotated[Path, typer.Argument(help="A CSV with the columns maturity and rate.")],
    llp: Annotated[float, typer.Option(help="The last liquid point, in years.")],
    ufr: Annotated[float, typer.Option(help="The ultimate forward rate, as a fraction.")],
    alpha: Annotated[float, typer.Option(help="The speed of convergence.")],
    par: Annotated[bool, typer.Option("--par", help="The rates are par swap rates, not zero rates.")] = False,
) -> None:
    """Extend a curve by Smith-Wilson, and print its zero rates for the years 1 to 150."""
    from suffisa.flows.curve import extended_curve

    with _refusals():
        print(extended_curve(file, llp, ufr, alpha, par).write_csv(float_precision=12), end="")


@contextmanager
def _refusals(all_faults: Path | None = None) -> Iterator[None]:
    """Bad input, and a disk that fails us, end in a message and never in a traceback."""
    from suffisa.schemas.faults import InputError, refusal

    try:
        if all_faults and (all_faults.exists() or not all_faults.parent.is_dir()):
            raise refusal(str(all_faults), "--all-faults needs the name of a new file in an existing folder")
        yield
    except InputError as error:
        print(f"The input is refused, and no results were written.\n\n{error}", file=sys.stderr)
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


def main() -> None:
    # A scheduler's polite stop should clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    app(prog_name="suffisa")
