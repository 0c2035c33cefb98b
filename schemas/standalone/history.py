"""A policy history: one row for each spell in which a life is observed."""

from collections.abc import Sequence
from datetime import date
from typing import Any, Self

import polars as pl

from suffisa.schemas.cells.columns import Column, Layout, plain
from suffisa.schemas.exports.export import Export, ListKind
from suffisa.schemas.faults import FaultLog, did_you_mean
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.portfolio import MOST_POLICIES_IN_A_ROW, amount_rule, born_by_issue_rule
from suffisa.schemas.rules import Rule, between
from suffisa.schemas.settings.lists import Currency, ExchangeRates, ListTotals, Mapping

EVENTS = ("death", "lapse", "paid_up", "disability", "recovery")
STATUSES = ("in_force", *EVENTS, "maturity", "other")
_SYNONYMS = {
    "in_force": ("active", "aktiv", "in Kraft", "en vigueur"),
    "death": ("dead", "Tod", "décès"),
    "lapse": ("surrender", "Rückkauf", "Storno", "rachat"),
    "paid_up": ("prämienfrei", "libéré"),
    "disability": ("Invalidität", "invalidité"),
    "recovery": ("Reaktivierung", "réactivation"),
    "maturity": ("expiry", "Ablauf", "échéance"),
}
STATUS_OF = {plain(word): status for status in STATUSES for word in (status, *_SYNONYMS.get(status, ()))}

HISTORY_COLUMNS = (
    Column("policy_id", "text"),
    Column("status", "text", aliases=("exit_cause", "cause", "event")),
    Column("sex", "sex", aliases=("gender", "geschlecht", "sexe")),
    *(Column(name, "date") for name in ("birth_date", "issue_date", "start_date", "exit_date", "report_date")),
    *(Column(name, "rate") for name in ("entry_age", "duration", "event_duration")),
    Column("amount", "amount", aliases=("benefit",)),
    Column("count", "amount", default=1.0, is_count=True),
    Column("tariff", "text"),
    Column("risk_class", "text"),
    Column("extra_mortality", "rate", default=0.0),
)
_BY_COLUMN = ("columns", "values")
HISTORY = ListKind(
    "the history",
    totals=("amount",),
    identifying=("issue_date", "birth_date", "entry_age", "duration"),
    is_of_one_day=False,
    matter=("count", "start_date"),
    currency_advice="map it to `currency` and give [exchange_rates]",
)
_CURRENCY = Column("currency", "text")


class FileLayout(Mapping):
    """The keys of closing.toml that say how files are written, for a study that has no closing."""

    currency: Currency = "CHF"
    exchange_rates: ExchangeRates = {}
    control_totals: ListTotals = ListTotals()

    def of(self, columns: tuple[Column, ...], own: Sequence[str] = (), **settings: Any) -> Layout:
        """For raw rates, which have plain headers."""
        names = {ours: source.column for ours, source in self.columns.items()}
        values = {name: {code: str(word) for code, word in codes.items()} for name, codes in self.values.items()}
        return Layout(columns, names, values, (*self.own_columns, *own), **self.files.model_dump(), **settings)

    def of_history(self, own: Sequence[str], last_day: date | None) -> Export:
        """Only ratios of its amounts matter, so a doubt about their unit or currency is a warning."""
        has_currency = bool(self.exchange_rates) and "currency" not in map(plain, own)
        columns = (*HISTORY_COLUMNS, _CURRENCY) if has_currency else HISTORY_COLUMNS
        usual = Layout(columns, others=own, valuation_date=last_day, currency=self.currency, only_warns=True)
        mapping = self if has_currency else self.without("currency")
        return Export(HISTORY, mapping, usual, self.exchange_rates, lacking_headers="warned of")

    def without(self, *names: str) -> Self:
        kept = {key: {name: own for name, own in getattr(self, key).items() if name not in names} for key in _BY_COLUMN}
        return self.model_copy(update=kept)

    def check(self, columns: Sequence[Column], file: str) -> None:
        log, known = FaultLog(), [column.name for column in columns]
        known += ["currency"] * (columns == HISTORY_COLUMNS and bool(self.exchange_rates))
        for section in _BY_COLUMN:
            for name in (name for name in getattr(self, section) if name not in known):
                hint = "; it needs [exchange_rates]" if name == "currency" else did_you_mean(name, known)
                log.add(file, f"{section}.{name}: is not a column that this command reads{hint}")
        if columns == HISTORY_COLUMNS:
            export = self.of_history((), None)
            for objection in () if log else (*export.objections(), *export.undecided()):
                log.add(file, objection)
        else:
            further = [key for key in ("lookups", "rows", "control_totals") if key in self.model_fields_set]
            for key in (*further, *(f"columns.{name}" for name, own in self.columns.items() if not own.is_plain)):
                log.add(file, f"{key}: is for a history; this command reads plain headers only")
        log.refuse_if_any()


def with_statuses(rows: pl.DataFrame) -> pl.DataFrame:
    """Known spellings become our words, and an empty status is `in_force`."""
    words = {cell: STATUS_OF.get(plain(cell), cell) for cell in rows["status"].drop_nulls().unique()}
    return rows.with_columns(pl.col("status").replace(words).fill_null("in_force"))


def history_rules(needed: Sequence[str], dated: bool, last_day: date | None, per_year: int) -> list[Rule]:
    """`needed` columns may not be empty. A history that is not `dated` gives durations, `per_year` to a year."""
    ended, exit_date = pl.col("status") != "in_force", pl.col("exit_date")
    rules = [
        *(Rule(name, "is empty", pl.col(name).is_null()) for name in needed),
        Rule("status", f"is none of {', '.join(STATUSES)}; map other codes under [values]",
             ~pl.col("status").is_in(STATUSES), known=STATUSES),
        amount_rule("amount"),
        between("count", 0, MOST_POLICIES_IN_A_ROW),
        between("entry_age", 0, MOST_YEARS),
        between("extra_mortality", 0, 10, "; write 50% as 0.5"),
        *(between(name, 0, MOST_YEARS * per_year) for name in ("duration", "event_duration")),
        born_by_issue_rule("birth_date"),
        _before("start_date", "issue_date"),
        _before("exit_date", "issue_date"),
        _before("exit_date", "start_date"),
        _before("report_date", "exit_date"),
        Rule("event_duration", "is longer than the duration", pl.col("event_duration") > pl.col("duration")),
        Rule("entry_age", "is below 1; the row is counted", pl.col("entry_age") < 1, only_warns=True),
    ]  # fmt: skip
    if dated:
        rules.append(Rule("exit_date", "is empty, though the status is an exit", ended & exit_date.is_null()))
        leaves = exit_date < last_day if last_day else exit_date.is_not_null()
        rules.append(Rule("exit_date", "ends a row whose status is in force", ~ended & leaves, only_warns=True))
        if last_day is None:
            rules.append(
                Rule("exit_date", "is empty, so --to must say when observation ends", ~ended & exit_date.is_null())
            )
    return rules


def _before(column: str, other: str) -> Rule:
    shown = pl.format(f"{{}}, with {other} {{}}", column, other)
    return Rule(column, f"is before {other}", pl.col(column) < pl.col(other), shown)
