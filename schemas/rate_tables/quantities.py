"""What else a life table prints beside its rates, and how to know each quantity by its name or by its course."""

import re
from enum import Enum

import numpy as np

from suffisa.schemas.arrays import Floats
from suffisa.schemas.reading.text import unaccented


class Quantity(Enum):
    """As a message names it."""

    SURVIVAL = "chances of survival (px = 1 − qx)"
    SURVIVORS = "survivors (lx)"
    DEATHS = "numbers of deaths (dx)"
    EXPECTANCY = "the life expectancy (ex)"
    COMMUTATION = "commutation values or present values"
    FORCE = "forces of mortality or central death rates (μx, mx)"
    FALLING = "a quantity that falls with age"
    INCIDENCE = "rates of disablement (ix)"
    MARRIED = "shares of the married (wx)"


RATES_OF_USE = {"incidence": Quantity.INCIDENCE, "married": Quantity.MARRIED}
"""These are rates too, but for one use only."""


def _symbol(letters: str) -> str:
    """Such as px, p_x, p(y) or px2020."""
    return rf"(?<![^\W\d_])(?:{letters})[_(]?[xy](?![^\W\d_])"


_COMMUTATION_SYMBOL = re.compile(_symbol("[DNCSR]"))
_NAMES = {
    Quantity.EXPECTANCY: rf"{_symbol('e°?')}|expectanc|expectation of life|lebenserwartung"
    r"|lebensdauer|esperance|speranza",
    Quantity.COMMUTATION: r"[ck]omm?utat|commutaz|diskontierte|barwert|present value|annuity (?:value|factor)",
    Quantity.SURVIVAL: rf"{_symbol('p')}|^p$|\b1 ?[-−–] ?[qi]|erleben|surviv(?:al|ing)|survie|sopravviv(?:enza|ere)"
    r"|verbleib\w*wahrsch|persisten|maintien",
    Quantity.FORCE: rf"{_symbol('mu|μ|m')}|^(?:mu|μ)\b|\bforces? (?:of|de)\b|forza di|intensit|hazard|in?stantane"
    r"|central (?:death|mortality|rate)|(?:taux|tass[oi]) centra|zentrale sterbe|sterbeziffer",
    Quantity.DEATHS: rf"{_symbol('d')}|^(?:deaths|deces|decessi|morti)\b(?! ?(?:per|pour|par|/))|number of deaths"
    r"|nombre de deces|numero d\w+ (?:decessi|morti)|(?:ge|ver)storbene|(?:todes|sterbe)fa?e?lle|\btote\b",
    Quantity.INCIDENCE: rf"^{_symbol('i')}|invalidisierung|incidence|incidenza",
    Quantity.MARRIED: rf"^{_symbol('w|h')}|^(?:married|verheirat|marie|coniugat)",
}
_NAMES_RATES = re.compile(
    rf"(?<![-−–])(?<![-−–] ){_symbol('q')}|sterbe(?:ns)?wahrsch|probabilit\w+ (?:of death|de deces|di morte)"
)

ADULT, MIDDLE_AGE, OLD = 20, 40, 70
_FEWEST_AGES = 10
_LONGEST_LIFE = 120
_UNITS = (1, 100, 1000)
"""Certainty as a fraction, in per cent and in per mille."""
NEARLY_CERTAIN = 0.9


def quantity_named(text: str) -> Quantity | None:
    """By a heading or a title, unless that also speaks of the chance to die."""
    folded = unaccented(text[:300])
    if _NAMES_RATES.search(folded):
        return None
    if _COMMUTATION_SYMBOL.search(text[:300]):
        return Quantity.COMMUTATION
    return next((quantity for quantity, names in _NAMES.items() if re.search(names, folded)), None)


def quantity_by_course(ages: Floats, figures: Floats) -> Quantity | None:
    """Of figures by rising age, in any unit. An adult's chance to die rises with age, and none of these does."""
    is_adult = (ages >= ADULT) & (figures > 0)
    adult_ages, adult = ages[is_adult], figures[is_adult]
    if len(adult) < _FEWEST_AGES:
        return None
    steps = np.diff(adult)
    if (steps < 0).sum() >= max(0.9 * (steps != 0).sum(), _FEWEST_AGES / 2):
        return _falling(figures, adult_ages, adult)
    if _rises_and_dies_out(adult_ages, adult):
        return Quantity.DEATHS
    before_old_age = adult[adult_ages < OLD]
    is_nearly_certain = len(set(before_old_age)) > 1 and np.median(before_old_age) > NEARLY_CERTAIN and adult.max() <= 1
    return Quantity.SURVIVAL if is_nearly_certain else None


def _falling(figures: Floats, adult_ages: Floats, adult: Floats) -> Quantity:
    highest, first_steps = figures.max(), np.diff(adult[:_FEWEST_AGES])
    # A year older, a life has almost a year less to live.
    if highest <= _LONGEST_LIFE and -1 <= np.median(first_steps) <= -0.6 and adult[0] + adult_ages[0] < _LONGEST_LIFE:
        return Quantity.EXPECTANCY
    # Interest makes Dx and Nx fall faster than young adults die.
    if highest > _UNITS[-1] and adult_ages[0] < MIDDLE_AGE and np.median(first_steps) < -0.009 * adult[0]:
        return Quantity.COMMUTATION
    is_near_certainty = any(NEARLY_CERTAIN * unit < highest <= unit for unit in _UNITS)
    starts_at_radix = figures[0] in _UNITS and figures[1] < figures[0]
    dies_out = adult[-1] < 0.02 * highest
    if highest > _UNITS[-1] or (is_near_certainty and (starts_at_radix or dies_out)):
        return Quantity.SURVIVORS
    return Quantity.SURVIVAL if is_near_certainty else Quantity.FALLING


def _rises_and_dies_out(ages: Floats, figures: Floats) -> bool:
    """Most die in old age, and after that ever fewer are left to die."""
    peak = int(figures.argmax())
    after = figures[peak:]
    return bool(ages[peak] >= OLD and (np.diff(after) < 0).sum() >= _FEWEST_AGES and after[-1] < after[0] / 3)
