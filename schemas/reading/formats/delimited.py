"""Read CSV. polars takes each line that is a whole, plainly quoted row; the few others are read one by one."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain

import polars as pl

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.faults import ROW, FaultLog, InputError, refusal
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.records import MOST_COLUMNS, Rectangle, Text, width_of
from suffisa.schemas.reading.text import TITLE_ROWS, Record, cells_of, encoding_of

LONGEST_LINE = 1 << 20
_DELIMITERS = ",;\t|"
_LETTERS_AT_ONCE = 1 << 23
_TOP_LINES = TITLE_ROWS + 3 * MOST_COLUMNS
"""Each cell of a header may take several lines."""
_LONGEST_CELL = csv.field_size_limit()
_SWALLOWS = "a quote opens a cell here that takes in the rows down to row {last}; remove the stray quotes"


def csv_text(file: InputFile, layout: Layout, log: FaultLog, short_rows: FaultLog) -> Text:
    """Rows with too few cells go to `short_rows`, once all are read."""
    with file.path.open("rb") as stream:
        encoding = encoding_of(stream, file.name)
    top = next(_blocks(file, encoding, LONGEST_LINE), "").split("\n", _TOP_LINES)[:_TOP_LINES]
    delimiter, above = _find_header(file, top, layout)
    header, header_lines = _record_at(file, top, above, 1, delimiter, is_last=True) or ([], 1)
    rectangle = Rectangle(file.name, width_of(header), log, FaultLog(short_rows.keep_all))

    def batches() -> Iterator[pl.DataFrame]:
        yield from _batches(file, encoding, delimiter, above + header_lines, rectangle)
        short_rows.extend(rectangle.cut_short())

    return Text(header, batches(), top[:above], delimiter)


def _find_header(file: InputFile, top: list[str], layout: Layout) -> tuple[str, int]:
    """The delimiter, and how many lines stand above the header: the first record that names most of our columns."""
    declared = top and re.fullmatch(r'"?sep=(.)"?\W*', top[0], re.IGNORECASE)
    candidates = [
        (score, -number, width, delimiter)
        for delimiter in (declared[1] if declared else _DELIMITERS)
        for number, score, width in _possible_headers(file, top, delimiter, layout)
    ]
    if not candidates:
        raise refusal(file.name, "is empty")
    _, line, _, delimiter = max(candidates, key=lambda candidate: candidate[:3])
    return delimiter, -line


def _possible_headers(
    file: InputFile, top: list[str], delimiter: str, layout: Layout
) -> Iterator[tuple[int, int, int]]:
    """The line, score and width of each. A header goes on where a quoted cell has a line break, and a title may not."""
    number = 0
    while number < min(len(top), TITLE_ROWS):
        cells, lines = cells_of(top[number], delimiter), 1
        if '"' in top[number]:
            with suppress(InputError):
                whole = _record_at(file, top, number, 1, delimiter, is_last=True)
                if whole and whole[1] > 1 and len(whole[0]) > 1 and layout.score(whole[0]):
                    cells, lines = whole
        if cells:
            yield number, layout.score(cells), len(cells)
        number += lines


def _blocks(file: InputFile, encoding: str, letters: int) -> Iterator[str]:
    """The file's text, some whole lines at a time."""
    before = 0
    with file.path.open(encoding=encoding, newline="") as stream:
        while text := stream.read(letters):
            text += (rest := stream.readline(LONGEST_LINE + len("\r\n")))
            text = re.sub("\r(?!\n)", "\n", text.rstrip("\x1a"))  # DOS programs end a file with Ctrl-Z.
            if "\0" in text:
                line = before + text.count("\n", 0, text.index("\0")) + 1
                raise refusal(file.name, "is not a text file, or is damaged", line)
            # An earlier release held only the last line of a block to the limit.
            start = _long_line(text, max(len(text) - len(rest), 0) if file.is_of_earlier_run else 0)
            if start is not None:
                line = before + text.count("\n", 0, start) + 1
                raise refusal(file.name, f"a line is longer than {LONGEST_LINE:,} characters", line)
            before += text.count("\n")
            yield text


def _long_line(text: str, start: int) -> int | None:
    """Where the first line past the limit starts. Each step leaps to the last line break within the limit."""
    while len(text) - start > LONGEST_LINE:
        end = text.rfind("\n", start, start + LONGEST_LINE + 1 + (text[start + LONGEST_LINE] == "\r"))
        if end < 0:
            return start
        start = end + 1
    return None


def _lines(text: str) -> pl.Series:
    """Each keeps the carriage return that it ends in."""
    return pl.Series(text.removesuffix("\n").split("\n") if text else [], dtype=pl.String)


