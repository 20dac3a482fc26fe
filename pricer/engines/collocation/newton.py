"""Newton's method on smooth pasting: at each node the value meets the payoff with the same slope.

Unknowns are the boundaries' distances from their starts, ordered by side and then by node.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numba import boolean, int64, uint64

from pricer.engines.collocation.job import BUMPS
from pricer.engines.collocation.mesh import BLOCK, SLOPES, integrate, set_carries, set_times
from pricer.engines.collocation.problem import Jet
from pricer.engines.collocation.rebate import rebate_value
from pricer.engines.collocation.schemes import MAX_NODES, MAX_POINTS, RULES, Rule, Scheme
from pricer.engines.collocation.surface import Surface
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, count, if_less, load, maximum, minimum, spread, sqrt, store, total
from pricer.numerics.linear import eliminate
from pricer.numerics.types import Floats

Newton: TypeAlias = Any

_MAX_UNKNOWNS = 2 * MAX_NODES
_MAX_STEPS = 60  # in a Gaussian tail a step gains a factor of e, and floats end near e⁻⁴⁰
_EFFORT_OF_A_CALL = 8  # blocks: a pass also waits for its last results, and a step for its linear system

NEWTON = np.dtype(
    [
        ("mesh", BLOCK, (RULES, MAX_NODES // WIDTH, MAX_POINTS)),  # [rule, group of nodes, point]
        ("time_left", "f8", MAX_NODES),  # at the nodes
        ("deviation", "f8", MAX_NODES),  # σ√τ there
        ("square", "f8", MAX_NODES),
        ("system", "f8", _MAX_UNKNOWNS * (_MAX_UNKNOWNS + 1 + BUMPS)),  # the Jacobian's columns, then residuals
        ("warp", "f8", RULES + -RULES % WIDTH - 1),  # of the clock by which each rule's times were set
        ("effort", "i8"),  # blocks ever integrated, by which benchmarks/tuning.py measures time without noise
    ]
)


@bare_kernel
def lay_mesh(newton: Newton, surface: Surface, scheme: Scheme, rule: Rule, priced: bool) -> None:
    key = surface.problem.key
    for group in range(0, scheme.nodes, WIDTH):
        blocks = newton.mesh[rule.index, group // WIDTH][: rule.points]
        if newton.warp[rule.index] != surface.clock.warp:
            for point in range(rule.points):
                store(blocks[point].gap, 0, spread(rule.gap[point]))
                store(blocks[point].gap_weight, 0, spread(rule.gap_weight[point]))
            set_times(blocks, surface.clock, load(scheme.position, group))
        set_carries(blocks, surface.problem, priced)
        store(newton.time_left, group, key.expiry * load(blocks[0].lag, 0))
        store(newton.deviation, group, key.vol * math.sqrt(key.expiry) * load(blocks[0].root, 0))
    newton.warp[rule.index] = surface.clock.warp


@inline
def _interpolation(rule: Rule, nodes: int, group: int, point: int, node: int) -> Lanes:
    return load(rule.interpolation, group * rule.points * nodes + (point * nodes + node) * WIDTH)


@bare_kernel
def interpolate(newton: Newton, surface: Surface, rule: Rule, nodes: int) -> None:
    """Carry the boundaries from the nodes to the points of every node's integral."""
    for side in range(surface.problem.sides):
        for group in range(0, nodes, WIDTH):
            distance = load(surface.distance, side * nodes + group)
            store(newton.square, group, distance * distance)
        for group in range(0, nodes, WIDTH):
            blocks = newton.mesh[rule.index, group // WIDTH][: rule.points]
            for point in range(1, rule.points):
                square = spread(0.0)
                for others in range(nodes // WIDTH):
                    for index in range(WIDTH):
                        node = others * WIDTH + index
                        square += _interpolation(rule, nodes, group, point, node) * newton.square[uint64(node)]
                store(blocks[point].distance, side * WIDTH, sqrt(maximum(0.0, square)))


@bare_kernel
def excess(
    newton: Newton, surface: Surface, rule: Rule, curve: Floats, side: int, group: int, x: Lanes, wanted: int
) -> Jet:
    """Value less payoff at a group of nodes, with derivatives in x."""
    problem = surface.problem
    newton.effort += rule.points + _EFFORT_OF_A_CALL
    value, slope, bend = integrate(
        newton.mesh[rule.index, group // WIDTH][: rule.points], problem, x, side, boolean(True), wanted
    )
    if problem.has_rebate:
        rebate = rebate_value(problem, curve, x, load(newton.time_left, group), int64(WIDTH))
        return value + rebate[0], slope + rebate[1], bend + rebate[2]
    return value, slope, bend


@bare_kernel
def linearise(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats, right_side: int) -> None:
    """Set a right side of the system to the slope of value less payoff at each node; with the first, the Jacobian."""
    problem, rule, nodes = surface.problem, scheme.solving, scheme.nodes
    size = problem.sides * nodes
    if not right_side:  # the others are for the same distances
        interpolate(newton, surface, rule, nodes)
    for side in range(problem.sides):
        for group in range(0, nodes, WIDTH):
            row = side * nodes + group
            x = problem.start[side] + problem.direction[side] * load(surface.distance, row)
            _, slope, bend = excess(newton, surface, rule, curve, side, group, x, int64(SLOPES))
            store(newton.system, (size + right_side) * size + row, slope)
            if not right_side:
                _set_jacobian(newton, surface, rule, nodes, row, group, problem.direction[side] * bend)


@bare_kernel
def _set_jacobian(newton: Newton, surface: Surface, rule: Rule, nodes: int, row: int, group: int, own: Lanes) -> None:
    """WIDTH rows of it. A node moves its `own` spot, and pulls on every point through the interpolation.

    A point's distance is √(Σ interpolation·y²), so it moves with a node's y by interpolation·y/distance.
    """
    problem, blocks = surface.problem, newton.mesh[rule.index, group // WIDTH][: rule.points]
    for leg in range(problem.sides):
        for block in blocks[1:]:
            distance, pull = load(block.distance, leg * WIDTH), load(block.pull, leg * WIDTH)
            store(block.pull, leg * WIDTH, if_less(0.0, distance, pull / distance, 0.0))
        for node in range(0, nodes, 4):  # four at a time, so that no sum waits for its own last term
            a = b = c = d = spread(0.0)
            for point in range(1, rule.points):
                pull = load(blocks[uint64(point)].pull, leg * WIDTH)
                a += pull * _interpolation(rule, nodes, group, point, node)
                b += pull * _interpolation(rule, nodes, group, point, node + 1)
                c += pull * _interpolation(rule, nodes, group, point, node + 2)
                d += pull * _interpolation(rule, nodes, group, point, node + 3)
            for column, pull in enumerate((a, b, c, d), leg * nodes + node):
                entry = problem.direction[leg] * surface.distance[uint64(column)] * pull
                diagonal = if_less(abs(count() + (row - column)), 0.5, own, 0.0)
                store(newton.system, column * problem.sides * nodes + row, entry + diagonal)


@bare_kernel
def iterate(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats, last_step: float) -> bool:
    """Newton steps until one is below `last_step`, as a share of the reach: the distance over which the equation bends.

    A step leaves an error of about its square, which reaches a price in proportion to the node's time left, or z².
    """
    nodes, sides = scheme.nodes, surface.problem.sides
    size = sides * nodes
    for _ in range(_MAX_STEPS):
        linearise(newton, surface, scheme, curve, int64(0))
        if size == WIDTH:  # a copy is compiled for these constants, which keeps the whole system in registers
            eliminate(newton.system, WIDTH, 1)
        else:
            eliminate(newton.system, size, int64(1))
        too_long = spread(0.0)
        for side in range(sides):
            for group in range(0, nodes, WIDTH):
                row = side * nodes + group
                distance, step = load(surface.distance, row), -load(newton.system, size * size + row)
                reach = minimum(load(newton.deviation, group), distance)
                # The equation has Gaussian tails, in which a full step overshoots.
                store(surface.distance, row, distance + minimum(0.5 * reach, maximum(-0.5 * reach, step)))
                too_long += maximum(0.0, abs(step) * load(scheme.position, group) - last_step * reach)
        if not 0 < total(too_long) < math.inf:
            return total(too_long) == 0
    return False
