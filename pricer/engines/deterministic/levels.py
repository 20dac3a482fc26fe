"""The spots at which the present value of stopping can turn, as a known path passes them.

On the path S·exp(ct), with c = r - q, that value is a constant times G(S)·S^(-r/c). So where it turns depends neither
on today's spot nor on the date.
"""

import math

import numpy as np

from pricer.contracts import BarrierOption, Cancellable, Contract
from pricer.engines.powers import sign_changes, waiting_gain
from pricer.engines.shapes import FAR_SPOT
from pricer.market import Market
from pricer.numerics.types import Floats

_SCAN_STEP = 5e-4  # in ln S: a function's narrower features can be missed
_NOISE = 1e-13
_ZOOM = np.linspace(-1.0, 1.0, 33)
_ZOOMS = 10  # each divides the step by 16, which ends at rounding


def turning_levels(contract: Contract, stage: np.record, low: float, high: float) -> Floats:
    """Kinks, zeros of 𝓛G and barriers, from `low` to `high`, in rising order."""
    still = Market(0.0, float(stage.rate), 0.0, float(stage.div_yield))
    if (pieces := contract.pieces) is None:
        return _peaks(contract, still, max(low, 1 / FAR_SPOT), min(high, FAR_SPOT))
    if isinstance(contract, Cancellable):
        pieces += contract.cancellation_pieces
    levels = {contract.lower, contract.upper} if isinstance(contract, BarrierOption) else set()
    for start, end, terms in pieces:
        span = (0.0, math.inf) if stage.escrow else (start, end)  # an escrow moves the kink, but not the zero
        levels |= {start, *sign_changes(waiting_gain(terms, still), *span)}
    return np.array(sorted(level for level in levels if 0 < level < math.inf and low <= level <= high))


def _peaks(contract: Contract, market: Market, low: float, high: float) -> Floats:
    """The local maxima for a user's function, by a scan that then closes in on each."""
    carry = market.rate - market.div_yield
    if high <= low * (1 + _NOISE) or not carry:
        return np.empty(0)
    start, end = math.log(low), math.log(high)
    step = min(_SCAN_STEP, (end - start) / 64)

    def worth_around(x: Floats, offsets: Floats) -> Floats:
        discount = np.exp(np.minimum(-market.rate / carry * offsets, 300.0))
        return contract.intrinsic(np.exp(x[:, None] + offsets)) * discount

    x = np.arange(start, end + step, step)
    before, here, after = worth_around(x, np.array([-step, 0.0, step])).T
    noise = _NOISE * np.abs(here)
    x = x[(here > before + noise) & (here >= after - noise) | (here >= before - noise) & (here > after + noise)]
    for _ in range(_ZOOMS if x.size else 0):
        x = x + step * _ZOOM[worth_around(x, step * _ZOOM).argmax(axis=1)]
        step /= 16
    return np.unique(np.exp(x))
