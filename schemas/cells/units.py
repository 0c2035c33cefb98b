"""Units that a header or a title gives to the numbers below it: in TCHF, (%), Mio. EUR."""

import re
from typing import NamedTuple

import polars as pl


class Unit(NamedTuple):
    written: str
    exponent: int
    """A cell means its number times ten to this power."""


_CODES = "CHF|EUR|USD|GBP"
_MONEY = rf"(?:{_CODES}|S?Fr\.?|Franken|francs?|euros?|€|\$|£)"
_FURTHER_CODES = (
    "AED|AUD|BGN|BRL|CAD|CNH|CNY|CZK|DEM|DKK|FRF|HKD|HUF|ILS|INR|ISK|JPY|KRW|MXN|NOK|NZD|PLN|RON|RUB|SAR|SEK|SGD|THB|"
    "TRY|TWD|ZAR"
)
ANY_CURRENCY = (
    rf"(?i)(?:^|[^a-z])(?:[TKM]|Mio)?(?P<code>{_CODES}|{_FURTHER_CODES}|S?Frs?|Franken|francs?|euros?|kr|zł|Kč|Ft)"
    r"(?:[^a-z]|$)|(?P<sign>(?-i:US|[ACS]|AU|CA|HK|NZ|R)?\$|[£¥₠-⃀])"
)
"""The pattern of a code or a sign, for Python and for polars."""
_THOUSAND = r"1[ '’.,]?000"
_START, _END = r"(?:(?<![^\W_])|(?-i:(?<=[a-z])(?=[A-Z])))", r"(?![^\W_])"
_IN = r"(?:(?:in|en|x)[ _]*|(?<=[(\[]) ?)"


def _pattern(*spellings: str) -> re.Pattern[str]:
    return re.compile(f"{_START}(?:{'|'.join(spellings)}){_END}", re.IGNORECASE)


_OF_MONEY = {
    6: _pattern(
        rf"M(?:io)?(?:{_CODES}|Fr)|mio|million(?:s|en)?|milioni",
        rf"{_MONEY}[ _]?mn?",
        rf"{_IN}{_THOUSAND}[ '’.,]?000",
    ),
    3: _pattern(
        rf"[TK][ _]?(?:{_CODES}|€|Fr)|Tsd|tausende?n?|thousands?|milliers?|migliaia",
        rf"(?:{_IN}|{_MONEY}[ _]*)(?:{_THOUSAND}|['’]?000s?)|{_THOUSAND}[ _]*{_MONEY}|['’]000s?|{_MONEY}[ _]?k",
    ),
    -2: _pattern(rf"rappen|centimes|centesimi|{_IN}(?:Rp|cents?|cts)"),
}
_OF_RATES = {
    -3: re.compile(r"‰|\b[o0]/[o0]{2}\b|%o\b|(?:pro|per|pour)[ _]?mille", re.IGNORECASE),
    -2: re.compile(rf"%|prozent|per[ _]?cent|pour[ _]?cent|{_START}(?:pct|proz){_END}", re.IGNORECASE),
    -4: _pattern("bps?|basis[ _]?points|basispunkten?"),
}
_NO_UNIT = re.compile(
    rf"(?<![^\W_])(?:pro|per|par|je|pour)[ _]+(?:{_MONEY}[ _]*)?(?:{_THOUSAND}|tausend|thousand)", re.I
)
"""A premium "per 1000" is a price, and no amount in thousands."""


def money_unit(text: str) -> Unit | None:
    return _first(_OF_MONEY, _NO_UNIT.sub("", text))


def title_unit(title: str) -> Unit | None:
    """In "Total 4'500 TCHF" the unit is that figure's own."""
    return money_unit(re.sub(rf"(?<![\d'’.,])(?!{_THOUSAND}\b)\d[\d'’.,]* ?[^\W\d]+", "", title))


def rate_unit(header: str) -> Unit | None:
    """In "Rente 100%" the sign belongs to the name."""
    return _first(_OF_RATES, re.sub(r"\d ?%", "", header))


def currencies_in(header: str) -> set[str]:
    codes = re.findall(rf"{_START}[TkKM]?({_CODES}){_END}", header.replace("€", " EUR "))
    return set(codes)


def without_unit(header: str) -> str:
    for pattern in (*_OF_MONEY.values(), *_OF_RATES.values(), _pattern(_MONEY)):
        header = pattern.sub(" ", header)
    return re.sub(r"(?i)[\W_]+(in|en)?[\W_]*$", "", header)


def shifted(numbers: pl.Series, exponent: int) -> pl.Series:
    """By way of the digits, 7.4 thousand is the very float 7400."""
    by_digits = (numbers.cast(pl.String) + f"e{exponent}").cast(pl.Float64, strict=False)
    return by_digits.fill_null(numbers * 10.0**exponent)


def _first(patterns: dict[int, re.Pattern[str]], text: str) -> Unit | None:
    found = ((pattern.search(text), exponent) for exponent, pattern in patterns.items())
    return next((Unit(match[0].strip(), exponent) for match, exponent in found if match), None)
