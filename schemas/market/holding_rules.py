"""The rules on holdings. They read the columns that `holdings.settled` adds."""

from collections.abc import Iterator

import polars as pl

from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.faults import FILE
from suffisa.schemas.fields import MOST_MONEY, MOST_YEARS
from suffisa.schemas.market.asset_classes import BORROWINGS, CLASSES, RATED, REAL_ASSETS, WITH_INTEREST
from suffisa.schemas.market.nominals import nominal_rules
from suffisa.schemas.portfolio import amount_rule
from suffisa.schemas.rules import Rule, between
from suffisa.schemas.settings.closing import Closing

LOWEST_CALL_PRICE, HIGHEST_CALL_PRICE = 0.5, 2
_AT_MARKET = (*REAL_ASSETS, "convertibles")
_NEEDED_BY = {
    "market_value": _AT_MARKET,
    "cash_flow": ("real_estate", "swaptions"),
    "delta": ("convertibles",),
}
_ONLY_FOR = {
    "coupon": WITH_INTEREST,
    "cash_flow": ("equities", "real_estate", "swaptions"),
    "realised_gains": ("real_estate",),
    "delta": ("convertibles",),
}
_KIND, _BOOK, _OWED = pl.col("kind"), pl.col("book_value"), pl.col("owed")


def holding_rules(closing: Closing, parameters: ParameterSet) -> list[Rule]:
    return [
        *_names(closing, parameters),
        *_amounts(),
        *_signs(),
        *nominal_rules(closing),
        *_coupons(),
        *_maturities(closing),
        *_calls(closing),
    ]


def _names(closing: Closing, parameters: ParameterSet) -> Iterator[Rule]:
    yield Rule("asset_class", f"is none of {', '.join(CLASSES)}", _KIND.is_null(), known=CLASSES)
    pools = closing.pool_names
    unknown = ~pl.col("pool").str.to_lowercase().is_in([name.lower() for name in pools]).fill_null(False)
    has_pools = pl.col("pool").is_not_null().any().over(FILE)
    yield Rule("pool", "is empty, or is under neither [pools] nor [returns]", unknown & has_pools, known=pools)
    decide = (
        'is missing, below B or unknown; decide its class under [market.ratings], such as missing = "BBB" or CCC = "B"'
    )
    yield Rule("rating", decide, _KIND.is_in(RATED) & ~_OWED & pl.col("grade").is_null())
    hedged = [
        c for c in parameters.table("T2") if all(f"T3.{c}.{key}" in parameters for key in ("llp", "ufr", "alpha"))
    ]
    foreign = _KIND.is_in(WITH_INTEREST) & ~pl.col("currency").is_in([closing.currency, *hedged])
    yield Rule("currency", "is not in tables T2 and T3 of the parameter set; add it in a parameter file", foreign)


def _amounts() -> Iterator[Rule]:
    for column in ("book_value", "market_value", "nominal", "cash_flow"):
        yield between(column, -MOST_MONEY, MOST_MONEY)
    yield amount_rule("realised_gains")
    yield between("delta", 0, 1)
    yield between("volatility", 0.001, 1, "; write 16% as 0.16")
    for column, classes in _NEEDED_BY.items():
        yield _needed(column, classes, pl.col(column).is_null())
    yield _needed("nominal", RATED, pl.col("written_nominal").is_null())
    for column, classes in _ONLY_FOR.items():
        yield _only_for(column, classes, pl.col(column) != 0)
    is_left_out = "is 0, though the holding has a book value"
    yield Rule("market_value", is_left_out, _KIND.is_in(_AT_MARKET) & (pl.col("market_value") == 0) & (_BOOK != 0))
    yield Rule("nominal", is_left_out, _KIND.is_in(WITH_INTEREST) & (pl.col("written_nominal") == 0) & (_BOOK != 0))


