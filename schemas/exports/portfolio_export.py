"""What the portfolio has beyond any other list: its two formats, and several covers in one row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from suffisa.parameters.corrections import Corrections, all_corrections
from suffisa.schemas.cells.columns import Column, Layout, plain
from suffisa.schemas.exports.export import Export, ListKind, numbered
from suffisa.schemas.portfolio import ALTERNATIVES, EXPORT_COLUMNS, LEDGER_AMOUNTS, in_format_2
from suffisa.schemas.reading.sheet import Sheet
from suffisa.schemas.settings.closing import Closing
from suffisa.schemas.settings.mapping import CoverEntry
from suffisa.schemas.settings.tariffs import Tariff

NEEDS_FORMAT_2 = "needs format = 2 at the top of closing.toml"
PORTFOLIO = ListKind(
    "the portfolio",
    totals=LEDGER_AMOUNTS,
    counted_once=("annual_premium", "instalment", "surplus_account", "terminal_bonus_provision"),
    identifying=("birth_date", "issue_date"),
    alternatives=ALTERNATIVES,
    has_ids=True,
    matter=(
        *("end_date", "premium_end_date", "annuity_start_date", "annual_premium", "instalment", "premium_frequency"),
        *("premium_carry_forward", "activated_acquisition_costs", "degree", "reversion", "refund_amount"),
        *("second_sex", "second_birth_date", "guarantee_years", "guarantee_end_date", "premium_years", "term_years"),
        *("end_age", "deferral_years", "payment_frequency", "waiting_months"),
    ),
)
_FOLLOWS = {
    "instalment": "annual_premium",
    "annuity_start_date": "deferral_years",
    "guarantee_end_date": "guarantee_years",
}


@dataclass(frozen=True, kw_only=True)
class PortfolioExport(Export):
    closing: Closing
    usual_columns: tuple[Column, ...]
    """The portfolio's columns in format 1."""

    @cached_property
    def covers(self) -> dict[str, CoverEntry]:
        return numbered("covers", self.closing.covers)

    @cached_property
    def layout(self) -> Layout:
        if self.closing.format == 2:
            return super().layout
        names = {name: source.column for name, source in self.sources.items()}
        return replace(self.usual, names=names, values=self._codes, reads_units=True)

    def present(self, sheets: Sequence[Sheet]) -> set[str]:
        """With those that follow from one that is fed."""
        names = super().present(sheets)
        return names | {derived for name, derived in _FOLLOWS.items() if name in names}

    def objections(self) -> Iterator[str]:
        closing = self.closing
        if closing.format == 1:
            yield from self._format_objections()
        of_format_1 = closing.model_copy(update={"rows": (), "covers": ()}) if closing.format == 1 else closing
        for objection in Export.objections(replace(self, mapping=of_format_1, closing=of_format_1)):
            if closing.format == 2 or not objection.endswith("names no header"):
                yield objection
        if closing.exchange_rates.get(closing.currency, 1) != 1:
            yield f"exchange_rates.{closing.currency}: is the closing's own currency, so its rate is 1"

    def _format_objections(self) -> Iterator[str]:
        closing = self.closing
        used = {
            **{key: getattr(closing, key) for key in ("tariff_table", "lookups", "rows", "covers", "exchange_rates")},
            "control_totals.read": closing.control_totals.read,
            "control_totals.covers": closing.control_totals.covers is not None,
            **{f"columns.{key}": not source.is_plain for key, source in closing.columns.items()},
        }
        yield from (f"{key}: {NEEDS_FORMAT_2}" for key, given in used.items() if given)
        theirs = [plain(name) for source in self.sources.values() for name in set(source.column)]
        for name in sorted({name for name in theirs if theirs.count(name) > 1}):
            yield f"columns: {name} is mapped twice, which {NEEDS_FORMAT_2}"

    def _unknown(self, name: str, other_side: str = "") -> str:
        if {name, other_side} & {column.name for column in EXPORT_COLUMNS} and self.closing.format == 1:
            return NEEDS_FORMAT_2
        if name in Tariff.model_fields:
            return "is a key of the tariff; where it varies within a code, write tariff = { join = [CODE, HEADER] }"
        return super()._unknown(name, other_side)


def portfolio_export(
    closing: Closing, usual_columns: tuple[Column, ...], corrections: Corrections | None = None, is_stored: bool = False
) -> PortfolioExport:
    columns = in_format_2(usual_columns) if closing.format == 2 else usual_columns
    return PortfolioExport(
        PORTFOLIO,
        closing,
        closing.layout(columns, others=closing.own_columns, only_warns=is_stored),
        closing.exchange_rates,
        corrections=all_corrections() if corrections is None else corrections,
        closing=closing,
        usual_columns=usual_columns,
    )
