"""Where a closing departs from the directive or the law. It still runs, and each stands next to the verdict."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from suffisa.engine.adequacy.book import Book
from suffisa.engine.adequacy.law import has_minimum_interest, years_below_minimum_interest
from suffisa.engine.adequacy.minimum_test import HALF_A_CENT
from suffisa.engine.numerics.yearly import by_year
from suffisa.parameters.loader import shipped_set
from suffisa.schemas.faults import FILE, ROW
from suffisa.schemas.market.asset_classes import RATED
from suffisa.schemas.results import BEST_ESTIMATE
from suffisa.schemas.settings.closing import USUAL_FLOOR_TOLERANCE, Insignificant
from suffisa.schemas.settings.tariffs import BUSINESSES

TIED_TO_PRICES = ("disability_annuity", "spouse_pension", "orphan_pension", "child_pension")
"""The pensions of group business that art. 36 BVG can tie to prices."""
LEAST_CUT, CUT_YEARS = 0.0005, 30
"""A prudent vector has a cut if it lies this far below the best estimate, on average over these years."""
COSTS_TOLERANCE = 0.01
"""How much of the booked costs the first projected year may lack. The directive gives no figure."""
_MARGINS = ("T1.", "T4.", "T5a.", "T5b.", "T6.", "P10.2.11")
_FIXED = ("directive.", "avo.", "avo_finma.")


def _annuity_trend(book: Book) -> Iterator[str]:
    for terms in book.used:
        if terms.product.longevity:
            yield from (name for name in terms.mortality_tables() if not book.inputs.tables[name].has_trend)


def _costs(book: Book) -> Iterator[str]:
    """A cost of each premium is none for covers that pay no more."""
    for cell, content in book.cells.items():
        terms = book.catalogue.terms[cell.terms]
        basis = terms.basis
        of_savers = terms.product.name == "old_age_savings" and (basis.cost_per_saver or basis.cost_of_savings)
        of_premiums = basis.cost_of_premium and content.pays_premiums
        if not (basis.cost_per_policy or basis.cost_of_benefit or of_premiums or of_savers):
            yield terms.tariff.basis


def _booked_costs(book: Book) -> Iterator[str]:
    booked = book.inputs.closing.booked_costs
    if booked is not None and book.first_year_costs < (1 - COSTS_TOLERANCE) * booked:
        yield _less_than(book.first_year_costs, booked)


def _less_than(found: float, needed: float) -> str:
    return f"{found:,.0f} < {needed:,.0f}".replace(",", "’")


def _cost_inflation(book: Book) -> Iterator[str]:
    yield from (terms.tariff.basis for terms in book.used if terms.basis.cost_inflation <= 0)
    if (run_off := book.inputs.closing.own_test.run_off) and run_off.fixed_costs and run_off.cost_inflation <= 0:
        yield "own_test.run_off"


def _example_parameters(book: Book) -> Iterable[str]:
    parameters = book.inputs.parameters
    if parameters.examples == shipped_set().examples:
        return [parameters.name]
    return [key if key.startswith("P") else key.split(".")[0] for key in parameters.examples]


def _foreign_currency(book: Book) -> Iterator[str]:
    """A currency's own pool is one that its tariff names under `assets`, and that discounts no other currency."""
    in_pool: dict[str, set[str]] = {}
    for terms, currency in book.currencies:
        in_pool.setdefault(terms.tariff.pool, set()).add(currency)
    for terms, currency in book.currencies:
        shares_its_pool = terms.tariff.pool in BUSINESSES or len(in_pool[terms.tariff.pool]) > 1
        if currency != book.inputs.closing.currency and shares_its_pool:
            yield f"{terms.name} in {currency}"


def _floor_tolerance(book: Book) -> Iterator[str]:
    if (tolerance := book.inputs.closing.floor_tolerance) > USUAL_FLOOR_TOLERANCE:
        yield f"floor_tolerance = {tolerance:g}"


def _merge_limits(book: Book) -> Iterator[str]:
    closing = book.inputs.closing
    for key, usual in Insignificant():
        if closing.merged and (limit := getattr(closing.insignificant, key)) > usual:
            yield f"insignificant.{key} = {limit:g}"


def _conversion_rate(book: Book) -> Iterator[str]:
    """The law leaves the rate open only before the reference age."""
    law = shipped_set()["bvg.conversion_rate"]
    for terms in book.savings:
        for option in terms.tariff.conversion_rates:
            legal = book.inputs.parameters["bvg.conversion_rate"] if option.legal is None else option.legal
            if option.years >= 0 and legal < law:
                yield f"{terms.name}: {100 * legal:g}% < {100 * law:g}%"


