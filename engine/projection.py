"""Project one batch of covers in every scenario."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from suffisa.engine.assumptions import HORIZON_YEARS
from suffisa.engine.blocks import CASH_FLOWS
from suffisa.engine.group import Batch, Group
from suffisa.engine.valuation import Valuation
from suffisa.schemas.tables import Floats


@dataclass
class Projection:
    """A batch's results in the order of its rows. Amounts include `count`."""

    provisions: Floats
    """[scenario, row], savings carried over included."""
    tariff_reserve: Floats
    carried_over: Floats
    has_conversion_loss: Floats
    cash_flows: Floats
    """[sub-portfolio of the batch, scenario, year, kind]"""


def project_batch(batch: Batch, valuation: Valuation) -> Projection:
    rows, scenarios = len(batch), len(valuation.scenarios)
    result = Projection(
        provisions=np.empty((scenarios, rows)),
        tariff_reserve=np.empty(rows),
        carried_over=np.zeros(rows),
        has_conversion_loss=np.zeros(rows),
        cash_flows=np.zeros((batch["sub_portfolio"].max() + 1, scenarios, HORIZON_YEARS, len(CASH_FLOWS))),
    )
    for group, stress_of in groups(batch, valuation):
        projected = group.terms.family.project(group)
        if projected.carried_over is not None:
            projected.provisions += projected.carried_over
            result.carried_over[group.rows] = projected.carried_over
            result.has_conversion_loss[group.rows] = projected.is_conversion_loss
        for scenario, stress in enumerate(stress_of):
            result.provisions[scenario][group.rows] = projected.provisions[stress]
        result.tariff_reserve[group.rows] = projected.tariff_reserve
        years = min(projected.cash_flows.shape[2], HORIZON_YEARS)
        result.cash_flows[group.sub_portfolios, :, :years] += projected.cash_flows[:, stress_of, :years]
    return result


def groups(batch: Batch, valuation: Valuation, follow: bool = False) -> Iterator[tuple[Group, list[int]]]:
    """Each group of the batch, and for each scenario the position of its stress in that group."""
    all_terms = valuation.catalogue.terms
    numbers = batch["terms"].astype(np.uint16)
    adjustable = np.array([terms.is_adjustable for terms in all_terms]).take(numbers)
    adjustable &= batch["months"] < 12 * batch["paying_years"]
    keys = numbers << 2 | batch["in_payment"].astype(np.uint16) << 1 | adjustable
    order, sizes = np.argsort(keys, kind="stable"), np.bincount(keys)
    ends = np.cumsum(sizes)
    for key in np.flatnonzero(sizes):
        terms, in_payment = all_terms[key >> 2], bool(key & 2)
        stresses = [
            valuation.stress(scenario, terms, in_payment=in_payment, adjustable=bool(key & 1))
            for scenario in valuation.scenarios
        ]
        distinct = list(dict.fromkeys(stresses))
        group = Group(valuation, terms, batch, order[ends[key] - sizes[key] : ends[key]], distinct, in_payment, follow)
        yield group, [distinct.index(stress) for stress in stresses]
