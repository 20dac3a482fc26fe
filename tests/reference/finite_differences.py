"""A plain, slow finite-difference solver that shares no code with the product, nor its discretisation.

A fixed stretched mesh in ln S with a node on every level and spot; BDF2 in time; policy iteration for the obstacles;
Richardson extrapolation over two meshes. A watched barrier pins the nodes at and beyond it.
"""

from functools import partial
from itertools import pairwise

import numba
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

REACH = 6.5  # deviations from the spots to either end of the mesh
BESIDE = 1e-7  # of a level: so near to it that only a step there tells the two apart


def solve(problem, spots, nodes=1000, steps=250):
    """The value at each spot, from a mesh of about this size and another twice as fine."""
    spots = np.asarray(spots, dtype=float) - problem.escrow(0.0, 0.0)
    coarse, fine = (_solve_once(problem, spots, nodes, steps, refinement) for refinement in (1, 2))
    return (4 * fine - coarse) / 3


def _solve_once(problem, spots, nodes, steps, refinement):
    mesh, dates = _mesh(problem, spots, nodes, refinement), problem.dates
    x = np.log(mesh)
    jump, later = _jump_matrix(problem, x), problem.settlement
    # Averages over each node's cell keep second order at kinks and steps.
    sides = np.repeat([np.diff(x, prepend=x[0]), np.diff(x, append=x[-1])], 8, axis=0).T
    samples = np.exp(x[:, None] + sides * np.linspace(-15 / 32, 15 / 32, 16))
    weights = sides / sides.sum(axis=1, keepdims=True)
    for start, end in reversed(list(pairwise(dates))):
        values = np.sum(weights * problem.before(end, samples, later), axis=-1)
        share = max(np.sqrt((end - start) / problem.expiry), min(0.25, 1.5 / np.sqrt(len(dates))))
        times = end - (end - start) * np.linspace(0, 1, refinement * int(steps * share) + 1) ** 2
        values = _march(problem, mesh, jump, values, times, start)
        later = partial(_interpolated, problem, mesh, values, start, end)
    return problem.before(0.0, spots, lambda _: values[:, mesh.searchsorted(spots)])[0]


def _interpolated(problem, mesh, values, start, end, spot):
    """Each row at any spot, by splines that do not cross a watched barrier or a step of the payoff."""
    x, wanted = np.log(mesh), np.log(np.maximum(spot, mesh[0]))
    watched = problem.is_watched(start, end)
    breaks = [problem.lower, problem.upper] if watched else []
    if start >= problem.american_from and not problem.knocks:
        breaks += [kink for kink in problem.kinks if abs(np.diff(problem.payoff(_around(kink)))[0]) > 1e-3]
    ends = np.unique([0, len(mesh) - 1, *np.minimum(mesh.searchsorted(breaks), len(mesh) - 1)])
    held = np.empty((len(values), *spot.shape))
    for first, last in pairwise(ends):
        inside = wanted >= (x[first] if first else -np.inf)
        held[:, inside] = CubicSpline(x[first : last + 1], values[:, first : last + 1], axis=1)(wanted[inside])
    return problem.watched(held, spot, start) if watched else held


def _around(spot):
    return np.multiply.outer([1 - 1e-13, 1 + 1e-13], spot)


def _mesh(problem, spots, nodes, refinement):
    jump_rate, mean, deviation = problem.jumps
    expiry, dates = problem.expiry, np.array(problem.dates)
    _, drifts, variances = problem.forwards(dates[:-1], dates[1:])
    drift, variance = np.abs(drifts) @ np.diff(dates) / expiry, problem.accrued("vol", expiry) / expiry
    spread = np.sqrt((variance + jump_rate * (mean**2 + deviation**2)) * expiry)
    reach = REACH * spread + drift * expiry + (2 * abs(mean) + 6 * deviation if jump_rate else 0.0)
    lowest = spots.min() * np.exp(-reach)
    for date in problem.dividends:
        lowest = max(problem.ex_dividend(lowest, date), 1e-4 * np.exp(-reach))
    highest = spots.max() * np.exp(reach + problem.power * spread**2)
    barriers = [problem.lower, problem.upper]
    levels = [*problem.kinks, *barriers]
    for date, (cash, share) in problem.dividends.items():  # the spots that a dividend takes to a step
        steps = [
            *barriers,
            *(problem.kinks if date in (expiry, problem.american_from, *problem.bermudan_dates) else ()),
        ]
        levels += [(level + cash) / (1 - share) for level in steps if share < 1 and not problem.escrowed]
    if jump_rate:  # the value can step at a barrier, and jumps see both sides of the step
        levels += [problem.lower * (1 - BESIDE), problem.upper * (1 + BESIDE)]
    levels = [level for level in levels if lowest < level < highest]
    width = min(np.sqrt(variance * expiry) / 2, 2 * variance / (drift + 1e-9))
    if problem.watch_dates:  # each leaves a step, which has only until the next to spread
        width = min(width, 2 * np.sqrt(np.median(variances * np.diff(dates))))
    centres = np.log([*levels, np.median(spots)])

    def stretch(x):
        return np.arcsinh(np.subtract.outer(x, centres) / width).sum(axis=-1)

    fixed = np.unique([lowest, highest, *levels, *spots])
    dense = np.linspace(np.log(lowest), np.log(highest), 20_001)
    unstretch, ends = CubicSpline(stretch(dense), dense), stretch(np.log(fixed))
    counts = refinement * np.ceil(nodes * np.diff(ends) / (ends[-1] - ends[0])).astype(int)
    inner = [np.linspace(low, high, count + 1)[1:-1] for (low, high), count in zip(pairwise(ends), counts, strict=True)]
    return np.union1d(fixed, np.exp(unstretch(np.concatenate(inner))))


