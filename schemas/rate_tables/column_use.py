"""Which columns of a file the tables of a closing read, so that those that none reads are named once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from suffisa.schemas.reading.files import InputFile

_NAMED = 8
Columns = Mapping[int, str]
"""Headings by column number."""


@dataclass
class _Sheet:
    file: InputFile
    rates: dict[tuple[int, str], None] = field(default_factory=dict)
    read: set[tuple[int, str]] = field(default_factory=set)
    passed_over: dict[tuple[int, str], None] = field(default_factory=dict)


@dataclass
class ColumnUse:
    sheets: dict[tuple[Path, str | None], _Sheet] = field(default_factory=dict)

    def note(self, file: InputFile, title: str | None, rates: Columns, read: Columns, passed_over: Columns) -> None:
        """What one table did with a text file, or with the worksheet of that title."""
        sheet = self.sheets.setdefault((file.path, title), _Sheet(file))
        sheet.rates |= dict.fromkeys(rates.items())
        sheet.read |= read.items()
        sheet.passed_over |= dict.fromkeys(passed_over.items())

    def warn_of_unread(self) -> None:
        for sheet in self.sheets.values():
            if unread := [column for column in sheet.passed_over if column not in sheet.read]:
                sheet.file.warnings.append(
                    f"the rates are read from {_listed(list(sheet.rates))}, and not from {_listed(unread)}; "
                    "pick others with `columns`, or list these under own_columns"
                )


def _listed(columns: list[tuple[int, str]]) -> str:
    names = [repr(heading) if heading else f"column {number}" for number, heading in columns]
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
