"""Capital covers on two independent lives, which end with the first death or with the last."""

from suffisa.engine.products.two_lives import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, (), rules=terms.rules)
