"""A workspace: the boundary in hand, and a cache of those solved before."""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.engines.collocation.capped import prepare_cap
from pricer.engines.collocation.greeks import prepare_greeks
from pricer.engines.collocation.job import KEY, copy_key, fingerprint, same_key
from pricer.engines.collocation.mesh import set_clock
from pricer.engines.collocation.problem import pose
from pricer.engines.collocation.resolution import solve
from pricer.engines.collocation.schemes import MAX_NODES, Scheme, Schemes, in_whole_lines
from pricer.engines.collocation.surface import LEAST_SPACING, SURFACE, fit, needed_spacing, set_spacing
from pricer.engines.collocation.system import NEWTON
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, load, store
from pricer.numerics.types import Floats

Workspace: TypeAlias = Any

CACHE_SETS, CACHE_WAYS = 1024, 4

_SOLVED = in_whole_lines([("key", KEY), ("distance", "f8", 2 * MAX_NODES)])
_ENTRY = np.dtype([("fingerprint", "i8"), ("level", "i8"), ("error", "f8")])
WORKSPACE = np.dtype(
    [
        ("base", SURFACE),
        ("newton", NEWTON),
        ("key", KEY),
        ("correction", "f8", 2 * WIDTH),  # in a search for a vol, the last boundary over its start
        ("cache", _SOLVED, CACHE_SETS * CACHE_WAYS),
        ("entries", _ENTRY, CACHE_SETS * CACHE_WAYS),  # kept apart, so that a miss reads little memory
        ("stored", "i8", CACHE_SETS),
        ("uses_cache", "i8"),
        ("solves", "i8"),  # boundaries ever solved, rather than recalled
        ("level", "i8"),
        ("error", "f8"),
    ]
)


@bare_kernel
def copy(source: Floats, target: Floats, size: int) -> None:
    for offset in range(0, size, WIDTH):
        store(target, offset, load(source, offset))


@bare_kernel
def take_key(work: Workspace, schemes: Schemes) -> bool:
    """Pose the problem of `work.key` in `work.base`. False if that is a job for another engine."""
    copy_key(work.key, work.base.problem.key)
    work.level, work.error = 0, 0.0
    posed = pose(work.base.problem)
    set_clock(work.base.clock, work.base.problem, schemes.tuning)
    return posed


@bare_kernel
def finish(work: Workspace, scheme: Scheme, curve: Floats) -> bool:
    """Make the surface ready for values, once its boundary is known at the nodes. False if no mesh is fine enough."""
    surface, problem = work.base, work.base.problem
    fit(surface, scheme)
    set_spacing(surface, needed_spacing(surface, scheme.nodes))
    if surface.spacing < LEAST_SPACING and (problem.sides or problem.key.cap):
        return False
    if surface.wants_greeks:
        prepare_greeks(work.newton, surface, scheme, curve)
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
    return work.error < math.inf and finish(work, schemes.levels[work.level], curve)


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
