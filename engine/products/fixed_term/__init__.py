"""Terme fixe: the sum is paid at the end whether or not the insured lives, and premiums stop at death."""

from suffisa.engine.products.fixed_term import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, (terms.PRODUCT,))