def _conversion_loss(book: Book) -> Iterator[str]:
    return (terms.tariff.basis for terms in book.savings if 0 in (terms.basis.take_up, terms.basis.conversion_horizon))


def _tied_assets(book: Book) -> Iterator[str]:
    """The directive scales a surplus of assets down, never a lack up. A row that several pools list counts once."""
    holdings = book.inputs.holdings
    rows = {pool: set(own.select(FILE, ROW, "book_value").rows()) for pool, own in holdings.items()}
    for pool in holdings:
        sharing = [other for other in holdings if rows[other] & rows[pool]]
        assets = math.fsum(value for _, _, value in {row for name in sharing for row in rows[name]})
        provisions = math.fsum(book.backed.get(name, 0) for name in sharing)
        if assets < provisions - HALF_A_CENT:
            yield f"{' + '.join(sharing)}: {_less_than(assets, provisions)}"


def _expected_defaults(book: Book) -> Iterator[str]:
    """Of the ratings held for which table T1 has a deduction."""
    inputs = book.inputs
    for pool in book.pools & inputs.holdings.keys():
        assert inputs.closing.market is not None
        bonds = inputs.holdings[pool].filter(pl.col("kind").is_in(RATED), pl.col("book_value") > 0)
        for grade in bonds["grade"].drop_nulls().unique():
            if shipped_set()[f"T1.{grade}"] and not inputs.closing.market.expected_defaults.get(grade):
                yield grade


def _management_costs(book: Book) -> Iterator[str]:
    pools = book.inputs.closing.pools
    return (name for name in book.pools & pools.keys() if not pools[name].management_costs)


def _own_margin(book: Book) -> Iterable[str]:
    return book.sub_portfolios.filter(pl.col("own_required") - pl.col(BEST_ESTIMATE) < HALF_A_CENT)["sub_portfolio"]


def _parameters_date(book: Book) -> Iterator[str]:
    """A year's parameters hold for its end. Until then, a closing can have only those of the year before."""
    today, parameters = book.inputs.closing.valuation_date, book.inputs.parameters
    years = {today.year} if today.month == 12 else {today.year, today.year - 1}
    return (f"{parameters.name}, {year}" for year in parameters.years if year not in years)


def _lax_parameters(book: Book) -> Iterator[str]:
    parameters, shipped = book.inputs.parameters, shipped_set().as_of(book.inputs.closing.valuation_date)
    for key in (key for key in shipped.entries if key in parameters):
        is_below_the_law = key.startswith("bvg.minimum_interest.") and parameters[key] < shipped[key]
        has_no_margin = key.startswith(_MARGINS) and parameters[key] == 0 < shipped[key]
        if has_no_margin or is_below_the_law or (key.startswith(_FIXED) and parameters[key] != shipped[key]):
            yield key


def _prudent_returns(book: Book) -> Iterator[str]:
    """Of vectors that are given. In the long run no class earns more than the cap on equities."""
    given, highest_cap = book.inputs.closing.returns, book.inputs.parameters["P10.2.2"]
    for pool in book.pools & given.keys():
        best_estimate, prudent = given[pool].best_estimate, given[pool].prudent
        cut = np.mean(by_year(best_estimate, CUT_YEARS) - by_year(prudent, CUT_YEARS))
        if cut < LEAST_CUT or prudent[-1] > highest_cap:
            yield pool


def _inflation_reserve(book: Book) -> Iterator[str]:
    """Any yes or no for a tariff's pensions counts as an answer for all of them."""
    stated: dict[str, bool] = {}
    for cell, content in book.cells.items():
        terms = book.catalogue.terms[cell.terms]
        if terms.tariff.business == "group" and terms.product.name in TIED_TO_PRICES:
            stated[terms.name] = stated.get(terms.name, False) or content.states_indexation
    return (name for name, is_stated in stated.items() if not is_stated)


def _law_out_of_date(book: Book) -> Iterator[str]:
    return (f"known_until.{law} = {year}" for law, year in book.laws_out_of_date.items())


def _minimum_interest(book: Book) -> Iterator[str]:
    """Each basis with the first such year."""
    for terms in book.savings if has_minimum_interest(book.inputs) else ():
        yield from (f"{terms.tariff.basis}: {y}" for y in years_below_minimum_interest(terms.basis, book.inputs)[:1])


