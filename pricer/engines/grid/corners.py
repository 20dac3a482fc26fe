"""Following the value's corners from stage to stage, so that each plan puts nodes on them and fine cells around."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.conditions import NO_DIFFUSION, TIE
from pricer.engines.grid.layout import Corner, Layout, Plan, nodes, plan_stage
from pricer.engines.grid.march import Result
from pricer.engines.grid.mesh import NUDGE
from pricer.engines.grid.obstacle import NOBODY
from pricer.engines.grid.profile import Profile
from pricer.engines.grid.search import Function, sign_changes
from pricer.engines.grid.stage import Stage
from pricer.engines.powers import drift
from pricer.numerics.types import Floats

_SCOUTING = 0.6  # the resolution at which crossings are looked for
_LONGEST_TRAVEL = 20.0  # in log-spot; a corner carried further has left every mesh
_THIN = 10.0  # layers in a length
_AROUND_STEP = np.array([-4.0, -1.0, 1.0, 4.0])
_STEP_SHARE = 0.4  # of the change between the outer two of these, that falls between the inner two; on a line, 0.25
_LEAST_STEP = 1e-5  # of the scale


def first_plan(
    claim: Claim, stage: Stage, start: Function, choices: Sequence[Function], corners: list[Corner], scale: float
) -> tuple[Plan, list[Corner]]:
    """A stage's plan and the corners of its `start`, given those after its events. `choices` are as in `State`."""
    period = stage.periods[-1]
    ex_dividend, claim = claim.holding(period.escrow_left), claim.holding(period.escrow)
    corners = _thinned(corner for corner in corners if corner.variance < stage.length**2 / 2)
    if period.watch or period.watched:
        corners = corners if claim.knocks_in else [corner for corner in corners if not claim.is_hit(corner.spot)]
        corners += map(Corner, claim.barriers)
    if period.exercise and not period.american:
        corners += map(Corner, ex_dividend.kinks)
    if period.cash or period.share:
        corners = _before_dividend(corners, period.cash, period.share)
    if stage.velocity and period.american and (period.pays or period.watch):
        corners += map(Corner, claim.kinks)
    plan = plan_stage(claim, stage, corners)
    if crossings := _crossings(choices, plan, corners, scale):
        corners += crossings
        plan = plan_stage(claim, stage, corners)
    return plan.over(_discontinuities(claim, stage, start, plan, scale)), corners


def _crossings(choices: Sequence[Function], plan: Plan, corners: list[Corner], scale: float) -> list[Corner]:
    """The corners that arise where stopping at an event starts to beat going on."""
    if not choices:
        return []
    # Anchors are seen from both sides, so that a step across the obstacle is found on its anchor.
    sides = plan.anchors[1:-1] * np.array([[1 - NUDGE], [1 + NUDGE]])
    spots = np.sort(np.concatenate([nodes(plan, _SCOUTING)[0][1:-1], *sides]))
    found = [spot for gain in choices for spot in sign_changes(gain, spots, TIE * scale).tolist()]
    known = [spot for spot, variance in corners if not variance]
    return [Corner(spot) for spot in found if all(abs(spot / other - 1) > 4 * NUDGE for other in known)]


def _discontinuities(claim: Claim, stage: Stage, start: Function, plan: Plan, scale: float) -> Floats:
    """The anchors at which a stage starts from a step, or from a slope that is as good as one.

    The first time steps overshoot there. That evens out, unless an obstacle clips it or jumps carry it off. Where
    dates within the stage renew the step, a ramp for the first alone would gain nothing.
    """
    anchors, has_jumps = plan.anchors, stage.market.jump_rate > 0
    has_obstacle = stage.american and not claim.knocks_in
    may_step = claim.barriers or claim.has_steps or len(claim.kinks) > 2
    spreads = not stage.velocity or stage.market.vol * math.sqrt(stage.years) > plan.corner_length
    has_dates = any(period.ends_with_watch or period.exercise > period.american for period in stage.periods[:-1])
    if not (may_step and spreads and (has_obstacle or has_jumps)) or has_dates:
        return np.empty(0)
    widths = [NUDGE] if claim.barriers else [NUDGE, plan.corner_length]
    around = np.outer(np.exp(np.outer(_AROUND_STEP, widths)), anchors).ravel()
    far_below, below, above, far_above = start(around).reshape(len(_AROUND_STEP), len(widths), -1)
    least = np.maximum(_STEP_SHARE * np.abs(far_above - far_below), _LEAST_STEP * scale)
    matters = has_jumps or claim.may_be_negative or not claim.barriers or claim.payoff(anchors) > 0
    return anchors[(np.abs(above - below) > least).any(axis=0) & matters]


def better_plan(
    claim: Claim, plan: Plan, corners: list[Corner], stage: Stage, layout: Layout, leg: tuple[Profile, Result] | None
) -> tuple[Plan, list[Corner]]:
    """A better plan for a stage that has been solved once, and the corners at its start."""
    first = stage.periods[0]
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
