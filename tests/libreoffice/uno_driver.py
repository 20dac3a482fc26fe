"""Drives LibreOffice for `libreoffice.py`. It runs under the Python with `uno`, so imports nothing of ours.

Each line of JSON on standard input names a method of `Calc`, and its answer is a line on standard output.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress

import uno
from com.sun.star.beans import PropertyValue
from com.sun.star.connection import NoConnectException
from com.sun.star.lang import DisposedException
from com.sun.star.sheet.FillDirection import TO_BOTTOM

ALWAYS_RUN_MACROS = 4
FORMULA_CELLS = 16
START_SECONDS = 120


def send(message):
    print(json.dumps(message), flush=True)


def properties(**values):
    return tuple(PropertyValue(Name=name, Value=value) for name, value in values.items())


def as_tuples(value):
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


class Calc:
    def __init__(self, *command):
        pipe = f"pipe,name=pricer{os.getpid()};urp;"
        command = [*command, f"--accept={pipe}"]
        self.office = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        local = uno.getComponentContext()
        resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
        deadline = time.monotonic() + START_SECONDS
        while True:
            try:
                self.context = resolver.resolve(f"uno:{pipe}StarOffice.ComponentContext")
                break
            except NoConnectException:
                if time.monotonic() > deadline or self.office.poll() is not None:
                    self.office.terminate()
                    raise
                time.sleep(0.2)
        self.desktop = self.context.ServiceManager.createInstance("com.sun.star.frame.Desktop")
        self.books = {}

    def open(self, name, url, automatic):
        options = properties(MacroExecutionMode=ALWAYS_RUN_MACROS)
        self.books[name] = self.desktop.loadComponentFromURL(url, "_blank", 0, options)
        self.books[name].enableAutomaticCalculation(automatic)

    def close(self, name):
        self.books.pop(name).close(True)

    def save(self, name, url, kind):
        self.books[name].storeToURL(url, properties(FilterName=kind))

    def run(self, name, macro, sheet):
        book = self.books[name]
        if sheet:
            book.CurrentController.setActiveSheet(book.Sheets.getByName(sheet))
        automatic = book.isAutomaticCalculationEnabled()
        book.enableAutomaticCalculation(True)
        address = f"vnd.sun.star.script:VBAProject.{macro}?language=Basic&location=document"
        book.getScriptProvider().getScript(address).invoke((), (), ())
        book.enableAutomaticCalculation(automatic)

    def recalculate(self, name):
        """Returns the seconds that it took."""
        start = time.perf_counter()
        self.books[name].calculateAll()
        return time.perf_counter() - start

    def set(self, name, sheet, address, value):
        cells = self._range(name, sheet, address)
        if isinstance(value, list):
            cells.setDataArray(as_tuples(value))
        elif not str(value).startswith("="):
            cells.setDataArray(((value,),))
        elif ":" in address:
            cells.setArrayFormula(value)
        else:
            cells.FormulaLocal = value  # as if typed

    def fill_down(self, name, sheet, address):
        self._range(name, sheet, address).fillAuto(TO_BOTTOM, 1)

    def get(self, name, sheet, address):
        """An error comes as what the cell shows, in a list, to tell it from text."""
        cells = self._range(name, sheet, address)
        return [
            [[cells.getCellByPosition(c, r).String] if value is None else value for c, value in enumerate(row)]
            for r, row in enumerate(cells.getDataArray())
        ]

    def descriptions(self, names):
        """What the function wizard shows."""
        listed = self.context.ServiceManager.createInstance("com.sun.star.sheet.FunctionDescriptions")
        functions = [{entry.Name: entry.Value for entry in listed.getByName(name)} for name in names]
        return {
            function["Name"]: [
                function["Description"],
                [[each.Name, each.Description] for each in function["Arguments"] or ()],
            ]
            for function in functions
        }

    def formula_texts(self, name):
        """What each formula cell shows, if that is not a number."""
        found = {}
        for sheet in self.books[name].Sheets:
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
            for name in list(self.books):
                self.close(name)
            with suppress(DisposedException):  # it may be gone before it answers
                self.desktop.terminate()
            self.office.wait(30)
        finally:
            self.office.terminate()

    def _range(self, name, sheet, address):
        return self.books[name].Sheets.getByName(sheet).getCellRangeByName(address)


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
