"""Hold a history against a closing's basis, and write the basis that the experience supports."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from suffisa.engine.assumptions.rates import table_in
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.numerics.yearly import by_year
from suffisa.engine.standalone.study.comparison import judged
from suffisa.flows.output.report import charts
from suffisa.flows.standalone.study.count import Experience, count, in_order
from suffisa.flows.standalone.study.records import Study
from suffisa.schemas.arrays import Floats, Integers
from suffisa.schemas.cells.columns import SEX, Layout, plain
from suffisa.schemas.faults import FaultLog, did_you_mean, printable, refusal
from suffisa.schemas.fields import MOST_YEARS
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.rate_tables.rate_table import RateTable
from suffisa.schemas.rules import Rule
from suffisa.schemas.settings.tariffs import Basis
from suffisa.schemas.standalone.history import HISTORY_COLUMNS, FileLayout

MOST_CHARTED = 300
KEYS: dict[frozenset[str], tuple[str, str | None]] = {
    frozenset({"death"}): ("mortality", "mortality_factor"),
    frozenset({"lapse"}): ("surrender", None),
    frozenset({"paid_up"}): ("paid_up", None),
    frozenset({"disability"}): ("disability_incidence", "incidence_factor"),
    frozenset({"recovery", "death"}): ("disability_exit", "exit_factor"),
}
"""For the events, the key of a basis that has their rates, and its factor."""


@dataclass(frozen=True)
class Assumption:
    """The rates of one basis for one kind of event."""

    inputs: Inputs
    name: str
    key: str
    factor_key: str | None

    @property
    def basis(self) -> Basis:
        return self.inputs.closing.bases[self.name]

    def table(self, risk_class: str | None = None) -> tuple[RateTable, float]:
        basis = self.basis.of_class(risk_class) if risk_class else self.basis
        if getattr(basis, self.key) is None:
            raise refusal(self.inputs.file.name, f"bases.{self.name}.{self.key}: is missing, and the study needs it")
        return self.inputs.tables[getattr(basis, self.key)], getattr(basis, str(self.factor_key))


def assumption_of(inputs: Inputs, name: str | None, events: tuple[str, ...]) -> Assumption:
    bases = list(inputs.closing.bases)
    if name not in bases and (name or len(bases) != 1):
        raise refusal("--basis", f"must be one of {', '.join(bases)}{did_you_mean(name or '', bases)}")
    if frozenset(events) not in KEYS:
        raise refusal("--event", "must be death, lapse, paid_up, disability, or recovery,death for a table of exits")
    return Assumption(inputs, name or bases[0], *KEYS[frozenset(events)])


def layout_in(catalogue: Catalogue) -> FileLayout:
    """The closing's own headers and codes, which a history from the same system shares. Not its rules or lookups."""
    closing, known = catalogue.inputs.closing, Layout(HISTORY_COLUMNS).known_names | {"currency": "currency"}
    by_column: dict[str, dict[str, Any]] = {"columns": catalogue.export.sources, "values": closing.values}
    shared = {
        key: {known[plain(name)]: own for name, own in section.items() if plain(name) in known}
        for key, section in by_column.items()
    }
    general = {key: getattr(closing, key) for key in ("files", "own_columns", "currency", "exchange_rates")}
    return FileLayout().model_copy(update=shared | general)


def observed_for(study: Study, assumption: Assumption) -> Experience:
    """The cells, fine enough to look their rates up, each with the `expected_rate`."""
    closing, classes = assumption.inputs.closing, list(assumption.basis.classes)
    tariffs = {name: t.age_basis if t.basis == assumption.name else None for name, t in closing.tariffs.items()}
    studied = [name for name, age_basis in tariffs.items() if age_basis]
    keys, rules = ["policy_year"], []
    if assumption.factor_key:
        generational = any(assumption.table(name)[0].is_generational for name in (None, *classes))
        keys += ["sex", "age", "risk_class", "extra_mortality", *(["issue_year"] if generational else [])]
        unknown = ~pl.col("risk_class").is_in(pl.Series(classes, dtype=pl.String).implode())
        unknown &= pl.col("tariff").is_in(pl.Series(studied, dtype=pl.String).implode()).fill_null(True)
        rules = [Rule("risk_class", f"is not a class of the basis {assumption.name}", unknown, known=classes)]
    found = count(replace(study, tariffs=tariffs, rules=rules), [*study.by, *keys])
    if assumption.factor_key:
        parts = found.cells.partition_by("risk_class")
        found.cells = pl.concat(
            part.with_columns(expected_rate=_table_rates(assumption, part, found.findings)) for part in parts
        )
    else:
        rates = by_year(getattr(assumption.basis, assumption.key), 3 * MOST_YEARS + 1)
        found.cells = found.cells.with_columns(expected_rate=rates[found.cells["policy_year"].to_numpy() - 1])
    return found


def _table_years(cells: pl.DataFrame) -> Integers:
    return np.asarray(cells["issue_year"] + cells["policy_year"] - 1)


