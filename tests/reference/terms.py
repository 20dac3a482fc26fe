"""Restates a contract for the reference solvers from its fields alone, so that no payoff comes from the product."""

import numpy as np

import pricer as pr
from tests.reference import finite_differences


def problem(contract, market, american=True):
    payoff, kinks, extras = _terms(contract)
    jumps = (market.jump_rate, market.jump_mean, market.jump_vol)
    return finite_differences.Problem(
        payoff, kinks, contract.expiry, market.rate, market.vol, market.div_yield, tuple(market.dividends), jumps,
        american, **extras,
    )  # fmt: skip


def reference_price(contract, market, american=True, **resolution):
    return finite_differences.solve(problem(contract, market, american), np.atleast_1d(market.spot), **resolution)


def _terms(c):
    if isinstance(c, pr.Strangle):
        meeting = (c.put_weight * c.put_strike + c.call_weight * c.call_strike) / (c.put_weight + c.call_weight)

        def larger_leg(s):
            return np.maximum(np.maximum(c.put_weight * (c.put_strike - s), c.call_weight * (s - c.call_strike)), 0.0)

        return larger_leg, (c.put_strike, c.call_strike) if c.put_strike <= c.call_strike else (meeting,), {}
    if isinstance(c, pr.Power):
        return lambda s: c.coefficient * s**c.power + c.constant, (), {"power": max(c.power, 1.0)}
    if isinstance(c, pr.Quadratic):
        return lambda s: (s - c.strike) ** 2, (c.strike,), {"power": 2.0}
    if isinstance(c, pr.Payoff):
        spots, amounts = np.transpose(c.payoff).astype(float)
        first, last = (np.diff(amounts) / np.diff(spots))[[0, -1]]

        def lines(s):
            return (
                np.interp(s, spots, amounts) + first * np.minimum(s - spots[0], 0) + last * np.maximum(s - spots[-1], 0)
            )

        return lines, tuple(spots[1:-1]), {}
    return _call_or_put(c)


def _call_or_put(c):
    def plain(s):
        return np.maximum(s - c.strike if c.option_type == "call" else c.strike - s, 0.0)

    if isinstance(c, pr.Capped):
        limit = np.minimum if c.option_type == "call" else np.maximum
        return lambda s: plain(limit(s, c.cap)), (c.strike, c.cap), {}
    extras = {}
    if isinstance(c, pr.Cancellable):
        extras = {"cancellation": lambda s: c.penalty_multiple * plain(s) + c.penalty_shares * s + c.penalty}
    if isinstance(c, pr.Barrier):

        def rebate(left):
            return (c.rebate(left) if callable(c.rebate) else c.rebate) + c.rebate_slope * left

        extras = {
            "barrier_type": c.barrier_type,
            "barrier": c.barrier,
            "rebate": rebate,
            "window_start": c.window_start,
        }
    return plain, (c.strike,), extras
