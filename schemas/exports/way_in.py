"""The one way in for every list of rows: open its files, read their batches, and conclude on the whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from suffisa.schemas.cells.parsing import is_scalar
from suffisa.schemas.exports.export import Export, numbered
from suffisa.schemas.exports.lookups.related import with_key_feeds
from suffisa.schemas.exports.lookups.steps import Workplace, look_up
from suffisa.schemas.exports.mapped import Mapped, read_batch
from suffisa.schemas.exports.sql.operands import type_by_cells
from suffisa.schemas.exports.tally import Tally
from suffisa.schemas.exports.trail import Line
from suffisa.schemas.exports.unread_columns import Lookout, UnreadCurrencies, judge_currencies
from suffisa.schemas.faults import FaultLog
from suffisa.schemas.reading.files import InputFile, Locator
from suffisa.schemas.reading.reader import small_sheet
from suffisa.schemas.reading.sheet import Sheet, check_copies, open_sheet
from suffisa.schemas.settings.lists import Mapping


@dataclass(frozen=True)
class ListedFiles:
    own: list[InputFile]
    of_lookups: list[list[InputFile]]


def locate(references: Sequence[str], mapping: Mapping, locator: Locator, log: FaultLog) -> ListedFiles:
    """A file that is named twice counts once."""

    def files_of(references: Sequence[str]) -> list[InputFile]:
        found = []
        for reference in references:
            with log.collecting():
                found += locator.many(reference)
        return list(dict.fromkeys(found))

    return ListedFiles(files_of(references), [files_of(lookup.file) for lookup in mapping.lookups])


@dataclass
class Reading:
    """What has come of some batches, beside their rows."""

    faults: FaultLog
    findings: FaultLog = field(default_factory=lambda: FaultLog(keep_all=True))
    tally: Tally = field(default_factory=Tally)
    currencies: UnreadCurrencies = field(default_factory=dict)
    of_lookups: list[Line] = field(default_factory=list)

    def extend(self, other: "Reading") -> None:
        self.faults.extend(other.faults)
        self.findings.extend(other.findings)
        self.tally.extend(other.tally)
        self.of_lookups += other.of_lookups
        for header, places in other.currencies.items():
            self.currencies[header] = places | self.currencies.get(header, {})


@dataclass(frozen=True)
class WayIn:
    lookout: Lookout
    settings_file: str
    """Where the mapping stands."""

    @property
    def export(self) -> Export:
        return self.lookout.export

    def open(self, files: ListedFiles, place: Workplace, reading: Reading) -> list[Sheet]:
        """The sheets that can be read on, with their lookups."""
        export = self.export
        log = reading.faults
        sheets = list[Sheet]()
        work = place.folder
        layout = with_key_feeds(export) if export.lookups else export.layout
        for number, file in enumerate(files.own):
            with log.collecting():
                copy = work and work / f"text-{number}.parquet"
                sheets.append(open_sheet(file, layout, log, copy) if work else small_sheet(file, layout, log))
        is_whole = len(sheets) == len(files.own)
        if not export.kind.has_ids:
            check_copies(sheets, reading.findings if layout.only_warns else log)
        if export.lookups:
            is_ready = is_whole and sheets and all(files.of_lookups)
            sheets = self._looked_up(sheets, files, place, reading) if is_ready else []
        for sheet in sheets:
            for objection in self.lookout.refused(sheet):
                log.add(sheet.name, objection)
        unfound = list(export.unfound(sheets)) if is_whole and sheets else []
        for objection, is_fault in unfound:
            (log if is_fault else reading.findings).add(self.settings_file, objection)
        return [] if any(is_fault for _, is_fault in unfound) else list(map(self._with_cell_types, sheets))

    def _looked_up(self, sheets: list[Sheet], files: ListedFiles, place: Workplace, reading: Reading) -> list[Sheet]:
        """None after a fault, which would only come back as empty cells."""
        faults, joined = FaultLog(reading.faults.keep_all), list[Sheet]()
        with faults.collecting():
            done = look_up(self.export, sheets, files.of_lookups, place, faults)
            reading.extend(Reading(FaultLog(), done.findings, done.tally, of_lookups=done.trail))
            joined = [*done.sheets]
        reading.faults.extend(faults)
        return [] if faults else joined

    def _with_cell_types(self, sheet: Sheet) -> Sheet:
        """From the first cells of the whole file, so that no batch decides for itself."""
        layout, types = self.export.layout, {}
        headers = {header for feed in layout.feeds if feed.is_open for header in feed.headers if header in sheet.fed}
        for name in sorted({sheet.fed[header] for header in headers}):
            cells = (raw[name] for raw in sheet.batches(fields=[name]) if is_scalar(raw.schema[name]))
            types[name] = next(filter(None, (type_by_cells(each, sheet.style(name), layout) for each in cells)), "")
        return replace(sheet, cell_types=types) if types else sheet

    def batches(self, sheet: Sheet, reading: Reading, row_groups: range | None = None) -> Iterator[Mapped]:
        """Each is mapped, counted and looked over."""
        export = self.export
        for raw in sheet.batches(row_groups):
            meets_cells_again = bool(export.covers or export.lookups)
            faults, findings = FaultLog(reading.faults.keep_all or meets_cells_again), FaultLog(keep_all=True)
            for mapped in read_batch(sheet, raw, export, faults, findings):
                reading.tally.count(mapped, export.kind, findings)
                self.lookout.at_rows(mapped, findings, reading.currencies)
                for log, found in ((reading.faults, faults), (reading.findings, findings)):
                    log.extend_once(found) if meets_cells_again else log.extend(found)
                    found.clear()
                yield mapped

    def judge(self, reading: Reading) -> None:
        """What only all batches together can show to be a fault."""
        judge_currencies(reading.currencies, self.export, reading.faults, reading.findings)

    def remark(self, sheets: Sequence[Sheet], reading: Reading) -> None:
        """The findings on a list that has no fault. Each remark stands once, with the first file that it concerns."""
        export, remarks = self.export, dict[str, str]()
        of_lookups = [numbered(f"{key}.rows", lookup.rows) for key, lookup in export.lookups.items()]
        settings = [*export.selections.items(), *(item for rules in of_lookups for item in rules.items())]
        for remark in (*reading.tally.idle(settings), *export.remarks()):
            remarks[remark] = self.settings_file
        for sheet in sheets:
            for remark in (*self.lookout.at_headers(sheet, export.present([sheet])), *export.half_found(sheet)):
                remarks.setdefault(remark, sheet.name)
        for remark, file in remarks.items():
            reading.findings.add(file, remark)

    def trail(self, reading: Reading) -> list[Line]:
        return [*reading.tally.trail(self.export), *reading.of_lookups]
