"""What the corrections that a stored run lacks would make of it."""

from collections.abc import Collection, Iterator
from functools import reduce

from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.flows.valuing.corrected_holdings import holdings_change
from suffisa.parameters.corrections import Correction, later_than
from suffisa.schemas.cells.columns import plain
from suffisa.schemas.market.holdings import HOLDING_TERMS


def corrected_in_turn(
    catalogue: Catalogue, own_columns: Collection[str] = (), *, derives_returns: bool = False
) -> Iterator[tuple[Correction, Catalogue]]:
    """Each later correction of figures that can touch the closing, and the closing with it and those before it.

    That of the holdings matters only to a caller that `derives_returns` anew.
    """
    for correction in later_than(catalogue.inputs.corrections):
        if correction.name == HOLDING_TERMS and not derives_returns:
            continue
        if not correction.passes_over and _can_touch(correction, catalogue, own_columns):
            catalogue = catalogue.with_corrections(catalogue.inputs.corrections | {correction.name})
            yield correction, catalogue


def _can_touch(correction: Correction, catalogue: Catalogue, own_columns: Collection[str]) -> bool:
    if correction.name == HOLDING_TERMS:
        return holdings_change(catalogue)
    if columns := [column.name for column in catalogue.columns if column.correction == correction.name]:
        return any(plain(name) in map(plain, columns) for name in own_columns)
    if correction.setting:
        return bool(reduce(getattr, correction.setting.split("."), catalogue.inputs.closing))
    return not correction.products or any(terms.product.name in correction.products for terms in catalogue.terms)
