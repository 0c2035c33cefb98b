"""Check every tariff of a closing: on a grid of ages and terms, and on the policies that it has.

Annexes, margin numbers and articles that do not say AVO are those of circular 2008/40.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from suffisa.engine.contracts.product import Terms
from suffisa.engine.contracts.tariff_values import premium_term, pricing_of
from suffisa.engine.products.capital.terms import BENEFITS
from suffisa.engine.projection.valuation import Valuation
from suffisa.engine.standalone.tariff_rules import minimum_risk
from suffisa.engine.standalone.tariff_rules.anniversaries import Anniversaries, anniversaries, has_values
from suffisa.engine.standalone.tariff_rules.minimum_risk import SavingsPlan
from suffisa.engine.standalone.tariff_rules.rate_history import Maximum, RateFile, RateHistory, rate_history
from suffisa.engine.standalone.tariff_rules.settlement import annex_2
from suffisa.engine.standalone.tariff_rules.specimens import priced, specimens
from suffisa.engine.standalone.tariff_rules.technical_rate import Sale, sales, with_maxima
from suffisa.engine.standalone.tariff_rules.unit_linked import fund_values
from suffisa.flows.output.figures import percent
from suffisa.flows.standalone.tariff_rules import Book, on_tariffs, with_defaults
from suffisa.parameters.loader import shipped_file
from suffisa.schemas.arrays import Floats
from suffisa.schemas.exports.keys import full_id
from suffisa.schemas.faults import did_you_mean, refusal
from suffisa.schemas.reading.files import one_file
from suffisa.schemas.reading.toml_file import as_model, read_toml

GRID = tuple(product(range(20, 71, 5), range(5, 41, 5)))
CENTIME, SLICE, NOISE = 0.01, 20_000, 1e-12
WITH_FUND = ("unit_linked", "guaranteed_unit_linked")
DISABILITY_COVERS = ("disability_cover", "premium_waiver", "group_disability")
SETTLEMENT_CHECKS = ("settlement_grid", "settlement_policies", "zillmer_rate", "values_after_years")
EVERY_TARIFF = "(all)"
MAXIMUM_RATE = "AVO art. 121 and 121b"
BREACHES = pl.Schema({"tariff": str, "case": str, "year": int, "settlement_value": float, "legal_minimum": float})

NO_RATES = "the table has no rates from issue on"
NO_PREMIUM = "the row shows no premium, and the modified reserve needs it"
EARLY_FUND = (
    "the fund is below two thirds of the inventory reserve (AVO art. 127), if acquisition costs are spent at issue"
)
NO_VALUES_YET = "; until then the whole reserve is lost, and AVO art. 127(2)(g) names no such exception"
GUARANTEE = "the reserve must include the guarantee's value (annex 2), which is not worked out"


class Outcome(NamedTuple):
    check: str
    verdict: str
    figure: float | None = None
    limit: float | None = None
    remark: str = ""


class Cases(NamedTuple):
    """Some covers, held against annex 2."""

    number: int
    breaches: pl.DataFrame
    undecided: dict[str, int]
    """By reason, the number of covers of which it cannot be said that they pass."""


def load_history(path: Path | None) -> RateHistory:
    return rate_history(as_model(RateFile, read_toml(one_file(path)), str(path)) if path else None)


def check_tariffs(book: Book, history: RateHistory) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row for each tariff and check, and for each untested rule; and every settlement value that is too low."""
    valuation = on_tariffs(book.catalogue)
    tariffs = [terms for terms in book.catalogue.terms if terms.risk_class is None]
    rows, breaches = [], [pl.DataFrame(schema=BREACHES)]
    for terms in tariffs:
        if _is_bvg(terms):
            outcomes = _bvg_outcomes(terms)
        else:
            outcomes, too_low = _settlement_outcomes(book, valuation, terms, history)
            outcomes += [_minimum_risk(book, valuation, terms), _technical_rate(book, terms, history)]
            breaches += too_low
        rows += [(terms.name, *outcome) for outcome in outcomes]
    rows += [(EVERY_TARIFF, *outcome) for outcome in _untested_rules(tariffs)]
    schema = {"tariff": str, "check": str, "verdict": str, "figure": float, "limit": float, "remark": str}
    return pl.DataFrame(rows, pl.Schema(schema), orient="row"), pl.concat(breaches)


