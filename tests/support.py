"""Write small closings, and run the command as a user does."""

import copy
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

from suffisa.flows import InputError, check_closing, run_closing
from suffisa.flows.cli import app

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "tests" / "worked-example"
SCENARIOS = ["best_estimate", "return_longevity", "biometry_costs", "lapse_up", "lapse_down"]
TODAY = date(2025, 12, 31)


def shared(name):
    path = ROOT.parent / "shared" / "cases" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not in ../shared/cases")
    return path


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml_value(v)}" for k, v in value.items() if v is not None) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value)


def write_closing(folder, closing, covers, tables):
    """`tables` holds lists of rows, or a name for `[tables]`. Any with a trend has the base year 2015."""
    folder.mkdir(parents=True, exist_ok=True)
    sources = {}
    for name, rows in tables.items():
        sources[name] = rows
        if isinstance(rows, list):
            pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / f"{name}.csv")
            sources[name] = {"file": f"{name}.csv", "base_year": 2015 if "trend" in rows[0] else None}
    frame = covers if isinstance(covers, pl.DataFrame) else pl.DataFrame(covers, infer_schema_length=None)
    frame.write_parquet(folder / "policies.parquet")
    document = {"valuation_date": TODAY, "policies": "policies.parquet", "tables": sources} | closing
    (folder / "closing.toml").write_text(
        "".join(f"{k} = {toml_value(v)}\n" for k, v in document.items() if v is not None)
    )
    return folder


def flat(rate, last_age=120, **more):
    return [{"age": age, "rate": float(rate), **more} for age in range(last_age + 1)]


def simple_closing(product, returns=0.0, tariff=(), basis=(), **top):
    vectors = {"best_estimate": [returns], "prudent": [returns]}
    return {
        "returns": {"individual": vectors, "group": vectors},
        "tariffs": {"t": {"product": product, "business": "individual", "table": "q", "basis": "b", **dict(tariff)}},
        "bases": {"b": {"mortality": "q", **dict(basis)}},
        **top,
    }


def cover(**cells):
    """A man who turns 41 on the day after the valuation date, insured for exactly a year."""
    usual = {"sex": "M", "birth_date": date(1985, 1, 1), "issue_date": date(2025, 1, 1), "benefit": 100.0}
    return {"policy_id": "1", "tariff": "t", "math_reserve": 0.0, **usual, **cells}


def valued(closing, covers, tables):
    covers = [covers] if isinstance(covers, dict) else covers
    with tempfile.TemporaryDirectory() as folder:
        return run_closing(write_closing(Path(folder), copy.deepcopy(closing), covers, tables))


def table_of(run, name):
    return pl.read_parquet(run / f"{name}.parquet")


def refusal(folder):
    with pytest.raises(InputError) as error:
        check_closing(folder)
    return str(error.value)


def copy_example(folder):
    return Path(shutil.copytree(EXAMPLE, folder / "closing", ignore=shutil.ignore_patterns("expected")))


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def add_settings(folder, text):
    """Top-level keys go first in closing.toml, and sections last."""
    path = folder / "closing.toml"
    path.write_text(path.read_text() + text + "\n" if text.startswith("[") else text + "\n" + path.read_text())


def assert_as_expected(results):
    """The worked example's figures, within a centime."""
    expected = EXAMPLE / "expected"
    for name, keys in (
        ("policies", ["policy_id"]),
        ("sub_portfolios", ["sub_portfolio"]),
        ("cash_flows", ["sub_portfolio", "scenario", "year"]),
    ):
        wanted, found = pl.read_csv(expected / f"{name}.csv"), getattr(results, name)
        both = wanted.join(found, on=keys, how="full", suffix=" found", coalesce=True)
        assert name == "cash_flows" or both.height == wanted.height == found.height
        for column in set(wanted.columns) - set(keys):
            if wanted.schema[column] == pl.String:
                assert both[column].to_list() == both[f"{column} found"].to_list()
            else:
                assert (both[column].fill_null(0) - both[f"{column} found"].fill_null(0)).abs().max() < 0.01, column
    for key, figure in json.loads((expected / "summary.json").read_text()).items():
        assert results.summary[key] == pytest.approx(figure, abs=0.01)


def suffisa(*arguments, cwd=None, program=None, **environment):
    command = [program or Path(sys.executable).with_name("suffisa"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | environment, timeout=280)


def invoke(*arguments):
    """The same command within this process, which saves the imports."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def printed(*arguments):
    """The CSV that a command prints when it is piped."""
    done = invoke(*arguments)
    assert done.exit_code == 0, done.stderr
    return pl.read_csv(done.stdout_bytes, infer_schema_length=None)


def refused(*arguments):
    done = invoke(*arguments)
    assert done.exit_code == 2 and not done.stdout, done.output
    return done.stderr


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
