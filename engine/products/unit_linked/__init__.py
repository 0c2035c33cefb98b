"""Unit-linked covers without a guarantee."""

from suffisa.engine.products.unit_linked import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, (terms.PRODUCT,), terms.COLUMNS, terms.rules)
