"""Restates a contract for the reference solvers from its fields alone, so that no payoff comes from the product."""

from dataclasses import replace

import numpy as np

import pricer as pr
from tests.reference import finite_differences
from tests.reference.problem import Problem

DATES_A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4}


def problem(contract, market, american=True):
    """All times are in years. With `american` false, the European part."""
    payoff, kinks, extras = _terms(contract)
    expiry = _time(contract.expiry)
    exercise = contract.exercise if american else "european"
    start = _time(contract.exercise_start)
    dates = set() if exercise in ("american", "european") else _dates(exercise, expiry, start, np.inf) | {expiry}
    dividends = {
        _time(date): (cash, sum(share)) for date, cash, *share in market.dividends if 0 < _time(date) <= expiry
    }
    div_yield = market.rate if market.future else market.div_yield
    return Problem(
        payoff, kinks, expiry, pillars(market.rate), pillars(market.vol), pillars(div_yield), dividends,
        market.dividend_model == "escrowed", (market.jump_rate, market.jump_mean, market.jump_vol),
        start if exercise == "american" else np.inf, frozenset(dates), **extras,
    )  # fmt: skip


def reference_price(contract, market, american=True, **resolution):
    return finite_differences.solve(problem(contract, market, american), np.atleast_1d(market.spot), **resolution)


def plain(c):
    """The vanilla on which a contract is built."""
    return pr.Vanilla(c.option_type, c.strike, c.expiry, exercise=c.exercise, exercise_start=c.exercise_start)


def shifted(market, name, change):
    """With a number or a whole curve moved in parallel."""
    level = getattr(market, name)
    if isinstance(level, pr.Curve):
        return replace(market, **{name: pr.Curve([(time, value + change) for time, value in pillars(level)])})
    return replace(market, **{name: level + change})


def after(contract, market, years):
    """The same dates and forwards, seen so much later."""

    def curve(name, power):
        terms, times = problem(contract, market), np.transpose(pillars(getattr(market, name)))[0]
        levels = ((terms.accrued(name, times) - terms.accrued(name, years)) / (times - years)) ** (1 / power)
        return pr.Curve(list(zip(times - years, levels, strict=True)))

    powers = {"rate": 1, "div_yield": 1, "vol": 2}
    curves = {name: curve(name, power) for name, power in powers.items() if isinstance(getattr(market, name), pr.Curve)}
    names = "expiry", "exercise_start", "window_start", "window_end"
    times = {name: time - years for name in names if (time := getattr(contract, name, None))}
    listed = {name: dates for name in ("exercise", "watch") if isinstance(dates := getattr(contract, name, ""), list)}
    times |= {name: [date - years for date in dates] for name, dates in listed.items()}
    dividends = [(date - years, *amounts) for date, *amounts in market.dividends]
    return replace(contract, **times), replace(market, dividends=dividends, **curves)


def _time(years):
    """Rounded, so that a date counted back from expiry meets the same date as typed."""
    return round(float(years), 12)


def _dates(dates, expiry, first, last):
    if isinstance(dates, str):
        dates = expiry - np.arange(expiry * DATES_A_YEAR[dates] - 1e-9) / DATES_A_YEAR[dates]
    return {date for date in map(_time, dates) if first <= date <= last}


def pillars(level):
    return [(_time(time), value) for time, value in level.pillars] if isinstance(level, pr.Curve) else [(1.0, level)]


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
        first, last = np.diff(amounts)[[0, -1]] / np.diff(spots)[[0, -1]]

        def lines(s):
            return (
                np.interp(s, spots, amounts) + first * np.minimum(s - spots[0], 0) + last * np.maximum(s - spots[-1], 0)
            )

        return lines, tuple(spots[1:-1]), {}
    return _call_or_put(c)


def _call_or_put(c):
    def paid(s):
        return np.maximum(s - c.strike if c.option_type == "call" else c.strike - s, 0.0)

    if isinstance(c, pr.Capped):
        limit = np.minimum if c.option_type == "call" else np.maximum
        return lambda s: paid(limit(s, c.cap)), (c.strike, c.cap), {}
    extras = _barrier(c) if isinstance(c, pr.Barrier | pr.DoubleBarrier) else {}
    if isinstance(c, pr.Cancellable):
        extras = {"cancellation": lambda s: c.penalty_multiple * paid(s) + c.penalty_shares * s + c.penalty}
    return paid, (c.strike,), extras


def _barrier(c):
    def rebate(left):
        return (c.rebate(left) if callable(c.rebate) else c.rebate) + c.rebate_slope * left

    side, knocks = c.barrier_type.split("-")
    if side == "double":
        terms = {"lower": c.lower, "upper": c.upper}
    else:
        terms = {"upper" if side == "up" else "lower": c.barrier}
    window = _time(c.window_start), _time(np.inf if c.window_end is None else c.window_end)
    if c.watch == "continuous":
        terms["window"] = window
    else:
        terms["watch_dates"] = frozenset(_dates(c.watch, _time(c.expiry), *window))
    return terms | {"knocks": knocks, "rebate": rebate}
