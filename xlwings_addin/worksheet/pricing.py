"""What the pricing functions do: one function for each ending. Without a stem, the terms decide the contract."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pricer.contracts import Contract
from pricer.engines.boundaries import DEFAULT_POINTS, MAX_POINTS
from pricer.errors import InputError, KindError, PricerError
from pricer.intake import named
from pricer.intake.methods import choose
from pricer.intake.notation import is_number, number_readings, tidy
from pricer.intake.terms import names_of
from pricer.intake.times import NoValuationDate
from pricer.market import Market
from pricer.results import GREEKS, OUTPUTS, BoundaryTable, Outcome
from pricer.verbs import evaluate, evaluate_boundaries, evaluate_vol
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import NUM, CellError, Refusal, Rows
from xlwings_addin.worksheet.inputs import Terms, as_grid, common_shape, plain_terms, read_inputs
from xlwings_addin.worksheet.table import Argument, Stem
from xlwings_addin.worksheet.values import read_times_left

NO_BOUNDARY = "none"
PERPETUAL = "perpetual"
_INFINITE_VALUE = CellError.of(NUM, "the value is infinite: the longer the holder waits, the more it is worth")
_MARKET = frozenset(names_of(Market))
_REQUESTS = ("method", "units", "price")  # one term sheet serves all four endings, so each passes over the others'

Solver = Callable[[Terms], Outcome]


def price(stem: Stem | None, arguments: Sequence[Argument], values: Sequence[Any]) -> Any:
    return _in_shape(stem, arguments, values, "price", lambda terms: _evaluate(stem, terms, ("price",)))


def implied_vol(stem: Stem | None, arguments: Sequence[Argument], values: Sequence[Any]) -> Any:
    def solve(terms: Terms) -> Outcome:
        if "price" not in terms:
            raise KindError("price", "is missing; give the price that the vol must give")
        return evaluate_vol(*_build(stem, terms, "vol"), terms["price"], method=terms.get("method", "auto"))

    return _in_shape(stem, arguments, values, "implied vol", solve)


def greeks(stem: Stem | None, arguments: Sequence[Argument], values: Sequence[Any]) -> Rows:
    # The price is always found, since an infinite one explains why the rest are missing.
    found = ("price", *_read_outputs(_given("outputs", arguments, values)))

    def solve(terms: Terms) -> Outcome:
        return _evaluate(stem, terms, found)

    if (terms := plain_terms(arguments, values)) is not None:
        return [_one_row(stem, terms, found, solve)[1:]]
    shape = common_shape(arguments, values)
    cells.check_size("the Greeks", math.prod(shape), len(found) - 1)
    return _tabulate(stem, arguments, values, shape, found, solve)[:, 1:].tolist()


def boundary(stem: Stem | None, arguments: Sequence[Argument], values: Sequence[Any]) -> Rows:
    times, count = _read_points(_given("points", arguments, values))
    shape = common_shape(arguments, values)
    names = stem.contract.BOUNDARIES if stem else Contract.BOUNDARIES
    cells.check_size(
        "the boundary", 1 + (len(times or ()) or count or DEFAULT_POINTS), 1 + math.prod(shape) * len(names)
    )
    inputs = read_inputs(arguments, values, shape)
    errors, calls = inputs.errors, {}
    for position in range(inputs.size):
        if position not in errors:
            try:
                terms = inputs.terms(position)
                choose(method := terms.get("method", "auto"), "standard")
                calls[position] = (*_build(stem, terms, "spot"), method)
            except PricerError as error:
                errors[position] = show_error(stem, error)
    table = evaluate_boundaries(list(calls.values()), times, count)
    row_of = {position: row for row, position in enumerate(calls)}
    errors |= {
        at: show_error(stem, table.errors[row])
        for at, row in row_of.items()
        if row in table.errors.keys() - table.failed
    }
    if len(errors) == inputs.size:
        raise Refusal(errors[0])
    columns: Rows = [["time_left", *(PERPETUAL if math.isinf(time) else time for time in table.times.tolist())]]
    for position in range(inputs.size):
        found = (
            dict.fromkeys(names, [errors[position]] * len(table.times))
            if position in errors
            else _levels(table, row_of[position])
        )
        columns += [[f"{name} {position + 1}" if shape else name, *levels] for name, levels in found.items()]
    return [list(row) for row in zip(*columns, strict=True)]


ENDINGS = {"PRICE": price, "GREEKS": greeks, "BOUNDARY": boundary, "IMPVOL": implied_vol}


def show_error(stem: Stem | None, error: PricerError) -> CellError:
    """In the sheet's own names."""
    if stem and isinstance(error, NoValuationDate):
        return CellError.of(NUM, f"{error.argument} must be in years, not a date. {cells.DATES_HINT}")
    renamed = {"times": "points", "payoff": "payoff_table" if stem else "payoff"}
    if isinstance(error, InputError) and error.argument in renamed:
        error = type(error)(renamed[error.argument], error.problem)
    return cells.show_error(error)


