"""Runs the built add-in's VBA in pyOpenVBA's interpreter, with the worksheet functions behind it.

All of our modules and the part of xlwings' that is borrowed run as they are. `Machine` stands in for what lies outside
VBA: the DLL, files, AppleScript, and the members of Excel that the interpreter lacks.
"""

import csv
import re
import traceback
import warnings
from functools import cache
from pathlib import Path

from pyopenvba.apps.excel import Application, ExcelApplication, Workbook, Worksheet
from pyopenvba.interpreter._objects import MemberSpec, VBAObject, member, method
from pyopenvba.interpreter._preprocess import strip_directives
from pyopenvba.interpreter._values import EMPTY, MISSING, VBAArray, VBAErrorValue, error

from tests.worksheet.xlwings_server import COM_ERROR
from xlwings_addin.calls import load_functions
from xlwings_addin.vba.addin import ADDIN_NAME, addin_bytes
from xlwings_addin.worksheet.cells import as_rows

_OUTSIDE = """
Private machine As Object
Sub UseMachine(given)
    Set machine = given
End Sub
Function Environ(variable)
    Environ = machine.Home()
End Function
Function MacScript(script)
    MacScript = machine.Home() & "/Library/Containers/com.microsoft.Excel/Data/"
End Function
Function AppleScriptTask(script, handler, parameters)
    AppleScriptTask = machine.RunScript(script, parameters)
End Function
Function LoadLibrary(path)
    LoadLibrary = machine.LoadLibrary(path)
End Function
Function XLPyDLLActivateAuto(ByRef result, command, mode)
    result = machine.Start(command, mode)
    If result = "" Then
        Set result = machine
        XLPyDLLActivateAuto = 0
    Else
        XLPyDLLActivateAuto = -1
    End If
End Function
Function GetConfigFromFile(path, key, ByRef setting)
    setting = machine.Setting(path, key)
    GetConfigFromFile = setting <> ""
End Function
Function ReadFile(path)
End Function
"""
_FILE_ACCESS = re.compile(
    r"^Function (GetConfigFromFile|ReadFile)\(.*?^End Function|^ *(Private Declare|Kill) [^\n]*", re.M | re.S
)
_RPC_SERVER_UNAVAILABLE = 462
_PYWIN32_FRAMES = ['  File "C:\\.venv\\Lib\\site-packages\\win32com\\server\\policy.py", in _invoke_'] * 6


def read_modules(name, content):
    """The VBA of a built file, by module, as olevba reads it."""
    with warnings.catch_warnings(action="ignore"):  # about its use of pyparsing
        from oletools.olevba import VBA_Parser

    macros = VBA_Parser(name, data=content).extract_macros()
    return {Path(file_name).stem: code.replace("\r\n", "\n") for _, _, file_name, code in macros}


@cache
def built_modules():
    return read_modules(ADDIN_NAME, addin_bytes())


def for_system(code, *, mac):
    """The lines that Excel compiles there."""
    code = re.sub(r"(?m)^( *#.*?)'.*", r"\1", code)  # the interpreter cannot read a comment on a directive
    return strip_directives(code, constants={"Mac": mac})


def to_com(value):
    """A VBA value as pywin32 would hand it to Python."""
    if isinstance(value, VBAArray):
        rows, *columns = (range(low, high + 1) for low, high in value.bounds)
        return [[to_com(value.get([r, c])) for c in columns[0]] if columns else to_com(value.get([r])) for r in rows]
    if isinstance(value, VBAErrorValue):
        return COM_ERROR + value.number
    assert not isinstance(value, VBAObject), "only values may be sent to Python"
    return None if value is EMPTY else value


def _from_com(value):
    if not isinstance(value, list):
        return value
    by_column = [cell for column in zip(*value, strict=True) for cell in column]
    return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=by_column)


class Machine(VBAObject):
    """Keeps a record of what the VBA asks of it. Under Wine, the last four methods are the real thing."""

    def __init__(self, home):
        self.home = home
        self.starts, self.alive, self.answer = True, False, load_functions()
        self.commands, self.libraries, self.scripts, self.calls = [], [], [], []

    @method
    def Home(self):
        return str(self.home)

    @method
    def Setting(self, path, key):
        file = self.file(path)
        lines = file.read_text(encoding="cp1252").splitlines() if file.exists() else []
        setting = dict(csv.reader(lines)).get(key, "")
        return setting.replace("/", "\\") if key == "INTERPRETER_WIN" else setting

    @method
    def LoadLibrary(self, path):
        self.libraries.append(path)
        return self.load(path)

    @method
    def Start(self, command, mode):
        self.commands.append((command, int(mode)))
        return self.activate(command, int(mode))

    @method
    def RunScript(self, script, parameters):
        self.scripts.append((script, parameters))
        return ""

    @method(default=True)
    def Invoke(self, name, arguments):
        self.calls.append((name, to_com(arguments)))
        return _from_com(self.call(*self.calls[-1]))

    def file(self, path):
        return Path(path.replace("\\", "/"))

    def load(self, path):
        return self.file(path).exists()

    def activate(self, command, mode):
        """Why it failed, or ""."""
        self.alive = self.starts and mode == 1
        return "" if self.starts else "Python would not start"

    def call(self, name, values):
        if not self.alive:
            raise error(_RPC_SERVER_UNAVAILABLE)
        try:
            return self.answer(name, values)
        except Exception:
            # The DLL puts the lines of a traceback in reverse, so that pywin32's own frames come last.
            _, *lines = traceback.format_exc().splitlines()
            raise error(1000, "\n".join([*reversed(lines), *_PYWIN32_FRAMES])) from None


