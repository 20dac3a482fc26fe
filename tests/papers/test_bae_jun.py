"""Bae and Jun's closed forms against a quadrature of the same policy, and as bounds on the exact price."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

import pricer as pr
from pricer.papers.bae_jun import policy_value

RULES = {points: np.polynomial.legendre.leggauss(points) for points in (48, 128)}
REACH = 8.0  # deviations


def integral(function, low, high, points=48):
    """Gauss's rule along a new last axis. An interval that is the wrong way round is empty."""
    low, high = np.broadcast_arrays(low, np.maximum(low, high))
    half, (roots, weights) = (high - low) / 2, RULES[points]
    return half * (function(low[..., None] + half[..., None] * (roots + 1)) @ weights)


def at_first_hit(paid, distance, approach, left, market, points=48):
    """paid(time then left) when ln S, drifting at `approach` towards a level, first covers the distance to it."""
    d, horizon = np.asarray(distance)[..., None], np.asarray(left)[..., None]

    def discounted(log_time):
        time = np.exp(log_time)
        density = d * norm.pdf(d, approach * time, market.vol * np.sqrt(time))
        return density * np.exp(-market.rate * time) * paid(np.maximum(horizon - time, 1e-14))

    soonest = np.minimum((distance / (REACH * market.vol)) ** 2, left)
    return integral(discounted, np.log(soonest), np.log(left), points)


def by_quadrature(contract, market, last_level, growth):
    """The policy's cash flows against first-passage densities, with no bivariate normal and no equivalent payoff."""
    strike, barrier, vol = contract.strike, np.log(contract.barrier), market.vol
    drift = market.rate - market.div_yield - vol**2 / 2

    def knocked_in(x, left):
        x, left = np.broadcast_arrays(x, left)
        height = x - np.log(last_level) + growth * left
        early = at_first_hit(lambda t: strike - last_level * np.exp(-growth * t), height, growth - drift, left, market)
        mean, deviation = height + (drift - growth) * left, vol * np.sqrt(left)

        def at_expiry(end):
            missed = -np.expm1(-2 * height[..., None] * end / deviation[..., None] ** 2)  # by the Brownian bridge
            return (strike - last_level * np.exp(end)) * missed * norm.pdf(end, mean[..., None], deviation[..., None])

        low = np.maximum(mean - REACH * deviation, 0.0)
        high = np.minimum(mean + REACH * deviation, np.log(strike / last_level))
        return early + np.exp(-market.rate * left) * integral(at_expiry, low, high)

    def waiting(x, left):
        return at_first_hit(lambda t: knocked_in(barrier, t), barrier - x, drift, left, market, points=128)

    x, wait, left = np.log(market.spot), contract.window_start, contract.expiry - contract.window_start
    if not wait:
        return float(waiting(x, left))
    mean, deviation = x + drift * wait, vol * np.sqrt(wait)
    below = integral(lambda y: norm.pdf(y, mean, deviation) * waiting(y, left), mean - REACH * deviation, barrier)
    above = integral(lambda y: norm.pdf(y, mean, deviation) * knocked_in(y, left), barrier, mean + REACH * deviation)
    return float(np.exp(-market.rate * wait) * (below + above))


def up_in_put(barrier, window_start=0.0, expiry=1.0, rebate=0.0):
    return pr.Barrier("put", "up-in", 100.0, barrier, expiry, rebate, window_start=window_start)


MARKET = pr.Market(100.0, 0.06, 0.3, 0.02)
CASES = {
    "full": (up_in_put(110.0), MARKET),
    "full, barrier in the money": (up_in_put(92.0), replace(MARKET, spot=85.0)),
    "full, yield above rate": (up_in_put(115.0, expiry=4.0), pr.Market(90.0, 0.04, 0.45, 0.07)),
    "partial": (up_in_put(110.0, 0.4), MARKET),
    "partial, spot above the barrier": (up_in_put(105.0, 0.25), replace(MARKET, spot=112.0)),
    "partial, barrier in the money": (up_in_put(92.0, 1.5, 2.0), pr.Market(95.0, 0.09, 0.2)),
}


@pytest.mark.parametrize(("last_level", "growth"), [(75.0, 0.0), (85.0, 0.2), (60.0, 0.05)])
@pytest.mark.parametrize("name", CASES)
def test_closed_form_is_the_value_of_its_policy(name, last_level, growth):
    case = *CASES[name], last_level, growth
    assert policy_value(*case) == pytest.approx(by_quadrature(*case), abs=1e-6)


@pytest.mark.parametrize(("method", "start"), [("constant-policy", [0.75]), ("exponential-policy", [0.8, 0.15])])
@pytest.mark.parametrize("name", ["full", "partial"])
def test_price_is_the_value_of_the_best_policy(name, method, start):
    def loss(policy):
        return -by_quadrature(*CASES[name], 100 * policy[0], policy[1:].sum())

    best = minimize(loss, start, method="SLSQP", bounds=[(0.5, 0.99), (0.0, 1.0)][: len(start)], tol=1e-8)
    assert pr.price(*CASES[name], method=method) == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_bounds_lie_in_order_between_the_european_and_the_exact_price(name):
    european, premium = pr.decompose(*CASES[name])
    constant, exponential = (pr.price(*CASES[name], method=f"{shape}-policy") for shape in ("constant", "exponential"))
    assert european < constant < exponential < european + premium
    assert exponential > european + 0.9 * premium


@pytest.mark.parametrize("method", ["constant-policy", "exponential-policy"])
@pytest.mark.parametrize("window_start", [0.0, 0.4])
def test_without_interest_the_bound_is_exact_and_so_is_its_rebate(method, window_start):
    case = up_in_put(110.0, window_start, rebate=3.0), replace(MARKET, rate=0.0, spot=[70.0, 100.0, 109.0])
    np.testing.assert_allclose(pr.price(*case, method=method), pr.price(*case), rtol=0, atol=1e-6)


def test_a_window_that_opens_at_once_is_the_full_barrier():
    full, partial = (pr.price(up_in_put(110.0, start), MARKET, method="exponential-policy") for start in (0.0, 1e-6))
    assert partial == pytest.approx(full, abs=1e-7)
