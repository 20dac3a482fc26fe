"""The value at any spot, once the boundary is known.

The premium is summed by the trapezoid rule on a ladder of points, uniform in w where the gap is 1 - exp(-eʷ). Points
crowd doubly exponentially towards expiry, and run down through ever shorter lags as far as a spot near the boundary
needs. One ladder serves every spot, and the Greeks keep their accuracy up to the boundary.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.engines.collocation.mesh import BLOCK, CLOCK, claims, place, set_level, viewpoint
from pricer.engines.collocation.problem import CURVE, EXPIRY, PROBLEM, SIGMA, B, C, payoff
from pricer.engines.collocation.rebate import Jet, rebate_value
from pricer.engines.collocation.schemes import MAX_NODES, Scheme
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, count, if_less, load, spread, sqrt, store, total
from pricer.numerics.special import exp, expm1
from pricer.numerics.types import Floats

Surface: TypeAlias = Any

MAX_RUNGS = 1024  # blocks of a ladder
_TOP = 2.5  # w of the point nearest to expiry, which leaves out 1e-10 of the life
NEAREST = 1e-6  # deviations from the boundary; a nearer spot is reached by Taylor's formula
_LEAST_LAG = NEAREST**2 / 100  # of the life: the shortest that such a spot needs
DEEPEST = _TOP - math.log(_LEAST_LAG) + 4  # the range of w that reaches it

SURFACE = np.dtype(
    [
        ("ladder", BLOCK, MAX_RUNGS),
        ("cap_lag", "f8", MAX_RUNGS * WIDTH),
        ("cap_loss", "f8", MAX_RUNGS * WIDTH),
        ("distance", "f8", (2, MAX_NODES)),  # of each boundary from its start, at the nodes
        ("chebyshev", "f8", (2, MAX_NODES)),  # coefficients of distance²/z
        ("problem", PROBLEM),
        ("clock", CLOCK),
        ("edge", "f8", 2),  # the boundaries at `time_left`
        ("nodes", "i8"),
        ("spacing", "f8"),  # of the ladder, in w
        ("position", "f8"),  # the top of the ladder
        ("time_left", "f8"),
        ("rungs", "i8"),  # blocks laid so far
        ("cap_horizon", "f8"),
        ("cap_loss_now", "f8"),
        ("cap_rungs", "i8"),
        ("padding", "f8", 3),
    ]
)


@bare_kernel
def fit(surface: Surface, scheme: Scheme) -> None:
    """Take up the distances at the nodes."""
    surface.nodes = scheme.nodes
    for side in range(surface.problem.sides):
        for column in range(0, scheme.nodes, WIDTH):
            coefficients = spread(0.0)
            for node in range(scheme.nodes):
                coefficients += (
                    load(scheme.to_chebyshev, node * scheme.stride + column) * surface.distance[side, node] ** 2
                )
            store(surface.chebyshev, side * MAX_NODES + column, coefficients)
    stand_at(surface, 1.0)


@inline
def distance_at(surface: Surface, side: int, position: Lanes) -> Lanes:
    """Clenshaw's recurrence."""
    t = 2 * position - 1
    current = previous = spread(0.0)
    for k in range(surface.nodes - 1, 0, -1):
        current, previous = 2 * t * current + (surface.chebyshev[side, k] - previous), current
    square = position * (t * current + (surface.chebyshev[side, 0] - previous))
    return sqrt(if_less(0.0, square, square, 0.0))


@bare_kernel
def resample(surface: Surface, scheme: Scheme) -> None:
    """Set the distances at another scheme's nodes from the fitted boundary, keeping them positive."""
    for side in range(surface.problem.sides):
        least = 0.1 * surface.distance[side, 0]
        for node in range(0, scheme.nodes, WIDTH):
            distance = distance_at(surface, side, load(scheme.position, node))
            store(surface.distance, side * MAX_NODES + node, if_less(distance, least, least, distance))


@bare_kernel
def stand_at(surface: Surface, position: float) -> None:
    """Make `position` the present, from which the ladder runs."""
    problem = surface.problem
    surface.position, surface.rungs = position, 0
    surface.time_left = problem.key[EXPIRY]
    if position < 1:
        surface.time_left = surface.clock.unit * math.sinh(surface.clock.warp * position) ** 2
    for leg in range(problem.legs):
        surface.edge[leg] = problem.start[leg]
        if leg < problem.sides:
            surface.edge[leg] += problem.direction[leg] * total(distance_at(surface, leg, spread(position))) / WIDTH


@inline
def rung(spacing: float, index: int) -> tuple[Lanes, Lanes]:
    """One block of a ladder over [0, 1], from the top down: its points and weights. The first point is 1 itself."""
    point = count() + index * WIDTH
    growth = exp(_TOP - spacing * (point - 1))
    gap = -expm1(-growth)
    return if_less(point, 1, 1.0, gap), if_less(point, 1, 0.0, spacing * growth * (1 - gap))


