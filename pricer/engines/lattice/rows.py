"""The compiled entrance: solves rows at given resolutions, and reads each one's price, delta, gamma and theta."""

import math

import numpy as np

from pricer.engines.lattice import jumps
from pricer.engines.lattice.layer import CURVATURE, SLOPE, VALUE, position_of, stencil, weights
from pricer.engines.lattice.march import drift_of
from pricer.engines.lattice.mesh import find_reaches, grade
from pricer.engines.lattice.rollback import roll_back
from pricer.engines.timeline import lay_out
from pricer.numerics.jit import bare_kernel, entry_kernel
from pricer.numerics.lanes import total
from pricer.numerics.types import Floats, Ints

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
    cells: Floats,
    results: Floats,
) -> None:
    """Column i of `results` is for `rows[i]` at `cells[i]` cells to a deviation, and is left alone if declined.

    `room` holds a row's stages before and after grading.

    A solve covers a band of spots that the terms alone fix. So rows that follow each other in one band share it, and
    yet no price depends on the other rows.
    """
    work, solved, found = workspace[0], (-1, 0.0, 0.0), -1
    for column, row in enumerate(rows):
        terms = rows_terms[row]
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
        width = 0.5 * min(math.sqrt(stage.variance * stage.end), 1.0)
        band = np.floor(math.log(spot / terms.strike) / width)
        if solved != (terms.case, band, cells[column]):
            solved, low = (terms.case, band, cells[column]), math.log(terms.strike) + band * width
            stages = room[1, : grade(stages, terms, room[1])]
            find_reaches(stages, terms, low, low + width, cells[column], reaches)
            found = roll_back(work, stages, terms, reaches, cells[column])
        if found >= 0:
            may_exercise = not terms.knocks_in and (stage.american or (today.end == 0 and today.exercise))
            _read(work.layers[found], stage, terms, spot, escrow, may_exercise, results[:, column])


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
    result: Floats,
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
        result[0], result[1], result[2], result[3] = payoff, terms.sign, 0.0, 0.0
    else:
        result[0], result[1], result[2] = max(price, 0.0), slope / spot, (curvature - slope) / spot**2
        result[3] = decay - stage.rate * escrow * slope / spot
