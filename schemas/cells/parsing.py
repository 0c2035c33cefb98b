"""Turn one column, of any type that a file may give it, into the type that we need."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from uuid import UUID

import numpy as np
import polars as pl

from suffisa.schemas.cells import dates, numbers
from suffisa.schemas.cells.columns import NUMERIC, SEX, Column, Layout, plain
from suffisa.schemas.cells.merged import unmerged
from suffisa.schemas.cells.units import shifted

EMPTY = ["", "NULL", "null", "Null", "(null)", "<null>", "<NULL>", "[NULL]", "\\N", "NA", "<NA>", "NaT", "None", "."]
_ZEROS = r"^0+([.,/-]0+){0,2}( 0+:0+(:0+)?)?$"
_SEXES = dict.fromkeys(["m", "h", "male", "man", "men", "mann", "mannlich", "maennlich", "manner"], "M")
_SEXES |= dict.fromkeys(["homme", "hommes", "masculin", "uomo", "maschio", "maschile"], "M")
_SEXES |= dict.fromkeys(["f", "w", "female", "woman", "women", "frau", "frauen", "weiblich"], "F")
_SEXES |= dict.fromkeys(["femme", "femmes", "feminin", "donna", "femmina", "femminile"], "F")
_FLAGS = dict.fromkeys(
    ["true", "wahr", "vrai", "yes", "ja", "oui", "si", "sì", "vero", "y", "j", "t", "x", "1", "1.0"], True
)
_FLAGS |= dict.fromkeys(["false", "falsch", "faux", "falso", "no", "nein", "non", "n", "f", "0", "0.0"], False)
_SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u200b\ufeff\u3000"


@dataclass(frozen=True)
class Style:
    """How a whole column writes what a single cell leaves open."""

    decimal_mark: str | None = None
    date_order: str | None = None
    day_zero: date | None = None
    """What its day numbers count from, if they are not Excel's usual ones."""
    exponent: int = 0
    """Of the unit in its header: a number with no sign of its own is times ten to this power."""


@dataclass
class Parsed:
    values: pl.Series
    """Null where a cell is empty or unreadable."""
    faults: dict[str, pl.Series] = field(default_factory=dict)
    """For each cause, which cells are unreadable."""


def parse(cells: pl.Series, column: Column, style: Style, layout: Layout) -> Parsed:
    """Read `cells` as `column`. Typed cells of the right kind are never turned into text."""
    cells, merged_amounts = unmerged(cells, column.kind == "amount")
    parsed = _parse(cells, column, style, layout)
    return Parsed(parsed.values, parsed.faults | merged_amounts)


def _parse(cells: pl.Series, column: Column, style: Style, layout: Layout) -> Parsed:
    codes = layout.values.get(column.name)
    if cells.null_count() == len(cells):
        return Parsed(pl.repeat(None, len(cells), dtype=column.dtype, eager=True))
    if not is_scalar(cells.dtype):
        return Parsed(pl.repeat(None, len(cells), dtype=column.dtype, eager=True), _wrong_type(cells, column))
    if not codes:
        cells = _typed_if_plain(cells, column, style) if cells.dtype == pl.String else cells
        if column.kind == "date" and cells.dtype in (pl.Date, pl.Datetime):
            return _typed_dates(cells, column, layout)
        if column.kind in NUMERIC and cells.dtype.is_numeric():
            values = _floats(cells, column)
            return checked_numbers(shifted(values, style.exponent) if style.exponent else values, column)
        if column.kind == "flag" and cells.dtype == pl.Boolean:
            return Parsed(cells)
        if column.kind == "sex" and cells.dtype == pl.String:
            sexes = cells.cast(SEX, strict=False)
            if sexes.null_count() == cells.null_count():
                return Parsed(sexes)
    if cells.dtype.is_numeric():
        style = replace(style, decimal_mark=".")
    return _from_text(_decoded(as_text(cells), codes), column, style, layout)


def _typed_if_plain(text: pl.Series, column: Column, style: Style) -> pl.Series:
    """Most columns have one usual spelling throughout, and are read in one go. Any other stays text."""
    if column.kind == "date" and (days := dates.plain_dates(text)) is not None:
        return days
    if column.kind in NUMERIC:
        values = numbers.plain_numbers(text, column.kind, style.decimal_mark)
        return values if values.count() == text.count() else text
    return text


