"""From expiry back to today, a stage at a time.

Between stages the value is a plain function of the spot, so each stage has a mesh of its own, with nodes on the
corners that a dividend or the opening of a barrier's window has just made.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.jumps import jump_matrices
from pricer.engines.grid.layout import NUDGE, Layout, Mark, lay_out
from pricer.engines.grid.march import Equation, Limits, Trace, march
from pricer.engines.grid.obstacle import NOBODY
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.search import Curve, sign_changes
from pricer.errors import ConvergenceError
from pricer.market import Market
from pricer.types import Floats

_NO_DIFFUSION = 1e-30
TIE = 1e-9  # of the scale: going on and stopping are then too close for their crossing to be a corner
_MAX_STAGE_WORK = 4e7  # nodes times steps


class State(NamedTuple):
    """The value of going on at a date. A knock-in also carries the `plain` option that a hit delivers."""

    value: Curve
    plain: Curve | None
    marks: list[Mark]


class Today(NamedTuple):
    """`value` holds at any spot, and `profile` at live ones: it is None if the whole mesh lies beyond the barrier."""

    value: Curve
    profile: Profile | None
    layouts: list[Layout]


@dataclass(frozen=True)
class Problem:
    """A claim in a market, over given stages. `length` is the tile's, and `scale` a typical amount."""

    claim: Claim
    market: Market
    stages: list[cone.Stage]
    length: float
    scale: float

    def solve(self, resolution: float, layouts: list[Layout] | None = None) -> Today:
        """Solve each stage, on new layouts or on given ones."""
        state, cash, used = self.at_expiry(), dict(self.market.dividends), []
        for index, stage in enumerate(self.stages):
            if stage.end in cash:
                state = self._before_dividend(state, stage.end, cash[stage.end])
            if layouts is not None:
                layout = layouts[index]
            else:
                layout = lay_out(self.claim, self.market, stage, self.length, state.marks, resolution)
                if crossings := self._crossings(state, stage, layout, stage.end in cash):
                    state = state._replace(marks=state.marks + crossings)
                    layout = lay_out(self.claim, self.market, stage, self.length, state.marks, resolution)
            if len(layout.spots) * len(layout.times) > _MAX_STAGE_WORK:
                raise ConvergenceError("these inputs need a finer grid than the solver allows")
            profile, state = self._solve(state, stage, layout)
            used.append(layout)
        return Today(state.value, profile, used)

    def at_expiry(self) -> State:
        claim, marks = self.claim, [Mark(level) for level in self.claim.levels]
        if claim.barrier is None:
            return State(claim.payoff, None, marks)
        if claim.knocks_in:
            return self._watching(lambda spots: np.full(spots.shape, claim.contract.rebate), claim.payoff, None, marks)
        return self._watching(claim.payoff, None, claim.contract.expiry, marks)

    def _watching(self, alive: Curve, plain: Curve | None, date: float | None, marks: list[Mark]) -> State:
        """The state in which a spot at or past the barrier gets the plain option, or else the rebate of `date`."""
        claim = self.claim

        def value(spots: Floats) -> Floats:
            hit = claim.is_hit(spots)
            if plain is not None:
                return np.where(hit, claim.clip(plain(spots), spots), alive(spots))
            return np.where(hit, claim.rebate(claim.contract.expiry - date), alive(spots))

        return State(value, plain, marks)

    def _before_dividend(self, state: State, date: float, cash: float) -> State:
        def cum(ex: Curve) -> Curve:
            return lambda spots: ex(np.maximum(spots - cash, 0.0))

        marks = [Mark(spot + cash, variance * (spot / (spot + cash)) ** 2) for spot, variance in state.marks]
        marks.append(Mark(cash))
        plain = None if state.plain is None else cum(state.plain)
        if self.claim.is_watched(date):
            return self._watching(cum(state.value), plain, date, marks)
        return State(cum(state.value), None, marks)

    def _crossings(self, state: State, stage: cone.Stage, layout: Layout, pays: bool) -> list[Mark]:
        """The corners that arise where stopping just before an event starts to beat going on."""
        claim = self.claim
        opens = claim.is_watched(stage.end) and not claim.is_watched(stage.begin)
        going_on = state.plain if claim.knocks_in else state.value
        if not (claim.american and (pays or opens)) or going_on is None:
            return []
        spots, noise = layout.spots[layout.first + 1 : layout.last], TIE * self.scale
        found = sign_changes(lambda spots: going_on(spots) - claim.floor(spots), spots, noise).tolist()
        if claim.has_ceiling:
            found += sign_changes(lambda spots: going_on(spots) - claim.ceiling(spots), spots, noise).tolist()
        # A step changes the sign too, but has its node already.
        cells = spots.searchsorted(found) + layout.first + 1
        steps = [i for i in layout.anchors.tolist() if self._steps(going_on, layout.spots[i])]
        return [Mark(spot) for spot, i in zip(found, cells.tolist(), strict=True) if not {i - 1, i} & set(steps)]

    def _steps(self, curve: Curve, spot: float) -> bool:
        below, above = curve(np.array([spot * (1 - NUDGE), spot * (1 + NUDGE)]))
        return abs(above - below) > TIE * max(self.scale, abs(above))

    def _solve(self, state: State, stage: cone.Stage, layout: Layout) -> tuple[Profile | None, State]:
        claim, watched = self.claim, self.claim.is_watched(stage.begin)
        plain = plain_trace = None
        if claim.knocks_in and watched:
            assert state.plain is not None
            plain_trace, plain = self._march(state.plain, stage, layout, True, None, True)
        layout_alive = self._alive(stage, layout) if watched else layout
        if layout_alive is None:
            profile = None
        else:
            _, profile = self._march(state.value, stage, layout_alive, not claim.knocks_in, plain_trace, False)
        marks = self._aged(state.marks, stage, profile)
        if watched:
            return profile, self._watching(profile or state.value, plain, stage.begin, marks)
        assert profile is not None
        return profile, State(profile, None, marks)

    def _alive(self, stage: cone.Stage, layout: Layout) -> Layout | None:
        """The layout with its solved nodes cut back to the barrier."""
        halfway = layout.spots * math.exp(-stage.velocity * layout.times[-1] / 2) if stage.velocity else layout.spots
        (alive,) = np.nonzero(~self.claim.is_hit(halfway))
        if len(alive) < 3:
            return None
        return layout._replace(first=max(layout.first, int(alive[0]) - 1), last=min(layout.last, int(alive[-1]) + 1))

    def _aged(self, marks: list[Mark], stage: cone.Stage, profile: Profile | None) -> list[Mark]:
        """The marks at the beginning of a stage: old ones rounded off, and corners where the value is held."""
        years = stage.end - stage.begin
        variance, travel = self.market.vol**2 * years + _NO_DIFFUSION, cone.drift(self.market) * years
        sharp = [mark for mark in marks if mark.variance + variance < self.length**2 / 2 and abs(travel) < 20]
        aged = [Mark(spot * math.exp(-travel), old + variance) for spot, old in sharp]
        held = []
        if profile is not None:
            stopped = set(profile.knots[profile.stops != NOBODY].tolist()) if self.claim.kinks else set()
            held = [kink for kink in self.claim.kinks if kink in stopped]
        if self.claim.is_watched(stage.begin) and len(self.claim.levels) > len(self.claim.kinks):
            held.append(self.claim.contract.barrier)
        return aged + [Mark(spot) for spot in held]

    def _march(
        self, start: Curve, stage: cone.Stage, layout: Layout, stoppable: bool, plain: Trace | None, keep: bool
    ) -> tuple[Trace, Profile]:
        claim, market, spots = self.claim, self.market, layout.spots
        cells = np.log(spots[1:] / spots[:-1])
        path = spots * np.exp(-stage.velocity * layout.times)[:, None] if stage.velocity else spots[None]
        floor, ceiling = self._obstacles(path, layout, stoppable)

        def stopping(spots: Floats) -> Floats:
            return claim.clip(start(spots), spots) if stoppable else start(spots)

        values = _sample(stopping, layout, cells)
        given = self._given(stopping, stage, layout, stoppable, plain)
        breaks = layout.corners.copy()
        breaks[[0, 1, 2, layout.first, layout.last, -3, -2, -1]] = True  # with jumps, two nodes lie outside each end
        diffusion, decay = market.vol**2 / 2 + _NO_DIFFUSION, market.rate + market.jump_rate
        equation = Equation(diffusion, cone.drift(market) - stage.velocity, decay, claim.power, self.scale)
        limits = Limits(floor, ceiling, layout.corners, layout.first, layout.last, given)
        jumps = jump_matrices(spots, breaks, market, layout.resolution)
        trace = march(cells, layout.times, values, equation, limits, jumps, keep)
        live = slice(layout.first, layout.last + 1)
        return trace, Profile.of(claim, path[-1], layout.corners, trace, len(layout.times) - 1, live, stage.velocity)

    def _obstacles(self, path: Floats, layout: Layout, stoppable: bool) -> tuple[Floats, Floats]:
        claim = self.claim
        if not (stoppable and claim.american):
            return np.full(path.shape, -np.inf), np.full(path.shape, np.inf)
        floor = claim.floor(path)
        if claim.is_function:  # at a step the holder takes the higher side
            steps = path[:, layout.corners]
            floor[:, layout.corners] = np.maximum(claim.floor(steps * (1 - NUDGE)), claim.floor(steps * (1 + NUDGE)))
        if floor.min() == 0 and claim.linear:
            floor[floor == 0] = -np.inf  # nobody exercises for nothing; left in, this would only catch rounding
        return floor, claim.ceiling(path)

    def _given(self, start: Curve, stage: cone.Stage, layout: Layout, stoppable: bool, plain: Trace | None) -> Floats:
        """Values outside the solved nodes. At a far edge, that of a spot which grows like its forward."""
        claim, market, times = self.claim, self.market, layout.times[:, None]
        columns = np.r_[: layout.first + 1, layout.last : len(layout.spots)]
        nodes, given = layout.spots[columns], np.empty((len(times), len(columns)))
        hit = (
            claim.is_hit(nodes) if claim.is_watched(stage.begin) and not stage.velocity else np.zeros(len(nodes), bool)
        )
        if plain is not None:
            given[:, hit] = plain.values[:, columns[hit]]
        elif claim.knocks_in:
            hit[:] = False
        elif hit.any():
            given[:, hit] = claim.rebate(claim.contract.expiry - stage.end + times)
            on = nodes == claim.contract.barrier  # where the holder may still exercise
            given[:, on] = claim.clip(given[:, on], nodes[on])
        spots = nodes[~hit] * np.exp(-stage.velocity * times)
        forwards = spots * np.exp((market.rate - market.div_yield) * times)
        far = np.exp(-market.rate * times) * start(forwards.ravel()).reshape(spots.shape)
        given[:, ~hit] = claim.clip(far, spots) if stoppable else far
        return given


def _sample(curve: Curve, layout: Layout, cells: Floats) -> Floats:
    """Node values that stand for the curve to high order, although it has corners on the anchors.

    A step takes the mean over the node's share of both cells, and a kink the Euler-Maclaurin term for its change of
    slope. The ends of the solved range take their limit from inside.
    """
    spots, nodes = layout.spots.copy(), layout.anchors
    nodes = nodes[(nodes > layout.first) & (nodes < layout.last)]
    spots[layout.first] *= 1 + NUDGE / 2
    spots[layout.last] *= 1 - NUDGE / 2
    spots[nodes] *= 1 + NUDGE
    found = curve(np.concatenate([spots, layout.spots[nodes] * (1 - NUDGE)]))
    values, below = found[: len(spots)], found[len(spots) :]
    above, down, up = values[nodes], cells[nodes - 1], cells[nodes]
    bend = (values[nodes + 1] - above) * down - (below - values[nodes - 1]) * up
    values[nodes] = (below * down + above * up + bend / 6) / (down + up)
    return values
