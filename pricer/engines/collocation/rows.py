"""The compiled entry points: rows of a batch in, results in the user's units out."""

import math

from numba import int64

from pricer.engines.collocation.capped import capped_european, capped_value
from pricer.engines.collocation.mesh import position_at
from pricer.engines.collocation.problem import (
    CAPPED,
    KIND,
    KNOCK_OUT,
    POWER,
    QUADRATIC,
    SIGMA,
    SIGN,
    STRANGLE,
    VANILLA,
    A,
    Job,
    Q,
    R,
    exercise_value,
    read_key,
)
from pricer.engines.collocation.rebate import Jet
from pricer.engines.collocation.schemes import Scheme
from pricer.engines.collocation.solver import Workspace, fingerprint, prepare, prepare_bumps, same_key
from pricer.engines.collocation.surface import Surface, american_value, exercised_leg, holding_value, stand_at
from pricer.intake.batch import SPOT, TERMS
from pricer.numerics.jit import bare_kernel, entry_kernel
from pricer.numerics.types import Floats, Ints
from pricer.results import DELTA, ERROR, EUROPEAN, GAMMA, PRICE, THETA, VEGA


@entry_kernel
def find_leaders(jobs: Job, numbers: Floats, key: Floats, table: Ints, leaders: Ints) -> None:
    """For each row, the first row with the same boundary. `table` is a hash table of (fingerprint, row), all -1."""
    for row in range(numbers.shape[1]):
        read_key(jobs[0], numbers, row, key)
        mark = fingerprint(key)
        slot = mark & (len(table) - 1)
        while table[slot, 0] != mark and table[slot, 0] >= 0:
            slot = (slot + 1) & (len(table) - 1)
        if table[slot, 0] < 0:
            table[slot, 0], table[slot, 1] = mark, row
        leaders[row] = table[slot, 1]


@entry_kernel
def value_rows(
    works: Workspace,
    schemes: Scheme,
    jobs: Job,
    curve: Floats,
    numbers: Floats,
    rows: Ints,
    results: Floats,
    track: Floats,
) -> int:
    """Value `rows`, among which those with one boundary are adjacent. Returns how many are left as NaN.

    The first row of `track` holds times left, and gets below it the lower and upper boundary of the last row valued.
    """
    work, job = works[0], jobs[0]
    work.base.problem.key[KIND] = math.nan
    ready, unsolved, unit = False, 0, 0.0
    for row in rows:
        for output in range(len(results)):
            results[output, row] = math.nan
        unit, amount = read_key(job, numbers, row, work.key)
        if unit and not same_key(work.key, work.base.problem.key):
            ready = prepare(work, schemes, curve)
            ready = ready and (job.greeks < 2 or prepare_bumps(work, schemes, curve, int64(job.greeks) - 1))
        if unit and ready:
            _value_row(work, job, curve, numbers, row, unit, amount, results)
        unsolved += math.isnan(results[PRICE, row])
    if not unsolved:
        _track_boundaries(work.base, unit, track)
    return unsolved


@bare_kernel
def _value(surface: Surface, curve: Floats, x: float) -> Jet:
    if surface.problem.key[KIND] == CAPPED:
        return capped_value(surface, curve, x)
    return american_value(surface, curve, x)


@bare_kernel
def _value_row(
    work: Workspace, job: Job, curve: Floats, numbers: Floats, row: int, unit: float, amount: float, results: Floats
) -> None:
    surface, key, spot = work.base, work.key, numbers[SPOT, row]
    x = math.log(spot / unit)
    if job.kind == KNOCK_OUT and key[SIGN] * (spot - numbers[TERMS + 2, row]) <= 0:
        return
    value, slope, bend = _value(surface, curve, x)
    exercised = exercised_leg(surface, x) >= 0 or (job.kind == CAPPED and key[SIGN] * (x - math.log(key[A])) >= 0)
    intrinsic = exercise_value(job, numbers, row)
    if not abs(value) + abs(slope) + abs(bend) < 1e250:
        return
    results[PRICE, row] = intrinsic if exercised else max(amount * value, intrinsic)
    results[ERROR, row] = 0.0 if exercised else work.error * max(amount, abs(results[PRICE, row]))
    if job.european:
        if job.kind == CAPPED:
            european = capped_european(surface, curve, x)
        else:
            european = holding_value(surface, curve, x, int64(0))[0]
        floor = -math.inf if job.kind == POWER else 0.0
        results[EUROPEAN, row] = min(max(amount * european, floor), results[PRICE, row])
    if job.greeks:
        decay = key[R] * value - (key[R] - key[Q]) * slope - key[SIGMA] ** 2 * (bend - slope) / 2
        results[DELTA, row] = amount * slope / spot
        results[GAMMA, row] = amount * (bend - slope) / spot / spot
        results[THETA, row] = 0.0 if exercised else amount * decay
    for which in range(int(job.greeks) - 1):
        change = 0.0 if exercised else _value(work.bumped[which], curve, x)[0] - value
        results[VEGA + which, row] = amount * change / work.bump[which] + 0.0
    if job.kind in (VANILLA, STRANGLE, QUADRATIC):  # convex payoffs, for which a negative sign is rounding
        for output in (GAMMA, VEGA):
            if results[output, row] < 0:
                results[output, row] = 0.0


@bare_kernel
def _track_boundaries(surface: Surface, unit: float, track: Floats) -> None:
    problem = surface.problem
    for point in range(track.shape[1]):
        stand_at(surface, min(position_at(surface.clock, track[0, point]), 1.0))
        for leg in range(problem.legs):
            track[1 + (problem.direction[leg] > 0), point] = unit * math.exp(surface.edge[leg])
