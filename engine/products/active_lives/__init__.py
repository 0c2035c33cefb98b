"""Risk cover of active lives: disability annuity, waiver of premium, and the one-year covers of group life."""

from suffisa.engine.products.active_lives import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, terms.PRODUCTS, terms.COLUMNS, terms.rules, terms.objections, joins_tariffs=True)