def _given(name: str, arguments: Sequence[Argument], values: Sequence[Any]) -> Any:
    """An argument that shapes the result, and so holds for all contracts."""
    for argument, value in zip(arguments, values, strict=True):
        if argument.name == name:
            is_repeated = argument.in_terms and len({repr(cell) for cell in cells.filled_cells(name, value)}) == 1
            return cells.filled_cells(name, value)[0] if is_repeated else value
    return None


def _build(stem: Stem | None, terms: Terms, unused: str = "") -> tuple[Contract, Market]:
    """A boundary has no use for the spot, nor an implied vol for the vol."""
    if stem is None:
        return named.build({name: value for name, value in terms.items() if name not in _REQUESTS}, unused)
    # A frozen dataclass sets its fields one by one, which would be a sixth of a plain cell's time. Its defaults are
    # attributes of the class, so the terms that are given are enough.
    contract, market = object.__new__(stem.contract), object.__new__(Market)
    own, of_market = vars(contract), vars(market)
    own.update(stem.fixed)
    for name, value in terms.items():
        (of_market if name in _MARKET else own)[name] = value
    if unused:
        of_market[unused] = None
    return contract, market


def _evaluate(stem: Stem | None, terms: Terms, outputs: Sequence[str]) -> Outcome:
    contract, market = _build(stem, terms)
    return evaluate(contract, market, outputs, method=terms.get("method", "auto"), units=terms.get("units", "annual"))


def _in_shape(
    stem: Stem | None, arguments: Sequence[Argument], values: Sequence[Any], output: str, solve: Solver
) -> Any:
    if (terms := plain_terms(arguments, values)) is not None:
        return _one_row(stem, terms, (output,), solve)[0]
    shape = common_shape(arguments, values)
    cells.check_size("the ranges", *as_grid(shape))
    return _tabulate(stem, arguments, values, shape, (output,), solve).reshape(shape).tolist()


def _one_row(stem: Stem | None, terms: Terms, outputs: Sequence[str], solve: Solver) -> list[Any]:
    """What `_tabulate` gives for a single position, without its arrays."""
    try:
        _, columns, errors = solve(terms)
    except PricerError as error:
        errors = {0: error}
    if errors:
        return [show_error(stem, errors[0])] * len(outputs)
    row = [column.item() for column in columns]
    if math.isfinite(sum(row)):
        return row
    if math.isinf(row[0]):
        return [_INFINITE_VALUE] * len(outputs)
    return [cells.show_number(*pair) for pair in zip(outputs, row, strict=True)]


def _tabulate(
    stem: Stem | None,
    arguments: Sequence[Argument],
    values: Sequence[Any],
    shape: tuple[int, ...],
    outputs: Sequence[str],
    solve: Solver,
) -> np.ndarray:
    """A row for each position and a column for each output, holding a float or a CellError."""
    inputs = read_inputs(arguments, values, shape)
    numbers = np.zeros((inputs.size, len(outputs)))
    errors = dict(inputs.errors)
    for positions, terms in inputs.groups():
        try:
            outcome = solve(terms)
        except PricerError as error:
            errors |= dict.fromkeys(positions.tolist(), show_error(stem, error))
            continue
        numbers[positions] = np.transpose(outcome.values)
        for row, failure in outcome.errors.items():
            # Positions whose terms are all the same share one answer.
            failed = [int(positions[row])] if outcome.shape else positions.tolist()
            errors |= dict.fromkeys(failed, show_error(stem, failure))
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


def _read_points(value: Any) -> tuple[list[float] | None, int | None]:
    """The times left, or a count, which is one whole number; or neither."""
    shape = cells.shape_of("points", value)
    if (count := math.prod(shape)) <= MAX_POINTS:
        filled = cells.filled_cells("points", value)
        times = read_times_left("points", filled)
        if (
            not times
            or shape
            or not times[0].is_integer()
            or not (is_number(filled[0]) or number_readings(tidy(filled[0])))
        ):
            return times or None, None
        count = int(times[0])
    if not 1 <= count <= MAX_POINTS:
        raise InputError("points", f"must number from 1 to {MAX_POINTS:,}, got {count:,.15g}")
    return None, count


def _levels(table: BoundaryTable, row: int) -> dict[str, list[Any]]:
    """One contract's columns. A time that did not settle shows its own error."""
    columns = {
        name: [level if math.isfinite(level) else NO_BOUNDARY for level in levels.tolist()]
        for name, levels in table.levels[row].items()
    }
    for time in np.flatnonzero(table.failed.get(row, False)).tolist():
        for column in columns.values():
            column[time] = cells.show_error(table.errors[row])
    return columns
