"""Old-age savings of group life, with their conversion loss."""

from suffisa.engine.products.old_age_savings import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, (terms.PRODUCT,), terms.COLUMNS, terms.rules, terms.objections, joins_tariffs=True)
