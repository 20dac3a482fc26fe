"""Crank-Nicolson inside known boundaries (§3.5, §5.3.2).

The scheme is the dissertation's: equal steps of the spot, a backward difference for the drift, no damping of the
payoff's kink, and every node beyond an edge held at what is paid there. So it is of first order in the spot.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from pricer.contracts import Cancellable, Capped, Contract, Power
from pricer.errors import ConvergenceError
from pricer.numerics.first_hit.piecewise import paid
from pricer.numerics.jit import kernel
from pricer.numerics.types import Floats, Ints
from pricer.papers.scope import require
from pricer.papers.zaevski.fitting import fit_at, fit_densely
from pricer.papers.zaevski.problem import LEAST_SPOT, Problem
from pricer.papers.zaevski.strategy import Route
from pricer.results import Valuation

# §5.3.4 cuts its grids off at 2 or at 10 strikes.
_LEAST_CUT = 2.0  # strikes
_HIGHEST_EDGE = 5.0  # cuts
_HEADROOM = 1.25  # of a cut over the spots under it
_MOST_ERROR = 0.02  # of the contract's scale or price. The dissertation's coarsest grids err by 0.01
_LEAST_RESOLUTION = 2.0  # about one step to a deviation of the spot; with fewer, halving the grid reveals nothing
_ON_EDGE = 1e-6  # of a step: a node this close to an edge is on it
_NUDGE = 1e-13  # of a spot: just enough to move its logarithm
_TOO_FEW_NODES = "the grid has too few nodes between the boundaries; raise spot_steps"


def solve(problem: Problem, spots: Floats, **settings: int) -> Valuation:
    """The error is estimated as the change from halving the grid, plus that from halving the boundary's steps."""
    contract = problem.contract
    require(not isinstance(contract, Power) or contract.power >= 0, "power", "0 or more", "crank-nicolson")
    spots, fine = _off_kinks(contract, spots), _Scheme(problem, **settings)
    coarse = replace(fine, time_steps=fine.time_steps // 2, spot_steps=fine.spot_steps // 2)
    price, delta, gamma = fine.values(spots)
    rough, rougher = coarse.values(spots)[0], replace(coarse, steps=fine.steps // 2).values(spots)[0]
    error = np.abs(price - rough) + np.abs(rough - rougher)
    resolved = fine.spot_steps * problem.market.vol * math.sqrt(contract.expiry) >= _LEAST_RESOLUTION
    if not (resolved and (error <= _MOST_ERROR * np.maximum(contract.scale, np.abs(price))).all()):
        raise ConvergenceError("the grid is too coarse for these inputs; raise spot_steps, time_steps or steps")
    return Valuation(price, delta, gamma, error=error)


def _off_kinks(contract: Contract, spots: Floats) -> Floats:
    """The value has a kink where a party stops on a kink of the payoff. The Greeks there are those of its far side."""
    if isinstance(contract, Capped):
        return np.where(spots == contract.cap, spots * (1 + contract.sign * _NUDGE), spots)
    if isinstance(contract, Cancellable):
        return np.where(spots == contract.strike, spots * (1 - contract.sign * _NUDGE), spots)
    return spots


@dataclass(frozen=True)
class _Scheme:
    problem: Problem
    steps: int
    pieces: int
    time_steps: int
    spot_steps: int

    def values(self, spots: Floats) -> Floats:
        """The price, delta and gamma. A spot's grid does not depend on the other spots."""
        strategy = fit_densely(self.problem, self.steps, self.pieces)
        values = np.vstack([strategy.stopped(spots), strategy.stopped_slopes(spots)])
        for route, waiting in strategy.waiting(spots):
            bottom, tops = self._span(route, spots)
            for top in np.unique(tops[waiting]).tolist():
                rows, today = waiting & (tops == top), self._roll_back(route, self._mesh(bottom, top))
                values[:, rows] = [today(spots[rows], order) for order in range(3)]
        return values

    def _span(self, route: Route, spots: Floats) -> tuple[float, Floats]:
        """The grid's bottom, and its top for each spot: the highest edge or, if that is far, a cut above the spot."""
        contract, vol = self.problem.contract, self.problem.market.vol
        bottom = np.exp(vol * min(min(strip.lower_start, strip.lower_end) for strip, *_ in route))
        edge = np.exp(vol * max(max(strip.upper_start, strip.upper_end) for strip, *_ in route))
        least = math.log2(_LEAST_CUT * (LEAST_SPOT if isinstance(contract, Power) else contract.scale))
        cuts = 2 ** (least + np.ceil(np.maximum(np.log2(_HEADROOM * spots) - least, 0)))
        return bottom, np.where(edge <= _HIGHEST_EDGE * cuts, edge, cuts)

    def _mesh(self, bottom: float, top: float) -> Floats:
        contract = self.problem.contract
        if isinstance(contract, Cancellable) and bottom < contract.strike < top:  # the writer may stop on it alone
            under = contract.strike - bottom
            if not (count := math.floor(self.spot_steps * under / (top - bottom))):
                raise ConvergenceError(_TOO_FEW_NODES)
            return bottom + under / count * np.arange(math.ceil(count * (top - bottom) / under) + 1)
        return np.linspace(bottom, top, self.spot_steps + 1)

    def _at_the_cut(self, spot: float) -> CubicSpline:
        """The option's value by the time left. §5.3.2 simulates it; the fast price has no noise."""
        contract, spots = self.problem.contract, np.array([spot])
        times = np.linspace(0, contract.expiry, self.steps + 1)
        later = [fit_at(self.problem, time, self.pieces).value(spots) for time in times[1:].tolist()]
        return _spline(times, np.concatenate([contract.intrinsic(spots), *later]))

    def _roll_back(self, route: Route, mesh: Floats) -> CubicSpline:
        """Today's values between today's edges."""
        contract, market, step = self.problem.contract, self.problem.market, mesh[1] - mesh[0]
        positions = np.log(np.maximum(mesh, LEAST_SPOT)) / market.vol
        diffusion, drift = (market.vol * mesh / step) ** 2 / 2, (market.rate - market.div_yield) * mesh / step
        generator = np.array([diffusion - drift, drift - 2 * diffusion - market.rate, diffusion])
        values, time_left, at_the_cut = contract.intrinsic(mesh), 0.0, None
        for strip, lower_pays, upper_pays, _ in reversed(route):
            count = max(round(self.time_steps * strip.duration / contract.expiry), 1)
            shares = np.arange(1, count + 1) / count
            lower, upper = np.exp(market.vol * np.array(strip.edges(shares)))
            below, above = paid(lower_pays, positions), paid(upper_pays, positions)
            tops, is_cut = np.full(count, above[-1]), upper > mesh[-1] + _ON_EDGE * step
            if is_cut.any():
                at_the_cut = at_the_cut or self._at_the_cut(mesh[-1])
                tops[is_cut] = at_the_cut(time_left + shares[is_cut] * strip.duration)
            stop = np.searchsorted(mesh[:-1], upper - _ON_EDGE * step)
            first = np.minimum(np.searchsorted(mesh, np.where(lower > 0, lower + _ON_EDGE * step, 0.0)), stop)
            _march(values, generator * strip.duration / (2 * count), first, stop, below, above, tops)
            time_left += strip.duration
        inside = slice(max(first[-1] - 1, 0), stop[-1] + 1)
        if len(mesh[inside]) < 4:
            raise ConvergenceError(_TOO_FEW_NODES)
        return _spline(mesh[inside], values[inside])


def _spline(points: Floats, values: Floats) -> CubicSpline:
    if not np.isfinite(values).all():
        raise ConvergenceError("the grid's values overflow")
    return CubicSpline(points, values)


@kernel
def _march(
    values: Floats, weights: Floats, first: Ints, stop: Ints, below: Floats, above: Floats, tops: Floats
) -> None:
    """Step (3.21) back in time, by Thomas's algorithm on the nodes from `first` up to `stop`.

    `weights` are those of a node's lower neighbour, itself and its upper neighbour, over half a step.
    """
    down, middle, up = weights[0], weights[1], weights[2]
    factors, offsets = np.empty(len(values)), np.empty(len(values))
    for m in range(len(first)):
        low, high = first[m], stop[m]
        factor, offset = 0.0, below[low - 1] if low else 0.0  # at a spot of zero, down is zero
        for n in range(low, high):
            known = down[n] * values[max(n - 1, 0)] + (1 + middle[n]) * values[n] + up[n] * values[n + 1]
            pivot = 1 / (1 - middle[n] - down[n] * factor)
            factor, offset = up[n] * pivot, (known + down[n] * offset) * pivot
            factors[n], offsets[n] = factor, offset
        for n in range(low):
            values[n] = below[n]
        for n in range(high, len(values)):
            values[n] = above[n]
        values[-1] = tops[m]
        for n in range(high - 1, low - 1, -1):
            values[n] = offsets[n] + factors[n] * values[n + 1]
