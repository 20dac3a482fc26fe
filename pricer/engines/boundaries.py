"""A table of exercise boundaries: the times that its contracts share, and each contract's levels at them."""

import math
from collections.abc import Sequence

import numpy as np

from pricer.contracts import Contract
from pricer.dates import SAME_TIME, Schedule
from pricer.engines import route
from pricer.errors import InputError, KindError, PricerError, UnsettledBoundary
from pricer.intake.batch import Batch
from pricer.intake.methods import Choice
from pricer.intake.terms import TERMS
from pricer.numerics.types import Floats, Number
from pricer.results import BoundaryTable, Request

MAX_POINTS = 100_000
MAX_CELLS = 10_000_000
DEFAULT_POINTS = 21
_MOST_EVENTS = 260  # among the default times, each of which is a solve: a year of daily dates


def tabulate(
    rows: Sequence[tuple[Contract, Batch | PricerError, Choice]],
    shape: tuple[int, ...],
    times: Number,
    count: int | None,
) -> BoundaryTable:
    """Each row is a batch of one contract, or the error that intake found in it."""
    sound = [batch for _, batch, _ in rows if isinstance(batch, Batch)]
    times = _even_steps(sound, count) if times is None else _read_times(times, sound)
    if len(times) * len(rows) > MAX_CELLS:
        raise InputError("times", f"for {len(rows):,} contracts make more than {MAX_CELLS:,} boundary points")
    table = BoundaryTable(shape, times, [], {}, {})
    for row, (contract, batch, choice) in enumerate(rows):
        table.levels.append({name: np.full(len(times), np.nan) for name in contract.BOUNDARIES})
        if isinstance(batch, PricerError):
            table.errors[row] = batch
            continue
        expiry = batch["expiry"][0]
        alive = times <= expiry + SAME_TIME
        asked = np.minimum(times[alive], expiry) if alive.any() else np.array([expiry])
        try:
            levels = route.boundary(batch, asked, Request(choice.high_accuracy), choice)
        except UnsettledBoundary as error:
            levels, table.errors[row], table.failed[row] = error.levels, error, alive.copy()
            table.failed[row][alive] = error.failed[: alive.sum()]
        except PricerError as error:
            table.errors[row] = error
            continue
        table.levels[row] = {name: np.full(len(times), np.nan) for name in levels}
        for name, column in table.levels[row].items():
            column[alive] = levels[name][: alive.sum()]
    return table


def _even_steps(batches: list[Batch], count: int | None) -> Floats:
    """Up to the longest finite expiry, and then a row for any perpetuals. Without a count, events join them."""
    finite = [batch for batch in batches if batch["expiry"][0] < math.inf]
    if not finite:
        return np.array([math.inf if batches else math.nan])
    life = max(batch["expiry"][0] for batch in finite)
    times = np.linspace(0, life, count or DEFAULT_POINTS) if count != 1 else np.array([life])
    if count is None and (events := np.unique(np.concatenate([_events(batch) for batch in finite]))).size:
        events = events[np.diff(events, prepend=-1.0) > SAME_TIME]
        events = events[:: 1 + len(events) // _MOST_EVENTS]
        is_apart = np.abs(times[:, None] - events).min(axis=1) > SAME_TIME
        times = np.union1d(times[is_apart], events)
    return np.append(times, [math.inf] * (len(finite) < len(batches)))


def _events(batch: Batch) -> Floats:
    """The times left at which exercise may pay though it does not around them, or at which it begins."""
    _, contract, market = next(batch.cases())
    dates = [dividend.time for dividend in market.dividends]
    if isinstance(contract.exercise, Schedule):
        dates += contract.exercise.until(contract.expiry).tolist()
    elif contract.exercise_start:
        dates.append(contract.exercise_start)
    return contract.expiry - np.array(dates)


def _read_times(given: Number, batches: list[Batch]) -> Floats:
    try:
        count = len(given) if isinstance(given, range) else np.size(given)
        times = np.asarray(given, dtype=float).ravel() if count <= MAX_POINTS else None
    except (TypeError, ValueError):
        raise KindError("times", "must be numbers: the years left to expiry") from None
    if times is None or not count:
        raise InputError("times", f"must hold from 1 to {MAX_POINTS:,} times left, got {count:,}")
    life = max((batch["expiry"][0] for batch in batches), default=math.inf)
    if (outside := times[(times < 0) | (times > life + SAME_TIME)]).size:
        raise InputError("times", f"are times left, so must lie between 0 and the expiry {life:g}, got {outside[0]:g}")
    if not (allowed := TERMS["expiry"].range.holds(times)).all():
        raise TERMS["expiry"].range.refusal("times", times[~allowed][0])
    return times
