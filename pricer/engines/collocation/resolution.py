"""Solves a boundary at one resolution after another, until a measure of its error is small enough."""

import math

from numba import boolean, int64

from pricer.engines.collocation.mesh import VALUE, pace, settling_rate
from pricer.engines.collocation.newton import Newton, excess, interpolate, iterate, lay_mesh
from pricer.engines.collocation.problem import Problem, drifts, payoff, payoffs
from pricer.engines.collocation.schemes import LEVELS, Scheme, Schemes
from pricer.engines.collocation.start import guess
from pricer.engines.collocation.surface import Surface, distance_at, fit
from pricer.engines.collocation.table import look_up
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, if_less, load, maximum, minimum, spread, sqrt, store, total
from pricer.numerics.special import NORMAL_DENSITY_AT_0
from pricer.numerics.types import Floats

_GRID_ERROR = 3e-8  # at the finest level a smaller estimate stands, since the grid would do no better
# The boundary's singularity at expiry leaves an error that falls as nodes⁻⁶ or so. Half of that order is relied on, and
# spares the check of a level that follows a near miss with twice the nodes.
_GAIN_FROM_DOUBLING = 2.0**3
_FAILURES = 4  # of Newton's method, after which a finer level will not help
_NODES_FOR_A_CURVE = 24  # the corners of a rebate schedule could pass unseen between fewer
_LEAST_GROWTH = 0.8  # of a distance from node to node: it is 1 in theory, and interpolation never wiggles this much
_NORMAL_DENSITY_AT_1 = NORMAL_DENSITY_AT_0 * math.exp(-0.5)


@bare_kernel
def first_level(problem: Problem, schemes: Schemes) -> int:
    """The coarsest level that sees the integrand at all, for the check of a coarser one could be blind too.

    The integrand lives on the first 1/√(rate·T) of the range of √lag. Of n Gauss points, 2n·√u/π lie below u, and two
    must lie there.
    """
    points = math.pi * math.sqrt(math.sqrt(settling_rate(problem) * problem.key.expiry))
    nodes = _NODES_FOR_A_CURVE if problem.key.curve else 0
    for level in range(LEVELS):
        if schemes.levels[level].solving.points > points and schemes.levels[level].nodes >= nodes:
            break
    return level


@bare_kernel
def solve(newton: Newton, surface: Surface, schemes: Schemes, curve: Floats) -> tuple[int, float]:
    """Returns the level used and the estimated error, which is infinite if no level would do."""
    key = surface.problem.key
    first, failures, error = first_level(surface.problem, schemes), 0, math.inf
    solved = first <= 1 and look_up(surface, schemes)  # which does the work of the first level
    premium = _premium_scale(surface, int64(WIDTH)) if solved else 0.0
    for level in range(1 if solved else first, LEVELS):
        scheme, coarser = schemes.levels[level], schemes.levels[max(level - 1, 0)]
        lay_mesh(newton, surface, scheme, scheme.solving, boolean(False))
        if not solved:
            # From too far out Newton's method may find a false root, and from too near it is only slow.
            guess(newton, surface, scheme.nodes, 0.5**failures)
            premium = _premium_scale(surface, scheme.nodes)
        elif scheme.nodes != coarser.nodes:
            fit(surface, coarser)
            guess(newton, surface, scheme.nodes, 1.0)
            _resample(surface, coarser.position[0], scheme)
        tolerance = min(key.tolerance, key.precision * premium)
        solved = iterate(newton, surface, scheme, curve, _last_step(schemes, level, tolerance / premium))
        solved = solved and _recedes(surface, scheme.nodes)
        is_near_miss = scheme.nodes == 2 * coarser.nodes and error <= _GAIN_FROM_DOUBLING * tolerance
        if solved and is_near_miss and not _turns_abruptly(surface.problem):
            return level, error / _GAIN_FROM_DOUBLING
        error = _error(newton, surface, scheme, curve) if solved and level else math.inf
        failures += not solved
        if error <= tolerance:
            return level, error
        if failures == _FAILURES:
            break
    return LEVELS - 1, error if error <= max(key.tolerance, _GRID_ERROR) else math.inf


