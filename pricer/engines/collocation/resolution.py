"""Chooses a boundary's resolution, and raises it until the error is small enough.

The factors here were calibrated on sweeps against the finest resolution; benchmarks/sweep.py checks them.
"""

import math

from pricer.engines.collocation.guess import guess, settle
from pricer.engines.collocation.newton import Newton, iterate, lay_mesh
from pricer.engines.collocation.problem import CURVE, EXPIRY, PRECISION, SIGMA, TOLERANCE, C, Problem, R, payoff
from pricer.engines.collocation.schemes import LEVELS, Scheme
from pricer.engines.collocation.surface import (
    DEEPEST,
    MAX_RUNGS,
    Surface,
    add_rung,
    fastest_drift,
    fit,
    holding_value,
    resample,
    stand_at,
)
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, load
from pricer.numerics.types import Floats

_ROUNDING = 3e-14  # of a value on the boundary
_GRID_ERROR = 3e-8  # at the finest level a smaller estimate stands, since the grid would do no better
_NEAR_BARRIER = 0.05  # to the strike, in log-spot
_FAILURES = 3  # of Newton's method, after which a finer level will not help
# By level, the share of the last Chebyshev coefficients that may reach a price.
_TAIL_SHARE = (2.5e-3, 7e-4, 1e-3, 1.2e-3, 1.2e-3, 1e-3, 8e-4, 5e-4, 3e-4, 2e-4)


@bare_kernel
def _stiffness(problem: Problem) -> float:
    """The life, in units of the time that the boundary takes to settle."""
    key = problem.key
    speed = problem.drift**2 / (2 * key[SIGMA] ** 2) + abs(key[R])
    if not math.isnan(problem.barrier):
        speed += 0.02 * (key[SIGMA] / problem.barrier) ** 2
    return speed * key[EXPIRY]


@bare_kernel
def set_clock(surface: Surface) -> None:
    square = 5 + _stiffness(surface.problem) / 4
    surface.clock.warp, surface.clock.unit = math.asinh(math.sqrt(square)), surface.problem.key[EXPIRY] / square


@bare_kernel
def set_spacing(surface: Surface) -> bool:
    """Fit the ladder to the problem and its boundary. False if the vol is too low for any ladder.

    The trapezoid rule errs by exp(-c/spacing). It must also resolve the moment at which drift carries the spot across
    the boundary, and follow the boundary's polynomial.
    """
    key = surface.problem.key
    sharpness = fastest_drift(surface) * math.sqrt(key[EXPIRY]) / key[SIGMA]
    digits = -math.log(key[TOLERANCE])
    surface.spacing = min(1 / math.sqrt((digits / 5.2) ** 2 + digits * sharpness**2 / 10), 3.5 / surface.nodes)
    return surface.spacing * MAX_RUNGS * WIDTH > DEEPEST


@bare_kernel
def solve(newton: Newton, surface: Surface, schemes: Scheme, curve: Floats) -> tuple[int, float]:
    """Returns the level used and the estimated error, which is infinite if no level would do."""
    key = surface.problem.key
    settle(surface.problem)
    premium = _premium_scale(surface.problem)
    tolerance = min(key[TOLERANCE], key[PRECISION] * premium)
    last_step = min(math.sqrt(1.2 * tolerance / premium), 0.02)
    level, warm, failures = _first_level(surface.problem, premium / tolerance), False, 0
    while failures < _FAILURES:
        scheme = schemes[level]
        lay_mesh(newton, surface, scheme)
        if warm:
            resample(surface, scheme)
        else:
            guess(newton, surface, scheme)
        warm, error = iterate(newton, surface, scheme, curve, last_step) and _recedes(surface, scheme), math.inf
        if warm:
            fit(surface, scheme)
            error = _error(surface, schemes[min(level + 1 + (level != 1), LEVELS - 1)], curve, level, premium)
        if error <= tolerance:
            return level, error
        if level == LEVELS - 1:
            return level, error if error <= max(3 * key[TOLERANCE], _GRID_ERROR) else math.inf
        failures += not warm
        level = min(level + (1 if error < 30 * tolerance else 2), LEVELS - 1)
    return level, math.inf


