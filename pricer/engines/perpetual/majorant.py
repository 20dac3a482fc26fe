"""The perpetual game in which either side may stop only at given nodes, solved exactly.

Between two stops the value solves 𝓛V = 0, so it is a sum of the two stationary powers: a chord. In the coordinates in
which chords are straight, the value is the least concave majorant of the payoff (Dayanik and Karatzas 2003), held down
by the cost of cancelling (Ekström and Villeneuve 2006).

A node is a log-spot x with an amount. An end at x = ∓inf carries the limit of amount/S^β, for the lower or upper β.
"""

import math
from typing import NamedTuple

import numpy as np

from pricer.numerics.jit import kernel
from pricer.numerics.types import Floats, Ints

TIE = 1e-13  # stopping must beat waiting by this share of the amount
_LEAST_SPLIT = 1e-30  # between the powers: a double root is the limit of two


class Powers(NamedTuple):
    """The stationary powers: two real ones, or `lower` = `upper` ± i·`frequency`."""

    lower: float
    upper: float
    frequency: float


@kernel
def _rise(powers: Powers, distance: float) -> tuple[float, float, float]:
    """The solution that vanishes at distance 0, with the larger power divided out, and its two derivatives."""
    if powers.frequency:
        angle = powers.frequency * distance
        return math.sin(angle) / powers.frequency, math.cos(angle), -powers.frequency * math.sin(angle)
    split = max(powers.upper - powers.lower, _LEAST_SPLIT)
    decay = math.exp(-split * distance)
    return -math.expm1(-split * distance) / split, decay, -split * decay


@kernel
def chord(powers: Powers, a: float, at_a: float, b: float, at_b: float, x: float) -> tuple[float, float, float]:
    """The value at x, with two derivatives, of waiting for the first of two nodes a ≤ x ≤ b."""
    # Over half a wave or more, a negative rate outgrows the chance of leaving.
    endless = powers.frequency > 0 and powers.frequency * (b - a) >= math.pi
    if max(at_a, at_b) == math.inf or (endless and max(at_a, at_b) > 0):
        return math.inf, 0.0, 0.0
    if min(at_a, at_b) == -math.inf or (endless and min(at_a, at_b) < 0):
        return -math.inf, 0.0, 0.0
    value = slope = bend = 0.0
    for node, amount, power, distance, sign in (
        (a, at_a, powers.lower, b - x, -1.0),
        (b, at_b, powers.upper, x - a, 1.0),
    ):
        if amount:
            size = amount * math.exp(power * (x - node if math.isfinite(node) else x)) / _rise(powers, b - a)[0]
            rise, steepness, curvature = _rise(powers, distance)
            value += size * rise
            slope += size * (power * rise + sign * steepness)
            bend += size * (power * (power * rise + 2 * sign * steepness) + curvature)
    return value, slope, bend


@kernel
def chords(powers: Powers, nodes: Floats, amounts: Floats, gaps: Ints, x: Floats) -> Floats:
    """The chord at each x, over its gap between the nodes."""
    result = np.empty((3, len(x)))
    for i, gap in enumerate(gaps):
        found = chord(powers, nodes[gap], amounts[gap], nodes[gap + 1], amounts[gap + 1], x[i])
        result[0, i], result[1, i], result[2, i] = found
    return result


@kernel
def _waiting_is_worth(powers: Powers, x: Floats, amounts: Floats, left: int, node: int, right: int) -> float:
    return chord(powers, x[left], amounts[left], x[right], amounts[right], x[node])[0]


@kernel
def find_stops(powers: Powers, x: Floats, floor: Floats, ceiling: Floats, amounts: Floats, stops: Ints) -> int:
    """Fill `stops` with the nodes at which somebody stops, ends included, and `amounts` with what is paid; count them.

    The writer starts by cancelling wherever that is possible. The holder's best reply is a convex hull, found with a
    stack. The writer then gives up one node at which waiting is cheaper, so that the value only ever falls.
    """
    for node in range(len(x)):
        amounts[node] = ceiling[node] if ceiling[node] < math.inf else floor[node]
    cancels = ceiling < math.inf
    while True:
        count = 0
        for node in range(len(x)):
            while count > 1 and not cancels[stops[count - 1]]:
                last = stops[count - 1]
                waiting = _waiting_is_worth(powers, x, amounts, stops[count - 2], last, node)
                if amounts[last] - TIE * abs(amounts[last]) > waiting:
                    break
                count -= 1
            stops[count] = node
            count += 1
        for index in range(1, count - 1):
            node = stops[index]
            waiting = _waiting_is_worth(powers, x, amounts, stops[index - 1], node, stops[index + 1])
            if cancels[node] and waiting <= amounts[node] * (1 + TIE):
                cancels[node], amounts[node] = False, floor[node]
                break
        else:
            return count
