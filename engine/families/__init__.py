"""The product families. Each is a module with its products, columns, rules and kernel."""

from suffisa.engine.families import annuity, capital

FAMILIES = (
    capital.FAMILY,
    annuity.FAMILY,
)
