"""The commands for unit-linked illustrations."""

import datetime
import json
import re
import sys
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import typer

from suffisa.flows.cli.rate_files import Compounding, Percent, RateColumn, Unit, choices_of, rate_file
from suffisa.flows.cli.shared import AsJson, Day, as_day, as_pairs, check_ranges, refusals

app = typer.Typer()
Premium = Literal["periodic", "single"]
STEPS = {"0.01": 0.0001, "0.05": 0.0005, "0.1": 0.001}


def _yearly(meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="N[,N…]", help=f"{meaning} By year; the last goes on.")
    return option


def _as_years(flag: str, text: str | None) -> list[str] | None:
    """From `0.3,0.05` or `200, 250`. But 200,250 and 0,05 could each be one number."""
    from suffisa.schemas.faults import refusal

    if text is None:
        return None
    parts = [part.strip() for part in re.split(r";|,\s", text)]
    for part in parts:
        pairs = [",".join(pair) for pair in pairwise(part.split(","))]
        may_be_decimal = "." not in part and any(re.fullmatch(r"[\d'’\s]+,\d+\s?%?", pair) for pair in pairs)
        if may_be_decimal or any(re.fullmatch(r"\d{1,3},\d{3}(\.\d+)?", pair) for pair in pairs):
            cause = f'{part} may be one number or several; write a number as 1200.50, and years as "200, 250"'
            raise refusal(flag, cause)
    return [year for part in parts for year in part.split(",")]


@app.command()
def illustrate(
    mix: Annotated[str | None, typer.Option(help="Such as equities=0.6,chf_bonds=0.4.")] = None,
    term: Annotated[int | None, typer.Option(help="In years.")] = None,
    premium: Annotated[Premium | None, typer.Option(case_sensitive=False)] = None,
    fund_costs: Annotated[float | None, typer.Option(help="A year, as a fraction.")] = None,
    amount: Annotated[float | None, typer.Option(help="The savings premium, to show yearly values.")] = None,
    premium_paid: Annotated[float | None, typer.Option(help="Before costs and risk premiums, for an offer.")] = None,
    premium_costs: Annotated[str | None, _yearly("As a share of the premium paid.")] = None,
    policy_costs: Annotated[str | None, _yearly("An amount.")] = None,
    risk_premiums: Annotated[str | None, _yearly("An amount.")] = None,
    rider_premiums: Annotated[str | None, _yearly("An amount, on top of the premium paid.")] = None,
    surrender_deductions: Annotated[str | None, _yearly("As a share of the savings.")] = None,
    surrender_guarantee: Annotated[str | None, _yearly("As a share of the premiums paid so far.")] = None,
    date: Annotated[str | None, typer.Option(help="Of the offer, by default today.")] = None,
    participation: Annotated[
        str | None, typer.Option(help="In the mix as an index, each year. Such as share=0.8,cap=0.06,floor=0.")
    ] = None,
    product: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Funds, reallocations or a hybrid, as TOML.")
    ] = None,
    no_rebalancing: Annotated[bool, typer.Option("--no-rebalancing", help="Let the shares drift.")] = False,
    guarantee: Annotated[float | None, typer.Option(help="At maturity, as a share of the premiums.")] = None,
    volatility_target: Annotated[float | None, typer.Option(help="A year, as a fraction.")] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Even where there is a closed form.")] = False,
    draws: int | None = None,
    seed: int | None = None,
    rounding: Annotated[str, typer.Option(metavar="0.01|0.05|0.1", help="The returns' step, in per cent.")] = "0.01",
    parameters: Annotated[Path | None, typer.Option(metavar="FILE", help="Your own, over those of 2026.")] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the yearly values in a new SVG file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """The unfavourable, mid and favourable returns of a unit-linked product, by the insurers' rules."""
    from suffisa.flows.standalone import illustration, illustration_offer
    from suffisa.flows.store.run_folder import new_file
    from suffisa.schemas.faults import refusal

    flags: dict[str, object] = {
        "term": term,
        "premium": premium,
        "amount": amount,
        "guarantee": guarantee,
        "draws": draws,
        "seed": seed,
    }
    flags |= {
        "premium_paid": premium_paid,
        "volatility_target": volatility_target,
        "simulate": simulate or None,
        "rebalanced": False if no_rebalancing else None,
    }
    yearly = {
        "premium_costs": premium_costs,
        "policy_costs": policy_costs,
        "risk_premiums": risk_premiums,
        "rider_premiums": rider_premiums,
        "surrender_deductions": surrender_deductions,
        "surrender_guarantee": surrender_guarantee,
    }
    with refusals():
        flags |= {key: _as_years(f"--{key.replace('_', '-')}", text) for key, text in yearly.items()}
        flags["participation"] = None if participation is None else as_pairs("--participation", participation)
        day = datetime.date.today() if date is None else as_day("--date", date)
        if (step := STEPS.get(rounding.removesuffix("%").rstrip("0"))) is None:
            raise refusal("--rounding", f"{rounding} is not 0.01, 0.05 or 0.1, in per cent")
        plan = illustration.load_product(product, flags, None if mix is None else as_pairs("--mix", mix), fund_costs)
        if chart and (not (plan.amount or plan.premium_paid) or chart.suffix.lower() != ".svg"):
            raise refusal("--chart", "needs --amount or --premium-paid, and a name that ends in .svg")
        if date and not plan.premium_paid:
            raise refusal("--date", "is that of an offer, and needs --premium-paid")
        assumptions = illustration.load_assumptions(parameters)
        found = (illustration_offer.figures if plan.premium_paid else illustration.figures)(plan, assumptions, step)
        if chart:
            with new_file(chart) as target:
                target.write_text(illustration.chart(found), "utf-8")
    warnings = list(illustration.warnings(found, plan, assumptions))
    if plan.premium_paid:
        warnings += illustration_offer.warnings(found, assumptions, day)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(found, indent=2))
    elif plan.premium_paid:
        illustration_offer.show(found, plan, assumptions)
    else:
        illustration.show(found, plan, assumptions)


