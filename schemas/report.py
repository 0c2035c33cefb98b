"""The section [report] of closing.toml."""

from typing import Literal

from suffisa.schemas.fields import Money, Section, Share, Text, Texts

Language = Literal["en", "de", "fr"]


class HiddenDeficits(Section):
    """When a block is sizeable and materially under-reserved. The directive's 5.4 gives no figures."""

    least_share: Share = 0.05
    least_deficit: Share = 0.02
    least_amount: Money = 0
    columns: Texts | None = None


class Report(Section):
    sensitivities: bool = False
    hidden_deficits: HiddenDeficits = HiddenDeficits()
    actuary: Text = ""
    comments: Text = ""
    sub_portfolio_comments: dict[str, Text] = {}
