"""The right values behind the errata. Nothing here calls the package's engines."""

from dataclasses import replace

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar
from scipy.special import ndtr
from scipy.stats import poisson

from tests.reference.terms import reference_price


def prices_at(contract, market, spots, **resolution):
    return reference_price(contract, replace(market, spot=np.asarray(spots, dtype=float)), **resolution)


def deltas_at(contract, market, spots, bump=0.02, **resolution):
    down, up = prices_at(contract, market, np.add.outer([-bump, bump], spots).ravel(), **resolution).reshape(2, -1)
    return (up - down) / (2 * bump)


def strangle_boundaries(strangle, market, near, **resolution):
    """By smooth pasting, the root of the time value falls to zero at a boundary along a smooth curve."""
    spots = np.array(near)[:, None] * np.exp(np.outer([1, -1], [0.02, 0.04, 0.06, 0.08]))
    payoffs = [
        strangle.put_weight * (strangle.put_strike - spots[0]),
        strangle.call_weight * (spots[1] - strangle.call_strike),
    ]
    roots = np.sqrt(prices_at(strangle, market, spots.ravel(), **resolution).reshape(2, -1) - payoffs)
    return [np.polyfit(root, spot, 2)[-1] for root, spot in zip(roots, spots, strict=True)]


def exponents(market):
    """The negative and the positive power of the spot whose discounted value is a martingale."""
    half_variance = market.vol**2 / 2
    return np.sort(np.roots([half_variance, market.rate - market.div_yield - half_variance, -market.rate]))


def exit_value(market, spot, levels, payments):
    """The value of a payment when the spot first reaches either of two levels, which lie either side of it."""
    powers = exponents(market)
    return np.linalg.solve(np.power.outer(np.divide(levels, spot), powers), payments).sum()


def perpetual_game(option, market):
    """A cancellable option's price, holder's level and writer's level, as the saddle point of `exit_value`.

    The spot must lie in the money and between the two levels.
    """
    sign, spot = 1 if option.option_type == "call" else -1, market.spot

    def value(holder, writer):
        cost = (
            option.penalty_multiple * sign * (writer - option.strike) + option.penalty_shares * writer + option.penalty
        )
        return exit_value(market, spot, (holder, writer), (sign * (holder - option.strike), cost))

    def least(function, *ends):
        return minimize_scalar(function, bounds=sorted(ends), method="bounded", options={"xatol": 1e-7})

    def holder_reply(writer):
        return least(lambda holder: -value(holder, writer), spot, spot * 10.0**sign)

    best = least(lambda writer: -holder_reply(writer).fun, option.strike, spot)
    return best.fun, holder_reply(best.x).x, best.x


def _log_drift(market):
    return (
        market.rate
        - market.div_yield
        - market.vol**2 / 2
        - market.jump_rate * np.expm1(market.jump_mean + market.jump_vol**2 / 2)
    )


def perpetual_jump_call_boundary(market):
    """For a strike of 1. It is E[exp(M)], with M the highest log return before an exponential time (Mordecki, 2002).

    Spitzer's identity gives its logarithm as an integral of European calls at the money, divided by their expiry.
    """
    jumps = np.arange(2500)

    def call(expiry):
        mean = _log_drift(market) * expiry + jumps * market.jump_mean
        deviation = np.sqrt(market.vol**2 * expiry + jumps * market.jump_vol**2)
        given_jumps = np.exp(mean + deviation**2 / 2) * ndtr(mean / deviation + deviation) - ndtr(mean / deviation)
        return np.exp(-market.rate * expiry) * poisson.pmf(jumps, market.jump_rate * expiry) @ given_jumps

    return np.exp(quad(lambda root: 2 * call(root**2) / root, 0, 14)[0])


def perpetual_jump_call_price(market, boundary):
    """For a spot and strike of 1: the stationary equation below the boundary, on two even meshes in ln S."""

    def solve(count):
        x, step = np.linspace(-7, np.log(boundary), count, retstep=True)
        diffusion, drift = market.vol**2 / (2 * step**2), _log_drift(market) / (2 * step)
        z = (x - x[:, None] - market.jump_mean) / market.jump_vol
        matrix = market.jump_rate * step * np.exp(-z * z / 2) / (market.jump_vol * np.sqrt(2 * np.pi))
        matrix[:, -1] /= 2  # the trapezoid rule's end
        matrix += (diffusion - drift) * np.eye(count, k=-1) + (diffusion + drift) * np.eye(count, k=1)
        matrix -= (2 * diffusion + market.rate + market.jump_rate) * np.eye(count)
        mean_landing = np.exp(x + market.jump_mean + market.jump_vol**2 / 2)
        paid = -market.jump_rate * (mean_landing * ndtr(market.jump_vol - z[:, -1]) - ndtr(-z[:, -1]))
        matrix[[0, -1]], paid[[0, -1]] = np.eye(count)[[0, -1]], (0, boundary - 1)
        return CubicSpline(x, np.linalg.solve(matrix, paid))(0.0)

    return (4 * solve(1001) - solve(501)) / 3


def put_cancelled_at_the_strike(put, market, until, steps=3000):
    """An American put whose writer must cancel when the spot touches the strike, while more than `until` is left.

    A trinomial tree with a level on the strike, for spots below it.
    """
    step = put.expiry / steps
    spacing = market.vol * np.sqrt(3 * step)
    x = spacing * np.arange(-300, 301)
    tilt = _log_drift(market) * step / (2 * spacing)
    weights = np.exp(-market.rate * step) * np.array([1 / 6 - tilt, 2 / 3, 1 / 6 + tilt])
    values = payoff = put.strike * np.maximum(-np.expm1(x), 0)
    for taken in range(1, steps + 1):
        values = np.maximum(np.correlate(values, weights, "same"), payoff)
        if taken * step > until:
            values[x == 0] = put.penalty
    return CubicSpline(x[x <= 0], values[x <= 0])(np.log(market.spot / put.strike))
