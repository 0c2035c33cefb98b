"""An illustration from the premium paid, with all that AVO art. 129b asks of an offer."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from suffisa.engine.standalone.illustrations import offer
from suffisa.engine.standalone.illustrations.rounding import continuous, nearest
from suffisa.engine.standalone.illustrations.savings import Savings
from suffisa.flows.output.figures import percent
from suffisa.flows.output.printing import print_table
from suffisa.flows.standalone.illustration import CAVEAT, Figures, francs, rounded_returns, show_years
from suffisa.parameters.loader import shipped_set
from suffisa.schemas.faults import refusal
from suffisa.schemas.standalone.illustration import Assumptions, Product

OFFER_CAVEAT = "No contractual obligation follows from them. They take today's fund costs for the whole term."


def figures(product: Product, assumptions: Assumptions, step: float) -> Figures:
    """By scenario. `net` is now the return after all costs, and that after the funds' alone is `after_fund_costs`."""
    _check_terms(product)
    today, dearer = (rounded_returns(product, assumptions, step, extra) for extra in (0, assumptions.higher_costs))
    found: Figures = {}
    for name, returns in today.items():
        with_higher_costs = _scenario(product, name, dearer[name], step)
        found[name] = _scenario(product, name, returns, step) | {
            "risk_costs": round(offer.risk_costs(product), 2),
            "rider_premiums": round(float(offer.by_year(product.rider_premiums, product).sum()), 2),
            "with_higher_costs": {
                key: with_higher_costs[key] for key in ("net", "reduction_in_yield", "maturity_benefit")
            },
        }
    return found


def _check_terms(product: Product) -> None:
    most = 1 - shipped_set()["settlement.minimum_share"]
    for year, deduction in enumerate(product.surrender_deductions, 1):
        if deduction > most + 1e-9:
            cause = f"{deduction:g} in year {year} is above the {percent(most)} that AVO art. 127(2)(g) allows"
            raise refusal("surrender_deductions", cause)
    if not (offer.savings_premiums(product) > 0).any():
        cause = "the costs and risk premiums leave nothing of it to save; they are yearly, not sums over the term"
        raise refusal("premium_paid", cause)


def _scenario(product: Product, name: str, returns: dict[str, float], step: float) -> dict[str, Any]:
    """The amounts follow from the rounded return (3.3), and the returns shown add up (para. 2 f and 3 d)."""
    savings_premiums = offer.savings_premiums(product)
    values = Savings(savings_premiums).values(continuous(returns["net"]))
    invested = np.append(0, values[:-1]) + savings_premiums
    if (unpaid := invested.round(2) < 0).any():
        cause = (
            f"in year {unpaid.argmax() + 1} of the {name} scenario, the premium and the savings cannot pay the costs "
            "and the risk premium; raise it, or lower these"
        )
        raise refusal("premium_paid", cause)
    surrender_values = offer.surrender_values(product, values).round(2).tolist()
    net = nearest(offer.net_return(product, surrender_values[-1]), step)
    return {
        "gross": returns["gross"],
        "reduction_in_yield": round(returns["gross"] - net, 6),
        "net": net,
        "after_fund_costs": returns["net"],
        "values": values.round(2).tolist(),
        "surrender_values": surrender_values,
        "maturity_benefit": surrender_values[-1],
    }


def warnings(found: Figures, assumptions: Assumptions, day: date) -> Iterator[str]:
    if day < assumptions.date or day.year > assumptions.known_until:
        yield (
            f"the parameters hold from {assumptions.date} to the end of {assumptions.known_until}, and the offer is "
            f"of {day}; give that year's with --parameters, with their date and known_until (AVO-FINMA art. 88)"
        )
    if found["mid"]["reduction_in_yield"] < 0:
        yield (
            "the reduction in yield is negative, so the costs do not show in it: a guarantee makes them good, or the "
            "return is negative and the risk costs count in full (AVO art. 129b(3)(c))"
        )
    elif found["mid"]["maturity_benefit"] > found["mid"]["values"][-1]:
        yield (
            "the guarantee lifts the maturity benefit of the mid scenario, so the reduction in yield does not show "
            "all the costs (AVO art. 129b(3)(c))"
        )


def show(found: Figures, product: Product, assumptions: Assumptions) -> None:
    how_often = "a year, in advance" if product.premium == "periodic" else "once"
    print(f"Premium {francs(product.premium_paid or 0, 2)} {how_often}. Term {product.term} years.")
    if product.guarantee:
        print(f"Guaranteed at maturity: {francs(offer.guaranteed_maturity_benefit(product))}.")
    if any(product.surrender_guarantee):
        shares = ", ".join(map(percent, product.surrender_guarantee))
        print(f"Guaranteed on surrender, of the premiums paid and by year, the last going on: {shares}.")
    print()
    rows = [
        ["Gross return", *(percent(own["gross"]) for own in found.values())],
        ["Maturity benefit", *(francs(own["maturity_benefit"]) for own in found.values())],
    ]
    print_table(["", *map(str.capitalize, found)], rows)
    print()
    print_table(["Costs in the mid scenario", ""], _statement_of_costs(found["mid"], assumptions))
    show_years(found, product, "surrender_values", "Surrender values at the end of the year")
    print(f"\n{CAVEAT}\n{OFFER_CAVEAT}")


def _statement_of_costs(mid: dict[str, Any], assumptions: Assumptions) -> list[list[str]]:
    """Para. 2 f in its order, and then the effect of dearer funds (rules, 3.5)."""
    dearer = f"Reduction in yield, fund costs {100 * assumptions.higher_costs:.2f} points higher"
    return [
        ["Gross return", percent(mid["gross"])],
        ["Reduction in yield", percent(mid["reduction_in_yield"])],
        ["Net return", percent(mid["net"])],
        ["Risk costs", francs(mid["risk_costs"])],
        *([["Premiums for riders", francs(mid["rider_premiums"])]] if mid["rider_premiums"] else []),
        [dearer, percent(mid["with_higher_costs"]["reduction_in_yield"])],
    ]
