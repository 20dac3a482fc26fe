"""The Python that Excel for Windows starts: `python -m xlwings_addin.windows CLSID` serves the functions over COM.

xlwings' DLL starts it and connects to it. xlwings' own server is passed by: it imports pandas before the first cell,
and spends thirty times as long on converting the arguments of a call as a price takes.
"""

import sys
from collections.abc import Sequence
from typing import Any, ClassVar

import pythoncom
import win32api
from win32com.server import policy, util

from xlwings_addin.calls import load_functions


class Server:
    """The process ends when its caller lets go of this object."""

    _public_methods_: ClassVar[list[str]] = []

    def __init__(self) -> None:
        self._answer = load_functions()

    def _value_(self, name: str, values: Sequence[Any]) -> Any:
        """COM's default member, for which VBA need not first ask the server the number of a name."""
        return self._answer(name, values)

    def __del__(self) -> None:
        win32api.PostQuitMessage()


class _Policy(policy.DesignatedWrapPolicy):
    """pywin32 would look the class up in the registry, which does not have it."""

    def _CreateInstance_(self, clsid: object, interface: object) -> object:
        return util.wrap(Server(), interface, policy.DesignatedWrapPolicy)


def serve(clsid: str) -> None:
    policy.DefaultPolicy = _Policy
    factory = pythoncom.MakePyFactory(clsid)
    registration = pythoncom.CoRegisterClassObject(
        clsid, factory, pythoncom.CLSCTX_LOCAL_SERVER, pythoncom.REGCLS_SINGLEUSE
    )
    pythoncom.PumpMessages()
    pythoncom.CoRevokeClassObject(registration)


if __name__ == "__main__":
    serve(sys.argv[1])
