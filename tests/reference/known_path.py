"""The zero-vol value by brute force: backward induction over many dates along the one path."""

from itertools import pairwise

import numpy as np


def solve(problem, spot, steps=100_000):
    """First order in the step. Values are carried as present values between events."""
    spot, stages = spot - problem.escrow(0.0, 0.0), []
    starts = [np.array(spot)]  # the spot just before each of the problem's dates
    for start, end in pairwise(problem.dates):
        dates = np.linspace(start, end, 2 + int(steps * (end - start) / problem.expiry))
        rate, carry, _ = problem.forwards(start, end)
        path = problem.ex_dividend(starts[-1], start) * np.exp(carry * (dates - start))
        stages.append((dates, path, np.exp(-rate * (dates - start))))
        starts.append(np.array(path[-1]))
    held = problem.before(problem.expiry, starts.pop(), problem.settlement)
    for dates, path, discount in reversed(stages):
        after = _along(problem, held, dates, path, discount)
        held = problem.before(dates[0], starts.pop(), lambda _, after=after: after)
    return float(held[0])


def _along(problem, held, dates, path, discount):
    """Each row's value at the start of a stage, from its value at the end."""
    start, final = dates[0], discount[-1] * np.array(held)
    floor = discount * problem.payoff(path + problem.escrow(dates, start))
    if start < problem.american_from:
        floor[:] = -np.inf
    hits = np.flatnonzero(problem.past_barrier(path) & problem.is_watched(start, dates[-1]))
    if problem.knocks == "in":
        return [floor[hits[0] :].max(initial=final[1]) if hits.size else final[0], floor.max(initial=final[1])]
    if hits.size:
        return [floor[: hits[0]].max(initial=discount[hits[0]] * problem.rebate(problem.expiry - dates[hits[0]]))]
    if problem.cancellation is None or start < problem.american_from:
        return [floor.max(initial=final[0])]
    value = final[0]
    for low, high in zip(floor[::-1].tolist(), (discount * problem.cancellation(path))[::-1].tolist(), strict=True):
        value = max(low, min(high, value))
    return [value]
