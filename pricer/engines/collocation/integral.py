"""The integrals of the early-exercise decomposition, over a mesh of points in time.

With φ a leg's direction and b its boundary, the leg is worth (Kim, 1990, for each power of the spot)

    U(x, τ) = Σₖ aₖ·[ Cₖ(kink, τ) + λₖ ∫₀^τ Cₖ(b(τ - s), s) ds ],
    Cₖ(b, s) = e^(pₖx - λₖs)·N(φ·(d + pₖσ√s)),   d = (x - b + drift·s)/(σ√s).

The European term has the form of one more quadrature point, and is stored as the first. A barrier at h subtracts the
image e^(mirror·(h - x))·U(2h - x, τ), where mirror = 2·drift/σ² (Gao, Huang and Subrahmanyam, 1998).
"""

import math
from typing import TypeAlias

from pricer.engines.collocation.mesh import Blocks
from pricer.engines.collocation.problem import Problem
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, Lanes, all_less, if_less, load, spread, store
from pricer.numerics.special import NORMAL_DENSITY_AT_0, exp, weighted_cdf

Sums: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
"""A value, its first two derivatives in x, and the reflection by which a barrier enters its Greeks (see `greeks`)."""


@bare_kernel
def integrate(blocks: Blocks, problem: Problem, x: Lanes, time_left: Lanes, less_leg: int, early: bool) -> Sums:
    """Lane by lane, the sum of U over legs and blocks, less its image. `early` is False for the European part alone.

    Leg `less_leg`, if there is one, is taken less its own payoff. That is minus the same terms on the waiting side of
    its boundary, in which no digits cancel.
    """
    value = slope = bend = reflection = spread(0.0)
    for leg in range(problem.legs):
        flows = early and leg < problem.sides
        used, life = blocks[: len(blocks) if flows else 1], problem.key.expiry if flows else 0.0
        sign, facing, mirror = -1.0 if leg == less_leg else 1.0, 1.0, 0.0
        side, origin, log_weight = sign * problem.direction[leg], x, spread(0.0)
        _set_bells(used, problem, leg, life, x)
        for image in range(1 if math.isnan(problem.barrier) else 2):
            if image:
                used, room = used[: _reflect(used, problem, x)], problem.barrier - x
                sign, facing, mirror = -1.0, -1.0, problem.mirror
                side, origin, log_weight = problem.direction[leg], x + 2 * room, mirror * room
            u1, u2 = _add_densities(used, problem, leg, max(less_leg, 0), side, image > 0)
            u = spread(0.0)
            for k in range(problem.terms):
                p = problem.power[k]
                term = _add_tails(used, problem, leg, k, life, side, log_weight + p * origin)
                u, u1, u2 = u + term, u1 + p * term, u2 + p * p * term
            value += sign * u
            slope += sign * (facing * u1 - mirror * u)
            bend += sign * (u2 + mirror * (mirror * u - 2 * facing * u1))
            if image:
                reflection -= time_left * (problem.key.vol**2 * u1 + problem.drift * u) + (problem.barrier - x) * u
    return value, slope, bend, reflection


# The formula is cut into short loops, whose constants fit in registers and whose rounds the processor can overlap.


@bare_kernel
def _amounts(problem: Problem, leg: int, k: int, life: float) -> tuple[float, float]:
    """What Cₖ is multiplied by: for each unit of a point's weight, and at the European point."""
    return problem.coefficient[leg, k] * problem.cost[k] * life, problem.coefficient[leg, k] * (1 - problem.smooth)


