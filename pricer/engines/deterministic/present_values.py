"""The present value of stopping at one date, with its Greeks: an array with a column for each spot."""

import numpy as np

from pricer.numerics.types import Floats, Mask

ROWS = VALUE, DELTA, GAMMA, RHO, YIELD_RHO = range(5)

_TIE = 1e-14  # values that differ by less, as a share of their size, are equal


def constant(count: int, value: float) -> Floats:
    """With -inf, one that the holder never prefers, and with inf one that the writer never does."""
    found = np.zeros((len(ROWS), count))
    found[VALUE] = value
    return found


def exceeds(first: Floats, second: Floats) -> Mask:
    """Whether one amount is larger than another by more than rounding."""
    return first - second > _TIE * np.minimum(np.minimum(np.abs(first), np.abs(second)), np.finfo(float).max)


def beats(first: Floats, second: Floats) -> Mask:
    """Where the first is larger. A tie goes to the one that gains as the spot, then the rate, rises.

    Greeks at a kink are therefore all taken from the right.
    """
    above, below = exceeds(first, second), exceeds(second, first)
    return above[VALUE] | ~below[VALUE] & (above[DELTA] | ~below[DELTA] & above[RHO])


def larger(first: Floats, second: Floats) -> Floats:
    return np.where(beats(second, first), second, first)


def smaller(first: Floats, second: Floats) -> Floats:
    return np.where(beats(first, second), second, first)
