"""The Windows that `run` has set up under Wine, as seen from the tests, which run in Linux's Python."""

import os
import subprocess
from pathlib import Path, PureWindowsPath

import psutil
from pyopenvba.interpreter._values import error

from tests.processes import running
from tests.vba.interpreter import Machine
from tests.worksheet.xlwings_server import COM_ERROR

DRIVE = Path(os.environ["WINEPREFIX"], "drive_c")
SCRIPTS = PureWindowsPath(os.environ["PRICER_WINDOWS_VENV"], "Scripts")
PYTHON, PRICER = SCRIPTS / "python.exe", SCRIPTS / "pricer.exe"
BASE_PYTHON = r"C:\python\python.exe"
PATIENCE = 1200  # seconds, for any one program


def here(path):
    """Where a Windows path lies in Linux."""
    return DRIVE.joinpath(*PureWindowsPath(path).parts[1:])


def _wine(program, *words, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA"))}
    command = ["timeout", str(PATIENCE), "wine", *map(str, (program, *words))]
    return {"args": command, "env": environment | variables, "cwd": DRIVE, "stdout": subprocess.PIPE}


def run(program, *words, **variables):
    """The exit code, and all that was printed."""
    done = subprocess.run(**_wine(program, *words, **variables), input=b"", stderr=subprocess.STDOUT)
    return done.returncode, done.stdout.decode("cp1252").replace("\r\n", "\n")


def servers():
    """The Pythons of this prefix that serve COM. A virtual environment's own python.exe only starts one."""
    return [
        process
        for process in running("xlwings_addin.windows", psutil.process_iter())
        if process.environ().get("WINEPREFIX") == os.environ["WINEPREFIX"] and process.cmdline()[0] == BASE_PYTHON
    ]


class Client:
    """client.c. `took` is the milliseconds of the latest request, as timed in there."""

    def __init__(self, **variables):
        self._process = subprocess.Popen(
            **_wine(r"C:\client.exe", **variables), stdin=subprocess.PIPE, encoding="utf-8"
        )
        self.took = 0.0

    def ask(self, *fields, values=()):
        print(*fields, *(token for value in values for token in _tokens(value)), sep="\t", file=self._process.stdin)
        self._process.stdin.flush()
        took, *tokens = self._process.stdout.readline().rstrip("\n").split("\t")
        self.took = float(took)
        return _value(iter(tokens))

    def close(self):
        self._process.stdin.close()
        self._process.wait()
        self._process.stdout.close()


class Failure(Exception):
    """Of the DLL or of COM, with the description that VBA would get."""


def _tokens(value):
    if isinstance(value, list):
        return [f"a:{len(value)}", *(token for item in value for token in _range_tokens(item))]
    if isinstance(value, bool):
        return [f"b:{value:d}"]
    if isinstance(value, int):
        return [f"e:{value - COM_ERROR}" if value < COM_ERROR / 2 else f"l:{value}"]
    return ["_:" if value is None else f"s:{value}" if isinstance(value, str) else f"d:{value!r}"]


def _range_tokens(value):
    if not (isinstance(value, list) and isinstance(value[0], list)):
        return _tokens(value)
    return [f"a:{len(value)},{len(value[0])}", *(token for row in value for cell in row for token in _tokens(cell))]


def _value(tokens):
    kind, _, text = next(tokens).partition(":")
    if kind == "x":
        raise Failure(text)
    if kind == "a":
        rows, columns = map(int, text.split(","))
        return [[_value(tokens) for _ in range(columns)] for _ in range(rows)]
    assert kind != "?", text
    return float(text) if kind == "d" else text if kind == "s" else None


class WineMachine(Machine):
    """What the VBA asks of its machine goes to the real DLL and over real COM."""

    def __init__(self, home, client):
        super().__init__(home)
        self.client = client

    def file(self, path):
        return here(path)

    def load(self, path):
        return not self._failure("load", path)

    def activate(self, command, mode):
        return self._failure("activate", command, mode)

    def call(self, name, values):
        try:
            return self.client.ask("invoke", "-", values=(name, values))
        except Failure as failure:
            raise error(1000, str(failure)) from None

    def _failure(self, *request):
        try:
            self.client.ask(*request)
        except Failure as failure:
            return str(failure)
        return ""
