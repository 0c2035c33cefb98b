"""An experience study of a large history."""

from datetime import date

import numpy as np
import polars as pl

from benchmarks.measure import command, show


def ten_million_records(folder):
    """Ten years of observation, with policy ids to check; a million paid-up policies have a second spell."""
    draw, size, end = np.random.default_rng(1), 9_000_000, (date(2024, 12, 31) - date(1970, 1, 1)).days
    issued = end - draw.integers(0, 11_000, size)
    left = issued + draw.integers(0, 20_000, size)
    days = {"birth_date": issued - draw.integers(7000, 22_000, size), "issue_date": issued, "exit_date": left}
    first = pl.DataFrame(days).select(
        pl.all().cast(pl.Date),
        policy_id=pl.int_range(size).cast(pl.String),
        sex=pl.Series(["M", "F"])[draw.integers(0, 2, size)],
        status=pl.Series(["death", "lapse", "paid_up"])[draw.integers(0, 3, size)],
        amount=draw.lognormal(11, 1, size),
    )
    second = (
        first.filter(status="paid_up")
        .head(1_000_000)
        .with_columns(start_date="exit_date", exit_date=None, status=pl.lit("in_force"))
    )
    pl.concat([first, second], how="diagonal_relaxed").write_parquet(folder / "history.parquet")
    period = ("--from", "2015-01-01", "--to", "2024-12-31")
    seconds, memory = command(
        "study", "exposure", folder / "history.parquet", "--by", "sex,age,policy_year,year", *period
    )
    show("A study of ten million records", f"{seconds:.0f} s, {memory:.2f} GiB", "2 GiB at most", memory < 2)
