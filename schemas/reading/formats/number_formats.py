"""What a number format shows beside a number, and what the number then means (ECMA-376, part 1, 18.8.30 and 18.8.31).

A format never rounds a figure here: 2.46 that shows as 2.5% is 2.46%.
"""

import math
import operator
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, lru_cache

from suffisa.schemas.cells.numbers import TIMES_TEN_TO
from suffisa.schemas.cells.units import ANY_CURRENCY, money_unit, rate_unit

BUILT_IN = {"9": "0%", "10": "0.00%", "67": "0%", "68": "0.00%"}
BUILT_IN |= {str(number): "yyyy-mm-dd" for number in (*range(14, 18), 22, *range(27, 32), 36, *range(50, 59))}
"""Those of money, 5 to 8, 42 and 44, take the currency of whoever opens the workbook, and so name none."""

_TOKEN = re.compile(r'"[^"]*"?|[\\_*].|\[[^\]]*\]|general|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[([<>]=?|<>|=)\s*([-+]?(?:\d+\.?\d*|\.\d+))\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


@dataclass(frozen=True)
class Section:
    """One of a format's parts between semicolons. An exponent is that of a power of ten."""

    condition: tuple[str, float] | None = None
    is_per_cent: bool = False
    """A sign outside quotes, with which 0.025 shows as 2.5%."""
    hidden_digits: int = 0
    """Three for each comma after the digits, with which 116000 shows as 116."""
    rate_exponent: int = 0
    """Of a sign that is only text, with which 2.5 shows as 2.5% or 2.5‰."""
    money_exponent: int = 0
    """Of a text such as TCHF."""
    currency: str = ""

    @property
    def has_a_unit(self) -> bool:
        return bool(self.hidden_digits or self.rate_exponent or self.money_exponent)

    def digits(self, number: float) -> Decimal:
        """Those that stand beside the unit."""
        return Decimal(repr(number)).scaleb(-self.hidden_digits).normalize()

    def signed(self, number: float) -> str:
        """With the sign of its rate. Basis points are written as per cent."""
        digits = self.digits(number)
        return f"{digits:f}‰" if self.rate_exponent == -3 else f"{digits.scaleb(self.rate_exponent + 2):f}%"


@dataclass(frozen=True)
class NumberFormat:
    code: str
    sections: tuple[Section, ...]
    """Those for numbers."""
    beside_text: str
    """What it shows after a cell of text."""
    is_date: bool

    @cached_property
    def pads(self) -> bool:
        """An id that Excel holds as a number shows its leading zeros through a format such as 00000."""
        return bool(re.fullmatch("00+", self.code))

    @property
    def is_per_cent(self) -> bool:
        return any(section.is_per_cent for section in self.sections)

    @property
    def has_a_unit(self) -> bool:
        return any(section.has_a_unit for section in self.sections)

    @property
    def currencies(self) -> set[str]:
        return {section.currency for section in self.sections} - {""}

    @cached_property
    def says_more(self) -> bool:
        """Than the bare number does."""
        return bool(self.pads or self.is_per_cent or self.has_a_unit or self.currencies or self.beside_text)

    def section(self, number: float) -> Section:
        """Without conditions, the first is for numbers above 0, the second for those below, and the third for 0."""
        if len(self.sections) == 1:
            return self.sections[0]
        *others, last = self.sections
        for section, usual in zip(others, ((">", 0.0), ("<", 0.0)), strict=False):
            comparison, bound = section.condition or usual
            if _COMPARISONS[comparison](number, bound):
                return section
        return last


@dataclass(frozen=True)
class ColumnUnit:
    """What a column's header or its `scale` says of all its numbers. No unit may be applied twice."""

    in_header: bool = False
    scales: tuple[float, ...] = ()
    """One for each use that the closing makes of the column."""

    @property
    def is_stated(self) -> bool:
        return self.in_header or any(scale != 1 for scale in self.scales)

    def scale_holds(self, exponent: int, leeway: float = 1e-9) -> bool:
        """With a leeway of 1.5, the scale 12000 of a monthly amount holds the thousands too."""
        return bool(self.scales) and all(abs(math.log10(abs(s) or 1) - exponent) <= leeway for s in self.scales)


def as_shown(number: float, section: Section, column: ColumnUnit) -> float | str:
    """As text wherever the bare number would say less than the cell shows."""
    if section.is_per_cent:
        return f"{Decimal(f'{100 * number:.12g}'):f}%" if column.is_stated else number
    if section.rate_exponent:
        return float(section.digits(number)) if column.scale_holds(section.rate_exponent) else section.signed(number)
    if not (exponent := section.money_exponent or section.hidden_digits):
        return number
    if column.scale_holds(exponent, leeway=1.5) or (column.in_header and not section.money_exponent):
        return float(section.digits(number))
    return f"{section.digits(number):f}{TIMES_TEN_TO}{exponent}"


@lru_cache(maxsize=1024)
def number_format(code: str) -> NumberFormat:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    for_text = _section(parts.pop() if len(parts) > 3 or "@" in parts[-1] else [])
    beside_text = {-2: "%", -3: "‰"}.get(for_text.rate_exponent, for_text.currency)
    if is_date := any(token in "dDyY" for part in parts for token in part):
        parts = []
    sections = tuple(map(_section, parts)) or (Section(),)
    if any(section.condition for section in sections) and len({section.hidden_digits for section in sections}) > 1:
        sections = tuple(map(_unshortened, sections))
    return NumberFormat(code, sections, beside_text, is_date)


def _unshortened(section: Section) -> Section:
    """A format that shows 950, 9.5 k and 9.5 Mio by their size only shortens them, and gives the column no unit."""
    only_shortens = section.money_exponent in (0, section.hidden_digits) and not section.rate_exponent
    return replace(section, hidden_digits=0, money_exponent=0) if only_shortens else section


def _section(tokens: list[str]) -> Section:
    words = "".join(map(_words, tokens))
    placeholders = "".join(token if len(token) == 1 else "0" if token.lower() == "general" else " " for token in tokens)
    condition = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    is_per_cent = "%" in tokens
    of_rate, of_money = rate_unit(words), money_unit(words)
    in_thousands = re.fullmatch(r"\W*k\W*", words, re.IGNORECASE)
    return Section(
        condition=(condition[1], float(condition[2])) if condition else None,
        is_per_cent=is_per_cent,
        hidden_digits=3 * sum(map(len, re.findall(r"(?<=[0#?.]),+(?![0#?,])", placeholders))),
        rate_exponent=of_rate.exponent if of_rate and not is_per_cent else 0,
        money_exponent=of_money.exponent if of_money else 3 if in_thousands else 0,
        currency="" if of_rate else _currency(tokens, words),
    )


def _words(token: str) -> str:
    """What a token shows as it stands, and else a space. After _ and * a letter only gives the width of a gap."""
    if token.startswith('"'):
        return token.strip('"')
    if token.startswith("\\"):
        return token[1:]
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]  # The rest names a language, as in [$€-407].
    return token if len(token) == 1 and token not in "0#?,.@" else " "


def _currency(tokens: list[str], words: str) -> str:
    if known := re.search(ANY_CURRENCY, words):
        return known["code"] or known["sign"]
    return "".join(_words(token) for token in tokens if token.startswith("[$")).strip()
