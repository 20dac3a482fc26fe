"""Prices and Greeks at any number of spots, from the solutions of their tiles."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from pricer.contracts import Quadratic, Strangle, Vanilla
from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.obstacle import HOLDER, NOBODY
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.refinement import Solution, solve_once, solve_tile
from pricer.market import Market
from pricer.results import DELTA, ERROR, GAMMA, PRICE, RHO, ROWS, THETA, VEGA, Request
from pricer.types import Floats

_CACHED_TILES = 64
_INSTANT = 1e-14  # of the life
_BUMP = 2e-3  # of the change that moves the spot by one deviation
_ROUNDING = 1e-13  # of the price or the scale


def value_rows(claim: Claim, market: Market, request: Request) -> Floats:
    """The `ROWS` of each spot. The price is NaN where no grid was fine enough, as are outputs not asked for."""
    rows = np.full((len(ROWS), len(market.spot)), np.nan)
    # A dividend due today gets a stage of its own like any other, in which the holder may still exercise.
    instant = _INSTANT * claim.contract.expiry
    terms = replace(market, spot=0.0, dividends=tuple((date or instant, cash) for date, cash in market.dividends))
    # A user's function may answer differently the next time, so its solutions are not kept.
    solve = solve_tile if claim.is_function else _solve_tile_once
    for tile, indices in cone.tiles(claim, market):
        rows[:, indices] = _read(solve(claim, terms, tile, request.high_accuracy), market.spot[indices], request)
    return rows


_solve_tile_once = lru_cache(_CACHED_TILES)(solve_tile)


def _read(solution: Solution, spots: Floats, request: Request) -> Floats:
    claim, profile = solution.problem.claim, solution.fine
    rows = np.full((len(ROWS), len(spots)), np.nan)
    rows[PRICE] = price = _price(claim, profile, spots)
    size = np.maximum(np.abs(price), solution.scale)
    rows[ERROR] = np.maximum(solution.error(spots), 0.1 * solution.tolerance * size)
    if request.wants("delta", "gamma", "theta"):
        slope, bend, rows[THETA] = profile.slopes(spots, solution.problem.market)
        cells = profile.cells(spots)
        widths = np.log(profile.knots[cells + 1] / profile.knots[cells])
        rows[DELTA] = _denoised(slope, _ROUNDING * size / widths) / spots
        rows[GAMMA] = _denoised(bend, _ROUNDING * size / widths**2) / spots / spots
        rows[THETA] = _denoised(rows[THETA], 1e3 * _ROUNDING * size / claim.contract.expiry)
    for row, name in ((VEGA, "vol"), (RHO, "rate")):
        if request.wants(ROWS[row]):
            rows[row] = _sensitivity(solution, name, spots, price)
    if _is_convex(claim.contract, solution.problem.market):
        rows[[GAMMA, VEGA]] = np.maximum(rows[[GAMMA, VEGA]], 0.0)
    rows[:, ~solution.is_accurate(spots)] = np.nan
    return rows


def _price(claim: Claim, profile: Profile, spots: Floats) -> Floats:
    price = profile(spots)
    if claim.american and not claim.knocks_in:
        stopped = profile.stopped(spots)
        price = np.where(stopped == NOBODY, price, np.where(stopped == HOLDER, -np.inf, np.inf))
        price = claim.clip(price, spots)
    return price if claim.may_be_negative else np.maximum(price, 0.0)


def _sensitivity(solution: Solution, name: str, spots: Floats, price: Floats) -> Floats:
    """A difference of prices on the very same nodes and steps, so that their errors cancel."""
    problem = solution.problem
    level, life = getattr(problem.market, name), problem.claim.contract.expiry
    if name == "vol":
        step = _BUMP * (min(level, 1 / math.sqrt(life)) or problem.length / math.sqrt(life))
    else:
        step = math.copysign(_BUMP * min(max(problem.market.vol, 1e-4) / math.sqrt(life), 1 / life, 0.1), level)
        step = math.copysign(min(abs(step), _BUMP * problem.length / life), level)

    def bumped(change: float) -> Floats:
        changed = replace(problem, market=replace(problem.market, **{name: level + change}))
        return _price(problem.claim, solve_once(changed, solution.resolution, solution.plans)[0], spots)

    # Rates change regime at zero and vols end there, so a bump never crosses it.
    central = abs(level) > abs(step)
    change = bumped(step) - bumped(-step) if central else 4 * bumped(step) - 3 * price - bumped(2 * step)
    return _denoised(change, _ROUNDING * np.maximum(np.abs(price), solution.scale)) / (2 * step) + 0.0


def _denoised(values: Floats, noise: Floats) -> Floats:
    return np.where(np.abs(values) <= noise, 0.0, values)


def _is_convex(contract: Any, market: Market) -> bool:
    """Whether the value is known to be convex in the spot. A dividend that can take all of it bends a put back."""
    if market.dividends:
        return isinstance(contract, Vanilla) and contract.sign > 0
    return isinstance(contract, Vanilla | Strangle | Quadratic)
