"""Functions of one number that a contract may hold: a payoff by spot, and a rebate by time left."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pricer.errors import InputError
from pricer.numerics.types import Floats, Number

DEGREE = 7  # of the pieces of a rebate
# A sum this small beside its parts is zero: a critical case such as 2q = r + σ² is seldom exact in binary.
_CANCELLED = 1e-14

Terms: TypeAlias = dict[float, float]
"""Σ coefficient·S^power, as {power: coefficient}. No coefficient is zero."""


class Piece(NamedTuple):
    """A sum of powers that is paid for low ≤ S < high."""

    low: float
    high: float
    terms: Terms


class Polyline(NamedTuple):
    """A payoff of straight lines: its kinks in rising order, and the (intercept, slope) below, between and above."""

    kinks: list[Number]
    lines: list[tuple[Number, Number]]

    def __call__(self, spot: Floats) -> Floats:
        *below, above = (level + slope * spot for level, slope in self.lines)
        return np.select([spot < kink for kink in self.kinks], below, above) if below else above

    @property
    def pieces(self) -> list[Piece]:
        spans = zip([0.0, *self.kinks], [*self.kinks, math.inf], self.lines, strict=True)
        return [
            Piece(max(low, 0.0), high, terms_of((0.0, a), (1.0, b)))
            for low, high, (a, b) in spans
            if high > max(low, 0)
        ]


def terms_of(*pairs: tuple[float, float]) -> Terms:
    """The sum of some (power, coefficient)."""
    terms: Terms = {}
    for power, coefficient in pairs:
        terms[power] = terms.get(power, 0.0) + coefficient
    return {power: coefficient for power, coefficient in terms.items() if coefficient}


def net_sum(parts: list[float]) -> float:
    net = math.fsum(parts)
    return net if abs(net) > _CANCELLED * max(map(abs, parts)) else 0.0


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
    """Amounts joined by lines; the first and the last line continue past the table.

    A spot that stands twice is a step, and is itself paid the second amount. Neither end of the table is a step.
    """

    spots: Floats
    amounts: Floats

    def __call__(self, spot: Floats) -> Floats:
        line = np.clip(np.searchsorted(self.spots, spot, side="right") - 1, 0, len(self.spots) - 2)
        slope = np.diff(self.amounts)[line] / np.diff(self.spots)[line]
        return self.amounts[line] + slope * (spot - self.spots[line])

    @property
    def polyline(self) -> Polyline:
        points = zip(self.spots.tolist(), self.amounts.tolist(), strict=True)
        lines = [(x, y, (y2 - y) / (x2 - x)) for (x, y), (x2, y2) in pairwise(points) if x < x2]
        return Polyline([x for x, _, _ in lines[1:]], [(net_sum([y, -slope * x]), slope) for x, y, slope in lines])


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
