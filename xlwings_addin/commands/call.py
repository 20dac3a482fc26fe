"""`pricer call`: a worksheet function from the command line."""

import argparse
import re
import sys
from typing import Any

from pricer.errors import InputError
from xlwings_addin.functions import FUNCTIONS
from xlwings_addin.worksheet.about import suggest
from xlwings_addin.worksheet.cells import CellError, Rows, as_rows
from xlwings_addin.worksheet.table import SPECS, Spec

_DIGITS = 10  # what a wide cell shows in the General format
_EXAMPLES = """examples:
  pricer call AMER_UOP_PRICE 45 45 50 1 0.0488 0.4
  pricer call AMER_GREEKS put "{90;100;110}" 100 1 5% 20% outputs=price,delta
  pricer call PRICER_HELP AMER_UOP_PRICE"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = _EXAMPLES
    parser.add_argument("function", help="its name in the sheet; PRICER_HELP lists them")
    parser.add_argument(
        "values",
        nargs=argparse.REMAINDER,
        help='its arguments, in order or as name=value; "" is an empty cell, and "{1,2;3,4}" is a range of two rows',
    )


def run(args: argparse.Namespace) -> int:
    """Print the cells. A lone error comes with its cause; the causes of errors in a table go to standard error."""
    spec = _find(args.function)
    result = FUNCTIONS[spec.name](**_bind(spec, args.values))
    if isinstance(result, CellError):
        print(result)
        return 1
    rows = as_rows(result)
    print(format_table(rows))
    errors = dict.fromkeys(cell for row in rows for cell in row if isinstance(cell, CellError))
    for error in errors:
        print(error, file=sys.stderr)
    return 1 if errors else 0


def format_table(rows: Rows) -> str:
    texts = [[_format(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in texts)


def _format(cell: Any) -> str:
    if isinstance(cell, CellError):
        return cell.code
    if isinstance(cell, float):
        return f"{cell + 0.0:.{_DIGITS}g}"
    return "" if cell is None else str(cell)


def _find(name: str) -> Spec:
    if name.upper() in SPECS:
        return SPECS[name.upper()]
    raise InputError("function", f"{name!r} does not exist; {suggest(name)}")


def _bind(spec: Spec, words: list[str]) -> dict[str, Any]:
    names = [argument.name for argument in spec.arguments]
    given: dict[str, Any] = {}
    unnamed = iter(names)
    for word in words:
        name, equals, text = word.partition("=")
        # A method's own settings, as in "accuracy=high" or "fsd steps=40", are not the names of arguments.
        if not (equals and name.isidentifier()) or name == "accuracy":
            name, text = next(unnamed, ""), word
            name = "method" if word.startswith("accuracy=") else name
        if name not in names or name in given:
            raise InputError("argument", f"{word!r} has no place in {spec.usage}")
        given[name] = _read_value(text)
    return given


def _read_value(text: str) -> Any:
    """Braces make a range, as in an array constant: commas part the columns and semicolons the rows."""
    if match := re.fullmatch(r"\{(.*)\}", text.strip(), re.DOTALL):
        return [[_read_cell(cell) for cell in row.split(",")] for row in match[1].split(";")]
    return _read_cell(text)


def _read_cell(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return text.strip().strip('"') or None
