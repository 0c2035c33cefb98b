"""A small file as the cells that it shows, for a publisher's layout that no single header row describes."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import polars as pl

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.cells.parsing import as_text, is_scalar
from suffisa.schemas.faults import ROW, FaultLog, did_you_mean, refusal
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.formats.markup import Package
from suffisa.schemas.reading.formats.workbook import per_cent_cells, worksheet_records
from suffisa.schemas.reading.reader import MOST_BYTES, MOST_ROWS, read_sheet, read_whole
from suffisa.schemas.reading.sheet import Sheet, is_parquet, is_workbook, sheet_of_records
from suffisa.schemas.reading.text import Record, decode, small_records
from suffisa.schemas.rules import Rule

_CHUNK = 1 << 20


@dataclass(frozen=True)
class Grid:
    """A text file or one worksheet."""

    file: InputFile
    records: list[Record]
    """Every row that is not empty, with its number. Cells are stripped, and rows may differ in length."""
    title: str | None = None
    """A worksheet's."""
    delimiter: str | None = None

    @property
    def name(self) -> str:
        """As a message names it."""
        return self.file.name if self.title is None else f"{self.file.name}#{self.title}"

    @cached_property
    def percent_cells(self) -> frozenset[tuple[int, int]]:
        """The rows and columns, from 1, where a worksheet shows a fraction as per cent."""
        cells = () if self.title is None else per_cent_cells(self.file, self.title)
        return frozenset((row + 1, column + 1) for row, column in cells)

    def read(
        self,
        header: list[str],
        rows: list[Record],
        layout: Layout,
        rules: tuple[Rule, ...] = (),
        keep_all: bool = False,
    ) -> tuple[pl.DataFrame, Sheet]:
        """Some of its cells under a header of our own, typed and validated as a plain file's are."""
        log = FaultLog(keep_all)
        file = replace(self.file, sheet=self.title, partition=())
        if self.title is not None and layout.decimal_mark is None:
            layout = replace(layout, decimal_mark=".")  # That is how a worksheet's numbers come to us.
        sheet = sheet_of_records(file, header, rows, layout, log, self.delimiter)
        return read_sheet(sheet, layout, rules, log), sheet


def read_grids(file: InputFile) -> list[Grid]:
    """One for a text file, one for each worksheet or for the one that is named, and none for Parquet."""
    content = file.read(MOST_BYTES)
    if is_parquet(file):
        return []
    if is_workbook(file):
        if not (sheets := worksheet_records(file)):
            titles = worksheet_records(replace(file, sheet=None))
            raise refusal(file.name, f"has no sheet {file.sheet!r}{did_you_mean(file.sheet or '', titles)}")
        return [Grid(file, _tidy(records), title) for title, records in sheets.items()]
    delimiter, records = small_records(decode(content, file.name), file.name)
    return [Grid(file, _tidy(records), delimiter=delimiter)]


def check_row_limit(file: InputFile) -> None:
    """Counts the rows that hold something, and keeps none. Parquet states their number, and its reader checks that."""
    if is_parquet(file):
        return
    counts = _workbook_rows(file) if is_workbook(file) else _text_rows(file)
    if any(rows > 1 + MOST_ROWS for rows in accumulate(counts)):
        raise refusal(file.name, f"has more than the limit of {MOST_ROWS:,} rows; keep only those that are needed")


def _text_rows(file: InputFile) -> Iterator[int]:
    if file.path.stat().st_size <= MOST_BYTES:  # A larger file is refused for its size.
        with file.path.open("rb") as stream:
            while chunk := stream.read(_CHUNK) + stream.readline(_CHUNK):
                yield len(re.findall(rb"\w[^\r\n]*", chunk))


def _workbook_rows(file: InputFile) -> Iterator[int]:
    """Of each sheet that would be read. If the workbook is damaged, its reader says so."""
    with suppress(Exception), zipfile.ZipFile(file.path) as archive:
        for title, part in Package(file.name, archive).parts.items():
            if file.sheet is None or file.sheet.casefold() == str(title).casefold():
                with archive.open(part) as stream:
                    rest = b""
                    while chunk := stream.read(_CHUNK):
                        *rows, rest = (rest[-_CHUNK:] + chunk).split(b"row>")
                        yield sum(b"v>" in row or b"is>" in row for row in rows)


def parquet_grid(file: InputFile) -> Grid:
    """Its columns as text, under their names in a row 0. The digits of a number give that very number again."""
    _, sheet = read_whole(file, Layout(()))
    raw = pl.concat(sheet.batches())
    fields = {name: field for name, field in sheet.others.items() if is_scalar(raw[field].dtype)}
    rows = zip(*(as_text(raw[field]).fill_null("") for field in fields.values()), strict=True)
    return Grid(file, _tidy([(0, list(fields)), *zip(raw[ROW], map(list, rows), strict=False)]), delimiter=",")


def _tidy(records: list[Record]) -> list[Record]:
    stripped = ((number, [cell.strip().strip("\u200b\ufeff") for cell in cells]) for number, cells in records)
    return [(number, cells) for number, cells in stripped if any(cells)]
