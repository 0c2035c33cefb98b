"""Dates as people and systems write them: 2025-12-31, 31.12.2025, 20251231, Excel's day numbers."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import polars as pl

from suffisa.schemas.cells.columns import plain

FIRST_DAY, LAST_DAY = date(1850, 1, 1), date(2299, 12, 31)
NO_END = date(9999, 12, 31)
"""What any day of the year 9999 is read as, where a date may be open."""
HOME_ZONE = "Europe/Zurich"
DAY_ZERO = {1900: date(1899, 12, 30), 1904: date(1904, 1, 1), 1960: date(1960, 1, 1), 1970: date(1970, 1, 1)}
"""By the year from which day numbers count: Excel's two systems; SAS and Stata; R and Unix."""

NO_DATE = f"is not a date that exists between {FIRST_DAY.year} and {LAST_DAY.year}"
NO_DAY_ZERO = "could be a year or a day number; if it is a day number, set day_numbers_from under [files]"
NO_ORDER = 'could be day first or month first; set date_order = "dmy" or "mdy" under [files]'
NO_CENTURY = "has a two-digit year that could be in either century; set two_digit_years_from under [files]"
NO_ZONE = (
    "is an hour or two before midnight with no zone, as a Swiss date stored in UTC is; "
    'set time_zone = "UTC" under [files] if so, or "Europe/Zurich" to take the day as written'
)

_UTC = r"(?:Etc/)?(?:Z|Zulu|UTC?|UCT|GMT|Universal|Greenwich)?(?:[+-]?0+(?::00)?)?(?: ?(?:UTC|GMT))?"
_TIME = r"(?P<clock>\d\d?[:.]\d\d(?:[:.]\d\d(?:[:.,]\d+)?)?|\d{6})\s*(?P<half>[AP]M)?"
_ZONE = r"(?P<zone>(?:Z|UTC?|GMT|CES?T|MES?Z|Etc/\w+|Europe/Zurich)?(?: ?[+-]\d\d?(?::?\d\d)?(?: UTC| GMT)?)?)"
_CLOCK = rf"(?:(?:[-T ,:_]+|(?<=\d{{8}})){_TIME}\s*{_ZONE}(?:\[[\w/]+\])?)?"
_PLAIN_FORMS = {"%d.%m.%Y": r"^[0-9]{2}\.[0-9]{2}\.[0-9]{4}$", "%Y-%m-%d": r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$"}
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
        r"(?P<one>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:er|st|nd|rd|th|\.)?[- ]?(?P<name>[^\W\d]{3,10})\.?[- ,]*(?P<year>\d{4}|\d\d)",
        r"(?P<name>[^\W\d]{3,10})\.? +(?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
    )
]
_MONTH_NAMES = (
    "january januar janvier gennaio",
    "february februar fevrier febbraio",
    "march marz maerz mrz mars marzo",
    "april avril aprile",
    "may mai maggio",
    "june juni juin giugno",
    "july juli juillet luglio",
    "august aout agosto",
    "september septembre settembre",
    "october oktober octobre ottobre",
    "november novembre",
    "december dezember decembre dicembre",
)


@dataclass(frozen=True)
class DateStyle:
    """What settles a date that its own text does not."""

    order: str | None = None
    years: range | None = None
    """The years that a two-digit year can mean."""
    time_zone: str | None = None
    """The zone of timestamps that name none."""
    open_ended: bool = False
    day_zero: date | None = None
    """What day numbers count from, where that is known."""


def date_orders(cells: pl.Series) -> set[str]:
    """The orders, "dmy" or "mdy", that a column's dates with slashes or dashes leave no doubt about."""
    parts = cells.str.extract_groups(r"^\s*(\d\d?)[-/](\d\d?)[-/]\d").struct.unnest().cast(pl.Int32, strict=False)
    return {order for order, days in zip(("dmy", "mdy"), parts, strict=True) if (days > 12).any()}


def plain_dates(cells: pl.Series) -> pl.Series | None:
    """The dates of a column that has only possible ones, all written as 31.12.2025 or all as 2025-12-31."""
    for form, spelling in _PLAIN_FORMS.items():
        if all(part.str.contains(spelling).all() for part in (cells.head(10), cells)):
            days = cells.str.to_date(form, strict=False, cache=False)
            return days if days.is_between(FIRST_DAY, LAST_DAY).sum() == cells.count() else None
    return None


