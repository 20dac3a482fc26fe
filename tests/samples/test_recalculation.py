"""The committed workbooks in LibreOffice, through their own VBA and the extension."""

import pytest

import pricer as pr
from tests.libreoffice.libreoffice import open_in_calc
from tests.samples.shipped import REBUILD, disagreements, stored
from xlwings_addin import samples
from xlwings_addin.samples.sheet import DATE, Area
from xlwings_addin.samples.workbook import Workbook


def address(cell):
    return Area(*cell).relative


def beside(name, tab, label, down=0, right=0):
    row, column = next(
        cell for cell, value in stored(name)[tab].items() if value == label and cell[0]
    )  # row 0 has charts' names
    return address((row + down, column + right))


def results(book, sheet):
    everything = Area(0, 0, 1 + max(row for row, _ in sheet.styles), 2 + max(column for _, column in sheet.styles))
    rows = book.get(sheet.name, everything.relative)
    return {(row, column): rows[row][column] for row, column in sheet.formulas}


def live_calls(sheet):
    return [cell for cell, formula in sheet.formulas.items() if formula.calls_add_in and not formula.slow]


def notice(book, sheet):
    return book.get(sheet.name, address((sheet.button_row + 1, 0)))


@pytest.mark.parametrize("name", samples.NAMES)
def test_refresh_follows_a_changed_input_and_elsewhere_gives_the_stored_numbers(name):
    workbook = Workbook(name)
    changed = [sheet for sheet in workbook.sheets if live_calls(sheet)][-1]
    others = [sheet for sheet in workbook.sheets if sheet.formulas and sheet is not changed]
    inputs = (cell for cell, value in changed.values.items() if changed.styles[cell][0] == "input" and value)
    cell = next(cell for cell in inputs if isinstance(changed.values[cell], float) and changed.styles[cell][1] != DATE)
    changed.values[cell] *= 1.01
    with open_in_calc(samples.shipped(name)) as book:
        book.set(changed.name, address(cell), changed.values[cell])
        book.run("RefreshSample")
        assert book.errors() == {}
        for sheet in others:
            assert notice(book, sheet) == ""
            assert not disagreements(name, sheet, results(book, sheet)), REBUILD
        shown = results(book, changed)
    assert disagreements(name, changed, shown)
    live = live_calls(changed)
    expected = [workbook.calculator.value(changed, cell) for cell in live]
    assert [shown[cell] for cell in live] == pytest.approx(expected)


def test_a_changed_input_gives_the_numbers_of_another_table():
    """Without its rebate, Le's Table 2 holds two contracts of Table 1, whose values come from another solver."""
    with open_in_calc(samples.shipped("le")) as book:
        book.set("Table 2", beside("le", "Table 2", "Rebate slope", down=1), 0)
        book.run("RefreshSample")
        prices = [book.get("Table 2", beside("le", "Table 2", "Converged", down)) for down in (14, 17)]
        difference = book.get("Table 2", beside("le", "Table 2", "Printed − converged", down=14))
    assert prices == pytest.approx([3.214482, 0.311658], abs=5e-6)
    assert difference == pytest.approx(7.21460 - 3.214482, abs=5e-6)


def test_the_slow_button_writes_results_for_the_present_inputs():
    tab = "Table 2.1"
    sheet = next(sheet for sheet in Workbook("ziogas").sheets if sheet.name == tab)
    (area,) = (formula.area for formula in sheet.distinct_formulas() if formula.slow)
    with open_in_calc(samples.shipped("ziogas")) as book:
        book.set(tab, beside("ziogas", tab, "Vol", down=1), 0.3)
        book.run("RunSlowMethods", tab)
        found = [value for (value,) in book.get(tab, area.relative)]
    exact = pr.price(pr.Vanilla("call", 100, 0.25), pr.Market([80, 90, 100, 110, 120], 0.08, 0.3, 0.12))
    assert found == pytest.approx(exact, abs=1e-3)


def test_without_the_add_in_saved_numbers_show_only_beside_their_own_inputs():
    first, second = Workbook("le").pages
    with open_in_calc(samples.shipped("le"), with_addin=False) as book:
        book.set("Table 2", beside("le", "Table 2", "Vol", down=1), 0.3)
        book.recalculate()
        assert not disagreements("le", first.sheet, results(book, first.sheet))
        assert "Saved numbers" in notice(book, first.sheet)
        assert "add-in" in book.get("Table 2", address(second.entries[0].ours))
