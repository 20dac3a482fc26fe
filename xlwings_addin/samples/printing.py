"""Sets how a sheet prints: scaled to the width of a landscape page, with every chart whole."""

from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any

from xlwings_addin.samples.sheet import Area, Sheet

_MARGIN = 0.5  # inches
_PAGE_WIDTH, _PAGE_HEIGHT = 1030, 680  # pixels inside the margins of A4, on which less fits down than on Letter
_DEFAULT_ROW = 15  # points


def set_up_printing(book: Any, page: Any, sheet: Sheet) -> None:
    """Each stretch of columns is a print area of its own, since a page that is told to fit ignores column breaks."""
    (bottom, right), keys = _extent(sheet), sheet.frozen[1]
    edges = list(pairwise([0, *sheet.page_starts, right]))
    areas = (f"'{sheet.name}'!{Area(0, left, bottom, end - left)}" for left, end in edges)
    book.define_name(f"'{sheet.name}'!_xlnm.Print_Area", f"={','.join(areas)}")
    page.set_landscape()
    page.set_margins(*[_MARGIN] * 4)
    page.fit_to_pages(1, 0)
    if sheet.page_starts:
        page.repeat_columns(0, keys - 1)
    if sheet.header_rows:
        page.repeat_rows(sheet.header_rows[0], sheet.header_rows[-1])
    if sheet.charts:
        page.set_h_pagebreaks(
            list(_breaks(sheet, bottom, _PAGE_HEIGHT * max(_across(sheet, range(right)) / _PAGE_WIDTH, 1)))
        )


def _across(sheet: Sheet, columns: range) -> float:
    return 7 * sheet.width(columns) + 5 * len(columns)


def _down(sheet: Sheet, rows: range) -> float:
    return sum(sheet.heights.get(row, _DEFAULT_ROW) for row in rows if row not in sheet.folded_rows) * 4 / 3


def _chart_ends(sheet: Sheet) -> Iterator[tuple[int, int, int]]:
    """The first row of each chart, and the row and the column past its end."""
    for chart in sheet.charts:
        (top, left), (width, height) = chart.corner, chart.size
        bottom = next(row for row in count(top + chart.rows) if _down(sheet, range(top, row)) > height + 3)
        yield top, bottom, next(column for column in count(left) if _across(sheet, range(left, column)) >= width)


def _extent(sheet: Sheet) -> tuple[int, int]:
    """How many rows and columns hold something that shows."""
    ends = [(row + 1, column + 1) for row, column in sheet.styles if column not in sheet.hidden_columns]
    ends += [(area.row + 1, area.column + area.columns) for area in sheet.merged]
    ends += [(bottom, right) for _, bottom, right in _chart_ends(sheet)]
    return max(row for row, _ in ends), max(column for _, column in ends)


def _breaks(sheet: Sheet, rows: int, page_height: float) -> Iterator[int]:
    """A page ends when it is full, or before a chart that would not fit on it."""
    bottoms, start = {top: bottom for top, bottom, _ in sorted(_chart_ends(sheet))}, 0
    for row in range(1, rows):
        if _down(sheet, range(start, bottoms.get(row, row + 1))) > page_height:
            yield (start := row)
