"""A cell, or a range that is one table, as the value of a term.

Times that are not plain numbers are handed on as they stand, since the library reads them by the call's day count and
time zone.
"""

import datetime
import math
import re
from collections.abc import Sequence
from itertools import permutations
from typing import Any

from pricer.curves import Curve
from pricer.dates import is_serial
from pricer.errors import InputError, KindError
from pricer.intake.notation import Notation, is_bracketed, is_number, is_table, number_readings, tidy
from pricer.intake.terms import TERMS, find_word
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import VALUE, CellError, Rows
from xlwings_addin.worksheet.table import Argument

_NOTATION = Notation(".")
_TITLE = re.compile(r"\D*[^\W\d]\D*")
# The words by which a title names a column. "Dividend date" names two, so all titles are weighed together.
_TITLES = {
    "time": r"time|date|tenor|matur|expir|\bterm|pillar|\bex\b|when|^(in )?(years?|yrs|months?|weeks?|days?|t)\b",
    "spot": r"spot|underlying|stock",
    "amount": r"amount|cash|div|value|pay(off|out|ment)|rebate|rate|yield|vol|zero|(per|/|a) ?share",
    "share": r"^(?!.*(cash|(per|/|a) ?share)).*(share|propor|percent|pct|%|fraction|yield)",
}
_TIME_UNIT = re.compile(r"(?<!ex.)\b(d)ays\b|\b(w)eeks\b|\b(m)onths\b")
_FORWARD = re.compile(r"forward|fwd|discount|factor|\bdf\b|variance|\bbps?\b|basis")
_UNSURE_PERCENT = 0.25  # under a title in percent, so large a rate or share is more likely 0.25% than 25%


def read_cell(argument: Argument, cell: Any) -> Any:
    """The term's value, None if it is not given, or the CellError that takes its place."""
    if cells.is_empty(cell):
        is_needed = argument.default is None and not argument.optional
        return CellError.of(VALUE, f"{argument.name} is empty") if is_needed else argument.default
    if held := cells.as_error(cell):
        return cells.passed_on(argument.name, held)
    try:
        return _read(argument, cell)
    except InputError as error:
        return cells.show_error(error)


def _read(argument: Argument, cell: Any) -> Any:
    name, kind = argument.term, TERMS[argument.term].kind
    if kind in ("word", "text") and not isinstance(cell, str):
        raise KindError(argument.name, f"must be text, got {cell!r}")
    if kind in ("word", "text", "flag"):
        return _NOTATION.read(name, cell)
    if kind == "dates":
        return cell
    if kind in ("time", "date"):
        if isinstance(cell, datetime.date) and not argument.by_name:
            raise KindError(name, f"must be a number, got a date; times are in years. {cells.DATES_HINT}")
        return _read_time(name, cell)
    if kind in ("curve", "rebate", "table") and isinstance(cell, str) and is_table(cell):
        if re.search(r"\d,\d", cell) and not is_bracketed(cell):
            raise KindError(name, f"must have decimal points, and a semicolon between pairs, got {cell!r}")
        return Curve(cell) if kind == "curve" else cell if name == "dividends" else list(_NOTATION.pairs(name, cell))
    if kind == "table":
        if (is_number(cell) or number_readings(tidy(str(cell)))) and read_number(name, cell) == 0:
            return None
        raise KindError(
            argument.name, f"must be a range of two columns, or text such as 0.25:1.5; 0.75:1.5, got {cell!r}"
        )
    if argument.by_name and isinstance(cell, str):
        _NOTATION.read(name, cell)  # as in a book, an amount is never in percent
    return read_number(name, cell)


def read_number(name: str, cell: Any) -> float:
    """Text must mean the same with either decimal mark, or have a point: 1.250 is 1250 in much of Europe."""
    if is_number(cell):
        return float(cell)
    if not isinstance(cell, str):
        got = "a date; times are in years" if isinstance(cell, datetime.date) else str(cell).upper()
        raise KindError(name, f"must be a number, got {got}")
    readings = number_readings(tidy(cell))
    if "." not in readings or len(set(readings.values())) > 1:
        raise KindError(name, f"must be a number, got the text {cell!r}")
    return readings["."]


def _read_time(name: str, cell: Any) -> Any:
    is_worded = isinstance(cell, datetime.date) or (isinstance(cell, str) and not number_readings(tidy(cell)))
    return cell if is_worded else read_number(name, cell)


def read_times_left(name: str, filled: Sequence[Any]) -> list[float]:
    """Years, tenors such as 1Y, or the word perpetual."""
    return [_NOTATION.time(name, _read_time(name, cell)) for cell in filled]


def is_one_value(argument: Argument, value: Any) -> bool:
    """Whether a range is a table or a list of dates, which holds for the whole call, rather than cells to broadcast."""
    kind, shape = TERMS[argument.term].kind, cells.shape_of(argument.name, value)
    if not shape or kind not in ("table", "dates", "curve", "rebate"):
        return False
    if kind in ("curve", "rebate"):
        if len(shape) < 2 or shape[1] != 2:
            return False
        first = value[0][0]  # a tenor or a date, which no rate or vol can be, needs no header
        is_time = is_serial(first) if is_number(first) else _is_tenor_or_date(first)
        return (shape[0] > 1 and _is_header(value[0])) or (kind == "curve" and bool(is_time))
    texts = [cell for row in cells.as_rows(value) for cell in row if isinstance(cell, str) and cell.strip()]
    return not any(
        find_word(argument.term, text) or ";" in text if kind == "dates" else _is_table_text(text) for text in texts
    )


