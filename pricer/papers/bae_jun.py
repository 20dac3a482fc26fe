"""Bae and Jun (2017): the up-and-in put whose holder must exercise on a boundary K₀·exp(δt). It is a lower bound.

The paper's first-touch formulas keep the random level of the touch, so the value is derived again here, in two steps.

1. Once knocked in, the policy is worth as much as a European payoff G made of powers of S: see `_equivalent_payoff`.
2. Any European payoff that knocks in from T₁ on is worth, with x = ln S and the barrier at b,

       E[G; x_T > b] + E[G; x_T < b, x_T₁ > b] + exp(2μ(b - x)/σ²)·E[G; x_T < b, x_T₁ > b, started from 2b - x].

   That is three terms for each power: one normal and two bivariate normals, or two normals if T₁ = 0.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import minimize

from pricer.contracts import Barrier
from pricer.market import Market
from pricer.numerics.bivariate import log_bivariate_cdf
from pricer.numerics.types import Floats
from pricer.papers.scope import Scope, boundary_at_expiry, require
from pricer.results import Valuation

# Policies from which the search may start, in deviations of the spot over the put's life.
_DEPTHS, _RISES = (0.0, 0.03, 0.1, 0.3, 0.7, 1.5, 3.0), (0.03, 0.5)
_FURTHEST, _DEEPEST = 10.0, 100.0  # in deviations, and in ln S: a policy beyond either is never met
_POLICY_TOLERANCE = 1e-5  # the value is flat at its best policy, so this leaves about 1e-10 of the strike


def _equivalent_payoff(contract: Barrier, market: Market, end: float, growth: float) -> list[tuple[float, ...]]:
    """G as terms (amount, power, low, high): amount·exp(power·y) for y = x_T - end in (low, high).

    Above the policy's last level G is the put. Below, it is the put's image, which cancels it on the policy, and two
    powers for each part of the payment X - K₀·exp(δt): their exponents make martingales whose halves add up to that
    part on the policy.
    """
    variance, strike, level = market.vol**2, contract.strike, math.exp(end)
    speed = (market.rate - market.div_yield - growth) / variance - 0.5
    top = math.log(strike) - end
    terms: list[tuple[float, ...]] = [(strike, 0.0, 0.0, top), (-level, 1.0, 0.0, top)]
    terms += [(-strike, -2 * speed, -top, 0.0), (level, -2 * speed - 1, -top, 0.0)]
    for amount, discount in ((strike, market.rate), (-level, market.rate - growth)):
        root = math.sqrt(max(speed**2 + 2 * discount / variance, 0.0))
        terms += [(amount, power, -math.inf, 0.0) for power in (root - speed, -root - speed)]
    return terms


def _knocked_in(contract: Barrier, market: Market, origin: float, terms: list[tuple[float, ...]]) -> float:
    """Terms (amount, power, low, high) in y = ln S - origin, paid at expiry if the barrier has been met."""
    amount, power, low, high = np.transpose(terms)
    variance, life, wait = market.vol**2, contract.expiry, contract.window_start
    drift = market.rate - market.div_yield - variance / 2
    tilted = drift + power * variance  # the drift with each power as numeraire
    spot, barrier = math.log(market.spot) - origin, math.log(contract.barrier) - origin

    starts = np.array([[spot], [spot], [2 * barrier - spot]])
    log_size = power * starts + (power * (drift + tilted) / 2 - market.rate) * life
    log_size[2] += 2 * drift * (barrier - spot) / variance
    lows = np.array([np.maximum(low, barrier), low, low])
    highs = np.maximum([high, np.minimum(high, barrier), np.minimum(high, barrier)], lows)
    above = starts + tilted * wait - barrier
    opened = above / math.sqrt(variance * wait) if wait else np.where(above > 0, math.inf, -math.inf)
    opened[0] = math.inf

    deviation, correlation = math.sqrt(variance * life), math.sqrt(wait / life)
    lows, highs = (np.array([lows, highs]) - starts - tilted * life) / deviation
    # The chance of an interval is a difference of two tails: those on the side where they are small.
    upper = lows > (2 * correlation * np.maximum(-opened, 0.0) if wait else 0.0) - highs
    tails = np.empty((2, *upper.shape))
    tails[:, upper] = log_bivariate_cdf([-lows[upper], -highs[upper]], opened[upper], correlation)
    tails[:, ~upper] = log_bivariate_cdf([highs[~upper], lows[~upper]], opened[~upper], -correlation)
    near, far = np.exp(log_size + np.where(lows < highs, tails, -math.inf))
    return float((amount * (near - far)).sum())


def policy_value(contract: Barrier, market: Market, last_level: float, growth: float) -> float:
    """The put at one spot, without its rebate, if it is exercised at last_level·exp(-growth·time left).

    The last level must not exceed the strike or the barrier, and the growth must not be negative.
    """
    end = math.log(last_level)
    return _knocked_in(contract, market, end, _equivalent_payoff(contract, market, end, growth))


def _best_value(contract: Barrier, market: Market, exponential: bool) -> float:
    strike, life = contract.strike, contract.expiry
    never = _knocked_in(contract, market, math.log(strike), [(strike, 0, -math.inf, 0), (-strike, 1, -math.inf, 0)])
    if not market.rate:
        return never
    highest, deviation = min(strike, contract.barrier), market.vol * math.sqrt(life)
    least_depth = max(math.log(highest / boundary_at_expiry(-1, strike, market)), 0.0) / deviation

    def loss(policy: Floats) -> float:
        """The policy's depth below the highest level, and its rise. Folding them at 0 leaves the search unbounded."""
        depth, rise = deviation * np.minimum(np.abs(np.append(policy, 0.0)[:2]), (least_depth + _FURTHEST, _FURTHEST))
        return -policy_value(contract, market, highest * math.exp(-min(depth, _DEEPEST)), rise / life) / strike

    depths = [least_depth + depth for depth in _DEPTHS]
    start = min(map(np.array, product(depths, _RISES) if exponential else product(depths)), key=loss)
    simplex = start + np.vstack([0 * start, np.diag(0.02 + (start - [least_depth, 0][: len(start)]) / 3)])
    options = {"initial_simplex": simplex, "xatol": _POLICY_TOLERANCE, "fatol": _POLICY_TOLERANCE**2}
    return max(never, -strike * minimize(loss, start, method="Nelder-Mead", options=options).fun)


