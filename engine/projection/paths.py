"""Covers that meet the same rates from the valuation date on share a path, which is projected once.

Provisions are linear in the amounts, so nothing is approximated. A cover that is alone on its path goes through the
same arithmetic, so its result never depends on its neighbours. A kernel works on eight scenarios in each turn.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from suffisa.engine.assumptions.rates import Rates
from suffisa.engine.assumptions.steps import tariff_steps
from suffisa.engine.contracts.tariff_values import Pricing, pricing_of
from suffisa.engine.numerics.jit import WIDTH, as_records
from suffisa.engine.numerics.vectors import by_scenario
from suffisa.engine.projection import lanes
from suffisa.engine.projection.cohort import Cohort
from suffisa.engine.projection.lanes import CASH_FLOWS
from suffisa.schemas.arrays import Floats, Integers, Records

FLOWS = by_scenario(*CASH_FLOWS)
PRICING = np.dtype(list(Pricing.__annotations__.items()), align=True)
NO_STATES = np.empty((0, 0))


class Job(NamedTuple):
    """One turn of a kernel: its covers, and the arrays that it fills."""

    covers: Records
    starts: Integers
    """Where each path starts in `covers`, and where the last ends. On a path they stand by sub-portfolio."""
    steps: Records
    """[month]"""
    lapses: Records
    """[policy year]"""
    provisions: Floats
    """[scenario, cover]"""
    cash_flows: Records
    """[sub-portfolio, year]"""
    with_cash_flows: bool
    opening: Floats
    """[state, cover]: what a forecast has in force, in place of each row's count. Else it has no states."""
    after_a_year: Floats
    """The same after twelve months of the first scenario, if a forecast asks for it."""


def cover_record(real: tuple[str, ...] = (), whole: tuple[str, ...] = ()) -> np.dtype[Any]:
    """`tariff` is the cover's place among the cohort's tariffs."""
    return lanes.cover_record(real, ("path", "tariff", *whole))


def durations(cohort: Cohort, *tables: str | None) -> int:
    """The most columns by duration that any of these tables has."""
    return max(int(cohort.valuation.tables[name].rates.shape[1]) for name in tables if name)


def lives(cohort: Cohort, select_years: int) -> list[NDArray[Any]]:
    """What decides a life's rates: after its `select_years` and the last rate of lapse, not how long it has run."""
    basis, (k, elapsed) = cohort.terms.basis, np.divmod(cohort["months"], 12)
    settled = max(select_years, len(basis.surrender) - 1, len(basis.paid_up) - 1)
    age, calendar_year = cohort["entry_age"] + k, cohort["issue_year"] + k
    return [cohort["sex"], age, calendar_year, np.minimum(k, settled), cohort["extra_mortality"], elapsed]


def encode(
    cohort: Cohort, record: np.dtype[Any], years: Integers, alike: Iterable[NDArray[Any]], **own: Any
) -> Records:
    """The covers as records, by path. Covers share one if they have the same value in each of `alike`."""
    rows, owners = len(years), cohort["sub_portfolio"]
    row_bits, owner_bits = rows.bit_length(), int(cohort.sub_portfolios[-1]).bit_length()
    alike = alike if cohort.valuation.shares_paths else [np.arange(rows)]
    paths = _numbered(alike, rows, 1 << 63 - owner_bits - row_bits)
    keys = np.sort((paths << owner_bits | owners) << row_bits | np.arange(rows))
    order, paths = keys & (1 << row_bits) - 1, keys >> owner_bits + row_bits
    covers = cohort.in_order(record, order, years=years, tariff=cohort.tariff_places(), path=0, **own)
    covers["path"][1:] = np.cumsum(paths[1:] != paths[:-1])
    return covers


def _numbered(columns: Iterable[NDArray[Any]], rows: int, limit: int) -> Integers:
    """For each row a number below the limit. They rise with the first column, then with the second, and so on."""
    numbers, count = np.zeros(rows, np.int64), 1
    for values in columns:
        lowest, highest = values.min(), values.max()
        if lowest == highest:
            continue
        if values.dtype.kind == "f":
            values = np.searchsorted(np.unique(values), values)  # Faster than `_ranks` where few are distinct.
            lowest, highest = 0, values.max()
        span = int(highest) - int(lowest) + 1
        if count * span > 1 << 62:
            numbers, count = _ranks(numbers), rows
        numbers *= span
        numbers += values
        numbers -= int(lowest)
        count *= span
    return numbers if count <= limit else _ranks(numbers)


def _ranks(values: NDArray[Any]) -> Integers:
    return np.unique(values, return_inverse=True)[1]


