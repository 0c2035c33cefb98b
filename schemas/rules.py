"""Rules on typed rows, run as a Pandera schema."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import pandera.polars as pandera
import polars as pl
from pandera.config import CONFIG, ValidationDepth, config_context
from pandera.errors import SchemaErrors

from suffisa.schemas.cells.columns import Column
from suffisa.schemas.faults import FILE, FIRST_ROWS, ROW, VALUE, FaultLog, did_you_mean

# Our checks are written for polars. Pandera reads this from the environment, and no context overrides it.
CONFIG.use_narwhals_backend = False
COVER = "__cover"
"""Which of a row's covers a record is, where [[covers]] makes several of one."""


@dataclass(frozen=True)
class Rule:
    """What is wrong with `column` in the rows where `broken` is true."""

    column: str
    cause: str
    broken: pl.Expr
    shown: pl.Expr | None = None
    """What to show of such a row, if not just the column's value."""
    only_warns: bool = False
    even_if_absent: bool = False
    """Whether it can be broken in a file that does not have the column."""
    spares_stored: bool = False
    """Whether a released run may have broken it, so that it only warns where a stored run is opened."""
    known: Sequence[str] = ()
    """The names of which the value may be a misspelling."""


def between(column: str, low: float, high: float, hint: str = "") -> Rule:
    return Rule(column, f"is not between {low:g} and {high:g}{hint}", ~pl.col(column).is_between(low, high))


def unread_marker(column: str) -> str:
    """The name of the column that marks a column's unreadable cells, which no rule reports again."""
    return f"__unread_{column}"


def origin_marker(column: str) -> str:
    """The name of the column with FILE and ROW of a column's cells, where these come from another file."""
    return f"__origin_{column}"


def validate(
    frame: pl.DataFrame,
    columns: Sequence[Column],
    rules: Sequence[Rule],
    log: FaultLog,
    findings: FaultLog | None = None,
) -> None:
    """Run the Pandera schema, and log the rows of each check that fails; in `findings` if it only warns.

    A check tells Pandera only whether it holds: Pandera's own lists of failures take far more time and memory.
    The first check evaluates all rules in one query, in which they share their terms.
    """
    conditions = [_on_readable_cells(rule, frame) for rule in rules]

    @cache
    def are_broken() -> tuple[bool, ...]:
        verdicts = frame.lazy().select(broken.any().alias(str(number)) for number, broken in enumerate(conditions))
        return verdicts.collect(engine="in-memory").row(0)

    def check(number: int) -> pandera.Check:
        return pandera.Check(lambda _: not are_broken()[number], name=str(number), error=rules[number].cause)

    dtypes = {column.name: column.dtype for column in columns}
    checks: dict[str, list[pandera.Check]] = {}
    for number, rule in enumerate(rules):
        checks.setdefault(rule.column, []).append(check(number))
    schema = pandera.DataFrameSchema(
        {name: pandera.Column(dtypes[name], own, nullable=True) for name, own in checks.items()}
    )
    try:
        # The environment can switch Pandera off, or limit it to types.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            schema.validate(frame, lazy=True)
    except SchemaErrors as errors:
        if not all(isinstance(error.check, pandera.Check) for error in errors.schema_errors):
            raise
        for number in sorted(int(error.check.name) for error in errors.schema_errors):
            rule = rules[number]
            _log_rows(frame, rule, conditions[number], findings if rule.only_warns and findings is not None else log)


def _on_readable_cells(rule: Rule, frame: pl.DataFrame) -> pl.Expr:
    markers = [unread_marker(name) for name in {rule.column, *rule.broken.meta.root_names()}]
    unread = [pl.col(marker).fill_null(False) for marker in markers if marker in frame.columns]
    return rule.broken & ~pl.any_horizontal(unread) if unread else rule.broken


def _log_rows(frame: pl.DataFrame, rule: Rule, broken: pl.Expr, log: FaultLog) -> None:
    rows = frame.select(broken.fill_null(False)).to_series().arg_true()
    shown = pl.col(rule.column) if rule.shown is None else rule.shown
    notes = [name for name in (COVER, origin_marker(rule.column)) if name in frame.columns]
    needed = frame.select(list({FILE, ROW, *notes, *shown.meta.root_names()}))
    listed = needed[rows if log.keep_all else rows.head(FIRST_ROWS)]
    listed = listed.select(FILE, ROW, *notes, shown.alias(VALUE))
    if rule.known:
        hinted = {
            value: value + did_you_mean(value, rule.known) for value in listed[VALUE].head(FIRST_ROWS).drop_nulls()
        }
        listed = listed.with_columns(pl.col(VALUE).replace(hinted))
    log.add_rows(rule.column, rule.cause, _at_the_cell(listed, origin_marker(rule.column)), len(rows))


def _at_the_cell(rows: pl.DataFrame, origin: str) -> pl.DataFrame:
    """A cell that was looked up is named in its own file, with the row that it is for; and a cover by its id."""
    notes = [pl.format("(cover {})", COVER)] if COVER in rows.columns else []
    if origin in rows.columns:
        cell = pl.col(origin).struct
        rows = rows.with_columns(
            *(pl.coalesce(cell.field(name), pl.col(name)).alias(name) for name in (FILE, ROW)),
            pl.when(cell.field(ROW).is_not_null()).then(pl.format("(for {}, row {})", FILE, ROW)).alias(origin),
        )
        notes.append(pl.col(origin))
    if not notes:
        return rows
    return rows.with_columns(pl.concat_str(pl.col(VALUE).cast(pl.String), *notes, separator=" ", ignore_nulls=True))
