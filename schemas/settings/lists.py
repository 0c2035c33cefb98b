"""The settings that every list of rows can have: its files, its lookups, its mapping and its control totals."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from suffisa.schemas.fields import (
    LOWER_CASE,
    ONE_OR_MORE,
    UPPER_CASE,
    Amount,
    CalendarYear,
    Money,
    Number,
    Section,
    Text,
    Texts,
    within,
)
from suffisa.schemas.settings.mapping import RowRule, Selection, Source

MOST_RULES, MOST_LOOKUPS = 1000, 50
Currency = Annotated[str, Field(pattern="^[A-Z]{3}$"), UPPER_CASE]
ExchangeRates = dict[Currency, Annotated[Number, within(1e-9, 1e6, fraction=False)]]
Files = Annotated[Texts, Field(min_length=1)]
"""Files, folders or globs."""
RowRules = Annotated[tuple[RowRule, ...], Field(max_length=MOST_RULES)]


class Format(Section):
    """What a file's own content may leave open."""

    decimal_mark: Literal[".", ","] | None = None
    date_order: Annotated[Literal["dmy", "mdy"], LOWER_CASE] | None = None
    two_digit_years_from: CalendarYear | None = None
    time_zone: Literal["UTC", "Europe/Zurich"] | None = None
    day_numbers_from: Literal[1900, 1904, 1960, 1970] | None = None
    title_units: bool | None = None


class Spread(Section):
    """The headers of a long file: one holds each row's kind, and one its amount."""

    names: Text
    values: Text
    kinds: Texts = ()
    """Those that get a column even if no row has them."""


class Lookup(Selection):
    """Adds the columns of another file to each row that has the same key."""

    file: Files
    on: Annotated[dict[str, Text], Field(min_length=1)]
    """For each header of the key in our rows, that in the other file."""
    prefix: str = ""
    spread: Spread | None = None
    sum: dict[str, Text] = {}
    """For each new column, the header to add up."""
    optional: bool = False
    rows: RowRules = ()
    """Rules that exclude rows of the other file."""
    files: Format = Format()

    @field_validator("on", mode="before")
    @classmethod
    def _as_pairs(cls, written: Any) -> Any:
        pairs: dict[str, Any] = {}
        for part in written if isinstance(written, list) else [written]:
            pairs |= part if isinstance(part, dict) else {str(part): part}
        return pairs

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.spread and self.sum:
            raise ValueError("has both spread and sum; make two lookups of it")
        if not all(rule.exclude and not rule.undecided for rule in self.rows):
            raise ValueError("its rows can only be excluded; change cells under the general [[rows]]")
        return self

    @property
    def amounts(self) -> dict[str, str]:
        """The header that is read for each new column; under "" for all those of a spread."""
        return {"": self.spread.values} if self.spread else self.sum


class Mapping(Section):
    """How the rows of some files become ours."""

    files: Format = Format()
    lookups: Annotated[tuple[Lookup, ...], Field(max_length=MOST_LOOKUPS)] = ()
    rows: RowRules = ()
    columns: dict[str, Source] = {}
    values: dict[str, dict[str, Text | bool]] = {}
    own_columns: Texts = ()

    @property
    def references(self) -> tuple[str, ...]:
        """The files that it is for, where it names them itself."""
        return ()


class Figures(Section):
    """The ledger's figures, which a list must match."""

    rows: Money | None = None
    tolerance: Money = 0.005


class Ledger(Figures):
    """Those of the portfolio."""

    policies: Money | None = None
    covers: Money | None = None
    math_reserve: Amount | None = None
    premium_carry_forward: Amount | None = None
    activated_acquisition_costs: Amount | None = None


class ControlTotals(Ledger):
    """Of the rows that are valued."""

    read: Ledger | None = None
    """Of all rows, the excluded ones too."""


class ListLedger(Figures):
    """Those of any other list."""

    book_value: Amount | None = None
    market_value: Amount | None = None
    amount: Amount | None = None


class ListTotals(ListLedger):
    """Of the rows that are valued."""

    read: ListLedger | None = None
    """Of all rows, the excluded ones too."""


class ListFiles(Mapping):
    """Files of one kind, such as a custodian's, with their own mapping."""

    file: Files
    control_totals: ListTotals = ListTotals()

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @property
    def references(self) -> tuple[str, ...]:
        return self.file


Lists = Annotated[tuple[ListFiles, ...], Field(min_length=1), ONE_OR_MORE]


def files_of(lists: tuple[ListFiles, ...]) -> str:
    """Their files, as a message names them."""
    return ", ".join(reference for entry in lists for reference in entry.file)
