"""Sheets, their calculation, their charts and their printed pages, on small examples."""

import datetime
import io
import math

import openpyxl
import pytest

from tests.samples.shipped import with_stored_results
from xlwings_addin import samples
from xlwings_addin.samples import writer
from xlwings_addin.samples.calculator import Calculator
from xlwings_addin.samples.sheet import Area, Chart, Series, Sheet


def column(sheet, at, values):
    for row, value in enumerate(values, 1):
        sheet.put(row, at, value, "input")
    return Area(1, at, len(values))


def opened(sheet):
    Calculator([sheet]).calculate_all()
    return openpyxl.load_workbook(io.BytesIO(writer.write([sheet])), data_only=True).active


def test_a_date_is_a_serial_number_that_shows_as_a_date():
    sheet = Sheet("Dates", "Dates")
    sheet.put(1, 0, datetime.date(2027, 1, 4), "input")
    assert sheet.values[1, 0] == 46391
    assert opened(sheet)["A2"].value == datetime.datetime(2027, 1, 4)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("MIN(A2:A5)", 2),
        ("MAX(A3:A4)", 0),
        ("SUMPRODUCT(IF(ISNUMBER(A2:A5),10,1))", 22),
        ("'Other sheet'!$A$2*A2", 14),
    ],
)
def test_the_calculator_reads_ranges_as_excel_does(formula, expected):
    sheet, other = Sheet("Main", ""), Sheet("Other sheet", "")
    column(sheet, 0, [2, "none", None, 3])
    column(other, 0, [7])
    assert Calculator([sheet, other]).evaluate(formula, sheet) == expected


def test_a_level_line_spans_the_chart_from_cells_that_do_not_show():
    sheet = Sheet("Levels", "Levels")
    x, y = column(sheet, 0, [0.5, 1, 2]), column(sheet, 1, [81, 84, 93])
    strike = sheet.level_line('"Strike"', "100", x, colour=1)
    sheet.charts.append(Chart((0, 3), "Title", "x", "y", [Series(Area(0, 0), x, y, 0), strike]))
    page = opened(sheet)
    assert [sheet.values[cell] for area in strike[:3] for cell in area.cells()] == ["Strike", 0.5, 2, 100, 100]
    (chart,) = page._charts
    assert (chart.y_axis.scaling.min, chart.y_axis.scaling.max) == (80, 100)
    assert page.column_dimensions["AO"].hidden
    assert Area.at(page.print_area.partition("!")[2]).columns < strike.x.column


@pytest.mark.parametrize("name", ["le", "gao", "ziogas"])
def test_charts_fill_their_axes_and_no_page_ends_inside_one(name):
    book = openpyxl.load_workbook(samples.shipped(name), data_only=True)
    for sheet in with_stored_results(name).sheets:
        page = book[sheet.name]
        for chart, drawn in zip(sheet.charts, page._charts, strict=True):
            values = [sheet.values[cell] for line in chart.series for cell in line.y.cells()]
            low, high = min(values), max(values)
            axis = drawn.y_axis.scaling
            slack = 1e-3 * (axis.max - axis.min)
            assert axis.min - slack <= low and high <= axis.max + slack
            assert high - low > 0.7 * (axis.max - axis.min), (sheet.name, chart.title)
            starts = [0, *(each.id for each in page.row_breaks.brk), math.inf]
            assert not [start for start in starts if drawn.anchor._from.row < start <= drawn.anchor.to.row]
