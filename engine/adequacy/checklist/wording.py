"""The checklist's entries in the words of one language."""

import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args

from suffisa.engine.adequacy.checklist.duty import Entry
from suffisa.schemas.settings.report import Language


@cache
def catalogue() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Wording:
    language: Language
    departure_text: Callable[[str], str]
    """What a kind of departure is called in this language."""

    def __call__(self, section: str, key: str, /, **values: object) -> str:
        """Only our own words are a format. A user's text comes in as a value, braces and all."""
        return str(catalogue()[section][key][get_args(Language).index(self.language)].format(**values))

    def subject(self, entry: Entry) -> str:
        return self("subject", entry["rule"])

    def source(self, entry: Entry) -> str:
        cited = {"directive": entry["directive"], "avo": entry.get("avo"), "ordinance": entry["ordinance"]}
        return "; ".join(self("frame", text, numbers=numbers) for text, numbers in cited.items() if numbers)

    def finding(self, entry: Entry) -> str:
        return " ".join(self._sentences(entry))

    def reason(self, entry: Entry) -> str:
        return f"{self.subject(entry)}: {self.finding(entry)}"

    def _sentences(self, entry: Entry) -> Iterator[str]:
        if entry["finding"]:
            yield self("finding", entry["finding"], **entry["values"])
        for departure in entry["departures"]:
            text, reason = self.departure_text(str(departure["departure"])), departure["reason"]
            yield f"{text[0].upper()}{text[1:]} ({departure['concerns']})."
            yield self("frame", "reason", reason=reason) if reason else self("frame", "no_reason")
        if entry["statement"]:
            yield self("frame", "statement", statement=entry["statement"])
        elif entry["awaits_statement"]:
            yield self("frame", "no_statement", rule=entry["rule"])
