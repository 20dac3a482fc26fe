"""Time steps of V_τ = diffusion·V'' + drift·V' - decay·V + jumps, by the backward difference formula.

The formula damps the ringing of a kink at once, and each step is a single obstacle problem. The jump integral is taken
of values extrapolated from the same steps, so that it stays out of the matrix.
"""

from typing import NamedTuple

import numpy as np

from pricer.engines.grid.jumps import Jumps, multiply
from pricer.engines.grid.obstacle import HOLDER, NOBODY, Step, place_edge, solve_between
from pricer.engines.grid.stencil import CENTRE, compact_scheme, row_times
from pricer.numerics.jit import bare_kernel, entry_kernel
from pricer.numerics.types import Floats, Ints, Mask

_MAX_PASTING_PECLET = 2.0  # in a cell with more drift than this, V - obstacle is no parabola
_ROUNDING = 1e-14
_NEGLIGIBLE = 1e-19  # of the scale: an equation that is out by no more than this holds
_TRACE_AMOUNT = 1e-200  # added to every step, to keep far tails clear of subnormal numbers, which are slow


class Equation(NamedTuple):
    """`power` is the growth in spot for which the scheme is made exact, `scale` a typical amount, and `order` that of
    the time steps."""

    diffusion: float
    drift: float
    decay: float
    power: float
    scale: float
    order: int


class Limits(NamedTuple):
    """What constrains the values. An obstacle has one row, or one for each time if it moves across the mesh.

    Nodes up to `first` and from `last` are not solved for: they take the columns of `given`, a row for each time.
    """

    floor: Floats
    ceiling: Floats
    corners: Mask
    first: int
    last: int
    given: Floats


class Trace(NamedTuple):
    """At the last time: the `values`, who `stops` at each node, the jump integral as a `source`, and in `offsets` the
    log-distance from a region's last node to its true edge, or NaN where the value does not paste onto an obstacle.

    `record` has a row for each time, with the values at the nodes from `recorded` on.
    """

    values: Floats
    stops: Ints
    offsets: Floats
    source: Floats
    recorded: int
    record: Floats


class _Scheme(NamedTuple):
    """The solved nodes' `cells` and `corners`, and the matrices of their equations."""

    cells: Floats
    corners: Mask
    stiffness: Floats
    mass: Floats


def march(
    cells: Floats, times: Floats, start: Floats, equation: Equation, limits: Limits, jumps: Jumps, recorded: range
) -> Trace:
    """Step from `start` through `times`."""
    size, cells = len(start), cells[limits.first : limits.last]
    matrices = compact_scheme(cells, equation.diffusion, equation.drift, equation.power)
    scheme = _Scheme(cells, limits.corners[limits.first : limits.last + 1], *matrices)
    history, record = np.zeros((equation.order + 1, size)), np.zeros((len(times), len(recorded)))
    history[0], last = start, history[(len(times) - 1) % len(history)]
    trace = Trace(last, np.zeros(size, np.int64), np.full(size, np.nan), np.zeros(size), recorded.start, record)
    _march(times, equation, limits, scheme, jumps, trace, history, np.zeros((5, size)), np.empty(scheme.mass.shape))
    return trace


@entry_kernel
def _march(
    times: Floats,
    equation: Equation,
    limits: Limits,
    scheme: _Scheme,
    jumps: Jumps,
    trace: Trace,
    history: Floats,
    work: Floats,
    matrix: Floats,
) -> None:
    """Row n % len(history) holds the values at time n."""
    gather, spread = jumps
    live, has_jumps = slice(limits.first, limits.last + 1), len(gather.first) > 0
    past, guess, gathered, rhs, carry = work[0], work[1], work[2][: len(gather.first)], work[3][live], work[4][live]
    negligible, way = _NEGLIGIBLE * equation.scale, 1
    for n in range(1, len(times)):
        values = history[n % len(history)]
        lead = _look_back(times, n, history, True, past)
        if has_jumps:
            _look_back(times, n, history, False, guess)
        for column in range(limits.given.shape[1]):
            i = column if column <= limits.first else column - limits.first - 1 + limits.last
            values[i] = guess[i] = limits.given[n, column]
        if has_jumps:
            multiply(gather, guess, gathered)
            multiply(spread, gathered, trace.source)
            for i in range(len(past)):
                past[i] += trace.source[i]
        _assemble(scheme, lead + equation.decay, past[live], matrix, rhs)
        floor, ceiling = limits.floor[n % len(limits.floor)][live], limits.ceiling[n % len(limits.ceiling)][live]
        step = Step(matrix, rhs, floor, ceiling, values[live], trace.stops[live], carry)
        way = solve_between(step, way, negligible)
        if len(limits.floor) == 1:
            _place_edges(step, way, equation, scheme, trace.source[live], trace.offsets[live])
        for column in range(trace.record.shape[1]):
            trace.record[n, column] = values[trace.recorded + column]


@bare_kernel
def _look_back(times: Floats, n: int, history: Floats, for_slope: bool, found: Floats) -> float:
    """Extrapolate V to time n, or else find what makes V_τ = lead·V - found there. Returns lead."""
    oldest, lead = max(n + 1 - len(history), 0), 0.0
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
def _place_edges(step: Step, swept: int, equation: Equation, scheme: _Scheme, source: Floats, offsets: Floats) -> None:
    """Place each edge at which the value pastes smoothly onto an obstacle: not those on a corner of it."""
    cells, corners, stiffness, mass = scheme
    stops, placed = step.stops, 0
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
        force = side * (equation.decay * row_times(mass, obstacle, edge) - growth)
        if not _ROUNDING * abs(stiffness[CENTRE, edge] * obstacle[edge]) < force < np.inf:
            continue
        if abs(equation.drift) * cells[i] > _MAX_PASTING_PECLET * equation.diffusion:
            offsets[edge] = 0.0
            continue
        last, distance = place_edge(step, cells, edge, way, force, equation.diffusion, swept == -way and not placed)
        offsets[last], placed = way * distance, i + (way < 0)
