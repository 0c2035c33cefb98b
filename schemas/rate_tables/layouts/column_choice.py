"""Which columns of a block hold the rates, and for which sex."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from statistics import median

from suffisa.schemas.cells.columns import plain
from suffisa.schemas.faults import InputError
from suffisa.schemas.rate_tables.layouts.blocks import FileColumn
from suffisa.schemas.rate_tables.layouts.roles import Roles, toml_name
from suffisa.schemas.rate_tables.layouts.vocabulary import ULTIMATE, UNISEX, meaning, words
from suffisa.schemas.rate_tables.quantities import RATES_OF_USE, Quantity, quantity_named

SEX_OF_NAME: dict[str, str | None] = {"men": "M", "women": "F", "rate": None}
_CENTRAL_RATES = re.compile(r"(?i)death rates \((period|cohort)")
"""The Human Mortality Database's title for m(x)."""


@dataclass(frozen=True)
class Rates:
    """One column of rates."""

    column: FileColumn
    sex: str | None


Table = list[Rates]


def rate_columns(roles: Roles) -> Table:
    candidates = _candidates(roles)
    named = [Rates(column, sex) for name, sex in SEX_OF_NAME.items() for column in roles.named.get(name, ())]
    usual = _usual(roles, candidates)
    if unmatched := roles.unmatched():
        if not usual:
            raise roles.unsettled(unmatched[0], [])
        roles.request.warn("; ".join(unmatched))
    if named and not _is_one_table(named):
        raise _several(roles, "`columns` fits several of its columns", _tables(named))
    if not named and any(_CENTRAL_RATES.search(text) for text in roles.block.texts):
        raise roles.unsettled("holds central death rates (mx), not probabilities; take the life table, with qx", [])
    if chosen := named or usual or _beside_women(candidates):
        return _with_other_sex(roles, chosen, candidates)
    tables = _tables(candidates or _survivors(roles))
    by_sex = [table for table in tables if any(rates.column.said.sex != UNISEX for rates in table)] or tables
    if len(by_sex) == 1:
        return _with_other_sex(roles, by_sex[0], candidates)
    if tables:
        raise _several(roles, f"holds {len(tables)} tables", tables)
    raise _no_rates(roles)


def _no_rates(roles: Roles) -> InputError:
    """Offers the columns that may hold rates, and says what the others hold."""
    named = {column: quantity_named(column.heading) for column in roles.others if column.holds_numbers}
    other = {c: quantity for c, quantity in named.items() if quantity and quantity not in RATES_OF_USE.values()}
    unknown = [[Rates(column, None)] for column in named if not column.said.role and column not in other]
    cause = "needs either the column rate, or the columns men and women"
    cause += "".join(f"; column {column} holds {quantity.value}" for column, quantity in list(other.items())[:4])
    if Quantity.SURVIVAL in other.values():
        return roles.unsettled(cause, ['holds = "survival"'])
    return _several(roles, cause, unknown)


def _candidates(roles: Roles) -> Table:
    """Columns whose headings speak of rates, or name only a sex, a year or a duration."""
    if stated := _stated(roles):
        return stated
    wanted = ("rate", "improvement") if roles.request.is_scale else ("rate",)
    found = []
    for column in roles.others:
        said = column.said
        is_year = said.year and not meaning(column.labels[-1]).rest
        is_bare = said.sex or said.duration is not None or is_year
        is_value = plain(column.heading) in ("value", "wert", "valeur", "data", "obsvalue")
        is_worded = said.role in wanted or (not said.role and (is_bare or is_value))
        if column.usual_name in SEX_OF_NAME or (is_worded and column.holds_numbers):
            found.append(column)
    return _sexed(found, "qx", "qy")


def _stated(roles: Roles) -> Table:
    """Those whose headings name what the closing says that the table holds."""
    if roles.request.files.holds == "survival":
        found = [c for c in roles.others if c.holds_numbers and quantity_named(c.heading) == Quantity.SURVIVAL]
        return _sexed(found, "px", "py")
    return _survivors(roles) if roles.request.files.holds == "survivors" else []


def _survivors(roles: Roles) -> Table:
    found = [column for column in roles.others if column.said.role == "survivors" and column.holds_numbers]
    # Beside lx, Lx is the years lived.
    small = [column for column in found if not re.search(r"\bL[_(]?[xy]", column.heading)]
    return _sexed(small or found, "lx", "ly")


