"""Write a run's result tables, its summary and its assumptions."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from suffisa.engine.blocks import CASH_FLOWS
from suffisa.engine.departures import departures
from suffisa.engine.minimum_test import minimum_test, verdict
from suffisa.engine.own_test import both_verdicts, own_test
from suffisa.engine.valuation import Valuation
from suffisa.flows.own_test import fixed_costs
from suffisa.flows.project import Totals
from suffisa.flows.run_folder import write_json, write_table
from suffisa.flows.whole_checks import Accepted
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.tables import Floats


def tested(valuation: Valuation, accepted: Accepted, totals: Totals, sample: Floats | None) -> pl.DataFrame:
    """The sub-portfolios after both tests."""
    parts = minimum_test(totals.sums, totals.provisions, accepted.assignment, valuation)
    return own_test(parts, valuation, fixed_costs(valuation, accepted, totals), sample)


def write_results(
    folder: Path,
    valuation: Valuation,
    accepted: Accepted,
    totals: Totals,
    tables: dict[str, pl.DataFrame],
    search: dict[str, Any],
) -> dict[str, Any]:
    """Write `tables`, and all else but the policies, the report and the manifest. Returns the control totals."""
    inputs, parts = valuation.catalogue.inputs, tables["sub_portfolios"]
    control = _control_totals(accepted, parts, inputs)
    summary = both_verdicts(verdict(parts, math.fsum(totals.sums["indexed_reserve"]), valuation), parts)
    findings = pl.concat([accepted.findings.every_row(), totals.findings.every_row()]).drop("value")
    for name, table in (tables | {"cash_flows": _cash_flows(totals, parts, valuation), "findings": findings}).items():
        write_table(folder / f"{name}.parquet", table)
    write_json(
        folder / "summary.json", summary | {"hidden_deficits": search, "departures": departures(inputs, accepted.used)}
    )
    write_json(folder / "assumptions.json", _assumptions(valuation, accepted) | {"control_totals": control})
    return control


def _control_totals(accepted: Accepted, sub_portfolios: pl.DataFrame, inputs: Inputs) -> dict[str, Any]:
    """What validation read against what the projection valued. A difference would be a bug of ours."""
    control = {}
    for name, read in accepted.totals.items():
        valued = math.fsum(sub_portfolios[name]) if name in sub_portfolios.columns else None
        if valued is not None and not math.isclose(read, valued, rel_tol=1e-12, abs_tol=1e-4):
            raise RuntimeError(f"the control total {name} differs between reading and valuation")
        control[name] = {"read": read, "valued": valued, "ledger": getattr(inputs.closing.control_totals, name)}
    return control


def _cash_flows(totals: Totals, sub_portfolios: pl.DataFrame, valuation: Valuation) -> pl.DataFrame:
    valued = sub_portfolios.select(pl.col(s.name).is_not_null() for s in valuation.scenarios).to_numpy()
    part, scenario, year = np.nonzero(totals.cash_flows.any(axis=3) & valued[:, :, None])
    return pl.DataFrame(
        {
            "sub_portfolio": sub_portfolios["sub_portfolio"].gather(part),
            "scenario": pl.Series([s.name for s in valuation.scenarios]).gather(scenario),
            "year": year + 1,
            **dict(zip(CASH_FLOWS, totals.cash_flows[part, scenario, year].T, strict=True)),
        }
    )


def _assumptions(valuation: Valuation, accepted: Accepted) -> dict[str, Any]:
    """What the report says beyond the figures, so that it can be made from the run's folder alone."""
    closing, parameters = valuation.closing, valuation.parameters
    merged = {name.casefold(): reason for name, reason in closing.merged.items()}
    return {
        **closing.model_dump(
            mode="json", include={"company", "currency", "valuation_date", "timing", "floor_tolerance", "report"}
        ),
        "parameter_set": parameters.name,
        "parameters": {key: asdict(entry) for key, entry in parameters.entries.items()},
        "scenarios": [asdict(scenario) for scenario in valuation.scenarios],
        "own_test": closing.own_test.model_dump(mode="json", exclude_none=True),
        "own_scenarios": {
            name: s.model_dump(mode="json", exclude_defaults=True) for name, s in closing.scenarios.items()
        },
        "returns": {pool: vectors.model_dump(mode="json") for pool, vectors in valuation.returns.items()},
        "market": closing.market and closing.market.model_dump(mode="json", exclude_defaults=True, exclude={"curves"}),
        "pools": {name: pool.model_dump(mode="json", exclude={"holdings"}) for name, pool in closing.pools.items()},
        "curve_dates": {
            currency: list(map(str, curves)) for currency, curves in valuation.catalogue.inputs.curves.items()
        },
        "tariffs": {t.name: t.tariff.model_dump(mode="json", exclude_defaults=True) for t in accepted.used},
        "bases": {
            t.tariff.basis: closing.bases[t.tariff.basis].model_dump(mode="json", exclude_defaults=True)
            for t in accepted.used
        },
        "sub_portfolios": {
            part.name: {
                "tariffs": part.tariffs,
                "products": part.products,
                "pool": part.pool,
                "minimum_parts": [str(minimum) for minimum in part.minimums],
                "merge_reason": merged.get(part.name.casefold()),
            }
            for part in accepted.assignment.sub_portfolios
        },
    }
