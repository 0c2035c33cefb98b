"""BasicTerm_ME as a careful heavylight user would write it, and as the simplest block kernel."""

import heavylight
import numba
import numpy as np

from benchmarks.basic_term import LAPSES

BLOCK = 256


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)


class Term(heavylight.Model):
    """Vectorised over the points, with monthly rates prepared once."""

    def months(self, t):
        return self.elapsed + t

    def duration(self, t):
        return self.months(t) // 12

    def in_force(self, t):
        opening = self.count if t == 0 else self.in_force(t - 1) - self.deaths(t - 1) - self.lapses(t - 1)
        return opening * (self.months(t) < self.term_months)

    def deaths(self, t):
        return self.in_force(t) * self.mortality[self.age + self.duration(t), np.minimum(self.duration(t), 5)]

    def lapses(self, t):
        return (self.in_force(t) - self.deaths(t)) * self.lapse[np.minimum(self.duration(t), 4)]

    def premiums(self, t):
        return self.in_force(t) * self.premium

    def claims(self, t):
        return self.deaths(t) * self.benefit

    def expenses(self, t):
        return self.in_force(t) * (5 * 1.01 ** (t / 12))

    def present_value(self, t):
        earlier = self.present_value(t - 1) if t else 0
        return earlier + (self.claims(t) + self.expenses(t) - self.premiums(t)) * 1.02 ** (-t / 12)


def arrays(points, mortality):
    names = {"elapsed": "duration_mth", "age": "age_at_entry"}
    amounts = {"count": "policy_count", "premium": "premium", "benefit": "sum_assured"}
    return (
        {ours: points[theirs].to_numpy() for ours, theirs in names.items()}
        | {ours: points[theirs].to_numpy().astype(float) for ours, theirs in amounts.items()}
        | {
            "term_months": 12 * points["policy_term"].to_numpy(),
            "mortality": monthly(mortality),
            "lapse": monthly(LAPSES),
        }
    )


def run_heavylight(data):
    """Monthly premiums, claims and expenses; each point's present value is worked out along the way."""
    months = int((data["term_months"] - data["elapsed"]).max()) + 1
    model = Term(**data)
    model.RunModel(months)
    return np.array([[cell(t).sum() for cell in (model.premiums, model.claims, model.expenses)] for t in range(months)])


def run_block_kernel(data):
    """Each point's present value, and nothing else: the machine's limit for the simplest model."""
    left = data["term_months"] - data["elapsed"]
    order = np.lexsort((-left, data["elapsed"] % 12))
    edges = np.searchsorted(data["elapsed"][order] % 12, np.arange(13))
    starts = np.concatenate([*map(np.arange, edges[:-1], edges[1:], [BLOCK] * 12), [len(order)]])
    t, values = np.arange(left.max() + 1), np.empty(len(order))
    columns = [data[name][order] for name in ("elapsed", "age", "count", "premium", "benefit")]
    rates = data["mortality"], data["lapse"], 5 * 1.01 ** (t / 12), 1.02 ** (-t / 12)
    values[order] = _blocks(starts, left[order], *columns, *rates)
    return values


@numba.njit(error_model="numpy")
def _blocks(starts, left, elapsed, age, count, premium, benefit, mortality, lapse, expense, discount):
    values, outgo, stays = np.zeros(len(left)), np.empty(BLOCK), np.empty(BLOCK)
    for block in range(len(starts) - 1):
        first, running = starts[block], starts[block + 1] - starts[block]
        alive, value = count[first : first + running].copy(), values[first : first + running]
        for t in range(left[first]):
            if t == 0 or (elapsed[first] + t) % 12 == 0:
                while left[first + running - 1] <= t:
                    running -= 1
                for i in range(running):
                    k = (elapsed[first + i] + t) // 12
                    q = mortality[age[first + i] + k, min(k, 5)]
                    outgo[i], stays[i] = q * benefit[first + i] - premium[first + i], (1 - q) * (1 - lapse[min(k, 4)])
            cost, v = expense[t], discount[t]
            for i in range(running):
                value[i] += alive[i] * (outgo[i] + cost) * v
                alive[i] *= stays[i]
    return values
