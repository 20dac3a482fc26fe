"""Local polynomials in the spot, which never reach across a break."""

import math

import numpy as np

from pricer.engines.grid.obstacle import NOBODY
from pricer.numerics.jit import inline, kernel
from pricer.numerics.types import Floats, Ints, Mask

POINTS = 6
_ALMOST = 0.99  # of a cell: a knot moved any nearer to the next one would magnify rounding


@inline
def neighbours(breaks: Mask, cell: int, points: int) -> tuple[int, int]:
    """The first and last of up to `points` knots around a cell. Both end knots of the mesh must be breaks."""
    low, high = cell, cell + 1
    while high - low + 1 < points and not (breaks[low] and breaks[high]):
        if breaks[high] or (not breaks[low] and cell - low < high - cell):
            low -= 1
        else:
            high += 1
    return low, high


@inline
def lagrange(knots: Floats, low: int, high: int, j: int, spot: float) -> float:
    """The weight of knot j in the polynomial through knots low to high."""
    above, below, unit = 1.0, 1.0, 1 / knots[j]
    for k in range(low, high + 1):
        if k != j:
            above *= (spot - knots[k]) * unit
            below *= (knots[j] - knots[k]) * unit
    return above / below


@inline
def _locate(knots: Floats, spot: float, guess: int) -> int:
    low, high = (guess, guess + 1) if knots[guess] <= spot < knots[guess + 1] else (0, len(knots) - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= spot else (low, middle)
    return low


@kernel
def interpolate(knots: Floats, values: Floats, breaks: Mask, spots: Floats) -> Floats:
    """Rows of V, S·V' and S²·V'' at each spot. Beyond the knots, the end cell's line continues."""
    found, differences = np.empty((3, len(spots))), np.empty(POINTS)
    cell = 0
    for n in range(len(spots)):
        spot = spots[n]
        cell = _locate(knots, spot, cell)
        low, high = neighbours(breaks, cell, POINTS if knots[0] <= spot <= knots[-1] else 2)
        unit = 1 / knots[cell]  # keeps the divided differences in range, whatever the size of the spot
        for j in range(high - low + 1):
            differences[j] = values[low + j]
        for order in range(1, high - low + 1):
            for j in range(high - low, order - 1, -1):
                differences[j] -= differences[j - 1]
                differences[j] /= (knots[low + j] - knots[low + j - order]) * unit
        value = slope = bend = 0.0
        for j in range(high - low, -1, -1):
            distance = (spot - knots[low + j]) * unit
            bend = bend * distance + 2 * slope
            slope = slope * distance + value
            value = value * distance + differences[j]
        found[0, n], found[1, n], found[2, n] = value, slope * spot * unit, bend * spot * unit * spot * unit
    return found


@kernel
def place_knots(spots: Floats, corners: Mask, stops: Ints, offsets: Floats) -> tuple[Floats, Mask, Ints]:
    """Knots on the nodes, or at their `offsets` on a free boundary; their breaks; and which of them have moved."""
    knots, breaks, moved, count = spots.copy(), np.ones(len(spots), np.bool_), np.empty(len(spots), np.int64), 0
    for i in range(1, len(spots) - 1):
        breaks[i] = stops[i] != NOBODY and (corners[i] or stops[i - 1] != stops[i] or stops[i + 1] != stops[i])
        if not math.isnan(offsets[i]):
            room = _ALMOST * abs(math.log(spots[i + 1 if offsets[i] > 0 else i - 1] / spots[i]))
            knots[i] *= math.exp(min(max(offsets[i], -room), room))
            moved[count], count = i, count + 1
    return knots, breaks, moved[:count]
