"""Where the holder and the writer stop, by the time left.

Each time is solved as today, on a mesh that spans every spot. The edges found there draw finer cells around them in
the next solve, and so on until they stay put.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from pricer.contracts import Barrier, Power
from pricer.engines.grid import cone, gain
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.obstacle import HOLDER, WRITER
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.refinement import MAX_WORK, RATIO
from pricer.engines.grid.rollback import TIE, Problem
from pricer.engines.grid.search import Curve, runs, spans_where
from pricer.engines.regions import Regions, Spans
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.numerics.types import Floats, Mask

TOLERANCE = {False: 4e-5, True: 1e-5}  # by high accuracy: how far an edge may still move, in log-spot
_ABRUPT = 1e-3  # the same on the finest grid, for an edge at the moment when it leaps or meets another
SAME_TIME = 1e-9  # years. Closer to expiry than this, rounding swamps the gain from stopping
_WINDOW = 14.0  # in log-spot beyond the outermost level: a region that reaches this far is taken to have no end
_MARGIN = 4.0  # between the window and the mesh's end, where values are only a guess
_FIRST_RESOLUTION = 0.6
_PROBES = 1500
_LONGEST_TRAVEL = 10.0  # lengths
# A region that a dividend has closed opens again so fast that its edge lags by a whole time step. So this share of the
# time to the next event is a stage of its own, whose steps are short.
_LAST_STAGE = 0.03


def regions_at(contract: Any, market: Market, time_left: float, tolerance: float) -> Regions:
    """On a dividend's date, these are the regions just before the spot drops."""
    contract, market, cash = _advance(contract, market, time_left)
    claim = Claim.of(contract, american=True)
    window = _window(claim)
    if claim.is_function:
        claim = claim.explored(*window)
        window = _window(claim)
    probes = np.union1d(np.exp(np.linspace(*window, _PROBES)), claim.levels)
    if claim.is_watched(0.0):
        probes = probes[~claim.is_hit(probes) | (probes == contract.barrier)]
    if len(probes) < 2:
        return Regions([], [])
    if time_left > SAME_TIME:
        found = _refine(claim, market, cash, probes, tolerance)
    elif cash:
        found = _before_dividend(claim, _problem(claim, market, probes, []).at_expiry().value, cash, probes)
    else:
        found = _at_expiry(claim, market, probes)
    return _tidy(found, claim, probes)


def edges_of(regions: Regions) -> Floats:
    return np.array(regions.holder + regions.writer).ravel()


def _advance(contract: Any, market: Market, time_left: float) -> tuple[Any, Market, float]:
    """The contract and the market once `time_left` remains, and the dividend that falls due at that moment."""
    elapsed = contract.expiry - time_left
    terms = {"expiry": time_left}
    if isinstance(contract, Barrier):
        opens = contract.window_start - elapsed
        terms["window_start"] = min(opens, time_left) if opens > SAME_TIME else 0.0
    dividends = [(min(date - elapsed, time_left), cash, share) for date, cash, share in market.dividends]
    later = tuple(pair for pair in dividends if pair[0] > SAME_TIME)
    due = sum(cash for date, cash, _ in dividends if abs(date) <= SAME_TIME)
    return replace(contract, **terms), replace(market, dividends=later), due


def _window(claim: Claim) -> tuple[float, float]:
    marks, width = claim.landmarks, _WINDOW * min(2 / abs(claim.power), 1.0)
    return marks[0] - width, marks[-1] + width


def _problem(claim: Claim, market: Market, probes: Floats, edges: list[float]) -> Problem:
    life, marks = claim.contract.expiry, claim.landmarks
    length = max(cone.base_length(claim, market), min(abs(cone.mean_drift(market)) * life / _LONGEST_TRAVEL, 0.1))
    down, up = (min(margin, _WINDOW) + _MARGIN / abs(claim.power) for margin in cone.margins(claim, market, life))
    domain, core = (math.log(probes[0]) - down, math.log(probes[-1]) + up), (marks[0], marks[0])
    focus = tuple(map(math.log, edges))
    dates = list(cone.event_dates(claim, market))
    if market.dividends:
        dates.insert(1, _LAST_STAGE * dates[1])
    stages = [
        cone.Stage(begin, end, domain, core, busy=(*marks, *focus), edges=focus * (not begin))
        for begin, end in pairwise(dates)
    ]
    return Problem(claim, market, stages[::-1], length, claim.typical_amount(core, length))


