"""What the report shows beyond the tests: hidden deficits, rates and durations, and the main sensitivities."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import scipy

from suffisa.engine.adequacy import hidden_deficits
from suffisa.engine.adequacy.minimum_test import to_book_for
from suffisa.engine.adequacy.run_off import FixedCosts
from suffisa.engine.adequacy.sub_portfolios import SubPortfolio
from suffisa.engine.analysis import measures
from suffisa.engine.analysis.implicit_rate import implicit_rate
from suffisa.engine.assumptions.scenarios import SENSITIVITIES, Scenario, moved, sensitivity
from suffisa.engine.projection.valuation import Valuation
from suffisa.flows.closing.project import Totals
from suffisa.flows.closing.test import Tested
from suffisa.flows.portfolio.whole_checks import Accepted
from suffisa.flows.review.reconcile import Reconciled, reconciled
from suffisa.flows.runtime.desk import Desk, step
from suffisa.flows.valuing.revalue import Revaluation
from suffisa.schemas.arrays import Floats
from suffisa.schemas.results import BEST_ESTIMATE, FLOOR_HELD, FUNDS, TESTED

_SAVINGS = "old_age_savings"
_TRIED_RETURNS = np.linspace(-0.01, 0.08, 7)
MOST_EXPLAINED = 10
"""A run tries the usual causes on so many tariffs whose reserves are off. `suffisa reconcile` tries all."""
_LEAST_TELLING, _TELLING = 0.001, 0.03
Revalue = Callable[[Sequence[Scenario], bool], Floats]
"""The provisions by [scenario, sub-portfolio], with fixed costs. The flag says whether conversion gains count."""


@dataclass(frozen=True)
class Analysis:
    sub_portfolios: pl.DataFrame
    """As tested, with their rates and durations."""
    blocks: pl.DataFrame
    hidden_deficits: dict[str, Any]
    sensitivities: pl.DataFrame | None
    reserves: Reconciled


@step
def analyse(
    desk: Desk, valuation: Valuation, fixed: FixedCosts, covers: Accepted, totals: Totals, tested: Tested
) -> Analysis:
    """Search for hidden deficits, and work out rates, durations and, if asked for, the sensitivities."""
    settings, again = (
        valuation.closing.report,
        Revaluation(valuation.catalogue, valuation.returns, covers, desk.each("analyse")),
    )

    def revalue(scenarios: Sequence[Scenario], with_gains: bool) -> Floats:
        return np.asarray(again.provisions(scenarios, with_gains) + fixed.in_provisions(scenarios))

    measured = with_measures(tested.sub_portfolios, covers.assignment.sub_portfolios, valuation, totals, revalue)
    in_tests = fixed.in_provisions(valuation.scenarios[1 : 1 + len(TESTED)])
    blocks, more_to_book = hidden_deficits.search(totals.blocks.amounts(), measured, in_tests, settings.hidden_deficits)
    searched = [name for name in covers.searched_columns if hidden_deficits.OWN + name not in totals.blocks.unfit]
    search = {
        "blocks": int(blocks["split_off"].sum()),
        "more_to_book": more_to_book,
        "columns": searched,
        "not_searched": [name for name in covers.own_columns if name not in (*searched, *totals.blocks.of_amounts)],
    }
    of_the_test = valuation.scenarios[1 : 1 + len(TESTED)]
    is_kept = desk.options.is_kept
    by_assumption = sensitivities(measured, of_the_test, revalue) if settings.sensitivities and is_kept else None
    return Analysis(
        measured,
        blocks,
        search,
        by_assumption,
        reconciled(totals.reserves, valuation.catalogue, covers.used, MOST_EXPLAINED if is_kept else 0),
    )


def with_measures(
    frame: pl.DataFrame, sub_portfolios: Sequence[SubPortfolio], valuation: Valuation, totals: Totals, revalue: Revalue
) -> pl.DataFrame:
    """Add each sub-portfolio's mean technical rate, implicit rates, duration and break-even return."""
    weights = totals.sums["rate_weight"]
    technical = np.divide(totals.sums["weighted_rate"], weights, out=np.full(len(weights), np.nan), where=weights > 0)
    found = [_measures(*each, valuation) for each in zip(sub_portfolios, totals.cash_flows, strict=True)]
    columns = pl.DataFrame(found, dict.fromkeys(found[0], pl.Float64))
    break_even = _by_cash_flows(frame, sub_portfolios, valuation, totals, revalue)
    break_even |= _by_revaluation(frame, sub_portfolios, revalue)
    return frame.with_columns(
        pl.Series("technical_rate", technical.round(8), nan_to_null=True),
        *columns,
        pl.Series("break_even_return", [break_even.get(number) for number in range(frame.height)], pl.Float64),
    )