def risk_cells(book: Book, tariff: str, death_benefit: float | None) -> pl.DataFrame:
    """Annex 1 by cell: for a tariff, or for a savings plan on its bases with that death benefit per unit of reserve."""
    known = {terms.name: terms for terms in book.catalogue.terms if terms.risk_class is None}
    if tariff not in known:
        raise refusal(book.catalogue.inputs.file.name, f"has no tariff {tariff}{did_you_mean(tariff, known)}")
    terms = known[tariff]
    plan = _plan(book, terms) if death_benefit is None else SavingsPlan(death_benefit)
    is_measured = terms.product.name in BENEFITS and not terms.product.on_two_lives
    if not terms.tariff.table or (plan is None and not is_measured):
        raise refusal(
            f"tariffs.{tariff}",
            "is no capital cover on one life or savings plan with a table, so annex 1 does not measure it",
        )
    if (table := minimum_risk.comparison(on_tariffs(book.catalogue), terms, plan)).is_empty():
        raise refusal(f"tables.{terms.tariff.table}", "has none of the ages of annex 1")
    return table


def _covers(book: Book, terms: Terms) -> Iterator[pl.DataFrame]:
    numbers = [number for number, other in enumerate(book.catalogue.terms) if other.name == terms.name]
    for batch in book.accepted.batches:
        if any(cell.terms in numbers for cell in batch.cells):
            yield from with_defaults(batch.covers().filter(pl.col("terms").is_in(numbers)), book.catalogue).iter_slices(
                SLICE
            )


def _is_bvg(terms: Terms) -> bool:
    """By its minimum sub-portfolio, as in a closing: group business is BVG unless its `annex_code` says otherwise."""
    usual = {**terms.product.annex_in_payment, **terms.product.annex}[terms.tariff.business]
    return (terms.tariff.annex_code or usual).startswith("1.1")


def _bvg_outcomes(terms: Terms) -> list[Outcome]:
    """Neither the rules on pricing (no. 11) nor those on settlement values (nos. 62 and 66) apply."""
    reason = "the circular excludes BVG business"
    hint = "" if terms.tariff.annex_code else "; other group business needs an annex_code under 1.2"
    return [
        *(Outcome(check, "not needed", remark=f"{reason} (nos. 62 and 66)") for check in SETTLEMENT_CHECKS),
        Outcome("minimum_risk", "not needed", remark=f"{reason} (no. 11)"),
        Outcome("technical_rate", "not needed", remark=f"AVO art. 121 does not hold for BVG business{hint}"),
    ]


def _untested_rules(tariffs: list[Terms]) -> list[Outcome]:
    texts = (shipped_file("avo-tariffs")["untested"], shipped_file("finma-2008-40-untested"))
    is_bvg = [_is_bvg(terms) for terms in tariffs]
    applies = {"outside_bvg": not all(is_bvg), "bvg": any(is_bvg), "all": True}
    return [
        Outcome(check, "not tested" if applies[scope] else "not needed", remark=rule)
        for rules in texts
        for scope in applies
        for check, rule in rules[scope].items()
    ]


def _technical_rate(book: Book, terms: Terms, history: RateHistory) -> Outcome:
    """Each cover keeps the rate of its sale, so the maximum is that of its start (AVO art. 121 and 121b; no. 41)."""
    check, rate, closing = "technical_rate", terms.tariff.technical_rate, book.catalogue.inputs.closing
    if terms.product.name in WITH_FUND and not rate:
        return Outcome(check, "not needed", remark="the fund earns no technical rate")
    currencies = {currency for other, currency in book.accepted.currencies if other.name == terms.name}
    if foreign := sorted((currencies or {closing.currency}) - {"CHF"}):
        remark = f"AVO art. 121a; the maximum for {', '.join(foreign)} is not known"
        return Outcome(check, "not tested", rate, remark=remark)
    sold = [sale for covers in _covers(book, terms) for sale in sales(with_maxima(covers, terms, closing, history))]
    if sold:
        return _rate_of_sales(rate, sold)
    ever = history.maximum(date.min, closing.valuation_date, "unknown")
    if rate > ever.at_most + NOISE:
        return Outcome(check, "fails", rate, ever.at_most, f"{MAXIMUM_RATE}; it is above the maximum of any year")
    return Outcome(check, "not tested", rate, remark=f"{MAXIMUM_RATE}; no policy shows when it was sold")


