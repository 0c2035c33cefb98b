"""Take a file's tables apart into points: each one rate with its maturity, date and currency, as written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from suffisa.schemas.cells.columns import plain
from suffisa.schemas.cells.dates import DateStyle, date_orders
from suffisa.schemas.faults import FaultLog, Place, refusal
from suffisa.schemas.market import labels
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.layout import Table, at
from suffisa.schemas.market.sources import tables_of
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.grid import check_row_limit

LAST_WEEK = 24
"""A month-end is any day from this one on."""
_NO_RATE = {"", "null", "\\n", "na", "n/a", "#n/a", "n.a.", "-", "–", ".", "..", "...", "…"}
_ABOUT_THE_FILE = re.compile(r"publi|erstellt|created|export|printed|download|updated|aktualisiert", re.IGNORECASE)
_KEY_UNDER_FILES = re.compile(r"; [^;]* under \[files\].*")
"""Advice that only a closing can follow."""
_COUNTED_IN = re.compile(
    r"(?:maturit|laufzeit|term|tenor|[ée]ch[ée]ance|dur[ée]e)[a-zé]*[\W_]+(?:(?:in|en)[\W_]+)?"
    r"(months|monaten?|mois|days|tagen?|jours)\b|^(months?|monate?|mois|days|tage)$",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass(frozen=True, eq=False)
class Series:
    """A column of figures, and what its headings say of all of them."""

    table: Table
    column: int
    name: str
    """Its headings without maturity and date."""
    currency: str | None
    maturity: str | None
    day: str | None
    rank: int
    """0 for our own name of a rate, 1 for another name or a heading that is a key, 2 for anything else."""

    @property
    def title(self) -> str:
        return self.table.titles[self.column]

    @property
    def is_across(self) -> bool:
        return bool(self.currency or self.maturity or self.day)

    @property
    def is_plain(self) -> bool:
        """Whether the file is a list of rates under our own names, in which nothing may be left open."""
        return self.rank == 0 and not self.is_across and not self.table.is_national_banks


@dataclass(frozen=True, slots=True)
class Point:
    series: Series
    row: int
    cells: list[str]
    years: float | None
    day: date | str | None
    """Text is the reason why it cannot be read."""
    currency: str | None
    kind: str
    """The row's other words, such as "swap" or "with VA"."""

    @property
    def table(self) -> Table:
        return self.series.table

    @property
    def written(self) -> str:
        return at(self.cells, self.series.column)

    @property
    def is_empty(self) -> bool:
        return self.written.lower() in _NO_RATE

    def place(self, key: str) -> Place:
        """Of its rate, or of one of its keys."""
        table, column = self.table, self.table.keys.get(key)
        if column is None and key != "rate":
            return Place(table.name, table.head[-1][0], self.series.title)
        column = self.series.column if column is None else column
        return Place(table.name, self.row, table.titles[column], at(self.cells, column)[:120] or None)


def read_points(file: InputFile, choices: Choices, reference: str | None = None) -> list[Point]:
    """`reference` is how the closing names the file, perhaps among others."""
    if not choices.is_stored:
        check_row_limit(file)
    found = [_without_own_columns(table, choices) for table in tables_of(file, choices.settings)]
    sheets = {table: series for table in found if (series := _series_of(table, choices))}
    if not sheets:
        raise refusal(file.name, "has no column of rates beside its maturities or dates")
    tables = _wanted_sheets(sheets, choices, reference or file.name)
    for table in tables:
        _check_shape(table)
    return [point for table in tables for point in _points(table, sheets[table], choices)]


def warn(table: Table, text: str) -> None:
    if text not in table.grid.file.warnings:
        table.grid.file.warnings.append(text)


def listed(names: list[str], most: int = 60) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def columns_found(table: Table) -> str:
    return f"its columns are {listed([title for n, title in enumerate(table.titles) if table.words(n)])}"


