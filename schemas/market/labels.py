"""What a heading or a cell in a table of interest rates names: a maturity, a date, a currency or a column."""

import calendar
import re
from datetime import date
from functools import lru_cache

from suffisa.schemas.cells.columns import plain
from suffisa.schemas.cells.dates import DateStyle, parse_date

RATE_NAMES = ("rate", "spot", "zins", "satz", "taux")
KEY_NAMES = {
    "maturity": "maturity term years laufzeit echeance maturite duree tenor restlaufzeit jahre year jahr annees",
    "date": "date datum month monat mois stichtag referencedate observationdate period periode timeperiod",
    "currency": "currency wahrung devise waehrung ccy monnaie",
    "country": "country land pays",
    "in_force": "inforce",
}
"""The earlier name wins where a file has two."""

RECENT_YEARS = range(1950, 2050)
"""What the two-digit year of a quote means, where no valuation date says."""

_NUMBER = re.compile(r"[-+−–(]?\s*(\d[\d'’ ]*[.,]?\d*|[.,]\d+)(e[-+]?\d+)?\s*(%|‰|bps?)?[-)]?", re.IGNORECASE)
_PERIODS = {
    1.0: r"[yja]|j0|yrs?|years?|jahre?n?|j[aä]hrige?r?|ans?|ann[eé]es?|ann[oi]",  # The National Bank writes 10J0.
    12.0: r"m|mo|mte?|mths?|months?|monate?n?|mois|mes[ei]",
    365 / 7: r"w|weeks?|wochen?|semaines?",
    365.0: r"d|days?|tage?n?|jours?",
}
PERIOD = "|".join(_PERIODS.values())
_MATURITY = re.compile(rf"(\d+(?:[.,]\d*)?|[.,]\d+)(e[-+]?\d+)?[\s-]*({PERIOD})?\.?", re.IGNORECASE)
_MATURITY_WITHIN = re.compile(rf"(?<![^\W_])(?<![.,])\d+(?:[.,]\d+)?[\s-]*(?:{PERIOD})(?![^\W_])", re.IGNORECASE)
_CODES = "CHF|EUR|USD|GBP|JPY|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|CNY|HKD|SGD|KRW|ZAR|BRL|MXN|INR"
_CODE_WITHIN = re.compile(rf"(?<![^\W\d_])(?:{_CODES})(?![^\W\d_])", re.IGNORECASE)
_COUNTRIES = {
    "CHF": "switzerland schweiz suisse svizzera ch che swissfranc schweizerfranken franken francsuisse",
    "EUR": "euro eu euroarea eurozone euroraum zoneeuro",
    "USD": "unitedstates usa us vereinigtestaaten etatsunis usdollar",
    "GBP": "unitedkingdom uk gb grossbritannien vereinigteskonigreich royaumeuni poundsterling",
    "JPY": "japan japon jp yen",
    "CAD": "canada kanada ca",
    "AUD": "australia australien australie au",
    "SEK": "sweden schweden suede se",
    "NOK": "norway norwegen norvege no",
    "DKK": "denmark danemark dk",
}
_BY_COUNTRY = {name: code for code, names in _COUNTRIES.items() for name in names.split()}
EIOPA_ID = re.compile(r"([A-Z]{2,3})_(\d\d?)_(\d\d?)_(\d{4})_[A-Z]{3}_LLP.*")
"""Such as CH_31_12_2025_OIS_LLP_10_EXT_50_UFR_2.30."""
PARAMETER = re.compile(
    r"\b(coupon|llp|last liquid|letzter liquid|convergence|konvergenz|ufr|ultimate forward|alpha|cra|va"
    r"|credit risk adj|volatility adj)(?![a-z])",
    re.IGNORECASE,
)
_RATE_WORD = re.compile(
    r"rate|spot|zins|satz|taux|zero|yield|rendite|rendement|value|wert|valeur|rfr|swap|pct|pro[zc]ent|percent"
)
_NO_SPOT_RATE = re.compile(r"forward|fwd|termin|dis[ck]o[nu]|abzins|fa[ck]tor|spread|s(c)?hock|price|preis|exchange")
_DAY_WITHIN = re.compile(
    r"(?<!\d)(\d{4}[-_./]\d\d[-_./]\d\d|(?:19|20)\d{6}|\d\d?[-_./]\d\d?[-_./]\d{4}"
    r"|\d\d?(?:\.|er|st|th)? ?[^\W\d_]{3,10}\.? \d{4}|[^\W\d_]{3,10} \d\d?, \d{4}"
    r"|(?:19|20)\d\d[-_.M]?\d\d|\d\d[-_./]\d{4}|[^\W\d_]{3,10}[ _-]?\d{4})(?!\d)"
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@lru_cache(maxsize=4096)
def years_of(cell: str, per_year: float = 1.0) -> float | None:
    """Of 10, 1Y, 6M, 10J or "10 Jahre". A bare number counts periods of which a year has `per_year`."""
    if not (match := _MATURITY.fullmatch(cell)):
        return None
    count = float(match[1].replace(",", ".") + (match[2] or ""))
    return count / (periods_a_year(match[3]) if match[3] else per_year)


def periods_a_year(word: str) -> float:
    return next(count for count, words in _PERIODS.items() if re.fullmatch(words, word, re.IGNORECASE))


def is_maturity(cell: str) -> bool:
    """A calendar year or one of Excel's day numbers is none."""
    years = years_of(cell)
    return years is not None and years < 1900


def maturity_in(heading: str) -> str | None:
    if is_maturity(heading):
        return heading
    found = _MATURITY_WITHIN.findall(heading)
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=1 << 16)
def day_of(cell: str, style: DateStyle) -> date | str:
    """A date, the last day of a month such as 2025-12, or the reason why it is neither."""
    cell = cell.removesuffix(".0")
    if month := re.fullmatch(r"(?P<y>\d{4})[-/.M ]?(?P<m>\d\d)", cell) or re.fullmatch(
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})", cell
    ):
        first = parse_date(f"{month['y']}-{month['m']}-01", style)
    elif named := re.fullmatch(r"([^\W\d_]{3,10})\.?[ -]?(\d{4})", cell):
        first = parse_date(f"1 {named[1]} {named[2]}", style)
    else:
        return parse_date(cell, style)
    return first if isinstance(first, str) else first.replace(day=calendar.monthrange(first.year, first.month)[1])


