"""The nodes and time steps of one stage, at a given resolution.

The constants describe resolution 1, where a typical price is good to about 1e-6 of its scale. They were tuned on
random contracts from the desk range, for the least work at that accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.mesh import place_nodes
from pricer.engines.grid.steps import graded, time_steps
from pricer.market import Market
from pricer.numerics.types import Floats, Ints, Mask

NUDGE = 2e-12  # of a spot: steps across a corner, and no further
CELL = 0.1  # as a share of the local length
_CORE_WIDENING = 0.4
_CORNER_WIDENING = 1.5
_CORNER_LENGTH = 0.1
_CLIFF_LENGTH = 0.01  # corner lengths
_LONG_TRACK = 4.0  # widths of the corner that travels it
_TRACK_LENGTH = 0.1  # of the track
_EDGE_LENGTH, _EDGE_WIDENING = 2e-3, 1.0
_PASTING_LENGTHS = 2.5  # corner lengths
_SHORTEST = 1e-8
_LONGEST = 3.0
_SAME_SPOT = 1e-9

_FARTHEST_LANDING = 15.0  # in the logarithm of the payoff, which must stay in range


class Mark(NamedTuple):
    """A corner of the value, or a former one that diffusion has since rounded off with this variance."""

    spot: float
    variance: float = 0.0


class Plan(NamedTuple):
    """A stage's grid at any resolution. The mesh runs through the `anchors`, of which `is_level` flags the contract's
    own corners, as finely as its `zones` ask. `steps` counts the time steps, of that `order`, at resolution 1."""

    anchors: Floats
    is_level: Mask
    zones: Floats
    steps: float
    order: int
    corner_length: float
    has_cliffs: bool = False

    def around(self, edges: Floats) -> "Plan":
        """With finer cells where a free boundary ends up. One that lingers makes the same error step after step, and
        that error changes so erratically with the mesh that two grids could agree by chance."""
        zones = [(x, x, _PASTING_LENGTHS * self.corner_length, _EDGE_WIDENING) for x in np.log(edges).tolist()]
        return self._replace(zones=np.concatenate([self.zones, zones])) if zones else self

    def over(self, cliffs: Floats) -> "Plan":
        """With far finer cells and first steps at the cliffs from which the stage starts."""
        finest = max(_CLIFF_LENGTH * self.corner_length, _SHORTEST)
        zones = [(x, x, finest, _CORNER_WIDENING) for x in np.log(cliffs).tolist()]
        return self._replace(zones=np.concatenate([self.zones, zones]), has_cliffs=True) if zones else self


class Layout(NamedTuple):
    """`spots` are the nodes at the stage's end, and `times` count back from there. The nodes between `first` and
    `last` are solved for. `anchors` index the nodes on any corner, and `corners` flags those on the contract's own."""

    spots: Floats
    times: Floats
    anchors: Ints
    corners: Mask
    first: int
    last: int
    resolution: float
    order: int

    def between(self, first: int, last: int, keeps_rest: bool) -> "Layout":
        """The layout in which only the nodes between these two are solved for."""
        if keeps_rest or (first, last) == (self.first, self.last):
            return self._replace(first=first, last=last)
        kept, anchors = slice(first, last + 1), self.anchors[(self.anchors > first) & (self.anchors < last)] - first
        return self._replace(spots=self.spots[kept], anchors=anchors, corners=self.corners[kept], last=last - first)


def plan_stage(claim: Claim, market: Market, stage: cone.Stage, length: float, marks: list[Mark]) -> Plan:
    low, high = _extent(claim, stage, length)
    levels = [] if stage.velocity else [level for level in claim.levels[::-1] if low <= level <= high]
    corners = _distinct(levels, [mark.spot for mark in marks if not mark.variance and low < mark.spot < high])
    anchors, own = _distinct(corners, [low, high]), set(levels)
    sharp = _corner_length(market, stage, length)
    zones, is_level = _zones(claim, market, stage, length, sharp, corners, marks), [spot in own for spot in anchors]
    return Plan(np.array(anchors), np.array(is_level), zones, *time_steps(claim, market, stage, length), sharp)


def lay_out(plan: Plan, years: float, resolution: float) -> Layout:
    spots, indices = place_nodes(plan.anchors, plan.zones, CELL / resolution, math.ceil(2 * resolution))
    corners = np.zeros(len(spots), bool)
    corners[indices] = plan.is_level
    times = years * graded(math.ceil(resolution * plan.steps), plan.has_cliffs)
    return Layout(spots, times, indices[1:-1], corners, 0, len(spots) - 1, resolution, plan.order)