def _wanted_sheets(sheets: dict[Table, list[Series]], choices: Choices, reference: str) -> list[Table]:
    """Sheets that are named for a month or a currency each belong together. Of others, the user picks one."""
    titles = {table: table.grid.title or "" for table in sheets}
    subjects = {(*sorted(labels.dates_in(title)), *sorted(labels.currencies_in(title))) for title in titles.values()}
    ours = [table for table, series in sheets.items() if any(one.is_plain for one in series)]
    if len(sheets) == 1 or (len(subjects) == len(sheets) and all(subjects)):
        return list(sheets)
    if len(ours) == 1:
        others = [title for table, title in titles.items() if table is not ours[0]]
        warn(ours[0], f"the sheet {titles[ours[0]]} was read, and not {listed(others)}")
        return ours
    likely = next((table for table in sheets if plain(titles[table]) == "rfrspotnova"), next(iter(sheets)))
    raise refusal(
        likely.name,
        f"has rates on several sheets ({listed(list(titles.values()))}); {titles[likely]} has the columns "
        f"{listed(likely.titles[min(likely.keys.values(), default=0) :], 8)}. "
        f"To read that one, {choices.to_name(f'{reference}#{titles[likely]}')}",
    )


def _without_own_columns(table: Table, choices: Choices) -> Table:
    own = {plain(name) for name in choices.settings.others}
    keys = {key: n for key, n in table.keys.items() if n < table.width and plain(table.titles[n]) not in own}
    return replace(table, keys=keys)


def _series_of(table: Table, choices: Choices) -> list[Series]:
    own = {plain(name) for name in choices.settings.others}
    columns = [n for n in range(table.width) if n not in table.keys.values() and plain(table.titles[n]) not in own]
    series = [_series(table, column, choices) for column in columns]
    with_figures = [one for one in series if any(labels.is_number(at(cells, one.column)) for _, cells in table.body)]
    return [one for one in series if one.rank == 0 or one in with_figures]


def _series(table: Table, column: int, choices: Choices) -> Series:
    words = table.words(column)
    days = [word for word in words if labels.is_date(word)]
    days += [str(day) for word in words for day in sorted(labels.dates_in(word))]
    maturities = [found for word in words if not labels.is_date(word) and (found := labels.maturity_in(word))]
    currencies = [codes.pop() for codes in map(labels.currencies_in, reversed(words)) if len(codes) == 1]
    currency = None if table.keys.keys() & {"currency", "country"} else next(iter(currencies), None)
    maturity = maturities[-1] if maturities and "maturity" not in table.keys else None
    day = days[0] if days and "date" not in table.keys else None
    if any(plain(word) in map(plain, choices.rate_names) for word in words):
        rank = 0
    elif any(map(labels.names_another_figure, words)):
        rank = 2
    else:
        rank = 1 if currency or maturity or day or any(map(labels.names_a_rate, words)) else 2
    name = " / ".join(filter(None, map(labels.series_name, words)))
    return Series(table, column, name or ("" if words else table.titles[column]), currency, maturity, day, rank)


