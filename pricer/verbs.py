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
from pricer.engines import route
from pricer.errors import InputError, PricerError
from pricer.intake.admit import admit
from pricer.intake.checks import RANGES
from pricer.intake.methods import choose
from pricer.market import Market
from pricer.numerics.types import Floats, Number
from pricer.results import EUROPEAN, GREEKS, OUTPUTS, PRICE, ROWS, Decomposition, Greeks, Outcome, Request

if TYPE_CHECKING:
    import pandas as pd

MAX_BOUNDARY_POINTS = 100_000
MAX_BOUNDARY_CELLS = 10_000_000
DEFAULT_BOUNDARY_POINTS = 21


def price(
    contract: Contract, market: Market, *, method: str = "auto", accuracy: str = "standard", on_error: str = "raise"
) -> Number:
    """The value of the contract: a float, or an array in the shape of the inputs."""
    return _deliver(evaluate(contract, market, ("price",), method=method, accuracy=accuracy), on_error)[0]


def greeks(
    contract: Contract, market: Market, *, method: str = "auto", accuracy: str = "standard", on_error: str = "raise"
) -> Greeks:
    """The price with its delta, gamma, theta, vega and rho. At a kink a Greek is one-sided."""
    return Greeks(*_deliver(evaluate(contract, market, GREEKS, method=method, accuracy=accuracy), on_error))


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

    `times` run from 0 to expiry, and default to 21 even steps. `market.spot` is ignored. Where other inputs are
    arrays, each row of them adds its own columns: boundary[0], boundary[1] and so on.
    """
    import pandas as pd

    raises, choice = _raises(on_error), choose(method, accuracy)
    intake = admit(contract, market, ignore="spot")
    errors, size = intake.errors, math.prod(intake.shape)
    life = max((batch["expiry"].max() for _, batch in intake.batches), default=math.nan)
    times = _read_times(times, life, size)
    found = {}
    for rows, batch in intake.batches:
        for index, row in enumerate(rows.tolist()):
            one = batch.take(np.array([index]))
            expiry = one["expiry"][0]
            alive = times <= expiry * (1 + 1e-12)
            try:
                asked = np.minimum(times[alive], expiry) if alive.any() else np.array([expiry])
                levels = route.boundary(one, asked, Request(choice.high_accuracy), choice)
            except PricerError as error:
                errors[row] = error
                continue
            found[row] = {name: np.full(len(times), np.nan) for name in levels}
            for name, column in found[row].items():
                column[alive] = levels[name][: alive.sum()]
    if errors and raises:
        raise _first(errors, intake.shape)
    missing = dict.fromkeys(contract.BOUNDARIES, np.full(len(times), np.nan))
    columns = {
        f"{name}[{row}]" if intake.shape else name: levels
        for row in range(size)
        for name, levels in found.get(row, missing).items()
    }
    return pd.DataFrame(columns, index=pd.Index(times, name="time_left"))


def evaluate(
    contract: Contract, market: Market, outputs: Sequence[str], *, method: str = "auto", accuracy: str = "standard"
) -> Outcome:
    """Any of `OUTPUTS`, with the error of each row that fails. Only a fault of the whole call is raised."""
    for name in outputs:
        if name not in OUTPUTS:
            raise InputError("outputs", f"must be among {', '.join(OUTPUTS)}, got {name!r}")
    choice = choose(method, accuracy)
    request = Request(choice.high_accuracy, tuple(outputs))
    intake = admit(contract, market)
    errors = intake.errors
    if len(intake.batches) == 1 and not errors:
        results, errors = route.value(intake.batches[0][1], request, choice)
    else:
        results = np.full((len(ROWS), math.prod(intake.shape)), np.nan)
        for rows, batch in intake.batches:
            results[:, rows], failed = route.value(batch, request, choice)
            errors.update({int(rows[row]): error for row, error in failed.items()})
    return Outcome(intake.shape, [_output(results, name) for name in outputs], errors)


def evaluate_vol(
    contract: Contract, market: Market, price: Number, *, method: str = "auto", accuracy: str = "standard"
) -> Outcome:
    """Implied vols, with the error of each row that has none."""
    from pricer.engines import implied

    choice = choose(method, accuracy)
    intake = admit(contract, market, ignore="vol", quotes=price)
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


def _read_times(times: Number, life: float, contracts: int) -> Floats:
    if times is None:
        times = np.linspace(0, life, DEFAULT_BOUNDARY_POINTS) if math.isfinite(life) else life
    else:
        try:
            count = len(times) if isinstance(times, range) else np.size(times)
            times = np.asarray(times, dtype=float) if count <= MAX_BOUNDARY_POINTS else None
        except (TypeError, ValueError):
            raise InputError("times", "must be numbers: the years left to expiry") from None
        if times is None or not count:
            raise InputError("times", f"must hold from 1 to {MAX_BOUNDARY_POINTS:,} times left, got {count:,}")
        if not (allowed := RANGES["expiry"].holds(times)).all():
            raise RANGES["expiry"].refusal("times", times[~allowed][0])
        if times.max() > life * (1 + 1e-12):
            raise InputError("times", f"are times left, so must not exceed the expiry {life:g}, got {times.max():g}")
    if np.size(times) * contracts > MAX_BOUNDARY_CELLS:
        raise InputError("times", f"for {contracts:,} contracts make more than {MAX_BOUNDARY_CELLS:,} boundary points")
    return np.ravel(times)
