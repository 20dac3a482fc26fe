"""From the end of a stage back to its start.

Where nothing can happen within the stage, that is one convolution. Otherwise it is trinomial steps whose variance is a
third of a cell squared, at which the scheme is of fourth order.
"""

import math

import numpy as np

from pricer.engines.lattice import jumps
from pricer.engines.lattice.free_boundary import (
    find_boundaries,
    follow_boundary,
    set_unit,
    settle_boundaries,
    true_value,
)
from pricer.engines.lattice.layer import LEAST_EXCESS, convolve, is_exercised, node_at
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, if_less, load, store
from pricer.numerics.types import Floats

LEAST_DEVIATION = 1.1  # cells, for a convolution: exp(-2π²·1.1²) is 4e-11
_SMOOTHING_STEPS = 3  # until which the corrections of a date must not be taken for a reason to exercise
_LONGEST_RUN = 16  # of steps between two searches for a new free boundary, and two integrals over jumps
_ZERO_RATE = 1e-12

Weights = tuple[float, float, float]


@bare_kernel
def drift_of(stage: np.record, terms: np.record) -> float:
    """Of ln S between jumps, for a year."""
    drift = stage.rate - stage.div_yield - stage.variance / 2
    return drift - terms.jump_rate * math.expm1(terms.jump_mean + terms.jump_vol**2 / 2) if terms.jump_rate else drift


@bare_kernel
def may_exercise(stage: np.record, terms: np.record) -> bool:
    """Whether exercise can pay within the stage, and not only at its end. A Greek's bump must not change the scheme."""
    rate, div_yield = stage.rate - terms.rate_bump, stage.div_yield - terms.div_yield_bump
    earned, forgone = (div_yield, rate) if terms.sign > 0 else (rate, div_yield)
    knocks_out = stage.watched and not terms.knocks_in
    return stage.american and (earned > _ZERO_RATE or forgone < -_ZERO_RATE or knocks_out)


@bare_kernel
def quiet_years(layer: np.record, stage: np.record, terms: np.record, cash: float) -> float:
    """How long before its end the stage is free of hits, jumps and exercise. A put gains `cash` at the end."""
    years = stage.end - stage.start
    if terms.jump_rate or layer.lower > 0 or layer.upper < math.inf:
        return 0.0
    if may_exercise(stage, terms):
        # A put is held for a dividend until the interest on the strike outweighs it.
        interest = max(stage.rate, 0.0) + max(-stage.div_yield, 0.0)
        years = min(math.log1p(cash / terms.strike) / interest, years) if cash > 0 else 0.0
    return years if stage.variance * years > (LEAST_DEVIATION * layer.spacing) ** 2 else 0.0


@bare_kernel
def leap(layer: np.record, stage: np.record, terms: np.record, years: float, spare: Floats) -> None:
    """Back over the last `years` of a stage, in one convolution."""
    mean, deviation = drift_of(stage, terms) * years, math.sqrt(stage.variance * years)
    discount = math.exp(-stage.rate * years)
    convolve(layer.values, layer.nodes, layer.spacing, mean, deviation, discount, spare)
    layer.strike = terms.strike - stage.escrow * discount


