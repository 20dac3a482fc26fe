"""The two simulations of a known strategy (§4.4.1, §4.4.2, §13.5.1).

Each spot draws the same numbers from the seed, so its price does not depend on the spots that are priced with it.
"""

import math

import numpy as np

from pricer.errors import ConvergenceError
from pricer.numerics.first_hit.linear import Strip, stay_chance
from pricer.numerics.first_hit.piecewise import Ending, paid
from pricer.numerics.jit import inline, kernel
from pricer.numerics.types import Floats, Ints
from pricer.papers.zaevski.strategy import Route, Strategy
from pricer.results import GREEKS, Valuation

_REACH = 6.5  # deviations, which a path passes with a chance of 1e-10
_CLEARANCE = 4.0  # deviations. One leap in 15,000 touches an edge unseen, and at worst stops a date or two late
_TABLE_DENSITY = 16  # points to a deviation, at which a cubic errs by 1e-6 of the payment
_TABLE_SIZES = 32, 32_768
_LEAST_TELLING_PATHS = 100  # when fewer paths carry the mean, the standard error is itself a guess


def simulate(strategy: Strategy, spots: Floats, variant: int, paths: int, time_steps: int, seed: int) -> Valuation:
    """The mean over the paths, with its standard error."""
    problem = strategy.problem
    price, error = strategy.stopped(spots), np.zeros(len(spots))
    for route, rows in strategy.waiting(spots):
        for row in np.flatnonzero(rows):
            start, random = problem.position(spots[row]), np.random.default_rng(seed)
            _require_enough(paths, route, problem.ending, start)
            if variant == 1:
                values = _watched_paths(route, problem.ending, np.full(paths, start), time_steps, random)
            else:
                values = _bridged_paths(route, problem.ending, np.full(paths, start), random)
            price[row], error[row] = values.mean(), values.std(ddof=1) / math.sqrt(paths)
    found = Valuation(price, error=error)
    # Differences of bumped prices would be noise: a path's value jumps in variant 1, and has kinks in variant 2.
    for name in GREEKS[1:] if variant == 1 else ("gamma",):
        setattr(found, name, np.full(len(spots), np.nan))
    return found


def _require_enough(paths: int, route: Route, ending: Ending, start: float) -> None:
    """A share exp(-θ²T) of the paths carries the mean of e^(θX), unless an edge stops them sooner."""
    now, expiry = route[0].strip, sum(piece.strip.duration for piece in route)
    reach = {-1: -min(piece.strip.lower_start for piece in route), 1: max(piece.strip.upper_start for piece in route)}
    for side, (_, _, amount) in ((-1, ending.bands[0]), (1, ending.bands[-1])):
        exponent = max((side * exponent for exponent in amount), default=0.0)
        room = reach[side] - side * start - max(side * now.drift, 0.0) * expiry
        if exponent > 0 and min(exponent**2 * expiry, exponent * room) > math.log(paths / _LEAST_TELLING_PATHS):
            raise ConvergenceError("too few paths reach the spots that make up this price; raise paths")


def _watched_paths(
    route: Route, ending: Ending, positions: Floats, time_steps: int, random: np.random.Generator
) -> Floats:
    """Variant 1: a path is paid on the first of its dates that finds it outside.

    It is paid at its own spot, which gives the prices of Table 4.1. Paying at the edge, as §4.4.1 has it, would not.
    """
    expiry, values, discount = sum(piece.strip.duration for piece in route), [], 1.0
    for strip, lower_pays, upper_pays, rate in route:
        dates = max(round(time_steps * strip.duration / expiry), 1)
        stops = _walk(strip, positions, dates, random)
        for rows, pays in ((stops < 0, lower_pays), (stops > 0, upper_pays)):
            delay = np.abs(stops[rows]) * strip.duration / dates
            values.append(discount * np.exp(-rate * delay) * paid(pays, positions[rows]))
        positions, discount = positions[stops == 0], discount * math.exp(-rate * strip.duration)
    values += [
        discount * paid(amount, positions[(low <= positions) & (positions < high)])
        for low, high, amount in ending.bands
    ]
    return np.concatenate(values)


