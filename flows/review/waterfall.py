"""From the previous run's required provision to this one's. Each step values the portfolio again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from suffisa.engine.adequacy.given import given_provisions
from suffisa.engine.adequacy.run_off import FixedCosts
from suffisa.engine.analysis.roll_forward import ASSUMPTIONS, blend, months_between, rolled_catalogue, rolled_returns
from suffisa.engine.assumptions.scenarios import minimum_test_scenarios
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.projection.valuation import Valuation
from suffisa.flows.portfolio.whole_checks import Accepted
from suffisa.flows.review.levels import AsTheyWere, NewCovers, OldCovers, required
from suffisa.flows.review.matching import common_covers
from suffisa.flows.runtime.workers import Mapper
from suffisa.flows.store.run_folder import scan_table
from suffisa.flows.valuing.corrected_holdings import corrected_returns
from suffisa.flows.valuing.returns import economy_of, pool_returns
from suffisa.flows.valuing.revalue import Revaluation, added
from suffisa.flows.valuing.stored_run import StoredRun
from suffisa.parameters.corrections import Corrections, later_than
from suffisa.schemas.arrays import Floats
from suffisa.schemas.inputs import with_parameters
from suffisa.schemas.settings.closing import Returns

STEPS = ("run_off", "exits", "changed_covers", "new_covers", *ASSUMPTIONS)
Levels = dict[str, list[float]]
"""The required provision after each of some steps, by the folded name of the sub-portfolio."""


@dataclass(frozen=True)
class Side:
    """A closing with its checked covers."""

    catalogue: Catalogue
    covers: Accepted
    fixed_costs: FixedCosts

    def given(self, valuation: Valuation, also_in: "Side | None" = None) -> Floats:
        """The provisions of its given sub-portfolios, or only of those that another side has too."""
        sub_portfolios = self.covers.assignment.sub_portfolios
        names = {name.casefold() for name in (also_in or self).catalogue.inputs.given}
        return given_provisions(sub_portfolios, valuation) * [own.name.casefold() in names for own in sub_portfolios]


def waterfall(
    previous: StoredRun, check: Callable[[Corrections], Accepted], now: Side, sub_portfolios: pl.DataFrame, each: Mapper
) -> pl.DataFrame:
    """By sub-portfolio: `opening`, `corrections` if that run lacks any, the STEPS, `remainder` and `closing`."""
    returns = previous.valuation().returns

    def side(catalogue: Catalogue, returns: Mapping[str, Returns]) -> Side:
        covers = check(catalogue.inputs.corrections)
        return Side(catalogue, covers, Revaluation(catalogue, returns, covers, each).fixed_costs())

    # Where a stored run is redone, a correction that both runs lack is no step.
    later = [c for c in later_than(previous.catalogue.inputs.corrections) if c.name in now.catalogue.inputs.corrections]
    lacks = any(not correction.passes_over for correction in later)
    uncorrected = _as_it_was(side(previous.catalogue, returns), returns, each) if lacks else None
    corrected = previous.catalogue.with_corrections(now.catalogue.inputs.corrections)
    returns = (
        corrected_returns(previous.catalogue, corrected, check(corrected.inputs.corrections).batches, each) or returns
    )
    then = side(corrected, returns)
    before, after = _levels(then, returns, now, each)
    stored = scan_table(previous.results, "sub_portfolios").collect()
    opening, closing = _by_name(stored), _by_name(sub_portfolios)
    names = {p.name.casefold(): p.name for p in then.covers.assignment.sub_portfolios if not p.is_complex}
    names |= {key: name for key, (name, _) in (opening | closing).items()}
    rows = []
    for key, name in sorted(names.items()):
        levels = [*before.get(key, [0.0] * 3), *after.get(key, [0.0] * (len(STEPS) - 2))]
        start, end = (amounts.get(key, (name, 0.0))[1] for amounts in (opening, closing))
        redone = levels[0] if uncorrected is None else uncorrected.get(key, [0.0])[0]
        amounts = {
            "opening": start,
            **({"corrections": levels[0] - redone} if lacks else {}),
            **dict(zip(STEPS, np.diff(levels), strict=True)),
            # It is 0 unless this release values the previous run otherwise than its own did.
            "remainder": (redone - start) + (end - levels[-1]),
            "closing": end,
        }
        rows += [(name, step, float(amount)) for step, amount in amounts.items()]
    return pl.DataFrame(rows, pl.Schema({"sub_portfolio": str, "step": str, "amount": float}), orient="row")


def _as_it_was(then: Side, returns: Mapping[str, Returns], each: Mapper) -> Levels:
    valuation, assignment = _tests(then.catalogue, returns), then.covers.assignment
    sums = added(each(AsTheyWere(assignment, valuation), then.covers.batches), assignment)
    return required(sums, [then.fixed_costs.in_provisions(valuation.scenarios) + then.given(valuation)], assignment)


def _levels(then: Side, returns: Mapping[str, Returns], now: Side, each: Mapper) -> tuple[Levels, Levels]:
    """On the previous run's covers, and on this run's."""
    months = months_between(then.catalogue.inputs, now.catalogue.inputs)
    expected = {pool: rolled_returns(vectors, months) for pool, vectors in returns.items()}
    opening = _tests(then.catalogue, returns)
    rolled = _tests(rolled_catalogue(then.catalogue, months), expected)
    staying, known = common_covers((then.covers, then.catalogue), (now.covers, now.catalogue))

    on_old = OldCovers(then.covers.assignment, opening, _tests(then.catalogue, returns, months), rolled, staying)
    still_fixed = then.fixed_costs.rolled(months, rolled).in_provisions(rolled.scenarios)
    beside_old = [
        then.fixed_costs.in_provisions(opening.scenarios) + then.given(opening),
        still_fixed + then.given(rolled),
        still_fixed + then.given(rolled, also_in=now),
    ]
    before = required(added(each(on_old, then.covers.batches), on_old.assignment), beside_old, on_old.assignment)

    blends = _blends(now, rolled.catalogue, then.catalogue.inputs.closing.valuation_date, expected, each)
    on_new = NewCovers(now.covers.assignment, blends, known)
    fixed = [_fixed_costs(then, now, months, valuation, ASSUMPTIONS[:done]) for done, valuation in enumerate(blends)]
    sums = added(each(on_new, now.covers.batches), on_new.assignment)
    beside_new = [costs + now.given(valuation) for costs, valuation in zip(fixed, blends, strict=True)]
    return before, required(sums, [fixed[0] + now.given(blends[0], also_in=then), *beside_new], on_new.assignment)


def _fixed_costs(then: Side, now: Side, months: int, valuation: Valuation, updated: Sequence[str]) -> Floats:
    """[scenario, this run's sub-portfolio]. Until the step `costs`, each has what last year's run expected for it."""
    if "costs" in updated:
        return replace(now.fixed_costs, valuation=valuation).in_provisions(valuation.scenarios)
    earlier = then.fixed_costs.rolled(months, valuation).in_provisions(valuation.scenarios)
    by_name = {p.name: costs for p, costs in zip(then.fixed_costs.sub_portfolios, earlier.T, strict=True)}
    return np.transpose(now.covers.assignment.entries(by_name, np.zeros(len(earlier))))


def _tests(catalogue: Catalogue, returns: Mapping[str, Returns], seen_from: int = 0) -> Valuation:
    scenarios = [replace(s, seen_from=seen_from) for s in minimum_test_scenarios(catalogue.inputs.parameters)[1:]]
    return Valuation(catalogue, returns, scenarios, with_tariff=False)


def _blends(now: Side, old: Catalogue, old_day: date, expected: Mapping[str, Returns], each: Mapper) -> list[Valuation]:
    """On last year's assumptions, and after each step. A step that changes nothing repeats the valuation before it."""
    new = now.catalogue
    # This year's covers may need keys that last year lacked. An amendment of the law since then is no such key.
    known_then = new.inputs.parameters.as_of(old_day)
    entries = {**known_then.entries, **old.inputs.parameters.entries}
    on_old_parameters = with_parameters(new.inputs, replace(old.inputs.parameters, entries=entries))
    valuations: list[Valuation] = []
    for done in range(1, len(ASSUMPTIONS) + 1):
        updated = ASSUMPTIONS[:done]
        catalogue = blend(new, old, new.inputs if "parameters" in updated else on_old_parameters, updated)
        # Derived returns depend on the parameters, and in run-off on the other assumptions too.
        returns = pool_returns(catalogue, economy_of(catalogue.inputs), now.covers.batches, each).vectors
        if not valuations:
            valuations.append(_tests(blend(new, old, on_old_parameters, ()), {**returns, **expected}))
        valuation = _tests(catalogue, {**expected, **returns})
        valuations.append(valuations[-1] if _settings(valuation) == _settings(valuations[-1]) else valuation)
    return valuations


def _settings(valuation: Valuation) -> tuple[Any, ...]:
    terms = [
        (terms.tariff.model_dump(exclude={"assets"}), terms.tariff.pool, terms.basis.model_dump())
        for terms in valuation.catalogue.terms
    ]
    return terms, valuation.returns, valuation.closing.timing, valuation.parameters.entries


def _by_name(sub_portfolios: pl.DataFrame) -> dict[str, tuple[str, float]]:
    return {
        name.casefold(): (name, amount)
        for name, amount in sub_portfolios.select("sub_portfolio", "required").drop_nulls().rows()
    }
