"""A call from a spreadsheet, as the processes that serve Excel and LibreOffice both answer it.

It imports the pricer only when asked, so that it can say why that failed.
"""

import ctypes
import sys
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

Answerer = Callable[[str, Sequence[Any]], Any]

_CPP_RUNTIME = "MSVCP140.dll"  # numba needs it, and python.org's Python does not bring it


def load_functions() -> Answerer:
    """Takes a function's name and its arguments. Gives one number or text, or a list of rows of them."""
    try:
        from xlwings_addin.functions import FUNCTIONS
    except (ImportError, OSError) as error:
        failure = f"#VALUE! {why_not_loaded(error)}"
        return lambda name, values: failure
    return lambda name, values: _as_cells(FUNCTIONS[name](*values))


def why_not_loaded(error: Exception) -> str:
    """The cause of a failed import, and its cure."""
    if sys.platform == "win32":
        try:
            ctypes.CDLL(_CPP_RUNTIME)
        except OSError:
            return (
                f"{_CPP_RUNTIME} is missing. Install the Microsoft Visual C++ Redistributable (x64), "
                "from https://aka.ms/vs/17/release/vc_redist.x64.exe"
            )
    return f"a library cannot be loaded: {error}. Install american-pricer again, in a new virtual environment"


def _as_cells(result: Any) -> Any:
    if not isinstance(result, list):
        return _as_cell(result)
    rows = result if isinstance(result[0], list) else [result]
    if len(rows) == len(rows[0]) == 1:
        return _as_cell(rows[0][0])
    return [[cell if type(cell) is float else _as_cell(cell) for cell in row] for row in rows]


def _as_cell(value: Any) -> float | str:
    return float(value) if isinstance(value, Real) else "" if value is None else str(value)