def read_whole(argument: Argument, value: Any) -> Any:
    """A range that `is_one_value`, or None if it is empty. It may have a header, and empty rows in which to grow."""
    name, kind = argument.term, TERMS[argument.term].kind
    filled = cells.filled_cells(argument.name, value)
    if kind == "dates":
        dates = filled[1:] if filled and _is_header(filled[:1]) else filled
        return [_read_time(name, cell) for cell in dates] or None
    rows = [row for row in cells.as_rows(value) if not all(map(cells.is_empty, row))]
    if rows and not 2 <= len(rows[0]) <= 2 + (name == "dividends"):
        widths = "two or three" if name == "dividends" else "two"
        raise KindError(argument.name, f"must be a range of {widths} columns, got {len(rows[0])}")
    if name == "dividends" and rows and len(rows[0]) == 3 and all(cells.is_empty(row[2]) for row in rows):
        rows = [row[:2] for row in rows]
    if rows and _is_header(rows[0]):
        rows = _by_titles(name, [tidy(title) for title in rows[0]], rows[1:])
    table = [_read_row(argument, row) for row in rows]
    if kind == "curve" and not table:
        raise KindError(name, "has a header, but no pillars under it")
    return Curve(table) if kind == "curve" else table or None


def _read_row(argument: Argument, row: list[Any]) -> tuple[Any, ...]:
    point, *amounts = row
    if cells.is_empty(point) or all(map(cells.is_empty, amounts)):
        raise KindError(argument.name, "has a row with an empty cell")
    each = f"each cell of {argument.name}"
    numbers = [0.0 if cells.is_empty(cell) else read_number(each, cell) for cell in amounts]
    if argument.term == "dividends" and isinstance(amounts[0], str) and "%" in amounts[0]:
        numbers = [0.0, math.fsum(numbers)]
    if argument.term in ("payoff", "rebate"):
        return read_number(each, point) if argument.term == "payoff" else read_times_left(each, [point])[0], *numbers
    return _read_time(each, point), *numbers


def _by_titles(name: str, titles: list[str], rows: Rows) -> Rows:
    """The rows as (time, amount) or (time, cash, share). A payoff's spot stands in the place of a time."""
    roles = ["time" if role == "spot" else role for role in _roles(name, titles)]
    title_of = dict(zip(roles, titles, strict=True))
    columns = {role: [row[place] for row in rows] for place, role in enumerate(roles)}
    if unit := _TIME_UNIT.search(title_of["time"]):
        letter = unit[unit.lastindex or 0]
        columns["time"] = [f"{cell:f}{letter}" if is_number(cell) and cell > 0 else cell for cell in columns["time"]]
    if TERMS[name].kind == "curve" and _FORWARD.search(title_of["amount"]):
        raise KindError(name, f"must be zero rates or implied vols, as decimals, not {title_of['amount']}")
    ratio = "share" if name == "dividends" else "amount" if name in ("rate", "div_yield") else ""
    if re.search(r"%|pct|percent", title_of.get(ratio, "")):
        for cell in filter(is_number, columns[ratio]):
            if abs(cell) >= _UNSURE_PERCENT:
                raise KindError(
                    name, f"has {cell:g} under the title {title_of[ratio]}; write {cell:g}% or {cell / 100:g}"
                )
    order = ("time", "amount", "share") if "share" in roles else ("time", "amount")
    return [list(row) for row in zip(*(columns.get(role, [None] * len(rows)) for role in order), strict=True)]


def _roles(name: str, titles: list[str]) -> tuple[str, ...]:
    """The order of columns that most titles bear out and none denies; among equals, the usual one."""
    known = {"dividends": ("time", "amount", "share"), "payoff": ("spot", "amount")}.get(name, ("time", "amount"))
    said = [{role for role in known if re.search(_TITLES[role], title)} for title in titles]
    said = [roles - {"amount"} if "share" in roles else roles for roles in said]
    orders = [
        order
        for order in permutations(known, len(titles))
        if known[0] in order
        and all(role in roles or not (roles or role == "share") for role, roles in zip(order, said, strict=True))
    ]
    if not orders:
        problem = f"has the titles {', '.join(titles)}, which do not say which column is which; use {', '.join(known)}"
        raise KindError(name, problem)
    return max(orders, key=lambda order: sum(map(set.__contains__, said, order)))


def _is_header(row: Sequence[Any]) -> bool:
    """Titles have no digits, lest a first row typed as text, such as "6M" and "2,50", be dropped in silence."""
    return all(isinstance(cell, str) and _TITLE.fullmatch(cell) and not cells.as_error(cell) for cell in row)


def _is_tenor_or_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date)
    return bool(re.search(r"\d", cell)) and not (number_readings(tidy(cell)) or is_table(cell) or cells.as_error(cell))


def _is_table_text(text: str) -> bool:
    """A whole table in one cell, and not a date with its time of day."""
    return is_table(text) and bool(re.search(r"\d", text)) and not re.search(r"\d[t ]\d\d?:\d\d", tidy(text))
