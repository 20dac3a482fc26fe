"""Time steps of V_τ = diffusion·V'' + drift·V' - (rate + jump_rate)·V + jumps, by the backward difference formula.

The formula damps the ringing of a kink at once, and each step is a single obstacle problem. The jump integral is taken
of values extrapolated from the same steps, so that it stays out of the matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from pricer.engines.grid.events import Events, blend, pass_date
from pricer.engines.grid.jumps import Jumps, multiply
from pricer.engines.grid.obstacle import HOLDER, NOBODY, Step, place_edge, solve_between
from pricer.engines.grid.stencil import CENTRE, compact_scheme, row_times
from pricer.numerics.jit import bare_kernel, entry_kernel
from pricer.numerics.lanes import WIDTH
from pricer.numerics.types import Floats, Ints, Mask

_MAX_PASTING_PECLET = 2.0  # in a cell with more drift than this, V - obstacle is no parabola
_FORCE_NOISE = 1e-14  # of the terms whose difference is the gain from stopping
_NEGLIGIBLE = 1e-19  # of the scale: an equation that is out by no more than this holds
_TRACE_AMOUNT = 1e-200  # added to every step, to keep far tails clear of subnormal numbers, which are slow


class Equation(NamedTuple):
    """Period p has the p-th of each coefficient, and steps from time `starts[p]` to time `starts[p + 1]`.

    `power` is the growth in spot for which the scheme is made exact, `scale` a typical amount, and `order` that of
    the time steps.
    """

    times: Floats
    starts: Ints
    diffusion: Floats
    drift: Floats
    rate: Floats
    jump_rate: float
    power: float
    scale: float
    order: int


class Limits(NamedTuple):
    """What constrains the values. An obstacle has one row, or one for each time if it moves across the mesh.

    Nodes up to `first` and from `last` are not solved for: they take the columns of `given`, a row for each time.
    A column that `is_far` from any barrier is the value of holding on to the stage's end, to which the obstacles and
    the dates on the way still apply. `places_edges` asks for free boundaries to be placed inside their cells.
    """

    floor: Floats
    ceiling: Floats
    corners: Mask
    first: int
    last: int
    given: Floats
    is_far: Mask
    places_edges: bool


class Result(NamedTuple):
    """At the last time: the `values`, who `stops` at each node, the jump integral as a `source`, and in `offsets` the
    log-distance from a region's last node to its true edge, or NaN where the value does not paste onto an obstacle.

    `record` has a row for each time, with the values at the `recorded` nodes. `going_on` has one for each period, with
    all values before the events from which it starts. `kinked` is the last period at whose start exercise left a kink
    in each cell, or 0.
    """

    values: Floats
    stops: Ints
    offsets: Floats
    source: Floats
    recorded: Ints
    record: Floats
    going_on: Floats
    kinked: Ints


class _Scheme(NamedTuple):
    """The solved nodes' `cells` and `corners`, and the matrices of their equations."""

    cells: Floats
    corners: Mask
    stiffness: Floats
    mass: Floats


def march(
    cells: Floats, start: Floats, equation: Equation, limits: Limits, events: Events, jumps: Jumps, recorded: Ints
) -> Result:
    """Step through all periods. `start` holds the first values as seen from below and from above each node."""
    size, steps, first, last = start.shape[1], len(equation.times) - 1, limits.first, limits.last
    stiffness, mass, matrix = np.zeros((3, 3, last + 1 - first))
    scheme = _Scheme(cells[first:last], limits.corners[first : last + 1], stiffness, mass)
    history, (stops, kinked) = np.zeros((equation.order + 1, size)), np.zeros((2, size), np.int64)
    record, going_on = np.zeros((steps + 1, len(recorded))), np.zeros((len(equation.drift), size))
    values, offsets = history[steps % len(history)], np.full(size, np.nan)
    result = Result(values, stops, offsets, np.zeros(size), recorded, record, going_on, kinked)
    work = np.zeros((6, size + WIDTH))  # `multiply` reads whole vectors
    _march(equation, limits, events, scheme, jumps, result, cells, start, history, work, matrix)
    return result