def is_scalar(dtype: pl.DataType) -> bool:
    return not dtype.is_nested() and dtype not in (pl.Object, pl.Duration)


def as_text(cells: pl.Series) -> pl.Series:
    """Any scalar column as stripped text, null where it is empty. The float 7.0 gives "7"."""
    if cells.dtype == pl.Binary:
        return as_text(pl.Series(cells.name, [_spelled(cell) if cell else None for cell in cells], dtype=pl.String))
    if cells.dtype.is_float() or cells.dtype.is_decimal():
        return cells.cast(pl.String).str.replace(r"\.0+$", "")
    if cells.dtype.is_integer():
        return cells.cast(pl.String)
    text = cells.cast(pl.String)
    text = text.str.strip_chars(_SPACES) if _may_have_spaces(text) else text
    empty = text.str.len_bytes() == 0
    return text.set(empty.fill_null(False), None) if empty.any() else text


def _may_have_spaces(text: pl.Series) -> bool:
    """Whether any byte is not a visible one of ASCII. Looking takes a fifth of the time of stripping."""
    letters = np.frombuffer(text.to_arrow(compat_level=pl.CompatLevel.oldest()).buffers()[-1] or b"", np.int8)
    return bool(letters.min(initial=ord("!")) < ord("!"))


def as_uuids(cells: pl.Series) -> pl.Series:
    """Sixteen bytes each, in the usual spelling with hyphens."""
    digits = pl.lit(cells.bin.encode("hex"))
    groups = (digits.str.slice(start, length) for start, length in ((0, 8), (8, 4), (12, 4), (16, 4), (20, 12)))
    return pl.select(pl.concat_str(groups, separator="-").alias(cells.name)).to_series()


def _spelled(cell: bytes) -> str:
    """Bytes are text, or else a key."""
    for encoding in ("utf-8", *["cp1252"] * (len(cell) != 16)):
        with suppress(UnicodeDecodeError):
            if "".join((text := cell.decode(encoding)).split()).isprintable():
                return text
    return str(UUID(bytes=cell)) if len(cell) == 16 else cell.hex()


def _wrong_type(cells: pl.Series, column: Column) -> dict[str, pl.Series]:
    return {f"has the type {cells.dtype}, which holds no {column.kind}": cells.is_not_null()}


def _decoded(text: pl.Series, codes: Mapping[str, str] | None) -> pl.Series:
    if not codes:
        return text
    meanings = {code.strip().casefold(): meaning for code, meaning in codes.items()}
    known = {cell: meanings.get(cell.casefold(), cell) or None for cell in text.drop_nulls().unique()}
    decoded = text.replace(known)
    return decoded.fill_null(meanings[""]) if meanings.get("") else decoded


def _from_text(text: pl.Series, column: Column, style: Style, layout: Layout) -> Parsed:
    if column.kind == "text":
        return Parsed(text)
    text = text.set(text.is_in(EMPTY).fill_null(False), None)
    if layout.is_export and column.kind in ("date", "sex") and not column.required:
        text = text.set(text.str.contains(_ZEROS).fill_null(False), None)
    if column.kind == "sex":
        cause = "is not a sex (M or F, also m/w, H/F, male/female); map other codes under [values]"
        return _each_distinct(text, column, lambda cell: _SEXES.get(plain(cell)) or Unreadable(cause))
    if column.kind == "flag":
        cause = "is neither true nor false; map other codes under [values]"
        return _each_distinct(text, column, lambda cell: _FLAGS.get(cell.casefold(), Unreadable(cause)))
    if column.kind == "date":
        return _text_dates(text, column, style, layout)
    values, ambiguous = numbers.parse_numbers(text, column.kind, style.decimal_mark, layout.currency)
    if style.exponent:
        values = values.zip_with(text.str.contains(numbers.OWN_UNIT).fill_null(False), shifted(values, style.exponent))
    parsed = checked_numbers(values, column)
    unread = values.is_null() & text.is_not_null() & ~ambiguous
    if column.kind == "amount" and unread.any():
        parsed.faults[numbers.OTHER_CURRENCY] = unread & numbers.in_other_currency(text, layout.currency)
        unread &= ~parsed.faults[numbers.OTHER_CURRENCY]
    parsed.faults |= {"is not a number": unread, numbers.AMBIGUOUS: ambiguous}
    return parsed


