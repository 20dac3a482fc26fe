"""The time steps of one stage. The counts are those of resolution 1, tuned together with the cells of `layout`."""

import math
from functools import lru_cache

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.domain import LARGEST_LOG
from pricer.engines.grid.stage import Stage
from pricer.engines.powers import drift, growth, mean_drift
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.numerics.types import Floats

_STEPS = 40
_FEWEST_STEPS = 8
_STEPS_PER_LENGTH = 14.0  # that the drift carries a front
_LONGEST_TRAVEL = 40.0  # lengths, after which a front has left the mesh
_STEPS_PER_EFOLD = 20.0  # of discounting or growth
_LONGEST_DECAY = 10.0  # e-folds, after which nothing is left to resolve
_STEPS_PER_JUMP = 5.0  # keeps the extrapolated jump integral stable

# Order four amplifies a travelling wave by up to a fifth a step, unless diffusion damps it, which takes steps below
# about 2.5·(vol/drift)². Order three does so by under a twentieth, and only in the finest cells; order two never.
_DAMPED_STEP = 2.5
_THIRD_ORDER_STEPS_PER_LENGTH = 28.0  # so that a wave travels under 0.6 of an ordinary cell a step
_MOST_DAMPED_STEPS = 3000
_SECOND_ORDER_STEPS = 3.0  # for each one of order four

_RAMPED = 10  # steps that a ramp replaces
_RAMP_START = 3e-6  # of the time that they took


def time_steps(claim: Claim, stage: Stage, length: float) -> tuple[Floats, int]:
    """How many steps each period needs, from the last to the first, and their order. Fronts have that `length`."""
    market, years, speed = stage.market, stage.years, abs(drift(stage.market) - stage.velocity)
    travel = speed * years
    if market.jump_rate:  # each jump takes a share of a front away, and offsets the drift
        travel = max(travel * math.exp(-market.jump_rate * years / 4), abs(mean_drift(market)) * years)
    lengths = min(travel / length, _LONGEST_TRAVEL)
    needed = math.hypot(_STEPS_PER_LENGTH * lengths, _STEPS_PER_EFOLD * _efolds(claim, market, years))
    spans, ends = np.array([(period.years, period.end) for period in stage.periods[::-1]]).T
    # Errors made long before today have been smoothed away by then, and a period far from any event makes few.
    horizons = np.maximum(ends - stage.today, stage.horizons[::-1] or 0.0)
    after_events = np.maximum(_STEPS * (spans / horizons) ** (1 / 3), _FEWEST_STEPS)
    shares = spans / years
    steps = np.hypot(after_events, shares * needed)
    damped = years * speed**2 / (_DAMPED_STEP * market.vol**2) if market.vol**2 else speed and math.inf
    if not market.jump_rate:
        most = np.maximum(steps, shares * _THIRD_ORDER_STEPS_PER_LENGTH * lengths)
        return (np.maximum(steps, shares * damped), 4) if damped <= most.sum() else (most, 3)
    # Jumps carry a wave back to where it grew, so here only diffusion will do.
    steps = np.maximum(steps, _STEPS_PER_JUMP * market.jump_rate * spans)
    if damped <= max(steps.sum(), _MOST_DAMPED_STEPS):
        return np.maximum(steps, shares * damped), 4
    return _SECOND_ORDER_STEPS * steps, 2


def _efolds(claim: Claim, market: Market, years: float) -> float:
    """By how much the value's parts decay or grow. Errors in what grows add up, so it counts for more."""
    rates = [market.rate, market.div_yield]
    if not claim.is_linear:
        rates += [-growth(market, power) for power in (*claim.powers, claim.ruling_power)]
    rise = -min(*rates, 0.0) * years
    if rise > LARGEST_LOG:
        raise ConvergenceError("the value grows beyond the range of floating point within this life")
    return max(min(max(rates) * years, _LONGEST_DECAY), rise**1.25)


def graded(steps: float, resolution: float, ramps: bool) -> Floats:
    """Times from 0 to 1. Steps start small, as the value has corners there and a free boundary moves like √τ.

    With `ramps` the first few are replaced by a geometric series, which follows a step from a far smaller scale.
    """
    return _graded(math.ceil(resolution * steps), ramps * math.ceil(resolution * _RAMPED))


@lru_cache(256)
def _graded(count: int, ramped: int) -> Floats:
    share = np.linspace(0, 1, max(count, 2 * ramped) + 1)
    times = 2 * share**2 / (1 + share)
    if not ramped:
        return times
    growth = 1 + 2 / ramped  # that of the times which follow
    ramp = growth ** np.arange(math.floor(math.log(_RAMP_START, growth)), 0.0)
    return np.concatenate([[0.0], times[ramped] * ramp, times[ramped:]])