def _measures(sub_portfolio: SubPortfolio, flows: Floats, valuation: Valuation) -> dict[str, float | None]:
    """`flows` is [scenario, year, kind], with the best estimate first and the prudent returns second."""
    vectors, timing = valuation.returns[sub_portfolio.pool], valuation.closing.timing
    best_estimate, prudent = _net_outgo(flows[:2])
    return {
        "implicit_rate": implicit_rate(best_estimate, vectors.best_estimate, timing),
        "implicit_rate_prudent": None if sub_portfolio.is_complex else implicit_rate(prudent, vectors.prudent, timing),
        "duration": measures.duration(flows[0, :, 1:].sum(axis=1), vectors.best_estimate),
    }


def _net_outgo(flows: Floats) -> Floats:
    return np.asarray(flows[..., 1:].sum(axis=-1) - flows[..., 0])


def _booked(frame: pl.DataFrame) -> pl.Series:
    return frame["balance"] + frame["held"] + frame[FLOOR_HELD]


def _at_constant(rate: float, sub_portfolios: Iterable[SubPortfolio]) -> Scenario:
    """It need reach only the products of these."""
    products = sorted({product for sub_portfolio in sub_portfolios for product in sub_portfolio.products})
    return Scenario("trial: constant", return_vector=(rate,), products=products)


def _by_cash_flows(
    frame: pl.DataFrame, sub_portfolios: Sequence[SubPortfolio], valuation: Valuation, totals: Totals, revalue: Revalue
) -> dict[int, float | None]:
    """The break-even returns of those with no savings. Returns near 0 do not tell when in the year a payment is due."""
    timing, booked = valuation.closing.timing, _booked(frame)
    anchors = {
        number: (valuation.returns[sub_portfolio.pool].best_estimate, frame[BEST_ESTIMATE][number])
        for number, sub_portfolio in enumerate(sub_portfolios)
        if not frame["carried_over"][number]
    }
    if unclear := [n for n, (returns, _) in anchors.items() if timing is None and min(returns) < _LEAST_TELLING]:
        provisions = revalue([_at_constant(_TELLING, (sub_portfolios[number] for number in unclear))], False)[0]
        anchors |= {number: ((_TELLING,), provisions[number]) for number in unclear}
    curves = {n: measures.provision_by_rate(_net_outgo(totals.cash_flows[n, 0]), *anchors[n], timing) for n in anchors}
    return {number: measures.break_even(curve, booked[number]) for number, curve in curves.items()}


def _by_revaluation(
    frame: pl.DataFrame, sub_portfolios: Sequence[SubPortfolio], revalue: Revalue
) -> dict[int, float | None]:
    """A conversion loss itself depends on the return, so old-age savings are valued again at several."""
    savings = {number: own for number, own in enumerate(sub_portfolios) if _SAVINGS in own.products}
    if not savings:
        return {}
    tried = [replace(_at_constant(rate, savings.values()), business="group") for rate in _TRIED_RETURNS]
    provisions, booked = revalue(tried, True), _booked(frame)
    curves: dict[int, Any] = {
        number: scipy.interpolate.CubicSpline(_TRIED_RETURNS, provisions[:, number]) for number in savings
    }
    return {n: measures.break_even(curve, booked[n], *_TRIED_RETURNS[[0, -1]]) for n, curve in curves.items()}


def sensitivities(frame: pl.DataFrame, tested: Sequence[Scenario], revalue: Revalue) -> pl.DataFrame:
    """Each sub-portfolio with one assumption moved down or up: its best estimate, and the minimum test done anew."""
    moves = [(name, sign * size) for name, size in SENSITIVITIES.items() for sign in (-1, 1)]
    trials = [[sensitivity(*move), *(moved(scenario, *move) for scenario in tested)] for move in moves]
    by_move = np.split(revalue([scenario for trial in trials for scenario in trial], False), len(moves))
    return pl.concat(_moved(frame, *move, provisions) for move, provisions in zip(moves, by_move, strict=True))


def _moved(frame: pl.DataFrame, assumption: str, change: float, provisions: Floats) -> pl.DataFrame:
    """`provisions` has the best estimate first, and then the scenarios of the test."""
    best_estimate, *in_tests = provisions
    required = pl.when(~pl.col("complex")).then(pl.max_horizontal(*map(pl.Series, TESTED, in_tests), FUNDS, 0))
    return frame.select(
        "sub_portfolio",
        assumption=pl.lit(assumption),
        change=change,
        provision=pl.Series(best_estimate),
        difference=pl.Series(best_estimate) - pl.col(BEST_ESTIMATE),
        required=required,
        to_book=to_book_for(required),
    )
