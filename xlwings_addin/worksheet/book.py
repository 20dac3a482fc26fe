"""A book in a range of cells, for PRICE_BOOK and the macOS macro."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pricer.book.files.header import Row, as_frame, find_header
from pricer.book.names import find_sources, near_misses
from pricer.book.plan import EMPTY, OK, STATUS, Plan, Priced
from pricer.book.request import SHIFTS, BookRequest, read_request
from pricer.book.sums import totals
from pricer.book.survey import settle, survey
from pricer.errors import InputError, PricerError
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import VALUE, CellError, Rows, check_size, refusal

_SHIFTS = re.compile(r"\b(spot|vol)(?:[ _-]?shifts?)?\s*=([-+\d\s.,;:%]*)")
_TOTALS = re.compile(r"\btotals?\b")


def price_book(book: Any, wanted: Any, terms: Any = None, market: Any = None) -> Rows:
    outputs = [str(cell) for cell in cells.filled_cells("outputs", wanted)]
    rows = cells.as_rows(book)
    while rows and all(map(cells.is_empty, rows[-1])):  # as when whole columns are selected
        rows.pop()
    if len(rows) < 2:
        cells.filled_cells("book", rows)
        raise refusal(VALUE, "book must be a range with a header row and at least one position under it")
    rows = [[cells.as_error(cell) or cell if type(cell) is int else cell for cell in row] for row in rows]
    return [[_book_cell(cell) for cell in row] for row in price_range(rows, outputs or None)]


def _book_cell(value: Any) -> Any:
    if isinstance(value, PricerError):
        code = value.reason.rpartition(" ")[2]  # a book names an error cell at the end of its reason
        return CellError.of(code, value.reason) if code in cells.ERROR_NUMBERS else cells.show_error(value)
    return cells.show_number("result", value) if isinstance(value, float) else value


def price_range(rows: Sequence[Sequence[Any]], outputs: str | Iterable[str] | None = None) -> list[Row]:
    """Results that stand level with the range: rows above its header, and empty rows, stay empty.

    Besides names, `outputs` may hold "totals", which adds the sums below, and scenarios such as "spot=-10%,0,10%
    vol=0,5%". With scenarios each position has a row for each, and a first column counts the positions.
    """
    request, wants_totals = _read_outputs(outputs)
    rows = _as_rows(rows)
    top = find_header(rows).row
    headers, body = rows[top], rows[top + 1 :]
    sources = find_sources(headers)
    given = as_frame(body, len(headers))
    plan = Plan(request, *settle(survey(given, sources), sources, request.notation, expects_point=False))
    check_size("the book's results", top + 1 + (len(body) + wants_totals) * request.repeats, len(plan.result_names))
    parts = [plan.price(given.iloc[part]) for part in plan.slices(len(given))]
    table = [row for part in parts for row in _cells(part)]
    # A cell cannot warn, so a term that may have been left out is named beside each price.
    if warnings := near_misses(headers, plan.sources):
        for row in table:
            row[-1] = f"{OK}, but {warnings[0]}" if row[-1] == OK else row[-1]
    names = plan.result_names
    if wants_totals and parts:
        table += _total_rows(totals(pd.concat(part.results for part in parts)), names)
    if request.scenarios is not None:
        numbers = np.repeat([*range(1, len(body) + 1), 0], request.repeats).tolist()
        names, table = ["row", *names], [[number or "total", *row] for number, row in zip(numbers, table, strict=False)]
    return [*([""] * len(names) for _ in range(top)), list(names), *table]


def _as_rows(rows: Any) -> list[Row]:
    """xlwings hands over one cell as itself, and one row as a flat list."""
    if not isinstance(rows, list | tuple | np.ndarray) or not len(rows):
        raise InputError("book", "must be a range with a row of headers above the positions")
    return [list(row) for row in rows] if isinstance(rows[0], list | tuple | np.ndarray) else [list(rows)]


def _read_outputs(outputs: Any) -> tuple[BookRequest, bool]:
    given = np.ravel(np.array(outputs if isinstance(outputs, str | None) else list(outputs), dtype=object))
    text, asked = _TOTALS.subn(" ", " ".join(str(cell) for cell in given if cell is not None).lower())
    shifts = dict(_SHIFTS.findall(text))
    names = _SHIFTS.sub(" ", text).strip(" ,;")
    return read_request(outputs=names or None, spot_shifts=shifts.get("spot"), vol_shifts=shifts.get("vol")), asked > 0


def _cells(priced: Priced) -> list[Row]:
    results, errors = priced
    table = results.to_numpy(dtype=object)
    failed = pd.notna(errors)
    numbers = [place for place, name in enumerate(results) if name not in (*SHIFTS, STATUS)]
    table[np.ix_(failed, numbers)] = errors[failed, None]
    table[(results[STATUS] == EMPTY).to_numpy()] = ""
    return table.tolist()


def _total_rows(sums: pd.DataFrame, names: list[str]) -> list[Row]:
    """Under the position columns, if there are any: a sum of unit prices would mean nothing beside them."""
    return [
        [
            *(total.get(name, "") for name in names[:-1]),
            f"total, without {total['failed']:,} failed" if total["failed"] else "total",
        ]
        for total in sums.to_dict("records")
    ]
