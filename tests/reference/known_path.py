"""The zero-vol value by brute force: backward induction over many dates along the one path."""

import numpy as np


def solve(problem, spot, steps=100_000):
    """First order in the step. Each date is visited twice: before and after any dividend."""
    events = [problem.window_start, *(date for date, _ in problem.dividends)]
    dates = np.repeat(np.union1d(np.linspace(0, problem.expiry, steps + 1), events), 2)
    carry, path = problem.rate - problem.div_yield, np.full(len(dates), float(spot))
    for date, cash in problem.dividends:
        path[dates.searchsorted(date) + 1 :] -= cash * np.exp(-carry * date)
    path = np.maximum(path, 0.0) * np.exp(carry * dates)
    discount = np.exp(-problem.rate * dates)
    floor = discount * problem.payoff(path)
    final, first, last = floor[-1], 0, len(dates) - 1
    hits = np.flatnonzero(problem.past_barrier(path) & (dates >= problem.window_start))
    if problem.barrier_type.endswith("out") and hits.size:
        last = hits[0]
        final = discount[last] * problem.rebate(problem.expiry - dates[last])
    elif problem.barrier_type.endswith("in"):
        first, final = (hits[0], final) if hits.size else (last, discount[-1] * problem.rebate(0.0))
    if not problem.american:
        return final
    if problem.cancellation is None:
        return floor[first:last].max(initial=final)
    ceiling = discount * problem.cancellation(path)
    for low, high in zip(floor[::-2].tolist(), ceiling[::-2].tolist(), strict=True):
        final = max(low, min(high, final))
    return final
