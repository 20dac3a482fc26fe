"""From expiry back to today, a stage at a time.

Between stages the value is a plain function of the spot, so each stage has a mesh of its own, with nodes on the
corners that the events at its end have just made.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.conditions import NO_DIFFUSION, TIE, Leg
from pricer.engines.grid.jumps import Jumps, jump_matrices
from pricer.engines.grid.layout import Corner, Layout, Plan, lay_out, nodes, plan_stage
from pricer.engines.grid.life import Life, Period
from pricer.engines.grid.march import Result
from pricer.engines.grid.mesh import NUDGE
from pricer.engines.grid.obstacle import NOBODY
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.search import Function, sign_changes
from pricer.engines.grid.stage import Stage
from pricer.engines.powers import drift
from pricer.errors import ConvergenceError
from pricer.numerics.types import Floats

WORK_LIMIT = 3e8  # of one solve, in plain steps of one node: about 10 ns each
_SCOUTING = 0.6  # the resolution at which crossings are looked for
_LONGEST_TRAVEL = 20.0  # in log-spot; a corner carried further has left every mesh
_THIN = 10.0  # layers in a length
_AROUND_STEP = np.array([-4.0, -1.0, 1.0, 4.0])
_STEP_SHARE = 0.4  # of the change between the outer two of these, that falls between the inner two; on a line, 0.25
_LEAST_STEP = 1e-5  # of the scale


class State(NamedTuple):
    """The value at a moment. A knock-in also carries the `plain` option that a hit delivers.

    Events are undone in reverse. `choices` are the gains from stopping at those undone so far, by the present spot.
    """

    value: Function
    plain: Function | None = None
    choices: tuple[Function, ...] = ()

    def before_watch(self, claim: Claim, date: float) -> "State":
        alive, plain, rebate = self.value, self.plain, claim.rebate(date)
        return self._replace(
            value=lambda spots: np.where(claim.is_hit(spots), plain(spots) if plain else rebate, alive(spots))
        )

    def before_exercise(self, claim: Claim, makes_corners: bool = True) -> "State":
        if (going_on := self.plain if claim.knocks_in else self.value) is None:
            return self
        obstacles = [claim.payoff, claim.ceiling][: makes_corners * (1 + claim.has_ceiling)]
        gains = (lambda spots, amount=amount: amount(spots) - going_on(spots) for amount in obstacles)
        stopped = {"plain" if claim.knocks_in else "value": lambda spots: claim.clip(going_on(spots), spots)}
        return self._replace(choices=(*self.choices, *gains), **stopped)

    def before_dividend(self, cash: float, share: float) -> "State":
        def cum(ex: Function) -> Function:
            return lambda spots: ex(np.maximum(spots * (1 - share) - cash, 0.0))

        return State(cum(self.value), self.plain and cum(self.plain), tuple(map(cum, self.choices)))


class Solved(NamedTuple):
    """A stage at its start. `profile` holds the live spots: it is None if the whole mesh lies beyond a barrier.

    `work` is that done since expiry.
    """

    stage: Stage
    plan: Plan
    state: State
    profile: Profile | None
    work: float


@dataclass(frozen=True)
class Problem:
    """A claim over its life, in `stages` from expiry back. `scale` is a typical amount."""

    claim: Claim
    life: Life
    stages: list[Stage]
    scale: float

    def solve(self, resolution: float, plans: list[Plan] | None = None) -> tuple[Profile, list[Plan], float]:
        """Today's values, the plan of each stage, and the work done."""
        used = []
        for solved in self.roll_back(resolution, plans):
            used.append(solved.plan)
        assert solved.profile is not None  # a live spot lies on the last mesh
        return solved.profile, used, solved.work

    def roll_back(self, resolution: float, plans: list[Plan] | None = None) -> Iterator[Solved]:
        """The first solve finds the corners and makes a plan for each stage; later ones can reuse those."""
        state, corners, work = self.at_expiry(), [Corner(kink) for kink in self.claim.kinks], 0.0
        for index, stage in enumerate(self.stages):
            state = self.before_events(state, stage.periods[-1])
            if plans is None:
                plan, corners = self._plan(stage, state, corners)
            else:
                plan = plans[index]
            layout = lay_out(plan, self.claim, stage, resolution)
            jumps = jump_matrices(layout.spots, layout.corners, resolution, self.claim.power, **self.life.jumps)
            work += _work(self.claim, stage, layout, jumps)
            if work > WORK_LIMIT:
                raise ConvergenceError("these inputs need a finer grid than the solver allows")
            state, profile, stopping = self._solve(state, stage, layout, jumps)
            if plans is None:
                plan, corners = self._learn(plan, corners, stage, layout, stopping)
            yield Solved(stage, plan, state, profile, work)

    def at_expiry(self) -> State:
        claim = self.claim
        if claim.knocks_in:
            return State(lambda spots: np.full(spots.shape, claim.rebate(self.life.expiry)), claim.payoff)
        return State(claim.payoff)

    def before_events(self, state: State, period: Period, exercises: bool = True) -> State:
        """Undo the events at a period's end, but American exercise just before them only if it `exercises`."""
        claim, date = self.claim, period.end
        if period.watch:
            state = state.before_watch(claim, date)
        could_wait = date == self.life.expiry or self.life.starting(date).american
        if period.exercise and (period.ends_with_watch or not could_wait):
            state = state.before_exercise(claim.holding(period.escrow_left))
        if period.cash or period.share:
            state = state.before_watch(claim, date) if period.watched else state
            state = state.before_dividend(period.cash, period.share)
        if period.american and exercises:
            state = state.before_exercise(claim.holding(period.escrow), period.pays)
        if period.watched:
            state = state.before_watch(claim, date)
        return state._replace(plain=None) if date <= self.life.first_watch else state

    def _solve(
        self, state: State, stage: Stage, layout: Layout, jumps: Jumps
    ) -> tuple[State, Profile | None, tuple[Profile, Result] | None]:
        """The state and the profile of live spots at the stage's start, and the leg in which the holder may stop."""
        claim, has_jumps = self.claim, stage.market.jump_rate > 0
        alive = self._alive(stage, layout) if stage.watched else (layout.first, layout.last)
        live = layout.between(*alive, has_jumps) if alive else layout
        plain = own = None
        if state.plain:
            outer = live.outer + (0 if has_jumps or not alive else alive[0])
            plain = Leg(claim, stage, layout, jumps, self.scale, ends=False).solve(state.plain, recorded=outer)
        if alive:
            own = Leg(claim, stage, live, jumps, self.scale, not claim.knocks_in).solve(state.value, plain and plain[1])
        profile = own and own[0]
        return State(profile or state.value, plain and plain[0]), profile, plain or own

    def _alive(self, stage: Stage, layout: Layout) -> tuple[int, int] | None:
        """The first and the last node of the mesh, once it is cut back to the barriers."""
        halfway = layout.spots * math.exp(-stage.velocity * stage.years / 2) if stage.velocity else layout.spots
        (alive,) = np.nonzero(~self.claim.is_hit(halfway[layout.first : layout.last + 1]))
        if not len(alive):
            return None
        first, last = layout.first + max(int(alive[0]) - 1, 0), min(layout.first + int(alive[-1]) + 1, layout.last)
        return (first, last) if last - first > 1 else None

    def _plan(self, stage: Stage, state: State, corners: list[Corner]) -> tuple[Plan, list[Corner]]:
        """A stage's plan, and the corners of the `state` that it starts from, given those after its events."""
        period = stage.periods[-1]
        claim = self.claim.holding(period.escrow)
        corners = _thinned(corner for corner in corners if corner.variance < stage.length**2 / 2)
        if period.watch or period.watched:
            corners = corners if claim.knocks_in else [corner for corner in corners if not claim.is_hit(corner.spot)]
            corners += map(Corner, claim.barriers)
        if period.exercise and not period.american:
            corners += map(Corner, self.claim.holding(period.escrow_left).kinks)
        if period.cash or period.share:
            corners = _before_dividend(corners, period.cash, period.share)
        if stage.velocity and period.american and (period.pays or period.watch):
            corners += map(Corner, claim.kinks)
        plan = plan_stage(claim, stage, corners)
        if crossings := self._crossings(state, plan, corners):
            corners += crossings
            plan = plan_stage(claim, stage, corners)
        return plan.over(self._discontinuities(stage, state, plan)), corners

    def _crossings(self, state: State, plan: Plan, corners: list[Corner]) -> list[Corner]:
        """The corners that arise where stopping at an event starts to beat going on."""
        if not state.choices:
            return []
        # Anchors are seen from both sides, so that a step across the obstacle is found on its anchor.
        sides = plan.anchors[1:-1] * np.array([[1 - NUDGE], [1 + NUDGE]])
        spots = np.sort(np.concatenate([nodes(plan, _SCOUTING)[0][1:-1], *sides]))
        found = [spot for gain in state.choices for spot in sign_changes(gain, spots, TIE * self.scale).tolist()]
        known = [spot for spot, variance in corners if not variance]
        return [Corner(spot) for spot in found if all(abs(spot / other - 1) > 4 * NUDGE for other in known)]

    def _discontinuities(self, stage: Stage, state: State, plan: Plan) -> Floats:
        """The anchors at which a stage starts from a step, or from a slope that is as good as one.

        The first time steps overshoot there. That evens out, unless an obstacle clips it or jumps carry it off.
        """
        claim, anchors, has_jumps = self.claim, plan.anchors, stage.market.jump_rate > 0
        has_obstacle = stage.american and not claim.knocks_in
        may_step = claim.barriers or claim.has_steps or len(claim.kinks) > 2
        spreads = not stage.velocity or stage.market.vol * math.sqrt(stage.years) > plan.corner_length
        if not (may_step and spreads and (has_obstacle or has_jumps)) or len(stage.periods) > 1:
            return np.empty(0)
        widths = [NUDGE] if claim.barriers else [NUDGE, plan.corner_length]
        around = np.outer(np.exp(np.outer(_AROUND_STEP, widths)), anchors).ravel()
        far_below, below, above, far_above = state.value(around).reshape(len(_AROUND_STEP), len(widths), -1)
        least = np.maximum(_STEP_SHARE * np.abs(far_above - far_below), _LEAST_STEP * self.scale)
        matters = has_jumps or claim.may_be_negative or not claim.barriers or claim.payoff(anchors) > 0
        return anchors[(np.abs(above - below) > least).any(axis=0) & matters]

    def _learn(
        self, plan: Plan, corners: list[Corner], stage: Stage, layout: Layout, leg: tuple[Profile, Result] | None
    ) -> tuple[Plan, list[Corner]]:
        """A better plan for a stage that has been solved once, and the corners at its start."""
        claim, first = self.claim, stage.periods[0]
        found = _rounded(corners, stage.market.vol**2 * stage.years, drift(stage.market) * stage.years)
        if leg is None:
            return plan, found
        profile, kinked = leg[0], leg[1].kinked
        if len(stage.periods) > 1:
            latest = layout.spots[np.flatnonzero(kinked == max(kinked.max(), 1))].tolist()
            fresh = [Corner(spot) for spot in (*latest, *claim.levels)]
            found += _rounded(fresh, first.variance * first.years, drift(stage.market) * first.years)
        edges = profile.knots[np.flatnonzero(np.diff(profile.stops))] if stage.velocity else profile.edges
        # Within a thin layer, the value leaves a free boundary as if by a kink.
        found += [Corner(edge, plan.layer**2) for edge in edges.tolist() if _THIN * plan.layer < stage.length]
        stopped = set(profile.knots[profile.stops != NOBODY].tolist())
        found += [Corner(kink) for kink in claim.kinks if kink in stopped]
        return plan.around(edges * np.exp(stage.velocity * stage.years), layout.spots[np.flatnonzero(kinked)]), found


