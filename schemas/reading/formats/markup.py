"""What a workbook's XML says and calamine does not pass on: errors, formulas, number formats and the date system."""

import posixpath
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from suffisa.schemas.cells.dates import DAY_ZERO
from suffisa.schemas.faults import refusal
from suffisa.schemas.reading.formats.number_formats import BUILT_IN, NumberFormat, number_format

UNPACKED_LIMIT = 1 << 30
SIDE_PART_LIMIT = 1 << 27
"""For the parts beside the sheets, such as shared strings and styles."""
MOST_CELLS = 50_000_000
"""calamine keeps room for every cell between the first and the last."""
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")
_REFERENCE = re.compile(rb"\sr=[\"']([A-Z]{1,3})(\d+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_NO_ADDRESS = re.compile(rb"<(?:\w+:)?c(?![^>]*\sr=)[\s>/]")
_ROW_OR_CELL = re.compile(rb"(<(?:\w+:)?(row|c))([\s/][^>]*)?>")
_LACKS_ADDRESSES = "has formulas, errors or formats in cells that have no address; open the workbook and save it"

Formats = dict[int, list[NumberFormat | None]]
"""By column, the format of each row's cell."""
Position = tuple[int, int]
"""Row and column, from 0."""


@dataclass
class Formulas:
    """The rows of one column's formulas, by their saved result."""

    none: list[int] = field(default_factory=list)
    blank: list[int] = field(default_factory=list)
    """0, or an empty text."""
    value: list[int] = field(default_factory=list)


@dataclass
class Marks:
    """Of one sheet."""

    errors: dict[Position, str] = field(default_factory=dict)
    formulas: dict[int, Formulas] = field(default_factory=dict)


class Package:
    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        self.name, self.archive = name, archive
        self.entries = {_part_name(entry.filename): entry for entry in archive.infolist()}
        self._check_limits()
        book = self._xml("xl/workbook.xml")
        links = self._xml("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): _part_name(link.get("Target", "")) for link in links}
        self.parts = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets[_link_of(sheet)])).lstrip("/")
            for sheet in book.iterfind(".//{*}sheet")
        }
        self.day_zero: date = DAY_ZERO[1904 if _is_set(book, "workbookPr", "date1904") else 1900]
        self.awaits_calculation = _is_set(book, "calcPr", "fullCalcOnLoad")
        self.formats = self._formats()

    def marks(self, title: str) -> Marks:
        """Refuses a sheet that is too large to load."""
        marks, last_row, last_column = Marks(), 0, 25
        for xml in self._whole_rows(title):
            for position, cell in self._cells(xml, rb"t=[\"']e[\"']"):
                marks.errors[position] = value[1].decode() if (value := _VALUE.search(cell)) else "#N/A"
            for (row, column), cell in self._cells_at(xml, _FORMULA):
                getattr(marks.formulas.setdefault(column, Formulas()), _kind_of_result(cell)).append(row)
            last_cell = _REFERENCE.search(xml, _start_of_cell(xml, xml.rfind(b"c>")))
            last_row = max(last_row, int(last_cell[2]) if last_cell else 0)
            wide = set(re.findall(rb"r=[\"']([A-Z]{2,3})\d+[\"'][^>]*(?<!/)>", xml))
            last_column = max([last_column, *map(_column_number, wide)])
        if last_row * (last_column + 1) > MOST_CELLS:
            cause = f"the sheet {title!r} reaches to {column_name(last_column)}{last_row}"
            raise refusal(self.name, f"{cause}, which is past the limit of {MOST_CELLS:,} cells")
        return marks

    def formats_in(self, title: str, height: int, heeds: Sequence[Callable[[NumberFormat], bool]]) -> Formats:
        """`heeds` tells for each column which formats matter to it."""
        heeded = {
            (column, style): shown_as
            for style, shown_as in self.formats.items()
            if shown_as.says_more
            for column, matters in enumerate(heeds)
            if matters(shown_as)
        }
        formats: Formats = {}
        for (row, column), style in self._styled(title, {style for _, style in heeded}):
            if row < height and (shown_as := heeded.get((column, style))):
                if column not in formats:
                    formats[column] = [None] * height
                formats[column][row] = shown_as
        return formats

    def per_cent_cells(self, title: str) -> set[Position]:
        styles = {style for style, shown_as in self.formats.items() if shown_as.is_per_cent}
        return {position for position, _ in self._styled(title, styles)}

    def negative_dates(self, title: str) -> set[Position]:
        styles = [style for style, shown_as in self.formats.items() if shown_as.is_date]
        formula = rb"(?:<[^<>]*f\b[^<>]*>[^<>]*){0,2}"
        negative = re.compile(_with_style(styles) + rb"[^<>]*>" + formula + rb"<(?:\w+:)?v>-")
        return {position for xml in self._whole_rows(title) for position, _ in self._cells_at(xml, negative)}

    def _check_limits(self) -> None:
        parts = self.archive.infolist()
        if sum(part.file_size for part in parts) > UNPACKED_LIMIT:
            raise refusal(self.name, f"unpacks to more than the limit of {UNPACKED_LIMIT >> 20} MiB; use Parquet")
        if sum(part.file_size for part in parts if "worksheets/" not in _part_name(part.filename)) > SIDE_PART_LIMIT:
            raise refusal(self.name, f"its texts and styles pass the limit of {SIDE_PART_LIMIT >> 20} MiB")
        for part in parts:
            if part.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in self.archive.open(part).read(1 << 16):
                raise refusal(self.name, "declares XML entities, which no workbook needs")
        if "xl/workbook.xml" not in self.entries:
            kinds = {"xl/workbook.bin": "a binary workbook (xlsb)", "content.xml": "an OpenDocument file"}
            kind = next((kind for part, kind in kinds.items() if part in self.entries), None)
            raise refusal(self.name, f"is {kind}; save it as xlsx or CSV" if kind else "is a zip file; unpack it")

    def _xml(self, part: str) -> Element:
        return ElementTree.fromstring(self.archive.read(self.entries[part]))

    def _formats(self) -> dict[int, NumberFormat]:
        """The number format of each style."""
        if "xl/styles.xml" not in self.entries:
            return {}
        styles = self._xml("xl/styles.xml")
        own = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/{*}numFmt")}
        used = [style.get("numFmtId", "0") for style in styles.iterfind("{*}cellXfs/{*}xf")]
        return {style: number_format(own.get(n) or BUILT_IN.get(n, "")) for style, n in enumerate(used)}

    def _whole_rows(self, title: str) -> Iterator[bytes]:
        entry = self.entries[self.parts[title]]
        with self.archive.open(entry) as stream:
            addresses = _Addresses() if _NO_ADDRESS.search(stream.read(1 << 16).rpartition(b"<")[0]) else None
        with self.archive.open(entry) as stream:
            rest = b""
            while chunk := stream.read(1 << 22):
                xml, end, rest = (rest + chunk).rpartition(b"row>")
                yield _ROW_OR_CELL.sub(addresses.added, xml + end) if addresses else xml + end

    def _styled(self, title: str, styles: set[int]) -> Iterator[tuple[Position, int]]:
        """The cells of these styles that hold something. Every amount of a long list may be among them."""
        address = rb"(?=[^>]*\sr=[\"']([A-Z]{1,3})(\d+)|)"
        cell = rb"<(?:\w+:)?c(?=[^>]*" + _with_style(styles) + rb")" + address + rb"[^>]*(?<!/)>\s*<(?:\w+:)?[vfi]"
        for xml in self._whole_rows(title) if styles else ():
            for style, letters, row in re.findall(cell, xml):
                if not row:
                    raise refusal(self.name, _LACKS_ADDRESSES)
                yield (int(row) - 1, _column_number(letters)), int(style)

    def _cells(self, xml: bytes, attribute: bytes) -> Iterator[tuple[Position, bytes]]:
        """Those with this attribute that hold something."""
        return self._cells_at(xml, re.compile(attribute + rb"[^<>]*(?<!/)><(?:\w+:)?[vf]"))

    def _cells_at(self, xml: bytes, pattern: re.Pattern[bytes]) -> Iterator[tuple[Position, bytes]]:
        for match in pattern.finditer(xml):
            start = _start_of_cell(xml, match.start())
            cell = xml[start : xml.find(b"c>", match.end())]
            if reference := _REFERENCE.search(cell, 0, cell.find(b">")):
                yield (int(reference[2]) - 1, _column_number(reference[1])), cell
            else:
                raise refusal(self.name, _LACKS_ADDRESSES)


