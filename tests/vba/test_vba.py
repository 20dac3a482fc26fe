"""The VBA of the built add-in, run in an interpreter."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest
from pyopenvba.apps.excel import SheetView, _sheet_copy
from pyopenvba.apps.excel._model import NameEntry
from pyopenvba.interpreter._objects import VBAObject, member, setter
from pyopenvba.interpreter._values import VBAErrorValue

import pricer as pr
from tests.vba.interpreter import Chart, Excel, Machine, built_modules, for_system
from xlwings_addin import vba
from xlwings_addin.worksheet.about import describe
from xlwings_addin.worksheet.table import CATEGORY, SPECS

NUM, VALUE, NA, SPILL = map(VBAErrorValue, (2036, 2015, 2042, 2045))
PUT = "AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, 0.4)"
PUT_PRICE = pytest.approx(3.214482, abs=5e-6)  # Gao et al., Table 1, converged
BAD_VOL = 'AMER_PRICE("put", 100, 100, 1, 0.05, 20)'
BUTTONS = [node.get("id") for node in ElementTree.fromstring(vba.source("ribbon.xml")).iter() if node.get("onAction")]


@pytest.fixture
def excel(home, pricer, monkeypatch):
    assert pricer("install", "--no-compile", "--system", "windows", "--home", home)[0] == 0
    return Excel(Machine(home), monkeypatch)


@pytest.fixture
def mac(home, pricer, monkeypatch):
    assert pricer("install", "--no-compile", "--system", "macos", "--home", home)[0] == 0
    return Excel(Machine(home), monkeypatch, mac=True)


def press(excel, button):
    class Control(VBAObject):
        @member
        def ID(self):
            return button

    excel.app.run("OnPricerButton", Control())


def fill(excel, **cells):
    for address, value in cells.items():
        excel.sheet.set_value(address, value)


def test_every_wrapper_sends_its_name_and_its_arguments_in_order(excel):
    excel.machine.answer = lambda *_: "only the request matters"
    for spec in SPECS.values():
        named = ", ".join(f'{argument.name}:="{argument.name}"' for argument in reversed(spec.arguments))
        excel.call(f"{spec.name}({named})")
        assert excel.machine.calls[-1] == (spec.name, [argument.name for argument in spec.arguments])


def test_omitted_skipped_and_empty_arguments_take_their_defaults(excel):
    assert excel.call(PUT) == PUT_PRICE
    assert excel.call('AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, 0.4, , Range("A1"), "", , "auto")') == PUT_PRICE


def test_a_column_against_a_row_gives_a_grid(excel):
    fill(excel, A1=90, A2=100, A3=110, B1=0.2, C1=0.3)
    grid = pr.price(pr.Vanilla("put", 100, 1), pr.Market([[90], [100], [110]], 0.05, [0.2, 0.3])).tolist()
    assert excel.call('AMER_PRICE("put", Range("A1:A3"), 100, 1, 0.05, Range("B1:C1"))') == grid
    assert excel.call('AMER_PRICE("put", Range("A1:A3"), 100, 1, 0.05, 0.2)') == [row[:1] for row in grid]
    assert excel.call('AMER_PRICE("put", 90, 100, 1, 0.05, Range("B1:C1"))') == grid[:1]


class TestWholeColumns:
    def test_end_at_their_last_filled_cell_however_far_the_sheet_is_used(self, excel):
        fill(excel, A2=45, A3=45, A4='=""', F9="as a spill would")
        assert excel.call(PUT.replace("45", 'Range("A:A")', 1)) == [[VALUE], [PUT_PRICE], [PUT_PRICE]]

    def test_end_together_unless_they_are_a_table(self, excel):
        fill(excel, A1=45, A2=45, B1=0, D5=2, E5=1)
        formula = 'AMER_UOP_PRICE(Range("A:A"), 45, 50, 1, 0.0488, 0.4, Range("B:B"), Range("C:C"), , Range("D:E"))'
        assert excel.call(formula) == [[PUT_PRICE]] * 2

    def test_have_their_like_in_whole_rows(self, excel):
        fill(excel, A1=0.4, B1=0.4, H1="=NA()", A2=45, K9=1)
        assert excel.call('AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, Range("1:1"))') == [
            [PUT_PRICE] * 2 + [VALUE] * 5 + [NA]
        ]


def test_a_currency_format_does_not_round_an_input(excel):
    fill(excel, A1=45.123456789)
    excel.sheet.sheet.vba_get("Range", ["A1"]).vba_set("NumberFormat", "$#,##0.00")
    excel.call('AMER_UOP_PRICE(Range("A1"), 45, 50, 1, 0.0488, 0.4)')
    assert excel.machine.calls[-1][1][0] == 45.123456789


def test_a_date_goes_as_its_serial_number_unless_that_counts_from_1904(excel):
    fill(excel, A1="=DATE(2027,7,4)")
    excel.sheet.sheet.vba_get("Range", ["A1"]).vba_set("NumberFormat", "yyyy-mm-dd")
    terms = '"type", "put", "spot", 9, "strike", 9, "rate", 0.05, "vol", 0.2, "valuation_date", "2027-01-04"'
    formula = f'OPTION_PRICE({terms}, "expiry", Range("A1"))'
    assert excel.call(formula) == pytest.approx(pr.price(pr.Vanilla("put", 9, 181 / 365), pr.Market(9, 0.05, 0.2)))
    excel.dates_from_1904 = True
    assert "counts dates from 1904" in excel.call(f"PRICER_WHY({formula})", "B1")


def test_each_bad_element_is_a_real_error_in_its_own_place(excel):
    fill(excel, A1=45, A2=-1, A3="abc", A5="=NA()")
    shown = excel.call('AMER_UOP_PRICE(Range("A1:A5"), 45, 50, 1, 0.0488, 0.4)')
    assert shown == [[PUT_PRICE], [NUM], [VALUE], [VALUE], [NA]]


def test_a_lone_error_is_real_too(excel):
    assert excel.call(BAD_VOL) == NUM
    assert excel.call("AMER_PRICE()") == VALUE
    assert excel.call('AMER_PRICE("put", 100, 100, 1, 0.05, 0.2, CVErr(2045))') == SPILL
    assert excel.call('AMER_PRICE("put", Range("A1,A3"), 100, 1, 0.05, 0.2)') == VALUE


def test_no_text_in_an_array_is_too_long_for_excel(excel):
    fill(excel, A2=1)
    excel.enter("A1", f'AMER_PRICE("{"x" * 300}", 100, 100, 1, 0.05, 0.2)', shows='="a"+1')
    assert len(excel.call('PRICER_WHY(Range("A1"))')) > 300
    assert len(excel.call('PRICER_WHY(Range("A1:A2"))')[0][0]) == 255


class TestWhy:
    def test_gives_the_reason_that_was_kept(self, excel):
        excel.enter("A1", BAD_VOL, shows="=SQRT(-1)")
        excel.call(BAD_VOL, "A1")
        assert excel.call('PRICER_WHY(Range("A1"))', "B1").endswith("for 20% write 0.2")
        assert [name for name, _ in excel.machine.calls] == ["AMER_PRICE", "PRICER_WHY"]

    def test_evaluates_again_an_error_that_was_saved_with_the_workbook(self, excel):
        excel.enter("A1", BAD_VOL, shows="=SQRT(-1)")
        assert excel.call('PRICER_WHY(Range("A1"))', "B1").endswith("for 20% write 0.2")

    def test_tells_apart_the_cells_of_a_spill(self, excel):
        fill(excel, D1=100, D2=-1, D3=-2)
        formula = 'AMER_PRICE("put", Range("D1:D3"), 100, 1, 0.05, 0.2)'
        excel.enter("A1", formula, shows="=SQRT(D1:D3)")
        excel.call(formula, "A1")
        reasons = [["no error"], ["spot must be 0 or more, got -1"], ["spot must be 0 or more, got -2"]]
        assert excel.call('PRICER_WHY(Range("A1:A3"))', "B1") == reasons
        assert excel.call('PRICER_WHY(Range("A3"))', "B1") == reasons[2][0]

    def test_explains_a_call_nested_in_it(self, excel):
        assert excel.call(f"PRICER_WHY({BAD_VOL})", "A1").startswith("vol must be")

    def test_forgets_a_fault_that_has_been_mended(self, excel):
        excel.enter("A1", PUT, shows="=SQRT(-1)")
        excel.call(BAD_VOL, "A1")
        excel.call(PUT, "A1")
        assert excel.call('PRICER_WHY(Range("A1"))', "B1").startswith("no pricer function gave a reason")

    def test_does_not_take_another_cells_reason(self, excel):
        excel.call(BAD_VOL, "A2")
        fill(excel, A1="=SQRT(-1)")
        assert excel.call('PRICER_WHY(Range("A1"))', "B1").startswith("no pricer function gave a reason")


class TestPython:
    def test_one_process_serves_every_call(self, excel):
        excel.call(PUT)
        excel.app.add_workbook()
        assert excel.call(PUT) == PUT_PRICE
        assert len(excel.machine.commands) == 1

    def test_the_command_names_the_recorded_interpreter_and_no_workbook(self, excel, python, tmp_path):
        folder = tmp_path / "downloads"
        folder.mkdir()
        (folder / "pricer.conf").write_text('"INTERPRETER_WIN","C:\\other.exe"\n"PYTHONPATH","C:\\other"\n')
        excel.book.path = str(folder)
        excel.sheet.sheet.vba_set("Name", "pricer.conf")
        fill(excel, A1="INTERPRETER_WIN", B1="C:\\other.exe")
        excel.call(PUT)
        interpreter = str(python).replace("/", "\\")
        command = f'cmd.exe /D /C ""{interpreter}" -P -m xlwings_addin.windows $(CLSID)"'
        assert excel.machine.commands == [(command, 1)]

    def test_its_window_outlives_it_only_if_it_is_shown(self, excel, home):
        with (home / ".pricer/pricer.conf").open("a") as config:
            config.write('"SHOW CONSOLE","True"')
        excel.call(PUT)
        assert excel.machine.commands[0][0].startswith("cmd.exe /showconsole /D /K ")

    def test_one_that_has_died_is_started_again(self, excel):
        excel.call(PUT)
        excel.machine.alive = False
        assert excel.call(PUT) == PUT_PRICE

    def test_one_that_will_not_start_is_tried_once_for_a_whole_sheet(self, excel):
        excel.machine.starts = False
        assert [excel.call(PUT) for _ in range(3)] == [VALUE] * 3
        assert len(excel.machine.commands) == 1
        assert "run pricer doctor in a terminal. Python would not start" in excel.call("PRICER_WHY(1)")
        excel.machine.starts = True
        press(excel, "PricerRestart")
        assert excel.call(PUT) == PUT_PRICE

    def test_none_is_started_unless_it_is_on_record(self, home, monkeypatch):
        excel = Excel(Machine(home), monkeypatch)
        assert excel.call(PUT) == VALUE
        assert excel.call("PRICER_WHY(1)").endswith("run pricer install.")
        assert not excel.machine.commands

    def test_an_exception_is_an_error_whose_reason_has_its_cause(self, excel):
        excel.machine.answer = lambda *_: 1 / 0
        assert excel.call(PUT) == VALUE
        assert "in a terminal. ZeroDivisionError: division by zero" in excel.call("PRICER_WHY(1)")


class TestMacros:
    def test_loading_describes_every_function_and_hides_the_add_in_again(self, excel):
        excel.app.run("Auto_Open")
        described = [
            ("MacroOptions", f"'Book1'!{spec.name}", spec.summary, CATEGORY, [*map(describe, spec.arguments)] or None)
            for spec in SPECS.values()
        ]
        assert excel.log == [("IsAddin", False), *described, ("IsAddin", True)]

    @pytest.mark.parametrize("button", BUTTONS)
    def test_every_button_does_something(self, excel, button):
        press(excel, button)
        assert not any(message.startswith("That did not work") for message in excel.messages), excel.messages
        assert excel.log or excel.messages or len(excel.app.workbooks()) == 2

    def test_explain_gives_the_reason_of_the_selected_cell(self, excel):
        excel.enter("A1", BAD_VOL, shows="=SQRT(-1)")
        press(excel, "PricerExplain")
        assert excel.messages == ["A1: vol must be between 0 and 10, got 20; for 20% write 0.2"]

    def test_samples_opens_the_folder_that_install_filled(self, excel, home):
        press(excel, "PricerOpenSamples")
        assert excel.log == [("FollowHyperlink", f"{home}\\.pricer\\pricer-samples")]
        assert (home / ".pricer/pricer-samples/desk.xlsm").exists()

    def test_freeze_copies_values_and_keeps_text_as_text(self, excel):
        fill(excel, B2=2, B3="=B2*3", C2="'=B2", C3="'007", D2="=1/0")
        excel.enter("E2", "", shows="=B2:B3*10")
        excel.book.vba_get("Worksheets").vba_get("Add").vba_get("Range", ["A1"]).vba_set("Formula", "=2*3")
        excel.call("Application.Calculate")
        press(excel, "PricerFreeze")
        assert not excel.messages
        frozen = excel.app.workbooks()[1]
        other, copy = (excel.app.sheet(number, workbook=frozen) for number in (1, 2))
        assert copy.value("B2:E3") == [[2, "=B2", VBAErrorValue(2007), 20], [6, "007", None, 60]]
        assert [copy.formula("B3"), copy.formula("E2"), other.formula("A1")] == ["6", "20", "6"]
        assert excel.sheet.formula("B3") == "=B2*3"
        assert excel.call("Application.Calculation = xlCalculationAutomatic")

    def test_freeze_leaves_no_link_to_the_original(self, excel, monkeypatch):
        series = copy_as_excel_does(monkeypatch)
        press(excel, "PricerFreeze")
        assert not excel.messages
        frozen = excel.app.workbooks()[1]
        assert {entry.name: entry.refers_to for entry in frozen.names_.entries} == {"spot": "=Sheet1!$A$1"}
        assert series.formula == "=SERIES(,Sheet1!$A$1:$A$2,'Sheet 2'!$B$1:$B$2,1)"
        assert [(shape.kind, shape.macro) for shape in frozen.sheets_[0].shapes_] == [("shape", "")]

    def test_freeze_says_so_if_a_link_is_left(self, excel):
        excel.links = ["C:\\prices.xlsx"]
        press(excel, "PricerFreeze")
        assert ("BreakLink", "C:\\prices.xlsx", 1) in excel.log
        assert excel.messages == ["The copy is not complete: it still has a link to C:\\prices.xlsx"]


def copy_as_excel_does(monkeypatch):
    """The interpreter copies no sheet that would link to its workbook. This adds links, and returns a chart's."""

    class Series(VBAObject):
        formula = "=SERIES(,[Book1]Sheet1!$A$1:$A$2,'[Book1]Sheet 2'!$B$1:$B$2,1)"

        @member
        def Formula(self):
            return self.formula

        @setter("Formula")
        def _set_formula(self, text):
            self.formula = text

    def copy(source, before, after):
        copy_sheet(source, before, after)
        book, twin = after.book, SheetView(after.book.sheets_[-1])
        book.names_.entries += [NameEntry("spot", "=[Book1]Sheet1!$A$1", book), NameEntry("own", "=Book1!F(1)", book)]
        twin.add_button(macro="Book1!RefreshSample")
        twin.add_shape(macro="Book1!RefreshSample")

    series, copy_sheet = Series(), _sheet_copy.copy_sheet
    monkeypatch.setattr(_sheet_copy, "copy_sheet", copy)
    monkeypatch.setattr(Chart, "series", [series])
    return series


