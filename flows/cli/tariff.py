"""The commands for the tariff rules of the AVO and of FINMA circular 2008/40."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from suffisa.flows.cli.listing import Listing
from suffisa.flows.cli.rate_files import Compounding, Percent, RateColumn, Unit, choices_of, rate_file
from suffisa.flows.cli.shared import DOES_NOT_PASS, ClosingPath, PolicyId, check_ranges, refusals

app, tariff = typer.Typer(), typer.Typer(cls=Listing, no_args_is_help=True, rich_markup_mode=None)
app.add_typer(tariff, name="tariff", help="Settlement values, the checks of a tariff, and the highest technical rate.")
_ONLY_IN_CSV = ("gross_reserve", "modified_reserve", "net_premium", "net_reserve")
_ITEMS = ("unused_premium", "interest_risk_deduction", "terminal_bonus", "surplus_account", "paid_up_after_surrender")


@tariff.command()
def values(
    closing: ClosingPath,
    policy_id: PolicyId,
    monthly: Annotated[bool, typer.Option("--monthly", help="Every month, and not only the anniversaries.")] = False,
    rate_rise: Annotated[
        float, typer.Option(help="How far market rates have risen, for the deduction for interest risk.")
    ] = 0,
    deduction_years: Annotated[
        int | None, typer.Option(min=1, help="The most years that this deduction counts.")
    ] = None,
    partial: Annotated[float | None, typer.Option(metavar="SHARE", help="Also show a surrender of this share.")] = None,
    keep_premium: Annotated[bool, typer.Option("--keep-premium", help="After --partial, the premium stays.")] = False,
) -> None:
    """One policy's reserve, surrender value and paid-up value in each year, with its deductions (AVO art. 127)."""
    from suffisa.engine.standalone.tariff_rules.settlement import Request
    from suffisa.flows.output import printing
    from suffisa.flows.standalone import tariff_rules
    from suffisa.flows.standalone.tariff_rules import checked_book
    from suffisa.schemas.faults import refusal

    with refusals():
        check_ranges({"--rate-rise": (rate_rise, 0, 0.15), "--partial": (partial, 0, 1)})
        if keep_premium and partial is None:
            raise refusal("--keep-premium", "needs --partial")
        with checked_book(closing) as book:
            table = tariff_rules.policy_values(
                book, policy_id, Request(monthly, rate_rise, deduction_years, partial, keep_premium)
            )
    if sys.stdout.isatty():
        table = table.drop(*_ONLY_IN_CSV, *["terminal_bonus_share"] * (not table["terminal_bonus"].sum()), strict=False)
    printing.show_table(table, rates=["terminal_bonus_share"], hide_zeros=_ITEMS)


@tariff.command()
def check(
    closing: ClosingPath,
    breaches: Annotated[bool, typer.Option("--breaches", help="List every settlement value that is too low.")] = False,
    fail_on_shortfall: Annotated[
        bool, typer.Option("--fail-on-shortfall", help="Exit with 3 if a check fails.")
    ] = False,
    max_rates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own highest technical rates by period, as TOML.")
    ] = None,
) -> None:
    """Check every tariff's technical rate, settlement values, Zillmer rate and minimum risk; list the other rules."""
    from suffisa.flows.output import printing
    from suffisa.flows.standalone.tariff_rules import checked_book
    from suffisa.flows.standalone.tariff_rules.check import check_tariffs, load_history

    with refusals(), checked_book(closing) as book:
        outcomes, too_low = check_tariffs(book, load_history(max_rates))
    printing.show_table(too_low if breaches else outcomes, decimals={"figure": 4, "limit": 4})
    if fail_on_shortfall and "fails" in outcomes["verdict"]:
        raise typer.Exit(DOES_NOT_PASS)


@tariff.command()
def risk(
    closing: ClosingPath,
    name: Annotated[str, typer.Argument(metavar="TARIFF")],
    death_benefit: Annotated[
        float | None, typer.Option(help="Measure instead a savings plan whose death pays this multiple of the reserve.")
    ] = None,
) -> None:
    """A tariff's biometric risk against the base product, in each cell of annex 1."""
    from suffisa.flows.output import printing
    from suffisa.flows.standalone.tariff_rules import checked_book
    from suffisa.flows.standalone.tariff_rules.check import risk_cells

    with refusals():
        check_ranges({"--death-benefit": (death_benefit, 1, 3)})
        with checked_book(closing) as book:
            table = risk_cells(book, name, death_benefit)
    printing.show_table(
        table, rates=["method_a", "base_a", "method_b", "base_b"], decimals={"ratio_a": 4, "ratio_b": 4}
    )


@tariff.command("max-rate")
def max_rate(
    file: Annotated[Path, typer.Argument(help="The ten-year Confederation spot rate, by month.")],
    current: Annotated[float | None, typer.Option(help="The highest technical rate in force, as a fraction.")] = None,
    unit: Unit = None,
    percent: Percent = False,
    compounding: Compounding = None,
    column: RateColumn = None,
) -> None:
    """The highest technical rate by month: the adjusted four-year mean (AVO art. 121), or the rule before 2024."""
    from suffisa.engine.standalone.tariff_rules.maximum_rate import maximum_rates, rule_of
    from suffisa.flows.output import printing
    from suffisa.parameters.loader import shipped_set
    from suffisa.schemas.faults import refusal
    from suffisa.schemas.market.series import read_monthly_rates

    with refusals():
        check_ranges({"--current": (current, -0.05, 0.1)})
        with rate_file(file) as rates:
            series = read_monthly_rates(rates, choices_of(unit, percent, compounding, column))
        parameters = shipped_set()
        if (table := maximum_rates(series, current, parameters)).is_empty():
            last = series["month"][-1]
            needed = rule_of(last, parameters).average_months
            raise refusal(str(file), f"has {series.height} months, and the average needs {needed} for {last}")
    if current is None and series["in_force"][-table.height] is None:
        print("warning: with no --current, the rate in force is assumed to follow each trigger", file=sys.stderr)
    printing.show_table(table, rates=["rate", "average", "max_rate", "in_force"])


@app.command()
def surplus(
    closing: ClosingPath,
    show: Annotated[
        Literal["fund", "sub-portfolios", "contracts"], typer.Option(help="Which table.")
    ] = "sub-portfolios",
    policy: Annotated[str | None, typer.Option(metavar="ID", help="Only this contract's statement.")] = None,
) -> None:
    """Roll the surplus fund forward, and distribute its withdrawal to sub-portfolios and contracts."""
    from suffisa.flows.output import printing
    from suffisa.flows.standalone import tariff_rules
    from suffisa.flows.standalone.tariff_rules import checked_book
    from suffisa.schemas.exports.keys import find_covers

    with refusals(), checked_book(closing) as book:
        fund, contracts = tariff_rules.distribute_surplus(book)
        if policy is not None:
            contracts = find_covers(contracts.lazy(), policy, None, "--policy: the participating business")
    if policy is not None or show == "contracts":
        printing.show_table(
            contracts,
            rates=["account_rate", "total_interest_rate"],
        )
        return
    if show == "fund" or sys.stdout.isatty():
        printing.show_table(fund)
    if show != "fund":
        print(end="\n" * sys.stdout.isatty())
        printing.show_table(tariff_rules.by_sub_portfolio(contracts))
