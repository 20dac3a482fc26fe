"""Runs the built add-in's VBA in pyOpenVBA's interpreter, with xlwings' real call path behind it.

All of our modules and the part of xlwings' that is borrowed run as they are. `Machine` stands in for what lies outside
VBA: the DLL, files, AppleScript, and the members of Excel that the interpreter lacks.
"""

import csv
import re
import warnings
from functools import cache
from pathlib import Path

from pyopenvba.apps.excel import Application, ExcelApplication, Workbook, Worksheet
from pyopenvba.interpreter._objects import MemberSpec, VBAObject, method
from pyopenvba.interpreter._preprocess import strip_directives
from pyopenvba.interpreter._values import EMPTY, MISSING, VBAArray, VBAErrorValue, error

from tests.worksheet.xlwings_server import COM_ERROR, PythonError, call_udf
from xlwings_addin.vba.addin import ADDIN_NAME, addin_bytes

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
    If machine.Activate(command, mode) Then
        Set result = machine
        XLPyDLLActivateAuto = 0
    Else
        result = "Python would not start"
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


def read_modules(name, content):
    """The VBA of a built file, by module, as olevba reads it."""
    with warnings.catch_warnings(action="ignore"):  # about its use of pyparsing
        from oletools.olevba import VBA_Parser

    macros = VBA_Parser(name, data=content).extract_macros()
    return {Path(file_name).stem: code.replace("\r\n", "\n") for _, _, file_name, code in macros}


@cache
def built_modules():
    return read_modules(ADDIN_NAME, addin_bytes())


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
    if not isinstance(value[0], list):
        return VBAArray([(0, len(value) - 1)], items=value)
    by_column = [cell for column in zip(*value, strict=True) for cell in column]
    return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=by_column)


class Machine(VBAObject):
    """Keeps a record of what the VBA asks of it."""

    def __init__(self, home):
        self.home = home
        self.starts, self.alive, self.raises = True, False, ""
        self.commands, self.libraries, self.scripts, self.calls = [], [], [], []

    @method
    def Home(self):
        return str(self.home)

    @method
    def Setting(self, path, key):
        file = Path(path.replace("\\", "/"))
        lines = file.read_text(encoding="cp1252").splitlines() if file.exists() else []
        setting = dict(csv.reader(lines)).get(key, "")
        return setting.replace("/", "\\") if key == "INTERPRETER_WIN" else setting

    @method
    def LoadLibrary(self, path):
        self.libraries.append(path)
        return Path(path.replace("\\", "/")).exists()

    @method
    def Activate(self, command, mode):
        self.commands.append((command, int(mode)))
        self.alive = self.starts and mode == 1
        return self.starts

    @method
    def RunScript(self, script, parameters):
        self.scripts.append((script, parameters))
        return ""

    @method
    def CallUDF(self, module, name, arguments):
        if not self.alive:
            raise error(_RPC_SERVER_UNAVAILABLE)
        self.calls.append((name, to_com(arguments)))
        try:
            if self.raises:
                raise PythonError(self.raises)
            return _from_com(call_udf(*self.calls[-1], module))
        except PythonError as failure:
            raise error(1000, str(failure)) from None


class Excel:
    """One blank workbook, with the add-in loaded."""

    def __init__(self, home, monkeypatch, *, mac=False, modules=None):
        self.app, self.machine = ExcelApplication(), Machine(home)
        self.book, self.sheet = self.app.add_workbook(), self.app.sheet(1)
        self.caller, self.entered, self.log = VBAErrorValue(2023), {}, []
        self._add_members(monkeypatch)
        for name, code in (modules or built_modules()).items():
            if name not in ("ThisWorkbook", "Sheet1"):
                code = re.sub(r"(?m)^( *#.*?)'.*", r"\1", code)  # it cannot read a comment on a directive
                code = strip_directives(code, constants={"Mac": mac})
                self.app.add_module(_FILE_ACCESS.sub("", code), name=name)
        self.app.add_module(_OUTSIDE, name="Outside")
        self.app.run("UseMachine", self.machine)

    def call(self, expression, cell=None):
        """A formula, written in VBA, as calculated for a cell."""
        self.caller = self.sheet.sheet.vba_get("Range", [cell]) if cell else VBAErrorValue(2023)
        return self.app.evaluate(expression)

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

        def evaluate(_, formula):
            return self.app.evaluate(self.entered[formula]) if formula in self.entered else EMPTY

        add(Application, "Caller", lambda _: self.caller)
        add(Application, "Path", lambda _: "/Applications/Microsoft Excel.app")
        add(Application, "CalculateFull", logged("CalculateFull"))
        described = ("Macro", "Description", "Category", "ArgumentDescriptions")
        add(Application, "MacroOptions", logged("MacroOptions"), parameters=described)
        add(Workbook, "FollowHyperlink", logged("FollowHyperlink"), parameters=("Address",))
        add(Workbook, "IsAddin", None, lambda _, hidden: self.log.append(("IsAddin", hidden)))
        add(Worksheet, "Evaluate", evaluate, parameters=("Name",))