def _refine(claim: Claim, market: Market, cash: float, probes: Floats, tolerance: float) -> Regions:
    resolution, before = _FIRST_RESOLUTION, None
    edges: list[float] = []
    while True:
        today = _problem(claim, market, probes, edges).solve(resolution)
        if cash:
            found = _before_dividend(claim, today.value, cash, probes)
        else:
            found = _read(claim, market, today.profile, probes) if today.profile else Regions([], [])
        change = math.inf if before is None else _distance(found, before)
        is_last = today.work * RATIO**2 > MAX_WORK / 8
        if (change < tolerance and resolution > _FIRST_RESOLUTION * RATIO) or (is_last and change < _ABRUPT):
            return found
        if is_last:
            raise ConvergenceError(f"the boundary does not settle with {claim.contract.expiry:g} years left")
        edges = [edge - cash for edge in edges_of(found).tolist() if max(probes[0], cash) < edge < probes[-1]]
        resolution, before = resolution * RATIO, found


def _distance(one: Regions, other: Regions) -> float:
    if list(map(len, one)) != list(map(len, other)):
        return math.inf
    return float(np.abs(np.log(edges_of(one) / edges_of(other))).max(initial=0.0))


def _sides(claim: Claim, spans: Callable[[int, Curve], Spans]) -> Regions:
    return Regions(spans(HOLDER, claim.payoff), spans(WRITER, claim.ceiling) if claim.has_ceiling else [])


def _worth_taking(claim: Claim, side: int, amounts: Floats) -> Mask:
    """A holder who could only get nothing is said to wait."""
    return (amounts != 0) | (side == WRITER) | isinstance(claim.contract, Power)


def _read(claim: Claim, market: Market, profile: Profile, probes: Floats) -> Regions:
    """Runs of stopped nodes. Where waiting neither gains nor loses, rounding decides which nodes stop; so such a
    stretch counts only as part of a run that has a reason to stop."""
    knots = profile.knots

    def spans(side: int, obstacle: Curve) -> Spans:
        amounts, gains = obstacle(knots), side * gain.waiting_gain(obstacle, claim, market, knots)
        touches = np.abs(profile.values - amounts) <= TIE * np.abs(amounts)
        stopped = profile.stops == side
        is_free = (side == WRITER) & (amounts == 0)  # nothing beats cancelling at no cost
        held = (stopped | is_free | (touches & (gains == 0))) & _worth_taking(claim, side, amounts)
        held[[0, -1]] = touches[[0, -1]] & held[[1, -2]]
        reason = stopped & (gains < 0) & (knots >= probes[0]) & (knots <= probes[-1])
        found = [(knots[first], knots[last]) for first, last in runs(held) if reason[first : last + 1].any()]
        return [(max(low, probes[0]), min(high, probes[-1])) for low, high in found]

    return _sides(claim, spans)


def _at_expiry(claim: Claim, market: Market, probes: Floats) -> Regions:
    """The limit as time runs out. The writer then stops only where that costs no more than the payoff."""

    def spans(side: int, obstacle: Curve) -> Spans:
        def stops(spots: Floats) -> Mask:
            amounts = obstacle(spots)
            gains = side * gain.waiting_gain(obstacle, claim, market, spots)
            return (gains <= 0) & (amounts == claim.payoff(spots)) & _worth_taking(claim, side, amounts)

        reasons = probes[side * gain.waiting_gain(obstacle, claim, market, probes) < 0]
        return [(low, high) for low, high in spans_where(stops, probes) if ((low <= reasons) & (reasons <= high)).any()]

    return _sides(claim, spans)


def _before_dividend(claim: Claim, ex_dividend: Curve, cash: float, probes: Floats) -> Regions:
    def spans(side: int, obstacle: Curve) -> Spans:
        def stops(spots: Floats) -> Mask:
            amounts, after = obstacle(spots), np.maximum(spots - cash, 0.0)
            going_on = claim.clip(ex_dividend(after), after)
            if claim.is_watched(0.0):
                going_on = np.where(claim.is_hit(after), ex_dividend(after), going_on)
            ahead = side * (amounts - going_on) > 1e-4 * TIE * np.abs(amounts)
            return ahead & _worth_taking(claim, side, amounts)

        return spans_where(stops, probes)

    return _sides(claim, spans)


def _tidy(found: Regions, claim: Claim, probes: Floats) -> Regions:
    """Put edges on the levels that they all but touch, and let those at the window's ends go to 0 and infinity."""
    levels = np.array(claim.levels)

    def snap(edge: float) -> float:
        near = levels[np.abs(edge / levels - 1) < 2 * gain.STEP]
        return float(near[0]) if near.size else 0.0 if edge <= probes[0] else math.inf if edge >= probes[-1] else edge

    holder, writer = ([(snap(low), snap(high)) for low, high in spans] for spans in found)
    if claim.is_watched(0.0) and 0 < (level := claim.contract.barrier) < math.inf:
        # An instant before the hit, the holder takes the payoff if that beats the rebate.
        takes = claim.payoff(np.array(level)) > claim.rebate(claim.contract.expiry)
        if takes and not any(level in span for span in holder):
            holder = sorted([*holder, (level, level)])
    return Regions(holder, writer)
