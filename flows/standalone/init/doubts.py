"""Look at the proposed columns together, and take back each that has a second reading."""

from collections.abc import Iterator

import polars as pl

from suffisa.flows.standalone.init.readings import COLUMNS, OF_ONE_COVER, Proposal, Proposals, fits, sure_header
from suffisa.flows.standalone.init.survey import READABLE, Survey
from suffisa.schemas.exports.unread_columns import MOST_CODES
from suffisa.schemas.exports.vocabulary import Fit, currency_in, currency_of, is_of_a_key, is_of_money, topic_of

_PREFERRED = {
    "annual_premium": "instalment",
    "term_years": "end_date",
    "end_age": "end_date",
    "premium_years": "premium_end_date",
    "deferral_years": "annuity_start_date",
}
"""Of two ways to say the same, the more exact one is read."""
_OF_THE_LIFE = ("sex", "birth_date")
_OF_THE_TERM = ("issue_date", "end_date")


def raise_doubts(export: Survey, proposals: Proposals) -> None:
    checks = (_check_key, _check_dates, _check_currencies, _check_premiums, _check_shares, _check_refund)
    for check in (*checks, _check_origins, _check_increases, _check_repeated, _check_start):
        check(export, proposals)
    for name, preferred in _PREFERRED.items():
        if proposals[preferred].is_sure:
            proposals[name].doubted(f"{preferred} says the same")
            proposals[name].is_spare = True


def _check_key(export: Survey, proposals: Proposals) -> None:
    policy, cover = sure_header(proposals, "policy_id"), sure_header(proposals, "cover_id")
    repeats = policy is not None and export.repeats([policy])
    if policy and cover and export.repeats([policy, cover]):
        slices = [h for h in _telling_apart(export, [policy, cover]) if export.fit(h, "cover_id")]
        if len(slices) == 1:
            proposals["cover_id"] = Proposal([cover, *slices], is_sure=True, is_joined=True)
        else:
            proposals["cover_id"].doubted("it does not tell a policy's rows apart; join it with another", slices)
    elif cover and export.fit(cover, "cover_id") < Fit.SURE and not repeats:
        proposals["cover_id"].doubted("the rows do not show that it tells a policy's covers apart")
    elif policy and repeats and not cover:
        headers = _telling_apart(export, [policy])
        proposals["cover_id"] = Proposal(headers, doubt="policies have several rows, which this must tell apart")
        if members := [h for h in fits(export, COLUMNS["policy_id"]) if not export.repeats([h])]:
            proposals["policy_id"].doubted("it may be the number of a group contract, and not of one life", members)


def _telling_apart(export: Survey, key: list[str]) -> list[str]:
    codes = [h for h in export.sample.columns if h not in key and 0 < len(export.codes.get(h, ())) <= MOST_CODES]
    return [header for header in codes if not export.repeats([*key, header])]


def _check_dates(export: Survey, proposals: Proposals) -> None:
    for earlier, later in (("birth_date", "issue_date"), ("issue_date", "end_date")):
        first, second = sure_header(proposals, earlier), sure_header(proposals, later)
        if first and second:
            in_order = export.read(first, "date") <= export.read(second, "date")
            # With two-digit years the century is not known here.
            is_short = export.sample[second].str.contains(r"^\d\d?[./-]\d\d?[./-]\d\d$").any()
            if in_order.sum() < READABLE * in_order.count() and not is_short:
                for name in (earlier, later):
                    proposals[name].doubted(f"{second} is often before {first}")


def _check_currencies(export: Survey, proposals: Proposals) -> None:
    """An amount whose header names a currency is in that one, whatever its row's."""
    of_rows = sure_header(proposals, "currency")
    currencies = {currency_of(code) for code in export.codes_of(of_rows)} if of_rows else {"CHF"}
    for name, proposal in proposals.items():
        for named in filter(
            None, map(currency_in, map(export.spelling, proposal.headers) if COLUMNS[name].is_money else ())
        ):
            if currencies - {named}:
                proposal.doubted(
                    f"its header says {named}, but it would be read as in its row's or the closing's currency"
                )


