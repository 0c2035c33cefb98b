"""The surplus fund and its distribution (AVO art. 136 to 138). What is shared out is counted in whole centimes.

The other articles are those of circular 2008/40.
"""

import math
from fractions import Fraction

import numpy as np
import polars as pl

from suffisa.engine.assumptions.rates import own_cells
from suffisa.engine.products.active_lives import terms as active_lives
from suffisa.engine.products.capital import terms as capital
from suffisa.engine.projection.cohort import Cohort
from suffisa.engine.standalone.tariff_rules.settlement import WITH_TERMINAL_BONUS, terminal_bonus_share
from suffisa.parameters.loader import ParameterSet
from suffisa.schemas.arrays import Floats, Integers
from suffisa.schemas.exports.keys import key_of
from suffisa.schemas.settings.surplus import COMPONENTS, Contribution, Surplus


class NoDistribution(ValueError):
    """The plan cannot be carried out. The message starts with the key at fault."""


def centimes(amount: float) -> int:
    return round(100 * amount)


def roll_forward(plan: Surplus, parameters: ParameterSet) -> dict[str, int]:
    """Opening + allocation + terminal bonuses set free − deficit covered − withdrawal = closing (AVO art. 136)."""
    items = {name: centimes(getattr(plan, name)) for name in ("opening", "allocation", "terminal_bonuses_set_free")}
    fund, share = sum(items.values()), parameters["circular.least_withdrawal"]
    least, deficit = math.ceil(fund * Fraction(str(share))), centimes(plan.deficit_covered)
    withdrawal = least if plan.withdrawal is None else centimes(plan.withdrawal)
    if withdrawal < least:
        raise NoDistribution(
            f"withdrawal: is below {share:.0%} of the fund after its allocation, {least / 100:,.2f} (AVO art. 136(4))"
        )
    if withdrawal + deficit > fund:
        raise NoDistribution(f"withdrawal: with deficit_covered, it is more than the fund holds, {fund / 100:,.2f}")
    return items | {"deficit_covered": -deficit, "withdrawal": -withdrawal, "closing": fund - deficit - withdrawal}


def shared_out(total: int, weights: Floats) -> Integers:
    """In proportion, and adding up exactly: the centimes left over go to the largest remainders, the first if equal."""
    exact = weights * (total / math.fsum(weights)) if total else np.zeros(len(weights))
    whole = np.floor(exact).astype(np.int64)
    left = total - int(whole.sum())
    whole[np.argsort(np.where(weights > 0, whole - exact, 1), kind="stable")[:left]] += 1
    return whole


