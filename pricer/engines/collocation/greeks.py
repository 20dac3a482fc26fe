"""Vega, rho and yield_rho, with no second boundary.

A change of vol, rate or yield adds D = σ·δσ·∂² + δdrift·∂ - δr to the pricing operator. The two commute, so τ·DV solves
the equation of the sensitivity. With a barrier, the mirror moves too, which adds δmirror times the reflection
τ·(σ²·∂I + drift·I) - (h - x)·I of the image I. A rebate's closed form is bumped.

The true sensitivity is also zero on the boundary, since value and payoff touch there. Sources laid along the boundary
solve the plain equation, whatever their strength: a single-layer potential. So it is left to find the strength that
cancels the rest at every node, which is one linear system for all three.
"""

import math

from numba import boolean, int64

from pricer.engines.collocation.integral import Sums, integrate
from pricer.engines.collocation.job import RATE, SENSITIVITIES, VOL, YIELD, copy_key
from pricer.engines.collocation.mesh import Block
from pricer.engines.collocation.problem import Problem, payoffs, set_costs
from pricer.engines.collocation.rebate import rebate_value
from pricer.engines.collocation.schemes import Scheme
from pricer.engines.collocation.surface import (
    Surface,
    exercised_leg,
    interpolated,
    needed_blocks,
    sums_at,
    to_chebyshev,
)
from pricer.engines.collocation.system import Newton, interpolate, lay_mesh, set_matrix, solve_system
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, first, load, spread, store, total
from pricer.numerics.special import exp, expm1
from pricer.numerics.types import Floats

# A forward difference errs by its relative bump, and by the rounding of a closed form, 1e-14, over it: both are 1e-7.
_BUMP = 1e-7


@bare_kernel
def prepare_greeks(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats) -> None:
    """Find the strengths of the sources, and the bumped problems that a rebate or a cap needs."""
    problem, nodes = surface.problem, scheme.nodes
    for which in range(SENSITIVITIES if problem.has_rebate or problem.key.cap else 0):
        surface.bump[which] = _bump(problem, which, surface.bumped[which])
    size = problem.sides * nodes
    lay_mesh(newton, surface, scheme)
    interpolate(newton, surface, scheme)
    for side in range(problem.sides):
        for group in range(0, nodes, WIDTH):
            row, blocks = side * nodes + group, newton.mesh[scheme.level, group // WIDTH][: scheme.points]
            x = problem.start[side] + problem.direction[side] * load(surface.distance, row)
            time_left, (value, slope, bend, flow) = load(newton.time_left, group), payoffs(problem, side, x)
            bend, reflection = bend + flow * (2 / problem.key.vol**2), spread(0.0)
            if not math.isnan(problem.barrier):
                reflection = integrate(blocks, problem, x, time_left, side, boolean(True))[3]
            rebate = rebate_value(problem, curve, x, time_left, int64(WIDTH))
            sums = value - rebate[0], slope - rebate[1], bend - rebate[2], reflection
            for which in range(SENSITIVITIES):
                rest = _from_operator(problem, which, time_left, sums)
                rest += _from_rebate(surface, curve, which, x, time_left, int64(WIDTH), rebate[0])
                store(newton.system, (size + which) * size + row, -rest)
            for leg in range(problem.sides):
                for block in blocks[1:]:
                    store(block.slope_pull, leg * WIDTH, _source(block, problem, leg, x))
            set_matrix(newton, surface, scheme, row, group, spread(0.0))
    solve_system(newton, size, SENSITIVITIES)
    for which in range(SENSITIVITIES):
        for side in range(problem.sides):
            to_chebyshev(scheme, newton.system[(size + which) * size + side * nodes :], surface.strength[which, side])


@bare_kernel
def american_greeks(surface: Surface, curve: Floats, x: float, greeks: Floats) -> None:
    """Fill `greeks` with the derivatives of `american_value`."""
    problem, time_left = surface.problem, spread(surface.time_left)
    for which in range(SENSITIVITIES):
        greeks[which] = 0.0
    if exercised_leg(surface, x) >= 0:
        return
    blocks, shift = needed_blocks(surface, x)
    sums, spot = sums_at(surface, x - shift, blocks), spread(x - shift)
    rebate = rebate_value(problem, curve, spot, time_left, int64(1))[0]
    for which in range(SENSITIVITIES):
        greeks[which] += total(_from_operator(problem, which, time_left, sums))
        greeks[which] += first(_from_rebate(surface, curve, which, spot, time_left, int64(1), rebate))
    for side in range(problem.sides):
        for block in surface.mesh[:blocks]:
            source, position = _source(block, problem, side, spot), surface.position * (1 - load(block.gap, 0))
            for which in range(SENSITIVITIES):
                greeks[which] += total(source * interpolated(surface.strength[which, side], surface.nodes, position))


@inline
def _source(block: Block, problem: Problem, leg: int, x: Lanes) -> Lanes:
    """What sources at a block's points are worth at x: the discounted density of the paths that miss the barrier.

    They grow with the payoff's fastest power, which no polynomial could follow across a boundary that runs far out.
    """
    key, direction, distance = problem.key, problem.direction[leg], load(block.distance, leg * WIDTH)
    level, growth = problem.start[leg] + direction * distance, max(direction * problem.power[problem.terms - 1], 0.0)
    lag, narrowness = key.expiry * load(block.lag, 0), problem.narrowness * load(block.inverse_root, 0)
    d = (x - level + problem.drift * lag) * narrowness
    source = load(block.weight, 0) * narrowness * exp(growth * distance - key.rate * lag - 0.5 * d * d)
    if math.isnan(problem.barrier):
        return source
    return -source * expm1(-2 * (problem.barrier - x) * (problem.barrier - level) * narrowness * narrowness)


@inline
def _from_operator(problem: Problem, which: int, time_left: Lanes, sums: Sums) -> Lanes:
    """τ·DV + δmirror·reflection."""
    value, slope, bend, reflection = sums
    sigma = problem.key.vol
    if which == VOL:
        return time_left * sigma * (bend - slope) - reflection * (2 * (1 + problem.mirror) / sigma)
    by_drift = time_left * slope + reflection * (2 / sigma**2)
    return by_drift - time_left * value if which == RATE else -by_drift


@inline
def _from_rebate(
    surface: Surface, curve: Floats, which: int, x: Lanes, time_left: Lanes, lanes: int, unbumped: Lanes
) -> Lanes:
    if not surface.problem.has_rebate:
        return spread(0.0)
    return (rebate_value(surface.bumped[which], curve, x, time_left, lanes)[0] - unbumped) * (1 / surface.bump[which])


@bare_kernel
def _bump(problem: Problem, which: int, bumped: Problem) -> float:
    old, key = problem.key, bumped.key
    copy_key(old, key)
    key.vol += _BUMP * key.vol if which == VOL else 0.0
    key.rate += _BUMP if which == RATE else 0.0
    key.div_yield += _BUMP if which == YIELD else 0.0
    bumped.barrier, bumped.has_rebate = problem.barrier, problem.has_rebate
    set_costs(bumped)
    return (key.vol - old.vol) + (key.rate - old.rate) + (key.div_yield - old.div_yield)
