"""Load a closing with everything that it names, short of the portfolio's rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.parameters.corrections import Corrections, all_corrections
from suffisa.parameters.loader import SHIPPED_SETS, ParameterError, ParameterSet, own_set, shipped_set
from suffisa.schemas.exports.small_lists import SmallLists
from suffisa.schemas.exports.tariff_table import TariffTable, read_tariff_table
from suffisa.schemas.exports.trail import Line
from suffisa.schemas.exports.way_in import ListedFiles, locate
from suffisa.schemas.faults import FaultLog, Place, did_you_mean, refusal
from suffisa.schemas.given import GivenFlows, read_given
from suffisa.schemas.market.asset_classes import WITH_INTEREST
from suffisa.schemas.market.curves import Quotes, read_month_ends
from suffisa.schemas.market.holdings import read_holdings
from suffisa.schemas.overrides import FLAG, Override, with_overrides
from suffisa.schemas.rate_tables.rate_table import RateTable, load_tables
from suffisa.schemas.reading.files import FRAME, InputFile, Locator
from suffisa.schemas.reading.toml_file import as_model, read_toml
from suffisa.schemas.settings.closing import Closing

CLOSING_FILE = "closing.toml"


@dataclass(frozen=True)
class Inputs:
    file: InputFile
    """The closing's own file."""
    closing: Closing
    parameters: ParameterSet
    tables: dict[str, RateTable]
    policy_files: ListedFiles
    locator: Locator
    holdings: dict[str, pl.DataFrame]
    curves: dict[str, dict[date, Quotes]]
    tariff_rows: dict[str, Place]
    """Of the tariffs that stand in the tariff table."""
    is_stored: bool
    """Whether these are an earlier run's inputs, which must open even if a newer check would refuse them."""
    corrections: Corrections = field(default_factory=all_corrections)
    """Only a stored run can lack any."""
    given: dict[str, GivenFlows] = field(default_factory=dict)
    overrides: tuple[Override, ...] = ()
    trails: dict[str, list[Line]] = field(default_factory=dict)
    findings: dict[str, FaultLog] = field(default_factory=dict)
    """Both of the lists that are read whole, by their keys in closing.toml."""


@dataclass(frozen=True)
class Draft:
    """A closing that is refused, as far as it could be read."""

    file: InputFile
    closing: Closing
    policy_files: ListedFiles
    tariff_names: list[str]


def locate_closing(path: Path) -> tuple[Locator, str]:
    """`path` is the closing's folder or file."""
    toml = path / CLOSING_FILE if path.is_dir() else path
    if not toml.is_file():
        raise refusal(str(toml), f"no such file; a closing is a folder with a {CLOSING_FILE}")
    return Locator(toml.parent.resolve()), toml.name


def load_inputs(
    locator: Locator,
    toml: str,
    check: Callable[[Closing], list[str]],
    frozen: ParameterSet | None,
    keep_all: bool,
    look_further: Callable[[Draft, FaultLog], None] | None = None,
    overrides: tuple[Override, ...] = (),
    corrections: Corrections | None = None,
) -> Inputs:
    """`check` gives the engine's objections to the keys. A `frozen` set stands in for the shipped figures.

    If the closing is refused, `look_further` may add what else it lacks.
    """
    file = locator.one(toml)
    log = FaultLog(keep_all)
    given = {}
    locator.is_stored = frozen is not None
    corrections = all_corrections() if corrections is None else corrections
    lists = SmallLists(locator, file.name, keep_all, corrections)
    closing, tariff_table = _with_tariff_table(file, overrides, lists, log)
    for objection in (*_missing_sections(closing), *check(closing)):
        tariff_table.log_objection(objection, file.name, log)
    with log.collecting():
        parameters = _parameters(closing, locator, file.name, frozen)
        for objection in _against_the_ordinance(closing, parameters):
            log.add(file.name, objection)
        holdings, curves = _assets(closing, parameters, lists)
    tables = load_tables(closing, locator, log)
    for name in closing.given:
        with log.collecting():
            given[name] = read_given(lists, name, closing)
    policy_files = locate([FRAME] if locator.exists(FRAME) else closing.policies, closing, locator, log)
    if log and look_further:
        look_further(Draft(file, closing, policy_files, [*closing.tariffs, *tariff_table.places]), log)
    log.refuse_if_any()
    return Inputs(
        file,
        closing,
        parameters,
        tables,
        policy_files,
        locator,
        holdings,
        curves,
        tariff_table.places,
        locator.is_stored,
        corrections,
        given,
        overrides,
        lists.trails,
        lists.findings,
    )


