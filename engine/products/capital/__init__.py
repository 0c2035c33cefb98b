"""Capital covers: term, decreasing term, endowment, whole life and pure endowment."""

from suffisa.engine.products.capital import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, terms.PRODUCTS, rules=terms.rules, joins_tariffs=True)
