"""When, and at what amount, a holding is repaid: at its maturity, or at its call if that gives the lower yield."""

import math
from typing import Any

import polars as pl
import scipy

from suffisa.engine.assets.curves import LONGEST
from suffisa.engine.assets.income import YEARS, Economy
from suffisa.schemas.market.asset_classes import WITH_INTEREST

SAME_YIELD = 1e-7
LOWEST_YIELD, HIGHEST_YIELD = -0.5, 100.0


def with_redemption(holdings: pl.DataFrame, economy: Economy) -> pl.DataFrame:
    """The `years` until each holding is repaid, and its `redemption`: the amount that is then paid.

    `called` marks those that end at their call, and `against_the_curve` those whose issuer would choose otherwise.
    """
    holdings = _completed(holdings, economy)
    is_called, is_against = [False] * holdings.height, [False] * holdings.height
    can_be_called = (pl.col("years_to_call") < pl.col("years")) & (pl.col("book_value") != 0)
    for bond in (
        holdings.with_row_index().filter(pl.col("kind").is_in(WITH_INTEREST), can_be_called).iter_rows(named=True)
    ):
        issuer_gains, lost_by_call = _issuer_gains_by_call(bond, economy), _yield_lost_by_call(bond)
        call_yields_less = issuer_gains if abs(lost_by_call) < SAME_YIELD else lost_by_call > 0
        # What is owed counts to the date that costs more.
        is_called[bond["index"]] = call_yields_less != bond["owed"]
        is_against[bond["index"]] = call_yields_less != issuer_gains and not bond["owed"]
    called = pl.Series(is_called, dtype=pl.Boolean)
    return holdings.with_columns(
        years=pl.when(called).then("years_to_call").otherwise("years"),
        redemption=pl.col("nominal") * pl.when(called).then("call_price").otherwise(1),
        called=called,
        against_the_curve=pl.Series(is_against, dtype=pl.Boolean),
    )


def bond_yield(price: float, coupon: float, years: float, redemption: float) -> float:
    """The y with price = coupon·(1 − vⁿ)/y + redemption·vⁿ, where v = 1/(1 + y). For a perpetual, coupon ÷ price."""
    if years > YEARS:
        return coupon / price

    def excess(rate: float) -> float:
        annuity = -math.expm1(-years * math.log1p(rate)) / rate if rate else years
        return float(coupon * annuity + redemption * (1 + rate) ** -years - price)

    # A few days before a call, a small gap in price is a vast yield. Its side is all that counts.
    if excess(LOWEST_YIELD) <= 0:
        return LOWEST_YIELD
    if excess(HIGHEST_YIELD) >= 0:
        return HIGHEST_YIELD
    return float(scipy.optimize.brentq(excess, LOWEST_YIELD, HIGHEST_YIELD, maxiter=500))


def _completed(holdings: pl.DataFrame, economy: Economy) -> pl.DataFrame:
    """What a row may leave out. A floater with no spread keeps the one that its coupon has today."""
    first_rates = {currency: curve.forward(0, 1) for currency, curve in economy.curves.items()}
    first_rate = pl.col("currency").replace_strict(first_rates, default=None, return_dtype=pl.Float64)
    spread = pl.coalesce("floating_spread", pl.when("floating").then(pl.col("coupon") - first_rate))
    return holdings.with_columns(
        nominal=pl.coalesce("nominal", "book_value"),
        years=pl.col("years").fill_null(1),
        call_price=pl.col("call_price").fill_null(1),
        floating_spread=spread,
        coupon=pl.coalesce(first_rate + spread, "coupon"),
    )


def _yield_lost_by_call(bond: dict[str, Any]) -> float:
    """The yield to maturity less the yield to the call, both on the book value."""
    price = bond["book_value"] / bond["nominal"]
    to_maturity = bond_yield(price, bond["coupon"], bond["years"], 1)
    return to_maturity - bond_yield(price, bond["coupon"], bond["years_to_call"], bond["call_price"])


def _issuer_gains_by_call(bond: dict[str, Any], economy: Economy) -> bool:
    """Whether the rest of the bond, at the call price, yields more than the base curve does then."""
    ahead = min(round(bond["years_to_call"]), LONGEST - 1)
    left = bond["years"] - bond["years_to_call"]
    curve = economy.curves[bond["currency"]]
    if bond["floating_spread"] is None:
        market_rate = curve.forward(ahead, math.ceil(min(left, LONGEST - ahead)))
    else:
        market_rate = bond["coupon"] - bond["floating_spread"]
    return bool(bond_yield(bond["call_price"], bond["coupon"], left, 1) > market_rate)
