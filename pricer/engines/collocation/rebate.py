"""The value of a payment made when the spot first reaches a level."""

import math

from numpy.polynomial.legendre import leggauss

from pricer.engines.collocation.problem import Jet, Problem
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, count, first, if_less, lane, load, maximum, spread, sqrt, total
from pricer.numerics.special import NORMAL_DENSITY_AT_0, exp, weighted_cdf
from pricer.numerics.types import Floats

_ROOTS, _WEIGHTS = ((values + shift) / 2 for values, shift in zip(leggauss(WIDTH), (1, 0), strict=True))
_SHORTEST_LAG = 1e-14  # of the time left
_FAR = 9.0  # deviations, at which a normal tail is below the rounding of 1
_MAX_PANELS = 20_000


@bare_kernel
def rebate_value(problem: Problem, curve: Floats, x: Lanes, time_left: Lanes, lanes: int) -> Jet:
    """A knock-out's rebate in the first so many lanes, with derivatives in x."""
    if not problem.has_rebate:
        return spread(0.0), spread(0.0), spread(0.0)
    key = problem.key
    side = math.copysign(1.0, problem.barrier)
    distance, drift = side * (problem.barrier - x), side * problem.drift
    now, decay = key.rebate + key.rebate_slope * time_left, spread(key.rebate_slope)
    value = slope = bend = spread(0.0)
    for index in range(lanes if key.curve else 0):
        tangent, rest = _curve_value(problem, curve, lane(distance, index), drift, lane(time_left, index))
        here = if_less(abs(count() - index), 0.5, 1.0, 0.0)
        now, decay = now + here * tangent[0], decay + here * tangent[1]
        value, slope, bend = value + here * rest[0], slope + here * rest[1], bend + here * rest[2]
    line = line_value(problem, distance, drift, time_left, now, decay)
    return value + line[0], -side * (slope + line[1]), bend + line[2]


@bare_kernel
def line_value(problem: Problem, distance: Lanes, drift: float, horizon: Lanes, now: Lanes, decay: Lanes) -> Jet:
    """The value of now - decay·s, paid if a level is reached at a time s ≤ horizon, with derivatives in the distance.

    With ν² = drift² + 2rσ² and A± = e^(distance·(drift ± ν)/σ²)·N(-(distance ± ν·horizon)/deviation), a payment of 1 is
    worth A₊ + A₋, and a payment of s is worth (A₋ - A₊)·distance/ν.
    """
    r, variance = problem.key.rate, problem.key.vol**2
    steepness = 1.0 / sqrt(variance * horizon)
    # The floor costs 1e-10, and saves the division by ν from cancellation.
    nu = sqrt(maximum(drift * drift + 2 * r * variance, 1e-10 * (variance * steepness) * (variance * steepness)))
    z = (distance - drift * horizon) * steepness
    bell = exp(-r * horizon - z * z / 2)
    density = bell * NORMAL_DENSITY_AT_0 * steepness
    value = slope = bend = spread(0.0)
    for sign in (1.0, -1.0):
        rate, tilt = (drift + sign * nu) * (1 / variance), sign * (decay / nu)
        a = weighted_cdf(-(distance + sign * nu * horizon) * steepness, exp(rate * distance), bell)
        a1 = rate * a - density
        a2 = rate * a1 + density * z * steepness
        amount = now + tilt * distance
        value, slope, bend = value + amount * a, slope + amount * a1 + tilt * a, bend + amount * a2 + 2 * tilt * a1
    return value, slope, bend


@inline
def hit_density(problem: Problem, distance: float, drift: float, lag: Lanes) -> Jet:
    """The discounted density of the time of the first hit, with derivatives in the distance."""
    steepness = 1.0 / (problem.key.vol * sqrt(lag))
    z = (distance - drift * lag) * steepness
    shape = exp(-problem.key.rate * lag - 0.5 * z * z) * NORMAL_DENSITY_AT_0 * steepness / lag
    near = distance * steepness
    return shape * distance, shape * (1 - near * z), shape * steepness * (near * (z * z - 1) - 2 * z)


@inline
def _piece(curve: Floats, piece: int, since: Lanes) -> tuple[Lanes, Lanes]:
    """The value and slope of a piece. A row of `curve` is a knot and the coefficients of the piece after it."""
    value = slope = spread(0.0)
    for k in range(curve.shape[1] - 1, 0, -1):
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
    sigma, scale = problem.key.vol, problem.key.curve_scale
    last = 0
    while last + 1 < len(curve) and curve[last + 1, 0] < time_left:
        last += 1
    now, slope = _piece(curve, last, spread(time_left - curve[last, 0]))
    value = first_derivative = second_derivative = spread(0.0)
    longest, piece = time_left, 0
    for _ in range(_MAX_PANELS):
        if (
            longest < _SHORTEST_LAG * time_left
            or distance - drift * longest > _FAR * sigma * math.sqrt(longest) > -drift * longest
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
