"""Check the portfolio: each row, and then the whole."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.products.families import portfolio_rules
from suffisa.flows.portfolio.ingest import Portfolio, ingest
from suffisa.flows.portfolio.row_checks import Validated, Validator
from suffisa.flows.portfolio.whole_checks import Accepted, accept
from suffisa.flows.runtime.desk import Desk, step
from suffisa.schemas.cells.columns import plain
from suffisa.schemas.exports.way_in import Reading
from suffisa.schemas.faults import FaultLog, did_you_mean

_PERSONAL = re.compile(
    "(^|first|last|sur|full|vor|nach|family|familien|holder|insured|customer|client|kunden?|person|given)names?$"
    "|^nom|prenom|birth|geb(urt|dat)|naissance|^dob$|ahv|^avs|ssn|mail|phone|telefon|ad+res+|street|strasse|iban"
    "|holder$|^insured$|versicherte|assure|preneur|nehmer|titulaire|owner|benefici|begunstig|cognome|^svn|^nss|diagnos"
)


@step
def validate(desk: Desk, catalogue: Catalogue, portfolio: Portfolio) -> Accepted:
    """Check every row with Pandera, then the whole, and assign the sub-portfolios."""
    keep_all = desk.options.all_faults
    done = Validated(Reading(faults := FaultLog(keep_all)))
    done.reading.extend(portfolio.reading)
    searched = _columns_to_search(catalogue, portfolio.own_columns, FaultLog() if faults else faults)
    rules = portfolio_rules(catalogue)
    validator = Validator(catalogue, rules, portfolio.own_columns, portfolio.has_cover_ids, desk.work, keep_all)
    for piece in desk.each("validate")(validator, list(enumerate(portfolio.pieces))):
        done.extend(piece)
    return accept(catalogue, portfolio, done, searched)


@contextmanager
def validated(catalogue: Catalogue) -> Iterator[Accepted]:
    """The checked covers of a closing that is not being run. They last as long as the context."""
    with tempfile.TemporaryDirectory(prefix="suffisa-") as work:
        desk = Desk(Path(work))
        yield validate(desk, catalogue, ingest(desk, catalogue))


def _columns_to_search(catalogue: Catalogue, own_columns: dict[str, pl.DataType], log: FaultLog) -> list[str]:
    """Those that the closing names; or else all but dates, and those whose names suggest personal data."""
    named = catalogue.inputs.closing.report.hidden_deficits.columns
    usable = [name for name, dtype in own_columns.items() if dtype.is_numeric() or dtype in (pl.String, pl.Boolean)]
    for name in named or ():
        if name not in usable:
            cause = f"{name} is none of your own columns of text or numbers{did_you_mean(name, usable)}"
            log.add(catalogue.inputs.file.name, f"report.hidden_deficits.columns: {cause}")
    return [name for name in usable if (not _PERSONAL.search(plain(name)) if named is None else name in named)]
