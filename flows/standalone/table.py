"""Show how a table's files are understood."""

import json
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.flows.output.printing import print_table
from suffisa.flows.output.table_figures import SEXES, life_expectancy, rates_by_age
from suffisa.schemas.faults import printable
from suffisa.schemas.rate_tables.rate_table import RateTable, table_of_rows
from suffisa.schemas.rate_tables.request import COLUMN, UNIT, Reading
from suffisa.schemas.rate_tables.rows import table_rows
from suffisa.schemas.reading.files import Locator
from suffisa.schemas.reading.toml_file import as_model
from suffisa.schemas.settings.closing import Closing

RETIREMENT_AGE = 65
_SHOWN_AGES = (0, 20, 30, 40, 50, 65, 80, 90, 100)


@dataclass(frozen=True)
class Understood:
    table: RateTable
    rows: pl.DataFrame
    year: int
    toml: str
    warnings: list[tuple[str, str]]


def understand(name: str, keys: dict[str, Any], year: int, decimal_mark: str | None) -> Understood:
    """Reads it just as a closing with these `keys` under [tables.NAME] would."""
    document = {"valuation_date": date(year, 12, 31), "policies": "none", "tables": {name: keys}}
    files = {"decimal_mark": decimal_mark} if decimal_mark else {}
    closing, locator = as_model(Closing, document | {"files": files}, "the flags"), Locator(Path.cwd())
    reading = Reading(closing, locator)
    rows = table_rows(name, reading)
    table = table_of_rows(rows, name, reading)
    reading.columns.warn_of_unread()
    toml = _section(f"tables.{_key(name)}", keys) + (f"\n\n{_section('files', files)}" if files else "")
    return Understood(table, rows.filter(pl.col("rate").is_not_null()), year, toml, locator.warnings())


def show(found: Understood) -> None:
    for label, text in _facts(found).items():
        print(f"{label:<11}{printable(text)}")
    print()
    print_table([f"In {found.year}", *SEXES], [*_some_rates(found), *_expectancies(found)])
    print(f"\nFor closing.toml, with paths from the closing's folder:\n\n{found.toml}")


def _facts(found: Understood) -> dict[str, str]:
    table, rows = found.table, found.rows
    named = [sex for sex, last_age in zip(SEXES, table.last_ages, strict=True) if last_age >= 0]
    select_years = table.rates.shape[1] - 1
    return {
        "Sexes": " and ".join(named) if rows["sex"].count() else "the same rates for men and women",
        "Ages": table.span + ("; it stops early, with a rate under 1" if table.stops_early.any() else ""),
        "Durations": f"0 to {select_years}, of which the last goes on" if select_years else "none",
        "Years": _years(found),
        "Unit": " and ".join(rows[UNIT].unique(maintain_order=True)),
        "Columns": _columns(rows),
    }


def _years(found: Understood) -> str:
    for key, kind in (("birth_year", "years of birth"), ("year", "calendar years")):
        if len(years := found.rows[key].drop_nulls().sort()):
            return f"{kind} {years[0]} to {years[-1]}; the first and the last go on"
    if found.rows["trend"].count():
        return f"a trend from the base year {found.table.base_year}"
    return "improved by a scale from its base year" if found.table.is_generational else "none: a period table"


def _columns(rows: pl.DataFrame) -> str:
    listed = []
    for (sex,), of_sex in rows.group_by("sex", maintain_order=True):
        names = of_sex[COLUMN].unique(maintain_order=True).to_list()
        whose = {"M": "men: ", "F": "women: "}.get(str(sex), "")
        listed.append(whose + ", ".join(names if len(names) < 5 else [names[0], "…", names[-1]]))
    return "; ".join(listed)


def _some_rates(found: Understood) -> list[list[str]]:
    by_age = list(zip(*rates_by_age(found.table, found.year).values(), strict=True))
    known = [age for age, rates in enumerate(by_age) if rates != (None, None)]
    shown = [age for age in known if age in (*_SHOWN_AGES, known[0], known[-1])]
    label = "ultimate rate" if found.table.rates.shape[1] > 1 else "rate"
    return [[f"{label} at {age}", *("–" if q is None else f"{q:.6f}" for q in by_age[age])] for age in shown]


def _expectancies(found: Understood) -> list[list[str]]:
    kinds = {", period": False, ", cohort": True} if found.table.is_generational else {"": False}
    rows = []
    for kind, as_cohort in kinds.items():
        years = (life_expectancy(found.table, sex, RETIREMENT_AGE, found.year, as_cohort) for sex in (0, 1))
        rows.append([f"life expectancy at {RETIREMENT_AGE}{kind}", *("–" if e is None else f"{e:.2f}" for e in years)])
    return rows


def _section(name: str, keys: dict[str, Any]) -> str:
    return "\n".join([f"[{name}]", *(f"{key} = {_value(value)}" for key, value in keys.items())])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_value(inner)}' for key, inner in value.items())} }}"
    return (
        value
        if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{0,8}", value)
        else json.dumps(value, ensure_ascii=False)
    )
