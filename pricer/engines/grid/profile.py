"""The value at one date, as a function of the spot."""

from dataclasses import dataclass

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.interpolation import interpolate, place_knots
from pricer.engines.grid.march import Result
from pricer.engines.grid.obstacle import HOLDER, NOBODY
from pricer.engines.powers import drift
from pricer.market import Market
from pricer.numerics.types import Floats, Ints, Mask

_RIPPLED = np.array([1, 2, 3, 5, 6, 8, 10])  # counted from an edge; the knots that remain close up gradually


@dataclass(slots=True, eq=False)
class Profile:
    """Values at `knots`, smooth between `breaks`. Knots are the live nodes, except that the last of a stopping
    region has moved onto the free boundary: those are the `edges`. `source` is the jump integral. Beyond the knots,
    the value is a line in S^power."""

    knots: Floats
    values: Floats
    breaks: Mask
    stops: Ints
    source: Floats
    edges: Floats
    power: float

    @classmethod
    def of(cls, claim: Claim, spots: Floats, corners: Mask, result: Result, live: slice) -> "Profile":
        values, stops = result.values[live].copy(), result.stops[live]
        knots, breaks, moved = place_knots(spots[live], corners[live], stops, result.offsets[live])
        for i in moved.tolist():
            values[i] = (claim.payoff if stops[i] == HOLDER else claim.ceiling)(knots[i])
        return cls(knots, values, breaks, stops, result.source[live], knots[moved], claim.ruling_power)

    def __call__(self, spots: Floats) -> Floats:
        if self.power != 1:
            spots = np.where(spots > self.knots[-1], self._along(-1, -2, spots), spots)
            spots = np.where(spots < self.knots[0], self._along(0, 1, spots), spots)
        return interpolate(self.knots, self.values, self.breaks, spots)[0]

    def _along(self, end: int, inner: int, spots: Floats) -> Floats:
        """Where an end cell's line reaches the value that a line in S^power has at `spots`."""
        end_spot, inner_spot, power = self.knots[end], self.knots[inner], self.power
        return end_spot + (inner_spot - end_spot) * ((spots / end_spot) ** power - 1) / (
            (inner_spot / end_spot) ** power - 1
        )

    def cells(self, spots: Floats) -> Ints:
        return self.knots[1:-1].searchsorted(spots, side="right")

    def stopped(self, spots: Floats) -> Ints:
        """Who stops at each spot."""
        cells = self.cells(spots)
        return np.where(self.stops[cells] == self.stops[cells + 1], self.stops[cells], NOBODY)

    def slopes(self, spots: Floats, market: Market, escrow: float) -> tuple[Floats, Floats, Floats]:
        """S·delta, S²·gamma, and theta from the pricing equation. An `escrow` grows out of the spot."""
        kept = self._steady_knots()
        value, slope, bend = interpolate(self.knots[kept], self.values[kept], self.breaks[kept], spots)
        diffusion = market.vol**2 / 2
        carry = drift(market) + diffusion + market.rate * escrow / spots
        theta = (market.rate + market.jump_rate) * value - carry * slope - diffusion * bend
        theta -= interpolate(self.knots, self.source, self.breaks, spots)[0]
        return slope, bend, np.where(self.stopped(spots) == NOBODY, theta, 0.0)

    def broad_bend(self, spots: Floats, spacing: float) -> Floats:
        """S²·gamma from knots that lie about `spacing` apart in ln S, or further."""
        kept = self.breaks | (np.diff(np.log(self.knots) // spacing, prepend=np.inf) != 0)
        return interpolate(self.knots[kept], self.values[kept], self.breaks[kept], spots)[2]

    def _steady_knots(self) -> Mask:
        """A free boundary leaves a ripple on the nodes that it has just passed, which gamma would magnify."""
        kept = np.ones(len(self.knots), bool)
        for edge in self.knots.searchsorted(self.edges).tolist():
            way = 1 if self.stops[edge + 1] == NOBODY else -1
            if not self.breaks[edge + way :: way][: 2 * _RIPPLED[-1]].any():
                kept[edge + way * _RIPPLED] = False
        return kept
