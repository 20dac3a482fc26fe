"""The add-in as installed on Windows: its VBA in an interpreter, then xlwings' DLL, COM and a Windows Python.

`tests/windows/run` sets that up and runs these. The name of this file keeps pytest from finding it otherwise.
"""

import shutil
from contextlib import closing, contextmanager
from pathlib import PureWindowsPath

import pytest
from pyopenvba.interpreter._values import VBAErrorValue

from tests.examples import EXAMPLES, assert_as_in_python
from tests.processes import ends
from tests.vba.interpreter import Excel, read_modules
from tests.windows.wine import DRIVE, PRICER, PYTHON, Client, WineMachine, here, run, servers

NUM, VALUE, NA = map(VBAErrorValue, (2036, 2015, 2042))
PUT = "AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, 0.4)"
PUT_PRICE = pytest.approx(3.214482, abs=5e-6)  # Gao et al., Table 1, converged
# The DLL gives up by itself only after two minutes, and then in other words.
EXITED = "Python process exited before it was possible to create the interface object"
NO_CPP_RUNTIME = {"WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe,msvcp140=d;ucrtbase=n,b"}


@pytest.fixture(scope="module")
def installed():
    """What `pricer install` printed."""
    code, printed = run(PRICER, "install")
    assert code == 0, printed
    return printed


@pytest.fixture(scope="module")
def home(installed):
    return PureWindowsPath(installed.partition("Samples: ")[2].splitlines()[0]).parents[1]


@contextmanager
def start_excel(home, **variables):
    addin = here(home / "AppData/Roaming/Microsoft/Excel/XLSTART/pricer.xlam")
    with closing(Client(**variables)) as client, pytest.MonkeyPatch.context() as patch:
        yield Excel(WineMachine(home, client), patch, modules=read_modules(addin.name, addin.read_bytes()))


@pytest.fixture(scope="class")
def excel(home):
    with start_excel(home) as excel:
        yield excel


class TestCalls:
    def test_the_first_price(self, excel, capsys):
        price = excel.call(PUT)
        with capsys.disabled():
            print(f"\n{PUT} came back over COM as {price:.5f} ({price!r})")
        assert price == PUT_PRICE

    @pytest.mark.parametrize("name", EXAMPLES)
    def test_every_function_gives_what_it_gives_on_linux(self, excel, name):
        assert_as_in_python(name, excel.call_with_cells(name, EXAMPLES[name]))

    def test_it_is_the_windows_python_that_answers(self, excel):
        assert dict(excel.call("PRICER_INFO()"))["interpreter"] == str(PYTHON)

    def test_rows_and_columns_keep_their_shapes(self, excel):
        def put(spot, vol):
            return excel.call_with_cells("AMER_UOP_PRICE", [spot, 45, 50, 1, 0.0488, vol])

        assert put([[45], [45]], 0.4) == [[PUT_PRICE]] * 2
        assert put([[45, 45, 45]], 0.4) == [[PUT_PRICE] * 3]
        assert put([[45], [50]], [[0.4, 40, "=NA()"]]) == [[PUT_PRICE, NUM, NA], [0, NUM, NA]]

    def test_any_text_comes_back_whole(self, excel):
        assert excel.call_with_cells("PRICER_WHY", ["#NUM! ü€日😀"]) == "ü€日😀"

    def test_a_traceback_keeps_its_cause(self, excel):
        reason = excel.call('PRICER_WHY(PricerCall("NO_SUCH", Array()))', "B1")
        assert "in a terminal. KeyError: 'NO_SUCH'" in reason

    def test_a_python_that_was_killed_is_started_again(self, excel):
        [server] = servers()
        server.kill()
        assert ends(server)
        assert excel.call(PUT) == PUT_PRICE

    def test_restart_python(self, excel):
        excel.app.run("PricerRestart")
        assert excel.call(PUT) == PUT_PRICE


def test_doctor_starts_python_and_finds_no_fault(installed):
    code, printed = run(PRICER, "doctor")
    assert (code, "Python answers" in printed) == (0, True), printed


def test_a_python_whose_base_was_removed_fails_at_once_and_doctor_says_why(home):
    orphan, config = PureWindowsPath(r"C:\orphan"), here(home / ".pricer/pricer.conf")
    here(orphan / "Scripts").mkdir(parents=True, exist_ok=True)
    shutil.copy(here(PYTHON), here(orphan / "Scripts"))
    shutil.copy(next(here(PYTHON.parents[1]).glob("xlwings64-*.dll")), here(orphan))
    here(orphan / "pyvenv.cfg").write_text("home = C:\\removed\n")
    recorded = config.read_bytes()
    config.write_text(f'"INTERPRETER_WIN","{orphan}\\Scripts\\python.exe"\n')
    try:
        with start_excel(home) as excel:
            assert excel.call(PUT) == VALUE
            assert EXITED in excel.call("PRICER_WHY(1)")
        code, printed = run(PRICER, "doctor")
    finally:
        config.write_bytes(recorded)
    assert (code, "Python failed: No Python at" in printed) == (1, True), printed


@pytest.mark.parametrize(("module", "told"), [("pythoncom", EXITED), ("numba", "cannot be loaded: it is damaged")])
def test_a_python_in_which_an_import_fails_says_so_at_once(home, module, told):
    (DRIVE / f"damaged {module}").mkdir(exist_ok=True)
    (DRIVE / f"damaged {module}" / f"{module}.py").write_text("raise ImportError('it is damaged')")
    with start_excel(home, PYTHONPATH=f"C:\\damaged {module}") as excel:
        assert excel.call(PUT) == VALUE
        assert told in excel.call("PRICER_WHY(1)")


def test_without_the_cpp_runtime_commands_and_cells_name_it_and_the_cure(home):
    code, printed = run(PRICER, "doctor", **NO_CPP_RUNTIME)
    assert (code, len(printed.splitlines())) == (1, 1), printed
    with start_excel(home, **NO_CPP_RUNTIME) as excel:
        for told in (printed, excel.call("PRICER_WHY(1)")):
            assert "MSVCP140.dll is missing. Install the Microsoft Visual C++ Redistributable" in told


@pytest.mark.parametrize("words", [("call", "PRICER_HELP"), ("--version",)], ids=["long", "short"])
def test_a_closed_pipe_ends_a_command_in_silence(installed, words):
    reader = (
        "import subprocess as s, sys; p = s.Popen(sys.argv[1:], stdout=s.PIPE, stderr=s.PIPE); p.stdout.close(); "
        "print(p.stderr.read(), p.wait())"
    )
    assert run(PYTHON, "-c", reader, PRICER, *words) == (0, "b'' 1\n")


def test_redirected_output_has_no_progress_bar(installed):
    assert "The kernels are compiled." in installed
    assert not {"\r", "|"} & set(installed)
