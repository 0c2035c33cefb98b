"""Write a run's result tables, its summary and its assumptions."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import polars as pl

from suffisa.engine.adequacy.book import Book
from suffisa.engine.adequacy.checklist import checklist, in_english
from suffisa.engine.adequacy.departures import departures
from suffisa.engine.adequacy.minimum_test import verdict
from suffisa.engine.adequacy.own_test import both_verdicts
from suffisa.engine.adequacy.strengthening_plans import instalments
from suffisa.engine.adequacy.tied_assets import target_amounts
from suffisa.engine.assets.backing import backed_provisions, holdings_by_class
from suffisa.engine.projection.lanes import CASH_FLOWS
from suffisa.engine.projection.valuation import Valuation
from suffisa.flows.closing.analyse import Analysis
from suffisa.flows.closing.assume import Assumed
from suffisa.flows.closing.compare import Comparison
from suffisa.flows.closing.evidence import evidence
from suffisa.flows.closing.project import Totals
from suffisa.flows.closing.test import Tested
from suffisa.flows.output.table_figures import rates_by_age
from suffisa.flows.portfolio.whole_checks import Accepted
from suffisa.flows.runtime.desk import Desk, step
from suffisa.flows.store.run_folder import write_json, write_table
from suffisa.flows.valuing.returns import PoolReturns
from suffisa.schemas.faults import FaultLog
from suffisa.schemas.results import SURRENDER_VALUE, stored_names
from suffisa.schemas.settings.closing import Closing

_NOT_SETTINGS: dict[str, Any] = {
    **dict.fromkeys(("tariffs", "bases", "returns", "policies", "tariff_table", "parameters"), True),
    "tables": {"__all__": {"file": True, "men": True, "women": True, "improvement": {"file", "men", "women"}}},
    "lookups": {"__all__": {"file"}},
    "market": {"curves"},
    "pools": {"__all__": {"holdings"}},
    "given": {"__all__": {"cash_flows"}},
}
"""What stands elsewhere among the assumptions, and paths, which would tell of the insurer's machine."""


@step
def record(
    desk: Desk,
    covers: Accepted,
    returns: PoolReturns,
    assumed: Assumed,
    totals: Totals,
    tested: Tested,
    analysis: Analysis,
    comparison: Comparison | None,
    forecast: pl.DataFrame | None,
) -> dict[str, Any]:
    """Write all but the policies, the report and the manifest. Returns what the manifest repeats."""
    valuation, folder = assumed.valuation, desk.results
    findings = FaultLog(keep_all=True)
    findings.extend(covers.findings)
    findings.extend(assumed.findings)
    holdings = valuation.catalogue.inputs.holdings
    by_minimum_test = verdict(analysis.sub_portfolios, math.fsum(totals.sums["indexed_reserve"]), valuation)
    book = _book(valuation, covers, totals, analysis, by_minimum_test["inflation_reserve"])
    frames = {
        "sub_portfolios": _with_covers(analysis.sub_portfolios, covers).rename(
            stored_names(valuation.closing.scenarios)
        ),
        "cash_flows": _cash_flows(totals, tested.sub_portfolios, valuation),
        "findings": pl.concat([findings.every_row(), totals.findings.every_row()]).drop("value"),
        "returns": returns.frame,
        "holdings": holdings_by_class(holdings, book.backed) if holdings else None,
        "tied_assets": book.tied_assets,
        "strengthening_plans": book.plans if book.plans.height else None,
        "loadings": assumed.loadings,
        "simulation": tested.simulation,
        "blocks": analysis.blocks,
        "sensitivities": analysis.sensitivities,
        "tariff_reserves": analysis.reserves.tariffs,
        "tariff_reserves_by_duration": analysis.reserves.by_duration,
        "forecast": forecast,
    }
    if comparison:
        frames |= {"movement": comparison.movement, "changes": comparison.changes, "releases": comparison.releases}
        write_json(folder / "previous.json", comparison.about_previous)
    for name, frame in frames.items():
        if frame is not None:
            write_table(folder / f"{name}.parquet", frame)
    control = _control(covers, tested.sub_portfolios, valuation.closing)
    summary = _summary(by_minimum_test, book, analysis)
    duties = checklist(evidence(folder, summary, book, covers, analysis, comparison))
    write_json(folder / "summary.json", summary | {"checklist": in_english(duties)})
    write_json(folder / "assumptions.json", _assumptions(valuation, covers) | control | {"checklist": duties})
    return control


def _book(
    valuation: Valuation, covers: Accepted, totals: Totals, analysis: Analysis, inflation_reserve: dict[str, float]
) -> Book:
    tested = analysis.sub_portfolios
    parts = covers.assignment.sub_portfolios
    inputs = valuation.catalogue.inputs
    inflation_fund = inflation_reserve["held"] + inflation_reserve["shortfall"]
    return Book(
        valuation.catalogue,
        covers.cells,
        covers.currencies,
        tested,
        first_year_costs=math.fsum(totals.cash_flows[:, 0, 0, CASH_FLOWS.index("costs")]),
        backed=backed_provisions(tested, [own.pool for own in parts]),
        tied_assets=target_amounts(tested, parts, totals.sums, inflation_fund, inputs),
        plans=instalments(tested, covers.assignment, valuation.closing),
        beyond_surrender=math.fsum(totals.sums["beyond_surrender"]),
    )


