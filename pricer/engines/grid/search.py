"""Finding where a function changes sign, kinks or steps, from its values alone."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pricer.errors import InputError
from pricer.numerics.types import Floats, Mask

Function: TypeAlias = Callable[[Floats], Floats]

_PARTS = 8  # into which an interval is cut, and with as many cells it is sampled
_FRACTIONS = np.linspace(0, 1, _PARTS + 1)
_TRIALS = np.linspace(0, 1, 33)  # of an interval that holds a root
EXACT_PASSES = 6  # narrow it a billionfold
_FIRST_INTERVALS = 509  # a prime, so that round numbers do not fall between two intervals
_ROUGH = 1e-11  # a sixth difference, as a share of the local size, that rounding cannot explain
_SHARP = 1e-6  # an interval that is still rough at this width in log-spot holds a corner
_NARROWEST = 1e-13
_MAX_ROUGH_INTERVALS = 20_000


def sign_changes(function: Function, points: Floats, noise: float, passes: int = 2) -> Floats:
    """The roots of `function` between those of `points` at which it is clear of `noise`, by false position."""
    values = function(points)
    clear = np.abs(values) > noise
    points, values = points[clear], values[clear]
    (cells,) = np.nonzero((values[:-1] > 0) != (values[1:] > 0))
    if not cells.size:
        return np.empty(0)
    left, right, at_left, at_right = points[cells], points[cells + 1], values[cells], values[cells + 1]
    rows = np.arange(len(cells))
    for _ in range(passes):
        trials = left[:, None] + (right - left)[:, None] * _TRIALS
        found = function(trials.ravel()).reshape(trials.shape)
        found[:, 0], found[:, -1] = at_left, at_right
        part = ((found > 0) != (at_left > 0)[:, None]).argmax(axis=1)
        left, right = trials[rows, part - 1], trials[rows, part]
        at_left, at_right = found[rows, part - 1], found[rows, part]
    return left + (right - left) * at_left / (at_left - at_right)


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The first and the last index of each stretch of true values."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(changes[::2].tolist(), (changes[1::2] - 1).tolist(), strict=True))


def spans_where(holds: Callable[[Floats], Mask], points: Floats) -> list[tuple[float, float]]:
    """The intervals in which a condition holds, as far as they contain one of the rising `points`."""
    mask = holds(points)
    changes = sign_changes(lambda points: np.where(holds(points), 1.0, -1.0), points, 0.0, passes=EXACT_PASSES)
    edges = [*points[:1][mask[:1]].tolist(), *changes.tolist(), *points[-1:][mask[-1:]].tolist()]
    return list(zip(edges[::2], edges[1::2], strict=True))


def find_corners(payoff: Function, low: float, high: float) -> Floats:
    """The spots at which a payoff kinks or steps, between two log-spots.

    Intervals are cut up for as long as no polynomial fits them. A smooth stretch soon drops out, and a corner does not.
    """
    width = (high - low) / _FIRST_INTERVALS
    starts = low + width * (np.arange(-1, _FIRST_INTERVALS) + 1 / np.pi)
    values = payoff(np.exp(starts[:, None] + width * _FRACTIONS))
    noise = _ROUGH * (np.abs(values).max(axis=1) + np.ptp(values, axis=1) / width)
    rough = _is_rough(values, noise)
    corners = []
    while rough.any():
        starts, noise = starts[rough], noise[rough]
        if len(starts) > _MAX_ROUGH_INTERVALS:
            raise InputError("payoff", "is too rough a function to follow; give a table of (spot, amount)")
        if width < _NARROWEST * max(1.0, abs(low), abs(high)):
            corners.append(starts + width / 2)
            break
        middles, width = starts + width / 2, width / _PARTS
        starts, noise = (starts[:, None] + width * np.arange(_PARTS)).ravel(), np.repeat(noise, _PARTS)
        rough = _is_rough(payoff(np.exp(starts[:, None] + width * _FRACTIONS)), noise)
        if width < _SHARP:
            corners.append(middles[~rough.reshape(-1, _PARTS).any(axis=1)])
    return np.exp(np.sort(np.concatenate([np.empty(0), *corners])))


def _is_rough(values: Floats, noise: Floats) -> Mask:
    return np.abs(np.diff(values, 6, axis=1)).max(axis=1) > noise
