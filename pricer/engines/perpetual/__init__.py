"""Contracts with no expiry. A perpetual's value is the limit of ever longer expiries, and may be infinite.

Read in this order: `majorant`, `game`, `search`. Jumps have their own module, `merton`.
"""

import math

import numpy as np

from pricer.contracts import Barrier, Contract, Payoff, Vanilla
from pricer.engines.perpetual import european, merton
from pricer.engines.perpetual.game import Game, Solution
from pricer.engines.perpetual.search import solve_function, solve_pieces
from pricer.engines.regions import Regions, live_range, name_edges
from pricer.errors import InputError
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import Boundaries, Request, Valuation

_ERROR = 1e-12  # of the scale: what ties between stopping and waiting can leave
_FUNCTION_BLUR = 1e-5  # in ln S: where a function is met smoothly, rounding leaves gaps this wide between stops


def value(contract: Contract, market: Market, request: Request) -> Valuation | None:
    if contract.expiry < math.inf:
        return None
    _refuse_unsupported(contract, market)
    with np.errstate(all="ignore"):
        if contract.exercise == "european":  # the European part, which no user can ask for as a contract
            return Valuation(european.price(contract, market))
        if market.jump_rate and isinstance(contract, Vanilla):
            return merton.value(contract, market)
        if isinstance(contract, Barrier) and not contract.knocks_out:
            price, delta, gamma = _knock_in(contract, market)
        else:
            price, delta, gamma = _solve(contract, market).value(market.spot)
    finite = np.where(np.isinf(price), np.nan, 1.0)  # an infinite price has no Greeks
    error = _ERROR * np.maximum(np.abs(price), contract.scale)
    return Valuation(price, delta * finite, gamma * finite, error=error * finite)


def boundary(contract: Contract, market: Market, times: Floats, request: Request) -> Boundaries | None:
    if contract.expiry < math.inf:
        return None
    _refuse_unsupported(contract, market)
    low, high = live_range(contract)
    with np.errstate(all="ignore"):
        if market.jump_rate and isinstance(contract, Vanilla):
            regions = merton.regions(contract, market)
        elif low < high:
            regions = _solve(contract, market).regions(0.0 if contract.pieces else _FUNCTION_BLUR)
        else:
            regions = Regions([], [])
    return name_edges(contract, market, [regions] * len(times))


def _refuse_unsupported(contract: Contract, market: Market) -> None:
    if market.jump_rate and not isinstance(contract, Vanilla):
        raise InputError("jump_rate", "must be 0 for a perpetual other than a plain call or put")
    if isinstance(contract, Barrier) and contract.window_start:
        raise InputError("window_start", "must be 0 for a perpetual")


def _solve(contract: Contract, market: Market) -> Solution:
    game, pieces = Game(contract, market), contract.pieces
    solution = solve_function(game) if pieces is None else solve_pieces(game, pieces)
    if game.powers.frequency and isinstance(contract, Payoff) and contract.intrinsic(solution.spots).min() < 0:
        raise InputError("payoff", "must not be negative for a perpetual when rate and yield are this far below zero")
    return solution


def _knock_in(contract: Barrier, market: Market) -> Floats:
    """The plain perpetual at the barrier, discounted from the hit, and the rebate on the paths that never hit."""
    spot, result = market.spot, np.zeros((3, len(market.spot)))
    result[0] = european.knock_in_rebate(contract, market)
    if not 0 < contract.barrier < math.inf:
        return result
    plain = Vanilla(contract.option_type, contract.strike, math.inf)
    at_hit = _solve(plain, market).value(np.array([contract.barrier]))[0, 0]
    discount, power = european.hit_discount(contract, market)
    result[0] += at_hit * discount if 0 < at_hit < math.inf else at_hit
    # Only at a zero rate does the rebate keep a finite worth: itself, less the same multiple of the discount.
    varying = (at_hit - (contract.rebate if market.rate == 0 else 0.0)) * discount
    result[1:] = power * varying / spot, power * (power - 1) * varying / spot / spot
    return result
