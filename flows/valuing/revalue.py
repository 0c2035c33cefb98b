"""Value the checked portfolio again under further scenarios, keeping only each sub-portfolio's sum."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from suffisa.engine.adequacy import random_risk
from suffisa.engine.adequacy.given import given_provisions
from suffisa.engine.adequacy.minimum_test import total_provision
from suffisa.engine.adequacy.run_off import FixedCosts, yearly_shares
from suffisa.engine.adequacy.sub_portfolios import Assignment
from suffisa.engine.assumptions.draws import Draws
from suffisa.engine.assumptions.scenarios import Scenario
from suffisa.engine.assumptions.steps import HORIZON_YEARS
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.numerics.sums import as_amounts, sums_by
from suffisa.engine.products.batches import cohorts, project_batch, provision_sums
from suffisa.engine.projection.lanes import CASH_FLOWS
from suffisa.engine.projection.valuation import Valuation, reaches
from suffisa.flows.portfolio.row_checks import Checked
from suffisa.flows.portfolio.whole_checks import Accepted
from suffisa.flows.runtime.workers import Mapper
from suffisa.flows.valuing.batches import assigned_batch, refuse_overflow
from suffisa.schemas.arrays import Floats, Integers
from suffisa.schemas.results import BEST_ESTIMATE
from suffisa.schemas.settings.closing import Returns

AT_ONCE = 40
"""Scenarios in one task. Memory goes by this, and not by their number."""
_SIMULATED_AT_ONCE, _MOST_PARTS = 1024, 16
Sums = tuple[Integers, NDArray[Any]]
"""A batch's sub-portfolios, and exact sums with these on the last axis."""


@dataclass(frozen=True)
class _Work:
    """What a thread or a cluster's worker needs to value a batch."""

    catalogue: Catalogue
    returns: Mapping[str, Returns]
    assignment: Assignment

    def provisions(self, task: tuple[Checked, Sequence[Scenario]]) -> Sums:
        checked, scenarios = task
        present, batch = assigned_batch(checked, self.catalogue, self.assignment)
        valuation = Valuation(self.catalogue, self.returns, scenarios, with_tariff=False)
        if (sums := provision_sums(batch, valuation)) is None:
            refuse_overflow(checked, batch, project_batch(batch, valuation).provisions)
        assert sums is not None
        return present, sums

    def cash_flows(self, checked: Checked) -> tuple[Integers, Floats]:
        present, batch = assigned_batch(checked, self.catalogue, self.assignment)
        valuation = Valuation(self.catalogue, self.returns, [Scenario(BEST_ESTIMATE)], with_tariff=False)
        projection = project_batch(batch, valuation)
        refuse_overflow(checked, batch, projection.provisions)
        return present, projection.cash_flows[:, 0]

    def moments(self, checked: Checked) -> Sums:
        present, batch = assigned_batch(checked, self.catalogue, self.assignment)
        valuation = Valuation(self.catalogue, self.returns, [Scenario(BEST_ESTIMATE, complex_covers=False)])
        return present, sums_by(random_risk.moments(batch, valuation), batch["sub_portfolio"], len(present))

    def guarantees(self, task: tuple[Checked, slice, Draws]) -> Sums:
        """Of that slice of each cohort."""
        from suffisa.engine.products.guaranteed.kernel import by_draw  # As any family's kernel, only if it is used.

        checked, part, draws = task
        present, batch = assigned_batch(checked, self.catalogue, self.assignment)
        valuation = Valuation(self.catalogue, self.returns, [Scenario(BEST_ESTIMATE)])
        sums = np.zeros((draws.return_changes.shape[1], len(present)), object)
        for cohort, _ in cohorts(batch, valuation, joins=True):
            if cohort.terms.product.is_complex and len(rows := cohort.rows[part]):
                own = replace(cohort, rows=rows)
                sums[:, own.sub_portfolios] += by_draw(own, draws).T
        return present, sums


class Revaluation:
    def __init__(self, catalogue: Catalogue, returns: Mapping[str, Returns], accepted: Accepted, each: Mapper) -> None:
        self._work, self._batches, self._each = _Work(catalogue, returns, accepted.assignment), accepted.batches, each

    def provisions(self, scenarios: Sequence[Scenario], with_gains: bool = False) -> Floats:
        """[scenario, sub-portfolio], of the covers that any of them reaches. `with_gains` counts conversion gains."""
        terms = self._work.catalogue.terms
        reached = {number for number, own in enumerate(terms) if any(reaches(s, own) for s in scenarios)}
        batches = [b for b in self._batches if any(cell.terms in reached for cell in b.cells)] or self._batches[:1]
        chunks = [scenarios[start : start + AT_ONCE] for start in range(0, len(scenarios), AT_ONCE)]
        results = iter(self._each(self._work.provisions, [(batch, chunk) for chunk in chunks for batch in batches]))
        provisions, losses = np.concatenate([self._added(next(results) for _ in batches) for _ in chunks], axis=1)
        work = self._work
        provisions += given_provisions(
            work.assignment.sub_portfolios, Valuation(work.catalogue, work.returns, scenarios)
        )
        return provisions if with_gains else total_provision(provisions, losses)

    def fixed_costs(self) -> FixedCosts:
        """Of a run-off. They are shared out by the best estimate's cash flows."""
        work, sub_portfolios = self._work, self._work.assignment.sub_portfolios
        valuation = Valuation(work.catalogue, work.returns, [])
        if not (settings := valuation.closing.own_test.run_off):
            return FixedCosts(np.zeros((len(sub_portfolios), 0)), 0, sub_portfolios, valuation)
        cash_flows = np.zeros((len(sub_portfolios), HORIZON_YEARS, len(CASH_FLOWS)))
        for present, flows in self._each(work.cash_flows, self._batches):
            cash_flows[present] += flows
        return FixedCosts(yearly_shares(settings, cash_flows), settings.cost_inflation, sub_portfolios, valuation)

    def random_risk(self) -> dict[str, Floats]:
        return random_risk.coefficients(self._added(self._each(self._work.moments, self._batches)))

    def guarantees(self, draws: Draws) -> Floats:
        """[draw, sub-portfolio]: what complex covers need beyond their funds."""
        tasks = [(batch, part, draws) for batch in self._batches for part in self._parts_to_simulate(batch)]
        return self._added(self._each(self._work.guarantees, tasks))

    def _parts_to_simulate(self, batch: Checked) -> list[slice]:
        """A simulated cover takes as long as a hundred others, so several threads share a batch that has many."""
        terms = self._work.catalogue.terms
        rows = [content.rows for cell, content in batch.cells.items() if terms[cell.terms].product.is_complex]
        parts = min(sum(rows) // _SIMULATED_AT_ONCE + 1, _MOST_PARTS) if rows else 0
        return [slice(first, None, parts) for first in range(parts)]

    def _added(self, results: Iterable[Sums]) -> Floats:
        return added(results, self._work.assignment)


def added(results: Iterable[Sums], assignment: Assignment) -> Floats:
    total = None
    for present, sums in results:
        if total is None:
            total = np.zeros((*sums.shape[:-1], len(assignment.sub_portfolios)), object)
        total[..., present] += sums
    assert total is not None
    return as_amounts(total)
