"""Read and validate the holdings of a pool of tied assets. Only a nominal can be in a foreign currency."""

import math
import re
from datetime import date

import polars as pl

from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.cells.columns import Column
from suffisa.schemas.exports.export import ListKind
from suffisa.schemas.exports.small_lists import SmallLists
from suffisa.schemas.faults import FILE, ROW, FaultLog, did_you_mean, refusal
from suffisa.schemas.market.asset_classes import REAL_ASSETS, WITH_INTEREST, class_of
from suffisa.schemas.market.holding_rules import HIGHEST_CALL_PRICE, LOWEST_CALL_PRICE, holding_rules
from suffisa.schemas.market.nominals import converted
from suffisa.schemas.rules import validate
from suffisa.schemas.settings.assets import Market
from suffisa.schemas.settings.closing import Closing
from suffisa.schemas.settings.lists import files_of

HOLDING_TERMS = "holding_terms"
"""The correction with which the later columns came."""
COLUMNS = (
    Column("holding_id", "text", aliases=("id", "isin")),
    Column("pool", "text"),
    Column("asset_class", "text", required=True),
    Column("currency", "text"),
    Column("rating", "text"),
    Column("book_value", "amount", required=True, currency_from=()),
    Column("market_value", "amount", currency_from=()),
    Column("nominal", "amount", currency_from=("nominal_currency", "exchange_rate")),
    Column("coupon", "rate"),
    Column("maturity_date", "date", years=(0, 99), open_ended=True),
    Column("years_to_maturity", "rate"),
    Column("cash_flow", "amount", currency_from=()),
    Column("realised_gains", "amount", default=0.0, currency_from=()),
    Column("delta", "rate"),
    Column("volatility", "rate"),
    Column("nominal_currency", "text", correction=HOLDING_TERMS),
    Column("exchange_rate", "rate", aliases=("fx_rate",), correction=HOLDING_TERMS),
    Column(
        "call_date",
        "date",
        aliases=("next_call_date", "next_call"),
        years=(-20, 79),
        open_ended=True,
        correction=HOLDING_TERMS,
    ),
    Column("call_price", "rate", correction=HOLDING_TERMS),
    Column("floating", "flag", aliases=("floater",), correction=HOLDING_TERMS),
    Column("floating_spread", "rate", aliases=("coupon_spread", "quoted_margin"), correction=HOLDING_TERMS),
    Column("perpetual", "flag", correction=HOLDING_TERMS),
)
HOLDINGS = ListKind(
    "the holdings",
    totals=("book_value", "market_value"),
    alternatives=(("maturity_date", "years_to_maturity"), ("nominal_currency", "exchange_rate")),
    matter=(
        *("pool", "nominal", "maturity_date", "cash_flow", "realised_gains", "volatility"),
        *("nominal_currency", "exchange_rate", "call_date", "floating", "perpetual"),
    ),
    telling_cells=("floating", "short", "sold"),
    as_one="taken for the closing's, and bear no cost of hedging",
    currency_advice="map it to `currency`",
)
SETTLED = ("kind", "grade", "owed", "written_nominal", "rate", "years", "years_to_call")
"""What `settled` adds to them."""
MOST_OWED = 0.5
"""Of a pool's assets. Beyond it, the return would be that of the debt more than that of the assets."""
_RATING_CLASSES = {"AAA": "AAA", "AA": "AA", "A": "A", "BBB": "BBB", "BAA": "BBB", "BB": "BB", "BA": "BB", "B": "B"}


def rating_class(rating: str | None, market: Market) -> str | None:
    """The class of a rating with or without a notch (AA−, Aa3), or the user's decision on it."""
    written = (rating or "missing").upper()
    letters = re.sub(r"\s*([-+−–]|[123]|\((HIGH|LOW)\))$", "", written)
    decisions = {key.upper(): decision for key, decision in market.ratings.items()}
    return decisions.get(written) or decisions.get(letters) or _RATING_CLASSES.get(letters)


def read_holdings(lists: SmallLists, pool: str, closing: Closing, parameters: ParameterSet) -> pl.DataFrame:
    """[market.columns] and [market.values] hold for every file that has no mapping of its own for that column."""
    assert closing.market is not None
    market = closing.market
    entries = closing.pools[pool].holdings
    log = FaultLog(lists.keep_all)
    names = [column.name for column in COLUMNS]
    for key in (key for key in (*market.columns, *market.values) if key not in names):
        raise refusal(
            files_of(entries), f"[market] maps {key}, which is no column of holdings{did_you_mean(key, names)}"
        )
    layout = closing.layout(
        lists.columns_of(COLUMNS), names=market.columns, values=market.values, others=closing.own_columns
    )
    rows = lists.read(f"pools.{pool}.holdings", entries, HOLDINGS, layout, closing, log)
    log.refuse_if_any()
    if rows is None:
        raise refusal(files_of(entries), f"has no holdings with a book value for the pool {pool}")
    return settled(rows, pool, closing, parameters, keep_all=lists.keep_all, is_stored=lists.locator.is_stored)