def _sexed(columns: Sequence[FileColumn], of_men: str, of_women: str) -> Table:
    """Beside qy, qx is the men's."""
    has_y = any(of_women in words(column.heading) for column in columns)
    found = []
    for column in columns:
        sex = SEX_OF_NAME.get(column.usual_name or "") or column.said.sex
        sex = sex or ("F" if of_women in words(column.heading) else None)
        is_men = has_y and not sex and of_men in words(column.heading)
        found.append(Rates(column, "M" if is_men else None if sex == UNISEX else sex))
    return found


def _usual(roles: Roles, candidates: Table) -> Table:
    """The columns of one of the manual's layouts, which need no choice even if there are others."""
    usual = [rates for rates in candidates if rates.column.usual_name in SEX_OF_NAME]
    names = [rates.column.usual_name for rates in usual]
    is_select = sum(rates.column.said.duration is not None for rates in candidates) > 1
    if is_select or len(set(names)) < len(names) or sum(age.said.role == "age" for age in roles.ages) > 1:
        return []
    if names == ["rate"]:
        is_paired = usual[0].sex and any(rates.sex not in (None, usual[0].sex) for rates in candidates)
        return usual if is_paired else [replace(usual[0], sex=None)]
    if len(usual) == 2 and any(plain(rates.column.labels[-1]) == "qy" for rates in usual):
        return [replace(rates, sex=rates.sex or "M") for rates in usual]
    return usual if all(rates.sex for rates in usual) and _is_one_table(usual) else []


def _beside_women(candidates: Table) -> Table:
    """The column that names no sex, if the only other one is the women's."""
    is_pair = sorted(str(rates.sex) for rates in candidates) == ["F", "None"]
    return [rates for rates in candidates if is_pair and not rates.sex]


def _with_other_sex(roles: Roles, chosen: Table, candidates: Table) -> Table:
    """Rates for one sex, or for no sex in particular, may have the other's beside them."""
    sexes, first = {rates.sex for rates in chosen}, chosen[0].column
    taken = [rates.column for rates in chosen]
    others = [rates for rates in candidates if rates.sex and rates.sex not in sexes and rates.column not in taken]
    if "sex" in roles.keys:
        if sexes != {None}:
            raise roles.unsettled("has both a column sex and columns for each sex; keep one", [])
        return chosen
    if len(sexes) > 1 or not others:
        return chosen
    if sexes != {None}:
        twins = [r for r in others if r.column.said.rest == first.said.rest]
        twins = [r for r in others if r.column.usual_name and not r.column.said.rest] or twins
        return chosen + twins if len(twins) == len(chosen) else chosen
    rivals = [rates for rates in others if resemble(rates.column, first) or not rates.column.said.rest]
    is_meant_for_both = first.said.sex and (first not in roles.free or first.said.sex == UNISEX)
    if is_meant_for_both or len({rates.sex for rates in rivals}) != 1 or roles.request.sex:
        return [r for r in rivals if r.sex == roles.request.sex][:1] if _is_twin(roles, rivals) else chosen
    if len(rivals) == len(chosen) == 1 and _is_plainly_the_womens(rivals[0], first):
        if plain(rivals[0].column.heading) != "qy":
            roles.request.warn(f"column {first} is read as the men's, since column {rivals[0].column} is the women's")
            roles.request.misread(f"it passed over the women's column {rivals[0].column.heading}")
        return [replace(chosen[0], sex="M"), *rivals]
    other = "M" if rivals[0].sex == "F" else "F"
    both = [*(replace(rates, sex=other) for rates in chosen), *rivals[: len(chosen)]]
    whose = "women" if rivals[0].sex == "F" else "men"
    cause = f"column {rivals[0].column} looks like the {whose}'s rates; if it is not, list it under own_columns"
    raise roles.unsettled(cause, [toml_line(roles, both)])


def _is_plainly_the_womens(rates: Rates, beside: FileColumn) -> bool:
    """A lone w may as well stand for withdrawals."""
    is_spelled_out = len(plain(rates.column.heading)) > 1
    return rates.sex == "F" and is_spelled_out and rates.column.said.rest == beside.said.rest


def _is_twin(roles: Roles, rivals: Table) -> bool:
    """Whether the file is named for one sex, and has just one further column, which is plainly that sex's."""
    is_twin = [(rates.sex, rates.column.said.rest) for rates in rivals] == [(roles.request.sex, ())]
    if is_twin := is_twin and "rate" not in roles.named:
        roles.request.misread(f"it passed over the column {rivals[0].column.heading}")
    return is_twin


