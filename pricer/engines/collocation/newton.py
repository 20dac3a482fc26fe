"""Newton's method on smooth pasting: at each node the value meets the payoff with the same slope.

Unknowns are the squares of the boundaries' distances from their starts, ordered by side and then by node.
"""

import math
from typing import Any, TypeAlias

from numba import boolean, int64, uint64

from pricer.engines.collocation.integral import integrate
from pricer.engines.collocation.job import SENSITIVITIES
from pricer.engines.collocation.mesh import BLOCK, pace, set_times
from pricer.engines.collocation.problem import Problem, drifts, payoffs
from pricer.engines.collocation.rebate import rebate_value
from pricer.engines.collocation.schemes import LEVELS, MAX_NODES, MAX_POINTS, Scheme, in_whole_lines
from pricer.engines.collocation.surface import Surface
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import (
    WIDTH,
    Lanes,
    all_less,
    count,
    if_less,
    load,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    total,
)
from pricer.numerics.linear import eliminate
from pricer.numerics.special import NORMAL_DENSITY_AT_0
from pricer.numerics.types import Floats

Newton: TypeAlias = Any

_MAX_UNKNOWNS = 2 * MAX_NODES
_MAX_STEPS = 60  # in a Gaussian tail a step gains a factor of e, and floats end near e⁻⁴⁰
_EFFORT_OF_A_CALL = 8  # blocks: a pass also waits for its last results, and a step for its linear system
_NORMAL_DENSITY_AT_1 = NORMAL_DENSITY_AT_0 * math.exp(-0.5)

