"""What the committed workbooks hold."""

import re
import zipfile
from collections import Counter

import numpy as np
import pytest
from openpyxl.worksheet.cell_range import CellRange

from pricer import tables
from tests.samples.shipped import REBUILD, with_stored_results
from xlwings_addin import samples
from xlwings_addin.samples.papers import PAPERS
from xlwings_addin.samples.scoring import score
from xlwings_addin.samples.sheet import Area, Formula
from xlwings_addin.samples.tables import AGAIN, CONVERGED, PRINTED, as_cell
from xlwings_addin.samples.workbook import Workbook

ADDRESS = r"\$?[A-Z]{1,2}\$?\d+(?::\$?[A-Z]{1,2}\$?\d+)?"
FORMULA_ARRAY_LIMIT = 255  # characters that VBA may assign to FormulaArray


@pytest.fixture(scope="module")
def workbooks():
    return {name: with_stored_results(name) for name in samples.NAMES}


def test_every_printed_number_has_its_place(workbooks):
    pages = {page.table.name: page for workbook in workbooks.values() for page in workbook.pages}
    assert set(pages) == set(tables.NAMES)
    for name, page in pages.items():
        printed = tables.load(name, as_text=True)["printed"]
        assert Counter(entry.record["printed"] for entry in page.entries) == Counter(printed)
        assert len({entry.printed for entry in page.entries}) == len(printed)
        for record, cell, *_ in page.entries:
            assert str(page.sheet.values[cell]).startswith(str(as_cell(record["printed"])))


def printed_line(page, index):
    rows = sorted({entry.printed[0] for entry in page.entries})
    columns = page.blocks[PRINTED].columns.values()
    return [page.sheet.values.get((rows[index], column)) for column in (*range(len(page.row_keys)), *columns)]


@pytest.mark.parametrize(
    ("name", "index", "line"),
    [
        ("le_table_1", 0, [0.2, 40, 5.0357, 5.0357, 5.0359, 5.3861, 5.3862, 5.3863]),
        ("gao_table_1", 4, [42.5, 0.2, 0.25, 2.9958, 2.9962, 2.9972, 2.9952, 2.9945, 2.9963]),
        ("gao_table_2", 48, [49.5, 0.2, 0.25, -0.2244, -0.2251, -0.2225, -0.2240, -0.2245]),
        ("gao_table_3", 1, ["RMSRE", 1.254e-3, 1.233e-3, 1.096e-3, 1.022e-3]),
        ("ziogas_table_3_2", 1, [1.001, 0.7566, 0.5885, 2.6460, 2.6648]),
        ("ziogas_table_5_2", 0, [80, 4.05, 4.09, 4.07, 0.5097]),
        ("zaevski_table_4_1", 1, [15, 5.0786, 5.0774, 5.0775, 5.0776, 5.0783, 5.0776, 5.0769, 5.0703, 5.1133, 5.0592]),
        ("zaevski_table_5_1", 0, [0.5, 1.8291, 1.8289, 1, 1.8281, 1, 1.8208, 1, 1.7654, 1, 1.3750, 1]),
        ("zaevski_table_7_1", 0, [20, 4.3621, 52.5720, 12.4648, 4.7448, 53.6082, 13.4766, 5.1220]),
        ("zaevski_table_11_1", 0, [0.001, 157.1248, 349.5925, 1.0010, 2.0020, 3.0030, 4.0040]),
        ("zaevski_table_13_1", 7, [0.04, 9.1000, 9.6897, 9.8207, 9.9196, 10.0112, 10.1028]),
    ],
)
def test_a_line_reads_as_it_does_on_the_printed_page(name, index, line, workbooks):
    (page,) = (page for page in workbooks[name.split("_")[0]].pages if page.table.name == name)
    assert printed_line(page, index)[: len(line)] == line


def test_each_difference_is_what_its_heading_says(workbooks):
    for page in (page for workbook in workbooks.values() for page in workbook.pages):
        values = page.sheet.values
        for title in page.blocks.keys() & {CONVERGED, AGAIN}:
            for record in (record for record in page.blocks[title].records if record["printed"] not in ("", "DNE")):
                ours, difference = (page.cell(each, record).corner for each in (title, f"Printed − {title.lower()}"))
                assert values[difference] == pytest.approx(float(record["printed"]) - values[ours], abs=1e-9)


def test_a_long_table_keeps_its_headers_in_view(workbooks):
    for page in (page for workbook in workbooks.values() for page in workbook.pages):
        rows = [entry.printed[0] for entry in page.entries]
        assert len(set(rows)) <= 16 or page.sheet.header_rows.stop == page.sheet.frozen[0] <= min(rows)


