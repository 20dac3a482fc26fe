"""One solve: a mesh for each stage, and the way back from expiry through every date and stage."""

import math

import numpy as np
from numba import int64

from pricer.engines.lattice import jumps
from pricer.engines.lattice.dates import DATE, cross_date, reflect
from pricer.engines.lattice.layer import LAYER, MARGIN, MAX_NODES, ROOM, coarsen, fill, lay_nodes, position_of
from pricer.engines.lattice.march import LEAST_DEVIATION, drift_of, leap, march, may_exercise, quiet_years
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH
from pricer.numerics.types import Floats

TERMS = np.dtype(
    [
        *((name, "f8") for name in ("spot", "sign", "strike", "expiry", "lower", "upper", "rebate", "rebate_slope")),
        *((name, "f8") for name in ("jump_rate", "jump_mean", "jump_vol", "rate_bump", "div_yield_bump")),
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
        ("date", DATE),
    ],
    align=True,
)

_NEGLIGIBLE_SPOT = 1e-8  # of the strike: no value differs by more than this from that at zero
_LOWEST_FEATURE = 0.05  # of the strike; the value bends little at lower spots
_GRADING = (1 / 40, 1 / 300)  # of the variance so far; about where the error for a given time is least
_MOST_WORK = 1e9  # nodes times steps in a solve, which take about a fifth of a second
_KINK_SHARE = 1 / 3  # of the cells in a deviation of the whole life, which the deviation since a kink must have


@bare_kernel
def grade(stages: np.ndarray, terms: np.record, graded: np.ndarray) -> int:
    """Copy the stages with some cut in parts, and return their new number.

    Most of the error arises where a free boundary sets out from a kink. So the time just before such a date becomes
    short stages of its own, which get finer meshes.
    """
    count, so_far = 0, 0.0
    in_the_money = terms.upper < math.inf if terms.sign > 0 else terms.lower > 0
    for index, stage in enumerate(stages):
        so_far += stage.variance * (stage.end - stage.start)
        is_expiry = index == len(stages) - 1
        has_kink = (terms.sign > 0 and stage.cash + stage.share > 0) or (
            stage.watch and not stage.watched and in_the_money
        )
        cuts = 2 if is_expiry and not terms.jump_rate else int(is_expiry or has_kink)
        start = stage.start
        for cut in range(cuts if may_exercise(stage, terms) else 0):
            years = _GRADING[cut] * so_far / stage.variance
            if years > (stage.end - start) / 3:  # so short a stage is fine enough
                continue
            graded[count] = stage
            part = graded[count]
            part.start, part.end, part.cash, part.share, part.watch = start, stage.end - years, 0.0, 0.0, stage.watched
            part.escrow = stage.escrow * math.exp(-stage.rate * years)
            start, count = part.end, count + 1
        graded[count] = stage
        graded[count].start = start
        count += 1
    return count


@bare_kernel
def bound_spots(stages: np.ndarray, terms: np.record, low: float, high: float, cells: float, bounds: Floats) -> None:
    """For each stage, how far ln S can get from between `low` and `high`, and the variance up to its end."""
    # The reach grows with the cells, so that the difference of two solves shows its error too.
    deviations = 3.9 + 0.25 * math.log2(cells)
    variance = below = above = 0.0
    least = min(math.log(_NEGLIGIBLE_SPOT * terms.strike), low)
    for index, stage in enumerate(stages):
        years = stage.end - stage.start
        variance += stage.variance * years
        down = up = deviations * math.sqrt(variance)
        if terms.jump_rate:
            down = jumps.reach_of(terms, stage.end, variance, deviations, -1.0)
            up = jumps.reach_of(terms, stage.end, variance, deviations, 1.0)
        drift = drift_of(stage, terms) * years
        low = max(low + min(drift, 0.0) - (down - below), least)
        # A call's value grows with the spot, which adds the variance to the drift that counts.
        high += max(drift + (stage.variance * years if terms.sign > 0 else 0.0), 0.0) + up - above
        bounds[index, 0], bounds[index, 1], bounds[index, 2], below, above = low, high, variance, down, up
        if stage.cash or stage.share:
            low = math.log(max(math.exp(low) * (1 - stage.share) - stage.cash, math.exp(least)))


