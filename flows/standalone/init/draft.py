"""The text of a first closing.toml and tariff table. What is not known stands as a comment or an empty cell."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from suffisa.flows.standalone.init.book import Book
from suffisa.flows.standalone.init.draft_files import References, lookup_lines, unused_lines
from suffisa.flows.standalone.init.readings import (
    COLUMNS,
    FOR_RULES,
    FREQUENCIES,
    Proposal,
    Proposals,
    sure_header,
    sure_headers,
)
from suffisa.flows.standalone.init.side_by_side import SIDE_BY_SIDE, SideCover, cover_lines
from suffisa.flows.standalone.init.survey import Survey
from suffisa.flows.standalone.init.toml_text import array, comment, in_rows, key, one_or_more, quoted
from suffisa.schemas.cells.columns import Column, Layout, plain
from suffisa.schemas.cells.parsing import Style, parse
from suffisa.schemas.exports.tariff_table import NAME, NOTE
from suffisa.schemas.exports.vocabulary import currency_of, frequencies_of, is_of_part_of_a_year, status_of
from suffisa.schemas.faults import printable

_TARIFF_KEYS = (
    *("product", "business", "basis", "table", "technical_rate", "generation"),
    *("acquisition", "collection", "administration", "disability_incidence", "disability_exit", "assets"),
)
_MOST_CANDIDATES = 8
_NEVER = 2200
"""From this year on, a date of exit stands for none."""
_CODED = {
    **dict.fromkeys(("sex", "second_sex"), '"M" or "F"'),
    "premium_frequency": "payments a year: 1, 2, 4 or 12, and 0 for a single premium",
    "payment_frequency": 'payments a year: 1, 2, 4 or 12, and "" for a cover that is no annuity',
}


@dataclass(frozen=True)
class Draft:
    book: Book
    proposals: Proposals
    side_covers: list[SideCover]
    unreadable: list[str]
    """For each file that cannot be read, its name and the cause."""

    @property
    def open_points(self) -> list[str]:
        """The doubts that would not stop a run by themselves, as a lacking column or exchange rate does."""
        export = self.book.survey
        points = [*self.book.doubts, *self.unreadable]
        points += [f"{lookup.extract.name}: {doubt}" for lookup in self.book.lookups for doubt in lookup.doubts]
        points += ["a row holds several covers side by side; see [[covers]]"] * bool(self.side_covers)
        points += [f"{name}: {self.proposals[name].doubt}" for name in _open_columns(export, self.proposals)]
        points += [f"values.{name}: some codes have no meaning yet" for name in _open_codes(export, self.proposals)]
        if (headers := sure_headers(self.proposals, "benefit")) and (lacking := _with_no_amount(export, headers)):
            points.append(f"benefit: {lacking} have none; if they are in force, a rule must say what they insure")
        return points


def _open_columns(export: Survey, proposals: Proposals) -> Iterator[str]:
    """A needed column stops the run while it is a comment, unless a header has its very name."""
    headers = set(map(plain, export.sample.columns))
    for name, proposal in proposals.items():
        stops_by_itself = COLUMNS[name].required and plain(name) not in headers
        if not (proposal.is_sure or proposal.is_spare or stops_by_itself or COLUMNS[name] in FOR_RULES):
            yield name


def _open_codes(export: Survey, proposals: Proposals) -> Iterator[str]:
    for name in _CODED:
        if sure_headers(proposals, name) and None in _meanings(export, proposals, name).values():
            yield name


def _with_no_amount(export: Survey, headers: list[str]) -> str | None:
    lacking = int((~pl.DataFrame([export.nonzero(header) for header in headers], headers).max_horizontal()).sum())
    return None if not lacking else in_rows(lacking) if export.is_whole else "some rows"


def closing_text(draft: Draft, references: References, tariff_table: str) -> str:
    book = draft.book
    export = draft.book.survey
    proposals = draft.proposals
    sections = {
        "policies": one_or_more([name for extract in book.covers for name in references[extract]]),
        "unused": unused_lines(book),
        "tariff_table": quoted(tariff_table),
        "tariffs": _tariffs(export, proposals),
        "lookups": lookup_lines(book, references),
        "columns": _columns(export, proposals),
        "values": _values(export, proposals),
        "exchange_rates": _exchange_rates(export, proposals),
        "rows": _rules(export, proposals),
        "open_points": _stop(draft.open_points),
        "covers": cover_lines(draft.side_covers),
    }
    template = Path(__file__).with_name("closing.toml").read_text("utf-8")
    text = {name: part if isinstance(part, str) else "\n".join(part) for name, part in sections.items()}
    return re.sub(r"\n{3,}", "\n\n", re.sub(r"<<(\w+)>>", lambda found: text[found[1]], template))


def tariff_table(export: Survey, proposals: Proposals) -> str:
    text = io.StringIO()
    table = csv.writer(text, delimiter="," if export.parted_by_commas else ";")
    table.writerow((NAME, *_TARIFF_KEYS, NOTE))
    for code, rows in _counted(export, sure_headers(proposals, "tariff")).items():
        if code and not _is_formula(code):
            table.writerow((code, *[""] * len(_TARIFF_KEYS), in_rows(rows)))
    return text.getvalue()


def _is_formula(code: str) -> bool:
    """A spreadsheet would run it."""
    return code.startswith(("=", "+", "-", "@"))


def _counted(export: Survey, headers: list[str]) -> dict[str, int]:
    """The rows of each code. Codes that differ only in letter case are one."""
    spellings: dict[str, str] = {}
    counts: Counter[str] = Counter()
    found = sum((export.codes.get(header, Counter()) for header in headers), Counter[str]())
    for code, rows in sorted(found.items(), key=lambda pair: (-pair[1], pair[0])):
        counts[spellings.setdefault(code.lower(), code)] += rows
    return dict(sorted(counts.items()))


def _tariffs(export: Survey, proposals: Proposals) -> Iterator[str]:
    if not (headers := sure_headers(proposals, "tariff")):
        yield "# The column of tariffs is not known yet. Map it below; `suffisa check` then lists its codes."
        return
    yield f"# The codes under {printable(' and '.join(headers))}:"
    for code, rows in _counted(export, headers).items():
        remark = "; write this one under [tariffs], as a spreadsheet would run it" if _is_formula(code) else ""
        yield f"#   {printable(code or '(empty)'):<16}{in_rows(rows)}{remark}"


def _columns(export: Survey, proposals: Proposals) -> Iterator[str]:
    for_claims = ["degree"] if _claim_statuses(export, proposals) else []
    for name, proposal in proposals.items():
        if COLUMNS[name] in FOR_RULES or (name in for_claims and proposal.is_sure):
            continue
        if proposal.is_sure:
            yield f"{name} = {_source(proposal)}"
            yield from _rates_within_a_code(export, proposals) if name == "tariff" else ()
            continue
        yield from comment(f"{name}: {'needed; ' * COLUMNS[name].required}{proposal.doubt or 'not sure'}")
        yield from (f"# {name} = {source}" for source in _candidates(name, proposal))
    read = {header for proposal in proposals.values() if proposal.is_sure for header in proposal.headers}
    if others := [printable(header) for header in export.sample.columns if header not in read]:
        yield from comment(f"Not mapped, and so carried along for grouping: {', '.join(others)}")


def _candidates(name: str, proposal: Proposal) -> Iterator[str]:
    headers = proposal.headers[:_MOST_CANDIDATES]
    for header in headers or [""]:
        is_monthly = name == "benefit" and is_of_part_of_a_year(header)
        yield f"{{ column = {quoted(header)}, scale = ? }}" if is_monthly else quoted(header)
    if len(proposal.parts) > 1:
        yield f"{{ sum = {array(proposal.parts)} }}"
    if len(headers) > 1 and name == "benefit" and proposal.doubt != SIDE_BY_SIDE:
        yield f"{{ first = {array(headers)} }}"


def _rates_within_a_code(export: Survey, proposals: Proposals) -> Iterator[str]:
    code, rate = sure_header(proposals, "tariff"), sure_header(proposals, "technical_rate")
    if code and rate and export.sample.select(code, rate).drop_nulls().unique()[code].is_duplicated().any():
        yield f"# A tariff has one technical rate, but {printable(rate)} varies within a code."
        yield "# With this line instead, each pair is a tariff, and `suffisa check` lists their names:"
        yield f"# tariff = {{ join = {array([code, rate])} }}"


def _source(proposal: Proposal) -> str:
    if len(proposal.headers) > 1 and not proposal.by_file:
        return f"{{ {'join' if proposal.is_joined else 'first'} = {array(proposal.headers)} }}"
    header = array(proposal.headers) if proposal.by_file else quoted(proposal.headers[0])
    return header if proposal.scale == 1 else f"{{ column = {header}, scale = {proposal.scale} }}"


def _meanings(export: Survey, proposals: Proposals, name: str) -> Mapping[str, str | int | None]:
    """Of each code of one of _CODED; None where there is doubt. A code list goes before the code itself."""
    headers = proposals[name].headers
    codes = [code for code in _counted(export, headers) if code]
    if not codes:
        return {}
    if name == "second_sex" and "0" not in export.codes_of(sure_header(proposals, "sex") or ""):
        codes = [code for code in codes if code != "0"]
    words = {code: export.meaning(headers[0], code) for code in codes}
    known = frequencies_of(words.values()) if name in FREQUENCIES else _sexes(list(dict.fromkeys(words.values())))
    meanings: dict[str, str | int | None] = {code: known[word] for code, word in words.items()}
    if plain(headers[0]) == plain(name) and name in FREQUENCIES:  # Under our own header, the numbers are ours too.
        meanings |= {code: int(code) for code in codes if code in ("0", "1", "2", "4", "12")}
    if name == "payment_frequency" and "0" in meanings:
        meanings |= {"0": ""} | ({"12": 12} if meanings.keys() == {"0", "12"} else {})
    return meanings


def _values(export: Survey, proposals: Proposals) -> Iterator[str]:
    for name in (name for name in _CODED if name in proposals):
        headers, is_sure = proposals[name].headers, proposals[name].is_sure
        counts, meanings = _counted(export, headers), _meanings(export, proposals, name)
        if not meanings or (not is_sure and len(headers) > 1):
            continue
        about = f"the codes under {printable(' and '.join(headers))}; {_CODED[name]}"
        yield f"{'' if is_sure else '# '}[values.{name}]  # {about}"
        for code in meanings:
            is_known = is_sure and meanings[code] is not None
            meaning = "?" if meanings[code] is None else json.dumps(meanings[code])
            yield f"{'' if is_known else '# '}{key(code)} = {meaning}  # {in_rows(counts[code])}"
        yield ""


def _sexes(codes: list[str]) -> Mapping[str, str | None]:
    """Beside an unknown code, a known one is in doubt too: M may be for Madame."""
    sexes = parse(pl.Series(codes, dtype=pl.String), Column("sex", "sex"), Style(), Layout(())).values.to_list()
    distinct = set(filter(None, sexes))
    return dict(zip(codes, sexes if len(distinct) == min(len(codes), 2) else [None] * len(codes), strict=True))


def _exchange_rates(export: Survey, proposals: Proposals) -> Iterator[str]:
    counts: Counter[str] = Counter()
    for code, rows in _counted(export, sure_headers(proposals, "currency")).items():
        counts[currency_of(code) or code.upper() or "CHF"] += rows
    if counts:
        yield from comment(f"Currencies: {', '.join(f'{printable(c)} ({in_rows(n)})' for c, n in counts.items())}")
    if foreign := [code for code in counts if code != "CHF"]:
        yield "# Give the tariffs of a foreign currency a pool of their own: `assets` in the table, and its [returns]."
        yield "[exchange_rates]  # the closing's currency for one unit, at the valuation date"
        yield from (f"# {key(code)} = ?" for code in foreign)


def _claim_statuses(export: Survey, proposals: Proposals) -> list[str]:
    header = sure_header(proposals, "status") or ""
    return [code for code in export.codes_of(header) if status_of(export.meaning(header, code)) == "claim"]


def _rules(export: Survey, proposals: Proposals) -> Iterator[str]:
    for (header, text), rows in list(export.footers.items())[:_MOST_CANDIDATES]:
        yield from _rule(header, quoted(text), in_rows(rows), ['exclude = "A totals row or footer, and no cover"'])
    for header in proposals["status"].headers if "status" in proposals else ():
        for code, rows in _counted(export, [header]).items():
            meaning = export.meaning(header, code)
            about = in_rows(rows) if meaning == code else f"{printable(meaning)}, {in_rows(rows)}"
            yield from _rule(header, quoted(code), about, list(_actions(status_of(meaning), proposals)))
    for header in proposals["exit_date"].headers if "exit_date" in proposals else ():
        dated = (export.read(header, "date").dt.year() < _NEVER).fill_null(False)
        if dated.any():
            blanks = sorted({"", *export.sample[header].filter(~dated).drop_nulls().unique().sort().head(3)})
            about = "rows with this date; an exit after the valuation date must not be excluded"
            yield from _rule(header, f"{{ not = {array(blanks)} }}", about, ['exclude = "No longer in force"'])


def _stop(open_points: list[str]) -> Iterator[str]:
    if open_points:
        yield "[[rows]]  # This rule only stops the run. Delete it once you have decided on each of these:"
        yield from (line for point in open_points for line in comment(f"- {point}"))
        yield from ("set = {}", "undecided = true")


def _rule(header: str, condition: str, about: str, actions: list[str]) -> Iterator[str]:
    yield from (f"[[rows]]  # {about}", f"where = {{ {key(header)} = {condition} }}", *actions, "undecided = true", "")


def _actions(status: str | None, proposals: Proposals) -> Iterator[str]:
    premium = "annual_premium" if sure_header(proposals, "annual_premium") else "instalment"
    usual = {
        "in_force": "set = {}  # valued as they are",
        "exit": 'exclude = "No longer in force"',
        "paid_up": f"set = {{ {premium} = 0 }}  # paid up; the benefit must be the reduced one",
    }
    if status in usual:
        yield usual[status]
    elif status == "claim":
        sources = [("issue_date", "onset"), ("degree", "degree")]
        columns = [f"{ours} = {_source(proposals[name])}" for ours, name in sources if sure_header(proposals, name)]
        yield "# A claim in payment needs a tariff of the product disability_annuity, and its onset as issue_date."
        yield "# If such a policy's other covers have this status too, add their tariffs to `where`."
        yield f'# set = {{ tariff = "?", {premium} = 0 }}'
        yield from [f"# columns = {{ {', '.join(columns)} }}"] * bool(columns)
    else:
        yield "# Choose one:"
        yield from (f"# {line}" for line in usual.values())
        yield f'# set = {{ tariff = "?", {premium} = 0 }}  # a claim in payment; its issue_date must be the onset'
