"""A workbook with the samples' VBA, recalculated in LibreOffice through the built add-in."""

import pytest

from tests.libreoffice.libreoffice import open_in_calc
from tests.vba.sample import SHEET, write_sample
from xlwings_addin.functions import EXERCISE_BOUNDARY

CELLS = {
    **{"A1": 45, "A2": 49.5, "B1": 0.2, "C1": 0.2, "D1": 50},
    "A4": "=AMER_UOP_PRICE(A1,45,D1,1,0.0488,B1)",
    "B4": '=AMER_UOP_GREEKS(A1,45,D1,1,0.0488,B1,Z1,,,,"delta")',
    "A6:B7": "=AMER_UOP_PRICE(A1:A2,45,D1,1,0.0488,B1:C1,,,6.4)",
    "A9:B12": "=EXERCISE_BOUNDARY(45,D1,1,0.0488,B1,,,,,3)",
}


def converged(value):
    """From Gao et al., Tables 1 and 2, and Le et al., Table 2."""
    return pytest.approx(value, abs=5e-6)


@pytest.fixture
def sample(tmp_path):
    return write_sample(tmp_path / "small.xlsm", CELLS)


def test_refresh_gives_the_right_numbers_after_an_input_has_changed(sample):
    with open_in_calc(sample) as book:
        book.set(SHEET, "B1:C1", [[0.4, 0.4]])
        book.run("RefreshSample")
        assert book.errors() == {}
        assert book.get(SHEET, "A4:B4") == [[converged(3.214482), converged(-0.667195)]]
        assert book.get(SHEET, "A6:B7") == [[converged(7.214412)] * 2, [converged(6.441724)] * 2]
        boundary = EXERCISE_BOUNDARY(45, 50, 1, 0.0488, 0.4, points=3)
        assert book.get(SHEET, "A9:B12") == [pytest.approx(row) for row in boundary]


def test_a_bad_input_spoils_only_the_cells_that_use_it(sample):
    with open_in_calc(sample) as book:
        book.set(SHEET, "C1", 20)
        book.recalculate()
        assert set(book.errors()) == {f"{SHEET}!B6", f"{SHEET}!B7"}


def test_without_the_add_in_it_says_what_to_install(sample):
    with open_in_calc(sample, with_addin=False) as book:
        book.run("RefreshSample")
        assert "pricer install" in book.last_message()
        assert book.calls == 0
