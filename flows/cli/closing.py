"""The commands that check and run a closing."""

from pathlib import Path
from typing import Annotated

import typer

from suffisa.flows.cli.rate_files import Compounding, Percent, RateColumn, Unit, choices_of, rate_file
from suffisa.flows.cli.shared import (
    DOES_NOT_PASS,
    AllFaults,
    ClosingPath,
    Cluster,
    Direct,
    FailOnShortfall,
    Language,
    Overwrite,
    Previous,
    Set,
    Threads,
    as_day,
    check_ranges,
    refusals,
)

app = typer.Typer()


@app.command()
def init(
    export: Annotated[str, typer.Argument(help="A CSV, xlsx or Parquet file, or a folder of like or related files.")],
    folder: Annotated[
        Path | None, typer.Argument(help="Where closing.toml and the tariff table go; by default the export's folder.")
    ] = None,
) -> None:
    """Start a closing from an export: write a commented closing.toml, and a tariff table to fill in."""
    from suffisa.flows.standalone.init import start_closing
    from suffisa.flows.standalone.init.readings import COLUMNS, FOR_RULES
    from suffisa.schemas.faults import printable

    with refusals():
        draft, files = start_closing(export, folder)
    book = draft.book
    ours = {name: proposal.is_sure for name, proposal in draft.proposals.items() if COLUMNS[name] not in FOR_RULES}
    print(f"Read {book.survey.rows:,} rows, and wrote {' and '.join(map(str, files))}.")
    for role, extracts in book.roles.items():
        print(printable(f"{role}: {', '.join(dict.fromkeys(extract.name for extract in extracts))}."))
    print(f"Proposed: {', '.join(name for name in ours if ours[name]) or 'no column'}.")
    if not all(ours.values()):
        print(f"Left open, as comments: {', '.join(name for name in ours if not ours[name])}.")
    if points := draft.open_points:
        print(f"Points to decide, which the last of the [[rows]] lists: {len(points)}.")
    print(f"Next, read both files. `suffisa check {files[0].parent}` lists all that is still to fill in.")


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
    previous: Previous = None,
    language: Language = "en",
    all_faults: AllFaults = None,
    overrides: Set = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from a stopped run's finished pieces.")] = False,
) -> None:
    """Run a closing as a Prefect flow, and write its results and report."""
    from suffisa.flows import runner
    from suffisa.flows.output import terminal
    from suffisa.flows.runtime.options import Options

    with refusals(all_faults), terminal.Bars() as bars:
        options = Options(
            direct,
            threads,
            overwrite,
            cluster,
            previous,
            language,
            all_faults=all_faults is not None,
            overrides=tuple(overrides or ()),
            resume=resume,
            fail_on_shortfall=fail_on_shortfall,
            progress=bars,
        )
        folder = runner.close(closing, out, options)
    if not terminal.show_run(folder) and fail_on_shortfall:
        raise typer.Exit(DOES_NOT_PASS)


@app.command()
def check(closing: ClosingPath, threads: Threads = None, all_faults: AllFaults = None, overrides: Set = None) -> None:
    """Validate a closing and its portfolio, without projecting."""
    from suffisa.flows import runner
    from suffisa.flows.output import terminal
    from suffisa.flows.runtime.options import Options

    with refusals(all_faults), terminal.Bars() as bars:
        options = Options(
            threads=threads, all_faults=all_faults is not None, overrides=tuple(overrides or ()), progress=bars
        )
        accepted = runner.check(closing, options)
    terminal.show_findings(accepted.findings.every_row().lazy())
    terminal.show_rows(accepted.reconciliation.as_json())
    print(f"The closing is valid: {terminal.counted(accepted.reconciliation.valued)}, in these sub-portfolios:")
    print("\n".join(f"  {sub_portfolio.name}" for sub_portfolio in accepted.assignment.sub_portfolios))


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
    previous: Previous = None,
    language: Language = "en",
) -> None:
    """Write a made-up insurer's closing, and run it into FOLDER/results."""
    from suffisa.flows.output import terminal
    from suffisa.flows.standalone.demo import write_demo

    with refusals(), terminal.Bars() as bars:
        write_demo(folder, policies, seed, overwrite=overwrite, threads=threads, progress=bars)
        bars.note(f"Wrote {folder / 'closing.toml'}. The insurer, its policies and its tables are made up.")
    run(folder, None, direct, threads, fail_on_shortfall, overwrite, cluster, previous, language)


@app.command()
def serve(
    closing: ClosingPath,
    cron: Annotated[str, typer.Option(metavar="EXPR", help="When to run, such as '0 2 * * *'.")],
    timezone: Annotated[str, typer.Option(help="The zone of the schedule.")] = "Europe/Zurich",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the runs go; by default CLOSING/runs.")] = None,
    name: Annotated[str | None, typer.Option(help="The deployment's name; by default the folder's.")] = None,
    threads: Threads = None,
    cluster: Cluster = None,
    previous: Previous = None,
    language: Language = "en",
    fail_on_shortfall: Annotated[
        bool, typer.Option("--fail-on-shortfall", help="End a run as Failed if the closing does not pass.")
    ] = False,
) -> None:
    """Run a closing on a schedule, as a deployment on the Prefect server of PREFECT_API_URL."""
    from suffisa.flows.orchestration import schedule
    from suffisa.flows.runtime.options import Options

    options = Options(False, threads, False, cluster, previous, language, fail_on_shortfall=fail_on_shortfall)
    with refusals():
        schedule.serve(closing, cron, timezone, out, name, options)


@app.command()
def returns(closing: ClosingPath, threads: Threads = None) -> None:
    """Print each pool's two return vectors and each asset class's part: a table on a terminal, else CSV."""
    from suffisa.flows import runner
    from suffisa.flows.output import terminal
    from suffisa.flows.runtime.options import Options

    with refusals(), terminal.Bars() as bars:
        table = runner.returns(closing, Options(threads=threads, progress=bars)).frame
    terminal.show_returns(table)


@app.command()
def curve(
    file: Annotated[Path, typer.Argument(help="Rates by maturity, as a list or as published.")],
    llp: Annotated[float, typer.Option(help="The last liquid point, in years.")],
    ufr: Annotated[float, typer.Option(help="The ultimate forward rate, as a fraction.")],
    alpha: Annotated[float, typer.Option(help="The speed of convergence.")],
    par: Annotated[bool, typer.Option("--par", help="The rates are par swap rates, not zero rates.")] = False,
    currency: Annotated[str | None, typer.Option(help="Which currency, if the file has several.")] = None,
    date: Annotated[str | None, typer.Option(help="Which date, if the file has several.")] = None,
    unit: Unit = None,
    percent: Percent = False,
    compounding: Compounding = None,
    column: RateColumn = None,
) -> None:
    """Extend a curve by Smith-Wilson, and print its zero rates for the years 1 to 150."""
    from suffisa.flows.standalone.curve import extended_curve

    with refusals():
        check_ranges({"--llp": (llp, 0.01, 150), "--ufr": (ufr, -0.05, 0.15), "--alpha": (alpha, 0.001, 5)})
        choices, day = choices_of(unit, percent, compounding, column, par), as_day("--date", date) if date else None
        with rate_file(file) as quotes:
            extended = extended_curve(quotes, llp, ufr, alpha, choices, currency and currency.upper(), day)
        print(extended.write_csv(float_precision=12), end="")
