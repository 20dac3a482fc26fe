"""The compiled entrance: refines each row until its price can be trusted, and reads its delta, gamma and theta."""

import math

import numpy as np

from pricer.engines.lattice import jumps
from pricer.engines.lattice.layer import CURVATURE, SLOPE, VALUE, position_of, stencil, weights
from pricer.engines.lattice.march import drift_of
from pricer.engines.lattice.mesh import band_width, find_reaches, grade
from pricer.engines.lattice.rollback import roll_back
from pricer.engines.timeline import lay_out
from pricer.numerics.jit import bare_kernel, entry_kernel
from pricer.numerics.lanes import total
from pricer.numerics.types import Ints

SOLUTION = np.dtype(
    [(name, "f8") for name in ("price", "delta", "gamma", "theta", "error", "cells", "last_price", "last_change")]
)
"""A row at `cells` cells to a deviation of ln S. The last two fields are those of the level before."""

LEVEL_RATIO = math.sqrt(2)
_MOST_LEVELS = 10
# The error is about what exercise earns over the life, over the cube of the cells. The first level is chosen so that
# the third will usually do.
_LEAST_CELLS, _CELLS_FOR_UNIT_GAIN, _MOST_CELLS = 6.5, 22.0, 16.0
_STEEPEST_SHARE = 0.75  # of the life, for which the highest forward counts: it sets a boundary moving fast
_FEW_WATCH_DATES = 12  # more make the mesh finer anyway
# An error of order p is 1/(2^(p/2) - 1) of the last change: 1 at second order, 0.55 at third and 0.33 at fourth.
_EXTRAPOLATION = 0.45
# The estimate is the larger of these multiples of the last change, and of the change in the extrapolated price. The
# first covers an order as low as two; the second, levels that agree by chance.
_MARGINS = 0.65, 1.3
# A kink or a step beside a continuous barrier leaves an error that changes erratically with the mesh. So such a row
# starts finer, and its estimate is raised.
_BARRIER_CELLS, _BARRIER_MARGIN = 9.0, 2.0
_UNSEEN_MARGIN = 4.0  # the nodes can miss most of a dip that is a fraction of a cell wide

_LEAST_DEVIATION = 1e-6  # of ln S over a stage; less is no diffusion that nodes could follow
_EXERCISED = 1e-10  # of the strike; a value this near the payoff is the payoff, interpolated


@entry_kernel
def solve_rows(
    workspace: np.ndarray,
    dates: np.ndarray,
    lives: np.ndarray,
    rows_terms: np.ndarray,
    room: np.ndarray,
    reaches: np.ndarray,
    rows: Ints,
    solutions: np.ndarray,
    refine: bool,
) -> None:
    """Solve `rows` from the cells in their `solutions`, or from the usual first level where those are 0.

    A row that is declined gets a price of NaN. `room` holds a row's stages before and after grading.

    A solve covers a band of spots that the terms alone fix. So rows that follow each other in one band share it, and
    yet no price depends on the other rows.
    """
    work, solved, found = workspace[0], (-1, 0.0, 0.0), -1
    for level in range(_MOST_LEVELS if refine else 1):
        for index, row in enumerate(rows):
            terms, solution = rows_terms[row], solutions[index]
            if level and solution.error != math.inf:
                continue
            solution.price = solution.error = math.nan
            stages = room[0, : lay_out(dates, lives[row], room[0])]
            today = stages[0]
            if today.end == 0:
                stages = stages[1:]
            if not _diffuses(stages):
                continue
            stage = stages[0]
            escrow = stage.escrow * math.exp(-stage.rate * stage.end)
            spot = terms.spot - escrow
            watched_now = stage.watched or (today.end == 0 and today.watch)
            if spot <= 0 or (watched_now and not terms.lower < spot < terms.upper):
                continue
            cells = solution.cells = solution.cells * (LEVEL_RATIO if level else 1.0) or _first_cells(stages, terms)
            width = band_width(stages, terms)
            band = np.floor(math.log(spot / terms.strike) / width)
            if solved != (terms.case, band, cells):
                solved, low = (terms.case, band, cells), math.log(terms.strike) + band * width
                stages = room[1, : grade(stages, terms, room[1])]
                find_reaches(stages, terms, low, low + width, cells, reaches)
                found = roll_back(work, stages, terms, reaches, cells)
            if found >= 0:
                may_exercise = not terms.knocks_in and (stage.american or (today.end == 0 and today.exercise))
                _read(work.layers[found], stage, terms, spot, escrow, may_exercise, solution)
                if refine:
                    _judge(solution, terms, level, _BARRIER_MARGIN if _is_watched(stages) else 1.0, work.unseen_gain)


