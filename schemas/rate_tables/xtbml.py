"""Read XTbML, the Society of Actuaries' format: period, generational and select tables, and improvement scales."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException, ElementTree

from suffisa.schemas.faults import FILE, ROW
from suffisa.schemas.rate_tables.layouts.axes import AGE_LINES, YEAR_LINES
from suffisa.schemas.rate_tables.layouts.units import shifted
from suffisa.schemas.rate_tables.layouts.vocabulary import UNIT_NAMES, years_in
from suffisa.schemas.rate_tables.request import COLUMN, UNIT, Request, long_rows
from suffisa.schemas.rate_tables.survivors import from_survivors
from suffisa.schemas.reading.files import InputFile

MOST_BYTES = 1 << 24
_PROJECTION_SCALE = "22"
_MORTALITY = ("1", "2", "3", "4", "57", "78", "83", "84", "85")
"""The content types in which falling figures can only be survivors."""
_BY_AGE, _SELECT, _BY_YEAR = ("age",), ("age", "duration"), ("age", "year")
_SCHEMA = pl.Schema({"age": pl.Int32, "duration": pl.Int32, "year": pl.Int32, "rate": pl.Float64})
_STRONG_SELECTION = 0.7
"""By its last year, a select rate is nearer than this to the ultimate one."""
Cell = tuple[int, int | None, int | None, float]


@dataclass(frozen=True)
class _Table:
    name: str
    axes: tuple[str, ...]
    values: list[tuple[int, int, float]]
    """The places on the first and the second axis, and the figure."""


def is_xtbml(file: InputFile) -> bool:
    return file.path.suffix.lower() in (".xml", ".xtbml")


def read_xtbml(request: Request) -> pl.DataFrame:
    """Ages are attained, and durations count from 0. ROW counts the values."""
    root = _parsed(request)
    content = _content_type(root, request)
    part = _chosen_part([_table(element, request) for element in root.findall("Table")], request)
    rows = pl.DataFrame(list(_cells(part, request)), _SCHEMA, orient="row").with_row_index(ROW, 1)
    labels = {FILE: request.file.name, COLUMN: "Y", UNIT: UNIT_NAMES[request.unit or 0]}
    rows = long_rows(rows.with_columns(pl.lit(text).alias(name) for name, text in labels.items()))
    holds = request.files.holds
    is_survivors = holds == "survivors" if holds else content in _MORTALITY and _is_falling(rows)
    title = root.findtext("ContentClassification/TableName") or ""
    if part[0].axes == _BY_YEAR and _are_birth_years(title, is_survivors, request):
        rows = rows.with_columns(birth_year="year", year=None)
    if is_survivors:
        request.misread("it took the survivors for rates")
        return from_survivors(rows, request)
    return long_rows(rows.with_columns(shifted(rows["rate"], request.unit)) if request.unit else rows)


def _parsed(request: Request) -> Element:
    try:
        root: Element = ElementTree.fromstring(request.file.read(MOST_BYTES))
    except DefusedXmlException as error:
        raise request.refusal("declares XML entities, which no table needs") from error
    except ParseError as error:
        raise request.refusal(f"is not a readable XTbML table: its XML breaks in line {error.position[0]}") from error
    except (LookupError, UnicodeError) as error:
        raise request.refusal("is not a readable XTbML table: its encoding is unknown") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _content_type(root: Element, request: Request) -> str | None:
    content = root.find("ContentClassification/ContentType")
    if content is not None and (content.get("tc") == _PROJECTION_SCALE) != request.is_scale:
        named = "is an improvement scale; name it as `improvement`"
        raise request.refusal("is not an improvement scale" if request.is_scale else named)
    if any(_figure(factor.text or "0", request) for factor in root.iter("ScalingFactor")):
        raise request.refusal("has a ScalingFactor other than 0; save it with plain rates")
    return None if content is None else content.get("tc")


def _table(element: Element, request: Request) -> _Table:
    names = [axis.findtext("AxisName") or axis.get("id", "") for axis in element.findall("MetaData/AxisDef")]
    # "Duation" stands in published files. An ultimate table may name its one duration as an axis.
    axes = tuple(name.strip().lower().replace("duation", "duration") for name in names)
    if element.find("Values/Axis/Axis") is None:
        axes, values = axes[:1], [(at, 0, figure) for at, figure in _values(element, request)]
    else:
        outer = element.findall("Values/Axis")
        values = [(_place(axis, request), at, figure) for axis in outer for at, figure in _values(axis, request)]
    if axes == _BY_YEAR[::-1] and values and max(values[0][:2]) >= 1700:
        # The figures show which axis is the year: TGF05 has the two names the wrong way round.
        axes, values = _BY_YEAR, [(min(one, other), max(one, other), figure) for one, other, figure in values]
    return _Table(" ".join((element.findtext("MetaData/TableDescription") or "").split()), axes, values)


def _values(parent: Element, request: Request) -> Iterator[tuple[int, float]]:
    for value in parent.iter("Y"):
        if value.text and value.text.strip():
            yield _place(value, request), _figure(value.text, request, f' at t="{value.get("t")}"')


def _place(element: Element, request: Request) -> int:
    text = element.get("t", "").strip()
    if not (text.isdecimal() and len(text) < 9):
        raise request.refusal(f'is not a readable XTbML table: t="{text[:20]}" is no age, duration or year')
    return int(text)


def _figure(text: str, request: Request, where: str = "") -> float:
    try:
        if math.isfinite(figure := float(text)):
            return figure
    except ValueError:
        pass
    raise request.refusal(f"is not a readable XTbML table: {text.strip()[:40]!r}{where} is not a finite number")


def _chosen_part(tables: list[_Table], request: Request) -> list[_Table]:
    """A part is one table, or a select table, perhaps in bands of entry ages, with the ultimate one after it."""
    parts: list[list[_Table]] = []
    for table in (table for table in tables if table.values):
        if parts and parts[-1][-1].axes == _SELECT and (table.axes == _BY_AGE or _is_next_band(parts[-1][-1], table)):
            parts[-1].append(table)
        else:
            parts.append([table])
    if not parts:
        raise request.refusal("holds no rates")
    names = [part[0].name or f"table {number}" for number, part in enumerate(parts, 1)]
    chosen = parts if request.part is None else [parts[request.pick(names)]]
    if not any(part[0].axes in (_BY_AGE, _SELECT, _BY_YEAR) for part in chosen):
        found = "; ".join(dict.fromkeys(" by ".join(part[0].axes) or "no axis" for part in chosen))
        raise request.refusal(f"holds rates by {found}, where we read age, age by year, or select and ultimate")
    if len(chosen) > 1:
        raise request.needs_part(names)
    return chosen[0]


def _is_next_band(one: _Table, other: _Table) -> bool:
    return other.axes == _SELECT and min(other.values)[0] > max(one.values)[0]


def _cells(part: list[_Table], request: Request) -> Iterator[Cell]:
    if part[0].axes == _SELECT:
        yield from _select_and_ultimate(part, request)
    else:
        yield from ((age, None, year or None, rate) for age, year, rate in part[0].values)


def _select_and_ultimate(part: list[_Table], request: Request) -> Iterator[Cell]:
    """The select part is by entry age, and counts its durations from 0 or from 1."""
    select = [value for table in part if table.axes == _SELECT for value in table.values]
    first = min(duration for _, duration, _ in select)
    cells = [(x + d - first, d - first, None, rate) for x, d, rate in select]
    period = max(duration for _, duration, _, _ in cells) + 1
    ultimate = [(age, rate) for table in part if table.axes == _BY_AGE for age, _, rate in table.values]
    if ultimate and _is_by_entry_age(cells, dict(ultimate), period, request):
        request.misread("it read the ultimate rates by attained age, where they are listed by entry age")
        ultimate = [(age + period, rate) for age, rate in ultimate]
    last_age = max((age for age, _ in ultimate), default=math.inf)
    if max(cells)[0] > last_age:
        request.warn(f"its select rates past age {last_age}, where the ultimate ones end, are not read")
    yield from (cell for cell in cells if cell[0] <= last_age)
    yield from ((age, period, None, rate) for age, rate in ultimate)


def _is_by_entry_age(
    select: list[tuple[int, int, None, float]], ultimate: dict[int, float], period: int, request: Request
) -> bool:
    """Of the ultimate part. If it ends before the select part does, it may just continue each entry age's row."""
    if request.files.ages or max(select)[0] <= max(ultimate):
        return request.files.ages == "entry"
    last_select = {age: rate for age, duration, _, rate in select if duration == period - 1 and rate}
    in_row = [ultimate[age - period + 1] / rate for age, rate in last_select.items() if age - period + 1 in ultimate]
    at_same_age = [rate / ultimate[age] for age, rate in last_select.items() if ultimate.get(age)]
    if not in_row or median(in_row) <= 1:
        return False
    if at_same_age and median(at_same_age) < _STRONG_SELECTION:
        request.warn("its ultimate rates are read by entry age, since each continues that age's select rates")
        return True
    if ultimate[max(ultimate)] == 1:
        return False
    cause = "its ultimate part ends before its select part, and may be listed by entry age or by attained age"
    raise request.refusal(cause, AGE_LINES)


def _is_falling(rows: pl.DataFrame) -> bool:
    """Whether the figures start from a radix and fall with age."""
    if rows["duration"].count():
        return False
    of_one_year = rows.filter(pl.col("year").eq_missing(pl.col("year").max())).sort("age")["rate"].to_list()
    return of_one_year[0] >= 1 and of_one_year[-1] < of_one_year[0] and all(a >= b for a, b in pairwise(of_one_year))


def _are_birth_years(title: str, is_survivors: bool, request: Request) -> bool:
    """The format has one name for both kinds of year. The survivors of a generation table are those of a cohort."""
    if request.files.years or request.is_scale:
        return request.files.years == "birth"
    said = years_in(title)
    if is_survivors and said is None:
        raise request.refusal("does not say whether its years are calendar years or years of birth", YEAR_LINES)
    if not is_survivors and said in ("birth", "either"):
        request.warn(f"its years are read as calendar years; for years of birth, set {YEAR_LINES[1]}")
    return is_survivors and said != "calendar"
