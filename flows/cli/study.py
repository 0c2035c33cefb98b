"""The commands that study a policy history."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from suffisa.flows.cli.listing import Listing
from suffisa.flows.cli.shared import AllFaults, ClosingPath, Threads, as_day, check_ranges, refusals

if TYPE_CHECKING:
    import polars as pl

    from suffisa.flows.standalone.study.count import Experience
    from suffisa.flows.standalone.study.records import Study
    from suffisa.schemas.cells.columns import Column
    from suffisa.schemas.standalone.history import FileLayout

app = typer.Typer()
study = typer.Typer(
    cls=Listing, help="Derive and check best-estimate bases from your own experience.", no_args_is_help=True
)
app.add_typer(study, name="study")

History = Annotated[Path, typer.Argument(help="A file or folder with a row for each spell of observation.")]
Event = Annotated[str, typer.Option(help="death, lapse, paid_up, disability or recovery; or several, with commas.")]
By = Annotated[str, typer.Option(help="age, sex, policy_year, year, issue_year or any column, with commas; or none.")]
From = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The study's first day.")]
To = Annotated[str | None, typer.Option(metavar="DATE", help="The study's last day.")]
ReportedBy = Annotated[str | None, typer.Option(metavar="DATE", help="Correct for events not reported by this day.")]
Ages = Annotated[str | None, typer.Option(metavar="FROM-TO", help="Only these ages.")]
LayoutFile = Annotated[Path | None, typer.Option(metavar="FILE", help="TOML that maps the file, as a closing does.")]
Unit = Annotated[Literal["years", "quarters", "months"], typer.Option(help="The unit of the column duration.")]
Sex = Annotated[Literal["M", "F"] | None, typer.Option(case_sensitive=False, help="For a file with no such column.")]
AgeBasis = Annotated[Literal["nearest", "last", "calendar"], typer.Option(help="How the age at issue is counted.")]
PER_YEAR = {"years": 1, "quarters": 4, "months": 12}


@study.command()
def exposure(
    history: History,
    event: Event = "death",
    by: By = "age",
    first: From = None,
    to: To = None,
    reported_by: ReportedBy = None,
    ages: Ages = None,
    layout: LayoutFile = None,
    durations_in: Unit = "years",
    sex: Sex = None,
    age_basis: AgeBasis = "nearest",
    all_faults: AllFaults = None,
) -> None:
    """Exposures, events and raw rates, by count and by amount."""
    from dataclasses import replace

    from suffisa.flows.standalone.study.count import count, exposure_table
    from suffisa.schemas.standalone.history import HISTORY_COLUMNS

    with refusals(all_faults), naming_the_layout():
        asked = _study(history, event, by, first, to, reported_by, ages, durations_in, sex, bool(all_faults))
        asked = replace(asked, written=layout_of(layout, HISTORY_COLUMNS), layout_file=layout, age_basis=age_basis)
        found = count(asked, asked.by)
    _show(exposure_table(asked, found), found)


@study.command()
def compare(
    history: History,
    closing: ClosingPath,
    basis: Annotated[str | None, typer.Option(help="The closing's basis, if it has several.")] = None,
    event: Event = "death",
    by: By = "none",
    amounts: Annotated[bool, typer.Option("--amounts", help="Weight by amount, and not by count.")] = False,
    confidence: Annotated[float, typer.Option(help="Of the intervals and of the test.")] = 0.95,
    full_credibility: Annotated[float, typer.Option(help="The number of events that is fully credible.")] = 1082,
    table: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the aligned table to this new CSV.")] = None,
    chart: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the ratios in this new SVG file.")] = None,
    first: From = None,
    to: To = None,
    reported_by: ReportedBy = None,
    ages: Ages = None,
    layout: LayoutFile = None,
    durations_in: Unit = "years",
    sex: Sex = None,
    all_faults: AllFaults = None,
) -> None:
    """Actual against expected for a closing's basis, and the factor that the experience supports."""
    from contextlib import ExitStack
    from dataclasses import replace

    from suffisa.flows.portfolio.load import load_catalogue
    from suffisa.flows.standalone.study import compare as steps
    from suffisa.flows.store.run_folder import new_file
    from suffisa.schemas.faults import refusal
    from suffisa.schemas.inputs import locate_closing
    from suffisa.schemas.standalone.history import HISTORY_COLUMNS

    with refusals(all_faults), ExitStack() as files:
        check_ranges({"--confidence": (confidence, 0.5, 0.9999), "--full-credibility": (full_credibility, 1, 1e9)})
        asked = _study(history, event, by, first, to, reported_by, ages, durations_in, sex, bool(all_faults))
        catalogue = load_catalogue(*locate_closing(closing))
        assumption = steps.assumption_of(catalogue.inputs, basis, asked.events)
        table_file, chart_file = (path and files.enter_context(new_file(path)) for path in (table, chart))
        written = layout_of(layout, HISTORY_COLUMNS) if layout else steps.layout_in(catalogue)
        found = steps.observed_for(replace(asked, written=written, layout_file=layout), assumption)
        if amounts and not found.has_amounts:
            raise refusal(history.name, "the column amount is missing, which --amounts needs")
        groups, whole = (steps.compared(found, k, amounts, confidence, full_credibility) for k in ([*asked.by], []))
        if (factor := whole["factor"][0]) is None:
            raise refusal(f"bases.{assumption.name}", "expects no event in this history; see `suffisa study exposure`")
        if table_file:
            steps.derived_table(assumption, factor, found).write_csv(table_file)
        if chart_file:
            chart_file.write_text(steps.chart_of(groups, asked.by), encoding="utf-8")
    _show(groups, found)
    tell(steps.verdict(assumption, whole, confidence, table is not None))


