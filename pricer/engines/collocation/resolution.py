"""Solves a boundary at one resolution after another, until a measure of its error is small enough."""

import math

from pricer.engines.collocation.mesh import settling_rate
from pricer.engines.collocation.newton import iterate, mismatch
from pricer.engines.collocation.problem import Problem
from pricer.engines.collocation.schemes import LEVELS, WITH_BARRIER, WITHOUT_BARRIER, Scheme, Schemes
from pricer.engines.collocation.start import guess
from pricer.engines.collocation.surface import Surface, distance_at, fit
from pricer.engines.collocation.system import Newton, lay_mesh
from pricer.engines.collocation.table import look_up
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, if_less, load, maximum, spread, store
from pricer.numerics.types import Floats

_GRID_ERROR = 3e-8  # at the finest level a smaller estimate stands, since the grid would do no better
_UNSEEN_AT_8_NODES = 1e-6  # of the premium: about the error of their quadrature, part of which escapes the estimate
_FAILURES = 4  # of Newton's method, after which a finer level will not help
_NODES_FOR_A_CURVE = 24  # the corners of a rebate schedule could pass unseen between fewer
_LEAST_GROWTH = 0.8  # of a distance from node to node: it is 1 in theory, and interpolation never wiggles this much


@bare_kernel
def first_level(problem: Problem, schemes: Schemes) -> int:
    """The coarsest level that sees the integrand at all, for the check of a coarser one could be blind too.

    The integrand lives on the first 1/√(rate·T) of the range of √lag. Of n Gauss points, 2n·√u/π lie below u, and two
    must lie there.
    """
    points = math.pi * math.sqrt(math.sqrt(settling_rate(problem) * problem.key.expiry))
    nodes = _NODES_FOR_A_CURVE if problem.key.curve else 0
    for level in range(LEVELS):
        if schemes.levels[level].points > points and schemes.levels[level].nodes >= nodes:
            break
    return level


@bare_kernel
def solve(newton: Newton, surface: Surface, schemes: Schemes, curve: Floats) -> tuple[int, float]:
    """Returns the level used and the estimated error, which is infinite if no level would do."""
    first, failures, error = first_level(surface.problem, schemes), 0, math.inf
    solved = first <= 1 and look_up(surface, schemes)  # which does the work of the first level
    for level in range(1 if solved else first, LEVELS):
        if level == (WITH_BARRIER if math.isnan(surface.problem.barrier) else WITHOUT_BARRIER):
            continue
        scheme, coarser = schemes.levels[level], schemes.levels[max(level - 1, 0)]
        lay_mesh(newton, surface, scheme)
        if not solved:
            # From too far out Newton's method may find a false root, and from too near it is only slow.
            guess(newton, surface, scheme.nodes, 0.5**failures)
        elif scheme.nodes != coarser.nodes:
            _resample(surface, coarser, scheme)
        if level:
            error = _converge(newton, surface, scheme, curve)
            solved = error < math.inf
        else:
            solved = iterate(newton, surface, scheme, curve, schemes.tuning.first_precision, math.inf)
        if not (solved := solved and _recedes(surface, scheme.nodes)):
            failures, error = failures + 1, math.inf
        if error <= _aim(newton, surface) and (scheme.nodes > WIDTH or _trusts_8_nodes(surface.problem)):
            return level, error
        if failures == _FAILURES:
            break
    return LEVELS - 1, error if error <= max(surface.problem.key.tolerance, _GRID_ERROR) else math.inf


@bare_kernel
def _trusts_8_nodes(problem: Problem) -> bool:
    """A second kink that is close may turn the boundary before the first of them, where nothing is measured."""
    return problem.key.precision > _UNSEEN_AT_8_NODES and not _has_two_kinks(problem)


@bare_kernel
def _has_two_kinks(problem: Problem) -> bool:
    return problem.legs == 2 and not problem.smooth


@bare_kernel
def _aim(newton: Newton, surface: Surface) -> float:
    return min(surface.problem.key.tolerance, surface.problem.key.precision * newton.premium)


@bare_kernel
def _converge(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats) -> float:
    """Solve one level. Returns an estimate of the largest price error at any spot, as a share of the scale.

    Whatever the boundary, the decomposition solves the pricing equation on its waiting side. So the error is the
    expected mismatch between value and payoff where the spot first meets the boundary, and the loss from exercising
    there, which is of second order. Newton's method aims at the slope, and never at that mismatch.

    Mismatches alternate in sign, and adding their sizes is the margin of safety. It is tripled where the boundary may
    turn between two nodes.
    """
    key, margin = surface.problem.key, 3 if _turns_abruptly(surface.problem) else 1
    for _ in range(2):  # one more step is cheaper than more nodes, if the remainder is all that is in the way
        if not iterate(newton, surface, scheme, curve, key.precision, key.tolerance):
            return math.inf
        error = margin * mismatch(newton, surface, scheme)
        if not error < _aim(newton, surface) < error + newton.remainder:
            break
    return error + newton.remainder if error < math.inf else math.inf


@bare_kernel
def _turns_abruptly(problem: Problem) -> bool:
    """Whether the boundary meets a second source of time value, which arrives as a Gaussian tail does: all at once.

    That is another leg's kink, or a rebate that exceeds the time value of the own kink when the barrier is first felt,
    which is about the barrier's distance.
    """
    rebate = abs(problem.key.rebate) + abs(problem.key.rebate_slope) * problem.key.expiry
    return _has_two_kinks(problem) or rebate > abs(problem.barrier)


@bare_kernel
def _resample(surface: Surface, coarser: Scheme, scheme: Scheme) -> None:
    """Move to more nodes. Around the earliest of the old ones the polynomial is no guide, so follow √τ up to it."""
    fit(surface, coarser)
    earliest = coarser.position[0]
    for side in range(surface.problem.sides):
        least = distance_at(surface, side, spread(earliest))
        for group in range(0, scheme.nodes, WIDTH):
            position = load(scheme.position, group)
            fitted = maximum(distance_at(surface, side, position), least)
            start = if_less(position, earliest, least * position / earliest, fitted)
            store(surface.distance, side * scheme.nodes + group, start)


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
