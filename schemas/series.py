"""Read a series of monthly rates, such as the National Bank's."""

import re
from datetime import date

import polars as pl

from suffisa.schemas.columns import Column, Layout, plain
from suffisa.schemas.curves import HIGHEST_RATE
from suffisa.schemas.dates import DateStyle, date_orders, parse_date
from suffisa.schemas.faults import VALUE, FaultLog
from suffisa.schemas.files import InputFile
from suffisa.schemas.reader import read_whole
from suffisa.schemas.rules import Rule, between, validate

_IN_PER_CENT = ("spot_pct", "rate_pct", "percent", "prozent")
_COLUMNS = (
    Column("month", "text", required=True, aliases=("date", "monat", "datum", "mois")),
    Column("rate", "rate", required=True, aliases=("spot", "value", "zins", "taux", *_IN_PER_CENT)),
    Column("in_force", "rate"),
)


def read_monthly_rates(file: InputFile, per_cent: bool = False) -> pl.DataFrame:
    """`month` as 2025-12, rising and with no gap; `rate` and `in_force` as fractions."""
    rows, sheet = read_whole(file, Layout(_COLUMNS))
    per_cent |= plain(sheet.written["rate"]) in map(plain, _IN_PER_CENT)
    orders = date_orders(rows["month"].unique())
    style = DateStyle(order=orders.pop() if len(orders) == 1 else None)
    numbers = pl.Series([_month_number(text, style) for text in rows["month"]], dtype=pl.Int32)
    rows = rows.with_columns(pl.col("rate", "in_force") / (100 if per_cent else 1), number=numbers)
    hint = "" if per_cent else "; if it is in per cent, add --percent"
    rules = [
        Rule(
            "month",
            "is not a month such as 2025-12, or a date that can be read in one way only",
            pl.col("number").is_null(),
        ),
        Rule("month", "stands twice", ~pl.col("number").is_first_distinct() & pl.col("number").is_not_null()),
        *(between(name, -HIGHEST_RATE / 3, HIGHEST_RATE, hint) for name in ("rate", "in_force")),
        Rule(
            "in_force",
            "is empty, though an earlier month has one",
            pl.col("in_force").is_null()
            & (pl.col("number") > pl.col("number").filter(pl.col("in_force").is_not_null()).min()),
        ),
    ]
    log = FaultLog()
    validate(rows, _COLUMNS, rules, log)
    log.refuse_if_any()
    rows = rows.sort("number")
    log.add_rows(
        "month", "follows a gap", rows.filter(pl.col("number").diff() > 1).with_columns(pl.col("month").alias(VALUE))
    )
    log.refuse_if_any()
    return rows.select(
        pl.date(pl.col("number") // 12, pl.col("number") % 12 + 1, 1).dt.strftime("%Y-%m").alias("month"),
        "rate",
        "in_force",
    )


def _month_number(text: str, style: DateStyle) -> int | None:
    if match := re.fullmatch(r"(?P<y>\d{4})[-/.M ]?(?P<m>\d\d)", text) or re.fullmatch(
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})", text
    ):
        return (
            12 * int(match["y"]) + int(match["m"]) - 1
            if 1 <= int(match["m"]) <= 12 and int(match["y"]) >= 1800
            else None
        )
    day = parse_date(text, style)
    return 12 * day.year + day.month - 1 if isinstance(day, date) else None
