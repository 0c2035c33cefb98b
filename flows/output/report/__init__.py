"""The strengthening report in its three forms, made from a run's result files alone."""

import gc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from suffisa.flows.output.report.document import Document, Part, Section
from suffisa.flows.output.report.forms.pdf import pdf_content, write_pdf
from suffisa.flows.output.report.sections import (
    analyses,
    appendix,
    assumptions,
    checklist,
    data,
    details,
    first_page,
    further_tests,
    holdings,
    ordinance,
    overview,
    plan,
    reserves,
    statements,
)
from suffisa.flows.output.report.source import Source
from suffisa.flows.output.report.words import Words
from suffisa.flows.runtime.memory import give_back
from suffisa.schemas.settings.report import Language

_SHORT = 2_000_000
"""Characters of a PDF's content: some fifty pages."""


def write_report(folder: Path, fingerprint: str, language: Language) -> None:
    """A short PDF is set while the other forms are written. A long one waits for their memory."""
    words = Words(language)
    document = compose(Source(folder, words), fingerprint)
    content = pdf_content(document, words)
    with ThreadPoolExecutor(1) as pool:
        pdf = pool.submit(write_pdf, content, folder / "report.pdf") if len(content) < _SHORT else None
        _write_page_and_workbook(document, words, folder)
    if pdf:
        pdf.result()
    else:
        del document
        gc.collect()
        give_back()
        write_pdf(content, folder / "report.pdf")


def _write_page_and_workbook(document: Document, words: Words, folder: Path) -> None:
    """Their libraries load only now, while the PDF is being set."""
    from suffisa.flows.output.report.forms.page import write_page
    from suffisa.flows.output.report.forms.workbook import write_workbook

    write_page(document, words, folder / "report.html")
    write_workbook(document, words, folder / "report.xlsx")


def compose(run: Source, fingerprint: str) -> Document:
    words, about = run.words, run.assumptions
    return Document(
        language=words.language,
        title=words("title"),
        company=about["company"],
        dated=words("dated", date=words.date(about["valuation_date"]), currency=about["currency"]),
        fingerprint=(words("fingerprint"), fingerprint),
        passed=run.summary["passed"],
        verdict=first_page.section(run),
        parts=[Part(words(f"part.{name}"), sections) for name, sections in _parts(run).items()],
        what_if=words("what_if", overrides="; ".join(overrides)) if (overrides := about.get("overrides")) else "",
    )


def _parts(run: Source) -> dict[str, list[Section]]:
    """In the order of AVO-FINMA, art. 57 (a) to (d)."""
    return {
        "sufficiency": [
            overview.section(run),
            *analyses.own_test(run),
            analyses.hidden_deficits(run),
            further_tests.floor(run),
            further_tests.inflation_reserve(run),
            *ordinance.settlement_values(run),
            *ordinance.tied_assets(run),
            *analyses.sensitivities(run),
            statements.section(run, "sufficiency_opinion"),
        ],
        "business_plan": [
            plan.strengthening(run),
            *ordinance.plans(run),
            *plan.forecast(run),
            *further_tests.fluctuation(run),
            statements.section(run, "business_plan", "release_rules"),
        ],
        "assumptions": [
            appendix.methods(run),
            appendix.returns(run),
            *holdings.section(run),
            assumptions.bases(run),
            *analyses.movement(run),
            statements.section(run, "method_changes"),
        ],
        "appropriateness": [
            data.section(run),
            *reserves.section(run),
            checklist.section(run),
            statements.section(run, "appropriateness"),
            statements.signature(run),
        ],
        "appendix": [
            details.details(run),
            assumptions.tariffs(run),
            *appendix.rate_tables(run),
            appendix.parameters(run),
        ],
    }
