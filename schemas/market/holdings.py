"""Read and validate the holdings of a pool of tied assets. Amounts are in the closing's currency."""

import re
from collections.abc import Iterator

import polars as pl

from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.cells.columns import Column, plain
from suffisa.schemas.faults import FILE, FaultLog, did_you_mean, refusal
from suffisa.schemas.fields import MOST_MONEY, MOST_YEARS
from suffisa.schemas.portfolio import amount_rule
from suffisa.schemas.reading.files import InputFile
from suffisa.schemas.reading.reader import read_whole
from suffisa.schemas.rules import Rule, between, validate
from suffisa.schemas.settings.assets import Market
from suffisa.schemas.settings.closing import Closing

FAR = 20
FIXED_INCOME = ("bonds", "mortgages", "money_market")
REAL_ASSETS = ("equities", "real_estate", "alternatives")
CLASSES = (*FIXED_INCOME, *REAL_ASSETS, "convertibles", "swaptions")
COLUMNS = (
    Column("holding_id", "text", aliases=("id", "isin")),
    Column("pool", "text"),
    Column("asset_class", "text", required=True),
    Column("currency", "text"),
    Column("rating", "text"),
    Column("book_value", "amount", required=True),
    Column("market_value", "amount"),
    Column("nominal", "amount"),
    Column("coupon", "rate"),
    Column("maturity_date", "date", years=(0, 99)),
    Column("years_to_maturity", "rate"),
    Column("cash_flow", "amount"),
    Column("realised_gains", "amount", default=0.0),
    Column("delta", "rate"),
    Column("volatility", "rate"),
)
_NEEDED_BY = {
    "nominal": ("bonds", "convertibles"),
    "coupon": (*FIXED_INCOME, "convertibles"),
    "market_value": (*REAL_ASSETS, "convertibles"),
    "cash_flow": ("real_estate", "swaptions"),
    "delta": ("convertibles",),
}
_ONLY_FOR = {
    "coupon": _NEEDED_BY["coupon"],
    "cash_flow": ("equities", "real_estate", "swaptions"),
    "realised_gains": ("real_estate",),
    "delta": ("convertibles",),
}
_SPELLINGS = {plain(name): name for name in CLASSES} | {plain(name).removesuffix("s"): name for name in CLASSES}
_SPELLINGS |= {"equity": "equities", "cash": "money_market", "property": "real_estate"}
_RATING_CLASSES = {"AAA": "AAA", "AA": "AA", "A": "A", "BBB": "BBB", "BAA": "BBB", "BB": "BB", "BA": "BB", "B": "B"}


def rating_class(rating: str | None, market: Market) -> str | None:
    """The class of a rating with or without a notch (AA−, Aa3), or the user's decision on it."""
    written = (rating or "missing").upper()
    letters = re.sub(r"\s*([-+−–]|[123]|\((HIGH|LOW)\))$", "", written)
    decisions = {key.upper(): decision for key, decision in market.ratings.items()}
    return decisions.get(written) or decisions.get(letters) or _RATING_CLASSES.get(letters)


def read_holdings(
    file: InputFile, pool: str, closing: Closing, parameters: ParameterSet, keep_all: bool
) -> pl.DataFrame:
    assert closing.market is not None
    market, names = closing.market, [column.name for column in COLUMNS]
    for key in (*market.columns, *market.values):
        if key not in names:
            raise refusal(file.name, f"[market] maps {key}, which is no column of holdings{did_you_mean(key, names)}")
    layout = closing.layout(
        COLUMNS, names=market.columns, values=market.values, others=closing.own_columns, reads_units=True
    )
    rows, _ = read_whole(file, layout, keep_all=keep_all)
    return settled(rows, pool, closing, parameters, keep_all=keep_all)