def _rate_of_sales(rate: float, sold: list[Sale]) -> Outcome:
    """It fails above the range in which the maximum lay, and is not tested within it."""
    check, total = "technical_rate", sum(sale.covers for sale in sold)

    def named(some: list[Sale]) -> str:
        first, last = min(sale.start for sale in some), max(sale.start for sale in some)
        months = f"{first:%Y-%m}" if first == last else f"{first:%Y-%m} to {last:%Y-%m}"
        return f"{sum(sale.covers for sale in some):,} of {total:,} cases, begun {months}"

    if above := [sale for sale in sold if rate > sale.maximum.at_most + NOISE]:
        limit = min(sale.maximum.at_most for sale in above)
        return Outcome(check, "fails", rate, limit, f"{MAXIMUM_RATE}; above the maximum in {named(above)}")
    if unsure := [sale for sale in sold if rate > sale.maximum.at_least + NOISE]:
        known = Maximum(min(sale.maximum.at_least for sale in unsure), max(sale.maximum.at_most for sale in unsure))
        span = " to ".join(map(percent, known))
        remark = f"{MAXIMUM_RATE}; the maximum is only known to be {span} in {named(unsure)}; see --max-rates"
        return Outcome(check, "not tested", rate, remark=remark)
    limit = min(sale.maximum.at_least for sale in sold)
    return Outcome(check, "passes", rate, limit, f"{MAXIMUM_RATE}; {named(sold)}")


def _settlement_outcomes(
    book: Book, valuation: Valuation, terms: Terms, history: RateHistory
) -> tuple[list[Outcome], list[pl.DataFrame]]:
    """The rules of AVO art. 127 and of art. 12 to 26, and the breaches of annex 2."""
    has_fund = terms.product.name in WITH_FUND
    if not (has_fund or has_values(terms)):
        return _without_values(terms), []

    def tested(frames: Iterable[pl.DataFrame]) -> list[Cases]:
        frames = (covers for covers in frames if covers.height)
        if has_fund:
            return [cases for covers in frames for cases in _by_discount_rate(valuation, terms, covers, history)]
        return [_traditional_cases(valuation, terms, covers) for covers in frames]

    grid = tested([_grid(valuation, terms)])
    policies = tested(
        c.filter(~pl.col("in_payment")).with_columns(case=full_id(c.columns)) for c in _covers(book, terms)
    )
    outcomes = [_settlement("settlement_grid", grid), _settlement("settlement_policies", policies)]
    outcomes += _limits(valuation, terms)
    if terms.product.is_complex:
        remark = (
            "circular art. 16, no. 87: a priced guarantee must count in the value, and a surrender pays only the fund"
        )
        outcomes.append(Outcome("guarantee_in_values", "not tested", remark=remark))
    return outcomes, [cases.breaches for cases in grid + policies]


def _without_values(terms: Terms) -> list[Outcome]:
    if not terms.product.annex:
        verdict, reason = "not needed", "a pension in payment has no settlement value"
    elif terms.product.name in DISABILITY_COVERS:
        verdict, reason = "not needed", "the circular excludes disability cover (no. 62)"
    else:
        verdict, reason = "not tested", "no settlement values are worked out for this product"
    return [Outcome(check, verdict, remark=reason) for check in SETTLEMENT_CHECKS]


