"""The command `curve`: Smith-Wilson on one file."""

from datetime import date

import polars as pl

from suffisa.engine.assets.curves import NoCurve, smith_wilson
from suffisa.schemas.faults import refusal
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.curves import read_curve
from suffisa.schemas.reading.files import InputFile


def extended_curve(
    file: InputFile,
    llp: float,
    ufr: float,
    alpha: float,
    choices: Choices,
    currency: str | None = None,
    day: date | None = None,
) -> pl.DataFrame:
    try:
        curve = smith_wilson(read_curve(file, llp, choices, currency, day), ufr, alpha, par=bool(choices.par))
    except NoCurve as error:
        raise refusal(file.name, str(error)) from error
    return pl.DataFrame({"maturity": range(1, MOST_YEARS + 1), "rate": curve.zero_rates[:MOST_YEARS]})
