"""McKean's integral equation for a call under Merton's jumps (chapter 4), in units of the strike.

The price is the European call, plus dividends less interest earned above the boundary, less the cost of jumping from
there back below it (4.5.3). That cost holds the call's own time value, so a row of the history is the logarithm of the
boundary followed by the time value at the Gauss nodes beneath it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pricer.contracts import Vanilla
from pricer.errors import ConvergenceError, InputError
from pricer.intake.methods import Setting
from pricer.market import Market
from pricer.numerics.jit import kernel
from pricer.numerics.lanes import WIDTH, load, spread, total
from pricer.numerics.special import exp, weighted_cdf
from pricer.numerics.types import Floats
from pricer.papers.roots import nearest_root
from pricer.papers.scope import Scope, boundary_at_expiry, require, require_one_boundary
from pricer.papers.ziogas import marching
from pricer.papers.ziogas.model import Model, paid_beyond
from pricer.results import Boundaries, Valuation

_FIRST_STEPS = 4
_REACH = 6.0  # deviations: what lies beyond has a chance of 1e-9
_NEGLIGIBLE = 1e-10
_SETTLED, _MOST_ROUNDS = 1e-6, 30  # a move of the boundary that leaves no trace in the price's first eight digits
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@kernel
def _landings(
    x: Floats, history: Floats, depths: Floats, weights: Floats, normals: tuple[Floats, ...], jump: tuple[float, float]
) -> Floats:
    """For each spot and row: the time value on which one more jump lands, over the paths that it takes from above."""
    chances, moves, variances = normals
    jump_mean, jump_variance = jump[0], jump[1] ** 2
    result = np.zeros((len(x), len(history)))
    nodes = len(depths)
    padded = -(-nodes // WIDTH) * WIDTH  # the lanes past the last node carry no mass
    places, masses = np.zeros(padded), np.zeros((len(history), padded))
    for node in range(nodes):
        places[node] = depths[node]
        for row in range(len(history)):
            masses[row, node] = weights[node] * history[row, node + 1]
    for row, count in np.ndindex(chances.shape):
        chance, variance = chances[row, count], variances[row, count]
        if chance < _NEGLIGIBLE:
            continue
        after = variance + jump_variance
        # Given where the jump lands, its start is normal too: this is the N(D) of (4.5.3).
        share, precision = variance / after, math.sqrt(after / (variance * jump_variance))
        for i in range(len(x)):
            start, landed = x[i] + moves[row, count] - history[row, 0], spread(0.0)
            if start < -_REACH * math.sqrt(variance):
                continue
            for node in range(0, padded, WIDTH):
                miss = load(places, node) - start - jump_mean
                d = (start + share * miss) * precision
                mass = load(masses, row * padded + node) * exp(miss * miss * (-0.5 / after))
                landed += weighted_cdf(d, mass, mass * exp(-0.5 * d * d))
            result[i, row] += chance * total(landed) / (_ROOT_TWO_PI * math.sqrt(after))
    return result


@lru_cache(maxsize=1)
def _quadrature(model: Model, count: int, step: float) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
    """Simpson's weights and the law at each lag, which every trial of one step shares."""
    lags, weights, _ = marching.simpson(count, step)
    return weights, model.normals(lags)


