"""The up-and-out put as a European value plus a premium, which Gao et al. and Le et al. have in common.

The premium is the interest on the strike less the dividends forgone, rK - qS, earned while the spot is below the
boundary and the option is alive. A claim here is a pair of arrays: its value, and its slope in x = ln S.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from pricer.contracts import Barrier, CallOrPut
from pricer.market import Market
from pricer.numerics.types import Floats, Number
from pricer.papers.scope import boundary_at_expiry, require, require_one_boundary
from pricer.results import Valuation

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def require_live_side(method: str, contract: CallOrPut, market: Market) -> None:
    """A plain option, or a knock-out whose barrier is out of the money and watched from now."""
    require_one_boundary(method, contract.sign, market)
    if isinstance(contract, Barrier):
        kind, side = ("up-out", "above") if contract.sign < 0 else ("down-out", "below")
        require(contract.barrier_type == kind, "barrier_type", f"{kind} on a {contract.option_type}", method)
        require(contract.sign * (contract.strike - contract.barrier) > 0, "barrier", f"{side} the strike", method)
        require(contract.window_start == 0, "window_start", "0", method)


@dataclass(frozen=True)
class UpOutPut:
    """`log_barrier` is infinite for a plain put. `last_level` is the boundary at expiry, or 0 if there is none."""

    strike: float
    log_barrier: float
    expiry: float
    rate: float
    div_yield: float
    vol: float
    last_level: float

    @classmethod
    def of(cls, contract: CallOrPut, market: Market) -> Self:
        log_barrier = math.log(getattr(contract, "barrier", math.inf))
        last_level = boundary_at_expiry(-1, contract.strike, market)
        return cls(contract.strike, log_barrier, contract.expiry, market.rate, market.div_yield, market.vol, last_level)

    @property
    def drift(self) -> float:
        return self.rate - self.div_yield - self.vol**2 / 2

    def stride(self, step: float) -> float:
        """A short move for ln B in a first step of time. A strong drift or a near barrier pins the boundary."""
        pinned = min(self.vol**2 / abs(self.drift or 1e-300), self.log_barrier - math.log(self.last_level))
        return min(self.vol * math.sqrt(step), pinned) / 4

    def unless_hit(self, claim: Callable[[Number, Number], Floats], x: Number) -> Floats:
        """A claim that pays below the barrier, less its image (H/S)^(2μ/σ²)·claim(H²/S).

        `claim(x, log_weight)` takes the image's weight as a logarithm, since it overflows at a low vol.
        """
        if math.isinf(self.log_barrier):
            return claim(x, 0.0)
        power, distance = 2 * self.drift / self.vol**2, self.log_barrier - x
        (value, slope), (image, image_slope) = claim(x, 0.0), claim(x + 2 * distance, power * distance)
        return np.array([value - image, slope + power * image + image_slope])

    def paid_below(self, x: Number, log_level: Number, lag: Number, cash: float, shares: float) -> Floats:
        """cash - shares·S, paid after `lag` if the option is alive and the spot is below the level."""
        deviation = self.vol * np.sqrt(lag)

        def claim(x: Number, log_weight: Number) -> Floats:
            d = (log_level - x - self.drift * lag) / deviation
            log_discount = log_weight - self.rate * lag
            owed = shares * np.exp(log_weight + x - self.div_yield * lag + log_ndtr(d - deviation))
            density = np.exp(log_discount - d * d / 2) / (_ROOT_TWO_PI * deviation)
            value = cash * np.exp(log_discount + log_ndtr(d)) - owed
            return np.array([value, -owed - density * (cash - shares * np.exp(log_level))])

        return self.unless_hit(claim, x)

    def european(self, x: Number, time_left: float) -> Floats:
        return self.paid_below(x, math.log(self.strike), time_left, self.strike, 1.0)

    def valuation(self, spot: Floats, held: Floats, boundary: float = 0.0) -> Valuation:
        """The value of holding where the spot is above the boundary and that is worth more than exercise."""
        exercised = (spot <= boundary) | (held[0] < self.strike - spot)
        price = np.where(exercised, self.strike - spot, np.maximum(held[0], 0.0))
        return Valuation(price, np.where(exercised, -1.0, held[1] / spot))