@entry_kernel
def _march(
    equation: Equation,
    limits: Limits,
    events: Events,
    scheme: _Scheme,
    jumps: Jumps,
    result: Result,
    cells: Floats,
    sides: Floats,
    history: Floats,
    work: Floats,
    matrix: Floats,
) -> None:
    """Row n % len(history) holds the values at time n. Each period starts afresh, from the values of one time."""
    times, starts, diffusion, drift = equation.times, equation.starts, equation.diffusion, equation.drift
    gather, spread = jumps
    live, has_jumps = slice(limits.first, limits.last + 1), len(gather.first) > 0
    past, guess, gathered = work[0][: len(cells) + 1], work[1][: len(cells) + 1], work[2][: len(gather.first)]
    rhs, carry = work[3][live], work[4][live]
    gained, negligible, way = work[5], _NEGLIGIBLE * equation.scale, 1
    blend(sides, events.anchors, cells, history[0])
    for p in range(len(starts) - 1):
        if p:
            values = history[starts[p] % len(history)]
            for i in range(len(values)):
                result.going_on[p, i] = values[i]
            pass_date(events, p, cells, sides, work[:2], result.kinked, values)
            for column in range(len(limits.is_far)):
                gained[column] = values[_outer_node(limits, column)] - limits.given[starts[p], column]
        if not p or diffusion[p] != diffusion[p - 1] or drift[p] != drift[p - 1]:
            compact_scheme(scheme.cells, diffusion[p], drift[p], equation.power, scheme.stiffness, scheme.mass)
        for n in range(starts[p] + 1, starts[p + 1] + 1):
            values, oldest = history[n % len(history)], max(n + 1 - len(history), starts[p])
            lead = _look_back(times, oldest, n, history, True, past)
            if has_jumps:
                _look_back(times, oldest, n, history, False, guess)
            discount = math.exp(-equation.rate[p] * (times[n] - times[starts[p]]))
            _set_outer(limits, n, discount, gained, values, guess)
            if has_jumps:
                multiply(gather, guess, gathered)
                multiply(spread, gathered, result.source)
                for i in range(len(past)):
                    past[i] += result.source[i]
            _assemble(scheme, lead + equation.rate[p] + equation.jump_rate, past[live], matrix, rhs)
            floor, ceiling = limits.floor[n % len(limits.floor)][live], limits.ceiling[n % len(limits.ceiling)][live]
            step = Step(matrix, rhs, floor, ceiling, values[live], result.stops[live], carry)
            way = solve_between(step, way, negligible)
            if limits.places_edges:
                earlier_floor = limits.floor[(n - 1) % len(limits.floor)][live]
                _place_edges(
                    step, way, equation, p, n, earlier_floor, scheme, result.source[live], result.offsets[live]
                )
            for column in range(len(result.recorded)):
                result.record[n, column] = values[result.recorded[column]]


@bare_kernel
def _outer_node(limits: Limits, column: int) -> int:
    return column if column <= limits.first else column - limits.first - 1 + limits.last


@bare_kernel
def _set_outer(limits: Limits, n: int, discount: float, gained: Floats, values: Floats, guess: Floats) -> None:
    """What a far node had `gained` over holding on, on the last date passed, is a sure amount. That is exact near a
    spot of zero, the one place where it must be: a dividend can take paths there."""
    floor, ceiling = limits.floor[n % len(limits.floor)], limits.ceiling[n % len(limits.ceiling)]
    for column in range(len(limits.is_far)):
        i, value = _outer_node(limits, column), limits.given[n, column]
        if limits.is_far[column]:
            value = max(min(value + discount * gained[column], ceiling[i]), floor[i])
        values[i] = guess[i] = value


@bare_kernel
def _look_back(times: Floats, oldest: int, n: int, history: Floats, for_slope: bool, found: Floats) -> float:
    """Extrapolate V to time n, or else find what makes V_τ = lead·V - found there. Returns lead."""
    lead = 0.0
    for j in range(oldest, n):
        weight, lag = 1.0, times[n] - times[j]
        for k in range(oldest, n):
            if k != j:
                weight *= (times[n] - times[k]) / (times[j] - times[k])
        lead += 1 / lag
        row, weight = history[j % len(history)], weight / lag if for_slope else weight
        for i in range(len(found)):
            found[i] = weight * row[i] + (found[i] if j > oldest else 0.0)
    return lead


@bare_kernel
def _assemble(scheme: _Scheme, lead: float, known: Floats, matrix: Floats, rhs: Floats) -> None:
    for band in range(3):
        for i in range(len(rhs)):
            matrix[band, i] = lead * scheme.mass[band, i] - scheme.stiffness[band, i]
    for i in range(1, len(rhs) - 1):
        rhs[i] = row_times(scheme.mass, known, i) + _TRACE_AMOUNT


@bare_kernel
def _place_edges(
    step: Step,
    swept: int,
    equation: Equation,
    p: int,
    n: int,
    earlier_floor: Floats,
    scheme: _Scheme,
    source: Floats,
    offsets: Floats,
) -> None:
    """Place each edge at which the value pastes smoothly onto an obstacle: not those on a corner of it."""
    cells, corners, stiffness, mass = scheme
    stops, diffusion, decay, placed = step.stops, equation.diffusion[p], equation.rate[p] + equation.jump_rate, 0
    for i in range(len(offsets)):
        offsets[i] = np.nan
    for i in range(1, len(stops) - 2):
        if (stops[i] == NOBODY) == (stops[i + 1] == NOBODY) or i <= placed:
            continue
        edge, way = (i, 1) if stops[i + 1] == NOBODY else (i + 1, -1)
        side = stops[edge]
        if corners[edge] or stops[edge - way] != side:
            continue
        obstacle = step.floor if side == HOLDER else step.ceiling
        growth = row_times(stiffness, obstacle, edge) + row_times(mass, source, edge)
        if side == HOLDER:  # an escrow moves the floor
            growth -= (step.floor[edge] - earlier_floor[edge]) / (equation.times[n] - equation.times[n - 1])
        force = side * (decay * row_times(mass, obstacle, edge) - growth)
        if not _FORCE_NOISE * abs(stiffness[CENTRE, edge] * obstacle[edge]) < force < np.inf:
            continue
        if abs(equation.drift[p]) * cells[i] > _MAX_PASTING_PECLET * diffusion:
            offsets[edge] = 0.0
            continue
        last, distance = place_edge(step, cells, edge, way, force, diffusion, swept == -way and not placed)
        offsets[last], placed = way * distance, i + (way < 0)