def _summary(by_minimum_test: dict[str, Any], book: Book, analysis: Analysis) -> dict[str, Any]:
    return {
        **both_verdicts(by_minimum_test, analysis.sub_portfolios),
        "surrender_value": round(math.fsum(analysis.sub_portfolios[SURRENDER_VALUE]), 2),
        "settlement_values": book.settlement_cover,
        "hidden_deficits": analysis.hidden_deficits,
        "departures": departures(book),
    }


def _with_covers(sub_portfolios: pl.DataFrame, covers: Accepted) -> pl.DataFrame:
    """Where a policy may have several covers, the two are counted apart."""
    if (policies := covers.reconciliation.policies_by_sub_portfolio) is None:
        return sub_portfolios
    counts, place = sub_portfolios["policies"].alias("covers"), sub_portfolios.get_column_index("policies") + 1
    return sub_portfolios.with_columns(policies=pl.Series(policies, dtype=pl.Float64)).insert_column(place, counts)


def _control(covers: Accepted, sub_portfolios: pl.DataFrame, closing: Closing) -> dict[str, Any]:
    """What validation accepted against what the projection valued. A difference would be a bug of ours."""
    found, ledger = covers.reconciliation, closing.control_totals
    projected = {name: math.fsum(sub_portfolios[name]) for name in ("rows", "math_reserve")}
    projected["covers"] = math.fsum(sub_portfolios["policies"])
    accepted = found.valued | {"rows": found.records}
    files = {key: list(map(asdict, own)) for key, own in covers.trails.items()}
    for name, total in projected.items():
        if not math.isclose(accepted[name], total, rel_tol=1e-12, abs_tol=1e-4):
            raise RuntimeError(f"the control total {name} differs between reading and valuation")
    if closing.format == 1:
        projected["policies"] = projected.pop("covers")
        totals = {
            name: {"read": read, "valued": projected.get(name), "ledger": getattr(ledger, name)}
            for name, read in found.read.items()
            if name != "covers"
        }
        return {"control_totals": totals, "files": files}
    totals = {
        name: {"read": read, "valued": found.valued[name], "ledger": getattr(ledger, name)}
        | {"ledger_read": ledger.read and getattr(ledger.read, name)}
        for name, read in found.read.items()
    }
    return {
        "control_totals": totals,
        "files": files,
        "reconciliation": found.as_json(),
        "exchange_rates": closing.exchange_rates,
    }


def _cash_flows(totals: Totals, sub_portfolios: pl.DataFrame, valuation: Valuation) -> pl.DataFrame:
    valued = sub_portfolios.select(pl.col(s.name).is_not_null() for s in valuation.scenarios).to_numpy()
    sub_portfolio, scenario, year = np.nonzero(totals.cash_flows.any(axis=3) & valued[:, :, None])
    return pl.DataFrame(
        {
            "sub_portfolio": sub_portfolios["sub_portfolio"].gather(sub_portfolio),
            "scenario": pl.Series([s.name for s in valuation.scenarios]).gather(scenario),
            "year": year + 1,
            **dict(zip(CASH_FLOWS, totals.cash_flows[sub_portfolio, scenario, year].T, strict=True)),
        }
    )


def _tables(valuation: Valuation, covers: Accepted) -> dict[str, Any]:
    """Each table that was used: its files, and its ultimate rates by age in the valuation year, with no margins."""
    inputs, year = valuation.catalogue.inputs, valuation.closing.valuation_date.year
    used = {name for terms in covers.used for name in terms.tables().values()}
    return {
        name: {"files": _file_names(source.by_sex.values()), **rates_by_age(inputs.tables[name], year)}
        for name, source in inputs.closing.tables.items()
        if name in used
    }


def _file_names(references: Iterable[str]) -> list[str]:
    """With no folders, which would tell of the insurer's machine."""
    return list(dict.fromkeys(PureWindowsPath(reference).name for reference in references))


def _assumptions(valuation: Valuation, covers: Accepted) -> dict[str, Any]:
    """What the report says beyond the figures, so that it can be made from the run's folder alone."""
    closing, parameters = valuation.closing, valuation.parameters
    merged = {name.casefold(): reason for name, reason in closing.merged.items()}
    return {
        **closing.model_dump(
            mode="json", include={"company", "currency", "valuation_date", "timing", "floor_tolerance", "report"}
        ),
        "overrides": list(map(str, valuation.catalogue.inputs.overrides)),
        "settings": closing.model_dump(mode="json", exclude=_NOT_SETTINGS),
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
        "tariffs": {t.name: t.tariff.model_dump(mode="json", exclude_defaults=True) for t in covers.used},
        "bases": {
            t.tariff.basis: closing.bases[t.tariff.basis].model_dump(mode="json", exclude_defaults=True)
            for t in covers.used
        },
        "tables": _tables(valuation, covers),
        "given": {
            name: {
                "file": ", ".join(_file_names(name for entry in given.cash_flows for name in entry.file)),
                "scenarios": list(valuation.catalogue.inputs.given[name]),
            }
            for name, given in closing.given.items()
        },
        "sub_portfolios": {
            sub_portfolio.name: {
                "tariffs": sub_portfolio.tariffs,
                "products": sub_portfolio.products,
                "pool": sub_portfolio.pool,
                "minimum_parts": [str(minimum) for minimum in sub_portfolio.minimums],
                "technical_rates": sorted({closing.tariffs[name].technical_rate for name in sub_portfolio.tariffs}),
                "generations": sorted({closing.tariffs[name].generation for name in sub_portfolio.tariffs} - {""}),
                "merge_reason": merged.get(sub_portfolio.name.casefold()),
            }
            for sub_portfolio in covers.assignment.sub_portfolios
        },
    }
