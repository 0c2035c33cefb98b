"""Disability annuities in payment."""

from suffisa.engine.products.disability import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, (terms.PRODUCT,), terms.COLUMNS, terms.rules, joins_tariffs=True)