@lru_cache(maxsize=1 << 17)
def parse_date(text: str, style: DateStyle) -> date | str:
    """The date that `text` means, or the reason why it means none."""
    if style.open_ended and re.fullmatch(r"2958[1-4]\d\d([.,]\d+)?|9{8}|99\.99\.9999|9999(-99-99)?", text):
        return NO_END  # Excel's day numbers of that year, and a field filled with nines.
    if days := re.fullmatch(r"(-?[1-9]\d{0,4}|0)([.,]\d+)?", text):
        return _of_day_number(int(days[1]), style)
    match = next((found for form in _FORMS if (found := form.fullmatch(text))), None)
    if match is None:
        return NO_DATE
    parts = match.groupdict()
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        if style.open_ended and parts["year"] == str(NO_END.year):
            return NO_END
        if style.order is None and one != other and min(one, other) <= 12:
            return NO_ORDER
        day, month = (other, one) if style.order == "mdy" else (one, other)
    else:
        day, month = int(parts["day"]), _month(parts["name"]) if "name" in parts else int(parts["month"])
    years = [int(parts["year"])]
    if len(parts["year"]) == 2:
        years = [year for year in style.years or () if year % 100 == years[0]]
        if len(years) != 1:
            return NO_CENTURY
    try:
        written = date(years[0], month, day)
        if style.open_ended and written.year == NO_END.year:
            return NO_END
        if not FIRST_DAY <= written <= LAST_DAY:
            return NO_DATE
        return _day_of(written, parts["clock"], parts["half"], parts["zone"], style)
    except ValueError:
        return NO_DATE


def latest_day_number(cells: pl.Series) -> int | None:
    latest = cells.str.extract(r"^([1-9]\d{4})(?:[.,]\d+)?$").cast(pl.Int32).max()
    return latest if isinstance(latest, int) else None


def _of_day_number(days: int, style: DateStyle) -> date | str:
    """Excel's have five digits from May 1927 on. One with four could as well be a year."""
    counts_from_its_middle = style.day_zero is not None and style.day_zero > DAY_ZERO[1904]
    if days < 10_000 and not counts_from_its_middle:
        return NO_DATE if days == 0 or style.day_zero else NO_DAY_ZERO
    day = (style.day_zero or DAY_ZERO[1900]) + timedelta(days)
    return day if day >= FIRST_DAY else NO_DATE


def timestamp_days(stamps: pl.Series, time_zone: str | None) -> pl.Series:
    """The calendar day of each timestamp, by the rules of `_day_of`; null where it is ambiguous."""
    zone = getattr(stamps.dtype, "time_zone", None)
    in_utc = stamps.dt.replace_time_zone("UTC") if zone is None else stamps
    at_home = in_utc.dt.convert_time_zone(HOME_ZONE)
    is_swiss_midnight = (at_home.dt.time() == time()).fill_null(False)
    if _is_utc(zone or time_zone):
        return at_home.dt.date()
    if zone:
        return at_home.dt.date().zip_with(is_swiss_midnight, stamps.dt.date())
    return stamps.dt.date() if time_zone else stamps.dt.date().set(is_swiss_midnight, None)


def _day_of(written: date, clock: str | None, half: str | None, zone: str | None, style: DateStyle) -> date | str:
    """A moment in UTC, or a Swiss midnight in any zone, counts on its Swiss day; any other on the day it shows."""
    if clock is None:
        return written
    hours, minutes, seconds, *_ = map(int, (*re.findall(r"\d\d?", clock), 0))
    hours = hours % 12 + 12 * (half.upper() == "PM") if half else hours
    offset = re.search(r"([+-])(\d\d?):?(\d\d)?", zone or "")
    ahead = timedelta(hours=int(offset[1] + offset[2]), minutes=int(offset[1] + (offset[3] or "0"))) if offset else None
    moment = datetime.combine(written, time(hours, minutes, seconds), UTC) - (ahead or timedelta())
    at_home = moment.astimezone(ZoneInfo(HOME_ZONE))
    if _is_utc(zone or style.time_zone) or (ahead and at_home.time() == time()):
        return at_home.date()
    return NO_ZONE if not zone and not style.time_zone and at_home.time() == time() else written


def _is_utc(zone: str | None) -> bool:
    return bool(zone and re.fullmatch(_UTC, zone.strip(), re.IGNORECASE))


def _month(name: str) -> int:
    """The month of an English, German, French or Italian name or its short form; 0 if there is not just one."""
    start = plain(name)
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(w.startswith(start) for w in names.split())]
    return months[0] if len(months) == 1 else 0
