"""Functions of one number that a contract may hold: a payoff by spot, and a rebate by time left."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricer.errors import InputError
from pricer.numerics.types import Floats, Number

DEGREE = 7  # of the pieces of a rebate


@dataclass(frozen=True)
class UserFunction:
    """A user's function of one number, made to take arrays and to report a failure under the argument's name."""

    argument: str
    function: Callable[[Any], Any]

    def __call__(self, points: Floats) -> Floats:
        points = np.asarray(points, dtype=float)
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(points.copy()), dtype=float)
        except Exception:  # written for one number at a time, as with max() or math.exp()
            values = None
        if values is None or values.shape != points.shape:
            values = np.array([self._at(float(point)) for point in points.flat]).reshape(points.shape)
        if not (finite := np.isfinite(values)).all():
            raise InputError(self.argument, f"must be finite, got {values[~finite][0]} at {points[~finite][0]:g}")
        return values

    def _at(self, point: float) -> float:
        try:
            return float(self.function(point))
        except Exception as error:
            raise InputError(self.argument, f"must return a number, but at {point:g} gave {error!r}") from error


@dataclass(frozen=True, eq=False)
class PayoffTable:
    """Amounts joined by lines; the first and the last line continue past the table."""

    spots: Floats
    amounts: Floats

    def __call__(self, spot: Floats) -> Floats:
        line = np.clip(np.searchsorted(self.spots, spot, side="right") - 1, 0, len(self.spots) - 2)
        slopes = np.diff(self.amounts) / np.diff(self.spots)
        return self.amounts[line] + slopes[line] * (spot - self.spots[line])


@dataclass(frozen=True, eq=False)
class RebateCurve:
    """A rebate by time left, as polynomial pieces. Any kink or step lies on a knot.

    Piece i starts at `knots[i]` and is Σ coefficients[i, k]·(τ - knots[i])^k. The first knot is 0, and the last piece
    has no end.
    """

    knots: Floats
    coefficients: Floats

    def __call__(self, time_left: Number, derivative: int = 0) -> Floats:
        piece = np.maximum(np.searchsorted(self.knots, time_left) - 1, 0)
        coefficients = np.polynomial.polynomial.polyder(self.coefficients, derivative, axis=1)
        since = np.asarray(time_left - self.knots[piece])
        return np.polynomial.polynomial.polyval(since, np.moveaxis(coefficients[piece], -1, 0), tensor=False)
