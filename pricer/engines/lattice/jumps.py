"""What Merton's jumps add to each step.

The integral over a jump is smooth in the spot and in time. So it is taken on fewer nodes, only now and then, and is
carried forward by a parabola through the last three (Adams-Bashforth).
"""

import math

import numpy as np
from numba import int64

from pricer.engines.lattice.layer import coarsen, convolve, copy_flat, refine, taps_of
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, load, store
from pricer.numerics.special import NORMAL_DENSITY_AT_0

_CELLS_IN_A_JUMP = 4.0  # to its deviation, at least, on the fewer nodes: eight-point rules then err by under 1e-8


@bare_kernel
def forecast(
    work: np.record,
    layer: np.record,
    terms: np.record,
    step: int,
    steps: int,
    dt: float,
    drift: float,
    variance: float,
    survival: float,
) -> None:
    """Set `inflow` + k·`inflow_slope` for the k-th of the next `steps`. The last three arguments are one step's."""
    # A jump falls in the middle of a step on average, so half a step of diffusion follows it.
    mean, deviation = terms.jump_mean + drift / 2, math.sqrt(terms.jump_vol**2 + variance / 2)
    halvings = max(int(math.log2(deviation / (_CELLS_IN_A_JUMP * layer.spacing))), 0)
    spacing, stride = layer.spacing * 2**halvings, 2**halvings
    size = stride * math.ceil((layer.nodes + WIDTH) / stride) + 1
    integral = work.inflow
    copy_flat(layer.values, layer.first, layer.last, int64(0), integral, size)
    for _ in range(halvings):
        size = coarsen(integral, size, work.spare)
    weight = terms.jump_rate * dt * math.sqrt(survival)
    convolve(integral, size, spacing, mean, deviation, weight, work.spare)
    for _ in range(halvings):
        size = refine(integral, size, work.spare)

    # Newton's divided differences, by steps.
    last, before = step - work.integral_steps[0], step - work.integral_steps[1]
    work.integral_steps[0], work.integral_steps[1] = step, work.integral_steps[0]
    for node in range(0, layer.nodes + WIDTH, WIDTH):
        latest = load(integral, node)
        first = (latest - load(work.integral, node)) * (1 / last) if step > 0 else 0.0 * latest
        second = (first - load(work.integral_slope, node)) * (1 / before) if step > 1 else 0.0 * latest
        store(work.integral, node, latest)
        store(work.integral_slope, node, first)
        # The line nearest to the parabola over the steps to come, taken at the middle of each.
        slope = first + second * (last + steps)
        store(work.inflow, node, latest - second * (steps * steps / 6) + 0.5 * slope)
        store(work.inflow_slope, node, slope)


@inline
def inflow_near(work: np.record, node: int, offset: float, since: float) -> float:
    """At `offset` cells from a node."""
    across = (work.inflow[node + 1] - work.inflow[node - 1]) / 2
    return work.inflow[node] + since * work.inflow_slope[node] + offset * across


@bare_kernel
def reach_of(terms: np.record, years: float, variance: float, deviations: float, direction: float) -> float:
    """A move of ln S, up or down, as unlikely as so many deviations of a normal one (Chernoff's bound)."""
    # A call's value grows with the spot, which tilts the jumps upwards.
    tilt = 1.0 if terms.sign > 0 and direction > 0 else 0.0
    best, power = math.inf, deviations / math.sqrt(variance)
    for _ in range(24):
        moment = _moment(terms, direction * power + tilt) - _moment(terms, tilt)
        best = min(best, (deviations**2 / 2 + variance * power**2 / 2 + terms.jump_rate * years * moment) / power)
        power *= 0.75
    return max(best, deviations * math.sqrt(variance))


@bare_kernel
def _moment(terms: np.record, power: float) -> float:
    return math.exp(power * terms.jump_mean + (power * terms.jump_vol) ** 2 / 2)


@bare_kernel
def inflow_today(layer: np.record, terms: np.record, position: float) -> float:
    """The jump rate times the expected value after a jump from one position."""
    mean = position * layer.spacing + terms.jump_mean
    lowest, taps = taps_of(mean, terms.jump_vol, layer.spacing)
    expected = 0.0
    for node in range(lowest, lowest + taps):
        value = layer.values[min(max(node, layer.first), layer.last)]
        expected += value * math.exp(-0.5 * ((node * layer.spacing - mean) / terms.jump_vol) ** 2)
    return terms.jump_rate * expected * NORMAL_DENSITY_AT_0 * layer.spacing / terms.jump_vol
