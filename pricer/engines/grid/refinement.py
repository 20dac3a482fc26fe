"""Solving one tile on finer and finer grids, until two in a row agree."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricer.contracts import Barrier, Cancellable, Payoff, Vanilla
from pricer.engines.grid import cone, gain
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.layout import Plan
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.rollback import WORK_LIMIT, Problem
from pricer.errors import InputError
from pricer.market import Market
from pricer.numerics.types import Floats, Mask

# Errors allowed, as shares of the contract's scale or of the price.
STANDARD, HIGH, OUTSIDE_DESK_RANGE = 1e-6, 1e-7, 1e-5
RATIO = 1.6  # of one resolution to the one before
MAX_WORK = WORK_LIMIT / 2  # the work of the next grid is only known roughly
# From this much work on, each spot is judged by its own neighbourhood and not by the whole tile.
_AMPLE_WORK = {STANDARD: 1e6, HIGH: 6e6}
_FIRST_RESOLUTION = {STANDARD: 0.8, HIGH: 1.3}
_MARGIN = 2.0  # on an estimate
# Two coarse grids can agree by chance. High accuracy, which can spare the time, asks more of those below this work.
_SLIGHT_WORK, _SLIGHT_WORK_MARGIN = 2e6, 5.0
_HARD_CASE_MARGIN = 1.5  # a case that needs ample work may converge more slowly still
_NEIGHBOURS = 8  # probes on each side of a spot: two grids can agree at one point by chance, but not along four cells
_NEAR_STRIKE = 0.01  # a barrier this close to the strike is a hard case


@dataclass
class Solution:
    """Today's value over a tile, on one grid.

    `errors` are relative, at `probes` on and between the knots of the grid before. `change` is the most by which the
    two grids differ within the tile, and `worst` the largest error there.
    """

    problem: Problem
    tile: cone.Tile
    tolerance: float
    plans: list[Plan]
    resolution: float
    work: float
    profile: Profile
    probes: Floats
    errors: Floats
    change: float = math.nan
    worst: float = math.inf
    _finer: "Solution | None" = None

    @classmethod
    def first(cls, claim: Claim, market: Market, tile: cone.Tile, tolerance: float) -> "Solution":
        problem, resolution = _pose(claim, market, tile), _FIRST_RESOLUTION[tolerance]
        _, profile, plans, work = problem.solve(resolution)
        assert profile is not None  # a live spot lies on the last mesh
        return cls(problem, tile, tolerance, plans, resolution, work, profile, np.empty(0), np.empty(0))._refined()

    def finer(self) -> "Solution | None":
        """Solved once, and kept for the other spots of the tile."""
        if self._finer is None and self.work * RATIO**2 <= MAX_WORK:
            self._finer = self._refined()
        return self._finer

    def _refined(self) -> "Solution":
        problem, resolution, knots = self.problem, self.resolution * RATIO, self.profile.knots
        _, profile, _, work = problem.solve(resolution, self.plans)
        assert profile is not None
        probes = np.repeat(knots, 2)[:-1]
        probes[1::2] = (knots[:-1] + knots[1:]) / 2
        values = profile(probes)
        changes = np.abs(values - self.profile(probes)) / np.maximum(np.abs(values), problem.scale)
        low, high = probes.searchsorted([math.exp(self.tile.low), math.exp(self.tile.high)])
        change = float(changes[max(low - 1, 0) : high + 1].max())
        factor = _MARGIN * _error_per_change(self.change / change if change else math.nan)
        found = (profile, probes, factor * changes, change, factor * change)
        return Solution(problem, self.tile, self.tolerance, self.plans, resolution, work, *found)

    def relative_error(self, spots: Floats) -> Floats:
        """The tile's worst if that is good enough, or else the worst near each spot."""
        if self.worst <= self.tolerance:
            return np.full(len(spots), self.worst)
        nearby = self.probes.searchsorted(spots)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
        return _HARD_CASE_MARGIN * self.errors.take(nearby, mode="clip").max(axis=1)

    def settles(self, spots: Floats) -> Mask:
        """Which spots need no finer grid. As a rule it is all or none, so that prices are smooth in the spot."""
        if self.tolerance == HIGH and self.work < _SLIGHT_WORK:
            return np.full(len(spots), _SLIGHT_WORK_MARGIN * self.worst <= self.tolerance)
        if self.worst <= self.tolerance or self.work < _AMPLE_WORK[self.tolerance]:
            return np.full(len(spots), self.worst <= self.tolerance)
        is_usual = in_desk_range(self.problem.claim.contract, self.problem.market)
        return self.relative_error(spots) <= (self.tolerance if is_usual else OUTSIDE_DESK_RANGE)


def _error_per_change(shrinkage: float) -> float:
    """The error left in a grid, per unit of its change from the one before, given how much that change has shrunk.

    The scheme's order lies between three and four, and is taken as two. A change that shrinks more slowly
    shows first order, as when a stopping region has just closed. One that shrinks far faster was small by chance.
    """
    if shrinkage < RATIO**2.4:
        return 1 / (RATIO - 1)
    return (shrinkage / RATIO**6 if shrinkage > RATIO**6 else 1.0) / (RATIO**2 - 1)


def in_desk_range(contract: Any, market: Market) -> bool:
    low, high = sorted((market.rate, market.div_yield))
    return 1 / 366 <= contract.expiry <= 10 and 0.05 <= market.vol <= 1 and low >= -0.02 and high <= 0.15


def tolerance_of(contract: Any, market: Market, high_accuracy: bool) -> float:
    """A contract that collocation usually takes is promised as much at standard accuracy as the others at high."""
    if market.dividends or market.jump_rate or isinstance(contract, Payoff | Cancellable):
        is_simple = False
    elif isinstance(contract, Barrier):
        side = "down-out" if contract.sign > 0 else "up-out"
        is_clear = contract.sign * (contract.strike - contract.barrier) > _NEAR_STRIKE * contract.strike
        is_simple = contract.barrier_type == side and is_clear and not contract.window_start
    else:
        is_simple = not (isinstance(contract, Vanilla) and max(market.rate, market.div_yield) < 0)  # two boundaries
    return HIGH if high_accuracy or (is_simple and in_desk_range(contract, market)) else STANDARD


def _span(stages: list[cone.Stage]) -> tuple[float, float]:
    """The lowest and the highest log-spot that any mesh reaches."""
    ends = [
        end - stage.velocity * years
        for stage in stages
        for end in stage.domain
        for years in (0, stage.end - stage.begin)
    ]
    return min(ends), max(ends)


def _pose(claim: Claim, market: Market, tile: cone.Tile) -> Problem:
    dates = cone.event_dates(claim, market)
    stages = cone.stages(claim, market, tile, dates)
    if claim.is_function:
        for _ in range(2):  # the growth that the first look finds widens the domain for the second
            claim = claim.explored(*_span(stages))
            stages = cone.stages(claim, market, tile, dates)
    cash = {date: cash for date, cash, _ in market.dividends}
    if any(math.exp(stage.domain[0]) <= cash.get(stage.end, -1.0) for stage in stages) and claim.is_infinite_at_zero:
        raise InputError("dividends", "can take the spot to zero, where this payoff is infinite")
    if claim.american and any(stage.velocity for stage in stages):
        # Stopping begins about where the gain from waiting changes sign, and only a mesh at rest can time that.
        claim = replace(claim, turns=gain.turning_points(claim, market, *_span(stages)))
        stages = cone.stages(claim, market, tile, dates)
    return Problem(claim, market, stages, tile.length, claim.typical_amount(stages[0].core, tile.length))
