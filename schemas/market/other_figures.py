"""Find a curve that holds other figures than the zero rates, or the par rates, for which it is taken."""

import re
from statistics import median

from suffisa.schemas.faults import refusal
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.labels import PARAMETER
from suffisa.schemas.market.points import Point, Series, warn
from suffisa.schemas.reading.text import unaccented

FORWARDS, FACTORS, PRICES, PAR, SPREADS = "forward rates", "discount factors", "prices", "par rates", "spreads"
_NAMES = {
    FACTORS: r"(?:dis[ck]o[nu]\w*|abzins\w*|barwert|present value|pv|zero\w*|aufzins\w*|accumulation)[ .-]*fa[ck]tor"
    r"|(?:facteur|coefficient)s? d.(?:actualisation|escompte)|(?:fattor|coefficient)[ei] di (?:sconto|attualizzazione)"
    r"|^(?:df|[vpd] ?\((?:0, ?)?[tn]\)|deflator|fa[ck]tor|facteur|fattore)\b",
    FORWARDS: r"(?<!ultimate )forward|\bfwds?\b|termin(?:zins|kurve|satz|saetz|rendite)"
    r"|\b(?:taux|courbe|tass[oi]|curva)\b[\w' ]{0,20} a termi?n?e\b",
    PRICES: r"price|preis|\bprix\b|\bprezz[oi]\b|kurse?\b|\bcours\b|\bcors[oi]\b",
    PAR: r"swap|\birs\b|^par$|\bpar[ -]?(?:rate|yield|curve|coupon|satz|zins|rendite|kurve)|au pair"
    r"|\bpari(?:\b|satz|zins|rendite)|yields? to maturity|\bytm\b|verfallrendite|rendite (?:auf|bis) verfall"
    r"|rendement a l.echeance|rendimento a scadenza",
    SPREADS: r"^(?:credit |kredit)?(?:spreads?|aufschlag|marges?|ecarts?)\b",
}
_ZERO_RATES = re.compile(r"zero|spot|kassa|null[ -]?[ck]o?upon|comptant|a pronti")
_REMEDIES = {
    FORWARDS: "of one-year forwards f, the zero rate of n years is ((1 + f₁) ⋯ (1 + fₙ))^(1/n) − 1",
    FACTORS: "of a factor d, the zero rate of n years is d^(−1/n) − 1",
    PRICES: "of a zero bond's price p for 100, the zero rate of n years is (100 / p)^(1/n) − 1",
}
_LONGEST_TITLE = 8
"""In words. A longer text may speak of forward rates in passing."""
_FEWEST_MATURITIES = 3
_IMPLIED_RATES = (-0.0125, 0.08)
"""Discount factors give zero rates within these, from the shortest maturity on."""


def figure_named(text: str) -> str | None:
    """The other figure that a heading names. Zero bonds have prices and discount factors too."""
    words = unaccented(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:300]))
    found = next((figure for figure, names in _NAMES.items() if re.search(names, words)), None)
    return None if found in (PAR, SPREADS) and _ZERO_RATES.search(words) else found


def wrong_figure(name: str) -> str | None:
    """One that no flag makes a curve of. A quote of a swap rate is called a price too, so only its size can tell."""
    figure = figure_named(name)
    return figure if figure == FACTORS or (figure == FORWARDS and not _say_zero([name])) else None


def not_zero_rates(subject: str, figure: str) -> str:
    return f"{subject} holds {figure}, and not zero rates (spot rates); give those: {_REMEDIES[figure]}"


def check_figures(points: list[Point], has_unit: bool, choices: Choices) -> None:
    """Of the points that are read from one table: by their headings, by the texts around them, and by their size."""
    series = points[0].series
    own, around = _own_words(points), _texts_around(series)
    named = {figure_named(text) for text in own}
    by_size = _by_size(points)
    if by_size and {FACTORS, PRICES} & {*named, *map(figure_named, around)}:
        _object(series, not_zero_rates(series.title, by_size), choices)
    elif figure := FACTORS if FACTORS in named else wrong_figure(" / ".join(own)):
        _object(series, not_zero_rates(series.name or points[0].kind or series.title, figure), choices)
    elif PRICES in named and _are_near_par(points):
        _object(series, not_zero_rates(series.title, PRICES), choices)
    elif by_size:
        cause = not_zero_rates(f"by its figures, {series.title}", by_size)
        if not has_unit:
            unit = "percent" if by_size == FACTORS else "bp"
            raise refusal(series.table.name, f"{cause}. If they are rates after all, {choices.to_set('unit', unit)}")
        warn(series.table, cause)
    elif SPREADS in named:
        warn(series.table, f"{series.title} was read as zero rates, but is named as spreads over such rates")
    elif own and figure_named(own[-1]) == FORWARDS:
        warn(series.table, f"{own[-1]} speaks of forward rates, and was read as zero rates (spot rates)")
    elif not _say_zero(own):
        _check_forwards_around(series, around, choices)
    _check_par(series, own, around, choices)