def resemble(one: FileColumn, other: FileColumn) -> bool:
    """The rates of the two sexes are of one order of size."""
    pairs = zip(map(rough_number, one.cells), map(rough_number, other.cells), strict=True)
    ratios = [mine / theirs for mine, theirs in pairs if mine and theirs]
    return bool(ratios) and 0.2 < median(ratios) < 5


def rough_number(cell: str) -> float | None:
    """Good enough to compare sizes. The rates themselves go through the common reader."""
    try:
        return float(re.sub(r"[%‰'’\s]", "", cell).replace(",", "."))
    except ValueError:
        return None


def _tables(candidates: Table) -> list[Table]:
    """Columns belong together if their headings differ only in the sex, the year or the duration."""
    if sorted(str(rates.sex) for rates in candidates) == ["F", "M"]:
        return [candidates]
    alike: dict[object, Table] = {}
    for rates in candidates:
        is_unisex = rates.column.said.sex == UNISEX
        alike.setdefault((rates.column.said.rest, bool(rates.sex), is_unisex), []).append(rates)
    return [table for group in alike.values() for table in ([group] if _is_one_table(group) else _pairs(group))]


def _pairs(group: Table) -> Iterator[Table]:
    for year in dict.fromkeys(rates.column.said.year for rates in group):
        by_sex = ([r for r in group if (r.sex, r.column.said.year) == (sex, year)] for sex in SEX_OF_NAME.values())
        yield from ([rates for rates in pair if rates] for pair in zip_longest(*by_sex))


def _is_one_table(table: Table) -> bool:
    """Each sex has one column, or one for each year, or one for each duration."""
    sexes = {rates.sex for rates in table}
    for sex in sexes:
        said = [rates.column.said for rates in table if rates.sex == sex]
        years = sorted(each.year or 0 for each in said)
        durations = {ULTIMATE if each.duration is None else each.duration for each in said}
        is_by_year = years == list(range(years[0], years[0] + len(said)))
        if not is_by_year and len(durations) < len(said):
            return False
    return None not in sexes or len(sexes) == 1


def toml_line(roles: Roles, table: Table) -> str:
    picked = {name: [rates.column for rates in table if rates.sex == sex] for name, sex in SEX_OF_NAME.items()}
    picked |= {name: columns for name, columns in roles.named.items() if name not in SEX_OF_NAME}
    pairs = (f"{name} = {toml_name(roles.block, columns)}" for name, columns in picked.items() if columns)
    return f"columns = {{ {', '.join(pairs)} }}"


def _several(roles: Roles, cause: str, tables: Sequence[Table]) -> InputError:
    if any(column.said.role == "trend" for column in roles.others):
        cause += "; to apply its trend as well, give base_year"
    return roles.unsettled(cause, [f"{toml_line(roles, table)}  # {table[0].column.heading}" for table in tables])


def trend_columns(roles: Roles, rates: Rates, ages: FileColumn) -> list[FileColumn]:
    """A trend under an unusual heading, or beside rates that were picked by number, counts only with a base year."""
    names = [*(f"trend_{name}" for name, sex in SEX_OF_NAME.items() if sex and sex == rates.sex), "trend"]
    named = [roles.named[name][0] for name in names if name in roles.named]
    trends = [c for c in roles.others if c.said.role == "trend" and roles.age_of(c, c.said.sex) is ages]
    is_by_number = any(str(rates.column.number) in picked for picked in roles.request.columns.values())
    if not roles.request.expects_trend:
        trends = [column for column in trends if column.usual_name and not is_by_number]
    if not rates.sex and any(column.usual_name in ("trend_men", "trend_women") for column in trends):
        raise roles.unsettled("has a trend for each sex, but no columns men and women", [])
    own = [column for column in trends if rates.sex and column.said.sex == rates.sex]
    common = [column for column in trends if column.said.sex in (None, UNISEX)]
    plainly_own = [column for column in own if column.usual_name or not column.said.rest]
    found = (
        (named if names[0] in roles.named else plainly_own or named)
        or [column for column in common if column.usual_name]
        or own
        or common
    )
    if len(found) > 1 and found != named:
        lines = [f"columns = {{ {names[0]} = {toml_name(roles.block, [column])} }}" for column in found]
        raise roles.unsettled(f"has several trends for column {rates.column}", lines)
    if found and not found[0].usual_name and not named:
        roles.request.misread(f"it passed over the column {found[0].heading}")
    return found + [column for column in common if column.usual_name and column not in found]
