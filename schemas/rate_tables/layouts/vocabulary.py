"""What the headings, titles and cells of a published table mean."""

import re
from dataclasses import dataclass
from functools import lru_cache

from suffisa.schemas.cells.columns import plain
from suffisa.schemas.reading.text import unaccented

ULTIMATE = 999
"""The duration of a column that follows the select period, however long that is."""
UNISEX = "U"
KEYS = ("sex", "year", "birth_year", "duration")


def _listed(text: str) -> frozenset[str]:
    return frozenset(text.split())


_USUAL_MEN = _listed("men male males m man h manner maenner mann hommes homme")
_USUAL_WOMEN = _listed("women female females f woman w frauen frau femmes femme")
USUAL_NAMES = {
    name: ours
    for ours, names in {
        "sex": ["sex", "gender", "geschlecht", "sexe"],
        "age": ["age", "x", "alter", "attainedage"],
        "duration": ["duration", "dauer", "duree"],
        "year": ["year", "jahr", "annee", "calendaryear"],
        "rate": ["rate", "q", "qx", "taux"],
        "trend": ["trend", "lambda", "tendance"],
        "men": [q + word for word in _USUAL_MEN for q in ("", "q", "qx", "rate")],
        "women": ["qy", *(q + word for word in _USUAL_WOMEN for q in ("", "q", "qx", "rate"))],
        "trend_men": [name for word in _USUAL_MEN for name in (f"trend{word}", f"{word}trend")],
        "trend_women": [name for word in _USUAL_WOMEN for name in (f"trend{word}", f"{word}trend")],
    }.items()
    for name in names
}
"""The headings of the manual's own layouts. A column so named goes before one that only has a telling word."""

_MEN = _USUAL_MEN | _listed(
    """mannlich maennlich mannliche mannl herren herr masculin masculins masc uomo uomini maschio maschi maschile mas
    hombre hombres varones homens masculino mannen mens gents boys"""
)
_WOMEN = _USUAL_WOMEN | _listed(
    """weiblich weibliche weibl damen dames feminin feminins feminine fem donna donne femmina femmine femminile mujer
    mujeres mulheres femenino feminino vrouw vrouwen kvinnor kvinder kvinner womens ladies girls"""
)
_BOTH = _listed("unisex unisexe total totale both insgesamt gesamt zusammen ensemble")
_SEXES = dict.fromkeys(_MEN, "M") | dict.fromkeys(_WOMEN, "F") | dict.fromkeys(_BOTH, UNISEX)
_TABLE_NAME = re.compile(r"(gk|gr|ek|er|ero|tg)([mhf])")
"""GKM and GKF, ERM and ERF, TGH and TGF: the last letter is the sex."""

_QUANTITIES = {
    "companion": _listed(
        """dx dy ex ey mx my ax ay px py tx ty nx cx sx fx mu mux logmx deaths exposure exposures expectancy central
        lebenserwartung lebensdauer esperance speranza gestorbene verstorbene todesfalle sterbefalle sterbeziffer
        uberlebenswahrscheinlichkeit survival survie population bevolkerung"""
    ),
    "trend": _listed("trend trends lambda λ tendance tendenza trendfaktor trendfunktion"),
    "improvement": _listed("improvement improvements verbesserung amelioration scale aax aay"),
    "survivors": _listed("lx ly survivors surviving uberlebende ueberlebende lebende survivants sopravviventi"),
    "rate": _listed(
        """q qx qy nqx qbar rate rates taux tasso quotient quotients mortality mortalite mortalita sterblichkeit
        sterblichkeiten sterberate sterbewahrscheinlichkeit sterbewahrscheinlichkeiten sterbenswahrscheinlichkeit
        todesfallwahrscheinlichkeit probability probabilite probabilita"""
    ),
}
_AGE = _listed("age ages alter altersjahr lebensalter eta edad x y anb alb")
_ATTAINED = _listed("attained att erreichtes atteint")
_ENTRY = _listed("entry issue eintrittsalter eintritt entree souscription select selection")
_FILLERS = _listed(
    "in im of at de d du der des di a l en the years jahre jahren ans annees anni exact vollendetes revolu"
)
_YEAR = _listed("year jahr annee anno kalenderjahr beobachtungsjahr calendar civile period periode")
_BIRTH = _listed(
    "birth birthyear yob born cohort cohorte kohorte jahrgang geburtsjahr geburtsjahrgang naissance nascita"
)
_DURATION = _listed("duration durations dur dauer duree durata policy versicherungsjahr selektionsjahr select sel")
_ULTIMATE = _listed("ultimate ult ultimo ultime schlusstafel")
_SELECT_NOTATION = re.compile(r"q?_?[({]?(?:\[[xy](?:-\d+)?\](?:\+(\d+))?|[xy]\+(\d+))")

