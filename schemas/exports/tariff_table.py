"""Tariffs as a table: one row a tariff, and one column a key."""

import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

import polars as pl
from pydantic import ValidationError

from suffisa.schemas.cells.columns import Column, Kind
from suffisa.schemas.exports.export import ListKind
from suffisa.schemas.exports.small_lists import SmallLists
from suffisa.schemas.faults import FILE, ROW, FaultLog, Place
from suffisa.schemas.overrides import FLAG, Override, with_overrides
from suffisa.schemas.reading.toml_file import explained
from suffisa.schemas.rules import unread_marker
from suffisa.schemas.settings.closing import Closing
from suffisa.schemas.settings.tariffs import Tariff

NAME, NOTE = "tariff", "note"
_NEEDED = [key for key, about in Tariff.model_fields.items() if about.is_required()]
_LISTS = ("conversion_rates", "states", "transitions")
TARIFFS = ListKind(
    "the tariff table",
    identifying=("product", "business", "basis"),
    other_columns="refused",
    currency_advice="give its amounts in that currency",
)


@dataclass
class TariffTable:
    tariffs: dict[str, Tariff] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    """The row of each tariff, sound or not."""

    def log_objection(self, objection: str, closing_file: str, log: FaultLog) -> None:
        """One of the form `tariffs.NAME.key: cause` goes to its cell, if the tariff stands in this table."""
        path, _, cause = objection.partition(": ")
        name, _, key = path.removeprefix("tariffs.").rpartition(".")
        if path.startswith("tariffs.") and (row := self.places.get(name)):
            log.add_place(f"{key} {cause}", Place(row.file, row.row, key, f"tariff {name}"))
        else:
            log.add(closing_file, objection)


def read_tariff_table(
    lists: SmallLists, closing: Closing, log: FaultLog, overrides: Sequence[Override] = ()
) -> TariffTable:
    """An empty cell is a key left out. The faults go to `log`, and the sound tariffs are returned all the same."""
    layout, table = closing.layout(_columns(), others=(NOTE, *closing.own_columns)), TariffTable()
    rows = lists.read("tariff_table", closing.tariff_table or (), TARIFFS, layout, closing, log)
    in_closing = {name.casefold() for name in closing.tariffs}
    for cells in () if rows is None else rows.filter(pl.col(NAME).is_not_null()).iter_rows(named=True):
        name, row = cells[NAME], Place(cells[FILE], cells[ROW])
        if first := table.places.get(name):
            again = f"{name}, as in {f'{first.file}, ' * (first.file != row.file)}row {first.row}"
            log.add_place("tariff stands twice in the table", Place(row.file, row.row, NAME, again))
        elif name.casefold() in in_closing:
            log.add_place("tariff also stands under [tariffs]; keep one", Place(row.file, row.row, NAME, name))
        else:
            table.places[name] = row
            if tariff := _tariff(cells, row, log, [each for each in overrides if each.path[1] == name]):
                table.tariffs[name] = tariff
    return table


def _tariff(cells: dict[str, Any], row: Place, log: FaultLog, overrides: list[Override]) -> Tariff | None:
    keys = {key: cells[key] for key in Tariff.model_fields if cells[key] is not None}
    sound = not any(cells.get(unread_marker(key)) for key in Tariff.model_fields)
    overridden = {key for each in overrides for key in each.path[2:3]}
    if lacking := [key for key in _NEEDED if key not in (*keys, *overridden)]:
        usual = [key for key in ("table", "technical_rate") if key not in keys and "product" in lacking]
        cause = f"a tariff needs {', '.join(lacking)}" + (f", and most products {' and '.join(usual)}" if usual else "")
        log.add_place(cause, Place(row.file, row.row, ", ".join(lacking), f"empty for {cells[NAME]}"), always=True)
    for key in keys.keys() & _LISTS:
        try:
            keys[key] = tomllib.loads(f"list = {keys[key]}")["list"]
        except (ValueError, RecursionError):
            cause = f"{key} is not a list as closing.toml has it: [{{ mandatory = 0.068, extra = 0.05 }}]"
            log.add_place(cause, Place(row.file, row.row, key, keys.pop(key)[:120]))
            sound = False
    try:
        tariff = Tariff.model_validate(
            with_overrides({"tariffs": {cells[NAME]: keys}}, overrides)["tariffs"][cells[NAME]]
        )
    except ValidationError as errors:
        for key, cause in explained(Tariff, errors):
            if key in overridden:
                log.add(FLAG, f"tariffs.{cells[NAME]}.{key}: {cause}")
            elif key not in lacking:
                log.add_place(f"{key} {cause}", Place(row.file, row.row, key, f"tariff {cells[NAME]}"))
        return None
    return tariff if sound else None


def _columns() -> tuple[Column, ...]:
    name = Column(NAME, "text", required=True, aliases=("name", "tarif", "tariffa"))
    return name, *(Column(key, _kind(key), currency_from=()) for key in Tariff.model_fields)


def _kind(key: str) -> Kind:
    types = set() if key in _LISTS else set(_types_in(Tariff.model_fields[key].annotation))
    kinds: dict[type, Kind] = {bool: "flag", int: "whole", float: "amount" if key == "policy_fee" else "rate"}
    return next((kind for python_type, kind in kinds.items() if python_type in types), "text")


def _types_in(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type):
        yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)
