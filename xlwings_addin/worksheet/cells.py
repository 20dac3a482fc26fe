"""Cells: reading what xlwings hands over, and the errors that a cell can show.

xlwings hands over a scalar for one cell, a flat list for a row, and a list of rows for anything taller.
"""

import math
from typing import Any, Self

import numpy as np

from pricer.errors import KindError, PricerError

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
MAX_CELLS = 2_000_000  # of one result; Excel cannot be used while a call runs

NUM, VALUE = "#NUM!", "#VALUE!"
ERROR_NUMBERS = {  # as VBA's CVErr takes them
    "#NULL!": 2000,
    "#DIV/0!": 2007,
    VALUE: 2015,
    "#REF!": 2023,
    "#NAME?": 2029,
    NUM: 2036,
    "#N/A": 2042,
    "#GETTING_DATA": 2043,
    "#SPILL!": 2045,
    "#CONNECT!": 2046,
    "#BLOCKED!": 2047,
    "#UNKNOWN!": 2048,
    "#FIELD!": 2049,
    "#CALC!": 2050,
    "#BUSY!": 2051,
}
# COM carries an error as this integer plus its number. xlwings turns only the seven oldest into text.
COM_ERROR = -2146828288
_COM_CODES = {COM_ERROR + number: code for code, number in ERROR_NUMBERS.items()}

DATES_HINT = "For dates use OPTION_PRICE or another OPTION_ function, with a valuation_date"

Rows = list[list[Any]]


class CellError(str):
    """An error and its cause, such as "#NUM! vol must be ...".

    Python cannot hand Excel a real error. This text crosses instead, and the VBA shows the code and keeps the reason.
    """

    __slots__ = ()

    @classmethod
    def of(cls, code: str, reason: str) -> Self:
        return cls(f"{code} {reason}")

    @property
    def code(self) -> str:
        return self.partition(" ")[0]

    @property
    def reason(self) -> str:
        return self.partition(" ")[2]


class Refusal(PricerError):
    """Raised when a whole call has no answer but this error."""

    def __init__(self, shown: CellError) -> None:
        super().__init__(shown)
        self.shown = shown
        self.reason = shown.reason


def refusal(code: str, reason: str) -> Refusal:
    return Refusal(CellError.of(code, reason))


def show_error(error: PricerError) -> CellError:
    """As in Excel's own functions, #VALUE! is for the wrong kind of input and #NUM! for a number with no answer."""
    if isinstance(error, Refusal):
        return error.shown
    return CellError.of(VALUE if isinstance(error, KindError) else NUM, error.reason)


def show_number(output: str, value: float) -> float | CellError:
    """A cell cannot hold infinity, and xlwings would show NaN as a blank."""
    if math.isfinite(value):
        return value
    return CellError.of(NUM, f"the {output} is {'not defined' if math.isnan(value) else 'infinite'} for these inputs")


def as_error(cell: Any) -> CellError | None:
    """The error that a cell holds, if it holds one."""
    if isinstance(cell, str):
        return CellError(cell) if cell.partition(" ")[0] in ERROR_NUMBERS else None
    if type(cell) is int and 2000 <= cell - COM_ERROR < 3000:  # a cell's own numbers arrive as floats
        return CellError(_COM_CODES.get(cell, VALUE))
    return None


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_range(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def shape_of(name: str, value: Any) -> tuple[int, ...]:
    """() for one cell, (n,) for a flat row, and (rows, columns) otherwise."""
    if not is_range(value):
        return ()
    shape: tuple[int, ...] = (len(value),)
    if len(value) and is_range(value[0]):
        shape += (len(value[0]),)
        if not all(is_range(row) and len(row) == shape[1] for row in value):
            raise refusal(VALUE, f"{name} has rows of unequal length")
    return shape if math.prod(shape) > 1 else ()


def as_rows(value: Any) -> Rows:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not is_range(value):
        return [[value]]
    rows = [list(row) for row in value] if len(value) and all(map(is_range, value)) else [list(value)]
    return rows if any(rows) else [[None]]


def filled_cells(name: str, value: Any) -> list[Any]:
    """The cells of a range that are not empty, row by row. An error among them ends the call."""
    cells = [cell for row in as_rows(value) for cell in row if not is_empty(cell)]
    for cell in cells:
        if error := as_error(cell):
            raise Refusal(passed_on(name, error))
    return cells


def check_size(what: str, rows: int, columns: int) -> None:
    """Refuse, before any work is done, a result that is too large."""
    if rows > SHEET_ROWS or columns > SHEET_COLUMNS:
        limit = f"a sheet has {SHEET_ROWS:,} rows and {SHEET_COLUMNS:,} columns"
    elif rows * columns > MAX_CELLS:
        limit = f"one call may fill {MAX_CELLS:,} cells"
    else:
        return
    raise refusal(NUM, f"{what} would fill {rows:,} by {columns:,} cells, but {limit}")


def passed_on(name: str, error: CellError) -> CellError:
    return error if error.reason else CellError.of(error.code, f"{name} holds {error.code}, which is passed on")
