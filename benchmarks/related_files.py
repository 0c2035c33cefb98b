"""A book in five related CSV files, each in an order of its own, against its flat copy."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import run, show

BOOK = Path(__file__).parent.parent / "tests/cases/books/individual-2025"
COVERS = 1688
_IDS = ("VERTRAG_NR", "PARTNER_NR", "VP_PARTNER_NR", "VN_PARTNER_NR", "policy_id")


def enlarged(folder, covers, flat=True):
    """So many copies of the book, each with ids of its own."""
    closing, copies = shutil.copytree(BOOK, folder, copy_function=shutil.copyfile), -(-covers // COVERS)
    files = {f"{name}.csv": ";" for name in ("DECKUNG", "VERTRAG", "PARTNER", "RESERVE", "KONTO")}
    for seed, (name, separator) in enumerate((files | {"clean/policies.csv": ","} if flat else files).items()):
        rows = pl.read_csv(BOOK / name, separator=separator, encoding="cp1252", infer_schema=False)
        order, ids = np.random.default_rng(seed).permutation(copies * rows.height), set(_IDS) & set(rows.columns)
        with (closing / name).open("wb") as file:
            for start in range(0, len(order), 1 << 20):
                copy, row = np.divmod(order[start : start + (1 << 20)], rows.height)
                some = rows[row].with_columns(
                    pl.format("{}{}", name, pl.Series(copy + 10_000)).alias(name) for name in ids
                )
                some.write_csv(file, separator=separator, include_header=not start)
    for settings in (closing / "closing.toml", closing / "clean/closing.toml"):
        total = f"{69_889_630.75 * copies:.2f}\ntolerance = 0.1"
        settings.write_text(settings.read_text("utf-8").replace("69889630.75", total), "utf-8")
    return closing


def with_carried_columns(closing):
    """The flat copy with the columns that the related files carry along, as a run of these gives them."""
    wide, results = (
        shutil.copytree(closing / "clean", closing / "wide"),
        pl.read_parquet(closing / "results/policies.parquet"),
    )
    carried = results.select("policy_id", "cover_id", *results.columns[results.columns.index("floor_top_up") + 1 :])
    flat = pl.read_csv(wide / "policies.csv", infer_schema=False)
    flat.join(carried, on=["policy_id", "cover_id"], maintain_order="left").write_csv(wide / "policies.csv")
    return wide


def time_against_flat(folder):
    run(closing := enlarged(folder / "related", 1_000_000))
    copies = {"with the same columns": with_carried_columns(closing), "with our columns alone": closing / "clean"}
    related, *flat = np.array([[run(each)[0] for each in (closing, *copies.values())] for _ in range(5)]).min(axis=0)
    for name, seconds in zip(copies, flat, strict=True):
        what = f"A million covers from five related files, against their flat copy {name}"
        show(what, f"{related / seconds:.2f} times {seconds:.1f} s", "2 at most", related / seconds <= 2)


def memory(folder):
    seconds, gib = run(enlarged(folder / "related-large", 10_000_000, flat=False))
    show("Ten million covers from five related files", f"{gib:.2f} GiB, {seconds:.0f} s", "2 GiB at most", gib <= 2)
