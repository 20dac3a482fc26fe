"""A plain, slow finite-difference solver that shares no code with the product, nor its discretisation.

A fixed stretched mesh in ln S with a node on every level and spot; BDF2 in time; policy iteration for the obstacles;
Richardson extrapolation over two meshes. A watched barrier pins the nodes at and beyond it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

REACH = 6.5  # deviations from the spots to either end of the mesh


@dataclass
class Problem:
    payoff: Callable
    kinks: tuple
    expiry: float
    rate: float
    vol: float
    div_yield: float = 0.0
    dividends: tuple = ()
    jumps: tuple = (0.0, 0.0, 0.0)  # rate, and the mean and deviation of ln Y
    american: bool = True
    cancellation: Callable | None = None
    barrier_type: str = ""
    barrier: float = np.nan
    rebate: Callable = np.zeros_like  # of the time left
    window_start: float = 0.0
    power: float = 1.0  # the payoff grows no faster than this power of S

    @property
    def drift(self):
        rate, mean, deviation = self.jumps
        return self.rate - self.div_yield - self.vol**2 / 2 - rate * np.expm1(mean + deviation**2 / 2)

    def past_barrier(self, spot):
        return spot >= self.barrier if self.barrier_type.startswith("up") else spot <= self.barrier


def solve(problem, spots, nodes=1000, steps=250):
    """The value at each spot, from a mesh of about this size and another twice as fine."""
    spots = np.asarray(spots, dtype=float)
    coarse, fine = (_solve_once(problem, spots, nodes, steps, refinement) for refinement in (1, 2))
    return (4 * fine - coarse) / 3


def _solve_once(problem, spots, nodes, steps, refinement):
    mesh = _mesh(problem, spots, nodes, refinement)
    operator, jump = _operator(problem, np.log(mesh)), _jump_matrix(problem, np.log(mesh))
    knocks_in = problem.barrier_type.endswith("in")
    # Row 0 is the contract. A knock-in carries along, as row 1, the plain option that it turns into.
    values = np.array([problem.payoff(mesh)] * (1 + knocks_in))
    if knocks_in:
        values[0] = problem.rebate(0.0)
    _pin(problem, mesh, values, problem.expiry)
    dates = sorted({0.0, problem.window_start, problem.expiry, *(date for date, _ in problem.dividends)})
    for start, end in reversed(list(pairwise(dates))):
        values = _across(problem, mesh, values, end, start >= problem.window_start)
        count = refinement * int(steps * max(np.sqrt((end - start) / problem.expiry), 0.25))
        times = end - (end - start) * np.linspace(0, 1, count + 1) ** 2
        values = _march(problem, mesh, operator, jump, values, times, start >= problem.window_start)
    return values[0, mesh.searchsorted(spots)]


def _mesh(problem, spots, nodes, refinement):
    rate, mean, deviation = problem.jumps
    spread = np.sqrt((problem.vol**2 + rate * (mean**2 + deviation**2)) * problem.expiry)
    reach = REACH * spread + abs(problem.drift) * problem.expiry + (2 * abs(mean) + 6 * deviation if rate else 0.0)
    lowest = max(spots.min() * np.exp(-reach) - sum(cash for _, cash in problem.dividends), 1e-4 * np.exp(-reach))
    highest = spots.max() * np.exp(reach + problem.power * spread**2)
    levels = [*problem.kinks, problem.barrier, *(problem.barrier + cash for _, cash in problem.dividends)]
    levels = [level for level in levels if lowest < level < highest]
    width = min(problem.vol * np.sqrt(problem.expiry) / 2, 2 * problem.vol**2 / (abs(problem.drift) + 1e-9))
    if rate and problem.barrier_type:  # the value can step at the barrier, and jumps see both sides of the step
        levels.append(problem.barrier * (1 + 1e-7 if problem.barrier_type.startswith("up") else 1 - 1e-7))
    centres = np.log([*levels, np.median(spots)])

    def stretch(x):
        return np.arcsinh(np.subtract.outer(x, centres) / width).sum(axis=-1)

    fixed = np.unique([lowest, highest, *levels, *spots])
    dense = np.linspace(np.log(lowest), np.log(highest), 20_001)
    unstretch, ends = CubicSpline(stretch(dense), dense), stretch(np.log(fixed))
    counts = refinement * np.ceil(nodes * np.diff(ends) / (ends[-1] - ends[0])).astype(int)
    inner = [np.linspace(low, high, count + 1)[1:-1] for (low, high), count in zip(pairwise(ends), counts, strict=True)]
    return np.union1d(fixed, np.exp(unstretch(np.concatenate(inner))))


def _operator(problem, x):
    """The weights of each node's lower neighbour, itself and its upper neighbour. The two ends only discount."""
    below, above = np.diff(x)[:-1], np.diff(x)[1:]
    weights = np.zeros((3, len(x)))
    weights[0, 1:-1] = (problem.vol**2 - problem.drift * above) / (below * (below + above))
    weights[2, 1:-1] = (problem.vol**2 + problem.drift * below) / (above * (below + above))
    weights[1] = -weights[0] - weights[2] - problem.rate - problem.jumps[0]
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


