"""Read a list that fits into memory, such as holdings, from all its entries in closing.toml."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import polars as pl

from suffisa.parameters.corrections import Corrections, all_corrections
from suffisa.schemas.cells.columns import Column, Layout
from suffisa.schemas.exports.export import Export, ListKind
from suffisa.schemas.exports.lookups.steps import Workplace
from suffisa.schemas.exports.subtotals import check_subtotals
from suffisa.schemas.exports.tally import VALUED
from suffisa.schemas.exports.trail import Line, ledger_differences
from suffisa.schemas.exports.unread_columns import Lookout
from suffisa.schemas.exports.way_in import Reading, WayIn, locate
from suffisa.schemas.faults import FILE, ROW, FaultLog
from suffisa.schemas.reading.files import Locator
from suffisa.schemas.settings.closing import Closing
from suffisa.schemas.settings.lists import ListFiles, ListTotals


@dataclass
class SmallLists:
    """Reads the lists of one closing, and keeps what there is to say of them."""

    locator: Locator
    closing_file: str
    keep_all: bool = False
    corrections: Corrections = field(default_factory=all_corrections)
    findings: dict[str, FaultLog] = field(default_factory=dict)
    trails: dict[str, list[Line]] = field(default_factory=dict)
    """Both by the list's key in closing.toml."""

    def columns_of(self, columns: tuple[Column, ...]) -> tuple[Column, ...]:
        """An earlier run took the later ones for the user's own."""
        return tuple(column for column in columns if column.correction in (None, *self.corrections))

    def read(
        self, key: str, entries: tuple[ListFiles, ...], kind: ListKind, usual: Layout, closing: Closing, log: FaultLog
    ) -> pl.DataFrame | None:
        """Our columns with FILE and ROW, and null where a cell is unreadable; None if there are no rows."""
        self.findings[key], self.trails[key], frames = FaultLog(keep_all=True), [], list[pl.DataFrame]()
        usual = replace(usual, only_warns=self.locator.is_stored)
        for number, entry in enumerate(entries, 1):
            place = f"{key}, item {number}." if len(entries) > 1 else f"{key}."
            export = Export(kind, entry, usual, closing.exchange_rates, place, self.corrections)
            reading = Reading(FaultLog(self.keep_all), self.findings[key])
            way_in = WayIn(Lookout(export), self.closing_file)
            frames += self._rows(way_in, entry, reading)
            self.trails[key] += way_in.trail(reading)
            log.extend(reading.faults)
        if not frames:
            return None
        rows = pl.concat(frames, how="diagonal")
        again = rows.filter(~pl.struct(FILE, ROW).is_first_distinct())
        log.add_rows(None, f"the row is read by two entries of {key}, and would count twice", again)
        return rows

    def _rows(self, way_in: WayIn, entry: ListFiles, reading: Reading) -> Iterator[pl.DataFrame]:
        export, log = way_in.export, reading.faults
        for objection in (*export.objections(), *export.undecided()):
            log.add(self.closing_file, objection)
        files = locate(entry.file, entry, self.locator, log)
        if log:
            return
        sheets = way_in.open(files, Workplace(), reading)
        for sheet in sheets:
            for mapped in way_in.batches(sheet, reading):
                if export.kind.totals and mapped.rows.height:
                    check_subtotals(mapped, export, log, reading.findings)
                yield from [mapped.rows] * bool(mapped.rows.height)
        if sheets and not any(sheet.rows for sheet in sheets):
            log.add(sheets[0].name, "has a header but no rows")
        way_in.judge(reading)
        if not log:
            check_totals(way_in, entry.control_totals, reading)
            way_in.remark(sheets, reading)


def check_totals(way_in: WayIn, ledger: ListTotals, reading: Reading) -> None:
    kind, key = way_in.export.kind, f"{way_in.export.key}control_totals"
    valued, read = reading.tally.totals(kind, what=VALUED), reading.tally.totals(kind)
    for difference in ledger_differences(key, ledger, kind.noun, valued, read):
        reading.faults.add(way_in.settings_file, difference)
