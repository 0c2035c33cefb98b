"""All that a projection needs apart from the covers: terms, tables, returns and scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from suffisa.engine.assumptions.rates import Adjustment, Rates, lay_out
from suffisa.engine.assumptions.scenarios import Scenario, Stress, on_top
from suffisa.engine.assumptions.steps import HORIZON_YEARS
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.covers import STATE_NUMBER
from suffisa.engine.contracts.product import Terms
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.settings.closing import Returns

_KEPT_BYTES = 1 << 27


def reaches(scenario: Scenario, terms: Terms) -> bool:
    return scenario.reaches(terms.tariff.business, terms.product.name) and (
        scenario.complex_covers or not terms.product.is_complex
    )


@dataclass(eq=False)
class Valuation:
    catalogue: Catalogue
    returns: Mapping[str, Returns]
    scenarios: Sequence[Scenario]
    with_tariff: bool = True
    """False where tariff reserves that need a projection of their own are not wanted."""
    provisions_only: bool = False
    """True where neither cash flows nor tariff reserves are wanted; a kernel may then give anything for them."""
    reserves_only: bool = False
    """True where only tariff reserves are wanted; a kernel may then give anything for the rest."""
    shares_paths: bool = True
    """False gives each cover a path of its own, and the same provisions. It serves tests and benchmarks."""
    _laid_out: dict[object, Rates] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.closing, self.tables = self.catalogue.inputs.closing, self.catalogue.inputs.tables
        self.parameters, self.corrections = self.catalogue.inputs.parameters, self.catalogue.inputs.corrections

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A cluster's worker lays out its own rates."""
        return Valuation, tuple(getattr(self, each.name) for each in fields(self) if each.init)

    def can_adjust(self, covers: Any) -> Any:
        """Whether an instalment is still to come, which an adjustable tariff could raise (directive, 10.3).

        `covers` is a batch, or one row.
        """
        months = covers["months"]
        if "halved_margins" not in self.corrections:
            return months < covers["paying_months"]
        next_instalment = months + -months % (12 // covers["premium_frequency"])
        is_as_issued = covers[STATE_NUMBER] == 0 if STATE_NUMBER in covers else True
        return (next_instalment < np.minimum(covers["paying_months"], covers["end"])) & is_as_issued

    def stress(
        self, scenario: Scenario, terms: Terms, sub_portfolio: str, in_payment: bool, adjustable: bool
    ) -> Stress:
        """What reaches these covers of a scenario's margins, and their returns."""
        product, business, vectors = terms.product, terms.tariff.business, self.returns[terms.tariff.pool]
        if not reaches(scenario, terms):
            return Stress(vectors.best_estimate)
        margins, share = scenario.margins_of(business, sub_portfolio), scenario.adjustable_share if adjustable else 1.0
        names = {"costs": "costs", **product.margins}
        if terms.basis.has_lapses and not in_payment:
            names["lapse"] = "lapse"
        sizes = {field: share * margins.get(name, 0.0) for field, name in names.items()}
        if terms.has_unreported_claims:  # They have arisen, so no premium can be raised for them.
            sizes["unreported_incidence"] = margins.get("disability_incidence", 0.0)
            sizes["unreported_exits"] = margins.get("disability_exit_in_payment", 0.0)
        of_transitions = tuple(sizes.pop(field) for field in names if field.startswith("transition"))
        sizes = {field: on_top(size, scenario.moves.get(names.get(field, ""), 0.0)) for field, size in sizes.items()}
        moves = tuple(scenario.moves.get(name, 0.0) for field, name in names.items() if field.startswith("transition"))
        has_margins = any(of_transitions) or (of_transitions and sizes.get("trend"))
        return Stress(
            scenario.vector(vectors) if product.follows_returns else vectors.best_estimate,
            inflation=scenario.cost_inflation,
            seen_from=scenario.seen_from,
            of_transitions=of_transitions if has_margins else (),
            best_estimate=vectors.best_estimate if has_margins and scenario.is_adverse else (),
            moves_of_transitions=moves if any(moves) else (),
            **sizes,
        )

    def rates(
        self, table: str | None, adjustments: tuple[Adjustment, ...], since_issue: bool = False, closes: bool = True
    ) -> Rates:
        """Kept for the next cohort, within a limit on memory."""
        assert table is not None, "the catalogue has checked that each product's tables are named"
        key, year = (table, adjustments, since_issue, closes), self.closing.valuation_date.year
        if (rates := self._laid_out.get(key)) is None:
            years = range(year - (MOST_YEARS + 1 if since_issue else 1), year + HORIZON_YEARS)
            rates = lay_out(self.tables[table], adjustments, years, year, closes)
            if sum(2 * kept.yearly.nbytes for kept in list(self._laid_out.values())) > _KEPT_BYTES:
                self._laid_out.clear()
            self._laid_out[key] = rates
        return rates
