"""What a closing uses a table for."""

from collections.abc import Iterator

from suffisa.schemas.settings.closing import Closing
from suffisa.schemas.settings.tariffs import TABLE_KEYS

_USES = {
    "mortality": "mortality",
    "capital_mortality": "mortality",
    "annuity_mortality": "mortality",
    "disability_incidence": "incidence",
    "disability_exit": "exit",
    "disability_exit_in_payment": "exit",
    "married": "married",
}
"""By the key that names the table, or by the margin of its transition."""
_TARIFF_TABLES = {
    **dict.fromkeys(("disability_annuity", "credit_waiver"), "disability_exit"),
    **dict.fromkeys(("group_death", "group_disability"), "scale of premiums"),
}
"""The products whose tariff's `table` is something else than their mortality."""


def uses_of(name: str, closing: Closing) -> list[str]:
    """Some of mortality, incidence, exit and married."""
    return sorted({_USES[key] for key, table in _named_tables(closing) if table == name and key in _USES})


def _named_tables(closing: Closing) -> Iterator[tuple[str, str | None]]:
    for each in closing.bases.values():
        for risk_class in each.classes.values():
            yield from ((key, getattr(risk_class, key, None)) for key in _USES)
    for tariff in closing.tariffs.values():
        basis = closing.bases.get(tariff.basis)
        for owner, key in (key.split(".") for key in TABLE_KEYS):
            kind = _TARIFF_TABLES.get(tariff.product, "mortality") if key == "table" else key
            yield kind, getattr(tariff if owner == "tariff" else basis, key, None)
        for transition in tariff.transitions:
            yield transition.margin, transition.table
            if basis and (second_order := basis.transitions.get(transition.name)):
                yield transition.margin, second_order.table
