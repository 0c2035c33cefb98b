"""[columns], [[rows]] and [[covers]]: how an export's cells become our columns. They are data, and never code."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from suffisa.schemas.fields import Number, Section, Text, Texts

Constant = str | int | float | bool | date
LONGEST_SQL = 10_000


class Source(Section):
    """Where one of our columns comes from."""

    column: Texts = ()
    """Its header, or one for each kind of file."""
    first: tuple["Source", ...] = ()
    """The first of these that is neither empty nor 0."""
    sum: tuple["Source", ...] = ()
    join: tuple["Source", ...] = ()
    """Texts, with a space between them."""
    sql: Annotated[Text, Field(max_length=LONGEST_SQL)] = ""
    """One expression on one row."""
    scale: Number = 1

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"column": value}

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = self.model_fields_set - {"scale"}
        if len(ways) != 1 or (ways != {"column"} and not (self.parts or self.sql)):
            raise ValueError("give one of column, first, sum, join and sql, with the file's headers")
        if self.scale == 0:
            raise ValueError("a scale of 0 would leave nothing")
        return self

    @property
    def parts(self) -> tuple["Source", ...]:
        return self.first or self.sum or self.join

    @property
    def is_plain(self) -> bool:
        return not (self.parts or self.sql) and self.scale == 1

    @property
    def calculates(self) -> bool:
        return bool(self.sum) or self.scale != 1 or any(part.calculates for part in self.parts)

    @property
    def joins(self) -> bool:
        return bool(self.join) or any(part.joins for part in self.parts)

    def leaves(self, scale: float = 1) -> Iterator[tuple["Source", float]]:
        """Each header or expression that it reads, with all the scales above that one multiplied."""
        if not self.parts:
            yield self, scale * self.scale
        for part in self.parts:
            yield from part.leaves(scale * self.scale)

    def __str__(self) -> str:
        parts = [str(part) if part.column else f"({part})" for part in self.parts]
        text = (" + " if self.sum else " & " if self.join else " | ").join(parts or self.column)
        text = text or " ".join(self.sql.split())
        if self.scale == 1:
            return text
        return f"{text} × {self.scale:g}" if self.column else f"({text}) × {self.scale:g}"


class Condition(Section):
    """One header of a rule's `where`: a value, a list of them, or `{ not = … }`."""

    values: tuple[Any, ...]
    negated: bool = False

    @model_validator(mode="before")
    @classmethod
    def _as_written(cls, written: Any) -> Any:
        negated = isinstance(written, dict) and set(written) == {"not"}
        values = written["not"] if negated else written
        values = values if isinstance(values, list) else [values]
        if not values or not all(isinstance(value, Constant) for value in values):
            raise ValueError("give a value, a list of values, or { not = [values] }")
        return {"values": tuple(map(_constant, values)), "negated": negated}

    def __str__(self) -> str:
        return f"{'≠' if self.negated else '='} {', '.join(str(value) or '∅' for value in self.values)}"


class Selection(Section):
    """A setting that is for some rows."""

    where: dict[str, Condition] = {}
    """All must hold. With none, it is for every row."""

    @property
    def condition(self) -> str:
        return "; ".join(f"{header} {condition}" for header, condition in self.where.items())


class Change(Selection):
    """Other values or sources for some of our columns."""

    set: dict[str, Any] = {}
    columns: dict[str, Source] = {}

    @field_validator("set")
    @classmethod
    def _constants(cls, values: dict[str, Any]) -> dict[str, Constant]:
        for name, value in values.items():
            if not isinstance(value, Constant):
                raise ValueError(f"{name} needs one value; to take it from the file, put it under `columns`")
        return {name: _constant(value) for name, value in values.items()}

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if twice := sorted(self.set.keys() & self.columns.keys()):
            raise ValueError(f"has {twice[0]} under both set and columns; keep one")
        return self

    @property
    def given(self) -> dict[str, Source | Constant]:
        return {**self.set, **self.columns}

    @property
    def changes(self) -> str:
        constants = [f"{name} = {value if value != '' else '∅'}" for name, value in self.set.items()]
        return "; ".join([*constants, *(f"{name} ← {source}" for name, source in self.columns.items())])


class RowRule(Change):
    exclude: Text | None = None
    undecided: bool = False

    @field_validator("exclude", mode="before")
    @classmethod
    def _has_a_reason(cls, reason: Any) -> Any:
        if not isinstance(reason, str) or not reason.strip():
            raise ValueError('needs the reason, such as "No longer in force"')
        return reason

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        changes = self.model_fields_set & {"set", "columns"}
        if self.exclude and changes:
            raise ValueError("either excludes its rows, or has set and columns; keep one")
        if self.exclude and not self.where:
            raise ValueError("would exclude every row; it needs `where`")
        if not (self.exclude or changes or self.undecided):
            raise ValueError("needs exclude, set or columns; `set = {}` values its rows as they are")
        return self


class CoverEntry(Change):
    """Each row that it is for gives one cover."""

    cover_id: Text | None = None

    @model_validator(mode="after")
    def _one_id(self) -> Self:
        if self.cover_id is not None and "cover_id" in {*self.set, *self.columns}:
            raise ValueError("gives its cover_id twice; keep one")
        return self

    @property
    def given(self) -> dict[str, Source | Constant]:
        return super().given | ({"cover_id": self.cover_id} if self.cover_id else {})


def _constant(value: Constant) -> Constant:
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, int) and abs(value) >= 2**53:
        return str(value)  # A long id, which a float would not hold.
    return value.strip() if isinstance(value, str) else value
