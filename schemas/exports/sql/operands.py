"""The headers of an expression, and the column as which each is read."""

from dataclasses import dataclass, field, replace

import polars as pl

from suffisa.schemas.cells import units
from suffisa.schemas.cells.columns import NUMERIC, Column, Layout
from suffisa.schemas.cells.dates import NO_DATE as NO_SUCH_DATE
from suffisa.schemas.cells.parsing import EMPTY, Style, as_text, parse
from suffisa.schemas.exports.sql.evaluation import KINDS, Evaluation, Operand
from suffisa.schemas.exports.sql.functions import DTYPES, Type
from suffisa.schemas.exports.sql.roles import holds_its_unit, with_roles
from suffisa.schemas.exports.sql.tree import Role, tree_of

NO_DATE = r"^0+([./-]0+){2}$"
_SAMPLE = 1000


@dataclass
class Operands:
    """Stands in for the rows, and notes what an expression asks of them."""

    read_as: list[Operand] = field(default_factory=list)
    left_open: list[str] = field(default_factory=list)
    """The headers whose cells decide on their type."""
    remarks: list[str] = field(default_factory=list)

    def read(self, operand: Operand, rows: pl.Series) -> pl.Series:
        self.read_as.append(operand)
        return pl.Series(dtype=DTYPES[operand.type])

    def type_by_cells(self, header: str) -> Type | None:
        self.left_open.append(header)
        return None

    def is_stored_as_number(self, header: str) -> bool:
        return False

    def fault(self, cause: str, rows: pl.Series) -> None:
        """There are no rows."""

    def loses_an_amount(self, rows: pl.Series) -> None:
        """There are no rows."""

    def remark(self, cause: str) -> None:
        self.remarks.append(cause)

    @property
    def possible(self) -> list[Operand]:
        """Each way in which a header may be read."""
        open_types: tuple[Type, ...] = ("number", "date")
        known = {(each.header, each.type) for each in self.read_as}
        further = [(header, kind) for header in self.left_open for kind in open_types if (header, kind) not in known]
        return list(dict.fromkeys([*self.read_as, *(Operand(header, kind, Role()) for header, kind in further)]))


def operands_of(sql: str, target: Column, scale: float = 1) -> Operands:
    """By working it out for no rows. Raises a ValueError with the cause."""
    found = Operands()
    result = Evaluation(found, 0).result(with_roles(tree_of(sql), scale), type_of(target), pl.Series(dtype=pl.Boolean))
    if target.kind in NUMERIC and result.dtype == pl.Date:
        raise ValueError(f"gives a date, and {target.name} is a number")
    for operand in (operand for operand in found.read_as if operand.type == "number"):
        holds_its_unit(operand.header, operand.role)
    return found


def type_of(column: Column) -> Type:
    types: dict[str, Type] = {"date": "date", "flag": "flag"}
    return "number" if column.kind in NUMERIC else types.get(column.kind, "text")


def column_of(operand: Operand, target: Column) -> Column:
    """A term is read as the result's own column is, with its codes. Any other header goes by its own unit."""
    header = operand.header
    if operand.role.is_term and operand.type == type_of(target) != "text":
        kind = "amount" if target.kind == "whole" else target.kind
        return replace(target, kind=kind, required=False, is_count=not target.is_money)
    if operand.type != "number":
        return Column("", KINDS[operand.type], years=(-125, 90), open_ended=True)
    return factor_column(header)


def factor_column(header: str) -> Column:
    if units.rate_unit(header):
        return Column("", "rate")
    return Column("", "amount", is_count=not units.money_unit(header), is_factor=True)


def unit_scale(operand: Operand) -> float:
    """The constant that does the work of its unit; 1 if there is none."""
    if operand.type != "number" or not holds_its_unit(operand.header, operand.role):
        return 1
    unit = units.money_unit(operand.header) or units.rate_unit(operand.header)
    in_thousands = [constant for constant in operand.role.constants if constant in (1e3, 1e6) and operand.role.is_term]
    return 10.0**unit.exponent if unit else next(iter(in_thousands), 0.01)


def type_by_cells(cells: pl.Series, style: Style, layout: Layout) -> Type | None:
    """What most of a column's first cells are; None if all are empty."""
    if cells.dtype.is_temporal() or cells.dtype == pl.Boolean:
        return "date" if cells.dtype.is_temporal() else "flag"
    text = as_text(cells).drop_nulls()
    text = text.filter(~text.is_in(EMPTY) & ~text.str.contains(NO_DATE)).head(_SAMPLE)
    if text.is_empty():
        return None
    text = text.filter(text != "0") if (text != "0").any() else text  # It may stand for no date.
    if text.str.contains(r"^\d{16,}$").any():
        return "text"  # A long id, which a float would not hold.
    days = parse(text, Column("", "date", open_ended=True), Style(date_order="dmy"), layout)
    is_a_day = ~days.faults.get(NO_SUCH_DATE, text.is_null()).fill_null(False)
    if (is_a_day & text.str.contains(r"^\d{8}$")).all():
        return "date"
    bare = text.str.replace(r"^[A-Z]{3} | [A-Z]{3}$|[€$£]|^S?Fr\.|[.,][-–]$", "").str.strip_chars()
    if 2 * parse(bare, Column("", "rate"), style, layout).values.count() > len(text):
        return "number"
    return "date" if 2 * int(is_a_day.sum()) > len(text) else "text"
