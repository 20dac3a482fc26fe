"""European values, put together from claims."""

import math
from typing import Any

import numpy as np

from pricer.contracts import Barrier
from pricer.engines.european import window
from pricer.engines.european.claims import claim, paid_at_hit, reflected
from pricer.market import Market
from pricer.numerics.piecewise import Piece, RebateCurve
from pricer.numerics.types import Floats

_LEAST_TIME = 1e-24  # years: stands in for zero, when a window opens at expiry


def has_formula(contract: Any, market: Market) -> bool:
    """Whether the market and the barrier's terms leave a closed form, given a payoff made of powers."""
    if market.dividends:
        return False
    if not isinstance(contract, Barrier):
        return True
    return not (market.jump_rate or isinstance(contract.rebate, RebateCurve))


def value_and_slopes(contract: Any, market: Market) -> Floats | None:
    """The value of a finite contract at live, positive spots, with its first two derivatives in ln S."""
    if not has_formula(contract, market) or (pieces := contract.pieces) is None:
        return None
    x = np.log(market.spot)
    if not isinstance(contract, Barrier):
        return claim(pieces, x, market, contract.expiry)
    if not 0 < contract.barrier < math.inf:
        return _with_extreme_barrier(pieces, contract, market)
    if not contract.window_start:
        return _before_hit(pieces, x, contract, market, contract.expiry)
    if contract.sign > 0 and window.overflows(contract, market):
        return None
    return window.averaged(lambda later: _as_window_opens(pieces, later, contract, market), contract, market)


def _before_hit(pieces: list[Piece], x: Floats, contract: Barrier, market: Market, time_left: float) -> Floats:
    """By reflection in the barrier, which gives all eight formulas of Reiner and Rubinstein (1991)."""
    barrier, rebate, slope = contract.barrier, contract.rebate, contract.rebate_slope

    def unless_hit(paid: list[Piece]) -> Floats:
        near, _ = split(paid, contract)
        return claim(near, x, market, time_left) - reflected(near, x, barrier, market, time_left)

    if not contract.knocks_out:
        near, beyond = split(pieces, contract)
        born = claim(beyond, x, market, time_left) + reflected(near, x, barrier, market, time_left)
        return born + unless_hit(cash(rebate))
    return unless_hit(pieces) + (paid_at_hit(x, barrier, market, time_left, rebate, slope) if rebate or slope else 0.0)


def _as_window_opens(pieces: list[Piece], x: Floats, contract: Barrier, market: Market) -> Floats:
    time_left = max(contract.expiry - contract.window_start, _LEAST_TIME)
    hit = (x >= math.log(contract.barrier)) == contract.is_up
    worth = np.empty_like(x)
    worth[hit] = contract.rebate_at(time_left) if contract.knocks_out else claim(pieces, x[hit], market, time_left)[0]
    if not hit.all():
        worth[~hit] = _before_hit(pieces, x[~hit], contract, market, time_left)[0]
    return worth


def _with_extreme_barrier(pieces: list[Piece], contract: Barrier, market: Market) -> Floats:
    """A barrier at zero or infinity is hit as soon as it is watched, or never."""
    x, is_hit = np.log(market.spot), (contract.barrier == 0) == contract.is_up
    if is_hit != contract.knocks_out:
        return claim(pieces, x, market, contract.expiry)
    date = contract.window_start if is_hit else contract.expiry
    return claim(cash(float(contract.rebate_at(contract.expiry - date))), x, market, date)


def cash(amount: float) -> list[Piece]:
    return [Piece(0.0, math.inf, {0.0: amount} if amount else {})]


def split(pieces: list[Piece], contract: Barrier) -> tuple[list[Piece], list[Piece]]:
    """The pieces on the spot's side of the barrier, and those beyond it."""
    level = contract.barrier
    below = [piece._replace(high=min(piece.high, level)) for piece in pieces if piece.low < level]
    above = [piece._replace(low=max(piece.low, level)) for piece in pieces if piece.high > level]
    return (below, above) if contract.is_up else (above, below)
