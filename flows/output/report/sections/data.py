"""The report's account of its data: from the file to the valuation, the control totals, and the findings."""

import math
from collections.abc import Iterator

import polars as pl

from suffisa.flows.output.figures import money
from suffisa.flows.output.report.document import Cell, Node, Section, Table, Text, table
from suffisa.flows.output.report.source import Row, Source
from suffisa.schemas.exports.trail import COUNTS

LISTED_ROWS = 10
MOST_LINES = 200
"""Beyond it, only the workbook has each file's figures."""


def section(run: Source) -> Section:
    words, findings = run.words, _findings(run)
    content: list[Node] = [*_from_the_file(run), *_by_file(run), _control_totals(run)]
    content.append(Text(words("text.findings" if findings else "text.no_findings")))
    columns = {"finding": "text", "file": "text", "count": "money", "first_rows": "text"}
    content += [table(words, columns, findings, id="findings", sheet="findings")] if findings else []
    return Section("data", words("section.data"), content, open=bool(findings or excluded(run)))


def excluded(run: Source) -> str | None:
    """What the first page says of the rows that are not tested."""
    found = run.assumptions.get("reconciliation")
    if not found or not (rows := found["read"]["rows"] - found["valued"]["rows"]):
        return None
    reserves = math.fsum(totals["math_reserve"] for totals in found["excluded"].values())
    return run.words("excluded_alert", read=money(found["read"]["rows"]), n=money(rows), amount=run.amount(reserves))


def _from_the_file(run: Source) -> Iterator[Table]:
    words, found = run.words, run.assumptions.get("reconciliation")
    if found and found["rules"]:
        stages = [found["read"] | {"stage": words("column.read")}]
        for reason, totals in found["excluded"].items():
            stages.append(_taken_off(totals) | {"stage": words("text.excluded", reason=reason)})
        if any(found["taken_by_set"].values()):
            stages.append(_taken_off(found["taken_by_set"]) | {"stage": words("text.changed_by_rules")})
        columns = {"stage": "text", "rows": "money", "math_reserve": "exact", "premium_carry_forward": "exact"}
        valued = found["valued"] | {"stage": words("column.valued")}
        yield table(words, columns, stages, valued, id="reconciliation", sheet="reconciliation", sortable=False)
        rules = [
            {"rule": number, "condition": rule["where"] or None, "action": _action(run, rule), "rows": rule["rows"]}
            for number, rule in enumerate(found["rules"], 1)
        ]
        columns = {"rule": "whole", "condition": "text", "action": "text", "rows": "money"}
        yield table(words, columns, rules, id="row-rules", sheet="rules", sortable=False)
    if found and found.get("covers"):
        covers = [
            {"cover_id": each["cover_id"], "condition": each["where"] or None, "rows": each["rows"]}
            | {"action": each["changes"] or None}
            for each in found["covers"]
        ]
        columns = {"cover_id": "text", "condition": "text", "action": "text", "rows": "money"}
        yield table(words, columns, covers, id="covers-of-a-row", sheet="covers_of_a_row", sortable=False)
    if rates := run.assumptions.get("exchange_rates"):
        rows = [{"currency": currency, "exchange_rate": rate} for currency, rate in rates.items()]
        yield table(
            words, {"currency": "text", "exchange_rate": "number"}, rows, sheet="exchange_rates", sortable=False
        )


def _by_file(run: Source) -> Iterator[Node]:
    """Where the rows come from more than one file."""
    words, lines = run.words, [line for own in run.assumptions.get("files", {}).values() for line in own]
    if len({line["file"] for line in lines}) < 2:
        return
    figures = [
        "read",
        *(key for key in ("excluded", "unreached", "changed") if any(own[key] for own in lines)),
        "valued",
    ]
    rows = [
        {"file": line["file"], "total": _subject(run, line), "feeds": _feeds(run, line)}
        | {key: Cell(_signed(line, key), "exact" if line["amount"] else "money") for key in figures}
        for line in lines
    ]
    columns = {"file": "text", "total": "text"} | dict.fromkeys(figures, "exact")
    columns |= {"feeds": "text"} if any(row["feeds"] for row in rows) else {}
    is_long = len(rows) > MOST_LINES
    yield Text(words("text.files_in_workbook" if is_long else "text.files"))
    yield table(words, columns, rows, id="files", sheet="files", sortable=False, workbook_only=is_long)


def _signed(line: Row, key: str) -> float:
    return float(line[key] if key in ("read", "valued") else 0 - line[key])


def _subject(run: Source, line: Row) -> str:
    """A lookup's amounts have the user's own names."""
    return str(line["amount"]) if line["feeds"] is not None else run.words(f"column.{line['amount'] or 'rows'}")


def _feeds(run: Source, line: Row) -> str | None:
    return None if line["feeds"] is None else ", ".join(line["feeds"]) or run.words("text.not_read")


def _taken_off(totals: Row) -> Row:
    return {"rows": 0} | {name: 0 - total for name, total in totals.items()}


def _action(run: Source, rule: Row) -> str:
    if rule["exclude"]:
        return run.words("text.excluded", reason=rule["exclude"])
    return str(rule["changes"] or run.words("text.as_it_is"))


def _control_totals(run: Source) -> Table:
    words, totals = run.words, run.assumptions["control_totals"]
    rows = [
        {"total": words(f"column.{'covers' if name == 'policies' and not run.has_covers else name}")}
        | {key: Cell(value, "money" if name in COUNTS else "exact") for key, value in sums.items()}
        for name, sums in totals.items()
        if name != "covers" or run.has_covers or sums["ledger"] is not None
    ]
    has_both = any(sums.get("ledger_read") is not None for sums in totals.values())
    columns = {"total": "text"} | dict.fromkeys(("read", *["ledger_read"] * has_both, "valued", "ledger"), "exact")
    return table(words, columns, rows, id="control-totals", sheet="control", sortable=False)


def _findings(run: Source) -> list[Row]:
    grouped = run.table("findings").group_by("file", "cause", maintain_order=True)
    return [
        {
            "finding": run.words.translated(cause),
            "file": file,
            "count": count,
            "first_rows": ", ".join(map(str, rows)) or None,
        }
        for file, cause, count, rows in grouped.agg(pl.len(), pl.col("row").drop_nulls().head(LISTED_ROWS)).iter_rows()
    ]
