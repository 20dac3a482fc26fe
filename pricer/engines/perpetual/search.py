"""Chooses the spots at which stopping is allowed, until they include every true boundary."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pricer.contracts import Cancellable
from pricer.engines.perpetual.game import Game, Solution
from pricer.engines.perpetual.majorant import TIE, Powers, chord
from pricer.engines.powers import sign_changes, total, waiting_gain
from pricer.engines.shapes import FAR_SPOT
from pricer.errors import ConvergenceError
from pricer.numerics.piecewise import Piece, Terms
from pricer.numerics.types import Floats

_FAR = 550.0  # in ln(S^power): with any coefficient allowed, the payoff there is still finite
_MAX_ROUNDS = 60  # convergence is quadratic, and seldom takes ten
_NO_MISFIT = 10 * TIE
_JITTER = 1e-8  # in ln S: how far rounding can keep moving a boundary, where a payoff's terms nearly cancel
_SAME = 1e-12  # in ln S: what is left of a level after a trip through its logarithm
_STEP = 1e-10  # of the scale: two lines that meet in a kink differ there by less
# Distances in ln S, as multiples of the length over which the steeper power grows e-fold.
_SETTLED = 1e-9  # a boundary that moves less leaves an error of that size in delta, and of its square in price
_BESIDE = 1e-6  # a wait any shorter than this is worth under 1e-12
_SUPERSEDED = 1e-4  # an earlier guess this near a new one would only tie with it

_SCAN = np.exp(np.union1d(np.linspace(-1, 1, 3_001) * math.log(FAR_SPOT), np.arange(-7.0, 14.0, 0.002) + 1e-4))
_ZOOM = np.linspace(0.0, 1.0, 17)[1:-1]
_ZOOMS = 12  # each narrows a step of the scan eightfold, to 1e-13 in all
_NEAR_MISSES = 16


class Arc(NamedTuple):
    """An interval of ln S on which waiting loses for one side, who may therefore stop on it for `terms`."""

    start: float
    end: float
    terms: Terms


def solve_pieces(game: Game, pieces: list[Piece]) -> Solution:
    """For sums of powers. Start from the kinks and the zeros of 𝓛G, and keep adding each stop's smooth fits."""
    far = math.exp(_FAR / max([1.0, *(abs(power) for piece in pieces for power in piece.terms)]))
    low, high = game.low or 1 / far, min(game.high, far)
    length = 1 / max(1.0, abs(game.powers.lower), abs(game.powers.upper))
    arcs = list(_arcs(game, pieces, -1.0, low, high))
    # Where two of the holder's arcs meet, only a stop on each side reveals a short wait around the kink.
    joints = [left.end for left, right in pairwise(arcs) if left.end == right.start]
    guesses = np.unique(np.exp(np.add.outer(joints, [-_BESIDE * length, _BESIDE * length])))
    if isinstance(game.contract, Cancellable):
        arcs += _arcs(game, game.contract.cancellation_pieces, 1.0, low, high)
    inside = min(max(1.0, 2 * low), high / 2)  # some stop must be allowed where rounding cannot hide its worth
    levels = [low, high, inside, *(piece.low for piece in pieces)]
    # A step down pays more just below its spot than on it.
    steps = [
        b.low
        for a, b in pairwise(pieces)
        if total(a.terms, b.low) - total(b.terms, b.low) > _STEP * game.contract.scale
    ]
    levels += [spot * (1 - _SAME / 10) for spot in steps]
    fixed = np.unique([level for level in levels if low <= level <= high])
    fixed = np.union1d(fixed, _apart(np.exp([edge for arc in arcs for edge in arc[:2]]), fixed, _SAME))
    for attempt in range(_MAX_ROUNDS):
        spots = np.union1d(fixed, guesses)
        solution = Solution(game, spots[(spots > game.low) & (spots < game.high)])
        replies = _apart(np.exp(sorted(_best_replies(solution, arcs))), fixed, _SETTLED * length)
        settled = max(_SETTLED * length, 1e-14) if attempt < _MAX_ROUNDS / 2 else _JITTER
        if not _apart(replies, guesses, settled).size:
            return solution
        guesses = np.union1d(replies, _apart(guesses, replies, _SUPERSEDED * length))
    raise ConvergenceError("the search for the perpetual's boundaries did not settle")