def test_stored_values_match_the_independent_references(workbooks):
    for workbook in workbooks.values():
        for page in workbook.pages:
            assert [result for result in score(page, workbook.calculator) if result.is_off] == []


def test_every_wrong_number_is_flagged_with_its_reason(workbooks):
    for page in (page for workbook in workbooks.values() for page in workbook.pages):
        texts = [value for value in page.sheet.values.values() if isinstance(value, str)]
        for record, cell, *_ in page.entries:
            assert (page.sheet.styles[cell][0] == "wrong") == bool(record["fault"])
            if record["fault"]:
                reason = f"{page.marks[record['fault']]} {tables.FAULTS[record['fault']].title}"
                assert any(text.startswith(reason) for text in texts)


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
        for chart in (chart for chart in sheet.charts if "Finding" not in chart.title):
            live = [line for line in chart.series if not sheet.formulas[line.y.corner].slow]
            drawn = [sum(isinstance(sheet.values[cell], float) for cell in line.y.cells()) for line in chart.series]
            assert live and min(drawn) > 1, (sheet.name, chart.title)


@pytest.mark.parametrize("name", PAPERS)
def test_no_panel_has_two_inputs_of_one_name(name, workbooks):
    for sheet in workbooks[name].sheets:
        for chart in sheet.charts:
            rows = range(chart.corner[0], chart.series[0].name.row)
            labels = [value for (row, _), value in sheet.values.items() if row in rows and isinstance(value, str)]
            assert len(set(labels)) == len(labels), (sheet.name, chart.title)


def test_each_search_leaves_zero_at_the_boundary_that_the_dissertation_finds(workbooks):
    """Its Figure 13.1 marks 5.8562 and 17.8275."""
    found = {}
    for sheet, fresh in zip(workbooks["zaevski"].sheets, Workbook("zaevski").sheets, strict=True):
        for chart in (chart for chart in sheet.charts if "Finding" in chart.title):
            curve, point = chart.series
            spots, gaps = (np.array([sheet.values[cell] for cell in area.cells()]) for area in (curve.x, curve.y))
            assert gaps == pytest.approx([fresh.values[cell] for cell in curve.y.cells()], abs=2e-3), REBUILD
            (boundary,) = spots[[cell in sheet.values for cell in point.y.cells()]]
            waits = spots > boundary if gaps.min() < 0 else spots < boundary
            assert (gaps[waits] != 0).all() and np.abs(gaps[~waits]).max() <= 1e-3
            found[chart.title] = boundary
    assert list(found.values())[2:] == pytest.approx([5.8562, 17.8275], abs=2e-3)


def r1c1(formula):
    """The text as Excel measures it: relative to the first cell that it fills."""

    def step(letter, fixed, index, origin):
        return f"{letter}{index + 1}" if fixed else f"{letter}[{index - origin}]".replace("[0]", "")

    def respelt(match):
        (row, column), (top, left) = Area.at(match[0]).corner, formula.area.corner
        return step("R", match[2], row, top) + step("C", match[1], column, left)

    return "=" + re.sub(r"(\$?)\b[A-Z]{1,2}(\$?)\d+", respelt, formula.text)


def test_the_r1c1_form():
    assert r1c1(Formula("F($A$1,$B5:$B7,D4)", Area.at("C5:C7"))) == "=F(R1C1,RC2:R[2]C2,R[-1]C[1])"


@pytest.mark.parametrize("name", PAPERS)
def test_a_macro_can_enter_every_slow_formula(name, workbooks):
    for sheet in workbooks[name].sheets:
        for formula in (formula for formula in sheet.distinct_formulas() if formula.slow):
            assert max(len(r1c1(formula)), len(f"={formula.text}")) <= FORMULA_ARRAY_LIMIT, (sheet.name, formula)


@pytest.mark.parametrize("name", samples.NAMES)
def test_buttons_and_no_links(name, workbooks):
    slow = [[formula for formula in sheet.distinct_formulas() if formula.slow] for sheet in workbooks[name].sheets]
    with zipfile.ZipFile(samples.shipped(name)) as package:
        drawings = b"".join(package.read(part) for part in package.namelist() if part.endswith(".vml"))
        assert not [part for part in package.namelist() if "external" in part]
    assert drawings.count(b"!RunSlowMethods") == sum(map(bool, slow))
    assert drawings.count(b"!RefreshSample") >= sum(bool(sheet.formulas) for sheet in workbooks[name].sheets)
