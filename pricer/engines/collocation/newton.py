"""Newton's method on smooth pasting: at each node the value meets the payoff with the same slope."""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.engines.collocation.mesh import BLOCK, claims, place, set_level, viewpoint
from pricer.engines.collocation.problem import CURVE, SIGMA, B, C
from pricer.engines.collocation.rebate import rebate_value
from pricer.engines.collocation.schemes import MAX_BLOCKS, MAX_NODES, Scheme
from pricer.engines.collocation.surface import Surface
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, if_less, load, spread, sqrt, store, total
from pricer.numerics.linear import factorise, substitute
from pricer.numerics.types import Floats

Newton: TypeAlias = Any

_MAX_UNKNOWNS = 2 * MAX_NODES
_MAX_STEPS = 60

NEWTON = np.dtype(
    [
        ("mesh", BLOCK, MAX_NODES * MAX_BLOCKS),
        ("jacobian", "f8", _MAX_UNKNOWNS**2),
        ("lower", "f8", _MAX_UNKNOWNS**2),
        ("residual", "f8", _MAX_UNKNOWNS),
        ("saved_residual", "f8", _MAX_UNKNOWNS),
        ("inverse_distance", "f8", 2 * MAX_NODES * MAX_BLOCKS * WIDTH),  # [block, leg, lane]
        ("pull", "f8", WIDTH),
    ]
)

# Unknowns are ordered by leg, then node.


@bare_kernel
def lay_mesh(newton: Newton, surface: Surface, scheme: Scheme) -> None:
    for node in range(scheme.nodes):
        for index in range(node * scheme.blocks, (node + 1) * scheme.blocks):
            gap, weight = load(scheme.gap, index * WIDTH), load(scheme.gap_weight, index * WIDTH)
            place(newton.mesh[index], surface.problem, surface.clock, scheme.position[node], gap, weight)


@bare_kernel
def _interpolate(newton: Newton, surface: Surface, scheme: Scheme) -> None:
    """Carry the boundaries from the nodes to the points of every node's integral."""
    problem, nodes = surface.problem, scheme.nodes
    for leg in range(problem.legs):
        for index in range(nodes * scheme.blocks):
            square = spread(0.0)
            for node in range(nodes if leg < problem.sides else 0):
                square += load(scheme.by_node, (index * nodes + node) * WIDTH) * surface.distance[leg, node] ** 2
            distance = sqrt(if_less(0.0, square, square, 0.0))
            set_level(newton.mesh[index], problem, leg, distance)
            store(newton.inverse_distance, (2 * index + leg) * WIDTH, if_less(0.0, square, 1.0 / distance, 0.0))


@bare_kernel
def linearise(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats, with_jacobian: bool) -> None:
    """The slope of value less payoff at each node, and its derivatives in the nodes' distances."""
    problem, stride = surface.problem, scheme.stride
    width = problem.sides * stride
    _interpolate(newton, surface, scheme)
    for side in range(problem.sides):
        for node in range(scheme.nodes):
            unknown = side * scheme.nodes + node
            row = unknown * width if with_jacobian else -1
            for column in range(0, width if with_jacobian else 0, WIDTH):
                store(newton.jacobian, row + column, spread(0.0))
            newton.residual[unknown], bend = _pasting(newton, surface, scheme, curve, side, node, row)
            if with_jacobian:
                newton.jacobian[row + unknown] += problem.direction[side] * bend


@inline
def _pasting(
    newton: Newton, surface: Surface, scheme: Scheme, curve: Floats, side: int, node: int, row: int
) -> tuple[float, float]:
    """Slope and curvature of value less payoff at one node. Adds the pull of earlier nodes to the Jacobian's row."""
    problem, key = surface.problem, surface.problem.key
    x = problem.start[side] + problem.direction[side] * surface.distance[side, node]
    mirror = 2 * problem.drift / key[SIGMA] ** 2
    room = problem.barrier - x
    here = image = viewpoint(problem, x, 0.0)
    if not math.isnan(room):
        image = viewpoint(problem, x + 2 * room, mirror * room)
    slope = bend = spread(0.0)
    for leg in range(problem.legs):
        early, direction = leg < problem.sides, problem.direction[leg]
        # A leg less its own payoff is minus the claims on the other side of its boundary: no digits cancel.
        own = -1.0 if leg == side else 1.0
        for index in range(node * scheme.blocks, node * scheme.blocks + (scheme.blocks if early else 1)):
            block = newton.mesh[index]
            _, u1, u2, _, pull = claims(block, problem, leg, here, own * direction, early, False)
            slope, bend, pull = slope + own * u1, bend + own * u2, own * pull
            if not math.isnan(room):
                u, u1, u2, ub, u1b = claims(block, problem, leg, image, direction, early, True)
                slope += mirror * u + u1
                bend -= mirror * (mirror * u + 2 * u1) + u2
                pull += mirror * ub + u1b
            if early and row >= 0:
                store(newton.pull, 0, direction * pull * load(newton.inverse_distance, (2 * index + leg) * WIDTH))
                for column in range(0, scheme.nodes, WIDTH):
                    pulls = spread(0.0)
                    for lane in range(WIDTH):
                        pulls += newton.pull[lane] * load(
                            scheme.by_point, (index * WIDTH + lane) * scheme.stride + column
                        )
                    entry = row + leg * scheme.nodes + column
                    pulls *= load(surface.distance, leg * MAX_NODES + column)
                    store(newton.jacobian, entry, load(newton.jacobian, entry) + pulls)
    if not math.isnan(problem.barrier) and (key[B] or key[C] or key[CURVE]):
        _, rebate_slope, rebate_bend = rebate_value(problem, curve, x, newton.mesh[node * scheme.blocks].lag[0])
        return total(slope) + rebate_slope, total(bend) + rebate_bend
    return total(slope), total(bend)


@bare_kernel
def iterate(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats, last_step: float) -> bool:
    """Newton steps until one is below `last_step`, as a share of the distance over which the equation bends."""
    problem, nodes = surface.problem, scheme.nodes
    size, width = problem.sides * nodes, problem.sides * scheme.stride
    for _ in range(_MAX_STEPS):
        linearise(newton, surface, scheme, curve, True)
        factorise(newton.jacobian, newton.lower, size, width)
        substitute(newton.jacobian, newton.lower, size, width, newton.residual)
        largest = 0.0
        for side in range(problem.sides):
            for node in range(nodes):
                distance, step = surface.distance[side, node], -newton.residual[side * nodes + node]
                reach = min(newton.mesh[node * scheme.blocks].deviation[0], distance)
                if not math.isfinite(step):
                    return False
                # The equation has Gaussian tails, in which a full step overshoots.
                surface.distance[side, node] = distance + min(max(step, -0.5 * reach), 0.7 * reach)
                largest = max(largest, abs(step) / reach * math.sqrt(scheme.position[node]))
        if largest < last_step:
            return True
    return False


@bare_kernel
def follow(newton: Newton, base: Surface, bumped: Surface, scheme: Scheme, curve: Floats) -> None:
    """Move the boundary to a slightly bumped problem by one step, with the factors and residual saved at `base`."""
    nodes, sides = scheme.nodes, base.problem.sides
    lay_mesh(newton, bumped, scheme)
    linearise(newton, bumped, scheme, curve, False)
    for unknown in range(sides * nodes):
        newton.residual[unknown] -= newton.saved_residual[unknown]
    substitute(newton.jacobian, newton.lower, sides * nodes, sides * scheme.stride, newton.residual)
    for side in range(sides):
        for node in range(nodes):
            bumped.distance[side, node] -= newton.residual[side * nodes + node]
