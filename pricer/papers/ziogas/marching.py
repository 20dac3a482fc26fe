"""The scheme of section 3.6 for a Volterra equation: equal steps, Simpson's rule, a fine start and extrapolation.

A history has a row for each time left, from expiry on. `advance(history, step)` gives its next row.
"""

from collections.abc import Callable

import numpy as np

from pricer.numerics.types import Floats

Advance = Callable[[Floats, float], Floats]

_FINE_STEPS = 40  # into which the first steps are cut, since a boundary leaves expiry at infinite speed


def simpson(count: int, step: float) -> tuple[Floats, Floats, float]:
    """The lags and weights of the `count` earlier rows, and the weight at zero lag.

    An odd count ends on the three-eighths rule, and a single step is a trapezium.
    """
    weights = np.zeros(count + 1)
    paired = max(count - 3 * (count % 2), 0)
    for offset, weight in enumerate((1 / 3, 4 / 3, 1 / 3)):
        weights[offset : paired + offset : 2] += weight
    if count % 2:
        weights[paired:] += (3 / 8, 9 / 8, 9 / 8, 3 / 8) if count > 1 else 1 / 2
    return step * np.arange(count, 0, -1, dtype=np.float64), step * weights[:-1], step * weights[-1]


def solve(advance: Advance, at_expiry: Floats, expiry: float, steps: int, first_steps: int) -> Floats:
    """The history at `steps` equal steps, of which `first_steps` are taken on the fine grid."""
    step = expiry / steps
    only = at_expiry[None]
    start = _extrapolated(advance, only, only, first_steps * step / _FINE_STEPS, _FINE_STEPS)
    by_halves = start[:: _FINE_STEPS // (2 * first_steps)]
    return _extrapolated(advance, by_halves[::2], by_halves, step, steps)


def _extrapolated(advance: Advance, known: Floats, known_by_halves: Floats, step: float, steps: int) -> Floats:
    """Runs with the step and with half of it, combined with the thesis's weights, which assume fourth order."""
    coarse, fine = _march(advance, known, step, steps), _march(advance, known_by_halves, step / 2, 2 * steps)
    return (16 * fine[::2] - coarse) / 15


def _march(advance: Advance, known: Floats, step: float, steps: int) -> Floats:
    history = np.empty((steps + 1, known.shape[1]))
    history[: len(known)] = known
    for i in range(len(known), steps + 1):
        history[i] = advance(history[:i], step)
    return history


def levels_at(times: Floats, expiry: float, log_levels: Floats) -> Floats:
    """A boundary between its steps, joined by lines in the root of the time left."""
    return np.exp(np.interp(np.sqrt(times), np.sqrt(np.linspace(0, expiry, len(log_levels))), log_levels))
