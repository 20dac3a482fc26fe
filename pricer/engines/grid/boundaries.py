"""Regions by the time left.

One rollback, on meshes that span every spot, passes all the dates that are asked for. The edges found on each draw
finer cells around them in the next rollback, and so on until they stay put.
"""

import math
from itertools import pairwise

import numpy as np

from pricer.contracts import Contract
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.domain import base_length, margins
from pricer.engines.grid.edges import read_regions
from pricer.engines.grid.life import Life, Period
from pricer.engines.grid.refinement import MAX_WORK, RATIO
from pricer.engines.grid.rollback import Problem
from pricer.engines.grid.stage import Stage, runs_of_periods
from pricer.engines.grid.tracks import ByDate, Track
from pricer.engines.powers import mean_drift
from pricer.engines.regions import Regions
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import Budget

TOLERANCE = {False: 4e-5, True: 1e-5}  # by high accuracy: how far an edge may still move, in log-spot
_ABRUPT = 1e-3  # the same on the finest grid, for an edge at the moment when it leaps or meets another
_SAME_DATE = 1e-9  # years. Closer to an event than this, rounding swamps the gain from stopping
_WINDOW = 14.0  # in log-spot beyond the outermost level: a region that reaches this far is taken to have no end
_MARGIN = 4.0  # between the window and the mesh's end, where values are only a guess
_FIRST_RESOLUTION = 0.6
_WORK_A_DATE = 1.5e7  # of the last rollback, for each date that has not settled
_PROBES = 1500
_MANY_EDGES = 40  # more than the contract's levels explain
_LONGEST_TRAVEL = 10.0  # lengths
# A region that an event has closed opens again so fast that its edge lags by a whole time step. So this share of the
# time to the next event is a period of its own, whose steps are short. For an edge that is still lagging in a late
# rollback, so is the same share of that period.
_LAST_PERIOD, _LATE_RESOLUTION = 0.03, 3.0
_TIMES_A_BUDGET = 250
_SHORT_TABLE, _FEW = 32, 12  # dates up to which none is interpolated: in all, and between two events


def regions_by_time(
    contract: Contract, market: Market, times: Floats, tolerance: float, budget: Budget
) -> list[Regions | None]:
    """None at a time that does not settle, or that the budget does not reach."""
    claim, life = Claim.of(contract), Life(contract, market)
    if len(life.periods) == 1:  # version 0.1 gave such a table at any length, so a long one may take longer
        budget.left *= max(len(times) / _TIMES_A_BUDGET, 1.0)
    if claim.is_function:
        claim = claim.explored(*_window(claim))
    events, dates = np.array(life.dates), life.expiry - times
    nearest = events[np.searchsorted(events, dates - _SAME_DATE).clip(max=len(events) - 1)]
    dates = np.where(np.abs(nearest - dates) <= _SAME_DATE, nearest, dates)
    distinct, found, errors = np.unique(dates), ByDate(), dict[float, float]()
    tracks = [Track(period.end, _within(period, distinct)) for period in life.periods]
    is_long = sum(len(track.dates) for track in tracks) > _SHORT_TABLE
    tracks = [track for track in tracks if is_long and len(track.dates) > _FEW]
    wanted = set(distinct.tolist()).difference(*(track.dates.tolist() for track in tracks))
    # Knots are few, and their errors spread to the dates between them, so they may have more work than a plain table.
    most = math.inf if any(len(track.dates) > _SHORT_TABLE for track in tracks) else MAX_WORK / 3
    while not budget.is_spent and (wanted := wanted.union(*(track.next_knots() for track in tracks))):
        for date, regions, change in _settle(claim, life, wanted, tolerance, most, budget):
            found[date], errors[date] = regions, max(change, tolerance)
        for track in tracks:
            found |= track.interpolate(found, errors)
        wanted = set()
    return [found.get(date) for date in dates.tolist()]


def _within(period: Period, dates: Floats) -> Floats:
    """Those of the rising dates, clear of a period's ends, on which a free boundary moves."""
    inside = dates[np.searchsorted(dates, period.start, "right") : np.searchsorted(dates, period.end)]
    return inside if period.american else inside[:0]


