"""Opens a sample workbook in headless LibreOffice, beside the built add-in, and recalculates it.

A formula goes through the sample's wrapper, `Application.Run`, the add-in's VBA and xlwings' own call path to Python.
Only what needs Windows or Excel itself is replaced, in memory. Unlike Excel, LibreOffice spills nothing, reads an error
cell as 0, and loses an error from VBA, which shows here as the text "#ERROR". So
`test_vba.py` is where errors are tested.
"""

import atexit
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

from tests.worksheet.xlwings_server import PythonError, call_udf
from xlwings_addin.vba import source
from xlwings_addin.vba.addin import build_addin

_HOST = """
Global told As String
Function OnMac() As Boolean
End Function
Function RangeValues(area As Object)
    RangeValues = area.Value
End Function
Function CallingCell() As Object
    Set CallingCell = Nothing
End Function
Sub CalculateEverything()
    ThisComponent.calculateAll()
End Sub
Sub Tell(message)
    told = message
End Sub
Function LastMessage()
    LastMessage = told
End Function
' What crosses UNO, as Application.Run does here, has its rows turned into arrays and its errors into nothing.
Function FromUno(crossed)
    Dim grid(), r As Long, c As Long
    If IsEmpty(crossed) Or IsNull(crossed) Then FromUno = "#ERROR" Else FromUno = crossed
    If Not IsArray(crossed) Then Exit Function
    If Not IsArray(crossed(0)) Then Exit Function
    ReDim grid(0 To UBound(crossed), 0 To UBound(crossed(0)))
    For r = 0 To UBound(grid, 1)
        For c = 0 To UBound(grid, 2)
            If IsEmpty(crossed(r)(c)) Then grid(r, c) = "#ERROR" Else grid(r, c) = crossed(r)(c)
        Next c
    Next r
    FromUno = grid
End Function
"""
_PYTHON = """
Global relay As Object
Sub UseRelay(given)
    Set relay = given
End Sub
Function CallPython(functionName, arguments)
    Dim request As New com.sun.star.beans.NamedValue
    request.Name = functionName
    request.Value = arguments
    CallPython = FromUno(relay.execute(Array(request)))
End Function
"""
_LINK = re.sub(r"(?<=PricerCall = )Application\.Run.*", r"FromUno(\g<0>)", source("SampleLink.bas"))
_EMPTY_CELL = b"$AMJ$1048576"
_FAILED = re.compile(r"#[A-Z/0]+[!?]?$|Err(or |:)\d+|Needs the add-in")


@cache
def _programs():
    """LibreOffice and a Python that has its `uno` module, or None for either."""
    soffice = shutil.which("soffice") or shutil.which("libreoffice")
    if soffice is None:
        return None, None
    pythons = filter(
        None, map(shutil.which, [Path(soffice).resolve().with_name("python"), "/usr/bin/python3", sys.executable])
    )
    with_uno = (
        path for path in pythons if subprocess.run([path, "-c", "import uno"], capture_output=True).returncode == 0
    )
    return soffice, next(with_uno, None)


def require_libreoffice():
    soffice, python = _programs()
    if python is None:
        reason = "no Python has LibreOffice's uno module (python3-uno)" if soffice else "LibreOffice is not installed"
        (pytest.fail if os.environ.get("PRICER_REQUIRE_LIBREOFFICE") == "1" else pytest.skip)(reason)


class _Office:
    """One LibreOffice, with a profile of its own, for all the tests of a process."""

    def __init__(self):
        soffice, python = _programs()
        self.folder = Path(tempfile.mkdtemp(prefix="pricer-calc-"))
        command = [python, Path(__file__).with_name("uno_driver.py"), soffice, self.folder / "profile"]
        self.driver = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        atexit.register(self._quit)
        self.addin = str(build_addin(self.folder))
        self.calls = 0

    def ask(self, *request):
        raised = []
        self._send(request)
        while "udf" in (message := json.loads(self.driver.stdout.readline() or '{"raised": "it has stopped"}')):
            self.calls += 1
            try:
                self._send(call_udf(*message["udf"]))
            except PythonError as error:
                raised.append(f"{message['udf']} raised {error}")
                self._send("#VALUE!")
        assert "raised" not in message, f"LibreOffice failed on {request[0]}: {message['raised']}"
        assert not raised, raised
        return message["value"]

    def _send(self, message):
        print(json.dumps(message), file=self.driver.stdin, flush=True)

    def _quit(self):
        self.driver.communicate()
        shutil.rmtree(self.folder, ignore_errors=True)


_office = cache(_Office)


class Book:
    """An open workbook. It calculates only in `recalculate` and `run`."""

    def __init__(self, office, path):
        self._office, self._path, self._calls_before = office, path, office.calls

    @property
    def calls(self):
        """How many calls have reached Python."""
        return self._office.calls - self._calls_before

    def set(self, sheet, address, value):
        """A value or a list of rows. Text that starts with = is an array formula, with ; between arguments."""
        self._office.ask("set", self._path, sheet, address, value)

    def get(self, sheet, address):
        """A cell's value, or the rows of a range."""
        rows = self._office.ask("get", self._path, sheet, address)
        return rows if ":" in address else rows[0][0]

    def recalculate(self):
        self._office.ask("recalculate", self._path)

    def run(self, macro, sheet=None):
        self._office.ask("run", self._path, f"SampleMacros.{macro}", sheet)

    def last_message(self):
        return self._office.ask("run", self._path, "PricerHost.LastMessage", None)

    def errors(self):
        """The formula cells that show an error, or a blank, which is how a fault in the VBA appears."""
        texts = self._office.ask("formula_texts", self._path)
        return {
            cell: text
            for cell, (text, formula) in texts.items()
            if _FAILED.match(text) or not (text or '""' in formula or "PRICE_BOOK" in formula.upper())
        }


def _without_skipped_arguments(path, folder):
    """A copy in which an empty cell fills each gap between commas, which LibreOffice would hand to VBA as 0."""

    def fill(formula):
        return re.sub(rb'("[^"]*")|(?<=,)(?=[,)])', lambda gap: gap[1] or _EMPTY_CELL, formula[0])

    copy = folder / Path(path).name
    with zipfile.ZipFile(path) as original, zipfile.ZipFile(copy, "w") as filled:
        for name in original.namelist():
            part = original.read(name)
            filled.writestr(name, re.sub(rb"<f[ >].*?</f>", fill, part) if name.startswith("xl/worksheets/") else part)
    return str(copy)


@contextmanager
def open_in_calc(path, *, with_addin=True):
    """It opens a copy, so that no lock file is left beside the original."""
    require_libreoffice()
    office = _office()
    copy = _without_skipped_arguments(path, office.folder)
    opened = []
    try:
        if with_addin:
            office.ask("open", office.addin, {"PricerHost": _HOST, "PricerPython": _PYTHON, "xlwings": ""}, False)
            opened.append(office.addin)
            office.ask("connect", office.addin)
        office.ask("open", copy, {"PricerHost": _HOST, "SampleLink": _LINK}, True)
        opened.append(copy)
        yield Book(office, copy)
    finally:
        for name in opened:
            office.ask("close", name)
