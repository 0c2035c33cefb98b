"""Find rows that are complete, and yet only add up others. They would count those twice."""

from itertools import pairwise

import numpy as np
import polars as pl

from suffisa.schemas.arrays import Floats
from suffisa.schemas.cells.parsing import as_text
from suffisa.schemas.exports.export import Export
from suffisa.schemas.exports.mapped import Mapped
from suffisa.schemas.faults import FILE, ROW, VALUE, FaultLog
from suffisa.schemas.reading.reader import TOTAL_WORDS

_WORD = rf"(grand|sub|zwischen|sous|gesamt|end)?\W?({TOTAL_WORDS})"
_SAYS_TOTAL = rf"(?i)^\W*({_WORD}\b|gesamt|Σ)|\b{_WORD}\W*$|∑"
_NAMES_AN_ISSUER = r"(?i)^total\s?(energies|capital|return|s\.?[ae])\b"
_ADVICE = "exclude it under [[rows]], or keep it with a rule that has `set = {}`"
_MOST_SUSPECTS, _MOST_CLASSES = 2000, 50


def check_subtotals(mapped: Mapped, export: Export, faults: FaultLog, findings: FaultLog) -> None:
    """One that says so and has the sum is refused. With only one of the two signs, it is a warning."""
    rows = mapped.rows
    raw = mapped.raw
    name = export.kind.totals[0]
    texts = [as_text(raw[field]) for field in mapped.sheet.fields if raw.schema[field] == pl.String]
    labels = pl.repeat(None, rows.height, dtype=pl.String, eager=True)
    for text in texts:
        labels = labels.fill_null(text.set(~text.str.contains(_SAYS_TOTAL).fill_null(False), None))
    kept = [key for key, rule in export.rules.items() if rule.where and not rule.exclude and not rule.given]
    is_open = ~raw.with_columns(pl.any_horizontal(False, *kept).alias(VALUE))[VALUE].to_numpy()
    amounts, says_so = rows[name].fill_null(0).to_numpy(), labels.is_not_null().to_numpy() & is_open
    adds_up = np.zeros(rows.height, bool)
    classes = [text for text in texts if text.n_unique() <= _MOST_CLASSES]
    is_an_issuer = labels.str.contains(_NAMES_AN_ISSUER).fill_null(False).to_numpy()
    for row in np.flatnonzero(says_so & ~is_an_issuer & (amounts != 0))[:_MOST_SUSPECTS]:
        adds_up[row] = _is_a_sum(int(row), amounts[row], np.where(says_so, 0, amounts), classes)
    places = rows.select(FILE, ROW, labels.alias(VALUE))
    cause = f"the row looks like a totals row, and its {name} is the sum of others; {_ADVICE}"
    (findings if export.layout.only_warns else faults).add_rows(None, cause, places.filter(adds_up))
    unnamed = _unnamed_sums(amounts, texts) & ~says_so & is_open
    doubtful = (says_so & ~adds_up & (amounts != 0)) | unnamed
    findings.add_rows(None, f"the row may be a totals row; if so, {_ADVICE}", places.filter(doubtful))


def _is_a_sum(row: int, total: float, others: Floats, classes: list[pl.Series]) -> bool:
    """Of some rows just above or below it, of all, or of those that have one of its cells."""
    runs = [np.cumsum(others[:row][::-1]), np.cumsum(others[row + 1 :])]
    alike = [others[text.eq_missing(text[row]).to_numpy()].sum() for text in classes]
    # Each of the rows may have been rounded to a franc.
    rounding = min(0.5 * np.sqrt(len(others)), abs(total) * 1e-3) + 0.005
    return bool((np.abs(np.concatenate([*runs, [others.sum()], alike]) - total) <= rounding).any())


def _unnamed_sums(amounts: Floats, texts: list[pl.Series]) -> np.ndarray:
    """Rows that lack the name that nearly all others have, and add up the two or more rows since the last such."""
    found = np.zeros(len(amounts), bool)
    for text in (text for text in texts if text.has_nulls() and text.n_unique() > 0.9 * text.count() > 0):
        for before, row in pairwise([-1, *text.is_null().arg_true().head(_MOST_SUSPECTS)]):
            above = amounts[before + 1 : row]
            found[row] |= len(above) > 1 and amounts[row] != 0 and abs(above.sum() - amounts[row]) < 0.01 * len(above)
    return found