def reference_amounts(cohort: Cohort, parameters: ParameterSet) -> dict[str, Floats]:
    """For each row: what its three components go by (art. 32), and what its statement needs.

    The risk premium is v·q·|death benefit − reserve| on the tariff's table, or for risk cover of active lives the
    premium less its loadings. The cost premium is those loadings. Both give way to the portfolio's own columns.
    """
    tariff, product, k = cohort.terms.tariff, cohort.terms.product, cohort["months"] // 12
    reserve, benefit = np.maximum(cohort["math_reserve"], 0), cohort["benefit"] + cohort["bonus_sum"]
    premium = cohort["annual_premium"] * (cohort["months"] <= cohort["paying_months"])
    costs = (tariff.acquisition + tariff.collection) * premium + tariff.administration * benefit
    costs = costs + tariff.policy_fee + tariff.fund_charge * reserve
    risk = np.maximum(premium - costs, 0)
    if product not in active_lives.PRODUCTS and tariff.table:
        on_death = np.maximum(benefit, reserve) if "unit_linked" in product.name else cohort["refund_amount"]
        if benefits := capital.BENEFITS.get(product.name):
            on_death = benefit * benefits.on_death * (1 - benefits.decreasing * 12 * k / cohort["end"])
        if product.name == "fixed_term":
            on_death = benefit / (1 + tariff.technical_rate) ** np.maximum(cohort["end"] // 12 - k - 1, 0)
        table = cohort.tariff_table()
        q = table.yearly[0, own_cells(table, cohort["sex"], cohort["entry_age"], cohort["issue_year"], k)]
        if product.on_two_lives:
            second = (cohort["second_sex"], cohort["second_entry_age"], cohort["issue_year"])
            q_second = table.yearly[0, own_cells(table, *second, k)]
            q = q * q_second if tariff.lives == "last_survivor" else q + q_second - q * q_second
        risk = q * np.abs(on_death - reserve) / (1 + tariff.technical_rate)
    saves = product.name in WITH_TERMINAL_BONUS and not cohort.in_payment
    term = np.where(cohort["deferral_years"] > 0, 12 * cohort["deferral_years"], cohort["end"])
    per_policy = {
        "reserve": reserve,
        "risk_premium": _unless_given(cohort, "risk_premium", risk),
        "cost_premium": _unless_given(cohort, "cost_premium", costs),
        **{name: cohort[name] for name in ("terminal_bonus_provision", "surplus_account")},
    }
    return {name: cohort["count"] * amounts for name, amounts in per_policy.items()} | {
        "technical_rate": np.full(len(k), float(tariff.technical_rate)),
        "saves": np.full(len(k), float(saves)),
        "share_on_surrender": terminal_bonus_share(cohort["months"] / term, parameters) * saves,
    }


def _unless_given(cohort: Cohort, name: str, ours: Floats) -> Floats:
    if name not in cohort.batch:
        return ours
    given = cohort.batch.frame[name].to_numpy().take(cohort.rows)
    return np.where(np.isnan(given), ours, given)


def distribute(contracts: pl.DataFrame, plan: Surplus, withdrawal: int) -> pl.DataFrame:
    """To the sub-portfolios by their contributions to the result, 0 at least; and within each to its contracts."""
    earned = np.array([max(contribution.total, 0) for contribution in plan.contributions.values()])
    if withdrawal and not earned.any():
        raise NoDistribution("contributions: none adds up to more than 0, so there is no key for the withdrawal")
    keyed = contracts.with_columns(key=pl.col("sub_portfolio").str.to_lowercase()).sort(key_of(contracts.columns))
    by_name = keyed.partition_by("key", as_dict=True, include_key=False)
    shares = zip(plan.contributions.items(), shared_out(withdrawal, earned).tolist(), strict=True)
    return pl.concat(_within(by_name[name.lower(),], name, own, amount, plan) for (name, own), amount in shares)


def _within(contracts: pl.DataFrame, name: str, contribution: Contribution, amount: int, plan: Surplus) -> pl.DataFrame:
    """A contract whose components add up to less than 0 gets 0, and the others bear that in proportion."""
    parts = np.zeros((len(COMPONENTS), contracts.height))
    for part, (component, reference) in zip(parts, COMPONENTS.items(), strict=True):
        if amount and (earned := getattr(contribution, component)):
            if not (whole := math.fsum(contracts[reference])) > 0:
                raise NoDistribution(f"contributions.{name}.{component}: its contracts have no {reference} to go by")
            part[:] = earned * contracts[reference].to_numpy() / whole
    sums = parts.sum(axis=0)
    total = shared_out(amount, np.maximum(sums, 0))
    scaled = parts * np.divide(total, sums, out=np.zeros(len(sums)), where=sums > 0)
    rounded = np.rint(scaled).astype(np.int64)
    rounded[np.abs(scaled).argmax(axis=0), np.arange(len(total))] += total - rounded.sum(axis=0)
    share = plan.terminal_share if contribution.terminal_share is None else contribution.terminal_share
    terminal = np.rint(total * share * contracts["saves"].to_numpy()).astype(np.int64)
    amounts = dict(zip(COMPONENTS, rounded, strict=True)) | {
        "total": total,
        "current": total - terminal,
        "terminal": terminal,
    }
    return contracts.with_columns(**amounts)


def statements(shares: pl.DataFrame, plan: Surplus) -> pl.DataFrame:
    """What each policyholder must be told (art. 36), in francs and for the whole row."""
    francs = shares.with_columns(pl.col(*COMPONENTS, "total", "current", "terminal") / 100)
    provision, has_account = pl.col("terminal_bonus_provision") + pl.col("terminal"), plan.account_rate is not None
    return francs.select(
        *(*key_of(shares.columns), "sub_portfolio", *COMPONENTS.values(), *COMPONENTS, "total", "current", "terminal"),
        terminal_bonus_provision=provision,
        terminal_bonus_on_surrender=provision * pl.col("share_on_surrender"),
        surplus_account=pl.col("surplus_account") * (1 + (plan.account_rate or 0)) + pl.col("current") * has_account,
        account_rate=pl.lit(plan.account_rate, pl.Float64),
        total_interest_rate=pl.when(pl.col("reserve") > 0).then(
            pl.col("technical_rate") + pl.col("interest") / pl.col("reserve")
        ),
    )