class Chart(VBAObject):
    """It is also the collection of a sheet's charts, which has this one if it has any series."""

    series = ()

    @member
    def Count(self):
        return len(self.series)

    @method(default=True)
    def Item(self, index):
        return self

    @member
    def Chart(self):
        return self

    @method
    def SeriesCollection(self):
        return VBAArray([(1, len(self.series))], items=list(self.series))


class Excel:
    """One blank workbook, with the add-in loaded."""

    def __init__(self, machine, monkeypatch, *, mac=False, modules=None):
        self.app, self.machine = ExcelApplication(), machine
        self.book, self.sheet = self.app.add_workbook(), self.app.sheet(1)
        self.caller, self.entered, self.log, self.links = VBAErrorValue(2023), {}, [], []
        self.dates_from_1904 = False
        self._add_members(monkeypatch)
        for name, code in (modules or built_modules()).items():
            if name not in ("ThisWorkbook", "Sheet1"):
                self.app.add_module(_FILE_ACCESS.sub("", for_system(code, mac=mac)), name=name)
        self.app.add_module(_OUTSIDE, name="Outside")
        self.app.run("UseMachine", self.machine)

    def call(self, expression, cell=None):
        """A formula, written in VBA, as calculated for a cell."""
        self.caller = self.sheet.sheet.vba_get("Range", [cell]) if cell else VBAErrorValue(2023)
        return self.app.evaluate(expression)

    def call_with_cells(self, name, values):
        """Each value but None is put on a new sheet, and given as a range."""
        sheet, arguments, row = self.book.vba_get("Worksheets").vba_get("Add"), [], 1
        for value in values:
            rows = as_rows(value)
            for r, cells in enumerate(rows):
                for c, cell in enumerate(cells):
                    if cell is not None:
                        typed = f"'{cell}" if isinstance(cell, str) and cell[0] != "=" else cell
                        sheet.vba_get("Cells").vba_get("Item", [row + r, 1 + c]).vba_set("Formula", typed)
            area = f'Worksheets("{sheet.name}").Cells({row}, 1).Resize({len(rows)}, {len(rows[0])})'
            arguments.append("" if value is None else area)
            row += len(rows)
        return self.call(f"{name}({', '.join(arguments).rstrip(', ')})")

    def enter(self, cell, expression, shows):
        """The interpreter's cells cannot call VBA, so the cell holds `shows`, a formula with the same errors."""
        self.sheet.sheet.vba_get("Range", [cell]).vba_set("Formula2", shows)
        self.entered[self.sheet.formula(cell)] = expression

    @property
    def messages(self):
        return [prompt for _, prompt, _, _ in self.app.dialogs]

    def _add_members(self, monkeypatch):
        def add(kind, name, getter, setter=None, parameters=()):
            spec = MemberSpec(name, "method" if parameters else "property", getter, setter, parameters=parameters)
            monkeypatch.setitem(kind._vba_members, name.lower(), spec)

        def logged(name):
            return lambda _, *values: self.log.append((name, *(None if v is MISSING else to_com(v) for v in values)))

        def evaluate(sheet, formula):
            return self.app.evaluate(self.entered[formula]) if formula in self.entered else sheet.Evaluate(formula)

        def links(*_):
            return VBAArray([(1, len(self.links))], items=self.links) if self.links else EMPTY

        add(Application, "Caller", lambda _: self.caller)
        add(Application, "Path", lambda _: "/Applications/Microsoft Excel.app")
        add(Application, "CalculateFull", logged("CalculateFull"))
        described = ("Macro", "Description", "Category", "ArgumentDescriptions")
        add(Application, "MacroOptions", logged("MacroOptions"), parameters=described)
        add(Workbook, "FollowHyperlink", logged("FollowHyperlink"), parameters=("Address",))
        add(Workbook, "IsAddin", None, lambda _, hidden: self.log.append(("IsAddin", hidden)))
        add(Workbook, "Date1904", lambda _: self.dates_from_1904)
        add(Workbook, "LinkSources", links, parameters=("Type",))
        add(Workbook, "BreakLink", logged("BreakLink"), parameters=("Name", "Type"))
        add(Worksheet, "ChartObjects", lambda _: Chart())
        add(Worksheet, "Evaluate", evaluate, parameters=("Name",))
