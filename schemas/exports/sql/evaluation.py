"""Work an expression out for a batch. Each part sees only the rows that reach it, so no other can be its fault."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import polars as pl

from suffisa.schemas.cells.columns import Column, Kind, Layout
from suffisa.schemas.cells.parsing import Style, as_text, parse
from suffisa.schemas.exports.sql.functions import COMPARISONS, DTYPES, FUNCTIONS, Type
from suffisa.schemas.exports.sql.tree import CHOICES, NULL, Node, Role

KINDS: dict[Type, Kind] = {"number": "amount", "text": "text", "date": "date", "flag": "flag"}
_A_DATE = re.compile(r"\d{4}-\d\d?-\d\d?|\d\d?\.\d\d?\.\d{4}")
_A_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?")
_NOT_WHOLE = "casts a fraction to a whole number, which databases do differently; write ROUND, FLOOR or TRUNC"
_ORDERINGS = ("lt", "lte", "gt", "gte")
_AS_TEXT = "would put cells with digits in the order of the alphabet; CAST one side to a number, a date or a text"
_CONDITIONS = (*COMPARISONS, "and", "or", "in", "is_null")


@dataclass(frozen=True)
class Operand:
    """A header, as one place in an expression reads it."""

    header: str
    type: Type
    role: Role

    @property
    def factor(self) -> float:
        return math.prod(self.role.constants)


class Row(Protocol):
    """What an expression can know of the rows."""

    def read(self, operand: Operand, rows: pl.Series) -> pl.Series:
        """Null for an empty or unreadable cell, and outside `rows`."""

    def type_by_cells(self, header: str) -> Type | None: ...

    def is_stored_as_number(self, header: str) -> bool: ...

    def fault(self, cause: str, rows: pl.Series) -> None: ...

    def remark(self, cause: str) -> None:
        """On the expression itself."""

    def loses_an_amount(self, rows: pl.Series) -> None:
        """In these rows, an empty cell has made a sum NULL."""


class Evaluation:
    """A header has the type that its place asks for. Raises a ValueError if the expression itself is wrong."""

    def __init__(self, row: Row, height: int) -> None:
        self.row, self.height = row, height

    def result(self, tree: Node, wanted: Type, rows: pl.Series) -> pl.Series:
        return self._value(tree, wanted, rows)

    def _value(self, node: Node, wanted: Type, rows: pl.Series) -> pl.Series:
        """Of the type that the part has by itself, or else of the wanted one."""
        arguments, kind = node.arguments, self._type(node) or wanted
        match node.name:
            case "header":
                return self.row.read(Operand(node.value, wanted, node.role), rows)
            case "number" | "flag" | "null" | "text":
                return self._constant(node, kind)
            case "cast":
                return self._as(arguments[0], kind, rows)
            case "whole":
                numbers = self._as(arguments[0], "number", rows)
                self.row.fault(_NOT_WHOLE, rows & ((numbers - numbers.round()).abs() > 1e-9))
                return numbers.round()
            case "case":
                return self._case(arguments, kind, rows)
            case "coalesce":
                return self._first(arguments, kind, rows)
            case "least" | "greatest":
                values = [pl.lit(self._as(each, kind, rows)) for each in arguments]
                return pl.select((pl.min_horizontal if node.name == "least" else pl.max_horizontal)(values)).to_series()
            case "nullif":
                is_same = self._condition(Node("eq", arguments), rows).fill_null(False)
                return self._as(arguments[0], kind, rows & ~is_same).set(is_same, None)
        if node.name in _CONDITIONS:
            return self._condition(node, rows)
        return self._call(self._with_dates(node, wanted), rows)

    def _as(self, node: Node, kind: Type, rows: pl.Series) -> pl.Series:
        values = self._value(node, kind, rows)
        if values.dtype == DTYPES[kind]:
            return values
        if values.dtype == pl.Date and kind == "number":
            raise ValueError("takes a date for a number; use EXTRACT, DATE_DIFF or INTERVAL")
        if values.dtype == pl.Boolean and kind == "number":
            return values.cast(pl.Float64)
        converted = _read(values, kind)
        self.row.fault(f"gives something that is no {kind}", rows & converted.is_null() & as_text(values).is_not_null())
        return converted

    def _type(self, node: Node) -> Type | None:
        """None for a part that takes the type of its place, as a header and a text in quotes do."""
        match node.name:
            case "header" | "text" | "null":
                return None
            case "number" | "whole":
                return "number"
            case "cast":
                return next(kind for kind in KINDS if kind == node.value)
            case "case":
                return self._first_type(_results(node.arguments))
            case "add" | "sub":
                return FUNCTIONS[self._with_dates(node, None).name].gives
        if node.name in (*CHOICES, "nullif"):
            return self._first_type(node.arguments)
        return FUNCTIONS[node.name].gives if node.name in FUNCTIONS else "flag"

    def _first_type(self, nodes: Sequence[Node]) -> Type | None:
        return next(filter(None, map(self._type, nodes)), None)

    def _by_cells(self, nodes: Sequence[Node]) -> Type | None:
        """Where nothing but headers meet, their cells decide. Where these differ, text is what all of them are."""
        headers = [leaf.value for node in nodes for leaf in _leaves(node) if leaf.name == "header"]
        found = {kind for kind in map(self.row.type_by_cells, headers) if kind}
        return found.pop() if len(found) == 1 else "date" if "date" in found else "text" if found else None

    def _with_dates(self, node: Node, wanted: Type | None) -> Node:
        """A date plus or less some days is a date, and a date less a date is a number of days."""
        if node.name not in ("add", "sub"):
            return node
        left, right = node.arguments
        is_date = [
            (self._type(side) or _of_texts([side]) or self._by_cells([side])) == "date" for side in (left, right)
        ]
        if is_date == [True, True] and node.name == "sub":
            return Node("datediff", (left, right))
        if is_date == [False, True] and node.name == "add":
            return Node("dateadd", (right, left))
        if is_date[0] or (wanted == "date" and self._type(left) is None):
            return Node("dateadd", (left, right if node.name == "add" else Node("neg", (right,))))
        return node

    def _constant(self, node: Node, kind: Type) -> pl.Series:
        value = pl.Series([node.value], dtype=pl.String if node.name == "text" else DTYPES[kind])
        if node.name == "text" and kind != "text":
            value = _read(value, kind)
            if node.value and value.has_nulls():
                advice = "write it as '2025-12-31'" if kind == "date" else 'a header goes in "double quotes"'
                raise ValueError(f"has '{node.value}' where a {kind} belongs; {advice}")
        return value.new_from_index(0, self.height) if self.height else value.clear()

    def _case(self, arguments: Sequence[Node], kind: Type, rows: pl.Series) -> pl.Series:
        found = pl.repeat(None, self.height, dtype=DTYPES[kind], eager=True)
        for condition, result in zip(arguments[:-1:2], arguments[1::2], strict=True):
            taken = rows & self._as(condition, "flag", rows).fill_null(False)
            found = self._as(result, kind, taken).zip_with(taken, found)
            rows = rows & ~taken
        return self._as(arguments[-1], kind, rows).zip_with(rows, found)

    def _first(self, arguments: Sequence[Node], kind: Type, rows: pl.Series) -> pl.Series:
        found = pl.repeat(None, self.height, dtype=DTYPES[kind], eager=True)
        for argument in arguments:
            found = found.fill_null(self._as(argument, kind, rows & found.is_null()))
        return found

    def _condition(self, node: Node, rows: pl.Series) -> pl.Series:
        first, *others = node.arguments
        if node.name == "is_null":
            return self._value(first, "text", rows).is_null()
        if node.name in ("and", "or"):
            left = self._as(first, "flag", rows)
            is_open = left.fill_null(True) if node.name == "and" else ~left.fill_null(False)
            right = self._as(others[0], "flag", rows & is_open)
            return left & right if node.name == "and" else left | right
        if node.name in ("eq", "neq") and NULL in node.arguments:
            self.row.remark("compares with NULL, which is never true; write IS NULL")
        kind = self._compared_as(node)
        left, found = self._as(first, kind, rows), pl.repeat(False, self.height, eager=True)
        for other in others:
            right = self._as(other, kind, rows)
            if kind == "text" and node.name in _ORDERINGS:
                self.row.fault(
                    _AS_TEXT, rows & left.str.contains(r"\d") & right.str.contains(r"\d") & self._is_open(node)
                )
            # 0.1 + 0.2 is 0.3 to those who write an expression.
            sides = [side.round_sig_figs(15) if kind == "number" else side for side in (left, right)]
            found = found | COMPARISONS.get(node.name, COMPARISONS["eq"])(*sides)
        return found

    def _compared_as(self, node: Node) -> Type:
        if kind := self._first_type(node.arguments) or _of_texts(node.arguments):
            return kind
        leaves = [leaf for side in node.arguments for leaf in _leaves(side)]
        texts = [leaf.value for leaf in leaves if leaf.name == "text"]
        if node.name in ("eq", "in") and any(leaf.name == "header" for leaf in node.arguments) and texts == [""]:
            self.row.remark("compares with '', which an empty cell never equals, since it is NULL; write IS NULL")
        if not texts:
            return self._by_cells(node.arguments) or "text"
        is_ordered, has_digits = node.name in _ORDERINGS, all(re.search(r"\d", text) for text in texts)
        # Cells are compared with '1.1.20' or '7%' as what they are, and '10' is above '9' only as a number.
        if has_digits and (is_ordered or not all(map(_A_NUMBER.fullmatch, texts))):
            kind = self._by_cells(node.arguments)
            if kind == "date" or (kind == "number" and not _read(pl.Series(texts), kind).has_nulls()):
                return kind
        # A column of numbers has lost the zero of the code '01'.
        has_numbers = any(leaf.name == "header" and self.row.is_stored_as_number(leaf.value) for leaf in leaves)
        return "number" if (has_numbers or is_ordered) and all(map(_A_NUMBER.fullmatch, texts)) else "text"

    def _is_open(self, comparison: Node) -> bool:
        """Whether no part says that it is of texts."""
        return self._first_type(comparison.arguments) is None

    def _call(self, node: Node, rows: pl.Series) -> pl.Series:
        function = FUNCTIONS[node.name]
        takes = [*function.takes, *function.takes[-1:] * len(node.arguments)]
        arguments = [
            each.value if kind == "word" else self._as(each, kind, rows)
            for each, kind in zip(node.arguments, takes, strict=False)
        ]
        found = pl.select(function.work(*arguments)).to_series().cast(DTYPES[function.gives])
        if function.gives == "number":
            found = found.set(~found.is_finite().fill_null(True), None)
        if node.name in ("add", "sub"):
            self.row.loses_an_amount(rows & found.is_null() & (arguments[0].fill_null(arguments[1]) != 0))
        if function.failure:
            given = pl.all_horizontal(pl.lit(each).is_not_null() for each in arguments if isinstance(each, pl.Series))
            self.row.fault(function.failure, rows & found.is_null() & pl.select(given).to_series())
        return found


def _read(values: pl.Series, kind: Type) -> pl.Series:
    if kind == "text":
        return as_text(values.round_sig_figs(15) if values.dtype.is_float() else values)
    column = Column("", "rate" if kind == "number" else KINDS[kind], open_ended=True)
    return parse(values, column, Style(decimal_mark="."), Layout(())).values


def _results(arguments: Sequence[Node]) -> list[Node]:
    return [*arguments[1::2], arguments[-1]]


def _leaves(node: Node) -> Iterator[Node]:
    """The parts of which one is its value."""
    if node.name in ("case", *CHOICES, "nullif"):
        for part in _results(node.arguments) if node.name == "case" else node.arguments:
            yield from _leaves(part)
    else:
        yield node


def _of_texts(nodes: Sequence[Node]) -> Type | None:
    texts = [leaf.value for node in nodes for leaf in _leaves(node) if leaf.name == "text"]
    return "date" if texts and all(map(_A_DATE.fullmatch, texts)) else None