def _table_rates(assumption: Assumption, cells: pl.DataFrame, findings: FaultLog) -> Floats:
    """As the projection reads them: at age x + k, duration k and the year of issue + k."""
    table, factor = assumption.table(cells["risk_class"][0])
    sex, age, k = cells["sex"].to_physical().to_numpy(), cells["age"].to_numpy(), cells["policy_year"].to_numpy() - 1
    years, year = np.unique(_table_years(cells) if table.is_generational else 0 * k, return_inverse=True)
    if table.trend is None and table.is_generational and years[0] < table.first_year:
        cause = f"starts in {table.first_year}, whose rates stand in for the history's years from {years[0]} on"
        findings.add(f"bases.{assumption.name}.{assumption.key}", cause)
    rates = table_in(table, years)
    published = rates[
        sex, np.minimum(k, rates.shape[1] - 1), year, np.clip(age, 0, np.maximum(table.last_ages[sex], 0))
    ]
    if np.isnan(published).any():
        lacking = cells.filter(np.isnan(published)).sort("age").row(0, named=True)
        cause = f"has no rate for sex {lacking['sex']} at age {lacking['age']}; narrow the study with --ages"
        raise refusal(assumption.inputs.file.name, f"bases.{assumption.name}.{assumption.key}: {cause}")
    dies = assumption.key == "mortality"
    certain = (published == 1) | (dies & (age > table.last_ages[sex]))
    return np.where(certain, 1, np.minimum(published * factor * (1 + dies * cells["extra_mortality"].to_numpy()), 1))


def compared(found: Experience, by: list[str], amounts: bool, confidence: float, full: float) -> pl.DataFrame:
    """expected = rate · initial exposure. Reported events vary as Poisson's, so a delay factor widens the variance."""
    weight, rate, late = "_amount" if amounts else "", pl.col("expected_rate"), pl.col("delay_factor")
    sums = {
        "initial_exposure": pl.col(f"initial_exposure{weight}").sum(),
        "actual": (pl.col(f"events{weight}") * late).sum(),
        "expected": (pl.col(f"initial_exposure{weight}") * rate).sum(),
        "variance": (pl.col("squares" if amounts else "initial_exposure") * rate * late).sum(),
    }
    table = (
        in_order(found.cells.group_by(by, maintain_order=True).agg(**sums), by) if by else found.cells.select(**sums)
    )
    return judged(table, confidence, full)


def verdict(assumption: Assumption, whole: pl.DataFrame, confidence: float, with_table: bool) -> str:
    found = whole.row(0, named=True)
    lines = [
        f"In all, actual is {found['ratio']:.1%} of expected ({confidence * 100:g}% interval: {found['lower']:.1%} to "
        f"{found['upper']:.1%}), which is {'' if found['significant'] else 'not '}a significant difference.",
        f"With a credibility of {found['credibility']:.0%} the factor is {found['factor']:.4f}, which gives:",
        *(f"    {line}" for line in _settings(assumption, found["factor"])),
    ]
    if with_table:
        lines.append(
            f"Or name the new table as bases.{assumption.name}.{assumption.key}; it holds both factors, so set:"
        )
        lines += [f"    {line}" for line in _settings(assumption, found["factor"], with_table=True)]
    return "\n".join(map(printable, lines))


def chart_of(groups: pl.DataFrame, by: tuple[str, ...]) -> str:
    shown = groups.filter(pl.col("ratio").is_not_null())
    if shown.height > MOST_CHARTED:
        raise refusal("--chart", f"shows at most {MOST_CHARTED} groups, and --by gives {shown.height}")
    names = [" ".join("–" if row[key] is None else str(row[key]) for key in by) for row in shown.iter_rows(named=True)]
    title = f"Actual / expected{' by ' if by else ''}{', '.join(by).replace('_', ' ')}"
    return charts.standalone(charts.ratios(title, names, shown.select("lower", "ratio", "upper").rows()))


def _settings(assumption: Assumption, factor: float, with_table: bool = False) -> list[str]:
    """The lines of closing.toml that apply the factor."""
    basis, key = assumption.basis, assumption.factor_key
    if key is None:
        rates = ", ".join(f"{min(rate * factor, 1):.6g}" for rate in getattr(basis, assumption.key))
        return [f"bases.{assumption.name}.{assumption.key} = [{rates}]"]
    own = getattr(basis, key)
    factors = {"": 1 if with_table else own * factor}
    for name, risk_class in basis.classes.items():
        on_new_table = with_table and getattr(risk_class, assumption.key) is None
        if getattr(risk_class, key) is not None or (with_table and not on_new_table):
            factors[f".classes.{name}"] = getattr(basis.of_class(name), key) * (1 / own if on_new_table else factor)
    return [f"bases.{assumption.name}{place}.{key} = {value:.4f}" for place, value in factors.items()]


def derived_table(assumption: Assumption, factor: float, found: Experience) -> pl.DataFrame:
    """The basis's table times its own factor and this one, with a trend written out by year."""
    if assumption.factor_key is None:
        raise refusal("--table", f"a basis holds {assumption.key} as a list, which is printed, and not as a table")
    table, own_factor = assumption.table()
    if own_factor * factor == 0:
        raise refusal("--table", "would hold nothing but zeros")
    years = np.array([assumption.inputs.closing.valuation_date.year - 1])
    if table.is_generational:
        years = np.arange(min(years[0], _table_years(found.cells).min()), years[0] + MOST_YEARS + 1)
    published = table_in(table, years)
    sex, duration, year, age = np.nonzero(~np.isnan(published))
    rates = np.where(published == 1, 1, np.minimum(published * own_factor * factor, 1))[sex, duration, year, age]
    columns = {"sex": pl.Series(["M", "F"], dtype=SEX)[sex], "duration": duration, "year": years[year], "age": age}
    unused = [name for name, size in (("duration", published.shape[1]), ("year", len(years))) if size == 1]
    return pl.DataFrame(columns | {"rate": rates}).drop(unused)
