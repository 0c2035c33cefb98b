"""Which of an export's columns is which of ours. A wrong mapping is worse than none, so any doubt is left open."""

import re
from itertools import combinations

from suffisa.flows.standalone.init.doubts import raise_doubts
from suffisa.flows.standalone.init.readings import COLUMNS, OF_ONE_COVER, Proposal, Proposals, cells_agree, fits
from suffisa.flows.standalone.init.survey import READABLE, Survey
from suffisa.schemas.cells.columns import Column
from suffisa.schemas.exports.vocabulary import Fit, is_of_a_key, is_unlike, looks_like_instalment, may_be_part, topic_of

_SUMMED = ("math_reserve", "annual_premium", "instalment")
_OFTEN_TWICE = ("issue_date", "end_date", "birth_date")
"""A contract and its cover may each have these, or the policyholder and the insured."""
_WHICH = {
    **dict.fromkeys(("sex", "birth_date"), "it must be that of the insured person, and not of the policyholder"),
    "issue_date": "it must be the cover's own start; for an increase, that of the increase",
    "refund_amount": "it must be what would be refunded today, and not the original amount",
}


def propose(export: Survey) -> Proposals:
    """For each of COLUMNS that is needed, or has a candidate."""
    kinds = export.by_kind()
    of_kinds = [_propose_for_one(kind) for kind in kinds]
    names = [name for name in COLUMNS if any(name in proposals for proposals in of_kinds)]
    return {
        name: _together([(k, p[name]) for k, p in zip(kinds, of_kinds, strict=True) if name in p]) for name in names
    }


def _together(found: list[tuple[Survey, Proposal]]) -> Proposal:
    """Sure only if each kind of file is, and no file has the header that another was sure of beside its own."""
    proposals = [proposal for _, proposal in found]
    if all(proposal == proposals[0] for proposal in proposals):
        return proposals[0]
    headers = list(
        dict.fromkeys(h for proposal in sorted(proposals, key=lambda p: not p.is_sure) for h in proposal.headers)
    )
    apart = all(set(headers) & set(kind.sample.columns) == set(own.headers) for kind, own in found)
    if apart and all(
        proposal.is_sure and not proposal.is_joined and proposal.scale == proposals[0].scale for proposal in proposals
    ):
        by_file = all(len(proposal.headers) == 1 for proposal in proposals)
        return Proposal(headers, is_sure=True, scale=proposals[0].scale, by_file=by_file)
    doubts = [proposal.doubt for proposal in proposals if proposal.doubt]
    doubt = "; ".join([*doubts[:1], 'the files differ, so list one header for each kind, as ["A", "B"]'])
    return Proposal(headers, doubt=doubt, is_spare=all(proposal.is_spare for proposal in proposals))


def _propose_for_one(export: Survey) -> Proposals:
    found = {name: fits(export, column) for name, column in COLUMNS.items()}
    claimed = {header for own in found.values() for header, how in own.items() if how >= Fit.LIKELY}
    free = [header for header in export.sample.columns if header not in claimed]
    proposals = {}
    for name, column in COLUMNS.items():
        own = {header: how for header, how in found[name].items() if how >= Fit.LIKELY or header not in claimed}
        own = {header: how for header, how in own.items() if how >= Fit.LIKELY or _may_be(export, header, column)}
        proposals[name] = proposal = _choose(export, column, _without_copies(export, column, own))
        if column.required and not own:
            proposals[name] = _by_cells_alone(export, column, claimed)
        elif name in _SUMMED and proposal.headers:
            _note_parts(export, name, proposal, free)
        if proposal.is_sure and (column.is_money or name in _OFTEN_TWICE):
            _note_twins(export, column, proposal, free)
    raise_doubts(export, proposals)
    return {name: p for name, p in proposals.items() if p.headers or p.doubt or COLUMNS[name].required}


def _may_be(export: Survey, header: str, column: Column) -> bool:
    """Whether a header that has no more than a stem is worth the user's time."""
    if column.is_money:
        is_surcharge = column.name != "math_reserve" and may_be_part(export.spelling(header), column.name)
        return export.has_amounts(header) and not is_surcharge
    is_of_another = topic_of(header, "person") in ("second", "other") or topic_of(header, "risk") == "child"
    if column.name in ("sex", "birth_date") and is_of_another:
        return False
    if column.name in ("second_sex", "second_birth_date"):
        return topic_of(header, "person") in ("second", None) and topic_of(header, "risk") != "child"
    return export.sample[header].count() > 0


def _without_copies(export: Survey, column: Column, found: dict[str, Fit]) -> dict[str, Fit]:
    """Of columns with the same cells, it does not matter which is read. Two amounts may both count, though."""
    kept: list[str] = []
    for header in sorted(found, key=lambda header: -found[header]):
        is_copy = column.name not in _SUMMED and any(export.sample[header].equals(export.sample[h]) for h in kept)
        kept += [] if is_copy else [header]
    return {header: how for header, how in found.items() if header in kept}