@bare_kernel
def _turns_abruptly(problem: Problem) -> bool:
    """Whether the boundary meets a second source of time value, which arrives as a Gaussian tail does: all at once.

    That is another leg's kink, or a rebate that exceeds the time value of the own kink when the barrier is first felt,
    which is about the barrier's distance.
    """
    rebate = abs(problem.key.rebate) + abs(problem.key.rebate_slope) * problem.key.expiry
    return (problem.legs == 2 and not problem.smooth) or rebate > abs(problem.barrier)


@bare_kernel
def _last_step(schemes: Schemes, level: int, precision: float) -> float:
    """A Newton step leaves about its square. The first level need only come within one last step of the second."""
    tuning = schemes.tuning
    if level == 0:
        return tuning.first_stop * math.sqrt(math.sqrt(precision))
    return (tuning.second_stop if level == 1 else tuning.later_stop) * math.sqrt(precision)


@bare_kernel
def _resample(surface: Surface, earliest: float, scheme: Scheme) -> None:
    """Replace the start by the fitted polynomial, from its `earliest` node on. Before that the asymptote is better."""
    for side in range(surface.problem.sides):
        for group in range(0, scheme.nodes, WIDTH):
            row, position = side * scheme.nodes + group, load(scheme.position, group)
            start, fitted = load(surface.distance, row), distance_at(surface, side, position)
            store(surface.distance, row, if_less(position, earliest, start, if_less(0.0, fitted, fitted, start)))


@bare_kernel
def _recedes(surface: Surface, nodes: int) -> bool:
    """Whether the boundary recedes as time is added, as it must unless a rebate varies. If not, the root is false."""
    problem = surface.problem
    if problem.key.rebate_slope or problem.key.curve:
        return True
    for side in range(problem.sides):
        for row in range(side * nodes + 1, (side + 1) * nodes):
            if surface.distance[row] < _LEAST_GROWTH * surface.distance[row - 1]:
                return False
    return True


@bare_kernel
def _premium_scale(surface: Surface, nodes: int) -> float:
    """Roughly what a price gains when the boundary moves by its reach: the flow, for the time that is spent there."""
    problem = surface.problem
    deviation = problem.key.vol * math.sqrt(problem.key.expiry)
    scale = 1e-300
    for side in range(problem.sides):
        reach = min(deviation, surface.distance[(side + 1) * nodes - 1], 1.0)
        value, _, _, flow = payoff(problem, side, problem.start[side] + problem.direction[side] * reach)
        scale += abs(flow) * problem.key.expiry * reach / deviation / max(abs(value), 1.0)
    return scale


@bare_kernel
def _error(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats) -> float:
    """An estimate of the largest price error at any spot, as a share of the scale.

    Whatever the boundary, the decomposition solves the pricing equation on its waiting side. So the error is the
    expected mismatch between value and payoff where the spot first meets the boundary, and the loss from exercising
    there, which is of second order. Newton's method never aimed at that mismatch, and a finer rule measures it.

    Each node's mismatch is weighted by the largest chance, from any spot, of first meeting the boundary in its stretch
    of time. The density of that time s is (room/s)·n((room - drift·s)/(σ√s))/(σ√s), which is at most
    n(1)/s + n(0)·drift/(σ√s). Mismatches alternate in sign, and adding their sizes is the margin of safety. It is
    doubled where the boundary may turn between two nodes.
    """
    problem, key, rule, nodes = surface.problem, surface.problem.key, scheme.checking, scheme.nodes
    lay_mesh(newton, surface, scheme, rule, boolean(True))
    interpolate(newton, surface, rule, nodes)
    error = spread(0.0)
    for side in range(problem.sides):
        direction, (one, other) = problem.direction[side], drifts(problem)
        approach = max(direction * one, direction * other, 0.0) / key.vol
        for group in range(0, nodes, WIDTH):
            x = problem.start[side] + direction * load(surface.distance, side * nodes + group)
            time_left = load(newton.time_left, group)
            lag = abs(key.expiry - time_left)
            density = (_NORMAL_DENSITY_AT_1 + NORMAL_DENSITY_AT_0 * approach * sqrt(lag)) / lag
            stretch = key.expiry * pace(surface.clock, time_left * (1 / key.expiry)) * load(scheme.stretch, group)
            chance = minimum(density * stretch, 1.0)
            scale = maximum(abs(payoffs(problem, side, x)[0]), 1.0)
            error += chance / scale * abs(excess(newton, surface, rule, curve, side, group, x, int64(VALUE))[0])
    return total(error) * (2 if _turns_abruptly(problem) else 1) if total(error) < math.inf else math.inf
