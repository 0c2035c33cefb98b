"""The command line. Heavy libraries are imported inside the commands, so that --help is quick."""

import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from suffisa.flows.cli import audit, closing, illustrations, review, setup, sst, study, study_tables, table, tariff
from suffisa.flows.cli.listing import Listing
from suffisa.flows.runtime.memory import reuse_within_steps

app = typer.Typer(
    cls=Listing,
    help="Test a Swiss life insurer's provisions, and write the strengthening report.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
study.study.add_typer(study_tables.app)
for commands in (closing, review, audit, study, table, tariff, illustrations, sst, setup):
    app.add_typer(commands.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"suffisa {version('suffisa')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _write_any_letter() -> None:
    """Windows redirects output in its own code page, which lacks some of our signs and of users' names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def _tune_the_process() -> None:
    # The libraries make millions of objects as they load, and nearly no garbage.
    gc.set_threshold(100_000, 50, 50)
    # Our matrices are small, and idle threads of BLAS would spin on the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    reuse_within_steps()


def main() -> None:
    _write_any_letter()
    _tune_the_process()
    # A scheduler's polite stop should clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="suffisa")
    except SystemExit as end:
        if (start := sys.modules.get("suffisa.flows.orchestration.start")) and start.server_is_gone.is_set():
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(end.code if isinstance(end.code, int) else 0)
        gc.freeze()  # Else Python walks all those objects again as it ends.
        raise
