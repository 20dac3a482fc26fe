"""What the committed workbooks hold."""

import re
import zipfile
from collections import Counter
from pathlib import Path

import pytest
from openpyxl.worksheet.cell_range import CellRange

from pricer import tables
from tests.samples.shipped import with_stored_results
from xlwings_addin import samples
from xlwings_addin.samples.papers import PAPERS
from xlwings_addin.samples.scoring import score
from xlwings_addin.samples.tables import is_error, places

ADDRESS = r"\$?[A-Z]{1,2}\$?\d+(?::\$?[A-Z]{1,2}\$?\d+)?"
FORMULA_ARRAY_LIMIT = 255  # characters that VBA may assign


@pytest.fixture(scope="module")
def workbooks():
    return {name: with_stored_results(name) for name in samples.NAMES}


def test_every_printed_number_has_its_place(workbooks):
    pages = {page.table.name: page for workbook in workbooks.values() for page in workbook.pages}
    assert set(pages) == set(tables.NAMES)
    for name, page in pages.items():
        printed = Counter(tables.load(name, as_text=True)["printed"])
        assert Counter(entry.record["printed"] for entry in page.entries) == printed
        cells = [
            value for cell, value in page.sheet.values.items() if page.sheet.styles[cell][0] in ("printed", "wrong")
        ]
        assert len(cells) - cells.count("–") == printed.total()


def test_stored_values_match_the_independent_references(workbooks):
    for workbook in workbooks.values():
        for page in workbook.pages:
            assert [result for result in score(page, workbook.calculator) if result.is_off] == []


def test_every_wrong_number_is_flagged_with_its_reason(workbooks):
    for page in (page for workbook in workbooks.values() for page in workbook.pages):
        notes = [entry.record["note"] for entry in page.entries if is_error(entry.record)]
        assert [style for style, _ in page.sheet.styles.values()].count("wrong") == len(notes)
        assert all(f"{page.marks[note]} {note}" in page.sheet.values.values() for note in notes)


def test_the_errata_give_the_right_value_of_every_wrong_number():
    page = (Path(__file__).parents[2] / "docs" / "errata.md").read_text(encoding="utf-8").replace("−", "-")
    listed = [(float(number), places(number)) for number in set(re.findall(r"-?\d+(?:\.\d+)?", page))]
    for name in tables.NAMES:
        for record in filter(is_error, tables.load(name, as_text=True).to_dict("records")):
            digits = min(places(record[name].replace("DNE", "0.0000")) for name in ("printed", "check"))
            close = (
                abs(value - float(record["check"])) <= 0.51 * 10**-digits for value, shown in listed if shown >= digits
            )
            assert any(close), record


@pytest.mark.parametrize("name", samples.NAMES)
def test_every_cell_that_looks_like_an_input_feeds_a_result(name, workbooks):
    for sheet in workbooks[name].sheets:
        legends = {line.name for chart in sheet.charts for line in chart.series}
        texts = [formula.text for formula in sheet.distinct_formulas() if formula.area not in legends]
        read = {
            (row - 1, column - 1)
            for address in set(re.findall(ADDRESS, " ".join(texts)))
            for row, column in CellRange(address).cells
        }
        assert {cell for cell, (style, _) in sheet.styles.items() if style == "input"} <= read, sheet.name


@pytest.mark.parametrize("name", PAPERS)
def test_every_panel_is_a_chart_of_formulas(name, workbooks):
    with zipfile.ZipFile(samples.shipped(name)) as package:
        charts = [package.read(part) for part in package.namelist() if part.startswith("xl/charts/chart")]
    assert len(charts) == sum(len(figure.panels) for figure in PAPERS[name].figures)
    assert all(b"<c:numCache>" in chart and chart.count(b"<c:title>") == 3 for chart in charts)
    for sheet in workbooks[name].sheets:
        for chart in sheet.charts:
            live = [line for line in chart.series if not sheet.formulas[line.y.corner].slow]
            drawn = [sum(isinstance(sheet.values[cell], float) for cell in line.y.cells()) for line in chart.series]
            assert live and min(drawn) > 1, (sheet.name, chart.title)


@pytest.mark.parametrize("name", samples.NAMES)
def test_buttons_and_no_links(name, workbooks):
    slow = [[formula for formula in sheet.distinct_formulas() if formula.slow] for sheet in workbooks[name].sheets]
    assert all(len(formula.text) < FORMULA_ARRAY_LIMIT for formulas in slow for formula in formulas)
    with zipfile.ZipFile(samples.shipped(name)) as package:
        drawings = b"".join(package.read(part) for part in package.namelist() if part.endswith(".vml"))
        assert not [part for part in package.namelist() if "external" in part]
    assert drawings.count(b"!RunSlowMethods") == sum(map(bool, slow))
    assert drawings.count(b"!RefreshSample") >= sum(bool(sheet.formulas) for sheet in workbooks[name].sheets)
