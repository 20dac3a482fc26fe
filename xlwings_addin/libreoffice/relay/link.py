"""The pipes to the worker."""

from __future__ import annotations

import json
import os
import subprocess
import time
from contextlib import suppress
from typing import Any

Rows = list[list[Any]]

# After a failed start, the other cells of a recalculation fail at once rather than each trying again.
_SECONDS_BEFORE_RETRY = 30
# LibreOffice sets these for its own Python and libraries.
_NOT_INHERITED = ("PYTHON", "LD_LIBRARY_PATH", "DYLD_", "__PYVENV")


class Link:
    """Starts the worker at the first call, and again if it has died."""

    def __init__(self, command: list[str], environment: dict[str, str]) -> None:
        self._command, self._environment = command, environment
        self._worker: Any = None
        self._failure, self._retry_at = "", 0.0

    def ask(self, name: str, values: list[Any]) -> Rows:
        request = json.dumps([name, values]).encode() + b"\n"
        if self._worker:
            with suppress(OSError):
                return self._exchange(request)
        if time.monotonic() < self._retry_at:
            return [[self._failure]]
        try:
            self._start()
        except OSError as error:
            self._failure = f"#VALUE! Python did not start; run pricer doctor in a terminal. {error}"
            self._retry_at = time.monotonic() + _SECONDS_BEFORE_RETRY
            return [[self._failure]]
        try:
            return self._exchange(request)
        except OSError as error:
            return [[f"#VALUE! Python gave no answer. {error}"]]

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.communicate()

    def _start(self) -> None:
        inherited: dict[str, Any] = {k: v for k, v in os.environ.items() if not k.startswith(_NOT_INHERITED)}
        recorded = {name: _as_bytes(value) for name, value in self._environment.items()}
        command, pipe = [_as_bytes(word) for word in self._command], subprocess.PIPE
        self._worker = subprocess.Popen(command, stdin=pipe, stdout=pipe, env={**inherited, **recorded})
        self._exchange(b'["PRICER_WHY", [""]]\n')  # tells a failed start from a call that ends the worker

    def _exchange(self, request: bytes) -> Rows:
        worker = self._worker
        with suppress(OSError, ValueError):
            worker.stdin.write(request)
            worker.stdin.flush()
            reply = json.loads(worker.stdout.readline())
            return reply if isinstance(reply, list) else [[reply]]
        worker.kill()
        with suppress(OSError):
            self.close()
        raise OSError(f"{self._command[0]} ended with the code {worker.wait()}")


def _as_bytes(path: str) -> bytes:
    """Without a locale, LibreOffice's Python would take file names for ASCII."""
    return path.encode("utf-8", "surrogateescape")
