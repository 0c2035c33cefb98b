"""Whether the law on which a closing rests is known to hold when its projection starts."""

from collections.abc import Iterable

import numpy as np

from suffisa.engine.assumptions import bvg
from suffisa.engine.contracts.product import Terms
from suffisa.engine.numerics.clock import month_number
from suffisa.parameters.loader import BVG, KNOWN_UNTIL
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.rate_tables.rate_table import OLDEST_LIVES
from suffisa.schemas.settings.tariffs import Basis

_ON_THE_BVG = ("old_age_savings", "credit_waiver")
_NOISE = 1e-12


def first_year(inputs: Inputs) -> int:
    """That of the day after the valuation date."""
    return (month_number(inputs.closing.valuation_date) + 1) // 12


def out_of_date(inputs: Inputs, used: Iterable[Terms]) -> dict[str, int]:
    """Each such law, with the last year for which it is known. The BVG counts only where its figures are used."""
    known = {law: int(year) for law, year in inputs.parameters.table(KNOWN_UNTIL).items()}
    if not any(terms.product.name in _ON_THE_BVG for terms in used):
        del known[BVG]
    return {law: year for law, year in known.items() if year < first_year(inputs)}


def years_below_minimum_interest(basis: Basis, inputs: Inputs) -> list[int]:
    """The calendar years in which such a projection year starts. The last legal rate goes on (BVV 2, art. 12)."""
    years = first_year(inputs) + np.arange(OLDEST_LIVES)
    credited = bvg.mandatory_interest(basis, inputs.parameters, len(years))
    least = bvg.in_force(inputs.parameters, "bvg.minimum_interest", years)
    return list(years[credited < least - _NOISE].tolist())