@bare_kernel
def _reach(surface: Surface, shortest_lag: float) -> int:
    """The number of blocks that run down to a lag, laying those that are new."""
    for index in range(MAX_RUNGS):
        if index == surface.rungs:
            add_rung(surface, *rung(surface.spacing, index))
        if surface.ladder[index].lag[WIDTH - 1] <= shortest_lag:
            break
    return index + 1


@inline
def add_rung(surface: Surface, gap: Lanes, weight: Lanes) -> None:
    """Lay one more block, given its points and weights on [0, 1]."""
    problem, position, block = surface.problem, surface.position, surface.ladder[surface.rungs]
    place(block, problem, surface.clock, position, position * gap, position * weight)
    for leg in range(problem.legs):
        distance = distance_at(surface, leg, position * (1 - gap)) if leg < problem.sides else gap
        set_level(block, problem, leg, distance)
    surface.rungs += 1


@bare_kernel
def holding_value(surface: Surface, curve: Floats, x: float, rungs: int) -> Jet:
    """European value, rebate, and the premium over so many blocks of the ladder, with derivatives in x.

    A barrier subtracts the mirror image. Where the premium would cancel the European value, the same sum is taken
    `from_payoff`: the payoff, less the flow on the waiting side of the boundary.
    """
    problem, key = surface.problem, surface.problem.key
    _reach(surface, math.inf)
    mirror = 2 * problem.drift / key[SIGMA] ** 2
    room = problem.barrier - x
    here = image = viewpoint(problem, x, 0.0)
    if not math.isnan(room):
        image = viewpoint(problem, x + 2 * room, mirror * room)
    values = slopes = bends = spread(0.0)
    turn, horizon = (-1.0, 0.0) if problem.from_payoff and rungs else (1.0, surface.time_left)
    for leg in range(problem.legs):
        flows, direction = rungs > 0 and leg < problem.sides, turn * problem.direction[leg]
        for index in range(rungs if flows else 1):
            block = surface.ladder[index]
            u, u1, u2, _, _ = claims(block, problem, leg, here, direction, flows, True)
            values, slopes, bends = values + u, slopes + u1, bends + u2
            if not math.isnan(room):
                u, u1, u2, _, _ = claims(block, problem, leg, image, direction, flows, True)
                values -= u
                slopes += mirror * u + u1
                bends -= mirror * (mirror * u + 2 * u1) + u2
    value, slope, bend = turn * total(values), turn * total(slopes), turn * total(bends)
    for k in range(problem.terms if problem.smooth else 0):
        p = problem.power[k]
        forward = problem.coefficient[0, k] * math.exp(p * x - problem.cost[k] * horizon)
        value, slope, bend = value + forward, slope + p * forward, bend + p * p * forward
    if not math.isnan(problem.barrier) and (key[B] or key[C] or key[CURVE]):
        rebate = rebate_value(problem, curve, x, surface.time_left)
        return value + rebate[0], slope + rebate[1], bend + rebate[2]
    return value, slope, bend


@inline
def exercised_leg(surface: Surface, x: float) -> int:
    """The leg that is exercised at x, or -1."""
    for leg in range(surface.problem.legs):
        if surface.problem.direction[leg] * (x - surface.edge[leg]) >= 0:
            return leg
    return -1


@bare_kernel
def american_value(surface: Surface, curve: Floats, x: float) -> Jet:
    problem, sigma, time_left = surface.problem, surface.problem.key[SIGMA], surface.time_left
    leg = exercised_leg(surface, x)
    if leg >= 0:
        return payoff(problem, leg, x)[:3]
    shortest_lag, shift, least = math.inf, 0.0, NEAREST * sigma * math.sqrt(time_left)
    for side in range(problem.sides):
        room = abs(x - surface.edge[side])
        if room < least:
            shift, room = problem.direction[side] * (least - room), least
        # Before this lag the spot is 8 deviations short of the boundary, whatever drift and boundary have done.
        speed = fastest_drift(surface) + 2 * abs(surface.edge[side] - problem.start[side]) / time_left
        shortest_lag = min(shortest_lag, (0.1 * room / sigma) ** 2, 0.2 * room / speed)
    if problem.from_payoff:  # the flow is then lost from the first instant
        shortest_lag = min(shortest_lag, _LEAST_LAG * time_left)
    value, slope, bend = holding_value(surface, curve, x - shift, _reach(surface, shortest_lag))
    return value + shift * slope, slope + shift * bend, bend


@inline
def fastest_drift(surface: Surface) -> float:
    """Of x, under the measure of any power in the payoff."""
    problem = surface.problem
    return max(abs(problem.drift), abs(problem.drift + problem.power[problem.terms - 1] * problem.key[SIGMA] ** 2))
