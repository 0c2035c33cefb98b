"""The rules that hold a row to its tariff, its product and its tables."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.covers import LIFELONG, has_a_second_life, has_an_end
from suffisa.engine.contracts.exported import export_rules
from suffisa.engine.contracts.product import Terms, by_terms, is_one_of
from suffisa.schemas.arrays import Integers
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.portfolio import OPTIONAL_BY_PRODUCT, common_rules
from suffisa.schemas.rate_tables.rate_table import NEVER, OLDEST_LIVES
from suffisa.schemas.rules import Rule
from suffisa.schemas.settings.lists import files_of

OLD_AGE = 110
_HARMLESS = ("payment_frequency", "salary", "state")
"""Exports fill these in for products that do not read them."""


def shared_rules(catalogue: Catalogue) -> list[Rule]:
    return [
        *common_rules(catalogue.inputs.closing.valuation_date),
        *_tariff_rules(catalogue),
        *_term_rules(catalogue),
        *(export_rules(catalogue) if catalogue.inputs.closing.format == 2 else ()),
        *_short_table_rules(catalogue),
        *_foreign_column_rules(catalogue),
        *_life_rules(catalogue, "birth_date", "sex", "entry_age"),
        *_life_rules(catalogue, "second_birth_date", "second_sex", "second_entry_age"),
    ]


def _tariff_rules(catalogue: Catalogue) -> Iterator[Rule]:
    terms = catalogue.terms
    closing = catalogue.inputs.closing
    cause = f"is not under [tariffs]{f', nor in {files_of(closing.tariff_table)}' if closing.tariff_table else ''}"
    yield Rule("tariff", cause, pl.col("terms").is_null(), known=list(closing.tariffs))
    named = pl.col("risk_class").is_not_null()
    unmatched = by_terms([bool(t.basis.classes) and t.risk_class is None for t in terms], pl.Boolean)
    classes = [t.risk_class for t in terms if t.risk_class]
    yield Rule("risk_class", "is not among the classes of its basis", named & unmatched, known=classes)
    classless = by_terms([not t.basis.classes for t in terms], pl.Boolean)
    yield Rule("risk_class", "has no effect, since its basis has no classes", named & classless, only_warns=True)
    no_pension = by_terms([not t.product.annex_in_payment for t in terms], pl.Boolean)
    cause = "is set on a cover that is no pension, so it adds nothing to the inflation reserve"
    yield Rule("inflation_indexed", cause, pl.col("inflation_indexed") & no_pension, only_warns=True)
    if not all(t.product.has_benefit for t in terms):
        has_benefit = by_terms([t.product.has_benefit for t in terms], pl.Boolean)
        yield Rule("benefit", "is empty or missing", has_benefit & pl.col("benefit").is_null(), even_if_absent=True)
        yield Rule("benefit", "has no meaning for this product", ~has_benefit & (pl.col("benefit") > 0))
    no_premiums = by_terms([not t.product.has_premiums for t in terms], pl.Boolean)
    yield Rule("annual_premium", "has no meaning for this product", no_premiums & (pl.col("annual_premium") > 0))


def _term_rules(catalogue: Catalogue) -> Iterator[Rule]:
    products = {terms.product.name: terms.product for terms in catalogue.terms}.values()
    term, end_age, end = pl.col("term_years"), pl.col("end_age"), pl.col("end")
    needed = is_one_of([product for product in products if product.term == "needed"])
    never = is_one_of([product for product in products if product.term == "never"])
    cause = "is empty or missing, but the product needs a term"
    if catalogue.inputs.closing.format == 2:
        cause = "and end_date give no end, but the product needs a term"
    yield Rule("term_years", cause, needed & ~has_an_end(), even_if_absent=True)
    cause = "is given for a product that has no term, such as whole life; map a code for none to nothing under [values]"
    yield Rule("term_years", cause, never & term.is_not_null())
    yield Rule("end_age", "is given beside term_years; keep one", end_age.is_not_null() & term.is_not_null())
    ended = "is over: the cover ended before the valuation date"
    for column in ("term_years", "end_age"):
        shown = pl.format("{}, issued {}", column, "issue_date")
        yield Rule(column, ended, (pl.col(column) > 0) & (pl.col("months") > end) & (end < LIFELONG), shown)
    shown = pl.format("{}, issued {}", "end_date", "issue_date")
    yield Rule("end_date", ended, pl.col("months") > pl.col("months_to_end"), shown)
    yield Rule("end_age", "is 0", end_age == 0)
    unpayable = (
        (pl.col("annual_premium") > 0) & (pl.col("paying_months") == 0) & pl.col("months_to_premium_end").is_null()
    )
    unpayable &= by_terms([terms.product.has_premiums for terms in catalogue.terms], pl.Boolean)
    yield Rule("annual_premium", "has no year in which to be paid: premium_years is 0", unpayable)


def _short_table_rules(catalogue: Catalogue) -> Iterator[Rule]:
    """A cover with an end may not outlast a table that stops early, since everyone would be taken to die there."""
    limits = np.array([_early_stops(terms, catalogue) for terms in catalogue.terms])
    if (limits == NEVER).all():
        return
    last_year, shown, outlasts = (pl.col("end") - 1) // 12, [], []
    for sex, entry_age, counts in (
        ("sex", "entry_age", True),
        ("second_sex", "second_entry_age", has_a_second_life(catalogue)),
    ):
        oldest = pl.lit(pl.Series(limits.ravel())).gather(2 * pl.col("terms") + pl.col(sex).to_physical())
        final_age = pl.col(entry_age) + last_year
        outlasts.append((final_age > oldest) & counts)
        shown.append(
            pl.when(outlasts[-1]).then(pl.format("age {} in its last year; a table ends at {}", final_age, oldest))
        )
    broken = has_an_end() & (pl.col("months") < pl.col("end")) & pl.any_horizontal(outlasts)
    cause = f"takes the cover past a table that stops below age {OLDEST_LIVES} with a rate under 1"
    for column in ("term_years", "end_age", "end_date"):
        yield Rule(column, cause, broken & pl.col(column).is_not_null(), pl.coalesce(shown), spares_stored=True)


def _early_stops(terms: Terms, catalogue: Catalogue) -> Integers:
    """By sex, the last age of the shortest such table."""
    tables = [catalogue.inputs.tables[name] for key, name in terms.tables().items() if key != "basis.married"]
    return np.asarray(np.min([np.where(table.stops_early, table.last_ages, NEVER) for table in tables], axis=0))


def _foreign_column_rules(catalogue: Catalogue) -> Iterator[Rule]:
    """A value that the row's product would not read is a contradiction, and is never passed over."""
    specific = catalogue.family_columns | {*OPTIONAL_BY_PRODUCT}
    for column in catalogue.layout.columns:
        others = [column.name not in terms.product.columns for terms in catalogue.terms]
        if column.name in specific and column.name not in _HARMLESS and any(others):
            cell = pl.col(column.name)
            given = cell.is_not_null()
            if column.name == "deferral_years" and catalogue.inputs.closing.format == 2:
                given = pl.col("stated_deferral") != 0
            elif column.dtype.is_numeric():
                given = (cell != 0) & (cell != (column.default or 0))
            shown = pl.format("{}, on a cover of the product {}", cell, "product")
            yield Rule(column.name, "has no meaning for this product", by_terms(others, pl.Boolean) & given, shown)