@bare_kernel
def roll_back(work: np.record, stages: np.ndarray, terms: np.record, bounds: Floats, cells: float) -> int:
    """The index of the layer with today's values, or -1 if they would take too many nodes or steps."""
    layers, date, count = work.layers, work.date, len(stages)
    now, later, claims = 0, 2, 2 if terms.knocks_in else 1
    layers[later + HELD].strike = layers[later + WAITING].strike = terms.strike
    smoothed = effort = 0.0  # the first: the variance since the last kink or step, going backwards
    for index in range(count - 1, -1, -1):
        stage, low, high = stages[index], bounds[index, 0], bounds[index, 1]
        strike = terms.strike - stage.escrow
        pays = stage.cash > 0 or stage.share > 0 or layers[later].strike - strike > 1e-12 * terms.strike
        date.is_expiry, date.tempts_call = index == count - 1, pays and terms.sign > 0
        date.american_after = not date.is_expiry and stages[index + 1].american
        date.rebate = terms.rebate + terms.rebate_slope * (terms.expiry - stage.end)
        watched_after = not date.is_expiry and stages[index + 1].watched
        is_date = (stage.watch and not (stage.watched and watched_after)) or (
            stage.exercise and not date.american_after
        )
        is_smooth = not (date.is_expiry or pays or is_date)

        # Measured in ln S, a dividend narrows what it shifts, and the more the nearer that is to zero.
        lowest = _LOWEST_FEATURE * terms.strike
        sharpest = math.inf if date.is_expiry else math.sqrt(smoothed) * lowest / (lowest + stage.cash)
        smoothed = stage.variance * (stage.end - stage.start) + (smoothed if is_smooth else 0.0)
        spacing = _widest_cell(stage, terms, bounds[index, 2], bounds[count - 1, 2], smoothed, cells)
        if is_date and not (date.is_expiry or pays) and 0.55 * spacing < layers[later].spacing < 1.001 * spacing:
            spacing = layers[later].spacing  # which saves interpolating
        spacing, anchor = _fit_barriers(stage, terms, low, high, spacing, cells)
        if not (high - low) / spacing < MAX_NODES:
            return -1
        # Sampling a smooth function needs fewer cells than finding a kink in it.
        finest = sharpest / (LEAST_DEVIATION if is_smooth else _KINK_SHARE * cells / 2)
        halvings = int(max(np.ceil(math.log2(spacing / finest)), 0.0))

        for claim in range(claims):
            layer = layers[now + claim]
            layer.sign, layer.strike = terms.sign, strike
            date.waits, date.has_barrier = claim == WAITING, claim == claims - 1
            if not _lay_mesh(layer, terms, stage.watched and date.has_barrier, low, high, spacing, anchor, halvings):
                return -1
            date.at_lower = _on_barrier(layers[now + HELD], layer.lower, stage, date)
            date.at_upper = _on_barrier(layers[now + HELD], layer.upper, stage, date)
            cross_date(layer, layers[later + claim], layers[later + HELD], stage, terms, date, work.spare)
            size = layer.size
            for _ in range(halvings):
                size = coarsen(layer.values, size, work.spare)
            if halvings:
                lay_nodes(layer, layer.origin, spacing, size)
            fill(layer.values, size, size + 2 * WIDTH, layer.values[size - 1])
            reflect(layer, date, 2 * drift_of(stage, terms) / stage.variance)

        gains_cash = terms.sign < 0 and not stage.watch and math.exp(low) * (1 - stage.share) > stage.cash
        layer, cash = layers[now + claims - 1], stage.cash + layers[later].strike - strike
        quiet = quiet_years(layer, stage, terms, cash * gains_cash)
        if quiet:
            for claim in range(claims):
                leap(layers[now + claim], stage, terms, quiet, work.spare)
            stage.end, stage.escrow = stage.end - quiet, terms.strike - layer.strike
        steps = math.ceil(3 * stage.variance * (stage.end - stage.start) / spacing**2 - 1e-6)
        effort += steps * (layers[now].size + 100.0)
        if effort > _MOST_WORK or (terms.jump_rate and terms.jump_vol < LEAST_DEVIATION * spacing):
            return -1
        if steps > 0:
            march(layers[now + HELD], layers[now + WAITING], stage, terms, steps, is_smooth or quiet > 0, work)
        now, later = later, now
    return later + claims - 1


