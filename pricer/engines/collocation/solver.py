"""A workspace: the boundary in hand, its neighbours for vega and rho, and a bounded cache of those solved before."""

import math
from typing import Any, TypeAlias

import numpy as np
from numba import int64

from pricer.engines.collocation.capped import prepare_cap
from pricer.engines.collocation.newton import NEWTON, follow, lay_mesh, linearise
from pricer.engines.collocation.problem import CAPPED, KEY_SIZE, KIND, SIGMA, R, pose
from pricer.engines.collocation.resolution import set_clock, set_spacing, solve
from pricer.engines.collocation.schemes import MAX_NODES, Scheme
from pricer.engines.collocation.surface import SURFACE, Surface, fit
from pricer.numerics.jit import bare_kernel
from pricer.numerics.linear import factorise
from pricer.numerics.types import Floats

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
        ("fingerprints", "i8", CACHE_SETS * CACHE_WAYS),  # kept apart, so that a miss reads little memory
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
    return int64(mixed >> np.uint64(1))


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
    copy(work.key, problem.key, int64(KEY_SIZE))
    if not pose(problem):
        return False
    set_clock(surface)
    work.level, work.error = 0, 0.0
    if problem.sides:
        _recall_or_solve(work, schemes, curve)
    if work.error == math.inf:
        return False
    fit(surface, schemes[work.level])
    if not set_spacing(surface) and (problem.sides or problem.key[KIND] == CAPPED):
        return False
    if problem.key[KIND] == CAPPED:
        prepare_cap(surface, curve)
    return True


@bare_kernel
def _recall_or_solve(work: Workspace, schemes: Scheme, curve: Floats) -> None:
    surface, mark = work.base, fingerprint(work.key)
    bucket = mark % CACHE_SETS
    for way in range(min(work.stored[bucket], CACHE_WAYS)):
        solved = work.cache[bucket * CACHE_WAYS + way]
        if work.fingerprints[bucket * CACHE_WAYS + way] == mark and same_key(solved.key, work.key):
            work.level, work.error = solved.level, solved.error
            for side in range(surface.problem.sides):
                copy(solved.distance[side * MAX_NODES :], surface.distance[side], schemes[work.level].nodes)
            return
    work.level, work.error = solve(work.newton, surface, schemes, curve)
    slot = bucket * CACHE_WAYS + work.stored[bucket] % CACHE_WAYS
    solved, work.fingerprints[slot] = work.cache[slot], mark
    work.stored[bucket] += 1
    work.solves += 1
    copy(work.key, solved.key, int64(KEY_SIZE))
    solved.level, solved.error = work.level, work.error
    for side in range(surface.problem.sides):
        copy(surface.distance[side], solved.distance[side * MAX_NODES :], schemes[work.level].nodes)


@bare_kernel
def prepare_bumps(work: Workspace, schemes: Scheme, curve: Floats, count: int) -> bool:
    """Make the first `count` of `work.bumped` ready: the same problem with a higher vol, and with another rate."""
    base, newton, scheme = work.base, work.newton, schemes[work.level]
    sides = base.problem.sides
    if sides:
        lay_mesh(newton, base, scheme)
        linearise(newton, base, scheme, curve, True)
        factorise(newton.jacobian, newton.lower, sides * scheme.nodes, sides * scheme.stride)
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
        bumped.problem.from_payoff = base.problem.from_payoff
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
    copy(base.problem.key, bumped.problem.key, int64(KEY_SIZE))
    bumped.problem.key[entry] += bump
    return pose(bumped.problem) and bumped.problem.sides == base.problem.sides