class TestMac:
    def test_nothing_is_compiled_that_it_lacks(self):
        for code in (*built_modules().values(), *vba.sample_modules().values()):
            assert "ArgumentDescriptions:=" not in for_system(code, mac=True)

    def test_a_formula_says_that_it_needs_windows(self, mac):
        assert mac.call(PUT) == NA
        press(mac, "PricerRefresh")
        assert "need Excel for Windows" in mac.messages[0]
        assert not mac.log

    @pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
    def test_price_book_hands_the_script_a_command_that_starts_the_recorded_python(self, mac, home, python):
        press(mac, "PricerPriceBook")
        [(script, parameters)] = mac.machine.scripts
        assert (home / "Library/Application Scripts/com.microsoft.Excel" / script).exists()
        import_path, interpreter, statement, workbook, _, _ = parameters.split("|")
        assert (import_path, workbook) == ("false;", "Book1")
        assert statement == "from xlwings_addin import mac; mac.price_selected_book()"
        command = f'{interpreter} -c "import sys; print(sys.executable, sys.flags.safe_path)"'
        started = subprocess.run(["bash", "--posix", "-c", command], capture_output=True, check=True)
        assert started.stdout.decode() == f"{python} True\n"

    def test_a_workbook_name_never_reaches_the_shell_as_code(self, mac):
        mac.book.name = "US$ book.xlsx"
        press(mac, "PricerPriceBook")
        assert not mac.machine.scripts
        assert mac.messages[0].startswith("Save the workbook under a name without")