def _check_premiums(export: Survey, proposals: Proposals) -> None:
    of_annuities, of_premiums = sure_header(proposals, "payment_frequency"), proposals["premium_frequency"]
    has_premiums = proposals["instalment"].headers or proposals["annual_premium"].headers
    if of_annuities and has_premiums and not of_premiums.is_sure and "pay" in of_annuities.lower():
        proposals["payment_frequency"].doubted(
            "this is how often an annuity is paid; if it is not, list it under own_columns"
        )
        of_premiums.headers.insert(0, of_annuities)
    if proposals["annual_premium"].is_sure and not of_premiums.is_sure:
        proposals["instalment"].doubted("annual_premium says the same")
        proposals["instalment"].is_spare = True
    if proposals["annual_premium"].is_sure != proposals["instalment"].is_sure:
        for name in ("annual_premium", "instalment"):
            if not proposals[name].is_sure and proposals[name].doubt.startswith("the header"):
                proposals[name] = Proposal()


def _check_shares(export: Survey, proposals: Proposals) -> None:
    for name in ("degree", "reversion"):
        if (header := sure_header(proposals, name)) and export.read(header, "rate").gt(1).any():
            proposals[name].scale = 0.01


def _check_refund(export: Survey, proposals: Proposals) -> None:
    """It falls with each annuity that is paid, but systems keep the original one, which is often the single premium."""
    if not (header := sure_header(proposals, "refund_amount")) or not (rows := export.nonzero(header)).any():
        return
    refunds = export.read(header, "amount").filter(rows)
    others = (export.read(other, "amount").filter(rows) for other in export.sample.columns if other != header)
    is_copy = any((refunds == cells).sum() >= READABLE * len(refunds) for cells in others)
    if is_copy or export.fit(header, "refund_amount") < Fit.SURE or (refunds % 1000 == 0).all():
        proposals["refund_amount"].doubted("it must be what would be refunded today, and not the original amount")


def _check_origins(export: Survey, proposals: Proposals) -> None:
    for name, proposal in proposals.items():
        for header in (header for header in proposal.headers if header in export.origins):
            for doubt in _of_origin(export, header, name, sure_header(proposals, "policy_id")):
                proposal.doubted(doubt)


def _of_origin(export: Survey, header: str, name: str, policy: str | None) -> Iterator[str]:
    origin = export.origins[header]
    if name in _OF_THE_LIFE and origin.person == "other":
        yield f"it is that of {origin.key[0]}, who may not be the insured person"
    if origin.is_shared and name in OF_ONE_COVER:
        yield f"a row of {origin.file} reaches several covers, each of which would get the whole amount"
    if origin.is_shared and name in (*_OF_THE_TERM, "tariff") and origin.key != (policy,):
        yield f"it is that of a row of {origin.file}, which several policies may share"


def _check_start(export: Survey, proposals: Proposals) -> None:
    """A file of pensioners often has no start but the pension's."""
    start = sure_header(proposals, "annuity_start_date")
    named = [h for h in proposals["issue_date"].headers if export.fit(h, "issue_date") and h not in export.origins]
    if start and not (named or proposals["issue_date"].is_sure) and export.read(start, "date").null_count() == 0:
        proposals["issue_date"].headers.insert(0, start)
        proposals["annuity_start_date"].doubted("a pension with no earlier contract has its start as issue_date")


def _check_repeated(export: Survey, proposals: Proposals) -> None:
    """Where files have been joined beforehand, a contract's amount may stand in each of its covers."""
    policy = sure_header(proposals, "policy_id")
    for name in (name for name in OF_ONE_COVER if policy and name != "benefit" and sure_header(proposals, name)):
        amounts = export.read(proposals[name].headers[0], "amount")
        rows = export.sample.select(policy=policy, amount=amounts)
        policies = rows.group_by("policy").agg(pl.len(), pl.col("amount").max(), values=pl.col("amount").n_unique())
        policies = policies.filter(pl.col("len") > 1, pl.col("amount") > 0)
        if policies["amount"].n_unique() > 2 and (policies["values"] == 1).sum() >= READABLE * policies.height:
            proposals[name].doubted("all of a policy's covers have the same amount, so it may be the policy's")


def _check_increases(export: Survey, proposals: Proposals) -> None:
    """An increase starts later than its contract, so a start that all of a policy's rows share is the contract's."""
    policy, start = sure_header(proposals, "policy_id"), sure_header(proposals, "issue_date")
    if not (policy and start and export.repeats([policy])):
        return
    slices = [h for h in export.codes if topic_of(h, "header") == "increase" and len(export.codes[h]) > 1]
    slices = [h for h in slices if h in export.sample and (is_of_a_key(h) or not is_of_money(h))]
    starts = export.sample.group_by(policy).agg(pl.col(start).n_unique())[start]
    if slices and (starts == 1).all():
        proposals["issue_date"].doubted(
            f"it is the contract's start, but {slices[0]} shows increases, which start later"
        )
