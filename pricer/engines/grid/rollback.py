"""From expiry back to today, a stage at a time.

Between stages the value is a plain function of the spot, so each stage has a mesh of its own, with nodes on the
corners that a dividend or the opening of a barrier's window has just made.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricer.contracts import Barrier, Payoff
from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.layout import NUDGE, Layout, Mark, Plan, lay_out, plan_stage, with_landing
from pricer.engines.grid.obstacle import NOBODY
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.search import Curve, sign_changes
from pricer.engines.grid.stage import NO_DIFFUSION, Leg
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.numerics.types import Floats

TIE = 1e-9  # of the scale: going on and stopping are then too close for their crossing to be a corner
WORK_LIMIT = 2e8  # nodes times steps, of one solve: some seconds
_COSTLY = 5  # what a step counts for if it has jumps, or obstacles that move
_SCOUTING = 0.6  # the resolution at which crossings are looked for
_LONGEST_TRAVEL = 20.0  # in log-spot; a mark carried further has left every mesh
_AROUND_CLIFF = np.array([-4.0, -1.0, 1.0, 4.0])
_CLIFF_SHARE = 0.4  # of the change between the outer two of these, that falls between the inner two; on a line, 0.25
_LEAST_CLIFF = 1e-5  # of the scale


class State(NamedTuple):
    """The value of going on at a date. A knock-in also carries the `plain` option that a hit delivers."""

    value: Curve
    plain: Curve | None


class Today(NamedTuple):
    """`value` holds at any spot, and `profile` at live ones: it is None if the whole mesh lies beyond the barrier.

    `work` counts nodes times steps.
    """

    value: Curve
    profile: Profile | None
    plans: list[Plan]
    work: float


@dataclass(frozen=True)
class Problem:
    """A claim in a market, over given stages. `length` is the tile's, and `scale` a typical amount."""

    claim: Claim
    market: Market
    stages: list[cone.Stage]
    length: float
    scale: float

    def solve(self, resolution: float, plans: list[Plan] | None = None) -> Today:
        """Roll back. The first solve finds the corners and makes a plan for each stage; later ones can reuse those."""
        claim, cash, has_jumps = (
            self.claim,
            {date: cash for date, cash, _ in self.market.dividends},
            self.market.jump_rate > 0,
        )
        state, marks, made, work = self.at_expiry(), [Mark(level) for level in claim.levels], [], 0
        for index, stage in enumerate(self.stages):
            if stage.end in cash:
                state = self._before_dividend(state, stage.end, cash[stage.end])
            if plans is None:
                marks = _shifted(marks, cash[stage.end]) if stage.end in cash else marks
                marks += self._crossings(state, stage, marks, stage.end in cash)
                plan = plan_stage(claim, self.market, stage, self.length, marks)
                made.append(plan.over(self._cliffs(state, plan)))
            layout = lay_out((plans or made)[index], stage.end - stage.begin, resolution)
            layout = with_landing(layout, claim, self.market) if has_jumps else layout
            work += len(layout.spots) * len(layout.times) * (_COSTLY if has_jumps or stage.velocity else 1)
            if work > WORK_LIMIT:
                raise ConvergenceError("these inputs need a finer grid than the solver allows")
            profile, state, edges = self._solve(state, stage, layout)
            if plans is None:
                made[index] = made[index].around(edges)
                marks = self._aged(marks, stage, profile) if stage.begin else []
        return Today(state.value, profile, plans or made, work)

    def at_expiry(self) -> State:
        claim = self.claim
        if claim.barrier is None:
            return State(claim.payoff, None)
        if claim.knocks_in:
            return self._watching(lambda spots: np.full(spots.shape, claim.contract.rebate), claim.payoff, 0.0)
        return self._watching(claim.payoff, None, claim.contract.expiry)

    def _watching(self, alive: Curve, plain: Curve | None, date: float) -> State:
        """The state in which a spot at or past the barrier gets the plain option, or else the rebate of `date`."""
        claim = self.claim
        rebate = claim.rebate(claim.contract.expiry - date)

        def value(spots: Floats) -> Floats:
            paid = rebate if plain is None else claim.clip(plain(spots), spots)
            return np.where(claim.is_hit(spots), paid, alive(spots))

        return State(value, plain)

    def _before_dividend(self, state: State, date: float, cash: float) -> State:
        def cum(ex: Curve) -> Curve:
            return lambda spots: ex(np.maximum(spots - cash, 0.0))

        if self.claim.is_watched(date):
            return self._watching(cum(state.value), state.plain and cum(state.plain), date)
        return State(cum(state.value), None)

    def _solve(self, state: State, stage: cone.Stage, layout: Layout) -> tuple[Profile | None, State, Floats]:
        """The profile of live spots, the state, and the free boundaries, all at the beginning of the stage."""
        claim = self.claim
        leg = Leg(claim, self.market, stage, layout, stoppable=not claim.knocks_in)
        if not claim.is_watched(stage.begin):
            whole, _ = leg.solve(state.value, self.scale)
            return whole, State(whole, None), whole.edges
        alive, has_jumps = self._alive(stage, layout), self.market.jump_rate > 0
        profile = plain = delivered = None
        if state.plain is not None:
            recorded = _hit_nodes(alive, len(layout.spots), claim.contract.is_up, has_jumps)
            plain, delivered = leg._replace(stoppable=True).solve(state.plain, self.scale, recorded=recorded)
        if alive is not None:
            profile, _ = leg._replace(layout=layout.between(*alive, has_jumps)).solve(
                state.value, self.scale, delivered
            )
        stopping = plain or profile
        edges = stopping.edges if stopping else np.empty(0)
        return profile, self._watching(profile or state.value, plain, stage.begin), edges

    def _alive(self, stage: cone.Stage, layout: Layout) -> tuple[int, int] | None:
        """The first and the last node of the mesh, once it is cut back to the barrier."""
        halfway = layout.spots * math.exp(-stage.velocity * layout.times[-1] / 2) if stage.velocity else layout.spots
        (alive,) = np.nonzero(~self.claim.is_hit(halfway[layout.first : layout.last + 1]))
        if len(alive) < 2:
            return None
        return layout.first + max(int(alive[0]) - 1, 0), min(layout.first + int(alive[-1]) + 1, layout.last)

    def _crossings(self, state: State, stage: cone.Stage, marks: list[Mark], pays: bool) -> list[Mark]:
        """The corners that arise where stopping just before an event starts to beat going on."""
        claim = self.claim
        opens = claim.is_watched(stage.end) and not claim.is_watched(stage.begin)
        going_on = state.plain if claim.knocks_in else state.value
        if not (claim.american and (pays or opens)) or going_on is None:
            return []
        plan = plan_stage(claim, self.market, stage, self.length, marks)
        # Anchors are seen from both sides, so that a step across the obstacle is found on its anchor.
        sides = plan.anchors[1:-1] * np.array([[1 - NUDGE], [1 + NUDGE]])
        spots = np.sort(np.concatenate([lay_out(plan, 0.0, _SCOUTING).spots[1:-1], *sides]))
        found = sign_changes(lambda spots: going_on(spots) - claim.payoff(spots), spots, TIE * self.scale).tolist()
        if claim.has_ceiling:
            found += sign_changes(
                lambda spots: going_on(spots) - claim.ceiling(spots), spots, TIE * self.scale
            ).tolist()
        known = [mark.spot for mark in marks if not mark.variance]
        return [Mark(spot) for spot in found if all(abs(spot / other - 1) > 4 * NUDGE for other in known)]

    def _cliffs(self, state: State, plan: Plan) -> Floats:
        """The anchors at which a stage starts from a step, or from a slope that is as good as one.

        The first time steps overshoot there. That evens out, unless an obstacle clips it or jumps carry it off.
        """
        claim, anchors, has_jumps = self.claim, plan.anchors, self.market.jump_rate > 0
        has_obstacle = claim.american and not claim.knocks_in
        if not (isinstance(claim.contract, Barrier | Payoff) and (has_obstacle or has_jumps)):
            return np.empty(0)
        widths = [NUDGE] if claim.barrier else [NUDGE, plan.corner_length]
        spots = np.outer(np.exp(np.outer(_AROUND_CLIFF, widths)), anchors).ravel()
        values = claim.clip(state.value(spots), spots) if has_obstacle else state.value(spots)
        far_below, below, above, far_above = values.reshape(len(_AROUND_CLIFF), len(widths), -1)
        least = np.maximum(_CLIFF_SHARE * np.abs(far_above - far_below), _LEAST_CLIFF * self.scale)
        matters = has_jumps or claim.may_be_negative or claim.payoff(anchors) > 0
        return anchors[(np.abs(above - below) > least).any(axis=0) & matters]

    def _aged(self, marks: list[Mark], stage: cone.Stage, profile: Profile | None) -> list[Mark]:
        """The marks at the beginning of a stage: old ones rounded off, and corners where the value is held."""
        claim, years = self.claim, stage.end - stage.begin
        variance, travel = self.market.vol**2 * years + NO_DIFFUSION, cone.drift(self.market) * years
        sharp = [mark for mark in marks if mark.variance + variance < self.length**2 / 2]
        aged = [Mark(spot * math.exp(-travel), old + variance) for spot, old in sharp if abs(travel) < _LONGEST_TRAVEL]
        stopped = set(profile.knots[profile.stops != NOBODY].tolist()) if profile else set()
        held = [kink for kink in claim.kinks if kink in stopped]
        if claim.is_watched(stage.begin):
            held += claim.levels[len(claim.kinks) :]
        return aged + [Mark(spot) for spot in held]


def _hit_nodes(alive: tuple[int, int] | None, size: int, is_up: bool, has_jumps: bool) -> range:
    """The nodes at which a live spot can hit the barrier: the one on it, or with jumps all from there on."""
    if alive is None:
        return range(0)
    first, last = alive
    if has_jumps:
        return range(last, size) if is_up else range(first + 1)
    return range(last, last + 1) if is_up else range(first, first + 1)


def _shifted(marks: list[Mark], cash: float) -> list[Mark]:
    """The marks just before a dividend. There is a new one where it takes the whole spot."""
    return [Mark(cash), *(Mark(spot + cash, variance * (spot / (spot + cash)) ** 2) for spot, variance in marks)]
