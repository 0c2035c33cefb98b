"""Unit-linked covers with a guaranteed maturity or death benefit, which are valued by simulation."""

from suffisa.engine.products.guaranteed import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, (terms.PRODUCT,), terms.COLUMNS, terms.rules, terms.objections)
