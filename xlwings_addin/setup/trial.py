"""Starts Python as a spreadsheet does, and makes one call. Each function returns why that failed, or ""."""

import json
import subprocess
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any

from xlwings_addin.libreoffice.extension import SETTINGS_PART
from xlwings_addin.libreoffice.relay.link import Link
from xlwings_addin.vba.generated import start_command
from xlwings_addin.worksheet.cells import as_error

_CALL = "PRICER_WHY", [""]  # it needs the whole pricer loaded, but no kernel
_PATIENCE, _POLL = 120, 0.1  # seconds, as in xlwings' DLL


def over_pipes(extension: Path) -> str:
    settings = json.loads((extension / SETTINGS_PART).read_bytes())
    link = Link(settings["command"], settings["environment"])
    [[reply]] = link.ask(*_CALL)
    link.close()
    return _failure(reply)


def over_com(python: str) -> str:
    """It does what the DLL does, but keeps what Python prints, whose last line names the cause of a failure."""
    import pythoncom

    clsid = f"{{{uuid.uuid4()}}}"
    command = start_command(python).replace("$(CLSID)", clsid)
    with tempfile.TemporaryFile() as printed:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=printed, stderr=printed)
        deadline, problem = time.monotonic() + _PATIENCE, ""
        while process.poll() is None and time.monotonic() < deadline:
            try:
                server = pythoncom.CoCreateInstance(clsid, None, pythoncom.CLSCTX_LOCAL_SERVER, pythoncom.IID_IDispatch)
                reply = server.Invoke(pythoncom.DISPID_VALUE, 0, pythoncom.DISPATCH_PROPERTYGET, True, *_CALL)
            except pythoncom.com_error as error:
                problem = str(error)
                time.sleep(_POLL)
            else:
                del server  # which ends it
                process.wait()
                return _failure(reply)
        if process.poll() is None:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True)
            return f"COM did not connect to it in {_PATIENCE} seconds: {problem}"
        printed.seek(0)
        lines = printed.read().decode("oem", "replace").strip().splitlines()
    return lines[-1] if lines else f"{python} ended with the code {process.returncode}"


def _failure(reply: Any) -> str:
    return error.reason if (error := as_error(reply)) else ""
