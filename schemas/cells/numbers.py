"""Numbers as people write them: 1'234.50, 1 234,50, 2.5%, CHF 100."""

import polars as pl

from suffisa.schemas.cells.columns import Kind
from suffisa.schemas.cells.units import ANY_CURRENCY

_SPACED = r"^\d{1,3}(['’‘ʼ´`\s]\d{3})+([.,]\d*)?$"
_POINTS_GROUP = r"^[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})$"
_COMMAS_GROUP = r"^[1-9]\d{0,2}((,\d{3})+\.\d*|(,\d{3}){2,})$"
_EITHER = r"^[1-9]\d{0,2}[.,]\d{3}$"
"""1.234 is a little over one in Zurich and over a thousand in Munich."""
_DIGITS = r"^(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_MAY_SHOW_A_COMMA = r",|\.\d{3}\."
_FIRST_CELLS = 200
_NEGATIVE = r"^-|-$|^\(.*\)$"

_SIGNS = {
    "CHF": r"Franken|francs?|S?Frs?\.?",
    "EUR": "€|Euros?",
    "USD": r"(?:US)?\$",
    "GBP": "£",
    "JPY": "¥",
    "CNY": "¥",
}
_SIGNS |= {"AUD": r"(?:AU?)?\$", "CAD": r"(?:CA?)?\$", "HKD": r"(?:HK)?\$", "NZD": r"(?:NZ)?\$", "SGD": r"S?\$"}
_SIGNS |= dict.fromkeys(("DKK", "NOK", "SEK"), r"kr\.?") | {"CZK": "Kč", "HUF": "Ft", "PLN": "zł", "ZAR": "R"}

TIMES_TEN_TO = "×10^"
"""116×10^3 is what a workbook shows as 116 TCHF."""
OWN_UNIT = "[%‰×]"
"""A cell with one of these takes no further unit from its header or title."""
OTHER_CURRENCY = (
    "shows another currency than its row's; give each row its currency in a column, and the closing [exchange_rates], "
    "or correct the cell or its number format"
)
AMBIGUOUS = 'could hold a decimal mark or a thousands mark; set decimal_mark = "." or "," under [files]'


def decimal_marks(cells: pl.Series) -> set[str]:
    """The decimal marks that a column's cells leave no doubt about."""
    cells = cells.drop_nulls()
    if len(cells) > _FIRST_CELLS and "." in _marks_of(cells.head(_FIRST_CELLS)):
        return {".", *_marks_of(cells.filter(cells.str.contains(_MAY_SHOW_A_COMMA)))}
    return _marks_of(cells)


def _marks_of(cells: pl.Series) -> set[str]:
    cells = cells.filter(cells.str.contains("[.,]"))
    # One of the usual spellings stands for them all, and only the few others need a closer look.
    for usual in (r"^-?[0-9']+\.[0-9]{1,2}$", r"^-?[0-9']+,[0-9]{1,2}$"):
        is_usual = cells.str.contains(usual)
        cells = pl.concat([cells.filter(~is_usual), cells.filter(is_usual).head(1)])
    if cells.is_empty():
        return set()
    bare = cells.unique().str.replace_all(r"^[^\d.,]*(Fr\.)?\D*?|[^\d]+$", "")
    bare = bare.str.replace(r"^[^\d.,]+", "")
    bare = bare.filter(~bare.str.contains(_EITHER) & ~bare.str.contains("[eE]"))
    by_points, by_commas = bare.str.contains(_POINTS_GROUP), bare.str.contains(_COMMAS_GROUP)
    seen = {
        ".": by_commas | (bare.str.contains(r"^[^.,]*\.\d+$") & ~by_points),
        ",": by_points | (bare.str.contains(r"^[^.,]*,\d+$") & ~by_commas),
    }
    return {mark for mark, rows in seen.items() if rows.any()}


