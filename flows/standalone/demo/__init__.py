"""Write the closing of a made-up insurer."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl

from suffisa.engine.numerics import jit
from suffisa.flows.portfolio.load import load
from suffisa.flows.runtime.options import Options, Progress
from suffisa.flows.runtime.workers import Threads
from suffisa.flows.standalone.demo import tables
from suffisa.flows.standalone.demo.portfolio import LINES, Line, line_sizes
from suffisa.flows.standalone.demo.pricing import Pricer
from suffisa.flows.store.run_folder import check_target, read_json, write_json
from suffisa.flows.store.work_folder import work_folder
from suffisa.schemas.faults import refusal
from suffisa.schemas.reading.files import sha256
from suffisa.schemas.settings.closing import Closing

ROWS_IN_A_FILE = 250_000
HOLDINGS = "assets/holdings.csv"
RECORD = ".demo.json"
"""What the demo wrote, so that --overwrite never replaces a file that the user has changed."""
HELD_SHARES = {
    "BVG pensions": 0.09,
    "BVG old-age savings": 0.06,
    "BVG disability pensions": 0.15,
    "Endowments 3.5%": 0.02,
}
"""Strengthening from earlier years, as a share of the reserves."""
INFLATION_FUND_SHARE = 0.4


def write_demo(
    folder: Path, policies: int, seed: int, *, overwrite: bool, threads: int | None, progress: Progress
) -> None:
    folder = folder.resolve()
    earlier = _earlier_demo(folder, overwrite)
    with work_folder(folder) as work, jit.on_compiling(progress.note):
        progress.step("make up an insurer")
        _write_closing(work, policies, seed, threads)
        written = {
            path.relative_to(work).as_posix(): sha256(path) for path in sorted(work.rglob("*")) if path.is_file()
        }
        write_json(work / RECORD, written)
        for name in earlier:
            (folder / name).unlink(missing_ok=True)
        for name in (*written, RECORD):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(work / name, folder / name)


def _earlier_demo(folder: Path, overwrite: bool) -> list[str]:
    """The files of an earlier demo that may be replaced."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return []
    if not (folder / RECORD).is_file():
        raise refusal(str(folder), "is not empty, and holds no demo; choose a new or empty folder")
    if not overwrite:
        raise refusal(str(folder), "already holds a demo; choose another folder, or add --overwrite")
    check_target(folder / "results", overwrite)
    written = read_json(folder / RECORD)
    found = [path for path in folder.rglob("*") if path.is_file() and path.relative_to(folder).as_posix() in written]
    for path in found:
        if sha256(path) != written[path.relative_to(folder).as_posix()]:
            raise refusal(str(path), "was changed since the demo wrote it, so it is not replaced; use `suffisa run`")
    return [path.relative_to(folder).as_posix() for path in found]


def _write_closing(folder: Path, policies: int, seed: int, threads: int | None) -> None:
    rng, template = np.random.default_rng(seed), Path(__file__).with_name("closing.toml").read_text("utf-8")
    inputs = {f"tables/{name}.csv": table for name, table in tables.tables().items()}
    inputs |= {"assets/curves.csv": tables.curves(rng), HOLDINGS: tables.holdings(rng)}
    inputs["given/accident.csv"] = tables.accident_cash_flows()
    for name, table in inputs.items():
        (folder / name).parent.mkdir(exist_ok=True)
        table.write_csv(folder / name)
    # The tariffs must be loaded to price the covers, and loading wants a portfolio to exist.
    (folder / "policies").mkdir()
    (folder / "policies" / "none.csv").touch()
    (folder / "closing.toml").write_text(template, "utf-8")
    pricer = Pricer(load(folder, Options()))
    (folder / "policies" / "none.csv").unlink()

    def write(piece: tuple[Line, int, int]) -> tuple[str, str, float, float]:
        line, first, size = piece
        own_rng = np.random.default_rng([seed, first])
        covers = pricer.priced(line.covers(own_rng, first, size), own_rng)
        (folder / "policies" / line.file).mkdir(exist_ok=True)
        covers.write_parquet(folder / "policies" / line.file / f"{line.tariff}-{first:09}.parquet")
        indexed = covers.filter("inflation_indexed") if "inflation_indexed" in covers.columns else covers.clear()
        return (
            line.sub_portfolio,
            line.tariff,
            float(covers["math_reserve"].sum()),
            float(indexed["math_reserve"].sum()),
        )

    columns = ["name", "tariff", "reserve", "indexed"]
    sums = pl.DataFrame(Threads(threads).map(write, _pieces(policies)), columns, orient="row")
    tables.covering(inputs[HOLDINGS], _provisions(sums, pricer.catalogue.inputs.closing)).write_csv(folder / HOLDINGS)
    held = [
        f'"{name}" = {share * float(rows["reserve"].sum()):.0f}\n'
        for name, share in HELD_SHARES.items()
        if (rows := sums.filter(name=name)).height
    ]
    fund = f"inflation_fund = {INFLATION_FUND_SHARE * float(sums['indexed'].sum()):.0f}"
    if "Term" in sums["name"]:
        template = template.replace("# Term =", "Term =")
    (folder / "closing.toml").write_text(template.replace("inflation_fund = 0", fund) + "".join(held), "utf-8")


def _provisions(sums: pl.DataFrame, closing: Closing) -> dict[str, float]:
    """By pool, about what its holdings must back."""
    provisions = dict.fromkeys(closing.pools, 0.0)
    for given in closing.given.values():
        provisions[given.pool] += given.balance
    for name, tariff, reserve in sums.select("name", "tariff", "reserve").rows():
        if not closing.tariffs[tariff].product.endswith("unit_linked"):
            provisions[closing.tariffs[tariff].pool] += reserve * (1 + HELD_SHARES.get(name, 0))
    return provisions


def _pieces(policies: int) -> list[tuple[Line, int, int]]:
    """Each file's line, first id and size."""
    pieces, first = [], 1
    for line, size in zip(LINES, line_sizes(policies), strict=True):
        pieces += [(line, first + start, min(ROWS_IN_A_FILE, size - start)) for start in range(0, size, ROWS_IN_A_FILE)]
        first += size
    return pieces
