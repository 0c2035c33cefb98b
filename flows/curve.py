"""The command `curve`: Smith-Wilson on one file."""

from pathlib import Path

import polars as pl

from suffisa.engine.curves import NoCurve, smith_wilson
from suffisa.schemas.curves import HIGHEST_RATE, read_curve
from suffisa.schemas.faults import refusal
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.files import Locator


def extended_curve(path: Path, llp: float, ufr: float, alpha: float, par: bool) -> pl.DataFrame:
    limits = {
        "--llp": (llp, 0.01, MOST_YEARS),
        "--ufr": (ufr, -HIGHEST_RATE / 3, HIGHEST_RATE),
        "--alpha": (alpha, 0.001, 5),
    }
    for flag, (value, low, high) in limits.items():
        if not low <= value <= high:
            hint = "; is it in per cent? Write 1.5% as 0.015" if flag == "--ufr" else ""
            raise refusal(flag, f"{value:g} is not between {low:g} and {high:g}{hint}")
    file = Locator(path.parent).one(path.name)
    try:
        curve = smith_wilson(read_curve(file, par, llp), ufr, alpha, par=par)
    except NoCurve as error:
        raise refusal(file.name, str(error)) from error
    return pl.DataFrame({"maturity": range(1, MOST_YEARS + 1), "rate": curve.zero_rates[:MOST_YEARS]})
