"""Merton's law of ln S: a normal for each number of jumps. Without jumps it is the one normal of Black and Scholes."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln, ndtr, xlogy

from pricer.errors import InputError
from pricer.market import Market
from pricer.numerics.types import Floats, Number

MOST_JUMPS = 50


@dataclass(frozen=True)
class Model:
    """A market without its spot, so that it can key a cache of boundaries."""

    rate: float
    div_yield: float
    vol: float
    jump_rate: float
    jump_mean: float
    jump_vol: float

    @classmethod
    def of(cls, market: Market, expiry: float) -> Self:
        model = cls(market.rate, market.div_yield, market.vol, market.jump_rate, market.jump_mean, market.jump_vol)
        if model._expected_jumps(expiry) > MOST_JUMPS:
            raise InputError("jump_rate", f"gives more than {MOST_JUMPS} jumps before expiry, too many for this method")
        return model

    @property
    def mean_jump(self) -> float:
        return math.exp(self.jump_mean + self.jump_vol**2 / 2)

    @property
    def drift(self) -> float:
        """Of ln S, between jumps."""
        return self.rate - self.div_yield - self.vol**2 / 2 - self.jump_rate * (self.mean_jump - 1)

    def _expected_jumps(self, lag: float) -> float:
        """The larger of the counts with cash and with the share as numeraire."""
        return self.jump_rate * max(self.mean_jump, 1.0) * lag

    def deviation(self, lag: float) -> float:
        """Of ln S, jumps included."""
        return math.sqrt((self.vol**2 + self.jump_rate * (self.jump_mean**2 + self.jump_vol**2)) * lag)

    def call(self, x: Floats, lag: float) -> Floats:
        """Merton's European call of strike 1, at x = ln S."""
        return paid_beyond(self.normals(lag), x, 1.0, 0.0, 1.0, 1.0)

    def normals(self, lags: Number) -> tuple[Floats, Floats, Floats]:
        """The discounted chance, mean and variance of the move in ln S. The last axis counts the jumps."""
        expected = self._expected_jumps(np.max(lags))
        count = np.arange(expected + 7 * math.sqrt(expected) + 7 if expected else 1)  # leaves out less than 1e-11
        lag = np.asarray(lags)[..., None]
        chance = np.exp(xlogy(count, self.jump_rate * lag) - (self.jump_rate + self.rate) * lag - gammaln(count + 1))
        return chance, self.drift * lag + count * self.jump_mean, self.vol**2 * lag + count * self.jump_vol**2


def paid_beyond(
    normals: tuple[Floats, Floats, Floats], x: Number, sign: float, log_level: Number, shares: float, cash: float
) -> Floats:
    """sign·(shares·S - cash), paid if the spot ends above the level (sign +1) or below it (-1), from x = ln S."""
    chance, move, variance = normals
    mean, deviation = np.asarray(x)[..., None] + move, np.sqrt(variance)
    d = (mean - np.asarray(log_level)[..., None]) / deviation
    paid = shares * np.exp(mean + variance / 2) * ndtr(sign * (d + deviation)) - cash * ndtr(sign * d)
    return sign * (chance * paid).sum(axis=-1)