def _batches(file: InputFile, encoding: str, delimiter: str, skip: int, rows: Rectangle) -> Iterator[pl.DataFrame]:
    pending, first = "", skip + 1
    for block in chain(_blocks(file, encoding, _LETTERS_AT_ONCE), [None]):
        *skipped, text = (pending + (block or "")).split("\n", skip)
        text, skip = (text, 0) if len(skipped) == skip else ("", skip - len(skipped))
        if (batch := _unquoted(text, first, delimiter, rows.width)) is not None:
            yield rows.of_whole_rows(batch)
            first += batch.height
            continue
        lines = _lines(text)
        is_plain = lines.str.contains(_plain_row(delimiter, rows.width))
        others = (~is_plain).arg_true().to_list()
        records, taken, done = _other_records(file, lines, others, first, delimiter, is_last=block is None)
        batch = rows.of_records(records)
        if len(plain := is_plain.scatter(taken, False).head(done).arg_true()):
            cells = _cells(lines.gather(plain).str.join("\n").item() + "\n", delimiter, rows.width)
            batch = pl.concat([batch, rows.of_whole_rows(cells.with_columns(plain.cast(pl.Int64).alias(ROW) + first))])
        yield batch.sort(ROW)
        pending, first = "".join(f"{line}\n" for line in lines[done:]), first + done


def _unquoted(text: str, first: int, delimiter: str, width: int) -> pl.DataFrame | None:
    """The usual block: no quotes, and just a cell for each column in every line. None for any other."""
    lines = text.count("\n") + (not text.endswith("\n"))
    if '"' in text or not _suits_polars(delimiter, width) or text.count(delimiter) != lines * (width - 1):
        return None
    try:
        cells = _cells(text, delimiter, width, strict=True)
    except pl.exceptions.PolarsError:  # A long line, for which a short one makes up.
        return None
    return cells.with_columns(pl.int_range(first, first + lines).alias(ROW)) if cells.height == lines else None


def _suits_polars(delimiter: str, width: int) -> bool:
    return width > 1 and delimiter.isascii() and delimiter not in ' "'


def _plain_row(delimiter: str, width: int) -> str:
    """A line with a cell for each column, and perhaps empty ones after. It leaves no doubt about its quotes."""
    if not _suits_polars(delimiter, width):
        return "[^\\s\\S]"
    parting = f"\\x{ord(delimiter):02x}"
    cell = f'(?:[^"{parting}]*|"(?:[^"\\\\]|""|\\\\[^"])*")'
    return f"^{cell}(?:{parting}{cell}){{{width - 1}}}{parting}*\r?$"


def _cells(text: str, delimiter: str, width: int, strict: bool = False) -> pl.DataFrame:
    """If `strict`, a line may not have empty cells past the last column.

    polars takes text that starts as zlib or gzip does, as with x^, to be compressed. So an empty line goes first.
    """
    return pl.read_csv(
        b"\n" + text.encode(),
        skip_lines=1,
        has_header=False,
        separator=delimiter,
        schema={str(position): pl.String() for position in range(width)},
        truncate_ragged_lines=not strict,
        extra_columns="raise" if strict else "ignore",
    )


def _other_records(
    file: InputFile, lines: pl.Series, starts: list[int], first: int, delimiter: str, is_last: bool
) -> tuple[list[Record], list[int], int]:
    """The records at `starts`, the further lines that they take, and how many lines are done with.

    Those of a record that is still open at the end wait for the next block.
    """
    records: list[Record] = []
    taken: list[int] = []
    as_list, free = lines.to_list() if starts else [], 0
    for start in starts:
        if start < free:
            continue
        if (found := _record_at(file, as_list, start, first, delimiter, is_last)) is None:
            return records, taken, start
        cells, free = found[0], start + found[1]
        records.append((first + start, cells))
        taken += range(start + 1, free)
    return records, taken, len(lines)


def _record_at(
    file: InputFile, lines: Sequence[str], start: int, first: int, delimiter: str, is_last: bool
) -> tuple[list[str], int] | None:
    """Its cells and how many lines they take; None if it may go on in later lines. `first` is the number of line 0."""
    if '"' not in lines[start]:
        return [cell.lstrip(" ") for cell in lines[start].removesuffix("\r").split(delimiter)], 1
    for mend in (str, partial(_unpadded, delimiter=delimiter), _with_doubled_quotes):
        following = (mend(lines[at]) + "\n" for at in range(start, len(lines)))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            if start + reader.line_num == len(lines) and not is_last and sum(map(len, lines[start:])) < _LONGEST_CELL:
                return None
            continue
        if not any(_holds_rows(cell, delimiter) for cell in cells):
            return cells, reader.line_num
        if '\\"' not in lines[start] or mend is _with_doubled_quotes:
            raise refusal(file.name, _SWALLOWS.format(last=first + start + reader.line_num - 1), first + start)
    raise refusal(file.name, "a quote is misplaced or left open", first + start)


def _unpadded(line: str, delimiter: str) -> str:
    """Spaces after a closing quote are harmless."""
    return re.sub(rf'" +(?={re.escape(delimiter)}|\r|$)', '"', line)


def _with_doubled_quotes(line: str) -> str:
    """Spark escapes a quote with a backslash."""
    return re.sub(r'\\(["\\])', lambda escape: '""' if escape[1] == '"' else "\\", line)


def _holds_rows(cell: str, delimiter: str) -> bool:
    """A note of several lines is prose. Rows between two stray quotes are full of bare numbers and dates."""
    pieces = re.split(f"[\r\n{re.escape(delimiter)}]", cell)
    figures = sum(bool(re.fullmatch(r"[-+]?\d[\d.,'’/: -]*%?", piece)) for piece in pieces)
    return "\n" in cell and cell.count(delimiter) >= 3 and figures >= 3
