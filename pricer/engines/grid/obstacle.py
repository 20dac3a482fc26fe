"""One implicit step between two obstacles: matrix·V = rhs wherever floor < V < ceiling."""

import math
from typing import NamedTuple

from pricer.engines.grid.stencil import CENTRE, row_times
from pricer.numerics.jit import bare_kernel
from pricer.numerics.types import Floats, Ints

# Who stops at a node. The sign is that of the push with which the obstacle holds the value.
WRITER, NOBODY, HOLDER = -1, 0, 1
_QUICK_SWEEPS = 6
_MAX_SWEEPS = 60
_RESIDUAL_NOISE = 2e-14  # of an equation's terms


class Step(NamedTuple):
    """The first and the last of `values` are given. After a sweep, a change of 1 at the node ahead of node i would
    change the value at i by `carry[i]`."""

    matrix: Floats
    rhs: Floats
    floor: Floats
    ceiling: Floats
    values: Floats
    stops: Ints
    carry: Floats


@bare_kernel
def solve_between(step: Step, way: int, negligible: float) -> int:
    """Solve for `values` and `stops`, from a guess of `stops`. Returns the `way` (±1) of the sweep that finished.

    A Brennan-Schwartz sweep finds exactly those edges of the stopping regions that face its start, so sweeps
    alternate until every equation holds: once for a put or a call, and twice or so for anything with more edges.
    """
    for sweep in range(_MAX_SWEEPS):
        _sweep(step, way, sweep >= _QUICK_SWEEPS)
        if not _release(step, negligible):
            return way
        way = -way
    return -way


@bare_kernel
def _sweep(step: Step, way: int, pin_all: bool) -> None:
    """Eliminate one way, with each region pinned at its far edge only; substitute back, clipping to the obstacles.

    With `pin_all` this is policy iteration, which is slower but also opens a gap inside a region.
    """
    matrix, rhs, floor, ceiling, values, stops, carry = step
    inner = len(values) - 2
    behind, centre, ahead = matrix[CENTRE - way], matrix[CENTRE], matrix[CENTRE + way]
    i = 0 if way > 0 else inner + 1
    ratio, level = 0.0, values[i]
    for _ in range(inner):
        i += way
        pivot = centre[i] + behind[i] * ratio
        ratio, level = -ahead[i] / pivot, (rhs[i] - behind[i] * level) / pivot
        carry[i], values[i] = ratio, level
        if stops[i] != NOBODY and (pin_all or stops[i + way] != stops[i]):
            pinned = floor[i] if stops[i] == HOLDER else ceiling[i]
            if math.isfinite(pinned):
                ratio, level = 0.0, pinned
    value = values[i + way]
    for _ in range(inner):
        value = values[i] + carry[i] * value
        if value < floor[i]:
            value, stops[i] = floor[i], HOLDER
        elif value > ceiling[i]:
            value, stops[i] = ceiling[i], WRITER
        else:
            stops[i] = NOBODY
        values[i] = value
        i -= way


@bare_kernel
def _release(step: Step, negligible: float) -> int:
    """Free the nodes whose equation fails on a side that no obstacle explains, and count them."""
    matrix, rhs, floor, ceiling, values, stops, _ = step
    count = 0
    for i in range(1, len(values) - 1):
        push = row_times(matrix, values, i) - rhs[i]
        noise = abs(matrix[CENTRE, i]) * (_RESIDUAL_NOISE * abs(values[i]) + negligible) + _RESIDUAL_NOISE * abs(rhs[i])
        fails = ((push > noise) & (stops[i] != HOLDER)) | ((push < -noise) & (stops[i] != WRITER))
        count += fails
        # Where the obstacles meet, a node that one side would release is held by the other.
        stops[i] = -stops[i] * (floor[i] == ceiling[i]) if fails else stops[i]
    return count


@bare_kernel
def place_edge(
    step: Step, cells: Floats, edge: int, way: int, force: float, diffusion: float, has_carry: bool
) -> tuple[int, float]:
    """Move a free boundary off the node `edge` to its place inside a cell; the free nodes lie towards `way`.

    Where stopping gains `force` a year, smooth pasting makes V - obstacle = force·s²/(2·diffusion) at a distance s
    from the boundary. The first free node then has its hat partly over the stopping region, which pushes on it with
    force·share·(1 - s/cell)². Adding that push takes the error from second order, and erratic, to third.

    Returns the last stopped node and the boundary's distance from it in log-spot, towards `way`.
    """
    matrix, rhs, floor, ceiling, values, stops, carry = step
    side = stops[edge]
    node, push = edge, side * (row_times(matrix, values, edge) - rhs[edge])
    if push >= force * _share(cells, node, way):
        node, push = edge + way, 0.0
    cell = cells[node - (way > 0)]

    end = node + way
    while 0 < end < len(values) - 1 and stops[end] == NOBODY:
        end += way
    if not has_carry:
        ratio = 0.0
        for i in range(end - way, node, -way):
            ratio = carry[i] = -matrix[CENTRE - way, i] / (matrix[CENTRE, i] + matrix[CENTRE + way, i] * ratio)
    pivot = matrix[CENTRE, node] + (matrix[CENTRE + way, node] * carry[node + way] if end != node + way else 0.0)

    # With t = s/cell: pivot·(full·t² - gap) + push = most·(1 - t)².
    gap = values[node] - floor[node] if side == HOLDER else ceiling[node] - values[node]
    full, most = force * cell**2 / (2 * diffusion), force * _share(cells, node, way)
    known = most + pivot * gap - push
    if gap >= full or pivot <= 0:
        return node - way, 0.0
    t = known / (most + math.sqrt(max(most**2 + (pivot * full - most) * known, 0.0)))
    change = side * (full * t * t - gap)
    values[node] += change
    stops[node] = NOBODY
    for i in range(node + way, end, way):
        change *= carry[i]
        values[i] += change
    return node - way, (1 - t) * cell


@bare_kernel
def _share(cells: Floats, node: int, way: int) -> float:
    """The part of a node's hat that lies behind it."""
    return cells[node - (way > 0)] / (cells[node - 1] + cells[node])
