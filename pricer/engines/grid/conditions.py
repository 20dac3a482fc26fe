"""One stage as the kernels take it: the equation, its starting values, its obstacles and its boundary conditions."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.events import Events
from pricer.engines.grid.jumps import Jumps
from pricer.engines.grid.layout import Layout
from pricer.engines.grid.march import Equation, Limits, Result, march
from pricer.engines.grid.mesh import NUDGE
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.search import Function
from pricer.engines.grid.stage import Stage
from pricer.engines.powers import drift, growth
from pricer.numerics.types import Floats, Ints, Mask

NO_DIFFUSION = 1e-30
TIE = 1e-9  # of the scale: going on and stopping are then too close for their crossing to be a corner
_NO_NODES = np.zeros(0, np.int64)


class Leg(NamedTuple):
    """A value to carry through a stage. `scale` is a typical amount.

    A knock-in has two legs: the plain option, which no barrier `ends`, and the wait for it, in which nobody `may_stop`.
    """

    claim: Claim
    stage: Stage
    layout: Layout
    jumps: Jumps
    scale: float
    may_stop: bool = True
    ends: bool = True

    def solve(self, start: Function, plain: Result | None = None, recorded: Ints = _NO_NODES) -> tuple[Profile, Result]:
        """The value at the stage's start, from that at its end. A hit delivers the `plain` leg, or else the rebate."""
        claim, stage, layout = self.claim, self.stage, self.layout
        spots, first, last, (probes, sides) = layout.spots, layout.first, layout.last, self._probes()
        path = spots * np.exp(-stage.velocity * layout.times)[:, None] if stage.velocity else spots[None]
        given, places_edges = self._given(start, plain), self._is_american and not stage.velocity
        limits = Limits(*self._obstacles(path), layout.corners, first, last, *given, places_edges)
        events, cells = self._events(probes, sides, plain), np.log(spots[1:] / spots[:-1])
        result = march(cells, start(probes)[sides], self._equation(), limits, events, self.jumps, recorded)
        today = claim.holding(stage.periods[0].escrow_at(stage.start))
        return Profile.of(today, path[-1], layout.corners, result, slice(first, last + 1)), result

    @property
    def _is_american(self) -> bool:
        return self.may_stop and self.stage.american

    def _probes(self) -> tuple[Floats, Ints]:
        """The spots at which to sample a function, and those among them that see each node from below and from above.

        Only an anchor has two sides, and an end is seen from inside.
        """
        spots, anchors, first, last = self.layout.spots, self.layout.anchors, self.layout.first, self.layout.last
        probes = np.concatenate([spots, spots[anchors] * (1 - NUDGE)])
        probes[anchors] *= 1 + NUDGE
        probes[first], probes[last] = spots[first] * (1 + NUDGE / 2), spots[last] * (1 - NUDGE / 2)
        sides = np.arange(len(spots))[None].repeat(2, axis=0)
        sides[0, anchors] = np.arange(len(spots), len(probes))
        return probes, sides

    def _equation(self) -> Equation:
        stage, layout, market = self.stage, self.layout, self.stage.market
        by_jumps = drift(market) - (market.rate - market.div_yield - market.vol**2 / 2)
        rows = [
            (p.variance / 2 + NO_DIFFUSION, p.rate - p.div_yield - p.variance / 2 + by_jumps - stage.velocity, p.rate)
            for p in stage.periods[::-1]
        ]
        diffusion, drifts, rates = np.array(rows).T.copy()
        terms = (market.jump_rate, self.claim.power, self.scale, layout.order)
        return Equation(layout.times, layout.starts, diffusion, drifts, rates, *terms)

    def _events(self, probes: Floats, sides: Ints, plain: Result | None) -> Events:
        """Those within the stage. The ones at its end are part of the starting values."""
        claim, layout, periods = self.claim, self.layout, self.stage.periods[::-1]
        watches = np.array([self.ends and period.ends_with_watch for period in periods])
        exercises = np.array([self.may_stop and period.exercise for period in periods])
        if self.stage.american:
            exercises &= watches
        hit, delivered, payoff = np.zeros((2, 0), bool), np.zeros((0, 0)), np.zeros((1, 2, 0))
        if watches[1:].any():
            hit, dates = claim.is_hit(probes)[sides], np.array([[period.end] for period in periods])
            delivered = plain.going_on if plain else claim.rebate(dates).repeat(len(layout.spots), axis=1)
        if exercises[1:].any():
            escrows = [[period.escrow] for period in periods] if periods[0].escrow else [[0.0]]
            payoff = claim.payoff(probes + np.array(escrows)).take(sides, axis=1)
        elif hit.size:
            payoff = np.zeros((1, *sides.shape))
        return Events(
            layout.anchors, layout.first, layout.last, watches, exercises, hit, delivered, payoff, TIE * self.scale
        )

    def _obstacles(self, path: Floats) -> tuple[Floats, Floats]:
        claim, corners = self.claim, self.layout.corners
        if not self._is_american:
            return np.full((1, path.shape[1]), -np.inf), np.full((1, path.shape[1]), np.inf)
        escrow = self.stage.periods[-1].escrow
        floor = claim.payoff(path + escrow * np.exp(-self._accrued("rate")) if escrow else path)
        if claim.has_steps:  # at a step the holder takes the higher side
            steps = path[:, corners]
            floor[:, corners] = np.maximum(claim.payoff(steps * (1 - NUDGE)), claim.payoff(steps * (1 + NUDGE)))
        if claim.is_linear and (not claim.may_be_negative or floor.min() == 0):
            floor[floor == 0] = -np.inf  # nobody exercises for nothing; left in, this would only catch rounding
        return floor, claim.ceiling(path)

    def _given(self, start: Function, plain: Result | None) -> tuple[Floats, Mask]:
        """The values on the nodes that are not solved for, a row for each time, and which of those are not hit."""
        claim, stage, spots = self.claim, self.stage, self.layout.spots[self.layout.outer]
        if not (self.ends and stage.watched) or stage.velocity:
            return self._held(start, spots), np.ones(len(spots), bool)
        if plain:
            given = plain.record
        else:
            given = claim.rebate(stage.end - self.layout.times)[:, None].repeat(len(spots), axis=1)
            if stage.american:  # on the barrier itself one may still exercise
                on = (spots == claim.corridor[0]) | (spots == claim.corridor[1])
                given[:, on] = claim.clip(given[:, on], spots[on])
        if (is_far := ~claim.is_hit(spots)).any():
            given[:, is_far] = self._held(start, spots[is_far])
        return given, is_far

    def _held(self, start: Function, nodes: Floats) -> Floats:
        """A guess that is exact where the value is a line, or a power of the spot: that grows like its forward."""
        market, power, times = self.stage.market, self.claim.ruling_power, self.layout.times[:, None]
        interest, payout = self._accrued("rate"), self._accrued("div_yield")
        convexity = (growth(market, power) + market.rate) / power - (market.rate - market.div_yield)
        forwards = nodes * np.exp(interest - payout + (convexity - self.stage.velocity) * times)
        return np.exp(-interest) * start(forwards.ravel()).reshape(forwards.shape)

    def _accrued(self, rate: str) -> Floats:
        """The integral of the rate or the yield from each time to the stage's end, as a column."""
        times, rates = self.layout.times, list(map(attrgetter(rate), self.stage.periods[::-1]))
        if min(rates) == max(rates):
            return rates[0] * times[:, None]
        dates = times[self.layout.starts]
        return np.interp(times, dates, np.append(0.0, np.cumsum(rates * np.diff(dates))))[:, None]