@bare_kernel
def march(
    held: np.record,
    waiting: np.record,
    stage: np.record,
    terms: np.record,
    steps: int,
    is_smooth: bool,
    work: np.record,
) -> None:
    """Step the claim that can be exercised, and beside it a knock-in that waits to become it."""
    spacing, sign, dt = held.spacing, terms.sign, (stage.end - stage.start) / steps
    drift, variance = drift_of(stage, terms) * dt, stage.variance * dt
    discount, survival = math.exp(-stage.rate * dt), math.exp(-(stage.rate + terms.jump_rate) * dt)
    # Weights that are exact for 1, S and 1/S.
    growth, shrinkage = math.expm1(variance / 2 + drift), math.expm1(variance / 2 - drift)
    moves = survival * (growth + shrinkage) / (4 * math.sinh(spacing / 2) ** 2)
    bias = survival * (growth - shrinkage) / (2 * math.sinh(spacing))
    weights = (moves - bias) / 2, survival - moves, (moves + bias) / 2
    spot_loss = 1 - survival * (1 + growth)

    exercises, has_jumps, knocks_in = may_exercise(stage, terms), terms.jump_rate > 0, terms.knocks_in
    at_lower, at_upper = node_at(held, terms.lower), node_at(held, terms.upper)
    first, last, escrow, step = held.first, held.last, stage.escrow, 0
    start, stop = first, last
    while step < steps:
        run = min(max(step // 3, 1), _LONGEST_RUN, steps - step)
        floored = exercises and (is_smooth or step >= _SMOOTHING_STEPS)
        if has_jumps:
            jumps.forecast(work, held, terms, step, run, dt, drift, variance, survival)
        for since in range(run):
            step, escrow = step + 1, escrow * discount
            held.strike = terms.strike - escrow
            rebate = terms.rebate + terms.rebate_slope * (terms.expiry - stage.end + step * dt)
            low = _edge(held, first, held.lower > 0, rebate, discount, exercises)
            high = _edge(held, last, held.upper < math.inf, rebate, discount, exercises)
            _step(held, start, stop, weights, -sign * held.strike if floored else -math.inf, work, has_jumps, since)
            held.values[first], held.values[last] = low, high
            if floored and since == 0:
                find_boundaries(held, start, stop)
                later_strike = terms.strike - escrow / discount
                for boundary in (held.boundaries[0], held.boundaries[1]):
                    if boundary.known:
                        # What a step of waiting loses on the boundary, against exercise.
                        node, offset = boundary.node, boundary.position - boundary.node
                        spot = held.spots[node] * (1 + offset * spacing)
                        loss = sign * (spot * spot_loss - held.strike + later_strike * survival)
                        if has_jumps:
                            loss -= jumps.inflow_near(work, node, offset, run / 2)
                        set_unit(held, boundary, loss / moves)
            for side in range(2):
                if held.boundaries[side].known:
                    follow_boundary(held, held.boundaries[side], 1 - 2 * side)
            if knocks_in:
                low = true_value(held, at_lower) if waiting.lower > 0 else waiting.values[waiting.first] * discount
                high = (
                    true_value(held, at_upper) if waiting.upper < math.inf else waiting.values[waiting.last] * discount
                )
                _step(waiting, waiting.first, waiting.last, weights, -math.inf, work, has_jumps, since)
                waiting.values[waiting.first], waiting.values[waiting.last] = low, high
        if floored and not escrow:
            start, stop = _in_play(held, start, stop, has_jumps)
    settle_boundaries(held)


@inline
def _edge(layer: np.record, node: int, is_barrier: bool, rebate: float, discount: float, exercises: bool) -> float:
    """An edge that is no barrier is too far off to need more than discounting."""
    hold = rebate if is_barrier else layer.values[node] * discount
    return max(hold, layer.sign * (layer.spots[node] - layer.strike)) if exercises else hold


@inline
def _step(
    layer: np.record,
    start: int,
    stop: int,
    weights: Weights,
    least: float,
    work: np.record,
    has_jumps: bool,
    since: int,
) -> None:
    """In place: each vector is stored only once the next has read it. Exercise pays sign·S + `least`."""
    values, spots, sign = layer.values, layer.spots, layer.sign
    down, stay, up = weights
    node, pending = start, load(values, start - WIDTH)
    while node < stop:
        hold = down * load(values, node - 1) + stay * load(values, node) + up * load(values, node + 1)
        if has_jumps:
            hold += load(work.inflow, node) + since * load(work.inflow_slope, node)
        payoff = sign * load(spots, node) + least
        store(values, node - WIDTH, pending)
        node, pending = node + WIDTH, if_less(payoff, hold, hold, payoff)
    store(values, node - WIDTH, pending)


@bare_kernel
def _in_play(layer: np.record, start: int, stop: int, has_jumps: bool) -> tuple[int, int]:
    """The nodes that the next run can change. Without jumps, nothing travels faster than a cell a step."""
    if layer.lower == 0:
        while start < stop and _is_idle(layer, start, layer.sign < 0, has_jumps):
            start += 1
        start = max((start - _LONGEST_RUN) // WIDTH * WIDTH, layer.first)
    if layer.upper == math.inf:
        while start < stop and _is_idle(layer, stop, layer.sign > 0, has_jumps):
            stop -= 1
        stop = min(stop + _LONGEST_RUN + 1, layer.last)
    return start, stop


@inline
def _is_idle(layer: np.record, node: int, in_the_money: bool, has_jumps: bool) -> bool:
    if in_the_money:
        return is_exercised(layer, node)
    return not has_jumps and abs(layer.values[node]) < LEAST_EXCESS * layer.strike
