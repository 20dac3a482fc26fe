"""Points in time, and the integrals of the early-exercise decomposition over them.

Time left is τ = unit·sinh²(warp·z) for a position z in [0, 1]. So z follows √τ near expiry, where the boundary moves as
√τ does, and ln τ once τ is past the unit.

With φ a leg's direction and b its boundary, the leg is worth (Kim, 1990, for each power of the spot)

    U(x, τ) = Σₖ aₖ·[ Cₖ(kink, τ) + λₖ ∫₀^τ Cₖ(b(τ - s), s) ds ],
    Cₖ(b, s) = e^(pₖx - λₖs)·N(φ·(d + pₖσ√s)),   d = (x - b + drift·s)/(σ√s).

The European term has the form of one more quadrature point, and is stored as the first. Points are held in blocks of
WIDTH. For Newton's method a block is one point of WIDTH integrals; for a price it is WIDTH points of one.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.engines.collocation.problem import Jet, Problem
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, Lanes, if_less, load, spread, sqrt, store
from pricer.numerics.special import NORMAL_DENSITY_AT_0, exp, expm1, weighted_cdf

Blocks: TypeAlias = Any
Clock: TypeAlias = Any

VALUE, SLOPES = 1, 2

_INVERSE_FACTORIALS = tuple(1 / math.factorial(k) for k in range(10, 0, -1))
_SMALL_COST = 0.2  # the next term of the series is then 5e-16

# Times in a block are shares of the life, so that it can be kept for the next problem with the same clock.
BLOCK = np.dtype(
    [
        ("gap", "f8", WIDTH),  # how far the point lies below the integral's position, as a share of it
        ("gap_weight", "f8", WIDTH),
        ("lag", "f8", WIDTH),  # s
        ("weight", "f8", WIDTH),  # ds, which is 0 at the European point alone
        ("root", "f8", WIDTH),  # √s
        ("inverse_root", "f8", WIDTH),
        ("carry", "f8", 3 * WIDTH),  # e^(-λₖs)
        ("distance", "f8", 2 * WIDTH),  # of each leg's b(τ - s) from its start
        ("pull", "f8", 2 * WIDTH),  # ∂²U/∂x∂b of each leg, as `integrate` last left it
        ("d", "f8", WIDTH),  # this and the next are handed from one of its loops to another
        ("bell", "f8", 3 * WIDTH),  # e^(pₖx - λₖs - (d + pₖσ√s)²/2), or first its logarithm
    ]
)
CLOCK = np.dtype([("warp", "f8"), ("unit", "f8")])  # the unit is a share of the life


@bare_kernel
def settling_rate(problem: Problem) -> float:
    """The kernel e^(-rs - d²/2) dies away at this rate in s, and with it the boundary's movement."""
    return problem.drift**2 / (2 * problem.key.vol**2) + abs(problem.key.rate)


@bare_kernel
def set_clock(clock: Clock, problem: Problem, tuning: Any) -> None:
    """The unit follows the shortest of three times: the life, the time to settle, and the time to feel a barrier."""
    key = problem.key
    rate = tuning.settling_share * settling_rate(problem)
    if not math.isnan(problem.barrier):
        rate += tuning.barrier_share * (key.vol / problem.barrier) ** 2
    # Halving in whole steps lets most problems share one clock, and so the times of their points.
    units = tuning.life_share
    while units * math.sqrt(2) < tuning.life_share + rate * key.expiry:
        units *= 2
    if clock.unit != 1 / units:
        clock.warp, clock.unit = math.asinh(math.sqrt(units)), 1 / units


@bare_kernel
def position_at(clock: Clock, share: float) -> float:
    """With this share of the life left."""
    return math.asinh(math.sqrt(share / clock.unit)) / clock.warp


@bare_kernel
def pace(clock: Clock, share: Lanes) -> Lanes:
    """How fast the share of the life that is left grows with z."""
    return 2 * clock.warp * sqrt(share * (share + clock.unit))


@bare_kernel
def set_times(blocks: Blocks, clock: Clock, position: Lanes) -> None:
    """Turn the blocks' gaps below a position into times, keeping the digits of even the shortest lag."""
    angle, quarter = 2 * clock.warp * position, clock.unit / 4
    later = exp(angle)
    for block in blocks:
        shrink = expm1(-angle * load(block.gap, 0))
        earlier = later + later * shrink
        inverse = 1.0 / earlier
        store(block.lag, 0, quarter * shrink * (inverse - later))
        store(block.weight, 0, quarter * angle * (earlier - inverse) * load(block.gap_weight, 0))
    for block in blocks:
        root = sqrt(load(block.lag, 0))
        store(block.root, 0, root)
        store(block.inverse_root, 0, 1.0 / root)


@bare_kernel
def _small_expm1(x: Lanes) -> Lanes:
    """Taylor's series, in half the operations of `expm1`."""
    series = spread(_INVERSE_FACTORIALS[0])
    for coefficient in _INVERSE_FACTORIALS[1:]:
        series = series * x + coefficient
    return series * x


@bare_kernel
def set_carries(blocks: Blocks, problem: Problem, priced: bool) -> None:
    for k in range(0 if priced or not math.isnan(problem.barrier) else 1, problem.terms):
        cost = problem.cost[k] * problem.key.expiry
        for block in blocks:
            exponent = -cost * load(block.lag, 0)
            store(block.carry, k * WIDTH, 1 + _small_expm1(exponent) if abs(cost) < _SMALL_COST else exp(exponent))


