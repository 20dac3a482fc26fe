"""Checked rows become numbers: implied vols first, and then each output in each scenario."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pricer.book.columns import Column
from pricer.book.request import IMPLIED_VOL, BookRequest
from pricer.book.rows import Group, Rows
from pricer.curves import Curve
from pricer.errors import InputError, PricerError
from pricer.intake.terms import TERMS
from pricer.market import Market
from pricer.numerics.types import Floats, Ints
from pricer.results import OUTPUTS, Outcome
from pricer.verbs import evaluate, evaluate_vol


def imply_vols(rows: Rows, request: BookRequest) -> tuple[Floats, dict[int, PricerError]]:
    """Give each row without a vol that of its quote. Returns those vols, and the errors of rows that need none."""
    fill, vols, unfit = rows.fill, np.full(rows.fill.count, np.nan), {}
    quotes = fill.quote.numbers
    for group in rows.groups(~np.isnan(quotes) & (rows.lacks_vol | (IMPLIED_VOL in request.outputs))):
        solve = partial(evaluate_vol, group.contract, group.market, quotes[group.rows, None])
        outcome = _attempt(solve, group, request, (1, len(group.rows)))
        vols[group.rows] = outcome.values[0]
        for place, error in outcome.errors.items():
            row = int(group.rows[place])
            if isinstance(error, InputError) and error.argument == "price":
                error = type(error)("quote", error.problem)
            if rows.lacks_vol[row] or request.outputs == (IMPLIED_VOL,):
                rows.errors[row], rows.sound[row] = error, False
            else:
                unfit[row] = error
    fill.columns["vol"] = fill["vol"].replaced(rows.lacks_vol, Column.of_numbers(vols))
    return vols, unfit


def value_rows(
    rows: Rows, request: BookRequest, *, wants_unshifted: bool
) -> tuple[dict[str, Floats], np.ndarray, Floats]:
    """The price and each other output by row and scenario, the errors likewise, and each row's unshifted price."""
    outputs = tuple(dict.fromkeys(["price", *(name for name in request.outputs if name in OUTPUTS)]))
    scenarios = request.scenarios
    if wants_unshifted and scenarios.any(axis=1).all():
        scenarios = np.vstack([scenarios, np.zeros(scenarios.shape[1])])
    values = np.full((len(outputs), rows.fill.count, len(scenarios)), np.nan)
    errors = np.full(values.shape[1:], None, dtype=object)
    for group in rows.groups(rows.sound):
        for places, market, days in _markets(group.market, scenarios):
            solve = partial(evaluate, group.contract, market, outputs, units=request.units, days_later=days)
            shape = len(outputs), len(group.rows), len(places)
            outcome = _attempt(solve, group, request, (shape[0], shape[1] * shape[2]))
            values[:, group.rows[:, None], places] = np.reshape(outcome.values, shape)
            for place, error in outcome.errors.items():
                errors[group.rows[place // len(places)], places[place % len(places)]] = error
    stocks = rows.is_stock & rows.sound
    worth = rows.fill["spot"].numbers[stocks, None] * (1 + scenarios[:, 0])
    for name, each in zip(outputs, values, strict=True):
        each[stocks] = worth if name in ("price", "european") else float(name == "delta")
    errors[~rows.sound] = rows.errors[~rows.sound, None]
    unshifted = values[0, :, np.argmin(scenarios.any(axis=1))]
    shown = slice(request.repeats)
    return dict(zip(outputs, values[..., shown], strict=True)), errors[:, shown], unshifted


def _attempt(solve: Callable[..., Outcome], group: Group, request: BookRequest, shape: tuple[int, int]) -> Outcome:
    """A fault of the whole call, such as an unknown calendar, is that of each of its rows."""
    try:
        return solve(method=group.method or request.method, accuracy=request.accuracy)
    except InputError as error:
        return Outcome(shape[1:], list(np.full(shape, np.nan)), dict.fromkeys(range(shape[1]), error))


def _markets(market: Market, scenarios: Floats) -> Iterator[tuple[Ints, Market, float]]:
    """Scenarios that one call can take, with their market of rows against scenarios, and their shift in days."""
    if not scenarios.any():
        yield np.arange(len(scenarios)), market, 0.0
        return
    does_not_broadcast = [False, isinstance(market.vol, Curve), isinstance(market.rate, Curve), True]
    _, calls = np.unique(scenarios[:, does_not_broadcast], axis=0, return_inverse=True)
    for call in range(calls.max() + 1):
        places = np.flatnonzero(calls == call)
        spots, vols, rates, days = scenarios[places].T
        spot = market.spot * (1 + spots * TERMS["spot"].range.holds(market.spot))
        shifted = replace(
            market, spot=spot, vol=_shifted("vol", market.vol, vols), rate=_shifted("rate", market.rate, rates)
        )
        yield places, shifted, days[0]


def _shifted(term: str, level: Floats | Curve, shifts: Floats) -> Floats | Curve:
    """A number that is refused as it stands is not shifted into range."""
    if isinstance(level, Curve):
        return Curve([(time, value + shifts[0]) for time, value in level.pillars])
    return level + shifts * TERMS[term].range.holds(level)
