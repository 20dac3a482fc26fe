"""The search that every marched boundary makes at each of its steps."""

import math
from collections.abc import Callable
from functools import cache

from scipy.optimize import brentq

from pricer.errors import ConvergenceError

_TOLERANCE = 1e-11  # in the logarithm of a level: far below what extrapolation and bumped Greeks can magnify
_GROWTH = 1.6
_FURTHEST = 30.0


def nearest_root(equation: Callable[[float], float], start: float, stride: float) -> float:
    """The first root that is met from `start`. The equation is positive on the side to which `stride` points.

    These equations flatten out inside the exercise region, where discretisation leaves spurious roots. So the search
    walks out from a good guess, and brackets the root before it closes in.
    """

    @cache
    def gap(x: float) -> float:
        if abs(x - start) > _FURTHEST or not math.isfinite(value := equation(x)):
            raise ConvergenceError("the method found no exercise boundary at one of its steps; more steps may help")
        return value

    here, stride = start, math.copysign(max(abs(stride), _TOLERANCE), -stride if gap(start) > 0 else stride)
    while gap(here) and (gap(here + stride) > 0) == (gap(here) > 0):
        here, stride = here + stride, _GROWTH * stride
    return brentq(gap, here, here + stride, xtol=_TOLERANCE) if gap(here) else here
