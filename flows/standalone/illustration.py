"""An illustration: from flags or a product file to its returns, yearly values and chart."""

import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from suffisa.engine.standalone.illustrations import estimates
from suffisa.engine.standalone.illustrations.rounding import FINEST_STEP, continuous, nearest, shown
from suffisa.engine.standalone.illustrations.scenarios import (
    guaranteed_benefit,
    illustrate,
    risk_free,
    risk_free_benefit,
    savings_of,
)
from suffisa.engine.standalone.illustrations.simulation import TailOutOfReach
from suffisa.flows.output.figures import money, percent
from suffisa.flows.output.printing import print_table
from suffisa.flows.output.report import charts
from suffisa.parameters.loader import shipped_file
from suffisa.schemas.faults import refusal
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.reading.files import InputFile, one_file
from suffisa.schemas.reading.toml_file import as_model, read_toml
from suffisa.schemas.standalone.illustration import SCENARIOS, Assumptions, Fund, Product
from suffisa.schemas.standalone.market_series import read_indices, read_spot_rates

PARAMETERS = "svv-illustrations-2026"
BAR_WIDTH = 40
CAVEAT = (
    "These examples rest on assumptions. They are no forecast and no promise, and the past does not show the future."
)
Figures = dict[str, dict[str, Any]]


def load_assumptions(path: Path | None) -> Assumptions:
    """The shipped ones, under those of a user's file."""
    shipped, own = shipped_file(PARAMETERS), read_toml(one_file(path)) if path else {}
    return as_model(Assumptions, _laid_over(shipped, own), str(path or PARAMETERS))


