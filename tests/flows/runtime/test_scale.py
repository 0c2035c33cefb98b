"""Threads, resuming and clusters, with real Dask processes on loopback."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
from distributed import Client

from suffisa.flows import InputError, read_run, run_closing
from suffisa.flows.runtime import cluster
from suffisa.flows.runtime.versions import versions
from suffisa.flows.store.run_folder import read_json
from tests.flows.standalone.test_demo import demo
from tests.processes import process, until
from tests.support import ROOT, SCENARIOS, edit, free_port, invoke

TABLES = ("sub_portfolios", "policies", "cash_flows", "findings")


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """The demo with enough short covers for four batches, and its results on one thread."""
    folder = demo(tmp_path_factory.mktemp("large"), policies=1000)
    edit(folder / "closing.toml", "sensitivities = true", "")
    short = pl.read_parquet(next(folder.glob("policies/capital/endowment-1997*"))).sort("birth_date").head(20)
    many = short.sample(600_000, with_replacement=True, seed=1).with_columns(
        policy_id=pl.int_range(pl.len()).cast(pl.String)
    )
    many.write_parquet(folder / "policies/many.parquet", row_group_size=150_000)
    return folder, run_closing(folder, threads=1)


def assert_identical(one, other):
    assert one.summary == other.summary and all(getattr(one, table).equals(getattr(other, table)) for table in TABLES)


@pytest.mark.xdist_group("large")
def test_provisions_do_not_depend_on_threads_row_order_or_files(large, tmp_path):
    folder, expected = large
    assert_identical(run_closing(folder, threads=3), expected)
    other = shutil.copytree(folder, tmp_path / "shuffled", ignore=shutil.ignore_patterns("*.parquet"))
    covers = pl.concat(map(pl.read_parquet, folder.glob("policies/**/*.parquet")), how="diagonal_relaxed")
    covers.sample(fraction=1, shuffle=True, seed=1).write_parquet(other / "policies/all.parquet", row_group_size=10**6)
    shuffled = run_closing(other)
    assert shuffled.sub_portfolios.select(SCENARIOS).equals(expected.sub_portfolios.select(SCENARIOS))
    assert shuffled.policies.sort("policy_id").equals(expected.policies.sort("policy_id"))


@pytest.mark.xdist_group("large")
def test_a_run_that_is_stopped_goes_on_from_its_pieces(large, tmp_path):
    folder, expected = large
    with process("suffisa", "run", folder, "--direct", "--threads", 1, "--out", tmp_path / "run") as run:
        until(lambda: run.poll() is not None or any(tmp_path.glob(".run.*/pieces/*/project-1-1")))
    assert run.returncode == 143 and not any(tmp_path.glob(".run.*/covers-*"))
    (torn,) = tmp_path.glob(".run.*/results/policies.parquet/part-000000.parquet")
    torn.write_bytes(torn.read_bytes()[:-9])
    done = invoke("run", folder, "--direct", "--resume", "--out", tmp_path / "run")
    assert "Going on" in done.stderr and read_json(tmp_path / "run/manifest.json")["resumed_pieces"] >= 1
    assert_identical(read_run(tmp_path / "run"), expected)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler's address, a client, and a way to start a worker."""
    address, loopback = f"tcp://127.0.0.1:{free_port()}", ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    flags = ("--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path_factory.mktemp("dask"))
    with process("dask", "scheduler", "--host", address, *loopback), Client(address, timeout=60) as client:
        yield address, client, lambda: process("dask", "worker", address, *flags, *loopback)


@pytest.mark.xdist_group("large")
def test_a_cluster_gives_the_same_tables_even_if_a_worker_is_killed(large, dask, tmp_path):
    (folder, expected), (address, client, worker) = large, dask
    with worker() as first, worker(), ThreadPoolExecutor(1) as pool:
        client.wait_for_workers(2, timeout=60)
        run = pool.submit(run_closing, folder, tmp_path / "run", cluster=address)
        until(lambda: run.done() or any(tmp_path.glob(".run.*/results/policies.parquet/*")))
        assert not run.done()
        first.kill()
        assert_identical(run.result(120), expected)


@pytest.mark.xdist_group("large")
def test_a_book_of_related_files_on_a_cluster(dask, tmp_path):
    book, (address, client, worker) = ROOT / "tests/cases/books/individual-2025", dask
    with worker():
        client.wait_for_workers(1, timeout=60)
        assert_identical(run_closing(book, tmp_path / "run", cluster=address), run_closing(book))


@pytest.mark.xdist_group("large")
def test_a_cluster_that_fails_says_how(dask, tmp_path, monkeypatch):
    _, client, worker = dask
    until(lambda: not client.nthreads())
    workers = cluster.Cluster(client, tmp_path)
    with worker():
        client.wait_for_workers(1, timeout=60)
        assert list(workers.map(abs, [-1, 2])) == [1, 2]
        with monkeypatch.context() as other, pytest.raises(InputError, match=r"needs .* numba 0\.1,.* it has "):
            other.setitem(versions(), "numba", "0.1")
            list(workers.map(abs, [1]))
        client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
        with pytest.raises(InputError, match="each worker that took one batch has died"):
            list(workers.map(os._exit, [1]))
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 3))
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0)
    with pytest.raises(InputError, match="all workers are lost"):
        list(workers.map(abs, [1]))
