"""Where the nodes of each stage lie. It all follows from one number: the cells to a deviation of ln S."""

import math

import numpy as np
from numba import int64

from pricer.engines.lattice import jumps
from pricer.engines.lattice.layer import MARGIN, MAX_NODES, lay_nodes
from pricer.engines.lattice.march import drift_of, may_exercise
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH

REACH = np.dtype([("low", "f8"), ("high", "f8"), ("variance", "f8")])
"""How far ln S can get within a stage, and its variance from today to the stage's end."""

KINK_SHARE = 1 / 3  # of the cells to a deviation of the whole life, which the deviation since a kink must have
NEGLIGIBLE_SPOT = 1e-8  # of the strike: no value differs by more than this from that at zero
_GRADING = (1 / 40, 1 / 300)  # of the variance so far; about where the error for a given time is least
_BAND_DEVIATIONS, _BAND_SHARE, _WIDEST_BAND = 4.8, 0.2, 2.0  # with jumps: a usual reach, a band's share of it, ln S
_MANY_STAGES = 300  # which make a solve so costly that it should serve four times the spots
_FIRST_STAGE_DEVIATIONS = 300.0  # in a band at most, or a very short first stage would need too many nodes


@bare_kernel
def grade(stages: np.ndarray, terms: np.record, graded: np.ndarray) -> int:
    """Copy the stages with some cut in parts, and return their new number.

    Most of the error arises where a free boundary sets out from a kink. So the time just before such a date becomes
    short stages of its own, which get finer meshes.
    """
    count, so_far = 0, 0.0
    barrier_in_the_money = terms.upper < math.inf if terms.sign > 0 else terms.lower > 0
    for index, stage in enumerate(stages):
        so_far += stage.variance * (stage.end - stage.start)
        is_expiry, pays = index == len(stages) - 1, stage.cash + stage.share > 0
        watch_changes = not (is_expiry or stage.watched == stages[index + 1].watched)
        cuts = 0
        if is_expiry:
            cuts = 1 if terms.jump_rate else 2
        elif stage.watch and barrier_in_the_money and (pays or watch_changes or not stage.watched):
            # Between a barrier and the step that a dividend leaves, exercise pays so briefly that it could be missed.
            cuts = 2 if pays else 1
        elif pays and terms.sign > 0:
            cuts = 1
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
def band_width(stages: np.ndarray, terms: np.record) -> float:
    """In ln S, of the spots that share a solve. It is a small part of what the mesh must cover for one spot."""
    variance = 0.0
    for stage in stages:
        variance += stage.variance * (stage.end - stage.start)
    width = (0.5 if len(stages) < _MANY_STAGES else 2.0) * min(math.sqrt(variance), 1.0)
    if terms.jump_rate:
        # Jumps reach far beyond the diffusion that sets the spacing, so a solve is costly and should serve many.
        down = jumps.reach_of(terms, terms.expiry, variance, _BAND_DEVIATIONS, -1.0)
        up = jumps.reach_of(terms, terms.expiry, variance, _BAND_DEVIATIONS, 1.0)
        width = min(_BAND_SHARE * (down + up), _WIDEST_BAND)
    return min(width, _FIRST_STAGE_DEVIATIONS * math.sqrt(stages[0].variance * stages[0].end))


@bare_kernel
def find_reaches(
    stages: np.ndarray, terms: np.record, low: float, high: float, cells: float, reaches: np.ndarray
) -> None:
    """From a ln S between `low` and `high` today."""
    # It grows with the cells, so that the difference of two solves shows its error too: 4.8 leaves a chance of 1e-6.
    deviations = 3.9 + 0.25 * math.log2(cells)
    at_stake = terms.rebate + max(terms.rebate_slope * terms.expiry, 0.0) + (math.exp(high) if terms.sign > 0 else 0.0)
    deviations = math.sqrt(deviations**2 + 2 * math.log(max(at_stake / terms.strike, 1.0)))
    least = NEGLIGIBLE_SPOT * min(terms.strike, math.exp(low))
    variance = below = above = 0.0
    for index, stage in enumerate(stages):
        years = stage.end - stage.start
        variance += stage.variance * years
        down = up = deviations * math.sqrt(variance)
        if terms.jump_rate:
            down = jumps.reach_of(terms, stage.end, variance, deviations, -1.0)
            up = jumps.reach_of(terms, stage.end, variance, deviations, 1.0)
        drift = drift_of(stage, terms) * years
        low = max(low + min(drift, 0.0) - (down - below), math.log(least))
        # A call's value grows with the spot, which adds the variance to the drift that counts.
        high += max(drift + (stage.variance * years if terms.sign > 0 else 0.0), 0.0) + up - above
        reach = reaches[index]
        reach.low, reach.high, reach.variance, below, above = low, high, variance, down, up
        if stage.cash or stage.share:
            low = math.log(max(math.exp(low) * (1 - stage.share) - stage.cash, least))
            high = math.log(max(math.exp(high) * (1 - stage.share) - stage.cash, least))


@bare_kernel
def narrowest_feature(stage: np.record, terms: np.record, so_far: float, in_all: float, since_kink: float) -> float:
    """The width in ln S that gets the given number of cells. The three numbers are variances."""
    # An early stage is seen from near by, but holds less of the value. And S itself bends over a width of 1.
    width = min(math.sqrt(math.sqrt(so_far * in_all)), math.sqrt(since_kink) / KINK_SHARE, 1.0)
    # A barrier or a free boundary is felt only until drift, discounting or a jump has taken over.
    fastest = max(abs(stage.rate), abs(stage.div_yield), terms.jump_rate)
    width = min(width, 2 * stage.variance / abs(drift_of(stage, terms)), math.sqrt(stage.variance / fastest))
    return min(width, 4 * terms.jump_vol) if terms.jump_rate else width


@bare_kernel
def fit_barriers(stage: np.record, terms: np.record, reach: np.record, spacing: float, cells: float) -> float:
    """The widest spacing that puts nodes on both barriers."""
    lower, upper = math.log(terms.lower), math.log(terms.upper)
    if stage.watched and reach.low < lower and upper < reach.high:
        return (upper - lower) / np.ceil(max((upper - lower) / spacing - 1e-6, cells + MARGIN))
    return spacing


@bare_kernel
def lay_mesh(
    layer: np.record, terms: np.record, watched: bool, reach: np.record, spacing: float, halvings: int
) -> bool:
    """Lay nodes 2^halvings times as dense as `spacing`, unless they are too many. One is on a barrier or the strike."""
    lower, upper = math.log(terms.lower), math.log(terms.upper)
    anchor = lower if reach.low < lower else upper if upper < reach.high else math.log(terms.strike)
    layer.lower = terms.lower if watched and reach.low < lower else 0.0
    layer.upper = terms.upper if watched and upper < reach.high else math.inf
    first = round((lower - anchor) / spacing) if layer.lower > 0 else math.floor((reach.low - anchor) / spacing)
    last = round((upper - anchor) / spacing) if layer.upper < math.inf else math.ceil((reach.high - anchor) / spacing)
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
