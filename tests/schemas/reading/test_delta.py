"""A Delta table's partition values come from its log, which so is an input of the run."""

import json
import zipfile
from urllib.parse import quote

import polars as pl
import pytest

from suffisa.flows import InputError, run_closing
from suffisa.flows.valuing.stored_run import open_run
from suffisa.schemas.reading.files import Locator
from tests.support import cover, flat, invoke, refused, simple_closing, write_closing

COMMIT = f"_delta_log/{0:020}.json"


def write_log(table, values_by_path, columns=("currency",)):
    actions = [{"protocol": {"minReaderVersion": 1}}, {"metaData": {"partitionColumns": list(columns)}}]
    actions += [{"add": {"path": quote(path), "partitionValues": values}} for path, values in values_by_path.items()]
    (table / COMMIT).parent.mkdir(parents=True, exist_ok=True)
    (table / COMMIT).write_text("\n".join(map(json.dumps, actions)))


def write_table(table, values_by_path, columns=("currency",), **cells):
    write_log(table, values_by_path, columns)
    for number, path in enumerate(values_by_path):
        (table / path).parent.mkdir(exist_ok=True)
        covers = [cover(policy_id=str(number), term_years=5, math_reserve=100.0, **cells)]
        pl.DataFrame(covers).write_parquet(table / path)


@pytest.mark.parametrize("reference", ["lake", "lake/*/*.parquet", "lake/{folder}", "lake/{folder}/a.parquet"])
@pytest.mark.parametrize(
    ("folder", "logged", "value"),
    [
        ("Xa", "EUR", "EUR"),
        ("currency=CHF", "EUR", "EUR"),
        ("other=1", "EUR", "EUR"),
        ("currency=__HIVE_DEFAULT_PARTITION__", None, ""),
        ("currency=CHF", None, ""),
        ("currency=a%2Fb %2541", "a/b %41", "a/b %41"),
    ],
)
def test_the_log_gives_the_value(tmp_path, reference, folder, logged, value):
    write_table(tmp_path / "lake", {f"{folder}/a.parquet": {"currency": logged}})
    assert Locator(tmp_path).one(reference.format(folder=folder)).partition == (("currency", value),)


def test_folders_above_the_table_count_too(tmp_path):
    write_table(tmp_path / "all/unit=7/lake", {"Xa/a.parquet": {"currency": "EUR"}})
    assert Locator(tmp_path).one("all").partition == (("unit", "7"), ("currency", "EUR"))


@pytest.mark.parametrize("values", [{}, None, ["EUR"]])
def test_a_log_that_lacks_a_value(tmp_path, values):
    write_table(tmp_path / "lake", {"Xa/a.parquet": values})
    with pytest.raises(InputError, match="lacks a file's partition values"):
        Locator(tmp_path).one("lake")


@pytest.fixture
def closing(tmp_path):
    """One cover in euros and one in francs. The files' own column is stale."""
    settings = simple_closing("term", format=2, policies="lake", exchange_rates={"EUR": 0.9})
    folder = write_closing(tmp_path / "closing", settings, [cover()], {"q": flat(0.01)})
    values = {"Xa/a.parquet": {"currency": "EUR"}, "7q/b.parquet": {"currency": None}}
    write_table(folder / "lake", values, currency="CHF")
    return folder


def test_the_log_is_frozen_with_the_run_and_may_not_change(closing, tmp_path):
    run, archive = tmp_path / "run", tmp_path / "run.zip"
    assert run_closing(closing, run).sub_portfolios["balance"].sum() == 190
    assert invoke("freeze", run, archive).exit_code == 0
    assert f"data/closing/lake/{COMMIT}" in zipfile.ZipFile(archive).namelist()
    write_log(closing / "lake", {"Xa/a.parquet": {"currency": "CHF"}, "7q/b.parquet": {"currency": None}})
    assert invoke("verify", archive).exit_code == 0
    assert f"lake/{COMMIT}: has changed since the run" in refused("freeze", run, tmp_path / "again.zip")


def test_a_run_that_did_not_hash_the_log_still_opens(closing, tmp_path):
    run_closing(closing, tmp_path / "run")
    manifest = json.loads((tmp_path / "run/manifest.json").read_text())
    del manifest["reading"], manifest["inputs"][f"lake/{COMMIT}"]
    (tmp_path / "run/manifest.json").write_text(json.dumps(manifest))
    with open_run(tmp_path / "run") as stored:
        warnings = dict(stored.catalogue.inputs.locator.warnings())
    assert "log gives it other partition values" in warnings["lake/Xa/a.parquet"]
