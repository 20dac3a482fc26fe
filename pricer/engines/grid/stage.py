"""Stages: the runs of periods that are solved on one mesh, and the log-spots that each mesh covers."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.domain import LARGEST_LOG, LONGEST_LENGTH, RARITY, SpotRange, margins
from pricer.engines.grid.gain import turning_points
from pricer.engines.grid.life import Life, Period
from pricer.engines.powers import mean_drift
from pricer.errors import ConvergenceError
from pricer.market import Market

_FAST_DRIFT = 16.0  # lengths travelled, above which the mesh travels too
_CONVECTIVE = 4.0  # deviations travelled in one period, above which it does so for that period
_LEAST_MARGIN = 0.25  # lengths: keeps a spot that cannot stray off the mesh's ends, where values are only a guess

# Periods share a mesh if it would suit each of them about as well as its own.
_MOST_PERIODS = 128
_YEARS_RATIO, _VARIANCE_RATIO, _RATE_GAP = 8.0, 2.0, 0.02


class Stage(NamedTuple):
    """`periods` that share a mesh, which moves at `velocity` in log-spot. `market` is their average, and `today` the
    date whose values are wanted.

    At the stage's end the mesh covers `domain`, and has cells of a share of `length` over `core` and around the
    `busy` log-spots. It is finer still around `edges`, where a free boundary is to be located. Each period
    may have one of the `horizons`: the years over which the value changes its shape then.
    """

    periods: list[Period]
    market: Market
    length: float
    domain: tuple[float, float]
    core: tuple[float, float]
    velocity: float = 0.0
    today: float = 0.0
    busy: tuple[float, ...] = ()
    edges: tuple[float, ...] = ()
    horizons: tuple[float, ...] = ()

    @property
    def start(self) -> float:
        return self.periods[0].start

    @property
    def end(self) -> float:
        return self.periods[-1].end

    @property
    def years(self) -> float:
        return self.end - self.start

    @property
    def american(self) -> bool:
        return self.periods[0].american

    @property
    def watched(self) -> bool:
        return self.periods[0].watched

    def within(self, life: Life) -> "Stage":
        """The same dates and mesh, in a market that has been bumped."""
        periods = life.between(self.start, self.end)
        return self._replace(periods=periods, market=life.market_over(periods))


def runs_of_periods(claim: Claim, life: Life, today: float, until: float) -> Iterator[list[Period]]:
    """The life between two dates. The first period is alone, as it is read directly."""
    inner = {cut for cut in (*life.changes, *claim.rebate_dates) if today < cut < until}
    for start, end in pairwise([today, *sorted(inner), until]):
        run: list[Period] = []
        for period in life.between(start, end):
            if run and (run[0].start == today or len(run) == _MOST_PERIODS or not _are_alike(run[0], period)):
                yield run
                run = []
            run.append(period)
        yield run


def _are_alike(one: Period, other: Period) -> bool:
    return (
        1 / _YEARS_RATIO < one.years / other.years < _YEARS_RATIO
        and max(one.variance, other.variance) <= _VARIANCE_RATIO * min(one.variance, other.variance)
        and max(abs(one.rate - other.rate), abs(one.div_yield - other.div_yield)) < _RATE_GAP
    )


def stages_for(claim: Claim, life: Life, spots: SpotRange) -> list[Stage]:
    """The stages that serve a range of spots, from expiry back to today."""
    found: list[Stage] = []
    distance = sum(abs(later - earlier) for earlier, later in pairwise(life.travel(life.dates)))
    is_fast, runs = distance >= _FAST_DRIFT * spots.length, []
    for run in runs_of_periods(claim, life, 0.0, life.expiry):
        may_move = not life.market.jump_rate and (is_fast or _is_convective(run[0], spots.length))
        runs += [([period], True) for period in run] if may_move else [(run, False)]
    # A dividend counts as a lower spot today, by the amount that would have grown to it on the path in question.
    outer, inner, lowest_core = [spots.low, spots.high], [spots.low, spots.high], spots.low - 3 * LONGEST_LENGTH
    for run, may_move in runs:
        last, market = run[-1], life.market_over(run)
        travels = life.travel([run[0].start, *(period.end for period in run)])
        down, up = (max(margin, _LEAST_MARGIN * spots.length) for margin in margins(claim, life, last.end))
        window = (outer[0] - down, outer[1] + up)
        frames = _frames(claim, last, market, spots.length, window, travels[0], is_fast) if may_move else []
        for start, end, velocity in frames or [(run[0].start, last.end, 0.0)]:
            moves = life.travel([end] if velocity else [start, end]) if frames else travels
            domain = _bounded(claim, life, spots, window[0] + min(moves), window[1] + max(moves), velocity != 0)
            core = (inner[0] + min(moves), inner[1] + max(moves))
            found.append(Stage(life.between(start, end), market, spots.length, domain, core, velocity))
        if last.share:
            fall = math.log1p(-last.share) if last.share < 1 else -RARITY
            outer = [outer[0] + fall if last.share < 1 else -math.inf, outer[1] + fall]
            inner, lowest_core = [edge + fall for edge in inner], lowest_core + fall
        if last.cash:
            due = math.log(last.cash) - travels[-1]
            outer = [_less(outer[0], due + down), max(_less(outer[1], due - up), min(spots.high - RARITY, outer[1]))]
            inner = [max(_less(edge, due), lowest_core) for edge in inner]
    return found[::-1]


def _is_convective(period: Period, length: float) -> bool:
    """Whether the drift carries corners along unsmoothed, as where a curve's forward variance is next to nothing."""
    spread = _CONVECTIVE * math.sqrt(period.variance * period.years)
    return spread < min(abs(period.rate - period.div_yield) * period.years, length)