def _life_rules(catalogue: Catalogue, column: str, sex: str, entry_age: str) -> Iterator[Rule]:
    """A life needs a rate in each of its tables, from now (or from issue) until the table ends."""
    first = column == "birth_date"
    limits = [_limits(terms, catalogue, first) for terms in catalogue.terms]
    usable_from = pl.Series(np.ravel([usable for usable, _ in limits]), dtype=pl.Int32)
    last_ages = pl.Series(np.ravel([last for _, last in limits]), dtype=pl.Int32)
    life = 2 * pl.col("terms") + pl.col(sex).to_physical()
    k, x = pl.col("months") // 12, pl.col(entry_age)
    counts = pl.col("months") > 0
    counts &= pl.col(column) <= pl.col("issue_date") if first else has_a_second_life(catalogue)
    tables = catalogue.inputs.tables
    spans = ["; ".join(f"{n}: {tables[n].span}" for n in dict.fromkeys(t.tables().values())) for t in catalogue.terms]
    born = pl.col(column).cast(pl.String).fill_null("the expected spouse")
    shown = pl.format("{}: age {} at issue and {} now ({})", born, x, x + k, by_terms(spans, pl.String))
    too_old = x + k > pl.lit(last_ages).gather(life)
    named = counts if first else counts & ~pl.col("collective")
    yield Rule(column, "gives an age past the last age of its table", named & too_old, shown)
    lacks = k < pl.lit(usable_from).gather(life * (MOST_YEARS + 1) + x.clip(0, MOST_YEARS).cast(pl.UInt32))
    cause = "gives an age for which its table has no rate"
    collective = not first and any(terms.is_collective for terms in catalogue.terms)
    yield Rule(column, cause, counts & lacks & ~too_old, shown, even_if_absent=collective)
    if not first:
        cause = "gives the expected spouse an age below 0, for which there is no rate"
        yield Rule(column, cause, counts & (x + k < 0), shown, even_if_absent=collective, spares_stored=True)
    yield Rule(column, f"gives an age above {OLD_AGE}", named & (x + k > OLD_AGE), x + k, only_warns=True)


def _limits(terms: Terms, catalogue: Catalogue, first_life: bool) -> tuple[Integers, Integers]:
    """By sex and entry age the first policy year that can be valued, and by sex the last age."""
    usable_from, last_ages = np.zeros((2, MOST_YEARS + 1), np.int64), np.full(2, MOST_YEARS)
    for key, name in terms.tables().items():
        table = catalogue.inputs.tables[name]
        if key == "basis.married" and not first_life:
            continue
        from_issue = key == "tariff.table" and (terms.product.values_from_issue or terms.tariff.legal_minimum)
        usable_from = np.maximum(usable_from, NEVER * (table.usable_from > 0) if from_issue else table.usable_from)
        if key != "basis.married":
            last_ages = np.minimum(last_ages, np.where(table.last_ages < 0, MOST_YEARS, table.last_ages))
    return usable_from, last_ages
