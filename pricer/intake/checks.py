"""Terms that are each in range, but that cannot hold together."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pricer.dates import SAME_TIME, Schedule
from pricer.intake.batch import Batch
from pricer.intake.terms import MAX_EXPIRY

MAX_DATES = 5_000  # of exercise or of a watch: nearly 20 years of closes

Conflicts = Iterator[tuple[Any, str, str]]
"""The rows in which terms clash, the argument to blame, and why."""


def conflicts(batch: Batch, method: str, has_spot: bool) -> Conflicts:
    terms = dict(zip(batch.names, batch.numbers, strict=True))
    expiry = terms["expiry"]
    perpetual = expiry == math.inf
    if batch.dividends:
        yield perpetual, "dividends", "are not supported for a perpetual"
    for name, rows in batch.time_dependent_terms().items():
        what = "as a curve is" if name in batch.curves else "is"
        yield rows & perpetual, name, f"{what} not supported for a perpetual"
        if method != "auto":
            yield rows, name, f"{what} not supported by method {method}; the default method has no such limit"
    if "exercise_start" in terms:
        yield terms["exercise_start"] > expiry + SAME_TIME, "exercise_start", "must not be later than expiry"
    for name, dates in batch.shared.items():
        if isinstance(dates, Schedule) and dates.step:
            yield expiry > MAX_DATES * dates.step, name, f"may hold at most {MAX_DATES:,} dates"
        elif isinstance(dates, Schedule) and dates.listed:
            yield dates.listed[-1] > expiry + SAME_TIME, name, "has a date after expiry"
    if "barrier_type" in batch.shared:
        yield from barrier_conflicts(terms, batch.shared)
    if batch.dividend_model == "escrowed" and has_spot:
        rate = batch.curves.get("rate")
        escrow = sum(
            (time <= expiry) * cash * np.exp(-(rate.integral(time) if rate else terms["rate"] * time))
            for time, cash, _ in batch.dividends
        )
        problem = "are worth more than the spot, which the escrowed model does not allow"
        yield (escrow > 0) & (escrow >= terms["spot"]), "dividends", problem


def barrier_conflicts(terms: Mapping[str, Any], shared: Mapping[str, Any]) -> Conflicts:
    expiry, slope, curve = terms["expiry"], terms.get("rebate_slope", 0.0), shared.get("rebate")
    side, _, effect = shared["barrier_type"].partition("-")
    if "barrier" in terms:
        yield side == "double", "barrier_type", "is double, which needs a DoubleBarrier, with lower and upper"
    else:
        yield side != "double", "barrier_type", "must be double-out or double-in for a double barrier"
        yield terms["lower"] >= terms["upper"], "lower", "must be below upper"
        yield expiry == math.inf, "expiry", "must be finite for a double barrier"
    yield terms["window_start"] > expiry, "window_start", "must not be later than expiry"
    yield terms["window_end"] < terms["window_start"], "window_end", "must not be earlier than window_start"
    perpetual = expiry == math.inf
    if effect == "in":
        yield slope != 0, "rebate_slope", "must be 0 for a knock-in, whose rebate is paid at expiry"
        yield curve is not None, "rebate", "must be a number for a knock-in, whose rebate is paid at expiry"
        return
    yield perpetual & (slope != 0), "rebate_slope", "must be 0 for a perpetual, whose time left never changes"
    if curve is None:
        lowest = terms["rebate"] + slope * expiry
    else:
        yield perpetual, "rebate", "must be a number for a perpetual, whose time left never changes"
        # A schedule is lowest on a knot or at an end.
        times = np.minimum.outer(np.nan_to_num(expiry, posinf=0.0), np.append(curve.knots, MAX_EXPIRY))
        lowest = (curve(times) + np.asarray(slope)[..., None] * times).min(axis=-1)
    negative = (slope < 0) & (lowest < 1e-12 * slope * expiry)
    yield negative, "rebate_slope", "makes the rebate negative before expiry"