@inline
def _safe_time(room: float, approach: float) -> float:
    """How long it takes a path to come near an edge: the root of room = approach·t + clearance·√t."""
    if math.isinf(room):
        return math.inf
    return (2 * room / (_CLEARANCE + math.sqrt(_CLEARANCE**2 + 4 * room * max(approach, 0.0)))) ** 2


@kernel
def _walk(strip: Strip, positions: Floats, dates: int, random: np.random.Generator) -> Ints:
    """Move each path to the end of the strip, or to the date on which it stops. That is negative for the lower edge.

    A path far from both edges leaps over the dates on which it cannot stop.
    """
    stops, step = np.zeros(len(positions), np.int64), strip.duration / dates
    rise = (strip.lower_end - strip.lower_start) / strip.duration if math.isfinite(strip.lower_start) else 0.0
    climb = (strip.upper_end - strip.upper_start) / strip.duration if math.isfinite(strip.upper_start) else 0.0
    for i, position in enumerate(positions):
        date, below, above = 0, position - strip.lower_start, strip.upper_start - position
        while date < dates and below > 0 and above > 0:
            safe = min(_safe_time(below, rise - strip.drift), _safe_time(above, strip.drift - climb))
            leap = int(min(max(safe / step, 1.0), dates - date))
            position += strip.drift * leap * step + math.sqrt(leap * step) * random.standard_normal()
            date += leap
            below = position - strip.lower_start - rise * date * step
            above = strip.upper_start + climb * date * step - position
        positions[i] = position
        stops[i] = 0 if below > 0 and above > 0 else max(date, 1) * (1 if below > 0 else -1)
    return stops


def _bridged_paths(route: Route, ending: Ending, positions: Floats, random: np.random.Generator) -> Floats:
    """Variant 2: a path is drawn at the nodes alone, and earns each piece's exits times its chance of being alive.

    The exits depend on the position and nothing else, so each piece's are tabulated once.
    """
    start, elapsed = positions[0], 0.0
    weights, values = np.ones(len(positions)), np.zeros(len(positions))
    for piece in route:
        strip = piece.strip
        centre, reach = start + strip.drift * elapsed, _REACH * math.sqrt(elapsed + strip.duration)
        low, high = max(centre - reach, strip.lower_start), min(centre + reach, strip.upper_start)
        if low >= high:
            break
        size = _TABLE_DENSITY * (high - low) * max(strip.duration**-0.5, strip.steepness)
        points = np.linspace(low, high, int(np.clip(size, *_TABLE_SIZES)))
        table = piece.worth(points, ending) if piece is route[-1] else piece.exits(points)
        _earn_and_move(strip, math.exp(-piece.rate * strip.duration), points, table, positions, weights, values, random)
        elapsed += strip.duration
    return values


@kernel
def _earn_and_move(
    strip: Strip,
    discount: float,
    points: Floats,
    table: Floats,
    positions: Floats,
    weights: Floats,
    values: Floats,
    random: np.random.Generator,
) -> None:
    """Dead paths draw their numbers too, so that a bumped market sees the same paths."""
    mean, deviation = strip.drift * strip.duration, math.sqrt(strip.duration)
    last = len(points) - 1
    density = last / (points[last] - points[0])
    for i, position in enumerate(positions):
        move = mean + deviation * random.standard_normal()
        if weights[i] > 0:
            place = min(max((position - points[0]) * density, 0.0), last)
            k = min(max(int(place), 1), last - 2)
            u = place - k  # Lagrange's cubic through the points k - 1 to k + 2
            outer = u * (u - 1) * ((u + 1) * table[k + 2] - (u - 2) * table[k - 1]) / 6
            inner = (u + 1) * (u - 2) * ((u - 1) * table[k] - u * table[k + 1]) / 2
            values[i] += weights[i] * (outer + inner)
            weights[i] *= discount * stay_chance(strip, position, position + move)
            positions[i] = position + move