@bare_kernel
def _widest_cell(
    stage: np.record, terms: np.record, so_far: float, in_all: float, smoothed: float, cells: float
) -> float:
    """The narrowest feature of the value, over the cells that it must have. The three numbers are variances."""
    # An early stage is seen from near by, but holds less of the value.
    width = min(math.sqrt(math.sqrt(so_far * in_all)), math.sqrt(smoothed) / _KINK_SHARE, 1.0)
    # Against a drift, a barrier or a free boundary is felt only within a layer.
    width = min(width, 2 * stage.variance / abs(drift_of(stage, terms)))
    if terms.jump_rate:
        width = min(width, math.sqrt(stage.variance / terms.jump_rate), 4 * terms.jump_vol)
    return width / cells


@bare_kernel
def _fit_barriers(
    stage: np.record, terms: np.record, low: float, high: float, spacing: float, cells: float
) -> tuple[float, float]:
    """A spacing and the ln S of one node, such that the barriers within reach are nodes; or else the strike."""
    lower, upper = math.log(terms.lower), math.log(terms.upper)
    if stage.watched and low < lower and upper < high:
        spacing = (upper - lower) / np.ceil(max((upper - lower) / spacing - 1e-6, cells + MARGIN))
    return spacing, lower if low < lower else upper if upper < high else math.log(terms.strike)


@bare_kernel
def _lay_mesh(
    layer: np.record,
    terms: np.record,
    watched: bool,
    low: float,
    high: float,
    spacing: float,
    anchor: float,
    halvings: int,
) -> bool:
    """Lay nodes 2^halvings times as dense as `spacing`, unless there are too many."""
    lower, upper = math.log(terms.lower), math.log(terms.upper)
    layer.lower = terms.lower if watched and low < lower else 0.0
    layer.upper = terms.upper if watched and upper < high else math.inf
    first = round((lower - anchor) / spacing) if layer.lower > 0 else math.floor((low - anchor) / spacing)
    last = round((upper - anchor) / spacing) if layer.upper < math.inf else math.ceil((high - anchor) / spacing)
    # A barrier may cut off nearly all that the spot can reach.
    if layer.lower == 0:
        first = min(first, last - 2 * WIDTH)
    elif layer.upper == math.inf:
        last = max(last, first + 2 * WIDTH)
    size = (last - first + 2 * MARGIN) * 2.0**halvings + 1
    if size > MAX_NODES:
        return False
    layer.first, layer.last = MARGIN, MARGIN + last - first
    layer.boundaries[0].known = layer.boundaries[1].known = False
    lay_nodes(layer, anchor + (first - MARGIN) * spacing, spacing / 2.0**halvings, int64(size))
    return True


@bare_kernel
def _on_barrier(held: np.record, level: float, stage: np.record, date: np.record) -> float:
    """A knock-in is worth the plain option there. A knock-out's holder may exercise up to the hit."""
    if level == 0 or level == math.inf:
        return 0.0
    if date.waits:
        return held.values[round(position_of(held, level))]
    return max(date.rebate, held.sign * (level - held.strike)) if stage.american else date.rebate