def _with_tariff_table(
    file: InputFile, overrides: Sequence[Override], lists: SmallLists, log: FaultLog
) -> tuple[Closing, TariffTable]:
    """An override of a tariff that closing.toml lacks goes to its row of the tariff table."""
    document, name = read_toml(file), f"{file.name} with {FLAG}" if overrides else file.name
    if lists.locator.exists(FRAME):
        document.setdefault("policies", FRAME)
    own = document.get("tariffs") if isinstance(document.get("tariffs"), dict) else {}
    of_rows = [
        each for each in overrides if each.path[0] == "tariffs" and each.path[1:] and each.path[1] not in (own or {})
    ]
    closing, table = (
        _closing(with_overrides(document, (o for o in overrides if o not in of_rows)), name, log),
        TariffTable(),
    )
    if closing.tariff_table and closing.format == 2:
        with log.collecting():
            table = read_tariff_table(lists, closing, log, of_rows)
    new = [each for each in of_rows if each.path[1] not in table.places]
    if new and not log:
        known = [*closing.tariffs, *table.places]
        for tariff, keys in with_overrides({}, new)["tariffs"].items():
            if not (isinstance(keys, dict) and "product" in keys):
                raise refusal(FLAG, f"tariffs.{tariff}: the closing has no such tariff{did_you_mean(tariff, known)}")
        closing = _closing(with_overrides(document, (o for o in overrides if o not in of_rows or o in new)), name, log)
    closing = closing.model_copy(update={"tariffs": closing.tariffs | table.tariffs})
    _check_new_bases(closing, document, overrides, log)
    return closing, table


def _check_new_bases(closing: Closing, document: dict[str, Any], overrides: Sequence[Override], log: FaultLog) -> None:
    """A mistyped name would make a basis or a class that nothing uses, and the what-if would show no effect."""
    written, used = document.get("bases", {}), {tariff.basis for tariff in closing.tariffs.values()}
    for override in (override for override in overrides if override.path[0] == "bases" and override.path[1:]):
        name, *keys = override.path[1:]
        if name not in written and name not in used:
            log.add(FLAG, f"{override}: no tariff has the basis {name}{did_you_mean(name, written)}")
        elif keys[1:] and keys[0] in ("classes", "transitions"):
            known = written.get(name, {}).get(keys[0], {})
            if keys[1] not in known and (hint := did_you_mean(keys[1], known)):
                log.add(FLAG, f"{override}: the basis has no {keys[1]} among its {keys[0]}{hint}")


def _closing(document: dict[str, Any], file: str, log: FaultLog) -> Closing:
    """A closing that has no date yet is checked as if it had one, so that one round lists all that it lacks."""
    if "valuation_date" not in document and document.get("format") == 2 and not document.get("pools"):
        log.add(file, "valuation_date: is missing; it is the last day of a month, such as 2025-12-31")
        document["valuation_date"] = date(date.today().year, 12, 31)
    with log.collecting():
        return as_model(Closing, document, file)
    log.refuse_if_any()
    raise AssertionError("a closing is either returned or refused")


def _missing_sections(closing: Closing) -> Iterator[str]:
    if not closing.tariffs and not closing.tariff_table:
        yield "tariffs: is missing" + ("; give [tariffs.NAME] or a tariff_table" if closing.format == 2 else "")
    if not closing.tables:
        yield "tables: is missing; name the files of your mortality and other tables under [tables]"
    if not closing.bases:
        yield "bases: is missing; give your best-estimate assumptions under [bases.NAME]"
    if not closing.pool_names and closing.format == 2:
        yield "returns: is missing; give best_estimate and prudent under [returns.individual] or [returns.group]"


