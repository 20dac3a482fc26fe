"""A book in a range of cells, for PRICE_BOOK and the macOS macro."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricer.book import guard
from pricer.book.columns import ErrorCell
from pricer.book.plan import OK, STATUS, UNDERLYING, Plan, Priced
from pricer.book.request import IMPLIED_VOL, SHIFTS, BookRequest, read_request
from pricer.book.sides import SIDES
from pricer.book.sums import IDLE, totals
from pricer.book.table import EMPTY, Row, Table, as_frame
from pricer.errors import InputError, KindError, PricerError
from pricer.intake.terms import letters
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import VALUE, CellError, Rows, check_size, refusal

_SHIFTS = re.compile(r"\b(spot|vol|rate|day)s?(?:[ _-]?shifts?)?\s*=([-+\d\s.,;:%]*)")
_TOTALS = re.compile(r"\b(only )?totals?( only)?( by underlying)?( only)?\b")
_SETTING = re.compile(r"\b(units|accuracy)\s*=\s*(\w+)")
_SETTINGS = {"units": "units", "accuracy": "accuracy", "decimal": "decimal", "dateorder": "date_order"}
_PAIR = re.compile(r"[;,\s]*([^\W\d][\w ]*?) *= *(.*?)(?=[;,\s]+[^\W\d][\w ]*=|[;,\s]*$)", re.DOTALL)
_COLUMN = re.compile(r"\s*column\b\W*(.+)", re.IGNORECASE)


class _Totals(NamedTuple):
    by: str | None
    alone: bool


def price_book(book: Any, wanted: Any, terms: Any = None, market: Any = None) -> Rows:
    # LibreOffice hands over an argument that was skipped as 0.
    wanted, terms, market = (None if isinstance(it, int | float) and it == 0 else it for it in (wanted, terms, market))
    outputs = [str(cell) for cell in cells.filled_cells("outputs", wanted)]
    rows = _read_range(book)
    if len(rows) < 2:
        cells.filled_cells("book", rows)
        raise refusal(VALUE, "book must be a range with a header row and at least one position under it")
    cells.filled_cells("terms", terms)
    if len(markets := _read_range(market)) == 1:
        cells.filled_cells("market", markets)
    results = price_range(rows, outputs or None, _read_terms(_read_range(terms)), markets or None)
    return [[_shown(cell) for cell in row] for row in results]


def price_range(
    rows: Sequence[Sequence[Any]],
    outputs: str | Iterable[str] | None = None,
    terms: Sequence[tuple[str, Any]] = (),
    market: Rows | None = None,
) -> list[Row]:
    """Results that stand level with the range: rows above its header, and empty rows, stay empty.

    Besides names, `outputs` may hold scenarios such as "spot=-10%,0,10% days=0,7", and "totals", which adds the sums
    below; they may be "by underlying", and "only". With scenarios each position has a row for each, and a first column
    counts the positions. A chain with a call and a put on each row gets their results side by side.
    """
    request, sums = _read_request(outputs, terms, market)
    rows = _as_rows(rows)
    table, start = Table.find(rows, request.columns)
    arranged = table.arrange(as_frame(rows[start:], len(table.typed_header)))
    plan = Plan.of(table, request, lambda look: [look(arranged)], expects_point=False)
    if sums and sums.by and not plan.has_underlyings:
        raise InputError("outputs", "ask for totals by underlying, but the book has no underlyings")
    names = [name for name in plan.result_names if name != UNDERLYING]
    height, sides = len(rows) - start, len(SIDES) if table.sides else 1
    if not (sums and sums.alone):
        check_size("the book's results", start + (height + bool(sums)) * request.repeats, sides * len(names))
    parts = [plan.price(arranged.iloc[part]) for part in plan.slices(max(len(arranged), 1))]
    tally = Counter[Any]()
    for part in parts:
        tally.update(part.tally)
    # A cell cannot warn, so what was assumed or may have been left out is named beside each result.
    but = "".join(f", but {'; and '.join(texts)}" for texts in [guard.warnings(tally) + plan.layout.warnings] if texts)
    summed = _total_rows(totals(pd.concat(part.results for part in parts), sums.by), but) if sums else []
    if sums and sums.alone:
        return [list(summed[0]), *(list(total.values()) for total in summed)] if summed else [[STATUS]]
    body = [row for part in parts for row in _cells(part, names, but)]
    below = [[total.get(name, "") for name in names] + [""] * len(names) * (sides - 1) for total in summed]
    if table.sides:
        pairs = np.array(body, dtype=object).reshape(height, sides, request.repeats, len(names)).swapaxes(1, 2)
        body, names = (
            pairs.reshape(-1, sides * len(names)).tolist(),
            [f"{side}_{name}" for side in SIDES for name in names],
        )
    if not request.shifts:
        blank = [[""] * len(names)]
        return [*blank * table.header_row, names, *blank * (start - table.header_row - 1), *body, *below]
    numbers = np.repeat(np.arange(1, height + 1), request.repeats).tolist() + ["total"] * len(below)
    numbered = ([number, *row] for number, row in zip(numbers, body + below, strict=True))
    return [*[[""] * (1 + len(names))] * table.header_row, ["row", *names], *numbered]


def _read_range(value: Any) -> Rows:
    rows = cells.as_rows(value)
    while rows and all(map(cells.is_empty, rows[-1])):  # as when whole columns are selected
        rows.pop()
    return [[cells.as_error(cell) or cell if type(cell) is int else cell for cell in row] for row in rows]


def _read_terms(rows: Rows) -> list[tuple[str, Any]]:
    """Names down a column with their values beside them, or text such as "rate=4%; spot=84.3"."""
    pairs: list[tuple[str, Any]] = []
    for name, *values in filter(None, ([cell for cell in row if not cells.is_empty(cell)] for row in rows)):
        if isinstance(name, str) and "=" in name:
            pairs += [pair for text in (name, *values) for pair in _read_pairs(str(text))]
        elif len(values) > 1:
            raise KindError("terms", f"must be two columns, names and values, but {name!r} has {len(values)} values")
        elif letters(str(name)) not in ("term", "terms", "name"):  # a header
            pairs.append((str(name), values[0] if values else None))
    return pairs


def _read_pairs(text: str) -> list[tuple[str, str]]:
    if _PAIR.sub("", text).strip(";, \n"):
        raise KindError("terms", f"must be names with their values, such as rate=4%; spot=84.3, got {text!r}")
    return _PAIR.findall(text)


def _as_rows(rows: Any) -> list[Row]:
    """xlwings hands over one cell as itself, and one row as a flat list."""
    if not cells.is_range(rows) or not len(rows):
        raise InputError("book", "must be a range with a row of headers above the positions")
    return cells.as_rows(rows)


def _read_request(
    outputs: Any, terms: Sequence[tuple[str, Any]], market: Rows | None
) -> tuple[BookRequest, _Totals | None]:
    text = " ".join([outputs] if isinstance(outputs, str) else outputs or ()).lower()
    asked = _TOTALS.search(text)
    settings: dict[str, Any] = dict(_SETTING.findall(text))
    columns, given = [], []
    for name, value in terms:
        if column := _COLUMN.fullmatch(name):
            columns.append((column[1], value))
        elif letters(name) in _SETTINGS:
            settings[_SETTINGS[letters(name)]] = str(value).strip().lower()
        else:
            given.append((name, value))
    shifts = {f"{name}_shift": ladder for name, ladder in _SHIFTS.findall(text)}
    names = _SHIFTS.sub(" ", _SETTING.sub(" ", _TOTALS.sub(" ", text))).strip(" ,;")
    request = read_request(
        outputs=names or None, shifts=shifts, terms=given, columns=columns, market=market, **settings
    )
    return request, asked and _Totals(asked[3] and UNDERLYING, "only" in asked[0])


def _cells(priced: Priced, names: list[str], but: str) -> list[Row]:
    table, status = priced.results[names].to_numpy(dtype=object), priced.results[STATUS]
    numbers = [place for place, name in enumerate(names) if name not in (*SHIFTS, STATUS)]
    if IMPLIED_VOL in names:  # which a stock lacks, and a row without a quote
        table[priced.results[IMPLIED_VOL].isna(), names.index(IMPLIED_VOL)] = ""
    failed = pd.notna(priced.errors)
    table[np.ix_(failed, numbers)] = priced.errors[failed, None]
    table[np.ix_(status.isin(IDLE), numbers)] = ""
    table[status == EMPTY] = ""
    table[status == OK, -1] = OK + but
    return table.tolist()


def _total_rows(sums: pd.DataFrame, but: str) -> list[dict[str, Any]]:
    """They stand under the position columns, if there are any: a sum of unit prices would mean nothing beside them."""
    rows = sums.to_dict("records")
    for row in rows:
        _, failed = row.pop("priced"), row.pop("failed")
        if UNDERLYING in row and not isinstance(row[UNDERLYING], str):
            row[UNDERLYING] = ""
        label = f"total {row.get(UNDERLYING, '')}".strip()
        row[STATUS] = (f"{label}, without {failed:,} failed" if failed else label) + but
    return rows


def _shown(value: Any) -> Any:
    if isinstance(value, ErrorCell) and value.code in cells.ERROR_NUMBERS:
        return CellError.of(value.code, value.reason)
    if isinstance(value, PricerError):
        return cells.show_error(value)
    return cells.show_number("result", value) if isinstance(value, float) else value
