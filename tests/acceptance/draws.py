"""Seeded draws from the desk range: a day to 10 years, vol from 5% to 100%, rate and yield from -2% to 15%."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

import pricer as pr

STRIKE = 100.0
OPTION_TYPES = ("call", "put")
BARRIER_TYPES = ("up-out", "down-out", "up-in", "down-in")


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def desk(rng):
    """An expiry, a market with five spots around the strike, and the deviation of ln S over the life."""
    expiry = log_uniform(rng, 1 / 365, 10) if rng.random() < 0.4 else rng.uniform(0.1, 10)
    vol, (rate, div_yield) = log_uniform(rng, 0.05, 1), rng.uniform(-0.02, 0.15, 2)
    deviation = min(vol * np.sqrt(expiry), 0.6)
    spots = STRIKE * np.exp(deviation * np.array([rng.uniform(-2, -1), -0.4, 0.0, 0.5, rng.uniform(1, 2)]))
    return expiry, pr.Market(spots, rate, vol, div_yield * (rng.random() < 0.85)), deviation


def barrier(rng, option_type, barrier_type, in_the_money=None):
    """A barrier on either side of the strike, with live spots as near to it as 0.1%."""
    expiry, market, deviation = desk(rng)
    in_the_money = rng.random() < 0.5 if in_the_money is None else in_the_money
    above = in_the_money == (option_type == "call")
    level = STRIKE * np.exp((1 if above else -1) * (0.011 + deviation * rng.uniform(0, 1.2)))
    away = -1 if barrier_type.startswith("up") else 1
    spots = level * np.exp(away * np.array([0.001, *(0.001 + deviation * np.array([0.05, 0.4, 1.0, 2.0]))]))
    rebate = rng.choice([0.0, rng.uniform(0, 20) * deviation])
    slope = rng.choice([0.0, 0.0, rng.uniform(0, 10) * deviation / expiry]) if barrier_type.endswith("out") else 0.0
    return pr.Barrier(option_type, barrier_type, STRIKE, level, expiry, rebate, slope), replace(market, spot=spots)


def with_window(rng, contract, market):
    """The barrier is watched later, so a spot may also start beyond it."""
    spots = np.append(market.spot, contract.barrier**2 / market.spot[2])
    return replace(contract, window_start=contract.expiry * rng.uniform(0.05, 0.95)), replace(market, spot=spots)


def with_dividends(rng, contract, market):
    dates = np.sort(rng.uniform(0.05, 0.98, rng.integers(1, 4))) * contract.expiry
    return contract, replace(market, dividends=tuple((date, rng.uniform(0.2, 4)) for date in dates))


def with_jumps(rng, contract, market):
    jumps = {"jump_mean": rng.uniform(-0.3, 0.15), "jump_vol": rng.uniform(0.05, 0.3)}
    return contract, replace(market, jump_rate=log_uniform(rng, 0.1, 3) / max(contract.expiry, 1), **jumps)


def vanilla(rng):
    expiry, market, _ = desk(rng)
    return pr.Vanilla(str(rng.choice(OPTION_TYPES)), STRIKE, expiry), market


def strangle(rng):
    expiry, market, deviation = desk(rng)
    put_strike, call_strike = STRIKE * np.exp(deviation * rng.uniform([-1, -0.3], [0.3, 1]))
    return pr.Strangle(put_strike, call_strike, expiry, *rng.choice([1.0, 1.0, 0.5, 2.0], 2)), market


def capped(rng):
    (expiry, market, deviation), option_type = desk(rng), str(rng.choice(OPTION_TYPES))
    cap = STRIKE * np.exp((1 if option_type == "call" else -1) * deviation * rng.uniform(0.1, 2.5))
    return pr.Capped(option_type, STRIKE, cap, expiry), market


def power(rng):
    (expiry, market, _), exponent = desk(rng), rng.choice([-1.0, 0.5, 1.0, 1.5, 2.0, rng.uniform(0.2, 2.5)])
    signs = rng.choice([-1.0, 1.0], 2)
    contract = pr.Power(signs[0] * STRIKE ** (1 - exponent), exponent, signs[1] * rng.uniform(30, 150), expiry)
    return contract, replace(market, vol=min(market.vol, 1 / np.sqrt(expiry)))


def quadratic(rng):
    expiry, market, _ = desk(rng)
    return pr.Quadratic(5.0, expiry), replace(market, spot=market.spot / 20, vol=min(market.vol, 1 / np.sqrt(expiry)))


def table(rng):
    expiry, market, deviation = desk(rng)
    spots = STRIKE * np.exp(deviation * (np.linspace(-2, 2, 6) + rng.uniform(-0.25, 0.25, 6)))
    amounts = rng.uniform(0, 30, 6) * (rng.random(6) < 0.7)
    amounts[[0, -1]] = np.maximum(amounts[[0, -1]], amounts[[1, -2]])
    return pr.Payoff(list(zip(spots, amounts, strict=True)), expiry), market


def cancellable(rng):
    expiry, market, deviation = desk(rng)
    penalty, shares = deviation * rng.uniform(0, 25), rng.choice([0.0, 0.0, deviation * rng.uniform(0, 0.1)])
    multiple = rng.choice([1.0, 1.0, rng.uniform(1, 1.3)])
    return pr.Cancellable(str(rng.choice(OPTION_TYPES)), STRIKE, expiry, penalty, multiple, shares), market


BARRIERS = {
    f"{option_type} {barrier_type}": partial(barrier, option_type=option_type, barrier_type=barrier_type)
    for option_type, barrier_type in product(OPTION_TYPES, BARRIER_TYPES)
}
BY_NAME = {draw.__name__: draw for draw in (vanilla, strangle, capped, power, quadratic, table, cancellable)} | BARRIERS


def scale_of(contract, prices):
    """The strike, or the price where that is larger."""
    size = np.abs(np.transpose(contract.payoff)[1]).max() if isinstance(contract, pr.Payoff) else contract.scale
    return np.maximum(size, np.abs(prices))
