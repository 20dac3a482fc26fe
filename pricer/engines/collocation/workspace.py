"""A workspace: the boundary in hand, its neighbours for vega and the rhos, and a cache of those solved before."""

import math
from typing import Any, TypeAlias

import numpy as np
from numba import boolean, int64

from pricer.engines.collocation.capped import prepare_cap
from pricer.engines.collocation.job import (
    BUMPED_RATE,
    BUMPED_VOL,
    BUMPED_YIELD,
    BUMPS,
    KEY,
    Job,
    Key,
    copy_key,
    fingerprint,
    same_key,
)
from pricer.engines.collocation.mesh import set_clock
from pricer.engines.collocation.newton import NEWTON, Newton, lay_mesh, linearise
from pricer.engines.collocation.problem import pose, set_costs
from pricer.engines.collocation.resolution import solve
from pricer.engines.collocation.schemes import MAX_NODES, Scheme, Schemes, in_whole_lines
from pricer.engines.collocation.surface import LEAST_SPACING, SURFACE, Surface, fit, needed_spacing, set_spacing
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, load, store
from pricer.numerics.linear import eliminate
from pricer.numerics.types import Floats

Workspace: TypeAlias = Any

CACHE_SETS, CACHE_WAYS = 1024, 4

_SOLVED = in_whole_lines([("key", KEY), ("distance", "f8", 2 * MAX_NODES)])
_ENTRY = np.dtype([("fingerprint", "i8"), ("level", "i8"), ("error", "f8")])
WORKSPACE = np.dtype(
    [
        ("base", SURFACE),
        ("bumped", SURFACE, BUMPS),
        ("newton", NEWTON),
        ("key", KEY),
        ("correction", "f8", 2 * WIDTH),  # in a search for a vol, the last boundary over its start
        ("cache", _SOLVED, CACHE_SETS * CACHE_WAYS),
        ("entries", _ENTRY, CACHE_SETS * CACHE_WAYS),  # kept apart, so that a miss reads little memory
        ("stored", "i8", CACHE_SETS),
        ("bump", "f8", BUMPS),
        ("has_bumps", "i8"),
        ("uses_cache", "i8"),
        ("solves", "i8"),  # boundaries ever solved, rather than recalled
        ("level", "i8"),
        ("error", "f8"),
    ]
)

# A forward difference errs by its relative bump, and by the rounding of the sums, 1e-14, over it: both are 1e-7.
_BUMP = 1e-7
# The boundary follows the logarithm of a small rate, so its bump is a small share of it, while rounding allows.
_RATE_SHARE, _LEAST_RATE_BUMP = 1e-3, 1e-10


@bare_kernel
def copy(source: Floats, target: Floats, size: int) -> None:
    for offset in range(0, size, WIDTH):
        store(target, offset, load(source, offset))


@bare_kernel
def take_key(work: Workspace, schemes: Schemes) -> bool:
    """Pose the problem of `work.key` in `work.base`. False if that is a job for another engine."""
    copy_key(work.key, work.base.problem.key)
    work.level, work.error, work.has_bumps = 0, 0.0, False
    posed = pose(work.base.problem)
    set_clock(work.base.clock, work.base.problem, schemes.tuning)
    return posed


@bare_kernel
def finish(surface: Surface, scheme: Scheme, curve: Floats, spacing: float) -> bool:
    """Make a surface ready for values, once its boundary is known at the nodes. False if no mesh is fine enough."""
    problem = surface.problem
    fit(surface, scheme)
    set_spacing(surface, spacing)
    if spacing < LEAST_SPACING:
        return not (problem.sides or problem.key.cap)
    if problem.key.cap:
        prepare_cap(surface, curve)
    return True


@bare_kernel
def prepare(work: Workspace, schemes: Schemes, curve: Floats) -> bool:
    """Make `work.base` ready to value the problem of `work.key`. False if that is a job for another engine."""
    if not take_key(work, schemes):
        return False
    if work.base.problem.sides and not (work.uses_cache and _recall(work, schemes)):
        work.level, work.error = solve(work.newton, work.base, schemes, curve)
        work.solves += 1
        if work.uses_cache:
            _remember(work, schemes)
    scheme = schemes.levels[work.level]
    return work.error < math.inf and finish(work.base, scheme, curve, needed_spacing(work.base, scheme.nodes))