def solve_function(game: Game) -> Solution:
    """For a user's function. Scan all spots, then close in on the edges of each wait and on the nearest misses."""
    solution = Solution(game, _SCAN)
    for _ in range(_ZOOMS):
        spots, waits = solution.spots, ~solution.owners()[0]
        edges = spots.searchsorted(solution.stops[1:-1][waits[1:] | waits[:-1]])
        payoff, worth = game.contract.intrinsic(spots), solution.waiting(spots)[0]
        shortfall = np.nan_to_num((worth - payoff) / (np.abs(worth) + np.abs(payoff)), nan=1.0)
        dips = 1 + np.flatnonzero(
            (shortfall[1:-1] < np.minimum(shortfall[:-2], shortfall[2:])) & (shortfall[1:-1] > TIE)
        )
        centres = np.append(edges, dips[np.argsort(shortfall[dips])[:_NEAR_MISSES]])
        centres = centres[(centres > 0) & (centres < len(spots) - 1)]
        finer = spots[centres - 1, None] + np.outer(spots[centres + 1] - spots[centres - 1], _ZOOM)
        solution = Solution(game, np.union1d(spots, _apart(finer.ravel(), spots, 1e-14)))
    return solution


def _arcs(game: Game, pieces: list[Piece], sign: float, low: float, high: float) -> Iterator[Arc]:
    """The intervals between two spots on which 𝓛 of the pieces has the given sign."""
    for piece in pieces:
        start, end, gain = max(piece.low, low), min(piece.high, high), waiting_gain(piece.terms, game.market)
        edges = np.log([start, *sign_changes(gain, start, end), end]).tolist() if start < end else []
        for left, right in pairwise(edges):
            if sign * total(gain, math.exp((left + right) / 2)) > 0:
                yield Arc(left, right, piece.terms)


def _best_replies(solution: Solution, arcs: list[Arc]) -> Iterator[float]:
    """Across each wait, the tangents from the stops at its ends to every arc that reaches into it."""
    starts, ends = np.array([arc.start for arc in arcs]), np.array([arc.end for arc in arcs])
    for left, right in pairwise(zip(solution.x.tolist(), solution.amounts.tolist(), strict=True)):
        near = [arcs[index] for index in np.flatnonzero((starts <= right[0] + _SAME) & (ends >= left[0] - _SAME))]
        if any(_lies_on(arc, *left) and _lies_on(arc, *right) for arc in near):
            continue  # one side stops all the way
        for arc, ((x, amount), side) in product(near, ((left, 1.0), (right, -1.0))):
            if math.isfinite(amount) and not _lies_on(arc, x, amount):
                yield from _tangent(solution.game.powers, x, amount, arc, side)


def _lies_on(arc: Arc, x: float, amount: float) -> bool:
    if not arc.start - _SAME <= x <= arc.end + _SAME:
        return False
    parts = [size * math.exp(power * x) for power, size in arc.terms.items()]
    return abs(sum(parts) - amount) <= _NO_MISFIT * max(map(abs, parts))


def _tangent(powers: Powers, origin: float, amount: float, arc: Arc, side: float) -> Iterator[float]:
    """The point of an arc, on one side of a stop, at which the chord from that stop has the arc's slope."""
    reach = (1 - 1e-9) * math.pi / powers.frequency if powers.frequency else math.inf
    if math.isinf(origin):
        start, end = (arc.start, arc.end) if side * origin < 0 and reach == math.inf else (0.0, 0.0)
    else:
        near, far = origin + side * 4e-16 * max(abs(origin), 1.0), origin + side * reach
        start, end = max(arc.start, min(near, far)), min(arc.end, max(near, far))

    def misfit(x: float) -> float:
        """The gap between the two slopes, scaled to lie between -1 and 1."""
        parts = [(power, size * math.exp(power * x)) for power, size in arc.terms.items()]
        paid, slope = sum(part for _, part in parts), sum(power * part for power, part in parts)
        a, at_a, b, at_b = (origin, amount, x, paid) if side > 0 else (x, paid, origin, amount)
        gap = chord(powers, a, at_a, b, at_b, x)[1] - slope
        return gap / (abs(gap) + abs(slope) + abs(paid)) if 0 < abs(gap) < math.inf else float(np.sign(gap))

    def clear_of_rounding(x: float, other: float) -> tuple[float, float]:
        """Far out, a payoff that grows like a stationary power fits any chord to rounding; come nearer."""
        while abs(fit := misfit(x)) < _NO_MISFIT and abs(x - other) > 1:
            x = (x + other) / 2
        return x, fit

    if start < end:
        (start, first), (end, last) = clear_of_rounding(start, end), clear_of_rounding(end, start)
        if min(first, last) <= -_NO_MISFIT and max(first, last) >= _NO_MISFIT:
            yield brentq(misfit, start, end, xtol=1e-16, maxiter=300)


def _apart(spots: Floats, others: Floats, distance: float) -> Floats:
    """Those spots that are further than a relative distance from all the others, which are sorted."""
    return spots[
        others.searchsorted(spots * (1 - distance)) == others.searchsorted(spots * (1 + distance), side="right")
    ]
