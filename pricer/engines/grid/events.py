"""Watch dates and exercise dates on a mesh that stays, and node values that stand for a function with corners.

The scheme sees a function through its means under the nodes' hats, which it takes from parabolas. A step or a kink
would cost it its order, so the nodes next to one get the part of the mean that the parabolas miss.
"""

from typing import NamedTuple

from pricer.numerics.jit import bare_kernel
from pricer.numerics.types import Floats, Ints, Mask

FROM_BELOW, FROM_ABOVE = range(2)  # rows of a function's limits at each node; they differ only on anchors


class Events(NamedTuple):
    """What happens on the date from which period p is solved, if `watches[p]` or `exercises[p]`.

    Nodes that are `hit` get `delivered[p]`. `payoff` has one entry, or one for each period. A gain from exercise below
    `tie` is none. Corners of the payoff, and barriers, lie on `anchors`, between the nodes `first` and `last`.
    """

    anchors: Ints
    first: int
    last: int
    watches: Mask
    exercises: Mask
    hit: Mask
    delivered: Floats
    payoff: Floats
    tie: float


@bare_kernel
def pass_date(
    events: Events, p: int, cells: Floats, sides: Floats, gains: Floats, kinked: Ints, values: Floats
) -> None:
    """Turn the values just after a date into those just before it."""
    if not (events.watches[p] or events.exercises[p]):
        return
    payoff = events.payoff[p % len(events.payoff)]
    for side in range(2):
        for i in range(len(values)):
            value = events.delivered[p, i] if events.watches[p] and events.hit[side, i] else values[i]
            gains[side, i] = payoff[side, i] - value if events.exercises[p] else 0.0
            sides[side, i] = payoff[side, i] if gains[side, i] > 0 else value
    blend(sides, events.anchors, cells, values)
    for i in range(events.first, events.last):
        left, right = gains[FROM_ABOVE, i], gains[FROM_BELOW, i + 1]
        if min(left, right) < -events.tie and max(left, right) > events.tie:
            _correct_kink(gains, events, cells, i, values)
            kinked[i] = p


@bare_kernel
def blend(sides: Floats, anchors: Ints, cells: Floats, values: Floats) -> None:
    """An anchor gets the value that makes the three means which involve it add up to those of the function."""
    for i in range(len(values)):
        values[i] = sides[FROM_ABOVE, i]
    for i in anchors:
        total = weight = 0.0
        for side in range(2):
            way = 2 * side - 1
            cell, opposite, beyond = cells[i - 1 + side], cells[i - side], cells[(i - 1 + side + way) % len(cells)]
            limit, neighbour = sides[side, i], sides[1 - side, i + way]
            inwards, outwards = _weight(cell, beyond), _weight(cell, opposite)
            total += (cell / 3 + inwards) * limit + (cell / 6 - outwards) * neighbour
            weight += cell / 2 + inwards - outwards
        values[i] = total / weight


@bare_kernel
def _weight(cell: float, other_cell: float) -> float:
    """Of the neighbour across `cell`, in the integral of a node's hat times the parabola through three nodes."""
    return (cell * cell + cell * other_cell - other_cell * other_cell) / (12 * cell)


@bare_kernel
def _correct_kink(gains: Floats, events: Events, cells: Floats, i: int, values: Floats) -> None:
    """Mend the two nodes around a kink of max(gain, 0) that lies in cell i. The gain is taken as a parabola."""
    left, right, cell = gains[FROM_ABOVE, i], gains[FROM_BELOW, i + 1], cells[i]
    is_smooth = events.first < i < events.last - 1
    for anchor in events.anchors:
        is_smooth &= anchor != i and anchor != i + 1
    bend, rise = 0.0, right - left  # in units of the cell
    if is_smooth:
        below = (left - gains[FROM_ABOVE, i - 1]) / cells[i - 1]
        above = (gains[FROM_BELOW, i + 2] - right) / cells[i + 1]
        bend = (above - below) * cell**2 / (cell + (cells[i - 1] + cells[i + 1]) / 2)
        bend = min(max(bend, -abs(rise)), abs(rise))  # more would be no parabola with a single root here
    root = -left / rise
    root += bend * root * (1 - root) / (2 * (rise + bend * (root - 0.5)))
    slope, bend = abs(rise + bend * (root - 0.5)), bend if rise > 0 else -bend
    if i > events.first:
        values[i] += _missed(1 - root, slope, bend, abs(right), cells[i - 1] / cell)
    if i + 1 < events.last:
        values[i + 1] += _missed(root, slope, -bend, abs(left), cells[i + 1] / cell)


@bare_kernel
def _missed(reach: float, slope: float, bend: float, at_neighbour: float, other_cell: float) -> float:
    """The mean, under a node's hat, of a ramp that starts at `reach` from its neighbour; less the scheme's own mean."""
    exact = slope * reach**3 / 6 + bend * reach**4 / 24
    return (exact - at_neighbour * _weight(1.0, other_cell)) / ((1 + other_cell) / 2)