NEWTON = in_whole_lines(
    [
        ("mesh", BLOCK, (LEVELS, MAX_NODES // WIDTH, MAX_POINTS)),  # [level, group of nodes, point]
        ("chance_without_drift", "f8", (LEVELS, MAX_NODES)),  # see `_chances`
        ("chance_from_drift", "f8", (LEVELS, MAX_NODES)),
        ("time_left", "f8", MAX_NODES),  # at the nodes
        ("deviation", "f8", MAX_NODES),  # σ√τ there
        ("square", "f8", _MAX_UNKNOWNS),  # the unknowns
        ("chance", "f8", _MAX_UNKNOWNS),  # how much of an error at a node can reach a price, as a share of the scale
        ("excess", "f8", _MAX_UNKNOWNS),  # value less payoff at the nodes, before the last step
        ("system", "f8", _MAX_UNKNOWNS * (_MAX_UNKNOWNS + SENSITIVITIES)),  # the matrix's columns, then right sides
        ("warp", "f8", LEVELS),  # of the clock by which each level's times were set
        ("premium", "f8"),  # roughly what a price gains when the boundary moves by its reach
        ("remainder", "f8"),  # what the last step's linearisation leaves out of a price
        ("effort", "i8"),  # blocks ever integrated, by which benchmarks/tuning.py measures time without noise
    ]
)


@bare_kernel
def lay_mesh(newton: Newton, surface: Surface, scheme: Scheme) -> None:
    for group in range(0, scheme.nodes, WIDTH):
        blocks = newton.mesh[scheme.level, group // WIDTH][: scheme.points]
        if newton.warp[scheme.level] != surface.clock.warp:
            for point in range(scheme.points):
                store(blocks[point].gap, 0, spread(scheme.gap[point]))
                store(blocks[point].gap_weight, 0, spread(scheme.gap_weight[point]))
            set_times(blocks, surface.clock, load(scheme.position, group))
            share = load(blocks[0].lag, 0)
            lag, stretch = abs(1 - share), pace(surface.clock, share) * load(scheme.stretch, group)
            store(newton.chance_without_drift[scheme.level], group, _NORMAL_DENSITY_AT_1 * stretch / lag)
            store(newton.chance_from_drift[scheme.level], group, NORMAL_DENSITY_AT_0 * stretch / sqrt(lag))
        store(newton.time_left, group, surface.problem.key.expiry * load(blocks[0].lag, 0))
        store(newton.deviation, group, surface.problem.deviation * load(blocks[0].root, 0))
    newton.warp[scheme.level] = surface.clock.warp


@inline
def _chances(newton: Newton, problem: Problem, scheme: Scheme, side: int, group: int, y: Lanes) -> tuple[Lanes, Lanes]:
    """The largest chance, from any spot, of first meeting a still boundary in a node's stretch of time.

    The density of that time s is (room/s)·n((room - drift·s)/(σ√s))/(σ√s), which is at most n(1)/s + n(0)·drift/(σ√s).
    The second result allows for the boundary's own approach: at a distance y, that adds y/2τ to the drift.
    """
    direction, (one, other) = problem.direction[side], drifts(problem)
    from_drift = load(newton.chance_from_drift[scheme.level], group) * (problem.key.expiry * problem.narrowness)
    still = load(newton.chance_without_drift[scheme.level], group) + from_drift * max(
        direction * one, direction * other, 0.0
    )
    return minimum(still, 1.0), minimum(still + from_drift * 0.5 * y / load(newton.time_left, group), 1.0)


@inline
def _interpolation(scheme: Scheme, group: int, point: int, node: int) -> Lanes:
    return load(scheme.interpolation, group * scheme.points * scheme.nodes + (point * scheme.nodes + node) * WIDTH)


@bare_kernel
def interpolate(newton: Newton, surface: Surface, scheme: Scheme) -> None:
    """Carry the boundaries from the nodes to the points of every node's integral."""
    nodes = scheme.nodes
    for side in range(surface.problem.sides):
        for row in range(side * nodes, (side + 1) * nodes, WIDTH):
            store(newton.square, row, load(surface.distance, row) * load(surface.distance, row))
        for group in range(0, nodes, WIDTH):
            blocks = newton.mesh[scheme.level, group // WIDTH][: scheme.points]
            for point in range(1, scheme.points):
                even = odd = spread(0.0)
                for others in range(nodes // WIDTH):
                    for index in range(0, WIDTH, 2):
                        node = others * WIDTH + index
                        row = uint64(side * nodes + node)
                        even += _interpolation(scheme, group, point, node) * newton.square[row]
                        odd += _interpolation(scheme, group, point, node + 1) * newton.square[row + uint64(1)]
                block = blocks[uint64(point)]
                store(block.earlier, side * WIDTH, load(block.distance, side * WIDTH))
                store(block.distance, side * WIDTH, sqrt(maximum(0.0, even + odd)))


@bare_kernel
def _linearise(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats) -> None:
    """Set the system to the slope of value less payoff at each node, and its Jacobian."""
    problem, nodes = surface.problem, scheme.nodes
    size = problem.sides * nodes
    for side in range(problem.sides):
        for group in range(0, nodes, WIDTH):
            row, blocks = side * nodes + group, newton.mesh[scheme.level, group // WIDTH][: scheme.points]
            distance, time_left = load(surface.distance, row), load(newton.time_left, group)
            x = problem.start[side] + problem.direction[side] * distance
            value, slope, bend, _ = integrate(blocks, problem, x, time_left, side, boolean(True))
            rebate = rebate_value(problem, curve, x, time_left, int64(WIDTH))
            store(newton.excess, row, value + rebate[0])
            store(newton.system, size * size + row, slope + rebate[1])
            for leg in range(problem.sides):
                for block in blocks[1:]:
                    # A point's distance is the root of a square that is linear in the unknowns.
                    point, pull = load(block.distance, leg * WIDTH), load(block.slope_pull, leg * WIDTH)
                    store(block.slope_pull, leg * WIDTH, if_less(0.0, point, 0.5 * pull / point, 0.0))
            set_matrix(
                newton, surface, scheme, row, group, 0.5 * problem.direction[side] * (bend + rebate[2]) / distance
            )
            newton.effort += scheme.points + _EFFORT_OF_A_CALL


@bare_kernel
def set_matrix(newton: Newton, surface: Surface, scheme: Scheme, row: int, group: int, own: Lanes) -> None:
    """WIDTH rows of it. A node pulls on every point through the interpolation, and moves its `own` spot."""
    sides, nodes, blocks = surface.problem.sides, scheme.nodes, newton.mesh[scheme.level, group // WIDTH]
    for leg in range(sides):
        for node in range(0, nodes, 4):  # four at a time, so that no sum waits for its own last term
            a = b = c = d = spread(0.0)
            for point in range(1, scheme.points):
                pull = load(blocks[uint64(point)].slope_pull, leg * WIDTH)
                a += pull * _interpolation(scheme, group, point, node)
                b += pull * _interpolation(scheme, group, point, node + 1)
                c += pull * _interpolation(scheme, group, point, node + 2)
                d += pull * _interpolation(scheme, group, point, node + 3)
            for column, pull in enumerate((a, b, c, d), leg * nodes + node):
                diagonal = if_less(abs(count() + (row - column)), 0.5, own, 0.0)
                store(newton.system, column * sides * nodes + row, pull + diagonal)


@bare_kernel
def iterate(
    newton: Newton, surface: Surface, scheme: Scheme, curve: Floats, precision: float, tolerance: float
) -> bool:
    """Newton steps, until the last one's remainder is within `precision` of the premium and `tolerance` of the scale.

    At the boundary value less payoff bends by 2F/σ², where F is the flow. A step δ moves both the spot and the points,
    and each leaves out about half that bend times δ². That holds within the reach: the distance over which the
    equation itself bends.
    """
    problem, nodes = surface.problem, scheme.nodes
    size = problem.sides * nodes
    for _ in range(_MAX_STEPS):
        interpolate(newton, surface, scheme)
        _linearise(newton, surface, scheme, curve)
        if size == WIDTH:  # a copy is compiled for these constants, which keeps the whole system in registers
            eliminate(newton.system, WIDTH, 1)
        else:
            eliminate(newton.system, size, int64(1))
        premium, remainder, is_full = spread(0.0), spread(0.0), True
        for side in range(problem.sides):
            for group in range(0, nodes, WIDTH):
                row = side * nodes + group
                distance = load(surface.distance, row)
                step = load(newton.system, size * size + row) * (-0.5 / distance)
                reach = minimum(load(newton.deviation, group), distance)
                # The equation has Gaussian tails, in which a full step overshoots.
                store(surface.distance, row, distance + minimum(0.5 * reach, maximum(-0.5 * reach, step)))
                is_full &= all_less(abs(step), 0.5 * reach)
                paid, _, _, flow = payoffs(problem, side, problem.start[side] + problem.direction[side] * distance)
                still, moving = _chances(newton, problem, scheme, side, group, distance)
                share = 1 / maximum(abs(paid), 1.0)
                store(newton.chance, row, still * share)
                stake = moving * share * abs(flow) * (1 / problem.key.vol**2)
                premium, remainder = premium + stake * reach * reach, remainder + stake * step * step
        newton.premium, newton.remainder = total(premium), 2 * total(remainder)
        if not newton.remainder < math.inf:
            break
        if is_full and newton.remainder <= min(precision * newton.premium, tolerance):
            return True
    return False


@bare_kernel
def mismatch(newton: Newton, surface: Surface, scheme: Scheme) -> float:
    """The sizes of value less payoff at the nodes, to first order in the last step, each weighted by its chance."""
    sides, nodes, weighted = surface.problem.sides, scheme.nodes, spread(0.0)
    interpolate(newton, surface, scheme)
    for side in range(sides):
        for group in range(0, nodes, WIDTH):
            excess = load(newton.excess, side * nodes + group)
            for leg in range(sides):
                for block in newton.mesh[scheme.level, group // WIDTH][1 : scheme.points]:
                    moved = load(block.distance, leg * WIDTH) - load(block.earlier, leg * WIDTH)
                    excess += moved * load(block.value_pull, (2 * side + leg) * WIDTH)
            weighted += load(newton.chance, side * nodes + group) * abs(excess)
    return total(weighted)
