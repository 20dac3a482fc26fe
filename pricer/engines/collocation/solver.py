"""Chooses a boundary's resolution, raises it until the error is small enough, and remembers the result."""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.engines.collocation.capped import prepare_cap
from pricer.engines.collocation.mesh import set_clock
from pricer.engines.collocation.newton import NEWTON, follow, guess, iterate, lay_mesh, linearise, perpetual_distance
from pricer.engines.collocation.problem import (
    CAPPED,
    CURVE,
    EXPIRY,
    KEY_SIZE,
    KIND,
    PRECISION,
    SIGMA,
    TOLERANCE,
    R,
    payoff,
    pose,
)
from pricer.engines.collocation.schemes import LEVELS, MAX_NODES, Scheme
from pricer.engines.collocation.surface import (
    DEEPEST,
    MAX_RUNGS,
    SURFACE,
    Surface,
    fastest_drift,
    fit,
    holding_value,
    resample,
)
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH
from pricer.numerics.linear import factorise
from pricer.types import Floats

Workspace: TypeAlias = Any

CACHE_SETS, CACHE_WAYS = 1024, 4

_SOLVED = np.dtype(
    [("key", "f8", KEY_SIZE), ("level", "i8"), ("error", "f8"), ("distance", "f8", 2 * MAX_NODES)],
)
WORKSPACE = np.dtype(
    [
        ("base", SURFACE),
        ("bumped", SURFACE, 2),  # in vol and in rate
        ("newton", NEWTON),
        ("key", "f8", KEY_SIZE),
        ("bump", "f8", 2),
        ("level", "i8"),
        ("error", "f8"),
        ("solves", "i8"),  # boundaries ever solved, rather than recalled
        ("cache", _SOLVED, CACHE_SETS * CACHE_WAYS),
        ("stored", "i8", CACHE_SETS),
    ]
)

_VOL_BUMP = 2e-7  # relative; balances the forward difference's own error against rounding
_RATE_BUMPS = (1e-10, 1e-7)


