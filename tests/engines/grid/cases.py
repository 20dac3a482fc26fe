"""Random contracts and markets, and calls that go straight to the grid."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

import pricer as pr
from pricer.contracts import BarrierOption
from pricer.engines import grid
from pricer.intake.admit import admit
from pricer.results import Request
from tests.acceptance.draws import log_uniform
from tests.reference.terms import DATES_A_YEAR

BARRIERS = tuple(
    f"{way}-{knock} {side}" for way, knock, side in product(("up", "down"), ("out", "in"), ("call", "put"))
)
DOUBLES = tuple(f"double-{knock} {side}" for knock, side in product(("out", "in"), ("call", "put")))
KINDS = (*BARRIERS, "vanilla", "capped", "strangle", "power", "quadratic", "table", "cancellable", "step", "ripple")
ALL_KINDS = (*KINDS, *DOUBLES, "stairs", "vanilla")


def batch_of(contract, market):
    intake = admit(contract, market)
    for error in intake.errors.values():
        raise error
    return intake.batches[0][1]


def checked(contract, market):
    """The contract and market as an engine receives them."""
    return next(batch_of(contract, market).cases())[1:]


def solve(contract, market, *outputs, high=False):
    return grid.value(*checked(contract, market), Request(high, ("price", *outputs)))


def european(contract, market, high=False):
    return solve(held_to_expiry(contract), market, high=high).price


def held_to_expiry(contract):
    if isinstance(contract, pr.Cancellable):
        contract = pr.Vanilla(contract.option_type, contract.strike, contract.expiry)
    return replace(contract, exercise="european", exercise_start=0.0)


def edges(contract, market, times):
    return grid.boundary(*checked(contract, market), np.array(times, float), Request())


def relative(errors, contract, price):
    """The worst error as a share of the contract's scale, or of the price where that is larger."""
    return float(np.max(np.abs(errors) / np.maximum(np.maximum(np.abs(price), contract.scale), 1e-300)))


def draw(rng, kind, *, dividends=False, jumps=False, window=False, extreme=False):
    """A case with five live spots, from the desk range or from all that the input limits allow."""
    life, vol, rates = log_uniform(rng, 1 / 365, 10), log_uniform(rng, 0.05, 1), rng.uniform(-0.02, 0.15, 2)
    life, strike = life if rng.random() < 0.4 else rng.uniform(0.1, 3), 100.0
    if extreme:
        life = rng.choice([life, life, log_uniform(rng, 1e-8, 200), rng.uniform(10, 200)])
        least = 1.1e-6 / math.sqrt(life)  # any less, and the path counts as known
        vol = rng.choice([vol, vol, log_uniform(rng, least, 10), log_uniform(rng, max(least, 1e-3), 10)])
        rates = [rng.choice([rate, rate, 0.0, rng.uniform(-1, 1), log_uniform(rng, 1e-8, 1)]) for rate in rates]
        strike = rng.choice([strike, 1e-6, 1e6])
    width = min(max(vol * math.sqrt(life), rng.choice([0.0, 0.05])), 0.7)

    def level():
        return strike * math.exp(width * rng.normal())

    contract = _contract(rng, kind, strike, life, level, window, extreme)
    spots = np.array([strike, level(), level(), level(), level() ** 3 / strike**2])
    if kind in BARRIERS and not window:
        gaps = np.array([1e-3, *np.abs(np.log(spots[1:] / contract.barrier))])
        spots = contract.barrier * np.exp(-gaps if contract.is_up else gaps)
    if kind in DOUBLES and not window:
        spots = contract.lower * (contract.upper / contract.lower) ** np.array([1e-3, *rng.random(3), 0.99])
    terms = jump_terms(rng, extreme and rng.random() < 0.4) if jumps else {}
    if dividends:
        dates, largest = life * rng.random(rng.integers(1, 5)), 1.0 if extreme else 0.08
        terms["dividends"] = [(date, strike * log_uniform(rng, 1e-3, largest)) for date in dates]
    return contract, pr.Market(spots, rates[0], vol, rates[1], **terms)


def with_dates(rng, contract, market):
    """A random choice of the terms that depend on time. Dates lie on a lattice, so that events often coincide."""
    life = contract.expiry

    def dates(most):
        ticks = rng.choice([12, 12, 1000])
        return sorted({life * tick / ticks for tick in rng.integers(1, ticks + 1, rng.integers(1, most + 1)).tolist()})

    def schedule():
        steps = [name for name, count in DATES_A_YEAR.items() if count * life < 300]
        return str(rng.choice(steps)) if steps and rng.random() < 0.5 else dates(10)

    if not isinstance(contract, pr.Cancellable):
        styles = [{}, {"exercise": "european"}, {"exercise": schedule()}, {"exercise_start": dates(1)[0]}]
        contract = replace(contract, **styles[rng.choice(4, p=[0.35, 0.15, 0.35, 0.15])])
    if isinstance(contract, BarrierOption):
        if rng.random() < 0.55:
            contract = replace(contract, watch=schedule())
        if rng.random() < 0.25 and (end := dates(1)[0]) > contract.window_start:
            contract = replace(contract, window_end=end)
    if market.dividends:
        amounts = [cash for _, cash in market.dividends]
        if isinstance(contract, pr.Vanilla) and sum(amounts) < 0.3 * market.spot.min() and rng.random() < 0.5:
            market = replace(market, dividends=list(zip(dates(4), amounts, strict=False)), dividend_model="escrowed")
        else:
            mixed = [(cash * (rng.random() < 0.7), 0.1 * rng.random() * (rng.random() < 0.5)) for cash in amounts]
            market = replace(market, dividends=[(date, *pair) for date, pair in zip(dates(4), mixed, strict=False)])
    for name in ("rate", "div_yield", "vol"):
        if rng.random() < 0.3:
            market = replace(market, **{name: _curve(rng, getattr(market, name), dates(6), name == "vol")})
    return contract, market


