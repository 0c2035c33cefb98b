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


def has_minimum_interest(inputs: Inputs) -> bool:
    """Not if the projection starts before the first year of the parameters."""
    return first_year(inputs) >= min(map(int, inputs.parameters.table("bvg.minimum_interest")))


def years_below_minimum_interest(basis: Basis, inputs: Inputs) -> list[int]:
    """The last legal rate goes on (BVV 2, art. 12). A year across two calendar years has their mean by months."""
    years = first_year(inputs) + np.arange(OLDEST_LIVES)
    credited = bvg.mandatory_interest(basis, inputs.parameters, len(years))
    at_start, at_end = (bvg.in_force(inputs.parameters, "bvg.minimum_interest", years + later) for later in (0, 1))
    share_of_next_year = inputs.closing.valuation_date.month % 12 / 12
    least = at_start + (at_end - at_start) * share_of_next_year
    is_by_next_year = credited >= at_start - _NOISE
    return list((years + is_by_next_year)[credited < least - _NOISE].tolist())
