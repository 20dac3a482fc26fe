"""One stage as the kernels take it: starting values, obstacles, and the values that are given at the mesh's ends."""

from typing import NamedTuple

import numpy as np

from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.jumps import jump_matrices
from pricer.engines.grid.layout import NUDGE, Layout
from pricer.engines.grid.march import Equation, Limits, march
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.search import Curve
from pricer.market import Market
from pricer.numerics.jit import kernel
from pricer.numerics.types import Floats, Ints

NO_DIFFUSION = 1e-30


class Leg(NamedTuple):
    """A value to carry through a stage. It is not `stoppable` if it is a knock-in that still waits for its hit."""

    claim: Claim
    market: Market
    stage: cone.Stage
    layout: Layout
    stoppable: bool

    def solve(
        self, start: Curve, scale: float, delivered: Floats | None = None, recorded: range = range(0)
    ) -> tuple[Profile, Floats]:
        """The value at the stage's beginning, and its history at the `recorded` nodes.

        `start` is the value of going on at the stage's end. `delivered` is the history of what a knock-in's hit
        delivers, at the nodes that are on or past the barrier.
        """
        claim, market, stage, layout, _ = self
        spots, first, last = layout.spots, layout.first, layout.last
        path = spots * np.exp(-stage.velocity * layout.times)[:, None] if stage.velocity else spots[None]
        probes, cells = _probe(spots, layout.anchors, first, last)
        values = _blend(self._clip(start(probes), probes), layout.anchors, first, last, cells)
        limits = Limits(*self._obstacles(path), layout.corners, first, last, self._given(start, delivered))
        diffusion, decay = market.vol**2 / 2 + NO_DIFFUSION, market.rate + market.jump_rate
        equation = Equation(diffusion, cone.drift(market) - stage.velocity, decay, claim.power, scale, layout.order)
        trace = march(
            cells, layout.times, values, equation, limits, jump_matrices(layout, market, claim.power), recorded
        )
        return Profile.of(claim, path[-1], layout.corners, trace, slice(first, last + 1)), trace.record

    def _clip(self, values: Floats, spots: Floats) -> Floats:
        return self.claim.clip(values, spots) if self.stoppable else values

    def _obstacles(self, path: Floats) -> tuple[Floats, Floats]:
        claim, corners = self.claim, self.layout.corners
        if not (self.stoppable and claim.american):
            return np.full(path.shape, -np.inf), np.full(path.shape, np.inf)
        floor = claim.payoff(path)
        if claim.is_function:  # at a step the holder takes the higher side
            steps = path[:, corners]
            floor[:, corners] = np.maximum(claim.payoff(steps * (1 - NUDGE)), claim.payoff(steps * (1 + NUDGE)))
        if claim.linear and (not claim.may_be_negative or floor.min() == 0):
            floor[floor == 0] = -np.inf  # nobody exercises for nothing; left in, this would only catch rounding
        return floor, claim.ceiling(path)

    def _given(self, start: Curve, delivered: Floats | None) -> Floats:
        """The values outside the solved nodes, a row for each time."""
        claim, _, stage, layout, _ = self
        spots, times, first, last = layout.spots, layout.times, layout.first, layout.last
        below, above = slice(first + 1), slice(last, None)
        if not claim.is_watched(stage.begin) or stage.velocity or (claim.knocks_in and self.stoppable):
            return self._far(start, np.concatenate([spots[below], spots[above]]))
        near, far = (above, below) if claim.contract.is_up else (below, above)
        if not claim.is_hit(spots[last if claim.contract.is_up else first]):
            hit = self._far(start, spots[near])
        elif delivered is not None:
            hit = delivered
        else:
            rebates, on = claim.rebate(claim.contract.expiry - stage.end + times)[:, None], claim.contract.barrier
            hit = np.where(
                spots[near] == on, claim.clip(rebates, np.array(on)), rebates
            )  # there one may still exercise
        sides = [self._far(start, spots[far]), hit]
        return np.concatenate(sides if claim.contract.is_up else sides[::-1], axis=1)

    def _far(self, start: Curve, nodes: Floats) -> Floats:
        """A guess that is exact where the value is a line, or a power of the spot: that grows like its forward."""
        market, power = self.market, self.claim.ruling_power
        times, velocity = self.layout.times[:, None], self.stage.velocity
        spots = nodes * np.exp(-velocity * times) if velocity else nodes
        forwards = spots * np.exp(cone.growth(market, power) / power * times)
        waiting = self._clip(start(forwards.ravel()).reshape(forwards.shape), forwards)
        return self._clip(np.exp(-market.rate * times) * waiting, spots)


@kernel
def _probe(spots: Floats, anchors: Ints, first: int, last: int) -> tuple[Floats, Floats]:
    """The spots at which `_blend` needs a curve, and the widths of the cells.

    They are the nodes, then the anchors again: an anchor is seen from both sides, and an end from inside.
    """
    probes, cells = np.empty(len(spots) + len(anchors)), np.empty(len(spots) - 1)
    for i in range(len(spots)):
        probes[i] = spots[i]
    for i in range(len(cells)):
        cells[i] = np.log(spots[i + 1] / spots[i])
    for k, i in enumerate(anchors):
        probes[i], probes[len(spots) + k] = spots[i] * (1 + NUDGE), spots[i] * (1 - NUDGE)
    probes[first], probes[last] = spots[first] * (1 + NUDGE / 2), spots[last] * (1 - NUDGE / 2)
    return probes, cells


@kernel
def _blend(probed: Floats, anchors: Ints, first: int, last: int, cells: Floats) -> Floats:
    """Node values that stand for a curve to high order, although it has corners on the anchors.

    A step takes the mean over the node's share of both cells, and a kink the Euler-Maclaurin term for its change of
    slope.
    """
    values = probed[: len(cells) + 1]
    for k, i in enumerate(anchors):
        if first < i < last:
            below, above, down, up = probed[len(values) + k], values[i], cells[i - 1], cells[i]
            bend = (values[i + 1] - above) * down - (below - values[i - 1]) * up
            values[i] = (below * down + above * up + bend / 6) / (down + up)
    return values
