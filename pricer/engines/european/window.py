"""A barrier that is watched only from a later date: the value on that date, averaged over the spot then.

This is the bivariate-normal formula of Heynen and Kat (1994) as one integral, a form that also takes sloped rebates
and stays accurate at a tiny vol.
"""

import math
from collections.abc import Callable

import numpy as np

from pricer.contracts import Barrier
from pricer.engines.powers import drift
from pricer.market import Market
from pricer.numerics.types import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_REACH = 9.0  # deviations; the chance left out is 2e-19
_LARGEST_LOG = 700.0
_AROUND = np.array([-8.0, -5.0, -3.0, -1.5, 0.0, 1.5, 3.0, 5.0, 8.0])  # panel ends, in widths of a feature
_LAYER = 2.0 ** np.arange(-1, 6)  # the same for the layer in which the drift carries the spot off the barrier


def overflows(contract: Barrier, market: Market) -> bool:
    """Whether a share owes its value to spots, or to chances, beyond the range of floating point."""
    deviation = market.vol * math.sqrt(contract.window_start)
    mean = math.log(market.spot.max()) + drift(market) * contract.window_start
    return max(mean, -(deviation**2) / 2) + deviation * (_REACH + deviation) > _LARGEST_LOG


def averaged(later: Callable[[Floats], Floats], contract: Barrier, market: Market) -> Floats:
    """Today's value, with two derivatives in ln S, of `later(ln S)` paid when the window opens."""
    opening, left = contract.window_start, contract.expiry - contract.window_start
    deviation, speed, variance = market.vol * math.sqrt(opening), drift(market), market.vol**2
    barrier, strike = math.log(contract.barrier), math.log(contract.strike or contract.barrier)
    centres = np.array([barrier, strike, 2 * barrier - strike])[:, None] + np.array([-1, 0, 1]) * speed * left
    layer = np.outer([-1, 1], _LAYER) * variance / (abs(speed) + market.vol)
    features = np.append(np.add.outer(centres, _AROUND * market.vol * math.sqrt(left)), barrier + layer)
    even = np.linspace(-_REACH, _REACH + deviation, 16 + int(deviation))  # a share's weight peaks one deviation up
    result = np.empty((3, len(market.spot)))
    for row, mean in enumerate(np.log(market.spot) + speed * opening):
        ends = np.union1d(even, np.clip((features - mean) / deviation, even[0], even[-1]))
        half = np.diff(ends)[:, None] / 2
        z = (ends[:-1, None] + half * (1 + _NODES)).ravel()
        weights = (half * _WEIGHTS).ravel() * np.exp(-z * z / 2 - market.rate * opening) / math.sqrt(2 * math.pi)
        result[:, row] = np.array([z**0, z / deviation, (z * z - 1) / deviation**2]) @ (
            weights * later(np.minimum(mean + deviation * z, _LARGEST_LOG))
        )
    return result
