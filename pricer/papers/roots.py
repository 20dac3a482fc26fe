"""The search that every marched boundary makes at each of its steps."""

from collections.abc import Callable

from scipy.optimize import brentq

from pricer.errors import ConvergenceError

_TOLERANCE = 1e-11  # in the logarithm of a level; extrapolation and bumped Greeks magnify it a millionfold at most
_GROWTH, _MOST_STRIDES = 1.6, 40


def nearest_root(gap: Callable[[float], float], start: float, stride: float) -> float:
    """The first root of `gap` that is met from `start`. The gap is positive on the side to which `stride` points.

    These equations flatten out inside the exercise region, where discretisation leaves spurious roots. So the search
    walks out from a good guess, and brackets the root before it closes in.
    """
    here, gap_here = start, gap(start)
    stride = -stride if gap_here > 0 else stride
    for _ in range(_MOST_STRIDES):
        there = here + stride
        if (gap_there := gap(there)) * gap_here <= 0:
            return brentq(gap, here, there, xtol=_TOLERANCE)
        here, gap_here, stride = there, gap_there, _GROWTH * stride
    raise ConvergenceError("the method found no exercise boundary at one of its steps; more steps may help")
