"""A claim's values on evenly spaced nodes in ln S, and what lies between the nodes.

Eight nodes fill the `Lanes`, so every rule here is one polynomial for each of eight nodes, and is of order eight.
"""

import math

import numpy as np
from numba import int64
from numpy.polynomial import polynomial

from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, count, if_less, load, spread, store, total
from pricer.numerics.special import exp
from pricer.numerics.types import Floats

MAX_NODES = 100_000
MARGIN = WIDTH  # nodes beyond either edge, which corrections and whole vectors may spill into
ROOM = MAX_NODES + 4 * MARGIN
BEHIND = WIDTH // 2 - 1  # nodes of a stencil that lie below its middle cell
_ON_NODE = 1e-10  # cells; nearer is rounding
LEAST_EXCESS = 1e-13  # of the strike; less is rounding
_NORMAL_REACH = 6.5  # deviations; the tail beyond is 4e-11

FREE_BOUNDARY = np.dtype(
    [("node", "i8"), *((name, "f8") for name in ("position", "unit", "scale", "bend")), ("known", "?")], align=True
)
"""At ξ cells from `position` the value exceeds the payoff by `unit`·(ξ + `bend`·ξ²)².

`node` is about a cell away, and `scale` is 1/√`unit`.
"""

LAYER = np.dtype(
    [
        ("values", "f8", ROOM),
        ("spots", "f8", ROOM),
        ("origin", "f8"),  # ln S at node 0
        ("spacing", "f8"),
        ("nodes", "i8"),  # with both margins
        ("first", "i8"),  # the edges: a barrier, or as far as the spot can get
        ("last", "i8"),
        ("lower", "f8"),  # the barriers that are edges, or else 0 and infinity
        ("upper", "f8"),
        ("sign", "f8"),  # exercise pays sign·(S - strike)
        ("strike", "f8"),
        ("boundaries", FREE_BOUNDARY, 2),  # with the waiting side above, and below
        ("padding", "f8", 3),  # to whole cache lines
    ],
    align=True,
)


def _rules() -> tuple[Floats, ...]:
    """Coefficients by power of θ, a point's place in the middle cell, and by node."""
    nodes = np.arange(WIDTH) - BEHIND
    others = [np.delete(nodes, index) for index in range(WIDTH)]
    lagrange = np.transpose(
        [polynomial.polyfromroots(rest) / np.prod(node - rest) for node, rest in zip(nodes, others, strict=True)]
    )
    tail = -polynomial.polyint(lagrange)
    tail[0] = np.cumsum(-tail.sum(axis=0)) - (nodes > 0)
    tables = lagrange, polynomial.polyder(lagrange), polynomial.polyder(lagrange, 2), tail
    return tuple(np.ascontiguousarray(np.pad(table, ((0, WIDTH + 1 - len(table)), (0, 0)))) for table in tables)


# The interpolant, its two derivatives, and its integral from θ upwards less the sum over the nodes above θ.
VALUE, SLOPE, CURVATURE, TAIL = _rules()
_HALFWAY = 0.5 ** np.arange(len(VALUE)) @ VALUE


@inline
def weights(rule: Floats, theta: float) -> Lanes:
    result = load(rule, WIDTH * WIDTH)
    for power in range(WIDTH - 1, -1, -1):
        result = result * theta + load(rule, power * WIDTH)
    return result


@bare_kernel
def lay_nodes(layer: np.record, origin: float, spacing: float, size: int) -> None:
    layer.origin, layer.spacing, layer.nodes = origin, spacing, size
    for node in range(0, size + WIDTH, WIDTH):
        store(layer.spots, node, exp(origin + (count() + node) * spacing))


@bare_kernel
def position_of(layer: np.record, spot: float) -> float:
    """In cells from node 0."""
    return (math.log(spot) - layer.origin) / layer.spacing if spot > 0 else -math.inf


@bare_kernel
def node_at(layer: np.record, spot: float) -> int:
    """The nearest that lies within the edges."""
    return round(min(max(position_of(layer, spot), layer.first), layer.last))


@inline
def excess(layer: np.record, node: int) -> float:
    """Of the value over the payoff."""
    return layer.values[node] - layer.sign * (layer.spots[node] - layer.strike)


@inline
def is_exercised(layer: np.record, node: int) -> bool:
    return excess(layer, node) <= LEAST_EXCESS * abs(layer.strike)


@inline
def stencil(layer: np.record, position: float) -> tuple[Lanes, float]:
    """Eight values of the smooth function on which a position lies, and the position's θ among them."""
    position = min(max(position, layer.first), layer.last)
    start = min(max(int(position) - BEHIND, layer.first), layer.last + 1 - WIDTH)
    values, nearest = load(layer.values, start), float(WIDTH)
    for side in range(2):
        boundary, direction = layer.boundaries[side], 1 - 2 * side
        if boundary.known and abs(position - boundary.position) < nearest:
            nearest = abs(position - boundary.position)
            payoff = layer.sign * (load(layer.spots, start) - layer.strike)
            if direction * (position - boundary.position) > 0:
                cells = direction * (count() + (start - boundary.position))
                root = cells + boundary.bend * cells * cells
                values = if_less(cells, 0.0, payoff + boundary.unit * root * root, load(layer.values, start))
            elif is_exercised(layer, int(position) + side):  # or else the region has already ended
                values = payoff
    return values, position - start - BEHIND


