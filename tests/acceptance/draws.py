"""Seeded draws from the desk range: a day to 10 years, vol from 5% to 100%, rate and yield from -2% to 15%."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

import pricer as pr
from tests.reference.terms import DATES_A_YEAR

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


def double_barrier(rng, option_type, barrier_type):
    """A corridor that mostly holds the strike, with live spots as near to its walls as 0.2% of its width."""
    expiry, market, deviation = desk(rng)
    lower = STRIKE * np.exp(deviation * rng.uniform(-2, 0.2))
    upper = max(lower, STRIKE * np.exp(-0.2 * deviation)) * np.exp(deviation * rng.uniform(0.4, 2))
    spots = lower * (upper / lower) ** np.array([0.002, 0.2, 0.5, 0.85, 0.998])
    rebate = rng.choice([0.0, rng.uniform(0, 20) * deviation])
    return pr.DoubleBarrier(option_type, barrier_type, STRIKE, lower, upper, expiry, rebate), replace(
        market, spot=spots
    )


def times_in(rng, contract, most):
    """A few times, in rising order, well inside the life."""
    return (np.sort(rng.uniform(0.05, 0.98, rng.integers(1, most + 1))) * contract.expiry).tolist()


def dates_in(rng, contract):
    """A list of times, or the shortest step that gives no more than 30."""
    steps = [word for word, count in DATES_A_YEAR.items() if 1 < count * contract.expiry <= 30]
    return steps[0] if steps and rng.random() < 0.5 else times_in(rng, contract, 6)


def with_a_spot_past_the_barrier(contract, market):
    level = contract.barrier if isinstance(contract, pr.Barrier) else contract.upper
    return replace(market, spot=np.append(market.spot, level**2 / market.spot[2]))


def with_window(rng, contract, market):
    """The barrier is watched later, so a spot may also start beyond it."""
    contract = replace(contract, window_start=contract.expiry * rng.uniform(0.05, 0.95))
    return contract, with_a_spot_past_the_barrier(contract, market)


def with_window_end(rng, contract, market):
    end = contract.window_start + (contract.expiry - contract.window_start) * rng.uniform(0.1, 0.95)
    return replace(contract, window_end=end), market


def with_watch_dates(rng, contract, market):
    return replace(contract, watch=dates_in(rng, contract)), with_a_spot_past_the_barrier(contract, market)


def european(rng, contract, market):
    return replace(contract, exercise="european"), market


def bermudan(rng, contract, market):
    return replace(contract, exercise=dates_in(rng, contract)), market


def locked_out(rng, contract, market):
    return replace(contract, exercise_start=contract.expiry * rng.uniform(0.05, 0.95)), market


def with_curves(rng, contract, market):
    """Each forward is drawn afresh, so curves are steep or inverted, and rates change sign."""

    def curve(draw, power=1):
        times = np.array([*times_in(rng, contract, 3), contract.expiry * rng.uniform(0.99, 1.5)])
        totals = np.cumsum(draw(len(times)) ** power * np.diff(times, prepend=0.0))
        return pr.Curve(list(zip(times.tolist(), ((totals / times) ** (1 / power)).tolist(), strict=True)))

    rates = partial(rng.uniform, -0.02, 0.15)
    curves = {
        "rate": curve(rates),
        "div_yield": curve(rates),
        "vol": curve(lambda count: np.clip(market.vol * rng.uniform(0.5, 1.5, count), 0.05, 1), power=2),
    }
    return contract, replace(market, **{name: curves[name] for name in rng.choice(list(curves), 3)})


def with_shares(rng, contract, market):
    """Proportional dividends, half of them with cash too."""
    dates = times_in(rng, contract, 3)
    dividends = [(date, rng.choice([0.0, rng.uniform(0.2, 3)]), rng.uniform(0.002, 0.05)) for date in dates]
    return contract, replace(market, dividends=dividends)


def escrowed(rng, contract, market):
    _, market = with_dividends(rng, contract, market)
    return contract, replace(market, dividend_model="escrowed")


def with_dividends(rng, contract, market):
    dates = times_in(rng, contract, 3)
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


def steps(rng):
    """A table with a step up or down at two of its spots."""
    contract, market = table(rng)
    pairs = list(contract.payoff)
    for index in (4, 2):
        pairs.insert(index + 1, (pairs[index][0], rng.uniform(0, 30)))
    return replace(contract, payoff=pairs), market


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
DOUBLE_BARRIERS = {
    f"{option_type} {barrier_type}": partial(double_barrier, option_type=option_type, barrier_type=barrier_type)
    for option_type, barrier_type in product(OPTION_TYPES, ("double-out", "double-in"))
}
EVERY_BARRIER = BARRIERS | DOUBLE_BARRIERS
EVERY_CONTRACT = BY_NAME | DOUBLE_BARRIERS | {"steps": steps}


def any_terms(rng, name, jumps=0.12):
    """A contract with a random choice of all the terms that it takes."""
    case = EVERY_CONTRACT[name](rng)
    choices = [{with_curves: 0.4}, {with_jumps: jumps}]  # of each, at most one is made
    if name != "cancellable":
        choices += [{european: 0.2, bermudan: 0.3, locked_out: 0.2}]
    if name in EVERY_BARRIER:
        choices += [{with_window: 0.25}, {with_window_end: 0.25}, {with_watch_dates: 0.4}]
    if name not in ("power", "quadratic"):
        choices += [{with_dividends: 0.2, with_shares: 0.2, escrowed: 0.3 * (name == "vanilla")}]
    for chances in choices:
        index = np.searchsorted(np.cumsum(list(chances.values())), rng.random())
        if index < len(chances):
            case = list(chances)[index](rng, *case)
    return case


def scale_of(contract, prices):
    """The strike, or the price where that is larger."""
    size = np.abs(np.transpose(contract.payoff)[1]).max() if isinstance(contract, pr.Payoff) else contract.scale
    return np.maximum(size, np.abs(prices))