def _laid_over(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    """A table in both keeps the keys that the upper one lacks."""
    tables = {
        key: below[key] | value
        for key, value in above.items()
        if isinstance(value, dict) and isinstance(below.get(key), dict)
    }
    return below | above | tables


def load_product(path: Path | None, flags: dict[str, Any], mix: dict[str, str] | None, costs: float | None) -> Product:
    """Flags stand in for a file's keys. A `mix` that is not rebalanced is one fund for each class."""
    written = read_toml(one_file(path)) if path else {}
    keys = _laid_over(written, {key: value for key, value in flags.items() if value is not None})
    if (mix is None) != ("funds" in keys) or (mix is None) != (costs is None):
        raise refusal("--mix", "give --mix with --fund-costs, or else a --product file with its funds")
    if mix is not None:
        fund = as_model(Fund, {"mix": mix, "costs": costs}, "--mix and --fund-costs")
        keys["funds"] = {name: {"mix": {name: 1}, "costs": costs} for name in fund.mix}
        keys["shares"] = fund.mix
    return as_model(Product, keys, str(path or "the command line"))


def figures(product: Product, assumptions: Assumptions, step: float) -> Figures:
    """By scenario, the effective returns rounded to `step` (3.3). The values follow from the rounded net return."""

    def values(net: float) -> list[float]:
        savings = savings_of(product)
        amounts = savings.values(continuous(net))
        # Rounding the return must not take the benefit below the guarantee, nor above it where that is what is paid.
        least = guaranteed_benefit(product)
        if least and net <= nearest(savings.internal_rate(least), step):
            amounts[-1] = least
        return [round(amount * (product.amount or 0), 2) for amount in amounts.tolist()]

    found = rounded_returns(product, assumptions, step)
    if product.amount:
        dearer = rounded_returns(product, assumptions, step, assumptions.higher_costs)
        for name, own in found.items():
            net = dearer[name]["net"]
            own |= {"values": values(own["net"]), "maturity_benefit": values(own["net"])[-1]}
            own["with_higher_costs"] = {"net": net, "maturity_benefit": values(net)[-1]}
    return found


def rounded_returns(product: Product, assumptions: Assumptions, step: float, extra_costs: float = 0) -> Figures:
    """By scenario: `gross`, and `net` of the funds' costs."""
    try:
        outcome = illustrate(product, assumptions, extra_costs)
    except TailOutOfReach as error:
        cause = (
            "too few outcomes lie on one side of the risk-free benefit to read a scenario off them (4.2); "
            "more draws help, unless the funds can never end on that side"
        )
        raise refusal("--draws", cause) from error
    riskless = risk_free(product, assumptions)
    return {
        name: {"gross": shown(name, gross, riskless, step), "net": shown(name, net, riskless, step)}
        for name, gross, net in zip(SCENARIOS, *outcome, strict=True)
    }


def warnings(found: Figures, product: Product, assumptions: Assumptions) -> Iterator[str]:
    """Where the scenarios do not lie on either side of the risk-free return, as 1.2 and 3.2 ask."""
    riskless = risk_free(product, assumptions)
    against = f"the risk-free {percent(riskless, 3)}"
    if guaranteed_benefit(product) > risk_free_benefit(product, assumptions):
        yield (
            f"the guarantee is above the benefit at {against}, so no outcome lies below that and the rules leave the "
            "unfavourable scenario undefined (4.2); the one shown is that of the funds, raised to the guarantee"
        )
    elif found["unfavourable"]["gross"] >= riskless:
        yield f"the unfavourable gross return is not below {against}, as the rules ask (1.2)"
    if found["favourable"]["gross"] < nearest(riskless, FINEST_STEP):
        yield f"the favourable gross return is not above {against}, as the rules ask (3.2)"


def show(found: Figures, product: Product, assumptions: Assumptions) -> None:
    rows = [
        [f"{kind.capitalize()} return", *(percent(own[kind]) for own in found.values())] for kind in ("gross", "net")
    ]
    if product.amount:
        benefits, dearer = (
            [own["maturity_benefit"] for own in found.values()],
            [own["with_higher_costs"] for own in found.values()],
        )
        rows += [
            ["Maturity benefit", *map(francs, benefits)],
            [
                f"Net return, fund costs {100 * assumptions.higher_costs:.2f} points higher",
                *(percent(d["net"]) for d in dearer),
            ],
            [
                "The benefit then changes by",
                *(francs(d["maturity_benefit"] - b) for d, b in zip(dearer, benefits, strict=True)),
            ],
        ]
    print_table(["", *map(str.capitalize, found)], rows)
    if product.amount:
        show_years(found, product, "values")
    print(f"\n{CAVEAT}")


def show_years(found: Figures, product: Product, key: str, title: str | None = None) -> None:
    print()
    header = ["Year", "Paid in", *map(str.capitalize, found), "U unfavourable, M mid, F favourable"]
    print_table(header, list(_years(found, product, key)), title, text=[False] * 5 + [True])


def _years(found: Figures, product: Product, key: str) -> Iterator[list[str]]:
    highest = max(max(own[key]) for own in found.values()) or 1
    for year, amounts in enumerate(zip(*(own[key] for own in found.values()), strict=True), 1):
        marks = {
            round((BAR_WIDTH - 1) * amount / highest): letter
            for amount, letter in sorted(zip(amounts, "UMF", strict=True), key=lambda m: m[1] == "M")
        }
        bar = "".join(marks.get(n, "·" if n < min(marks) else "─") for n in range(max(marks) + 1))
        yield [
            str(year),
            francs((product.amount or product.premium_paid or 0) * (year if product.premium == "periodic" else 1)),
            *map(francs, amounts),
            bar,
        ]


def francs(amount: float, decimals: int = 0) -> str:
    return money(amount, decimals, mark="'")


def chart(found: Figures) -> str:
    """Of an offer's surrender values, or else of the savings."""
    key = "surrender_values" if "surrender_values" in found["mid"] else "values"
    series = {name.capitalize(): found[name][key] for name in ("mid", "unfavourable", "favourable")}
    return charts.standalone(charts.lines(series, money))


def estimated_parameters(indices: Path | None, spot_rates: InputFile | None, until: date, choices: Choices) -> str:
    """As TOML, which `--parameters` takes."""
    rules, found = load_assumptions(None), dict[str, Any]()
    if spot_rates:
        rates = read_spot_rates(spot_rates, until, rules.spot_months, rules.longest_maturity, choices)
        found |= estimates.from_spot_rates(rates, rules.longest_maturity)
    if indices:
        found |= estimates.from_indices(read_indices(one_file(indices), until, rules.index_years))
    lines = [f"date = {until}", f'source = "Estimated from market data up to {until}"']
    return "\n".join(lines + [f"{key} = {json.dumps(value, separators=(', ', ' = '))}" for key, value in found.items()])
