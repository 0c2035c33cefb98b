"""How each of an export's columns could be read, by its header and its cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from suffisa.engine.products import families
from suffisa.flows.standalone.init.survey import READABLE, Survey
from suffisa.schemas.cells.columns import Column
from suffisa.schemas.exports.unread_columns import MOST_CODES
from suffisa.schemas.exports.vocabulary import Fit, currency_of, fit, frequencies_of, is_of_a_key, is_unlike, status_of
from suffisa.schemas.portfolio import in_format_2

FOR_RULES = (
    Column("status", "text"),
    Column("exit_date", "date"),
    Column("onset", "date"),
    Column("technical_rate", "rate"),
)
"""These are none of our columns, but they decide on rules and tariffs."""
COLUMNS = {column.name: column for column in (*in_format_2(families.COLUMNS), *FOR_RULES)}
FREQUENCIES = ("premium_frequency", "payment_frequency")
OF_ONE_COVER = (
    *("benefit", "bonus_sum", "math_reserve", "annual_premium", "instalment", "premium_carry_forward"),
    *("activated_acquisition_costs", "surplus_account", "refund_amount", "mandatory_savings", "tariff_reserve"),
)
"""Amounts that would count twice if two covers had them."""
_LONGEST_TERM = 100
_DATE_AS_NUMBER = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$"


@dataclass
class Proposal:
    headers: list[str] = field(default_factory=list)
    """If it is sure of several, each row has its amount in just one of them."""
    is_sure: bool = False
    doubt: str = ""
    scale: float = 1
    by_file: bool = False
    """Whether each of the headers is that of another kind of file."""
    is_joined: bool = False
    """Whether the headers are the parts of one text."""
    is_spare: bool = False
    """Whether another column says the same, so that nothing is left to decide."""
    parts: list[str] = field(default_factory=list)
    """The headers whose sum it may be."""

    def doubted(self, doubt: str, rivals: Iterable[str] = ()) -> None:
        if self.is_sure:
            self.is_sure, self.doubt = False, doubt
        self.headers = list(dict.fromkeys([*self.headers, *rivals]))


Proposals = dict[str, Proposal]


def sure_headers(proposals: Proposals, name: str) -> list[str]:
    return proposals[name].headers if name in proposals and proposals[name].is_sure else []


def sure_header(proposals: Proposals, name: str) -> str | None:
    return proposals[name].headers[0] if name in proposals and proposals[name].is_sure else None


def fits(export: Survey, column: Column) -> dict[str, Fit]:
    found = {}
    for header in export.sample.columns:
        by_header = export.fit(header, column.name)
        if by_header == Fit.STEM and is_unlike(export.spelling(header), column.name):
            continue
        if by_header == Fit.STEM and _lists_its_codes(export, header, column):
            by_header = Fit.LIKELY
        if by_header and cells_agree(export, header, column):
            found[header] = by_header
        elif not by_header and all(export.fit(header, name) < Fit.LIKELY for name in COLUMNS):
            found[header] = _fit_of_codes(export, header, column.name)
    return {header: how for header, how in found.items() if how}


def _lists_its_codes(export: Survey, header: str, column: Column) -> bool:
    """As `Geschlecht (m,w)` does."""
    bare, _, codes = export.spelling(header).partition("(")
    return column.kind == "sex" and bool(re.fullmatch(r"\w\W+\w\)", codes)) and fit(bare, column.name) >= Fit.LIKELY


def cells_agree(export: Survey, header: str, column: Column) -> bool:
    cells, codes = export.sample[header], export.codes_of(header)
    if column.name in ("tariff", "sub_portfolio", "cover_id"):
        return bool(codes) or (column.name == "cover_id" and cells.count() > 0)
    if column.name == "policy_id":
        return cells.count() >= READABLE * len(cells) and cells.n_unique() >= len(cells) / 10
    if column.name in (*FREQUENCIES, "status", "currency") or column.kind == "sex":
        is_date = any(len(code) > 4 and code[0].isdigit() and code[-1].isdigit() for code in codes)
        return header in export.codes and len(codes) <= (4 if column.kind == "sex" else MOST_CODES) and not is_date
    if (column.required and not cells.count()) or (column.is_money and _holds_no_amounts(export, header)):
        return False
    if column.kind == "date" and cells.str.contains(r"^[1-9]\d{0,3}$").sum() > cells.count() / 2:
        return False
    if column.name.endswith("_years") and export.read(header, "whole").gt(_LONGEST_TERM).any():
        return False
    return export.holds(header, column.kind)


def _holds_no_amounts(export: Survey, header: str) -> bool:
    """Its numbers are those of a key, a frequency or a date such as 20301201."""
    is_coded = any(export.fit(header, name) >= Fit.LIKELY for name in FREQUENCIES)
    dates = export.sample[header].str.contains(_DATE_AS_NUMBER)
    return is_coded or is_of_a_key(export.spelling(header)) or dates.sum() > dates.count() / 2


def _fit_of_codes(export: Survey, header: str, name: str) -> Fit:
    """What the cells say of a column whose header says nothing."""
    codes = export.codes_of(header)
    if not codes or len(codes) > MOST_CODES:
        return Fit.NONE
    if name == "sex" and set(export.read(header, "sex").unique()) == {"M", "F"}:
        return Fit.LIKELY
    if name == "currency" and all(map(currency_of, codes)):
        return Fit.LIKELY
    if name == "status" and "in_force" in (statuses := set(map(status_of, codes))) and statuses & {"exit", "paid_up"}:
        return Fit.LIKELY
    if name == "premium_frequency" and len(codes) > 1 and None not in frequencies_of(codes).values():
        return Fit.NONE if set(codes) <= {"0", "1"} else Fit.STEM
    return Fit.NONE
