"""Prices and Greeks at any number of spots, from the solutions of their tiles."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from pricer.contracts import Quadratic, Strangle, Vanilla
from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.obstacle import NOBODY
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.refinement import Solution, tolerance_of
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import DELTA, ERROR, GAMMA, PRICE, RHO, ROWS, THETA, VEGA, Request

_CACHED_TILES = 64
_INSTANT = 1e-14  # of the life
_BUMP = 2e-3  # of the change that moves the spot by one deviation
_ROUNDING = 1e-13  # of the price or the scale
_BROAD_CELL = 3e-3  # of the length
_TRACES = 1e-150  # what the march adds against subnormal numbers stays far below this
_LEAST_ERROR = 0.5  # of the tolerance: an error that two grids share is not seen in their difference

_first_solution = lru_cache(_CACHED_TILES)(Solution.first)


def value_rows(claim: Claim, market: Market, request: Request) -> Floats:
    """The `ROWS` of each spot. They are NaN where no grid was fine enough, as are outputs not asked for."""
    rows = np.full((len(ROWS), len(market.spot)), np.nan)
    # A dividend due today gets a stage of its own like any other, in which the holder may still exercise.
    instant = _INSTANT * claim.contract.expiry
    terms = replace(
        market, spot=0.0, dividends=tuple((date or instant, cash, share) for date, cash, share in market.dividends)
    )
    tolerance = tolerance_of(claim.contract, market, request.high_accuracy)
    # A user's function may answer differently the next time, so its solutions are not kept.
    first_solution = Solution.first if claim.is_function else _first_solution
    for tile, pending in cone.tiles(claim, market):
        solution: Solution | None = first_solution(claim, terms, tile, tolerance)
        while solution is not None:
            settled = solution.settles(market.spot[pending])
            if (ready := pending[settled]).size:
                rows[:, ready] = _read(solution, market.spot[ready], request)
            pending = pending[~settled]
            solution = solution.finer() if pending.size else None
    return rows


def _read(solution: Solution, spots: Floats, request: Request) -> Floats:
    problem, profile = solution.problem, solution.profile
    rows = np.full((len(ROWS), len(spots)), np.nan)
    rows[PRICE] = price = _price(problem.claim, profile, spots)
    size = np.maximum(np.abs(price), problem.scale)
    if request.wants("error"):
        rows[ERROR] = size * np.maximum(solution.relative_error(spots), _LEAST_ERROR * solution.tolerance)
    if request.wants("delta", "gamma", "theta"):
        slope, bend, theta = profile.slopes(spots, problem.market)
        cells = profile.cells(spots)
        widths = np.log(profile.knots[cells + 1] / profile.knots[cells])
        rows[DELTA] = _denoised(slope, _ROUNDING * size / widths) / spots
        noise, spacing = _ROUNDING * size / widths**2, _BROAD_CELL * problem.length
        if (is_narrow := widths < spacing).any():
            # Rounding swamps gamma in the tiny cells around a corner, which may long have moved on.
            broad = profile.broad_bend(spots, spacing)
            fits = is_narrow & (np.abs(broad - bend) <= noise)
            bend, noise = np.where(fits, broad, bend), np.where(fits, _ROUNDING * size / spacing**2, noise)
        rows[GAMMA] = _denoised(bend, noise) / spots / spots
        rows[THETA] = _denoised(theta, _ROUNDING * size * (1 + (problem.market.vol / widths) ** 2))
    for row, name in ((VEGA, "vol"), (RHO, "rate")):
        if request.wants(ROWS[row]):
            rows[row] = _sensitivity(solution, name, spots, price)
    if _is_convex(problem.claim.contract, problem.market):
        rows[GAMMA], rows[VEGA] = np.maximum(rows[GAMMA], 0.0), np.maximum(rows[VEGA], 0.0)
    return rows


def _price(claim: Claim, profile: Profile, spots: Floats) -> Floats:
    price = _denoised(profile(spots), _TRACES)
    if claim.american and not claim.knocks_in:
        stopped = profile.stopped(spots)
        # Pushed out to infinity, a stopped spot's value is clipped to exactly what is paid there.
        price = claim.clip(np.where(stopped == NOBODY, price, -np.inf * stopped), spots)
    return price if claim.may_be_negative else np.maximum(price, 0.0)


def _sensitivity(solution: Solution, name: str, spots: Floats, price: Floats) -> Floats:
    """A difference of prices on the very same nodes and steps, so that their errors cancel."""
    problem = solution.problem
    level, life = getattr(problem.market, name), problem.claim.contract.expiry
    if name == "vol":
        step = _BUMP * (min(level, 1 / math.sqrt(life)) or problem.length / math.sqrt(life))
    else:
        step = math.copysign(_BUMP * min(problem.length / life, 0.1), level)

    def bumped(change: float) -> Floats:
        changed = replace(problem, market=replace(problem.market, **{name: level + change}))
        profile = changed.solve(solution.resolution, solution.plans).profile
        assert profile is not None
        return _price(problem.claim, profile, spots)

    # Rates change regime at zero and vols end there, so a bump never crosses it.
    central = abs(level) > abs(step)
    change = bumped(step) - bumped(-step) if central else 4 * bumped(step) - 3 * price - bumped(2 * step)
    return _denoised(change, _ROUNDING * np.maximum(np.abs(price), problem.scale)) / (2 * step) + 0.0


def _denoised(values: Floats, noise: Floats | float) -> Floats:
    return np.where(np.abs(values) <= noise, 0.0, values)


def _is_convex(contract: Any, market: Market) -> bool:
    """Whether the value is known to be convex in the spot. A dividend that can take all of it bends a put back."""
    if market.dividends:
        return isinstance(contract, Vanilla) and contract.sign > 0
    return isinstance(contract, Vanilla | Strangle | Quadratic)
