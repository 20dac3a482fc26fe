"""Solving one tile on finer and finer grids, until two in a row agree."""

import math
from typing import NamedTuple

import numpy as np

from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.layout import Plan
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.rollback import Problem
from pricer.market import Market
from pricer.types import Floats

STANDARD, HIGH, OUTSIDE_DESK_RANGE = 1e-6, 1e-7, 1e-5
RATIO = 1.6  # of one resolution to the one before
# The scheme's order lies between three and four. Taking it as two leaves a margin for errors that are not yet regular.
_ERROR_PER_CHANGE = 1 / (RATIO**2 - 1)
_FIRST_RESOLUTION = {False: 0.8, True: 1.3}  # by high accuracy
_AMPLE_WORK = 3e6  # nodes times steps: from here on, the tolerance outside the desk range will do
MAX_WORK = 4e7


class Solution(NamedTuple):
    """Today's value on the last two grids."""

    problem: Problem
    plans: list[Plan]
    resolution: float
    fine: Profile
    coarse: Profile
    tolerance: float
    scale: float

    def error(self, spots: Floats) -> Floats:
        return _ERROR_PER_CHANGE * np.abs(self.fine(spots) - self.coarse(spots))

    def is_accurate(self, spots: Floats) -> np.ndarray:
        return self.error(spots) <= self.tolerance * np.maximum(self.scale, np.abs(self.fine(spots)))


def solve_tile(claim: Claim, market: Market, tile: cone.Tile, high_accuracy: bool) -> Solution:
    """Refine until the whole tile is accurate, or until more work would be unreasonable."""
    problem = _pose(claim, market, tile)
    resolution, tolerance = _FIRST_RESOLUTION[high_accuracy], HIGH if high_accuracy else STANDARD
    coarse, plans, _ = solve_once(problem, resolution)
    while True:
        resolution *= RATIO
        fine, _, work = solve_once(problem, resolution, plans)
        if work > _AMPLE_WORK and not in_desk_range(claim, market):
            tolerance = OUTSIDE_DESK_RANGE / (1 if work * RATIO**2 > MAX_WORK else 3)
        solution = Solution(problem, plans, resolution, fine, coarse, tolerance, problem.scale)
        probes = coarse.knots[(coarse.knots >= math.exp(tile.low)) & (coarse.knots <= math.exp(tile.high))]
        if solution.is_accurate(probes).all() or work * RATIO**2 > MAX_WORK:
            return solution
        coarse = fine


def solve_once(
    problem: Problem, resolution: float, plans: list[Plan] | None = None
) -> tuple[Profile, list[Plan], float]:
    _, profile, plans, work = problem.solve(resolution, plans)
    assert profile is not None  # a live spot lies on the last mesh
    return profile, plans, work


def in_desk_range(claim: Claim, market: Market) -> bool:
    rates = (market.rate, market.div_yield)
    return (
        1 / 366 <= claim.contract.expiry <= 10 and 0.05 <= market.vol <= 1 and -0.02 <= min(rates) <= max(rates) <= 0.15
    )


def _pose(claim: Claim, market: Market, tile: cone.Tile) -> Problem:
    dates = cone.event_dates(claim, market)
    stages = cone.stages(claim, market, tile, dates)
    if claim.is_function:
        for _ in range(2):  # the growth that the first look finds widens the domain for the second
            claim = claim.explored(min(stage.domain[0] for stage in stages), max(stage.domain[1] for stage in stages))
            stages = cone.stages(claim, market, tile, dates)
    return Problem(claim, market, stages, tile.length, typical_amount(claim, stages[0].core, tile.length))


def typical_amount(claim: Claim, core: tuple[float, float], length: float) -> float:
    """The contract's scale or, if it has none, a small part of what it pays near the core."""
    if claim.contract.scale:
        return float(claim.contract.scale)
    spots = np.exp(np.linspace(core[0] - 4 * length, core[1] + 4 * length, 33))
    sizes = np.abs(claim.payoff(spots))
    rebate = float(claim.rebate(np.array([0.0, claim.contract.expiry])).max()) if claim.barrier else 0.0
    if claim.is_function:
        return 0.1 * float(np.abs(claim.payoff(np.append(spots[8:-8], claim.kinks))).max()) or float(sizes.max()) or 1.0
    return 0.1 * max(float(np.median(sizes)), rebate) or 1.0
