"""Learn from a whole file what its single cells leave open: decimal marks, date orders, day numbers and units."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from suffisa.schemas.cells import units
from suffisa.schemas.cells.columns import NUMERIC, Column, Layout
from suffisa.schemas.cells.dates import DAY_ZERO, HOME_ZONE, date_orders, latest_day_number
from suffisa.schemas.cells.numbers import decimal_marks
from suffisa.schemas.cells.parsing import Style, as_text, is_scalar, parse
from suffisa.schemas.faults import FaultLog
from suffisa.schemas.reading.files import InputFile

_LARGEST_SHARE, _LARGEST_INTEREST = 1.0, 0.2
_SHARES = ("degree", "mean_degree", "reversion", "extra_mortality", "delta", "volatility")


@dataclass(frozen=True)
class Use:
    """One of the file's fields as one of our columns."""

    field: str
    header: str
    column: Column
    dtype: pl.DataType
    scale: float = 1

    @property
    def is_text(self) -> bool:
        return self.dtype in (pl.String, pl.Categorical)


@dataclass
class Survey:
    file: InputFile
    layout: Layout
    uses: Sequence[Use]
    marks: dict[str, set[str]] = field(default_factory=dict)
    orders: dict[str, set[str]] = field(default_factory=dict)
    latest_day: dict[Use, int] = field(default_factory=dict)
    """The highest day number in each column of dates that has any."""
    largest_bare: dict[str, float] = field(default_factory=dict)
    """Under a header in per cent, the largest number that has no sign of its own."""

    @property
    def fields(self) -> list[str]:
        """Those that `look_at` needs."""
        wanted = (
            use
            for use in self.uses
            if (use.is_text and use.column.kind in NUMERIC)
            or (use.column.kind == "date" and (use.is_text or use.dtype.is_numeric()))
            or self._rate_unit(use)
        )
        return list(dict.fromkeys(use.field for use in wanted))

    def look_at(self, batch: pl.DataFrame) -> None:
        wanted, has_marks = set(self.fields), set()
        for use in (use for use in self.uses if use.field in wanted and batch[use.field].count()):
            cells = batch[use.field]
            if use.column.kind == "date" and is_scalar(use.dtype):
                distinct = as_text(cells.unique())
                self.orders.setdefault(use.field, set()).update(date_orders(distinct))
                if latest := latest_day_number(distinct):
                    self.latest_day[use] = max(self.latest_day.get(use, 0), latest)
            elif use.is_text and use.column.kind in NUMERIC and use.field not in has_marks:
                has_marks.add(use.field)
                self.marks.setdefault(use.field, set()).update(decimal_marks(cells.cast(pl.String)))
            if self._rate_unit(use):
                text = as_text(cells.unique())
                bare = parse(text.filter(~text.str.contains("[%‰]")), use.column, Style(), self.layout).values
                self.largest_bare[use.field] = max([self.largest_bare.get(use.field, 0), *bare.drop_nulls().abs()])

    def styles(
        self, usual_mark: str | None = None, day_zero: date | None = None, titles: Iterable[str] = ()
    ) -> dict[str, Style]:
        """A column settles its own decimal mark and date order, or else its file may."""
        layout, log = self.layout, FaultLog()
        mark_in_file = set().union(*self.marks.values()) or ({usual_mark} if usual_mark == "." else set())
        # An export's ends and starts are often all on the first of a month, and then follow its other dates.
        order_in_file = set().union(*self.orders.values()) if layout.is_export else set()
        usual = Style(day_zero=self._day_zero(day_zero, log))
        styles = {
            use.field: replace(
                usual,
                decimal_mark=layout.decimal_mark or _only(self.marks.get(use.field) or mark_in_file),
                date_order=layout.date_order or _only(self.orders.get(use.field) or order_in_file),
            )
            for use in self.uses
        }
        self._note_zones()
        of_title = self._title_unit(titles, log) if layout.reads_units else None
        for use in self.uses if layout.reads_units else ():
            if unit := self._unit(use, of_title, log):
                self.file.warnings.append(
                    f"{use.header} is read in {unit.written}, so times {10.0**unit.exponent:.10g}"
                )
                self.file.misread_before.append(f"the unit {unit.written} of {use.header} was passed over")
                styles[use.field] = replace(styles[use.field], exponent=unit.exponent)
        log.refuse_if_any()
        return styles

    def _day_zero(self, of_workbook: date | None, log: FaultLog) -> date | None:
        """Day numbers are Excel's, unless the closing says otherwise. Those of SAS look sixty years older."""
        if self.layout.day_numbers_from:
            return DAY_ZERO[self.layout.day_numbers_from]
        if self.latest_day and of_workbook == DAY_ZERO[1904]:
            self.file.misread_before.append("its day numbers were counted from 1900, and not from 1904")
            return of_workbook
        past = {use.header: use.column.name for use in self.latest_day if use.column.years[1] <= 0}
        latest = max((day for use, day in self.latest_day.items() if use.header in past), default=math.inf)
        if (today := self.layout.valuation_date) and latest <= (today - DAY_ZERO[1960]).days:
            cause = (
                f"the day numbers of {' and '.join(past)} all lie 60 years back if counted from 1900, as by Excel; "
                "set day_numbers_from under [files]: 1960 for SAS or Stata, 1970 for R or Unix, or 1900"
            )
            if "issue_date" in past.values():
                log.add(self.file.name, cause)
            else:
                self.file.warnings.append(cause)
        return None

    def _note_zones(self) -> None:
        for use in self.uses:
            if (zone := getattr(use.dtype, "time_zone", None)) not in (None, "UTC", "Etc/UTC", HOME_ZONE):
                self.file.misread_before.append(f"a Swiss midnight of {use.header} in the zone {zone} lost a day")

    def _title_unit(self, titles: Iterable[str], log: FaultLog) -> units.Unit | None:
        """A title may speak of a total as well as of the rows."""
        unit = next(filter(None, map(units.title_unit, titles)), None)
        if unit is None or self.layout.title_units is False:
            return None
        bare = [use for use in self.uses if not units.money_unit(use.header)]
        factors = [use.header for use in bare if use.column.is_factor]
        has_amounts = any(use.column.is_money and use.scale == 1 for use in bare)
        said = f"a title says that something is in {unit.written}"
        if self.layout.title_units is None and (factors or has_amounts):
            self._doubt(f"{said}; set title_units under [files]: true if the amounts below are, false if not", log)
        elif factors:
            advice = "set title_units = false, and give each amount its scale"
            log.add(self.file.name, f"{said}, and an expression leaves open whether {factors[0]} is; {advice}")
        return unit if self.layout.title_units else None

    def _doubt(self, cause: str, log: FaultLog) -> None:
        if self.layout.only_warns:
            self.file.warnings.append(cause)
        else:
            log.add(self.file.name, cause)

    def _unit(self, use: Use, of_title: units.Unit | None, log: FaultLog) -> units.Unit | None:
        """The one to apply. A `scale` in the closing is taken to hold the header's unit, if it can."""
        if use.column.is_money:
            unit = units.money_unit(use.header) or of_title
            if unit and use.scale != 1 and abs(math.log10(abs(use.scale) or 1) - unit.exponent) > 1.5:
                factor = f"{use.scale * 10.0**unit.exponent:.10g}"
                log.add(self.file.name, f"{use.header} is in {unit.written}, which its scale lacks; is {factor} meant?")
            return unit if use.scale == 1 else None
        unit, largest = self._rate_unit(use), self.largest_bare.get(use.field, 0)
        is_share = use.column.name in _SHARES
        if not unit or not largest or largest > (_LARGEST_SHARE if is_share else _LARGEST_INTEREST):
            return unit if largest else None
        doubt = f"{use.header} names the unit {unit.written}, and holds nothing above {largest:g}"
        if is_share:
            self.file.warnings.append(f"{doubt}, so it is read as fractions of 1")
        else:
            self._doubt(f"{doubt}; write the sign in each cell, or for fractions take it out of the header", log)
        return None

    def _rate_unit(self, use: Use) -> units.Unit | None:
        is_open = self.layout.reads_units and use.column.kind == "rate" and use.scale == 1 and is_scalar(use.dtype)
        return units.rate_unit(use.header) if is_open else None


def _only(choices: set[str]) -> str | None:
    return next(iter(choices)) if len(choices) == 1 else None
