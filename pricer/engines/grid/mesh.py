"""Where the nodes go: one on each anchor, and between anchors as closely as the nearest zone demands."""

import math

import numpy as np

from pricer.numerics.jit import inline, kernel
from pricer.numerics.lanes import WIDTH, lane, load, maximum, minimum, spread
from pricer.numerics.types import Floats, Ints

NUDGE = 2e-12  # of a spot: steps across a corner, and no further

# A zone is a row (low, high, length, widening) in log-spot. It allows cells of step·(length + widening·distance).
LOW, HIGH, LENGTH, WIDENING = range(4)


@inline
def _in_lanes(zones: Floats) -> Floats:
    """By [block, field, lane], since daily dates leave hundreds of zones. Copies of the last fill its block."""
    blocks = np.empty((-(-len(zones) // WIDTH), zones.shape[1], WIDTH))
    for z in range(len(blocks) * WIDTH):
        for field in range(zones.shape[1]):
            blocks[z // WIDTH, field, z % WIDTH] = zones[min(z, len(zones) - 1), field]
    return blocks


@inline
def _allowed(zones: Floats, x: float) -> float:
    lengths = spread(math.inf)
    for at in range(0, zones.size, zones.shape[1] * WIDTH):
        low, high = load(zones, at + LOW * WIDTH), load(zones, at + HIGH * WIDTH)
        distance = maximum(maximum(low - x, x - high), 0.0)
        lengths = minimum(lengths, load(zones, at + LENGTH * WIDTH) + load(zones, at + WIDENING * WIDTH) * distance)
    least = math.inf
    for index in range(WIDTH):
        least = min(least, lane(lengths, index))
    return least


@inline
def _cell(zones: Floats, x: float, step: float) -> float:
    """The width of the cell that starts at x, judged at its middle."""
    return step * _allowed(zones, x + step * _allowed(zones, x) / 2)


@kernel
def place_nodes(anchors: Floats, zones: Floats, step: float, fewest: int) -> tuple[Floats, Ints]:
    """Spots from the first anchor to the last, with at least `fewest` cells between two, and the anchors' indices."""
    zones = _in_lanes(zones)
    indices, steps = np.zeros(len(anchors), np.int64), np.empty(len(anchors))
    for gap in range(len(anchors) - 1):
        x, end, needed = math.log(anchors[gap]), math.log(anchors[gap + 1]), 0.0
        while x < end:
            width = _cell(zones, x, step)
            needed += min((end - x) / width, 1.0)
            x += width
        count = max(math.ceil(needed), fewest)
        indices[gap + 1], steps[gap] = indices[gap] + count, step * needed / count

    spots = np.empty(indices[-1] + 1)
    for gap in range(len(anchors) - 1):
        origin, covered = math.log(anchors[gap]), 0.0
        for i in range(indices[gap], indices[gap + 1]):
            spots[i] = covered
            covered += _cell(zones, origin + covered, steps[gap])
        stretch = math.log(anchors[gap + 1] / anchors[gap]) / covered
        for i in range(indices[gap], indices[gap + 1]):
            spots[i] = anchors[gap] * math.exp(stretch * spots[i])
    spots[-1] = anchors[-1]
    return spots, indices
