"""The Price Book button on a Mac, where xlwings has no worksheet functions but can run a macro."""

from itertools import chain, count, repeat
from typing import Any

import xlwings

from xlwings_addin.functions import PRICE_BOOK
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import CellError, Rows

_SHEET_NAME = "Priced"
_NAMES = ("book_outputs", "book_terms", "book_market")  # a button has no arguments, so named ranges stand for them


def price_selected_book() -> None:
    """Copy the selected book, or the block around one selected cell, to a new sheet with its results beside it."""
    workbook = xlwings.Book.caller()
    area = workbook.app.selection
    if area is None:
        workbook.app.alert("Select the cells of a book first.", "Pricer")
        return
    if area.count == 1 or area.shape[0] == cells.SHEET_ROWS:
        area = area[0, 0].current_region
    book = _read(area)
    names = workbook.names
    results = PRICE_BOOK(book, *(_read(names[name].refers_to_range) if name in names else None for name in _NAMES))
    if isinstance(results, CellError):
        workbook.app.alert(results.reason, "Pricer")
        return
    taken = {sheet.name.lower() for sheet in workbook.sheets}
    titles = (_SHEET_NAME if number == 1 else f"{_SHEET_NAME} {number}" for number in count(1))
    sheet = workbook.sheets.add(next(title for title in titles if title.lower() not in taken), after=area.sheet)
    # Results for scenarios are not level with the book, and totals reach below it.
    beside = chain(book, repeat([None] * len(book[0])))
    sheet["A1"].value = [
        [_as_typed(cell) for cell in (*own, *found)] for own, found in zip(beside, results, strict=False)
    ]
    sheet.autofit("columns")


def _read(area: Any) -> Rows:
    """On a Mac an error cell reads as empty, which would give a term its default. Only its text tells them apart."""
    values, texts = area.options(ndim=2).value, cells.as_rows(area.api.string_value.get())
    return [
        [cells.as_error(text) if value is None else value for value, text in zip(*row, strict=True)]
        for row in zip(values, texts, strict=True)
    ]


def _as_typed(cell: Any) -> Any:
    """Excel reads text as if it were typed: a code becomes a real error, and only an apostrophe keeps "=A1" as text."""
    if isinstance(cell, CellError):
        return cell.code
    return f"'{cell}" if isinstance(cell, str) and cell else cell
