"""The lines of a first closing.toml that name files: the covers, the lookups, and those that are not used."""

import os
from collections.abc import Iterator
from pathlib import Path

from suffisa.flows.standalone.init.book import Book
from suffisa.flows.standalone.init.extracts import Extract
from suffisa.flows.standalone.init.joined import Lookup
from suffisa.flows.standalone.init.toml_text import comment, in_rows, inline, one_or_more, quoted
from suffisa.schemas.faults import InputError
from suffisa.schemas.reading.files import Locator, path_from

_MOST_FOOTERS = 8
References = dict[Extract, list[str]]
"""What names each extract's files, from the closing's folder."""


def references(book: Book, source: Path, folder: Path) -> References:
    every = [*book.covers, *(lookup.extract for lookup in book.lookups)]
    named = {extract: _names([extract], source, folder.resolve()) for extract in every}
    together = _names(book.covers, source, folder.resolve())
    return named | {extract: together * (extract is book.covers[0]) for extract in book.covers}


def _names(extracts: list[Extract], source: Path, folder: Path) -> list[str]:
    """One name, if a folder holds these files and no others, and will not hold the closing."""
    files = [file for extract in extracts for file in extract.files]
    paths = [_whole(file.path) for file in files]
    top = Path(os.path.commonpath(paths))
    while "=" in top.name:  # A partition's folder gives a column.
        top = top.parent
    for place in () if any(file.sheet for file in files) else (_whole(source), top):
        if place.is_dir() and not folder.is_relative_to(place.resolve()) and _files_in(place) == set(paths):
            return [path_from(folder, place.resolve())]
    places = [path_from(folder, path.parent.resolve() / path.name) for path in paths]
    return [f"{place}#{file.sheet}" if file.sheet else place for place, file in zip(places, files, strict=True)]


def _whole(path: Path) -> Path:
    """Absolute, with a link left where it is."""
    return Path(os.path.normpath(path.absolute()))


def _files_in(place: Path) -> set[Path]:
    try:
        return {_whole(file.path) for file in Locator(place).many(str(place))}
    except InputError:
        return set()


def unused_lines(book: Book) -> list[str]:
    names = ", ".join(name for extract in book.unused for name in extract.names)
    return comment(f"Not used, as they seem to hold neither covers nor their columns: {names}") if names else []


def lookup_lines(book: Book, named: References) -> Iterator[str]:
    if book.lookups:
        yield "# Each lookup adds another file's columns to the rows, in order. `on` is the key, or { ours = theirs }."
    for lookup in book.lookups:
        lines = ["[[lookups]]", f"file = {one_or_more(named[lookup.extract])}", *_settings(lookup)]
        if lookup.person == "other":
            yield from comment(
                f"{next(iter(lookup.on))} seems to lead to the policyholder or a beneficiary, and not the insured."
            )
        yield from (line for doubt in lookup.doubts for line in comment(f"To decide: {doubt}."))
        yield from (line if lookup.is_active else f"# {line}" for line in lines)
        yield ""


def _settings(lookup: Lookup) -> Iterator[str]:
    is_same = all(ours == theirs for ours, theirs in lookup.on.items())
    yield f"on = {one_or_more(list(lookup.on)) if is_same else _texts(lookup.on)}"
    if lookup.prefix:
        yield f"prefix = {quoted(lookup.prefix)}"
    if lookup.spread:
        yield f"spread = {_texts(dict(zip(('names', 'values'), lookup.spread, strict=True)))}"
    if lookup.sums:
        yield f"sum = {_texts({f'{header} total': header for header in lookup.sums})}"
    if lookup.where:
        yield f"where = {inline({header: _cell(cell) for header, cell in lookup.where.items()})}"
    if rules := list(_exclusions(lookup.extract)):
        yield f"rows = [{', '.join(rules)}]"
    if lookup.unmatched:
        yield f"optional = true  # no match for {in_rows(lookup.unmatched)}"


def _exclusions(extract: Extract) -> Iterator[str]:
    for header, cell in extract.kept.items():
        where = inline({header: inline({"not": quoted(cell)})})
        yield inline({"where": where, "exclude": quoted(f"Not of {header} {cell}")})
    for header, text in list(extract.survey.footers)[:_MOST_FOOTERS]:
        yield inline({"where": _texts({header: text}), "exclude": quoted("A totals row or footer")})


def _texts(values: dict[str, str]) -> str:
    return inline({name: quoted(text) for name, text in values.items()})


def _cell(text: str) -> str:
    return text if text.isascii() and text.isdecimal() and len(text) < 10 and str(int(text)) == text else quoted(text)
