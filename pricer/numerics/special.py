"""The exponential and the normal distribution on `Lanes`, without branches or calls."""

import math

from pricer.numerics.jit import inline
from pricer.numerics.lanes import Lanes, as_exponent, if_less, maximum, minimum, spread

NORMAL_DENSITY_AT_0 = 1 / math.sqrt(2 * math.pi)

_LN2, _LOG2_E = math.log(2), 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it rounds to a whole number, and leaves that as a biased exponent
_NEGLIGIBLE, _HUGE = -600.0, 700.0  # results stay clear of subnormal numbers, which are slow, and of infinity

# Near-minimax fits, lowest power first: (eˣ - 1)/x for |x| ≤ ½ ln 2 to 2e-17, and e^(d²/2)·N(-d) for d ≥ 0 to 2e-14.
# fmt: off
_E = (1.0, 0.5000000000000006, 0.1666666666666667, 0.041666666666573086, 0.008333333333326136, 0.0013888888932508548,
      0.00019841269874815834, 2.4801504321690158e-05, 2.7557255406285044e-06, 2.7626367775723217e-07,
      2.5105214474751413e-08)
_P = (0.5, 0.743863465448411, 0.5436415055768978, 0.24955119347309773, 0.0780218112963268, 0.016981415513541254,
      0.0025216752071894745, 0.00023589935700873144, 1.0875325517574467e-05)
_Q = (1.0, 2.2856114917013244, 2.4109371323257798, 1.545907676841975, 0.6669156284409322, 0.20183805772513977,
      0.04315740830112005, 0.006348162771938863, 0.0005913119982462398, 2.726039843816773e-05)
# fmt: on
# Odd and even powers of the exponential are summed apart, so that neither waits for the other.
_ODD, _EVEN = _E[::2], _E[1::2]


@inline
def _horner(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    value = spread(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = value * x + coefficient
    return value


@inline
def _split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """eˣ as 2ᵏ·(1 + m)."""
    bounded = minimum(_HUGE, maximum(_NEGLIGIBLE, x))
    rounded = bounded * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    rest = bounded - k * _LN2
    power = if_less(x, _NEGLIGIBLE, 0.0, as_exponent(rounded))
    square = rest * rest
    return power, rest * _horner(square, _ODD) + square * _horner(square, _EVEN)


@inline
def exp(x: Lanes) -> Lanes:
    power, m = _split_exp(x)
    return power * m + power


@inline
def expm1(x: Lanes) -> Lanes:
    power, m = _split_exp(x)
    return power * m + (power - 1.0)


@inline
def weighted_cdf(d: Lanes, weight: Lanes, bell: Lanes) -> Lanes:
    """weight·N(d), given bell = weight·e^(-d²/2).

    The caller forms `bell` in one exponential. So the density comes free, and a huge weight on a tiny tail, as in a
    barrier's reflection at low vol, cannot overflow.
    """
    size = abs(d)
    tail = bell * (_horner(size, _P) / _horner(size, _Q))
    return if_less(d, 0.0, tail, weight - tail)
