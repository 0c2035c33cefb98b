"""The whole command, from Parquet to report."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from benchmarks import basic_term
from benchmarks.kernels import heavylight_seconds
from benchmarks.measure import command, run, show

MILLION = 1_000_000


def added_policy(folder):
    """The slope between two sizes leaves out what every run costs, such as imports."""
    small, large = (basic_term.write_closing(folder / f"term-{n}", n * MILLION) for n in (1, 5))
    times = np.array([[run(small)[0], run(large)[0], 5 * heavylight_seconds()] for _ in range(5)]).min(axis=0)
    added = (times[1] - times[0]) / (4 * MILLION)
    steps = [json.loads((closing / "results/manifest.json").read_text())["timings"] for closing in (small, large)]
    checking = (steps[1]["validate"] - steps[0]["validate"]) / (4 * MILLION)
    show("Each added policy, whole command", f"{added * 1e6:.2f} µs, {checking * 1e6:.2f} of them to read and check it")
    show("Five heavylight projections of it", f"{times[2] * 1e6:.1f} µs")
    show("Whole command against heavylight", f"{times[2] / added:.1f} times", "30 or more", times[2] / added >= 30)


def two_threads(folder):
    closing = demo_of(folder, 2 * MILLION)

    def seconds(threads):
        whole = run(closing, "--direct", "--threads", threads)[0]
        return json.loads((closing / "results/manifest.json").read_text())["timings"]["project"], whole

    def two_runs_at_once():
        """They share nothing but the machine, so no use of threads can beat them."""
        flags = [("--direct", "--threads", 1, "--out", folder / f"beside-{n}") for n in range(2)]
        with ThreadPoolExecutor(2) as pool:
            return [np.mean(list(pool.map(lambda own: run(closing, *own)[0], flags)))] * 2

    one, two, both = np.array([[seconds(1), seconds(2), two_runs_at_once()] for _ in range(3)]).min(axis=0)
    show("Two runs of one thread at once, against one after the other", f"{2 * one[1] / both[1]:.2f} times")
    show("Two threads against one, projection", f"{one[0] / two[0]:.2f} times")
    show(
        "Two threads against one, whole command", f"{one[1] / two[1]:.2f} times", "1.7 or more", one[1] / two[1] >= 1.7
    )


def scale(folder):
    """The demo's mix as it is, and reshaped. The huge one holds only simple individual covers, as the rules ask."""
    for policies in (MILLION, 10 * MILLION):
        seconds, memory = run(demo_of(folder, policies), "--direct", "--set", "report.sensitivities=false")
        show(f"{policies:,} demo covers without sensitivities", f"{seconds:.1f} s, {memory:.2f} GiB")
    for shape in ("the demo's mix", "one huge sub-portfolio", "a thousand sub-portfolios", "random order"):
        (small, _), (large, memory) = (run(reshaped(folder, shape, n * MILLION)) for n in (1, 10))
        figure = f"{large:.1f} s, {large / small:.1f} times one million, {memory:.2f} GiB"
        show(
            f"Ten million covers, {shape}", figure, "11 times and 1.5 GiB at most", large / small <= 11 and memory < 1.5
        )


def own_test(folder):
    """Each scenario differs from all others for every cover, so none is saved."""
    demo = demo_of(folder, 100_000)
    settings, seconds = (demo / "closing.toml").read_text(), {}
    for count in (20, 40, 80):
        more = "".join(f"[scenarios.s{n}]\ncosts = {n / 100}\nreturn_shift = {n / 1e4}\n" for n in range(1, count + 1))
        (demo / "more.toml").write_text(settings + more)
        seconds[count] = min(run(demo / "more.toml")[0] for _ in range(3))
    early, late = (seconds[40] - seconds[20]) / 20, (seconds[80] - seconds[40]) / 40
    figure = f"{late:.2f} s for 100,000 covers, {late / early:.2f} times one of the 21st to 40th"
    show("Each of the 41st to 80th scenario", figure, "linear: 1.25 at most", late / early <= 1.25)
    (demo / "more.toml").write_text(settings.replace("only_complex = true", "only_complex = false"))
    time, memory = run(demo / "more.toml")
    show("1,000 draws over 100,000 covers", f"{time:.0f} s, {memory:.2f} GiB", "2 GiB at most", memory < 2)


def forecast(folder):
    """Against a run with no sensitivities, which is the cheaper one."""
    demo, plain = demo_of(folder, 200_000), ("--set", "report.sensitivities=false", "--set", "report.forecast_years=0")
    times = [[run(demo, "--direct", *plain)[0], command("forecast", demo, "--years", 10)[0]] for _ in range(2)]
    one, ten = np.min(times, axis=0)
    show("A forecast of ten years", f"{ten / one:.1f} runs of {one:.1f} s", "5 at most", ten / one <= 5)


def faulty_rows(folder):
    clean = reshaped(folder, "random order", MILLION)
    faulty = shutil.copytree(clean, folder / "faulty", ignore=shutil.ignore_patterns("results"), dirs_exist_ok=True)
    covers = pl.read_parquet(clean / "policies.parquet")
    wrong = {
        "benefit": -pl.col("benefit"),
        "tariff": pl.format("{}-x", "tariff"),
        "sex": pl.lit("?"),
        "policy_id": pl.lit("1"),
    }
    covers.with_columns(**wrong).write_parquet(faulty / "policies.parquet")
    sound, refused = np.array(
        [[command("check", clean)[0], command("check", faulty, status=2)[0]] for _ in range(3)]
    ).min(axis=0)
    show(
        "A million faulty rows against a clean check",
        f"{refused / sound:.2f} times {sound:.1f} s",
        "2 at most",
        refused / sound <= 2,
    )


def demo_of(folder, policies):
    closing = folder / f"demo-{policies}"
    if not closing.exists():
        command("demo", closing, "--policies", policies, "--direct")
    return closing


def reshaped(folder, shape, policies):
    demo, closing = demo_of(folder, policies), folder / "reshaped"
    if shape == "the demo's mix":
        return demo
    shutil.rmtree(closing, ignore_errors=True)
    shutil.copytree(demo, closing, ignore=shutil.ignore_patterns("results", "policies"))
    covers = pl.concat((pl.read_parquet(path) for path in sorted(demo.glob("policies/*/*"))), how="diagonal_relaxed")
    settings = (
        (demo / "closing.toml")
        .read_text()
        .partition("\n[surplus]")[0]
        .replace('policies = "policies"', 'policies = "policies.parquet"')
    )
    if shape == "one huge sub-portfolio":
        individual = covers.filter(~pl.col("sub_portfolio").str.contains("^BVG|guarantee"))
        covers = individual.sample(covers.height, with_replacement=True, seed=1).sort("tariff")
        covers = covers.with_columns(policy_id=pl.int_range(pl.len()).cast(pl.String), sub_portfolio=pl.lit("all"))
        settings += '[merged]\nall = "A benchmark."\n'
    else:
        covers = covers.sample(fraction=1, shuffle=True, seed=1)
    if shape == "a thousand sub-portfolios":
        covers = covers.with_columns(sub_portfolio=pl.format("{} {}", "sub_portfolio", pl.int_range(pl.len()) % 59))
    covers.write_parquet(closing / "policies.parquet")
    (closing / "closing.toml").write_text(settings)
    return closing