@dataclass(frozen=True)
class _Equation:
    model: Model
    nodes: int

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """Gauss nodes and weights in ln Z, over the depths below the boundary that one jump can reach."""
        reach = _REACH * self.model.jump_vol - self.model.jump_mean
        nodes, weights = np.polynomial.legendre.leggauss(self.nodes) if reach > 0 else np.empty((2, 0))
        return reach * (nodes - 1) / 2, reach * weights / 2

    def held(self, x: Floats, history: Floats, step: float) -> Floats:
        """The value at each x = ln S, a step after the history, without the terms at zero lag."""
        model = self.model
        weights, normals = _quadrature(model, len(history), step)
        flow = paid_beyond(normals, x[:, None], 1.0, history[:, 0], model.div_yield, model.rate)
        flow -= model.jump_rate * _landings(x, history, *self.rule, normals, (model.jump_mean, model.jump_vol))
        return model.call(x, step * len(history)) + flow @ weights

    def flow(self, x: float, time_value: Floats) -> float:
        """What exercise earns a year on the boundary itself: dividends, less interest and the cost of jumps."""
        model, (depths, weights) = self.model, self.rule
        density = np.exp(-(((depths - model.jump_mean) / model.jump_vol) ** 2) / 2) / (_ROOT_TWO_PI * model.jump_vol)
        jump_cost = float(model.jump_rate * (weights * density) @ time_value)
        return model.div_yield * math.exp(x) - model.rate - jump_cost

    def at_expiry(self) -> Floats:
        """The boundary starts where the flow turns positive (4.5.10), or at the strike if that is higher."""

        def time_value(x: float) -> Floats:
            return np.maximum(-np.expm1(x + self.rule[0]), 0.0)

        def loss(x: float) -> float:
            return -self.flow(x, time_value(x))

        x = nearest_root(loss, 0.0, -0.1) if loss(0.0) > 0 else 0.0
        return np.append(x, time_value(x))

    def advance(self, history: Floats, step: float) -> Floats:
        """The boundary and the time value are updated in turn, as in Appendix 4.8."""
        own_weight = marching.simpson(len(history), step)[2] / 2
        stride = self.model.vol * math.sqrt(step) / (4 * len(history))
        row = 2 * history[-1] - history[-2] if len(history) > 2 else history[-1].copy()

        def gap(x: float) -> float:
            return self.held(np.array([x]), history, step)[0] + own_weight * self.flow(x, row[1:]) - math.expm1(x)

        row[0] = nearest_root(gap, history[-1, 0], -stride)
        for _ in range(_MOST_ROUNDS):
            last, spots = row[0], row[0] + self.rule[0]
            row[1:] = np.maximum(self.held(spots, history, step) - np.expm1(spots), 0.0)
            row[0] = nearest_root(gap, last, -stride)
            if abs(row[0] - last) < _SETTLED:
                return row
        raise ConvergenceError("method mckean did not settle on a boundary; more steps may help")


@lru_cache(maxsize=64)
def _solve(equation: _Equation, expiry: float, steps: int) -> Floats:
    return marching.solve(equation.advance, equation.at_expiry(), expiry, steps, _FIRST_STEPS)


def _equation(contract: Vanilla, market: Market, steps: int, nodes: int) -> _Equation:
    model = Model.of(market, contract.expiry)
    # Gauss nodes are π/(2·nodes) of their range apart at most, and must not step over the density of one jump.
    if model.jump_rate and math.pi / 2 * (_REACH - model.jump_mean / model.jump_vol) > nodes:
        raise InputError("jump_vol", f"is too small beside jump_mean for method mckean with nodes={nodes}")
    return _Equation(model, nodes)


def _value(contract: Vanilla, market: Market, steps: int, nodes: int) -> Valuation:
    equation, x = _equation(contract, market, steps, nodes), np.log(market.spot / contract.strike)
    if math.isinf(boundary_at_expiry(1, 1.0, market)):
        return Valuation(contract.strike * equation.model.call(x, contract.expiry))
    history = _solve(equation, contract.expiry, steps)
    held = np.concatenate([equation.held(one, history[:-1], contract.expiry / steps) for one in x[:, None]])
    held[x >= history[-1, 0]] = 0.0
    return Valuation(np.maximum(contract.strike * held, contract.intrinsic(market.spot)))


def _boundary(contract: Vanilla, market: Market, times: Floats, steps: int, nodes: int) -> Boundaries:
    if math.isinf(boundary_at_expiry(1, 1.0, market)):
        return {"boundary": np.full_like(times, math.inf)}
    history = _solve(_equation(contract, market, steps, nodes), contract.expiry, steps)
    return {"boundary": contract.strike * marching.levels_at(times, contract.expiry, history[:, 0])}


def _terms(method: str, contract: Vanilla, market: Market) -> None:
    require_one_boundary(method, contract.sign, market)
    require(market.jump_vol > 0 or not market.jump_rate, "jump_vol", "above 0", method)


METHODS = Scope((Vanilla,), _terms, solves="call", jumps=True).method(
    "mckean",
    "Ziogas: McKean's integral equation under jumps, iterated for the price and the boundary together",
    _value,
    {
        "steps": Setting(50, 4, 400, "equal steps of time; a second run takes twice as many"),
        "nodes": Setting(40, 16, 200, "Gauss nodes for where a jump lands"),
    },
    _boundary,
)
