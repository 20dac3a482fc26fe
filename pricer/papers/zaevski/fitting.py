"""The boundary in pieces, built back from expiry (§4.4, §5.3, §6.5.1, §7.5, §8.3.4, §13.4).

Fits are remembered, because a table or a set of Greeks asks for the same one many times.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from pricer.contracts import Cancellable, Capped
from pricer.numerics.first_hit.piecewise import Ending, Node
from pricer.papers.zaevski.pasting import best_start
from pricer.papers.zaevski.problem import Levels, Problem, Sides
from pricer.papers.zaevski.strategy import Route, Strategy

LEAST_DEVIATION = 1e-6  # of ln S over a piece; the slope at a shorter one's edge would be lost in rounding
_SWITCH_TOLERANCE = 1e-6  # relative. A price is flat in the time of the switch

LevelsAt = Callable[[float], Levels]


def fit(problem: Problem, pieces: int) -> Strategy:
    """The strategy of the fast price."""
    return fit_at(problem, problem.contract.expiry, pieces)


@lru_cache(maxsize=2048)
def fit_at(problem: Problem, expiry: float, pieces: int) -> Strategy:
    """The strategy of the fast price, were there `expiry` left."""
    return _build(problem, expiry, _switch(problem, pieces), pieces)


@lru_cache(maxsize=128)
def fit_densely(problem: Problem, steps: int, pieces: int) -> Strategy:
    """The strategy of the simulations and the grid: each of its nodes is today's level of a fit of its own."""
    expiry, switch = problem.contract.expiry, _switch(problem, pieces)
    return _build(problem, expiry, switch, steps, lambda time: fit_at(problem, time, pieces).levels)


@lru_cache(maxsize=128)
def _switch(problem: Problem, pieces: int) -> float:
    """The time left at which the plain boundary meets the cap (τ*), or the writer first cancels (τ₁); else infinity."""
    contract = problem.contract
    if not isinstance(contract, Capped | Cancellable):
        return math.inf
    side = int(contract.sign > 0)
    if (
        isinstance(contract, Capped)
        and contract.sign * problem.plain[side].first >= contract.sign * problem.late[side].first
    ):
        return 0.0

    def excess(root_of_time: float) -> float:
        plain = _build(problem, root_of_time**2, math.inf, pieces)
        if isinstance(contract, Capped):
            return contract.sign * (plain.levels[side] - problem.late[side].first)
        strike = np.array([contract.strike])
        return (plain.value(strike) - contract.cancellation(strike))[0]

    least, most = LEAST_DEVIATION / problem.market.vol, math.sqrt(contract.expiry)
    if not excess(most) > 0:
        return math.inf
    if excess(least) >= 0:
        return least**2
    return brentq(excess, least, most, xtol=_SWITCH_TOLERANCE * least, rtol=_SWITCH_TOLERANCE) ** 2


def _build(problem: Problem, expiry: float, switch: float, count: int, levels_at: LevelsAt | None = None) -> Strategy:
    """A strategy of `count` pieces with a node at the switch. The flat piece along a cap is not counted."""
    if not problem.waits:
        return Strategy(problem, ())
    builder, instant = _Builder(problem, levels_at), (LEAST_DEVIATION / problem.market.vol) ** 2
    if switch and expiry < switch + instant:
        return Strategy(problem, (builder.extend(problem.plain, expiry, count),))
    if isinstance(problem.contract, Capped):
        builder.extend(problem.plain, switch, count if switch else 0)
        return Strategy(problem, (builder.extend(problem.late, expiry, 1),))
    early = max(min(round(switch / expiry * count), count - 1), 1)  # (13.5)
    plain = builder.extend(problem.plain, switch, early)
    in_the_money = builder.extend(problem.late, expiry, max(count - early, 1))
    lower, upper = sides = problem.beyond_strike
    flat = problem.piece(sides, expiry - switch, (lower.first, upper.first), (lower.first, upper.first))
    return Strategy(problem, (in_the_money, (flat, *plain)))


class _Builder:
    """A route that grows back from expiry. Its nodes are searched for, unless `levels_at` gives them."""

    def __init__(self, problem: Problem, levels_at: LevelsAt | None) -> None:
        self.problem, self.levels_at = problem, levels_at
        self.route: Route = ()
        self.then: Ending | Node = problem.ending
        self.time_left = 0.0
        self.levels = problem.plain[0].first, problem.plain[1].first

    def extend(self, sides: Sides, time_left: float, count: int) -> Route:
        """Add `count` equal pieces. A plain side carries on from where it is; any other begins at its first level."""
        problem, begun = self.problem, self.time_left
        lower, upper = (self.levels[k] if sides[k] is problem.plain[k] else sides[k].first for k in range(2))
        self.levels = lower, upper
        for self.time_left in np.linspace(begun, time_left, count + 1)[1:].tolist():
            duration, end = (time_left - begun) / count, self.levels
            self.levels = self.levels_at(self.time_left) if self.levels_at else self._search(sides, duration, end)
            self.route = (problem.piece(sides, duration, self.levels, end), *self.route)
        return self.route

    def _search(self, sides: Sides, duration: float, end: Levels) -> Levels:
        if self.route:
            self.then = Node(self.problem.piece(sides, duration, end, end).strip, self.route[0], self.then)
        return best_start(self.problem, sides, duration, end, self.then)
