"""Decode text files, and split a small one into numbered records."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

from suffisa.schemas.faults import refusal

Record = tuple[int, list[str]]
"""A line number and the cells that start on that line."""

TITLE_ROWS = 50
"""How far down the header may stand."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, name: str) -> str:
    """A small file's text."""
    return content.decode(encoding_of(io.BytesIO(content), name))


def unaccented(text: str) -> str:
    """In small letters and without accents, to look for words in it."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def encoding_of(stream: BinaryIO, name: str) -> str:
    """The encoding that a byte-order mark names, else UTF-16, UTF-8 or Windows-1252, whichever fits."""
    start = stream.read(4096)
    marked = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    if marked is None and start.count(0) > len(start) // 3:
        marked = "utf-16-be" if start[0::2].count(0) > start[1::2].count(0) else "utf-16-le"
    encoding = marked or "utf-8"
    line = _first_bad_line(stream, encoding)
    if line is None:
        return encoding
    if marked or _holds_utf8_letters(stream) or _first_bad_line(stream, "cp1252"):
        raise refusal(name, "the text is damaged or mixes encodings; save the file as UTF-8", line)
    return "cp1252"


def small_records(text: str, name: str) -> tuple[str, list[Record]]:
    """The delimiter that sets most numbers free, and every record. " " stands for any run of spaces."""
    if "\0" in text:
        raise refusal(name, "is not a text file, or is damaged")
    lines = list(io.StringIO(text.rstrip("\x1a"), newline=""))
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE) if lines else None
    delimiter = declared[1] if declared else _small_delimiter(lines[:500])
    if declared:
        lines[0] = "\n"
    if delimiter == " ":
        return delimiter, _spaced_records(lines)
    return delimiter, list(_delimited_records(lines, delimiter, name))


def _delimited_records(lines: list[str], delimiter: str, name: str) -> Iterator[Record]:
    # Spaces after a closing quote are harmless, but strict parsing is what finds a quote left open.
    tidy = (re.sub(rf'" +(?={re.escape(delimiter)}|\r|$)', '"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    while True:
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            # A title may quote a word: "GKM 95" table.
            if reader.line_num > number or lines[number - 1].count('"') % 2:
                raise refusal(name, "a quote is misplaced or left open", number) from error
            cells = lines[number - 1].split(delimiter)
        later_lines = (line for cell in cells for line in cell.split("\n")[1:])
        if any(delimiter in line and re.search(r"\d[.,]\d", line) for line in later_lines):
            raise refusal(name, "a quote is misplaced or left open, and takes in the next rows", number)
        yield number, cells
        number = reader.line_num + 1


def _small_delimiter(lines: list[str]) -> str:
    """A comma may be a decimal mark and a space may stand in a cell, so each must do better than those before it."""
    figure = re.compile(r"[-+−]?[.,]?\d(?:[\d.,'’/-]|\s(?=\d{3}\b))*(?<=\d)(?:[eE][-+]?\d+)?\s*[%‰+]?")

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [line.split() if delimiter == " " else cells_of(line, delimiter) for line in lines]
        parted = [cells for cells in rows if len(cells) > 1]
        return sum(bool(figure.fullmatch(cell.strip())) for cells in parted for cell in cells), len(parted)

    best = max(";\t|,", key=merit)
    return " " if merit(" ")[0] > merit(best)[0] * (1 if best == "," else 3) else best


def _spaced_records(lines: list[str]) -> list[Record]:
    """Where wider gaps give a line as many cells as most have, its single spaces stand within cells."""
    width = Counter(len(line.split()) for line in lines if line.strip()).most_common(1)[0][0]
    wide = (re.split(r"\s{2,}|\t", line.strip()) for line in lines)
    return [(n, cells if len(cells) == width else lines[n - 1].split()) for n, cells in enumerate(wide, 1)]


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) if line.strip() else []
    except (csv.Error, ValueError):
        return []


def _first_bad_line(stream: BinaryIO, encoding: str) -> int | None:
    stream.seek(0)
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        while chunk := stream.read(1 << 20):
            line += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return line + chunk[: getattr(error, "start", 0)].count(b"\n")
    return None


def _holds_utf8_letters(stream: BinaryIO) -> bool:
    stream.seek(0)
    return any(re.search(rb"\xc3[\x80-\xbf]", chunk) for chunk in iter(lambda: stream.read(1 << 20), b""))
