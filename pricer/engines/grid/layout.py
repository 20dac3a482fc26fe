"""The nodes and time steps of one stage, at a given resolution.

The constants describe resolution 1, where a typical price is good to about 1e-6 of its scale. They were tuned on
random contracts from the desk range, for the least work at that accuracy.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.domain import deviation
from pricer.engines.grid.mesh import LENGTH, NUDGE, place_nodes
from pricer.engines.grid.stage import Stage
from pricer.engines.grid.steps import graded, time_steps
from pricer.engines.powers import drift
from pricer.market import Market
from pricer.numerics.types import Floats, Ints, Mask

_CELL = 0.1  # as a share of the local length
_CORE_WIDENING = 0.4
_CORNER_WIDENING = 1.5
_CORNER_LENGTH = 0.1
_DISCONTINUITY_LENGTH = 0.01  # corner lengths
_LONG_TRACK = 4.0  # widths of the corner that travels it
_TRACK_LENGTH = 0.1  # of the track
_EDGE_LENGTH, _EDGE_WIDENING = 2e-3, 1.0
_PASTING_LENGTHS = 2.5  # corner lengths
_KINK_LENGTHS = 20.0  # corner lengths
_ECHOES = (0.03, 0.1)  # of the stage's length, after two and three jumps
_SHARPEST = 1e-5  # of the stage's length
_SHORTEST = 1e-8
_LONGEST = 3.0
_SAME_SPOT = 1e-9
_FARTHEST_LANDING = 15.0  # in the logarithm of the payoff, which must stay in range

Zone: TypeAlias = tuple[float, float, float, float]  # as `mesh` takes it


class Corner(NamedTuple):
    """A kink or a step of the value, or a former one that diffusion has since rounded off with this variance."""

    spot: float
    variance: float = 0.0


class Plan(NamedTuple):
    """A stage's grid at any resolution. The mesh runs through the `anchors`, of which `is_level` flags the contract's
    own corners, as finely as its `zones` ask. `steps` counts each period's, of that `order`, at resolution 1.
    A plan `is_redrawn` if its first solve met kinks that it was too coarse for."""

    anchors: Floats
    is_level: Mask
    zones: Floats
    steps: Floats
    order: int
    corner_length: float
    is_discontinuous: bool = False
    is_redrawn: bool = False

    @property
    def layer(self) -> float:
        """The distance over which the value recovers from a barrier or an obstacle."""
        return self.corner_length / _CORNER_LENGTH

    def around(self, edges: Floats, kinks: Floats) -> "Plan":
        """With finer cells where a free boundary ends up, and where exercise dates leave kinks. One that lingers makes
        the same error again and again, and that changes so erratically with the mesh that two grids could agree."""
        pasting = self._finer(edges, _PASTING_LENGTHS * self.corner_length, _EDGE_WIDENING)
        return pasting._finer(kinks, _KINK_LENGTHS * self.corner_length, _EDGE_WIDENING)._replace(
            is_redrawn=len(kinks) > 0
        )

    def over(self, discontinuities: Floats) -> "Plan":
        """With far finer cells and first steps at the discontinuities from which the stage starts."""
        finest = max(_DISCONTINUITY_LENGTH * self.corner_length, _SHORTEST)
        return self._finer(discontinuities, finest, _CORNER_WIDENING)._replace(
            is_discontinuous=len(discontinuities) > 0
        )

    def _finer(self, spots: Floats, length: float, widening: float) -> "Plan":
        zones = [(x, x, length, widening) for x in map(math.log, spots)]
        return self._replace(zones=np.concatenate([self.zones, zones])) if zones else self


class Layout(NamedTuple):
    """`spots` are the nodes at the stage's end. `times` count back from there, and each period starts from the one
    that `starts` indexes. The nodes between `first` and `last` are solved for. `anchors` index the nodes on any corner,
    and `corners` flags those on the contract's own."""

    spots: Floats
    times: Floats
    starts: Ints
    anchors: Ints
    corners: Mask
    first: int
    last: int
    resolution: float
    order: int

    def between(self, first: int, last: int, keeps_rest: bool) -> "Layout":
        """The layout in which only the nodes between these two are solved for."""
        if (first, last) == (self.first, self.last):
            return self
        anchors, kept = self.anchors[(self.anchors > first) & (self.anchors < last)], slice(first, last + 1)
        if keeps_rest:
            return self._replace(anchors=anchors, first=first, last=last)
        spots, corners = self.spots[kept], self.corners[kept]
        return self._replace(spots=spots, anchors=anchors - first, corners=corners, last=last - first)

    @property
    def outer(self) -> Ints:
        """The nodes that are not solved for."""
        return np.array([*range(self.first + 1), *range(self.last, len(self.spots))])


def plan_stage(claim: Claim, stage: Stage, corners: list[Corner]) -> Plan:
    low, high = _extent(claim, stage)
    levels = [] if stage.velocity else [level for level in claim.levels[::-1] if low <= level <= high]
    sharp = _distinct(levels, [spot for spot, variance in corners if not variance and low < spot < high])
    anchors, own, length = _distinct(sharp, [low, high]), set(levels), _corner_length(stage)
    tracks, is_level = _tracks(stage, corners), [spot in own for spot in anchors]
    zones = np.array(_zones(claim, stage, length, sharp, corners) + tracks)
    front = stage.length if stage.market.jump_rate else min([stage.length, *(zone[LENGTH] for zone in tracks)])
    return Plan(np.array(anchors), np.array(is_level), zones, *time_steps(claim, stage, front), length)


