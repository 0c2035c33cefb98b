"""A plain, model-written implementation of the method: one cover and one month at a time, with no product code.

A closing is the dict of its closing.toml, a cover a dict of its cells, and a table a list of row dicts.
"""

import math
from collections import defaultdict

MARGINS = {
    "best_estimate": {},
    "return_longevity": {"annuity": -0.0292, "trend": 0.0585},
    "biometry_costs": {
        "capital": 0.0825, "annuity": -0.0585, "trend": 0.117, "costs": 0.0825, "take_up": 0.117,
        "incidence": {"individual": 0.117, "group": 0.1755}, "exit": -0.117, "exit_in_payment": -0.165,
    },
    "lapse_up": {"lapse": {"individual": 0.2475, "group": 0.4125}},
    "lapse_down": {"lapse": {"individual": -0.2475, "group": -0.4125}},
}  # fmt: skip
PENSIONS = ("annuity", "old_age_pension", "spouse_pension", "orphan_pension", "child_pension", "disability_annuity")


def nth(values, k):
    return values[min(k, len(values) - 1)]


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)


class Table:
    def __init__(self, rows, base_year=0):
        self.cells = {(r.get("sex"), r["age"], r.get("duration", 0), r.get("year", 0)): r for r in rows}
        self.base_year, self.by_sex = base_year, "sex" in rows[0]
        _, ages, durations, years = zip(*self.cells, strict=True)
        self.last_age, self.last_duration, self.years = max(ages), max(durations), (min(years), max(years))

    def q(self, sex, age, k, year, factor=1.0, trend_margin=0.0, valuation_year=0):
        if age > self.last_age:
            return 1.0
        year_listed = min(max(year, self.years[0]), self.years[1])
        row = self.cells[sex if self.by_sex else None, age, min(k, self.last_duration), year_listed]
        if row["rate"] == 1:
            return 1.0
        q = row["rate"] * math.exp(-row.get("trend", 0) * (year - self.base_year))
        if trend_margin and year > valuation_year and q:
            q *= (q / self.q(sex, age, k, valuation_year)) ** trend_margin
        return min(q * factor, 1.0)