@bare_kernel
def sample(held: Floats, start: int, stop: int, layer: np.record, later: np.record, scale: float, shift: float) -> None:
    """At some nodes of `layer`, the values of `later` at scale·S - shift."""
    density = 1 / later.spacing
    for node in range(start, stop):
        log_spot = layer.origin + node * layer.spacing
        if shift or scale != 1:
            log_spot = math.log(layer.spots[node] * scale - shift)
        held[node] = (log_spot - later.origin) * density
    # Far from edges and free boundaries a stencil is plain.
    low, high = later.first + BEHIND, later.last - BEHIND - 1
    one, other = later.boundaries[0], later.boundaries[1]
    avoid = one.position if one.known else -math.inf, other.position if other.known else -math.inf
    values = later.values
    for node in range(start, stop):
        position = held[node]
        if low < position < high and abs(position - avoid[0]) > BEHIND + 1 and abs(position - avoid[1]) > BEHIND + 1:
            cell = int(position + _ON_NODE)
            if position - cell < _ON_NODE:
                held[node] = values[cell]
            else:
                held[node] = total(weights(VALUE, position - cell) * load(values, cell - BEHIND))
        else:
            held[node] = _value_at(later, layer.spots[node] * scale - shift)


@bare_kernel
def _value_at(layer: np.record, spot: float) -> float:
    """Past a barrier or past zero, the odd reflection: a correction there needs a value that goes on smoothly."""
    mirror, sign = 0.0, 1.0
    if spot < layer.lower:
        spot, mirror, sign = 2 * layer.lower - spot, 2 * layer.values[layer.first], -1.0
    elif spot > layer.upper:
        spot, mirror, sign = 2 * layer.upper - spot, 2 * layer.values[layer.last], -1.0
    values, theta = stencil(layer, position_of(layer, spot))
    return mirror + sign * total(weights(VALUE, theta) * values)


@bare_kernel
def fill(values: Floats, start: int, stop: int, amount: float) -> None:
    """It may run on to the end of a vector, as `copy_flat` may."""
    for node in range(start, stop, WIDTH):
        store(values, node, spread(amount))


@bare_kernel
def copy_flat(values: Floats, first: int, last: int, shift: int, copy: Floats, size: int) -> None:
    """Node i of the copy is node i + `shift` of the values, which count as flat outside `first` and `last`."""
    start, stop = min(max(first - shift, 0), size), min(max(last + 1 - shift, 0), size)
    fill(copy, int64(0), start, values[first])
    for node in range(start, stop, WIDTH):
        store(copy, node, load(values, node + shift))
    fill(copy, stop, size, values[last])


@bare_kernel
def _halfway(values: Floats, size: int, middles: Floats) -> None:
    """`middles[i]` lies between nodes i - 1 and i. Values are flat beyond their ends."""
    padded = middles[size + 2 * WIDTH :]
    copy_flat(values, int64(0), size - 1, int64(-BEHIND - 1), padded, size + 2 * WIDTH)
    for node in range(0, size + 1, WIDTH):
        middle = spread(0.0)
        for tap in range(WIDTH):
            middle += _HALFWAY[tap] * load(padded, node + tap)
        store(middles, node, middle)


@bare_kernel
def coarsen(values: Floats, size: int, spare: Floats) -> int:
    """Keep every other node of an odd number, and every sum against a smooth function. Returns the new size."""
    size = (size + 1) // 2
    odd, middles = spare, spare[size + WIDTH :]
    for node in range(size - 1):
        odd[node], values[node + 1] = values[2 * node + 1], values[2 * node + 2]
    _halfway(odd, size - 1, middles)
    for node in range(0, size, WIDTH):
        store(values, node, (load(values, node) + load(middles, node)) / 2)
    return size


@bare_kernel
def refine(values: Floats, size: int, middles: Floats) -> int:
    """Put a node halfway between every two. Returns the new size."""
    _halfway(values, size, middles)
    for node in range(size - 1, 0, -1):
        values[2 * node], values[2 * node - 1] = values[node], middles[node]
    return 2 * size - 1


@bare_kernel
def taps_of(mean: float, deviation: float, spacing: float) -> tuple[int, int]:
    """The lowest move that counts, in cells, and how many do. A value that grows like S adds the variance upwards."""
    lowest = math.floor((mean - _NORMAL_REACH * deviation) / spacing)
    return lowest, WIDTH * math.ceil(((mean + (_NORMAL_REACH + deviation) * deviation) / spacing + 1 - lowest) / WIDTH)


@bare_kernel
def convolve(
    values: Floats, size: int, spacing: float, mean: float, deviation: float, factor: float, spare: Floats
) -> None:
    """Replace values by `factor` times their expectation after a normal move of ln S. They are flat beyond their ends.

    On a smooth function the trapezoid rule errs by exp(-2π²·(deviation/spacing)²).
    """
    lowest, taps = taps_of(mean, deviation, spacing)
    density, padded = spare, spare[taps:]
    mass = 0.0
    for tap in range(0, taps, WIDTH):
        z = ((count() + (tap + lowest)) * spacing - mean) * (1 / deviation)
        bell = exp(-0.5 * z * z)
        store(density, tap, bell)
        mass += total(bell)
    copy_flat(values, int64(0), size - 1, lowest, padded, size + taps + 2 * WIDTH)
    for node in range(0, size, 2 * WIDTH):
        # Four sums at once, so that no multiply-add waits for the last.
        a = b = c = d = spread(0.0)
        for tap in range(0, taps, 2):
            at = node + tap
            a, b = a + density[tap] * load(padded, at), b + density[tap + 1] * load(padded, at + 1)
            c, d = c + density[tap] * load(padded, at + WIDTH), d + density[tap + 1] * load(padded, at + WIDTH + 1)
        store(values, node, (a + b) * (factor / mass))
        store(values, node + WIDTH, (c + d) * (factor / mass))
