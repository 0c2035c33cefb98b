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


def time_against_flat(folder):
    closing = enlarged(folder / "related", 1_000_000)
    related, flat = np.array([[run(closing)[0], run(closing / "clean")[0]] for _ in range(3)]).min(axis=0)
    figure = f"{related / flat:.2f} times {flat:.1f} s"
    show("A million covers from five related files, against their flat copy", figure, "2 at most", related / flat <= 2)


def memory(folder):
    seconds, gib = run(enlarged(folder / "related-large", 10_000_000, flat=False))
    show("Ten million covers from five related files", f"{gib:.2f} GiB, {seconds:.0f} s", "2 GiB at most", gib <= 2)
