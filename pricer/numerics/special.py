"""The exponential and the normal distribution on `Lanes`, without branches or calls."""

import math

from pricer.numerics.jit import inline
from pricer.numerics.lanes import Lanes, as_exponent, if_less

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


@inline
def _octic(x: Lanes, c: tuple[float, ...], top: Lanes) -> Lanes:
    """c₀ + c₁x + ... + c₇x⁷ + top·x⁸ by Estrin's scheme, whose products do not wait for one another."""
    x2 = x * x
    x4 = x2 * x2
    return c[0] + c[1] * x + (c[2] + c[3] * x) * x2 + (c[4] + c[5] * x + (c[6] + c[7] * x) * x2 + top * x4) * x4


@inline
def _split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """eˣ as 2ᵏ·(1 + m)."""
    bounded = if_less(_HUGE, x, _HUGE, if_less(x, _NEGLIGIBLE, _NEGLIGIBLE, x))
    rounded = bounded * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    rest = bounded - k * _LN2
    power = if_less(x, _NEGLIGIBLE, 0.0, as_exponent(rounded))
    return power, rest * _octic(rest, _E, _E[8] + _E[9] * rest + _E[10] * (rest * rest))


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
    tail = bell * (_octic(size, _P, _P[8]) / _octic(size, _Q, _Q[8] + _Q[9] * size))
    return if_less(d, 0.0, tail, weight - tail)
