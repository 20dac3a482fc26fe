"""Where the holder and the writer stop on one date, read from the values there."""

import math
from collections.abc import Callable

import numpy as np

from pricer.engines.grid import gain
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.conditions import TIE
from pricer.engines.grid.obstacle import HOLDER, WRITER
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.rollback import Problem, State
from pricer.engines.grid.search import Function, runs, spans_where
from pricer.engines.regions import Regions, Spans
from pricer.market import Market
from pricer.numerics.types import Floats, Mask

_CLEAR_GAIN = 1e-13  # of the amount: more than rounding
_FIRST_LOOK = 16  # spots


def read_regions(problem: Problem, date: float, state: State, profile: Profile | None, probes: Floats) -> Regions:
    """The regions just before a date's events, from the values after them. `profile` is None at expiry."""
    life = problem.life
    before, after = life.ending(date), life.starting(date)
    is_expiry, is_cum = date == life.expiry, before.pays and before.american
    claim = problem.claim.holding(before.escrow if is_cum else before.escrow_left)
    rebate = float(claim.rebate(date))
    is_watched = after.watched
    probes = np.union1d(probes, claim.levels)
    if is_watched:
        probes = probes[~claim.is_hit(probes) | np.isin(probes, claim.barriers)]
    if len(probes) < 2:
        return Regions([], [])
    market, on_hit = life.market_over([after]), rebate if is_watched else None
    if is_cum:
        going_on = problem.before_events(state, before, exercises=False).value
        found = _where_better(claim, going_on, probes, _CLEAR_GAIN)
    elif after.american:
        if is_expiry:
            found = _at_expiry(claim, market, probes, on_hit)
        else:
            found = _read(claim, market, profile, probes, on_hit) if profile else Regions([], [])
        if before.watch and not is_watched:
            found = _with_hits(found, claim, rebate, probes)
    elif before.exercise:
        state = State(np.zeros_like) if is_expiry else state
        going_on = state.before_watch(claim, date).value if before.watch and not is_watched else state.value
        found = _where_better(claim, going_on, probes, -TIE)
    else:
        return Regions([], [])
    return _tidy(found, claim, probes, on_hit if after.american else None)


def _sides(claim: Claim, spans: Callable[[int, Function], Spans]) -> Regions:
    return Regions(spans(HOLDER, claim.payoff), spans(WRITER, claim.ceiling) if claim.has_ceiling else [])


def _worth_taking(claim: Claim, side: int, amounts: Floats) -> Mask:
    """A holder who could only get nothing is said to wait, unless the payoff merely passes through zero."""
    return (amounts != 0) | (side == WRITER) | (claim.pieces is not None and len(claim.pieces) == 1)


def _read(claim: Claim, market: Market, profile: Profile, probes: Floats, rebate: float | None) -> Regions:
    """Runs of stopped nodes. Where waiting neither gains nor loses, rounding decides which nodes stop; so such a
    stretch counts only as part of a run that has a reason to stop."""
    knots = profile.knots

    def spans(side: int, obstacle: Function) -> Spans:
        def gains(spots: Floats) -> Floats:
            return side * gain.waiting_gain(obstacle, claim, market, spots, rebate)

        def has_reason(run: slice) -> bool:
            spots = knots[run][stopped[run] & (knots[run] >= probes[0]) & (knots[run] <= probes[-1])]
            # With jumps a gain is costly, and a few spots nearly always show a reason.
            return any((gains(some) < 0).any() for some in (spots[:: 1 + len(spots) // _FIRST_LOOK], spots))

        amounts, stopped = obstacle(knots), profile.stops == side
        touches = np.abs(profile.values - amounts) <= TIE * np.abs(amounts)
        is_free = (side == WRITER) & (amounts == 0)  # nothing beats cancelling at no cost
        is_worth = _worth_taking(claim, side, amounts)
        held = (stopped | is_free) & is_worth
        if (is_tied := touches & is_worth & ~held).any():
            held[is_tied] = gains(knots[is_tied]) == 0
        held[[0, -1]] = touches[[0, -1]] & held[[1, -2]]
        found = [(knots[first], knots[last]) for first, last in runs(held) if has_reason(slice(first, last + 1))]
        return [(max(low, probes[0]), min(high, probes[-1])) for low, high in found]

    return _sides(claim, spans)


def _at_expiry(claim: Claim, market: Market, probes: Floats, rebate: float | None) -> Regions:
    """The limit as time runs out. The writer then stops only where that costs no more than the payoff."""

    def spans(side: int, obstacle: Function) -> Spans:
        def gains(spots: Floats) -> Floats:
            return side * gain.waiting_gain(obstacle, claim, market, spots, rebate)

        def stops(spots: Floats) -> Mask:
            amounts = obstacle(spots)
            return (gains(spots) <= 0) & (amounts == claim.payoff(spots)) & _worth_taking(claim, side, amounts)

        return _holding(spans_where(stops, probes), probes[gains(probes) < 0])

    return _sides(claim, spans)


def _where_better(claim: Claim, going_on: Function, probes: Floats, least: float) -> Regions:
    """Where stopping at an event beats going on by the `least` share of the amount, and somewhere clearly does."""

    def spans(side: int, obstacle: Function) -> Spans:
        def beats(spots: Floats, share: float) -> Mask:
            amounts = obstacle(spots)
            return (side * (amounts - going_on(spots)) > share * np.abs(amounts)) & _worth_taking(claim, side, amounts)

        return _holding(spans_where(lambda spots: beats(spots, least), probes), probes[beats(probes, abs(least))])

    return _sides(claim, spans)


def _holding(spans: Spans, reasons: Floats) -> Spans:
    return [(low, high) for low, high in spans if ((low <= reasons) & (reasons <= high)).any()]


def _with_hits(found: Regions, claim: Claim, rebate: float, probes: Floats) -> Regions:
    """Just before a watch, a holder who is past the barrier takes the payoff if that beats the rebate."""
    edges = np.array(found.holder).reshape(-1, 2)

    def stops(spots: Floats) -> Mask:
        anyway = ((edges[:, :1] <= spots) & (spots <= edges[:, 1:])).any(axis=0)
        return np.where(claim.is_hit(spots), claim.payoff(spots) > rebate, anyway)

    return Regions(spans_where(stops, np.union1d(probes, edges)), found.writer)


def _tidy(found: Regions, claim: Claim, probes: Floats, rebate: float | None) -> Regions:
    """Put edges on the levels that they all but touch, and let those at the probes' ends go to 0 and infinity."""
    levels = np.array(claim.levels)

    def snap(edge: float) -> float:
        if (near := levels[np.abs(edge / levels - 1) < 2 * gain.STEP]).size:
            return float(near[0]) + claim.escrow
        return 0.0 if edge <= probes[0] else math.inf if edge >= probes[-1] else edge + claim.escrow

    holder, writer = ([(snap(low), snap(high)) for low, high in spans] for spans in found)
    for level in claim.barriers:
        # An instant before the hit, the holder takes the payoff if that beats the rebate.
        if rebate is not None and claim.payoff(np.array(level)) > rebate and not any(level in span for span in holder):
            holder = sorted([*holder, (level, level)])
    return Regions(holder, writer)
