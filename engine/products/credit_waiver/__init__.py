"""The retirement credits of a disabled member, which the insurer pays until the reference age."""

from suffisa.engine.products.credit_waiver import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, (terms.PRODUCT,), rules=terms.rules, joins_tariffs=True)