def settled(
    rows: pl.DataFrame, pool: str, closing: Closing, parameters: ParameterSet, *, keep_all: bool = False
) -> pl.DataFrame:
    """The pool's rows, checked, with their class (`kind`), rating class (`grade`), currency and `years` to maturity.

    `rows` has FILE, ROW and COLUMNS, from one file or several. A file that names no pool is all this pool's.
    """
    assert closing.market is not None
    market = closing.market
    today, matures = closing.valuation_date, pl.col("maturity_date")
    months = (
        12 * (matures.dt.year() - today.year)
        + matures.dt.month()
        - today.month
        - 1
        + matures.dt.day() / matures.dt.days_in_month()
    )
    rows = rows.with_columns(
        pl.col("currency").str.to_uppercase().fill_null(closing.currency),
        kind=pl.Series([_SPELLINGS.get(plain(name)) for name in rows["asset_class"]], dtype=pl.String),
        grade=pl.Series([rating_class(rating, market) for rating in rows["rating"]], dtype=pl.String),
        years=pl.coalesce("years_to_maturity", months / 12),
    )
    # Exports fill the cells that a class does not use with 0.
    rows = rows.with_columns(
        pl.when(pl.col("kind") != "convertibles").then("cash_flow").otherwise(pl.col("cash_flow").replace(0, None))
    )
    log = FaultLog(keep_all)
    validate(rows, COLUMNS, list(_rules(closing, parameters)), log)
    log.refuse_if_any()
    files = ", ".join(rows[FILE].unique(maintain_order=True))
    rows = rows.filter(pl.col("pool").is_null() | (pl.col("pool").str.to_lowercase() == pool.lower()))
    if not rows.filter(pl.col("kind") != "swaptions")["book_value"].sum():
        raise refusal(files, f"has no holdings with a book value for the pool {pool}")
    return rows


def _rules(closing: Closing, parameters: ParameterSet) -> Iterator[Rule]:
    kind, years = pl.col("kind"), pl.col("years")
    yield Rule("asset_class", f"is none of {', '.join(CLASSES)}", kind.is_null(), known=CLASSES)
    pools = closing.pool_names
    unknown = ~pl.col("pool").str.to_lowercase().is_in([name.lower() for name in pools]).fill_null(False)
    has_pools = pl.col("pool").is_not_null().any().over(FILE)
    yield Rule("pool", "is empty, or is under neither [pools] nor [returns]", unknown & has_pools, known=pools)
    yield from map(amount_rule, ("book_value", "market_value", "nominal", "realised_gains"))
    yield between("cash_flow", -MOST_MONEY, MOST_MONEY)
    yield between("coupon", -0.05, 0.2, "; write 2.5% as 0.025")
    yield between("delta", 0, 1)
    yield between("volatility", 0.001, 1, "; write 16% as 0.16")
    yield between("years_to_maturity", 0, MOST_YEARS)
    for column, classes in _NEEDED_BY.items():
        yield Rule(
            column,
            f"is empty or missing, but {', '.join(classes)} need it",
            kind.is_in(classes) & pl.col(column).is_null(),
        )
    for column, classes in _ONLY_FOR.items():
        yield Rule(column, f"has a meaning only for {', '.join(classes)}", ~kind.is_in(classes) & (pl.col(column) != 0))
    book, far = pl.col("book_value"), f"is not within a factor of {FAR} of the book value"
    nominal = ~pl.col("nominal").is_between(book / FAR, book * FAR) & (book > 0)
    yield Rule("nominal", far, kind.is_in([*FIXED_INCOME, "convertibles"]) & nominal)
    worthless = kind.is_in([*REAL_ASSETS, "convertibles"]) & (pl.col("market_value") == 0) & (book > 0)
    yield Rule("market_value", "is 0, though the holding has a book value", worthless)
    dated = kind.is_in(["bonds", "mortgages", "convertibles", "swaptions"])
    yield Rule("maturity_date", "and years_to_maturity are both empty", dated & years.is_null())
    yield Rule(
        "maturity_date",
        "is given beside years_to_maturity; keep one",
        pl.col("maturity_date").is_not_null() & pl.col("years_to_maturity").is_not_null(),
    )
    yield Rule("maturity_date", "is before the valuation date", pl.col("maturity_date") < closing.valuation_date)
    decide = (
        'is missing, below B or unknown; decide its class under [market.ratings], such as missing = "BBB" or CCC = "B"'
    )
    yield Rule("rating", decide, kind.is_in(["bonds", "convertibles"]) & pl.col("grade").is_null())
    hedged = [
        c for c in parameters.table("T2") if all(f"T3.{c}.{key}" in parameters for key in ("llp", "ufr", "alpha"))
    ]
    foreign = kind.is_in([*FIXED_INCOME, "convertibles"]) & ~pl.col("currency").is_in([closing.currency, *hedged])
    yield Rule("currency", "is not in tables T2 and T3 of the parameter set; add it in a parameter file", foreign)
