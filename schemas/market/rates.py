"""From the chosen points to checked rates: fractions, with yearly compounding."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from suffisa.schemas.cells.numbers import parse_numbers
from suffisa.schemas.faults import FaultLog, Place, refusal
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.conventions import DIVISORS, heading_units, is_continuous, remark_in, stated_units, unit_of
from suffisa.schemas.market.layout import Table
from suffisa.schemas.market.other_figures import check_figures
from suffisa.schemas.market.points import Point, Series, columns_found, listed, warn
from suffisa.schemas.market.selection import grouped
from suffisa.schemas.market.sources import shown_in_per_cent

HIGHEST_RATE = 0.15
LOWEST_RATE = -HIGHEST_RATE / 3
_USUAL_RATES = (-0.015, 0.05)
"""A bare figure outside these is as likely a small rate in per cent as a large one written as a fraction."""
_BASIS_POINTS = re.compile(r"\s*bps?$", re.IGNORECASE)


@dataclass
class Faults:
    """A cell that many points share, such as a maturity beside several currencies, is listed once."""

    log: FaultLog
    seen: set[tuple[str, Place]]

    @classmethod
    def none(cls, keep_all: bool = False) -> "Faults":
        return cls(FaultLog(keep_all), set())

    def add(self, point: Point, key: str, cause: str) -> None:
        place = point.place(key)
        if (key, place) not in self.seen:
            self.seen.add((key, place))
            self.log.add_place(f"{key} {cause}", place)


def with_maturities(points: list[Point], longest: float, faults: Faults) -> list[Point]:
    """The National Bank's files also hold the yields of other borrowers, under codes that are no maturity."""
    kept = []
    for table, own in grouped(points, lambda point: point.table).items():
        if "maturity" not in table.keys and not any(point.series.maturity for point in own):
            raise refusal(table.name, f"the column maturity is missing; {columns_found(table)}")
        others = [point for point in own if point.years is None]
        if others and (table.is_national_banks or "maturity" not in table.keys):
            codes = [point.place("maturity").value or point.series.title for point in others]
            warn(table, f"the series {listed(codes)} name no maturity, and are not read")
            own = [point for point in own if point.years is not None]
        for point in own:
            if point.years is None:
                written = point.place("maturity").value
                faults.add(point, "maturity", "is not a term such as 10, 10Y, 10J or 6M" if written else "is empty")
            elif not 0.01 <= point.years <= longest:
                faults.add(point, "maturity", f"is not between 0.01 and {longest:g} years")
            else:
                kept.append(point)
    return kept


def with_dates(points: list[Point], faults: Faults) -> list[tuple[date, Point]]:
    for point in points:
        if point.day is None:
            cause = "has no date in a column, a heading, a note or its name; name it as curve_2025-11-30.csv, say"
            faults.log.add(point.table.name, f"{cause}; {columns_found(point.table)}")
        elif isinstance(point.day, str) and "date" not in point.table.keys and not point.series.day:
            faults.log.add(point.table.name, f"its date {point.day}")
        elif isinstance(point.day, str):
            faults.add(point, "date", point.day)
    return [(point.day, point) for point in points if isinstance(point.day, date)]


def check_currencies(points: list[Point], faults: Faults, required: bool = False) -> None:
    """Of every row, since a mistyped code would take a quote out of its curve."""
    for point in points:
        if "currency" in point.table.keys and not re.fullmatch("[A-Z]{3}" + "|" * (not required), point.currency or ""):
            faults.add(point, "currency", "is not a code of three letters" if point.currency else "is empty")


def published(points: list[Point], faults: Faults) -> list[Point]:
    """A publisher leaves a rate empty where there is none. In a plain list, that is a fault."""
    for table, empty in grouped((point for point in points if point.is_empty), lambda point: point.table).items():
        if empty[0].series.is_plain:
            for point in empty:
                faults.add(point, "rate", "is empty")
        else:
            first = f"the first in row {empty[0].row}, column {empty[0].series.title}"
            warn(table, f"empty rates are left out: {len(empty):,}, {first}")
    return [point for point in points if not point.is_empty]


def rates_of(
    points: list[Point], every: list[Point], choices: Choices, faults: Faults, key: str = "rate"
) -> list[float]:
    """NaN where there is a fault or an empty cell. `key` may also name a further column of rates."""
    rates: dict[int, float] = {}
    siblings = list(dict.fromkeys(point.series for point in every))
    remarks = {kind: remark_in(kind) for kind in {point.kind for point in points}}
    if key == "rate":
        _check_kind(points, remarks, choices)
    for (series, remark), own in grouped(points, lambda point: (point.series, remarks[point.kind])).items():
        with faults.log.collecting():
            unit = unit_of(series, remark, [one for one in siblings if one.table is series.table], choices)
            if key != "rate":
                unit = next(iter(heading_units(series.table.words(series.table.keys[key]))), unit)
            found = _fractions(own, key, unit, choices, faults)
            rates |= dict(
                zip(map(id, own), _yearly(found, series, remark, choices) if key == "rate" else found, strict=True)
            )
    return [rates.get(id(point), math.nan) for point in points]


