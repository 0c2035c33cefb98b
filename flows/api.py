"""The closing as typed Python calls."""

import os
import tempfile
from pathlib import Path

import polars as pl

from suffisa.flows import steps
from suffisa.flows.run_folder import Results, read_run
from suffisa.schemas.faults import InputError

__all__ = ["InputError", "Results", "check_closing", "read_run", "run_closing"]


def run_closing(
    closing: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    direct: bool = True,
    threads: int | None = None,
    overwrite: bool = False,
) -> Results:
    """Run a closing (its folder or its closing.toml), and return its result tables.

    With `out`, the run's folder is written there, report included; without, nothing is kept on disk.
    With `direct=False` the steps run as a Prefect flow. Bad input raises `InputError`.
    """
    options = steps.Options(direct=direct, threads=threads, overwrite=overwrite, report=out is not None)
    if out is not None:
        return read_run(steps.close(Path(closing), Path(out), options))
    with tempfile.TemporaryDirectory(prefix="suffisa-") as scratch:
        return read_run(steps.close(Path(closing), Path(scratch, "results"), options))


def check_closing(closing: str | os.PathLike[str], *, threads: int | None = None) -> pl.DataFrame:
    """Validate a closing without projecting it. Returns its warnings (file, row, column, cause).

    Bad input raises `InputError`.
    """
    return steps.check(Path(closing), steps.Options(threads=threads)).findings.every_row().drop("value")
