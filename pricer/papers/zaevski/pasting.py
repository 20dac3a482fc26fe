"""The search for one node of the boundary.

The dissertation takes it as the last spot at which no edge further out does better than stopping at once (4.9). There,
an edge through the spot itself gives a value with the slope of the payment, so one root replaces its nested searches.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from pricer.errors import ConvergenceError
from pricer.numerics.first_hit.piecewise import Ending, Node
from pricer.papers.zaevski.problem import Levels, Problem, Side, Sides

# In deviations of the piece.
_PROBE = 1e-4  # how far inside an edge its slope is taken. The difference is centred, so it errs by about the square
_MARGIN = 10 * _PROBE  # from the innermost level, so that edges which meet there leave room for the probe
_TOLERANCE = 1e-7  # of a level: a hundred times the noise that the probe leaves in it
_SETTLED = 10 * _TOLERANCE
_FIRST_STRIDE = 0.25

_GAIN_NOISE = 1e-14  # of the terms of a payment: a smaller gain from waiting is noise
_GROWTH, _MOST_STRIDES = 3, 16  # they reach thousands of deviations from the shortest stride
_MOST_ROUNDS = 60
_OUTWARD = -1, 1


def best_start(problem: Problem, sides: Sides, duration: float, end: Levels, then: Ending | Node) -> Levels:
    """Where a piece starts, given where it ends. Two moving edges reply to each other until neither moves."""
    deviation = math.sqrt(duration)
    moving = [index for index, side in enumerate(sides) if side.moves]
    limits = {index: _limits(sides[index], _OUTWARD[index] * _MARGIN * deviation) for index in moving}
    strides = dict.fromkeys(moving, _FIRST_STRIDE * deviation)
    start = [_clip(level, limits[index]) if index in limits else level for index, level in enumerate(end)]

    def gain(index: int, level: float) -> float:
        """What the party on one side gains by waiting, just inside an edge at `level`."""
        side, half = sides[index], _OUTWARD[index] * _PROBE * deviation / 2
        trial = (start[0], level + half) if index else (level + half, start[1])
        waiting = problem.piece(sides, duration, trial, end).worth(np.array([level - half]), then)[0]
        terms = [coefficient * np.exp(exponent * (level - half)) for exponent, coefficient in side.pays.items()]
        return side.party * (waiting - sum(terms)) - _GAIN_NOISE * sum(map(abs, terms))

    for turn, index in enumerate(moving * _MOST_ROUNDS):
        stride = _OUTWARD[index] * strides[index]
        level = _indifference(cache(partial(gain, index)), start[index], stride, limits[index], _TOLERANCE * deviation)
        moved, start[index] = abs(level - start[index]), level
        if len(moving) == 1 or (turn and moved < _SETTLED * deviation):
            return start[0], start[1]
        strides[index] = max(moved / _GROWTH**3, _PROBE * deviation)
    if moving:
        raise ConvergenceError("the method's two boundaries did not settle; more pieces may help")
    return end


def _limits(side: Side, margin: float) -> Levels:
    inner = side.innermost + margin if abs(margin) < abs(side.outermost - side.innermost) else side.outermost
    return min(inner, side.outermost), max(inner, side.outermost)


def _clip(level: float, limits: Levels) -> float:
    return min(max(level, limits[0]), limits[1])


def _indifference(
    gain: Callable[[float], float], here: float, stride: float, limits: Levels, tolerance: float
) -> float:
    """The first root of `gain`, or else the limit, found with the stride if waiting gains here, else against it."""
    waits = gain(here) > 0
    for _ in range(_MOST_STRIDES):
        there = _clip(here + stride if waits else here - stride, limits)
        if not math.isfinite(gain(here) + gain(there)):
            raise ConvergenceError("the method's values overflow for these inputs")
        if there == here:
            return here
        if (gain(there) > 0) != waits:
            return brentq(gain, here, there, xtol=tolerance)
        here, stride = there, _GROWTH * stride
    raise ConvergenceError("the method found no exercise boundary at one of its nodes; more pieces may help")
