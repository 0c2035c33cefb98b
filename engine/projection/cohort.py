"""A cohort: the covers of one batch that share their assumptions."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from suffisa.engine.assumptions.rates import Adjustment, Rates
from suffisa.engine.assumptions.scenarios import Stress
from suffisa.engine.assumptions.steps import best_estimate_steps, monthly_lapses, tariff_steps
from suffisa.engine.contracts.product import Terms
from suffisa.engine.numerics.jit import as_records
from suffisa.engine.projection.lanes import Job, lane_order, new_job
from suffisa.engine.projection.valuation import Valuation
from suffisa.schemas.arrays import Floats, Integers, Records
from suffisa.schemas.exports.keys import Hashes, key_hashes

_STRETCH = 4096


@dataclass
class InForce:
    """What a forecast hands from year to year: each family's states by [state, row], under a name of its choice."""

    opening: dict[str, Floats]
    after_a_year: dict[str, Floats]
    as_issued: Floats
    """After a year: each row's policies that are still in their first state."""


class Batch:
    """Checked covers as NumPy columns. A column that the input lacks is its default, and an empty cell 0."""

    def __init__(
        self, frame: pl.DataFrame, defaults: Mapping[str, float], sub_portfolios: Integers, names: Sequence[str] = ("",)
    ) -> None:
        """`sub_portfolios` gives each row's place among the `names`."""
        self.frame, self._defaults, self.sub_portfolios = frame, defaults, names
        self._arrays: dict[str, NDArray[Any]] = {"sub_portfolio": sub_portfolios}
        self.in_force: InForce | None = None

    def __len__(self) -> int:
        return self.frame.height

    def __contains__(self, name: str) -> bool:
        return name in self._arrays or name in self.frame.columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self:
            return np.broadcast_to(self._defaults[name], len(self))
        if name not in self._arrays:
            cells = self.frame[name]
            cells = cells if cells.dtype.is_numeric() or cells.dtype == pl.Boolean else cells.to_physical()
            self._arrays[name] = (cells.fill_null(strategy="zero") if cells.has_nulls() else cells).to_numpy()
        return self._arrays[name]

    @cached_property
    def hashes(self) -> Hashes:
        """Of the covers' ids."""
        return key_hashes(self.frame)


def _is_constant(values: Any) -> bool:
    """A figure that is the same for all is one figure in memory."""
    return bool(np.ndim(values) == 0 or values.strides == (0,))


def _taken(values: NDArray[Any], places: Integers) -> NDArray[Any]:
    if _is_constant(values):
        return np.broadcast_to(values[:1], len(places))
    return values.take(places, mode="clip")  # Faster than testing each place.


def _records(record: np.dtype[Any], fields: Mapping[str, Any], order: Integers) -> Records:
    """A stretch at a time is filled in the processor's cache, and its records then go to their places whole."""
    records, stretch, places = np.empty(len(order), record), np.empty(_STRETCH, record), np.empty_like(order)
    places[order], whole, varying = np.arange(len(order)), np.dtype((np.void, record.itemsize)), {}
    for name, values in fields.items():
        if _is_constant(values):
            stretch[name] = values[0] if np.ndim(values) else values
        else:
            varying[name] = values
    for start in range(0, len(order), _STRETCH):
        rows, stretch = slice(start, start + _STRETCH), stretch[: len(order) - start]
        for name, values in varying.items():
            stretch[name] = values[rows]
        records.view(whole).put(places[rows], stretch.view(whole), mode="clip")
    return records


@dataclass
class Projected:
    """A cohort's results, in the order of `Cohort.rows`. Amounts include `count`."""

    provisions: Floats
    """[stress, cover]: the present value of the cash flows."""
    cash_flows: Floats
    """[sub-portfolio of the cohort, stress, year, kind]"""
    tariff_reserve: Floats
    """NaN where the product has none."""
    carried_over: Floats | None = None
    """Savings that enter every scenario at their booked value."""
    surrender_values: Floats | None = None
    """What a surrender at the valuation date would pay, if not just the savings carried over."""
    conversion_losses: Floats | None = None
    """[stress, cover]: the part of the provisions of old-age savings that is one."""


