"""Load a closing with everything that it names, short of the portfolio's rows."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from suffisa.parameters.loader import SHIPPED_SETS, ParameterError, ParameterSet, own_set, shipped_set
from suffisa.schemas.closing import Closing
from suffisa.schemas.faults import FaultLog, did_you_mean, refusal
from suffisa.schemas.files import InputFile, Locator
from suffisa.schemas.tables import Table, load_table
from suffisa.schemas.toml_file import as_model, read_toml

CLOSING_FILE = "closing.toml"


@dataclass(frozen=True)
class Inputs:
    file: InputFile
    """The closing's own file."""
    closing: Closing
    parameters: ParameterSet
    tables: dict[str, Table]
    policy_files: list[InputFile]
    locator: Locator


def load_inputs(path: Path, check: Callable[[Closing], list[str]], keep_all: bool = False) -> Inputs:
    """`path` is the closing's folder or file. `check` gives the engine's objections to its keys."""
    toml = path / CLOSING_FILE if path.is_dir() else path
    if not toml.is_file():
        raise refusal(str(toml), f"no such file; a closing is a folder with a {CLOSING_FILE}")
    locator = Locator(toml.parent.resolve())
    file = locator.one(toml.name)
    closing = as_model(Closing, read_toml(file), file.name)
    log, tables, policy_files = FaultLog(keep_all), {}, []
    for objection in check(closing):
        log.add(file.name, objection)
    with log.collecting():
        parameters = _parameters(closing.parameters, locator, file.name)
    for name in closing.tables:
        with log.collecting():
            tables[name] = load_table(name, closing, locator, keep_all)
    for reference in closing.policies:
        with log.collecting():
            policy_files += locator.many(reference)
    log.refuse_if_any()
    return Inputs(file, closing, parameters, tables, list(dict.fromkeys(policy_files)), locator)


def _parameters(reference: str, locator: Locator, closing_file: str) -> ParameterSet:
    if reference in SHIPPED_SETS:
        return shipped_set(reference)
    if "." not in reference and not (locator.folder / reference).exists():
        hint = did_you_mean(reference, SHIPPED_SETS)
        raise refusal(closing_file, f"parameters: {reference!r} is neither a shipped set nor a file{hint}")
    file = locator.one(reference)
    try:
        return own_set(read_toml(file), file.name)
    except ParameterError as error:
        log = FaultLog()
        for key, cause in error.problems.items():
            log.add(file.name, f"{key}: {cause}")
        log.refuse_if_any()
        raise