def _work(claim: Claim, stage: Stage, layout: Layout, jumps: Jumps) -> float:
    """The weights are measured times. A payoff that is not convex has more regions, and so needs more sweeps."""
    gather, _ = jumps
    obstacles = (2 * bool(stage.velocity) + (not claim.is_convex)) * stage.american
    step = len(layout.spots) * (1 + obstacles + bool(stage.market.jump_rate)) + len(gather.weights) / 25
    return (1 + claim.knocks_in) * len(layout.times) * step + 2000 * len(gather.first)


def _rounded(corners: list[Corner], variance: float, travel: float) -> list[Corner]:
    """The corners earlier on, when diffusion rounds them off and they lie where the drift starts from."""
    if abs(travel) > _LONGEST_TRAVEL:
        return []
    return [Corner(spot * math.exp(-travel), old + variance + NO_DIFFUSION) for spot, old in corners]


def _thinned(corners: Iterable[Corner]) -> list[Corner]:
    """Without those that are round, and lie within half of their width of a sharper one."""
    kept: list[Corner] = []
    for corner in sorted(corners):
        if kept and 4 * math.log(corner.spot / kept[-1].spot) ** 2 <= max(corner.variance, kept[-1].variance):
            kept[-1] = min(corner, kept[-1], key=lambda near: near.variance)
        else:
            kept.append(corner)
    return kept


def _before_dividend(corners: list[Corner], cash: float, share: float) -> list[Corner]:
    """There is a new corner where the cash takes the whole spot."""
    if share == 1:
        return []
    corners = [Corner(0.0), *corners] if cash else corners
    return [Corner((spot + cash) / (1 - share), variance * (spot / (spot + cash)) ** 2) for spot, variance in corners]
