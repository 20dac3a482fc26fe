"""The part of xlwings' VBA that the add-in needs, taken from the installed xlwings so that it matches the DLL.

Left whole, that module lets the active workbook choose the interpreter and lead the import path, starts a Python for
each workbook, and lets any cell call procedures that run code or delete files. So it is patched, and then cut down to
what our own VBA calls. The patches are tested with one version of xlwings, which pyproject.toml pins.
"""

import re
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

PINNED_XLWINGS = "0.37.8"

_CALLED = ("XLPy", "KillPy", "GetConfigFromFile", "GetConfigFilePath", "GetDirectory")
_CALLED_ON_MAC = ("ExecuteMac", "CleanUp")  # xlwings' Python runs CleanUp as it exits
_REPLACED = ("GetConfig", "RunPython", "XLPyCommand")  # in PricerPython.bas

# Each patch is a pattern, which must match once, and what takes its place.
_PATCHES = {
    "name the config file": (r'(PROJECT_NAME As String = )"myaddin"', r'\1"pricer"'),
    "take the Mac command as it is written": (r"(PythonInterpreter = )ToPosixPath\(PYTHON_MAC\)", r"\1PYTHON_MAC"),
    "leave out Excel 2011's way to delete files": (r"KillFileOnMac ToMacPath\(.*", "Kill LOG_FILE"),
    "hide its functions from the dialog": (r'(Attribute VB_Name = "xlwings"\n)', r"\1Option Private Module\n"),
}
_PROCEDURE = re.compile(r"^(?:Public |Private )?(Function|Sub) (\w+)\(.*?^End \1\n", re.MULTILINE | re.DOTALL)
_TEXT_OR_COMMENT = re.compile(r'"[^"\n]*"|\'.*')


class SetupError(OSError):
    """The add-in cannot be built or installed. The message says what to do."""


def xlwings_file(name: str) -> Path:
    """A file of the installed xlwings, found without the cost of importing it."""
    spec = find_spec("xlwings")
    if spec is None or spec.origin is None:
        raise SetupError("xlwings is not installed; reinstall american-pricer")
    return Path(spec.origin).parent / name


def xlwings_module() -> str:
    """The declarations, with xlwings' licence, and the procedures that are needed."""
    code = xlwings_file("xlwings_custom_addin.bas").read_text(encoding="cp1252")
    if (installed := version("xlwings")) != PINNED_XLWINGS:
        raise _untested(f"it is version {installed}")
    code = _patched(code)
    found = list(_PROCEDURE.finditer(code))
    procedures = {match[2]: match[0] for match in found if match[2] not in _REPLACED}
    if missing := [name for name in (*_CALLED, *_CALLED_ON_MAC) if name not in procedures]:
        raise _untested(f"it has no {missing[0]}")
    declarations = re.sub(r"(?m)^( *)Declare ", r"\1Private Declare ", code[: found[0].start()])
    everywhere = _with_callees(_CALLED, procedures)
    mac_only = [name for name in _with_callees(_CALLED_ON_MAC, procedures) if name not in everywhere]
    parts = [*(procedures[name] for name in everywhere), "#If Mac Then", *(procedures[name] for name in mac_only)]
    return "\n".join([declarations, *parts, "#End If\n"])


def _patched(code: str) -> str:
    for purpose, (pattern, replacement) in _PATCHES.items():
        code, count = re.subn(pattern, replacement, code)
        if count != 1:
            raise _untested(f'the patch "{purpose}" no longer applies')
    return code


def _with_callees(called: Iterable[str], procedures: Mapping[str, str]) -> list[str]:
    names = list(called)
    for name in names:  # which grows as it is read
        words = re.findall(r"\w+", _TEXT_OR_COMMENT.sub("", procedures[name]).lower())
        names += [other for other in procedures if other.lower() in words and other not in names]
    return names


def _untested(problem: str) -> SetupError:
    remedy = f'pip install "xlwings=={PINNED_XLWINGS}"'
    return SetupError(f"the add-in cannot be built from this xlwings, since {problem}; run: {remedy}")