class Cover:
    """A cover in one scenario: its clock, rates and discounting, and the cash flows booked so far."""

    def __init__(self, cells, closing, tables, scenario="best_estimate", on_tariff=False):
        self.cells, self.tables, self.on_tariff = ({k: v for k, v in cells.items() if v is not None}, tables, on_tariff)
        self.tariff = tariff = defaultdict(float, closing["tariffs"][cells["tariff"]])
        basis = closing["bases"][tariff["basis"]]
        self.basis = defaultdict(float, basis | basis.get("classes", {}).get(cells.get("risk_class"), {}))
        self.product, self.today, self.issued = (tariff["product"], closing["valuation_date"], cells["issue_date"])
        self.d = 12 * (self.today.year - self.issued.year) + self.today.month - self.issued.month + 1
        self.x, self.count = self.entry_age(cells["birth_date"]), self.get("count", 1)
        self.end = 12 * self.get("term_years", 500)
        if "end_age" in self.cells:
            born = cells["birth_date"]
            self.end = (
                12 * (born.year - self.issued.year) + born.month - self.issued.month + round(12 * cells["end_age"]) + 1
            )
        self.premium, self.frequency = self.get("annual_premium"), self.get("premium_frequency", 1)
        usual = self.get("deferral_years") if self.product in PENSIONS else math.ceil(self.end / 12)
        self.m = self.get("premium_years", usual) if self.premium else 0
        adjustable = tariff["adjustable_premiums"] or self.product.startswith("group_")
        share = 0.5 if scenario == "biometry_costs" and adjustable and self.d < 12 * self.m else 1
        margins = {k: v[tariff["business"]] if isinstance(v, dict) else v for k, v in MARGINS[scenario].items()}
        self.margin = defaultdict(float, {name: share * size for name, size in margins.items()})
        prudent = scenario == "return_longevity" and self.product != "unit_linked"
        self.returns = closing["returns"][tariff["assets"] or tariff["business"]][
            "prudent" if prudent else "best_estimate"
        ]
        self.timing = closing.get("timing")
        if on_tariff:
            self.returns, self.timing = [tariff["technical_rate"]], None
            loadings = {
                "cost_of_benefit": tariff["administration"],
                "cost_of_premium": tariff["acquisition"] + tariff["collection"],
            }
            spouses = {key: basis[key] for key in ("married", "spouse_age_difference") if key in basis}
            own = {
                key: tariff[key] for key in ("disability_incidence", "disability_exit", "mean_degree") if key in tariff
            }
            self.basis = defaultdict(
                float, {"mortality": tariff["table"], "disability_exit": tariff["table"]} | loadings | spouses | own
            )
        self.provision, self.flows = 0.0, defaultdict(float)

    def get(self, column, default=0):
        return self.cells.get(column, default)

    def entry_age(self, born):
        months = 12 * (self.issued.year - born.year) + self.issued.month - born.month - (self.issued.day < born.day)
        ages = {"last": months // 12, "nearest": (months + 6) // 12, "calendar": self.issued.year - born.year}
        return ages[self.tariff.get("age_basis", "nearest")]

    def q(self, k, margin=0.0, trend=0.0, second=None, key="mortality", factor_key="mortality_factor", duration=None):
        """The monthly rate of a table of the basis; `second` is the sex and entry age of a second life."""
        sex, x = second or (self.cells["sex"], self.x)
        loading = 0 if second or self.on_tariff or key != "mortality" else self.get("extra_mortality")
        factor = self.basis.get(factor_key, 1) * (1 + margin) * (1 + loading)
        table = self.tables[self.basis[key]]
        return monthly(
            table.q(
                sex, x + k, k if duration is None else duration, self.issued.year + k, factor, trend, self.today.year
            )
        )

    def tariff_q(self, k, second=None):
        sex, x = second or (self.cells["sex"], self.x)
        return self.tables[self.tariff["table"]].q(sex, x + k, k, self.issued.year + k)

    def lapse(self, key, k):
        return monthly(min(nth(self.basis[key] or [0], k) * (1 + self.margin["lapse"]), 1))

    def instalment(self, u):
        return self.premium / self.frequency if u < 12 * self.m and u % (12 // self.frequency) == 0 else 0

    def unearned(self, e):
        return self.premium / 12 * (-e % (12 // self.frequency)) if e < 12 * self.m else 0

    def has_values(self, e):
        return e >= 12 * min(self.tariff["values_after_years"], self.m)

    def discount(self, t, within=0.0):
        months = t + within if self.timing is None else 12 * (t // 12 + 1 - self.timing)
        years = int(months // 12)
        return (1 + nth(self.returns, years)) ** (years - months / 12) / math.prod(
            1 + nth(self.returns, y) for y in range(years)
        )

    def book(self, kind, t, within, amount):
        if amount:
            self.flows[t // 12 + 1, kind] += amount
            self.provision += (-amount if kind == "premiums" else amount) * self.discount(t, within)

    def run_costs(self, t, policies, insured, premiums=0.0):
        basis = self.basis
        running = (policies * basis["cost_per_policy"] + insured * basis["cost_of_benefit"]) / 12
        costs = running * (1 + basis["cost_inflation"]) ** (t / 12) + premiums * basis["cost_of_premium"]
        self.book("costs", t, 0, costs * (1 + self.margin["costs"]))
        self.book("reinsurance", t, 0, insured * basis["reinsurance_cost"] / 12)


def at(values, months):
    k, f = divmod(months, 12)
    return values[k] + (values[k + 1] - values[k]) * f / 12 if f else values[k]


def settlement(c, reserve, premium_annuity):
    return max(2 / 3 * reserve, reserve - min(c.tariff["acquisition"], 0.05) * c.premium * premium_annuity)


def capital(c):
    """Projects the cover, and returns its tariff reserve."""
    S, n, v = c.cells["benefit"], min(c.end // 12, 200), 1 / (1 + c.tariff["technical_rate"])
    on_death = c.product != "pure_endowment"
    share = [1 - k / n if c.product == "decreasing_term" else 1 for k in range(n + 1)]
    U, ä = {n: float("endowment" in c.product)}, {n: 0}
    for k in reversed(range(n)):
        q = c.tariff_q(k)
        U[k] = share[k] * (c.tariff["administration"] + v * q * on_death) + v * (1 - q) * U[k + 1]
        ä[k] = 1 + v * (1 - q) * ä[k + 1] if k < c.m else 0
    V = {k: max(S * U[k] - (S * U[0] / ä[0] * ä[k] if c.m else 0), 0) for k in U}
    W = {k: settlement(c, V[k], ä[k]) for k in U}
    a, b, Z = c.count, 0, 0
    for t, u in enumerate(range(c.d, 12 * n)):
        k, e = u // 12, u + 1
        insured, premiums = (a * S + Z) * share[k], a * c.instalment(u)
        c.book("premiums", t, 0, premiums)
        c.run_costs(t, a + b, insured, premiums)
        q = c.q(k, c.margin["capital"] * (1 if on_death else -1))
        c.book("death_benefits", t, 0.5, q * insured * on_death)
        a, b, Z = a * (1 - q), b * (1 - q), Z * (1 - q)
        w, value = c.lapse("surrender", k), at(W, e) * c.has_values(e) + c.unearned(e)
        if c.product in ("endowment", "whole_life"):
            c.book("surrenders", t, 1, w * (a * value + Z * at(U, e)))
            a, b, Z = a * (1 - w), b * (1 - w), Z * (1 - w)
        elif "term" in c.product and e < 12 * c.m:
            c.book("surrenders", t, 1, w * a * c.unearned(e))
            a *= 1 - w
        if e < 12 * c.m and c.has_values(e):
            stopping = a * c.lapse("paid_up", k)
            a, b, Z = a - stopping, b + stopping, Z + stopping * (min(S, value / at(U, e)) if at(U, e) else S)
        if a + b == 0:
            break
    c.book("survival_benefits", 12 * n - c.d, 0, (a * S + Z) * U[n])
    return c.count * at(V, c.d)


def annuity(c):
    """A plain annuity, in the closed form of the method: no variants and no lapses."""
    first, f, reversion = 12 * c.get("deferral_years"), c.get("payment_frequency", 12), c.get("reversion")
    second = (c.cells["second_sex"], c.entry_age(c.cells["second_birth_date"])) if reversion else None
    p1, p2, at_first_payment = 1.0, float(reversion > 0), 1.0
    for t, u in enumerate(range(c.d, min(c.end, 2000))):
        at_first_payment = p1 if u == first else at_first_payment
        p = at_first_payment if first <= u < first + 12 * c.get("guarantee_years") else p1
        insured, premiums = (
            c.count * c.cells["benefit"] * (p + reversion * (1 - p) * p2),
            c.count * p1 * c.instalment(u),
        )
        c.book("premiums", t, 0, premiums)
        c.run_costs(t, c.count * (p + (1 - p) * p2), insured, premiums)
        if u >= first and u % (12 // f) == 0:
            c.book("survival_benefits", t, 0, insured / f)
        p1 *= 1 - c.q(u // 12, c.margin["annuity"], c.margin["trend"])
        p2 *= 1 - c.q(u // 12, c.margin["annuity"], c.margin["trend"], second) if second else 0
