"""Solving one range of spots on finer and finer grids, until two in a row agree."""

import math
from dataclasses import dataclass, field

import numpy as np

from pricer.contracts import Barrier, BarrierOption, Cancellable, Contract, Payoff, Vanilla
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.domain import SpotRange
from pricer.engines.grid.layout import Plan
from pricer.engines.grid.life import Life
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.rollback import WORK_LIMIT, Problem
from pricer.engines.grid.stage import Stage, stages_for
from pricer.errors import InputError
from pricer.numerics.types import Floats, Mask
from pricer.results import Budget

# Errors allowed, as shares of the contract's scale or of the price.
STANDARD, HIGH, OUTSIDE_DESK_RANGE = 1e-6, 1e-7, 1e-5
RATIO = 1.6  # of one resolution to the one before
MAX_WORK = 0.8 * WORK_LIMIT  # the work of the next grid is only known roughly
_MAX_UNUSUAL_WORK = 8e7  # outside the desk range, where a search for an implied vol tries several vols on its way
# From this much work on, each spot is judged by its own neighbourhood and not by the whole range.
_AMPLE_WORK = {STANDARD: 1e6, HIGH: 6e6}
_COSTLY_WORK = 3e7
_FIRST_RESOLUTION = {STANDARD: 0.8, HIGH: 1.3}
_MARGIN = 2.0  # on an estimate
# Two coarse grids can agree by chance, so more is asked of those below this work, where a finer one costs little.
_SLIGHT_WORK, _SLIGHT_WORK_MARGIN = {STANDARD: 1e5, HIGH: 2e6}, {STANDARD: 2.0, HIGH: 5.0}
_HARD_CASE_MARGIN = 1.5  # a case that needs ample work may converge more slowly still
_NEIGHBOURS = 8  # probes on each side of a spot: two grids can agree at one point by chance, but not along four cells
_NEAR_STRIKE = 0.01  # a barrier this close to the strike is a hard case


@dataclass(eq=False)
class Solution:
    """Today's value over a range of spots, on one grid.

    `errors` are relative, at `probes` on and between the knots of the `coarser` grid. `change` is the most by which the
    two grids differ within the range, and `worst` the largest error there.
    """

    problem: Problem
    spots: SpotRange
    tolerance: float
    plans: list[Plan]
    resolution: float
    work: float
    profile: Profile
    coarser: "Solution | None" = None
    probes: Floats = field(default_factory=lambda: np.empty(0))
    errors: Floats = field(default_factory=lambda: np.empty(0))
    change: float = math.nan
    worst: float = math.inf
    _finer: "Solution | None" = None

    @classmethod
    def first(
        cls, claim: Claim, life: Life, spots: SpotRange, tolerance: float, budget: Budget | None = None
    ) -> "Solution":
        problem, resolution = _pose(claim, life, spots, budget), _FIRST_RESOLUTION[tolerance]
        profile, plans, work = problem.solve(resolution)
        if any(plan.is_redrawn for plan in plans):
            profile, _, work = problem.solve(resolution, plans)
        return cls(problem, spots, tolerance, plans, resolution, work, profile)

    def finer(self) -> "Solution | None":
        """Solved once, and kept for the other spots of the range."""
        most = MAX_WORK if in_desk_range(self.problem.life) else _MAX_UNUSUAL_WORK
        if self._finer is None and (self.coarser is None or self.work * RATIO**2 <= most):
            self._finer = self._refined()
        return self._finer

    def _refined(self) -> "Solution":
        problem, resolution, knots = self.problem, self.resolution * RATIO, self.profile.knots
        profile, _, work = problem.solve(resolution, self.plans)
        probes = np.repeat(knots, 2)[:-1]
        probes[1::2] = (knots[:-1] + knots[1:]) / 2
        values = profile(probes)
        changes = np.abs(values - self.profile(probes)) / np.maximum(np.abs(values), problem.scale)
        low, high = probes.searchsorted([math.exp(self.spots.low), math.exp(self.spots.high)])
        change = float(changes[max(low - 1, 0) : high + 1].max())
        factor = _MARGIN * _error_per_change(self.change / change if change else math.nan, work)
        found = (profile, self, probes, factor * changes, change, factor * change)
        return Solution(problem, self.spots, self.tolerance, self.plans, resolution, work, *found)

    def relative_error(self, spots: Floats) -> Floats:
        """The range's worst if that is good enough, or else the worst near each spot."""
        if self.worst <= self.tolerance:
            return np.full(len(spots), self.worst)
        nearby = self.probes.searchsorted(spots)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
        return _HARD_CASE_MARGIN * self.errors.take(nearby, mode="clip").max(axis=1)

    def settles(self, spots: Floats) -> Mask:
        """Which spots need no finer grid. As a rule it is all or none, so that prices are smooth in the spot."""
        if self.coarser is None:
            return np.zeros(len(spots), bool)
        if self.work < _SLIGHT_WORK[self.tolerance]:
            return np.full(len(spots), _SLIGHT_WORK_MARGIN[self.tolerance] * self.worst <= self.tolerance)
        if self.worst <= self.tolerance or self.work < _AMPLE_WORK[self.tolerance]:
            return np.full(len(spots), self.worst <= self.tolerance)
        allowed = self.tolerance if in_desk_range(self.problem.life) else OUTSIDE_DESK_RANGE
        return self.relative_error(spots) <= allowed


