"""The functions and operators that work on values alone: what each takes, what it gives, and how."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

Type = Literal["number", "text", "date", "flag"]
DTYPES: dict[Type, pl.DataType] = {"number": pl.Float64(), "text": pl.String(), "date": pl.Date(), "flag": pl.Boolean()}
MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
DAYS_IN = {"week": 7, "day": 1}
_LONGEST_PADDING = 1000
_DATE_CODES = {"YYYY": "%Y", "YY": "%y", "MM": "%m", "DD": "%d"}


@dataclass(frozen=True)
class Function:
    takes: tuple[Type | Literal["word"], ...]
    """A word is written out in the expression: a unit of time, or a pattern."""
    gives: Type
    work: Callable[..., Any]
    optional: int = 0
    """How many of the last arguments may be left out."""
    repeats: bool = False
    """Whether the last may stand many times."""
    failure: str = ""
    """The fault of a row that has all arguments, and gets no result."""


def _numpy(work: Callable[..., Any]) -> Callable[..., pl.Series]:
    """polars divides by a constant through its reciprocal, and 70 × 0.01 is not the float 0.7."""

    def on_series(*arguments: pl.Series) -> pl.Series:
        with np.errstate(all="ignore"):
            return pl.Series(work(*(argument.to_numpy() for argument in arguments)), nan_to_null=True)

    return on_series


def _to_digits(whole: Callable[[Any], Any]) -> Callable[..., pl.Series]:
    def work(numbers: Any, digits: Any = 0.0) -> Any:
        shift = 10.0 ** np.abs(digits)
        shifted = np.where(digits < 0, numbers / shift, numbers * shift)
        # 2.675 is held as 2.67499…, and 0.29 × 100 as 28.99…
        cut = whole(pl.Series(shifted).round_sig_figs(15).to_numpy())
        return np.where(digits < 0, cut * shift, cut / shift) + 0.0

    return _numpy(work)


def _whole(numbers: pl.Series) -> pl.Series:
    """Null where a number is not whole, or far too large for a length or a count of days."""
    return numbers.set(((numbers != numbers.round()) | (numbers.abs() > 1e6)).fill_null(False), None).cast(pl.Int64)


def _substring(text: pl.Series, start: pl.Series, length: pl.Series | None = None) -> pl.Expr:
    first = pl.lit(_whole(start))
    letters = pl.lit(text.str.len_chars() if length is None else _whole(length))
    return pl.when(first >= 1, letters >= 0).then(pl.lit(text).str.slice(first - 1, letters.clip(0)))


def _padded(at_start: bool) -> Callable[..., pl.Expr]:
    def work(text: pl.Series, length: pl.Series, filler: str = " ") -> pl.Expr:
        cells, letters = pl.lit(text), pl.lit(_whole(length)).clip(0, _LONGEST_PADDING)
        if len(filler) != 1:
            raise ValueError("pads with one letter only")
        return (cells.str.pad_start if at_start else cells.str.pad_end)(letters, filler).str.head(letters)

    return work


def _like(flags: str) -> Callable[..., pl.Series]:
    def work(text: pl.Series, pattern: str) -> pl.Series:
        if "\\" in pattern:
            raise ValueError("has a backslash in a pattern, which databases read differently; use CONTAINS")
        parts = ({"%": ".*", "_": "."}.get(letter) or pl.escape_regex(letter) for letter in pattern)
        return text.str.contains(f"(?{flags})^{''.join(parts)}$")

    return work


def _position(text: pl.Series, part: pl.Series) -> pl.Expr:
    """From 1, in letters; 0 if it is not there."""
    before = pl.lit(text).str.split(pl.lit(part)).list.first().str.len_chars().fill_null(0) * (pl.lit(part) != "")
    return pl.lit(text).str.contains(pl.lit(part), literal=True).cast(pl.UInt32) * (before + 1)


def _split_part(text: pl.Series, delimiter: pl.Series, number: pl.Series) -> pl.Expr:
    place = pl.lit(_whole(number))
    part = pl.lit(text).str.split(pl.lit(delimiter)).list.get(place - (place > 0), null_on_oob=True)
    return pl.when(pl.lit(text).is_not_null(), place != 0).then(part.fill_null(""))


def _part(unit: str, days: pl.Series) -> pl.Series:
    parts = {"year": days.dt.year, "quarter": days.dt.quarter, "month": days.dt.month, "day": days.dt.day}
    return parts[_unit(unit, *parts)]()


def _unit(written: str, *known: str) -> str:
    if (unit := written.lower().removesuffix("s")) not in known:
        raise ValueError(f"has the unit {written}, which is none of {', '.join(known)}")
    return unit


def _made_date(year: pl.Series, month: pl.Series, day: pl.Series) -> pl.Expr:
    parts = (pl.lit(_whole(part)) for part in (year, month, day))
    return pl.concat_str(parts, separator="-").str.to_date("%Y-%m-%d", strict=False)


def _moved(days: pl.Series, count: pl.Series, unit: str = "day") -> pl.Expr:
    """A day that the new month lacks becomes its last."""
    unit = _unit(unit, *MONTHS_IN, *DAYS_IN)
    steps = _whole(count * (MONTHS_IN | DAYS_IN)[unit])
    offsets = steps.cast(pl.String) + ("mo" if unit in MONTHS_IN else "d")
    return pl.lit(days).dt.offset_by(pl.lit(offsets))


def _between(last: pl.Series, first: pl.Series, unit: str = "day") -> pl.Series:
    """As in most databases, it counts the boundaries that are crossed: 31 December to 1 January is one year."""
    if (unit := _unit(unit, *MONTHS_IN, "day")) == "day":
        return (last - first).dt.total_days()
    start, end = ((12 * days.dt.year() + days.dt.month() - 1) // MONTHS_IN[unit] for days in (first, last))
    return end - start


def _start_of(days: pl.Series, unit: str) -> pl.Series:
    unit = _unit(unit, *MONTHS_IN, "day")
    return days.dt.truncate(f"{MONTHS_IN[unit]}mo") if unit in MONTHS_IN else days


def _date_format(written: str) -> str:
    """DD.MM.YYYY and %d.%m.%Y are the same."""
    codes = re.sub("(?i)YYYY|YY|MM|DD", lambda code: _DATE_CODES[code[0].upper()], written)
    if re.search(r"[^\W\d]|%", re.sub("%[Yymd]", "", codes)):
        raise ValueError(f"has the format {written!r}, and knows only YYYY, YY, MM and DD")
    return codes


def _read_date(text: pl.Series, written: str) -> pl.Series:
    if "%Y" not in (codes := _date_format(written)):
        raise ValueError("reads only years of four digits")
    days = text.str.to_date(codes, strict=False)
    return days.set((days.dt.year() < 1000).fill_null(False), None)


def _joined(*parts: pl.Series, separator: str = "") -> pl.Expr:
    return pl.concat_str([pl.lit(part) for part in parts], separator=separator, ignore_nulls=True)


_ONE: tuple[Type, ...] = ("number",)
_TWO: tuple[Type, ...] = ("number", "number")
_BY_ZERO, _NO_NUMBER, _NO_DAY = "divides by zero", "gives no number", "gives no date"
_NO_PLACE = "has a place or a length that is no whole number from 1"
FUNCTIONS = {
    # The keys are sqlglot's names, and the arguments stand in its order.
    "add": Function(_TWO, "number", operator.add),
    "sub": Function(_TWO, "number", operator.sub),
    "mul": Function(_TWO, "number", operator.mul, failure=_NO_NUMBER),
    "div": Function(_TWO, "number", _numpy(np.divide), failure=_BY_ZERO),
    "mod": Function(_TWO, "number", _numpy(np.fmod), failure=_BY_ZERO),
    "neg": Function(_ONE, "number", lambda numbers: 0 - numbers),
    "abs": Function(_ONE, "number", abs),
    "sign": Function(_ONE, "number", _numpy(np.sign)),
    "round": Function(_TWO, "number", _to_digits(lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5)), optional=1),
    "trunc": Function(_TWO, "number", _to_digits(np.trunc), optional=1),
    "floor": Function(_ONE, "number", _to_digits(np.floor)),
    "ceil": Function(_ONE, "number", _to_digits(np.ceil)),
    "pow": Function(_TWO, "number", _numpy(np.power), failure=_NO_NUMBER),
    "sqrt": Function(_ONE, "number", _numpy(np.sqrt), failure=_NO_NUMBER),
    "exp": Function(_ONE, "number", _numpy(np.exp), failure=_NO_NUMBER),
    "ln": Function(_ONE, "number", _numpy(np.log), failure=_NO_NUMBER),
    "log": Function(_TWO, "number", _numpy(lambda base, x: np.log10(x) / np.log10(base)), failure=_NO_NUMBER),
    "not": Function(("flag",), "flag", operator.invert),
    "upper": Function(("text",), "text", lambda text: text.str.to_uppercase()),
    "lower": Function(("text",), "text", lambda text: text.str.to_lowercase()),
    "length": Function(("text",), "number", lambda text: text.str.len_chars()),
    "trim": Function(("text", "word"), "text", lambda text, of=None: text.str.strip_chars(of), optional=1),
    "ltrim": Function(("text", "word"), "text", lambda text, of=None: text.str.strip_chars_start(of), optional=1),
    "rtrim": Function(("text", "word"), "text", lambda text, of=None: text.str.strip_chars_end(of), optional=1),
    "left": Function(("text", "number"), "text", lambda text, n: pl.lit(text).str.head(pl.lit(_whole(n)))),
    "right": Function(("text", "number"), "text", lambda text, n: pl.lit(text).str.tail(pl.lit(_whole(n)))),
    "substring": Function(("text", *_TWO), "text", _substring, optional=1, failure=_NO_PLACE),
    "splitpart": Function(("text", "text", "number"), "text", _split_part, failure=_NO_PLACE),
    "lpad": Function(("text", "number", "word"), "text", _padded(True), optional=1),
    "rpad": Function(("text", "number", "word"), "text", _padded(False), optional=1),
    "replace": Function(
        ("text", "word", "word"), "text", lambda text, old, new: text.str.replace_many([old], [new]) if old else text
    ),
    "dpipe": Function(("text", "text"), "text", operator.add),
    "concat": Function(("text",), "text", _joined, repeats=True),
    "concatws": Function(("word", "text"), "text", lambda by, *parts: _joined(*parts, separator=by), repeats=True),
    "strposition": Function(("text", "text"), "number", _position),
    "startswith": Function(("text", "text"), "flag", lambda text, part: pl.lit(text).str.starts_with(pl.lit(part))),
    "endswith": Function(("text", "text"), "flag", lambda text, part: pl.lit(text).str.ends_with(pl.lit(part))),
    "contains": Function(("text", "text"), "flag", lambda text, part: _position(text, part) > 0),
    "like": Function(("text", "word"), "flag", _like("s")),
    "ilike": Function(("text", "word"), "flag", _like("si")),
    "extract": Function(("word", "date"), "number", _part),
    "date_part": Function(("word", "date"), "number", _part),
    "year": Function(("date",), "number", lambda days: _part("year", days)),
    "quarter": Function(("date",), "number", lambda days: _part("quarter", days)),
    "month": Function(("date",), "number", lambda days: _part("month", days)),
    "day": Function(("date",), "number", lambda days: _part("day", days)),
    "date": Function(("date",), "date", lambda days: days),
    "datefromparts": Function(("number", *_TWO), "date", _made_date, failure=_NO_DAY),
    "timestamptrunc": Function(("date", "word"), "date", _start_of),
    "datetrunc": Function(("word", "date"), "date", lambda unit, days: _start_of(days, unit)),
    "lastday": Function(("date",), "date", lambda days: days.dt.month_end()),
    "dateadd": Function(("date", "number", "word"), "date", _moved, optional=1, failure=_NO_DAY),
    "addmonths": Function(("date", "number"), "date", lambda days, n: _moved(days, n, "month"), failure=_NO_DAY),
    "datediff": Function(("date", "date", "word"), "number", _between, optional=1),
    "timetostr": Function(("date", "word"), "text", lambda days, form: days.dt.to_string(_date_format(form))),
    "tochar": Function(("date", "word"), "text", lambda days, form: days.dt.to_string(_date_format(form))),
    "strtotime": Function(("text", "word"), "date", _read_date, failure=_NO_DAY),
    "to_date": Function(("text", "word"), "date", _read_date, failure=_NO_DAY),
}
COMPARISONS: dict[str, Callable[[pl.Series, pl.Series], pl.Series]] = {
    "eq": operator.eq,
    "neq": operator.ne,
    "lt": operator.lt,
    "lte": operator.le,
    "gt": operator.gt,
    "gte": operator.ge,
    "nullsafeeq": pl.Series.eq_missing,
    "nullsafeneq": pl.Series.ne_missing,
}
