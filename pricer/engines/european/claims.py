"""The building block: a sum of powers of S, paid at expiry if the spot ends inside an interval.

A claim is a 3×n array: its value at each x = ln S, with the first and second derivative in x. Large factors and small
probabilities meet as logarithms, so a reflected claim neither overflows nor underflows at a tiny vol.
"""

import math

import numpy as np
from scipy.special import erfcx, gammaln, log_ndtr, xlogy

from pricer.engines.powers import drift, growth, jump_moment
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.numerics.piecewise import Piece
from pricer.numerics.types import Floats, Number

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_LEAST_DEVIATION = 1e-13  # stands in for zero, on the paths that have neither diffusion nor a jump
_MOST_JUMPS = 1e7  # expected; the series then has 54,000 terms
_CIRCLE = np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8)


def claim(pieces: list[Piece], x: Floats, market: Market, expiry: float, log_weight: Number = 0.0) -> Floats:
    """The pieces, paid at `expiry`, times exp(log_weight). The derivatives hold that weight fixed."""
    result = np.zeros((3, len(x)))
    for low, high, terms in pieces:
        for power, coefficient in terms.items():
            log_forward = log_weight + power * x + growth(market, power) * expiry
            if low == 0 and high == math.inf:
                result += coefficient * np.outer([1, power, power**2], np.exp(log_forward))
                continue
            for log_chance, shift, deviation in _normal_mixture(market, expiry, power):
                inside, slope, bend = _between(low, high, x + shift, deviation, log_forward + log_chance)
                slope_in_all = power * inside + slope
                result += coefficient * np.array([inside, slope_in_all, power * (slope_in_all + slope) + bend])
    return result


def reflected(pieces: list[Piece], x: Floats, barrier: float, market: Market, expiry: float) -> Floats:
    """Pieces on the spot's side of a barrier, paid only if it has been hit: (H/S)^(2μ/σ²) times the claim at H²/S."""
    exponent, distance = 2 * drift(market) / market.vol**2, math.log(barrier) - x
    image, slope, bend = claim(pieces, x + 2 * distance, market, expiry, exponent * distance)
    return np.array([image, -exponent * image - slope, exponent * (exponent * image + 2 * slope) + bend])


def paid_at_hit(x: Floats, barrier: float, market: Market, expiry: float, level: float, slope: float) -> Floats:
    """level + slope·(time left), paid when the barrier is hit."""
    result = (level + slope * expiry) * _touch(x, barrier, market, expiry, market.rate)
    if slope:
        # -E[τ·exp(-rτ)] is the derivative in r. Its formula is 0/0 where the two exponents meet; Cauchy's integral
        # around r is not, and eight points on this circle leave an error of 0.1⁸/9!.
        radius = 0.1 / expiry
        around = [_touch(x, barrier, market, expiry, market.rate + radius * turn) / turn for turn in _CIRCLE[:4]]
        result += slope * np.mean(around, axis=0) / radius
    return result.real


def _normal_mixture(market: Market, expiry: float, power: float) -> list[tuple[float, float, float]]:
    """Merton's series: log chance, mean and deviation of ln(S_T/S) by count of jumps, with S^power as numeraire."""
    mean, variance = drift(market, power) * expiry, market.vol**2 * expiry + _LEAST_DEVIATION**2
    if not market.jump_rate:
        return [(0.0, mean, math.sqrt(variance))]
    expected = market.jump_rate * expiry * jump_moment(market, power)
    if expected > _MOST_JUMPS:
        raise ConvergenceError("the jumps are too many and too large for Merton's series")
    reach = 8.5 * math.sqrt(expected) + 14  # leaves out less than 1e-16
    count = np.arange(max(0, int(expected - reach)), int(expected + reach))
    means = mean + count * (market.jump_mean + power * market.jump_vol**2)
    deviations = np.sqrt(variance + count * market.jump_vol**2)
    return list(zip(xlogy(count, expected) - expected - gammaln(count + 1), means, deviations, strict=True))


def _between(low: float, high: float, mean: Floats, deviation: float, log_size: Floats) -> Floats:
    """exp(log_size) times the chance that a normal lies between ln(low) and ln(high), with derivatives in its mean."""
    start, end = ((math.log(edge) - mean) / deviation if edge else np.full_like(mean, -np.inf) for edge in (low, high))
    flip = start > -end  # the difference is taken in the tail that keeps its digits
    near, far = log_ndtr(np.where(flip, -start, end)), log_ndtr(np.where(flip, -end, start))
    result = np.zeros((3, len(mean)))
    result[0] = -np.exp(log_size + near) * np.expm1(far - near)
    for edge, z, sign in ((low, start, 1), (high, end, -1)):
        if 0 < edge < math.inf:
            density = sign * np.exp(log_size - z * z / 2 - _LOG_ROOT_TWO_PI) / deviation
            result[1:] += density, density * z / deviation
    return result


def _touch(x: Floats, barrier: float, market: Market, expiry: float, rate: complex) -> np.ndarray:
    """E[exp(-rate·τ); τ ≤ expiry] for the hitting time τ. Complex, since a negative rate can make ν imaginary."""
    side = 1.0 if x[0] < math.log(barrier) else -1.0
    distance, speed = side * (math.log(barrier) - x), side * drift(market)
    variance, deviation = market.vol**2, market.vol * math.sqrt(expiry)
    nu = math.copysign(1.0, speed) * np.sqrt(complex(speed**2 + 2 * variance * rate))
    z = (distance - speed * expiry) / deviation
    bell = np.exp(-rate * expiry - z * z / 2)
    density = bell / (deviation * math.sqrt(2 * math.pi))
    value, slope, bend = 0.0, -2 * density, 2 * density * (z / deviation - speed / variance)
    # Each term is exp(exponent·distance)·N(-w); the smaller exponent is written so that it does not cancel.
    for root, exponent in ((nu, -2 * rate / (speed + nu) if speed + nu else 0.0), (-nu, (speed + nu) / variance)):
        w = (distance - root * expiry) / deviation
        passed = w.real < 0
        tail = bell * erfcx(np.where(passed, -w, w) / math.sqrt(2)) / 2
        term = np.where(passed, np.exp(exponent * distance * passed) - tail, tail)
        value, slope, bend = value + term, slope + exponent * term, bend + exponent**2 * term
    return np.array([value, -side * slope, bend])