def _grid(valuation: Valuation, terms: Terms) -> pl.DataFrame:
    """A unit-linked specimen only saves, since a sum insured could use up its fund at the highest ages."""
    grid = specimens(valuation, terms, GRID)
    if terms.product.name in WITH_FUND:
        grid = grid.with_columns(annual_premium=pl.col("benefit") / pl.col("paying_years"), benefit=0.0)
    elif grid.height:
        grid = priced(valuation, terms, grid)
    return grid.with_columns(case=pl.format("{}, age {}, term {}", "sex", "entry_age", "paying_years"))


def _traditional_cases(valuation: Valuation, terms: Terms, covers: pl.DataFrame) -> Cases:
    values = anniversaries(valuation, terms, covers)
    covers = covers[values.rows]
    minimum = annex_2(values, covers["annual_premium"].to_numpy())["legal_minimum"]
    return _cases(terms, covers, values, values.settlement, minimum)


def _by_discount_rate(
    valuation: Valuation, terms: Terms, covers: pl.DataFrame, history: RateHistory
) -> Iterator[Cases]:
    """With no technical rate, premiums are discounted at the maximum of the day of sale (no. 76)."""
    dated = with_maxima(covers, terms, valuation.closing, history)
    for maximum in dated["at_least"].unique().sort():
        yield _fund_cases(valuation, terms, dated.filter(at_least=maximum), terms.tariff.technical_rate or maximum)


def _fund_cases(valuation: Valuation, terms: Terms, covers: pl.DataFrame, discount_rate: float) -> Cases:
    """The tariff does not say when acquisition costs are spent, so the floor of two thirds fails no cover."""
    values, fund, inventory, modified = fund_values(valuation, terms, covers, discount_rate)
    covers = covers[values.rows]
    cases = _cases(terms, covers, values, fund, modified)
    below_floor = (fund < values.pricing.minimum_share * inventory - CENTIME) & _has_a_value(terms, covers, values)
    undecided = {EARLY_FUND: int(below_floor.any(axis=1).sum()), GUARANTEE: covers.height * terms.product.is_complex}
    return cases._replace(undecided=cases.undecided | undecided)


def _has_a_value(terms: Terms, covers: pl.DataFrame, values: Anniversaries) -> NDArray[np.bool_]:
    """By [cover, year]: from the year in which values are granted, to the cover's last."""
    years = np.arange(values.reserve.shape[1])
    first = np.minimum(terms.tariff.values_after_years, premium_term(covers["paying_months"].to_numpy())).clip(1)
    return np.asarray((years >= first[:, None]) & (years <= values.last[:, None]))


def _cases(terms: Terms, covers: pl.DataFrame, values: Anniversaries, paid: Floats, minimum: Floats) -> Cases:
    """Annex 2, in each year in which the contract has values."""
    counts, pricing = _has_a_value(terms, covers, values), values.pricing
    row, year = np.nonzero((paid < minimum - CENTIME) & counts)
    figures: tuple[Any, ...] = (covers["case"].gather(row), year, paid[row, year], minimum[row, year])
    breaches = pl.DataFrame([pl.Series([terms.name] * len(row), dtype=pl.String), *map(pl.Series, figures)], BREACHES)
    # With loadings up to the limit, the modified reserve of a single premium is at most the inventory reserve.
    premium_matters = pricing.has_savings and pricing.premium_loading > pricing.zillmer_limit + NOISE
    undecided = {
        NO_RATES: int((np.isnan(paid - minimum) & counts).any(axis=1).sum()),
        NO_PREMIUM: int((covers["annual_premium"] == 0).sum()) * premium_matters,
    }
    return Cases(covers.height, breaches, undecided)


def _settlement(check: str, found: list[Cases]) -> Outcome:
    if not found:
        return Outcome(check, "not tested", remark="there is no such case")
    total, breaches = sum(cases.number for cases in found), pl.concat(cases.breaches for cases in found)
    if breaches.height:
        gap = pl.col("settlement_value") - pl.col("legal_minimum")
        worst: dict[str, Any] = breaches.sort(gap, "case").row(0, named=True)
        failing = breaches["case"].n_unique()
        remark = f"{failing:,} of {total:,} cases; the worst is {worst['case']} in year {worst['year']}"
        return Outcome(check, "fails", worst["settlement_value"], worst["legal_minimum"], remark)
    if undecided := sum((Counter(cases.undecided) for cases in found), Counter[str]()):
        reasons = "; ".join(f"in {count:,} of {total:,} cases {reason}" for reason, count in undecided.items())
        return Outcome(check, "not tested", remark=f"no breach is found, but {reasons}")
    return Outcome(check, "passes", remark=f"AVO art. 127 and annex 2 hold in every year with values; cases: {total:,}")