def pricings(cohort: Cohort) -> Records:
    return as_records(np.array([pricing_of(terms, cohort.valuation.parameters) for terms in cohort.tariffs], PRICING))


def turns(count: int) -> Iterator[slice]:
    return (slice(first, first + WIDTH) for first in range(0, count, WIDTH))


def in_turn(rates: Rates, turn: slice) -> Rates:
    return rates._replace(yearly=rates.yearly[turn], monthly=rates.monthly[turn])


def on_the_basis(
    cohort: Cohort,
    covers: Records,
    run: Callable[[Job, slice], None],
    opening: Floats = NO_STATES,
    after_a_year: Floats = NO_STATES,
    gives_reserves: bool = False,
) -> tuple[Floats, Floats]:
    """The provisions by [stress, cover], and the cash flows by [sub-portfolio, stress, year, kind].

    `run` calls the kernel, with the rates of that turn of the stresses. It `gives_reserves` if they need no other pass.
    """
    if cohort.valuation.reserves_only and not gives_reserves:
        scenarios, sub_portfolios = len(cohort.stresses), len(cohort.sub_portfolios)
        return np.zeros((scenarios, len(covers))), np.zeros((sub_portfolios, scenarios, 1, len(CASH_FLOWS)))
    steps, lapses, starts = cohort.steps(), cohort.lapses(), _starts(covers)
    years, provisions = int(covers["years"].max()) + 1, np.empty((len(steps), len(covers)))

    def one_turn(turn: slice, flows: Records, with_cash_flows: bool) -> None:
        rates = side_by_side(steps[turn, : 12 * years]), side_by_side(lapses[turn])
        noted = NO_STATES if turn.start else after_a_year
        run(Job(covers, starts, *rates, provisions[turn], flows, with_cash_flows, opening, noted), turn)

    return provisions, cash_flows_by_turns(cohort, years, one_turn)


def cash_flows_by_turns(cohort: Cohort, years: int, run: Callable[[slice, Records, bool], None]) -> Floats:
    """[sub-portfolio, stress, year, kind]. `run` fills a turn's FLOWS by [sub-portfolio, year], if they are wanted."""
    are_wanted, cash_flows = not cohort.valuation.provisions_only, []
    shape = (len(cohort.sub_portfolios), years if are_wanted else 1)
    for turn in turns(len(cohort.stresses)):
        run(turn, flows := lanes.records(shape, FLOWS), are_wanted)
        cash_flows.append(np.asarray(flows).view(np.float64).reshape(*shape, len(CASH_FLOWS), WIDTH))
    return np.concatenate(cash_flows, axis=3)[..., : len(cohort.stresses)].transpose(0, 3, 1, 2)


def on_the_tariffs(cohort: Cohort, covers: Records, run: Callable[[Job], None], opening: Floats = NO_STATES) -> Floats:
    """Each cover's provision on its tariff's rate and loadings, with no lapses and no extra mortality.

    Here the tariffs stand side by side in place of scenarios, so that they too share their paths.
    """
    months, provisions = 12 * int(covers["years"].max()) + 12, np.empty(len(covers))
    no_lapses, no_flows = lanes.records(1, by_scenario("surrender", "paid_up")), lanes.records((1, 1), FLOWS)
    for turn in turns(len(cohort.tariffs)):
        steps = np.concatenate([tariff_steps(terms.tariff)[:, :months] for terms in cohort.tariffs[turn]])
        places = np.flatnonzero((turn.start <= covers["tariff"]) & (covers["tariff"] < turn.stop))
        own, by_tariff = covers.take(places), np.empty((len(steps), len(places)))
        own["extra_mortality"] = 0
        states = opening.take(places, axis=1) if len(opening) else opening
        run(Job(own, _starts(own), side_by_side(steps), no_lapses, by_tariff, no_flows, False, states, NO_STATES))
        provisions[places] = by_tariff[own["tariff"] - turn.start, np.arange(len(places))]
    return provisions


def _starts(covers: Records) -> Integers:
    return np.concatenate([[0], np.flatnonzero(np.diff(covers["path"])) + 1, [len(covers)]])


def side_by_side(figures: Records) -> Records:
    """From records by [scenario, …] to records of vectors. The last scenario fills them up."""
    return in_vectors(**{name: figures[name] for name in figures.dtype.names or ()})


def in_vectors(**figures: Floats) -> Records:
    """The same from arrays, each of which gives a field."""
    scenarios, *shape = next(iter(figures.values())).shape
    vectors = lanes.records(tuple(shape), by_scenario(*figures))
    for name, values in figures.items():
        vectors[name] = np.moveaxis(values[np.minimum(np.arange(WIDTH), scenarios - 1)], 0, -1)
    return vectors
