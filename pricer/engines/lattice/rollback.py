"""One solve: the way back from expiry through every date and stage."""

import math

import numpy as np

from pricer.engines.lattice.events import EVENT, cross_date, reflect
from pricer.engines.lattice.free_boundary import gain_beside_barrier
from pricer.engines.lattice.layer import LAYER, MAX_NODES, ROOM, coarsen, fill, lay_nodes, node_at, taps_of
from pricer.engines.lattice.march import LEAST_DEVIATION, drift_of, leap, march, quiet_years
from pricer.engines.lattice.mesh import KINK_SHARE, fit_barriers, lay_mesh, narrowest_feature
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH

TERMS = np.dtype(
    [
        *((name, "f8") for name in ("spot", "sign", "strike", "expiry", "lower", "upper", "rebate", "rebate_slope")),
        *((name, "f8") for name in ("jump_rate", "jump_mean", "jump_vol", "rate_bump", "div_yield_bump")),
        ("tolerance", "f8"),  # a share of the strike, or of the price if that is larger
        ("case", "i8"),  # the same for rows that differ in spot alone
        ("knocks_in", "?"),
    ],
    align=True,
)

HELD, WAITING = range(2)  # the claim that can be exercised, and a knock-in that waits to become it
WORKSPACE = np.dtype(
    [
        ("layers", LAYER, 4),  # for each claim, before and after a date
        ("spare", "f8", 6 * ROOM),
        *((name, "f8", 2 * ROOM) for name in ("inflow", "inflow_slope", "integral", "integral_slope")),
        ("integral_steps", "i8", 2),
        ("event", EVENT),
        ("unseen_gain", "f8"),  # the most that the last solve lost to a boundary inside a barrier's cell
    ],
    align=True,
)

_LOWEST_FEATURE = 0.05  # of the strike; the value bends little at lower spots
_LEAST_ESCROW = 1e-12  # of the strike; a smaller change is rounding, and no dividend
_HIGHEST_LOG_SPOT = 300.0  # clear of overflow
_MOST_WORK = 1.2e9  # nodes times steps in a solve, which take about a third of a second
_STEP_OVERHEAD = 100  # nodes
_JUMP_COST = 4.0  # of a step with jumps, against one without


