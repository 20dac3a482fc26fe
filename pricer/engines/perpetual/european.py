"""The limit of a European value as its expiry grows."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from pricer.contracts import Barrier, Contract
from pricer.engines.powers import drift, growth, mean_drift, stationary_powers
from pricer.engines.shapes import outline
from pricer.market import Market
from pricer.numerics.piecewise import Piece, terms_of
from pricer.numerics.types import Floats, Number


def price(contract: Contract, market: Market) -> Floats:
    pieces, x = outline(contract), np.log(market.spot)
    if not isinstance(contract, Barrier):
        return _limit(pieces, x, market)
    if contract.knocks_out:
        rebate = contract.rebate * hit_discount(contract, market)[0] if contract.rebate else 0.0
        return _unless_hit(pieces, contract, market) + rebate
    if not 0 < contract.barrier < math.inf:
        return knock_in_rebate(contract, market)
    near, beyond = _split(pieces, contract)
    return _limit(beyond, x, market) + _reflected(near, x, contract.barrier, market) + knock_in_rebate(contract, market)


def hit_discount(contract: Barrier, market: Market) -> tuple[Floats, float]:
    """E[exp(-rτ)] over the paths that ever hit the barrier. It is (S/H)^power; the power comes with it."""
    power = stationary_powers(market)[contract.is_up]
    if power.imag:
        return np.full_like(market.spot, np.inf), 0.0
    with np.errstate(over="ignore"):
        return (market.spot / contract.barrier) ** power.real, power.real


def knock_in_rebate(contract: Barrier, market: Market) -> Floats:
    """The worth of a rebate that is paid ever later, on the paths that never knock in."""
    return _unless_hit([Piece(0.0, math.inf, terms_of((0.0, contract.rebate)))], contract, market)


def always_grows(market: Market) -> bool:
    """Whether every power of the spot outgrows its discount, so that any gain is worth more the later it comes."""
    if market.rate >= 0 or market.div_yield >= 0:
        return False
    if market.jump_rate:
        return bool(minimize_scalar(lambda power: growth(market, power), bounds=(-1e3, 1e3)).fun > 0)
    return bool(stationary_powers(market)[0].imag)


def _unless_hit(pieces: list[Piece], contract: Barrier, market: Market) -> Floats:
    x, (near, _) = np.log(market.spot), _split(pieces, contract)
    free = _limit(near, x, market)
    if np.isinf(free).any() or not 0 < contract.barrier < math.inf:
        return free
    return free - _reflected(near, x, contract.barrier, market)


def _reflected(pieces: list[Piece], x: Floats, barrier: float, market: Market) -> Floats:
    distance = math.log(barrier) - x
    return _limit(pieces, x + 2 * distance, market, 2 * drift(market) / market.vol**2 * distance)


def _limit(pieces: list[Piece], x: Floats, market: Market, log_weight: Number = 0.0) -> Floats:
    """A power outlasts the years only if it is paid at the end of the line towards which it drifts."""
    lasting = []
    for low, high, terms in pieces:
        for power, coefficient in terms.items():
            heading = np.sign(mean_drift(market, power))
            if share := ((low == 0) * (1 - heading) + (high == math.inf) * (1 + heading)) / 2:
                lasting.append((growth(market, power), power, share * coefficient))
    if not lasting:
        unbounded = always_grows(market) and any(piece.terms for piece in pieces)
        return np.full_like(x, np.inf if unbounded else 0.0)
    fastest, _, coefficient = max(lasting)
    if fastest:
        return np.full_like(x, math.copysign(math.inf, coefficient) if fastest > 0 else 0.0)
    return np.sum([size * np.exp(log_weight + power * x) for rate, power, size in lasting if rate == 0], axis=0)


def _split(pieces: list[Piece], contract: Barrier) -> tuple[list[Piece], list[Piece]]:
    """The pieces on the spot's side of the barrier, and those beyond it."""
    level = contract.barrier
    below = [piece._replace(high=min(piece.high, level)) for piece in pieces if piece.low < level]
    above = [piece._replace(low=max(piece.low, level)) for piece in pieces if piece.high > level]
    return (below, above) if contract.is_up else (above, below)
