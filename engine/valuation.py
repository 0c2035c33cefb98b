"""All that a projection needs apart from the covers: terms, tables, returns and scenarios."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from suffisa.engine.assumptions import HORIZON_YEARS, Stress
from suffisa.engine.catalogue import Catalogue
from suffisa.engine.family import Terms
from suffisa.engine.rates import Adjustment, Rates, lay_out
from suffisa.engine.scenarios import Scenario
from suffisa.schemas.closing import Returns
from suffisa.schemas.fields import MOST_YEARS


class Valuation:
    def __init__(self, catalogue: Catalogue, returns: Mapping[str, Returns], scenarios: Sequence[Scenario]) -> None:
        self.catalogue, self.returns, self.scenarios = catalogue, returns, scenarios
        self.closing, self.tables = catalogue.inputs.closing, catalogue.inputs.tables
        self.parameters = catalogue.inputs.parameters
        self.rates = lru_cache(maxsize=128)(self._rates)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A cluster's worker lays out its own rates."""
        return Valuation, (self.catalogue, self.returns, self.scenarios)

    def stress(self, scenario: Scenario, terms: Terms, *, in_payment: bool, adjustable: bool) -> Stress:
        """What reaches these covers of a scenario's margins, and their returns."""
        margins = scenario.margins.get(terms.tariff.business, {})
        share = scenario.adjustable_share if adjustable else 1.0
        names = {"costs": "costs", **terms.product.margins}
        if terms.basis.has_lapses and not in_payment:
            names["lapse"] = "lapse"
        vectors = self.returns[terms.tariff.pool]
        returns = getattr(vectors, scenario.returns) if terms.product.follows_returns else vectors.best_estimate
        return Stress(returns, **{field: share * margins.get(name, 0.0) for field, name in names.items()})

    def _rates(
        self, table: str | None, adjustments: tuple[Adjustment, ...], since_issue: bool = False, closes: bool = True
    ) -> Rates:
        assert table is not None, "the catalogue has checked that each product's tables are named"
        year = self.closing.valuation_date.year
        years = range(year - (MOST_YEARS + 1 if since_issue else 1), year + HORIZON_YEARS)
        return lay_out(self.tables[table], adjustments, years, year, closes)