@bare_kernel
def _first_cells(stages: np.ndarray, terms: np.record) -> float:
    gain = steepest = watch_dates = 0.0
    for stage in stages:
        earned, forgone = (stage.div_yield, stage.rate) if terms.sign > 0 else (stage.rate, stage.div_yield)
        yearly = stage.american * max(earned, -forgone, 0.0)
        gain, steepest = gain + yearly * (stage.end - stage.start), max(steepest, yearly)
        watch_dates += stage.watch and not stage.watched
    gain = max(gain, _STEEPEST_SHARE * steepest * terms.expiry) / max(watch_dates / _FEW_WATCH_DATES, 1.0)
    least = _BARRIER_CELLS if _is_watched(stages) else _LEAST_CELLS
    return min(max(_CELLS_FOR_UNIT_GAIN * gain ** (1 / 3), least), _MOST_CELLS)


@bare_kernel
def _is_watched(stages: np.ndarray) -> bool:
    watched = False
    for stage in stages:
        watched |= stage.watched
    return watched


@bare_kernel
def _judge(solution: np.record, terms: np.record, level: int, margin: float, unseen_gain: float) -> None:
    """Extrapolate a price once three levels agree. Until then it is NaN, and its error infinite."""
    price, change = solution.price, solution.price - solution.last_price
    wobble = change + _EXTRAPOLATION * (change - solution.last_change)
    error = margin * max(_MARGINS[0] * abs(change), _MARGINS[1] * abs(wobble)) + _UNSEEN_MARGIN * unseen_gain
    if level >= 2 and error <= terms.tolerance * max(terms.strike, price) and abs(wobble) < math.inf:
        # The price stays on its side of the payoff and of zero, and on them if it is there.
        room = min(abs(price - terms.sign * (terms.spot - terms.strike)), price)
        solution.price, solution.error = price + min(max(_EXTRAPOLATION * change, -room), room), error
    else:
        solution.price, solution.error, solution.last_price, solution.last_change = math.nan, math.inf, price, change


@bare_kernel
def _diffuses(stages: np.ndarray) -> bool:
    for stage in stages:
        if not (stage.variance * (stage.end - stage.start) > _LEAST_DEVIATION**2 and stage.share < 1):
            return False
    return len(stages) > 0


@bare_kernel
def _read(
    layer: np.record,
    stage: np.record,
    terms: np.record,
    spot: float,
    escrow: float,
    may_exercise: bool,
    solution: np.record,
) -> None:
    """`spot` is without the `escrow`. Theta comes from the pricing equation."""
    position = position_of(layer, spot)
    values, theta = stencil(layer, position)
    price = total(weights(VALUE, theta) * values)
    slope = total(weights(SLOPE, theta) * values) / layer.spacing
    curvature = total(weights(CURVATURE, theta) * values) / layer.spacing**2
    decay = (stage.rate + terms.jump_rate) * price - drift_of(stage, terms) * slope - stage.variance * curvature / 2
    if terms.jump_rate:
        decay -= jumps.inflow_today(layer, terms, position)
    payoff = terms.sign * (terms.spot - terms.strike)
    if may_exercise and payoff > 0 and price < payoff + _EXERCISED * terms.strike:
        solution.price, solution.delta, solution.gamma, solution.theta = payoff, terms.sign, 0.0, 0.0
    else:
        solution.price, solution.delta = 0.0 if price < 0 else price, slope / spot
        solution.gamma, solution.theta = (curvature - slope) / spot**2, decay - stage.rate * escrow * slope / spot
