"""The perpetual call and put under Merton jumps.

With I the lowest log-return up to an exponential time of rate r, the put is exercised below B = K·E[exp(I)] and is
worth K·E[(1 - exp(I)·S/B)⁺] (Mordecki 2002). E[exp(zI)] is a Wiener-Hopf factor of r/-growth(z): a rational part for
the diffusion, times a Cauchy integral for the jumps. The price follows by inverting a Laplace transform in ln(S/B),
with Euler summation (Abate and Whitt 1995). A call is a put under the share measure.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import binom

from pricer.contracts import Vanilla
from pricer.engines.powers import drift, growth, jump_moment, mean_drift
from pricer.engines.regions import Regions
from pricer.errors import ConvergenceError, InputError
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import Valuation

_DAMPING = 24.0  # aliasing is exp(-24); rounding is magnified by exp(12)
_AVERAGED = 16  # partial sums in Euler's average
_TERMS = (24, 48, 96, 192, 384, 768)  # tried in turn; only jumps of nearly one size, with little vol, need many
_TOLERANCE = 1e-8  # of the strike, in value and slope, between two successive resolutions
_LAST_RESORT = 2e-6  # accepted at the finest, where the value has kinks
_LEAST_VOL = 1e-9  # stands in for zero
_HEIGHT = 1e13  # of the Cauchy integral, whose integrand falls at least like 1/u²


class _Factor:
    """E[exp(zI)] for Re z ≥ 0, with a quadrature fine enough for an inversion of so many terms."""

    def __init__(self, market: Market, terms: int) -> None:
        variance, slope = max(market.vol, _LEAST_VOL) ** 2, drift(market)
        leaving = market.rate + market.jump_rate
        root = math.sqrt(slope**2 + 2 * variance * leaving)
        self.pole = (slope + root) / variance if slope > 0 else 2 * leaving / (root - slope)
        # The contour runs up the strip in which growth is negative, clear of both sides.
        offset = next(-(0.5**k) for k in range(1, 1000) if growth(market, -2 * 0.5**k) < 0)
        step = 2.0 / (terms + _AVERAGED)
        heights = step * np.arange(-(count := int(math.asinh(_HEIGHT / -offset) / step)), count + 1)
        self.nodes = u = offset * (1 - 1j * np.sinh(heights))
        diffusion = market.rate - u * (slope + variance * u / 2)
        jumps = market.jump_rate * np.expm1(u * (market.jump_mean + market.jump_vol**2 * u / 2))
        ratio = (diffusion - jumps) / (diffusion + market.jump_rate)
        self.weights = np.log(ratio) / u * -offset * np.cosh(heights) * step / (2 * math.pi)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        integral = np.array([self.weights @ (1 / (point - self.nodes)) for point in z])
        return self.pole / (self.pole + z) * np.exp(-z * integral)


def value(contract: Vanilla, market: Market) -> Valuation:
    spot, strike, put_market = market.spot, contract.strike, _as_put(contract, market)
    if (never := _never_exercised(put_market)) is not None or strike == 0:
        return _without_boundary(contract, spot, never)
    moneyness = contract.sign * np.log(strike / spot)
    found, change = _unit_put(put_market, moneyness, _TERMS[0]), np.full((2, len(spot)), np.inf)
    for terms in _TERMS[1:]:
        if (rows := change.max(axis=0) > _TOLERANCE).any():
            finer = _unit_put(put_market, moneyness[rows], terms)
            change[:, rows], found[:, rows] = np.abs(finer - found[:, rows])[:2], finer
    (worth, slope, density), error = found, change[0]
    if contract.sign > 0:
        price, delta, gamma = spot * worth, worth - slope, density / spot
    else:
        price, delta, gamma = strike * worth, strike * slope / spot, strike * density / spot / spot
    price = np.where(error < _LAST_RESORT, np.maximum(price, contract.intrinsic(spot)), np.nan)
    return Valuation(price, delta, gamma, error=np.maximum(error, 1e-10) * (spot if contract.sign > 0 else strike))


def regions(contract: Vanilla, market: Market) -> Regions:
    put_market = _as_put(contract, market)
    if _never_exercised(put_market) is not None:
        return Regions([], [])
    coarse, level = (_Factor(put_market, terms)(np.ones(1))[0].real for terms in _TERMS[-2:])
    if abs(coarse / level - 1) > _LAST_RESORT:
        raise ConvergenceError("the perpetual's boundary under these jumps did not settle")
    return Regions([(contract.strike / level, math.inf) if contract.sign > 0 else (0.0, contract.strike * level)], [])


def _as_put(contract: Vanilla, market: Market) -> Market:
    if contract.sign < 0:
        return market
    jump_rate, jump_mean = market.jump_rate * jump_moment(market, 1.0), -market.jump_mean - market.jump_vol**2
    return replace(market, rate=market.div_yield, div_yield=market.rate, jump_rate=jump_rate, jump_mean=jump_mean)


def _never_exercised(market: Market) -> float | None:
    """A put's value as a multiple of its strike, if it is always better to wait."""
    if market.rate > 0 or (market.rate == 0 and mean_drift(market) > 0):
        return None
    if market.rate == 0:
        return 1.0
    if mean_drift(market) <= 0 or minimize_scalar(lambda power: growth(market, power), bounds=(-1e3, 0.0)).fun > 0:
        return math.inf
    raise InputError("jump_rate", "must be 0 for a perpetual with two boundaries (rate and yield both below zero)")


def _without_boundary(contract: Vanilla, spot: Floats, multiple: float | None) -> Valuation:
    """The option is worth a multiple of what it receives: the share for a call, the strike for a put."""
    multiple, zero = multiple or 1.0, np.zeros_like(spot)
    if contract.sign > 0:
        return Valuation(multiple * spot, zero + multiple, zero, error=zero)
    return Valuation(zero + (multiple * contract.strike if contract.strike else 0.0), zero, zero, error=zero)


def _unit_put(market: Market, moneyness: Floats, terms: int) -> Floats:
    """The put of strike 1 at each x = ln S: its value V, then V' and V'' - V', which is the density of -I."""
    factor = _Factor(market, terms)
    boundary = factor(np.ones(1))[0].real
    result = np.array([-np.expm1(moneyness), -np.exp(moneyness), np.zeros_like(moneyness)])
    index = np.arange(terms + _AVERAGED)
    tail = np.cumsum(binom(_AVERAGED, np.arange(_AVERAGED)))[::-1] / 2**_AVERAGED
    weights = -((-1.0) ** index) * np.append(np.ones(terms), tail) * math.exp(_DAMPING / 2)
    for row, distance in enumerate((moneyness - math.log(boundary)).tolist()):
        if distance > 0:
            z = (_DAMPING + (2 * index + 1) * math.pi * 1j) / (2 * distance)
            density = factor(z)
            slope = (density - boundary) / (z - 1)
            result[:, row] = np.imag([(1 - boundary + slope) / z, slope, density]) @ weights / distance
    return np.array([np.maximum(result[0], 0.0), np.minimum(result[1], 0.0), np.maximum(result[2], 0.0)])