def _check_kind(points: list[Point], remarks: dict[str, str], choices: Choices) -> None:
    """Before any range, whose advice on the unit would lead astray."""
    for own in grouped(points, lambda point: (point.table, point.series.name)).values():
        check_figures(own, bool(choices.unit or stated_units(own[0].series, remarks[own[0].kind])), choices)


def _fractions(points: list[Point], key: str, unit: str | None, choices: Choices, faults: Faults) -> list[float]:
    """A cell's own sign goes before the unit of its column, so that none is applied twice."""
    table, texts = points[0].table, [point.place(key).value or "" for point in points]
    bare = pl.Series([_BASIS_POINTS.sub("", text) for text in texts], dtype=pl.String)
    numbers = parse_numbers(bare, "rate", choices.settings.decimal_mark, "CHF")[0].to_list()
    divisor = DIVISORS[unit or "fraction"]
    formatted = frozenset() if table.is_eiopas and not unit else shown_in_per_cent(table)
    rates, unsigned = [], []
    for point, text, number in zip(points, texts, numbers, strict=True):
        if number is None or not math.isfinite(number):
            if key == "rate" or text not in ("", "NULL", "null", "\\N", "NA"):
                faults.add(point, key, "is not a number")
            rates.append(math.nan)
            continue
        is_signed = bool(re.search("[%‰]|bp", text, re.IGNORECASE)) or (point.row, number) in formatted
        rate = number / (DIVISORS["bp"] if _BASIS_POINTS.search(text) else 1 if is_signed else divisor)
        unsigned += [] if is_signed else [number]
        if not LOWEST_RATE <= rate <= HIGHEST_RATE:
            faults.add(point, key, _out_of_range(unit, is_signed, choices))
            rate = math.nan
        rates.append(rate)
    if unsigned and key == "rate":
        _note_unit(points[0].series, unit, unsigned, len(unsigned) < len(rates), choices)
    return rates


def _out_of_range(unit: str | None, is_signed: bool, choices: Choices) -> str:
    if unit or is_signed:
        return f"is not between {LOWEST_RATE:.0%} and {HIGHEST_RATE:.0%}" + ("" if is_signed else f", read as {unit}")
    advice = choices.to_set("unit", "percent")
    return f"is not between {LOWEST_RATE:g} and {HIGHEST_RATE:g}; is it in per cent? Write 1.5% as 0.015, or {advice}"


def _note_unit(series: Series, unit: str | None, bare: list[float], beside_signed: bool, choices: Choices) -> None:
    """Small rates are in range in either unit, so a doubt is told."""
    table, (low, high) = series.table, _USUAL_RATES
    if unit is None and not table.is_eiopas:
        are_whole_per_cents = len(set(bare)) > 1 and all(round(number, 2) == number for number in bare)
        if are_whole_per_cents or (beside_signed and any(bare)) or not all(low < number < high for number in bare):
            largest = max(bare, key=abs)
            advice = f"{choices.to_set('unit', 'percent')}; if not, {choices.to_set('unit', 'fraction')}"
            _warn_once(
                table,
                "states no unit",
                f", so {largest:g} was read as {100 * largest:g}%. If it is in per cent, {advice}",
            )
    elif unit not in (None, "fraction") and (table.is_eiopas or not choices.unit):
        if series.is_plain:
            _misread(table, "its unit was passed over")
        if 0 < max(map(abs, bare)) < high and not table.is_national_banks:
            advice = choices.to_set("unit", "fraction")
            _warn_once(
                table, f"is read in the unit {unit}", f", which makes its rates tiny. If they are fractions, {advice}"
            )


def _warn_once(table: Table, start: str, rest: str) -> None:
    if not any(warning.startswith(start) for warning in table.grid.file.warnings):
        warn(table, start + rest)


def _misread(table: Table, clause: str) -> None:
    if clause not in table.grid.file.misread_before:
        table.grid.file.misread_before.append(clause)


def _yearly(rates: Sequence[float], series: Series, remark: str, choices: Choices) -> list[float]:
    table = series.table
    if not is_continuous(series, remark, choices):
        return list(rates)
    if choices.par:
        raise refusal(table.name, "has continuously compounded rates, which are zero rates and not par rates")
    if not choices.compounding:
        warn(table, "its rates are continuously compounded, and were converted to yearly compounding")
        if series.is_plain:
            _misread(table, "its continuous compounding was passed over")
    return [math.expm1(rate) for rate in rates]
