"""The edges of the regions on many dates between two events, from solves on a few of them."""

from itertools import groupby, pairwise
from typing import TypeAlias

import numpy as np

from pricer.engines.regions import Regions
from pricer.numerics.types import Floats, Ints

_FIRST_GAPS, _MOST_PARTS = 8, 3  # into which the dates are cut, and then a gap that is not yet smooth
_CUBIC = 4  # knots
# On the difference between a cubic and a quartic. That is the error where an edge is smooth, and an eighth of the error
# at worst where it kinks, as on reaching a strike.
_MARGIN, _END_MARGIN = 3.0, 12.0

ByDate: TypeAlias = dict[float, Regions]


class Track:
    """Rising `dates` before an event at `end`. Those that are solved are the knots.

    Before an event an edge moves like the root of the time to it, so it is interpolated in that root.
    """

    def __init__(self, end: float, dates: Floats) -> None:
        self.dates, self._roots = dates, -np.sqrt(end - dates)
        self._parts: dict[tuple[int, int], int] = {}  # into which to cut a gap, where fewer than the most will do
        self._is_knot, self._is_open = np.zeros(len(dates), bool), np.ones(len(dates), bool)

    def next_knots(self) -> list[float]:
        """The dates to solve next; none once all are known."""
        (knots,) = self._is_knot.nonzero()
        if not knots.size:
            chosen = self._cut(0, len(self.dates) - 1, _FIRST_GAPS)
        else:
            gaps = [(low, high) for low, high in pairwise(knots.tolist()) if self._is_open[low + 1]]
            cuts = (
                self._cut(*gap, self._parts.get(gap, _MOST_PARTS)).clip(gap[0] + 1, gap[1] - 1)[1:-1] for gap in gaps
            )
            chosen = np.concatenate([knots[:0], *cuts])
        self._is_knot[chosen], self._is_open[chosen] = True, False
        return self.dates[chosen].tolist()

    def interpolate(self, solved: ByDate, errors: dict[float, float]) -> ByDate:
        """The regions in each gap across which they keep their shape, and their edges move smoothly.

        A date there would settle no better than the knots around it, so no more is asked than their `errors`.
        """
        found: ByDate = {}
        knots = np.flatnonzero(self._is_knot).tolist()
        for shape, members in groupby(knots, lambda knot: _shape(solved.get(float(self.dates[knot])))):
            if shape is None or len(run := list(members)) <= _CUBIC:
                continue
            edges = np.array([solved[self.dates[knot]].edges for knot in run])
            for gap, (low, high) in enumerate(pairwise(run)):
                inside = slice(low + 1, high)
                if not self._is_open[inside].any():
                    continue
                levels, error = _between(self._roots[run], edges, gap, self._roots[inside])
                allowed = min(errors[self.dates[low]], errors[self.dates[high]])
                if error < 2**_CUBIC * allowed:
                    self._parts[low, high] = 2
                if error < allowed:
                    self._is_open[inside] = False
                    for date, row in zip(self.dates[inside].tolist(), levels.tolist(), strict=True):
                        spans = list(zip(row[::2], row[1::2], strict=True))
                        found[date] = Regions(spans[: shape[0]], spans[shape[0] :])
        return found

    def _cut(self, low: int, high: int, parts: int) -> Ints:
        """The dates nearest to an even cut from one to another, both included."""
        even = np.linspace(self._roots[low], self._roots[high], parts + 1)
        return np.interp(even, self._roots, np.arange(len(self._roots))).round().astype(np.int64)


def _shape(regions: Regions | None) -> tuple[int, ...] | None:
    """How many regions the holder has, and which edges lie at zero or infinity."""
    return regions and (len(regions.holder), *np.isinf(np.log(regions.edges)).tolist())


def _between(knots: Floats, edges: Floats, gap: int, points: Floats) -> tuple[Floats, float]:
    """The edges at points after knot `gap`, by the quartics on either side of the nearest cubic; and the error."""
    first = min(max(gap - 1, 0), len(knots) - _CUBIC)
    starts = [start for start in (first - 1, first) if 0 <= start < len(knots) - _CUBIC]
    moves = (edges[starts[0] : starts[-1] + _CUBIC + 1] != edges[gap]).any(axis=0)
    moving, levels = edges[:, moves], np.tile(edges[gap], (len(points), 1))
    # An edge that runs to zero before a dividend is nearly a line, and one that runs far up is smoother as a logarithm.
    forms = np.hstack([moving / moving[gap], np.log(moving)])

    def polynomial(start: int, count: int) -> Floats:
        some, unit = slice(start, start + count), knots[gap + 1] - knots[gap]
        fit = np.linalg.solve(np.vander((knots[some] - knots[gap]) / unit), forms[some])
        as_lines, as_logs = np.hsplit(np.vander((points - knots[gap]) / unit, count) @ fit, 2)
        return np.array([as_lines * moving[gap], np.exp(as_logs)])

    quartics = np.array([polynomial(start, _CUBIC + 1) for start in starts])
    errors = np.abs(quartics / polynomial(first, _CUBIC) - 1).max(axis=(0, 2))
    levels[:, moves] = np.where(errors[0] < errors[1], *quartics.mean(axis=0))
    # With knots on one side only, as next to an event, a singularity shows far less.
    return levels, (_MARGIN if len(starts) == 2 else _END_MARGIN) * float(errors.min(axis=0).max(initial=0.0))
