"""The worksheet functions in headless Calc, through the extension that `pricer install` put there."""

import pytest

import pricer as pr
from tests.examples import EXAMPLES, assert_as_in_python
from tests.libreoffice.libreoffice import PUT, PUT_PRICE, SHEET, Error, open_in_calc, shared_calc
from tests.vba.sample import write_sample
from xlwings_addin.functions import AMER_STRANGLE_PRICE, EXERCISE_BOUNDARY, FUNCTIONS
from xlwings_addin.samples.sheet import Area
from xlwings_addin.worksheet.about import describe
from xlwings_addin.worksheet.cells import as_rows
from xlwings_addin.worksheet.table import SPECS

NUM, VALUE, NA = map(Error, ("#NUM!", "#VALUE!", "#N/A"))
BAD_VOL = "vol must be between 0 and 10, got 20; for 20% write 0.2"


def converged(value):
    """From Gao et al., Tables 1 and 2, and Le et al., Table 2."""
    return pytest.approx(value, abs=5e-6)


@pytest.fixture
def book():
    with open_in_calc() as book:
        yield book


def test_a_typed_formula_gives_its_price_and_follows_its_input(book):
    assert book.enter("A1", PUT) == PUT_PRICE
    book.enter("B1:B2", [[40], [50]])
    assert book.enter("A2", "=100*amer_uop_price(B1;45;B2;1;4.88%;40%;;;6.4)") > 750
    book.enter("B1", 45)
    assert book.get(SHEET, "A2") / 100 == converged(7.214412)


def test_every_function_gives_what_it_gives_in_python(book):
    top = 0
    for name, values in EXAMPLES.items():
        arguments = []
        for rows in map(as_rows, values):
            area = Area(top, 0, len(rows), len(rows[0]))
            book.enter(area.relative, [["" if cell is None else cell for cell in row] for row in rows])
            arguments.append("" if rows == [[None]] else area.relative)
            top += area.rows
        expected = as_rows(FUNCTIONS[name](*values))
        area = Area(top, 0, len(expected), len(expected[0]))
        assert_as_in_python(name, book.enter(area.relative, f"={name}({';'.join(arguments)})"))
        top += area.rows


def test_the_function_wizard_has_every_function_and_argument():
    shown = shared_calc().ask("descriptions", list(SPECS))
    for spec in SPECS.values():
        assert shown[spec.name] == [spec.summary, [[argument.name, describe(argument)] for argument in spec.arguments]]


def test_each_bad_element_is_a_real_error_in_its_own_place(book):
    book.enter("A1:A4", [[45], [-1], ["abc"], [""]])
    assert book.enter("B1:B4", PUT.replace("45", "A1:A4", 1)) == [[PUT_PRICE], [NUM], [VALUE], [VALUE]]
    assert book.enter("D1", "=ISERROR(B2)") == 1


def test_an_error_among_the_arguments_is_never_priced(book):
    book.enter("A1", 45)
    book.enter("A2", "=NA()")
    assert book.enter("B1", PUT.replace("45", "A2", 1)) == NA
    assert book.enter("B2", PUT.replace("45", "A1:A2", 1)) == Error("Err:504")
    assert book.enter("B3", "=PRICER_WHY(B2)").endswith("a range holds an error")


def test_a_date_arrives_as_one_and_a_value_of_0_as_0(book):
    book.enter("A1:B4", [["option_type", "put"], ["spot", 9], ["strike", 9], ["vol", 0.2]])
    book.enter("C1", "=DATE(2027;7;4)")
    shown = book.enter("D1", '=OPTION_PRICE(A1:B4;"valuation_date";"2027-01-04";"expiry";C1;"rate";0)')
    assert shown == pytest.approx(pr.price(pr.Vanilla("put", 9, 181 / 365), pr.Market(9, 0, 0.2)))


def test_whole_columns_end_together_at_their_last_filled_cell(book):
    book.enter("A1:B2", [[45, 0], [45, ""]])
    assert book.enter("D1:D3", "=AMER_UOP_PRICE(A:A;45;50;1;0.0488;0.4;B:B)") == [[PUT_PRICE], [PUT_PRICE], [NA]]


class TestAnEmptyCell:
    def test_is_empty_as_a_range_of_one_cell(self, book):
        assert book.enter("A1", PUT.replace("45", "Z1:Z1", 1)) == VALUE

    def test_gives_an_optional_argument_its_default(self, book):
        assert book.enter("A1", PUT.replace(")", ";Z1;Z1;Z1;Z1;Z1)")) == PUT_PRICE

    def test_is_not_taken_for_0_where_the_default_is_another_number(self, book):
        strangle = "=AMER_STRANGLE_PRICE(100;95;105;1;0.05;0.25;0.02;{})"
        assert book.enter("A1", strangle.format("Z1")) == VALUE
        assert book.enter("A2", "=PRICER_WHY(A1)").startswith("put_weight is 0 or empty")
        assert book.enter("A3", strangle.format('"0"')) == AMER_STRANGLE_PRICE(100, 95, 105, 1, 0.05, 0.25, 0.02, 0)


