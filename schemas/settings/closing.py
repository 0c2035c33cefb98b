"""The model of closing.toml."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from suffisa.parameters.loader import EXAMPLE_SET
from suffisa.schemas.cells.columns import Column, Layout
from suffisa.schemas.fields import (
    LOWER_CASE,
    UPPER_CASE,
    Amount,
    CalendarYear,
    Money,
    MonthEnd,
    Number,
    Section,
    Share,
    Text,
    Texts,
    YearlyInterest,
    within,
)
from suffisa.schemas.settings.assets import Market, Pool
from suffisa.schemas.settings.mapping import RowRule, Source
from suffisa.schemas.settings.own_test import MOST_SCENARIOS, Fluctuation, OwnScenario, OwnTest
from suffisa.schemas.settings.report import Comment, Report
from suffisa.schemas.settings.surplus import Surplus
from suffisa.schemas.settings.tariffs import Basis, Business, Tariff

MOST_RULES = 1000
USUAL_FLOOR_TOLERANCE = 0.005
Currency = Annotated[str, Field(pattern="^[A-Z]{3}$"), UPPER_CASE]


class Format(Section):
    """What a file's own content may leave open."""

    decimal_mark: Literal[".", ","] | None = None
    date_order: Annotated[Literal["dmy", "mdy"], LOWER_CASE] | None = None
    two_digit_years_from: CalendarYear | None = None
    time_zone: Literal["UTC", "Europe/Zurich"] | None = None
    day_numbers_from: Literal[1900, 1904, 1960, 1970] | None = None
    title_units: bool | None = None


class TableFiles(Section):
    """One file for both sexes, or one for each, and what settles their layout."""

    file: Text | None = None
    men: Text | None = None
    women: Text | None = None
    part: Text | dict[Literal["men", "women"], Text] | None = None
    columns: dict[str, Texts] = {}
    where: dict[str, Text] = {}
    years: Annotated[Literal["calendar", "birth"], LOWER_CASE] | None = None
    ages: Annotated[Literal["attained", "entry"], LOWER_CASE] | None = None
    holds: Annotated[Literal["rates", "survival", "survivors"], LOWER_CASE] | None = None
    per_mille: bool = False
    per_cent: bool = False

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.file) == bool(self.men or self.women):
            raise ValueError("give either file, or men and women")
        if self.per_mille and self.per_cent:
            raise ValueError("give either per_mille or per_cent")
        return self

    @property
    def by_sex(self) -> dict[str | None, str]:
        if self.file and isinstance(self.part, dict):
            return {"M" if people == "men" else "F": self.file for people in self.part}
        files = {None: self.file, "M": self.men, "F": self.women}
        return {sex: file for sex, file in files.items() if file}


class TableSource(TableFiles):
    base_year: CalendarYear | None = None
    improvement: TableFiles | None = None


class Returns(Section):
    """Yearly returns, net of asset management costs."""

    best_estimate: YearlyInterest
    prudent: YearlyInterest


class Given(Section):
    """A sub-portfolio whose cash flows were projected elsewhere."""

    business: Annotated[Business, LOWER_CASE]
    annex_code: Text
    balance: Amount
    cash_flows: Text
    assets: Text | None = None

    @property
    def pool(self) -> str:
        return self.assets or self.business


class Ledger(Section):
    """The ledger's figures, which the portfolio must match."""

    rows: Money | None = None
    policies: Money | None = None
    covers: Money | None = None
    math_reserve: Amount | None = None
    premium_carry_forward: Amount | None = None
    activated_acquisition_costs: Amount | None = None
    tolerance: Money = 0.005


class ControlTotals(Ledger):
    """Of the rows that are valued."""

    read: Ledger | None = None
    """Of all rows, the excluded ones too."""


class Reasons(Section):
    """Why the closing departs from the directive, where it does."""

    annuity_trend: Text | None = None
    costs: Text | None = None
    cost_inflation: Text | None = None
    booked_costs: Text | None = None
    example_parameters: Text | None = None
    foreign_currency: Text | None = None
    floor_tolerance: Text | None = None
    merge_limits: Text | None = None
    conversion_rate: Text | None = None
    conversion_loss: Text | None = None
    expected_defaults: Text | None = None
    management_costs: Text | None = None
    own_margin: Text | None = None
    parameters_date: Text | None = None
    lax_parameters: Text | None = None
    prudent_returns: Text | None = None
    inflation_reserve: Text | None = None


class Insignificant(Section):
    """A part of a merge is insignificant below either share of a balance. The directive's 5.4 gives no figures."""

    share_of_merge: Share = 0.05
    share_of_company: Share = 0.01


class Closing(Section):
    format: Annotated[Literal[1, 2], BeforeValidator(lambda value: int(value) if value in ("1", "2") else value)] = 1
    company: Text = ""
    currency: Currency = "CHF"
    exchange_rates: dict[Currency, Annotated[Number, within(1e-9, 1e6, fraction=False)]] = {}
    valuation_date: MonthEnd
    parameters: Text = EXAMPLE_SET
    policies: Annotated[Texts, Field(min_length=1)]
    timing: Annotated[Number, within(0, 1, fraction=False)] | None = None
    floor_tolerance: Annotated[Number, within(0, 0.25)] = USUAL_FLOOR_TOLERANCE
    inflation_fund: Money = 0
    booked_costs: Money | None = None
    tables: dict[str, TableSource] = {}
    returns: dict[str, Returns] = {}
    market: Market | None = None
    pools: dict[str, Pool] = {}
    tariff_table: Text | None = None
    tariffs: dict[str, Tariff] = {}
    bases: dict[str, Basis] = {}
    given: dict[str, Given] = {}
    held: dict[str, Money] = {}
    floor_held: dict[str, Money] = {}
    fluctuation_provisions: dict[str, Fluctuation] = {}
    scenarios: Annotated[dict[str, OwnScenario], Field(max_length=MOST_SCENARIOS)] = {}
    own_test: OwnTest = OwnTest()
    report: Report = Report()
    surplus: Surplus | None = None
    merged: dict[str, Text] = {}
    insignificant: Insignificant = Insignificant()
    departures: Reasons = Reasons()
    statements: dict[str, Comment] = {}
    control_totals: ControlTotals = ControlTotals()
    files: Format = Format()
    columns: dict[str, Source] = {}
    rows: Annotated[tuple[RowRule, ...], Field(max_length=MOST_RULES)] = ()
    values: dict[str, dict[str, Text | bool]] = {}
    own_columns: Texts = ()

    @property
    def pool_names(self) -> list[str]:
        """The pools of assets that have returns."""
        return [*self.returns, *self.pools]

    @property
    def counted_scenarios(self) -> list[str]:
        return [name for name, scenario in self.scenarios.items() if scenario.counts]

    def layout(self, columns: tuple[Column, ...], **settings: Any) -> Layout:
        """How to read one of this closing's inputs."""
        return Layout(
            columns, valuation_date=self.valuation_date, currency=self.currency, **self.files.model_dump(), **settings
        )
