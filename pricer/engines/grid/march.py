"""Time steps of V_τ = diffusion·V'' + drift·V' - decay·V + jumps, by the backward difference formula of order four.

The formula damps the ringing of a kink at once, and each step is a single obstacle problem. The jump integral is taken
of values extrapolated from the same four steps, so that it stays out of the matrix.
"""

from typing import NamedTuple

import numpy as np

from pricer.engines.grid.jumps import Band, multiply
from pricer.engines.grid.obstacle import HOLDER, NOBODY, place_edge, solve_between
from pricer.engines.grid.stencil import compact_scheme, row_times
from pricer.numerics.jit import inline, kernel
from pricer.types import Floats, Ints, Mask

ORDER = 4
_MAX_PASTING_PECLET = 2.0  # in a cell with more drift than this, V - obstacle is no parabola
_NEGLIGIBLE = 1e-19  # of the scale; added to every step, it also keeps far tails clear of subnormal numbers


class Equation(NamedTuple):
    """`power` is the growth in spot for which the scheme is made exact, and `scale` a typical amount."""

    diffusion: float
    drift: float
    decay: float
    power: float
    scale: float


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
    """Row n % len(values) belongs to time n. At the edge of a stopping region, `offsets` holds the log-distance from
    the node to the true boundary. `speed` is ∂V/∂τ at the last time."""

    values: Floats
    stops: Ints
    offsets: Floats
    speed: Floats


def march(
    cells: Floats,
    times: Floats,
    start: Floats,
    equation: Equation,
    limits: Limits,
    jumps: tuple[Band, Band],
    keep: bool,
) -> Trace:
    """Step from `start` through `times`, keeping every row or only the last few."""
    shape = (len(times) if keep else ORDER + 1, len(start))
    trace = Trace(np.empty(shape), np.zeros(shape, np.int64), np.zeros(shape), np.empty(len(start)))
    trace.values[0] = start
    _march(cells, times, equation, limits, *jumps, trace)
    return trace


@kernel
def _march(
    cells: Floats, times: Floats, equation: Equation, limits: Limits, gather: Band, spread: Band, trace: Trace
) -> None:
    rows, size = trace.values.shape
    live = slice(limits.first, limits.last + 1)
    widths = cells[limits.first : limits.last]
    stiffness, mass = compact_scheme(widths, equation.diffusion, equation.drift, equation.power)
    matrix, rhs, work = np.empty(mass.shape), np.zeros(len(widths) + 1), np.zeros(len(widths) + 1)
    past, guess, source, gathered = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(len(gather.first))
    negligible, way = _NEGLIGIBLE * equation.scale, 1

    for n in range(1, len(times)):
        values, stops, offsets = trace.values[n % rows], trace.stops[n % rows], trace.offsets[n % rows]
        lead = _look_back(times, n, trace.values, past, guess)
        for i in range(size):
            stops[i], offsets[i] = trace.stops[(n - 1) % rows, i], 0.0
        for column in range(limits.given.shape[1]):
            i = column if column <= limits.first else column - limits.first - 1 + limits.last
            values[i] = guess[i] = limits.given[n, column]
        if len(gathered):
            multiply(gather, guess, gathered)
            multiply(spread, gathered, source)

        _assemble(stiffness, mass, lead + equation.decay, past[live], source[live], negligible, matrix, rhs)
        floor, ceiling = limits.floor[n % len(limits.floor)][live], limits.ceiling[n % len(limits.ceiling)][live]
        way = solve_between(matrix, rhs, floor, ceiling, values[live], stops[live], work, way, negligible)
        if len(limits.floor) == 1:
            operator = (stiffness, mass, source[live], widths, limits.corners[live])
            _place_edges(
                equation, operator, matrix, rhs, floor, ceiling, values[live], stops[live], offsets[live], work
            )
        if n == len(times) - 1:
            for i in range(size):
                trace.speed[i] = lead * values[i] - past[i]


@inline
def _look_back(times: Floats, n: int, history: Floats, past: Floats, guess: Floats) -> float:
    """Fill `past` so that V_τ = lead·V - past at time n, and `guess` with V extrapolated there. Returns lead."""
    oldest, lead = max(n - ORDER, 0), 0.0
    for i in range(len(past)):
        past[i] = guess[i] = 0.0
    for j in range(oldest, n):
        weight, lag = 1.0, times[n] - times[j]
        for k in range(oldest, n):
            if k != j:
                weight *= (times[n] - times[k]) / (times[j] - times[k])
        lead += 1 / lag
        row, slope = history[j % len(history)], weight / lag
        for i in range(len(past)):
            past[i] += slope * row[i]
            guess[i] += weight * row[i]
    return lead


@inline
def _assemble(
    stiffness: Floats,
    mass: Floats,
    lead: float,
    past: Floats,
    source: Floats,
    negligible: float,
    matrix: Floats,
    rhs: Floats,
) -> None:
    for band in range(3):
        for i in range(len(rhs)):
            matrix[band, i] = lead * mass[band, i] - stiffness[band, i]
    for i in range(1, len(rhs) - 1):
        rhs[i] = row_times(mass, past, i) + row_times(mass, source, i) + negligible


@inline
def _place_edges(
    equation: Equation,
    operator: tuple[Floats, Floats, Floats, Floats, Mask],
    matrix: Floats,
    rhs: Floats,
    floor: Floats,
    ceiling: Floats,
    values: Floats,
    stops: Ints,
    offsets: Floats,
    work: Floats,
) -> None:
    """Place each edge at which the value pastes smoothly onto an obstacle: not those on a corner of it."""
    stiffness, mass, source, cells, corners = operator
    placed = 0
    for i in range(1, len(values) - 2):
        if (stops[i] == NOBODY) == (stops[i + 1] == NOBODY) or i <= placed:
            continue
        edge, way = (i, 1) if stops[i + 1] == NOBODY else (i + 1, -1)
        side = stops[edge]
        if corners[edge] or stops[edge - way] != side:
            continue
        if abs(equation.drift) * cells[i] > _MAX_PASTING_PECLET * equation.diffusion:
            continue
        obstacle = floor if side == HOLDER else ceiling
        growth = row_times(stiffness, obstacle, edge) + row_times(mass, source, edge)
        force = side * (equation.decay * row_times(mass, obstacle, edge) - growth)
        if 0 < force < np.inf:
            last, distance = place_edge(
                matrix, rhs, obstacle, cells, values, stops, work, edge, way, force, equation.diffusion
            )
            offsets[last] += way * distance
            placed = i + 1 if way < 0 else placed
