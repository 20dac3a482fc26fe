"""Sends each row to the first engine that can value it.

Collocation comes first, so that a plain option pays for nothing else. Limits are settled next. The other
`BATCH_ENGINES` then get the rows in which the spot diffuses up to an expiry, and what is left goes, a case at a time,
down `CASE_ENGINES`. Each of those is a module with two functions, which return None for a case that is not theirs:

    value(contract, market, request) -> Valuation | None
    boundary(contract, market, times, request) -> Boundaries | None
"""

from collections.abc import Callable
from functools import cache, partial, reduce
from importlib import import_module
from types import ModuleType

import numpy as np

from pricer.contracts import Cancellable, Contract
from pricer.engines import BATCH_ENGINES, bumping, collocation, limits
from pricer.errors import ConvergenceError, KindError, PricerError
from pricer.intake.batch import Batch
from pricer.intake.methods import Choice
from pricer.market import Market
from pricer.numerics.types import Floats, Mask
from pricer.results import EUROPEAN, PRICE, ROWS, Boundaries, Request, Valuation

CASE_ENGINES = ("deterministic", "perpetual", "grid")
_LATER_BATCH_ENGINES = tuple(name for name in BATCH_ENGINES if name != "collocation")
_EXACT_BUMP = 1e-4  # closed forms are smooth to rounding
_METHOD_BUMP = 2e-3  # the papers' methods carry the noise of their trees, grids and searches
_LOOSEST_AIM = 1e-5  # of the scale: the most by which any engine should err

Results = tuple[Floats, dict[int, PricerError]]


def value(batch: Batch, request: Request, choice: Choice) -> Results:
    """The `ROWS` of each contract, and the errors of those that have none."""
    if choice.method is None:
        results, unsolved = _by_collocation(batch, request)
    else:
        results, unsolved = np.full((len(ROWS), len(batch)), np.nan), len(batch)
    errors = _value_unsolved(batch, request, choice, results) if unsolved else {}
    if request.wants("european", "premium"):
        errors |= _add_european(batch, request, choice, results)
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
    for engine in map(_engine, _LATER_BATCH_ENGINES):
        if hasattr(engine, "boundary") and (solved := engine.boundary(batch, times, request)) is not None:
            return solved
    for engine in map(_engine, CASE_ENGINES):
        if (solved := engine.boundary(contract, market, times, request)) is not None:
            return solved
    raise ConvergenceError("no engine found the boundary of this contract")


@cache
def _engine(name: str) -> ModuleType:
    """Imported on first use: some need SciPy, which would double the time to a first vanilla price."""
    return import_module(f"pricer.engines.{name}")


def _by_collocation(batch: Batch, request: Request) -> tuple[Floats, int]:
    """It is given only the rows whose terms do not depend on time."""
    if batch.dividends and batch.dividends[0].time < batch["expiry"].min():
        return np.full((len(ROWS), len(batch)), np.nan), len(batch)
    if not (terms := batch.time_dependent_terms()):
        return collocation.value(batch, request)
    results = np.full((len(ROWS), len(batch)), np.nan)
    if (rows := np.flatnonzero(~reduce(np.logical_or, terms.values(), np.zeros(len(batch), dtype=bool)))).size:
        results[:, rows] = collocation.value(batch.take(rows), request)[0]
    return results, int(np.isnan(results[PRICE]).sum())


def _value_unsolved(batch: Batch, request: Request, choice: Choice, results: Floats) -> dict[int, PricerError]:
    errors: dict[int, PricerError] = {}

    def hand_over(where: Mask | bool, solve: Callable[[Batch], Results]) -> None:
        rows = np.isnan(results[PRICE]) & where
        if errors:
            rows[list(errors)] = False
        errors.update(_fill(results, rows, batch, solve))

    diffuses: Mask | bool = True
    if limits.may_apply(batch):
        # A paper on knock-ins has no method for the plain American that one turns into.
        plain_choice = choice._replace(method=None) if choice.method and choice.method.only_knock_ins else choice
        hand_over(limits.is_plain(batch), lambda part: value(limits.as_plain(part), request, plain_choice))
        hand_over(limits.is_over(batch), lambda part: (limits.settle(part), {}))
        diffuses = ~limits.needs_no_diffusion(batch)
    for name in _LATER_BATCH_ENGINES if choice.method is None else ():
        hand_over(diffuses, partial(_by_batch_engine, name, request))
    hand_over(True, lambda part: _value_cases(part, request, choice))
    return errors


def _by_batch_engine(name: str, request: Request, batch: Batch) -> Results:
    return _engine(name).value(batch, request)[0], {}


def _fill(results: Floats, rows: Mask, batch: Batch, solve: Callable[[Batch], Results]) -> dict[int, PricerError]:
    """Solve some rows of a batch into their columns of `results`, and return their errors."""
    (columns,) = rows.nonzero()
    if not columns.size:
        return {}
    try:
        if columns.size == rows.size:
            results[:], failed = solve(batch)
        else:
            results[:, columns], failed = solve(batch.take(columns))
    except PricerError as error:
        return dict.fromkeys(columns.tolist(), error)
    return {int(columns[row]): error for row, error in failed.items()}


def _add_european(batch: Batch, request: Request, choice: Choice, results: Floats) -> dict[int, PricerError]:
    """Where no engine gave the European part, it is the price of the same contract with European exercise."""
    price, european, errors = results[PRICE], results[EUROPEAN], {}
    if batch.shared.get("exercise") == "european":
        european[:] = price
    elif (missing := np.isnan(european) & ~np.isnan(price)).any():
        found, price_only = np.full_like(results, np.nan), request._replace(outputs=("price",))
        default = choice._replace(method=None)
        errors = _fill(found, missing, limits.as_european(batch), lambda part: value(part, price_only, default))
        european[missing], results[:, list(errors)] = found[PRICE, missing], np.nan
    if choice.method is None and batch.kind is not Cancellable:
        # Where the premium is next to nothing, an engine's error must not make it negative. The price stays as it is.
        slack = _LOOSEST_AIM * np.maximum(np.abs(price), batch.contract.scale)
        np.copyto(european, price, where=(european > price) & (european <= price + slack))
    return errors


def _value_cases(batch: Batch, request: Request, choice: Choice) -> Results:
    def price(bumped: Batch) -> Floats:
        found, failed = value(bumped, request._replace(outputs=("price",)), choice)
        for error in failed.values():
            raise error
        return found[PRICE]

    results = np.full((len(ROWS), len(batch)), np.nan)
    errors: dict[int, PricerError] = {}
    for rows, contract, market in batch.cases():
        try:
            valuation = _value_case(contract, market, request, choice)
            if request.outputs != ("price",):
                step = _EXACT_BUMP if choice.method is None else _METHOD_BUMP
                bumping.complete(valuation, price, batch.take(rows), request, step)
        except PricerError as error:
            errors.update(dict.fromkeys(rows.tolist(), error))
            continue
        for index, name in enumerate(ROWS):
            if (values := getattr(valuation, name)) is not None:
                results[index, rows] = values
        for row in rows[np.isnan(valuation.price)].tolist():
            errors[row] = ConvergenceError("the solver did not reach a price for these inputs")
    return results, errors


def _value_case(contract: Contract, market: Market, request: Request, choice: Choice) -> Valuation:
    if choice.method is not None:
        return choice.method.value(contract, market, **choice.settings)
    for engine in map(_engine, CASE_ENGINES):
        if (valuation := engine.value(contract, market, request)) is not None:
            return valuation
    raise ConvergenceError("no engine prices this contract")