class TestWhy:
    def test_gives_each_cell_its_own_reason(self, book):
        book.enter("A1:B2", [[-1, 0.2], [100, 20]])
        book.enter("C1", '=IF(1;ROUND(AMER_PRICE("put";A1;100;1;5%;B1);2))')
        book.fill_down(SHEET, "C1:C2")
        assert book.enter("D1:D3", "=PRICER_WHY(C1:C3)") == [
            ["spot must be 0 or more, got -1"],
            [BAD_VOL],
            ["no error"],
        ]

    def test_tells_apart_the_cells_of_an_array(self, book):
        book.enter("A1:A3", [[100], [-1], [-2]])
        book.enter("B1:B3", '=AMER_PRICE("put";A1:A3;100;1;0.05;0.2)')
        assert book.enter("C1", "=PRICER_WHY(B3)") == "spot must be 0 or more, got -2"

    def test_lists_the_candidates_if_a_calculated_argument_hides_which_call_it_was(self, book):
        book.enter("A1", '=AMER_PRICE("put";77;100;1;0.05;2*10)')
        assert book.enter("B1", "=PRICER_WHY(A1)") == BAD_VOL
        book.enter("A2", '=AMER_PRICE("put";77;100;1;0.05;3*10)')
        assert book.enter("B2", "=PRICER_WHY(A2)").startswith("one of these: vol must be")

    def test_does_not_take_another_cells_reason(self, book):
        book.enter("A1", '=AMER_PRICE("put";100;100;1;0.05;20)')
        book.enter("A2", "=10^1000")
        assert book.enter("A3", "=PRICER_WHY(A2)").startswith("no pricer function gave a reason")


@pytest.mark.parametrize("suffix", [".ods", ".xlsx"])
def test_a_saved_workbook_calculates_when_it_is_opened_again(book, suffix, tmp_path):
    book.enter("A1", 40)
    book.enter("A2", PUT.replace("45", "A1", 1))
    book.save(tmp_path / f"saved{suffix}")
    with open_in_calc(tmp_path / f"saved{suffix}") as again:
        again.enter("A1", 45)
        again.recalculate()
        assert again.get(SHEET, "A2") == PUT_PRICE


class TestSample:
    """A workbook with the samples' VBA, whose formulas name the functions of that."""

    @pytest.fixture
    def sample(self, tmp_path):
        cells = {
            **{"A1": 45, "A2": 49.5, "B1": 0.2, "C1": 0.2, "D1": 50},
            "A4": "=AMER_UOP_PRICE(A1,45,D1,1,0.0488,B1)",
            "B4": '=AMER_UOP_GREEKS(A1,45,D1,1,0.0488,B1,Z1,,,,"delta")',
            "C4": "=PRICER_WHY(B6)",
            "A6:B7": "=AMER_UOP_PRICE(A1:A2,45,D1,1,0.0488,B1:C1,,,6.4)",
            "A9:B12": "=EXERCISE_BOUNDARY(45,D1,1,0.0488,B1,,,,,3)",
        }
        with open_in_calc(write_sample(tmp_path / "small.xlsm", cells)) as book:
            yield book

    def test_refresh_gives_the_right_numbers_after_an_input_has_changed(self, sample):
        sample.enter("B1:C1", [[0.4, 0.4]])
        sample.run("RefreshSample")
        assert sample.errors() == {}
        assert sample.get(SHEET, "A4:B4") == [[PUT_PRICE, converged(-0.667195)]]
        assert sample.get(SHEET, "A6:B7") == [[converged(7.214412)] * 2, [converged(6.441724)] * 2]
        boundary = EXERCISE_BOUNDARY(45, 50, 1, 0.0488, 0.4, points=3)
        assert sample.get(SHEET, "A9:B12") == [pytest.approx(row) for row in boundary]

    @pytest.mark.parametrize(
        ("vol", "shown", "reason"),
        [(20, NUM, BAD_VOL), ("", VALUE, "vol is empty"), ("=NA()", NA, "vol holds #N/A, which is passed on")],
    )
    def test_a_bad_input_is_a_real_error_in_the_cells_that_use_it(self, sample, vol, shown, reason):
        sample.enter("C1", vol)
        sample.recalculate()
        assert set(sample.errors()) - {f"{SHEET}!C1"} == {f"{SHEET}!B6", f"{SHEET}!B7"}
        assert (sample.get(SHEET, "B7"), sample.get(SHEET, "C4")) == (shown, reason)
