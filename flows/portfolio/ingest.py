"""Open the portfolio's files, and cut them into pieces that can be read on their own."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.flows.runtime.desk import Desk, step
from suffisa.flows.runtime.workers import Threads
from suffisa.schemas.cells.parsing import is_scalar
from suffisa.schemas.exports.cover_lookout import CoverLookout
from suffisa.schemas.exports.lookups.steps import Workplace
from suffisa.schemas.exports.way_in import Reading, WayIn
from suffisa.schemas.faults import FaultLog
from suffisa.schemas.reading.files import sha256
from suffisa.schemas.reading.sheet import BATCH_ROWS, Sheet

LOOKUPS_AT_ONCE = 2
"""Each takes some hundred megabytes."""
Piece = list[tuple[Sheet, range]]
"""Row groups of one or more files. Pieces depend on the files alone, never on the number of threads."""


@dataclass(frozen=True)
class Portfolio:
    sheets: list[Sheet]
    pieces: list[Piece]
    own_columns: dict[str, pl.DataType]
    """The user's other columns, which are carried along. One on whose type the files differ becomes text."""
    has_cover_ids: bool
    reading: Reading
    """Of whole files and of the lookups. Its faults are reported together with those of the rows."""
    hashes: dict[Path, str] = field(default_factory=dict)
    """Of every input."""

    @property
    def rows(self) -> int:
        return sum(sheet.rows for sheet in self.sheets)


@step
def ingest(desk: Desk, catalogue: Catalogue) -> Portfolio:
    """Open the portfolio's files, carry out its lookups, and hash every input."""
    threads = Threads(min(Threads(desk.options.threads).count, LOOKUPS_AT_ONCE))
    portfolio = open_portfolio(catalogue, Workplace(desk.work, threads.map), FaultLog(desk.options.all_faults))
    paths = [] if portfolio.reading.faults else [file.path for file in catalogue.inputs.locator.files()]
    # Here, since a cluster's workers need not see every table.
    hashes = Threads(desk.options.threads).map(sha256, paths)
    return replace(portfolio, hashes=dict(zip(paths, hashes, strict=True)))


def way_in(catalogue: Catalogue) -> WayIn:
    return WayIn(CoverLookout(catalogue.export), catalogue.inputs.file.name)


def open_portfolio(catalogue: Catalogue, place: Workplace, log: FaultLog) -> Portfolio:
    reading = Reading(log)
    sheets = way_in(catalogue).open(catalogue.inputs.policy_files, place, reading)
    has_cover_ids = "cover_id" in catalogue.export.present(sheets)
    portfolio = Portfolio(sheets, _pieces(sheets), _own_columns(sheets), has_cover_ids, reading)
    if not log and not portfolio.rows:
        log.add(", ".join(catalogue.inputs.closing.policies), "the portfolio is empty: it has no rows")
    return portfolio


def _pieces(sheets: list[Sheet]) -> list[Piece]:
    """As many row groups as fit one batch; a larger one is a piece of its own."""
    pieces: list[Piece] = []
    room = 0
    for sheet in sheets:
        for row_group, rows in enumerate(sheet.row_groups):
            if not pieces or rows > room:
                pieces.append([])
                room = BATCH_ROWS
            room -= rows
            start = pieces[-1].pop()[1].start if pieces[-1] and pieces[-1][-1][0] is sheet else row_group
            pieces[-1].append((sheet, range(start, row_group + 1)))
    return pieces


def _own_columns(sheets: list[Sheet]) -> dict[str, pl.DataType]:
    types: dict[str, set[pl.DataType]] = {}
    for sheet in sheets:
        for name, place in sheet.others.items():
            types.setdefault(name, set()).add(sheet.dtypes.get(place, pl.String()))
    carried = {}
    for name, found in types.items():
        only = next(iter(found)) if len(found) == 1 else None
        if only is not None and only not in (pl.Categorical, pl.Enum, pl.Null):
            carried[name] = only
        elif all(map(is_scalar, found)):
            carried[name] = pl.String()
    return carried
