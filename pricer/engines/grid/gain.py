"""𝓛G: how fast an amount G(S) gains in value, after discounting, for one who waits an instant before taking it.

The holder can only want to exercise where it is negative, and the writer to cancel where it is positive.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.search import Function, sign_changes
from pricer.engines.powers import drift
from pricer.market import Market
from pricer.numerics.types import Floats

STEP = 3e-5  # of the spot. Within it a corner counts as a very strong bend
_PROBES = 2000
_PAYOFF_NOISE = 2e-15  # relative: a few roundings
_TAIL = 8.0  # deviations of ln Y
_MAX_SPLITS = 16  # the corners of a long table are too mild to need a panel each
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def waiting_gain(amount: Function, claim: Claim, market: Market, spots: Floats, rebate: float | None = None) -> Floats:
    """Exactly zero where it cannot be told from rounding. A jump past a watched barrier pays the `rebate`."""
    below, here, above = amount(spots * (1 - STEP)), amount(spots), amount(spots * (1 + STEP))
    slope, bend = (above - below) / (2 * STEP), above - 2 * here + below
    noise = _PAYOFF_NOISE * (np.abs(here) + np.abs(slope))
    bend = np.where(np.abs(bend) > noise, bend / STEP**2, 0.0)
    diffusion = market.vol**2 / 2
    carry = drift(market) + diffusion + market.rate * claim.escrow / spots
    gain = diffusion * bend + carry * slope - market.rate * here
    if market.jump_rate:
        gain += market.jump_rate * (_mean_after_jump(amount, claim, market, spots, rebate) - here)
    noise = noise / STEP * (abs(carry) + abs(market.rate) + market.jump_rate)
    return np.where(np.abs(gain) > noise, gain, 0.0)


def turning_points(claim: Claim, market: Market, low: float, high: float) -> tuple[float, ...]:
    """The spots between two log-spots at which the holder's or the writer's gain changes sign."""
    spots = np.exp(np.linspace(low, high, _PROBES))
    gains = (partial(waiting_gain, amount, claim, market) for amount in claim.obstacles)
    return tuple(turn for gain in gains for turn in sign_changes(gain, spots, 0.0).tolist())


def _mean_after_jump(amount: Function, claim: Claim, market: Market, spots: Floats, rebate: float | None) -> Floats:
    def landing(spots: Floats) -> Floats:
        return amount(spots) if rebate is None else np.where(claim.is_hit(spots), rebate, amount(spots))

    centres, deviation = np.log(spots) + market.jump_mean, market.jump_vol
    if not deviation:
        return landing(np.exp(centres))
    tail, total = _TAIL + abs(claim.power) * deviation, np.zeros(len(spots))
    splits = np.log(sorted(claim.levels))[:: 1 + len(claim.levels) // _MAX_SPLITS]
    for ends in pairwise([-math.inf, *splits, math.inf]):
        low, high = (np.clip((end - centres) / deviation, -tail, tail)[:, None] for end in ends)
        z = (low + high) / 2 + (high - low) / 2 * _POINTS
        total += (landing(np.exp(centres[:, None] + deviation * z)) * np.exp(-z * z / 2) * (high - low) / 2) @ _WEIGHTS
    return total / math.sqrt(2 * math.pi)
