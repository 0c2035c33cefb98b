"""Whether a header says that its column is something that we do not take it for."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.schemas.cells import units
from suffisa.schemas.exports.vocabulary import Fit, fit, has_stem, topic_of


@cache
def _words() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def looks_like(header: str, column: str) -> bool:
    return fit(header, column) >= Fit.LIKELY or has_stem(header, _words()["columns"].get(column, ""))


def is_exchange_rate(factor: str) -> bool:
    """Of a header by which an amount is multiplied."""
    return looks_like(factor, "exchange_rate") or has_stem(factor, _words()["rate_of_an_amount"])


def names_the_home_currency(header: str, home: str) -> bool:
    """And no other. `DK FR` may be that of Fribourg, and `DK in FW / CHF` is in either."""
    is_denied = "/" in header or has_stem(header, _words()["not_only_home"]) or units.currencies_in(header) - {home}
    in_francs = home == "CHF" and re.search(r"(?i)\bS?Fr\.|\bSFr\b|franken|francs", header)
    by_code = home in units.currencies_in(header) or re.search(rf"(?i)(^|[\W_]){home}($|[\W_])", header)
    return bool(by_code or in_francs or has_stem(header, _words()["home_currency"])) and not is_denied


def is_date_of_the_data(header: str) -> bool:
    return topic_of(header, "header") == "closing" or has_stem(header, _words()["date_of_the_data"])


def are_year_ends(days: pl.Series) -> bool:
    """Whatever its header says, such a column is the date of the data. That of an end lies ahead, or has many years."""
    days = days.drop_nulls().unique()
    return 1 < len(days) <= 5 and bool(
        ((days.dt.month() == 12) & (days.dt.day() == 31) & (days.dt.year() < 2100)).all()
    )


def told_by_cells(name: str, codes: list[str]) -> tuple[list[str], str]:
    """Those of a column's codes that say so, and the warning."""
    about = _words()["cells"][name]
    return [code for code in codes if has_stem(code, about["words"])], about["says"]


def mistaken(header: str, column: str) -> str | None:
    """A warning, if the header that feeds this column looks like a figure of another kind."""
    about = _words()["mistaken"].get({"market_value": "book_value"}.get(column, column))
    if about and has_stem(header, about["words"]):
        return f"{header} looks like {about['like']}; {about['advice']}"
    return None
