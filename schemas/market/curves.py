"""Read swap curves: one on its own, one for each currency, or the month-ends that make up a closing's base curve."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.arrays import Floats
from suffisa.schemas.faults import refusal
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.points import LAST_WEEK, Point, listed, read_points, warn
from suffisa.schemas.market.rates import Faults, check_currencies, published, rates_of, with_dates, with_maturities
from suffisa.schemas.market.selection import grouped, in_usual_currency, no_curve, of_currency, only_currency
from suffisa.schemas.reading.files import InputFile, Locator
from suffisa.schemas.settings.assets import Market
from suffisa.schemas.settings.closing import Closing

MOST_POINTS = 500
_SAME_MARKET = timedelta(days=7)
"""The curve of the last trading day serves for 1 January."""


@dataclass(frozen=True)
class Quotes:
    """Zero or par rates, with yearly compounding, by rising maturity in years."""

    maturities: Floats
    rates: Floats


def read_curve(file: InputFile, llp: float, choices: Choices, currency: str | None, day: date | None) -> Quotes:
    every, faults = read_points(file, choices), Faults.none()
    currency = currency or only_currency(every, choices)
    if not (points := of_currency(every, currency, choices, usual=currency)):
        raise refusal(file.name, f"has no curve for {currency}; {no_curve(every, currency or '', choices)}")
    if len({point.currency for point in every if point.currency}) > 1:
        check_currencies(every, faults, required=True)
    points = _of_day(points, day)
    if day:
        _check_day(points, day)
    quotes = _quotes(with_maturities(points, MOST_YEARS, faults), every, choices, faults)
    faults.log.refuse_if_any()
    return _liquid(quotes, llp, file.name)


def read_by_currency(file: InputFile, currencies: list[str], day: date, choices: Choices) -> dict[str, Quotes]:
    """Whole curves, for the SST relief: it holds for every currency or for none, so each must have one."""
    every, faults, curves = read_points(file, choices), Faults.none(), {}
    check_currencies(every, faults, required=True)
    for currency in currencies:
        with faults.log.collecting():
            points = of_currency(every, currency, choices)
            if all(point.is_empty for point in points):
                cause = f"has no curve for {currency}, and the relief must cover every currency"
                raise refusal(file.name, f"{cause}; {no_curve(every, currency, choices)}")
            points = with_maturities(_of_day(points, day), MOST_YEARS + 4, faults)
            if (days := _days(points)) and len(days) == 1 and abs(days[0] - day) > _SAME_MARKET:
                warn(points[0].table, f"has the curve of {days[0]}, which was used for {day}")
            curves[currency] = _quotes(points, every, choices, faults)
    faults.log.refuse_if_any()
    return curves


def read_month_ends(
    locator: Locator, market: Market, closing: Closing, currencies: list[str], parameters: ParameterSet, keep_all: bool
) -> dict[str, dict[date, Quotes]]:
    """For each currency, the curves of the month-ends before the valuation month (directive, 10.2)."""
    settings = closing.layout((), others=closing.own_columns)
    par = market.curve_rates == "par" if "curve_rates" in market.model_fields_set else None
    choices = Choices(
        market.curve_unit,
        market.curve_compounding,
        market.curve_columns,
        None,
        par,
        settings,
        is_stored=locator.is_stored,
    )
    faults, today = Faults.none(keep_all), closing.valuation_date
    every = in_usual_currency(_points_of_all(locator, market, choices, faults), closing.currency)
    name = every[0].table.name if len({point.table.name for point in every}) == 1 else market.curve_files
    count, this_month = int(parameters["directive.base_curve_months"]), 12 * today.year + today.month - 1
    months = [f"{number // 12}-{number % 12 + 1:02}" for number in range(this_month - count, this_month)]
    check_currencies(every, faults)
    curves, lacking = {}, {}
    for currency in currencies:
        with faults.log.collecting():
            points = of_currency(every, currency, choices, closing.currency)
            lacking[currency] = "" if points else f"; {no_curve(every, currency, choices)}"
            by_day = _month_ends(points, months, today, faults)
            curves[currency] = {
                day: _quotes(with_maturities(own, MOST_YEARS, faults), every, choices, faults)
                for day, own in by_day.items()
            }
    faults.log.refuse_if_any()
    for currency, by_date in curves.items():
        with faults.log.collecting():
            _check_months(list(by_date), months, currency, name, lacking[currency])
            curves[currency] = _alike(by_date, parameters[f"T3.{currency}.llp"], currency, name)
    faults.log.refuse_if_any()
    return curves


def _days(points: list[Point]) -> list[date]:
    return sorted({point.day for point in points if isinstance(point.day, date) and not point.is_empty})


def _of_day(points: list[Point], day: date | None) -> list[Point]:
    """One curve. Dates that differ from row to row while no maturity repeats are those on which they fall due."""
    if len({point.years for point in points}) == len(points):
        return points
    _check_readable(points)
    if len({point.day for point in points}) == 1 or not (days := _days(points)):
        return points
    if day in days:
        return [point for point in points if point.day == day or not isinstance(point.day, date)]
    found = listed(list(map(str, days))) if len(days) <= 12 else f"{len(days)} days from {days[0]} to {days[-1]}"
    lacking = f", but not of {day}" if day else ""
    raise refusal(points[0].table.name, f"has curves of {found}{lacking}; to pick one, add --date {days[-1]}")


def _check_readable(points: list[Point]) -> None:
    """The dates that a column or a heading gives."""
    faults = Faults.none()
    with_dates([p for p in points if not p.is_empty and (p.series.day or p.place("date").value)], faults)
    faults.log.refuse_if_any()


def _check_day(points: list[Point], day: date) -> None:
    _check_readable(points)
    table, days = points[0].table, _days(points)
    if not days:
        warn(table, f"shows no single date, so nothing says that its curve is that of --date {day}")
    elif day not in days:
        raise refusal(table.name, f"has the curve of {days[0]}, and not that of --date {day}")


def _points_of_all(locator: Locator, market: Market, choices: Choices, faults: Faults) -> list[Point]:
    files: dict[InputFile, str] = {}
    for reference in market.curves:
        with faults.log.collecting():
            files |= {file: reference for file in locator.many(reference) if file not in files}
    points = []
    for file, reference in files.items():
        with faults.log.collecting():
            points += read_points(file, choices, reference)
    faults.log.refuse_if_any()
    return points


def _month_ends(points: list[Point], months: list[str], today: date, faults: Faults) -> dict[date, list[Point]]:
    """A publisher's history may go on daily and past the valuation date. In one plain list, that is a slip."""
    is_one_table = len({point.table for point in points}) == 1
    by_day: dict[date, list[Point]] = {}
    for day, point in with_dates(points, faults):
        is_strict = point.series.is_plain and "date" in point.table.keys
        if is_strict and is_one_table and day > today:
            faults.add(point, "date", f"is after the valuation date, {today}")
        elif is_strict and day.day < LAST_WEEK:
            faults.add(point, "date", "is not at the end of a month")
        elif f"{day:%Y-%m}" in months and day.day >= LAST_WEEK:
            by_day.setdefault(day, []).append(point)
    days = sorted(day for day, own in by_day.items() if own[0].series.is_plain or not all(p.is_empty for p in own))
    last = {day.month: day for day in days}
    for day in [day for day in days if day != last[day.month]]:
        table = by_day[day][0].table
        if not by_day[day][0].series.is_plain and table is by_day[last[day.month]][0].table:
            warn(table, "has several days in a month; the last with rates was taken as its end")
            days.remove(day)
    return {day: by_day[day] for day in days}


