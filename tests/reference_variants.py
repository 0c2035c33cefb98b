"""The plain reference for the further products. Where the kernels keep running totals, this keeps each cohort."""

from tests.reference import PENSIONS, Cover, annuity, at, capital, monthly, nth, settlement


def spouse_of(c):
    """The second life's sex and entry age, and whether it is only expected."""
    if "second_birth_date" in c.cells:
        return (c.cells["second_sex"], c.entry_age(c.cells["second_birth_date"])), False
    man = c.cells["sex"] == "M"
    return ("F" if man else "M", c.x + c.basis["spouse_age_difference"]["men" if man else "women"]), True


def married(c, age):
    table = c.tables[c.basis["married"]]
    return table.q(c.cells["sex"], min(age, table.last_age), 0, 0)


def deferred_values(c, k0, capital_paid):
    """At anniversary k0, forwards by years: the annuity alone, the full contract, and the settlement value."""
    v, start, f = (1 / (1 + c.tariff["technical_rate"]), c.get("deferral_years"), c.get("payment_frequency", 12))
    late, reversion = (f + (1 if c.tariff["in_arrears"] else -1)) / (2 * f), c.get("reversion")
    second, collective = spouse_of(c) if reversion else (None, False)
    last_age = max(c.tables[name].last_age for name in (c.tariff["table"], c.basis["mortality"]))
    guarantee_end = start + c.get("guarantee_years")
    horizon = max(last_age + 2 - c.x, last_age + 2 - second[1] if second else 0, guarantee_end)
    p1, p2, early_spouses, late_spouses = 1.0, float(reversion > 0), 0.0, 0.0
    value = refund = gap = premium_annuity = paid = 0.0
    for k in range(k0, min(horizon, -(-c.end // 12))):
        level = (1 + c.get("annuity_increase")) ** max(k - start, 0)
        payment = level * min(c.end / 12 - k, 1) * (k >= start)
        q1, q2 = c.tariff_q(k), c.tariff_q(k, second) if second else 1
        if k == start:
            at_first_payment = p1
        guaranteed = start <= k < guarantee_end

        def units(guaranteed=guaranteed):
            own = at_first_payment if guaranteed else p1 + reversion * late_spouses  # noqa: B023
            return own + reversion * early_spouses  # noqa: B023

        value += v ** (k - k0) * units() * (payment * (1 - late) + c.tariff["administration"] * level)
        premium_annuity += v ** (k - k0) * p1 * (k < c.m)
        if c.tariff["refund"]:
            last_death = (1 - (1 - p1) * (1 - p2)) - (1 - (1 - p1 * (1 - q1)) * (1 - p2 * (1 - q2)))
            refund += v ** (k + 1 - k0) * last_death * max(capital_paid - c.cells["benefit"] * (paid + payment / 2), 0)
            gap += v ** (k + 1 - k0) * p1 * q1 * c.premium * max(c.m - k - 1, 0)
        p2 *= 1 - q2
        widowed = p1 * q1 * (married(c, c.x + k) if collective else p2)
        early_spouses = early_spouses * (1 - q2) + widowed * (k < start)
        late_spouses = late_spouses * (1 - q2) + widowed * (k >= start)
        p1, paid = p1 * (1 - q1), paid + payment
        value += v ** (k + 1 - k0) * units() * payment * late
    full = c.cells["benefit"] * value + refund
    net_premiums = (1 - c.tariff["acquisition"] - c.tariff["collection"]) * c.premium * premium_annuity
    return c.cells["benefit"] * value, full, settlement(c, max(full - gap - net_premiums, 0), premium_annuity)


def pension(c):
    """Any annuity. Each kind of contract is [policies, units of annuity], by whether it has a refund."""
    start, f, reversion = 12 * c.get("deferral_years"), c.get("payment_frequency", 12), c.get("reversion")
    disability, arrears = c.product == "disability_annuity", bool(c.tariff["in_arrears"])
    second, collective = spouse_of(c) if reversion else (None, False)
    refund, unpaid = c.get("refund_amount"), sum(c.instalment(u) for u in range(c.d, 12 * c.m))
    lapses = c.d < start and (c.basis["surrender"] or c.basis["paid_up"])
    if lapses:
        values = {k: deferred_values(c, k, refund + unpaid) for k in range(c.d // 12, start // 12 + 1)}
        bare, full, W = ({k: value[n] for k, value in values.items()} for n in range(3))
    issued, paid_up, stripped, spouses, held_back = c.count, [0, 0], [0, 0], [0, 0, 0], [0, 0]
    p2 = float(reversion > 0)
    for t, u in enumerate(range(c.d, min(c.end, 2000))):
        k, e = u // 12, u + 1
        guaranteed = start <= u < start + 12 * c.get("guarantee_years")
        if not guaranteed and held_back[0]:
            share = married(c, c.x + k - 1) if collective else p2
            spouses, held_back = ([spouses[0] + held_back[0] * share, spouses[1] + held_back[1] * share, 0], [0, 0])
        increases = max(k - max(start // 12, (c.d - 1) // 12), 0)
        yearly = c.cells["benefit"] * c.get("degree", 1) * (1 + c.get("annuity_increase")) ** increases
        payment = yearly / f * (u >= start + c.get("waiting_months") and (u + arrears) % (12 // f) == 0)
        units = issued + paid_up[1] + stripped[1] + held_back[1] + reversion * spouses[1]
        c.book("premiums", t, 0, issued * c.instalment(u))
        c.run_costs(
            t, issued + paid_up[0] + stripped[0] + held_back[0] + spouses[0], units * yearly, issued * c.instalment(u)
        )
        c.book("survival_benefits", t, 0, units * payment * (not arrears))
        refund, unpaid = max(refund + c.instalment(u) - payment * (not arrears), 0), unpaid - c.instalment(u)
        own_refund, full_refund = (refund, refund + unpaid) if c.tariff["refund"] else (0, 0)
        if disability:
            q1 = c.q(k, c.margin["exit_in_payment"], key="disability_exit", factor_key="exit_factor")
        else:
            q1 = c.q(k, c.margin["annuity"], c.margin["trend"])
        q2 = c.q(k, c.margin["annuity"], c.margin["trend"], second) if second else 1
        p2 *= 1 - q2
        share = married(c, c.x + k) if collective else p2
        refunds = q1 * (1 - share) * (issued * own_refund + paid_up[1] * full_refund) + q2 * spouses[2] * full_refund
        c.book("death_benefits", t, 0.5, refunds)
        dying = [
            q1 * (issued + paid_up[0] + stripped[0]),
            q1 * (issued + paid_up[1] + stripped[1]),
            q1 * (issued + paid_up[1]),
        ]
        spouses = [s * (1 - q2) + (0 if guaranteed else d * share) for s, d in zip(spouses, dying, strict=True)]
        held_back = [h + d * guaranteed for h, d in zip(held_back, dying, strict=False)]
        issued, paid_up, stripped = (
            issued * (1 - q1),
            [n * (1 - q1) for n in paid_up],
            [n * (1 - q1) for n in stripped],
        )
        units = issued + paid_up[1] + stripped[1] + held_back[1] + reversion * spouses[1]
        c.book("survival_benefits", t, 1, units * payment * arrears)
        refund -= payment * arrears
        if lapses and e < start:
            w, value = c.lapse("surrender", k), at(W, e) * c.has_values(e) + c.unearned(e)
            for (policies, size), worth, limit in (
                ((issued, issued), value, own_refund),
                (paid_up, at(full, e), full_refund),
            ):
                c.book("surrenders", t, 1, w * size * min(worth, limit))
                if worth > limit:
                    stripped = [
                        stripped[0] + w * policies,
                        stripped[1] + w * size * min((worth - limit) / at(bare, e), 1),
                    ]
            issued, paid_up = issued * (1 - w), [n * (1 - w) for n in paid_up]
            if e < 12 * c.m and c.has_values(e):
                stopping = issued * c.lapse("paid_up", k)
                issued, paid_up = (
                    issued - stopping,
                    [paid_up[0] + stopping, paid_up[1] + stopping * min(value / at(full, e), 1)],
                )


def active_life(c):
    on_death, active, claims = c.product == "group_death", c.count, {}
    for t, u in enumerate(range(c.d, c.end)):
        k, e = u // 12, u + 1
        level = c.tariff_q(k) / c.tariff_q((c.d - 1) // 12) if c.product.startswith("group_") else 1
        premiums, insured = active * c.instalment(u) * level, active * c.cells["benefit"]
        c.book("premiums", t, 0, premiums)
        c.run_costs(t, active, insured, premiums)
        q = c.q(k, c.margin["capital"] * on_death)
        c.book("death_benefits", t, 0.5, q * insured * on_death)
        active *= 1 - q
        if not on_death:
            new = active * c.q(k, c.margin["incidence"], key="disability_incidence", factor_key="incidence_factor")
            onset = (max(12 * k, c.d) + 12 * k + 12) // 2
            claims[onset], active = claims.get(onset, 0) + new, active - new
        leaving = 1 - (1 - c.lapse("surrender", k)) * (1 - c.lapse("paid_up", k)) if e < 12 * c.m else 0
        c.book("surrenders", t, 1, active * (1 if e == c.end else leaving) * c.unearned(e) * level)
        active *= 1 - leaving
    yearly = c.cells["benefit"] * c.basis.get("mean_degree", 1)
    for onset, disabled in claims.items():
        for u in range(onset, c.end):
            c.run_costs(u - c.d, disabled, disabled * yearly)
            c.book("survival_benefits", u - c.d, 0, disabled * yearly / 12 * (u - onset >= c.get("waiting_months")))
            years = (u - onset) // 12
            disabled *= 1 - c.q(
                onset // 12 + years, c.margin["exit"], key="disability_exit", factor_key="exit_factor", duration=years
            )


def unit_linked(c):
    tariff, S, fund = c.tariff, c.cells["benefit"], c.cells["math_reserve"]
    a, b, funds = c.count, 0, 0
    for t, u in enumerate(range(c.d, min(c.end, 2000))):
        k, loading = u // 12, c.instalment(u) * (tariff["acquisition"] + tariff["collection"])
        fund += c.instalment(u) - loading
        strain = max(S - fund, 0)
        fees = (tariff["policy_fee"] + tariff["administration"] * S + tariff["fund_charge"] * fund) / 12
        taken = min(fees + monthly(c.tariff_q(k)) * strain, fund)
        taken_paid_up = min((b * tariff["policy_fee"] + tariff["fund_charge"] * funds) / 12, funds)
        c.book("premiums", t, 0, a * (loading + taken) + taken_paid_up)
        c.run_costs(t, a + b, a * S, a * c.instalment(u))
        q, growth = c.q(k, c.margin["capital"]), (1 + nth(c.basis["fund_return"] or [0], t // 12)) ** (1 / 12)
        c.book("death_benefits", t, 0.5, a * q * strain)
        staying, fund = (1 - q) * (1 - c.lapse("surrender", k)), (fund - taken) * growth
        a, b, funds = a * staying, b * staying, (funds - taken_paid_up) * growth * staying
        stopping = a * c.lapse("paid_up", k) * (u + 1 < 12 * c.m)
        a, b, funds = a - stopping, b + stopping, funds + stopping * fund


def old_age_savings(c):
    """With the BVG figures of 2025 and 2026."""
    basis, born, man = c.basis, c.cells["birth_date"], c.cells["sex"] == "M"
    lived = 12 * (c.today.year - born.year) + c.today.month - born.month
    reference = (780 if man else min(max(768 + 3 * (born.year - 1960), 768), 780)) - lived
    options = basis["retirement"] or [{"years": 0, "share": 1}]
    options = [o for o in options if reference + 12 * o["years"] >= 0] or [max(options, key=lambda o: o["years"])]
    salary = c.cells["salary"]
    coordinated = max(min(salary, 90720) - 26460, 3780) if salary > 22680 else 0

    def q(t, sex=c.cells["sex"], gap=0):
        age, factor = (lived + t) // 12, basis.get("mortality_factor", 1) * (1 + c.margin["annuity"])
        year = born.year + (born.month == 12) + age
        return monthly(
            c.tables[basis["mortality"]].q(sex, age + gap, 99, year, factor, c.margin["trend"], c.today.year)
        )

    for option in options:
        date = max(reference + 12 * option["years"], 0)
        if date >= 12 * basis.get("conversion_horizon", 999):
            continue
        mandatory, extra = (c.cells["mandatory_savings"], c.cells["math_reserve"] - c.cells["mandatory_savings"])
        for year in range(date // 12 + 1):
            part, level = min(date - 12 * year, 12) / 12, (1 + basis["salary_growth"]) ** year
            age = c.today.year + (c.today.month == 12) + year - born.year
            credit = 0.18 if age >= 55 else 0.15 if age >= 45 else 0.10 if age >= 35 else 0.07 if age >= 25 else 0
            yields = basis["confederation_yields"]
            rate = (
                0.7 * sum(nth(yields, year + n) for n in range(7)) / 7
                if yields
                else nth(basis["mandatory_interest"], year)
            )
            mandatory += mandatory * rate * part + coordinated * credit * level * min(
                max(reference / 12 - year, 0), part
            )
            extra_rate = nth(basis["extra_interest"], year) if basis["extra_interest"] else rate
            extra += (extra * extra_rate + (c.get("extra_credit") + basis["buy_in"] * salary) * level) * part
        rates = next(r for r in c.tariff["conversion_rates"] if r["years"] == option["years"])
        yearly = max(rates.get("legal", 0.068) * mandatory, rates["mandatory"] * mandatory + rates["extra"] * extra)
        weight = (
            c.count
            * option["share"]
            / sum(o["share"] for o in options)
            * min(basis["take_up"] * (1 + c.margin["take_up"]), 1)
        )
        for t in range(date):
            weight *= (1 - q(t)) * (1 - c.lapse("surrender", (c.d + t) // 12))
        alive, spouses, worth, t = 1.0, 0.0, 0.0, date
        while alive + spouses > 0:
            insured = yearly * (alive + basis.get("spouse_pension", 0.6) * spouses)
            costs = ((alive + spouses) * basis["cost_per_policy"] + insured * basis["cost_of_benefit"]) * (
                1 + c.margin["costs"]
            )
            outgo = insured * (1 + basis["reinsurance_cost"]) + costs * (1 + basis["cost_inflation"]) ** (t / 12)
            worth += outgo / 12 * c.discount(t) / c.discount(date)
            if basis["married"]:
                spouses *= 1 - q(t, "F" if man else "M", basis["spouse_age_difference"]["men" if man else "women"])
                spouses += alive * q(t) * married(c, (lived + t) // 12)
            alive, t = alive * (1 - q(t)), t + 1
        c.book("survival_benefits", date, 0, weight * (worth - mandatory - extra))


def value(cells, closing, tables, scenario, plain_annuities=False):
    """The cover after its projection, with `provision`, `flows` and `tariff_reserve`."""
    c = Cover(cells, closing, tables, scenario)
    if c.product in ("unit_linked", "old_age_savings"):
        (unit_linked if c.product == "unit_linked" else old_age_savings)(c)
        c.tariff_reserve = c.count * cells["math_reserve"]
        c.provision += c.tariff_reserve
    elif c.product in (*PENSIONS, "disability_cover", "premium_waiver", "group_death", "group_disability"):
        project = (annuity if plain_annuities else pension) if c.product in PENSIONS else active_life
        project(c)
        c.tariff_reserve = 0
        if not c.product.startswith("group_") and scenario == "best_estimate":
            on_tariff = Cover(cells, closing, tables, on_tariff=True)
            project(on_tariff)
            c.tariff_reserve = max(on_tariff.provision - c.count * c.get("premium_carry_forward"), 0)
    else:
        c.tariff_reserve = capital(c)
    return c
