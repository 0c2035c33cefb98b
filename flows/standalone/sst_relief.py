"""The SST relief, from a file of cash flows or from a run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from suffisa.engine.assumptions.steps import HORIZON_YEARS
from suffisa.engine.contracts.product import by_terms
from suffisa.engine.numerics.clock import month_number
from suffisa.engine.products.batches import project_batch
from suffisa.engine.standalone import sst_relief
from suffisa.flows.output.figures import money, percent
from suffisa.flows.output.printing import print_table
from suffisa.flows.portfolio.validate import validated
from suffisa.flows.valuing.batches import batch_of
from suffisa.flows.valuing.stored_run import open_run
from suffisa.parameters.loader import shipped_file
from suffisa.schemas.exchange_rates import exchange_rate_doubts
from suffisa.schemas.faults import did_you_mean, refusal
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.curves import Quotes, read_by_currency
from suffisa.schemas.reading.files import InputFile, one_file
from suffisa.schemas.standalone.sst import read_cash_flows


@dataclass(frozen=True)
class CashFlows:
    table: pl.DataFrame
    day: date
    moved: bool = field(default=False, kw_only=True)
    """Whether the cash flows belong to another date than `day`."""
    notes: list[str]


def from_file(path: Path, day: date | None) -> CashFlows:
    if day is None:
        raise refusal("--date", "is needed with a file of cash flows: the reference date of the SST")
    table = read_cash_flows(one_file(path), day, shipped_file(sst_relief.RULES)["new_business_from"])
    left_out = table.height - int(table["eligible"].sum())
    return CashFlows(
        table, day, [f"Rows left out as new business or BVG provisions: {left_out:,} of {table.height:,}."]
    )


def from_run(path: Path, day: date | None, exclude: Sequence[str], with_bvg: bool) -> CashFlows:
    """The best estimate of the covers issued before 2013, each year's at mid-year. One-year covers count as renewed."""
    with open_run(path) as stored, validated(stored.catalogue) as accepted:
        catalogue, closing, assignment = stored.catalogue, stored.catalogue.inputs.closing, accepted.assignment
        valuation, names = stored.valuation(), [part.name for part in assignment.sub_portfolios]
        for name in set(exclude) - set(names):
            raise refusal("--exclude", f"{name} is no sub-portfolio of the run{did_you_mean(name, names)}")
        out = {
            p.name
            for p in assignment.sub_portfolios
            if p.name in exclude or (p.annex_code.startswith("1.1") and not with_bvg)
        }
        since = (
            month_number(closing.valuation_date) + 1 - month_number(shipped_file(sst_relief.RULES)["new_business_from"])
        )
        renewed = by_terms([terms.product.one_year_premiums for terms in catalogue.terms], pl.Boolean) & (since > 0)
        flows, rows = np.zeros(HORIZON_YEARS), 0
        for checked in accepted.batches:
            cells = [number for number, cell in enumerate(checked.cells) if names[assignment.of_cell[cell]] not in out]
            covers = checked.covers().filter(pl.col("months") > since, ~renewed, pl.col("cell").is_in(cells))
            if covers.height:
                by_kind = project_batch(
                    batch_of(covers, catalogue), replace(valuation, scenarios=valuation.scenarios[:1])
                ).cash_flows[0, 0]
                flows, rows = flows + by_kind[:, 1:].sum(axis=1) - by_kind[:, 0], rows + covers.height
    table = pl.DataFrame({"years": np.arange(HORIZON_YEARS) + 0.5, "amount": flows}).with_columns(
        currency=pl.lit(closing.currency), eligible=True
    )
    notes = [f"Covers that count: {rows:,} of {accepted.reconciliation.records:,}."]
    notes += [f"Given cash flows do not count: {', '.join(closing.given)}."] if closing.given else []
    notes += [f"Sub-portfolios left out: {', '.join(sorted(out))}."] if out else []
    moved = day is not None and abs((day - closing.valuation_date).days) > 1
    notes += [f"This is a what-if: the run's cash flows start on {closing.valuation_date}, not on {day}."] * moved
    return CashFlows(table, day or closing.valuation_date, notes, moved=moved)


def curves_for(flows: CashFlows, file: InputFile, choices: Choices) -> dict[str, Quotes]:
    return read_by_currency(file, sorted(set(flows.table["currency"])), flows.day, choices)


def relief(
    flows: CashFlows,
    risk_free: dict[str, Quotes],
    risky: dict[str, Quotes],
    exchange_rates: dict[str, float],
    capital: float,
    target: float,
) -> dict[str, Any]:
    """It adds to the risk-bearing capital, and to nothing else (no. 22 and 34)."""
    currencies, rates = sorted(set(flows.table["currency"])), {"CHF": 1.0} | exchange_rates
    curves = [risk_free, risky]
    if missing := [currency for currency in currencies if currency not in rates]:
        raise refusal("--exchange-rates", f"has none for {', '.join(missing)}; write it as {missing[0]}=1.05")
    rows, notes = sst_relief.relief_by_currency(flows.table, curves[0], curves[1], rates), list(flows.notes)
    for doubt in exchange_rate_doubts(exchange_rates, "CHF", flows.day.year):
        if doubt.is_grave:
            raise refusal("--exchange-rates", doubt.cause)
        notes.append(f"{doubt.cause}.")
    for row in rows:
        due = flows.table.filter(pl.col("amount") != 0, "eligible", currency=row["currency"])["years"].to_list()
        if max(due, default=0) > (last := min(curve[row["currency"]].maturities[-1] for curve in curves)):
            notes.append(f"A {row['currency']} curve ends at {last:g} years, and its last rate was used beyond.")
    total, what_if = math.fsum(row["relief"] for row in rows), sst_relief.is_what_if(flows.day)
    notes += ["The relief is negative: are the curves swapped, or do premiums outweigh the benefits?"] * (total < 0)
    notes += [
        f"This is a what-if: the circular covers reference dates from 2013 to 2015, and not {flows.day}."
    ] * what_if
    return {
        **{"date": str(flows.day), "what_if": what_if or flows.moved, "relief": total, "currencies": rows},
        **{
            "without_relief": sst_relief.standing(capital, target),
            "with_relief": sst_relief.standing(capital + total, target),
        },
        "notes": notes,
    }


def show(found: dict[str, Any]) -> None:
    rows = [
        [
            row["currency"],
            _amount(row["risk_free_value"]),
            _amount(row["risky_value"]),
            f"{row['exchange_rate']:g}",
            _amount(row["relief"]),
        ]
        for row in found["currencies"]
    ]
    print_table(
        ["Currency", "Risk-free value", "Risky value", "Exchange rate", "Relief"],
        [*rows, ["Total", "", "", "", _amount(found["relief"])]],
    )
    both = {"Without relief": found["without_relief"], "With relief": found["with_relief"]}
    rows = [
        [name, _amount(own["risk_bearing_capital"]), _amount(own["target_capital"]), percent(own["ratio"]), own["zone"]]
        for name, own in both.items()
    ]
    print()
    print_table(["", "Risk-bearing capital", "Target capital", "SST ratio", "Zone"], rows)
    print("\n".join(["", *_measures(both), *found["notes"]]))


def _measures(both: dict[str, dict[str, Any]]) -> Iterator[str]:
    for name, own in both.items():
        yield f"{name}, " + (
            "these relaxed measures could apply:" if own["measures"] else "no relaxed measure applies."
        )
        yield from (f"  {measure}" for measure in own["measures"])


def _amount(amount: float) -> str:
    return money(amount, 2, "'")