_PER = r"\b(?:per|pro|pour|je|auf|sur|par)[\s_-]*"
_THOUSAND = r"(?<![\d.,'’])1[\s'’.,]?000(?![\s'’.,]?\d)"
_UNITS = {
    5: rf"{_PER}100[\s'’.,]?000\b|\b100[\s'’.,]?000\s*[*·×]?\s*q|\b10\^5\b",
    4: rf"‱|{_PER}10[\s'’.,]?000\b|\bbasis ?points?\b",
    3: rf"(?<!\d)(?<![.,]\d )(?<!\b\d )‰|\b[o0]/(?:oo|00)\b|%[o0]\b"
    rf"|{_PER}(?:mill?e?|thousand|tausend)\b|{_PER}{_THOUSAND}"
    rf"|{_THOUSAND}\s*[*·×x]?\s*\(?q|(?:[*·×]|\bx|q[xy]?|\bmal|\btimes)\s*{_THOUSAND}|\({_THOUSAND}\)"
    rf"|\b10\^3\b|10³|\btausendstel\b",
    2: rf"(?<!\d)(?<!\d )%|{_PER}(?:cent|cento|zent|100(?![\s'’.,]?\d))\b|\bpercentage\b|\bpct\b|\b100\s*[*·×]?\s*q",
}
UNIT_NAMES = {0: "fractions", 2: "per cent", 3: "per mille", 4: "per 10,000", 5: "per 100,000"}

_AGE_CELL = re.compile(
    r"(?i)\[?(\d{1,3})(?:[.,]0+)?\]?\s*(?:jahre?|years?|ans?|ann[oi])?\s*"
    r"(\+|(?:und|oder|and|or|et|ou|e|o|u\.)\s*(?:mehr|älter|over|more|older|plus|più|oltre))?"
)
_NUMBER = re.compile(r"[-+−]?[\d.,'’\s]*\d[.,]?(?:[eE][-+]?\d+)?\s*[%‰]?")


@dataclass(frozen=True)
class Meaning:
    role: str = ""
    """An age, one of KEYS, or a quantity such as `rate`; empty if no word tells."""
    sex: str | None = None
    year: int | None = None
    duration: int | None = None
    rest: tuple[str, ...] = ()
    """The other words, which tell one table of a file from the next."""

    def under(self, above: "Meaning") -> "Meaning":
        """With what a heading above it adds."""
        return Meaning(
            self.role or (above.role if above.role in _QUANTITIES else ""),
            self.sex or above.sex,
            self.year or above.year,
            above.duration if self.duration is None else self.duration,
            above.rest + self.rest,
        )


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    found = words(heading)
    sex = _only({_sex_of(word) for word in found} - {None, UNISEX}) or (UNISEX if _BOTH & {*found} else None)
    others = [word for word in found if word not in _SEXES and word not in _FILLERS]
    if role := _key_role(heading, others):
        return Meaning(role, sex or ("F" if others == ["y"] else None))
    role = next((role for role, known in _QUANTITIES.items() if known & {*others}), "")
    others = [word for word in others if word not in _QUANTITIES.get(role, ())]
    if (duration := _duration(heading, others)) is not None:
        return Meaning(role, sex, duration=duration)
    year = next((word for word in others if is_year(word)), None)
    rest = (word for word in others if word != year and not (year and word in _YEAR | _BIRTH))
    return Meaning(role, sex, int(year) if year else None, rest=tuple(rest))


