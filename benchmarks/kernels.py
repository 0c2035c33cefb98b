"""The kernels on one thread: against the peers, and against each other."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks import basic_term, peers
from benchmarks.measure import batches_of, best_times, command, show
from suffisa.engine.products.batches import cohorts, project_batch
from suffisa.engine.products.families import family_of

BATCH, FOR_PEERS = 250_000, 10_000
"""Each engine gets the size that suits it: the peers slow down once their arrays outgrow the processor's cache."""


def heavylight_seconds():
    """For one policy in one scenario."""
    data = peers.arrays(basic_term.random_policies(FOR_PEERS), basic_term.inputs()[1])
    return best_times(9, lambda: peers.run_heavylight(data))[0] / FOR_PEERS


def against_peers(folder):
    """Suffisa's time includes sorting, encoding, tariff values, and the cash flows by year."""
    data = peers.arrays(basic_term.random_policies(FOR_PEERS), basic_term.inputs()[1])
    (few,), valuation = batches_of(basic_term.write_closing(folder / "few", FOR_PEERS))
    (many,), _ = batches_of(basic_term.write_closing(folder / "many", BATCH))
    monthly = peers.run_heavylight(data)
    ours, theirs = project_batch(few, valuation).cash_flows[0, 0][:, [0, 1, 5]], basic_term.by_year(monthly)
    np.testing.assert_allclose(ours[: len(theirs)], theirs, rtol=1e-9)
    value = monthly @ [-1, 1, 1] @ 1.02 ** (-np.arange(len(monthly)) / 12)
    np.testing.assert_allclose(peers.run_block_kernel(data).sum(), value, rtol=1e-9)

    of_few, of_many = (basic_term.policy_months(basic_term.random_policies(rows)) for rows in (FOR_PEERS, BATCH))
    scenarios, unshared = len(valuation.scenarios), replace(valuation, shares_paths=False)
    works = {
        "heavylight": (of_few, lambda: peers.run_heavylight(data)),
        "A simple block kernel": (of_few, lambda: peers.run_block_kernel(data)),
        "Suffisa": (scenarios * of_many, lambda: project_batch(many, valuation)),
        "Suffisa, on heavylight's policies": (scenarios * of_few, lambda: project_batch(few, valuation)),
        "Suffisa, with sharing off": (scenarios * of_many, lambda: project_batch(many, unshared)),
    }
    months, calls = zip(*works.values(), strict=True)
    costs = dict(zip(works, best_times(9, *calls) / months * 1e9, strict=True))
    model = basic_term.lifelib_model()
    of_lifelib = best_times(1, lambda: basic_term.lifelib_cash_flows(model))[0]
    costs["lifelib, on its own points"] = of_lifelib / basic_term.policy_months(basic_term.inputs()[0]) * 1e9
    for name, cost in costs.items():
        ratio = costs["heavylight"] / cost
        target = ("50 or more", ratio >= 50) if name == "Suffisa" else ()
        show(f"{name}, per policy-month and scenario", f"{cost:.2f} ns, {ratio:.3g} times heavylight's speed", *target)


def families(folder):
    """On the demo's covers. A policy-month counts until the cover ends or no one is left."""
    command("demo", folder / "families", "--policies", 250_000, "--direct")
    (batch,), valuation = batches_of(folder / "families")
    seconds, months = defaultdict(float), defaultdict(int)
    for cohort, _ in cohorts(batch, valuation, joins=True):
        project = family_of(cohort.terms).project
        family = family_of(cohort.terms).package.split(".")[-1]
        seconds[family] += best_times(5, lambda project=project, cohort=cohort: project(replace(cohort)))[0]
        months[family] += _policy_months(cohort)
    for family in seconds:
        cost, ratio = (
            seconds[family] / months[family],
            seconds[family] / months[family] / (seconds["capital"] / months["capital"]),
        )
        figure = f"{cost / len(valuation.scenarios) * 1e9:.2f} ns, {ratio:.2f} times capital"
        most = 5 if family == "multi_state" else 3
        show(
            f"Family {family}",
            figure,
            *(() if family in ("capital", "guaranteed") else (f"{most} at most", ratio <= most)),
        )


def _policy_months(cohort):
    tables = [
        name for key, name in cohort.terms.tables().items() if key.startswith("basis.") and key != "basis.married"
    ]
    years = cohort.years_alive(tables)
    if cohort.terms.product.name in ("old_age_savings", "credit_waiver"):
        years = 67 - cohort["entry_age"]
    elif cohort["reversion"].any():
        years = np.maximum(
            years, cohort.years_alive(tables, "second_sex", "second_entry_age") * (cohort["reversion"] > 0)
        )
    return int((np.minimum(12 * years, cohort["end"]) - cohort["months"]).sum())
