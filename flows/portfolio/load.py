"""Load a closing with its tariffs and tables: all that can be refused before a server starts."""

from collections.abc import Sequence
from pathlib import Path

from suffisa.engine.adequacy.checklist import statement_objections
from suffisa.engine.adequacy.plausibility import exchange_rate_objections
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.products.families import catalogue_of, objections
from suffisa.flows.portfolio.open_points import look_at_portfolio
from suffisa.flows.runtime.options import Options
from suffisa.parameters.corrections import Corrections
from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.inputs import load_inputs, locate_closing
from suffisa.schemas.overrides import as_override
from suffisa.schemas.reading.files import Locator
from suffisa.schemas.settings.closing import Closing


def load(closing: Path, options: Options, thorough: bool = False) -> Catalogue:
    """`closing` is its folder or its file."""
    locator, name = locate_closing(closing)
    locator.handed_in = options.policies
    return load_catalogue(locator, name, keep_all=options.all_faults, thorough=thorough, overrides=options.overrides)


def load_catalogue(
    locator: Locator,
    name: str,
    frozen: ParameterSet | None = None,
    keep_all: bool = False,
    thorough: bool = False,
    overrides: Sequence[str] = (),
    corrections: Corrections | None = None,
) -> Catalogue:
    """Read and check a closing and its tables. `frozen` and `corrections` are those of an earlier run.

    If it is refused, a `thorough` look goes on to the portfolio.
    """
    further = look_at_portfolio if thorough else None
    check = objections if frozen else _objections_to_a_new_run
    return catalogue_of(
        load_inputs(locator, name, check, frozen, keep_all, further, tuple(map(as_override, overrides)), corrections)
    )


def _objections_to_a_new_run(closing: Closing) -> list[str]:
    return [*objections(closing), *statement_objections(closing), *exchange_rate_objections(closing)]
