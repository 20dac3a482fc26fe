"""Reads a contract's tables and functions: payoffs and rebate schedules."""

from typing import Any

import numpy as np

from pricer.errors import InputError
from pricer.numerics.piecewise import DEGREE, PayoffTable, RebateCurve, UserFunction
from pricer.numerics.types import Floats

MAX_PAIRS = 2_000
_FIT_TOLERANCE = 1e-11  # of the largest rebate: well inside the tightest price tolerance
_NARROWEST_PIECE = 1e-11  # of the life: a step in the rebate is located to this width
_FIT_POINTS = (1 - np.cos(np.pi * np.arange(4 * DEGREE + 1) / (4 * DEGREE))) / 2
_FIT_BASIS = np.vander(_FIT_POINTS, DEGREE + 1, increasing=True)


def _read_pairs(argument: str, pairs: Any, columns: str, most_at_one_point: int) -> tuple[Floats, Floats]:
    """A user's table as finite points, which are never negative and in rising order, and their amounts."""
    try:
        table = np.array(list(pairs) if isinstance(pairs, zip) else pairs, dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2 or not len(table):
        raise InputError(argument, f"must be a table of {columns} pairs of numbers")
    if len(table) > MAX_PAIRS:
        raise InputError(argument, f"may hold at most {MAX_PAIRS:,} pairs, got {len(table):,}")
    for first, second in table:
        if not (0 <= first < np.inf and np.isfinite(second)):
            problem = f"must hold finite {columns} pairs whose first number is 0 or more, got ({first:g}, {second:g})"
            raise InputError(argument, problem)
    if table[0, 0] > table[-1, 0]:
        table = table[::-1]  # so that a step keeps its sides
    in_order = (np.diff(table[:, 0]) >= 0).all()
    points, amounts = table[np.argsort(table[:, 0], kind="stable")].T
    most = most_at_one_point if in_order else 1
    if (repeated := points[most:][points[most:] == points[:-most]]).size:
        rule = "each point may appear once" + ", or twice for a step if the table is in order" * (most_at_one_point > 1)
        raise InputError(argument, f"gives {('two', 'three')[most - 1]} amounts at {repeated[0]:g}; {rule}")
    return points, amounts


def read_payoff(payoff: Any) -> PayoffTable | UserFunction:
    if isinstance(payoff, PayoffTable | UserFunction):
        return payoff
    if callable(payoff):
        return UserFunction("payoff", payoff)
    spots, amounts = _read_pairs("payoff", payoff, "(spot, amount)", 2)
    if len(spots) < 2:
        raise InputError("payoff", "needs at least two (spot, amount) pairs")
    # Beyond a step at an end of the table, the payoff is level.
    if spots[0] == spots[1]:
        spots, amounts = np.append(spots[0] / 2, spots), np.append(amounts[0], amounts)
    if spots[-1] == spots[-2]:
        spots, amounts = np.append(spots, 2 * spots[-1]), np.append(amounts, amounts[-1])
    if spots[1] == 0:
        raise InputError("payoff", "cannot have a step at a spot of 0")
    return PayoffTable(spots, amounts)


def is_rebate_curve(rebate: Any) -> bool:
    """Whether `rebate` is a function or a list of pairs, rather than numbers to broadcast."""
    if isinstance(rebate, list | tuple):
        return bool(rebate) and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in rebate)
    return callable(rebate)


def read_rebate(rebate: Any, life: float) -> RebateCurve:
    """A schedule exactly, or a function fitted over times left from 0 to `life`."""
    if isinstance(rebate, RebateCurve):
        return rebate
    if callable(rebate):
        return _fit(UserFunction("rebate", rebate), life)
    times, amounts = _read_pairs("rebate", rebate, "(time left, amount)", 1)
    _refuse_negative("rebate", times, amounts)
    knots = np.union1d(0.0, times)
    coefficients = np.zeros((len(knots), DEGREE + 1))
    coefficients[:, 0] = np.interp(knots, times, amounts)
    coefficients[:-1, 1] = np.diff(coefficients[:, 0]) / np.diff(knots)
    return RebateCurve(knots, coefficients)


def _fit(rebate: UserFunction, life: float) -> RebateCurve:
    """Halve each piece until one polynomial fits it, which closes in on kinks and steps."""
    if life == 0:
        return read_rebate([(0.0, rebate(np.zeros(1))[0])], life)
    probes = np.linspace(0, life, 2049)  # also checked, lest a short episode fall between the fitting points
    probed = rebate(probes)
    _refuse_negative("rebate", probes, probed)
    tolerance = _FIT_TOLERANCE * probed.max()
    knots: list[float] = []
    pieces: list[Floats] = []
    pending = [(0.0, life)]
    while pending:
        start, width = pending.pop()
        values = rebate(start + width * _FIT_POINTS)
        piece = np.linalg.lstsq(_FIT_BASIS, values)[0]
        inside = (probes > start) & (probes < start + width)
        misses = np.polynomial.polynomial.polyval((probes[inside] - start) / width, piece) - probed[inside]
        if np.abs(np.append(misses, _FIT_BASIS @ piece - values)).max() > tolerance:
            if width > _NARROWEST_PIECE * life:
                pending += [(start + width / 2, width / 2), (start, width / 2)]
                continue
            piece = np.append(values[-1], np.zeros(DEGREE))
        knots.append(start)
        pieces.append(piece / width ** np.arange(DEGREE + 1))
        if len(knots) > MAX_PAIRS:
            raise InputError("rebate", "is too rough a function to follow; give a schedule of (time left, amount)")
    return RebateCurve(np.array(knots), np.array(pieces))


def _refuse_negative(argument: str, times: Floats, amounts: Floats) -> None:
    if amounts.min() < 0:
        raise InputError(argument, f"must not be negative, got {amounts.min():g} at time {times[amounts.argmin()]:g}")