@dataclass
class Cohort:
    valuation: Valuation
    terms: Terms
    batch: Batch
    rows: Integers
    """Its rows in the batch; `encode` puts them in the kernel's order."""
    stresses: Sequence[Stress]
    in_payment: bool
    joined: Sequence[int] = ()
    """The numbers of its covers' terms, where these may differ from `terms` in their pricing."""
    _columns: dict[str, NDArray[Any]] = field(default_factory=dict, init=False)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            values = self.batch[name]
            self._columns[name] = values.view() if self._is_the_batch else _taken(values, self.rows)
            self._columns[name].flags.writeable = False
        return self._columns[name]

    def reorder(self, order: Integers) -> None:
        self.rows = self.rows.take(order)
        self._columns = {}
        vars(self).pop("_is_the_batch", None)

    @cached_property
    def _is_the_batch(self) -> bool:
        """Whether it has all rows in their order, so that no column need be copied."""
        return len(self.rows) == len(self.batch) and bool((self.rows[1:] > self.rows[:-1]).all())

    @cached_property
    def sub_portfolios(self) -> Integers:
        """The batch's sub-portfolios that occur in the cohort."""
        return np.flatnonzero(np.bincount(self["sub_portfolio"]))

    def years_alive(self, tables: Sequence[str | None], sex: str = "sex", age: str = "entry_age") -> Integers:
        """Policy years from issue until no one is left on any of these tables."""
        last_ages = np.max([self.valuation.tables[name].last_ages for name in tables if name], axis=0)
        years: Integers = last_ages.take(self[sex]) + 2 - self[age]
        return years

    @cached_property
    def _alike(self) -> list[int]:
        """Of the terms that are joined, the first of each kind."""
        return sorted({self.valuation.catalogue.alike[number] for number in self.joined})

    @property
    def tariffs(self) -> list[Terms]:
        """Each pricing that its covers have."""
        return [self.valuation.catalogue.terms[number] for number in self._alike] or [self.terms]

    def tariff_places(self) -> Integers | int:
        """Each cover's place among the `tariffs`."""
        if len(self._alike) <= 1:
            return 0
        return np.searchsorted(self._alike, self.valuation.catalogue.alike).take(self["terms"])

    def years_left(self, horizon: Integers | int) -> Integers:
        """The policy years that each cover reaches into, the current one included. `horizon` counts from issue."""
        years: Integers = np.minimum(horizon, -(-self["end"] // 12)) - self["months"] // 12
        return np.maximum(years, 0)

    def encode(self, record: np.dtype[Any], horizon: Integers, **own: Any) -> Records:
        """The covers as records in lane order."""
        years = self.years_left(horizon)
        return self.in_order(record, lane_order(self["months"], years), years=years, **own)

    def in_order(self, record: np.dtype[Any], order: Integers, **own: Any) -> Records:
        """The covers as records in this order. A field is filled from `own`, or else from the column of its name."""
        local = np.zeros(self.sub_portfolios[-1] + 1, np.int32)
        local[self.sub_portfolios] = np.arange(len(self.sub_portfolios))
        fields = own | {"sub_portfolio": local.take(self["sub_portfolio"]) if local.any() else 0}
        fields |= {name: self[name] for name in record.names or () if name not in fields}
        self.reorder(order)
        return as_records(_records(record, fields, order))

    def steps(self) -> Records:
        return best_estimate_steps(self.terms.basis, self.stresses, self.valuation.closing.timing)

    def lapses(self) -> Records:
        return monthly_lapses(self.terms.basis, self.stresses)

    def job(self, covers: Records) -> Job:
        """The projection on the basis, under each stress."""
        return new_job(covers, self.steps(), self.lapses())

    def tariff_job(self, covers: Records) -> Job:
        """The projection on the tariff: no lapses, no extra mortality, and no use for its cash flows."""
        covers = covers.copy()
        covers["extra_mortality"] = covers["sub_portfolio"] = 0
        lapses = monthly_lapses(self.terms.basis, [Stress((), lapse=-1)])
        return new_job(covers, tariff_steps(self.terms.tariff), lapses)

    def opening(self, name: str) -> Floats:
        """[state, cover]: in a later year of a forecast, the states that were kept under this name. Else none."""
        opening = self.batch.in_force.opening.get(name) if self.batch.in_force else None
        return np.empty((0, 0)) if opening is None else opening.take(self.rows, axis=1)

    @contextmanager
    def kept(self, name: str, states: int, counts: bool = True) -> Iterator[Floats]:
        """Room for the states after a year, if a forecast wants them. If it `counts`, the first is who is as issued."""
        if (in_force := self.batch.in_force) is None:
            yield np.empty((0, 0))
            return
        yield (after_a_year := np.zeros((states, len(self.rows))))
        in_force.after_a_year.setdefault(name, np.zeros((states, len(self.batch))))[:, self.rows] = after_a_year
        if counts:
            in_force.as_issued[self.rows] = after_a_year[0]

    def resumed(self, job: Job, name: str) -> Job:
        return job._replace(opening=self.opening(name))

    @contextmanager
    def carried(self, job: Job, name: str, states: int, counts: bool = True) -> Iterator[Job]:
        """The job `resumed`, whose states are `kept`."""
        with self.kept(name, states, counts) as after_a_year:
            yield self.resumed(job, name)._replace(after_a_year=after_a_year)

    def mortality(self, table: str | None = None) -> Rates:
        basis = self.terms.basis
        margins = [Adjustment(basis.mortality_factor, stress.mortality, stress.trend) for stress in self.stresses]
        return self.valuation.rates(table or basis.mortality, tuple(margins))

    def tariff_table(self, table: str | None = None) -> Rates:
        return self.valuation.rates(table or self.terms.tariff.table, (Adjustment(),), since_issue=True)
