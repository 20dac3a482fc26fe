"""The value at one date, as a function of the spot."""

from typing import NamedTuple

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.interpolation import interpolate
from pricer.engines.grid.march import Trace
from pricer.engines.grid.obstacle import HOLDER, NOBODY
from pricer.types import Floats, Ints, Mask

_ALMOST = 0.99  # of a cell: a knot moved any nearer to the next one would magnify rounding


class Profile(NamedTuple):
    """Values at `knots`, smooth between `breaks`. Knots are the live nodes, except that the last of a stopping
    region has moved onto the free boundary. `speed` is ∂V/∂τ along the mesh, which moves at `velocity`."""

    knots: Floats
    values: Floats
    breaks: Mask
    stops: Ints
    speed: Floats
    velocity: float

    @classmethod
    def of(
        cls, claim: Claim, spots: Floats, corners: Mask, trace: Trace, row: int, live: slice, velocity: float
    ) -> "Profile":
        row %= len(trace.values)
        knots, values, stops = spots[live].copy(), trace.values[row, live].copy(), trace.stops[row, live].copy()
        offsets, speed = trace.offsets[row, live], trace.speed[live]
        breaks = corners[live].copy()
        breaks[1:-1] |= stops[:-2] != stops[2:]
        breaks[1:-1] |= stops[:-2] != stops[1:-1]
        breaks &= stops != NOBODY
        breaks[0] = breaks[-1] = True
        for i in offsets.nonzero()[0].tolist():
            knots[i] *= np.exp(_ALMOST * offsets[i]) if _is_cramped(knots, i, offsets[i]) else np.exp(offsets[i])
            values[i] = (claim.floor if stops[i] == HOLDER else claim.ceiling)(knots[i : i + 1])[0]
            speed[i] = 0.0
        return cls(knots, values, breaks, stops, speed, velocity)

    def __call__(self, spots: Floats) -> Floats:
        return interpolate(self.knots, self.values, self.breaks, self.cells(spots), spots)[0]

    def cells(self, spots: Floats) -> Ints:
        return self.knots[1:-1].searchsorted(spots, side="right")

    def stopped(self, spots: Floats) -> Ints:
        """Who stops at each spot."""
        cells = self.cells(spots)
        return np.where(self.stops[cells] == self.stops[cells + 1], self.stops[cells], NOBODY)

    def slopes(self, spots: Floats) -> tuple[Floats, Floats, Floats]:
        """S·delta, S²·gamma and theta."""
        cells = self.cells(spots)
        _, slope, bend = interpolate(self.knots, self.values, self.breaks, cells, spots)
        speed = interpolate(self.knots, self.speed, self.breaks, cells, spots)[0] + self.velocity * slope
        return slope, bend, np.where(self.stopped(spots) == NOBODY, -speed, 0.0)


def _is_cramped(knots: Floats, i: int, offset: float) -> bool:
    return offset / np.log(knots[i + 1 if offset > 0 else i - 1] / knots[i]) > _ALMOST
