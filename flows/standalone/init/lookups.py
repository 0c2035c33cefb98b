"""Propose the lookups: follow the keys from the covers to each other file, and join a sample as the run will."""

from collections.abc import Iterator
from dataclasses import replace

from suffisa.flows.standalone.init.extracts import Extract
from suffisa.flows.standalone.init.joined import Joined, Lookup
from suffisa.flows.standalone.init.keys import KeyColumn, Kinship, Pair, key_columns, kinship, pairs
from suffisa.flows.standalone.init.readings import COLUMNS, FOR_RULES, FREQUENCIES, OF_ONE_COVER, fits
from suffisa.flows.standalone.init.sketches import Sketch
from suffisa.schemas.exports.lookalikes import are_year_ends, is_date_of_the_data
from suffisa.schemas.exports.unread_columns import MOST_CODES
from suffisa.schemas.exports.vocabulary import Fit, fit, is_of_a_key, is_of_money, subject_of, topic_of

_CODED = ("status", "sex", "currency", "sub_portfolio", *FREQUENCIES)
_LONGEST_KEY = 5


def look_up(covers: list[Extract], others: list[Extract]) -> Joined:
    """Each round takes one file, whose columns may be the keys of the next: member, contract, plan."""
    joined, pending = Joined.of(covers), list(others)
    while reached := {extract: found for extract in pending if (found := pairs(joined.key_columns, extract))}:
        extract = min(reached, key=lambda one: _turn(one, reached))
        pending.remove(extract)
        for lookup in _lookups_of(extract, reached[extract], joined):
            joined.add(lookup)
    return joined


def _turn(extract: Extract, reached: dict[Extract, list[Pair]]) -> tuple[bool, bool, float]:
    """A file waits while another may bring a further key to it, or a finer one than it has."""
    key = reached[extract][0].theirs
    brought = [
        pair
        for other, own in reached.items()
        if other is not extract
        for pair in pairs([column for column in key_columns(other) if column.header != own[0].theirs.header], extract)
    ]
    is_unique = key.sketch.distinct > 0.95 * extract.survey.rows
    waits = any(pair.theirs.sketch.distinct >= key.sketch.distinct for pair in brought)
    return not is_unique, waits, -key.sketch.distinct


def _lookups_of(extract: Extract, found: list[Pair], joined: Joined) -> Iterator[Lookup]:
    best = found[0]
    if _is_code_list(extract, best, joined):
        return
    on = _whole_key(extract, best, joined)
    if extract.repeats(list(on.values())):
        extract = _rows_that_count(extract, list(on.values()))
    lookup = Lookup(extract, on)
    lookup.doubts += [f"only its rows with {header} = {cell} are read" for header, cell in extract.kept.items()]
    if best.kinship < Kinship.AKIN:
        lookup.doubts.append(f"only the cells show that {best.ours.header} and {best.theirs.header} are one key")
    if extract.repeats(list(on.values())):
        if is_of_a_key(best.theirs.spelling) or best.theirs.sketch.distinct > MOST_CODES or _is_policy(best):
            yield _of_long_file(lookup, joined)
        return
    rivals = [pair for pair in found if pair.theirs.header == best.theirs.header and _is_rival(pair, best, joined)]
    if len(on) == 1 and rivals:
        yield from _for_each_role(lookup, [best, *rivals])
    else:
        person = topic_of(best.ours.spelling, "person") or topic_of(extract.title, "person")
        lookup.person = person if fits(extract.survey, COLUMNS["birth_date"]) else None
        yield from _with_amounts_once(lookup, joined)


def _rows_that_count(extract: Extract, key: list[str]) -> Extract:
    """Of a file of roles, those of the insured person; and of a file for several closings, those of the last."""
    survey = extract.survey
    for header in (h for h in extract.headers if h not in key and 1 < len(survey.codes_of(h)) <= MOST_CODES):
        roles = {code: topic_of(code, "person") for code in survey.codes_of(header)}
        insured = [code for code, role in roles.items() if role == "insured"]
        if len(insured) == 1 and "other" in roles.values():
            return extract.only(header, insured[0])
        if survey.looks_like_dates(header) and (
            is_date_of_the_data(header) or are_year_ends(survey.read(header, "date"))
        ):
            return extract.only(header, survey.sample[header][survey.read(header, "date").arg_max() or 0])
    return extract


def _is_policy(pair: Pair) -> bool:
    return max(fit(column.spelling, "policy_id") for column in (pair.ours, pair.theirs)) >= Fit.LIKELY


def _is_rival(pair: Pair, best: Pair, joined: Joined) -> bool:
    """Another of our columns that leads to the same rows. A mere copy of the first is none."""
    ours, other = joined.survey.sample[best.ours.header], joined.survey.sample[pair.ours.header]
    is_named = pair.kinship >= min(best.kinship, Kinship.AKIN) or topic_of(pair.ours.spelling, "person") is not None
    return pair is not best and is_named and pair.found >= 0.5 and ours.ne_missing(other).any()


def _is_code_list(extract: Extract, pair: Pair, joined: Joined) -> bool:
    """It explains the codes of a status or a tariff, and has no term that the covers lack, such as a waiting period."""
    spelling = pair.ours.spelling
    if fit(spelling, "tariff") and "plan" not in subject_of(spelling):
        wanted = [column for column in COLUMNS.values() if column.kind in ("whole", "rate") and column not in FOR_RULES]
        brings = any(fits(extract.survey, column) and not fits(joined.survey, column) for column in wanted)
        names_tariffs = any(fit(header, "tariff") > fit(pair.theirs.spelling, "tariff") for header in extract.headers)
        return not (brings or names_tariffs)
    return any(fit(spelling, name) >= Fit.LIKELY for name in _CODED)