class Unreadable(str):
    """The cause for which a cell has no value."""


def _each_distinct(text: pl.Series, column: Column, read: Callable[[str], object]) -> Parsed:
    """Read each distinct text once: sexes, flags and dates have few."""
    distinct = text.drop_nulls().unique()
    outcomes = [read(cell) for cell in distinct]
    values = pl.Series([None if isinstance(o, Unreadable) else o for o in outcomes], dtype=column.dtype)
    parsed = Parsed(text.replace_strict(distinct, values, default=None, return_dtype=column.dtype))
    for cause in sorted({outcome for outcome in outcomes if isinstance(outcome, Unreadable)}):
        cells = distinct.filter(pl.Series([isinstance(o, Unreadable) and o == cause for o in outcomes]))
        parsed.faults[str(cause)] = text.is_in(cells.implode())
    return parsed


def _floats(cells: pl.Series, column: Column) -> pl.Series:
    if column.kind == "whole" and cells.dtype.is_integer():
        return cells
    if cells.dtype.is_integer() or cells.dtype == pl.Float64:
        return cells.cast(pl.Float64)
    # By way of their digits, a 32-bit 0.6 and a decimal give the float that the user meant.
    return cells.cast(pl.String).cast(pl.Float64)


def checked_numbers(values: pl.Series, column: Column) -> Parsed:
    faults = {}
    if values.dtype.is_float() and not values.is_finite().all():
        faults["is not a finite number"] = ~values.is_finite()
        values = values.set((~values.is_finite()).fill_null(False), None)
    if column.kind != "whole":
        return Parsed(values, faults)
    whole = values.cast(pl.Int32, strict=False)
    if values.dtype.is_float() or whole.null_count() > values.null_count():
        broken = values.is_not_null() & whole.cast(pl.Float64).ne_missing(values.cast(pl.Float64))
        faults["is not a whole number of a usual size"] = broken
        whole = whole.set(broken, None)
    return Parsed(whole, faults)


def _typed_dates(cells: pl.Series, column: Column, layout: Layout) -> Parsed:
    # A day's leeway, for the first of January 9999 in another zone.
    endless = (cells.cast(pl.Date) >= date(dates.NO_END.year - 1, 12, 31)).fill_null(False)
    if column.open_ended and endless.any():
        parsed = _typed_dates(cells.set(endless, None), column, layout)
        return Parsed(parsed.values.scatter(endless.arg_true(), dates.NO_END), parsed.faults)
    possible = cells.cast(pl.Date).is_between(dates.FIRST_DAY, dates.LAST_DAY)
    faults = {}
    if not possible.all():
        faults[dates.NO_DATE] = ~possible
        cells = cells.set((~possible).fill_null(False), None)
    if cells.dtype == pl.Date:
        return Parsed(cells, faults)
    days = dates.timestamp_days(cells, layout.time_zone)
    return Parsed(days, faults | {dates.NO_ZONE: days.is_null() & cells.is_not_null()})


def _text_dates(text: pl.Series, column: Column, style: Style, layout: Layout) -> Parsed:
    years = None
    if layout.two_digit_years_from:
        years = range(layout.two_digit_years_from, layout.two_digit_years_from + 100)
    elif layout.valuation_date:
        year = layout.valuation_date.year
        years = range(year + column.years[0], year + column.years[1] + 1)
    settled = dates.DateStyle(style.date_order, years, layout.time_zone, column.open_ended, style.day_zero)

    def read(cell: str) -> date | Unreadable:
        outcome = dates.parse_date(cell, settled)
        return Unreadable(outcome) if isinstance(outcome, str) else outcome

    # What cannot be a date is set aside at once, so that a column of wrong values is refused quickly.
    hopeless = ~text.str.contains(r"^(\d|\p{L}{3,10}\.? +\d).{4,59}$|^-?\d{1,5}([.,]\d+)?$")
    parsed = _each_distinct(text.set(hopeless.fill_null(False), None), column, read)
    parsed.faults[dates.NO_DATE] = hopeless | parsed.faults.get(dates.NO_DATE, False)
    return parsed
