"""Ritchken's (1995) trinomial tree, whose levels are stretched so that one lies on the barrier."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricer.contracts import Barrier, CallOrPut, Vanilla
from pricer.errors import InputError
from pricer.intake.methods import Setting
from pricer.market import Market
from pricer.numerics.jit import kernel
from pricer.numerics.types import Floats
from pricer.papers.scope import Scope, require
from pricer.results import Valuation

MOST_STEPS = 500_000
_STRETCH_SQUARED = 3.0  # λ². The paper does not state it, but its step counts and its tables both point to it
_REACH = 7.0  # deviations: levels further out change the price by less than 1e-11 of it, and are not rolled back
# Three branches stand for a normal only while a level is narrow, and a step drifts by a small share of one.
_WIDEST_SPACING, _MOST_TILT = 0.25, 0.1
_BUMP = 1e-7
_BEND_NOISE = (
    1e-14  # of the price: a smaller second difference is noise, which a tiny spot would turn into a huge gamma
)


class _Lattice(NamedTuple):
    """`levels` are spots that run towards the barrier, and end on it if `ends_on_barrier`. `spacing` has their sign."""

    steps: int
    spacing: float
    levels: Floats
    root: int
    ends_on_barrier: bool


@kernel
def _roll_back(payoff: Floats, last_level: Floats, root: int, back: float, middle: float, on: float) -> Floats:
    """The values around the root, now and one step on. `last_level` holds that level's value by steps left."""
    top, steps = len(payoff) - 1, len(last_level) - 1
    later, now = payoff.copy(), payoff.copy()
    now[top] = last_level[0]
    for left in range(1, steps + 1):
        later, now = now, later
        reach = steps - left + 1
        low, high = max(root - reach, 1), min(root + reach + 1, top)
        below, here, above = later[low - 1 : high - 1], later[low:high], later[low + 1 : high + 1]
        exercise, values = payoff[low:high], now[low:high]
        for i in range(high - low):
            values[i] = max(back * below[i] + middle * here[i] + on * above[i], exercise[i])
        now[top] = last_level[left]
    return np.concatenate((now[root - 1 : root + 2], later[root - 1 : root + 2]))


def _drift(market: Market) -> float:
    return market.rate - market.div_yield - market.vol**2 / 2


def _lay_out(contract: CallOrPut, market: Market, spot: float, least_steps: int) -> _Lattice | None:
    """The fewest steps, from `least_steps` up, that put a level on the barrier. None if they are too many."""
    variance, travel = market.vol**2 * contract.expiry, _drift(market) * contract.expiry
    spread = _STRETCH_SQUARED * variance  # steps·spacing²
    steps = math.ceil(max(least_steps, spread / _WIDEST_SPACING**2, (travel / _MOST_TILT) ** 2 / spread))
    if steps > MOST_STEPS:
        raise InputError("vol", f"and the drift would take method tree more than {MOST_STEPS:,} steps")
    spacing, to_barrier = math.sqrt(spread / steps), math.inf
    if isinstance(contract, Barrier):
        distance = math.log(contract.barrier / spot)
        to_barrier = max(math.ceil(abs(distance) / spacing), 1)
        spacing = distance / to_barrier
        if spacing**2 * MOST_STEPS < spread:
            return None
        steps = max(steps, math.floor(spread / spacing**2))
    reach = min(steps, math.ceil((_REACH * math.sqrt(variance) + abs(travel) + variance) / abs(spacing))) + 2
    levels = spot * np.exp(spacing * np.arange(-reach, min(reach, to_barrier) + 1))
    return _Lattice(steps, spacing, levels, reach, to_barrier <= reach)


def _nodes(contract: CallOrPut, market: Market, lattice: _Lattice) -> Floats:
    payoff, step = contract.intrinsic(lattice.levels), contract.expiry / lattice.steps
    last_level = np.full(lattice.steps + 1, payoff[-1])
    if isinstance(contract, Barrier) and lattice.ends_on_barrier:  # the holder may exercise up to the hit
        last_level = np.maximum(last_level, contract.rebate_at(step * np.arange(lattice.steps + 1)))
    tilt = _drift(market) * step / lattice.spacing
    move = market.vol**2 * step / lattice.spacing**2 + tilt**2
    branches = math.exp(-market.rate * step) * np.array([(move - tilt) / 2, 1 - move, (move + tilt) / 2])
    return _roll_back(payoff, last_level, lattice.root, *branches)


def _greeks(contract: CallOrPut, market: Market, lattice: _Lattice) -> tuple[float, ...]:
    """All on one lattice: bumping the spot or the vol from outside would move its levels, and measure only that."""
    back, price, on, *later = _nodes(contract, market, lattice)
    low, spot, high = lattice.levels[lattice.root - 1 : lattice.root + 2]
    delta = (on - back) / (2 * lattice.spacing * spot)
    bend = on - price - (price - back) * (high - spot) / (spot - low)
    gamma = 2 * bend / ((high - spot) * (high - low)) if abs(bend) > _BEND_NOISE * price else 0.0
    theta = (later[1] - price) * lattice.steps / contract.expiry
    vega, rho = (
        (_nodes(contract, replace(market, **{name: getattr(market, name) + _BUMP}), lattice)[1] - price) / _BUMP
        for name in ("vol", "rate")
    )
    return price, delta, gamma, theta, vega, rho


def _value(contract: CallOrPut, market: Market, steps: int) -> Valuation:
    lattices = (_lay_out(contract, market, spot, steps) for spot in market.spot)
    rows = np.array([_greeks(contract, market, lattice) if lattice else [math.nan] * 6 for lattice in lattices])
    if np.isnan(rows).all():
        raise InputError("spot", f"is so near the barrier that method tree would take more than {MOST_STEPS:,} steps")
    return Valuation(*rows.T)


def _terms(method: str, contract: CallOrPut, market: Market) -> None:
    if isinstance(contract, Barrier):
        require(contract.knocks_out, "barrier_type", "up-out or down-out", method)
        require(contract.window_start == 0, "window_start", "0", method)


METHODS = Scope((Vanilla, Barrier), _terms).method(
    "tree",
    "Ritchken's trinomial tree, the benchmark of Gao, Huang and Subrahmanyam",
    _value,
    {"steps": Setting(10_000, 10, 200_000, "the fewest steps; more are taken to put a level on the barrier")},
)
