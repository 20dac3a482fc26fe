"""The integrals at a boundary's nodes, and the linear systems that they make.

Unknowns are the squares of the boundaries' distances from their starts, ordered by side and then by node.
"""

import math
from typing import Any, TypeAlias

from numba import int64, uint64

from pricer.engines.collocation.job import SENSITIVITIES
from pricer.engines.collocation.mesh import BLOCK, pace, set_times
from pricer.engines.collocation.schemes import LEVELS, MAX_NODES, MAX_POINTS, Scheme, in_whole_lines
from pricer.engines.collocation.surface import Surface
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, count, if_less, load, maximum, spread, sqrt, store
from pricer.numerics.linear import eliminate
from pricer.numerics.special import NORMAL_DENSITY_AT_0

Newton: TypeAlias = Any

_MAX_UNKNOWNS = 2 * MAX_NODES
_NORMAL_DENSITY_AT_1 = NORMAL_DENSITY_AT_0 * math.exp(-0.5)
NEWTON = in_whole_lines(
    [
        ("mesh", BLOCK, (LEVELS, MAX_NODES // WIDTH, MAX_POINTS)),  # [level, group of nodes, point]
        ("chance_without_drift", "f8", (LEVELS, MAX_NODES)),  # see `newton._chances`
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
def solve_system(newton: Newton, size: int, right_sides: int) -> None:
    """Pass `right_sides` as a constant. A copy is then compiled that keeps the smallest system in registers."""
    if size == WIDTH:
        eliminate(newton.system, WIDTH, right_sides)
    else:
        eliminate(newton.system, size, int64(right_sides))
