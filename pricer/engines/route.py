"""Sends each row to the first engine that can value it.

Collocation takes whole batches. Limits are settled next. What is left goes, a case at a time, down `CASE_ENGINES`.
Each of those is a module with two functions, which return None for a case that is not theirs:

    value(contract, market, request) -> Valuation | None
    boundary(contract, market, times, request) -> Boundaries | None
"""

from collections.abc import Callable, Iterator
from functools import reduce
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from pricer.contracts import Cancellable
from pricer.engines import bumping, collocation, limits
from pricer.errors import ConvergenceError, KindError, PricerError
from pricer.intake.batch import Batch
from pricer.intake.methods import Choice
from pricer.market import Market
from pricer.numerics.types import Floats, Ints
from pricer.results import PRICE, ROWS, Boundaries, Request, Valuation

CASE_ENGINES = ("deterministic", "perpetual", "european", "grid")
_EXACT_BUMP = 1e-4  # closed forms are smooth to rounding
_METHOD_BUMP = 2e-3  # the papers' methods carry the noise of their trees, grids and searches

Results = tuple[Floats, dict[int, PricerError]]


def value(batch: Batch, request: Request, choice: Choice) -> Results:
    """The `ROWS` of each contract, and the errors of those that have none."""
    if choice.method is None:
        results, unsolved = _value_constant(batch, request)
        if not unsolved:
            return results, {}
    else:
        results = np.full((len(ROWS), len(batch)), np.nan)
    errors: dict[int, PricerError] = {}

    def hand_over(rows: Ints, solve: Callable[[Batch], Results]) -> None:
        if rows.size:
            try:
                results[:, rows], failed = solve(batch.take(rows))
            except PricerError as error:
                failed = dict.fromkeys(range(rows.size), error)
            errors.update({int(rows[row]): error for row, error in failed.items()})

    pending = np.isnan(results[PRICE])
    plain, over = limits.is_plain(batch), limits.is_over(batch)
    # A paper on knock-ins has no method for the plain American that one turns into.
    plain_choice = choice._replace(method=None) if choice.method and choice.method.only_knock_ins else choice
    hand_over(np.flatnonzero(pending & plain), lambda part: value(limits.as_plain(part), request, plain_choice))
    hand_over(np.flatnonzero(pending & ~plain & over), lambda part: (limits.settle(part), {}))
    hand_over(np.flatnonzero(pending & ~plain & ~over), lambda part: _value_cases(part, request, choice))
    return results, errors


def boundary(batch: Batch, times: Floats, request: Request, choice: Choice) -> Boundaries:
    """The boundaries of a batch of one contract."""
    if limits.has_plain_boundary(batch):
        found = boundary(limits.as_plain(batch), times, request, choice)
        return limits.name_plain_boundary(batch, found)
    _, contract, market = next(batch.cases())
    if choice.method is not None:
        if choice.method.boundary is None:
            raise KindError("method", f"{choice.name} gives no exercise boundary")
        return choice.method.boundary(contract, market, times, **choice.settings)
    if not batch.time_dependent_terms() and (solved := collocation.boundary(batch, times, request)) is not None:
        return solved
    for engine in _engines():
        if (solved := engine.boundary(contract, market, times, request)) is not None:
            return solved
    raise ConvergenceError("no engine found the boundary of this contract")


def _value_constant(batch: Batch, request: Request) -> tuple[Floats, int]:
    """Collocation, for the rows whose terms do not depend on time."""
    if not (terms := batch.time_dependent_terms()):
        return collocation.value(batch, request)
    results = np.full((len(ROWS), len(batch)), np.nan)
    if (rows := np.flatnonzero(~reduce(np.logical_or, terms.values(), np.zeros(len(batch), dtype=bool)))).size:
        results[:, rows] = collocation.value(batch.take(rows), request)[0]
    return results, int(np.isnan(results[PRICE]).sum())


def _engines() -> Iterator[ModuleType]:
    """Imported on first use: they need SciPy, which would double the time to a first vanilla price."""
    return (import_module(f"pricer.engines.{name}") for name in CASE_ENGINES)


def _value_cases(batch: Batch, request: Request, choice: Choice) -> Results:
    results = np.full((len(ROWS), len(batch)), np.nan)
    errors: dict[int, PricerError] = {}
    for rows, contract, market in batch.cases():
        try:
            valuation = _value_case(contract, market, request, choice)
        except PricerError as error:
            errors.update(dict.fromkeys(rows.tolist(), error))
            continue
        for index, name in enumerate(ROWS):
            if (values := getattr(valuation, name)) is not None:
                results[index, rows] = values
        for row in rows[np.isnan(valuation.price)].tolist():
            errors[row] = ConvergenceError("the solver did not reach a price for these inputs")
    return results, errors


def _value_case(contract: Any, market: Market, request: Request, choice: Choice) -> Valuation:
    def solve(contract: Any, market: Market, *, request: Request) -> Valuation:
        if choice.method is not None:
            return choice.method.value(contract, market, **choice.settings)
        for engine in _engines():
            if (valuation := engine.value(contract, market, request)) is not None:
                return valuation
        raise ConvergenceError("no engine prices this contract")

    valuation = solve(contract, market, request=request)
    price_only = request._replace(outputs=("price",))
    step = _EXACT_BUMP if choice.method is None else _METHOD_BUMP
    bumping.complete(valuation, lambda *case: solve(*case, request=price_only).price, contract, market, request, step)
    if valuation.european is None and request.wants("european", "premium"):
        from pricer.engines import european, grid

        closed_form = european.price(contract, market)
        valuation.european = grid.european_price(contract, market, request) if closed_form is None else closed_form
        if choice.method is None and not isinstance(contract, Cancellable):
            # Where the premium is next to nothing, the grid's own error must not make it negative.
            valuation.price = np.where(valuation.european > valuation.price, valuation.european, valuation.price)
    return valuation
