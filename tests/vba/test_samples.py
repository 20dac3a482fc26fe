"""The VBA of a sample as Excel runs it, in an interpreter, alone and beside the add-in."""

import json
import re
from pathlib import Path

import pytest
from pyopenvba.apps.excel import Application, Range
from pyopenvba.interpreter._objects import MemberSpec
from pyopenvba.interpreter._values import error

from tests.vba.interpreter import Excel, Machine, read_modules
from tests.vba.test_vba import NUM, PUT, PUT_PRICE, fill
from xlwings_addin import vba
from xlwings_addin.vba.addin import ADDIN_NAME

RELEASED = Path(__file__).with_name("released-bae_jun.xlsm")
MODULES = {"present": vba.sample_modules(), "released": read_modules(RELEASED.name, RELEASED.read_bytes())}


@pytest.fixture
def alone(home, monkeypatch):
    return Excel(Machine(home), monkeypatch, modules=MODULES["present"])


@pytest.fixture
def sample(request, home, pricer, monkeypatch):
    """The interpreter holds one project, so `Application.Run` leads to another that holds the add-in."""
    assert pricer("install", "--no-compile", "--system", "windows", "--home", home)[0] == 0
    addin = Excel(Machine(home), monkeypatch)
    sample = Excel(Machine(home), monkeypatch, modules=MODULES[getattr(request, "param", "present")])
    sample.app.add_workbook().name = ADDIN_NAME
    sample.book.vba_get("Activate")

    def run(_, macro, *arguments):
        given = arguments if macro.endswith("PricerCall") else ()
        return addin.app.interpreter.run(macro.removeprefix(f"'{ADDIN_NAME}'!"), list(given))

    monkeypatch.setitem(Application._vba_members, "run", MemberSpec("Run", "method", run, parameters=("M", "A", "B")))
    return sample


def test_without_the_add_in_refresh_calculates_nothing_and_says_what_to_install(alone):
    alone.app.run("RefreshSample")
    assert not alone.log
    assert 'run "pricer install"' in alone.messages[0]


def test_without_the_add_in_a_formula_says_what_to_install(alone):
    assert alone.call(PUT) == "Needs the add-in: run pricer install"


@pytest.mark.parametrize("sample", MODULES, indirect=True)
def test_formulas_and_refresh_reach_the_add_in(sample):
    assert sample.call_with_cells("AMER_UOP_PRICE", [[[45], [-1]], 45, 50, 1, 0.0488, 0.4]) == [[PUT_PRICE], [NUM]]
    sample.app.run("RefreshSample")
    assert sample.log == [("CalculateFull",)]


@pytest.mark.parametrize("sample", ["released"], indirect=True)
def test_a_released_sample_still_prices_every_contract(sample):
    released = json.loads((Path(__file__).parents[1] / "release/interface-1.json").read_bytes())["worksheet"]
    for name in re.findall(r"Function (\w+_PRICE)\(", MODULES["released"]["PricerFunctions"]):
        values = [released[name]["given"].get(argument) for argument, *_ in released[name]["arguments"]]
        assert sample.call_with_cells(name, values) == pytest.approx(released[name]["result"], rel=1e-6, abs=1e-4)


class TestSlowMethods:
    @pytest.fixture
    def run(self, sample, monkeypatch):
        """The interpreter counts FormulaArray's 255 characters as written. Excel counts them in the R1C1 form."""
        spec = Range._vba_members["formulaarray"]

        def enter(cells, formula):
            if len(re.sub(r"\b[A-Z]\d\b", "R[1]C[-1]", formula)) > 255:
                raise error(1004, "Unable to set the FormulaArray property of the Range class")
            spec.setter(cells, formula)

        monkeypatch.setitem(Range._vba_members, "formulaarray", MemberSpec(spec.name, spec.kind, spec.getter, enter))
        sample.book.vba_get("Names").vba_get("Add", ["slow_Sheet1", "=Sheet1!$F$1:$G$3"])

        def run(**cells):
            fill(sample, A1=2, A2=3, **cells)
            sample.app.run("RunSlowMethods")
            return [sample.sheet.formula(cell) for cell in ("B1", "B2", "C1")]

        return run

    def test_leave_values_and_no_formulas(self, run):
        assert run(F1="B1:B2", G1="A1:A2*10", F2="C1", G2="A1+A2") == ["20", "30", "5"]

    def test_may_be_too_long_for_an_array_formula(self, run):
        assert run(F1="B1:B2", G1="+".join(["A1:A2"] * 40)) == ["80", "120", ""]

    def test_that_fail_say_so_and_keep_the_old_numbers(self, run, sample):
        assert run(B1=7, F1="B1:B2", G1="A1:A2*(") == ["7", "", ""]
        assert sample.messages[0].startswith("The slow methods stopped")
        assert sample.call("Application.StatusBar") is False