def words(text: str) -> list[str]:
    """Without case, accents and units. `q(x)` is one word, and `qxMale` and `Frauensterblichkeit` are two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:300])
    for pattern in _UNITS.values():
        spaced = re.sub(pattern, lambda unit: f" {''.join(re.findall('q[xy]?', unit[0]))}", spaced, flags=re.I)
    joined = re.sub(r"\b([qldempatf])[\s(]+([xy])\b", r"\1\2", unaccented(spaced))
    return [part for word in re.findall(r"[^\W\d]+|\d+", joined) for part in _parted(word)]


def _parted(word: str) -> tuple[str, ...]:
    if named := _TABLE_NAME.fullmatch(word):
        return named[1], {"f": "women"}.get(named[2], "men")
    known = _QUANTITIES["rate"] | {"trend", "lx", "sterbetafel", "tafel"}
    for cut in range(1, len(word) * (word not in known and word not in _SEXES)):
        head, tail = word[:cut], word[cut:]
        if (head in known and tail in _SEXES) or (head in _SEXES and tail in known and cut > 1):
            return head, tail
    return (word,)


def _sex_of(word: str) -> str | None:
    return "F" if word in ("qy", "ly") else _SEXES.get(word)


def _only(sexes: set[str | None]) -> str | None:
    return next(iter(sexes)) if len(sexes) == 1 else None


def _key_role(heading: str, found: list[str]) -> str:
    named = {word for word in found if not word.isdigit()}
    corner = re.split(r"[/\\|]", heading)
    if len(corner) == 2 and (down := meaning(corner[0]).role) in ("age", "entry_age"):
        return down
    if re.fullmatch(r"(?i)(age|alter)?\s*\[[xy]\]", heading) or named == {"eintrittsalter"}:
        return "entry_age"
    if named & (_AGE | {"eintrittsalter"}) and named <= _AGE | _ATTAINED | _ENTRY:
        return "entry_age" if named & _ENTRY else "age"
    if not named or len(named) < len(found):
        return ""
    if named <= {"sex", "gender", "geschlecht", "sexe", "sesso", "sexo"}:
        return "sex"
    if named <= _YEAR | _BIRTH | {"generation"}:
        return "year" if named <= _YEAR else "birth_year"
    return "duration" if named <= _DURATION | _YEAR and not named & _ENTRY else ""


def _duration(heading: str, found: list[str]) -> int | None:
    if notation := _SELECT_NOTATION.search(heading.lower().replace(" ", "")):
        return int(notation[1] or notation[2] or 0)
    if _ULTIMATE & {*found}:
        return ULTIMATE
    numbers, named = [word for word in found if word.isdigit()], {word for word in found if not word.isdigit()}
    is_bare = re.fullmatch(r"\d+\s*\+?", heading)
    if len(numbers) == 1 and len(numbers[0]) <= 2 and (is_bare or (named and named <= _DURATION | _YEAR)):
        return int(numbers[0])
    return None


def sex_in_title(text: str) -> str | None:
    """A single letter counts only if it is all that the text says."""
    found = words(text)
    return _only({_SEXES.get(word) for word in found if len(word) > 1 or len(found) == 1} - {None, UNISEX})


def sex_in_cell(cell: str) -> str | None:
    said = meaning(cell)
    return said.sex if not said.rest or said.sex == UNISEX else None


def unit_in(text: str) -> int | None:
    """By how many places the point must move. The "34%" of a loading is a figure, and no unit."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:1000])
    spaced = re.sub(r"\b((?:19|20)\d\d) ?(?=[%‰])", r"\1, ", spaced)
    spaced = re.sub(r"(?i)(?<![\d.,])\d{1,3}([.,]\d+)? ?(prozent|promille|per ?cent|pour ?cent)", "", spaced)
    return next((places for places, pattern in _UNITS.items() if re.search(pattern, spaced, re.IGNORECASE)), None)


def is_of_another_quantity(clause: str) -> bool:
    """Whether it speaks of the trend, the survivors or the interest, and not of the rates."""
    is_of_interest = any(word in plain(clause) for word in ("zins", "interest", "interet"))
    return is_of_interest or (bool(meaning(clause).role) and not _QUANTITIES["rate"] & {*words(clause)})


def years_in(text: str) -> str | None:
    """What a text says of a table's years: `birth`, `calendar`, or `either`, since "generational" is said of both."""
    said = plain(text)
    birth = re.search("cohort|kohort|jahrgang|geburtsjahr|birth(?!day)|naissance|nascita", said)
    calendar = re.search("calendar|kalender|period|beobachtungsjahr|civile", said)
    if bool(birth) != bool(calendar):
        return "birth" if birth else "calendar"
    return "either" if birth or "generation" in said else None


def select_ages_in(text: str) -> str | None:
    """Whether the rows of a select table go by `entry` or by `attained` age, if its headings say."""
    compact = text.lower().replace(" ", "")
    if re.search(r"\[[xy]-\d", compact):
        return "attained"
    return "entry" if re.search(r"\[[xy]\]", compact) else "attained" if _ATTAINED & {*words(text)} else None


@lru_cache(maxsize=4096)
def age_in(cell: str) -> int | None:
    """Of `65`, `65 Jahre`, `65-66` or `110+`."""
    if (span := re.fullmatch(r"(\d{1,3})\s*[-–]\s*(\d{1,3})", cell)) and int(span[2]) == int(span[1]) + 1:
        return int(span[1])
    return int(found[1]) if (found := _AGE_CELL.fullmatch(cell)) else None


def is_open_age(cell: str) -> bool:
    return bool((found := _AGE_CELL.fullmatch(cell)) and found[2])


def is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(18|19|2[0-3])\d\d", cell))


def is_number(cell: str) -> bool:
    return len(cell) < 60 and bool(_NUMBER.fullmatch(cell))