def _settlement_values(book: Book) -> Iterator[str]:
    if (cover := book.settlement_cover)["shortfall"]:
        yield _lacking(cover["provisions"], cover["values"])


def _lacking(found: float, needed: float) -> str:
    return f"{needed:,.2f} − {found:,.2f} = {needed - found:,.2f}".replace(",", "’")


def _target_amount(book: Book) -> Iterator[str]:
    short = book.tied_assets.filter(pl.col("assets") < pl.col("target") - HALF_A_CENT)
    return (f"{pool}: {_lacking(*amounts)}" for pool, *amounts in short.select("pool", "assets", "target").rows())


def _strengthening_plan(book: Book) -> Iterable[str]:
    has_ended = pl.col("last_year") < book.inputs.closing.valuation_date.year
    return book.plans.filter(pl.col("to_book") > 0, has_ended | ~pl.col("has_margin"))["sub_portfolio"]


class Kind(NamedTuple):
    section: str
    text: str
    concerns: Callable[[Book], Iterable[str]]


KINDS = {
    "annuity_trend": Kind("6.2.4", "Annuities are valued on a mortality table with no trend", _annuity_trend),
    "costs": Kind("6.3", "A basis gives some of its covers no costs", _costs),
    "booked_costs": Kind("6.3", "The first projected year has less costs than were booked", _booked_costs),
    "cost_inflation": Kind("6.3", "Costs have no inflation", _cost_inflation),
    "example_parameters": Kind(
        "10.1",
        "The test uses the directive's example parameters, not the binding ones of the year",
        _example_parameters,
    ),
    "foreign_currency": Kind(
        "7.2.1", "Covers in a foreign currency are discounted with no pool of assets of their own", _foreign_currency
    ),
    "tied_assets": Kind("7.2.1", "The book value of the holdings is below the provisions that they back", _tied_assets),
    "floor_tolerance": Kind(
        "2", "The tolerance lets a contract lack more of its tariff reserve than rounding explains", _floor_tolerance
    ),
    "merge_limits": Kind("5.4", "Parts count as insignificant beyond the usual limits", _merge_limits),
    "conversion_rate": Kind("6.6.3", "The legal conversion rate is set below the law's", _conversion_rate),
    "conversion_loss": Kind("6.6.3", "No savings are converted, so no conversion loss is valued", _conversion_loss),
    "expected_defaults": Kind("7.2.3", "The best estimate expects no defaults for some ratings", _expected_defaults),
    "management_costs": Kind("7.2.4", "Returns bear no management costs of the assets", _management_costs),
    "own_margin": Kind("8.2", "The own test adds no margin to the best estimate", _own_margin),
    "parameters_date": Kind("10.1", "The parameters are dated another year than the closing", _parameters_date),
    "lax_parameters": Kind(
        "10.1", "The parameters set a margin to 0, or change a figure that the rules fix", _lax_parameters
    ),
    "prudent_returns": Kind("10.2", "The prudent returns lack the directive's cuts and caps", _prudent_returns),
    "inflation_reserve": Kind(
        "10.5",
        "The inflation reserve was not tested, since no row says under inflation_indexed whether it is indexed",
        _inflation_reserve,
    ),
    "minimum_interest": Kind(
        "BVV 2, art. 12", "Mandatory savings are credited less than the BVG minimum interest", _minimum_interest
    ),
    "law_out_of_date": Kind(
        "6.6.3", "The law is not known for the year in which the projection starts", _law_out_of_date
    ),
    "target_amount": Kind("AVO, art. 56", "The tied assets are below their target amount", _target_amount),
    "strengthening_plan": Kind(
        "AVO, art. 62", "A plan of strengthening has ended, or lacks the margin that it needs", _strengthening_plan
    ),
    "settlement_values": Kind(
        "AVO, art. 63",
        "The provisions less activated acquisition costs do not cover the settlement values",
        _settlement_values,
    ),
}


def is_of_the_directive(section: str) -> bool:
    """Any other section starts with the name of its law."""
    return section[:1].isdigit()


def departures(book: Book) -> list[dict[str, str | None]]:
    """Each with its section, what it concerns, and the reason that the closing gives under [departures]."""
    reasons, found = book.inputs.closing.departures, []
    for key, kind in KINDS.items():
        if concerns := ", ".join(sorted(set(kind.concerns(book)))):
            reason = getattr(reasons, key)
            found.append(
                {"departure": key, "section": kind.section, "text": kind.text, "concerns": concerns, "reason": reason}
            )
    return found
