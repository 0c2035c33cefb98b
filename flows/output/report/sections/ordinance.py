"""The report's sections on what the AVO asks: the cover of settlement values, tied assets, and approved plans."""

from collections.abc import Iterator

from suffisa.engine.adequacy.minimum_test import HALF_A_CENT
from suffisa.flows.output.figures import brief_percent
from suffisa.flows.output.report.document import Node, Section, Text, sums_of, table
from suffisa.flows.output.report.settings import in_words
from suffisa.flows.output.report.source import Source, booked
from suffisa.schemas.results import SURRENDER_VALUE


def settlement_values(run: Source) -> Iterator[Section]:
    """A run of an earlier release has none of these sections."""
    words, cover = run.words, run.summary.get("settlement_values")
    if cover is None:
        return
    rows = [
        own
        | {
            "sub_portfolio": run.name(own),
            "net_provisions": booked(own),
            "above_settlement": booked(own) - own[SURRENDER_VALUE],
        }
        for own in run.sub_portfolios
    ]
    amounts = {"net_provisions": "money", SURRENDER_VALUE: "money", "above_settlement": "signed"}
    total = sums_of(rows, *amounts) | {"sub_portfolio": words("total")}
    content: list[Node] = [Text(words("text.settlement_cover"), "soft")]
    if cover["shortfall"]:
        content.append(Text(words("text.settlement_short", amount=run.amount(cover["shortfall"])), "alert"))
    content.append(table(words, {"sub_portfolio": "text"} | amounts, rows, total, sheet="settlement_values"))
    yield Section("settlement-values", words("section.settlement_values"), content, open=bool(cover["shortfall"]))


def tied_assets(run: Source) -> Iterator[Section]:
    words, pools = run.words, run.table("tied_assets").to_dicts()
    if not pools:
        return
    renamed = {"provisions": "tied_provisions", "assets": "tied_assets", "cover": "cover_ratio"}
    rows = [{renamed.get(key, key): own[key] for key in own} | {"pool": in_words(own["pool"], words)} for own in pools]
    amounts = ("tied_provisions", "deductions", "liabilities", "surcharge", "target", "tied_assets")
    columns = {"pool": "text"} | dict.fromkeys(amounts, "money") | {"cover_ratio": "percent"}
    share = brief_percent(run.assumptions["parameters"]["avo_finma.surcharge"]["value"])
    content: list[Node] = [
        Text(words("text.tied_assets", share=share), "soft"),
        table(words, columns, rows, sheet="tied_assets", sortable=False),
    ]
    is_short = any(own["assets"] is not None and own["assets"] < own["target"] - HALF_A_CENT for own in pools)
    yield Section("tied-assets", words("section.tied_assets"), content, open=is_short)


def plans(run: Source) -> Iterator[Section]:
    words, by_name = run.words, {own["sub_portfolio"]: own for own in run.sub_portfolios}
    rows = [
        plan
        | {
            "sub_portfolio": run.name(by_name[plan["sub_portfolio"]]),
            "last_year": str(plan["last_year"]),
            "final_to_book": plan["to_book"],
            "plan_instalment": plan["instalment"],
            "safety_margin": plan["margin"],
        }
        for plan in run.table("strengthening_plans").iter_rows(named=True)
    ]
    if rows:
        columns = dict.fromkeys(("sub_portfolio", "approval", "last_year"), "text")
        columns |= dict.fromkeys(("final_to_book", "plan_instalment", "remaining"), "exact")
        columns |= {"safety_margin": "signed", "least_margin": "money"}
        content: list[Node] = [Text(words("text.plans"), "soft"), table(words, columns, rows, sheet="plans")]
        yield Section("plans", words("section.plans"), content)
