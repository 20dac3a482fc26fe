"""Watch dates and exercise dates on a mesh that stays, and node values that stand for a function with corners.

Sampling a step or a kink at the nodes would cost the scheme its order. The terms that restore it are those of the
Euler-Maclaurin formula, since a later value is a weighted sum of the nodes.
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
    """On an anchor, a step takes the mean over the node's share of both cells, and a kink the term for its bend."""
    for i in range(len(values)):
        values[i] = sides[FROM_ABOVE, i]
    for i in anchors:
        below, above, down, up = sides[FROM_BELOW, i], sides[FROM_ABOVE, i], cells[i - 1], cells[i]
        bend = (sides[FROM_BELOW, i + 1] - above) * down - (below - sides[FROM_ABOVE, i - 1]) * up
        values[i] = (below * down + above * up + bend / 6) / (down + up)


@bare_kernel
def _correct_kink(gains: Floats, events: Events, cells: Floats, i: int, values: Floats) -> None:
    """Restore the area and the first moment of max(gain, 0), whose kink lies in the cell above node i.

    Distances are in cells, towards the side that gains. Its first node lies `past` beyond the kink, and the sum over
    the nodes then lacks B₂(past)·g'/2 + B₃(past)·g''/6 of any g that starts there, with Bernoulli's polynomials B.
    """
    left, right, is_smooth = gains[FROM_ABOVE, i], gains[FROM_BELOW, i + 1], events.first < i < events.last - 1
    for anchor in events.anchors:
        is_smooth &= anchor != i and anchor != i + 1
    bend = 0.0
    if is_smooth:
        below, above = (
            (left - gains[FROM_ABOVE, i - 1]) / cells[i - 1],
            (gains[FROM_BELOW, i + 2] - right) / cells[i + 1],
        )
        bend = (above - below) * cells[i] ** 2 / (cells[i] + (cells[i - 1] + cells[i + 1]) / 2)
    rise, (inside, outside) = abs(right - left), (i + 1, i) if right > 0 else (i, i + 1)
    bend = min(max(bend, -rise), rise)  # more would be no parabola through one root
    past = max(left, right) / rise
    past -= bend * past * (1 - past) / (2 * (rise + bend * (0.5 - past)))
    slope = rise + bend * (0.5 - past)
    second, third = past * past - past + 1 / 6, past * (past - 0.5) * (past - 1)
    area, moment = second * slope / 2 + third * bend / 6, third * slope / 3
    values[inside] += (1 - past) * area + moment
    values[outside] += past * area - moment
