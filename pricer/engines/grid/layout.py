"""The nodes and time steps of one stage, at a given resolution.

The constants describe resolution 1, where a typical price is good to about 1e-6 of its scale. They were tuned on
random contracts from the desk range, for the least work at that accuracy.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.mesh import place_nodes
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.types import Floats, Ints, Mask

NUDGE = 2e-12  # of a spot: steps across a corner, and no further
CELL = 0.1  # as a share of the local length
_CORE_WIDENING = 0.4
_CORNER_WIDENING = 1.5
_CORNER_LENGTH = 0.1  # of the distance that diffusion covers in the stage
_EDGE_LENGTH, _EDGE_WIDENING = 2e-3, 1.0
_SHORTEST = 1e-8
_LONGEST = 3.0
_SAME_SPOT = 1e-9

STEPS = 40
_FEWEST_STEPS = 8
_STEPS_PER_LENGTH = 14.0  # that the drift carries a front
_LONGEST_TRAVEL = 40.0  # lengths, after which a front has left the mesh
_STEPS_PER_EFOLD = 20.0  # of discounting or growth
_LONGEST_DECAY = 10.0  # e-folds, after which nothing is left to resolve
_STEPS_PER_JUMP = 5.0  # keeps the extrapolated jump integral stable
_MAX_STAGE_WORK = 1e8  # nodes times steps


class Mark(NamedTuple):
    """A corner of the value, or a former one that diffusion has since rounded off with this variance."""

    spot: float
    variance: float = 0.0


class Plan(NamedTuple):
    """A stage's grid at any resolution. The mesh runs through the `anchors`, of which `is_level` flags the contract's
    own corners, as finely as its `zones` ask. `steps` is the count of time steps at resolution 1."""

    anchors: Floats
    is_level: Mask
    zones: Floats
    steps: float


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


def plan_stage(claim: Claim, market: Market, stage: cone.Stage, length: float, marks: list[Mark]) -> Plan:
    low, high = _extent(claim, stage, length)
    levels = [] if stage.velocity else [level for level in claim.levels[::-1] if low <= level <= high]
    corners = _distinct(levels, [mark.spot for mark in marks if not mark.variance and low < mark.spot < high])
    anchors, own = _distinct(corners, [low, high]), set(levels)
    zones, steps = _zones(claim, market, stage, length, corners, marks), _steps(claim, market, stage, length)
    return Plan(np.array(anchors), np.array([anchor in own for anchor in anchors]), zones, steps)


def lay_out(plan: Plan, years: float, resolution: float, has_jumps: bool) -> Layout:
    spots, indices = place_nodes(plan.anchors, plan.zones, CELL / resolution, math.ceil(2 * resolution))
    first, last = 0, len(spots) - 1
    if has_jumps:
        # Given values just outside the mesh and a cell further out stand for all that a jump can land on.
        below = [spots[0] * (spots[0] / spots[1]), spots[0] * (1 - NUDGE)]
        above = [spots[-1] * (1 + NUDGE), spots[-1] * (spots[-1] / spots[-2])]
        spots, indices, first, last = np.concatenate([below, spots, above]), indices + 2, 2, last + 2
    corners = np.zeros(len(spots), bool)
    corners[indices] = plan.is_level
    count = math.ceil(resolution * plan.steps)
    if count * len(spots) > _MAX_STAGE_WORK:
        raise ConvergenceError("these inputs need a finer grid than the solver allows")
    return Layout(spots, years * _graded(count), indices[1:-1], corners, first, last, resolution)


@lru_cache(256)
def _graded(count: int) -> Floats:
    """Steps that grow from the stage's end, where the value has corners and a free boundary moves like √τ."""
    share = np.arange(count + 1) / count
    return 2 * share**2 / (1 + share)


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


def _zones(
    claim: Claim, market: Market, stage: cone.Stage, length: float, corners: list[float], marks: list[Mark]
) -> Floats:
    """Even cells where the spot is likely to be, and cells that shrink towards each corner."""
    years, push = stage.end - stage.begin, abs(cone.drift(market) - stage.velocity)
    zones = [(*stage.core, length, _CORE_WIDENING), (*stage.domain, _LONGEST / abs(claim.power), 0.0)]
    # Against a drift, the value leaves a barrier or an obstacle in a layer vol²/drift thick.
    sharp = min(market.vol * math.sqrt(years), length, 2 * market.vol**2 / push if push else math.inf)
    sharp = max(_CORNER_LENGTH * sharp, 1e-5 * length, _SHORTEST)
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
    return np.array(zones)


def _steps(claim: Claim, market: Market, stage: cone.Stage, length: float) -> float:
    years = stage.end - stage.begin
    # Errors made long before today have been smoothed away by then.
    steps = max(STEPS * (years / stage.end) ** (1 / 3), _FEWEST_STEPS)
    travel = abs(cone.drift(market) - stage.velocity) * years / length
    if market.jump_rate:
        travel = max(travel * math.exp(-market.jump_rate * years / 4), abs(cone.mean_drift(market)) * years / length)
    rates = [market.rate - cone.growth(market, power) for power in (*claim.powers, claim.order)]
    rates = [market.rate, market.div_yield, *([] if claim.linear else rates)]
    efolds = max(min(max(rates) * years, _LONGEST_DECAY), (max(-min(rates), 0.0) * years) ** 1.25)
    steps = math.hypot(steps, _STEPS_PER_LENGTH * min(travel, _LONGEST_TRAVEL), _STEPS_PER_EFOLD * efolds)
    return max(steps, _STEPS_PER_JUMP * market.jump_rate * years)
