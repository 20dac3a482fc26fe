"""An offer is the present value of stopping at one date, with its Greeks: a 4×n array over the spots."""

import numpy as np

from pricer.numerics.types import Floats, Mask

VALUE, DELTA, RHO, GAMMA = range(4)

ROUNDING = 1e-14  # offers that differ by less, as a share of their size, are equal


def nothing(count: int, value: float) -> Floats:
    """An offer that the holder (-inf) or the writer (inf) never prefers."""
    offer = np.zeros((4, count))
    offer[VALUE] = value
    return offer


def exceeds(first: Floats, second: Floats) -> Mask:
    """Whether one amount is larger than another by more than rounding."""
    return first - second > ROUNDING * np.nan_to_num(np.minimum(np.abs(first), np.abs(second)))


def beats(first: Floats, second: Floats) -> Mask:
    """Where the first offer is larger. A tie goes to the one that gains as spot, then rate, rises.

    Greeks at a kink are therefore all taken from the right.
    """
    wins = np.zeros(first.shape[1], dtype=bool)
    for row in (RHO, DELTA, VALUE):
        wins = exceeds(first[row], second[row]) | (wins & ~exceeds(second[row], first[row]))
    return wins


def larger(first: Floats, second: Floats) -> Floats:
    return np.where(beats(second, first), second, first)


def smaller(first: Floats, second: Floats) -> Floats:
    return np.where(beats(first, second), second, first)
