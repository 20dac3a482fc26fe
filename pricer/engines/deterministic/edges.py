"""Where stopping at once beats waiting, when the path is known: a scan of spots that closes in on each change."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pricer.contracts import Barrier
from pricer.engines.deterministic.levels import turning_levels
from pricer.engines.deterministic.offers import VALUE, exceeds
from pricer.engines.deterministic.path import Path
from pricer.engines.regions import Regions, Spans, live_range
from pricer.market import Market
from pricer.numerics.types import Floats, Mask

_LAST_MOMENT = 1e-6  # years: stands in for no time left, where the boundary is a limit
_SNAP = 1e-5  # an edge this near a turning level is that level, blurred by rounding or by `_LAST_MOMENT`
_REACH = 1e6  # of the scan, as a multiple of the outermost levels
_PROBES = 2_001
_SECTIONS = np.linspace(0.0, 1.0, 65)
_PASSES = 7  # each narrows a change 64-fold, to 1e-14 in all


def regions_at(contract: Any, market: Market, time_left: float) -> Regions:
    contract, market = _with_time_left(contract, market, time_left)
    watched = isinstance(contract, Barrier) and not contract.window_start
    alive = live_range(contract) if watched else (0.0, math.inf)
    levels = turning_levels(contract, market, 0.0, math.inf)
    landmarks = np.append(levels, [cash for _, cash, _ in market.dividends] or ([] if levels.size else [1.0]))
    probes = np.geomspace(landmarks.min() / _REACH, landmarks.max() * _REACH, _PROBES)
    probes = np.union1d(probes, np.outer(levels, [1 - _SNAP / 2, 1.0, 1 + _SNAP / 2]))
    probes = probes[(probes > alive[0]) & (probes < alive[1])]
    if not probes.size:
        return Regions([], [])

    def who_stops(spots: Floats) -> Mask:
        path = Path(contract, replace(market, spot=spots.ravel()))
        exercise, cancellation = path.now()
        stops = exceeds(exercise[VALUE], path.waiting[VALUE]), exceeds(path.waiting[VALUE], cancellation[VALUE])
        return np.reshape(stops, (2, *spots.shape))

    def spans(side: int, stops: Mask) -> Spans:
        changes = np.flatnonzero(stops[1:] != stops[:-1])
        low, high, rows = probes[changes], probes[changes + 1], np.arange(len(changes))
        for _ in range(_PASSES if changes.size else 0):
            spots = low[:, None] + (high - low)[:, None] * _SECTIONS
            changed = np.maximum((who_stops(spots)[side] != stops[changes, None]).argmax(axis=1), 1)
            low, high = spots[rows, changed - 1], spots[rows, changed]
        edges = [alive[0]] * int(stops[0]) + [_snapped(edge, levels) for edge in high] + [alive[1]] * int(stops[-1])
        return list(zip(edges[::2], edges[1::2], strict=True))

    holder, writer = (spans(side, stops) for side, stops in enumerate(who_stops(probes)))
    if watched and not holder and contract.intrinsic(contract.barrier) > contract.rebate_at(contract.expiry):
        holder = [(contract.barrier, contract.barrier)]
    return Regions(holder, writer)


def _with_time_left(contract: Any, market: Market, time_left: float) -> tuple[Any, Market]:
    """The case as it will stand then, just before any dividend of that date."""
    if math.isinf(contract.expiry):
        return contract, market
    passed = contract.expiry - time_left
    dividends = tuple(
        (max(date - passed, 0.0), cash, share) for date, cash, share in market.dividends if date >= passed - 1e-12
    )
    contract = replace(contract, expiry=max(time_left, _LAST_MOMENT))
    if isinstance(contract, Barrier):
        contract = replace(contract, window_start=max(contract.window_start - passed, 0.0))
    return contract, replace(market, dividends=dividends)


def _snapped(edge: float, levels: Floats) -> float:
    near = levels[np.abs(levels / edge - 1) < _SNAP]
    return float(near[np.abs(near - edge).argmin()] if near.size else edge)
