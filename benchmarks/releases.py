"""This release against an earlier one, each installed as a user would, and both on the earlier one's demo."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl

from benchmarks import basic_term
from benchmarks.commands import MILLION
from benchmarks.measure import best_times, command, run, show

EARLIER = "934e360"
ROOT = Path(__file__).parents[1]
LIBRARIES = "import numba, pandera.polars, pyarrow.parquet, pydantic, rich.progress, typer, typst, xlsxwriter, jinja2"
COPIES = 12
ONLY_DECREMENTS = """
from suffisa.flows.cli import _tune_the_process, main
_tune_the_process()
from suffisa.engine.assumptions.scenarios import SENSITIVITIES
del SENSITIVITIES["returns"], SENSITIVITIES["costs"]
main()
"""
"""The program as it would be if the sensitivities to returns and costs took no time at all."""


@cache
def installed(folder):
    """The two programs: the earlier one, and that of the last commit."""
    programs = []
    for commit in (EARLIER, "HEAD"):
        source, environment = folder / f"{commit}.tar", folder / f"release-{commit}"
        subprocess.run(["git", "archive", "--prefix=suffisa/", "--output", source, commit], cwd=ROOT, check=True)
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin/pip", "install", "--quiet", source], check=True, capture_output=True)
        programs.append(environment / "bin/suffisa")
    return programs


def earlier_demo(folder):
    if not (closing := folder / "earlier-demo").exists():
        command("demo", closing, "--policies", MILLION, "--direct", program=installed(folder)[0])
    return closing


def start(folder):
    """A thousand term covers take no time to speak of."""
    closing, programs = basic_term.write_closing(folder / "small", 1000), installed(folder)

    def first_run(program, **settings):
        shutil.rmtree(empty := folder / "kernels", ignore_errors=True)
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(empty), **settings):
            return run(closing, program=program)[0]

    earlier, now = np.min([[run(closing, program=program)[0] for program in programs] for _ in range(8)], axis=0)
    show(
        "A run's fixed time, with --direct",
        f"{now:.2f} s, {now / earlier:.2f} of {EARLIER}'s",
        "half",
        now / earlier <= 0.5,
    )
    (floor,) = best_times(8, lambda: subprocess.run([programs[1].with_name("python"), "-c", LIBRARIES], check=True))
    of_report = json.loads((closing / "results/manifest.json").read_text())["timings"]["report"]
    show("Of that, loading the libraries; the report", f"{floor:.2f} s; {of_report:.2f} s")
    times = [[*map(first_run, programs), first_run(programs[1], NUMBA_OPT="0")] for _ in range(3)]
    earlier, now, unoptimised = np.min(times, axis=0)
    show(
        "The first run of capital covers",
        f"{now:.1f} s, {now / earlier:.2f} of {EARLIER}'s",
        "a third",
        now / earlier <= 1 / 3,
    )
    show("The same with the optimiser off", f"{unoptimised:.1f} s, {unoptimised / earlier:.2f} of {EARLIER}'s")


def sensitivities(folder):
    """The earlier release moves only the best estimate: 8 scenarios, where this one redoes the test in 40."""
    closing, programs = earlier_demo(folder), installed(folder)
    (halved := folder / "only-decrements").write_text(f"#!{programs[1].with_name('python')}{ONLY_DECREMENTS}")
    halved.chmod(0o755)

    def seconds(program, wanted):
        return run(closing, "--direct", "--set", f"report.sensitivities={wanted}", program=program)[0]

    ways = [(programs[1], "true"), (programs[1], "false"), (halved, "true")]
    times = [[run(closing, program=programs[0])[0], *(seconds(*way) for way in ways)] for _ in range(4)]
    earlier, now, without, of_decrements = np.min(times, axis=0)
    figure = f"{now:.1f} s, {earlier / now:.2f} times as fast as {EARLIER}"
    show("A million demo covers with sensitivities", figure, "3 or more", earlier / now >= 3)
    extra = now / without - 1
    show("The sensitivities' extra time", f"{extra:.0%} on {without:.1f} s", "35% at most", extra <= 0.35)
    show("Those of mortality and lapses alone", f"{of_decrements / without - 1:.0%}")


def many_tariffs(folder):
    """Each tariff of the demo becomes twelve on the same basis, each with its own technical rate if it has one.

    The rates differ by so little that the booked reserves still fit, or the run would also search for the cause.
    """
    demo, program = earlier_demo(folder), installed(folder)[1]
    covers = pl.concat((pl.read_parquet(path) for path in sorted(demo.glob("policies/*/*"))), how="diagonal_relaxed")
    covers = covers.sample(fraction=1, shuffle=True, seed=1)
    closings = [_with_copies(demo, folder / f"tariffs-{copies}", covers, copies) for copies in (1, COPIES)]
    few, many = np.min([[run(closing, program=program)[0] for closing in closings] for _ in range(4)], axis=0)
    figure = f"{many / few:.2f} times {few:.1f} s"
    show("Twelve times the tariffs, rows shuffled", figure, "1.15 at most", many / few <= 1.15)


def _with_copies(demo, closing, covers, copies):
    shutil.copytree(demo, closing, ignore=shutil.ignore_patterns("results", "policies"))
    settings = (demo / "closing.toml").read_text()
    settings = settings.replace('policies = "policies"', 'policies = "policies.parquet"')
    for name, tariff in tomllib.loads(settings)["tariffs"].items():
        for copy in range(1, copies):
            own = {"technical_rate": tariff["technical_rate"] + copy / 1e9} if "technical_rate" in tariff else {}
            settings += f'\n[tariffs."{name} {copy}"]\n' + "\n".join(_pairs(tariff | own))
    settings += "\n[merged]\n" + "\n".join(f'"{name}" = "A benchmark."' for name in covers["sub_portfolio"].unique())
    (closing / "closing.toml").write_text(settings)
    copy = pl.int_range(pl.len()) % copies
    tariffs = pl.when(copy > 0).then(pl.format("{} {}", "tariff", copy)).otherwise(pl.col("tariff").cast(pl.String))
    covers.with_columns(tariff=tariffs).write_parquet(closing / "policies.parquet")
    return closing


def _pairs(table):
    for key, value in table.items():
        tables = isinstance(value, list) and [f"{{ {', '.join(_pairs(each))} }}" for each in value]
        yield f"{key} = [{', '.join(tables)}]" if tables else f"{key} = {json.dumps(value)}"
