"""Whether a header says that its column is something that we do not take it for."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from suffisa.schemas.exports.vocabulary import Fit, fit, has_stem


@cache
def _words() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def looks_like(header: str, column: str) -> bool:
    return fit(header, column) >= Fit.LIKELY or has_stem(header, _words()["columns"].get(column, ""))


def names_the_home_currency(header: str) -> bool:
    return has_stem(header, _words()["home_currency"])


def mistaken(header: str, column: str) -> str | None:
    """A warning, if the header that feeds this column looks like a figure of another kind."""
    about = _words()["mistaken"].get(column)
    if about and has_stem(header, about["words"]):
        return f"{header} looks like {about['like']}; {about['advice']}"
    return None
