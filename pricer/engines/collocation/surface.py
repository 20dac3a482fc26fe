"""The value at any spot, once the boundary is known.

The premium is summed by the trapezoid rule, on points uniform in w where the gap is 1 - exp(-eʷ). They crowd doubly
exponentially towards expiry, and run down through ever shorter lags as far as a spot near the boundary needs. One mesh
serves every spot, and the Greeks keep their accuracy up to the boundary.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numba import int64, uint64

from pricer.engines.collocation.integral import Sums, integrate
from pricer.engines.collocation.job import SENSITIVITIES
from pricer.engines.collocation.mesh import BLOCK, CLOCK, pace, set_times
from pricer.engines.collocation.problem import PROBLEM, Jet, drifts, payoff
from pricer.engines.collocation.rebate import rebate_value
from pricer.engines.collocation.schemes import MAX_NODES, Scheme, in_whole_lines
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, count, first, if_less, load, maximum, spread, sqrt, store, total
from pricer.numerics.special import exp, expm1
from pricer.numerics.types import Floats

Surface: TypeAlias = Any

MAX_BLOCKS = 1024
_TOP = 2.5  # w of the point nearest to expiry, which leaves out exp(-2e^2.5) = 3e-11 of the life
_NEAREST = 1e-6  # deviations from the boundary; a nearer spot is reached by Taylor's formula
_LEAST_LAG = _NEAREST**2 / 100  # of the life: the shortest that such a spot needs
# The mesh must have room for the range of w that reaches it, with dτ/dz at up to 50 lives.
LEAST_SPACING = (_TOP - math.log(_LEAST_LAG / 50)) / (MAX_BLOCKS * WIDTH)

SURFACE = in_whole_lines(
    [
        ("mesh", BLOCK, MAX_BLOCKS),
        ("cap_lag", "f8", MAX_BLOCKS * WIDTH),
        ("cap_loss", "f8", (1 + SENSITIVITIES, MAX_BLOCKS * WIDTH)),  # for the problem, and for each bumped one
        ("distance", "f8", 2 * MAX_NODES),  # [side, node]: of each boundary from its start
        ("square", "f8", MAX_NODES),
        ("chebyshev", "f8", (2, MAX_NODES)),  # [side, coefficient]: of distance²/z
        ("strength", "f8", (SENSITIVITIES, 2, MAX_NODES)),  # the same, of the sources in `greeks`
        ("problem", PROBLEM),
        ("bumped", PROBLEM, SENSITIVITIES),
        ("bump", "f8", SENSITIVITIES),
        ("greeks", "f8", SENSITIVITIES),  # at the spot last asked for
        ("wants_greeks", "i8"),
        ("clock", CLOCK),
        ("nodes", "i8"),
        ("spacing", "f8"),  # of the mesh, in w
        ("position", "f8"),  # the time from which values are seen; 1 is today
        ("time_left", "f8"),
        ("edge", "f8", 2),  # the boundaries then
        ("spaced", "i8"),  # blocks whose gaps are set, which the next problem keeps if its spacing is the same
        ("timed", "i8"),  # blocks whose times are set, which it keeps if its clock and position are too
        ("timed_warp", "f8"),
        ("timed_position", "f8"),
        ("placed", "i8"),  # blocks that are ready for this problem and position
        ("cap_horizon", "f8"),
        ("cap_loss_now", "f8", 1 + SENSITIVITIES),
        ("cap_loss_then", "f8", 1 + SENSITIVITIES),
        ("cap_blocks", "i8"),
    ]
)


@bare_kernel
def fastest_drift(surface: Surface) -> float:
    one, other = drifts(surface.problem)
    return max(abs(one), abs(other))


@bare_kernel
def needed_spacing(surface: Surface, nodes: int) -> float:
    """The spacing in w that keeps the sum within the tolerance.

    The trapezoid rule errs by exp(-2πa/spacing) if the integrand is bounded for |Im w| < a. Its Gaussian tails are so
    up to π/2, and half of that is relied on. Drift carries the spot across the boundary in a step as narrow as
    1/sharpness, which errs by exp(-2(π/(spacing·sharpness))²), and half of that exponent is relied on too. Lastly,
    no wave of the boundary's polynomial is shorter than 2π/nodes, and each needs two points.
    """
    problem, digits = surface.problem, surface.problem.digits
    sharpness = fastest_drift(surface) * problem.key.expiry * problem.narrowness
    points_in_pi = max(np.ceil(math.sqrt((2 * digits / math.pi) ** 2 + digits * sharpness**2)), nodes)
    return math.pi / points_in_pi


@bare_kernel
def set_spacing(surface: Surface, spacing: float) -> None:
    if spacing != surface.spacing:
        surface.spacing, surface.spaced, surface.timed = spacing, 0, 0


@bare_kernel
def fit(surface: Surface, scheme: Scheme) -> None:
    """Take up the distances at the nodes, and look from today."""
    problem, nodes = surface.problem, scheme.nodes
    surface.nodes, surface.position, surface.time_left, surface.placed = nodes, 1.0, problem.key.expiry, 0
    for leg in range(problem.legs):
        surface.edge[leg] = problem.start[leg]
    for side in range(problem.sides):
        surface.edge[side] += problem.direction[side] * surface.distance[(side + 1) * nodes - 1]
        for group in range(0, nodes, WIDTH):
            distance = load(surface.distance, side * nodes + group)
            store(surface.square, group, distance * distance)
        to_chebyshev(scheme, surface.square, surface.chebyshev[side])


@inline
def to_chebyshev(scheme: Scheme, at_nodes: Floats, coefficients: Floats) -> None:
    for column in range(0, scheme.nodes, WIDTH):
        sums = spread(0.0)
        for node in range(scheme.nodes):
            sums += load(scheme.to_chebyshev, node * scheme.nodes + column) * at_nodes[uint64(node)]
        store(coefficients, column, sums)


@inline
def interpolated(coefficients: Floats, nodes: int, position: Lanes) -> Lanes:
    """z times a Chebyshev series, by Clenshaw's recurrence."""
    t = 2 * position - 1
    current = previous = spread(0.0)
    for k in range(nodes - 1, 0, -1):
        current, previous = 2 * t * current + (coefficients[uint64(k)] - previous), current
    return position * (t * current + (coefficients[0] - previous))


