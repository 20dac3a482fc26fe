"""The worksheet functions through xlwings' own `CallUDF`."""

import pytest

from tests.worksheet.xlwings_server import COM_ERROR, MISSING, call_udf
from xlwings_addin.functions import FUNCTIONS
from xlwings_addin.worksheet.cells import as_rows
from xlwings_addin.worksheet.examples import example
from xlwings_addin.worksheet.table import SPECS

PUT_PRICE = pytest.approx(3.214482, abs=5e-6)  # Gao et al., Table 1, converged


def put(spot=45.0, vol=0.4, div_yield=MISSING):
    return call_udf("AMER_UOP_PRICE", [spot, 45.0, 50.0, 1.0, 0.0488, vol, div_yield])


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_every_function_gives_what_it_gives_in_plain_python(spec):
    arguments = example(spec)
    expected = FUNCTIONS[spec.name](**arguments)
    assert not any(str(cell).startswith("#") for row in as_rows(expected) for cell in row)
    answer = call_udf(spec.name, [arguments.get(argument.name, MISSING) for argument in spec.arguments])
    assert as_rows(answer) == [pytest.approx(row, abs=1e-5) for row in as_rows(expected)]


def test_a_column_stays_a_column_and_a_row_a_row():
    assert put(spot=[[45.0], [45.0]]) == [[PUT_PRICE], [PUT_PRICE]]
    assert put(vol=[[0.4, 0.4, 0.4]]) == [PUT_PRICE] * 3
    assert put(spot=[[45.0], [45.0]], vol=[[0.4, 0.4, 0.4]]) == [[PUT_PRICE] * 3] * 2


@pytest.mark.parametrize("empty", [MISSING, None, ""])
def test_an_empty_argument_takes_its_default_or_is_an_error(empty):
    assert put(div_yield=empty) == PUT_PRICE
    assert put(spot=empty) == "#VALUE! spot is empty"


@pytest.mark.parametrize(("number", "code"), [(2042, "#N/A"), (2045, "#SPILL!")])
def test_an_error_cell_is_not_taken_for_an_empty_one(number, code):
    good, bad = put(div_yield=[[None, COM_ERROR + number]])
    assert good == PUT_PRICE
    assert bad.startswith(f"{code} div_yield")


def test_an_infinite_value_does_not_become_a_blank():
    assert call_udf("AMER_PRICE", ["call", 100.0, 100.0, "perpetual", 0.05, 0.2, -0.01]).startswith("#NUM! ")
