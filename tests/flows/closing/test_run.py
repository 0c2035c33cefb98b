"""The commands, as a user runs them."""

import hashlib
import json
import os
import re
import subprocess
import sys

import pytest

from suffisa.flows import InputError, read_run, run_closing
from tests.support import assert_as_expected, edit, invoke, suffisa


def test_the_worked_example_directly(example):
    done = suffisa("run", example / "closing.toml", "--direct", "--fail-on-shortfall")
    assert done.returncode == 3 and "CHF 251'221.33" in done.stdout and "validate" in done.stderr
    run = example / "results"
    assert_as_expected(read_run(run))
    manifest = json.loads((run / "manifest.json").read_text())
    assert set(manifest["inputs"]) == {"closing.toml", "policies.csv", "tables/capital.csv", "tables/annuitants.csv"}
    assert {*manifest["results"], "manifest.json"} == {path.name for path in run.iterdir()}
    for folder, hashes in ((example, manifest["inputs"]), (run, manifest["results"])):
        assert all(
            hashlib.sha256((folder / name).read_bytes()).hexdigest() == digest for name, digest in hashes.items()
        )
    assert manifest["control_totals"]["rows"] == {"read": 18, "valued": 18, "ledger": None}


def test_check_projects_and_writes_nothing(example):
    done = suffisa("check", example)
    assert done.returncode == 0 and "18 rows, 46 policies" in done.stdout and not (example / "results").exists()


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", "from suffisa.flows.cli import main; main()", "run", "--help"],
        capture_output=True,
        text=True,
    )
    assert "--direct" in done.stdout and "typer" in done.stderr
    assert not re.search(r"\| +(polars|numpy|numba|pyarrow|scipy|pandera|prefect)$", done.stderr, re.MULTILINE)


def test_a_run_loads_only_the_kernels_in_use_and_keeps_to_its_threads(example):
    script = """
import atexit, sys
from suffisa.flows.cli import main
families = lambda: sorted(name.split(".")[-2] for name in sys.modules if name.endswith(".kernel"))
atexit.register(lambda: print(sys.modules["polars"].thread_pool_size(), *families()))
main()
"""
    environment = {name: value for name, value in os.environ.items() if name != "POLARS_MAX_THREADS"}
    command = [sys.executable, "-c", script, "run", example, "--direct", "--threads", "5"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    assert done.stdout.splitlines()[-1] == "5 annuity capital"


@pytest.mark.parametrize("command", [(), ("study",), ("tariff",)])
def test_help_groups_the_commands_by_user_and_cuts_no_description(command):
    listing = invoke(*command, "--help").stdout.partition("Options:")[2]
    assert "..." not in listing and ("For the auditor:" in listing) == ("Commands:" not in listing) == (not command)


def test_only_a_run_is_ever_overwritten(example, tmp_path):
    run = tmp_path / "run"
    run_closing(example, run)
    with pytest.raises(InputError, match="already holds a run"):
        run_closing(example, run)
    with pytest.raises(InputError, match="does not hold a run"):
        run_closing(example, example, overwrite=True)
    edit(example / "closing.toml", "annuities = 20000", "annuities = 0")
    assert run_closing(example, run, overwrite=True).summary["to_book"] == pytest.approx(271221.33)
    (run / "signed.pdf").touch()
    with pytest.raises(InputError, match=r"signed\.pdf"):
        run_closing(example, run, overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["closing", "run"]
