"""The report's sections on its methods, returns, rate tables and parameters."""

from collections.abc import Iterator

from suffisa.engine.numerics.yearly import by_year
from suffisa.flows.output.figures import brief_percent
from suffisa.flows.output.report import charts
from suffisa.flows.output.report.document import Cell, Chart, Node, Pair, Section, Text, table
from suffisa.flows.output.report.settings import in_words
from suffisa.flows.output.report.source import Source
from suffisa.parameters.loader import KNOWN_UNTIL

CHARTED_YEARS = 50
_NO_SHARES = (".alpha", "loadings.multiple.")


def methods(run: Source) -> Section:
    keys = ("projection", "test", "measures", "necessary", "limits", "directive")
    return Section(
        "methods", run.words("section.methods"), [Text(run.words(f"method.{key}")) for key in keys], open=False
    )


def returns(run: Source) -> Section:
    words, assumptions = run.words, run.assumptions
    notes = [words("text.returns")]
    notes += [] if assumptions["timing"] is None else [words("text.timing", timing=assumptions["timing"])]
    for currency, dates in assumptions["curve_dates"].items():
        notes.append(words("text.curves", currency=currency, dates=", ".join(map(words.date, dates))))
    drawn: list[Node] = []
    rows = []
    for pool, vectors in assumptions["returns"].items():
        shown = {name: by_year(rates, CHARTED_YEARS).tolist() for name, rates in vectors.items()}
        caption = words("text.derived" if pool in assumptions["pools"] else "text.given", pool=in_words(pool, words))
        drawn.append(
            Chart(
                caption, charts.lines({words(f"column.{name}"): rates for name, rates in shown.items()}, brief_percent)
            )
        )
        rows += [
            {"pool": pool, "year": n + 1} | {name: rates[n] for name, rates in shown.items()}
            for n in range(CHARTED_YEARS)
        ]
    columns = {"pool": "text", "year": "whole", "best_estimate": "percent", "prudent": "percent"}
    pairs = [Pair(drawn[n : n + 1], drawn[n + 1 : n + 2]) for n in range(0, len(drawn), 2)]
    content: list[Node] = [
        Text(" ".join(notes), "soft"),
        *pairs,
        table(words, columns, rows, sheet="returns", workbook_only=True),
    ]
    return Section("returns", words("section.returns"), content, open=False)


def rate_tables(run: Source) -> Iterator[Section]:
    """A run of an earlier release has not recorded them."""
    words, year = run.words, run.assumptions["valuation_date"][:4]
    drawn: list[Node] = []
    rows = []
    for name, used in run.assumptions.get("tables", {}).items():
        is_unisex = used["men"] == used["women"]
        sexes = {"both_sexes": used["men"]} if is_unisex else {sex: used[sex] for sex in ("men", "women")}
        svg = charts.rates_by_age({words(f"column.{sex}"): rates for sex, rates in sexes.items()}, brief_percent)
        drawn.append(Chart(f"{name} ({', '.join(used['files'])})", svg))
        rows += [
            {"table": name, "age": age, "men": men, "women": women}
            for age, (men, women) in enumerate(zip(used["men"], used["women"], strict=True))
            if (men, women) != (None, None)
        ]
    if drawn:
        columns = {"table": "text", "age": "whole", "men": "rate", "women": "rate"}
        content: list[Node] = [
            Text(words("text.tables", year=year), "soft"),
            *(Pair(drawn[n : n + 1], drawn[n + 1 : n + 2]) for n in range(0, len(drawn), 2)),
            table(words, columns, rows, sheet="tables", workbook_only=True),
        ]
        yield Section("tables", words("section.tables"), content, open=False)


def parameters(run: Source) -> Section:
    """Each source is written out once, and then cited by its number."""
    words, entries = run.words, run.assumptions["parameters"]
    drawn_on = {"loadings", "simulation"} & set(run.assumptions["own_test"])
    unused = ("circular.",) if drawn_on else ("circular.", "loadings.")
    sources: dict[str, int] = {}
    rows = []
    for key, entry in entries.items():
        if not key.startswith(unused):
            work, closed, place = entry["source"].partition("), ")
            cited = f"[{sources.setdefault(work + closed[:1], len(sources) + 1)}] {place}".strip()
            form = "number" if entry["value"] > 1 or any(word in key for word in _NO_SHARES) else "share"
            source = f"{cited}, {words('text.example')}" if entry["example"] else cited
            value = Cell(f"{entry['value']:.0f}", "text") if key.startswith(KNOWN_UNTIL) else Cell(entry["value"], form)
            rows.append(
                {
                    "key": key,
                    "meaning": words.translated(entry["meaning"]),
                    "value": value,
                    "source": source,
                }
            )
    content: list[Node] = [Text(words("text.parameter_set", name=run.assumptions["parameter_set"]))]
    content += [Text(words("text.examples"), "alert")] if any(entry["example"] for entry in entries.values()) else []
    columns = {"key": "text", "meaning": "text", "value": "share", "source": "text"}
    content.append(table(words, columns, rows, id="parameter-values", sheet="parameters", sortable=False))
    content.append(Text(" ".join(f"[{number}] {source}." for source, number in sources.items()), "soft"))
    return Section("parameters", words("section.parameters"), content, open=False)
