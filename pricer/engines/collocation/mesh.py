"""Points in time, at which the integrals are summed.

Time left is τ = unit·sinh²(warp·z) for a position z in [0, 1]. So z follows √τ near expiry, where the boundary moves as
√τ does, and ln τ once τ is past the unit.

Points are held in blocks of WIDTH. For Newton's method a block is one point of WIDTH integrals; for a price it is WIDTH
points of one. Lags fall from one block to the next.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.engines.collocation.problem import Problem
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, Lanes, load, sqrt, store
from pricer.numerics.special import exp, expm1

Block: TypeAlias = Any
Blocks: TypeAlias = Any
Clock: TypeAlias = Any

# Times in a block are shares of the life, so that it can be kept for the next problem with the same clock.
BLOCK = np.dtype(
    [
        ("gap", "f8", WIDTH),  # how far the point lies below the integral's position, as a share of it
        ("gap_weight", "f8", WIDTH),
        ("lag", "f8", WIDTH),  # s
        ("weight", "f8", WIDTH),  # ds, which is 0 at the European point alone
        ("root", "f8", WIDTH),  # √s
        ("inverse_root", "f8", WIDTH),
        ("distance", "f8", 2 * WIDTH),  # of each leg's b(τ - s) from its start
        ("earlier", "f8", 2 * WIDTH),  # the same before Newton's last step
        # How the value at the boundary of one side, and its slope, move with the distance of each leg.
        ("value_pull", "f8", 2 * 2 * WIDTH),  # [side, leg]
        ("slope_pull", "f8", 2 * WIDTH),  # of the side that was last integrated
        # These pass between the loops of `integrate`.
        ("level", "f8", WIDTH),  # the boundary, or the kink
        ("d", "f8", WIDTH),
        ("bell", "f8", 3 * WIDTH),  # e^(pₖx - λₖs - (d + pₖσ√s)²/2), times the term's amount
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
