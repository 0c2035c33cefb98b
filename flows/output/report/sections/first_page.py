"""The report's first page: the verdict, the amount to book, the three main reasons, and the caveats that matter."""

import math
from collections.abc import Iterator
from dataclasses import replace

from suffisa.engine.adequacy.departures import is_of_the_directive
from suffisa.flows.output.figures import money
from suffisa.flows.output.report.document import (
    Cell,
    Figures,
    Node,
    Section,
    Text,
    cell,
    table,
)
from suffisa.flows.output.report.sections import checklist, data, reserves
from suffisa.flows.output.report.sections.overview import why
from suffisa.flows.output.report.source import Row, Source, booked
from suffisa.flows.store.run_folder import needed_strengthening
from suffisa.schemas.results import FUNDS

MAIN_REASONS, LONGEST_LIST = 3, 90


def section(run: Source) -> Section:
    words, summary = run.words, run.summary
    short = [sub_portfolio for sub_portfolio in run.sub_portfolios if not sub_portfolio["sufficient"]]
    content: list[Node] = [
        Figures([(label, cell(figure, "money")) for label, figure in _key_figures(run, len(short))]),
        Text(words("by_both_tests" if run.has_own_test else "by_minimum_test"), "soft"),
        *(_main_reasons(run, short) if short else _tightest(run)),
        Text(words("caveats"), "strong"),
        *(Text(caveat, "alert") for caveat in _caveats(run)),
        checklist.verdict(run),
    ]
    return Section("verdict", words("closing_passes" if summary["passed"] else "closing_fails"), content)


def _in_francs(run: Source, amount: float, formula: str = "") -> Cell:
    """Whole ones, unless that would show a lack as nothing."""
    return Cell(amount, text=run.amount(amount, 2 if 0 < amount < 1 else 0), formula=formula)


def _key_figures(run: Source, short: int) -> Iterator[tuple[str, Cell]]:
    words = run.words
    yield words("amount_to_book"), _in_francs(run, run.summary["final_to_book"], "{total.final_to_book}")
    if lacking := run.summary["inflation_reserve"]["shortfall"]:
        yield words("inflation_to_book"), _in_francs(run, lacking)
    yield words("how_many_short"), Cell(short, "whole", text=words("n_of", n=short, all=len(run.sub_portfolios)))
    needed = _in_francs(run, round(math.fsum(needed_strengthening(run.table("sub_portfolios"))), 2))
    if run.previous and "strengthening" in run.previous:
        then = {
            "amount": run.amount(run.previous["strengthening"], 0),
            "date": words.date(run.previous["valuation_date"]),
        }
        needed = replace(needed, note=words("at_previous", **then))
    yield words("needed_in_all"), needed


def _main_reasons(run: Source, short: list[Row]) -> Iterator[Node]:
    rows = [own | {"sub_portfolio": run.name(own), "why": why(run, own)} for own in short[:MAIN_REASONS]]
    columns = {"sub_portfolio": "text", "final_to_book": "money", "why": "text"}
    yield table(run.words, columns, rows, caption=run.words("main_reasons"), sortable=False)
    if others := short[MAIN_REASONS:]:
        rest = math.fsum(own["final_to_book"] for own in others)
        yield Text(run.words("others_short", n=len(others), amount=run.amount(rest, 0)), "soft")


def _tightest(run: Source) -> Iterator[Node]:
    """Where the headroom is the smallest share of what is booked. Funds are always required in full."""
    tested = [own for own in run.sub_portfolios if booked(own) > 0 and own["final_required"] > own[FUNDS]]
    rows = [
        own | {"sub_portfolio": run.name(own), "binding_scenario": run.label(run.binding(own))}
        for own in sorted(tested, key=lambda own: own["headroom"] / booked(own))[:MAIN_REASONS]
    ]
    if rows:
        columns = {"sub_portfolio": "text", "headroom": "money", "binding_scenario": "text"}
        yield table(run.words, columns, rows, caption=run.words("tightest"), sortable=False)


def _caveats(run: Source) -> Iterator[str]:
    words, hidden, releases = run.words, run.summary["hidden_deficits"], run.table("releases")
    yield words("no_surplus")
    if not run.has_own_test:
        yield words("no_own_test")
    if hidden["blocks"]:
        yield words("hidden_alert", n=hidden["blocks"], amount=run.amount(hidden["more_to_book"], 0))
    if releases.height:
        yield words("release_alert", n=releases.height, amount=run.amount(math.fsum(releases["release"]), 0))
    if run.previous and run.previous.get("overrides"):
        yield words("previous_is_what_if")
    for departure in run.summary["departures"]:
        reason = words("reason", reason=departure["reason"]) if departure["reason"] else words("no_reason")
        named = {"text": words(f"departures.{departure['departure']}"), "concerns": _cut(departure["concerns"])}
        frame = "departure" if is_of_the_directive(departure["section"]) else "departure_from_law"
        yield words(frame, **named, section=words.translated(departure["section"]), reason=reason)
    if (plans := run.table("strengthening_plans")).height:
        now, later = (run.amount(math.fsum(plans[name]), 0) for name in ("instalment", "remaining"))
        yield words("plans_alert", n=plans.height, now=now, later=later)
    if given := run.assumptions.get("given"):
        yield words("given_alert", names=_cut(", ".join(given)))
    if off := reserves.off(run).height:
        yield words("reserves_alert", n=off)
    if excluded := data.excluded(run):
        yield excluded
    if findings := run.table("findings").height:
        yield words("findings_alert", n=money(findings))


def _cut(names: str) -> str:
    """The checklist has them all."""
    return (
        names if len(names) <= LONGEST_LIST else f"{names[:LONGEST_LIST].rpartition(',')[0] or names[:LONGEST_LIST]}, …"
    )
