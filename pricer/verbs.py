"""The verbs. Numbers and words broadcast as in NumPy, and every verb takes three keywords:

method:   "auto", or a paper's method with its settings, such as "fsd steps=40".
accuracy: "standard" or "high".
on_error: "raise", or "nan" so that a bad row leaves the others priced.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pricer.contracts import Contract
from pricer.engines import boundaries, route
from pricer.errors import InputError, KindError, PricerError
from pricer.intake.admit import admit
from pricer.intake.batch import Batch
from pricer.intake.methods import Choice, choose
from pricer.intake.terms import find_word, read_word
from pricer.market import Market
from pricer.numerics.types import Floats, Number
from pricer.results import (
    EUROPEAN,
    GREEKS,
    OUTPUTS,
    PRICE,
    RHO,
    ROWS,
    YIELD_RHO,
    BoundaryTable,
    Decomposition,
    Greeks,
    Outcome,
    Request,
    in_units,
)

if TYPE_CHECKING:
    import pandas as pd


def price(
    contract: Contract, market: Market, *, method: str = "auto", accuracy: str = "standard", on_error: str = "raise"
) -> Number:
    """The value of the contract: a float, or an array in the shape of the inputs."""
    return _deliver(evaluate(contract, market, ("price",), method=method, accuracy=accuracy), on_error)[0]


def greeks(
    contract: Contract,
    market: Market,
    *,
    method: str = "auto",
    accuracy: str = "standard",
    on_error: str = "raise",
    units: str = "annual",
) -> Greeks:
    """The price with its delta, gamma, theta, vega and rho. At a kink a Greek is one-sided.

    `units="desk"` gives theta per calendar day, and vega and rho per point.
    """
    return Greeks(
        *_deliver(evaluate(contract, market, GREEKS, method=method, accuracy=accuracy, units=units), on_error)
    )


def decompose(
    contract: Contract, market: Market, *, method: str = "auto", accuracy: str = "standard", on_error: str = "raise"
) -> Decomposition:
    """The price split into the European value, its rebate included, and the premium for early exercise."""
    outcome = evaluate(contract, market, Decomposition._fields, method=method, accuracy=accuracy)
    return Decomposition(*_deliver(outcome, on_error))


def implied_vol(
    contract: Contract,
    market: Market,
    price: Number,
    *,
    method: str = "auto",
    accuracy: str = "standard",
    on_error: str = "raise",
) -> Number:
    """The vol at which the contract is worth `price`; the lowest, where several fit. `market.vol` is ignored."""
    return _deliver(evaluate_vol(contract, market, price, method=method, accuracy=accuracy), on_error)[0]


def exercise_boundary(
    contract: Contract,
    market: Market,
    times: Number = None,
    *,
    method: str = "auto",
    accuracy: str = "standard",
    on_error: str = "raise",
) -> "pd.DataFrame":
    """The spots at which exercise begins, by time left, with a named column for each boundary.

    `times` run from 0 to expiry, and default to 21 even steps and the dates of dividends and exercise. `market.spot`
    is ignored. Where other inputs are arrays, each row adds its own columns: boundary[0], boundary[1] and so on.
    """
    import pandas as pd

    raises = _raises(on_error)
    table = evaluate_boundaries([(contract, market, method)], times, accuracy=accuracy)
    if table.errors and raises:
        raise _first(table.errors, table.shape)
    columns = {
        f"{name}[{row}]" if table.shape else name: column
        for row, levels in enumerate(table.levels)
        for name, column in levels.items()
    }
    return pd.DataFrame(columns, index=pd.Index(table.times, name="time_left"))


def evaluate(
    contract: Contract,
    market: Market,
    outputs: Sequence[str],
    *,
    method: str = "auto",
    accuracy: str = "standard",
    units: str = "annual",
    days_later: float = 0.0,
) -> Outcome:
    """Any of `OUTPUTS`, with the error of each row that fails. Only a fault of the whole call is raised."""
    for name in outputs:
        if name not in OUTPUTS:
            raise KindError("outputs", f"must be among {', '.join(OUTPUTS)}, got {name!r}")
    choice = choose(method, accuracy)
    intake = admit(contract, market, choice.name, days_later=days_later)
    errors, is_future = intake.errors, market.future is not False and bool(intake.batches and market.future)
    request = Request(
        choice.high_accuracy, (*outputs, "yield_rho") if is_future and "rho" in outputs else tuple(outputs)
    )
    if len(intake.batches) == 1 and not errors:
        results, errors = route.value(intake.batches[0][1], request, choice)
    else:
        results = np.full((len(ROWS), math.prod(intake.shape)), np.nan)
        for rows, batch in intake.batches:
            results[:, rows], failed = route.value(batch, request, choice)
            errors.update({int(rows[row]): error for row, error in failed.items()})
    if is_future:  # it has no yield of its own: the rate moves both
        results[RHO] += results[YIELD_RHO]
        results[YIELD_RHO] = np.where(np.isnan(results[PRICE]), np.nan, 0.0)
    values = [_output(results, name) for name in outputs]
    if units != "annual":
        conventions = read_word("units", units), find_word("day_count", market.day_count) or ""
        values = [column * in_units(name, *conventions) for name, column in zip(outputs, values, strict=True)]
    return Outcome(intake.shape, values, errors)


def evaluate_boundaries(
    calls: Sequence[tuple[Contract, Market, str]],
    times: Number = None,
    count: int | None = None,
    *,
    accuracy: str = "standard",
) -> BoundaryTable:
    """The rows of each (contract, market, method) in turn: at the `times` left, or a `count` of even steps."""
    rows: list[tuple[Contract, Batch | PricerError, Choice]] = []
    for contract, market, method in calls:
        choice = choose(method, accuracy)
        intake = admit(contract, market, choice.name, ignore="spot")
        found: dict[int, Batch | PricerError] = dict(intake.errors)
        for members, batch in intake.batches:
            found |= {row: batch.take(np.array([index])) for index, row in enumerate(members.tolist())}
        rows += [(contract, found[row], choice) for row in range(len(found))]
    return boundaries.tabulate(rows, intake.shape if len(calls) == 1 else (len(rows),), times, count)


def evaluate_vol(
    contract: Contract, market: Market, price: Number, *, method: str = "auto", accuracy: str = "standard"
) -> Outcome:
    """Implied vols, with the error of each row that has none."""
    from pricer.engines import implied

    choice = choose(method, accuracy)
    intake = admit(contract, market, choice.name, ignore="vol", quotes=price)
    assert intake.quotes is not None
    vols = np.full(math.prod(intake.shape), np.nan)
    for rows, batch in intake.batches:
        vols[rows], failed = implied.solve(batch, intake.quotes[rows], choice)
        intake.errors.update({int(rows[row]): error for row, error in failed.items()})
    return Outcome(intake.shape, [vols], intake.errors)


def _output(results: Floats, name: str) -> Floats:
    if name != "premium":
        return results[ROWS.index(name)]
    with np.errstate(invalid="ignore"):  # both parts of a perpetual may be infinite
        return np.where(results[PRICE] == results[EUROPEAN], 0.0, results[PRICE] - results[EUROPEAN])


def _deliver(outcome: Outcome, on_error: str) -> list[Number]:
    if _raises(on_error) and outcome.errors:
        raise _first(outcome.errors, outcome.shape)
    return [values.reshape(outcome.shape) if outcome.shape else values.item() for values in outcome.values]


def _raises(on_error: str) -> bool:
    if on_error not in ("raise", "nan"):
        raise InputError("on_error", f"must be raise or nan, got {on_error!r}")
    return on_error == "raise"


def _first(errors: dict[int, PricerError], shape: tuple[int, ...]) -> PricerError:
    row = min(errors)
    if len(shape) > 1:
        return errors[row].at(tuple(int(index) for index in np.unravel_index(row, shape)))
    return errors[row].at(row if shape else None)
