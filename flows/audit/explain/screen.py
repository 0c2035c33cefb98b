"""One cover on one screen: its contract, its provisions, and their parts by year."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from suffisa.engine.plain.calculation import CashFlows, moments
from suffisa.flows.audit.explain import Explanation
from suffisa.flows.output.report.settings import labelled
from suffisa.flows.output.report.words import Words
from suffisa.schemas.faults import FILE, ROW, printable
from suffisa.schemas.results import RESERVED

WIDTH = 118
YEARS = (0, 1, 2, 3, 4, 5, 10, 15, 20, 30, 40, 200)
"""Later years are added up between these."""
_PARTS = (*CashFlows._fields, "carried_over")


def as_screen(explanations: Sequence[Explanation], scenarios: Sequence[str], words: Words) -> Iterator[str]:
    """Each cover in turn, and for several their sum."""
    for number, explanation in enumerate(explanations):
        yield from ["", ""] * bool(number)
        yield from _contract(explanation, words)
        if own := explanation.valued_in(scenarios):
            yield from _provisions([explanation], own, words)
            yield from _by_year(explanation, own[0], words)
    if len(explanations) > 1:
        yield from ("", "", words("explain.all_covers", n=len(explanations)))
        yield from _provisions(explanations, scenarios, words)


def _contract(explanation: Explanation, words: Words) -> Iterator[str]:
    cells, terms = explanation.cells, explanation.followed.terms
    name = "/".join(filter(None, (cells["policy_id"], cells.get("cover_id"))))
    yield printable(words("explain.title", policy=name, file=cells[FILE], row=cells[ROW]))
    for file, rows in explanation.looked_up.items():
        yield printable(words(f"explain.related_{'rows' if ',' in rows else 'row'}", file=file, rows=rows))
    defaults = explanation.followed.valuation.catalogue.defaults | {
        "policy_id": cells["policy_id"],
        "tariff": terms.name,
    }
    policy, derived, tariff, basis, *_ = explanation.inputs().values()
    filled = {key: value for key, value in policy.items() if key == "math_reserve" or value != defaults.get(key)}
    sections = {
        words("explain.contract"): {
            key: value for key, value in filled.items() if key not in ("cover_id", "sub_portfolio")
        },
        words("explain.derived"): derived,
        words("by.tariff", value=terms.name): {key: value for key, value in tariff.items() if key != "basis"},
        words("explain.basis", name=terms.tariff.basis): basis,
    }
    for heading, keys in sections.items():
        # No line breaks within a key and its value.
        listed = " · ".join(
            each.replace(" ", "\0") if len(each) < WIDTH / 2 else each
            for each in map(printable, labelled(keys, words, most=4))
        )
        lines = textwrap.wrap(words("labelled", label=printable(heading), text=listed), WIDTH, subsequent_indent="    ")
        yield from (line.replace("\0", " ").replace("’", "'") for line in lines)


def _provisions(explanations: Sequence[Explanation], scenarios: Sequence[str], words: Words) -> Iterator[str]:
    rows = []
    for name in scenarios:
        if totals := [each.totals(name) for each in explanations if each.valued_in([name])]:
            sums = {key: math.fsum(each[key] for each in totals) for key in totals[0]}
            rows.append({"scenario": _scenario(name, words)} | sums)
    yield from ("", words("explain.present_values"))
    yield from _table(rows, words)


def _by_year(explanation: Explanation, scenario: str, words: Words) -> Iterator[str]:
    calculation, rows = explanation.followed.calculations[scenario], []
    discount, last_year = calculation.assumptions.discount, math.ceil(explanation.followed.months(scenario).height / 12)
    for start, stop in ((start, min(stop, last_year)) for start, stop in pairwise(YEARS) if start < last_year):
        months = list(enumerate(calculation.months))[12 * start : 12 * stop]
        values = {
            kind: math.fsum(month.flows[place] * discount(t, moment) for t, month in months)
            for place, (kind, moment) in enumerate(moments(calculation.assumptions)._asdict().items())
        }
        values |= {"premiums": -values["premiums"], "carried_over": calculation.carried_over * (start == 0)}
        years = f"{start + 1}-{stop}" if stop > start + 1 else str(stop)
        rows.append({"year": years} | values | {"provision": math.fsum(values.values())})
    yield from ("", words("explain.by_year", scenario=_scenario(scenario, words)))
    yield from _table(rows, words)


def _scenario(name: str, words: Words) -> str:
    """English keeps the names that the results and --scenario have."""
    return words(f"scenario.{name}") if name in RESERVED and words.language != "en" else name


def _table(rows: list[dict[str, Any]], words: Words) -> Iterator[str]:
    """A part that is 0 in every row is left out."""
    first, *others = (key for key in rows[0] if key not in _PARTS or any(row[key] for row in rows))
    columns = [[words(f"column.{first}"), *(row[first] for row in rows)]]
    columns += [[words(f"column.{key}"), *(f"{round(row[key], 2) + 0.0:.2f}" for row in rows)] for key in others]
    widths = [max(map(len, column)) for column in columns]
    for label, *figures in zip(*columns, strict=True):
        yield "  ".join([label.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
