"""Pick the points that are wanted from a file that holds several curves, or say how the user can."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import TypeVar

from suffisa.schemas.cells.columns import plain
from suffisa.schemas.faults import InputError, refusal
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.labels import key_of
from suffisa.schemas.market.other_figures import not_zero_rates, wrong_figure
from suffisa.schemas.market.points import Point, columns_found, listed, warn

Key = TypeVar("Key", bound=Hashable)


def grouped(points: Iterable[Point], key: Callable[[Point], Key]) -> dict[Key, list[Point]]:
    groups: dict[Key, list[Point]] = defaultdict(list)
    for point in points:
        groups[key(point)].append(point)
    return dict(groups)


def of_currency(points: list[Point], currency: str | None, choices: Choices, usual: str | None = None) -> list[Point]:
    """One series from each table, or none. A table that names no currency is taken to be in the `usual` one."""
    if name := choices.columns.get(currency or "", choices.columns.get("")):
        points = _named(points, name, currency, choices)
    chosen = []
    for table, every in grouped(points, lambda point: point.table).items():
        is_mixed = "currency" not in table.keys and any(point.currency for point in every)
        unnamed = {p.series: usual if p.series.is_plain or not is_mixed else None for p in every}
        own = [point for point in every if currency in (None, point.currency or unnamed[point.series])]
        if own:
            chosen += _one_series(own, every, currency, choices, is_named=bool(name))
    return [replace(point, currency=currency) if point.currency != currency else point for point in chosen]


def in_usual_currency(points: list[Point], usual: str) -> list[Point]:
    """One plain list with no column of currencies is in the usual one, whatever its name or a note may mention."""
    first = points[0]
    if first.currency in (None, usual) or first.table.keys.keys() & {"currency", "country"}:
        return points
    if any(point.table is not first.table or point.series.currency for point in points) or not first.series.is_plain:
        return points
    warn(first.table, f"mentions {first.currency}, but was read as {usual}; if that is wrong, add a column currency")
    return [replace(point, currency=usual) for point in points]


def only_currency(points: list[Point], choices: Choices) -> str | None:
    """For a command that reads one curve and was told no currency."""
    if name := choices.columns.get(""):
        points = _named(points, name, None, choices)
    points = [point for point in points if point.series.is_plain] or points
    currencies = sorted({point.currency for point in points if point.currency})
    if len(currencies) > 1:
        example = "CHF" if "CHF" in currencies else currencies[0]
        cause = f"has curves in {listed(currencies)}; {columns_found(points[0].table)}"
        raise refusal(points[0].table.name, f"{cause}. To pick one, add --currency {example}")
    return currencies[0] if currencies else None


def no_curve(points: list[Point], currency: str, choices: Choices) -> str:
    """What a file has instead, and how to read that."""
    currencies = sorted({point.currency for point in points if point.currency})
    found = columns_found(points[0].table) + (f", and its currencies {listed(currencies)}" if currencies else "")
    open_to_it = (p.series for p in points if not p.currency or (p.series.is_plain and "currency" not in p.table.keys))
    unclaimed = min(open_to_it, key=lambda series: series.rank, default=None)
    if unclaimed is None or not unclaimed.name:
        return found
    return f"{found}. If {unclaimed.name} is the {currency} curve, {choices.to_pick(unclaimed.name, currency)}"


def _names(point: Point) -> set[str]:
    series = point.series
    words = (series.name, series.title, *series.name.split(" / "), point.kind, *point.kind.split(" / "))
    return {plain(word) for word in (*words, f"no. {series.column + 1}", _country(point)) if word}


def _country(point: Point) -> str:
    return (point.place("country").value or "") if "country" in point.table.keys else ""


def _named(points: list[Point], name: str, currency: str | None, choices: Choices) -> list[Point]:
    """A column that the user names for a currency is in that currency, unless another of that name is."""
    named = [point for point in points if plain(name) in _names(point)]
    if not named:
        raise refusal(points[0].table.name, f"has no column or series {name!r}; {columns_found(points[0].table)}")
    if currency is None or any(point.currency == currency for point in named):
        return named
    unclaimed = [point for point in named if point.currency is None or "country" in point.table.keys]
    if not unclaimed and currency in choices.columns:
        unclaimed = [point for point in named if "currency" not in point.table.keys]
    return [replace(point, currency=currency) for point in unclaimed]


def _one_series(
    own: list[Point], every: list[Point], currency: str | None, choices: Choices, is_named: bool
) -> list[Point]:
    best = min(point.series.rank for point in own)
    chosen = [point for point in own if point.series.rank == best]
    series = list(dict.fromkeys(point.series for point in chosen))
    if len({one.name for one in series}) > 1 or (best == 2 and not is_named):
        raise _which(chosen, [one.name or one.title for one in series], currency, choices)
    if len({(one.maturity, one.day) for one in series}) < len(series) and series[0].name:
        raise _which(chosen, [f"no. {one.column + 1}" for one in series], currency, choices)
    points_of = grouped(chosen, lambda point: (point.series, point.day, point.years))
    for rivals in points_of.values():
        if rivals[0].years is not None or "maturity" not in rivals[0].table.keys:
            kinds = list(dict.fromkeys(point.kind for point in rivals))
            if len(kinds) > 1 and all(kinds):
                raise _which(chosen, kinds, currency, choices)
    if not is_named:
        _warn_of_unread(chosen, every, currency, choices)
    return chosen


def _which(points: list[Point], names: list[str], currency: str | None, choices: Choices) -> InputError:
    usable = [name for name in names if not wrong_figure(name)]
    if not usable:
        return refusal(points[0].table.name, not_zero_rates(names[0], str(wrong_figure(names[0]))))
    likely = next((name for name in usable if re.search("eidgen|conf[eé]d|no.va", name, re.IGNORECASE)), usable[0])
    rates = f"{currency} rates" if currency else "rates"
    cause = f"does not show which are the {rates} to read, of {listed(names)}; {columns_found(points[0].table)}"
    return refusal(points[0].table.name, f"{cause}. To read {likely}, {choices.to_pick(likely, currency)}")


def _warn_of_unread(chosen: list[Point], every: list[Point], currency: str | None, choices: Choices) -> None:
    """Another currency's column cannot be the wanted one, nor can one of EIOPA's other countries."""
    table, read = chosen[0].table, {point.series for point in chosen}
    rivals = [point for point in every if currency is None or point.series.currency in (None, currency)]
    others = [point for point in rivals if point.series not in read]
    with_rates = [point.series for point in others if re.search(r"\d[.,]\d|%", point.written)]
    unread = list(dict.fromkeys(series.title for series in with_rates if not key_of(series.title)))
    if unread and not (table.is_eiopas and chosen[0].series.currency):
        usable = [title for title in unread if not wrong_figure(title)]
        advice = f"; to read that, {choices.to_pick(usable[0], currency)}" if usable else ""
        read_titles = listed([point.series.title for point in chosen], 3)
        warn(table, f"the rates are those of {read_titles}, and {listed(unread)} is not read{advice}")
