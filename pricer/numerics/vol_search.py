"""What the searches for an implied vol share, in Python and in kernels."""

import math

import numpy as np

from pricer.numerics.types import Number

# A price that need not rise with vol is tried at each of these in turn: steps of about a half, where vols are usual.
SCANNED_VOLS = (0.0, 0.003, 0.01, 0.02, 0.04, 0.07, 0.11, 0.16, 0.23, 0.32, 0.45, 0.65, 1.0, 1.5, 2.5, 4.0, 6.5, 10.0)
VOL_TOLERANCE = 1e-9
LEAST_SECANT_VOL = 0.005  # lower vols are slow to price, and usually mean a quote out of range
FIRST_VOLS = (0.05, 2.0)  # the range of a search's first trial
SMALL_DIVIDENDS = 0.25  # of the spot; larger ones may take all of it, and then a put need not gain from vol


def rough_deviation(time_value: Number, distance: Number) -> Number:
    """Roughly the σ√T that gives an option this time value, as a share of √(SK), at this |ln(S/K)|.

    At the money it is √(2π) times the time value (Brenner and Subrahmanyam, 1988). Far from it, the time value is a
    Gaussian tail, below distance·n(distance/σ√T). The sum of both inverses is nearly proportional to vol, so a secant
    converges on it from afar.
    """
    scaled = math.sqrt(2 * math.pi) * np.maximum(time_value, 1e-300)
    return scaled + distance / np.sqrt(2 * np.log1p(distance / scaled) + 1)
