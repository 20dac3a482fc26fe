"""The boundary in pieces, built back from expiry (§4.4, §6.5.1, §7.5, §8.3.4, §13.4).

The dissertation takes each node as the last spot at which no edge further out does better than stopping at once. That
is where an edge through the spot itself gives a value with the slope of the payoff, so one root replaces its nested
searches.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from pricer.contracts import Cancellable, Capped
from pricer.errors import ConvergenceError
from pricer.numerics.first_hit.piecewise import Ending, Node, Piece
from pricer.papers.zaevski.problem import Levels, Problem, Side, Sides
from pricer.papers.zaevski.strategy import Route, Strategy

LEAST_DEVIATION = 1e-6  # of ln S over a piece; a probe much finer than this would be lost in rounding

# In deviations of one piece.
_PROBE = 1e-4  # how far inside an edge its slope is taken. The difference is centred, so it errs by about the square
_TOLERANCE = 1e-7  # of a node; the noise of the probe is about 1e-9 over the gain from exercise

_ROUNDING = 1e-14  # of the terms of a payment: a smaller gain from waiting is noise
_MOST_STRIDES = 14  # which double, so that they reach thousands of deviations
_MOST_ROUNDS = 60
_SWITCH_TOLERANCE = 1e-6  # relative, in the root of the time. A price is flat in it to first order


def fit(problem: Problem, pieces: int) -> Strategy:
    """The strategy of the fast price."""
    return fit_at(problem, problem.contract.expiry, pieces)


@lru_cache(maxsize=4096)
def fit_at(problem: Problem, expiry: float, pieces: int) -> Strategy:
    """The strategy of the fast price, were there `expiry` left."""
    return _build(problem, expiry, _switch(problem, pieces), pieces)


@lru_cache(maxsize=128)
def fit_densely(problem: Problem, steps: int, pieces: int) -> Strategy:
    """The strategy of the simulations and the grid: each of its nodes is today's level of a fit of its own."""
    expiry = problem.contract.expiry
    return _build(problem, expiry, _switch(problem, pieces), steps, lambda time: fit_at(problem, time, pieces).levels)


def _build(
    problem: Problem, expiry: float, switch: float, count: int, levels_at: Callable[[float], Levels] | None = None
) -> Strategy:
    if not problem.waits:
        return Strategy(problem, ())
    if expiry < switch * (1 + 10 * _SWITCH_TOLERANCE) + (LEAST_DEVIATION / problem.market.vol) ** 2 and switch:
        early, late, switch = count, 0, expiry
    elif isinstance(problem.contract, Capped):
        early, late = count if switch else 0, 1
    else:
        early = max(min(round(switch / expiry * count), count - 1), 1)  # (13.5)
        late = max(count - early, 1)
    builder = _Builder(problem, levels_at)
    plain = builder.extend(problem.plain, 0.0, switch, early)
    if not late:
        return Strategy(problem, (plain,))
    routes = (builder.extend(problem.late, switch, expiry, late),)
    if sides := problem.beyond_strike:
        levels = sides[0].first, sides[1].first
        return Strategy(problem, (*routes, (problem.piece(sides, expiry - switch, levels, levels), *plain)))
    return Strategy(problem, routes)


@lru_cache(maxsize=128)
def _switch(problem: Problem, pieces: int) -> float:
    """The time left at which the plain boundary meets the cap (τ*), or the writer first cancels (τ₁); else infinity."""
    contract = problem.contract
    if not isinstance(contract, Capped | Cancellable):
        return math.inf

    def excess(root: float) -> float:
        plain = _build(problem, root * root, math.inf, pieces)
        if isinstance(contract, Capped):
            return contract.sign * (plain.levels[contract.sign > 0] - problem.position(contract.cap))
        return float(plain.value(np.array([contract.strike]))[0] - contract.cancellation(contract.strike))

    if isinstance(contract, Capped):
        first = problem.plain[contract.sign > 0].first
        if contract.sign * first >= contract.sign * problem.position(contract.cap):
            return 0.0
    least, most = LEAST_DEVIATION / problem.market.vol, math.sqrt(contract.expiry)
    if excess(most) <= 0:
        return math.inf
    return (least if excess(least) >= 0 else brentq(excess, least, most, xtol=1e-300, rtol=_SWITCH_TOLERANCE)) ** 2


