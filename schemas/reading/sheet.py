"""Open any tabular input as a `Sheet`: Parquet as it is, CSV and xlsx by way of a Parquet copy of their text."""

import io
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from suffisa.schemas.cells.columns import Layout, match_header, plain
from suffisa.schemas.cells.parsing import Style, as_text
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog, refusal
from suffisa.schemas.reading.files import InputFile, sha256
from suffisa.schemas.reading.formats import parquet
from suffisa.schemas.reading.formats.delimited import csv_text
from suffisa.schemas.reading.formats.workbook import workbook_text
from suffisa.schemas.reading.records import Rectangle, Text, width_of
from suffisa.schemas.reading.styles import Survey, Use
from suffisa.schemas.reading.text import Record

BATCH_ROWS = 1 << 18
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old .xls workbook or is locked by a password; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed with gzip; unpack it",
    b"%PDF": "is a PDF",
    b"PARE": "is an encrypted Parquet file; export it without encryption",
}


@dataclass(frozen=True)
class Heading:
    """One column of a file, with what the file says about it."""

    name: str
    field: str
    titles: tuple[str, ...] = ()
    """What stands above the header."""
    in_workbook: bool = False
    made_of: str = ""
    """For a column that a lookup has spread or summed: the header of its amounts."""
    namesake_in: str = ""
    """For a column whose header an earlier file has too: its lookup. It can then only be carried along."""

    @property
    def unique_name(self) -> str:
        return f"{self.name} ({self.namesake_in})" if self.namesake_in else self.name

    @property
    def full_name(self) -> str:
        """With all that can name a unit or a currency."""
        return f"{self.name} ({self.made_of})" if self.made_of else self.name


