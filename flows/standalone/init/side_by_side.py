"""Find rows that hold several covers side by side, such as a member's savings, death cover and disability cover."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import polars as pl

from suffisa.flows.standalone.init.readings import COLUMNS, FOR_RULES, Proposal, Proposals, fits
from suffisa.flows.standalone.init.survey import Survey
from suffisa.flows.standalone.init.toml_text import comment, inline, quoted
from suffisa.schemas.exports.vocabulary import Fit, is_of_part_of_a_year, topic_of

_AMOUNTS = ("math_reserve", "annual_premium", "benefit")
"""A header that fits two of them counts for the first."""
_OF_THE_ROW = ("policy_id", "sex", "birth_date", "issue_date", "currency", "sub_portfolio", "count")
_MAIN = "main"
SIDE_BY_SIDE = "a row holds several covers, so give each its own under [[covers]]"


@dataclass
class SideCover:
    name: str
    headers: dict[str, list[str]] = field(default_factory=dict)
    """The candidates for each of _AMOUNTS."""

    @property
    def telling(self) -> list[str]:
        """A row has the cover if it has an amount in one of these."""
        return [*self.headers.get("benefit", ()), *self.headers.get("math_reserve", ())]


def side_by_side(export: Survey, proposals: Proposals) -> list[SideCover]:
    """None, unless some row has two. Only the life and the policy are then those of all its covers."""
    found = [cover for kind in export.by_kind() for cover in _covers_of(kind)]
    for name in (name for name in (*_AMOUNTS, "tariff") if found and name in proposals):
        proposals[name] = Proposal(proposals[name].headers, doubt=SIDE_BY_SIDE)
    for name in (name for name in proposals if found and name not in _OF_THE_ROW and COLUMNS[name] not in FOR_RULES):
        proposals[name].doubted(SIDE_BY_SIDE)
    if found and "instalment" in proposals and not proposals["instalment"].is_sure:
        del proposals["instalment"]
    for cover in found[::-1]:  # Two kinds of file may each have a cover of one name.
        if (alike := sum(other.name == cover.name for other in found)) > 1:
            cover.name += f" {alike}"
    return found


def _covers_of(export: Survey) -> list[SideCover]:
    covers, seen = dict[str, SideCover](), set[str]()
    others = [name for name in COLUMNS if name not in _AMOUNTS]
    for name in _AMOUNTS:
        for header in fits(export, COLUMNS[name]):
            is_other = header in seen or any(export.fit(header, other) >= Fit.LIKELY for other in others)
            if not is_other and export.nonzero(header).any():
                seen.add(header)
                label = _label(export.spelling(header))
                covers.setdefault(label, SideCover(label)).headers.setdefault(name, []).append(header)
    found = [cover for cover in covers.values() if cover.telling]
    return found if any(_stand_together(export, *both) for both in combinations(found, 2)) else []


def _stand_together(export: Survey, one: SideCover, other: SideCover) -> bool:
    """A benefit that names a risk, beside a reserve that names none, is still one cover."""
    if _MAIN in (one.name, other.name):
        names = [name for name in ("benefit", "math_reserve") if name in one.headers and name in other.headers]
        return any((_has_any(export, one.headers[n]) & _has_any(export, other.headers[n])).any() for n in names)
    return (_has_any(export, one.telling) & _has_any(export, other.telling)).any()


def _label(header: str) -> str:
    """The risk that a header names, and its number, as in `Rente enfant 2`."""
    number = re.search(r"(?<![\d.])([1-9])\W*$", header)
    return " ".join(filter(None, (topic_of(header, "risk"), number and number[1]))) or _MAIN


def _has_any(export: Survey, headers: list[str]) -> pl.Series:
    return pl.DataFrame([export.nonzero(header) for header in headers], headers).max_horizontal()


def cover_lines(covers: list[SideCover]) -> Iterator[str]:
    if covers:
        yield from comment(
            "A row holds several covers side by side. It gives one cover for each entry of [[covers]] that it matches. "
            "These are sketched from the headers: keep those that you value, and give each its tariff and its dates."
        )
    for cover in covers:
        has_one = inline({cover.telling[0]: '{ not = [0, ""] }'})
        yield from ("# [[covers]]", f"# cover_id = {quoted(cover.name)}", f"# where = {has_one}")
        yield f"""# set = {{ tariff = "?"{"" if "math_reserve" in cover.headers else ", math_reserve = 0"} }}"""
        for name, (header, *others) in cover.headers.items():
            is_monthly = name == "benefit" and is_of_part_of_a_year(header)
            source = f"{{ column = {quoted(header)}, scale = ? }}" if is_monthly else quoted(header)
            yield f"# columns.{name} = {source}" + f"  # or {', '.join(map(quoted, others))}" * bool(others)
        yield ""