def with_landing(layout: Layout, claim: Claim, market: Market) -> Layout:
    """With nodes outside both ends, whose given values stand for all that a jump can land on. A line needs two."""
    cell = CELL / layout.resolution / abs(claim.power)
    reach = 0.0 if claim.linear else abs(market.jump_mean) + (6 + abs(claim.power) * market.jump_vol) * market.jump_vol
    factors = np.exp(NUDGE + cell * np.arange(2 + int(min(reach, _FARTHEST_LANDING / abs(claim.power)) / cell)))
    spots, added = (
        np.concatenate([layout.spots[0] / factors[::-1], layout.spots, layout.spots[-1] * factors]),
        len(factors),
    )
    corners = np.zeros(len(spots), bool)
    corners[added:-added] = layout.corners
    return layout._replace(
        spots=spots, anchors=layout.anchors + added, corners=corners, first=added, last=layout.last + added
    )


def _extent(claim: Claim, stage: cone.Stage, length: float) -> tuple[float, float]:
    """The lowest and the highest node. A knock-out's mesh ends on a barrier that it would otherwise pass."""
    low, high = math.exp(stage.domain[0]), math.exp(stage.domain[1])
    if claim.is_watched(stage.begin) and not claim.knocks_in and not stage.velocity:
        level = claim.contract.barrier
        if claim.contract.is_up and 0 < level < high:
            return min(low, level * math.exp(-length)), level
        if not claim.contract.is_up and low < level < math.inf:
            return level, max(high, level * math.exp(length))
    return low, high


def _distinct(kept: list[float], others: list[float]) -> list[float]:
    """All in order. Of spots that almost coincide, the one listed first stays."""
    ranks = {spot: rank for rank, spot in reversed(list(enumerate(kept + others)))}
    found: list[float] = []
    for spot in sorted(ranks):
        if not found or spot > found[-1] * (1 + _SAME_SPOT):
            found.append(spot)
        elif ranks[spot] < ranks[found[-1]]:
            found[-1] = spot
    return found


def _corner_length(market: Market, stage: cone.Stage, length: float) -> float:
    """A share of the distance over which the value recovers from a barrier or an obstacle.

    That is as far as diffusion gets in the stage, before discounting or a jump ends the path, or against the drift.
    """
    years = 1 / (1 / (stage.end - stage.begin) + max(market.rate + market.jump_rate, 0.0) / 2)
    push = abs(cone.drift(market) - stage.velocity)
    layer = min(market.vol * math.sqrt(years), length, 2 * market.vol**2 / push if push else math.inf)
    return max(_CORNER_LENGTH * layer, 1e-5 * length, _SHORTEST)


def _zones(
    claim: Claim,
    market: Market,
    stage: cone.Stage,
    length: float,
    sharp: float,
    corners: list[float],
    marks: list[Mark],
) -> Floats:
    """Even cells where the spot is likely to be, and cells that shrink towards each corner."""
    zones = [(*stage.core, length, _CORE_WIDENING), (*stage.domain, _LONGEST / abs(claim.power), 0.0)]
    zones += [(x, x, length, _CORE_WIDENING) for x in stage.busy]
    zones += [(x, x, min(sharp, _EDGE_LENGTH), _EDGE_WIDENING) for x in stage.edges]
    logs = [-math.inf, *map(math.log, corners), math.inf]
    for before, x, after in zip(logs, logs[1:], logs[2:], strict=False):
        zones.append((x, x, min(sharp, (x - before) / CELL / 2, (after - x) / CELL / 2), _CORNER_WIDENING))
    for spot, variance in marks:
        if variance:
            zones.append((math.log(spot), math.log(spot), max(math.sqrt(variance), sharp), _CORNER_WIDENING))
    if market.jump_rate:
        spread = cone.deviation(market, stage.end)
        zones.append((stage.core[0] - spread, stage.core[1] + spread, max(spread, length), _CORE_WIDENING))
        landing = max(market.jump_vol, sharp / 10)
        zones += [(x - market.jump_mean, x - market.jump_mean, landing, _CORNER_WIDENING) for x in logs[1:-1]]
        zones += _tracks(market, stage, marks)
    return np.array(zones)


def _tracks(market: Market, stage: cone.Stage, marks: list[Mark]) -> list[tuple[float, float, float, float]]:
    """Zones along which the drift carries corners that have no time to round off. With jumps the mesh cannot follow."""
    years = stage.end - stage.begin
    travel, zones = cone.drift(market) * years, []
    for spot, variance in marks:
        width, x = math.sqrt(variance + market.vol**2 * years), math.log(spot)
        if abs(travel) > _LONG_TRACK * width:
            low, high = sorted((x, x - travel))
            zones.append((low, high, max(width, _TRACK_LENGTH * abs(travel)), _CORNER_WIDENING))
    return zones