def with_parameters(inputs: Inputs, parameters: ParameterSet) -> Inputs:
    """The same inputs under other parameters, which decide how much of each curve is read."""
    holdings, curves = _assets(inputs.closing, parameters, _lists_of(inputs))
    return replace(inputs, parameters=parameters, holdings=holdings, curves=curves)


def read_again(inputs: Inputs) -> Inputs:
    """Under its present corrections, which decide on the columns of holdings and given cash flows."""
    given = {name: read_given(_lists_of(inputs), name, inputs.closing) for name in inputs.given}
    return replace(with_parameters(inputs, inputs.parameters), given=given)


def _lists_of(inputs: Inputs) -> SmallLists:
    return SmallLists(inputs.locator, inputs.file.name, False, inputs.corrections)


def _assets(
    closing: Closing, parameters: ParameterSet, lists: SmallLists
) -> tuple[dict[str, pl.DataFrame], dict[str, dict[date, Quotes]]]:
    """Each pool's holdings, and the month-end curves of every currency in which they earn interest."""
    locator = lists.locator
    closing_file = lists.closing_file
    keep_all = lists.keep_all
    if not closing.pools:
        return {}, {}
    if closing.market is None:
        raise refusal(closing_file, "market: is missing, and [pools] needs its curves")
    if not all(f"T3.{closing.currency}.{key}" in parameters for key in ("llp", "ufr", "alpha")):
        raise refusal(closing_file, f"currency: {closing.currency} is not in table T3 of the parameter set")
    log, holdings, currencies = FaultLog(keep_all), {}, {closing.currency}
    for currency in closing.market.hedging_costs:
        if f"T2.{currency}" not in parameters:
            hint = did_you_mean(currency, parameters.table("T2"))
            log.add(closing_file, f"market.hedging_costs.{currency}: is no currency of table T2{hint}")
    for name in closing.pools:
        if name in closing.returns:
            log.add(closing_file, f"pools.{name}: its returns are also given under [returns.{name}]; keep one")
        with log.collecting():
            holdings[name] = read_holdings(lists, name, closing, parameters)
            currencies |= set(holdings[name].filter(pl.col("kind").is_in(WITH_INTEREST))["currency"])
    with log.collecting():
        curves = read_month_ends(locator, closing.market, closing, sorted(currencies), parameters, keep_all)
    log.refuse_if_any()
    return holdings, curves


def _against_the_ordinance(closing: Closing, parameters: ParameterSet) -> Iterator[str]:
    for pool in (pool for pool in closing.tied_assets if pool not in closing.pool_names):
        yield f"tied_assets.{pool}: is no pool of [returns] or [pools]{did_you_mean(pool, closing.pool_names)}"
    for name, plan in closing.strengthening_plans.items():
        if plan.years > (most := parameters["avo.plan_years"]):
            yield f"strengthening_plans.{name}.years: a plan may last {most:g} years at most (AVO, art. 62)"
        if plan.first_year > closing.valuation_date.year:
            yield f"strengthening_plans.{name}.first_year: lies after the closing; give the first instalment's"


def _parameters(closing: Closing, locator: Locator, closing_file: str, frozen: ParameterSet | None) -> ParameterSet:
    reference, day = closing.parameters, closing.valuation_date
    if reference in SHIPPED_SETS:
        return frozen or shipped_set(reference).as_of(day)
    if "." not in reference and not locator.exists(reference):
        hint = did_you_mean(reference, SHIPPED_SETS)
        raise refusal(closing_file, f"parameters: {reference!r} is neither a shipped set nor a file{hint}")
    file = locator.one(reference)
    try:
        return own_set(read_toml(file), file.name, day, frozen)
    except ParameterError as error:
        log = FaultLog()
        for key, cause in error.problems.items():
            log.add(file.name, f"{key}: {cause}")
        log.refuse_if_any()
        raise