def _signs() -> Iterator[Rule]:
    """A ledger may write what is owed as a positive amount, or an asset as a negative one."""
    mixed = "has not the sign of the holding's other amounts; in a negative position all are negative"
    for column, amount, classes in (
        ("nominal", pl.col("written_nominal"), WITH_INTEREST),
        ("market_value", pl.col("market_value"), (*WITH_INTEREST, *REAL_ASSETS)),
    ):
        yield Rule(column, mixed, _KIND.is_in(classes) & pl.when(_OWED).then(amount > 0).otherwise(amount < 0))
    for column in ("cash_flow", "realised_gains"):
        yield Rule(column, "is positive, though a negative position earns nothing", _OWED & (pl.col(column) > 0))
    yield Rule(
        "book_value",
        "is positive, though an overdraft or a repo is owed; write it as negative, and money lent as money_market",
        pl.col("asset_class").str.to_lowercase().is_in(BORROWINGS) & (_BOOK > 0),
    )
    is_unusual = _OWED & ~_KIND.is_in(["money_market", "swaptions"])
    yield Rule("book_value", "is taken as a negative position; check its sign", is_unusual, only_warns=True)


def _coupons() -> Iterator[Rule]:
    spread = pl.col("floating_spread")
    yield between("coupon", -0.05, 0.2, "; write 2.5% as 0.025")
    yield between("floating_spread", -0.05, 0.1, "; write 80 basis points as 0.008")
    yield _needed("coupon", WITH_INTEREST, pl.col("coupon").is_null() & spread.is_null())
    yield Rule("floating_spread", "is given, though floating says no", spread.is_not_null() & ~pl.col("floating"))
    yield _passed_over("floating", pl.col("floating"))
    yield _passed_over("floating_spread", spread.is_not_null())


def _maturities(closing: Closing) -> Iterator[Rule]:
    matures, years = pl.col("maturity_date"), pl.col("years")
    yield between("years_to_maturity", 0, MOST_YEARS)
    yield Rule(
        "maturity_date",
        "and years_to_maturity are both empty; give one, or for a bond or mortgage with no end say yes under perpetual",
        _KIND.is_in(["bonds", "mortgages", "convertibles", "swaptions"]) & years.is_null(),
    )
    yield Rule(
        "maturity_date",
        "is given beside years_to_maturity; keep one",
        matures.is_not_null() & pl.col("years_to_maturity").is_not_null(),
    )
    yield Rule("maturity_date", "is before the valuation date", matures < closing.valuation_date)
    yield Rule(
        "perpetual",
        "says yes, and yet the holding has a maturity, at which it is taken to end",
        _KIND.is_in(WITH_INTEREST) & pl.col("perpetual") & years.is_finite(),
        only_warns=True,
    )
    yield Rule(
        "maturity_date",
        "is empty beside a call_date, so the holding is taken as a perpetual",
        years.is_infinite() & pl.col("perpetual").is_null(),
        only_warns=True,
    )


def _calls(closing: Closing) -> Iterator[Rule]:
    call_date, price = pl.col("call_date"), pl.col("call_price")
    is_past, counts = call_date <= closing.valuation_date, _KIND.is_in(WITH_INTEREST)
    is_too_late = ~is_past & (pl.col("years_to_call") > pl.col("years") + 1 / 365)
    yield _passed_over("call_date", call_date.is_not_null())
    yield Rule("call_date", "is after the maturity", counts & is_too_late)
    yield Rule(
        "call_date",
        "has passed, so the holding is taken as callable on its next anniversary",
        counts & is_past,
        only_warns=True,
    )
    yield between("call_price", LOWEST_CALL_PRICE, HIGHEST_CALL_PRICE, "; write 102% of the nominal as 1.02 or 102")
    yield Rule("call_price", "is given with no call_date", (price != 1) & call_date.is_null())


def _needed(column: str, classes: tuple[str, ...], is_missing: pl.Expr) -> Rule:
    return Rule(column, f"is empty or missing, but {', '.join(classes)} need it", _KIND.is_in(classes) & is_missing)


def _only_for(column: str, classes: tuple[str, ...], is_given: pl.Expr) -> Rule:
    return Rule(column, f"has a meaning only for {', '.join(classes)}", ~_KIND.is_in(classes) & is_given)


def _passed_over(column: str, is_given: pl.Expr) -> Rule:
    """A fund has capital calls, and a swaption a floating leg."""
    cause = "is passed over, since the holding earns no interest"
    return Rule(column, cause, ~_KIND.is_in(WITH_INTEREST) & is_given, only_warns=True)
