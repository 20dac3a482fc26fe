"""From the values just after a date to those just before it, in the order that `timeline` gives.

The result is made of smooth pieces that meet in kinks and steps, anywhere between nodes. The nodes around each such
point get a correction, so that a sum against any smooth density is still the integral (Euler-Maclaurin). They are then
not the value at their own spots, until a few steps have smoothed them.
"""

import math

import numpy as np
from numba import int64

from pricer.engines.lattice.layer import BEHIND, MARGIN, TAIL, VALUE, fill, position_of, sample, weights
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, load, store, total
from pricer.numerics.types import Floats

_SLIVER = 1e-9  # cells; a narrower piece is only the rounding of two equal levels
_ROOT_STEPS = 2  # of false position; a root's error enters the price squared

# The pieces, by the spot after the dividend.
_BANKRUPT, _BELOW, _BETWEEN, _ABOVE = range(4)


@bare_kernel
def cross_date(
    layer: np.record,
    later: np.record,
    plain: np.record,
    stage: np.record,
    terms: np.record,
    event: np.record,
    spare: Floats,
) -> None:
    """Fill `layer` from `later`, which is the same claim after the date, and `plain`, which a knock-in turns into."""
    size, held, gain = layer.nodes, spare, spare[layer.nodes + 2 * WIDTH :]
    fill(layer.values, int64(0), size + 2 * WIDTH, 0.0)
    low_edge, high_edge = position_of(layer, layer.lower), position_of(layer, layer.upper)
    _add_constant(layer, held, event.at_lower, -math.inf, low_edge)
    _add_constant(layer, held, event.at_upper, high_edge, math.inf)

    lower, upper = (terms.lower, terms.upper) if stage.watch and event.has_barrier else (0.0, math.inf)
    levels, kept = (-math.inf, 0.0, lower, upper, math.inf), 1 - stage.share
    for piece in range(4):
        low = max(position_of(layer, (levels[piece] + stage.cash) / kept), low_edge)
        high = min(position_of(layer, (levels[piece + 1] + stage.cash) / kept), high_edge)
        if not min(high, size) - max(low, 0) > _SLIVER:
            continue
        hit = piece != _BETWEEN and (piece != _BANKRUPT or lower > 0)
        start, stop = int(max(low - WIDTH, 0)), int(min(high + WIDTH, size))
        scale, shift = (0.0, 0.0) if piece == _BANKRUPT else (kept, stage.cash)
        if hit and not event.waits:
            fill(held, start, stop, event.rebate)
        elif event.is_expiry:
            fill(held, start, stop, event.rebate if event.waits and not hit else 0.0)
        else:
            sample(held, start, stop, layer, plain if hit else later, scale, shift)
        _add_piece(layer, held, low, high)

        # Of exercise before and after the dividend, a call prefers the first and a put the second.
        before, after = _chances(stage, event, hit)
        strike = later.strike
        if before and (layer.sign > 0 or not after):
            scale, shift, strike = 1.0, 0.0, layer.strike
        if before or after:
            for node in range(start, stop, WIDTH):
                store(gain, node, layer.sign * (load(layer.spots, node) * scale - (shift + strike)) - load(held, node))
            _add_where_positive(layer, gain, low, high)


@bare_kernel
def _chances(stage: np.record, event: np.record, hit: bool) -> tuple[bool, bool]:
    """Whether exercise before the dividend, and after it, can add to the value held."""
    settles = event.is_expiry or (stage.exercise and not event.american_after)
    if event.waits:
        return False, hit and settles and (event.is_expiry or stage.watched)
    if hit:
        return stage.american, stage.exercise and not stage.watched
    return stage.american and event.tempts_call, settles


@bare_kernel
def _add_constant(layer: np.record, spare: Floats, amount: float, low: float, high: float) -> None:
    if low < high:
        fill(spare, int(max(low - WIDTH, 0)), int(min(high + WIDTH, layer.nodes)), amount)
        _add_piece(layer, spare, low, high)


@bare_kernel
def _add_piece(layer: np.record, smooth: Floats, low: float, high: float) -> None:
    """Add a smooth function between two positions, and nothing outside them."""
    values = layer.values
    for node in range(int(max(np.floor(low), -1)) + 1, int(min(np.floor(high), layer.nodes - 1)) + 1):
        values[node] += smooth[node]
    for end, sign in ((low, 1.0), (high, -1.0)):
        if BEHIND <= end < layer.nodes - BEHIND - 1:
            start = int(end) - BEHIND
            store(values, start, load(values, start) + sign * weights(TAIL, end - int(end)) * load(smooth, start))


@bare_kernel
def _add_where_positive(layer: np.record, gain: Floats, low: float, high: float) -> None:
    begin = low
    start, stop = int(max(low, BEHIND)), int(min(high + 1, layer.nodes - BEHIND - 1))
    for node in range(start, stop):
        if (gain[node] > 0) != (gain[node + 1] > 0):
            root = min(max(node + _root(gain, node), low), high)
            if gain[node] > 0:
                _add_piece(layer, gain, begin, root)
            begin = root
    if gain[stop] > 0:
        _add_piece(layer, gain, begin, high)


@bare_kernel
def _root(gain: Floats, node: int) -> float:
    """Where in the cell above a node the gain changes sign."""
    slope = gain[node + 1] - gain[node]
    theta = -gain[node] / slope
    for _ in range(_ROOT_STEPS):
        theta = min(max(theta - total(weights(VALUE, theta) * load(gain, node - BEHIND)) / slope, 0.0), 1.0)
    return theta


@bare_kernel
def reflect(layer: np.record, event: np.record, tilt: float) -> None:
    """Move the corrections that fell past a barrier to their mirror images, where the density has the other sign.

    `tilt` is 2·drift/variance, by which the method of images weights a reflection.
    """
    values, first, last = layer.values, layer.first, layer.last
    for cells in range(1, MARGIN):
        if layer.lower > 0:
            values[first + cells] -= (values[first - cells] - event.at_lower) * math.exp(-tilt * cells * layer.spacing)
        if layer.upper < math.inf:
            values[last - cells] -= (values[last + cells] - event.at_upper) * math.exp(tilt * cells * layer.spacing)
    if layer.lower > 0:
        values[first] = event.at_lower
    if layer.upper < math.inf:
        values[last] = event.at_upper


EVENT = np.dtype(
    [
        *((name, "f8") for name in ("rebate", "at_lower", "at_upper")),  # the last two: values on the edges' barriers
        *((name, "?") for name in ("is_expiry", "american_after", "tempts_call", "has_barrier", "waits")),
    ],
    align=True,
)
"""What a date means for one claim. A knock-in `waits`, and a dividend `tempts_call` to be exercised before it."""
