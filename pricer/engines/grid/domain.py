"""How far the spot can move, and the ranges of today's spot that are solved together.

The contract and the market fix those ranges, so a price does not depend on which other spots were asked with it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.life import Life
from pricer.market import Market
from pricer.numerics.types import Floats, Ints

LARGEST_LOG = 690.0
RARITY = 16.0  # paths that leave the mesh have a chance below e^-16 = 1e-7, and meet a good guess there
LONGEST_LENGTH = 1.0
_SHORTEST_LENGTH = 1e-7
_RANGE_WIDTH = 4.0  # lengths
# A mesh that reaches as far as jumps do is costly however narrow its range. So that is widened towards a usual move of
# the spot, in log-spot, but by no more than a factor.
_JUMP_RANGE, _MOST_WIDENING = 0.4, 4.0
_TILTS = np.geomspace(0.05, 2e3, 60)


class SpotRange(NamedTuple):
    """Log-spots today, and the `length` over which values vary there, away from any corner."""

    low: float
    high: float
    length: float


def deviation(market: Market, years: float) -> float:
    """Of the log-spot, jumps included."""
    return math.sqrt(years * (market.vol**2 + market.jump_rate * (market.jump_mean**2 + market.jump_vol**2)))


def margins(claim: Claim, life: Life, date: float) -> tuple[float, float]:
    """How far below and above its mean the log-spot may lie on a date."""
    market, rarity = life.market_until(date), RARITY + life.inflation
    return _reach(market, date, claim.powers[0], -1, rarity), _reach(market, date, claim.powers[1], 1, rarity)


def _reach(market: Market, years: float, power: float, way: int, rarity: float) -> float:
    """Chernoff's bound, up or down, when paths are weighted by S^power."""
    variance = market.vol**2 * years
    if not market.jump_rate:
        return math.sqrt(2 * rarity * variance) + abs(power) * variance
    tilts = np.append(power, power + way * _TILTS)
    jump = np.exp(np.minimum(tilts * market.jump_mean + (tilts * market.jump_vol) ** 2 / 2, 300.0))
    cumulants = variance * tilts**2 / 2 + market.jump_rate * years * (jump - tilts * market.jump_mean)
    return float(((cumulants[1:] - cumulants[0] + rarity) / _TILTS).min())


def base_length(claim: Claim, market: Market, years: float) -> float:
    """The deviation over the years left. Jumps count in full only when there are enough of them to smooth a kink."""
    smoothing = min(max(market.jump_rate * years / 20, 0.1), 1.0)
    length = max(market.vol * math.sqrt(years), smoothing * deviation(market, years), _SHORTEST_LENGTH)
    return min(length, LONGEST_LENGTH / math.sqrt(abs(claim.power)))


def spot_ranges(claim: Claim, life: Life, spots: Floats) -> Iterator[tuple[SpotRange, Ints]]:
    """The ranges that hold the spots, each with their indices. Far from every level, ranges are wider."""
    logs, length = np.log(spots), base_length(claim, life.market, life.expiry)
    origin = math.log(claim.levels[0]) if claim.levels else 0.0
    lengths = np.full(len(logs), length)
    if length < LONGEST_LENGTH / 8 and not (claim.is_function or life.today.escrow):
        room = np.minimum(_room(claim, life, spots) / _RANGE_WIDTH, LONGEST_LENGTH / 4 / abs(claim.power))
        lengths *= 2 ** np.floor(np.log2(np.maximum(room / length, 1.0)))
    widths = _RANGE_WIDTH * lengths
    if life.market.jump_rate:
        widths = np.clip(_JUMP_RANGE, widths, _MOST_WIDENING * widths)
    places = np.round((logs - origin) / widths)
    members: dict[tuple[float, float, float], list[int]] = {}
    for index, key in enumerate(zip(places.tolist(), widths.tolist(), lengths.tolist(), strict=True)):
        members.setdefault(key, []).append(index)
    for (place, width, length), indices in members.items():
        yield SpotRange(origin + (place - 0.5) * width, origin + (place + 0.5) * width, length), np.array(indices)


def _room(claim: Claim, life: Life, spots: Floats) -> Floats:
    """How far each spot could be moved before its paths came within reach of a level."""
    travels, (down, up) = life.travel(life.dates), margins(claim, life, life.expiry)
    kept, cash = math.prod(1 - period.share for period in life.periods), sum(period.cash for period in life.periods)
    lowest = spots * kept * math.exp(min(travels) - down) - 2 * cash
    low, high = np.log(np.maximum(lowest, 1e-300)), np.log(spots) + max(travels) + up
    levels = np.concatenate([[-LARGEST_LOG], np.log(sorted(claim.levels)), [np.inf]])
    above = np.maximum(np.searchsorted(levels, low), 1)
    return np.minimum(low - levels[above - 1], levels[above] - high)