class _Builder:
    """A route that grows back from expiry."""

    def __init__(self, problem: Problem, levels_at: Callable[[float], Levels] | None) -> None:
        self.problem, self.levels_at = problem, levels_at
        self.route: Route = ()
        self.then: Ending | Node = problem.ending

    def extend(self, sides: Sides, begin: float, end: float, count: int) -> Route:
        """Add equal pieces between two times left."""
        lower, upper = (side.first for side in sides)
        if self.route:  # the holder's edge carries on where the plain one left off
            strip = self.route[0].strip
            lower = strip.lower_start if sides[0] is self.problem.plain[0] else lower
            upper = strip.upper_start if sides[1] is self.problem.plain[1] else upper
        levels = lower, upper
        for time in np.linspace(begin, end, count + 1)[1:].tolist():
            duration = (end - begin) / count
            if self.levels_at:
                start = self.levels_at(time)
            else:
                start = self._best_start(sides, duration, levels)
            self.route, levels = (self.problem.piece(sides, duration, start, levels), *self.route), start
        return self.route

    def _best_start(self, sides: Sides, duration: float, end: Levels) -> Levels:
        """With two moving edges, each replies to the other until neither moves."""
        problem, deviation = self.problem, math.sqrt(duration)
        if self.route:
            self.then = Node(problem.piece(sides, duration, end, end).strip, self.route[0], self.then)
        moving = [index for index, side in enumerate(sides) if side.moves]
        start, strides = list(end), [deviation / (2 + len(self.route))] * 2
        for index in moving:  # edges that meet at expiry must part
            start[index] += (2 * index - 1) * 10 * _PROBE * deviation * (start[index] == sides[index].innermost)

        def gain(level: float, index: int) -> float:
            """What the party on a side gains by waiting, just inside an edge at `level`."""
            side, half = sides[index], (index - 0.5) * _PROBE * deviation
            trial = (start[0], level + half) if index else (level + half, start[1])
            waiting = problem.piece(sides, duration, trial, end).worth(np.array([level - half]), self.then)[0]
            paid = [coefficient * np.exp(exponent * (level - half)) for exponent, coefficient in side.pays.items()]
            return side.party * (waiting - sum(paid)) - _ROUNDING * sum(map(abs, paid))

        for turn in range(_MOST_ROUNDS * len(moving)):
            index = moving[turn % len(moving)]
            level = _indifference(
                lambda x, i=index: gain(x, i), sides[index], 2 * index - 1, start[index], strides[index], deviation
            )
            moved, start[index] = abs(level - start[index]), level
            strides[index] = max(moved / 20, _PROBE * deviation)
            if len(moving) == 1 or (turn and moved < 10 * _TOLERANCE * deviation):
                break
        else:
            if moving:
                raise ConvergenceError("the method's two boundaries did not settle; more pieces may help")
        return start[0], start[1]


def _indifference(
    gain: Callable[[float], float], side: Side, outward: int, here: float, stride: float, deviation: float
) -> float:
    """The root of `gain` that is met from `here`, going outward while waiting gains; or the limit that comes first."""
    innermost = side.innermost + outward * 10 * _PROBE * deviation
    if outward * (side.outermost - innermost) <= 0:
        return side.outermost
    low, high = sorted((innermost, side.outermost))
    here = min(max(here, low), high)
    gain = lru_cache(gain)
    waits = gain(here) > 0
    for _ in range(_MOST_STRIDES):
        there = min(max(here + (outward if waits else -outward) * stride, low), high)
        if there == here:
            return here
        if not math.isfinite(gain(there)):
            break
        if (gain(there) > 0) != waits:
            return brentq(gain, here, there, xtol=_TOLERANCE * deviation)
        here, stride = there, 3 * stride
    raise ConvergenceError("the method found no exercise boundary at one of its nodes; more pieces may help")
