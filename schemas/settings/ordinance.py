"""The sections of closing.toml that the Insurance Supervision Ordinance (AVO) calls for."""

from typing import Annotated

from pydantic import Field

from suffisa.schemas.fields import CalendarYear, Money, Number, Section, Text, Years, within


class TiedAssets(Section):
    """What the ledger adds to one pool's target amount (art. 56)."""

    surplus_fund: Money = 0
    """The part whose payout is certain."""
    liabilities: Money = 0
    """To policyholders."""
    deductions: Money = 0
    """Policy loans, prepaid benefits, and premiums due that can be set off."""
    assets: Money | None = None
    """What counts towards the cover."""


class StrengtheningPlan(Section):
    """FINMA's leave to spread a sub-portfolio's strengthening (art. 62)."""

    approval: Annotated[Text, Field(min_length=1)]
    first_year: CalendarYear
    years: Annotated[Years, Field(ge=1)]
    held_before: Money
    """What stood under [held] before the first instalment."""
    least_margin: Annotated[Number, within(0.001, 0.5)] = 0.02
    """The share of the best estimate from which a margin is not insignificant. The text gives no figure."""
