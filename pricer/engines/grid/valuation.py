"""Prices and Greeks at any number of spots, from the solutions of their ranges."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pricer.contracts import Contract
from pricer.curves import TermStructure
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.domain import spot_ranges
from pricer.engines.grid.life import Life
from pricer.engines.grid.obstacle import NOBODY
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.refinement import Solution, tolerance_of
from pricer.engines.grid.rollback import Problem
from pricer.engines.grid.stage import Stage
from pricer.engines.shapes import exercise_value
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import DELTA, ERROR, GAMMA, PRICE, RHO, ROWS, THETA, VEGA, YIELD_RHO, Request

_CACHED = 64
_BUMP = 2e-3  # of the change that moves the spot by one deviation
_BUMPED = {VEGA: "vol", RHO: "rate", YIELD_RHO: "div_yield"}
# Six bumps of a costlier grid would take far longer than its price. If the first grid is one, each is small and single.
_MOST_BUMPED_WORK, _SMALL_BUMP = 1e7, 0.02
_FAIR_TRIAL_WORK = 4e6  # about 30 ms
_PRICE_NOISE = 1e-13  # of the price or the scale
_BROAD_CELL = 3e-3  # of the length
_FAR_TAIL = 1e-150  # what the march adds against subnormal numbers stays far below this
_LEAST_ERROR = 0.5  # of the tolerance: an error that two grids share is not seen in their difference


@lru_cache(_CACHED)
def _case(contract: Contract, market: Market) -> tuple[Claim, Life]:
    return Claim.of(contract), Life(contract, market)


# The budget is part of the key, so that what a search can afford does not depend on the calls before it.
_first_solution = lru_cache(_CACHED)(Solution.first)


def value_rows(contract: Contract, market: Market, request: Request) -> Floats:
    """The `ROWS` of each spot. They are NaN where no grid was fine enough, as are outputs not asked for."""
    rows, terms = np.full((len(ROWS), len(market.spot)), np.nan), replace(market, spot=0.0)
    # A user's function may answer differently the next time, so nothing about it is kept.
    is_kept = contract.pieces is not None
    claim, life = _case(contract, terms) if is_kept else _case.__wrapped__(contract, terms)
    tolerance, spots = tolerance_of(contract, life, request.high_accuracy), market.spot - life.today.escrow
    first = _first_solution if is_kept else Solution.first
    for spot_range, pending in spot_ranges(claim, life, spots):
        solution: Solution | None = first(claim, life, spot_range, tolerance, request.budget)
        while solution is not None:
            is_fair = solution.coarser is not None and solution.work > _FAIR_TRIAL_WORK
            settled = solution.settles(spots[pending]) | (request.is_trial and (is_fair or not request.wants("error")))
            if (ready := pending[settled]).size:
                rows[:, ready] = _read(solution, replace(market, spot=market.spot[ready]), request)
            pending = pending[~settled]
            solution = solution.finer() if pending.size else None
    return rows


def _read(solution: Solution, market: Market, request: Request) -> Floats:
    problem, rows = solution.problem, np.full((len(ROWS), len(market.spot)), np.nan)
    spots = market.spot - problem.life.today.escrow
    rows[PRICE] = price = _price(problem, solution.profile, market.spot)
    size = np.maximum(np.abs(price), problem.scale)
    if request.wants("error"):
        rows[ERROR] = size * np.maximum(solution.relative_error(spots), _LEAST_ERROR * solution.tolerance)
    if request.wants("delta", "gamma", "theta"):
        rows[[DELTA, GAMMA, THETA]] = _spot_greeks(problem.stages[-1], solution.profile, spots, _PRICE_NOISE * size)
    for row, name in _BUMPED.items():
        if request.wants(ROWS[row]):
            rows[row] = _sensitivity(solution, market, name)
    if problem.life.today.exercise and not problem.claim.knocks_in:  # a Bermudan's date
        paid = exercise_value(problem.claim.contract, market.spot)
        taken = paid[0] > price
        for row, values in zip([PRICE, DELTA, GAMMA, THETA, *_BUMPED], [*paid, 0.0, 0.0, 0.0, 0.0], strict=True):
            rows[row] = np.where(taken, values, rows[row])
    return rows


def _price(problem: Problem, profile: Profile, spots: Floats) -> Floats:
    claim, life = problem.claim, problem.life
    price = _denoised(profile(spots - life.today.escrow), _FAR_TAIL)
    if life.periods[0].american and not claim.knocks_in:
        stopped = profile.stopped(spots - life.today.escrow)
        # Pushed out to infinity, a stopped spot's value is clipped to exactly what is paid there.
        price = claim.clip(np.where(stopped == NOBODY, price, -np.inf * stopped), spots)
    return price if claim.may_be_negative else np.maximum(price, 0.0)


def _spot_greeks(stage: Stage, profile: Profile, spots: Floats, noise: Floats) -> list[Floats]:
    """Delta, gamma and theta. Each is 0 where the `noise` in the values could explain it."""
    slope, bend, theta = profile.slopes(spots, stage.market, stage.periods[0].escrow_at(0.0))
    cells, spacing = profile.cells(spots), _BROAD_CELL * stage.length
    widths = np.log(profile.knots[cells + 1] / profile.knots[cells])
    bend_noise = noise / widths**2
    if (is_narrow := widths < spacing).any():
        # Rounding swamps gamma in the tiny cells around a corner, which may long have moved on.
        broad = profile.broad_bend(spots, spacing)
        fits = is_narrow & (np.abs(broad - bend) <= bend_noise)
        bend, bend_noise = np.where(fits, broad, bend), np.where(fits, noise / spacing**2, bend_noise)
    theta = _denoised(theta, noise * (1 + (stage.market.vol / widths) ** 2))
    return [_denoised(slope, noise / widths) / spots, _denoised(bend, bend_noise) / spots / spots, theta]


def _sensitivity(solution: Solution, market: Market, name: str) -> Floats:
    """A difference of prices on the very same nodes and steps, so that their errors cancel."""
    while solution.work > _MOST_BUMPED_WORK and solution.coarser:
        solution = solution.coarser
    problem, term = solution.problem, getattr(market, name)
    level, years, length = getattr(problem.life.market, name), problem.life.expiry, solution.spots.length
    if name == "vol":
        step = _BUMP * (min(level, 1 / math.sqrt(years)) or length / math.sqrt(years))
    else:
        step = math.copysign(_BUMP * min(length / years, 0.1), level)

    def bumped(change: float) -> Floats:
        return _price(*_solved_in(solution, replace(market, spot=0.0, **{name: term + change})), market.spot)

    # Rates change regime at zero, and vols and forward variances end there, so a bump never crosses it.
    central = abs(level) > abs(step)
    if isinstance(term, TermStructure) and name == "vol":
        central = min(term.levels) > step and (term + -step).forwards.min() > 0
    price = _price(problem, solution.profile, market.spot)
    if solution.work > _MOST_BUMPED_WORK:
        change = 2 * (bumped(_SMALL_BUMP * step) - price) / _SMALL_BUMP
    else:
        change = bumped(step) - bumped(-step) if central else 4 * bumped(step) - 3 * price - bumped(2 * step)
    return _denoised(change, _PRICE_NOISE * np.maximum(np.abs(price), problem.scale)) / (2 * step) + 0.0


@lru_cache(2 * len(_BUMPED))
def _solved_in(solution: Solution, market: Market) -> tuple[Problem, Profile]:
    """On the same grid. It is kept for those spots of the range that settle on a finer one."""
    problem = solution.problem
    life = Life(problem.claim.contract, market)
    changed = replace(problem, life=life, stages=[stage.within(life) for stage in problem.stages])
    return changed, changed.solve(solution.resolution, solution.plans)[0]


def _denoised(values: Floats, noise: Floats | float) -> Floats:
    return np.where(np.abs(values) <= noise, 0.0, values)