def _curve(rng, level, times, is_vol):
    """Steep, and for a vol with some forwards of next to nothing."""
    spans = np.diff(times, prepend=0.0)
    if not is_vol:
        means = np.cumsum(spans * np.clip(level + rng.normal(0, 0.04, len(times)), -1, 1)) / times
        return pr.Curve(list(zip(times, means.clip(-1, 1), strict=True)))
    factors = np.exp(rng.normal(0, 0.4, len(times))) * rng.choice([1, 0.02, 0], len(times), p=[0.8, 0.05, 0.15])
    factors[rng.integers(len(times))] = 1.0
    means = np.cumsum(spans * np.minimum(level * factors, 9.9) ** 2) / times
    return pr.Curve(list(zip(times, np.sqrt(means), strict=True)))


def jump_terms(rng, extreme):
    if extreme:
        rate, mean = log_uniform(rng, 1e-3, 100), rng.uniform(-3, 3) * rng.choice([1, 0.1])
        deviation = rng.choice([0.0, log_uniform(rng, 1e-3, 2), log_uniform(rng, 0.1, 2)])
    else:
        rate, mean, deviation = log_uniform(rng, 0.05, 5), rng.normal(-0.1, 0.25), log_uniform(rng, 0.03, 0.5)
    return {"jump_rate": rate, "jump_mean": mean, "jump_vol": deviation}


def _contract(rng, kind, strike, life, level, window, extreme):
    side = rng.choice(["call", "put"])
    if kind in BARRIERS:
        barrier_type, side = kind.split()
        rebate, slope = strike * rng.choice([0, 0.1]) * rng.random(), 0.0
        if barrier_type.endswith("out"):
            slope = strike * rng.choice([0, 0, 0.1]) * rng.random() / life
            if rng.random() < 0.15:
                rebate = [(life * share, 0.1 * strike * rng.random()) for share in np.sort(rng.random(3))]
        return pr.Barrier(side, barrier_type, strike, level(), life, rebate, slope, window * rng.random() * life)
    if kind in DOUBLES:
        lower, upper = sorted((level() * 0.999, level() * 1.001))
        lower, upper = (lower**2 / upper, upper**2 / lower) if rng.random() < 0.7 else (lower, upper)
        rebate, opens = strike * rng.choice([0, 0.1]) * rng.random(), window * rng.random() * life
        return pr.DoubleBarrier(*kind.split()[::-1], strike, lower, upper, life, rebate, window_start=opens)
    edge, sign = level(), rng.choice([-1, 1])
    gap, power = abs(math.log(edge / strike)), rng.uniform(0.3, 3)
    if extreme:  # the coefficient has limits too
        power = rng.choice([power, -power, rng.uniform(-20, 20) if strike == 100 else rng.uniform(-7, 7)])
    corners = [(level(), strike * gap * rng.random()) for _ in range(4)]
    low, high = sorted((strike, edge))
    penalties = strike * gap * rng.uniform(0, 0.3), rng.choice([1, 1.2]), rng.choice([0, 0.05]) * gap
    return {
        "vanilla": pr.Vanilla(side, strike, life),
        "capped": pr.Capped(side, strike, strike * math.exp(2 * gap if side == "call" else -2 * gap), life),
        "strangle": pr.Strangle(strike, edge, life, rng.uniform(0.3, 2), rng.uniform(0.3, 2)),
        "power": pr.Power(sign * strike ** (1 - power), power, -sign * strike * rng.choice([1, 1, -1]), life),
        "quadratic": pr.Quadratic(strike, life),
        "table": pr.Payoff([(0.0, 0.0), *corners, (99 * strike, 0.0)], life),
        "stairs": pr.Payoff([(0, 0), (low, 0), (low, strike), (high, strike / 2), (high, 0), (2 * high, 0)], life),
        "cancellable": pr.Cancellable(side, strike, life, *penalties),
        "step": pr.Payoff(lambda spot: strike * (1.0 + (sign * (spot - edge) > 0)), life),
        "ripple": pr.Payoff(lambda spot: strike * (2 + np.cos(12 * spot / (spot + edge))), life),
    }[kind]
