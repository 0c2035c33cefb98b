"""The model of closing.toml."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from suffisa.parameters.loader import EXAMPLE_SET
from suffisa.schemas.cells.columns import Column, Layout
from suffisa.schemas.fields import (
    LOWER_CASE,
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
from suffisa.schemas.settings.lists import MOST_RULES, ControlTotals, Currency, ExchangeRates, Lists, Mapping
from suffisa.schemas.settings.mapping import CoverEntry
from suffisa.schemas.settings.ordinance import StrengtheningPlan, TiedAssets
from suffisa.schemas.settings.own_test import MOST_SCENARIOS, Fluctuation, OwnScenario, OwnTest
from suffisa.schemas.settings.report import Comment, Report
from suffisa.schemas.settings.surplus import Surplus
from suffisa.schemas.settings.tariffs import Basis, Business, Tariff

USUAL_FLOOR_TOLERANCE = 0.005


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
    cash_flows: Lists
    assets: Text | None = None

    @property
    def pool(self) -> str:
        return self.assets or self.business


class Reasons(Section):
    """Why the closing departs from the directive or the law, where it does."""

    annuity_trend: Text | None = None
    costs: Text | None = None
    cost_inflation: Text | None = None
    booked_costs: Text | None = None
    example_parameters: Text | None = None
    foreign_currency: Text | None = None
    tied_assets: Text | None = None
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
    law_out_of_date: Text | None = None
    minimum_interest: Text | None = None
    settlement_values: Text | None = None
    target_amount: Text | None = None
    strengthening_plan: Text | None = None


class Insignificant(Section):
    """A part of a merge is insignificant below either share of a balance. The directive's 5.4 gives no figures."""

    share_of_merge: Share = 0.05
    share_of_company: Share = 0.01


class Closing(Mapping):
    """The keys that it has from `Mapping` are the portfolio's, and `files` and `own_columns` hold for every input."""

    format: Annotated[Literal[1, 2], BeforeValidator(lambda value: int(value) if value in ("1", "2") else value)] = 1
    company: Text = ""
    currency: Currency = "CHF"
    exchange_rates: ExchangeRates = {}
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
    tariff_table: Lists | None = None
    tariffs: dict[str, Tariff] = {}
    bases: dict[str, Basis] = {}
    given: dict[str, Given] = {}
    held: dict[str, Money] = {}
    floor_held: dict[str, Money] = {}
    fluctuation_provisions: dict[str, Fluctuation] = {}
    strengthening_plans: dict[str, StrengtheningPlan] = {}
    tied_assets: dict[str, TiedAssets] = {}
    scenarios: Annotated[dict[str, OwnScenario], Field(max_length=MOST_SCENARIOS)] = {}
    own_test: OwnTest = OwnTest()
    report: Report = Report()
    surplus: Surplus | None = None
    merged: dict[str, Text] = {}
    insignificant: Insignificant = Insignificant()
    departures: Reasons = Reasons()
    statements: dict[str, Comment] = {}
    control_totals: ControlTotals = ControlTotals()
    covers: Annotated[tuple[CoverEntry, ...], Field(max_length=MOST_RULES)] = ()

    @property
    def references(self) -> tuple[str, ...]:
        return self.policies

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
