"""The demo's made-up tables, curves and holdings."""

from datetime import date

import numpy as np
import polars as pl

AGES = np.arange(116)
MONTH_ENDS = pl.date_range(date(2025, 6, 1), date(2025, 11, 1), "1mo", eager=True).dt.month_end()
COVER = 1.06
"""The holdings' book value, as a share of the provisions."""


def tables() -> dict[str, pl.DataFrame]:
    """Makeham mortality, and smooth shapes for the rest."""
    working, duration = AGES[15:72], np.arange(6)[:, None]
    exits = 0.022 + 0.30 * 0.5**duration * (1 - (working - 15) / 90)
    return {
        "insured": _by_sex(_makeham(0.0005, 3.0e-5, 1.098), _makeham(0.0003, 1.3e-5, 1.102)),
        "annuitants": _by_sex(_makeham(0.0003, 7e-6, 1.110), _makeham(0.0002, 2.5e-6, 1.117)).with_columns(
            trend=(0.021 * ((112 - pl.col("age")) / 45).clip(0, 1)).round(5)
        ),
        "married": _by_sex(
            *(0.78 / (1 + np.exp((28 - AGES) / 4)) / (1 + np.exp((AGES - age) / 7)) for age in (94, 80))
        ),
        "incidence": pl.DataFrame({"age": working, "rate": (0.0009 * 1.055 ** (working - 20)).round(6)}),
        "exits": pl.DataFrame(
            {"age": np.tile(working, 6), "duration": duration.repeat(len(working)), "rate": exits.ravel().round(5)}
        ),
        "care": pl.DataFrame({"age": AGES, "rate": np.minimum(0.0002 + 1.2e-6 * 1.125**AGES, 0.25).round(6)}),
        "in-care": pl.DataFrame({"age": AGES, "rate": _makeham(0.18, 2e-5, 1.11).round(6), "trend": 0.005}),
        "disability-premiums": pl.DataFrame(
            {
                "age": working,
                "rate": (0.0009 * 1.055 ** (working - 20) * np.clip((67 - working) * 0.55, 0.6, 9)).round(6),
            }
        ),
    }


def accident_cash_flows() -> pl.DataFrame:
    """Net outgo that falls by a tenth each year, with the scenarios' effects as another system might give them."""
    effects = {"best_estimate": 1, "return_longevity": 1, "biometry_costs": 1.08, "lapse_up": 0.97, "lapse_down": 1.03}
    effects["higher_costs"] = 1.01
    rows = [
        (name, year, round(130_000 * effect * 0.9**year, 2))
        for name, effect in effects.items()
        for year in range(1, 26)
    ]
    return pl.DataFrame(rows, ["scenario", "year", "amount"], orient="row")


def curves(rng: np.random.Generator) -> pl.DataFrame:
    maturities = np.array([1, 2, 3, 5, 7, 10, 12, 15, 20, 30, 50])
    rows = [
        (day, currency, int(maturity), round(short + slope * (1 - np.exp(-maturity / 9)) + shift, 5))
        for currency, short, slope in (("CHF", 0.001, 0.0115), ("EUR", 0.019, 0.009), ("USD", 0.033, 0.004))
        for day, shift in zip(MONTH_ENDS, rng.normal(0, 0.0004, len(MONTH_ENDS)), strict=True)
        for maturity in maturities
    ]
    return pl.DataFrame(rows, ["date", "currency", "maturity", "rate"], orient="row")


def holdings(rng: np.random.Generator) -> pl.DataFrame:
    """About a billion in each pool."""
    rows = []
    for pool in ("individual", "group"):
        for _ in range(60):
            currency = str(rng.choice(["CHF", "EUR", "USD"], p=[0.75, 0.15, 0.1]))
            coupon = rng.uniform(0.008, 0.028) + {"CHF": 0, "EUR": 0.014, "USD": 0.026}[currency]
            terms = {
                "currency": currency,
                "rating": str(rng.choice(["AAA", "AA+", "Aa3", "A", "A-", "BBB"])),
                "nominal": 1e7,
            }
            rows.append(_holding(pool, "bonds", rng.uniform(0.97e7, 1.03e7), coupon, int(rng.integers(1, 26))) | terms)
        rows += [_holding(pool, "mortgages", 1.2e7, rng.uniform(0.012, 0.021), year) for year in range(1, 11)]
        convertible = {"market_value": 2.2e7, "nominal": 2e7, "delta": 0.5, "rating": "BBB"}
        rows += [
            _holding(pool, "money_market", 2e7, 0.001, 1),
            _holding(pool, "convertibles", 2e7, 0.01, 5) | convertible,
            _holding(pool, "equities", 4e7) | {"market_value": 5.2e7},
            _holding(pool, "real_estate", 1.7e8) | {"market_value": 2.3e8, "cash_flow": 7.2e6},
            _holding(pool, "alternatives", 3e7) | {"market_value": 3.3e7},
            _holding(pool, "swaptions", 2e5, None, 8) | {"cash_flow": 5e5},
        ]
    return pl.DataFrame(rows, infer_schema_length=None).with_row_index("holding_id", 1)


def covering(holdings: pl.DataFrame, provisions: dict[str, float]) -> pl.DataFrame:
    """Scaled to a little more than each pool's provisions. Only their shares shape the returns."""
    factors = {
        pool: float(f"{COVER * max(provisions[pool], 0) / book:.3g}") or 1.0
        for pool, book in holdings.group_by("pool").agg(pl.sum("book_value")).rows()
    }
    amounts = pl.col("book_value", "market_value", "nominal", "cash_flow")
    return holdings.with_columns((amounts * pl.col("pool").replace_strict(factors)).round(9))


def _holding(
    pool: str, kind: str, book: float, coupon: float | None = None, years: int | None = None
) -> dict[str, object]:
    matures = years and date(2025 + years, 12, 31)
    return {
        "pool": pool,
        "asset_class": kind,
        "book_value": round(book),
        "coupon": coupon and round(coupon, 4),
        "maturity_date": matures,
    }


def _makeham(accident: float, level: float, ageing: float) -> np.ndarray:
    return np.where(AGES[-1] == AGES, 1, 1 - np.exp(-accident - level * ageing**AGES))


def _by_sex(men: np.ndarray, women: np.ndarray) -> pl.DataFrame:
    rates = np.concatenate([men, women]).round(7)
    return pl.DataFrame({"sex": np.repeat(["M", "F"], len(AGES)), "age": np.tile(AGES, 2), "rate": rates})
