"""What the command line shows: progress and warnings on standard error, results on standard output."""

import sys
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import polars as pl
from rich import progress
from rich.console import Console

from suffisa.engine.adequacy.checklist import tally
from suffisa.engine.adequacy.departures import is_of_the_directive
from suffisa.flows.output import figures
from suffisa.flows.output.figures import percent
from suffisa.flows.output.printing import print_table
from suffisa.flows.runtime.options import Progress
from suffisa.flows.store.run_folder import read_json, read_sub_portfolios, scan_table
from suffisa.schemas.faults import printable
from suffisa.schemas.results import ADD_TO_FLOOR_HELD, FLOOR_HELD, IS_GIVEN

MOST_LINES = 30
FIRST_ROWS = 10
money = partial(figures.money, mark="'")


class Bars(Progress):
    """A bar on a terminal, and one line a step in a log."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        columns = (progress.SpinnerColumn(), "{task.description}", progress.BarColumn(), progress.TimeElapsedColumn())
        self._bar = progress.Progress(*columns, console=self._console, transient=True, disable=not sys.stderr.isatty())
        self._task, self._name = self._bar.add_task("load", total=None), ""

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def step(self, name: str, done: int = 0, total: int | None = None) -> None:
        if self._bar.disable and name != self._name:
            self.note(f"{name} ...")
        self._name = name
        self._bar.update(self._task, description=name, completed=done, total=total or 1)

    def note(self, text: str) -> None:
        self._console.print(text)


def show_findings(findings: pl.LazyFrame) -> None:
    grouped = findings.group_by("file", "cause", maintain_order=True).agg(pl.len(), pl.col("row").head(FIRST_ROWS))
    for file, cause, count, rows in grouped.head(MOST_LINES).collect().iter_rows():
        more = f" and {count - len(rows):,} more" if count > len(rows) else ""
        where = "" if rows == [None] else f", {'row' if count == 1 else 'rows'} {', '.join(map(str, rows))}{more}"
        print(printable(f"warning: {file}{where}: {cause}"), file=sys.stderr)


def counted(totals: dict[str, float]) -> str:
    covers = f"{totals['covers']:,.10g} covers of " if totals["covers"] != totals["policies"] else ""
    reserves = f"mathematical reserves of {totals['math_reserve']:,.2f}"
    return f"{totals['rows']:,} rows, {covers}{totals['policies']:,.10g} policies, {reserves}"


def show_rows(reconciliation: dict[str, Any]) -> None:
    """From the file to the valuation, if the two differ."""
    taken = reconciliation["taken_by_set"]["math_reserve"]
    if reconciliation["excluded"] or taken:
        print(f"Read: {counted(reconciliation['read'])}")
        for reason, totals in reconciliation["excluded"].items():
            print(printable(f"Excluded: {totals['rows']:,} rows, reserves of {totals['math_reserve']:,.2f} ({reason})"))
        print(*[f"Changed by `set`: reserves by {-taken:+,.2f}\n"] * bool(taken), end="")
        print(f"Valued: {counted(reconciliation['valued'])}\n")


def show_run(folder: Path) -> bool:
    """Print the verdicts, and tell whether the closing passes."""
    summary, assumptions = read_json(folder / "summary.json"), read_json(folder / "assumptions.json")
    currency = assumptions["currency"]
    show_findings(scan_table(folder, "findings"))
    for warning in read_json(folder / "previous.json")["warnings"] if (folder / "previous.json").exists() else ():
        print(printable(f"warning: in the previous run, {warning}"), file=sys.stderr)
    if assumptions["overrides"]:
        print(printable(f"This is a what-if, with {'; '.join(assumptions['overrides'])}"), end="\n\n")
    if "reconciliation" in assumptions:
        show_rows(assumptions["reconciliation"])
    ordered = read_sub_portfolios(folder).sort("final_to_book", descending=True, maintain_order=True)
    sub_portfolios = ordered.with_columns(pl.col("held") + pl.col(FLOOR_HELD))
    amounts = ("balance", "final_required", "held", "final_to_book")
    rows = [
        [
            sub_portfolio["sub_portfolio"] + " (given)" * sub_portfolio[IS_GIVEN],
            *(money(sub_portfolio[name], 2 if name == "final_to_book" else 0) for name in amounts),
            "passes" if sub_portfolio["sufficient"] else "SHORT",
        ]
        for sub_portfolio in sub_portfolios.head(MOST_LINES).iter_rows(named=True)
    ]
    print_table(["Sub-portfolio", "Balance", "Required", "Held", "To book", "Verdict"], rows)
    if sub_portfolios.height > MOST_LINES:
        print(f"and {sub_portfolios.height - MOST_LINES:,} more in the report")
    outcome = "passes" if summary["passed"] else "does not pass"
    print(f"\nThe closing {outcome}. To book: {currency} {money(summary['final_to_book'], 2)}")
    if summary["own_required"] is not None:
        minimum, own = money(summary["to_book"], 2), money(summary["own_shortfall"], 2)
        print(f"That is the larger in each sub-portfolio of the minimum test ({minimum}) and the own test ({own}).")
    for_floor = sub_portfolios.filter(pl.col(ADD_TO_FLOOR_HELD) > 0).select("sub_portfolio", ADD_TO_FLOOR_HELD)
    for name, amount in for_floor.head(MOST_LINES).rows():
        print(printable(f"Of that, {money(amount, 2)} for {name} meets the floor, and goes under [floor_held]."))
    if (folder / "strengthening_plans.parquet").exists():
        plans = scan_table(folder, "strengthening_plans").select("sub_portfolio", "instalment", "remaining")
        for name, now, later in plans.head(MOST_LINES).collect().rows():
            print(printable(f"By its plan, {name} books {money(now, 2)} this year, and {money(later, 2)} remain."))
    if (inflation := summary["inflation_reserve"])["required"]:
        outcome = (
            f"lacks {currency} {money(inflation['shortfall'], 2)} more" if inflation["shortfall"] else "is sufficient"
        )
        print(f"The inflation fund {outcome}.")
    if (hidden := summary["hidden_deficits"])["blocks"]:
        more = f"{currency} {money(hidden['more_to_book'], 2)}"
        print(f"Hidden deficits: {hidden['blocks']} block(s) should be tested on their own, with {more} more to book.")
    if off := scan_table(folder, "tariff_reserves").filter(verdict="off").collect().height:
        print(f"The booked reserves of {off} tariff(s) differ from their tariff reserves; see `suffisa reconcile`.")
    if (folder / "releases.parquet").exists() and (released := scan_table(folder, "releases").collect()).height:
        print(f"Strengthening falls in {released.height} sub-portfolio(s); FINMA may have to be told before a release.")
    for departure in summary["departures"]:
        reason = f" Reason: {departure['reason']}" if departure["reason"] else ""
        what = f"{departure['text']} ({departure['concerns']})"
        rules = "directive" if is_of_the_directive(departure["section"]) else "law"
        print(printable(f"Departure from the {rules} ({departure['section']}): {what}.{reason}"))
    duties = tally(summary["checklist"])
    print(
        f"Checklist of {duties['all']} duties: {duties['departed']} departed from, {duties['not_tested']} not tested."
    )
    print(f"Report: {folder / 'report.html'}, and the same as report.pdf and report.xlsx")
    return bool(summary["passed"])


def show_returns(table: pl.DataFrame) -> None:
    if not sys.stdout.isatty():
        print(table.write_csv(float_precision=10), end="")
        return
    for (pool, vector), rows in table.group_by("pool", "vector", maintain_order=True):
        shown = rows.filter((pl.col("year") <= 15) | (pl.col("year") % 10 == 0) & (pl.col("year") <= 60))
        columns = ["return", *(name for name in rows.columns[4:] if rows[name].abs().sum())]
        lines = [[str(year), *map(percent, rates)] for year, *rates in shown.select("year", *columns).iter_rows()]
        print_table(
            ["Year", *(name.replace("_", " ").capitalize() for name in columns)],
            lines,
            f"\n{pool}: {vector.replace('_', ' ')}",
        )
    print("\nRedirect the output to get every year as CSV.")