def _operator(problem, x, start, end):
    """The weights of each node's lower neighbour, itself and its upper neighbour. The two ends only discount."""
    rate, drift, variance = problem.forwards(start, end)
    below, above = np.diff(x)[:-1], np.diff(x)[1:]
    weights = np.zeros((3, len(x)))
    weights[0, 1:-1] = (variance - drift * above) / (below * (below + above))
    weights[2, 1:-1] = (variance + drift * below) / (above * (below + above))
    weights[1] = -weights[0] - weights[2] - rate - problem.jumps[0]
    return weights


def _jump_matrix(problem, x):
    """The jump rate times the expected value after a jump, for values joined by lines and flat beyond the mesh."""
    rate, mean, deviation = problem.jumps
    if not rate:
        return None
    z = (x[:, None] + mean - x) / deviation
    ramps = deviation * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    beyond = -np.diff(ramps, axis=1) / np.diff(x)
    return -rate * np.diff(beyond, axis=1, prepend=1.0, append=0.0)


def _obstacles(problem, mesh, date, start):
    """The least and the most that each row can be worth. On a step of the payoff, the holder gets the higher side."""
    floor = np.full((1 + (problem.knocks == "in"), len(mesh)), -np.inf)
    ceiling = -floor
    if start >= problem.american_from:
        floor[-1] = problem.payoff(_around(mesh + problem.escrow(date, start))).max(axis=0)
        if problem.cancellation:
            ceiling[-1] = np.maximum(problem.cancellation(mesh), floor[-1])
    return floor, ceiling


def _march(problem, mesh, jump, values, times, start):
    end = times[0]
    operator, (floor, ceiling) = _operator(problem, np.log(mesh), start, end), _obstacles(problem, mesh, end, start)
    pinned = np.flatnonzero(problem.past_barrier(mesh) & problem.is_watched(start, end))
    # A holder may exercise up to the hit.
    up_to_the_hit = np.where(np.isin(mesh[pinned], [problem.lower, problem.upper]), floor[0, pinned], -np.inf)

    def at_hit(date):
        return (
            values[1, pinned] if len(values) == 2 else np.maximum(problem.rebate(problem.expiry - date), up_to_the_hit)
        )

    values[0, pinned] = at_hit(end)
    policies = np.zeros(values.shape, dtype=np.int8)
    earlier, last_step = values, np.inf
    for step, date in zip(-np.diff(times), times[1:], strict=True):
        ratio = step / last_step
        weight = step * (1 + ratio) / (1 + 2 * ratio)
        known = ((1 + ratio) ** 2 * values - ratio**2 * earlier) / (1 + 2 * ratio)
        if jump is not None:
            known += weight * ((1 + ratio) * values - ratio * earlier) @ jump.T
        earlier, values, last_step = values, values.copy(), step
        if problem.escrowed:
            floor, ceiling = _obstacles(problem, mesh, date, start)
        for row in reversed(range(len(values))):
            if row == 0 and pinned.size:
                floor[0, pinned] = ceiling[0, pinned] = at_hit(date)
            _implicit_step(operator, weight, known[row], floor[row], ceiling[row], policies[row], values[row])
    return values


@numba.njit(cache=True, error_model="numpy")
def _implicit_step(operator, weight, known, floor, ceiling, policy, values):
    """Solve (1 - weight·operator)·values = known between the obstacles; `policy` is -1 on the floor, 1 on top."""
    count = len(known)
    slopes, levels = np.zeros(count + 1), np.zeros(count + 1)
    for i in range(count):
        if floor[i] == ceiling[i]:
            policy[i] = -1
    for _ in range(count):
        for i in range(count):
            if policy[i]:
                slopes[i], levels[i] = 0.0, floor[i] if policy[i] < 0 else ceiling[i]
            else:
                pivot = 1 / (1 - weight * (operator[1, i] + operator[0, i] * slopes[i - 1]))
                slopes[i] = weight * operator[2, i] * pivot
                levels[i] = (known[i] + weight * operator[0, i] * levels[i - 1]) * pivot + 1e-200  # no denormals
        values[-1] = levels[count - 1]
        for i in range(count - 2, -1, -1):
            values[i] = levels[i] + slopes[i] * values[i + 1]
        settled = True
        for i in range(count):
            free = values[i]
            if policy[i]:
                around = operator[0, i] * values[i - 1] + operator[2, i] * values[min(i + 1, count - 1)]
                free = (known[i] + weight * around) / (1 - weight * operator[1, i])
            best = -1 if free < floor[i] else 1 if free > ceiling[i] else 0
            if best != policy[i] and abs(min(max(free, floor[i]), ceiling[i]) - values[i]) > 1e-14 * abs(free) + 1e-30:
                policy[i], settled = best, False
        if settled:
            return
    raise ArithmeticError("policy iteration did not settle")
