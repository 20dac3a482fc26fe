"""Regions by the time left.

One rollback, on meshes that span every spot, passes all the dates that are asked for. The edges found on each draw
finer cells around them in the next rollback, and so on until they stay put.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pricer.contracts import Contract
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.domain import base_length, margins
from pricer.engines.grid.edges import read_regions
from pricer.engines.grid.life import Life
from pricer.engines.grid.refinement import MAX_WORK, RATIO
from pricer.engines.grid.rollback import Problem
from pricer.engines.grid.stage import Stage, runs_of_periods
from pricer.engines.powers import mean_drift
from pricer.engines.regions import Regions
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.numerics.types import Floats

TOLERANCE = {False: 4e-5, True: 1e-5}  # by high accuracy: how far an edge may still move, in log-spot
_ABRUPT = 1e-3  # the same on the finest grid, for an edge at the moment when it leaps or meets another
_SAME_DATE = 1e-9  # years. Closer to an event than this, rounding swamps the gain from stopping
_WINDOW = 14.0  # in log-spot beyond the outermost level: a region that reaches this far is taken to have no end
_MARGIN = 4.0  # between the window and the mesh's end, where values are only a guess
_FIRST_RESOLUTION = 0.6
_WORK_A_DATE = 1.5e7  # of the last rollback, for each date that has not settled
_PROBES = 1500
_LONGEST_TRAVEL = 10.0  # lengths
# A region that an event has closed opens again so fast that its edge lags by a whole time step. So this share of the
# time to the next event is a stage of its own, whose steps are short.
_LAST_STAGE = 0.03

_KNOTS = np.linspace(0, 1, 5)
_FIT = np.linalg.inv(np.vander(_KNOTS, increasing=True))
_FEW = 32  # dates between two events, up to which none is interpolated
_SMOOTH = 3.0  # tolerances by which a parabola may miss, for the quartic through all five knots to be good

ByDate: TypeAlias = dict[float, Regions]


def regions_by_time(contract: Contract, market: Market, times: Floats, tolerance: float) -> list[Regions | None]:
    """None at a time that does not settle."""
    claim, life = Claim.of(contract), Life(contract, market)
    if claim.is_function:
        claim = claim.explored(*_window(claim))
    events, dates = np.array(life.dates), life.expiry - times
    nearest = events[np.searchsorted(events, dates - _SAME_DATE).clip(max=len(events) - 1)]
    dates = np.where(np.abs(nearest - dates) <= _SAME_DATE, nearest, dates)
    found: ByDate = {}

    def solve(wanted: Iterable[float]) -> ByDate:
        found.update(_settle(claim, life, {date for date in wanted if date not in found}, tolerance))
        return found

    distinct = np.unique(dates)
    for period in life.periods:
        inside = distinct[np.searchsorted(distinct, period.start, "right") : np.searchsorted(distinct, period.end)]
        if period.american and len(inside) > _FEW:
            # Before an event an edge moves like the root of the time to it.
            first, last = np.sqrt(period.end - inside[[-1, 0]]).tolist()
            found |= _interpolate(solve, period.end, first, last, inside, tolerance)
    solve(distinct.tolist())
    return [found.get(date) for date in dates.tolist()]


def _interpolate(
    solve: Callable[[list[float]], ByDate], end: float, first: float, last: float, dates: Floats, tolerance: float
) -> ByDate:
    """The regions on those `dates`, from end - first² back to end - last², that lie where the edges move smoothly."""
    if len(dates) <= len(_KNOTS):
        return {}
    knots = [max(round(end - (first + (last - first) * knot) ** 2, 14), 0.0) for knot in _KNOTS.tolist()]
    known, roots = solve(knots), np.sqrt(end - dates)
    solved = [known[date] for date in knots if date in known]
    if not solved:
        return {}
    if len(solved) == len(knots) and len({tuple(map(len, regions)) for regions in solved}) == 1:
        edges = np.array([_edges_of(regions) for regions in solved])
        moves = (edges != edges[0]).any(axis=0)
        logs = np.log(edges[:, moves])
        misses = logs[[1, 3]] - np.array([[3, 6, -1], [-1, 6, 3]]) / 8 @ logs[::2]
        if (np.abs(misses) < _SMOOTH * tolerance).all():
            levels = np.tile(edges[0], (len(dates), 1))
            levels[:, moves] = np.exp(np.vander((roots - first) / (last - first), 5, increasing=True) @ _FIT @ logs)
            split = len(solved[0].holder)
            rows = (list(zip(row[::2], row[1::2], strict=True)) for row in levels.tolist())
            return {date: Regions(row[:split], row[split:]) for date, row in zip(dates.tolist(), rows, strict=True)}
    middle = (first + last) / 2
    later = _interpolate(solve, end, first, middle, dates[roots <= middle], tolerance)
    return later | _interpolate(solve, end, middle, last, dates[roots > middle], tolerance)


def _settle(claim: Claim, life: Life, dates: set[float], tolerance: float) -> ByDate:
    """The regions on those of the dates that settle."""
    probes, resolution = np.exp(np.linspace(*_window(claim), _PROBES)), _FIRST_RESOLUTION
    settled = {date: Regions([], []) for date in dates if not _may_stop(life, date)}
    if life.expiry in dates:
        at_expiry = Problem(claim, life, [], 0.0)
        settled[life.expiry] = read_regions(at_expiry, life.expiry, at_expiry.at_expiry(), None, probes)
    pending: dict[float, Regions | None] = dict.fromkeys(dates - settled.keys())
    while pending:
        problem, latest, work = _problem(claim, life, probes, pending), {}, 0.0
        try:
            for stage, _, state, profile, work in problem.roll_back(resolution):  # noqa: B007
                if stage.start in pending:
                    latest[stage.start] = read_regions(problem, stage.start, state, profile, probes)
        except ConvergenceError:
            if not settled and not latest:
                raise
        is_early = resolution <= _FIRST_RESOLUTION * RATIO
        is_last = work * RATIO**2 > (MAX_WORK if is_early else min(_WORK_A_DATE * len(pending), MAX_WORK / 3))
        for date, regions in latest.items():
            change = _distance(regions, pending[date])
            # A free boundary converges erratically, so two coarse grids do not settle it.
            is_erratic = is_early and life.starting(date).american
            if (change < tolerance and not is_erratic) or (is_last and change < _ABRUPT):
                settled[date] = regions
        pending = {date: regions for date, regions in latest.items() if date not in settled and not is_last}
        resolution *= RATIO
    return settled


def _may_stop(life: Life, date: float) -> bool:
    before = life.ending(date)
    return before.exercise or (before.american and before.pays) or life.starting(date).american


def _window(claim: Claim) -> tuple[float, float]:
    marks, width = claim.landmarks, _WINDOW * min(2 / abs(claim.power), 1.0)
    return marks[0] - width, marks[-1] + width


def _problem(claim: Claim, life: Life, probes: Floats, known: dict[float, Regions | None]) -> Problem:
    """Stages that start on each date, with meshes that close in on the edges `known` there."""
    marks, dates = claim.landmarks, sorted(known)
    down, up = (min(margin, _WINDOW) + _MARGIN / abs(claim.power) for margin in margins(claim, life, life.expiry))
    domain, core = (math.log(probes[0]) - down, math.log(probes[-1]) + up), (marks[0], marks[0])
    stages = []
    for today, later in pairwise([*dates, life.expiry]):
        years, market = life.expiry - today, life.market_after(today)
        length = max(base_length(claim, market, years), min(abs(mean_drift(market)) * years / _LONGEST_TRAVEL, 0.1))
        focus, period = _focus(life, today, known[today], probes), life.starting(today)
        is_racing = period.american and (period.end < life.expiry or period.pays or period.ends_with_watch)
        cuts = [today + _LAST_STAGE * (period.end - today)] * is_racing
        for run in runs_of_periods(claim, life, today, later, cuts):
            edges = focus if run[0].start == today else ()
            stages.append(Stage(run, life.market_over(run), length, domain, core, 0.0, today, (*marks, *focus), edges))
    return Problem(claim, life, stages[::-1], claim.typical_amount(core, stages[0].length))


def _focus(life: Life, date: float, regions: Regions | None, probes: Floats) -> tuple[float, ...]:
    """The log-spots, just after a date's events, on which its edges depend."""
    before, edges = life.ending(date), _edges_of(regions or Regions([], []))
    if before.pays and before.american:
        edges = (edges - before.escrow) * (1 - before.share) - before.cash
    else:
        edges = edges - before.escrow_left
    return tuple(np.log(edges[(probes[0] < edges) & (edges < probes[-1])]).tolist())


def _edges_of(regions: Regions) -> Floats:
    return np.array(regions.holder + regions.writer).ravel()


def _distance(one: Regions, other: Regions | None) -> float:
    if other is None or list(map(len, one)) != list(map(len, other)):
        return math.inf
    these, those = _edges_of(one), _edges_of(other)
    return float(np.abs(np.log(these / those)[these != those]).max(initial=0.0))
