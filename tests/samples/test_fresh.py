"""The committed workbooks are what `pricer samples` would build now, give or take the engines' accuracy."""

import io
import zipfile

import openpyxl
import pytest
from pyopenvba import ExcelFile

from tests.samples.shipped import REBUILD, disagreements, stored, with_stored_results
from xlwings_addin import samples
from xlwings_addin.samples.workbook import Workbook

STRIDE = 7  # test_recalculation.py takes every live formula, but needs LibreOffice
# For each slow method, a sheet on which its first formula is cheap. McKean's equation has none.
SLOW = [
    ("gao", "Table 2", "tree"),
    ("ziogas", "Table 2.1", "kim"),
    ("zaevski", "Table 4.1", "monte-carlo"),
    ("zaevski", "Table 8.1", "first-hit"),
    ("zaevski", "Table 7.1", "crank-nicolson"),
]


def contents(path):
    """What a user can see of a file. Its bytes would also vary with the versions of the libraries that write it."""
    with ExcelFile(path) as book:
        found = {("VBA", name): book.get_module(name) for name in book.module_names()}
    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()))
    found["sheets"] = [(page.title, page.sheet_state) for page in book]
    for page in book:
        names = {**book.defined_names, **page.defined_names}
        found[page.title, "names"] = {name: entry.attr_text for name, entry in names.items()}
        found[page.title, "merged"] = sorted(map(str, page.merged_cells.ranges))
        found[page.title, "widths"] = {column: size.width for column, size in page.column_dimensions.items()}
        found[page.title, "heights"] = {row: size.height for row, size in page.row_dimensions.items()}
        found[page.title, "charts"] = [drawn(chart) for chart in page._charts]
        for cell in (cell for row in page.iter_rows() for cell in row if cell.value is not None):
            text = getattr(cell.value, "text", cell.value)
            found[page.title, cell.coordinate] = text, cell.number_format, cell.fill.fgColor.rgb
    return found


def parts(path):
    with zipfile.ZipFile(path) as package:
        return {name: package.read(name) for name in package.namelist()}


def changes(old, new):
    if parts(old) == parts(new):  # which is usual, and far quicker to find
        return []
    before, after = contents(old), contents(new)
    return [key for key in before | after if before.get(key) != after.get(key)]


def drawn(chart):
    titles = [part.title.tx.rich.p[0].r[0].t for part in (chart, chart.x_axis, chart.y_axis)]
    return titles, [(line.tx.strRef.f, line.xVal.numRef.f, line.yVal.numRef.f) for line in chart.series]


@pytest.mark.parametrize("name", samples.NAMES)
def test_all_but_the_results_is_up_to_date(name, tmp_path):
    rebuilt = tmp_path / "rebuilt.xlsm"
    rebuilt.write_bytes(with_stored_results(name).build())
    assert not changes(samples.shipped(name), rebuilt)[:10], REBUILD


def recalculated(workbook, sheet, formulas):
    return {cell: workbook.calculator.value(sheet, cell) for formula in formulas for cell in formula.area.cells()}


@pytest.mark.parametrize("name", samples.NAMES)
def test_live_results_are_up_to_date(name):
    workbook = Workbook(name)
    for sheet in workbook.sheets:
        calls = [formula for formula in sheet.distinct_formulas() if formula.calls_add_in and not formula.slow]
        assert not disagreements(name, sheet, recalculated(workbook, sheet, calls[::STRIDE])), REBUILD


@pytest.mark.parametrize(("name", "tab", "method"), SLOW)
def test_slow_results_are_up_to_date(name, tab, method):
    workbook = Workbook(name)
    sheet = next(sheet for sheet in workbook.sheets if sheet.name == tab)
    first = next(formula for formula in sheet.distinct_formulas() if formula.slow and f'"{method}' in formula.text)
    assert not disagreements(name, sheet, recalculated(workbook, sheet, [first])), REBUILD


def test_a_changed_cell_is_noticed(tmp_path):
    workbook, edited = with_stored_results("le"), tmp_path / "edited.xlsm"
    workbook.sheets[0].put(1, 0, "Another verdict", "text")
    edited.write_bytes(workbook.build())
    assert changes(samples.shipped("le"), edited) == [("Table 1", "A2")]


def test_a_moved_price_is_noticed_and_a_retuned_one_is_not():
    workbook = Workbook("le")
    page = workbook.pages[0]
    cell = page.entries[0].ours
    price = stored("le")[page.sheet.name][cell]
    assert disagreements("le", page.sheet, {cell: price + 1e-3})
    assert not disagreements("le", page.sheet, {cell: price + 45e-6})