@bare_kernel
def integrate(blocks: Blocks, problem: Problem, x: Lanes, less_leg: int, early: bool, wanted: int) -> Jet:
    """Lane by lane, the sum of U over legs and blocks, with derivatives in x. A barrier subtracts the mirror image.

    Leg `less_leg`, if there is one, is taken less its own payoff. That is minus the same terms on the waiting side of
    its boundary, in which no digits cancel. `early` is False for the European part alone. Only what is `wanted` is
    complete: the VALUE, which costs one more N, its SLOPES, or both.
    """
    value = slope = bend = spread(0.0)
    for image in range(1 if math.isnan(problem.barrier) else 2):
        # The image is -e^(mirror·(barrier - x))·U(2·barrier - x) (Gao, Huang and Subrahmanyam, 1998).
        mirror, facing, origin, log_weight = 0.0, 1.0, x, spread(0.0)
        if image:
            mirror, facing, origin = 2 * problem.drift / problem.key.vol**2, -1.0, 2 * problem.barrier - x
            log_weight = mirror * (problem.barrier - x)
        for leg in range(problem.legs):
            waiting, flows = leg == less_leg and not image, early and leg < problem.sides
            side, sign = (-problem.direction[leg], -1.0) if waiting else (problem.direction[leg], facing)
            used, life = blocks[: len(blocks) if flows else 1], problem.key.expiry if flows else 0.0
            _set_bells(used, problem, leg, life, origin, log_weight)
            u = u1 = u2 = spread(0.0)
            if wanted & SLOPES:
                u1, u2 = _add_densities(used, problem, leg, side, sign * facing, sign * mirror, image > 0)
            for k in range(0 if wanted & VALUE or image else 1, problem.terms):
                p = problem.power[k]
                term = _add_tails(used, problem, leg, k, life, side, exp(log_weight + p * origin))
                u, u1, u2 = u + term, u1 + p * term, u2 + p * p * term
            value += sign * u
            slope += sign * (facing * u1 - mirror * u)
            bend += sign * (u2 + mirror * (mirror * u - 2 * facing * u1))
    return value, slope, bend


# The formula is cut into short loops, whose constants fit in registers and whose rounds the processor can overlap.


@bare_kernel
def _amounts(problem: Problem, leg: int, k: int, life: float) -> tuple[float, float]:
    """What Cₖ is multiplied by: for each unit of a point's weight, and at the European point."""
    return problem.coefficient[leg, k] * problem.cost[k] * life, problem.coefficient[leg, k] * (1 - problem.smooth)


@bare_kernel
def _set_bells(blocks: Blocks, problem: Problem, leg: int, life: float, x: Lanes, log_weight: Lanes) -> None:
    """Each point's d, and each term's weighted bell. A `life` of 0 switches off all points but the European."""
    key, start, direction, kink = problem.key, problem.start[leg], problem.direction[leg], problem.kink[leg]
    drift, rate, steepness = problem.drift * key.expiry, key.rate * key.expiry, 1 / (key.vol * math.sqrt(key.expiry))
    linear, square, three_terms = problem.power[1], problem.power[2], problem.terms == 3
    for block in blocks:
        lag, boundary = load(block.lag, 0), start + direction * load(block.distance, leg * WIDTH)
        level = if_less(0.0, life * load(block.weight, 0), boundary, kink)
        d = (x - level + drift * lag) * (steepness * load(block.inverse_root, 0))
        log_bell = log_weight - rate * lag - 0.5 * d * d
        store(block.d, 0, d)
        store(block.bell, 0, log_bell)
        store(block.bell, WIDTH, log_bell + linear * level)
        if three_terms:
            store(block.bell, 2 * WIDTH, log_bell + square * level)
    for k in range(problem.terms):
        flow, european = _amounts(problem, leg, k, life)
        for block in blocks:
            weight = load(block.weight, 0)
            store(
                block.bell, k * WIDTH, if_less(0.0, weight, flow * weight, european) * exp(load(block.bell, k * WIDTH))
            )


@bare_kernel
def _add_densities(
    blocks: Blocks, problem: Problem, leg: int, side: float, of_slope: float, of_value: float, adds: bool
) -> tuple[Lanes, Lanes]:
    """What the edge of the exercise region adds to ∂U/∂x and ∂²U/∂x².

    Also sets each point's pull, or `adds` to it: the derivative in b of of_slope·∂U/∂x - of_value·U.
    """
    steepness = 1 / (problem.key.vol * math.sqrt(problem.key.expiry))
    linear, square, three_terms = problem.power[1], problem.power[2], problem.terms == 3
    slope = bend = spread(0.0)
    for block in blocks:
        bell, third = load(block.bell, WIDTH), load(block.bell, 2 * WIDTH) if three_terms else spread(0.0)
        narrowness = steepness * load(block.inverse_root, 0)
        height = side * NORMAL_DENSITY_AT_0 * narrowness
        density = height * (load(block.bell, 0) + bell + third)
        pull = density * load(block.d, 0) * narrowness
        slope, bend = slope + density, bend + height * (linear * bell + square * third) - pull
        pull = of_slope * pull + of_value * density
        store(block.pull, leg * WIDTH, pull + load(block.pull, leg * WIDTH) if adds else pull)
    return slope, bend


@bare_kernel
def _add_tails(blocks: Blocks, problem: Problem, leg: int, k: int, life: float, side: float, power: Lanes) -> Lanes:
    """The k-th term of U, given e^(pₖx) times the weight."""
    flow, european = _amounts(problem, leg, k, life)
    shift = side * problem.power[k] * problem.key.vol * math.sqrt(problem.key.expiry)
    term = spread(0.0)
    for block in blocks:
        weight = load(block.weight, 0)
        forward = if_less(0.0, weight, flow * weight, european) * power * load(block.carry, k * WIDTH)
        term += weighted_cdf(
            side * load(block.d, 0) + shift * load(block.root, 0), forward, load(block.bell, k * WIDTH)
        )
    return term
