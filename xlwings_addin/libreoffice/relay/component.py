"""The service that Calc calls. It has a method for each worksheet function."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import Any

import unohelper
from org.americanpricer import XFunctions

from .link import Link, Rows
from .reasons import Reasons
from .values import error_code, read_arguments, with_errors

_SETTINGS = json.loads(Path(__file__).with_name("settings.json").read_text(encoding="utf-8"))
_ZEROS = _SETTINGS["zeros"]
# Calc and each sample make a service of their own, and all share one worker.
_link = Link(_SETTINGS["command"], _SETTINGS["environment"])
_reasons = Reasons(_ZEROS, _link.ask)


def _call(name: str, *arguments: Any) -> Rows:
    values = read_arguments(arguments, _ZEROS[name])
    rows = _link.ask(name, values)
    if any(error_code(cell) for row in rows for cell in row):
        _reasons.keep(name, values, rows)
        rows = [[with_errors(cell) for cell in row] for row in rows]
    return rows


class Functions(unohelper.Base, XFunctions):
    def __init__(self, context: Any) -> None:
        self.__dict__.update({name: partial(_call, name) for name in _ZEROS if not hasattr(self, name)})

    def PRICER_WHY(self, cells: Any) -> Rows:
        return _link.ask("PRICER_WHY", [_reasons.explained(cells)])

    def callFromVba(self, name: str, arguments: tuple[Any, ...]) -> Any:
        """A sample's formulas come this way, since in its file they name functions of its own VBA."""
        if name != "PRICER_WHY":
            rows = _call(name, *arguments)
        elif hasattr(arguments[0], "getCellRange"):
            rows = self.PRICER_WHY(arguments[0].getCellRange())
        else:
            rows = [["In LibreOffice, PRICER_WHY needs a reference to a cell"]]
        return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows


implementations = unohelper.ImplementationHelper()
implementations.addImplementation(Functions, _SETTINGS["service"], (_SETTINGS["service"],))