def is_date(cell: str) -> bool:
    """In some order of day and month, and in some century."""
    styles = (DateStyle(order, RECENT_YEARS, "UTC") for order in ("dmy", "mdy"))
    return not re.fullmatch(r"\d[.,]\d{4}", cell) and any(isinstance(day_of(cell, style), date) for style in styles)


def dates_in(text: str) -> set[date]:
    """Those that a note, a heading or a file's name holds. Day and month may be in either order if only one fits."""
    days: set[date] = set()
    for written in _DAY_WITHIN.findall(re.sub(r"[^\W\d]+[ _-]?(?=\d{4}[-_.]\d\d(?!\d))", " ", text)):
        readings = {day_of(written.replace("_", "-"), DateStyle(order)) for order in ("dmy", "mdy")}
        found = {day for day in readings if isinstance(day, date)}
        days |= found if len(found) == 1 else set()
    return days


def short_dates_in(text: str) -> set[date]:
    """Such as 31.07.23."""
    written = re.findall(r"(?<![\d.])\d\d\.\d\d?\.\d\d(?!\.?\d)", text)
    return {day for cell in written if isinstance(day := day_of(cell, DateStyle(years=RECENT_YEARS)), date)}


@lru_cache(maxsize=4096)
def currency_of(cell: str) -> str | None:
    """Of a cell that is nothing but a currency, or a country with a currency of its own."""
    return cell.upper() if _CODE_WITHIN.fullmatch(cell) else _BY_COUNTRY.get(plain(cell))


def currencies_in(text: str) -> set[str]:
    if identifier := EIOPA_ID.fullmatch(text):
        text = identifier[1]
    whole = currency_of(re.sub(r"\s*(\(.*\)|\bin \S+|[%*]+)$", "", text))
    return {whole} if whole else {code.upper() for code in _CODE_WITHIN.findall(text)}


def series_name(heading: str) -> str:
    """What is left of a heading without its maturity and date, such as "CHF Cantons"."""
    if is_maturity(heading) or is_date(heading) or EIOPA_ID.fullmatch(heading):
        return ""
    rest = _MATURITY_WITHIN.sub("", heading)
    return (_DAY_WITHIN.sub("", rest) if dates_in(rest) else rest).strip(" -–_,:/")


@lru_cache(maxsize=4096)
def key_of(heading: str) -> tuple[str, int] | None:
    """The key column that a heading names, and the rank of that name. A remark may follow, as in "Term (years)"."""
    bare = re.sub(r"(\s*[(\[/\\]|[ _](in|en|years|months|jahre|monate|index|pct)\b).*", "", heading, flags=re.I | re.S)
    for penalty, name in ((0, plain(heading)), (100, plain(bare))):
        for key, names in KEY_NAMES.items():
            if name in names.split():
                return key, penalty + names.split().index(name)
    return None


def names_a_rate(heading: str) -> bool:
    return bool(_RATE_WORD.search(plain(heading))) and not names_another_figure(heading)


def names_another_figure(heading: str) -> bool:
    """Forward rates, discount factors or spreads."""
    return bool(_NO_SPOT_RATE.search(plain(heading).replace("discountrate", "").replace("diskontsatz", "")))