@bare_kernel
def _recedes(surface: Surface, scheme: Scheme) -> bool:
    """Whether the boundary recedes as time is added, as it must unless a rebate varies. If not, the root is false."""
    problem = surface.problem
    if not math.isnan(problem.barrier) and (problem.key[C] or problem.key[CURVE]):
        return True
    for side in range(problem.sides):
        for node in range(1, scheme.nodes):
            if surface.distance[side, node] < 0.8 * surface.distance[side, node - 1]:
                return False
    return True


@bare_kernel
def _premium_scale(problem: Problem) -> float:
    """Roughly what a price gains when the boundary moves by its own distance."""
    deviation = problem.key[SIGMA] * math.sqrt(problem.key[EXPIRY])
    scale = 1e-300
    for side in range(problem.sides):
        distance = min(deviation, problem.settled[side], 1.0)
        value, _, _, flow = payoff(problem, side, problem.start[side] + problem.direction[side] * distance)
        scale += abs(flow) * problem.key[EXPIRY] * distance / deviation / max(abs(value), 1.0)
    return scale


@bare_kernel
def _first_level(problem: Problem, demand: float) -> int:
    """The coarsest level that is likely to do."""
    if problem.key[CURVE]:
        return 6
    level = 0 if demand < 5e4 else 1 if demand < 2.5e6 else 2 if demand < 1e7 else 3 if demand < 1e8 else 4
    stiffness = _stiffness(problem)
    return max(level, 4 if stiffness > 100 else 2 if stiffness > 1.5 else 0)


@bare_kernel
def _error(surface: Surface, finer: Scheme, curve: Floats, level: int, premium: float) -> float:
    """An estimate of the largest price error, which by the maximum principle lies on the boundary.

    It is measured today. The last Chebyshev coefficients stand in for earlier times, and guard against a lucky zero.
    """
    problem, key, last = surface.problem, surface.problem.key, surface.nodes - 1
    variance, tails = key[SIGMA] ** 2 * key[EXPIRY], 0.0
    for side in range(problem.sides):
        value, _, _, flow = payoff(problem, side, surface.edge[side])
        tail = abs(surface.chebyshev[side, last]) + 0.3 * abs(surface.chebyshev[side, last - 1])
        tails += tail * abs(flow) / (surface.distance[side, last] * max(abs(value), 1.0))
    error = 1.3 * _mismatch(surface, finer, curve)
    if level <= 1:  # seven points miss more of a long life than the check sees
        error += 1e-6 * premium * (_stiffness(problem) + variance / 2)
    # A second leg, a long life or a barrier within a deviation of the strike can hide an error at earlier times.
    if problem.legs == 2 or level > 1 or problem.barrier**2 < variance:
        stand_at(surface, 0.55)
        error = max(error, 0.4 * _mismatch(surface, finer, curve))
    # Beside a barrier the boundary bends early, which shows in the tails more than in either check.
    tails *= problem.legs * (1 if math.isnan(problem.barrier) else 1.5 + 3 * (abs(problem.barrier) < _NEAR_BARRIER))
    error += _TAIL_SHARE[level] * tails * math.sqrt(key[EXPIRY]) / key[SIGMA]
    return error * (1 + min(variance**2, 1.0))  # a wide spread reaches far spots, where the scale is smaller


@bare_kernel
def _mismatch(surface: Surface, finer: Scheme, curve: Floats) -> float:
    """How far the value on the boundary is from the payoff, which the solver never aimed at, by a finer quadrature."""
    for index in range((finer.nodes - 1) * finer.blocks, finer.nodes * finer.blocks):
        add_rung(surface, load(finer.gap, index * WIDTH), load(finer.gap_weight, index * WIDTH))
    mismatch = 0.0
    for side in range(surface.problem.sides):
        value = payoff(surface.problem, side, surface.edge[side])[0]
        held = holding_value(surface, curve, surface.edge[side], finer.blocks)[0]
        mismatch += max(abs(held - value) / max(abs(value), 1.0) - _ROUNDING, 0.0) if held == held else math.inf
    return mismatch
