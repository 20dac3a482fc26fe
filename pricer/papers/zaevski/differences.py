"""Crank-Nicolson inside known boundaries (§3.5).

The scheme is the dissertation's: equal steps of the spot, a backward difference for the drift, no damping of the
payoff's kink, and every node beyond an edge held at what is paid there. So it is of first order in the spot.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from pricer.contracts import Cancellable, Power
from pricer.engines import powers
from pricer.errors import ConvergenceError
from pricer.numerics.first_hit.piecewise import paid
from pricer.numerics.jit import kernel
from pricer.papers.zaevski.problem import LEAST_SPOT, Problem
from pricer.papers.zaevski.strategy import Route, Strategy
from pricer.results import Valuation
from pricer.types import Floats, Ints

# §5.3.4 cuts its grids off at 2 or at 10 strikes.
_LEAST_CUT = 2.0  # strikes
_HIGHEST_EDGE = 5.0  # cuts
_HEADROOM = 1.25  # of a cut over the spots under it
_MOST_ERROR = 0.02  # of the contract's scale or price. The dissertation's coarsest grids err by 0.01
_ON_EDGE = 1e-6  # of a step: a node this close to an edge is on it

FarValues = Callable[[float], CubicSpline]
"""The option's value at a spot, by the time left."""


def solve(strategy: Strategy, spots: Floats, far_values: FarValues, time_steps: int, spot_steps: int) -> Valuation:
    """The error is estimated as the change from a grid with half the steps of each kind."""
    problem = strategy.problem
    price, error = strategy.stopped(spots), np.zeros(len(spots))
    delta, gamma = _stopped_slopes(strategy, spots)
    for route, waiting in strategy.waiting(spots):
        bottom, tops = _span(problem, route, spots)
        for top in np.unique(tops[waiting]).tolist():
            rows = waiting & (tops == top)
            fine, coarse = (
                _march_route(
                    problem,
                    route,
                    _mesh(problem, bottom, top, spot_steps // halving),
                    far_values,
                    time_steps // halving,
                )
                for halving in (1, 2)
            )
            price[rows], delta[rows], gamma[rows] = (fine(spots[rows], order) for order in range(3))
            error[rows] = np.abs(price[rows] - coarse(spots[rows]))
    if not (error <= _MOST_ERROR * np.maximum(problem.contract.scale, np.abs(price))).all():
        raise ConvergenceError("the grid is too coarse for these inputs; raise spot_steps and time_steps")
    return Valuation(price, delta, gamma, error=error)


def spline(points: Floats, values: Floats) -> CubicSpline:
    if not np.isfinite(values).all():
        raise ConvergenceError("the grid's values overflow")
    return CubicSpline(points, values)


def _stopped_slopes(strategy: Strategy, spots: Floats) -> Floats:
    """The delta and gamma of what is paid now."""
    contract, slopes = strategy.problem.contract, np.empty((2, len(spots)))
    for row, (spot, cancels) in enumerate(zip(spots, strategy.cancels(spots), strict=True)):
        terms = powers.terms_at(powers.cancellation_pieces(contract) if cancels else strategy.problem.payoff, spot)
        slopes[:, row] = powers.total(terms, spot, 1), powers.total(terms, spot, 2)
    return slopes


def _span(problem: Problem, route: Route, spots: Floats) -> tuple[float, Floats]:
    """The grid's bottom, and its top for each spot: the highest edge or, if that is far, a cut above the spot."""
    contract, vol = problem.contract, problem.market.vol
    bottom = np.exp(vol * min(min(piece.strip.lower_start, piece.strip.lower_end) for piece in route))
    edge = np.exp(vol * max(max(piece.strip.upper_start, piece.strip.upper_end) for piece in route))
    least = _LEAST_CUT * (LEAST_SPOT if isinstance(contract, Power) else contract.scale)
    cuts = least * 2 ** np.ceil(np.maximum(np.log2(_HEADROOM * spots) - math.log2(least), 0))
    return bottom, np.where(edge <= _HIGHEST_EDGE * cuts, edge, cuts)


def _mesh(problem: Problem, bottom: float, top: float, steps: int) -> Floats:
    contract = problem.contract
    if isinstance(contract, Cancellable) and bottom < contract.strike < top:  # the writer may stop at the strike alone
        step = (contract.strike - bottom) / max(math.floor(steps * (contract.strike - bottom) / (top - bottom)), 1)
        return bottom + step * np.arange(math.ceil((top - bottom) / step) + 1)
    return np.linspace(bottom, top, steps + 1)


def _march_route(problem: Problem, route: Route, mesh: Floats, far_values: FarValues, time_steps: int) -> CubicSpline:
    """Today's values between today's edges."""
    market, expiry, step = problem.market, problem.contract.expiry, mesh[1] - mesh[0]
    positions = np.log(np.maximum(mesh, LEAST_SPOT)) / market.vol
    diffusion, drift = (market.vol * mesh / step) ** 2 / 2, (market.rate - market.div_yield) * mesh / step
    values, begun = problem.contract.intrinsic(mesh), 0.0
    for strip, lower_pays, upper_pays, rate in reversed(route):
        count = max(round(time_steps * strip.duration / expiry), 1)
        shares = np.arange(1, count + 1) / count
        lower, upper = np.exp(market.vol * np.array(strip.edges(shares)))
        first = np.searchsorted(mesh, lower + _ON_EDGE * step) * math.isfinite(strip.lower_start)
        stop = np.searchsorted(mesh, upper - _ON_EDGE * step)
        is_cut = stop == len(mesh)
        above = paid(upper_pays, positions)
        tops = np.full(count, above[-1])
        if is_cut.any():
            tops[is_cut] = far_values(mesh[-1])(begun + shares[is_cut] * strip.duration)
        half = strip.duration / count / 2
        weights = half * np.array([diffusion - drift, drift - 2 * diffusion - rate, diffusion])
        stop = np.minimum(stop, len(mesh) - 1)
        _march(values, weights, np.minimum(first, stop), stop, paid(lower_pays, positions), above, tops)
        begun += strip.duration
    inside = slice(max(first[-1] - 1, 0), stop[-1] + 1)
    if len(mesh[inside]) < 4:
        raise ConvergenceError("the grid has too few nodes between the boundaries; raise spot_steps")
    return spline(mesh[inside], values[inside])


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
