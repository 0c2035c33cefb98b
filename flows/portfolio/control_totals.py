"""The way from the portfolio's rows to the covers that are valued, held against the ledger."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl

from suffisa.engine.adequacy.sub_portfolios import Assignment
from suffisa.flows.portfolio.policy_counts import policies_by, policy_counts
from suffisa.flows.portfolio.row_checks import Checked, Validated
from suffisa.schemas.exports.portfolio_export import PORTFOLIO, PortfolioExport
from suffisa.schemas.exports.tally import EXCLUDED, TAKEN_BY_SET, VALUED, Totals
from suffisa.schemas.exports.trail import COUNTS, ledger_differences
from suffisa.schemas.faults import FaultLog
from suffisa.schemas.portfolio import LEDGER_AMOUNTS
from suffisa.schemas.settings.closing import Closing


@dataclass(frozen=True)
class Reconciliation:
    """read − excluded − taken by `set` = valued. A policy may have covers on both sides, so policies do not add up."""

    read: Totals
    excluded: dict[str, Totals]
    taken_by_set: Totals
    valued: Totals
    rules: list[dict[str, Any]]
    covers: list[dict[str, Any]]
    """The entries of [[covers]]."""
    records: int
    """The rows that the projection gets: one for each cover of a row."""
    policies_by_sub_portfolio: list[float] | None
    """None where each cover is a policy."""

    def as_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("read", "excluded", "taken_by_set", "valued", "rules", "covers")}


def reconcile(export: PortfolioExport, done: Validated, assignment: Assignment) -> Reconciliation:
    batches, tally = done.batches, done.reading.tally
    totals = partial(tally.totals, PORTFOLIO)
    valued = totals(what=VALUED)
    read = totals()
    taken = totals(what=TAKEN_BY_SET)
    policies, policies_read, by_sub_portfolio = valued["covers"], read["covers"], None
    if batches[0].has_cover_ids:
        counts = [_policy_counts(batch, assignment) for batch in batches]
        policies = policies_by(counts)[None]
        policies_read = policies_by(counts + done.excluded_policies)[None] if done.excluded_policies else policies
        by_number = policies_by(counts, "sub_portfolio")
        by_sub_portfolio = [by_number.get(number, 0.0) for number in range(len(assignment.sub_portfolios))]
    reasons = dict.fromkeys(rule.exclude for rule in export.rules.values() if rule.exclude)
    about = {
        key: {"where": change.condition, "changes": change.changes, "rows": tally.matched[key]}
        for key, change in export.changing.items()
    }
    return Reconciliation(
        read=_in_order(read, policies_read),
        excluded={reason: _in_order(totals(what=EXCLUDED, reason=reason), None) for reason in reasons},
        taken_by_set={name: taken[name] for name in LEDGER_AMOUNTS},
        valued=_in_order(valued, policies),
        rules=[about[key] | {"exclude": rule.exclude} for key, rule in export.rules.items()],
        covers=[about[key] | {"cover_id": entry.cover_id} for key, entry in export.covers.items()],
        records=int(valued["records"]),
        policies_by_sub_portfolio=by_sub_portfolio,
    )


def _in_order(totals: Totals, policies: float | None) -> Totals:
    figures = totals if policies is None else totals | {"policies": policies}
    return {name: figures[name] for name in (*COUNTS, *LEDGER_AMOUNTS) if name in figures}


def _policy_counts(batch: Checked, assignment: Assignment) -> pl.DataFrame:
    covers = batch.covers(["policy_id", "count", "cell"])
    numbers = pl.Series("sub_portfolio", [assignment.of_cell[cell] for cell in batch.cells], pl.UInt16)
    return policy_counts(covers, numbers.gather(covers["cell"]))


def check_against_ledger(closing: Closing, found: Reconciliation, file: str, log: FaultLog) -> None:
    def hint(name: str, expected: float) -> str:
        is_of_covers = name in ("policies", "rows") and expected == found.valued["covers"] != found.valued[name]
        return "; that is the number of `covers`" * is_of_covers

    ledger = closing.control_totals
    for difference in ledger_differences("control_totals", ledger, PORTFOLIO.noun, found.valued, found.read, hint):
        log.add(file, difference)
