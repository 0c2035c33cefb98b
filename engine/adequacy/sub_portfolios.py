"""Assign covers to the sub-portfolios in which they are tested (directive, 5.4; AVO-FINMA, art. 40)."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from suffisa.engine.adequacy.cells import Cell, Content
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.contracts.product import Terms
from suffisa.schemas.faults import FaultLog, Place, did_you_mean
from suffisa.schemas.settings.closing import Closing, Given, Insignificant
from suffisa.schemas.settings.tariffs import Business

MOST_SUB_PORTFOLIOS = 5000
GIVEN = "given"
"""Stands for the product of a sub-portfolio that has given cash flows and no covers."""
Entry = TypeVar("Entry")


class Minimum(NamedTuple):
    """The coarsest part of the portfolio that the rules allow."""

    annex_code: str
    assets: str
    split: tuple[str, ...]
    """For covers that can lapse: technical rate, table and generation."""
    apart: tuple[str, ...]
    """Professional policyholders and intra-group insurance (AVO-FINMA, art. 40, paragraphs 4 and 5)."""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.annex_code, *self.split, *self.apart, self.assets and f"({self.assets})")))


@dataclass(frozen=True)
class SubPortfolio:
    name: str
    minimums: tuple[Minimum, ...]
    tariffs: tuple[str, ...]
    pool: str
    business: Business
    products: tuple[str, ...]
    is_complex: bool

    @property
    def is_given(self) -> bool:
        return self.products == (GIVEN,)

    @property
    def annex_code(self) -> str:
        return "+".join(sorted({minimum.annex_code for minimum in self.minimums}))


@dataclass(frozen=True)
class Assignment:
    sub_portfolios: tuple[SubPortfolio, ...]
    """In the order of their names."""
    of_cell: Mapping[Cell, int]

    def entries(self, by_name: Mapping[str, Entry], absent: Entry) -> list[Entry]:
        """A section such as `[held]`, for each sub-portfolio."""
        folded = {name.casefold(): entry for name, entry in by_name.items()}
        return [folded.get(sub_portfolio.name.casefold(), absent) for sub_portfolio in self.sub_portfolios]


def minimum_of(terms: Terms, in_payment: bool) -> Minimum:
    tariff, product = terms.tariff, terms.product
    code = tariff.annex_code or (product.annex_in_payment if in_payment else product.annex)[tariff.business]
    split = () if in_payment else (f"{100 * tariff.technical_rate:.10g}%", tariff.table or "", tariff.generation)
    apart = ("professional",) * tariff.professional + ("intra-group",) * tariff.intra_group
    return Minimum(code, tariff.assets or "", split, apart)


def assign(cells: Mapping[Cell, Content], catalogue: Catalogue, log: FaultLog, findings: FaultLog) -> Assignment:
    """Name every cell's sub-portfolio, and log what the rules forbid."""
    closing, file = catalogue.inputs.closing, catalogue.inputs.file.name
    minimums = {cell: minimum_of(catalogue.terms[cell.terms], cell.in_payment) for cell in cells}
    written = {cell: cell.named or str(minimum) for cell, minimum in minimums.items()}
    members = _members(written, closing)
    if len(members) > MOST_SUB_PORTFOLIOS:
        log.add(
            next(iter(cells.values())).first.file, f"has more than the limit of {MOST_SUB_PORTFOLIOS:,} sub-portfolios"
        )
        log.refuse_if_any()
    merged = {name.casefold() for name in closing.merged}
    of_given = [given.balance for given in closing.given.values()]
    company_balance = math.fsum([*(content.balance for content in cells.values()), *of_given])
    for name, own in members.items():
        _check_mix(name, {cell: cells[cell].first for cell in own}, catalogue, name.casefold() in merged, log)
        if name.casefold() in merged and "significant_parts" in catalogue.inputs.corrections:
            balances = [(minimums[cell], cells[cell].balance) for cell in own]
            for part in significant_parts(balances, company_balance, closing.insignificant):
                written |= {cell: f"{name} / {part}" for cell in own if minimums[cell] == part}
                findings.add(file, f"merged.{name}: {part} is not insignificant, and is tested on its own")
    members = _members(written, closing)
    _check_names(closing, [*members, *closing.given], file, log)
    _check_given(closing, list(members), file, log)
    of_covers = (
        _sub_portfolio(name, {minimums[cell] for cell in own}, [catalogue.terms[cell.terms] for cell in own])
        for name, own in members.items()
    )
    sub_portfolios = sorted((*of_covers, *(_given(*each) for each in closing.given.items())), key=lambda own: own.name)
    of_cell = {cell: n for n, own in enumerate(sub_portfolios) for cell in members.get(own.name, ())}
    return Assignment(tuple(sub_portfolios), of_cell)