def _error_per_change(shrinkage: float, work: float) -> float:
    """The error left in a grid, per unit of its change from the one before, given how much that change has shrunk.

    The scheme's order lies between three and four, and is taken as two. A change that shrinks more slowly
    shows first order, as when a stopping region has just closed. One that shrinks far faster was small by chance.
    A costly grid may claim the third order, if three grids in a row have shown more.
    """
    if work > _COSTLY_WORK and RATIO**3.3 < shrinkage < RATIO**6:
        return 1 / (RATIO**3 - 1)
    if shrinkage < RATIO**2.4:
        return 1 / (RATIO - 1)
    return (shrinkage / RATIO**6 if shrinkage > RATIO**6 else 1.0) / (RATIO**2 - 1)


def in_desk_range(life: Life) -> bool:
    """A curve is judged by its level to expiry. The margin is for the rounding of that average."""
    market, margin = life.market, 1e-9
    low, high = sorted((market.rate, market.div_yield))
    has_usual_rates = low >= -0.02 - margin and high <= 0.15 + margin
    return 1 / 366 <= life.expiry <= 10 and 0.05 - margin <= market.vol <= 1 + margin and has_usual_rates


def tolerance_of(contract: Contract, life: Life, high_accuracy: bool) -> float:
    """A contract that collocation usually takes is promised as much at standard accuracy as the others at high."""
    market, (period, *later) = life.market, life.periods
    if later or period.pays or not period.american or market.jump_rate or isinstance(contract, Payoff | Cancellable):
        is_simple = False
    elif isinstance(contract, Barrier):
        side = "down-out" if contract.sign > 0 else "up-out"
        is_clear = contract.sign * (contract.strike - contract.barrier) > _NEAR_STRIKE * contract.strike
        is_simple = contract.barrier_type == side and is_clear and period.watched
    else:
        has_two_boundaries = isinstance(contract, Vanilla) and max(market.rate, market.div_yield) < 0
        is_simple = not (has_two_boundaries or isinstance(contract, BarrierOption))
    return HIGH if high_accuracy or (is_simple and in_desk_range(life)) else STANDARD


def _span(stages: list[Stage]) -> tuple[float, float]:
    """The lowest and the highest log-spot that any mesh reaches."""
    ends = [end - stage.velocity * years for stage in stages for end in stage.domain for years in (0, stage.years)]
    return min(ends), max(ends)


def _pose(claim: Claim, life: Life, spots: SpotRange, budget: Budget | None) -> Problem:
    stages = stages_for(claim, life, spots)
    if claim.is_function:
        for _ in range(2):  # the growth that the first look finds widens the domain for the second
            claim = claim.explored(*_span(stages))
            stages = stages_for(claim, life, spots)
    lowest = (math.exp(stage.domain[0]) * (1 - stage.periods[-1].share) - stage.periods[-1].cash for stage in stages)
    if min(lowest) <= 0 and claim.is_infinite_at_zero:
        raise InputError("dividends", "can take the spot to zero, where this payoff is infinite")
    return Problem(claim, life, stages, claim.typical_amount(stages[0].core, spots.length), budget)
