"""A product as data: the tariff gives its states and transitions, and the basis their best estimates."""

from suffisa.engine.products.multi_state import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, (terms.PRODUCT,), terms.COLUMNS, terms.rules, terms.objections)
