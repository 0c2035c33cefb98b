"""An offer's amounts and its statement of costs (AVO art. 129b). Arrays run over the policy years."""

import numpy as np

from suffisa.engine.standalone.illustrations.savings import Savings
from suffisa.schemas.arrays import Floats
from suffisa.schemas.standalone.illustration import Product


def by_year(values: tuple[float, ...], product: Product) -> Floats:
    """The last value goes on to the end of the term."""
    return np.pad(np.array(values, float), (0, product.term - len(values)), mode="edge")


def premiums_paid(product: Product) -> Floats:
    return (product.premium_paid or 0) * Savings.level(product.term, product.premium == "periodic").premiums


def savings_premiums(product: Product) -> Floats:
    """Premium − costs − risk premium, at the start of the year. Where that is negative, the savings pay it."""
    paid = premiums_paid(product)
    costs = paid * by_year(product.premium_costs, product) + by_year(product.policy_costs, product)
    return np.asarray(paid - costs - by_year(product.risk_premiums, product))


def risk_costs(product: Product) -> float:
    """The sum of the risk premiums, without interest (para. 3 b)."""
    return float(by_year(product.risk_premiums, product).sum())


def surrender_values(product: Product, savings: Floats) -> Floats:
    """At the end of each year, with the guarantees (para. 2 e). The last is the maturity benefit."""
    paid_so_far = np.cumsum(premiums_paid(product))
    after_deduction = savings * (1 - by_year(product.surrender_deductions, product))
    guaranteed = paid_so_far * by_year(product.surrender_guarantee, product)
    before_maturity = np.maximum(after_deduction, guaranteed)[:-1]
    return np.append(before_maturity, max(savings[-1], guaranteed_maturity_benefit(product)))


def guaranteed_maturity_benefit(product: Product) -> float:
    return (product.guarantee or 0) * float(premiums_paid(product).sum())


def net_return(product: Product, maturity_benefit: float) -> float:
    """The continuous return at which the premiums paid grow to the risk costs plus the maturity benefit (para. 3 c)."""
    return Savings(premiums_paid(product)).internal_rate(risk_costs(product) + maturity_benefit)
