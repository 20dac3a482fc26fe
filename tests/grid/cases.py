"""Random contracts and markets, and calls that go straight to the grid."""

import math

import numpy as np

import pricer as pr
from pricer.engines import grid
from pricer.intake import admit
from pricer.results import Request

BARRIERS = tuple(f"{way}-{knock} {side}" for way in ("up", "down") for knock in ("out", "in") for side in ("call", "put"))
KINDS = (*BARRIERS, "vanilla", "capped", "strangle", "power", "quadratic", "table", "cancellable")


def checked(contract, market):
    """The contract and market as an engine receives them."""
    intake = admit(contract, market)
    for error in intake.errors.values():
        raise error
    return next(intake.batches[0][1].cases())[1:]


def solve(contract, market, *outputs, high=False):
    return grid.value(*checked(contract, market), Request(high, ("price", *outputs)))


def european(contract, market, high=False):
    return grid.european_price(*checked(contract, market), Request(high))


def edges(contract, market, times):
    return grid.boundary(*checked(contract, market), np.array(times, float), Request())


def relative(errors, contract, price):
    """The worst error as a share of the contract's scale, or of the price where that is larger."""
    return float(np.max(np.abs(errors) / np.maximum(np.maximum(np.abs(price), contract.scale), 1e-300)))


def between(rng, low, high):
    """Even in the logarithm."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw(rng, kind, *, dividends=False, jumps=False, window=False, extreme=False):
    """A checked case with five live spots, from the desk range or from all that the input limits allow."""
    life, vol, (rate, div_yield) = between(rng, 1 / 365, 10), between(rng, 0.05, 1), rng.uniform(-0.02, 0.15, 2)
    life, strike = life if rng.random() < 0.4 else rng.uniform(0.1, 3), 100.0
    if extreme:
        life = rng.choice([life, between(rng, 1e-5, 200), rng.uniform(10, 200)])
        vol = rng.choice([vol, between(rng, 1e-4, 10), between(rng, 1e-3, 10)])
        rate, div_yield = (rng.choice([x, x, 0.0, rng.uniform(-1, 1), between(rng, 1e-8, 1)]) for x in (rate, div_yield))
        strike = rng.choice([strike, 1e-6, 1e6])
    width = min(max(vol * math.sqrt(life), rng.choice([0.0, 0.05])), 0.7)

    def level():
        return strike * math.exp(width * rng.normal())

    contract = _contract(rng, kind, strike, life, level, window)
    spots = np.array([strike, level(), level(), level(), level() ** 3 / strike**2])
    if kind in BARRIERS and not window:
        gaps = np.array([1e-3, *np.abs(np.log(spots[1:] / contract.barrier))])
        spots = contract.barrier * np.exp(-gaps if contract.is_up else gaps)
    terms = {}
    if dividends:
        terms["dividends"] = [(life * rng.random(), strike * between(rng, 1e-3, 0.08)) for _ in range(rng.integers(1, 5))]
    if jumps:
        terms |= {"jump_rate": between(rng, 0.05, 5), "jump_mean": rng.normal(-0.1, 0.25), "jump_vol": between(rng, 0.03, 0.5)}
    if jumps and extreme and rng.random() < 0.4:
        terms |= {"jump_rate": between(rng, 1e-3, 100), "jump_mean": rng.uniform(-3, 3) * rng.choice([1, 0.1])}
        terms["jump_vol"] = rng.choice([0.0, between(rng, 1e-3, 2), between(rng, 0.1, 2)])
    return checked(contract, pr.Market(spots, rate, vol, div_yield, **terms))


def _contract(rng, kind, strike, life, level, window):
    side = rng.choice(["call", "put"])
    if kind in BARRIERS:
        barrier_type, side = kind.split()
        rebate = strike * rng.choice([0, 0.1]) * rng.random()
        slope = strike * rng.choice([0, 0, 0.1]) * rng.random() / life * barrier_type.endswith("out")
        return pr.Barrier(side, barrier_type, strike, level(), life, rebate, slope, window * rng.random() * life)
    gap, power = abs(math.log(level() / strike)), rng.uniform(0.3, 3)
    sign = rng.choice([-1, 1])
    return {
        "vanilla": pr.Vanilla(side, strike, life),
        "capped": pr.Capped(side, strike, strike * math.exp(2 * gap if side == "call" else -2 * gap), life),
        "strangle": pr.Strangle(strike, level(), life, rng.uniform(0.3, 2), rng.uniform(0.3, 2)),
        "power": pr.Power(sign * strike ** (1 - power), power, -sign * strike * rng.choice([1, 1, -1]), life),
        "quadratic": pr.Quadratic(strike, life),
        "table": pr.Payoff([(0.0, 0.0), *((level(), strike * gap * rng.random()) for _ in range(4)), (99 * strike, 0.0)], life),
        "cancellable": pr.Cancellable(
            side, strike, life, strike * gap * rng.uniform(0, 0.3), rng.choice([1, 1.2]), rng.choice([0, 0.05]) * gap
        ),
    }[kind]