def _choose(export: Survey, column: Column, found: dict[str, Fit]) -> Proposal:
    best = max(found.values(), default=Fit.NONE)
    chosen = [header for header in found if found[header] == best]
    rivals = [header for header in found if found[header] < best]
    if best < Fit.LIKELY:
        return Proposal(chosen, doubt="the header leaves it open" if chosen else "")
    if column.name == "benefit":
        return _benefit(export, chosen, rivals)
    # A vague header is good only if there is no other; and an amount, a start or an end only if it is the only one.
    is_contested = column.is_money or column.name in ("issue_date", "end_date")
    if column.name == "annual_premium":
        rivals = [header for header in rivals if not looks_like_instalment(export.spelling(header))]
    if len(chosen) > 1 or (rivals and (is_contested or (best == Fit.LIKELY and column.kind != "text"))):
        own_first = sorted(chosen + rivals, key=lambda header: column.kind == "date" and header in export.origins)
        return Proposal(own_first, doubt=_WHICH.get(column.name, "several columns could be it"))
    return Proposal(chosen, is_sure=True)


def _benefit(export: Survey, chosen: list[str], rivals: list[str]) -> Proposal:
    """Sums insured and annuities often stand in columns of their own."""
    filled = [export.nonzero(header) for header in chosen]
    if any((one & other).any() for one, other in combinations(filled, 2)):
        return Proposal(chosen + rivals, doubt="some rows have an amount in several of these")
    if rivals:
        return Proposal(chosen + rivals, doubt="it must be what is insured today, and an annuity that of a year")
    return Proposal(chosen, is_sure=True)


def _note_parts(export: Survey, name: str, proposal: Proposal, free: list[str]) -> None:
    """A reserve may have further parts beside it, and a premium its surcharges."""
    first, amounts = proposal.headers[0], [header for header in free if export.looks_like_amounts(header)]
    named = [header for header in amounts if header != first and may_be_part(export.spelling(header), name)]
    if name == "math_reserve":
        named += [header for header in amounts if _may_be_reserve(export, header, proposal)]
        proposal.parts = list(dict.fromkeys([*proposal.headers, *named]))
    elif named:
        proposal.parts = [first, *named]
    if set(named) - {first}:
        proposal.doubted("it may be only a part of the whole; in the sum, keep what belongs to it")


def _may_be_reserve(export: Survey, header: str, reserve: Proposal) -> bool:
    """Another kind in the reserve's long file, or an amount under an abbreviation that says nothing."""
    spelling, origins = export.spelling(header), export.origins
    if is_unlike(spelling, "math_reserve") or any(export.fit(header, name) for name in OF_ONE_COVER):
        return False
    if header in origins and origins[header].is_kind:
        return any(other in origins and origins[other].file == origins[header].file for other in reserve.headers)
    has_centimes = (export.read(header, "amount") % 1 != 0).any() and export.read(header, "amount").abs().gt(100).any()
    return bool(has_centimes and re.fullmatch(r"[A-ZÄÖÜ]{2,4}", spelling))


def _note_twins(export: Survey, column: Column, proposal: Proposal, free: list[str]) -> None:
    if twins := [other for header in proposal.headers for other in free if _is_twin(export, column, header, other)]:
        proposal.doubted("another column is the same in many rows, but not in all", twins)


def _is_twin(export: Survey, column: Column, header: str, other: str) -> bool:
    """Whatever its header says, it may be the cover's start beside the contract's, or today's sum beside the first."""
    spelling = export.spelling(other)
    if is_unlike(spelling, column.name) or is_of_a_key(spelling) or not export.holds(other, column.kind):
        return False
    if column.name == "birth_date" and topic_of(spelling, "person") in ("second", "other"):
        return False
    if column.name == "annual_premium" and looks_like_instalment(spelling):
        return False
    ours, theirs = export.read(header, column.kind), export.read(other, column.kind)
    filled = (
        export.nonzero(header) & export.nonzero(other) if column.is_money else ours.is_not_null() & theirs.is_not_null()
    )
    same = (ours == theirs).filter(filled)
    return len(same) > same.sum() >= max(len(same) / 2, 3)


def _by_cells_alone(export: Survey, column: Column, claimed: set[str]) -> Proposal:
    def could_be(header: str) -> bool:
        is_full = column.kind == "amount" or export.sample[header].count() >= READABLE * export.sample.height
        is_code = len(export.codes_of(header)) <= export.rows / 2 and header in export.codes
        is_other = column.kind == "text" and not export.sample[header].str.contains(r"^[^.,'’]*$").all()
        is_number = column.kind == "amount" and export.nonzero(header).any()
        suits = is_number if column.kind == "amount" else column.name != "tariff" or is_code
        is_other |= column.kind != "date" and export.looks_like_dates(header)
        return is_full and suits and not is_other and cells_agree(export, header, column)

    return Proposal([h for h in export.sample.columns if h not in claimed and could_be(h)], doubt="no header names it")