def _object(series: Series, cause: str, choices: Choices) -> None:
    """An earlier release let it pass, so a stored run is only warned."""
    if not choices.is_stored:
        raise refusal(series.table.name, cause)
    warn(series.table, cause)


def _own_words(points: list[Point]) -> list[str]:
    """The headings, and the short words that stand in every row."""
    series = points[0].series
    in_rows = set.intersection(*(set(kind.split(" / ")) for kind in {point.kind for point in points}))
    return [*series.table.words(series.column), *sorted(words for words in in_rows if 0 < len(words.split()) <= 4)]


def _texts_around(series: Series) -> list[str]:
    """The sheet's name and the first line, then the other notes and the corner above the keys."""
    table = series.table
    corner = [word for column in table.keys.values() for word in table.words(column)]
    return [table.grid.title or "", *(table.notes or [""]), *corner]


def _say_zero(texts: list[str]) -> bool:
    return any(_ZERO_RATES.search(unaccented(text)) for text in texts)


def _check_forwards_around(series: Series, around: list[str], choices: Choices) -> None:
    table = series.table
    file_name = re.sub(r"[.-]", " ", table.grid.file.name.rsplit("/", 1)[-1])
    for place, text in enumerate([*around, file_name]):
        if figure_named(text) == FORWARDS and not PARAMETER.search(text):
            is_title = place < 2 and len(text.split()) <= _LONGEST_TITLE and not _say_zero([table.text])
            advice = 'If they are zero rates, head their column "zero rate"'
            if is_title:
                _object(series, f"{not_zero_rates(f'by its title {text!r}, it', FORWARDS)}. {advice}", choices)
            else:
                warn(table, f"speaks of forward rates, and was read as zero rates (spot rates). {advice}")
            return


def _check_par(series: Series, own: list[str], around: list[str], choices: Choices) -> None:
    """The nearest text that names either kind decides. A swap curve may be given in either way."""
    said = next((text for text in (*own, *around) if figure_named(text) == PAR or _say_zero([text])), None)
    if said is None:
        return
    is_par = not (_say_zero([said]) or _say_zero(own))
    if choices.par and not is_par and not any(figure_named(text) == PAR for text in own):
        warn(series.table, f"speaks of zero rates ({said[:60]}), but was read as par rates")
    elif choices.par is None and is_par:
        warn(series.table, f"{said[:60]} was read as zero rates; if they are par rates, {choices.to_read_par()}")


def _figures(points: list[Point]) -> list[tuple[float, float]]:
    """The maturities and bare numbers of the first day's curve."""
    cells = ((p.years, p.written.replace(",", ".")) for p in points if p.years and p.day == points[0].day)
    return sorted((years, float(cell)) for years, cell in cells if re.fullmatch(r"\d*\.?\d+", cell))


def _are_near_par(points: list[Point]) -> bool:
    """Of a zero bond or of a bond with coupons, for 100."""
    figures = [figure for _, figure in _figures(points)]
    return bool(figures) and 20 < median(figures) < 200


def _by_size(points: list[Point]) -> str | None:
    """Discount factors start from 1 and prices from 100, and each of their steps gives a sane forward rate."""
    curve, (low, high) = _figures(points), _IMPLIED_RATES
    if len({figure for _, figure in curve}) < _FEWEST_MATURITIES or not all(figure for _, figure in curve):
        return None
    for figure, par in ((FACTORS, 1.0), (PRICES, 100.0)):
        steps = zip([(0.0, par), *curve], curve, strict=False)
        forwards = [(before - after) / after / (end - start) for (start, before), (end, after) in steps if end > start]
        if all(low < forward < 2 * high for forward in forwards) and forwards[0] < high:
            return figure
    return None
