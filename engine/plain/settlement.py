"""What a contract is worth to a policyholder who stops it (FINMA circular 2008/40, art. 12 to 21 and annex 2)."""

from collections.abc import Callable
from dataclasses import dataclass

from suffisa.engine.plain.assumptions import Assumptions
from suffisa.engine.plain.cover import Cover


def between_anniversaries(value: Callable[[int], float], u: int) -> float:
    """u months after the issue, by a straight line between the values at anniversaries."""
    k, months = divmod(u, 12)
    return value(k) + (value(k + 1) - value(k)) * months / 12 if months else value(k)


def bought(value: float, price: float) -> float:
    """The share of a cover that this value pays for as a single premium, and never more than all of it (art. 21)."""
    return min(value / price, 1.0) if price > 0 else 1.0


@dataclass(frozen=True)
class Settlement:
    cover: Cover
    assumptions: Assumptions
    term: int
    """In years. That of a deferred annuity is its deferral."""

    def annuity_due(self, k: int, until: int) -> float:
        """ä = Σ vʲ·ⱼp from policy year k until that year, on the tariff."""
        tariff, value, survivors = self.assumptions.tariff, 0.0, 1.0
        for year in range(k, until):
            value += survivors / (1 + tariff.technical_rate) ** (year - k)
            survivors *= 1 - self.assumptions.yearly_rate(tariff.table, self.cover.life, year)
        return value

    def value(self, k: int, reserve: float, premium_annuity: float) -> float:
        """W = max(⅔·V, V − Zillmer rate · P·ä) at an anniversary (AVO art. 127(2); art. 12 and 14)."""
        tariff, parameters = self.assumptions.tariff, self.assumptions.parameters
        if tariff.legal_minimum:
            return self.legal_minimum(k, reserve)
        usual_rate = min(tariff.acquisition, parameters["settlement.zillmer_limit"])
        zillmer_rate = usual_rate if tariff.zillmer_rate is None else tariff.zillmer_rate
        unamortised = zillmer_rate * self.cover.annual_premium * premium_annuity
        return max(parameters["settlement.minimum_share"] * reserve, reserve - unamortised)

    def legal_minimum(self, k: int, reserve: float) -> float:
        """The largest of ⅔·V, the gross reserve and, with a savings part, the modified reserve (annex 2)."""
        tariff, parameters, premium = self.assumptions.tariff, self.assumptions.parameters, self.cover.annual_premium
        premium_term = min(self.cover.premium_term, self.term)
        premiums_to_come = premium * self.annuity_due(k, premium_term)
        premiums_at_issue = premium * self.annuity_due(0, premium_term)
        share_left = self.annuity_due(k, self.term) / self.annuity_due(0, self.term) if k < self.term else 0.0

        two_thirds = parameters["settlement.minimum_share"] * reserve
        gross_reserve = reserve - tariff.acquisition * premiums_to_come
        loading_beyond_limit = tariff.acquisition + tariff.collection - parameters["settlement.zillmer_limit"]
        future_costs = tariff.collection * premiums_to_come
        modified_reserve = gross_reserve + loading_beyond_limit * premiums_at_issue * share_left - future_costs
        if self.assumptions.terms.product.has_savings:
            return max(two_thirds, gross_reserve, modified_reserve)
        return max(two_thirds, gross_reserve)