@inline
def distance_at(surface: Surface, side: int, position: Lanes) -> Lanes:
    return sqrt(maximum(0.0, interpolated(surface.chebyshev[side], surface.nodes, position)))


@bare_kernel
def set_position(surface: Surface, position: float) -> None:
    """Look from another time."""
    problem = surface.problem
    surface.position, surface.time_left, surface.placed = position, problem.key.expiry, 0
    if position < 1:
        surface.time_left *= surface.clock.unit * math.sinh(surface.clock.warp * position) ** 2
    for side in range(problem.sides):
        distance = first(distance_at(surface, side, spread(position)))
        surface.edge[side] = problem.start[side] + problem.direction[side] * distance


@bare_kernel
def trapezoid_block(spacing: float, index: int) -> tuple[Lanes, Lanes]:
    """One block of the rule over [0, 1], from the top down: its points and weights. The first point is 1 itself."""
    point = count() + index * WIDTH
    growth = exp(_TOP - spacing * (point - 1))
    gap = -expm1(-growth)
    return if_less(point, 1, 1.0, gap), if_less(point, 1, 0.0, spacing * growth * (1 - gap))


@bare_kernel
def _blocks_down_to(surface: Surface, shortest_lag: float) -> int:
    """How many blocks hold all the longer lags. As τ is convex in z, no lag exceeds eʷ·z·dτ/dz."""
    life = surface.problem.key.expiry
    longest = life * surface.position * first(pace(surface.clock, spread(surface.time_left / life)))
    depth = _TOP + math.log(longest / shortest_lag)
    return int64(min(max(0.0, depth / surface.spacing + 1) / WIDTH + 1, MAX_BLOCKS))