@dataclass
class _Addresses:
    """A writer may leave out the address of a row or a cell that follows the one before."""

    row: int = 0
    column: int = -1

    def added(self, tag: re.Match[bytes]) -> bytes:
        attributes = tag[3] or b""
        if tag[2] == b"row":
            number = re.search(rb"\sr=[\"'](\d+)", attributes)
            self.row, self.column = int(number[1]) if number else self.row + 1, -1
            return tag[0]
        if reference := _REFERENCE.search(attributes):
            self.column = _column_number(reference[1])
            return tag[0]
        self.column += 1
        return b'%s r="%s%d"%s>' % (tag[1], column_name(self.column).encode(), self.row, attributes)


def _part_name(written: str) -> str:
    """Letter case does not count, and some writers on Windows put backslashes."""
    return written.replace("\\", "/").lower()


def _with_style(styles: Collection[int]) -> bytes:
    """It starts with a letter, since Python searches for that several times as fast as for a space."""
    return rb"s=(?<=\ss=)[\"'](%s)[\"']" % b"|".join(b"%d" % style for style in styles)


def column_name(column: int) -> str:
    return (column_name(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _start_of_cell(xml: bytes, within: int) -> int:
    """Some writers give each tag a prefix, as in <x:c>."""
    start = within
    while (start := xml.rfind(b"<", 0, start)) > 0 and not re.match(rb"<(?:\w+:)?c[\s>]", xml[start : start + 16]):
        pass
    return max(start, 0)


def _kind_of_result(cell: bytes) -> str:
    value = _VALUE.search(cell)
    if value is None:
        return "blank" if re.search(rb"t=[\"']str", cell) else "none"
    return "blank" if re.fullmatch(rb"0(\.0*)?", value[1]) else "value"


def _link_of(sheet: Element) -> str | None:
    return next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)


def _is_set(book: Element, tag: str, attribute: str) -> bool:
    return any(element.get(attribute) in ("1", "true") for element in book.iterfind(f"{{*}}{tag}"))
