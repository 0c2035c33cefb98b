"""The target amount of each pool's tied assets (AVO, art. 56 and 71; AVO-FINMA, art. 58 and 59)."""

import math
from collections.abc import Mapping, Sequence

import polars as pl

from suffisa.engine.adequacy.minimum_test import BOOKED
from suffisa.engine.adequacy.sub_portfolios import SubPortfolio
from suffisa.schemas.arrays import Floats
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.results import FUNDS
from suffisa.schemas.settings.ordinance import TiedAssets

_AMOUNTS = ("provisions", "surcharge", "target", "assets", "cover")
_PARTS = ("deductions", "liabilities", "unit_linked_funds", "surplus_left_out")
SCHEMA = pl.Schema({"pool": str} | dict.fromkeys((*_AMOUNTS, *_PARTS), float))


def target_amounts(
    tested: pl.DataFrame,
    parts: Sequence[SubPortfolio],
    sums: Mapping[str, Floats],
    inflation_fund: float,
    inputs: Inputs,
) -> pl.DataFrame:
    """`sums` are by sub-portfolio. Its balance has lost the activated acquisition costs, which the provisions keep.

    provisions = reserves + premium carry-forward + held + to book + certain surplus fund + inflation fund
    surcharge  = 1% · (provisions − funds at the policyholder's risk)
    target     = provisions − deductions + liabilities + surcharge
    """
    amounts = tested.select(
        pool=pl.Series([part.pool for part in parts], dtype=pl.String),
        is_group=pl.Series([part.business == "group" for part in parts], dtype=pl.Boolean),
        provisions=BOOKED + pl.Series(sums["activated"]) + pl.col("final_to_book"),
        # Under a guarantee, the policyholder does not bear the whole risk.
        funds=pl.col(FUNDS) * ~pl.col("complex"),
        allotted=pl.Series(sums["allotted_surplus"]),
    )
    settings, of_the_fund = inputs.closing.tied_assets, _pool_of_the_inflation_fund(amounts)
    rows = []
    for pool in sorted({*amounts["pool"], *settings, *[of_the_fund] * bool(inflation_fund)}):
        own, given = amounts.filter(pool=pool), settings.get(pool, TiedAssets())
        provisions = math.fsum(own["provisions"]) + given.surplus_fund + inflation_fund * (pool == of_the_fund)
        funds = math.fsum(own["funds"])
        surcharge = inputs.parameters["avo_finma.surcharge"] * max(provisions - funds, 0)
        target = provisions - given.deductions + given.liabilities + surcharge
        cover = given.assets / target if given.assets is not None and target > 0 else None
        # What the covers' own columns show, and the ledger's figures cannot all hold.
        left_out = round(max(math.fsum(own["allotted"]) - given.liabilities - given.surplus_fund, 0), 2)
        parts_of_it = given.deductions, given.liabilities, funds, left_out
        rows.append((pool, provisions, surcharge, target, given.assets, cover, *parts_of_it))
    return pl.DataFrame(rows, SCHEMA, orient="row")


def _pool_of_the_inflation_fund(amounts: pl.DataFrame) -> str:
    """`group`, unless all group business has dedicated assets: then the largest pool of these."""
    of_groups = amounts.filter("is_group").group_by("pool").agg(pl.sum("provisions")).sort("provisions", "pool")
    return "group" if of_groups.is_empty() or "group" in of_groups["pool"] else str(of_groups["pool"][-1])