def _settle(
    claim: Claim, life: Life, dates: set[float], tolerance: float, most: float, budget: Budget
) -> list[tuple[float, Regions, float]]:
    """Those of the dates that settle, each with its regions and by how much their edges last moved.

    Before a rollback that would take more than `most` work, all dates that have nearly settled are let go.
    """
    probes, resolution = np.exp(np.linspace(*_window(claim), _PROBES)), _FIRST_RESOLUTION
    settled = {date: (Regions([], []), 0.0) for date in dates if not _may_stop(life, date)}
    if life.expiry in dates:
        at_expiry = Problem(claim, life, [], 0.0)
        settled[life.expiry] = read_regions(at_expiry, life.expiry, at_expiry.at_expiry(), None, probes), 0.0
    pending: dict[float, Regions | None] = dict.fromkeys(dates - settled.keys())
    is_retry = False
    while pending:
        problem = _problem(claim, life, probes, pending, budget, 1 if resolution < _LATE_RESOLUTION else 2)
        latest, work = {}, 0.0
        try:
            for stage, _, state, profile, work in problem.roll_back(resolution):  # noqa: B007
                if stage.start in pending:
                    latest[stage.start] = read_regions(problem, stage.start, state, profile, probes)
        except ConvergenceError:
            if not (settled or latest or budget.is_spent):
                raise
        is_early, next_work = resolution <= _FIRST_RESOLUTION * RATIO, work * RATIO**2
        is_finest = is_retry or (not is_early and next_work > _WORK_A_DATE * len(pending))
        is_last = is_finest or next_work > (max(most, MAX_WORK) if is_early else most)
        for date, regions in latest.items():
            change = _distance(regions, pending[date])
            # A free boundary converges erratically, so two coarse grids do not settle it.
            is_erratic = is_early and life.starting(date).american
            if (change < tolerance and not is_erratic) or (is_last and change < _ABRUPT):
                settled[date] = regions, change
        pending = {
            date: regions
            for date, regions in latest.items()
            if date not in settled and (is_early or not _is_noise(claim, regions, pending[date]))
        }
        if is_retry or budget.is_spent:
            break
        is_retry, resolution = is_finest, resolution * RATIO  # a date that would fail gets one grid more
    return [(date, *found) for date, found in settled.items()]


def _is_noise(claim: Claim, regions: Regions, coarser: Regions | None) -> bool:
    """Where stopping gains too little to tell from rounding, a region breaks into ever more pieces on finer grids."""
    return len(regions.edges) > max(_MANY_EDGES + 2 * len(claim.levels), 2 * len(coarser.edges) if coarser else 0)


def _may_stop(life: Life, date: float) -> bool:
    before = life.ending(date)
    return before.exercise or (before.american and before.pays) or life.starting(date).american


def _window(claim: Claim) -> tuple[float, float]:
    marks, width = claim.landmarks, _WINDOW * min(2 / abs(claim.power), 1.0)
    return marks[0] - width, marks[-1] + width


def _problem(
    claim: Claim, life: Life, probes: Floats, known: dict[float, Regions | None], budget: Budget, last_periods: int
) -> Problem:
    """Stages that start on each date, with meshes that close in on the edges `known` there.

    Where an edge may race, the stage begins with a number of short `last_periods`.
    """
    marks, dates = claim.landmarks, sorted(known)
    down, up = (min(margin, _WINDOW) + _MARGIN / abs(claim.power) for margin in margins(claim, life, life.expiry))
    domain, core = (math.log(probes[0]) - down, math.log(probes[-1]) + up), (marks[0], marks[0])
    stages = []
    for today, later in pairwise([*dates, life.expiry]):
        years, market = life.expiry - today, life.market_after(today)
        length = max(base_length(claim, market, years), min(abs(mean_drift(market)) * years / _LONGEST_TRAVEL, 0.1))
        focus, period = _focus(life, today, known[today], probes), life.starting(today)
        first, *rest = runs_of_periods(claim, life, today, later)
        is_racing = period.american and (period.end < life.expiry or period.pays or period.ends_with_watch)
        spans = [(period.end - today) * _LAST_PERIOD**power for power in range(is_racing * last_periods, -1, -1)]
        cuts = [today + span for span in spans[:-1] if today + span < first[0].end]
        first = [part for ends in pairwise([today, *cuts, first[0].end]) for part in life.between(*ends)]
        meshes = (length, domain, core, 0.0, today, (*marks, *focus))
        stages.append(Stage(first, life.market_over(first), *meshes, focus, tuple(spans[: len(first)])))
        stages += [Stage(run, life.market_over(run), *meshes) for run in rest]
    return Problem(claim, life, stages[::-1], claim.typical_amount(core, stages[0].length), budget, math.inf)


def _focus(life: Life, date: float, regions: Regions | None, probes: Floats) -> tuple[float, ...]:
    """The log-spots, just after a date's events, on which its edges depend."""
    before, edges = life.ending(date), (regions or Regions([], [])).edges
    if before.pays and before.american:
        edges = (edges - before.escrow) * (1 - before.share) - before.cash
    else:
        edges = edges - before.escrow_left
    return tuple(np.log(edges[(probes[0] < edges) & (edges < probes[-1])]).tolist())


def _distance(one: Regions, other: Regions | None) -> float:
    if other is None or list(map(len, one)) != list(map(len, other)):
        return math.inf
    these, those = one.edges, other.edges
    return float(np.abs(np.log(these / those)[these != those]).max(initial=0.0))
