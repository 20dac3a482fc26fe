"""Merton's jump integral, jump_rate·E[V(S·Y)], as the product of two banded matrices.

The integral is as smooth as the law of ln Y, however fine the mesh. So the first matrix gathers it at a few of the
nodes only, by Gauss quadrature of the cubics through the values, and the second spreads it to all of them.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from pricer.engines.grid.interpolation import POINTS, lagrange, neighbours
from pricer.engines.grid.mesh import NUDGE
from pricer.numerics.jit import bare_kernel, kernel, vector_kernel
from pricer.numerics.lanes import WIDTH, load, spread, total
from pricer.numerics.types import Floats, Ints, Mask

_CUBIC = 4
_TAIL = 6.5  # deviations of ln Y; the rest has a chance of 1e-10
_NARROWEST_LAW = 1e-9  # stands in for a jump of fixed size
_SAMPLE_SPACING = 0.3  # in deviations of ln Y, at resolution 1
_LONGEST_PANEL = 0.5  # in deviations of ln Y: three Gauss points then integrate the density to 1e-9
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Band(NamedTuple):
    """Row r has the weights[ends[r] : ends[r + 1]], from column first[r] on. Zeros fill its last vector."""

    first: Ints
    ends: Ints
    weights: Floats


Jumps: TypeAlias = tuple[Band, Band]
_EMPTY = Band(np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0))


def jump_matrices(
    spots: Floats, breaks: Mask, resolution: float, power: float, jump_rate: float, jump_mean: float, jump_vol: float
) -> Jumps:
    """The matrices that gather and spread the integral. The value may have corners on the `breaks`."""
    if not jump_rate:
        return _EMPTY, _EMPTY
    deviation, logs, breaks = max(jump_vol, _NARROWEST_LAW), np.log(spots), breaks.copy()
    (seams,) = np.nonzero(np.diff(logs) < 2 * NUDGE)  # between the mesh and the given values outside it
    breaks[[0, *seams, *(seams + 1), -1]] = True
    # Spreading is of sixth order, so at this rate its error falls as fast as the scheme's.
    samples = _thin(logs, _SAMPLE_SPACING * min(deviation, 0.5) / resolution ** (4 / POINTS))
    first, ends, weights = _gather(spots, logs, breaks, logs[samples] + jump_mean, deviation, power)
    return Band(first, ends, jump_rate * weights), Band(*_spread(spots[samples], spots))


@vector_kernel
def multiply(band: Band, vector: Floats, product: Floats) -> None:
    """The `WIDTH` places that follow the vector are read too, so they must hold finite numbers."""
    for row in range(len(product)):
        at, end = band.ends[row], band.ends[row + 1]
        shift = band.first[row] - at
        one = other = spread(0.0)  # two sums, so that neither waits for the other
        while at + WIDTH < end:
            one += load(band.weights, at) * load(vector, at + shift)
            other += load(band.weights, at + WIDTH) * load(vector, at + WIDTH + shift)
            at += 2 * WIDTH
        if at < end:
            one += load(band.weights, at) * load(vector, at + shift)
        product[row] = total(one + other)


@kernel
def _thin(logs: Floats, spacing: float) -> Mask:
    """Both end nodes, and others at least `spacing` apart."""
    kept, latest = np.zeros(len(logs), np.bool_), logs[0]
    spacing = min(spacing, (logs[-1] - logs[0]) / (2 * POINTS))
    for i in range(len(logs)):
        if logs[i] - latest >= spacing and logs[-1] - logs[i] >= spacing / 2:
            kept[i], latest = True, logs[i]
    kept[0] = kept[-1] = True
    return kept


@kernel
def _gather(
    spots: Floats, logs: Floats, breaks: Mask, centres: Floats, deviation: float, power: float
) -> tuple[Ints, Ints, Floats]:
    """Row r gives the mean of V over log-spots that are normal about centres[r]. The end cells reach to infinity."""
    rows, last_cell = len(centres), len(spots) - 2
    # A value that grows like S^power shifts the weight to that side.
    below, above = (_TAIL - min(power, 0.0) * deviation) * deviation, (_TAIL + max(power, 1.0) * deviation) * deviation
    first, ends, reached = np.zeros(rows, np.int64), np.zeros(rows + 1, np.int64), np.zeros((rows, 2), np.int64)
    low = high = 0
    for row in range(rows):
        while low < last_cell and logs[low + 1] < centres[row] - below:
            low += 1
        while high < last_cell and logs[high + 1] < centres[row] + above:
            high += 1
        reached[row, 0], reached[row, 1], first[row] = low, high, max(low - _CUBIC, 0)
        ends[row + 1] = ends[row] + WIDTH * math.ceil((min(high + _CUBIC, last_cell + 2) - first[row]) / WIDTH)

    weights, rule, top = np.zeros(ends[rows]), np.empty((3, 1 + _CUBIC)), 0
    for cell in range(last_cell + 1):
        is_end = cell == 0 or cell == last_cell
        low, high = neighbours(breaks, cell, 2 if is_end else _CUBIC)
        left, right = logs[cell] if cell else -np.inf, logs[cell + 1] if cell < last_cell else np.inf
        is_panel = right - left <= _LONGEST_PANEL * deviation
        if is_panel:  # one rule then serves every row
            _gauss_rule(spots, low, high, left, right, rule)
        while top < rows and reached[top, 1] < cell:
            top += 1
        for row in range(top, rows):
            if reached[row, 0] > cell:
                break
            centre, start = centres[row], ends[row] + low - first[row]
            begin, end = max(left, centre - below), min(right, centre + above)
            panels = 1 if is_panel else int((end - begin) / (_LONGEST_PANEL * deviation)) + 1
            for panel in range(panels):
                if not is_panel:
                    width = (end - begin) / panels
                    _gauss_rule(spots, low, high, begin + panel * width, begin + (panel + 1) * width, rule)
                for point in range(3):
                    density = math.exp(-0.5 * ((rule[point, _CUBIC] - centre) / deviation) ** 2)
                    for j in range(high - low + 1):
                        weights[start + j] += density * rule[point, j]
    for row in range(rows):
        _normalise(weights[ends[row] : ends[row + 1]])
    return first, ends, weights


@bare_kernel
def _gauss_rule(spots: Floats, low: int, high: int, left: float, right: float, rule: Floats) -> None:
    """A row for each Gauss point between two log-spots: its weights on nodes low to high and, last, the point."""
    half = (right - left) / 2
    for point in range(3):
        rule[point, _CUBIC] = left + half * (1 + _GAUSS_POINTS[point])
        spot = math.exp(rule[point, _CUBIC])
        for j in range(low, high + 1):
            rule[point, j - low] = half * _GAUSS_WEIGHTS[point] * lagrange(spots, low, high, j, spot)


@bare_kernel
def _normalise(weights: Floats) -> None:
    mass = 0.0
    for weight in weights:
        mass += weight
    for k in range(len(weights)):
        weights[k] /= mass


@kernel
def _spread(samples: Floats, spots: Floats) -> tuple[Ints, Ints, Floats]:
    """Row i interpolates from the samples to spots[i]."""
    breaks = np.zeros(len(samples), np.bool_)
    breaks[0] = breaks[-1] = True
    first, ends = np.zeros(len(spots), np.int64), np.zeros(len(spots) + 1, np.int64)
    weights, cell = np.zeros(WIDTH * len(spots)), 0
    for i in range(len(spots)):
        while samples[cell + 1] < spots[i]:
            cell += 1
        low, high = neighbours(breaks, cell, POINTS)
        first[i], ends[i + 1] = low, ends[i] + WIDTH
        for j in range(low, high + 1):
            weights[ends[i] + j - low] = lagrange(samples, low, high, j, spots[i])
    return first, ends, weights
