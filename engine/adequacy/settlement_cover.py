"""The provisions, less activated acquisition costs, must cover the settlement values (AVO, art. 63)."""

import math

import polars as pl

from suffisa.engine.adequacy.minimum_test import BOOKED, HALF_A_CENT
from suffisa.schemas.results import SURRENDER_VALUE


def settlement_cover(sub_portfolios: pl.DataFrame) -> dict[str, float]:
    """For the company, so one sub-portfolio may make up for another. What is still to book covers nothing yet.

    shortfall = max(Σ surrender values − Σ (balance + held + floor_held), 0)
    """
    provisions = math.fsum(sub_portfolios.select(BOOKED).to_series())
    values = math.fsum(sub_portfolios[SURRENDER_VALUE])
    # Each booked reserve has been rounded to a centime.
    rounding = HALF_A_CENT * max(math.fsum(sub_portfolios["policies"]), 1)
    shortfall = values - provisions if values - provisions > rounding else 0.0
    return {"provisions": round(provisions, 2), "values": round(values, 2), "shortfall": round(shortfall, 2)}
