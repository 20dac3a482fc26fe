"""Drives headless LibreOffice for `libreoffice.py`. It runs under the Python with `uno`, so imports nothing of ours.

Each line of JSON on standard input names a method of `Calc`. While one runs, the VBA's calls to Python go out on
standard output as {"udf": ...}, and their answers come back in.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import uno
import unohelper
from com.sun.star.beans import PropertyValue
from com.sun.star.connection import NoConnectException
from com.sun.star.task import XJob

ALWAYS_RUN_MACROS = 4
FORMULA_CELLS = 16
START_SECONDS = 120
VBA_FILTER = "Calc MS Excel 2007 VBA XML"


def send(message):
    print(json.dumps(message), flush=True)


def properties(**values):
    return tuple(PropertyValue(Name=name, Value=value) for name, value in values.items())


def as_tuples(value):
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


class Relay(unohelper.Base, XJob):
    """What the VBA holds in place of xlwings' COM server."""

    def execute(self, named):
        send({"udf": [named[0].Name, named[0].Value]})
        return as_tuples(json.loads(sys.stdin.readline()))


class Calc:
    def __init__(self, soffice, profile):
        pipe = f"pipe,name=pricer{os.getpid()};urp;"
        options = ["--headless", "--norestore", f"-env:UserInstallation={Path(profile).as_uri()}", f"--accept={pipe}"]
        self.office = subprocess.Popen([soffice, *options], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        local = uno.getComponentContext()
        resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
        deadline = time.monotonic() + START_SECONDS
        while True:
            try:
                context = resolver.resolve(f"uno:{pipe}StarOffice.ComponentContext")
                break
            except NoConnectException:
                if time.monotonic() > deadline or self.office.poll() is not None:
                    self.office.terminate()
                    raise
                time.sleep(0.2)
        self.desktop = context.ServiceManager.createInstanceWithContext("com.sun.star.frame.Desktop", context)
        self.books = {}

    def open(self, path, replacements, hidden):
        """Load a file, and replace some of its VBA modules in memory."""
        options = properties(MacroExecutionMode=ALWAYS_RUN_MACROS, FilterName=VBA_FILTER, Hidden=hidden)
        book = self.books[path] = self.desktop.loadComponentFromURL(Path(path).as_uri(), "_blank", 0, options)
        library = book.BasicLibraries.getByName("VBAProject")
        for name, code in replacements.items():
            library.replaceByName(name, f"Option VBASupport 1\n{code}")
        book.enableAutomaticCalculation(False)

    def close(self, path):
        self.books.pop(path).close(True)

    def connect(self, path):
        self._invoke(path, "PricerPython.UseRelay", Relay())

    def run(self, path, macro, sheet):
        book = self.books[path]
        if sheet:
            book.CurrentController.setActiveSheet(book.Sheets.getByName(sheet))
        book.enableAutomaticCalculation(True)
        value = self._invoke(path, macro)
        book.enableAutomaticCalculation(False)
        return value

    def recalculate(self, path):
        self.books[path].calculateAll()

    def set(self, path, sheet, address, value):
        cells = self._range(path, sheet, address)
        if isinstance(value, str) and value.startswith("="):
            cells.setArrayFormula(value)
        else:
            cells.setDataArray(as_tuples(value) if isinstance(value, list) else ((value,),))

    def get(self, path, sheet, address):
        return self._range(path, sheet, address).getDataArray()

    def formula_texts(self, path):
        """What each formula cell shows, if that is not a number."""
        found = {}
        for sheet in self.books[path].Sheets:
            for area in sheet.queryContentCells(FORMULA_CELLS):
                for r, row in enumerate(area.getDataArray()):
                    for c, value in enumerate(row):
                        if not isinstance(value, float):
                            cell = area.getCellByPosition(c, r)
                            address = cell.AbsoluteName.rpartition(".")[2].replace("$", "")
                            found[f"{sheet.Name}!{address}"] = [cell.String, cell.Formula]
        return found

    def quit(self):
        try:
            for path in list(self.books):
                self.close(path)
            self.desktop.terminate()
            self.office.wait(30)
        finally:
            self.office.terminate()

    def _range(self, path, sheet, address):
        return self.books[path].Sheets.getByName(sheet).getCellRangeByName(address)

    def _invoke(self, path, macro, *arguments):
        address = f"vnd.sun.star.script:VBAProject.{macro}?language=Basic&location=document"
        return self.books[path].getScriptProvider().getScript(address).invoke(arguments, (), ())[0]


def serve():
    calc = Calc(*sys.argv[1:])
    try:
        while line := sys.stdin.readline():
            method, *arguments = json.loads(line)
            try:
                send({"value": getattr(calc, method)(*arguments)})
            except Exception as error:
                send({"raised": repr(error)})
    finally:
        calc.quit()


if __name__ == "__main__":
    serve()