@bare_kernel
def roll_back(work: np.record, stages: np.ndarray, terms: np.record, reaches: np.ndarray, cells: float) -> int:
    """The index of the layer with today's values, or -1 if they would take too many nodes or steps."""
    layers, event, last = work.layers, work.event, len(stages) - 1
    now, later, claims = 0, 2, 2 if terms.knocks_in else 1
    layers[later + HELD].strike = layers[later + WAITING].strike = terms.strike
    since_kink = effort = work.unseen_gain = 0.0  # the first is a variance, counted backwards
    for index in range(last, -1, -1):
        stage, reach, after = stages[index], reaches[index], stages[min(index + 1, last)]
        cash = stage.cash + layers[later].strike - (terms.strike - stage.escrow)
        pays = cash > _LEAST_ESCROW * terms.strike or stage.share > 0
        event.is_expiry, event.american_after = index == last, index < last and after.american
        event.tempts_call = pays and terms.sign > 0
        is_date = (stage.watch and not (stage.watched and after.watched)) or (stage.exercise and not after.american)
        is_smooth = not (event.is_expiry or pays or is_date)

        # Measured in ln S, a dividend narrows what it shifts, and the more the nearer that is to zero.
        sharpest = math.sqrt(since_kink) / (1 + stage.cash / (_LOWEST_FEATURE * terms.strike))
        variance = stage.variance * (stage.end - stage.start)
        since_kink = variance + since_kink * is_smooth
        spacing = narrowest_feature(stage, terms, reach.variance, reaches[last].variance, since_kink) / cells
        if is_date and not (event.is_expiry or pays) and 0.55 * spacing < layers[later].spacing < 1.001 * spacing:
            spacing = layers[later].spacing  # which saves interpolating, also from a weekend to a weekday
        spacing = fit_barriers(stage, terms, reach, spacing, cells)
        if not _is_feasible(terms, reach, variance, spacing):
            return -1
        # To sample a smooth function takes fewer cells than to find a kink in it.
        finest = sharpest / (LEAST_DEVIATION if is_smooth else KINK_SHARE * cells / 2)
        halvings = 0 if event.is_expiry else int(max(np.ceil(math.log2(spacing / finest)), 0.0))

        for claim in range(claims):
            layer = layers[now + claim]
            event.waits, event.has_barrier = claim == WAITING, claim == claims - 1
            if not lay_mesh(layer, terms, stage.watched and event.has_barrier, reach, spacing, halvings):
                return -1
            _cross(work, now, later, claim, stage, terms, halvings)

        layer = layers[now + claims - 1]
        gains_cash = terms.sign < 0 and not stage.watch and math.exp(reach.low) * (1 - stage.share) > stage.cash
        quiet, years = quiet_years(layer, stage, terms, cash * gains_cash), stage.end - stage.start
        steps = math.ceil(3 * stage.variance * (years - quiet) / spacing**2)
        taps = taps_of(0.0, math.sqrt(stage.variance * quiet), spacing)[1]
        effort += (steps + taps) * (layers[now].nodes + _STEP_OVERHEAD) * (_JUMP_COST if terms.jump_rate else 1.0)
        if effort > _MOST_WORK:
            return -1
        if quiet:
            for claim in range(claims):
                leap(layers[now + claim], stage, terms, quiet, work.spare)
            stage.end, stage.escrow = stage.start + (years - quiet), terms.strike - layer.strike
        if steps:
            march(layers[now + HELD], layers[now + WAITING], stage, terms, steps, is_smooth or quiet > 0, work)
            if stage.american and not terms.knocks_in:
                rebate = terms.rebate + terms.rebate_slope * (terms.expiry - stage.start)
                work.unseen_gain = max(work.unseen_gain, gain_beside_barrier(layer, rebate))
        now, later = later, now
    return later + claims - 1


@bare_kernel
def _is_feasible(terms: np.record, reach: np.record, variance: float, spacing: float) -> bool:
    """Whether a mesh and the convolutions on it fit the workspace. Nothing later checks an index."""
    deviation = math.sqrt(variance)
    if terms.jump_rate:
        if terms.jump_vol < LEAST_DEVIATION * spacing:
            return False
        deviation += terms.jump_vol
    width = max(reach.high - reach.low, deviation * (2 * WIDTH + deviation))
    return reach.high < _HIGHEST_LOG_SPOT and width < MAX_NODES * spacing


@bare_kernel
def _cross(
    work: np.record, now: int, later: int, claim: int, stage: np.record, terms: np.record, halvings: int
) -> None:
    """Fill a claim's layer for the end of a stage, and thin its nodes out to those that the stage needs."""
    layers, event = work.layers, work.event
    layer = layers[now + claim]
    layer.sign, layer.strike = terms.sign, terms.strike - stage.escrow
    event.rebate = terms.rebate + terms.rebate_slope * (terms.expiry - stage.end)
    event.at_lower = _on_barrier(layers[now + HELD], layer.lower, stage, event)
    event.at_upper = _on_barrier(layers[now + HELD], layer.upper, stage, event)
    cross_date(layer, layers[later + claim], layers[later + HELD], stage, terms, event, work.spare)
    size = layer.nodes
    for _ in range(halvings):
        size = coarsen(layer.values, size, work.spare)
    if halvings:
        lay_nodes(layer, layer.origin, layer.spacing * 2.0**halvings, size)
    fill(layer.values, size, size + 2 * WIDTH, layer.values[size - 1])
    reflect(layer, event, 2 * drift_of(stage, terms) / stage.variance)


@bare_kernel
def _on_barrier(held: np.record, level: float, stage: np.record, event: np.record) -> float:
    """A knock-in is worth the plain option there. A knock-out's holder may exercise up to the hit."""
    if level == 0 or level == math.inf:
        return 0.0
    if event.waits:
        return held.values[node_at(held, level)]
    return max(event.rebate, held.sign * (level - held.strike)) if stage.american else event.rebate