def _obstacles(problem, mesh, row):
    free = np.full_like(mesh, np.inf)
    may_exercise = problem.american and (row == 1 or not problem.barrier_type.endswith("in"))
    ceiling = problem.cancellation(mesh) if problem.cancellation else free.copy()
    return problem.payoff(mesh) if may_exercise else -free, ceiling


def _pin(problem, mesh, values, date):
    """Give the nodes at and past the barrier their values. A holder may exercise up to the hit."""
    if problem.barrier_type:
        past = problem.past_barrier(mesh)
        values[0, past] = values[1, past] if len(values) == 2 else problem.rebate(problem.expiry - date)
        if problem.american and len(values) == 1:
            values[0, mesh == problem.barrier] = max(values[0, past][0], problem.payoff(np.array(problem.barrier)))


def _across(problem, mesh, values, date, watched_before):
    """The values just before a date, from those just after. Cell averages keep second order at kinks and steps."""
    cash = dict(problem.dividends).get(date, 0.0)
    watched = problem.barrier_type and date >= problem.window_start
    x = np.log(mesh)
    half = np.minimum(np.diff(x, prepend=x[0]), np.diff(x, append=x[-1])) / 2
    samples = np.exp(x[:, None] + half[:, None] * np.linspace(-15 / 16, 15 / 16, 16))
    after = np.maximum(samples - cash, mesh[0])
    results, plain = [], None
    for row in reversed(range(len(values))):
        barred = watched and row == 0
        live = ~problem.past_barrier(mesh) | (mesh == problem.barrier) if barred else mesh > 0
        if date == problem.expiry:
            is_option = row == 1 or len(values) == 1
            result = problem.payoff(after) if is_option else np.full_like(after, problem.rebate(0.0))
        else:
            result = CubicSpline(x[live], values[row, live])(np.log(after))
        if barred:
            rebate = problem.rebate(problem.expiry - date)
            result = np.where(problem.past_barrier(after), rebate if plain is None else plain, result)
            result = np.where(problem.past_barrier(samples), results[0] if results else rebate, result)
        plain = result
        results.insert(0, np.clip(result, *_obstacles(problem, samples, row)))
    values = np.mean(results, axis=-1)
    if watched_before:
        _pin(problem, mesh, values, date)
    return values


def _march(problem, mesh, operator, jump, values, times, watched):
    obstacles = [_obstacles(problem, mesh, row) for row in range(len(values))]
    policies = np.zeros(values.shape, dtype=np.int8)
    pinned = problem.past_barrier(mesh) if watched and problem.barrier_type else None
    earlier, last_step = values, np.inf
    for step, date in zip(-np.diff(times), times[1:], strict=True):
        ratio = step / last_step
        weight = step * (1 + ratio) / (1 + 2 * ratio)
        known = ((1 + ratio) ** 2 * values - ratio**2 * earlier) / (1 + 2 * ratio)
        if jump is not None:
            known += weight * ((1 + ratio) * values - ratio * earlier) @ jump.T
        earlier, values, last_step = values, values.copy(), step
        for row in reversed(range(len(values))):
            floor, ceiling = obstacles[row]
            if row == 0 and pinned is not None:
                _pin(problem, mesh, values, date)
                floor[pinned] = ceiling[pinned] = values[0, pinned]
            _implicit_step(operator, weight, known[row], floor, ceiling, policies[row], values[row])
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