@dataclass(frozen=True)
class Sheet:
    """One file's records, ready to be read in batches."""

    name: str
    parquet: Path | bytes
    row_groups: tuple[int, ...]
    """The number of rows in each."""
    ours: dict[str, str]
    """For each of our columns, its field in the Parquet data or the partition."""
    fed: dict[str, str]
    """The same for each header that a mapping names."""
    others: dict[str, str]
    """The same for the user's own columns."""
    written: dict[str, str]
    """Our columns as the header spells them."""
    dtypes: dict[str, pl.DataType]
    partition: dict[str, str]
    styles: dict[str, Style]
    """By field."""
    delimiter: str | None = None
    short_rows: pl.DataFrame | None = None
    """Rows with too few cells, which are faults unless a rule excludes them."""
    headings: tuple[Heading, ...] = ()
    cell_types: dict[str, str] = field(default_factory=dict)
    """By field, what its cells hold, where an expression leaves that open."""

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys([*self.ours.values(), *self.fed.values(), *self.others.values()]))

    def style(self, field: str) -> Style:
        return self.styles.get(field, Style())

    def heading(self, field: str) -> Heading:
        return next(heading for heading in self.headings if heading.field == field)

    def text(self, raw: pl.DataFrame, field: str) -> pl.Series:
        """Without the mark that a workbook's numbers have."""
        text = as_text(raw[field])
        return text.str.replace(r"^(-?\d+\.\d+)e0$", "$1") if self.heading(field).in_workbook else text

    def places(self, raw: pl.DataFrame, field: str) -> pl.DataFrame | None:
        """FILE and ROW of each cell, if it stands elsewhere than its row."""
        return None

    def under(self, headings: Sequence[Heading], layout: Layout, log: FaultLog) -> Self:
        """The same sheet with these columns, matched to the layout's."""
        namesakes = {heading.unique_name: heading.field for heading in headings if heading.namesake_in}
        first = [heading for heading in headings if not heading.namesake_in]
        found = match_header(self.name, [heading.name for heading in first], layout, log)
        return replace(
            self,
            ours={name: first[position].field for name, position in found.ours.items()},
            fed={name: first[position].field for name, position in found.fed.items()},
            others={name: first[position].field for name, position in found.others.items()} | namesakes,
            written={name: first[position].name.strip() for name, position in found.ours.items()},
            headings=tuple(headings),
        )

    def uses(self, layout: Layout) -> list[Use]:
        """Each way in which a field is read."""
        read = [(field, layout.column_named(name), 1.0) for name, field in self.ours.items()]
        for feed in layout.feeds:
            if column := layout.read_as(feed):
                read += [(self.fed[h], column, feed.scale) for h in feed.headers if h in self.fed]
        return [
            Use(field, self.heading(field).full_name, column, self.dtypes.get(field, pl.Null()), scale)
            for field, column, scale in read
        ]

    @property
    def rows(self) -> int:
        return sum(self.row_groups)

    def batches(self, row_groups: range | None = None, fields: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        """The raw cells of some row groups, with ROW as the user counts it."""
        row_groups = range(len(self.row_groups)) if row_groups is None else row_groups
        fields = self.fields if fields is None else fields
        stored = [field for field in (*fields, ROW) if field in self.dtypes]
        first = sum(self.row_groups[: row_groups.start]) + 1
        constants = [pl.lit(value).alias(field) for field, value in self.partition.items()]
        if ROW in self.dtypes:
            frames = parquet.own_frames(
                self.parquet, first - 1, self.row_groups[row_groups.start : row_groups.stop], stored
            )
        else:
            frames = parquet.frames(self.name, self.parquet, row_groups, stored, BATCH_ROWS)
        for frame in frames:
            if ROW not in stored:
                frame = frame.with_columns(pl.int_range(first, first + frame.height).alias(ROW))
            first += frame.height
            yield frame.with_columns(constants)


def open_sheet(file: InputFile, layout: Layout, log: FaultLog, copy: Path | None = None) -> Sheet:
    """Match a file's header and learn how it writes numbers and dates. Text is copied to `copy`, or memory."""
    if is_parquet(file):
        return _of_parquet(file, layout)
    short = FaultLog(keep_all=True) if layout.may_exclude else log
    text = workbook_text(file, layout, log) if is_workbook(file) else csv_text(file, layout, log, short)
    if not any(text.header):
        raise refusal(file.name, "is empty")
    sheet = _of_text(file, text, layout, copy)
    if layout.may_exclude and short:
        sheet = replace(sheet, short_rows=short.every_row().rename({"file": FILE, "row": ROW, "value": VALUE}))
    return sheet


def sheet_of_records(
    file: InputFile, header: list[str], rows: list[Record], layout: Layout, log: FaultLog, delimiter: str | None
) -> Sheet:
    text = Text(header, iter([Rectangle(file.name, width_of(header), log).of_records(rows)]), delimiter=delimiter)
    return _of_text(file, text, layout, None)


def check_copies(sheets: Sequence[Sheet], log: FaultLog) -> None:
    """A glob may catch a copy of a file, and a worksheet may be named in two ways."""
    by_size: dict[tuple[object, ...], list[Sheet]] = {}
    for sheet in (sheet for sheet in sheets if sheet.rows):
        size = sheet.parquet.stat().st_size if isinstance(sheet.parquet, Path) else len(sheet.parquet)
        by_size.setdefault((size, sheet.rows, sheet.headings, *sheet.partition.items()), []).append(sheet)
    for alike in (alike for alike in by_size.values() if alike[1:]):
        firsts: dict[str | bytes, Sheet] = {}
        for sheet in alike:
            first = firsts.setdefault(
                sha256(sheet.parquet) if isinstance(sheet.parquet, Path) else sheet.parquet, sheet
            )
            if first is not sheet:
                log.add(sheet.name, f"has the very rows of {first.name}, which would count twice; name only one")


def sheet_name(file: InputFile) -> str:
    return file.name if file.sheet is None else f"{file.name}#{file.sheet}"


def is_parquet(file: InputFile) -> bool:
    return _start(file).startswith(b"PAR1") or file.path.suffix.lower() in (".parquet", ".pq", ".parq")


def is_workbook(file: InputFile) -> bool:
    return _start(file).startswith(b"PK\x03\x04")


def _start(file: InputFile) -> bytes:
    """A file's first bytes, unless they show a format that we do not read."""
    try:
        with file.path.open("rb") as stream:
            start = stream.read(8)
    except (PermissionError, FileNotFoundError) as error:
        raise refusal(file.name, f"cannot be read: {error.strerror}") from error
    if start.startswith(b"PAR") and len(start) > 4 and all(letter >= 32 or letter in b"\t\r\n" for letter in start):
        return b""  # A header such as PARENT_ID, and not the mark of Parquet.
    for magic, cause in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise refusal(file.name, cause)
    return start


def _of_parquet(file: InputFile, layout: Layout) -> Sheet:
    contents = parquet.contents(file.name, file.path)
    file.misread_before.extend(contents.misread_before)
    if ROW in contents.dtypes:
        raise refusal(file.name, f"has a column {ROW}, a name that is reserved")
    logged = {key.casefold() for key, _ in file.partition if file.commit}  # A Delta table's log goes before its files.
    names = [
        name for name in contents.fields if not name.startswith("__index_level_") and name.casefold() not in logged
    ]
    sheet, survey = _matched(file, [Heading(name, name) for name in names], contents.dtypes, layout)
    sheet = replace(sheet, row_groups=contents.row_groups)
    for batch in sheet.batches(fields=survey.fields) if survey.fields else ():
        survey.look_at(batch)
    styles = survey.styles()
    styles |= {field: replace(styles.get(field, Style()), decimal_mark=".") for field in contents.digits}
    return replace(sheet, styles=styles)


def _of_text(file: InputFile, text: Text, layout: Layout, copy: Path | None) -> Sheet:
    """The header is matched first, so that a wrong file is refused without reading it all."""
    fields = [str(position) for position in range(len(text.header))]
    dtypes: dict[str, pl.DataType] = {**dict.fromkeys(fields[: width_of(text.header)], pl.String()), ROW: pl.Int64()}
    titles, in_workbook = tuple(text.titles), text.day_zero is not None
    headings = [Heading(name, field, titles, in_workbook) for name, field in zip(text.header, fields, strict=True)]
    sheet, survey = _matched(file, headings, dtypes, layout)
    target, row_groups = copy or io.BytesIO(), list[int]()
    schema = pa.schema((field, pa.int64() if field == ROW else pa.string_view()) for field in dtypes)

    def keep(batch: pl.DataFrame) -> None:
        survey.look_at(batch)
        writer.write_table(batch.to_arrow(compat_level=pl.CompatLevel.newest()).cast(schema))
        row_groups.append(batch.height)

    with pq.ParquetWriter(target, schema, compression="lz4", write_statistics=False, use_dictionary=False) as writer:
        _one_behind(keep, _joined(text.batches))
    # Where commas part the cells, a point is the decimal mark unless the file shows otherwise.
    styles = survey.styles("." if text.delimiter == "," else None, text.day_zero, text.titles)
    stored = target if isinstance(target, Path) else target.getvalue()
    return replace(sheet, parquet=stored, row_groups=tuple(row_groups), styles=styles, delimiter=text.delimiter)


def _one_behind(keep: Callable[[pl.DataFrame], None], batches: Iterator[pl.DataFrame]) -> None:
    """A second thread keeps each batch while the next is read."""
    with ThreadPoolExecutor(1) as thread:
        last: Future[None] = thread.submit(lambda: None)
        for batch in batches:
            last.result()
            last = thread.submit(keep, batch)
        last.result()


def _joined(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Of BATCH_ROWS each, so that the pieces of the work depend on the rows alone."""
    pending = None
    for batch in batches:
        pending = batch if pending is None else pl.concat([pending, batch])
        while pending.height >= BATCH_ROWS:
            yield pending[:BATCH_ROWS]
            pending = pending[BATCH_ROWS:]
    if pending is not None and pending.height:
        yield pending


def _matched(
    file: InputFile, headings: list[Heading], dtypes: dict[str, pl.DataType], layout: Layout
) -> tuple[Sheet, Survey]:
    """A sheet that has no rows yet, and the survey for them."""
    stored, faults = {heading.name.casefold() for heading in headings}, FaultLog()
    partition = {f"={key}": value for key, value in file.partition if key.casefold() not in stored}
    headings = [*headings, *(Heading(field[1:], field) for field in partition)]
    headings = [replace(each, name=layout.prefix + each.name.strip()) for each in headings if each.name.strip()]
    sheet = Sheet(file.name, file.path, (), {}, {}, {}, {}, dtypes, partition, {}).under(headings, layout, faults)
    faults.refuse_if_any()
    despite_unit = [header for header in sheet.written.values() if plain(header) not in layout.known_names]
    file.misread_before.extend(f"the column {header} was passed over" for header in despite_unit)
    return replace(sheet, name=sheet_name(file)), Survey(file, layout, sheet.uses(layout))
