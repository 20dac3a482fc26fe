"""From expiry back to today, a stage at a time.

Between stages the value is a plain function of the spot, so each stage has a mesh of its own, with nodes on the
corners that the events at its end have just made.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.conditions import Leg
from pricer.engines.grid.corners import better_plan, first_plan
from pricer.engines.grid.jumps import Jumps, jump_matrices
from pricer.engines.grid.layout import Corner, Layout, Plan, lay_out
from pricer.engines.grid.life import Life, Period
from pricer.engines.grid.march import Result
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.search import Function
from pricer.engines.grid.stage import Stage
from pricer.errors import ConvergenceError
from pricer.numerics.types import Floats
from pricer.results import Budget

WORK_LIMIT = 3e8  # of one solve, in plain steps of one node: about 10 ns each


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

    def before_exercise(self, claim: Claim) -> "State":
        if (going_on := self.plain if claim.knocks_in else self.value) is None:
            return self

        def best(spots: Floats) -> Floats:
            return claim.clip(going_on(spots), spots)

        def gain(amount: Function) -> Function:
            return lambda spots: amount(spots) - going_on(spots)

        choices = self.choices + tuple(map(gain, claim.obstacles))
        return State(self.value, best, choices) if claim.knocks_in else State(best, None, choices)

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
    """A claim over its life, in `stages` from expiry back. `scale` is a typical amount. Solves draw on the `budget`."""

    claim: Claim
    life: Life
    stages: list[Stage]
    scale: float
    budget: Budget | None = None
    most_work: float = WORK_LIMIT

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
                plan, corners = first_plan(self.claim, stage, state.value, state.choices, corners, self.scale)
            else:
                plan = plans[index]
            layout = lay_out(plan, self.claim, stage, resolution)
            jumps = jump_matrices(layout.spots, layout.corners, resolution, self.claim.power, **self.life.jumps)
            work += _work(self.claim, stage, layout, jumps)
            if work > self.most_work:
                raise ConvergenceError("these inputs need a finer grid than the solver allows")
            if self.budget:
                self.budget.spend(_seconds(self.claim, stage, plan, layout, jumps))
            state, profile, stopping = self._solve(state, stage, layout, jumps)
            if plans is None:
                plan, corners = better_plan(self.claim, plan, corners, stage, layout, stopping)
            yield Solved(stage, plan, state, profile, work)

    def at_expiry(self) -> State:
        claim = self.claim
        if claim.knocks_in:
            return State(lambda spots: np.full(spots.shape, claim.rebate(self.life.expiry)), claim.payoff)
        return State(claim.payoff)

    def before_events(self, state: State, period: Period, exercises: bool = True) -> State:
        """Undo the events at a period's end, but American exercise just before a dividend only if it `exercises`."""
        claim, date = self.claim, period.end
        if period.watch:
            state = state.before_watch(claim, date)
        could_wait = date == self.life.expiry or self.life.starting(date).american
        if period.exercise and (period.ends_with_watch or not could_wait):
            state = state.before_exercise(claim.holding(period.escrow_left))
        if period.cash or period.share:
            state = state.before_watch(claim, date) if period.watched else state
            state = state.before_dividend(period.cash, period.share)
        if period.american and exercises and period.pays:
            state = state.before_exercise(claim.holding(period.escrow))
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


def _work(claim: Claim, stage: Stage, layout: Layout, jumps: Jumps) -> float:
    """The weights are measured times. A payoff that is not convex has more regions, and so needs more sweeps."""
    gather, _ = jumps
    obstacles = (2 * bool(stage.velocity) + (not claim.is_convex)) * stage.american
    step = len(layout.spots) * (1 + obstacles + bool(stage.market.jump_rate)) + len(gather.weights) / 25
    return (1 + claim.knocks_in) * len(layout.times) * step + 2000 * len(gather.first)


def _seconds(claim: Claim, stage: Stage, plan: Plan, layout: Layout, jumps: Jumps) -> float:
    """All that a stage takes on a usual processor, as fitted to measured times. `_work` leaves out what Python does."""
    gather, nodes, steps = jumps[0], len(layout.spots), (1 + claim.knocks_in) * len(layout.times)
    step = nodes * (15 + stage.american * (4 if claim.is_convex else 26)) + len(gather.weights) / 7
    setting_up = (
        7e5 + 3e5 * claim.knocks_in + 6e4 * len(stage.periods) + 4e3 * len(gather.first) + 70 * len(gather.weights)
    )
    return 1e-9 * (steps * step + setting_up + len(plan.zones) * (8e3 + nodes))
