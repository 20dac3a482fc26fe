"""When each party stops: edges that are straight in ln S between nodes, and what follows from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pricer.engines import powers
from pricer.engines.regions import Regions, name_edges
from pricer.numerics.first_hit import piecewise
from pricer.numerics.first_hit.piecewise import Piece
from pricer.numerics.types import Floats, Mask
from pricer.papers.zaevski.problem import Levels, Problem
from pricer.results import Boundaries

_SAME_DATE = 1e-13  # of a sum of durations, as a share of the expiry

Route: TypeAlias = tuple[Piece, ...]
"""The pieces of one waiting region, from now to expiry."""


@dataclass(frozen=True)
class Strategy:
    """A route for each region in which both parties wait now.

    There is none for a power that is exercised at once. There are two once the writer cancels: the first in the money,
    and the second beyond the strike.
    """

    problem: Problem
    routes: tuple[Route, ...]

    @property
    def levels(self) -> Levels:
        """Where the edges of the first route are now."""
        strip = self.routes[0][0].strip
        return strip.lower_start, strip.upper_start

    def waiting(self, spots: Floats) -> Iterator[tuple[Route, Mask]]:
        """Each route that any spot starts on, with those spots."""
        starts = np.log(spots) / self.problem.market.vol
        for route in self.routes:
            if (rows := (route[0].strip.lower_start < starts) & (starts < route[0].strip.upper_start)).any():
                yield route, rows

    def _cancels(self, spots: Floats) -> Mask:
        """Where, among spots that start on no route, it is the writer who stops."""
        if len(self.routes) < 2:
            return np.zeros(len(spots), dtype=bool)
        starts = np.log(spots) / self.problem.market.vol
        return starts < self.levels[1] if self.problem.game.sign > 0 else starts > self.levels[0]

    def stopped(self, spots: Floats) -> Floats:
        """What is paid now at spots that start on no route."""
        contract, cancels = self.problem.contract, self._cancels(spots)
        values = contract.intrinsic(spots)
        return np.where(cancels, self.problem.game.cancellation(spots), values) if cancels.any() else values

    def stopped_slopes(self, spots: Floats) -> Floats:
        """The delta and the gamma of `stopped`."""
        problem, slopes = self.problem, np.empty((2, len(spots)))
        for row, (spot, cancels) in enumerate(zip(spots, self._cancels(spots), strict=True)):
            terms = powers.terms_at(problem.game.cancellation_pieces if cancels else problem.payoff, spot)
            slopes[:, row] = powers.total(terms, spot, 1), powers.total(terms, spot, 2)
        return slopes

    def value(self, spots: Floats) -> Floats:
        """The fast price (4.7, 6.38, 7.34, 8.21, 13.6): exact for this strategy, which is not quite the best."""
        values = self.stopped(spots)
        for route, rows in self.waiting(spots):
            values[rows] = piecewise.value(route, self.problem.ending, np.log(spots[rows]) / self.problem.market.vol)
        return values

    def boundaries(self, times_left: Floats) -> Boundaries:
        lower, upper = np.full((2, len(times_left)), math.inf)
        begins = self.problem.contract.expiry
        slack = _SAME_DATE * begins
        for strip, *_ in self.routes[0] if self.routes else ():
            rows, begins = times_left <= begins + slack, begins - strip.duration
            lower[rows], upper[rows] = strip.edges((times_left[rows] - begins) / strip.duration)
        levels = np.exp(self.problem.market.vol * np.array([lower, upper])).tolist()
        return name_edges(self.problem.contract, self.problem.market, list(map(self._regions, *levels)))

    def _regions(self, lower: float, upper: float) -> Regions:
        below, above = [(0.0, lower)] * (lower > 0), [(upper, math.inf)] * (upper < math.inf)
        if len(self.routes) < 2:
            return Regions(below + above, [])
        contract = self.problem.game
        if contract.sign > 0:
            return Regions(above, [(contract.strike, lower)] if below else [])
        return Regions(below, [(upper, contract.strike)] if above else [])
