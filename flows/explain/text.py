"""One policy's calculation as plain text, or as CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import polars as pl

from suffisa.flows.explain import Explanation
from suffisa.schemas.faults import printable

LEGEND = (
    "Rates are monthly. States are at the start of the month, and count the whole row. Outgo counts positive.\n"
    "Deaths are discounted from the middle of a month, surrenders and payments in arrears from its end, and the rest "
    "from its start."
)


def as_text(explanation: Explanation, scenarios: Sequence[str]) -> Iterator[str]:
    yield printable(explanation.title)
    for heading, values in explanation.inputs().items():
        yield f"\n{printable(heading)}"
        yield from (printable(f"  {name:<28}{value}") for name, value in values.items() if value is not None)
    yield f"\n{LEGEND}"
    for scenario in scenarios:
        margins = {name: size for name, size in asdict(explanation.followed.stress(scenario)).items() if size}
        listed = ", ".join(f"{name} {size:+.4%}" for name, size in margins.items() if name != "returns")
        yield f"\nScenario {scenario}: {f'margins on {listed}' if listed else 'no margins'}"
        yield from _aligned(explanation.followed.months(scenario))
    yield "\nPresent values"
    yield from _aligned(pl.DataFrame([{"scenario": name, **explanation.totals(name)} for name in scenarios]), 2)


def as_csv(explanation: Explanation, scenarios: Sequence[str]) -> str:
    """Its `present_value` adds up to the provision: savings that are carried over stand in month 0."""
    followed = explanation.followed
    tables = (followed.months(name).select(pl.lit(name).alias("scenario"), pl.all()) for name in scenarios)
    table = pl.concat(tables, how="diagonal").fill_null(0)
    if followed.carried_over:
        table = table.with_columns(carried_over=followed.carried_over * (pl.col("month") == 0))
        table = table.with_columns(pl.col("present_value") + pl.col("carried_over"))
    return table.select(pl.exclude("present_value"), "present_value").write_csv()


def decimals(column: pl.Series) -> int:
    """Enough for a rate or a count of policies, and four for an amount."""
    largest = column.abs().max()
    return 0 if column.is_in([0.0, 1.0]).all() else 8 if isinstance(largest, float) and largest < 10 else 4


def _aligned(table: pl.DataFrame, digits: int | None = None) -> Iterator[str]:
    columns = []
    for column in table.iter_columns():
        if column.dtype.is_float():
            places = decimals(column) if digits is None else digits
            cells = [f"{round(value, places) + 0.0:.{places}f}" for value in column]
        else:
            cells = list(map(str, column))
        width = max(map(len, (column.name, *cells)))
        columns.append(
            [(str.ljust if column.dtype == pl.String else str.rjust)(c, width) for c in (column.name, *cells)]
        )
    return ("  ".join(row) for row in zip(*columns, strict=True))
