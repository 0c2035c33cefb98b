"""The columns that every cover has, and the rules that need no tariff."""

from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from suffisa.schemas.cells.columns import Column
from suffisa.schemas.fields import MOST_MONEY, MOST_YEARS
from suffisa.schemas.rules import Rule, between

FREQUENCIES = (1, 2, 4, 12)
OPTIONAL_BY_PRODUCT = ("extra_mortality", "end_age", "bonus_sum")
"""Common columns that only some products read."""
MOST_POLICIES_IN_A_ROW = 1e9

COMMON_COLUMNS = (
    Column("policy_id", "text", required=True),
    Column("tariff", "text", required=True),
    Column("sub_portfolio", "text"),
    Column("sex", "sex", required=True),
    Column("birth_date", "date", required=True),
    Column("issue_date", "date", required=True),
    Column("benefit", "amount", required=True),
    Column("math_reserve", "amount", required=True),
    Column("term_years", "whole"),
    Column("annual_premium", "amount", default=0.0),
    Column("premium_years", "whole"),
    Column("premium_frequency", "whole", default=1),
    Column("premium_carry_forward", "amount", default=0.0),
    Column("activated_acquisition_costs", "amount", default=0.0),
    Column("tariff_reserve", "amount"),
    Column("inflation_indexed", "flag"),
    Column("count", "amount", default=1.0, is_count=True),
    Column("risk_class", "text"),
    Column("extra_mortality", "rate", default=0.0),
    Column("end_age", "rate"),
    Column("bonus_sum", "amount", default=0.0, correction="bonus_sums"),
    *(Column(name, "amount") for name in ("risk_premium", "cost_premium")),
    *(Column(name, "amount", default=0.0) for name in ("terminal_bonus_provision", "surplus_account")),
)

LEDGER_AMOUNTS = ("math_reserve", "premium_carry_forward", "activated_acquisition_costs")

_PREMIUM = ("annual_premium", "instalment")
EXPORT_COLUMNS = (
    Column("cover_id", "text"),
    Column("end_date", "date", years=(-30, 90), open_ended=True),
    Column("premium_end_date", "date", years=(-60, 70), open_ended=True, only_with=_PREMIUM),
    Column("annuity_start_date", "date", years=(-60, 70), open_ended=True),
    Column("guarantee_end_date", "date", years=(-60, 70)),
    Column("instalment", "amount", aliases=("installment",)),
    Column("currency", "text"),
)
"""Those that format 2 adds. In format 1 a column of such a name is the user's own."""
ALTERNATIVES = (
    _PREMIUM,
    ("term_years", "end_date", "end_age"),
    ("premium_years", "premium_end_date"),
    ("deferral_years", "annuity_start_date"),
    ("guarantee_years", "guarantee_end_date"),
)
"""Ways of saying the same."""


def in_format_2(columns: tuple[Column, ...]) -> tuple[Column, ...]:
    """Columns that another can stand in for get their defaults only once the two have been compared."""
    changes: dict[str, dict[str, Any]] = {
        "annual_premium": {"default": None},
        "deferral_years": {"default": None},
        "guarantee_years": {"default": None},
        "premium_frequency": {"default": None, "only_with": _PREMIUM},
        "premium_years": {"only_with": _PREMIUM},
    }
    policy_id, *others = (replace(column, **changes.get(column.name, {})) for column in columns)
    return policy_id, EXPORT_COLUMNS[0], *others, *EXPORT_COLUMNS[1:]


def amount_rule(column: str) -> Rule:
    return Rule(column, f"is negative or above {MOST_MONEY:g}", ~pl.col(column).is_between(0, MOST_MONEY))


def frequency_rule(column: str) -> Rule:
    return Rule(column, "is not 1, 2, 4 or 12", ~pl.col(column).is_in(FREQUENCIES))


def born_by_issue_rule(column: str) -> Rule:
    shown = pl.format("{}, issued {}", column, "issue_date")
    return Rule(column, "is after the issue date", pl.col(column) > pl.col("issue_date"), shown)


def common_rules(valuation_date: date) -> list[Rule]:
    premium, benefit, reserve = pl.col("annual_premium"), pl.col("benefit"), pl.col("math_reserve")
    amounts = ("benefit", "annual_premium", "premium_carry_forward", "activated_acquisition_costs")
    largest = pl.max_horizontal(reserve.abs(), "tariff_reserve", *amounts)
    return [
        *map(
            amount_rule,
            (*amounts, "tariff_reserve", "risk_premium", "cost_premium", "terminal_bonus_provision", "surplus_account"),
        ),
        amount_rule("bonus_sum"),
        between("math_reserve", -MOST_MONEY, MOST_MONEY),
        between("count", 0, MOST_POLICIES_IN_A_ROW),
        Rule(
            "count",
            f"times the row's amounts is above {100 * MOST_MONEY:g}",
            pl.col("count") * largest > 100 * MOST_MONEY,
        ),
        between("term_years", 1, MOST_YEARS),
        between("premium_years", 0, MOST_YEARS),
        between("extra_mortality", 0, 10, "; write 50% as 0.5"),
        between("end_age", 0, MOST_YEARS),
        frequency_rule("premium_frequency"),
        born_by_issue_rule("birth_date"),
        Rule("issue_date", f"is after the valuation date, {valuation_date}", pl.col("issue_date") > valuation_date),
        Rule(
            "premium_years",
            "runs past the term",
            pl.col("premium_years") > pl.col("term_years"),
            pl.format("{}, for a term of {}", "premium_years", "term_years"),
        ),
        Rule("count", "is 0, so the row counts for nothing", pl.col("count") == 0, only_warns=True),
        Rule("benefit", "is 0", (benefit == 0) & (premium + reserve != 0), only_warns=True),
        Rule("math_reserve", "is negative", reserve < 0, only_warns=True),
    ]