def parse_numbers(cells: pl.Series, kind: Kind, decimal_mark: str | None, currency: str) -> tuple[pl.Series, pl.Series]:
    """The numbers in stripped text (null where there is none), and where a cell is ambiguous."""
    numbers = plain_numbers(cells, kind, decimal_mark)
    rows = (numbers.is_null() & cells.str.contains(r"\d")).fill_null(False).arg_true()
    ambiguous = pl.repeat(False, len(cells), eager=True)
    if len(rows):
        read = _read(cells.gather(rows), kind, decimal_mark, currency)
        numbers, ambiguous = numbers.scatter(rows, read["number"]), ambiguous.scatter(rows, read["ambiguous"])
    return numbers, ambiguous


def plain_numbers(cells: pl.Series, kind: Kind, decimal_mark: str | None) -> pl.Series:
    """Those that need no closer look, and null for any other cell."""
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() > cells.null_count():
        numbers = numbers.fill_null(_with_apostrophes(cells))
    if kind != "rate" and decimal_mark != ".":
        return numbers.set(cells.str.contains(r"^[+-]?[1-9]\d{0,2}\.\d{3}$").fill_null(False), None)
    return numbers


def _with_apostrophes(cells: pl.Series) -> pl.Series:
    """The usual Swiss spelling, which is worth a quick way of its own."""
    is_swiss = cells.str.contains(r"^-?[0-9]{1,3}(?:['’][0-9]{3})+(?:\.[0-9]*)?$")
    digits = cells.set(~is_swiss.fill_null(True), None).str.replace_many(["'", "’"], [""])
    return digits.cast(pl.Float64, strict=False)


def currency_sign(currency: str) -> str:
    """The pattern of a currency's code or sign beside an amount."""
    signs = [_SIGNS[currency]] if currency in _SIGNS else []
    return rf"(?i)\s*({'|'.join([*signs, pl.escape_regex(currency)])})\s*"


def in_other_currency(cells: pl.Series, currency: str) -> pl.Series:
    return cells.str.contains(r"\d") & cells.str.replace(currency_sign(currency), " ").str.contains(ANY_CURRENCY)


def _read(cells: pl.Series, kind: Kind, decimal_mark: str | None, currency: str) -> pl.DataFrame:
    text, exponent = pl.col("text"), pl.col("exponent")
    frame = pl.LazyFrame({"text": cells}).select(text.str.replace_all("[−–—]", "-"), exponent=pl.lit(""))
    frame = frame.with_columns(text.str.replace(TIMES_TEN_TO, "e", literal=True))
    if kind == "rate":
        unit = text.str.extract(r"([%‰])\)?$").replace_strict({"%": "e-2", "‰": "e-3"}, default="")
        frame = frame.select(text.str.replace(r"\s*[%‰](\)?)$", "$1"), exponent=unit)
    if kind == "amount":
        money = currency_sign(currency)
        frame = frame.with_columns(text.str.replace(money, " ").str.strip_chars().str.replace(r"[.,]-+$", ""))
    frame = frame.with_columns(
        text.str.replace(r"^[+-]\s*(.*)$|^\(\s*(.*?)\s*\)$|^(.*?)\s*-$", "$1$2$3"),
        sign=pl.when(text.str.contains(_NEGATIVE)).then(-1.0).otherwise(1.0),
    )
    either = text.str.contains(_EITHER) & (kind != "rate")
    groups = either & ~text.str.contains(decimal_mark or "?", literal=True)
    digits = (
        pl.when(groups)
        .then(text.str.replace("[.,]", ""))
        .when(text.str.contains(_SPACED))
        .then(text.str.replace_all(r"[^\d.,]", ""))
        .when(text.str.contains(_POINTS_GROUP))
        .then(text.str.replace_all(".", "", literal=True))
        .when(text.str.contains(_COMMAS_GROUP))
        .then(text.str.replace_all(",", "", literal=True))
        .otherwise(text)
        .str.replace(",", ".", literal=True)
    )
    frame = frame.with_columns(text=digits, ambiguous=either & (decimal_mark is None))
    # Shifting the exponent gives exactly the float of the plain spelling; dividing by 100 does not.
    number = (text + exponent).cast(pl.Float64, strict=False) * pl.col("sign")
    readable = text.str.contains(_DIGITS) & ~pl.col("ambiguous")
    return frame.select("ambiguous", number=pl.when(readable).then(number)).collect()
