"""A first boundary for any contract, within about a tenth: the nearer of its asymptote and its perpetual level.

Both follow from the pricing equation, and nothing here is fitted. The start decides the number of Newton steps, not
the answer.
"""

import math

from pricer.engines.collocation.problem import Problem, payoff, payoffs
from pricer.engines.collocation.surface import Surface
from pricer.engines.collocation.system import Newton
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, Lanes, if_less, load, log, maximum, minimum, spread, sqrt, store, total
from pricer.numerics.special import exp, expm1

# Where the flow starts from zero, the boundary is this many deviations from its start (Evans, Kuske and Keller, 2002).
_SELF_SIMILAR = 0.6388
_BISECTED = 1 / 16  # of a distance: its middle is then as near as the asymptote is
_MAX_BISECTIONS = 50


@bare_kernel
def guess(newton: Newton, surface: Surface, nodes: int, share: float) -> None:
    """Set the distances at the nodes to a share of the start."""
    problem = surface.problem
    for side in range(problem.sides):
        corner, perpetual = _corner(problem, side), _perpetual(problem, side)
        if problem.legs == 2 and problem.kink[0] == problem.kink[1] and not problem.smooth:
            # Legs that meet hold each other off. Between their boundaries ½σ²·V'' = F must round off the whole corner.
            corner += _corner(problem, 1 - side)
            flow = payoff(problem, side, problem.start[side])[3]
            perpetual = max(perpetual, corner * problem.key.vol**2 / (4 * flow)) if flow > 0 else perpetual
        for group in range(0, nodes, WIDTH):
            distance = _near_expiry(problem, side, corner, load(newton.deviation, group), perpetual)
            if not problem.has_rebate:
                distance = minimum(perpetual, distance)
            if not math.isnan(problem.barrier):
                distance = _beside_barrier(problem, side, distance, load(newton.time_left, group))
            store(surface.distance, side * nodes + group, share * distance)


@bare_kernel
def _corner(problem: Problem, leg: int) -> float:
    """The slope of a leg at its kink."""
    return 0.0 if problem.smooth else abs(payoff(problem, leg, problem.kink[leg])[1])


@bare_kernel
def _near_expiry(problem: Problem, side: int, corner: float, deviation: Lanes, perpetual: float) -> Lanes:
    """The boundary lies where the time value that spreads from a kink decays as fast as twice the flow.

    That is ½σ²·corner·n(d)/deviation = F, with d the deviations to the kink and F taken a deviation into the exercise
    region (Kuske and Keller, 1998). Drift away from the kink adds to d. Drift towards it makes the boundary settle.
    A barrier at h takes away the kink's image, which leaves 1 - exp(-2h(h + y)/deviation²) of that time value.
    """
    start, direction = problem.start[side], problem.direction[side]
    flow = payoffs(problem, side, start + direction * minimum(perpetual, deviation))[3]
    ratio = corner * problem.key.vol**2 / math.sqrt(8 * math.pi) / (deviation * maximum(flow, 1e-200))
    if not math.isnan(problem.barrier):
        room = abs(problem.barrier) / deviation
        ratio *= -expm1(-2 * room * (room + 1))
    inset = 0.0 if problem.smooth else direction * (start - problem.kink[side])
    drifted = max(direction * problem.drift, 0.0) / problem.key.vol**2 * deviation * deviation
    return maximum(deviation * sqrt(2 * log(1 + ratio)) - inset - drifted, _SELF_SIMILAR * deviation)


@bare_kernel
def _exponents(problem: Problem, side: int) -> tuple[float, float]:
    """The two β for which e^(βx) solves the perpetual equation. The first fades away from the exercise region."""
    variance = problem.key.vol**2
    root = problem.direction[side] * math.sqrt(max(problem.drift**2 + 2 * problem.key.rate * variance, 0.0))
    return (root - problem.drift) / variance, (-root - problem.drift) / variance


@bare_kernel
def _perpetual(problem: Problem, side: int) -> float:
    """The distance at which the leg alone pastes onto e^(βx) (McKean, 1965); infinite if there is none."""
    beta, power, a = _exponents(problem, side)[0], problem.power[problem.terms - 1], problem.coefficient
    if problem.terms == 3:
        level = math.log(beta / (beta - power))
    else:
        level = math.log(beta * a[side, 0] / ((power - beta) * a[side, 1])) / power
    distance = problem.direction[side] * (level - problem.start[side])
    return distance if distance > 0 else math.inf


@bare_kernel
def _beside_barrier(problem: Problem, side: int, most: Lanes, time_left: Lanes) -> Lanes:
    """The perpetual distance of a knock-out, up to `most`, by bisection.

    One sum of the two e^(βx) pastes onto the payoff at a trial boundary. If it exceeds the rebate at the barrier, the
    trial is too far out.
    """
    fading, growing = _exponents(problem, side)
    rebate = problem.key.rebate + problem.key.rebate_slope * time_left
    low, high, trial = spread(0.0), most, most
    for _ in range(_MAX_BISECTIONS):
        x = problem.start[side] + problem.direction[side] * trial
        value, slope, _, _ = payoffs(problem, side, x)
        room = problem.barrier - x
        at_barrier = (slope - fading * value + (growing * value - slope) * exp((fading - growing) * room)) * (
            1 / (growing - fading)
        )
        surplus = at_barrier - rebate * exp(-growing * room) if problem.has_rebate else at_barrier
        low, high = if_less(0.0, surplus, low, trial), if_less(0.0, surplus, trial, high)
        trial = 0.5 * (low + high)
        if total(maximum(high - low - _BISECTED * high, 0.0)) == 0:
            break
    return trial
