"""Values between Calc and the worker. An error is a NaN with a number in it for Calc, and text for the worker."""

# ruff: noqa: B905  (Python 3.9)
from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any

_ERROR_NUMBERS = {
    "#NUM!": 503,
    "#VALUE!": 519,
    "#NULL!": 521,
    "#REF!": 524,
    "#NAME?": 525,
    "#DIV/0!": 532,
    "#N/A": 32767,
}
_CODES = {number: code for code, number in _ERROR_NUMBERS.items()}
_QUIET_NAN = 0x7FF8_0000_0000_0000
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_BAD_ARGUMENTS = 504


def error_code(cell: Any) -> str:
    """The code, such as #NUM!, with which an error's text starts. For any other cell it is empty."""
    code = cell.partition(" ")[0] if isinstance(cell, str) else ""
    return code if code in _ERROR_NUMBERS else ""


def error_text(number: int) -> str:
    if number == _BAD_ARGUMENTS:
        return f"#VALUE! Calc shows Err:{number} if a function has too many arguments, or a range holds an error"
    return _CODES.get(number, f"#VALUE! Calc shows Err:{number}")


def with_errors(cell: Any) -> Any:
    if code := error_code(cell):
        return struct.unpack("<d", struct.pack("<Q", _QUIET_NAN | _ERROR_NUMBERS[code]))[0]
    return cell


def read_arguments(arguments: Sequence[Any], zeros: Sequence[Any]) -> list[Any]:
    """A range comes as rows from a formula, and as an object from a sample's VBA.

    A lone 0 may be an empty cell or a skipped argument. `zeros` says what it stands for in each place.
    """
    values = []
    for argument, zero in zip(arguments, zeros):
        if hasattr(argument, "getCellRange"):
            values.append(read_range(argument.getCellRange()))
        else:
            values.append(zero if argument == 0 else argument)
    return [_plain(value) for value in _cut_whole_ranges(values)]


def read_range(cells: Any) -> Any:
    rows = cells.getDataArray()
    if not any(None in row for row in rows):  # which is how it gives an error
        return rows
    return [
        [error_text(cells.getCellByPosition(c, r).getError()) if cell is None else cell for c, cell in enumerate(row)]
        for r, row in enumerate(rows)
    ]


def _cut_whole_ranges(values: list[Any]) -> list[Any]:
    """Whole columns, and then whole rows, end at their last filled cell. Single ones end together, to broadcast."""
    for length, turn in ((_SHEET_ROWS, lambda rows: rows), (_SHEET_COLUMNS, lambda rows: list(zip(*rows)))):
        turned = {place: turn(value) for place, value in enumerate(values) if _is_rows(value)}
        whole = {place: lines for place, lines in turned.items() if len(lines) == length}
        ends = {place: _filled_length(lines) for place, lines in whole.items()}
        singles = [place for place, lines in whole.items() if len(lines[0]) == 1]
        for place, lines in whole.items():
            end = max(ends[single] for single in singles) if place in singles else ends[place]
            values[place] = turn(lines[:end])
    return values


def _filled_length(lines: Sequence[Sequence[Any]]) -> int:
    return next((end for end in range(len(lines), 0, -1) if lines[end - 1].count("") < len(lines[0])), 1)


def _is_rows(value: Any) -> bool:
    return isinstance(value, (tuple, list))


def _plain(value: Any) -> Any:
    given = value if _is_rows(value) else [[value]]
    rows = [[None if cell == "" else cell for cell in row] for row in given]
    return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows
