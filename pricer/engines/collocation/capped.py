"""A capped option, as the plain American less what the cap takes away.

The holder exercises at the plain boundary or at the cap, whichever comes first (Zaevski, theorems 5.1 and 5.3).
Reaching the cap with τ left forfeits the plain option's time value there, so that loss is valued like a rebate. It is
zero while the plain boundary lies short of the cap, which covers all three regimes.
"""

import math

from numba import int64

from pricer.engines.collocation.mesh import position_at
from pricer.engines.collocation.problem import EXPIRY, SIGMA, SIGN, A, payoff
from pricer.engines.collocation.rebate import Jet, hit_density, line_value
from pricer.engines.collocation.surface import (
    MAX_RUNGS,
    Surface,
    american_value,
    exercised_leg,
    holding_value,
    rung,
    stand_at,
)
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, load, spread, store, total
from pricer.numerics.types import Floats

_NEAREST_CAP = 1e-4  # deviations; nearer, rounding in the loss would swamp gamma, so Taylor's formula takes over
_MOST_CANCELLED = 10.0  # the plain option may be worth so many capped ones before its error swamps their difference
_CLOSER = 0.66  # the loss rises from expiry more sharply than a boundary does


@bare_kernel
def prepare_cap(surface: Surface, curve: Floats) -> None:
    """Find how long the cap binds, and the loss if it is reached now."""
    problem = surface.problem
    cap = math.log(problem.key[A])
    surface.cap_rungs, surface.cap_horizon = 0, 0.0
    if exercised_leg(surface, cap) >= 0:
        return
    surface.cap_loss_now = _time_value(surface, curve, cap)
    surface.cap_horizon = problem.key[EXPIRY]
    if problem.key[SIGN] * (cap - problem.start[0]) > 0:
        free, bound = 0.0, 1.0
        for _ in range(20):  # the loss is quadratic in the time since the crossing, so this is ample
            stand_at(surface, (free + bound) / 2)
            free, bound = (surface.position, bound) if exercised_leg(surface, cap) >= 0 else (free, surface.position)
        stand_at(surface, free)
        surface.cap_horizon -= surface.time_left
        stand_at(surface, 1.0)


@bare_kernel
def _time_value(surface: Surface, curve: Floats, x: float) -> float:
    return american_value(surface, curve, x)[0] - payoff(surface.problem, 0, x)[0]


@bare_kernel
def _lay_losses(surface: Surface, curve: Floats, index: int) -> None:
    """One more block of lags, each with its weight times the loss then less the loss now."""
    key = surface.problem.key
    gap, weight = rung(_CLOSER * surface.spacing, index)
    # The ladder is laid in the root of the time left, as the boundary's own is.
    store(surface.cap_lag, index * WIDTH, surface.cap_horizon * gap * (2 - gap))
    store(surface.cap_loss, index * WIDTH, surface.cap_horizon * weight * 2 * (1 - gap))
    for point in range(max(index * WIDTH, 1), (index + 1) * WIDTH):
        stand_at(surface, position_at(surface.clock, key[EXPIRY] - surface.cap_lag[point]))
        surface.cap_loss[point] *= _time_value(surface, curve, math.log(key[A])) - surface.cap_loss_now
    stand_at(surface, 1.0)
    surface.cap_rungs += 1


@bare_kernel
def capped_value(surface: Surface, curve: Floats, x: float) -> Jet:
    problem, key = surface.problem, surface.problem.key
    sign, cap, sigma, horizon = key[SIGN], math.log(key[A]), key[SIGMA], surface.cap_horizon
    if sign * (x - cap) >= 0:
        return payoff(problem, 0, cap)[0], 0.0, 0.0
    plain = american_value(surface, curve, x)
    if horizon == 0:
        return plain
    room, drift = max(sign * (cap - x), _NEAREST_CAP * sigma * math.sqrt(horizon)), sign * problem.drift
    shortest_lag = min((0.1 * room / sigma) ** 2, 0.2 * room / abs(drift))
    values = slopes = bends = spread(0.0)
    for index in range(MAX_RUNGS):
        if index == surface.cap_rungs:
            _lay_losses(surface, curve, index)
        loss = load(surface.cap_loss, index * WIDTH)
        density = hit_density(problem, room, drift, load(surface.cap_lag, index * WIDTH))
        values, slopes, bends = values + loss * density[0], slopes + loss * density[1], bends + loss * density[2]
        if surface.cap_lag[(index + 1) * WIDTH - 1] <= shortest_lag:
            break
    line = line_value(problem, room, drift, horizon, surface.cap_loss_now, 0.0)
    value, slope, bend = line[0] + total(values), line[1] + total(slopes), line[2] + total(bends)
    if plain[0] > _MOST_CANCELLED * max(plain[0] - value, 1.0):
        return math.nan, math.nan, math.nan
    shift = sign * (cap - x) - room
    return (
        plain[0] - value - shift * (slope + shift * bend / 2),
        plain[1] + sign * (slope + shift * bend),
        plain[2] - bend,
    )


@bare_kernel
def capped_european(surface: Surface, curve: Floats, x: float) -> float:
    """A spread: the option at the strike less the option at the cap, which is the first one scaled."""
    cap = surface.problem.key[A]
    at_cap = holding_value(surface, curve, x - math.log(cap), int64(0))[0]
    return holding_value(surface, curve, x, int64(0))[0] - cap * at_cap