@study.command()
def costs(
    closing: ClosingPath,
    file: Annotated[Path, typer.Argument(metavar="COSTS", help="TOML with the year's booked costs and their keys.")],
    threads: Threads = None,
) -> None:
    """Spread the booked costs over the products, and print each basis's cost figures as TOML."""
    from suffisa.flows.standalone.study.costs import as_toml, study_costs

    with refusals():
        found = study_costs(closing, file, threads)
    print("\n".join(as_toml(found)))
    tell(f"On these figures the first projected year costs {found.projected:,.2f}, of {found.running:,.2f} booked.")


def tell(text: str) -> None:
    """Remarks go beside the table, so that what is piped stays a clean file."""
    print(text, file=sys.stderr)


def as_range(flag: str, text: str | None) -> tuple[int, int] | None:
    import re

    from suffisa.schemas.faults import refusal

    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,4})(?:\s*[-–:]\s*(\d{1,4}))?\s*", text)):
        raise refusal(flag, f"{text!r} is not a range such as 20-95")
    return int(match[1]), int(match[2] or match[1])


def layout_of(path: Path | None, columns: "tuple[Column, ...]") -> "FileLayout":
    from suffisa.schemas.reading.files import one_file
    from suffisa.schemas.reading.toml_file import as_model, read_toml
    from suffisa.schemas.standalone.history import FileLayout

    if path is None:
        return FileLayout()
    written = as_model(FileLayout, read_toml(one_file(path)), path.name)
    written.check(columns, path.name)
    return written


@contextmanager
def naming_the_layout() -> Iterator[None]:
    """The reader's advice names closing.toml, whose place the layout file takes here."""
    from suffisa.schemas.faults import InputError

    try:
        yield
    except InputError as error:
        for fault in error._faults:
            fault.cause = fault.cause.replace("closing.toml", "a --layout file")
        raise


def _study(
    history: Path,
    event: str,
    by: str,
    first: str | None,
    to: str | None,
    reported_by: str | None,
    ages: str | None,
    durations_in: str,
    sex: str | None,
    keep_all: bool,
) -> "Study":
    from suffisa.engine.standalone.study.exposure import Period
    from suffisa.flows.standalone.study.records import Study, grouping
    from suffisa.schemas.cells.columns import plain
    from suffisa.schemas.faults import refusal
    from suffisa.schemas.standalone.history import EVENTS, STATUS_OF

    events = tuple(STATUS_OF.get(plain(word), word) for word in event.split(","))
    if not set(events) <= set(EVENTS):
        raise refusal("--event", f"{event!r} is not among {', '.join(EVENTS)}")
    days = {"--from": first, "--to": to or reported_by, "--reported-by": reported_by}
    start, end, cut_off = (None if text is None else as_day(flag, text) for flag, text in days.items())
    if start and end and start > end:
        raise refusal("--from", f"{start} is after the study's last day, {end}")
    if cut_off and end and (end > cut_off or (cut_off + timedelta(1)).day != 1):
        raise refusal("--reported-by", "must be the last day of a month, and not before --to")
    return Study(
        history, events, grouping(by), Period(start, end), cut_off, as_range("--ages", ages),
        per_year=PER_YEAR[durations_in], sex=sex, keep_all=keep_all,
    )  # fmt: skip


def _show(table: "pl.DataFrame", found: "Experience") -> None:
    from suffisa.flows.output.printing import show_table
    from suffisa.flows.standalone.study.count import account_of

    fine = [name for name in table.columns if not name.endswith("_amount")]
    show_table(table, ("rate", "rate_amount"), {name: 6 for name in fine if name != "rate"})
    tell(account_of(found))
    for finding in found.findings.faults.values():
        tell(f"Warning: {finding}")
    if late := {year: factor for year, factor in found.factors.items() if round(factor, 4) != 1}:
        tell("Delay factors: " + ", ".join(f"{factor:.4f} for {year}" for year, factor in late.items()) + ".")
