"""What the user says about a file of interest rates where the file itself leaves it open."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from suffisa.schemas.cells.columns import Layout
from suffisa.schemas.market.labels import RATE_NAMES


@dataclass(frozen=True)
class Choices:
    unit: str | None = None
    compounding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column or series to read, by currency; under "" for any."""
    flag: str | None = "--"
    """How the flags for this file start; None in a closing."""
    par: bool | None = None
    """Whether they are par rates. Unless it is said, they are taken for zero rates."""
    settings: Layout = field(default_factory=lambda: Layout(()))
    """How dates are written, and which columns are the user's own."""
    rate_names: tuple[str, ...] = RATE_NAMES
    """A column of just such a name goes before any other."""
    is_stored: bool = False
    """Whether an earlier run read the file, so that a newer check only warns."""

    def to_set(self, key: str, value: str) -> str:
        """The line of TOML or the flag that says so."""
        if self.flag is None:
            return f'set curve_{key} = "{value}" under [market]'
        return "add --percent" if (self.flag, value) == ("--", "percent") else f"add {self.flag}{key} {value}"

    def to_pick(self, column: str, currency: str | None) -> str:
        if self.flag is None:
            return f'set curve_columns.{currency} = "{column}" under [market]'
        return f'add {self.flag}column "{column if self.flag == "--" else f"{currency}={column}"}"'

    def to_read_par(self) -> str:
        if self.flag is None:
            return 'set curve_rates = "par" under [market], and else curve_rates = "zero"'
        return "convert them, or add --par to curve"

    def to_name(self, reference: str) -> str:
        return f'set curves = "{reference}" under [market]' if self.flag is None else f'name it as "{reference}"'
