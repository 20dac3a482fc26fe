"""What the pricing functions do: one function for each ending, and one for a book."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pricer.engines.boundaries import DEFAULT_POINTS as DEFAULT_BOUNDARY_POINTS
from pricer.engines.boundaries import MAX_POINTS as MAX_BOUNDARY_POINTS
from pricer.errors import KindError, PricerError
from pricer.intake.terms import TERMS
from pricer.numerics.types import Floats
from pricer.results import GREEKS, OUTPUTS, Outcome
from pricer.verbs import evaluate, evaluate_vol, exercise_boundary
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import NUM, CellError, Refusal, Rows, refusal
from xlwings_addin.worksheet.inputs import Inputs, as_grid, build, common_shape, plain_terms, read_inputs
from xlwings_addin.worksheet.table import Argument, Stem

NO_BOUNDARY = "none"
PERPETUAL = "perpetual"
_ROUNDING = 1 + 1e-12  # times built up in a sheet may overshoot the expiry by this factor
_INFINITE_VALUE = CellError.of(NUM, "the value is infinite: the longer the holder waits, the more it is worth")

Terms = dict[str, Any]


def price(stem: Stem, arguments: Sequence[Argument], values: Sequence[Any]) -> Any:
    return _in_shape(arguments, values, "price", lambda terms: _evaluate(stem, terms, ("price",)))


def implied_vol(stem: Stem, arguments: Sequence[Argument], values: Sequence[Any]) -> Any:
    def solve(terms: Terms) -> Outcome:
        quotes = terms.pop("price")
        return evaluate_vol(*build(stem, terms), quotes)

    return _in_shape(arguments, values, "implied vol", solve)


def greeks(stem: Stem, arguments: Sequence[Argument], values: Sequence[Any]) -> Rows:
    *_, wanted, _ = values
    # The price is always found, since an infinite one explains why the rest are missing.
    found = ("price", *_read_outputs(wanted))

    def solve(terms: Terms) -> Outcome:
        return _evaluate(stem, terms, found)

    if (terms := plain_terms(arguments, values)) is not None:
        return [_one_row(terms, found, solve)[1:]]
    shape = common_shape(arguments, values)
    cells.check_size("the Greeks", math.prod(shape), len(found) - 1)
    return _tabulate(read_inputs(arguments, values, shape), found, solve)[:, 1:].tolist()


def boundary(stem: Stem, arguments: Sequence[Argument], values: Sequence[Any]) -> Rows:
    *_, asked, _ = values
    points = _read_points(asked)
    shape = common_shape(arguments, values)
    count = points if isinstance(points, int) else len(points)
    cells.check_size("the boundary", 1 + count, 1 + math.prod(shape) * len(stem.contract.BOUNDARIES))
    inputs = read_inputs(arguments, values, shape)
    times = _shared_times(inputs, points)
    columns: Rows = [["time_left", *(PERPETUAL if math.isinf(time) else time for time in times.tolist())]]
    for position in range(inputs.size):
        suffix = f" {position + 1}" if shape else ""
        for name, levels in _boundaries(stem, inputs, position, times).items():
            columns.append([name + suffix, *levels])
    return [list(row) for row in zip(*columns, strict=True)]


ENDINGS = {"PRICE": price, "GREEKS": greeks, "BOUNDARY": boundary, "IMPVOL": implied_vol}


def _evaluate(stem: Stem, terms: Terms, outputs: Sequence[str]) -> Outcome:
    method = terms.pop("method", "auto")
    contract, market = build(stem, terms)
    return evaluate(contract, market, outputs, method=method)


def _in_shape(
    arguments: Sequence[Argument], values: Sequence[Any], output: str, solve: Callable[[Terms], Outcome]
) -> Any:
    if (terms := plain_terms(arguments, values)) is not None:
        return _one_row(terms, (output,), solve)[0]
    shape = common_shape(arguments, values)
    cells.check_size("the ranges", *as_grid(shape))
    return _tabulate(read_inputs(arguments, values, shape), (output,), solve).reshape(shape).tolist()


def _one_row(terms: Terms, outputs: Sequence[str], solve: Callable[[Terms], Outcome]) -> list[Any]:
    """What `_tabulate` gives for a single position, without its arrays."""
    try:
        _, columns, errors = solve(terms)
    except PricerError as error:
        errors = {0: error}
    if errors:
        return [cells.show_error(errors[0])] * len(outputs)
    row = [column.item() for column in columns]
    if math.isfinite(sum(row)):
        return row
    if math.isinf(row[0]):
        return [_INFINITE_VALUE] * len(outputs)
    return [cells.show_number(*pair) for pair in zip(outputs, row, strict=True)]


def _tabulate(inputs: Inputs, outputs: Sequence[str], solve: Callable[[Terms], Outcome]) -> np.ndarray:
    """A row for each position and a column for each output, holding a float or a CellError."""
    numbers = np.zeros((inputs.size, len(outputs)))
    errors = dict(inputs.errors)
    for positions, terms in inputs.groups():
        try:
            outcome = solve(terms)
        except PricerError as error:
            errors |= dict.fromkeys(positions.tolist(), cells.show_error(error))
            continue
        numbers[positions] = np.transpose(outcome.values)
        for row, failure in outcome.errors.items():
            # Positions that differ only in where they name the same method share one answer.
            failed = [int(positions[row])] if outcome.shape else positions.tolist()
            errors |= dict.fromkeys(failed, cells.show_error(failure))
    infinite = np.flatnonzero(np.isinf(numbers[:, 0])).tolist()
    errors = dict.fromkeys(infinite, _INFINITE_VALUE) | errors
    numbers[list(errors)] = 0.0
    table = numbers.astype(object)
    for position, column in np.argwhere(~np.isfinite(numbers)):
        table[position, column] = cells.show_number(outputs[column], numbers[position, column])
    for position, shown in errors.items():
        table[position] = [shown] * len(outputs)
    return table


def _read_outputs(value: Any) -> Sequence[str]:
    if value is None:
        return GREEKS
    text = " ".join(str(cell) for cell in cells.filled_cells("outputs", value))
    outputs = re.findall(r"[^\s,;]+", text.lower())
    if unknown := [name for name in outputs if name not in OUTPUTS]:
        raise KindError("outputs", f"must be among {', '.join(OUTPUTS)}, got {unknown[0]!r}")
    return outputs or GREEKS


def _read_points(value: Any) -> int | Floats:
    """A count, which is one whole number, or the times left."""
    shape = cells.shape_of("points", value)
    if (count := math.prod(shape)) <= MAX_BOUNDARY_POINTS:
        filled = cells.filled_cells("points", value)
        numbers = cells.read_numbers("points", ["inf" if str(cell).lower() == PERPETUAL else cell for cell in filled])
        if not numbers:
            return DEFAULT_BOUNDARY_POINTS
        if shape or not numbers[0].is_integer():
            return np.array(numbers)
        count = int(numbers[0])
    if not 1 <= count <= MAX_BOUNDARY_POINTS:
        raise refusal(NUM, f"points must number from 1 to {MAX_BOUNDARY_POINTS:,}, got {count:,.15g}")
    return count


def _shared_times(inputs: Inputs, points: int | Floats) -> Floats:
    """The times asked for, or even steps up to the longest finite expiry and then a row for any perpetuals."""
    readable = [position for position in range(inputs.size) if position not in inputs.errors]
    expiries = np.array([inputs.terms(position)["expiry"] for position in readable])
    if not (allowed := TERMS["expiry"].range.holds(expiries)).any():
        raise TERMS["expiry"].range.refusal("expiry", expiries[0]) if readable else Refusal(inputs.errors[0])
    expiries = expiries[allowed]
    if not isinstance(points, int):
        if (outside := points[~((points >= 0) & (points <= expiries.max() * _ROUNDING))]).size:
            limits = f"between 0 and the expiry {expiries.max():g}"
            raise refusal(NUM, f"points must be a whole count, or times left {limits}, got {outside[0]:g}")
        return points
    finite = expiries[np.isfinite(expiries)]
    # Counting down makes a single point today's.
    steps = np.linspace(finite.max(), 0, points)[::-1] if finite.size else finite
    return np.append(steps, [math.inf] * (finite.size < expiries.size))


def _boundaries(stem: Stem, inputs: Inputs, position: int, times: Floats) -> dict[str, list[Any]]:
    """One contract's columns. Its failure fills them, unless it is the only contract, when it ends the call."""
    try:
        if position in inputs.errors:
            raise Refusal(inputs.errors[position])
        terms = inputs.terms(position)
        alive = times <= terms["expiry"] * _ROUNDING
        method = terms.pop("method")
        # A perpetual has one boundary for all times.
        asked = times[alive] if alive.any() and math.isfinite(terms["expiry"]) else None
        frame = exercise_boundary(*build(stem, terms), asked, method=method)
    except PricerError as error:
        if not inputs.shape:
            raise
        return dict.fromkeys(stem.contract.BOUNDARIES, [cells.show_error(error)] * len(times))
    levels = np.full((len(times), frame.shape[1]), math.nan)
    levels[alive] = frame.to_numpy()[: alive.sum()]
    return {
        name: [level if math.isfinite(level) else NO_BOUNDARY for level in column]
        for name, column in zip(frame.columns, levels.T.tolist(), strict=True)
    }