def _whole_key(extract: Extract, best: Pair, joined: Joined) -> dict[str, str]:
    """The best pair, and those that tell a policy's covers apart, or that their rows need to be told apart."""
    on = {best.ours.header: best.theirs.header}
    for ours, theirs in _further_pairs(extract, joined):
        if ours in on or theirs in on.values() or len(on) == _LONGEST_KEY:
            continue
        sample = extract.survey.sample
        splits_theirs = sample.select(*on.values(), theirs).n_unique() > sample.select(*on.values()).n_unique()
        if splits_theirs or (_number_covers(joined.survey.spelling(ours), theirs) and joined.repeats(list(on))):
            on[ours] = theirs
    return on


def _number_covers(ours: str, theirs: str) -> bool:
    worse = min(fit(ours, "cover_id"), fit(theirs, "cover_id"))
    return worse >= (Fit.STEM if subject_of(ours) == subject_of(theirs) else Fit.LIKELY)


def _further_pairs(extract: Extract, joined: Joined) -> list[tuple[str, str]]:
    """Columns with like headers and some like cells: first those that number the covers, and last dates."""
    ours = joined.survey
    theirs = extract.survey
    found = list[tuple[bool, bool, int, int, str, str]]()
    for one in ours.sample.columns:
        for other in extract.headers:
            is_keyed = other in extract.sketches and any(column.header == one for column in joined.key_columns)
            kin = kinship(KeyColumn(one, ours.spelling(one), "", Sketch()), KeyColumn(other, other, "", Sketch()))
            if kin < (Kinship.AKIN if is_keyed else Kinship.SAME) or not (is_keyed or theirs.looks_like_dates(other)):
                continue
            cells = [sample.str.strip_chars_start("0") for sample in (ours.sample[one], theirs.sample[other])]
            if cells[1].is_in(cells[0].implode()).sum() >= cells[1].count() / 2 > 0:
                found.append((not fit(other, "cover_id"), not is_keyed, -kin, len(found), one, other))
    return [(one, other) for *_, one, other in sorted(found)]


def _of_long_file(lookup: Lookup, joined: Joined) -> Lookup:
    """A column for each kind, if a code tells a key's rows apart. Else it is for the user to say."""
    extract = lookup.extract
    survey = lookup.extract.survey
    key = list(lookup.on.values())
    others = [header for header in extract.headers if header not in key]
    codes = [h for h in others if 1 < len(survey.codes_of(h)) <= MOST_CODES and h in extract.sketches]
    codes.sort(key=lambda header: (survey.holds(header, "amount"), len(survey.codes_of(header))))
    names = next((header for header in codes if not extract.repeats([*key, header])), None)
    amounts = [h for h in others if h != names and not is_of_a_key(h) and survey.looks_like_amounts(h)]
    amounts = [header for header in amounts if _names_money(header)] or [
        header for header in amounts if topic_of(header, "header") not in ("rate", "age")
    ]
    if not (names and amounts):
        lookup.is_active, lookup.sums = False, amounts
        lookup.doubts.append(f"is not read, since {' and '.join(key)} stands in several of its rows")
        return lookup
    lookup.spread = (names, amounts[0])
    if len(amounts) > 1:
        lookup.doubts.append(f"its amounts are taken from {amounts[0]}, and not from {' or '.join(amounts[1:])}")
    if survey.holds(names, "amount"):
        lookup.prefix = f"{names} "
    if joined.repeats(list(lookup.on)):
        _to_main_cover(lookup, joined)
    return lookup


def _names_money(header: str) -> bool:
    topic = topic_of(header, "header")
    return topic == "balance" or (is_of_money(header) and topic != "rate")


def _to_main_cover(lookup: Lookup, joined: Joined) -> None:
    lookup.where = joined.main_cover(list(lookup.on))
    if lookup.where:
        lookup.doubts.append("its amounts are not those of one cover, and `where` gives them to the main one")
    else:
        lookup.doubts.append("its amounts would reach several covers; add a `where` that picks one of them")


def _with_amounts_once(lookup: Lookup, joined: Joined) -> Iterator[Lookup]:
    """A contract's premium or reserve goes to one of its covers, and its other columns go to all."""
    survey, key = lookup.extract.survey, list(lookup.on)
    amounts = {header for name in OF_ONE_COVER for header in fits(survey, COLUMNS[name])}
    if not (amounts and joined.repeats(key) and joined.main_cover(key)):
        yield lookup
        return
    others = [h for h in survey.sample.columns if h not in (*amounts, *lookup.on.values())]
    once = replace(lookup, doubts=[], only=sorted(amounts))
    if any(len(survey.codes_of(header)) != 1 or fit(header, "currency") for header in others):
        lookup.only, once.prefix = others, f"{lookup.extract.title} "
        yield lookup
    _to_main_cover(once, joined)
    yield once


def _for_each_role(lookup: Lookup, found: list[Pair]) -> Iterator[Lookup]:
    """A file of persons may be reached by the insured, a second life and the policyholder. Only the first two count."""
    persons = [topic_of(pair.ours.spelling, "person") for pair in found]
    is_clear = persons.count("insured") == 1 and None not in persons
    for pair, person in sorted(zip(found, persons, strict=True), key=lambda both: both[1] != "insured"):
        header, theirs = pair.ours.header, pair.theirs.header
        has_prefix = not (is_clear and person == "insured")
        role = header.removesuffix(theirs) if header != theirs and header.endswith(theirs) else f"{header} "
        yield replace(
            lookup,
            on={header: theirs},
            prefix=role * has_prefix,
            person=person,
            is_active=not (is_clear and person == "other"),
            doubts=list(lookup.doubts),
        )