def nodes(plan: Plan, resolution: float) -> tuple[Floats, Ints]:
    """Their spots, and the indices of the anchors."""
    return place_nodes(plan.anchors, plan.zones, _CELL / resolution, math.ceil(2 * resolution))


def lay_out(plan: Plan, claim: Claim, stage: Stage, resolution: float) -> Layout:
    (spots, indices), added = nodes(plan, resolution), 0
    if stage.market.jump_rate:
        factors = np.exp(_landing(claim, stage.market, resolution))
        spots, added = np.concatenate([spots[0] / factors[::-1], spots, spots[-1] * factors]), len(factors)
    corners = np.zeros(len(spots), bool)
    corners[indices + added] = plan.is_level
    times, starts = [np.zeros(1)], [0]
    for period, steps in zip(stage.periods[::-1], plan.steps.tolist(), strict=True):
        shares = graded(steps, resolution, plan.is_discontinuous and len(starts) == 1)[1:]
        times.append(stage.end - period.end + period.years * shares)
        starts.append(starts[-1] + len(shares))
    ends = (added, len(spots) - 1 - added)
    anchors = indices[1:-1] + added
    return Layout(spots, np.concatenate(times), np.array(starts), anchors, corners, *ends, resolution, plan.order)


def _landing(claim: Claim, market: Market, resolution: float) -> Floats:
    """How far outside each end lie nodes whose given values stand for all that a jump can land on. A line needs two."""
    power = abs(claim.power)
    cell = _CELL / resolution / power
    reach = 0.0 if claim.is_linear else abs(market.jump_mean) + (6 + power * market.jump_vol) * market.jump_vol
    return NUDGE + cell * np.arange(2 + int(min(reach, _FARTHEST_LANDING / power) / cell))


def _extent(claim: Claim, stage: Stage) -> tuple[float, float]:
    """The lowest and the highest node. A knock-out's mesh ends on a watched barrier that it would otherwise pass."""
    low, high = math.exp(stage.domain[0]), math.exp(stage.domain[1])
    if not stage.watched or claim.knocks_in or stage.velocity:
        return low, high
    lower, upper = claim.corridor
    if 0 < upper < high:
        low, high = min(low, upper * math.exp(-stage.length)), upper
    if low < lower < math.inf:
        low, high = lower, max(high, min(lower * math.exp(stage.length), upper))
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


def _corner_length(stage: Stage) -> float:
    """A share of the distance over which the value recovers from a barrier or an obstacle.

    That is as far as diffusion gets between events, before discounting or a jump ends the path, or against the drift.
    """
    market, between_events = stage.market, min(period.years for period in stage.periods)
    years = 1 / (1 / between_events + max(market.rate + market.jump_rate, 0.0) / 2)
    push = abs(drift(market) - stage.velocity)
    layer = min(market.vol * math.sqrt(years), stage.length, 2 * market.vol**2 / push if push else math.inf)
    return max(_CORNER_LENGTH * layer, _SHARPEST * stage.length, _SHORTEST)


def _zones(claim: Claim, stage: Stage, corner_length: float, sharp: list[float], corners: list[Corner]) -> list[Zone]:
    """Even cells where the spot is likely to be, and cells that shrink towards each corner."""
    market, length = stage.market, stage.length
    zones = [(*stage.core, length, _CORE_WIDENING), (*stage.domain, _LONGEST / abs(claim.power), 0.0)]
    zones += [(x, x, length, _CORE_WIDENING) for x in stage.busy]
    zones += [(x, x, min(corner_length, _EDGE_LENGTH), _EDGE_WIDENING) for x in stage.edges]
    logs = [-math.inf, *map(math.log, sharp), math.inf]
    for before, x, after in zip(logs, logs[1:], logs[2:], strict=False):
        zones.append((x, x, min(corner_length, (x - before) / _CELL / 2, (after - x) / _CELL / 2), _CORNER_WIDENING))
    for spot, variance in corners:
        if variance:
            width = max(math.sqrt(variance), _SHARPEST * length, _SHORTEST)
            zones.append((math.log(spot), math.log(spot), width, _CORNER_WIDENING))
    if market.jump_rate:
        spread = deviation(market, stage.end - stage.today)
        zones.append((stage.core[0] - spread, stage.core[1] + spread, max(spread, length), _CORE_WIDENING))
        # A corner shows again at the spots that jump onto it, smoother by one derivative for each jump.
        for count, least in enumerate((corner_length / 10, *(share * length for share in _ECHOES)), 1):
            if (width := max(market.jump_vol * math.sqrt(count), least)) < length:
                echoes = (x - count * market.jump_mean for x in logs[1:-1])
                zones += [(x, x, width, _CORNER_WIDENING) for x in echoes]
    return zones


def _tracks(stage: Stage, corners: list[Corner]) -> list[Zone]:
    """Zones along which the drift carries corners that have no time to round off, where the mesh does not follow."""
    travel, zones = (drift(stage.market) - stage.velocity) * stage.years, []
    for spot, variance in corners:
        width, x = math.sqrt(variance + stage.market.vol**2 * stage.years), math.log(spot)
        if abs(travel) > _LONG_TRACK * width and (stage.market.jump_rate or width < stage.length / 2):
            low, high = sorted((x, x - travel))
            zones.append((low, high, max(width, _TRACK_LENGTH * abs(travel)), _CORNER_WIDENING))
    return zones
