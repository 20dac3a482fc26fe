"""The building block, a power binary: a sum of powers of S, paid at expiry if the spot ends inside an interval.

Every number here is an array over the rows of a batch. A value comes with its first and second derivative in x = ln S,
along a first axis of three. Large factors and small probabilities meet as logarithms, so that a binary reflected in a
barrier neither overflows nor underflows at a tiny vol.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from pricer.numerics.piecewise import Piece
from pricer.numerics.types import Floats, Ints, Number

FAR = 1e6  # in ln S, for a level of 0 or infinity: no allowed drift goes a fiftieth of the way

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_LEAST_DEVIATION = 1e-13  # stands in for zero, on the paths that have neither diffusion nor a jump
_MOST_JUMPS = 1e7  # expected; the series then has 54,000 terms


class Binary(NamedTuple):
    """Pays Σ coefficient·S^power, over its (power, coefficient) `terms`, if low ≤ ln S < high."""

    low: Number
    high: Number
    terms: list[tuple[Number, Number]]


class Law(NamedTuple):
    """Merton's model over a span of `time`. Of a curve, only its mean over that span matters."""

    time: Number
    rate: Number
    div_yield: Number
    vol: Number
    jump_rate: Number = 0.0
    jump_mean: Number = 0.0
    jump_vol: Number = 0.0

    def jump_moment(self, power: Number) -> Floats:
        """E[Y^power] for one jump Y, kept finite."""
        return np.exp(np.minimum(power * self.jump_mean + (power * self.jump_vol) ** 2 / 2, 600.0))

    def drift(self, power: Number = 0.0) -> Floats:
        """Of ln S between jumps, with S^power as numeraire."""
        return self.rate - self.div_yield + (power - 0.5) * self.vol**2 - self.jump_rate * (self.jump_moment(1.0) - 1)

    def growth(self, power: Number) -> Floats:
        """Of the present value of S^power, with the date of payment."""
        jumps = self.jump_rate * (self.jump_moment(power) - 1 - power * (self.jump_moment(1.0) - 1))
        return (power - 1) * self.rate - power * self.div_yield + power * (power - 1) / 2 * self.vol**2 + jumps


def log_level(spot: Number) -> Floats:
    return np.minimum(np.maximum(np.log(spot), -FAR), FAR)


def cash(amount: Number) -> list[Binary]:
    return [Binary(-FAR, FAR, [(0.0, amount)])]


def from_pieces(payoffs: list[list[Piece]], which: Ints) -> list[Binary]:
    """The binaries of rows that each have one of a few `payoffs`. Where those differ in length, zeros fill up."""
    binaries, nothing = [], Piece(0.0, math.inf, {})
    for pieces in zip_longest(*([piece for piece in payoff if piece.terms] for payoff in payoffs), fillvalue=nothing):
        low, high = log_level(np.array([(piece.low, piece.high) for piece in pieces]).T[:, which])
        terms = np.array(list(zip_longest(*(piece.terms.items() for piece in pieces), fillvalue=(0.0, 0.0))))
        binaries.append(Binary(low, high, [(power, size) for power, size in terms[:, which].transpose(0, 2, 1)]))
    return binaries


def within(binaries: list[Binary], low: Number, high: Number) -> list[Binary]:
    """The same, but paid only from `low` to `high`."""
    return [Binary(np.clip(start, low, high), np.clip(end, low, high), terms) for start, end, terms in binaries]


def worth(binaries: list[Binary], x: Floats, law: Law, log_weight: Number = 0.0) -> Floats:
    """The binaries' value times exp(log_weight). The derivatives hold that weight fixed."""
    result = np.zeros((3, *x.shape))
    for low, high, terms in binaries:
        for power, coefficient in terms:
            log_forward = log_weight + power * x + law.growth(power) * law.time
            if np.all(high - low == 2 * FAR):  # a moment, which needs no series however large the jumps
                inside, slope, bend = np.exp(log_forward), 0.0, 0.0
            else:
                series = (
                    _between(low, high, x + shift, deviation, log_forward + log_chance)
                    for log_chance, shift, deviation in _normal_mixture(law, power)
                )
                inside, slope, bend = reduce(np.add, series)
            slope_in_all = power * inside + slope
            result += coefficient * np.array([inside, slope_in_all, power * (slope_in_all + slope) + bend])
    return result


def _normal_mixture(law: Law, power: Number) -> Iterator[tuple[Number, Floats, Floats]]:
    """Merton's series: log chance, mean and deviation of ln(S_T/S) by count of jumps, with S^power as numeraire."""
    from scipy.special import gammaln, xlogy

    mean, variance = law.drift(power) * law.time, law.vol**2 * law.time + _LEAST_DEVIATION**2
    if not np.any(law.jump_rate):
        yield 0.0, mean, np.sqrt(variance)
        return
    expected = law.jump_rate * law.time * law.jump_moment(power)
    expected[expected > _MOST_JUMPS] = np.nan
    reach = 8.5 * np.sqrt(expected) + 14  # leaves out less than 1e-16
    first, last = np.floor(np.maximum(expected - reach, 0.0)), expected + reach
    for index in range(int(np.nanmax(last - first, initial=1.0)) + 1):
        count = first + index
        log_chance = np.where(count > last, -np.inf, xlogy(count, expected) - expected - gammaln(count + 1))
        shift = count * (law.jump_mean + power * law.jump_vol**2)
        yield log_chance, mean + shift, np.sqrt(variance + count * law.jump_vol**2)


def _between(low: Number, high: Number, mean: Floats, deviation: Floats, log_size: Floats) -> Floats:
    """exp(log_size) times the chance that a normal lies between two levels, with derivatives in its mean."""
    from scipy.special import log_ndtr

    start, end = (low - mean) / deviation, (high - mean) / deviation
    # By symmetry the interval may be turned round, so the difference is taken in the tail that keeps its digits.
    near, far = log_ndtr(np.minimum(end, -start)), log_ndtr(np.minimum(start, -end))
    at_start, at_end = (np.exp(log_size - z * z / 2 - _LOG_ROOT_TWO_PI) / deviation for z in (start, end))
    inside = -np.exp(log_size + near) * np.expm1(far - near)
    return np.array([inside, at_start - at_end, (at_start * start - at_end * end) / deviation])
