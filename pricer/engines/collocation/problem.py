"""Every contract that collocation prices, reduced to one form.

With x the log of the spot, the payoff is one or two legs. Each is a sum of powers Σ aₖ·e^(pₖx), paid on one side of its
kink. Holding the k-th power instead of exercising costs λₖ = r - (r - q)pₖ - ½σ²pₖ(pₖ - 1) a year, so exercise earns
the flow F = Σ aₖλₖ·e^(pₖx), and happens only where that is positive.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.intake.batch import DIV_YIELD, JUMP_RATE, RATE, SPOT, TERMS, VOL
from pricer.numerics.jit import bare_kernel
from pricer.numerics.types import Floats

Problem: TypeAlias = Any
Job: TypeAlias = Any

VANILLA, KNOCK_OUT, CAPPED, STRANGLE, POWER, QUADRATIC = range(6)

JOB = np.dtype(
    [
        ("kind", "f8"),
        ("sign", "f8"),  # +1 for a call, -1 for a put
        ("horizon", "f8"),  # the first cash dividend; longer contracts are not ours
        ("tolerance", "f8"),  # of the price, as a share of the contract's scale
        ("precision", "f8"),  # of the price, as a share of the premium: what makes a boundary exact
        ("curve", "f8"),  # a fingerprint of the rebate curve, or 0
        ("greeks", "f8"),  # 0 for the price, 1 with delta, gamma and theta, 2 with vega too, 3 with rho too
        ("european", "f8"),
    ]
)

# A key holds all that a boundary depends on, free of spot and of scale. A, B and C depend on the kind.
KIND, SIGN, TOLERANCE, PRECISION, EXPIRY, R, Q, SIGMA, A, B, C, CURVE, CURVE_SCALE = range(KEY_SIZE := 13)

PROBLEM = np.dtype(
    [
        ("key", "f8", KEY_SIZE),
        ("drift", "f8"),  # of x
        ("barrier", "f8"),  # NaN if there is none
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
        ("settled", "f8", 2),  # roughly how far the boundary moves in the long run
        ("squeeze", "f8"),  # the share of that distance which a barrier has taken away
    ]
)

LEAST_DEVIATION = 1e-6  # of x over the life; with less, the path is as good as certain
_NEAREST_BARRIER = 1e-4  # to the strike; the boundary's layer at expiry is about this wide
_ROUNDING = 1e-14  # a cost of holding this small is zero but for rounding


@bare_kernel
def read_key(job: Job, numbers: Floats, row: int, key: Floats) -> tuple[float, float]:
    """Fill `key` from a column of a batch. Returns the units of spot and of price, or zeros if the row is not ours."""
    strike, expiry = numbers[TERMS, row], numbers[TERMS + 1, row]
    key[KIND], key[SIGN], key[TOLERANCE], key[PRECISION] = job.kind, job.sign, job.tolerance, job.precision
    key[EXPIRY], key[R], key[Q], key[SIGMA] = expiry, numbers[RATE, row], numbers[DIV_YIELD, row], numbers[VOL, row]
    key[A] = key[B] = key[C] = key[CURVE] = key[CURVE_SCALE] = 0.0
    unit = amount = strike
    ours = expiry < job.horizon and key[SIGMA] * math.sqrt(expiry) >= LEAST_DEVIATION
    if job.kind == KNOCK_OUT:
        key[A] = numbers[TERMS + 2, row] / strike  # barrier
        key[B] = numbers[TERMS + 3, row] / strike  # rebate
        key[C] = numbers[TERMS + 4, row] / strike  # its slope
        # A large rebate bends the boundary in ways that today's check sees less of.
        key[TOLERANCE] /= min(1 + 4 * (key[B] + abs(key[C]) * expiry), 10.0)
        if job.curve:
            key[CURVE], key[CURVE_SCALE] = job.curve, 1 / strike
        ours &= numbers[TERMS + 5, row] == 0  # watched from now
    elif job.kind == CAPPED:
        key[A] = numbers[TERMS + 2, row] / strike  # cap
        key[TOLERANCE] *= 0.4  # the plain option's error counts twice, and where it is largest
    elif job.kind == STRANGLE:
        call_strike, put_weight, call_weight = numbers[TERMS + 2, row], numbers[TERMS + 3, row], numbers[TERMS + 4, row]
        unit, heavier = max(strike, call_strike), max(put_weight, call_weight)
        key[A], key[B], key[C] = strike / call_strike, put_weight / heavier, call_weight / heavier
        amount = unit * heavier
        key[TOLERANCE] /= min(max(heavier, 1.0), 100.0)
    elif job.kind == POWER:
        coefficient, power = numbers[TERMS + 2, row], numbers[TERMS + 3, row]
        amount = abs(strike) if strike else abs(coefficient)
        unit = (amount / abs(coefficient)) ** (1 / power) if power else 0.0
        key[A], key[B], key[C] = np.sign(strike), np.sign(coefficient), power
    elif job.kind == QUADRATIC:
        amount = strike * strike
        key[TOLERANCE] *= 0.1 * min(key[SIGMA] ** 2 * expiry, 1.0)  # a floor under the price, at any spot
    ours &= numbers[JUMP_RATE, row] == 0 and 1e-100 < numbers[SPOT, row] / unit < 1e100
    return (unit, amount) if ours and amount > 0 else (0.0, 0.0)


@bare_kernel
def exercise_value(job: Job, numbers: Floats, row: int) -> float:
    """The payoff from the user's own numbers, so that an exercised option is worth it to the last digit."""
    spot, strike = numbers[SPOT, row], numbers[TERMS, row]
    if job.kind == STRANGLE:
        put, call = strike - spot, spot - numbers[TERMS + 2, row]
        return max(numbers[TERMS + 3, row] * put, numbers[TERMS + 4, row] * call, 0.0)
    if job.kind == POWER:
        return numbers[TERMS + 2, row] * spot ** numbers[TERMS + 3, row] + strike
    if job.kind == QUADRATIC:
        return (spot - strike) ** 2
    if job.kind == CAPPED:
        return max(min(job.sign * (spot - strike), job.sign * (numbers[TERMS + 2, row] - strike)), 0.0)
    return max(job.sign * (spot - strike), 0.0)


