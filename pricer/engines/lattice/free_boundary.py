"""Places an exercise boundary between nodes, which lifts the steps beside it from second order to about fourth.

By smooth pasting the value exceeds the payoff by unit·(ξ + bend·ξ²)² at ξ cells from the boundary, and the pricing
equation gives the unit. Two nodes then fix the boundary and the bend. The next node inwards is given the value of that
curve, even if it lies in the exercise region, so that the following step sees a smooth function.
"""

import math

import numpy as np

from pricer.engines.lattice.layer import LEAST_EXCESS, excess, is_exercised
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, count, if_less, load, spread, total

# The rise of ξ + bend·ξ² over a cell. Outside this range the boundary moves too fast for the curve to fit, and for its
# place to matter.
_LEAST_RISE, _MOST_RISE = 0.3, 2.5


@bare_kernel
def find_boundaries(layer: np.record, start: int, stop: int) -> None:
    """For each side that has none, take up the edge that is met first on the way into the money."""
    known = layer.boundaries[0].known, layer.boundaries[1].known
    least = LEAST_EXCESS * abs(layer.strike) - layer.sign * layer.strike
    start, stop = max(start, layer.first + 1), min(stop, layer.last - 1)
    edges = spread(0.0)
    for block in range(start, stop, WIDTH):
        edges += if_less(count() + block, stop, _edges(layer, block, least), 0.0)
    if total(edges) <= known[0] + known[1]:
        return
    for block in range(start, stop, WIDTH):
        if total(_edges(layer, block, least)):
            for node in range(block, min(block + WIDTH, stop)):
                side = int(is_exercised(layer, node + 1))
                boundary = layer.boundaries[side]
                if is_exercised(layer, node) != side and not (known[side] if layer.sign < 0 else boundary.known):
                    boundary.node, boundary.position, boundary.known = node + 1 - side, node + side, True


@inline
def _edges(layer: np.record, block: int, least: float) -> Lanes:
    """1 where just one of a node and the next is exercised, which is to say worth at most sign·S + `least`."""
    here = if_less(layer.sign * load(layer.spots, block) + least, load(layer.values, block), 1.0, 0.0)
    return if_less(layer.sign * load(layer.spots, block + 1) + least, load(layer.values, block + 1), 1.0 - here, here)


@inline
def set_unit(layer: np.record, boundary: np.record, unit: float) -> None:
    boundary.unit, boundary.scale = unit, 1 / math.sqrt(unit)
    boundary.known = unit > LEAST_EXCESS * abs(layer.strike)


@inline
def follow_boundary(layer: np.record, boundary: np.record, direction: int) -> None:
    """After a step. The holder waits on the side of `direction`."""
    node, unit, scale, boundary.known = boundary.node, boundary.unit, boundary.scale, False
    if not layer.first + 1 < node < layer.last - 1:
        return
    if not is_exercised(layer, node - 2 * direction):
        return
    if excess(layer, node) < unit / 4:
        node += direction
    near, far = math.sqrt(excess(layer, node)) * scale, math.sqrt(excess(layer, node + direction)) * scale
    rise = far - near
    if not (_LEAST_RISE < rise < _MOST_RISE and near > 0.25):
        return
    # The square of the curve's slope is 1 + 4·bend times its height.
    bend = (rise * rise - 1) / (2 * (near + far))
    for _ in range(2):
        rise -= 2 * bend
        root = near - rise
        inner = node - direction
        layer.values[inner] = layer.sign * (layer.spots[inner] - layer.strike) + unit * root * root
        if root <= 0.5:
            boundary.node, boundary.position = node, inner - direction * (root - bend * root * root)
            boundary.bend, boundary.known = bend, True
            return
        node, near = inner, root


@inline
def true_value(layer: np.record, node: int) -> float:
    """The payoff, at a node in the exercise region that holds the continued curve."""
    for side in range(2):
        boundary = layer.boundaries[side]
        if boundary.known and -1 < (1 - 2 * side) * (node - boundary.position) < 0:
            return layer.sign * (layer.spots[node] - layer.strike)
    return layer.values[node]


@bare_kernel
def settle_boundaries(layer: np.record) -> None:
    for side in range(2):
        if layer.boundaries[side].known:
            inner = layer.boundaries[side].node - (1 - 2 * side)
            layer.values[inner] = true_value(layer, inner)


@bare_kernel
def gain_beside_barrier(layer: np.record, rebate: float) -> float:
    """What the holder would gain by exercising between a barrier in the money and the next node.

    Until a node falls in so thin a region, every mesh waits for the barrier, and they all agree on too low a price. The
    sign of it is a value that dips under the payoff between the two, and the dip is the gain.
    """
    node, inwards = (layer.first, 1) if layer.sign < 0 else (layer.last, -1)
    barrier = layer.lower if layer.sign < 0 else layer.upper
    if not 0 < barrier < math.inf or is_exercised(layer, node + inwards):
        return 0.0
    at_barrier = max(rebate - layer.sign * (barrier - layer.strike), 0.0)
    one, two = excess(layer, node + inwards), excess(layer, node + 2 * inwards)
    three = excess(layer, node + 3 * inwards)
    # Of the cubic through four nodes, at the barrier.
    slope, bend = (18 * one - 11 * at_barrier - 9 * two + 2 * three) / 6, at_barrier + (4 * two - 5 * one - three) / 2
    return max(slope * slope / (4 * bend) - at_barrier, 0.0) if 0 < -slope < 2 * bend else 0.0
