"""The compiled entry points: rows of a batch in, results in the user's units out."""

import math

from pricer.engines.collocation.capped import contract_greeks, contract_value, european_value, is_past_cap
from pricer.engines.collocation.implied import lowest_vol
from pricer.engines.collocation.job import (
    KNOCK_OUT,
    POWER,
    QUADRATIC,
    RATE,
    STRANGLE,
    VANILLA,
    VOL,
    YIELD,
    Job,
    Key,
    exercise_value,
    fingerprint,
    read_key,
    same_key,
)
from pricer.engines.collocation.mesh import position_at
from pricer.engines.collocation.schemes import Schemes
from pricer.engines.collocation.surface import Surface, exercised_leg, set_position
from pricer.engines.collocation.table import fill_table
from pricer.engines.collocation.workspace import Workspace, prepare
from pricer.numerics.jit import bare_kernel, entry_kernel
from pricer.numerics.types import Floats, Ints


@entry_kernel
def find_leaders(jobs: Job, numbers: Floats, keys: Key, table: Ints, leaders: Ints) -> None:
    """For each row, the first row with the same boundary. `table` is a hash table of (fingerprint, row), all -1."""
    for row in range(numbers.shape[1]):
        read_key(jobs[0], numbers, row, keys[0])
        mark = fingerprint(keys[0])
        slot = mark & (len(table) - 1)
        while table[slot, 0] != mark and table[slot, 0] >= 0:
            slot = (slot + 1) & (len(table) - 1)
        if table[slot, 0] < 0:
            table[slot, 0], table[slot, 1] = mark, row
        leaders[row] = table[slot, 1]


@entry_kernel
def solve_rows(
    works: Workspace,
    all_schemes: Schemes,
    jobs: Job,
    curve: Floats,
    numbers: Floats,
    rows: Ints,
    results: Floats,
    track: Floats,
) -> int:
    """Value `rows`, among which those with one boundary are adjacent. Returns how many are left as NaN.

    If the job inverts, the price row of `results` holds quotes, which become vols. The first row of `track` holds times
    left, and gets below it the lower and upper boundary of the last row valued. One entry point serves all three,
    since each would compile the whole solver again.
    """
    work, schemes, job = works[0], all_schemes[0], jobs[0]
    if not schemes.has_table:
        fill_table(work.newton, work.base, schemes, curve)
    work.base.problem.key.kind, work.base.wants_greeks = math.nan, job.wants_greeks
    work.uses_cache = numbers.shape[1] <= len(work.cache)  # more rows would only push one another out
    ready, unsolved, unit = False, 0, 0.0
    for row in rows:
        spot, quote = numbers[job.inputs.spot, row], results[job.outputs.price, row]
        for output in range(len(results)):
            results[output, row] = math.nan
        unit, amount = read_key(job, numbers, row, work.key)
        if unit and not (job.kind == KNOCK_OUT and job.sign * (spot - numbers[job.inputs.barrier, row]) <= 0):
            x, intrinsic = math.log(spot / unit), exercise_value(job, numbers, row)
            if job.inverts:
                results[job.outputs.price, row] = lowest_vol(
                    work, schemes, curve, x, quote / amount, intrinsic / amount
                )
            else:
                if not same_key(work.key, work.base.problem.key):
                    ready = prepare(work, schemes, curve)
                if ready:
                    _value_row(work, job, curve, spot, x, amount, intrinsic, results[:, row])
        unsolved += math.isnan(results[job.outputs.price, row])
    if not unsolved:
        _track_boundaries(work.base, unit, track)
    return unsolved


@bare_kernel
def _value_row(
    work: Workspace, job: Job, curve: Floats, spot: float, x: float, amount: float, intrinsic: float, results: Floats
) -> None:
    surface, key, at = work.base, work.key, job.outputs
    value, slope, bend = contract_value(surface, curve, x)
    if not abs(value) + abs(slope) + abs(bend) < 1e250:
        return
    exercised = exercised_leg(surface, x) >= 0 or is_past_cap(key, x)
    price = intrinsic if exercised or (job.clamped and amount * value < intrinsic) else amount * value
    decay = key.rate * value - (key.rate - key.div_yield) * slope - key.vol**2 * (bend - slope) / 2
    # A convex payoff has no negative gamma or vega but by rounding.
    least = 0.0 if job.clamped and job.kind in (VANILLA, STRANGLE, QUADRATIC) else -math.inf
    results[at.price], results[at.delta] = price, amount * slope / spot
    results[at.gamma] = max(amount * (bend - slope) / spot / spot, least)
    results[at.theta] = 0.0 if exercised else amount * decay
    results[at.error] = 0.0 if exercised else work.error * max(amount, abs(price))
    if job.wants_european:
        european = amount * european_value(surface, curve, x)
        floor = -math.inf if job.kind == POWER else 0.0
        results[at.european] = min(max(european, floor), price) if job.clamped else european
    if job.wants_greeks and exercised:
        results[at.vega] = results[at.rho] = results[at.yield_rho] = 0.0
    elif job.wants_greeks:
        greeks = surface.greeks
        contract_greeks(surface, curve, x, greeks)
        results[at.vega] = max(amount * greeks[VOL], least) + 0.0
        results[at.rho], results[at.yield_rho] = amount * greeks[RATE] + 0.0, amount * greeks[YIELD] + 0.0


@bare_kernel
def _track_boundaries(surface: Surface, unit: float, track: Floats) -> None:
    problem = surface.problem
    for point in range(track.shape[1]):
        set_position(surface, min(position_at(surface.clock, track[0, point] / problem.key.expiry), 1.0))
        for leg in range(problem.legs):
            track[1 + (problem.direction[leg] > 0), point] = unit * math.exp(surface.edge[leg])
