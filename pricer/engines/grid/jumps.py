"""Merton's jump integral, jump_rate·E[V(S·Y)], as the product of two banded matrices.

The integral is as smooth as the law of ln Y, however fine the mesh. So the first matrix gathers it at a few of the
nodes only, by Gauss quadrature of the cubics through the values, and the second spreads it to all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from pricer.engines.grid.interpolation import POINTS, lagrange, neighbours
from pricer.market import Market
from pricer.numerics.jit import kernel, vector_kernel
from pricer.types import Floats, Ints, Mask

_CUBIC = 4
_TAIL = 6.5  # deviations of ln Y; the rest has a chance of 1e-10
_NARROWEST_LAW = 1e-9  # stands in for a jump of fixed size
_SAMPLE_SPACING = 0.3  # in deviations of ln Y, at resolution 1
_LONGEST_PANEL = 0.5  # in deviations of ln Y: three Gauss points then integrate the density to 1e-9
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Band(NamedTuple):
    """Row r has the weights[ends[r] : ends[r + 1]], from column first[r] on."""

    first: Ints
    ends: Ints
    weights: Floats


_EMPTY = Band(np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0))


def jump_matrices(spots: Floats, breaks: Mask, market: Market, resolution: float) -> tuple[Band, Band]:
    """The matrices that gather and spread the integral. Values are never interpolated across `breaks`."""
    if not market.jump_rate:
        return _EMPTY, _EMPTY
    deviation, logs = max(market.jump_vol, _NARROWEST_LAW), np.log(spots)
    samples = _thin(logs, _SAMPLE_SPACING * min(deviation, 0.5) / resolution)
    first, ends, weights = _gather(spots, logs, breaks, logs[samples] + market.jump_mean, deviation)
    return Band(first, ends, market.jump_rate * weights), Band(*_spread(spots[samples], spots))


@vector_kernel
def multiply(band: Band, vector: Floats, product: Floats) -> None:
    for row in range(len(product)):
        weights, terms = band.weights[band.ends[row] : band.ends[row + 1]], vector[band.first[row] :]
        total = 0.0
        for k in range(len(weights)):
            total += weights[k] * terms[k]
        product[row] = total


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
def _gather(spots: Floats, logs: Floats, breaks: Mask, centres: Floats, deviation: float) -> tuple[Ints, Ints, Floats]:
    """Row r gives the mean of V over log-spots that are normal about centres[r]. The end cells reach to infinity."""
    rows, last_cell = len(centres), len(spots) - 2
    lowest, highest = -_TAIL, _TAIL + deviation  # a value that grows with the spot shifts the weight upwards
    first, ends, cells = np.zeros(rows, np.int64), np.zeros(rows + 1, np.int64), np.zeros((rows, 2), np.int64)
    low = high = 0
    for row in range(rows):
        while low < last_cell and logs[low + 1] < centres[row] + lowest * deviation:
            low += 1
        while high < last_cell and logs[high + 1] < centres[row] + highest * deviation:
            high += 1
        cells[row, 0], cells[row, 1], first[row] = low, high, max(low - _CUBIC, 0)
        ends[row + 1] = ends[row] + min(high + _CUBIC, last_cell + 2) - first[row]

    weights = np.zeros(ends[rows])
    for row in range(rows):
        centre, total = centres[row], 0.0
        for cell in range(cells[row, 0], cells[row, 1] + 1):
            left = lowest if cell == cells[row, 0] else (logs[cell] - centre) / deviation
            right = highest if cell == cells[row, 1] else (logs[cell + 1] - centre) / deviation
            low, high = neighbours(breaks, cell, 2 if cell == 0 or cell == last_cell else _CUBIC)
            panels = int((right - left) / _LONGEST_PANEL) + 1
            half = (right - left) / (2 * panels)
            for point in range(3 * panels):
                z = left + half * (2 * (point // 3) + 1 + _GAUSS_POINTS[point % 3])
                chance, spot = half * _GAUSS_WEIGHTS[point % 3] * math.exp(-z * z / 2), math.exp(centre + z * deviation)
                total += chance
                for j in range(low, high + 1):
                    weights[ends[row] + j - first[row]] += chance * lagrange(spots, low, high, j, spot)
        for k in range(ends[row], ends[row + 1]):
            weights[k] /= total
    return first, ends, weights


@kernel
def _spread(samples: Floats, spots: Floats) -> tuple[Ints, Ints, Floats]:
    """Row i interpolates from the samples to spots[i]."""
    breaks = np.zeros(len(samples), np.bool_)
    breaks[0] = breaks[-1] = True
    first, ends = np.zeros(len(spots), np.int64), np.zeros(len(spots) + 1, np.int64)
    weights, cell = np.zeros(POINTS * len(spots)), 0
    for i in range(len(spots)):
        while samples[cell + 1] < spots[i]:
            cell += 1
        low, high = neighbours(breaks, cell, POINTS)
        first[i], ends[i + 1] = low, ends[i] + high - low + 1
        for j in range(low, high + 1):
            weights[ends[i] + j - low] = lagrange(samples, low, high, j, spots[i])
    return first, ends, weights