def _check_shape(table: Table) -> None:
    """A cell too many may be half of a rate, and one too few may shift the others or lose the currency."""
    log, delimiter = FaultLog(), table.grid.delimiter
    needed = table.width if delimiter == " " else table.keys.get("currency", 0) + 1
    is_habit = delimiter != " " and sum(len(cells) < needed for _, cells in table.body) > max(len(table.body) // 5, 1)
    for row, cells in table.body if delimiter else ():
        if any(cells[table.width :]) or (len(cells) < needed and not is_habit):
            place = Place(table.name, row, value=(delimiter or "").join(cells)[:120])
            log.add_place(f"the row does not have the {table.width} cells of its header", place)
    for key, column in table.keys.items():
        named = [n for n, title in enumerate(table.titles) if plain(title) == plain(table.titles[column])]
        if len(named) > 1:
            log.add(table.name, f"has the column {key} twice: as no. {named[0] + 1} and as no. {named[1] + 1}")
    log.refuse_if_any()


def _points(table: Table, series: list[Series], choices: Choices) -> Iterator[Point]:
    keys, style, per_year = table.keys, _date_style(table, series, choices), _periods_a_year(table)
    usual_day, usual_currency = _stated_day(table), _stated_currency(table, series)
    taken = {*keys.values(), *(one.column for one in series)}
    wordy = [column for column in range(table.width) if column not in taken]
    is_by_row = not any(one.currency or one.is_plain for one in series)  # Rows such as "CHF swap".
    for row, cells in table.body:
        own = {key: at(cells, column) for key, column in keys.items()}
        kind = " / ".join(filter(None, (at(cells, column) for column in wordy)))
        written = own.get("currency", own.get("country"))
        currency = written and (labels.currency_of(written) or written.upper())
        if written is None and is_by_row and len(named := labels.currencies_in(kind)) == 1:
            currency = named.pop()
        for one in series:
            maturity, day = own.get("maturity", one.maturity), own.get("date", one.day)
            years = labels.years_of(maturity, per_year) if maturity else None
            when = usual_day if day is None else labels.day_of(day, style) if day else "is empty"
            if choices.flag and isinstance(when, str):
                when = _KEY_UNDER_FILES.sub("; write it as 2025-12-31", when)
            yield Point(one, row, cells, years, when, currency or one.currency or usual_currency, kind)


def _date_style(table: Table, series: list[Series], choices: Choices) -> DateStyle:
    settings, column = choices.settings, table.keys.get("date")
    days = [one.day for one in series] if column is None else [at(cells, column) for _, cells in table.body]
    orders = date_orders(pl.Series(days, dtype=pl.String).unique())
    style = DateStyle(settings.date_order or (orders.pop() if len(orders) == 1 else None), None, settings.time_zone)
    first = settings.two_digit_years_from or (settings.valuation_date and settings.valuation_date.year - 50)
    return replace(style, years=range(first, first + 100) if first else labels.RECENT_YEARS)


def _periods_a_year(table: Table) -> float:
    """12 where bare maturities are said to be in months."""
    column = table.keys.get("maturity")
    headings = [] if column is None else table.words(column)
    corner = [word for key in table.keys.values() for word in table.words(key) if not labels.key_of(word)]
    found = _COUNTED_IN.search("\n".join([*headings, *corner, *(note for note in table.notes if " " in note)]))
    in_years = any(re.search("year|jahr|ann[ée]e", heading, re.IGNORECASE) for heading in headings)
    return labels.periods_a_year(found[1] or found[2]) if found and not in_years else 1.0


def _stated_day(table: Table) -> date | str | None:
    """That of the sheet's title; else the one on which the notes and the file's name agree."""
    if len(of_sheet := labels.dates_in(table.grid.title or "")) == 1:
        return of_sheet.pop()
    notes = [note for note in table.notes if not _ABOUT_THE_FILE.search(note)]
    notes += [word for column in table.keys.values() for word in table.words(column)]
    of_notes = {day for note in notes for day in labels.dates_in(note) if day.day >= LAST_WEEK}
    of_name = labels.dates_in(table.name.rsplit("/", 1)[-1]) or labels.dates_in(table.name)
    agreed = {day for day in of_notes if any((day.year, day.month) == (d.year, d.month) for d in of_name)}
    short = labels.short_dates_in(" ".join([*notes, table.name]))
    days = sorted(agreed or of_notes | of_name or {day for day in short if day.day >= LAST_WEEK})
    if len(days) > 1:
        return f"could be {' or '.join(map(str, days))}, by the file's name and notes; add a column date"
    return days[0] if days else None


def _stated_currency(table: Table, series: list[Series]) -> str | None:
    if table.keys.keys() & {"currency", "country"} or any(one.currency for one in series):
        return None
    corner = [word for column in table.keys.values() for word in table.words(column)]
    for text in (table.grid.title or "", "\n".join([*table.notes, *corner]), table.name.rsplit("/", 1)[-1]):
        if len(found := labels.currencies_in(text)) == 1:
            return found.pop()
    folders = [value for key, value in table.grid.file.partition if plain(key) in labels.KEY_NAMES["currency"].split()]
    return folders[0].upper() if folders else "CHF" if table.is_national_banks else None
