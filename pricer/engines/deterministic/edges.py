"""Where stopping at once beats waiting, when the path is known: a scan of spots that closes in on each change."""

import math
from dataclasses import replace

import numpy as np

from pricer.contracts import BarrierOption, Contract
from pricer.dates import SAME_TIME
from pricer.engines import limits
from pricer.engines.deterministic.levels import turning_levels
from pricer.engines.deterministic.path import Path, stages_ahead
from pricer.engines.deterministic.present_values import VALUE, exceeds
from pricer.engines.regions import Regions, Spans, live_range
from pricer.market import Market
from pricer.numerics.types import Floats, Mask

_LAST_MOMENT = 1e-6  # years: stands in for no time left, where the boundary is a limit
_SNAP = 1e-5  # an edge this near a turning level is that level, blurred by rounding or by `_LAST_MOMENT`
_REACH = 1e6  # of the scan, as a multiple of the outermost levels
_PROBES = 2_001
_SECTIONS = np.linspace(0.0, 1.0, 65)
_PASSES = 7  # each narrows a change 64-fold, to 1e-14 in all


def regions_at(contract: Contract, market: Market, time_left: float) -> Regions:
    contract = replace(contract, expiry=max(contract.expiry, _LAST_MOMENT))
    stages = _stages_left(stages_ahead(contract, market), time_left)
    now = stages[0]
    if not now.american and not (now.exercise and now.start == now.end):
        return Regions([], [])
    watched = stages.watched[stages.start == now.start].any()
    alive = live_range(contract) if watched else (0.0, math.inf)
    levels = turning_levels(contract, stages[min(int(now.start == now.end), len(stages) - 1)], 0.0, math.inf)
    landmarks = np.append(levels, stages.cash[stages.cash > 0])
    landmarks = landmarks if landmarks.size else np.ones(1)
    probes = np.geomspace(landmarks.min() / _REACH, landmarks.max() * _REACH, _PROBES)
    probes = np.union1d(probes, np.outer(levels, [1 - _SNAP / 2, 1.0, 1 + _SNAP / 2]))
    probes = probes[(probes > alive[0]) & (probes < alive[1])]
    if not probes.size:
        return Regions([], [])

    def who_stops(spots: Floats) -> Mask:
        path = Path(contract, replace(market, spot=spots.ravel()), stages)
        exercise, cancellation = path.now()
        waiting = path.waiting[VALUE] * (stages.end[-1] > now.start)  # at expiry, whatever pays is exercised
        stops = exceeds(exercise[VALUE], waiting), exceeds(waiting, cancellation[VALUE])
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
    if watched and now.american and not holder and isinstance(contract, BarrierOption):
        rebate = contract.rebate_at(stages.end[-1] - now.start)
        holder = [(level, level) for _, level in limits.levels(contract) if contract.intrinsic(level) > rebate]
    return Regions(holder, writer)


def _stages_left(stages: np.recarray, time_left: float) -> np.recarray:
    """The time line from a date on. An American holder then decides before the dividend, and any other after it."""
    if math.isinf(expiry := stages.end[-1]):
        return stages
    date = expiry - (max(time_left, _LAST_MOMENT) if stages.american[-1] else time_left)
    stages = stages[stages.end >= date - SAME_TIME].copy()
    first = stages[0]
    first.start = first.end if first.end <= date + SAME_TIME else date
    if first.start == first.end and not first.american:
        first.cash = first.share = 0.0
        first.escrow = stages.escrow[1] * np.exp(-stages.rate[1] * (stages.end[1] - date)) if len(stages) > 1 else 0.0
    return stages


def _snapped(edge: float, levels: Floats) -> float:
    near = levels[np.abs(levels / edge - 1) < _SNAP]
    return float(near[np.abs(near - edge).argmin()] if near.size else edge)
