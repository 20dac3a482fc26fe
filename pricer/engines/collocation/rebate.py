"""The value of a payment made when the spot first reaches a level."""

import math

from numpy.polynomial.legendre import leggauss

from pricer.engines.collocation.problem import CURVE, CURVE_SCALE, SIGMA, B, C, Problem, R
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, count, first, if_less, load, spread, sqrt, total
from pricer.numerics.piecewise import DEGREE
from pricer.numerics.special import NORMAL_DENSITY_AT_0, exp, weighted_cdf
from pricer.numerics.types import Floats

Jet = tuple[float, float, float]
"""A value with its first two derivatives."""

_ROOTS, _WEIGHTS = ((values + shift) / 2 for values, shift in zip(leggauss(WIDTH), (1, 0), strict=True))
_SHORTEST_LAG = 1e-14  # of the time left
_MAX_PANELS = 20_000


@bare_kernel
def rebate_value(problem: Problem, curve: Floats, x: float, time_left: float) -> Jet:
    """A knock-out's rebate, with derivatives in x. A row of `curve` is a knot and the coefficients of its piece."""
    key = problem.key
    side = math.copysign(1.0, problem.barrier)
    distance, drift = side * (problem.barrier - x), side * problem.drift
    now, slope = key[B] + key[C] * time_left, key[C]
    value = first_derivative = second_derivative = 0.0
    if key[CURVE]:
        tangent, (value, first_derivative, second_derivative) = _curve_value(problem, curve, distance, drift, time_left)
        now, slope = now + tangent[0], slope + tangent[1]
    line = line_value(problem, distance, drift, time_left, now, slope)
    return value + line[0], -side * (first_derivative + line[1]), second_derivative + line[2]


@bare_kernel
def line_value(problem: Problem, distance: float, drift: float, horizon: float, now: float, decay: float) -> Jet:
    """The value of now - decay·s, paid if a level is reached at a time s ≤ horizon, with derivatives in the distance.

    With ν² = drift² + 2rσ² and A± = e^(distance·(drift ± ν)/σ²)·N(-(distance ± ν·horizon)/deviation), a payment of 1 is
    worth A₊ + A₋, and a payment of s is worth (A₋ - A₊)·distance/ν. The first two lanes hold A₊ and A₋.
    """
    r, variance = problem.key[R], problem.key[SIGMA] ** 2
    deviation = math.sqrt(variance * horizon)
    # The floor costs 1e-10, and saves the division by ν from cancellation.
    nu = math.sqrt(max(drift * drift + 2 * r * variance, 1e-10 * variance / horizon))
    signed_nu = if_less(count(), 1, nu, -nu)
    rate = (drift + signed_nu) / variance
    z = (distance - drift * horizon) / deviation
    bell = exp(spread(-r * horizon - z * z / 2))
    density = bell * (NORMAL_DENSITY_AT_0 / deviation)
    a = weighted_cdf(-(distance + signed_nu * horizon) / deviation, exp(rate * distance), bell)
    a1 = rate * a - density
    a2 = rate * a1 + density * (z / deviation)
    used, tilt = if_less(count(), 2, 1.0, 0.0), decay / signed_nu
    amount = now + tilt * distance
    return total(used * amount * a), total(used * (amount * a1 + tilt * a)), total(used * (amount * a2 + 2 * tilt * a1))


@inline
def hit_density(problem: Problem, distance: float, drift: float, lag: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The discounted density of the time of the first hit, with derivatives in the distance."""
    steepness = 1.0 / (problem.key[SIGMA] * sqrt(lag))
    z = (distance - drift * lag) * steepness
    shape = exp(-problem.key[R] * lag - 0.5 * z * z) * NORMAL_DENSITY_AT_0 * steepness / lag
    near = distance * steepness
    return shape * distance, shape * (1 - near * z), shape * steepness * (near * (z * z - 1) - 2 * z)


@inline
def _piece(curve: Floats, piece: int, since: Lanes) -> tuple[Lanes, Lanes]:
    value = slope = spread(0.0)
    for k in range(DEGREE + 1, 0, -1):
        value, slope = value * since + curve[piece, k], slope * since + value
    return value, slope


@bare_kernel
def _curve_value(
    problem: Problem, curve: Floats, distance: float, drift: float, time_left: float
) -> tuple[tuple[float, float], Jet]:
    """The curve's tangent at `time_left`, and the value of what the curve pays beyond that tangent.

    The remainder vanishes where the density of a near barrier spikes. Gauss panels end on the knots, and shrink with
    the lag by no more than the density can follow.
    """
    sigma, scale = problem.key[SIGMA], problem.key[CURVE_SCALE]
    last = 0
    while last + 1 < len(curve) and curve[last + 1, 0] < time_left:
        last += 1
    now, slope = _piece(curve, last, spread(time_left - curve[last, 0]))
    value = first_derivative = second_derivative = spread(0.0)
    longest, piece = time_left, 0
    for _ in range(_MAX_PANELS):
        if (
            longest < _SHORTEST_LAG * time_left
            or distance - drift * longest > 9 * sigma * math.sqrt(longest) > -drift * longest
        ):
            break
        knot = time_left - curve[piece + 1, 0] if piece < last else 0.0
        shortest = max(knot, longest / (1 + min(1.0, 2 * sigma / (abs(drift) * math.sqrt(longest)))))
        lag = shortest + (longest - shortest) * load(_ROOTS, 0)
        remainder = _piece(curve, piece, time_left - lag - curve[piece, 0])[0] - now + slope * lag
        # What rounding leaves of the remainder must not meet the spike.
        remainder = if_less(abs(remainder), 1e-15 * (abs(now) + abs(slope) * time_left), 0.0, remainder)
        weight = scale * remainder * (longest - shortest) * load(_WEIGHTS, 0)
        density = hit_density(problem, distance, drift, lag)
        value += weight * density[0]
        first_derivative += weight * density[1]
        second_derivative += weight * density[2]
        longest, piece = shortest, piece + (shortest == knot)
    else:
        value = spread(math.nan)
    return (scale * first(now), scale * first(slope)), (total(value), total(first_derivative), total(second_derivative))