def _less(log_spot: float, log_cash: float) -> float:
    return log_spot + math.log(-math.expm1(log_cash - log_spot)) if log_cash < log_spot else -math.inf


def _frames(
    claim: Claim,
    period: Period,
    market: Market,
    length: float,
    window: tuple[float, float],
    travelled: float,
    is_fast: bool,
) -> list[tuple[float, float, float]]:
    """Where drift swamps diffusion the mesh follows it, but stands still while a level passes through the window.

    Returns the start, the end and the velocity of each part of the period; nothing if the mesh stands still throughout.
    """
    trend, low, high = mean_drift(market), window[0] + travelled, window[1] + travelled
    if period.variance >= abs(trend) or high - low > RARITY / 2:
        return []
    levels = claim.barriers if period.watched else ()
    if period.american and (is_fast or claim.has_ceiling or not claim.is_convex):
        # Stopping begins at a kink, or about where the gain from waiting changes sign. A moving mesh sees that only
        # once a step, which will do for a convex payoff and a short way.
        claim, moves = claim.holding(period.escrow), sorted((0.0, trend * period.years))
        levels += claim.kinks + turning_points(claim, market, low + moves[0], high + moves[1])
    passages = sorted(
        sorted(period.start + (math.log(level) - edge) / trend for edge in (low, high)) for level in levels
    )
    found, date, end, shortest = [], period.start, period.end, length / abs(trend)
    for enters, leaves in passages:
        if min(leaves, end) <= date or enters >= end:
            continue
        if enters > date + shortest:
            found.append((date, enters, trend))
            date = enters
        leaves = leaves if leaves < end - shortest else end
        if leaves > date + shortest or leaves == end:
            found.append((date, leaves, 0.0))
            date = leaves
    return [*found, (date, end, trend)] if date < end else found


def _bounded(claim: Claim, life: Life, spots: SpotRange, low: float, high: float, moves: bool) -> tuple[float, float]:
    """Cut a domain off where the spot is so far from every level that the chance of a return is too small to count."""
    marks = claim.landmarks + [math.log(cash) for cash in life.cash_amounts]
    far, limit = (RARITY + life.inflation) * (1 if claim.is_linear else 2), LARGEST_LOG / abs(claim.power)
    if not moves:
        # The value beyond the cut is guessed from the payoff's growth, which a user's function may hide.
        if claim.powers[0] == 0 or not claim.is_function or low == -math.inf:
            low = max(low, min(spots.low, *marks) - far)
        if claim.powers[1] == 1 or not claim.is_function:
            high = min(high, max(spots.high, *marks) + far)
        low, high = min(low, high - spots.length), max(high, low + spots.length)
    if max(-low, high) > limit:
        raise ConvergenceError("the spot can move beyond the range of floating point within this life")
    return low, high
