"""The steps of a closing, as plain functions that Prefect's tasks only wrap."""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from suffisa.engine import jit
from suffisa.engine.catalogue import Catalogue
from suffisa.engine.cover_rules import portfolio_rules
from suffisa.engine.own_test import distribution
from suffisa.engine.scenarios import minimum_test_scenarios, own_scenarios
from suffisa.engine.valuation import Valuation
from suffisa.flows import cluster, own_test
from suffisa.flows.ingest import Portfolio, load_catalogue, open_portfolio
from suffisa.flows.manifest import run_fingerprint, write_manifest
from suffisa.flows.project import Projector, Totals, add_up
from suffisa.flows.results import tested, write_results
from suffisa.flows.returns import PoolReturns, economy_of, pool_returns, pools_tied_to_contracts
from suffisa.flows.revalue import Revaluation
from suffisa.flows.run_folder import check_target, publish, work_folder
from suffisa.flows.validate import Validator
from suffisa.flows.whole_checks import Accepted, accept
from suffisa.flows.workers import Threads, Workers
from suffisa.schemas.faults import FaultLog
from suffisa.schemas.files import sha256
from suffisa.schemas.inputs import locate_closing

Item = TypeVar("Item")
Perform = Callable[[str, Callable[[], None]], None]
"""Carries out a named step: as a Prefect task, or directly."""


def directly(name: str, step: Callable[[], None]) -> None:
    step()


class Progress:
    """Hears how a run gets on. This one is silent."""

    def step(self, name: str, done: int = 0, total: int | None = None) -> None:
        pass

    def note(self, text: str) -> None:
        pass


@dataclass(frozen=True)
class Options:
    direct: bool = True
    threads: int | None = None
    overwrite: bool = False
    cluster: str | None = None
    report: bool = True
    all_faults: bool = False
    progress: Progress = field(default_factory=Progress)


class Run:
    """One closing on its way through the steps. Each step leaves what the next ones need."""

    portfolio: Portfolio
    accepted: Accepted
    returns: PoolReturns
    valuation: Valuation
    totals: Totals
    control: dict[str, Any]

    def __init__(self, catalogue: Catalogue, work: Path, options: Options) -> None:
        self.catalogue, self.work, self.options = catalogue, work, options
        self.economy = economy_of(catalogue.inputs)
        self.results = work / "results"
        self.workers: Workers = Threads(options.threads)
        self.faults = FaultLog(options.all_faults)
        self.hashes: dict[Path, str] = {}
        self.tables: dict[str, pl.DataFrame] = {}
        self.timings: dict[str, float] = {}

    def through(self, steps: Iterable[Callable[["Run"], None]], perform: Perform = directly) -> None:
        for step in steps:
            perform(step.__name__, partial(self._timed, step))

    def _timed(self, step: Callable[["Run"], None]) -> None:
        self.options.progress.step(step.__name__)
        start = time.perf_counter()
        step(self)
        self.timings[step.__name__] = time.perf_counter() - start

    def each(self, step: str, work: Callable[[Any], Item], items: Sequence[Any]) -> Iterator[Item]:
        for done, result in enumerate(self.workers.map(work, items), 1):
            self.options.progress.step(step, done, len(items))
            yield result

    def again(self, step: str) -> Revaluation:
        return Revaluation(self.catalogue, self.returns.vectors, self.accepted, partial(self.each, step))


def ingest(run: Run) -> None:
    """Open the portfolio's files, and hash every input."""
    run.faults = FaultLog(run.options.all_faults)
    run.portfolio = open_portfolio(run.catalogue, run.work, run.faults)
    if not run.faults:
        paths = [file.path for file in run.catalogue.inputs.locator.files()]
        run.hashes = dict(zip(paths, run.workers.map(sha256, paths), strict=True))


def validate(run: Run) -> None:
    """Check every row with Pandera, then the whole, and assign the sub-portfolios."""
    catalogue, faults, findings, batches = run.catalogue, FaultLog(run.options.all_faults), FaultLog(True), []
    faults.extend(run.faults)
    validator = Validator(catalogue, portfolio_rules(catalogue), run.portfolio.own_columns, run.work, faults.keep_all)
    for checked, part_faults, part_findings in run.each("validate", validator, list(enumerate(run.portfolio.parts))):
        batches += checked
        faults.extend(part_faults)
        findings.extend(part_findings)
    run.accepted = accept(catalogue, batches, faults, findings)


def derive_returns(run: Run) -> None:
    """Take each pool's return vectors as given, or project its assets."""
    run.returns = pool_returns(run.catalogue, run.economy, run.accepted.batches, run.workers.map)