def _quotes(points: list[Point], every: list[Point], choices: Choices, faults: Faults) -> Quotes:
    points = sorted(published(points, faults), key=lambda point: point.years or 0)
    for years, alike in grouped(points, lambda point: point.years or 0).items():
        for point in alike[1:]:
            elsewhere = "" if point.table is alike[0].table else f", also in {alike[0].table.name}"
            faults.add(point, "maturity", f"stands twice in one curve{elsewhere}")
        if choices.par and years > 1 and years % 1:
            faults.add(alike[0], "maturity", "of a par rate must be whole years, or below one")
    return Quotes(np.array([point.years for point in points]), np.array(rates_of(points, every, choices, faults)))


def _check_months(days: list[date], months: list[str], currency: str, name: str, found: str) -> None:
    missing = sorted(set(months) - {f"{day:%Y-%m}" for day in days})
    if missing or len(days) != len(months):
        cause = f"the end of {listed(missing)} is missing" if missing else "a month has two dates"
        needs = f"the base curve needs the {len(months)} month-ends from {months[0]} to {months[-1]}"
        raise refusal(name, f"has {len(days)} {currency} curves, and {needs}: {cause}{found}")


def _alike(curves: dict[date, Quotes], llp: float, currency: str, name: str) -> dict[date, Quotes]:
    """The liquid part of each, which must have the same maturities in all."""
    liquid = {day: _liquid(quotes, llp, name) for day, quotes in curves.items()}
    for maturity, count in Counter(years for quotes in liquid.values() for years in quotes.maturities).items():
        if count < len(liquid):
            cause = f"only some {currency} curves have the maturity {maturity:g}; is a row missing or mistyped?"
            raise refusal(name, cause)
    return liquid


def _liquid(quotes: Quotes, llp: float, file: str) -> Quotes:
    """Smith-Wilson takes the quotes up to the last liquid point, and replaces those beyond."""
    liquid = quotes.maturities <= llp
    if not 0 < liquid.sum() <= MOST_POINTS:
        raise refusal(
            file, f"a curve needs from 1 to {MOST_POINTS} maturities up to the last liquid point, {llp:g} years"
        )
    return Quotes(quotes.maturities[liquid], quotes.rates[liquid])
