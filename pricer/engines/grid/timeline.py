"""Regions at many times, from solves at a few of them."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from pricer.engines.grid import cone
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.edges import SAME_TIME, edges_of, regions_at
from pricer.engines.regions import Regions
from pricer.market import Market
from pricer.numerics.types import Floats

_KNOTS = np.linspace(0, 1, 5)
_FIT = np.linalg.inv(np.vander(_KNOTS, increasing=True))
_FEW = 32  # times between two events, up to which each gets its own solve
_SMOOTH = 3.0  # tolerances by which a parabola may miss, for the quartic through all five knots to be good


def regions_by_time(contract: Any, market: Market, times: Floats, tolerance: float) -> list[Regions]:
    solve = cache(lambda time_left: regions_at(contract, market, time_left, tolerance))
    dates = cone.event_dates(Claim.of(contract, american=True), market)
    distinct = np.unique(times)
    found: dict[float, Regions] = {}
    for start, end in pairwise(contract.expiry - np.array(dates[::-1])):
        inside = distinct[(distinct > start + 2 * SAME_TIME) & (distinct < end - 2 * SAME_TIME)]
        if len(inside) > _FEW:
            # After an event an edge moves like the root of the time since.
            first, last = np.sqrt(inside[[0, -1]] - start).tolist()
            found |= _interpolate(solve, start, first, last, inside, tolerance)
    return [found.get(time_left) or solve(time_left) for time_left in times.tolist()]


def _interpolate(
    solve: Callable[[float], Regions], start: float, first: float, last: float, times: Floats, tolerance: float
) -> dict[float, Regions]:
    """The regions at those `times`, from start + first² to start + last², that lie where the edges move smoothly."""
    if len(times) <= len(_KNOTS):
        return {}
    solved = [solve(round(start + (first + (last - first) * knot) ** 2, 14)) for knot in _KNOTS.tolist()]
    roots = np.sqrt(times - start)
    if len({tuple(map(len, regions)) for regions in solved}) == 1:
        edges = np.array([edges_of(regions) for regions in solved])
        moves = (edges != edges[0]).any(axis=0)
        logs = np.log(edges[:, moves])
        misses = logs[[1, 3]] - np.array([[3, 6, -1], [-1, 6, 3]]) / 8 @ logs[::2]
        if (np.abs(misses) < _SMOOTH * tolerance).all():
            levels = np.tile(edges[0], (len(times), 1))
            levels[:, moves] = np.exp(np.vander((roots - first) / (last - first), 5, increasing=True) @ _FIT @ logs)
            split = len(solved[0].holder)
            rows = (list(zip(row[::2], row[1::2], strict=True)) for row in levels.tolist())
            return {time: Regions(row[:split], row[split:]) for time, row in zip(times.tolist(), rows, strict=True)}
    middle = (first + last) / 2
    earlier = _interpolate(solve, start, first, middle, times[roots <= middle], tolerance)
    return earlier | _interpolate(solve, start, middle, last, times[roots > middle], tolerance)