def _value(contract: Barrier, market: Market, exponential: bool) -> Valuation:
    def at(spot: float) -> float:
        one = replace(market, spot=spot)
        cash_if_met = _knocked_in(contract, one, 0.0, [(1.0, 0.0, -math.inf, math.inf)])
        rebate = contract.rebate * (math.exp(-market.rate * contract.expiry) - cash_if_met)
        return max(_best_value(contract, one, exponential) + rebate, 0.0)

    return Valuation(np.array([at(spot) for spot in market.spot]))


def _terms(method: str, contract: Barrier, market: Market) -> None:
    require(contract.option_type == "put", "option_type", "put", method)
    require(contract.barrier_type == "up-in", "barrier_type", "up-in", method)
    require(market.rate >= 0, "rate", "0 or more", method)
    require(market.div_yield >= 0, "div_yield", "0 or more", method)


_SCOPE = Scope((Barrier,), _terms, only_knock_ins=True)
METHODS = _SCOPE.method(
    "exponential-policy",
    "Bae and Jun: a lower bound for the up-and-in put, from the best exponential exercise boundary",
    partial(_value, exponential=True),
    {},
) | _SCOPE.method(
    "constant-policy",
    "Jun and Ku: a lower bound for the up-and-in put, from the best constant exercise boundary",
    partial(_value, exponential=False),
    {},
)
