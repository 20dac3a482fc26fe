"""The Price Book macro of the Mac, against a stand-in for the few things that it asks of xlwings."""

from unittest import mock

import pytest
import xlwings

from xlwings_addin import mac

HEADER = ["note", "contract", "option_type", "spot", "strike", "expiry", "rate", "vol", "div_yield"]
PUT = ["Vanilla", "put", 100.0, 100.0, 1.0, 0.05, 0.2]


@pytest.fixture
def workbook(monkeypatch):
    workbook = mock.MagicMock()
    monkeypatch.setattr(xlwings.Book, "caller", lambda: workbook)
    return workbook


def hold(area, rows):
    """As on a Mac, an error has its text but no value."""
    area.options(ndim=2).value = [[None if cell == "#N/A" else cell for cell in row] for row in rows]
    area.api.string_value.get.return_value = [["" if cell is None else str(cell) for cell in row] for row in rows]
    area.count, area.shape = len(rows) * len(rows[0]), (len(rows), len(rows[0]))


def test_the_book_and_its_results_go_to_a_new_sheet_as_values(workbook):
    hold(workbook.app.selection, [HEADER, ["=A1", *PUT, None], ["007", *PUT, "#N/A"]])
    workbook.sheets.__iter__.return_value = [type("Sheet", (), {"name": "priced"})]
    mac.price_selected_book()
    assert workbook.sheets.add.call_args.args == ("Priced 2",)
    header, good, bad = workbook.sheets.add()["A1"].value
    price = header.index("'price")
    assert (good[0], good[price]) == ("'=A1", pytest.approx(6.0903706, abs=1e-5))  # QuantLib's high precision
    assert (bad[0], bad[price - 1], bad[price]) == ("'007", "#N/A", "#N/A")


def test_one_selected_cell_stands_for_the_block_around_it(workbook):
    hold(workbook.app.selection, [["spot"]])
    hold(workbook.app.selection[0, 0].current_region, [HEADER, ["a", *PUT, None]])
    mac.price_selected_book()
    assert len(workbook.sheets.add()["A1"].value) == 2


def test_a_selection_that_is_no_book_gets_a_message_and_no_sheet(workbook):
    hold(workbook.app.selection, [["a", "b"], [1.0, 2.0]])
    mac.price_selected_book()
    assert "has no column" in workbook.app.alert.call_args.args[0]
    workbook.sheets.add.assert_not_called()


def test_named_ranges_give_the_outputs_and_the_terms(workbook):
    hold(workbook.app.selection, [["type", "strike"], ["put", 100.0]])
    workbook.names = {"book_outputs": mock.MagicMock(), "book_terms": mock.MagicMock()}
    hold(workbook.names["book_outputs"].refers_to_range, [["price totals"]])
    hold(workbook.names["book_terms"].refers_to_range, [["spot", 90.0], ["rate", 0.0], ["vol", 0.2], ["expiry", 0.0]])
    mac.price_selected_book()
    assert workbook.sheets.add()["A1"].value[1:] == [["'put", 100, 10, "'ok"], [None, None, 10, "'total"]]
