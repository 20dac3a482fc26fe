"""Kim's integral equation for a call, a put or a strangle (chapters 2 and 3).

A strangle is a put's formula on the lower boundary plus a call's on the upper (3.5.6). At zero lag each boundary sees
only its own side, so the two are found one after the other at each step.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple, Self

import numpy as np

from pricer.contracts import Strangle, Vanilla
from pricer.intake.methods import Setting
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.papers.roots import nearest_root
from pricer.papers.scope import Scope, boundary_at_expiry, require, require_one_boundary
from pricer.papers.ziogas import marching
from pricer.papers.ziogas.model import Model, paid_beyond
from pricer.results import Boundaries, Valuation

_FIRST_STEPS = 2


class _Leg(NamedTuple):
    sign: float
    strike: float
    weight: float
    last_level: float


def _legs(contract: Vanilla | Strangle, market: Market) -> list[_Leg]:
    """One for each of the contract's boundaries. A leg without weight has its boundary out of reach."""
    if isinstance(contract, Strangle):
        terms = [(-1.0, contract.put_strike, contract.put_weight), (1.0, contract.call_strike, contract.call_weight)]
    else:
        terms = [(contract.sign, contract.strike, 1.0)]
    return [
        _Leg(sign, strike, weight, boundary_at_expiry(sign, strike, market) if weight else math.exp(sign * math.inf))
        for sign, strike, weight in terms
    ]


@dataclass(frozen=True)
class _Equation:
    """`exercised` are the legs that have a boundary: its logarithm is their column of the history."""

    model: Model
    legs: tuple[_Leg, ...]
    exercised: tuple[_Leg, ...]

    @classmethod
    def of(cls, contract: Vanilla | Strangle, market: Market) -> Self:
        legs = tuple(leg for leg in _legs(contract, market) if leg.strike)
        exercised = tuple(leg for leg in legs if 0 < leg.last_level < math.inf)
        return cls(Model.of(market, contract.expiry), legs, exercised)

    def holding(self, history: Floats, step: float) -> Callable[[float], float]:
        """The value by x = ln S, a step after the history, without the premium at zero lag."""
        model = self.model
        lags, weights, _ = marching.simpson(len(history), step)
        normals, to_expiry = model.normals(lags), model.normals(lags[0])

        def held(x: float) -> float:
            value = sum(w * paid_beyond(to_expiry, x, sign, math.log(k), 1.0, k) for sign, k, w, _ in self.legs)
            for (sign, strike, weight, _), levels in zip(self.exercised, history.T, strict=True):
                value += weight * weights @ paid_beyond(normals, x, sign, levels, model.div_yield, model.rate * strike)
            return float(value)

        return held

    def advance(self, history: Floats, step: float) -> Floats:
        model, held = self.model, self.holding(history, step)
        own_weight = marching.simpson(len(history), step)[2] / 2  # half the paths leave the boundary on its far side

        def gap(leg: _Leg, x: float) -> float:
            spot = math.exp(x)
            flow = model.div_yield * spot - model.rate * leg.strike
            return held(x) + leg.sign * leg.weight * (own_weight * flow - spot + leg.strike)

        stride = model.vol * math.sqrt(step) / (4 * len(history))
        sides = zip(self.exercised, history[-1], strict=True)
        return np.array([nearest_root(partial(gap, leg), last, -leg.sign * stride) for leg, last in sides])


@lru_cache(maxsize=64)
def _solve(equation: _Equation, expiry: float, steps: int) -> Floats:
    at_expiry = np.log([leg.last_level for leg in equation.exercised])
    return marching.solve(equation.advance, at_expiry, expiry, steps, _FIRST_STEPS)


def _value(contract: Vanilla | Strangle, market: Market, steps: int) -> Valuation:
    equation, x = _Equation.of(contract, market), np.log(market.spot)
    history = _solve(equation, contract.expiry, steps)
    held = np.array(list(map(equation.holding(history[:-1], contract.expiry / steps), x)))
    for leg, log_level in zip(equation.exercised, history[-1], strict=True):
        held[leg.sign * (x - log_level) >= 0] = 0.0
    return Valuation(np.maximum(held, contract.intrinsic(market.spot)))


def _boundary(contract: Vanilla | Strangle, market: Market, times: Floats, steps: int) -> Boundaries:
    equation = _Equation.of(contract, market)
    solved = dict(zip(equation.exercised, _solve(equation, contract.expiry, steps).T, strict=True))
    return {
        name: marching.levels_at(times, contract.expiry, solved[leg])
        if leg in solved
        else np.full_like(times, leg.last_level)
        for name, leg in zip(contract.BOUNDARIES, _legs(contract, market), strict=True)
    }


def _terms(method: str, contract: Vanilla | Strangle, market: Market) -> None:
    for leg in _legs(contract, market):
        require_one_boundary(method, leg.sign, market)
    if isinstance(contract, Strangle):
        require(contract.put_strike <= contract.call_strike, "put_strike", "at most call_strike", method)


METHODS = Scope((Vanilla, Strangle), _terms).method(
    "kim",
    "Ziogas: Kim's integral equation, marched and extrapolated, for calls, puts and strangles",
    _value,
    {"steps": Setting(100, 4, 4_000, "equal steps of time; a second run takes twice as many")},
    _boundary,
)
