"""Every contract that collocation prices, reduced to one form.

With x the log of the spot, the payoff is one or two legs. Each is a sum of powers Σ aₖ·e^(pₖx), paid on one side of its
kink. Holding the k-th power instead of exercising costs λₖ = r - (r - q)pₖ - ½σ²pₖ(pₖ - 1) a year, so exercise earns
the flow F = Σ aₖλₖ·e^(pₖx), and happens only where that is positive.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.engines.collocation.job import CAPPED, KEY, KNOCK_OUT, POWER, QUADRATIC, STRANGLE
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import Lanes, first, spread
from pricer.numerics.special import exp

Problem: TypeAlias = Any
Jet: TypeAlias = tuple[Lanes, Lanes, Lanes]
"""A value with its first two derivatives, as floats or as lanes."""

PROBLEM = np.dtype(
    [
        ("key", KEY),
        ("drift", "f8"),  # of x
        ("mirror", "f8"),  # 2·drift/σ²
        ("deviation", "f8"),  # of x over the life
        ("narrowness", "f8"),  # its inverse
        ("digits", "f8"),  # -ln(tolerance)
        ("barrier", "f8"),  # in x; NaN if there is none
        ("has_rebate", "i8"),
        ("legs", "i8"),
        ("sides", "i8"),  # the first so many legs have a free boundary
        ("terms", "i8"),
        ("smooth", "i8"),  # the payoff is one formula everywhere, so legs have no kink
        ("from_payoff", "i8"),  # the value is built up from the payoff, since the European value is a vast loss
        ("power", "f8", 3),  # the first is always 0
        ("cost", "f8", 3),
        ("coefficient", "f8", (2, 3)),
        ("direction", "f8", 2),  # -1 if the leg is exercised below its boundary, +1 if above
        ("kink", "f8", 2),
        ("start", "f8", 2),  # the boundary at expiry; infinite if exercise is never or always best
    ]
)

_NEAREST_BARRIER = 1e-4  # to the strike; the boundary's layer at expiry is about this wide
_FARTHEST_LEVEL = 200.0  # of a barrier or a cap, in x; the spot's mirror image must stay a float
_NO_COST = 1e-14  # a cost of holding this small is zero but for rounding


@bare_kernel
def pose(problem: Problem) -> bool:
    """Work out the legs from the key. False if the exercise region is not bounded by one curve for each leg."""
    key = problem.key
    problem.barrier, problem.has_rebate = math.nan, key.rebate != 0 or key.rebate_slope != 0 or key.curve != 0
    problem.legs = problem.sides = problem.from_payoff = 0
    problem.terms, problem.smooth = 3 if key.kind == QUADRATIC else 2, key.kind in (POWER, QUADRATIC)
    problem.power[0], problem.power[1], problem.power[2] = 0.0, key.power if key.kind == POWER else 1.0, 2.0
    set_costs(problem)
    if key.kind == POWER:
        return _pose_power(problem)
    if key.kind == QUADRATIC:
        return _pose_quadratic(problem)
    if key.kind == STRANGLE:
        return _pose_strangle(problem)
    if key.kind == KNOCK_OUT:
        problem.barrier = math.log(key.barrier)
        if not _NEAREST_BARRIER < -key.sign * problem.barrier < _FARTHEST_LEVEL:
            return False
        if problem.has_rebate and problem.drift**2 + 2 * key.rate * key.vol**2 < 0:  # its closed form turns complex
            return False
    # With a negative rate, waiting beyond the cap pays.
    if key.kind == CAPPED and not (key.rate >= 0 and 0 < key.sign * math.log(key.cap) < _FARTHEST_LEVEL):
        return False
    return _add_option(problem, key.sign, 1.0, 1.0, 1.0)


@bare_kernel
def set_costs(problem: Problem) -> None:
    r, q, variance = problem.key.rate, problem.key.div_yield, problem.key.vol**2
    problem.drift = r - q - variance / 2
    problem.mirror, problem.deviation = 2 * problem.drift / variance, math.sqrt(variance * problem.key.expiry)
    problem.narrowness, problem.digits = 1 / problem.deviation, -math.log(problem.key.tolerance)
    for k in range(3):
        p = problem.power[k]
        cost = r * (1 - p) + q * p - variance * p * (p - 1) / 2
        problem.cost[k] = cost if abs(cost) > _NO_COST else 0.0


@bare_kernel
def _add_leg(problem: Problem, direction: float, kink: float, start: float, a: tuple[float, float, float]) -> None:
    leg = problem.legs
    problem.legs += 1
    if math.isfinite(start):
        if problem.sides < leg:  # it goes before the leg that has no boundary
            problem.direction[1] = problem.direction[0]
            problem.kink[1], problem.start[1] = problem.kink[0], problem.start[0]
            for k in range(3):
                problem.coefficient[1, k] = problem.coefficient[0, k]
            leg = 0
        problem.sides += 1
    problem.direction[leg], problem.kink[leg], problem.start[leg] = direction, kink, start
    for k in range(3):
        problem.coefficient[leg, k] = a[k]


@bare_kernel
def _add_option(problem: Problem, sign: float, weight: float, strike: float, kink: float) -> bool:
    """A call or put leg, which is the payoff beyond `kink`. Its flow is sign·weight·(q·S - r·strike)."""
    r, q = problem.cost[0], problem.cost[1]
    deep, other = (q, r) if sign > 0 else (r, q)  # the first rules the flow deep in the money
    pays_at_kink = sign * (q * kink - r * strike) >= 0
    if deep > 0 or (deep == 0 and other < 0):
        start = math.log(kink if pays_at_kink else r * strike / q)
    elif sign * (q * kink - r * strike) > 0:
        return False
    else:
        start = sign * math.inf
    _add_leg(problem, sign, math.log(kink), start, (-sign * weight * strike, sign * weight, 0.0))
    return True


@bare_kernel
def _pose_strangle(problem: Problem) -> bool:
    ratio, put_weight, call_weight = problem.key.strike_ratio, problem.key.put_weight, problem.key.call_weight
    if not 1e-100 < ratio < 1e100:
        return False
    put_strike, call_strike = min(ratio, 1.0), min(1 / ratio, 1.0)
    meet = (put_weight * put_strike + call_weight * call_strike) / (put_weight + call_weight)
    posed = put_weight == 0 or _add_option(problem, -1.0, put_weight, put_strike, min(put_strike, meet))
    return posed and (call_weight == 0 or _add_option(problem, 1.0, call_weight, call_strike, max(call_strike, meet)))


@bare_kernel
def _pose_power(problem: Problem) -> bool:
    constant, coefficient, power = problem.key.constant, problem.key.coefficient, problem.key.power
    fixed, moving = constant * problem.cost[0], coefficient * problem.cost[1]
    direction = math.copysign(1.0, (moving if moving else coefficient) * power)
    if fixed * moving < 0:
        start = math.log(-fixed / moving) / power
    else:
        direction = math.copysign(1.0, coefficient * power)
        start = (-direction if fixed >= 0 and moving >= 0 else direction) * math.inf
    _add_leg(problem, direction, 0.0, start, (constant, coefficient, 0.0))
    fastest = 0 if problem.cost[0] < problem.cost[1] else 1
    loss_grows = problem.coefficient[0, fastest] < 0 and problem.cost[fastest] * problem.key.expiry < -1
    problem.from_payoff = loss_grows and problem.sides > 0
    return True


@bare_kernel
def _pose_quadratic(problem: Problem) -> bool:
    """The flow r - 2qS + λS² is negative at the strike, so exercise lies beyond the nearest root on each side."""
    r, q, cost = problem.cost[0], problem.cost[1], problem.cost[2]
    discriminant = q * q - r * cost
    if r < 0 and cost < 0 and q < 0 and discriminant > 0:
        return False  # a hump of positive flow
    root = q + math.copysign(math.sqrt(max(discriminant, 0.0)), q)
    lower, upper = 0.0, math.inf
    for level in (r / root, root / cost):
        if discriminant >= 0 and level > 0:
            lower, upper = (max(lower, level), upper) if level < 1 else (lower, min(upper, level))
    if (lower > 0 and r < 0) or (upper < math.inf and cost < 0):
        return False
    _add_leg(problem, -1.0, 0.0, math.log(lower), (1.0, -2.0, 1.0))
    _add_leg(problem, 1.0, 0.0, math.log(upper), (1.0, -2.0, 1.0))
    return True


@inline
def payoffs(problem: Problem, leg: int, x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A leg's formula at x, its first two derivatives in x, and its flow."""
    value, slope, bend = spread(problem.coefficient[leg, 0]), spread(0.0), spread(0.0)
    flow = problem.cost[0] * value
    for k in range(1, problem.terms):
        p = problem.power[k]
        term = problem.coefficient[leg, k] * exp(p * x)
        value, slope, bend, flow = value + term, slope + p * term, bend + p * p * term, flow + problem.cost[k] * term
    return value, slope, bend, flow


@bare_kernel
def payoff(problem: Problem, leg: int, x: float) -> tuple[float, float, float, float]:
    """The same at a single x."""
    value, slope, bend, flow = payoffs(problem, leg, spread(x))
    return first(value), first(slope), first(bend), first(flow)


@bare_kernel
def drifts(problem: Problem) -> tuple[float, float]:
    """Of x, under the measures of the first and of the last power in the payoff. Any other's lies between."""
    return problem.drift, problem.drift + problem.power[problem.terms - 1] * problem.key.vol**2