@bare_kernel
def _recall(work: Workspace, schemes: Schemes) -> bool:
    surface, mark = work.base, fingerprint(work.key)
    bucket = mark % CACHE_SETS
    for slot in range(bucket * CACHE_WAYS, bucket * CACHE_WAYS + min(work.stored[bucket], CACHE_WAYS)):
        entry, solved = work.entries[slot], work.cache[slot]
        if entry.fingerprint == mark and same_key(solved.key, work.key):
            work.level, work.error = entry.level, entry.error
            copy(solved.distance, surface.distance, surface.problem.sides * schemes.levels[work.level].nodes)
            return True
    return False


@bare_kernel
def _remember(work: Workspace, schemes: Schemes) -> None:
    surface, mark = work.base, fingerprint(work.key)
    bucket = mark % CACHE_SETS
    slot = bucket * CACHE_WAYS + work.stored[bucket] % CACHE_WAYS
    entry, solved = work.entries[slot], work.cache[slot]
    work.stored[bucket] += 1
    entry.fingerprint, entry.level, entry.error = mark, work.level, work.error
    copy_key(work.key, solved.key)
    copy(surface.distance, solved.distance, surface.problem.sides * schemes.levels[work.level].nodes)


@bare_kernel
def prepare_bumps(work: Workspace, job: Job, schemes: Schemes, curve: Floats) -> None:
    """Make the wanted ones of `work.bumped` ready: the same problem with another vol, rate or yield."""
    base, newton, scheme = work.base, work.newton, schemes.levels[work.level]
    size, wanted = base.problem.sides * scheme.nodes, int64(0)
    _linearise(newton, base, scheme, curve, wanted)
    for which in range(BUMPS):
        if job.bump_outputs[which] >= 0:
            bumped, wanted = work.bumped[which], wanted + 1
            work.bump[which] = _pose_bumped(base, bumped, which)
            bumped.clock.warp, bumped.clock.unit = base.clock.warp, base.clock.unit
            bumped.problem.from_payoff = base.problem.from_payoff
            copy(base.distance, bumped.distance, size)
            _linearise(newton, bumped, scheme, curve, wanted)
    eliminate(newton.system, size, 1 + wanted)
    # Each boundary takes one Newton step, less the step that the unbumped one would still take.
    own = steps = size * size
    for which in range(BUMPS):
        if job.bump_outputs[which] >= 0:
            bumped, steps = work.bumped[which], steps + size
            for row in range(0, size, WIDTH):
                step = load(newton.system, steps + row) - load(newton.system, own + row)
                store(bumped.distance, row, load(bumped.distance, row) - step)
            finish(bumped, scheme, curve, base.spacing)
    work.has_bumps = True


@bare_kernel
def _linearise(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats, right_side: int) -> None:
    if surface.problem.sides:
        lay_mesh(newton, surface, scheme, scheme.solving, boolean(False))
        linearise(newton, surface, scheme, curve, right_side)


@bare_kernel
def _pose_bumped(base: Surface, bumped: Surface, which: int) -> float:
    """Returns the bump. At a change of regime it goes to the side on which the boundaries stay as they are."""
    old, problem, key = base.problem.key, bumped.problem, bumped.problem.key
    rate = old.rate if which == BUMPED_RATE else old.div_yield
    size = min(max(_RATE_SHARE * abs(rate), _LEAST_RATE_BUMP), _BUMP) if rate and which != BUMPED_VOL else _BUMP
    for bump in (size, -size, 0.0):
        copy_key(old, key)
        _move(key, which, bump)
        if pose(problem) and problem.sides == base.problem.sides:
            break
    if not bump:  # both sides bring in a boundary, but from infinitely far away, which to first order is worth nothing
        _move(key, which, size)
        set_costs(problem)
    return (key.vol - old.vol) + (key.rate - old.rate) + (key.div_yield - old.div_yield)


@bare_kernel
def _move(key: Key, which: int, bump: float) -> None:
    key.vol += bump * key.vol if which == BUMPED_VOL else 0.0
    key.rate += bump if which == BUMPED_RATE else 0.0
    key.div_yield += bump if which == BUMPED_YIELD else 0.0
