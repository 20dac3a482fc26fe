"""Where the spot can get to, and from that the stages into which a life is cut.

Spots are priced a tile at a time. Tiles lie on a lattice that the contract and the market fix, so a price does not
depend on which other spots were asked with it.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.numerics.types import Floats, Ints

TILE_LENGTHS = 4.0  # the width of a tile, in units of its length
_RARITY = 16.0  # paths that leave the mesh have a chance below e^-16 = 1e-7, and meet a good guess there
LARGEST_LOG = 690.0
_LONGEST_LENGTH = 1.0
_SHORTEST_LENGTH = 1e-7
_FAST_DRIFT = 16.0  # lengths travelled in one stage, above which the mesh travels too
_TILTS = np.geomspace(0.05, 2e3, 60)


class Tile(NamedTuple):
    """A range of log-spots today, and the `length` over which values vary there, away from any corner."""

    low: float
    high: float
    length: float


class Stage(NamedTuple):
    """A stretch of calendar time without events, solved on one mesh that moves at `velocity` in log-spot.

    At the date `end`, the mesh covers `domain`, and is fine over `core` and around the `busy` log-spots. It
    is finer still around `edges`, where a free boundary is to be located.
    """

    begin: float
    end: float
    domain: tuple[float, float]
    core: tuple[float, float]
    velocity: float = 0.0
    busy: tuple[float, ...] = ()
    edges: tuple[float, ...] = ()


def drift(market: Market) -> float:
    """Of the log-spot between jumps."""
    compensation = market.jump_rate * math.expm1(market.jump_mean + market.jump_vol**2 / 2)
    return market.rate - market.div_yield - market.vol**2 / 2 - compensation


def mean_drift(market: Market) -> float:
    return drift(market) + market.jump_rate * market.jump_mean


def deviation(market: Market, years: float) -> float:
    """Of the log-spot, jumps included."""
    return math.sqrt(years * (market.vol**2 + market.jump_rate * (market.jump_mean**2 + market.jump_vol**2)))


def growth(market: Market, power: float) -> float:
    """The yearly rate at which the mean of S^power grows."""
    jump = math.expm1(min(power * market.jump_mean + (power * market.jump_vol) ** 2 / 2, LARGEST_LOG))
    return power * drift(market) + (power * market.vol) ** 2 / 2 + market.jump_rate * jump


def rarity(claim: Claim, market: Market) -> float:
    """Minus the logarithm of a chance that may be neglected, even though a negative rate or yield inflates it."""
    return _RARITY - min(market.rate, market.div_yield, 0.0) * claim.contract.expiry


def reach(market: Market, years: float, power: float, way: int, rare: float) -> float:
    """How far the log-spot strays from its mean, up or down, when paths are weighted by S^power (Chernoff's bound)."""
    variance = market.vol**2 * years
    if not market.jump_rate:
        return math.sqrt(2 * rare * variance) + abs(power) * variance
    tilts = np.append(power, power + way * _TILTS)
    jump = np.exp(np.minimum(tilts * market.jump_mean + (tilts * market.jump_vol) ** 2 / 2, 300.0))
    cumulants = variance * tilts**2 / 2 + market.jump_rate * years * (jump - tilts * market.jump_mean)
    return float(((cumulants[1:] - cumulants[0] + rare) / _TILTS).min())


def base_length(claim: Claim, market: Market) -> float:
    """The deviation over the life. Jumps count in full only when there are enough of them to smooth a kink."""
    life = claim.contract.expiry
    smoothing = min(max(market.jump_rate * life / 20, 0.1), 1.0)
    length = max(market.vol * math.sqrt(life), smoothing * deviation(market, life), _SHORTEST_LENGTH)
    return min(length, _LONGEST_LENGTH / math.sqrt(abs(claim.power)))


def tiles(claim: Claim, market: Market) -> Iterator[tuple[Tile, Ints]]:
    """The tiles that hold the market's spots, each with their indices. Far from every level, tiles are wider."""
    life, logs, length = claim.contract.expiry, np.log(market.spot), base_length(claim, market)
    origin = math.log(claim.levels[0]) if claim.levels else 0.0
    lengths = np.full(len(logs), length)
    if length < _LONGEST_LENGTH / 8 and not claim.is_function:
        room = np.minimum(_room(claim, market, life) / TILE_LENGTHS, _LONGEST_LENGTH / 4 / abs(claim.power))
        lengths *= 2 ** np.floor(np.log2(np.maximum(room / length, 1.0)))
    places = np.round((logs - origin) / (TILE_LENGTHS * lengths))
    members: dict[tuple[float, float], list[int]] = {}
    for index, key in enumerate(zip(places.tolist(), lengths.tolist(), strict=True)):
        members.setdefault(key, []).append(index)
    for (place, length), indices in members.items():
        width = TILE_LENGTHS * length
        yield Tile(origin + (place - 0.5) * width, origin + (place + 0.5) * width, length), np.array(indices)


def _room(claim: Claim, market: Market, life: float) -> Floats:
    """How far each spot could be moved before its paths came within reach of a level."""
    travel, cash = mean_drift(market) * life, sum(amount for _, amount, _ in market.dividends)
    down, up = margins(claim, market, life)
    lowest = market.spot * math.exp(min(travel, 0) - down) - 2 * cash
    low, high = np.log(np.maximum(lowest, 1e-300)), np.log(market.spot) + max(travel, 0) + up
    levels = np.concatenate([[-LARGEST_LOG], np.log(sorted(claim.levels)), [np.inf]])
    above = np.maximum(np.searchsorted(levels, low), 1)
    return np.minimum(low - levels[above - 1], levels[above] - high)


def event_dates(claim: Claim, market: Market) -> list[float]:
    """Today, expiry and every date between at which the value is not smooth in time."""
    window = [claim.barrier.window_start] if claim.barrier else []
    dividends = [date for date, _, _ in market.dividends]
    return sorted({0.0, claim.contract.expiry, *window, *dividends, *claim.rebate_dates()})


def stages(claim: Claim, market: Market, tile: Tile, dates: list[float]) -> list[Stage]:
    """The stages that serve a tile, from expiry back to today."""
    found: list[Stage] = []
    trend, cash = mean_drift(market), {date: cash for date, cash, _ in market.dividends}
    # A dividend counts as a lower spot today, by the amount that would have grown to it on the path in question.
    outer, inner = [tile.low, tile.high], [tile.low, tile.high]
    for begin, end in pairwise(dates):
        if amount := cash.get(begin):
            due = math.log(amount) - trend * begin
            down, up = margins(claim, market, begin)
            outer = [_less(outer[0], due + down), max(_less(outer[1], due - up), tile.high - _RARITY)]
            inner = [max(_less(edge, due), tile.low - 3 * _LONGEST_LENGTH) for edge in inner]
        down, up = margins(claim, market, end)
        window = (outer[0] - down, outer[1] + up)
        for start, stop, velocity in _frames(claim, market, tile, window, begin, end):
            moves = (trend * stop, trend * stop) if velocity else sorted((trend * start, trend * stop))
            domain = _bounded(claim, market, tile, window[0] + moves[0], window[1] + moves[1], velocity != 0)
            found.append(Stage(start, stop, domain, (inner[0] + moves[0], inner[1] + moves[1]), velocity))
    return found[::-1]


def margins(claim: Claim, market: Market, years: float) -> tuple[float, float]:
    rare = rarity(claim, market)
    return reach(market, years, claim.powers[0], -1, rare), reach(market, years, claim.powers[1], 1, rare)


def _less(log_spot: float, log_cash: float) -> float:
    return log_spot + math.log(-math.expm1(log_cash - log_spot)) if log_cash < log_spot else -math.inf


def _frames(
    claim: Claim, market: Market, tile: Tile, window: tuple[float, float], begin: float, end: float
) -> Iterator[tuple[float, float, float]]:
    """Where drift swamps diffusion the mesh follows it, but stands still while a level passes through the window."""
    trend = mean_drift(market)
    slow = abs(trend) * (end - begin) < _FAST_DRIFT * tile.length
    if slow or market.jump_rate or market.vol**2 > abs(trend) or window[1] - window[0] > rarity(claim, market) / 2:
        yield begin, end, 0.0
        return
    shortest = tile.length / abs(trend)
    passages = sorted(
        sorted((math.log(level) - edge) / trend for edge in window) for level in claim.levels + claim.turns
    )
    date = begin
    for enters, leaves in passages:
        if min(leaves, end) <= date or enters >= end:
            continue
        if enters > date + shortest:
            yield date, enters, trend
            date = enters
        leaves = leaves if leaves < end - shortest else end
        if leaves > date + shortest or leaves == end:
            yield date, leaves, 0.0
            date = leaves
    if date < end:
        yield date, end, trend


def _bounded(claim: Claim, market: Market, tile: Tile, low: float, high: float, moves: bool) -> tuple[float, float]:
    """Cut a domain off where the spot is so far from every level that the chance of a return is too small to count."""
    marks = claim.landmarks + [math.log(amount) for _, amount, _ in market.dividends]
    far, limit = rarity(claim, market) * (1 if claim.linear else 2), LARGEST_LOG / abs(claim.power)
    if not moves:
        # The value beyond the cut is guessed from the payoff's growth, which a user's function may hide.
        if claim.powers[0] == 0 or not claim.is_function or low == -math.inf:
            low = max(low, min(tile.low, *marks) - far)
        if claim.powers[1] == 1 or not claim.is_function:
            high = min(high, max(tile.high, *marks) + far)
        low, high = min(low, high - tile.length), max(high, low + tile.length)
    if max(-low, high) > limit:
        raise ConvergenceError("the spot can move beyond the range of floating point within this life")
    return low, high