@bare_kernel
def _set_bells(blocks: Blocks, problem: Problem, leg: int, life: float, x: Lanes) -> None:
    """Each point's d, and each term's weighted bell. A `life` of 0 switches off all points but the European."""
    start, direction, kink = problem.start[leg], problem.direction[leg], problem.kink[leg]
    drift, rate, narrowness = (
        problem.drift * problem.key.expiry,
        problem.key.rate * problem.key.expiry,
        problem.narrowness,
    )
    for block in blocks:
        lag, boundary = load(block.lag, 0), start + direction * load(block.distance, leg * WIDTH)
        level = if_less(0.0, life * load(block.weight, 0), boundary, kink)
        d = (x - level + drift * lag) * (narrowness * load(block.inverse_root, 0))
        store(block.level, 0, level)
        store(block.d, 0, d)
        store(block.bell, 0, -rate * lag - 0.5 * d * d)
    for k in range(problem.terms - 1, -1, -1):  # the first holds the logarithm that all need
        p, (flow, european) = problem.power[k], _amounts(problem, leg, k, life)
        for block in blocks:
            weight, bell = load(block.weight, 0), exp(load(block.bell, 0) + p * load(block.level, 0))
            store(block.bell, k * WIDTH, if_less(0.0, weight, flow * weight, european) * bell)


@bare_kernel
def _reflect(blocks: Blocks, problem: Problem, x: Lanes) -> int:
    """Turn d and the bells into the image's. Returns how many blocks feel the barrier; short lags seldom do.

    A bell of the image is the direct one times the chance that a path from x to the level has touched the barrier.
    """
    barrier, room = problem.barrier, 2 * problem.narrowness * (problem.barrier - x)
    for felt, block in enumerate(blocks):
        shift = room * load(block.inverse_root, 0)
        exponent = shift * (barrier - load(block.level, 0)) * (problem.narrowness * load(block.inverse_root, 0))
        if felt and all_less(problem.digits, exponent):
            return felt
        touched = exp(-exponent)
        store(block.d, 0, load(block.d, 0) + shift)
        store(block.bell, 0, touched * load(block.bell, 0))
        store(block.bell, WIDTH, touched * load(block.bell, WIDTH))
    return len(blocks)


@bare_kernel
def _add_densities(
    blocks: Blocks, problem: Problem, leg: int, seen_from: int, side: float, is_image: bool
) -> tuple[Lanes, Lanes]:
    """What the edge of the exercise region adds to ∂U/∂x and ∂²U/∂x². Also sets the pulls, or adds the image's."""
    linear, square, three_terms = problem.power[1], problem.power[2], problem.terms == 3
    steepness, mirror, of_value = problem.narrowness, problem.mirror, (2 * seen_from + leg) * WIDTH
    slope = bend = spread(0.0)
    for block in blocks:
        bell, third = load(block.bell, WIDTH), load(block.bell, 2 * WIDTH) if three_terms else spread(0.0)
        narrowness = steepness * load(block.inverse_root, 0)
        height = NORMAL_DENSITY_AT_0 * narrowness
        density = height * (load(block.bell, 0) + bell + third)
        pull = density * load(block.d, 0) * narrowness
        slope, bend = slope + density, bend + height * (linear * bell + square * third) - pull
        if is_image:
            density, pull = (
                density + load(block.value_pull, of_value),
                pull - mirror * density + load(block.slope_pull, leg * WIDTH),
            )
        store(block.value_pull, of_value, density if is_image else -density)
        store(block.slope_pull, leg * WIDTH, pull)
    return side * slope, side * bend


@bare_kernel
def _add_tails(blocks: Blocks, problem: Problem, leg: int, k: int, life: float, side: float, log_power: Lanes) -> Lanes:
    """The k-th term of U, given pₖx plus the logarithm of its weight."""
    flow, european = _amounts(problem, leg, k, life)
    shift, cost = side * problem.power[k] * problem.deviation, problem.cost[k] * problem.key.expiry
    term = spread(0.0)
    for block in blocks:
        d, forward = side * load(block.d, 0) + shift * load(block.root, 0), spread(0.0)
        if not all_less(d, 0.0):  # in the lower tail, where most points lie, the bell is all that is needed
            weight = load(block.weight, 0)
            forward = if_less(0.0, weight, flow * weight, european) * exp(log_power - cost * load(block.lag, 0))
        term += weighted_cdf(d, forward, load(block.bell, k * WIDTH))
    return term
