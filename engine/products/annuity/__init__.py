"""Annuities and pensions: immediate or deferred, guaranteed, reversionary, increasing, or with a refund.

The settlement values of a deferred annuity have a file of their own in each reading.
"""

from suffisa.engine.products.annuity import terms
from suffisa.engine.projection.family import Family

FAMILY = Family(__name__, terms.PRODUCTS, terms.COLUMNS, terms.rules, terms.objections, joins_tariffs=True)