@bare_kernel
def fingerprint(key: Floats) -> int:
    mixed = np.uint64(0)
    for index in range(KEY_SIZE):
        mixed = (mixed ^ np.float64(key[index]).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return np.int64(mixed >> np.uint64(1))  # type: ignore[return-value]


@bare_kernel
def same_key(one: Floats, other: Floats) -> bool:
    index = 0
    while index < KEY_SIZE and one[index] == other[index]:
        index += 1
    return index == KEY_SIZE


@bare_kernel
def copy(source: Floats, target: Floats, size: int) -> None:
    for index in range(size):
        target[index] = source[index]


@bare_kernel
def prepare(work: Workspace, schemes: Scheme, curve: Floats) -> bool:
    """Make `work.base` ready to value the problem of `work.key`. False if that is a job for another engine."""
    surface, problem = work.base, work.base.problem
    copy(work.key, problem.key, np.int64(KEY_SIZE))
    if not (pose(problem) and _set_scales(surface)):
        return False
    work.level, work.error = 0, 0.0
    if problem.sides and not _recall_or_solve(work, schemes, curve):
        return False
    if work.error == 0 or surface.nodes == 0:
        fit(surface, schemes[work.level])
    if problem.key[KIND] == CAPPED:
        prepare_cap(surface, curve)
    return True


@bare_kernel
def _recall_or_solve(work: Workspace, schemes: Scheme, curve: Floats) -> bool:
    surface, bucket = work.base, fingerprint(work.key) % CACHE_SETS
    for way in range(min(work.stored[bucket], CACHE_WAYS)):
        solved = work.cache[bucket * CACHE_WAYS + way]
        if same_key(solved.key, work.key):
            work.level, work.error, surface.nodes = solved.level, solved.error, 0
            for side in range(surface.problem.sides):
                copy(solved.distance[side * MAX_NODES :], surface.distance[side], schemes[work.level].nodes)
            return work.error < math.inf
    _solve(work, schemes, curve)
    solved = work.cache[bucket * CACHE_WAYS + work.stored[bucket] % CACHE_WAYS]
    work.stored[bucket] += 1
    work.solves += 1
    copy(work.key, solved.key, np.int64(KEY_SIZE))
    solved.level, solved.error = work.level, work.error
    for side in range(surface.problem.sides):
        copy(surface.distance[side], solved.distance[side * MAX_NODES :], schemes[work.level].nodes)
    return work.error < math.inf


@bare_kernel
def _stiffness(surface: Surface) -> float:
    """The life, in units of the time that the boundary takes to settle."""
    problem, key = surface.problem, surface.problem.key
    speed = problem.drift**2 / (2 * key[SIGMA] ** 2) + abs(key[R])
    if not math.isnan(problem.barrier):
        speed += 0.02 * (key[SIGMA] / problem.barrier) ** 2
    return speed * key[EXPIRY]


@bare_kernel
def _set_scales(surface: Surface) -> bool:
    """Fit the clock and the ladder to the problem. False if the vol is too low for any ladder."""
    key = surface.problem.key
    set_clock(surface.clock, surface.problem, math.asinh(0.3 + 0.5 * math.sqrt(_stiffness(surface))))
    # The trapezoid rule errs by exp(-π²/spacing) on a smooth ladder, and must also resolve the moment at which drift
    # carries the spot across the boundary.
    sharpness = fastest_drift(surface) * math.sqrt(key[EXPIRY]) / key[SIGMA]
    digits = -math.log(key[TOLERANCE])
    surface.spacing = 1 / math.sqrt((digits / 7) ** 2 + digits * sharpness**2 / 14)
    return surface.spacing * MAX_RUNGS * WIDTH > DEEPEST or (surface.problem.sides == 0 and key[KIND] != CAPPED)


@bare_kernel
def _solve(work: Workspace, schemes: Scheme, curve: Floats) -> None:
    """Leaves the level used and the estimated error, which is infinite if no level would do."""
    surface, key = work.base, work.key
    premium = _premium_scale(surface)
    tolerance = min(key[TOLERANCE] * (0.1 if key[KIND] == CAPPED else 1.0), key[PRECISION] * premium)
    last_step = min(math.sqrt(0.3 * tolerance / premium), 0.02)
    level, warm = _first_level(surface, premium / tolerance), False
    while level < LEVELS:
        scheme, work.level = schemes[level], level
        lay_mesh(work.newton, surface, scheme)
        if warm:
            resample(surface, scheme)
        else:
            guess(work.newton, surface, scheme)
        warm = iterate(work.newton, surface, scheme, curve, last_step)
        if warm:
            fit(surface, scheme)
            work.error = _error(surface, curve, tolerance)
            if work.error <= tolerance:
                return
        level += 1
    work.error = math.inf


@bare_kernel
def _premium_scale(surface: Surface) -> float:
    """Roughly what a price gains when the boundary moves by its own distance."""
    problem, key = surface.problem, surface.problem.key
    deviation = key[SIGMA] * math.sqrt(key[EXPIRY])
    scale = 1e-300
    for side in range(problem.sides):
        distance = min(deviation, perpetual_distance(problem, side), 1.0)
        value, _, _, flow = payoff(problem, side, problem.start[side] + problem.direction[side] * distance)
        scale += abs(flow) * key[EXPIRY] * distance / deviation / max(abs(value), 1.0)
    return scale


@bare_kernel
def _first_level(surface: Surface, demand: float) -> int:
    """The coarsest level that is likely to do."""
    problem, key = surface.problem, surface.problem.key
    if key[CURVE]:
        return 7
    level = 0 if demand < 2e4 else 1 if demand < 2e5 else 2 if demand < 1.2e6 else 3 if demand < 5e6 else 5
    if _stiffness(surface) > 3:
        level = max(level, 4)
    return level


@bare_kernel
def _error(surface: Surface, curve: Floats, tolerance: float) -> float:
    """An estimate of the largest price error, from two things that the solver never aimed at.

    By the maximum principle the error is largest on the boundary, where the value should equal the payoff. That is
    measured today, on the ladder. The last Chebyshev coefficients stand in for earlier times.
    """
    problem, key, nodes = surface.problem, surface.problem.key, surface.nodes
    error = 1e-300
    for side in range(problem.sides):
        edge = surface.edge[side]
        value, _, _, flow = payoff(problem, side, edge)
        size = max(abs(value), 1.0)
        shortest_lag = min(0.03 * tolerance * size / abs(flow), 1e-3 * key[EXPIRY])
        mismatch = abs(holding_value(surface, curve, edge, shortest_lag, True)[0] - value)
        distance = surface.distance[side, nodes - 1]
        tail = (abs(surface.chebyshev[side, nodes - 1]) + 0.3 * abs(surface.chebyshev[side, nodes - 2])) / distance
        surface.bend[0], surface.bend[1] = mismatch, tail * abs(flow) * math.sqrt(key[EXPIRY]) / key[SIGMA]
        error += max(mismatch / size - 1e-14, 0.0) * 2
    return error


@bare_kernel
def prepare_bumps(work: Workspace, schemes: Scheme, curve: Floats, count: int) -> bool:
    """Make the first `count` of `work.bumped` ready: the same problem with a higher vol, and with another rate."""
    base, newton, scheme = work.base, work.newton, schemes[work.level]
    sides = base.problem.sides
    if sides:
        lay_mesh(newton, base, scheme)
        linearise(newton, base, scheme, curve, True)
        factorise(newton.jacobian, sides * scheme.nodes, sides * scheme.stride)
        copy(newton.residual, newton.saved_residual, sides * scheme.nodes)
    rate_bump = min(max(1e-3 * abs(work.key[R]), _RATE_BUMPS[0]), _RATE_BUMPS[1]) if work.key[R] else _RATE_BUMPS[1]
    for which in range(count):
        bumped, entry = work.bumped[which], R if which else SIGMA
        bump = rate_bump if which else _VOL_BUMP * work.key[SIGMA]
        # At a change of regime, take the side on which the boundaries stay as they are.
        if not (_pose_bumped(base, bumped, entry, bump) or _pose_bumped(base, bumped, entry, -bump)):
            return False
        work.bump[which] = bumped.problem.key[entry] - work.key[entry]
        bumped.clock.warp, bumped.clock.unit, bumped.spacing = base.clock.warp, base.clock.unit, base.spacing
        for side in range(sides):
            copy(base.distance[side], bumped.distance[side], scheme.nodes)
        if sides:
            follow(newton, base, bumped, scheme, curve)
        fit(bumped, scheme)
        if work.key[KIND] == CAPPED:
            prepare_cap(bumped, curve)
    return True


@bare_kernel
def _pose_bumped(base: Surface, bumped: Surface, entry: int, bump: float) -> bool:
    copy(base.problem.key, bumped.problem.key, np.int64(KEY_SIZE))
    bumped.problem.key[entry] += bump
    return pose(bumped.problem) and bumped.problem.sides == base.problem.sides
