"""Points in time, and the integrals of the early-exercise decomposition over them.

Time left is τ = T·sinh²(warp·z)/sinh²(warp) for a position z in [0, 1]. So z follows √τ near expiry, where the boundary
moves as √τ does, and ln τ once the boundary has settled.

With φ a leg's direction and b its boundary, the leg is worth (Kim, 1990, for each power of the spot)

    U(x, τ) = Σₖ aₖ·[ Cₖ(kink, τ) + λₖ ∫₀^τ Cₖ(b(τ - s), s) ds ],
    Cₖ(b, s) = e^(pₖx - λₖs)·N(φ·(d + pₖσ√s)),   d = (x - b + drift·s)/(σ√s).

The European term has the form of one more quadrature point, and is stored as the first.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from pricer.engines.collocation.problem import SIGMA, Problem, R
from pricer.numerics.jit import inline
from pricer.numerics.lanes import WIDTH, Lanes, if_less, load, spread, sqrt, store
from pricer.numerics.special import NORMAL_DENSITY_AT_0, exp, expm1, weighted_cdf

Block: TypeAlias = Any
Clock: TypeAlias = Any
Viewpoint: TypeAlias = tuple[float, float, float, float, float]

BLOCK = np.dtype(
    [
        ("lag", "f8", WIDTH),  # s
        ("weight", "f8", WIDTH),  # ds, which is 0 at the European point alone
        ("deviation", "f8", WIDTH),  # σ√s
        ("steepness", "f8", WIDTH),  # 1/(σ√s)
        ("carry", "f8", 3 * WIDTH),  # e^(-λₖs)
        ("level", "f8", 2 * WIDTH),  # b(τ - s) of each leg
    ]
)
CLOCK = np.dtype([("warp", "f8"), ("unit", "f8")])  # τ = unit·sinh²(warp·z)


@inline
def position_at(clock: Clock, time_left: float) -> float:
    return math.asinh(math.sqrt(time_left / clock.unit)) / clock.warp


@inline
def place(block: Block, problem: Problem, clock: Clock, position: float, gap: Lanes, gap_weight: Lanes) -> None:
    """Set the points that lie `gap` below a position, keeping the digits of even the shortest lag."""
    shrink = expm1(-2 * clock.warp * gap)
    later = math.exp(2 * clock.warp * position)
    earlier = later + later * shrink
    inverse = 1.0 / earlier
    lag = -0.25 * clock.unit * shrink * (later - inverse)
    deviation = problem.key[SIGMA] * sqrt(lag)
    store(block.lag, 0, lag)
    store(block.weight, 0, 0.5 * clock.unit * clock.warp * (earlier - inverse) * gap_weight)
    store(block.deviation, 0, deviation)
    store(block.steepness, 0, 1.0 / deviation)
    for k in range(problem.terms):
        store(block.carry, k * WIDTH, exp(-problem.cost[k] * lag))


@inline
def set_level(block: Block, problem: Problem, leg: int, distance: Lanes) -> None:
    boundary = (
        problem.start[leg] + problem.direction[leg] * distance if leg < problem.sides else spread(problem.kink[leg])
    )
    store(block.level, leg * WIDTH, if_less(0.0, load(block.weight, 0), boundary, problem.kink[leg]))


@inline
def viewpoint(problem: Problem, x: float, log_weight: float) -> Viewpoint:
    """A spot from which claims are valued, with a weight on them all: x, the weight's log, and weight·e^(pₖx)."""
    second = math.exp(log_weight + problem.power[2] * x) if problem.terms == 3 else 0.0
    weight = math.exp(log_weight) if log_weight else 1.0
    return x, log_weight, weight, math.exp(log_weight + problem.power[1] * x), second


@inline
def claims(
    block: Block, problem: Problem, leg: int, view: Viewpoint, side: float, early: bool, priced: bool
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Each point's weighted share of U, ∂U/∂x, ∂²U/∂x², ∂U/∂b and ∂²U/∂x∂b.

    `side` stands for φ. `early` is False for the European part alone. U itself costs one more N, so it is
    complete only if `priced`.
    """
    x, log_weight, weight, first_power, second_power = view
    lag, span, steepness = load(block.lag, 0), load(block.weight, 0) * int(early), load(block.steepness, 0)
    level = load(block.level, leg * WIDTH)
    european = if_less(0.0, load(block.weight, 0), 0.0, 1.0 - problem.smooth)
    d = (x - level + problem.drift * lag) * steepness
    log_bell = log_weight - problem.key[R] * lag - 0.5 * d * d
    share, bell = problem.coefficient[leg, 0] * (european + problem.cost[0] * span), exp(log_bell)
    value = slope = bend = edge = spread(0.0)
    density = share * bell
    if priced:
        value = share * weighted_cdf(side * d, weight * load(block.carry, 0), bell)
    for k in range(1, problem.terms):
        p, forward = problem.power[k], (first_power if k == 1 else second_power) * load(block.carry, k * WIDTH)
        share, bell = problem.coefficient[leg, k] * (european + problem.cost[k] * span), exp(log_bell + p * level)
        claim = share * weighted_cdf(side * (d + p * load(block.deviation, 0)), forward, bell)
        value, slope, bend = value + claim, slope + p * claim, bend + p * p * claim
        density, edge = density + share * bell, edge + p * share * bell
    height = side * NORMAL_DENSITY_AT_0 * steepness
    density *= height
    pull = density * d * steepness
    return value, slope + density, bend + edge * height - pull, -density, pull
