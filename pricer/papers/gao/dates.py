"""The step function as it was run for Tables 1 to 3: the premium is a sum over equally spaced dates.

The paper does not spell this out, and it is not the closed form of Appendix V. It is the recipe that gives the printed
prices: the sum leaves out today and expiry, and runs of 1, 2, 4 and 8 steps are extrapolated.
"""

import math
from functools import lru_cache

import numpy as np

from pricer.contracts import CallOrPut
from pricer.intake.methods import Setting
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.papers.gao.pieces import MOST_PIECES, SCOPE, richardson_weights
from pricer.papers.knock_out import UpOutPut
from pricer.papers.roots import nearest_root
from pricer.results import Valuation

_RUNS = 4


def _held(put: UpOutPut, x: Floats, later: Floats, step: float) -> Floats:
    """The value and its slope in x = ln S. `later` is ln B on the dates between now and expiry, the nearest first."""
    lags = step * np.arange(1, len(later) + 1)
    flow = put.paid_below(x[:, None], later, lags, put.rate * put.strike, put.div_yield)
    return put.european(x, step * (len(later) + 1)) + step * flow.sum(axis=-1)


@lru_cache(maxsize=256)
def _march(put: UpOutPut, steps: int) -> Floats:
    """ln B on each date from now to expiry, found backwards by value matching."""
    step, levels = put.expiry / steps, np.full(steps + 1, math.log(put.last_level))

    def root(date: int) -> float:
        def gap(x: float) -> float:
            x = min(x, math.log(put.strike))
            return _held(put, np.array([x]), levels[date + 1 : -1], step)[0, 0] - (put.strike - math.exp(x))

        return nearest_root(gap, levels[date + 1], put.stride(step) / (steps - date))

    for date in reversed(range(steps)):
        levels[date] = root(date)
    return levels


def _value(contract: CallOrPut, market: Market, pieces: int) -> Valuation:
    put, x = UpOutPut.of(contract, market), np.log(market.spot)
    if not put.last_level:
        return put.valuation(market.spot, put.european(x, put.expiry))
    held, log_boundary = np.zeros((2, len(x))), 0.0
    for steps, weight in richardson_weights(math.ceil(pieces / 2**k) for k in range(_RUNS)).items():
        levels = _march(put, steps)
        held += weight * _held(put, x, levels[1:-1], put.expiry / steps)
        log_boundary += weight * levels[0]
    return put.valuation(market.spot, held, math.exp(log_boundary))


METHODS = SCOPE.method(
    "step-richardson",
    "Gao, Huang and Subrahmanyam: the premium summed over equal steps, extrapolated from 4 runs",
    _value,
    {"pieces": Setting(8, 4, MOST_PIECES, "steps of the finest run; each of the others has half as many")},
)
