"""Headless LibreOffice as a user has it: a new profile, `pricer install --libreoffice`, and nothing replaced."""

import atexit
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import uuid
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

from xlwings_addin.libreoffice.office import NOT_FOUND, find_office

SHEET = "Sheet1"
PUT = "=AMER_UOP_PRICE(45;45;50;1;0.0488;0.4)"
PUT_PRICE = pytest.approx(3.214482, abs=5e-6)  # Gao et al., Table 1, converged
_FAILED = re.compile(r"#[A-Z/0]+[!?]?$|Err(or |:)\d+|Needs the add-in")


class Error(NamedTuple):
    """A real error value, as against text that reads like one."""

    code: str


@cache
def _python_with_uno():
    pythons = [find_office().program.resolve().with_name("python"), "/usr/bin/python3", sys.executable]
    for python in filter(None, map(shutil.which, pythons)):
        if subprocess.run([python, "-c", "import uno"], capture_output=True).returncode == 0:
            return python
    return None


def require_libreoffice():
    if not (find_office() and _python_with_uno()):
        reason = "no Python has LibreOffice's uno module (python3-uno)" if find_office() else NOT_FOUND
        (pytest.fail if os.environ.get("PRICER_REQUIRE_LIBREOFFICE") == "1" else pytest.skip)(reason)


class Calc:
    """A running LibreOffice, with the profile of a home folder."""

    def __init__(self, home, path=os.defpath):
        self.home = home
        command = [
            _python_with_uno(),
            Path(__file__).with_name("uno_driver.py"),
            *find_office(home).command("--headless"),
        ]
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {"PATH": path}
        self.driver = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment, cwd=home
        )

    def ask(self, *request):
        print(json.dumps(request), file=self.driver.stdin, flush=True)
        message = json.loads(self.driver.stdout.readline() or '{"raised": "it has stopped"}')
        assert "raised" not in message, f"LibreOffice failed on {request[0]}: {message['raised']}"
        return message["value"]

    def close(self):
        self.driver.communicate()

    @contextmanager
    def open(self, path=None, *, automatic=False):
        """A new workbook, or a copy of a file, so that no lock is left beside it. A file waits to be recalculated."""
        url = Path(shutil.copy(path, tempfile.mkdtemp(dir=self.home))).as_uri() if path else "private:factory/scalc"
        name = uuid.uuid4().hex
        self.ask("open", name, url, automatic or not path)
        try:
            yield Book(self, name)
        finally:
            self.ask("close", name)


class Book:
    def __init__(self, calc, name):
        self._ask = lambda method, *arguments: calc.ask(method, name, *arguments)

    def set(self, sheet, address, value):
        """A value, a list of rows, or a formula with ; between its arguments. In a range that is an array formula."""
        self._ask("set", sheet, address, value)

    def enter(self, address, value):
        """Sets cells of the first sheet, and returns what they then show."""
        self.set(SHEET, address, value)
        return self.get(SHEET, address)

    def fill_down(self, sheet, address):
        self._ask("fill_down", sheet, address)

    def get(self, sheet, address):
        """A cell's value, or the rows of a range."""
        rows = [
            [Error(*cell) if isinstance(cell, list) else cell for cell in row]
            for row in self._ask("get", sheet, address)
        ]
        return rows if ":" in address else rows[0][0]

    def recalculate(self):
        return self._ask("recalculate")

    def run(self, macro, sheet=None):
        self._ask("run", f"SampleMacros.{macro}", sheet)

    def save(self, path):
        self._ask("save", path.as_uri(), {".ods": "calc8", ".xlsx": "Calc MS Excel 2007 XML"}[path.suffix])

    def errors(self):
        """The formula cells that show an error, or a blank, which is how a fault in the VBA appears."""
        return {
            cell: text
            for cell, (text, formula) in self._ask("formula_texts").items()
            if _FAILED.match(text) or not (text or '""' in formula or "PRICE_BOOK" in formula.upper())
        }


def install(home):
    command = [sys.executable, "-m", "xlwings_addin", "install", "--libreoffice", "--no-compile", "--home", home]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stdout + done.stderr


@cache
def shared_calc(with_addin=True):
    """One for all the tests of a process."""
    require_libreoffice()
    home = Path(tempfile.mkdtemp(prefix="pricer-calc-"))
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    if with_addin:
        install(home)
    calc = Calc(home)
    atexit.register(calc.close)
    return calc


def open_in_calc(path=None, *, with_addin=True):
    return shared_calc(with_addin).open(path)