def settled(
    rows: pl.DataFrame,
    pool: str,
    closing: Closing,
    parameters: ParameterSet,
    *,
    keep_all: bool = False,
    is_stored: bool = False,
) -> pl.DataFrame:
    """The pool's rows, checked, with each nominal in the closing's currency and the columns of SETTLED.

    `rows` has FILE, ROW and those of COLUMNS that were read, from one file or several. A file that names no pool is
    all this pool's.
    """
    rows = rows.with_columns(column.absent for column in COLUMNS if column.name not in rows.columns)
    rows = _without_fillers(_classified(rows, closing))
    rows = converted(_with_years(rows, closing.valuation_date), closing)
    rules, log = holding_rules(closing, parameters), FaultLog(keep_all)
    validate(
        rows, COLUMNS, [rule for rule in rules if not (rule.only_warns or (rule.spares_stored and is_stored))], log
    )
    log.refuse_if_any()
    own = rows.filter(pl.col("pool").is_null() | (pl.col("pool").str.to_lowercase() == pool.lower()))
    _check_totals(own, pool, ", ".join(rows[FILE].unique(maintain_order=True)))
    return own.select(FILE, ROW, *(column.name for column in COLUMNS), *SETTLED)


def holding_warnings(holdings: pl.DataFrame, closing: Closing, parameters: ParameterSet, findings: FaultLog) -> None:
    """On rows that are settled. Only those of a stored run can break a rule that spares it."""
    rules = [rule for rule in holding_rules(closing, parameters) if rule.only_warns or rule.spares_stored]
    validate(holdings, COLUMNS, rules, findings)


def _classified(rows: pl.DataFrame, closing: Closing) -> pl.DataFrame:
    """With the class (`kind`), the rating class (`grade`), the currency, and whether the position is `owed`."""
    assert closing.market is not None
    kind = pl.col("kind")
    book = pl.col("book_value")
    stated = pl.col("nominal_currency").str.to_uppercase()
    # A future or a swap may stand in the books at 0.
    exposure = pl.when(kind.is_in(WITH_INTEREST)).then("nominal").when(kind.is_in(REAL_ASSETS)).then("market_value")
    return rows.with_columns(
        currency=pl.coalesce(pl.col("currency").str.to_uppercase(), stated, pl.lit(closing.currency)),
        nominal_currency=stated,
        kind=pl.Series([class_of(name) for name in rows["asset_class"]], dtype=pl.String),
        grade=pl.Series([rating_class(rating, closing.market) for rating in rows["rating"]], dtype=pl.String),
    ).with_columns(owed=(book < 0) | ((book == 0) & (exposure < 0).fill_null(False)))


def _without_fillers(rows: pl.DataFrame) -> pl.DataFrame:
    """Exports fill unused cells with 0, or with the year 9999. A call price may be in per cent, as prices are."""
    dates = pl.col("maturity_date", "call_date")
    spread, price = pl.col("floating_spread"), pl.col("call_price").replace(0, None)
    may_float = pl.col("floating").fill_null(pl.col("coupon").is_null()) & pl.col("kind").is_in(WITH_INTEREST)
    in_per_cent = (price / 100).is_between(LOWEST_CALL_PRICE, HIGHEST_CALL_PRICE)
    return rows.with_columns(
        pl.when(pl.col("kind") != "convertibles").then("cash_flow").otherwise(pl.col("cash_flow").replace(0, None)),
        pl.col("exchange_rate").replace(0, None),
        pl.when(dates.dt.year() < date.max.year).then(dates),
        floating_spread=pl.when((spread != 0) | may_float).then(spread),
        call_price=pl.when(in_per_cent).then(price / 100).otherwise(price),
    )


def _with_years(rows: pl.DataFrame, today: date) -> pl.DataFrame:
    """The `years` to maturity, which are infinite for a perpetual, and the `years_to_call`."""
    kind, call_date = pl.col("kind"), pl.col("call_date")
    is_perpetual = pl.col("perpetual").fill_null(call_date.is_not_null() & kind.is_in(["bonds", "convertibles"]))
    no_end = pl.when(is_perpetual & kind.is_in(WITH_INTEREST)).then(math.inf)
    to_call = _years_until(call_date, today)
    return rows.with_columns(
        years=pl.coalesce("years_to_maturity", _years_until(pl.col("maturity_date"), today), no_end),
        years_to_call=pl.when(call_date > today).then(to_call).otherwise(1 - (-to_call) % 1),
    )


def _years_until(day: pl.Expr, today: date) -> pl.Expr:
    months = (
        12 * (day.dt.year() - today.year) + day.dt.month() - today.month - 1 + day.dt.day() / day.dt.days_in_month()
    )
    return months / 12


def _check_totals(holdings: pl.DataFrame, pool: str, files: str) -> None:
    """Returns are income ÷ book value, and real assets are sold down to a share of it. So both must be positive."""
    book = holdings.filter(pl.col("kind") != "swaptions")["book_value"]
    assets, debts = math.fsum(book.clip(0)), math.fsum((-book).clip(0))
    if not assets and not debts:
        raise refusal(files, f"has no holdings with a book value for the pool {pool}")
    if debts > MOST_OWED * assets:
        amounts = f"{debts:,.0f}, which is over {MOST_OWED:.0%} of its assets of {assets:,.0f}"
        raise refusal(files, f"gives the pool {pool} negative positions of {amounts}; check their signs")
    for kind in REAL_ASSETS:
        if math.fsum(holdings.filter(kind=kind)["book_value"]) < 0:
            raise refusal(files, f"gives the pool {pool} {kind} with a negative book value in all; check their signs")