@bare_kernel
def pose(problem: Problem) -> bool:
    """Work out the legs from the key. False if the exercise region is not bounded by one curve for each leg."""
    key = problem.key
    kind, sign, r, q, variance = key[KIND], key[SIGN], key[R], key[Q], key[SIGMA] ** 2
    problem.drift, problem.barrier = r - q - variance / 2, math.nan
    problem.legs = problem.sides = problem.from_payoff = 0
    problem.terms, problem.smooth = 3 if kind == QUADRATIC else 2, kind in (POWER, QUADRATIC)
    problem.power[0], problem.power[1], problem.power[2] = 0.0, key[C] if kind == POWER else 1.0, 2.0
    for k in range(3):
        p = problem.power[k]
        cost = r * (1 - p) + q * p - variance * p * (p - 1) / 2
        problem.cost[k] = cost if abs(cost) > _ROUNDING else 0.0
    if kind == POWER:
        return _pose_power(problem)
    if kind == QUADRATIC:
        return _pose_quadratic(problem)
    if kind == STRANGLE:
        return _pose_strangle(problem)
    if kind == KNOCK_OUT:
        problem.barrier = math.log(key[A])
        has_rebate = key[B] != 0 or key[C] != 0 or key[CURVE] != 0
        if not _NEAREST_BARRIER < -sign * problem.barrier < 200:
            return False
        if has_rebate and problem.drift**2 + 2 * r * variance < 0:  # the closed form of a rebate turns complex
            return False
    # With a negative rate, waiting beyond the cap pays.
    if kind == CAPPED and not (r >= 0 and 0 < sign * math.log(key[A]) < 200):
        return False
    return _add_option(problem, sign, 1.0, 1.0, 1.0)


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
    ratio, put_weight, call_weight = problem.key[A], problem.key[B], problem.key[C]
    if not 1e-100 < ratio < 1e100:
        return False
    put_strike, call_strike = min(ratio, 1.0), min(1 / ratio, 1.0)
    meet = (put_weight * put_strike + call_weight * call_strike) / (put_weight + call_weight)
    posed = put_weight == 0 or _add_option(problem, -1.0, put_weight, put_strike, min(put_strike, meet))
    return posed and (call_weight == 0 or _add_option(problem, 1.0, call_weight, call_strike, max(call_strike, meet)))


@bare_kernel
def _pose_power(problem: Problem) -> bool:
    constant, coefficient, power = problem.key[A], problem.key[B], problem.key[C]
    fixed, moving = constant * problem.cost[0], coefficient * problem.cost[1]
    direction = math.copysign(1.0, (moving if moving else coefficient) * power)
    if fixed * moving < 0:
        start = math.log(-fixed / moving) / power
    else:
        direction = math.copysign(1.0, coefficient * power)
        start = (-direction if fixed >= 0 and moving >= 0 else direction) * math.inf
    _add_leg(problem, direction, 0.0, start, (constant, coefficient, 0.0))
    fastest = 0 if problem.cost[0] < problem.cost[1] else 1
    loss_grows = problem.coefficient[0, fastest] < 0 and problem.cost[fastest] * problem.key[EXPIRY] < -1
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


@bare_kernel
def payoff(problem: Problem, leg: int, x: float) -> tuple[float, float, float, float]:
    """A leg's formula at x, its first two derivatives in x, and its flow."""
    value = slope = bend = flow = 0.0
    for k in range(problem.terms):
        p = problem.power[k]
        term = problem.coefficient[leg, k] * (math.exp(p * x) if k else 1.0)
        value, slope, bend, flow = value + term, slope + p * term, bend + p * p * term, flow + problem.cost[k] * term
    return value, slope, bend, flow
