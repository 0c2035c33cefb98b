"""The classes of assets, and how a list of holdings may spell them."""

from suffisa.schemas.cells.columns import plain

FIXED_INCOME = ("bonds", "mortgages", "money_market", "policy_loans")
REAL_ASSETS = ("equities", "real_estate", "alternatives")
CLASSES = (*FIXED_INCOME, *REAL_ASSETS, "convertibles", "swaptions")
WITH_INTEREST = (*FIXED_INCOME, "convertibles")
RATED = ("bonds", "convertibles")
BORROWINGS = ("overdraft", "overdrafts", "repo", "repos")
"""Spellings of the money market that say that the money is owed."""

_SPELLINGS = {plain(name): name for name in CLASSES} | {plain(name).removesuffix("s"): name for name in CLASSES}
_SPELLINGS |= {"equity": "equities", "cash": "money_market", "property": "real_estate"}
_SPELLINGS |= dict.fromkeys(BORROWINGS, "money_market")


def class_of(written: str | None) -> str | None:
    return _SPELLINGS.get(plain(written or ""))