@app.command("illustration-parameters")
def illustration_parameters(
    date: Day,
    indices: Annotated[Path | None, typer.Option(metavar="FILE", help="Daily index series.")] = None,
    spot_rates: Annotated[Path | None, typer.Option(metavar="FILE", help="Monthly Confederation spot rates.")] = None,
    unit: Unit = None,
    percent: Percent = False,
    compounding: Compounding = None,
    column: RateColumn = None,
) -> None:
    """Estimate the parameters of `illustrate` from market data, and print them as TOML."""
    from suffisa.flows.standalone import illustration
    from suffisa.schemas.faults import refusal

    with refusals():
        if not (indices or spot_rates):
            raise refusal("--indices", "or --spot-rates is needed")
        choices = choices_of(unit, percent, compounding, column)
        with rate_file(spot_rates) if spot_rates else nullcontext() as rates:
            print(illustration.estimated_parameters(indices, rates, as_day("--date", date), choices))


@app.command()
def corridor(
    mean: Annotated[float, typer.Option(help="The fund's expected continuous return.")],
    volatility: Annotated[float, typer.Option()],
    term: Annotated[int, typer.Option(min=1, max=100)],
    premium: Annotated[Premium, typer.Option(case_sensitive=False)],
    early_mean: Annotated[
        float | None, typer.Option(help="With a single premium, that of the first five years.")
    ] = None,
    draws: Annotated[int, typer.Option(min=1000, max=10_000_000)] = 1_000_000,
    seed: Annotated[int, typer.Option(min=0)] = 1,
) -> None:
    """The 80% performance corridor of the rules of 2011."""
    import polars as pl

    from suffisa.engine.standalone.illustrations.corridor import periodic_premiums, single_premium
    from suffisa.flows.output.printing import show_table
    from suffisa.schemas.faults import refusal

    with refusals():
        check_ranges(
            {"--mean": (mean, -0.2, 0.2), "--early-mean": (early_mean, -0.2, 0.2), "--volatility": (volatility, 0, 0.6)}
        )
        if early_mean is not None and premium != "single":
            raise refusal("--early-mean", "holds only for a single premium")
    single = premium == "single"
    rates = (
        single_premium(mean, volatility, term, early_mean)
        if single
        else periodic_premiums(mean, volatility, term, draws, seed)
    )
    table = pl.DataFrame({"bound": ["lower", "mean", "upper"], "continuous": rates})
    show_table(table.with_columns(effective=pl.col("continuous").exp() - 1), rates=["continuous", "effective"])