def significant_parts(
    balances: Iterable[tuple[Minimum, float]], company_balance: float, limits: Insignificant
) -> list[Minimum]:
    """The parts of a merge that may not stay in it: all but the largest must be insignificant (directive, 5.4)."""
    by_part: dict[Minimum, list[float]] = defaultdict(list)
    for part, balance in balances:
        by_part[part].append(balance)
    sizes = {part: abs(round(math.fsum(by_part[part]), 2)) for part in sorted(by_part)}
    largest = max(sizes, key=sizes.__getitem__)
    limit = max(limits.share_of_merge * math.fsum(sizes.values()), limits.share_of_company * company_balance)
    return [part for part, size in sizes.items() if part != largest and size >= round(limit, 2)]


def _members(written: Mapping[Cell, str], closing: Closing) -> dict[str, list[Cell]]:
    """By name, in order. Names that differ only in letter case are one name, spelled as closing.toml has it."""
    names = (*sorted(written.values()), *closing.merged, *closing.floor_held, *closing.held)
    spelling = {name.casefold(): name for name in names}
    members = defaultdict(list)
    for cell, name in written.items():
        members[spelling[name.casefold()]].append(cell)
    return dict(sorted(members.items()))


def _check_names(closing: Closing, known: list[str], file: str, log: FaultLog) -> None:
    sections: dict[str, Iterable[str]] = {
        "held": closing.held,
        "floor_held": closing.floor_held,
        "fluctuation_provisions": closing.fluctuation_provisions,
        "strengthening_plans": closing.strengthening_plans,
        "merged": closing.merged,
        "report.titles": closing.report.titles,
        "report.sub_portfolio_comments": closing.report.sub_portfolio_comments,
    }
    for section, names in sections.items():
        for objection in _unknown_names(names, known):
            log.add(file, f"{section}.{objection}")


def _sub_portfolio(name: str, minimums: set[Minimum], terms: list[Terms]) -> SubPortfolio:
    tariffs, products = tuple(sorted({t.name for t in terms})), tuple(sorted({t.product.name for t in terms}))
    tariff, is_complex = terms[0].tariff, terms[0].product.is_complex
    return SubPortfolio(name, tuple(sorted(minimums)), tariffs, tariff.pool, tariff.business, products, is_complex)


def _given(name: str, given: Given) -> SubPortfolio:
    minimum = Minimum(given.annex_code, given.assets or "", (), ())
    return SubPortfolio(name, (minimum,), (), given.pool, given.business, (GIVEN,), is_complex=False)


def _check_given(closing: Closing, of_covers: list[str], file: str, log: FaultLog) -> None:
    taken = {name.casefold() for name in of_covers}
    for name in closing.given:
        if name.casefold() in taken:
            log.add(
                file, f"given.{name}: another sub-portfolio has this name; given cash flows are tested on their own"
            )
        taken.add(name.casefold())


def _unknown_names(names: Iterable[str], known: list[str]) -> Iterable[str]:
    folded, seen = {name.casefold() for name in known}, set()
    for name in names:
        if name.casefold() not in folded:
            hint = did_you_mean(name, known) or f"; there are {', '.join(sorted(known)[:20])}"
            yield f"{name}: no cover is in a sub-portfolio of this name{hint}"
        elif name.casefold() in seen:
            yield f"{name}: is given twice, in different letter case"
        seen.add(name.casefold())


def _check_mix(name: str, cells: Mapping[Cell, Place], catalogue: Catalogue, merged: bool, log: FaultLog) -> None:
    kinds: dict[str, dict[object, str]] = defaultdict(dict)
    for cell, place in cells.items():
        terms = catalogue.terms[cell.terms]
        tariff, minimum = terms.tariff, minimum_of(terms, cell.in_payment)
        example = f"tariff {terms.name}, {place.file}, row {place.row}"
        kinds["individual and group business, which no merge may"].setdefault(tariff.business, example)
        kinds["different assets, which no merge may"].setdefault(tariff.pool, example)
        kinds["simple and complex covers, which no merge may"].setdefault(terms.product.is_complex, example)
        kinds["professional or intra-group contracts with others, which no merge may"].setdefault(
            minimum.apart, example
        )
        if tariff.business == "group":
            kinds["active lives and pensioners of group business, which no merge may"].setdefault(
                cell.in_payment, example
            )
        if not merged:
            cause = (
                "parts that the rules keep apart; split it, or give the reason under [merged] if they are insignificant"
            )
            kinds[cause].setdefault(minimum, f"{minimum}: {example}")
    for cause, examples in kinds.items():
        if len(examples) > 1:
            shown = "; ".join(list(examples.values())[:4])
            log.add(next(iter(cells.values())).file, f"the sub_portfolio {name!r} mixes {cause} ({shown})")
            return
