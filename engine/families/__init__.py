"""The product families. Each is a module with its products, columns, rules and kernel."""

from suffisa.engine.families import active_lives, annuity, capital, disability, guaranteed, old_age_savings, unit_linked

FAMILIES = (
    capital.FAMILY,
    annuity.FAMILY,
    disability.FAMILY,
    active_lives.FAMILY,
    unit_linked.FAMILY,
    guaranteed.FAMILY,
    old_age_savings.FAMILY,
)