def set_scenarios(run: Run) -> None:
    """Those of the minimum test, the actuary's own, and the safety loadings, whose directions take trial runs."""
    inputs = run.catalogue.inputs
    scenarios = [*minimum_test_scenarios(inputs.parameters), *own_scenarios(inputs.closing)]
    if inputs.closing.own_test.loadings:
        loadings, run.tables["loadings"] = own_test.find_loadings(
            run.catalogue, run.accepted, run.again("set_scenarios")
        )
        scenarios.append(loadings)
    run.valuation = Valuation(run.catalogue, run.returns.vectors, scenarios)


def project(run: Run) -> None:
    """Project every cover in every scenario, and add up by sub-portfolio."""
    accepted = run.accepted
    tasks = list(zip(accepted.batches, _policy_files(run.results, len(accepted.batches)), strict=True))
    valued = run.each("project", Projector(run.valuation, accepted.assignment), tasks)
    run.totals = add_up(valued, len(accepted.assignment.sub_portfolios), len(run.valuation.scenarios))
    run.hashes |= run.totals.hashes


def test(run: Run) -> None:
    """Apply the minimum test, the floor and the actuary's own test, with its simulation."""
    sample = own_test.simulate(run.valuation, run.accepted, run.totals, run.again("test"))
    run.tables["sub_portfolios"] = parts = tested(run.valuation, run.accepted, run.totals, sample)
    if sample is not None and (simulation := run.valuation.closing.own_test.simulation):
        run.tables["simulation"] = distribution(parts["sub_portfolio"], sample, simulation.quantile)


def record(run: Run) -> None:
    """Write the result tables and the verdict, with the inflation reserve."""
    tables = run.tables | {"returns": run.returns.table}
    run.control = write_results(run.results, run.valuation, run.accepted, run.totals, tables)


def report(run: Run) -> None:
    """Make the report from the result files."""
    if run.options.report:
        from suffisa.flows.report import write_report

        write_report(run.results, run_fingerprint(run.results, run.catalogue.inputs, run.hashes))


STEPS = (ingest, validate, derive_returns, set_scenarios, project, test, record, report)


def load(closing: Path, options: Options) -> Catalogue:
    """Read and check closing.toml and its tables: all that can be refused before a server starts."""
    return load_catalogue(*locate_closing(closing), keep_all=options.all_faults)


def check(closing: Path, options: Options) -> Accepted:
    """All validation, and no projection."""
    catalogue = load(closing, options)
    with tempfile.TemporaryDirectory(prefix="suffisa-") as work:
        run = Run(catalogue, Path(work), options)
        run.through((ingest, validate, derive_returns))
    return run.accepted


def returns(closing: Path, options: Options) -> PoolReturns:
    """The return vectors alone. The portfolio is read only for pools that follow their contracts."""
    catalogue = load(closing, options)
    with tempfile.TemporaryDirectory(prefix="suffisa-") as work:
        run = Run(catalogue, Path(work), options)
        if not pools_tied_to_contracts(catalogue.inputs):
            return pool_returns(catalogue, run.economy, [], run.workers.map)
        run.through((ingest, validate, derive_returns))
    return run.returns


def close(closing: Path, out: Path | None, options: Options, perform: Perform = directly) -> Path:
    """Run a closing into `out`, by default its folder `results`. A flow that is under way gives its own `perform`."""
    loaded: list[Catalogue] = []
    perform("load", lambda: loaded.append(load(closing, options)))
    return close_loaded(loaded[0], out, options, perform)


def close_loaded(catalogue: Catalogue, out: Path | None, options: Options, perform: Perform = directly) -> Path:
    inputs = catalogue.inputs
    out = (out or inputs.locator.folder / "results").resolve()
    check_target(out, options.overwrite)
    with work_folder(out) as work, jit.on_compiling(options.progress.note), ExitStack() as stack:
        run = Run(catalogue, work, options)
        if options.cluster:
            options.progress.step("reach the cluster")
            run.workers = stack.enter_context(cluster.connect(options.cluster, options.threads, work))
        if options.direct:
            run.through(STEPS, perform)
        else:
            from suffisa.flows.orchestration import run_as_flow

            run_as_flow(run)
        write_manifest(run.results, out, inputs, run.hashes, run.control, run.timings)
        perform("publish", partial(publish, run.results, out, options.overwrite))
    return out


def _policy_files(results: Path, batches: int) -> list[Path]:
    path = results / "policies.parquet"
    (results if batches == 1 else path).mkdir(parents=True, exist_ok=True)
    return [path] if batches == 1 else [path / f"part-{number:06}.parquet" for number in range(batches)]
