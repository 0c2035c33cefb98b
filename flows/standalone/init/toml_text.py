"""Headers and cells as TOML, and as comments. They may hold anything, line breaks too."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping

from suffisa.schemas.faults import printable


def comment(text: str) -> list[str]:
    wrapped = textwrap.TextWrapper(118, "# ", "#   ", break_long_words=False, break_on_hyphens=False)
    return wrapped.wrap(printable(text))


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else quoted(text)


def array(texts: Iterable[str]) -> str:
    return f"[{', '.join(map(quoted, texts))}]"


def one_or_more(texts: list[str]) -> str:
    return quoted(texts[0]) if len(texts) == 1 else array(texts)


def inline(values: Mapping[str, str]) -> str:
    """A table on one line. Its values are TOML already."""
    return f"{{ {', '.join(f'{key(name)} = {value}' for name, value in values.items())} }}"


def in_rows(count: int) -> str:
    return f"{count:,} {'row' if count == 1 else 'rows'}".replace(",", "'")
