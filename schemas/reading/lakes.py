"""Folders whose own log decides which of their Parquet files count. Their files alone would bring back old rows.

A Delta table's log also holds each file's partition values (Delta Transaction Log Protocol, "Add File").
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from suffisa.schemas.faults import InputError, refusal

DELTA_LOG = "_delta_log"
_ADVICE = "export the table's current rows as plain Parquet files"
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_UNCLEAR = "whose log may hide rows or rename columns"

Partition = tuple[tuple[str, str], ...]
"""Columns with one value for all the rows of a file. An empty value is none."""


class Logged(NamedTuple):
    """What a Delta table's log says of one file."""

    partition: Partition
    commit: Path
    """The entry that added it."""
    depth: int
    """How many parts its path has within the table."""


def partition_of(path: Path) -> Partition:
    """By its `column=value` folders."""
    pairs = [part.split("=", 1) for part in path.parent.parts if "=" in part]
    return tuple((unquote(key), "" if value == _NO_PARTITION else unquote(value)) for key, value in pairs)


def logged_files(reference: str, paths: Sequence[Path]) -> dict[Path, Logged]:
    """The files of Delta tables. Refuses any table whose files are not just its rows."""
    files = {Path(os.path.normpath(path)) for path in paths if path.suffix.lower() in (".parquet", "")}
    below: dict[Path, set[Path]] = {}
    for path in files:
        for folder in path.parents:
            below.setdefault(folder, set()).add(path)
    logged: dict[Path, Logged] = {}
    for folder in sorted(below):
        if os.path.isdir(folder / DELTA_LOG):  # noqa: PTH112  It takes a folder that may not be looked into for none.
            logged |= _of_delta(reference, folder, below[folder])
        elif cause := _objection(folder, below[folder]):
            raise refusal(reference, f"{cause}; {_ADVICE}")
    return logged


def _objection(folder: Path, files: set[Path]) -> str | None:
    if os.path.isdir(folder / ".hoodie"):  # noqa: PTH112
        return "is a Hudi table, whose files also hold earlier versions of its rows"
    if os.path.isdir(folder / "metadata") and any(folder.glob("metadata/*.metadata.json")):  # noqa: PTH112
        return "is an Iceberg table, whose files also hold rows that have been deleted"
    if any(path.parent == folder for path in files):
        removed = {name for marker in folder.glob("_committed_*") for name in _actions(marker)[0].get("removed", ())}
        if stale := sorted(path.name for path in files if path.name in removed):
            return f"holds {stale[0]}, which the job that wrote the folder has marked as removed"
    return None


def _of_delta(reference: str, table: Path, files: set[Path]) -> dict[Path, Logged]:
    """The files of a table that has only ever been added to are its rows, and are read as they are."""

    def refused(cause: str) -> InputError:
        return refusal(reference, f"is a Delta Lake table, {cause}; {_ADVICE}")

    commits = sorted((table / DELTA_LOG).glob("[0-9]" * 20 + ".json"))
    if not commits or int(commits[-1].stem) != len(commits) - 1:
        raise refused(_UNCLEAR)
    try:
        live = _replayed(table, commits)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise refused("whose log is damaged, or lacks a file's partition values") from error
    if live is None:
        raise refused(_UNCLEAR)
    for path in sorted(files - live.keys())[:1]:
        raise refused(f"whose log has removed or never added {path.name}")
    for path in sorted(path for path in live if not path.exists())[:1]:
        raise refused(f"and lacks {path.name} of its log")
    return live


def _replayed(table: Path, commits: list[Path]) -> dict[Path, Logged] | None:
    """The files that count after the last commit. None if one cannot be read, or needs a later protocol."""
    added: dict[Path, tuple[dict[str, Any] | None, Path]] = {}
    columns: list[str] = []
    for commit in commits:
        for action in _actions(commit):
            if not action or (action.get("protocol") or {}).get("minReaderVersion", 1) != 1:
                return None
            columns = (action.get("metaData") or {}).get("partitionColumns", columns)
            if remove := action.get("remove"):
                added.pop(Path(unquote(remove["path"])), None)
            if add := action.get("add"):
                added[Path(unquote(add["path"]))] = add.get("partitionValues"), commit
    return {
        table / path: Logged(_logged_partition(path, values, columns), commit, len(path.parts))
        for path, (values, commit) in added.items()
    }


def _logged_partition(path: Path, values: dict[str, Any] | None, columns: list[str]) -> Partition:
    """A value stands in the log as it is, with no escapes. Only where the log is silent do the folders tell."""
    if values is None:
        values = dict(partition_of(path))
    known = {key.casefold(): value for key, value in (*partition_of(path), *values.items())}
    pairs = ((column, known[column.casefold()]) for column in columns or values)
    return tuple((column, "" if value in (None, _NO_PARTITION) else str(value)) for column, value in pairs)


def _actions(file: Path) -> list[dict[str, Any]]:
    """Its lines of JSON. One empty action stands for a file that cannot be read."""
    try:
        return [dict(json.loads(line)) for line in file.read_text("utf-8").splitlines() if line.strip()] or [{}]
    except (ValueError, TypeError, OSError):
        return [{}]
