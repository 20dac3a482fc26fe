"""A claim that is paid at the first exit from a strip whose edges are piecewise linear, or else at its end.

Theorems 2.3, 2.4, 2.8 and 2.9 give its parts as integrals nested once for each piece. Taken from the inside out, each
is one integral over the position at a node, so the cost grows as a low power of the number of pieces.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pricer.numerics.first_hit.linear import Strip, survival_moment, survival_sum, upper_exit
from pricer.numerics.types import Floats

_REACH = 8.0  # deviations: a normal tail of 6e-16
_PANEL = 2.0  # deviations, on which the Gauss rule integrates a normal density to 1e-13
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_GRADING = 3.0  # the ratio of neighbouring panels, as they shrink towards an edge or a kink

Amount: TypeAlias = Mapping[float, float]
"""Σ coefficient·e^(exponent·X), as {exponent: coefficient}."""


def paid(amount: Amount, positions: Floats) -> Floats:
    terms = (coefficient * np.exp(exponent * positions) for exponent, coefficient in amount.items())
    return sum(terms, np.zeros_like(positions))


class Piece(NamedTuple):
    """A strip, what an exit by each edge pays, and the rate at which payments are discounted."""

    strip: Strip
    lower_pays: Amount
    upper_pays: Amount
    rate: float

    def exits(self, starts: Floats) -> Floats:
        """The present value of the exits during this piece."""
        values = np.zeros(len(starts))
        for side, strip, pays in ((1, self.strip, self.upper_pays), (-1, self.strip.mirrored(), self.lower_pays)):
            if math.isfinite(strip.upper_start):
                # Along an edge each term grows at a steady rate, which comes off the discount.
                level, climb = side * strip.upper_start, side * (strip.upper_end - strip.upper_start) / strip.duration
                for exponent, coefficient in pays.items():
                    hits = upper_exit(strip, side * starts, self.rate - exponent * climb)
                    values += coefficient * np.exp(exponent * level) * hits
        return values

    def worth(self, starts: Floats, then: "Ending | Node") -> Floats:
        """The claim's value at starts inside this piece, if those who survive it get `then`."""
        return self.exits(starts) + math.exp(-self.rate * self.strip.duration) * then.expected(self.strip, starts)


class Ending:
    """What is paid after the last piece, in bands of (low, high, amount)."""

    def __init__(self, bands: Iterable[tuple[float, float, Amount]]) -> None:
        self.bands = list(bands)
        self.kinks = [low for low, _, _ in self.bands if math.isfinite(low)]
        self.exponents = {0.0, *(exponent for _, _, amount in self.bands for exponent in amount)}

    def expected(self, strip: Strip, starts: Floats) -> Floats:
        values = np.zeros(len(starts))
        for low, high, amount in self.bands:
            for exponent, coefficient in amount.items():
                values += coefficient * survival_moment(strip, starts, exponent, low, high)
        return values


class Node:
    """The claim's value where `strip` ends and the `later` piece begins, held at the points of a Gauss rule.

    Panels are filled when a start first comes within reach of them. Only the start of `strip` may differ between calls,
    so a search for that start pays for the later pieces once.
    """

    def __init__(self, strip: Strip, later: Piece, then: "Ending | Node") -> None:
        self.later, self.then = later, then
        self.kinks: list[float] = then.kinks
        self.exponents: set[float] = then.exponents | {*later.lower_pays, *later.upper_pays}
        self.low, self.high = strip.lower_end, strip.upper_end
        deviation = math.sqrt(strip.duration)
        self.width = _PANEL * deviation
        # A term that grows as e^(θX) draws its value from θ·duration beyond the mean.
        self.first = (strip.drift + min(self.exponents)) * strip.duration - _REACH * deviation
        self.last = (strip.drift + max(self.exponents)) * strip.duration + _REACH * deviation
        self.breaks = self._graded_breaks(strip)
        self.cells: set[int] = set()
        self.points, self.amounts = np.empty(0), np.empty(0)

    def expected(self, strip: Strip, starts: Floats) -> Floats:
        span = range(math.ceil((self.last - self.first) / self.width) + 1)
        firsts = {math.floor((start + self.first) / self.width) for start in starts.tolist()}
        if missing := {first + offset for first in firsts for offset in span} - self.cells:
            self._fill(missing)
        return survival_sum(strip, starts, self.points, self.amounts, self.first, self.last)

    def _graded_breaks(self, strip: Strip) -> Floats:
        """Panels shrink towards the edges and the kinks, down to the layers that a steep or a short piece leaves."""
        later = self.later.strip
        beside_kinks = _PANEL * math.sqrt(later.duration)
        beside_edges = _PANEL / max(later.duration**-0.5, later.steepness, strip.steepness)
        breaks = [self.low, self.high]
        for centres, size in (([self.low, self.high], beside_edges), (self.kinks, beside_kinks)):
            while size < self.width / 2:
                breaks += [centre + side * size for centre in centres for side in (-1, 0, 1)]
                size *= _GRADING
        return np.array([level for level in breaks if math.isfinite(level)])

    def _fill(self, cells: set[int]) -> None:
        self.cells |= cells
        numbers = np.fromiter(cells, float)
        edges = np.unique(np.concatenate([numbers * self.width, (numbers + 1) * self.width, self.breaks]))
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        in_cells = [math.floor(middle / self.width) in cells for middle in middles.tolist()]
        wanted = (self.low < middles) & (middles < self.high) & in_cells
        if wanted.any():
            points = (middles[wanted, None] + halves[wanted, None] * _NODES).ravel()
            amounts = (halves[wanted, None] * _WEIGHTS).ravel() * self.later.worth(points, self.then)
            points, amounts = np.append(self.points, points), np.append(self.amounts, amounts)
            order = points.argsort()
            self.points, self.amounts = points[order], amounts[order]


def following(strip: Strip, later: Sequence[Piece], ending: Ending) -> Ending | Node:
    """What the survivors of `strip` get. The `later` pieces are in the order of time."""
    return Node(strip, later[0], following(later[0].strip, later[1:], ending)) if later else ending


def value(pieces: Sequence[Piece], ending: Ending, starts: Floats) -> Floats:
    """The claim's value at starts inside the first piece. No piece may end outside the start of the next."""
    return pieces[0].worth(starts, following(pieces[0].strip, pieces[1:], ending))