@bare_kernel
def _lay_mesh(surface: Surface, blocks: int) -> None:
    for index in range(surface.spaced, blocks):
        gap, weight = trapezoid_block(surface.spacing, index)
        store(surface.mesh[index].gap, 0, gap)
        store(surface.mesh[index].gap_weight, 0, weight)
    if surface.timed_warp != surface.clock.warp or surface.timed_position != surface.position:
        surface.timed, surface.timed_warp, surface.timed_position = 0, surface.clock.warp, surface.position
    if surface.timed < blocks:
        set_times(surface.mesh[surface.timed : blocks], surface.clock, spread(surface.position))
    new = surface.mesh[surface.placed : blocks]
    for side in range(surface.problem.sides):
        for block in new:
            store(block.distance, side * WIDTH, distance_at(surface, side, surface.position * (1 - load(block.gap, 0))))
    surface.spaced, surface.timed, surface.placed = max(surface.spaced, blocks), max(surface.timed, blocks), blocks


@bare_kernel
def sums_at(surface: Surface, x: float, blocks: int) -> Sums:
    """The European value and the premium over so many blocks of the mesh, still to be added up across the lanes.

    Where the premium would cancel the European value, the same sum is taken `from_payoff`: the payoff, less the flow
    on the waiting side of the boundary.
    """
    problem, early, used = surface.problem, blocks > 0, max(blocks, 1)
    if surface.placed < used:
        _lay_mesh(surface, used)
    less_leg, horizon = (0, 0.0) if problem.from_payoff and early else (-1, surface.time_left)
    time_left = spread(surface.time_left)
    value, slope, bend, reflection = integrate(surface.mesh[:used], problem, spread(x), time_left, less_leg, early)
    for k in range(problem.terms if problem.smooth else 0):
        p = problem.power[k]
        forward = problem.coefficient[0, k] * math.exp(p * x - problem.cost[k] * horizon) / WIDTH
        value, slope, bend = value + forward, slope + p * forward, bend + p * p * forward
    return value, slope, bend, reflection


@bare_kernel
def holding_value(surface: Surface, curve: Floats, x: float, blocks: int) -> Jet:
    """Those sums and the rebate, with derivatives in x."""
    sums = sums_at(surface, x, blocks)
    rebate = rebate_value(surface.problem, curve, spread(x), spread(surface.time_left), int64(1))
    return total(sums[0]) + first(rebate[0]), total(sums[1]) + first(rebate[1]), total(sums[2]) + first(rebate[2])


@bare_kernel
def exercised_leg(surface: Surface, x: float) -> int:
    """The leg that is exercised at x, or -1."""
    for leg in range(surface.problem.legs):
        if surface.problem.direction[leg] * (x - surface.edge[leg]) >= 0:
            return leg
    return -1


@bare_kernel
def earliest_arrival(room: float, vol: float, speed: float) -> float:
    """Before this lag the spot is 7 deviations short of a level: of 9 parts of the room, drift has covered 2 at most,
    and a deviation is 1."""
    return min((room / 9 / vol) ** 2, 2 / 9 * room / speed)


@bare_kernel
def needed_blocks(surface: Surface, x: float) -> tuple[int, float]:
    """For a spot on the waiting side, with the shift that it needs if it is too near a boundary for any mesh."""
    problem, vol, time_left = surface.problem, surface.problem.key.vol, surface.time_left
    shortest_lag, shift, least = math.inf, 0.0, _NEAREST * vol * math.sqrt(time_left)
    for side in range(problem.sides):
        room = abs(x - surface.edge[side])
        if room < least:
            shift, room = problem.direction[side] * (least - room), least
        speed = fastest_drift(surface) + 2 * abs(surface.edge[side] - problem.start[side]) / time_left
        shortest_lag = min(shortest_lag, earliest_arrival(room, vol, speed))
    if problem.from_payoff:  # the flow is then lost from the first instant
        shortest_lag = min(shortest_lag, _LEAST_LAG * time_left)
    return _blocks_down_to(surface, shortest_lag) if problem.sides else 0, shift


@bare_kernel
def american_value(surface: Surface, curve: Floats, x: float) -> Jet:
    leg = exercised_leg(surface, x)
    if leg >= 0:
        return payoff(surface.problem, leg, x)[:3]
    blocks, shift = needed_blocks(surface, x)
    value, slope, bend = holding_value(surface, curve, x - shift, blocks)
    return value + shift * slope, slope + shift * bend, bend
