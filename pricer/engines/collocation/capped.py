"""A capped option, as the plain American less what the cap takes away.

The holder exercises at the plain boundary or at the cap, whichever comes first (Zaevski, theorems 5.1 and 5.3).
Reaching the cap with τ left forfeits the plain option's time value there, so that loss is valued like a rebate. It is
zero while the plain boundary lies short of the cap, which covers all three regimes.
"""

import math

from numba import int64

from pricer.engines.collocation.greeks import american_greeks
from pricer.engines.collocation.job import SENSITIVITIES, Key
from pricer.engines.collocation.mesh import position_at
from pricer.engines.collocation.problem import Jet, payoff
from pricer.engines.collocation.rebate import hit_density, line_value
from pricer.engines.collocation.surface import (
    MAX_BLOCKS,
    Surface,
    american_value,
    earliest_arrival,
    exercised_leg,
    holding_value,
    set_position,
    trapezoid_block,
)
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, first, load, spread, store, total
from pricer.numerics.types import Floats

_NEAREST_CAP = 1e-4  # deviations; nearer, rounding in the loss would swamp gamma, so Taylor's formula takes over
_MOST_CANCELLED = 10.0  # the plain option may be worth so many capped ones before its error swamps their difference
# The loss rises from expiry as exp(-c/τ), which is bounded for |Im w| < π/(2·ln(T/c)). Where it rises late enough to
# matter, c > T/20, that is π/6, against the π/4 on which the spacing of the boundary's mesh rests.
_CLOSER = 2 / 3


@bare_kernel
def prepare_cap(surface: Surface, curve: Floats) -> None:
    """Find how long the cap binds, and the loss if it is reached now."""
    problem = surface.problem
    cap = math.log(problem.key.cap)
    surface.cap_blocks, surface.cap_horizon = 0, 0.0
    if exercised_leg(surface, cap) >= 0:
        return
    _set_losses(surface, curve, surface.cap_loss_now)
    surface.cap_horizon = problem.key.expiry
    if problem.key.sign * (cap - problem.start[0]) > 0:
        free, bound = 0.0, 1.0
        for _ in range(20):  # the loss is quadratic in the time since the crossing, so this is ample
            set_position(surface, (free + bound) / 2)
            free, bound = (surface.position, bound) if exercised_leg(surface, cap) >= 0 else (free, surface.position)
        set_position(surface, free)
        surface.cap_horizon -= surface.time_left
        set_position(surface, 1.0)


@bare_kernel
def _set_losses(surface: Surface, curve: Floats, losses: Floats) -> None:
    """The time value at the cap, and if Greeks are wanted, that of each bumped problem."""
    cap = math.log(surface.problem.key.cap)
    losses[0] = american_value(surface, curve, cap)[0] - payoff(surface.problem, int64(0), cap)[0]
    if surface.wants_greeks:
        american_greeks(surface, curve, cap, losses[1:])
        for which in range(SENSITIVITIES):
            losses[1 + which] = losses[0] + surface.bump[which] * losses[1 + which]


@bare_kernel
def _lay_losses(surface: Surface, curve: Floats, index: int) -> None:
    """One more block of lags, each with its weight times the loss then less the loss now."""
    key, present, losses = surface.problem.key, surface.edge[0], surface.cap_loss_then
    gap, weight = trapezoid_block(_CLOSER * surface.spacing, index)
    # The points are laid in the root of the time left, as the boundary's own are.
    store(surface.cap_lag, index * WIDTH, surface.cap_horizon * gap * (2 - gap))
    for version in range(len(losses)):
        store(surface.cap_loss[version], index * WIDTH, surface.cap_horizon * weight * 2 * (1 - gap))
    for point in range(max(index * WIDTH, 1), (index + 1) * WIDTH):
        set_position(surface, position_at(surface.clock, 1 - surface.cap_lag[point] / key.expiry))
        _set_losses(surface, curve, losses)
        for version in range(len(losses)):
            surface.cap_loss[version, point] *= losses[version] - surface.cap_loss_now[version]
    set_position(surface, 1.0)
    surface.edge[0] = present  # to the last digit, so that a price does not depend on which spot came first
    surface.cap_blocks += 1


@bare_kernel
def _loss(surface: Surface, curve: Floats, x: float, version: int) -> Jet:
    """What the cap takes away, with derivatives in x. Version 0 is the problem itself, and the others are bumped."""
    problem, key = surface.bumped[version - 1] if version else surface.problem, surface.problem.key
    sign, cap, horizon = key.sign, math.log(key.cap), surface.cap_horizon
    room, drift = max(sign * (cap - x), _NEAREST_CAP * key.vol * math.sqrt(horizon)), sign * problem.drift
    shortest_lag = earliest_arrival(room, key.vol, abs(surface.problem.drift))
    values = slopes = bends = spread(0.0)
    for index in range(MAX_BLOCKS):
        if index == surface.cap_blocks:
            _lay_losses(surface, curve, index)
        loss = load(surface.cap_loss[version], index * WIDTH)
        density = hit_density(problem, room, drift, load(surface.cap_lag, index * WIDTH))
        values, slopes, bends = values + loss * density[0], slopes + loss * density[1], bends + loss * density[2]
        if surface.cap_lag[(index + 1) * WIDTH - 1] <= shortest_lag:
            break
    line = line_value(problem, spread(room), drift, spread(horizon), spread(surface.cap_loss_now[version]), spread(0.0))
    value, slope, bend = first(line[0]) + total(values), first(line[1]) + total(slopes), first(line[2]) + total(bends)
    shift = sign * (cap - x) - room
    return value + shift * (slope + shift * bend / 2), -sign * (slope + shift * bend), bend


@bare_kernel
def is_past_cap(key: Key, x: float) -> bool:
    return key.cap > 0 and key.sign * (x - math.log(key.cap)) >= 0


@bare_kernel
def contract_value(surface: Surface, curve: Floats, x: float) -> Jet:
    """The value of any contract, with its cap if it has one."""
    key = surface.problem.key
    if is_past_cap(key, x):
        return key.sign * (key.cap - 1), 0.0, 0.0
    plain = american_value(surface, curve, x)
    if not (key.cap and surface.cap_horizon):
        return plain
    loss = _loss(surface, curve, x, int64(0))
    if plain[0] > _MOST_CANCELLED * max(plain[0] - loss[0], 1.0):
        return math.nan, math.nan, math.nan
    return plain[0] - loss[0], plain[1] - loss[1], plain[2] - loss[2]


@bare_kernel
def contract_greeks(surface: Surface, curve: Floats, x: float, greeks: Floats) -> None:
    """At a spot that is not exercised."""
    american_greeks(surface, curve, x, greeks)
    if surface.problem.key.cap and surface.cap_horizon:
        loss = _loss(surface, curve, x, int64(0))[0]
        for which in range(SENSITIVITIES):
            greeks[which] -= (_loss(surface, curve, x, 1 + which)[0] - loss) / surface.bump[which]


@bare_kernel
def european_value(surface: Surface, curve: Floats, x: float) -> float:
    """With a cap it is a spread: the option at the strike less the option at the cap, which is the first one scaled."""
    cap, value = surface.problem.key.cap, holding_value(surface, curve, x, int64(0))[0]
    return value - cap * holding_value(surface, curve, x - math.log(cap), int64(0))[0] if cap else value