def _limits(valuation: Valuation, terms: Terms) -> list[Outcome]:
    """The Zillmer rate is at most the tariff's acquisition costs, and with a savings part at most 5% (art. 14)."""
    tariff, parameters = terms.tariff, valuation.parameters
    limit = min(tariff.acquisition, parameters["settlement.zillmer_limit"] if terms.product.has_savings else 1)
    rate = limit if tariff.legal_minimum else pricing_of(terms, parameters).zillmer
    if terms.product.name in WITH_FUND:
        # The fund never holds the acquisition loading, so all of it is kept on a surrender (no. 75).
        rate, limit = tariff.acquisition, parameters["settlement.zillmer_limit"]
    years = parameters["circular.values_after_years"]
    return [
        Outcome("zillmer_rate", _verdict(rate <= limit), rate, limit, "AVO art. 127(2)(e); circular art. 14"),
        Outcome(
            "values_after_years",
            _verdict(tariff.values_after_years <= years),
            tariff.values_after_years,
            years,
            "circular art. 23" + (NO_VALUES_YET if tariff.values_after_years else ""),
        ),
    ]


def _minimum_risk(book: Book, valuation: Valuation, terms: Terms) -> Outcome:
    """By the better method, for the worse sex."""
    check, name, least = "minimum_risk", terms.product.name, valuation.parameters["circular.minimum_risk.least_ratio"]
    if terms.product.on_two_lives or name in ("fixed_term", "multi_state"):
        return Outcome(check, "not tested", remark="annex 1 is worked out only for capital covers on one life")
    if name not in (*BENEFITS, *WITH_FUND):
        return Outcome(check, "not needed", remark="its whole benefit depends on a life")
    if (plan := _plan(book, terms)) is None and name in WITH_FUND:
        return Outcome(check, "not tested", remark="no policy shows its death benefit")
    table = minimum_risk.comparison(valuation, terms, plan)
    whole = table.filter(pl.len().over("sex") == len(minimum_risk.cells(valuation.parameters)))
    if whole.is_empty() or whole["ratio_a"].has_nulls():
        return Outcome(check, "not tested", remark="its table lacks rates for ages of annex 1")
    means = whole.group_by("sex").agg(
        pl.when(~pl.col(c).has_nulls()).then(pl.col(c).mean()) for c in ("ratio_a", "ratio_b")
    )
    sex, a, b, better = means.with_columns(better=pl.max_horizontal("ratio_a", "ratio_b")).sort("better", "sex").row(0)
    remark = f"times the base, sex {sex}: {a:.2f} by method A" + ("" if b is None else f", {b:.2f} by B")
    if better >= least and whole.height < table.height:
        return Outcome(check, "not tested", remark="for one sex, its table lacks rates for ages of annex 1")
    return Outcome(check, _verdict(better >= least), better, least, remark)


def _plan(book: Book, terms: Terms) -> SavingsPlan | None:
    """A unit-linked tariff leaves the death benefit to each policy, so it is measured by the least that it has."""
    if terms.product.name not in WITH_FUND:
        return None
    paid = (
        pl.when(pl.col("annual_premium") > 0)
        .then(pl.col("annual_premium") * (pl.col("paying_months") / 12).clip(0, 150 - pl.col("entry_age")))
        .otherwise("math_reserve")
    )
    share = (pl.max_horizontal("benefit", "guaranteed_death_benefit") / paid).filter(paid > 0).min()
    shares = [least for covers in _covers(book, terms) if (least := covers.select(share).item()) is not None]
    return SavingsPlan(of_premiums=min(shares)) if shares else None


def _verdict(passes: bool) -> str:
    return "passes" if passes else "fails"
