"""xlwings' real Windows call path, `XLPython.CallUDF`, over a fake pywin32.

The fakes would leak into other tests, so it runs in a process of its own and answers a line of JSON with a line.
COM's own marshalling is not tested: ranges travel as tuples of rows and errors as integers, as pywin32 gives them.
"""

import atexit
import ctypes
import datetime
import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from unittest import mock

MISSING = -2147352572  # an omitted argument
COM_ERROR = -2146828288  # plus the number that CVErr takes
_PYWIN32 = (
    "pythoncom pywintypes win32api win32con win32event win32gui win32process win32timezone win32com win32com.client "
    "win32com.client.dynamic win32com.server win32com.server.dispatcher win32com.server.policy win32com.server.util"
)


class PythonError(Exception):
    """What VBA would receive as a COM error."""


@cache
def _process():
    root = Path(__file__).parents[2]
    command = [sys.executable, "-m", __name__]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=root)
    atexit.register(process.communicate)
    return process


def call_udf(name, arguments, module="xlwings_addin.functions"):
    """What the VBA gets back: a value, a flat list for one row, or a list of rows."""
    process = _process()
    print(json.dumps([module, name, list(arguments)]), file=process.stdin, flush=True)
    answer = json.loads(process.stdout.readline())
    if "raised" in answer:
        raise PythonError(answer["raised"])
    return answer["value"]


def _windows_xlwings():
    import xlwings

    for name in _PYWIN32.split():
        sys.modules[name] = module = mock.MagicMock(__file__=f"{name}.dll")
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(sys.modules[parent], child, module)
    sys.modules["pywintypes"].TimeType = type("TimeType", (datetime.datetime,), {})
    sys.modules["pywintypes"].com_error = sys.modules["pythoncom"].com_error = type("com_error", (Exception,), {})
    sys.modules["win32com.server.util"].unwrap.side_effect = ValueError("not a wrapped Python object")
    with mock.patch.multiple(ctypes, create=True, oledll=mock.DEFAULT, windll=mock.DEFAULT, PyDLL=mock.DEFAULT):
        from xlwings import _xlwindows, com_server, udfs
    xlwings.engines.add(xlwings.Engine(impl=_xlwindows.engine))
    xlwings.engines.active = xlwings.engines["excel"]
    xlwings.func, xlwings.arg, xlwings.ret = udfs.xlfunc, udfs.xlarg, udfs.xlret
    return com_server.XLPython()


def _as_tuples(value):
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _serve():
    server = _windows_xlwings()
    for line in sys.stdin:
        module, name, arguments = json.loads(line)
        try:
            # Like a cell, strict JSON cannot hold NaN, infinity or a NumPy object.
            answer = json.dumps({"value": server.CallUDF(module, name, _as_tuples(arguments))}, allow_nan=False)
        except Exception as error:
            answer = json.dumps({"raised": repr(error)})
        print(answer, flush=True)


if __name__ == "__main__":
    _serve()
