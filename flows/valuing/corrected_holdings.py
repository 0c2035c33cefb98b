"""What the columns of holdings that an earlier run passed over would make of it."""

from collections.abc import Sequence
from dataclasses import replace

from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.flows.portfolio.row_checks import Checked
from suffisa.flows.runtime.workers import Mapper
from suffisa.flows.valuing.returns import economy_of, pool_returns
from suffisa.schemas.faults import InputError
from suffisa.schemas.inputs import read_again
from suffisa.schemas.market.holdings import HOLDING_TERMS
from suffisa.schemas.settings.closing import Returns


def with_lists_read_again(catalogue: Catalogue) -> Catalogue:
    """Its corrections decide which of their columns are read."""
    return replace(catalogue, inputs=read_again(catalogue.inputs))


def holdings_change(catalogue: Catalogue) -> bool:
    """Whether the later columns make other holdings of a stored run's, or are refused."""
    inputs = catalogue.inputs
    if HOLDING_TERMS in inputs.corrections:
        return False
    try:
        corrected = with_lists_read_again(catalogue.with_corrections(inputs.corrections | {HOLDING_TERMS}))
    except InputError:
        return True
    return any(not own.equals(corrected.inputs.holdings[pool]) for pool, own in inputs.holdings.items())


def corrected_returns(
    stored: Catalogue, corrected: Catalogue, batches: Sequence[Checked], each: Mapper
) -> dict[str, Returns] | None:
    """A stored run's vectors with these columns. None if they change nothing, or cannot be read."""
    if HOLDING_TERMS not in corrected.inputs.corrections or not holdings_change(stored):
        return None
    try:
        corrected = with_lists_read_again(corrected)
        return pool_returns(corrected, economy_of(corrected.inputs), batches, each).vectors
    except InputError:
        return None
