"""Builds the add-in, without Excel, from the installed xlwings, so that its VBA always matches its DLL."""

import io
import re
import tempfile
import zipfile
from importlib.util import find_spec
from pathlib import Path

from pyopenvba import ExcelFile, VBAModuleKind

from xlwings_addin import vba

ADDIN_NAME = "pricer.xlam"

# Left as it is, xlwings lets the active workbook choose the interpreter and lead the import path, and starts a Python
# for each workbook. Each patch is a pattern, which must match once, and what replaces it.
_PATCHES = {
    "name the config file": (r'(PROJECT_NAME As String = )"myaddin"', r'\1"pricer"'),
    "read the user's config alone": (r'(Function GetConfig\(.*source As String = )""', r'\1"user"'),
    "keep workbooks out of the command": (
        r'PYTHONPATH = AddExcelDir & ";" & ActiveWorkbook\.FullName .*',
        'PYTHONPATH = "false"',
    ),
    "keep the current folder off the import path": (r'(tail = ") -B -c', r"\1 -P -B -c"),
    "take the Mac command as it is written": (r"(PythonInterpreter = )ToPosixPath\(PYTHON_MAC\)", r"\1PYTHON_MAC"),
    "hide its functions from the dialog": (r'(Attribute VB_Name = "xlwings"\n)', r"\1Option Private Module\n"),
    # Any cell could call these, and so run code or rewrite the config.
    **{
        f"remove {name}": (rf"(?s)\n(Public )?Function {name}\(.*?\nEnd Function\n", "")
        for name in ("RunPython", "RunFrozenPython", "ExecuteWindows", "SaveConfigToFile")
    },
}
_RIBBON_PART = "customUI/customUI.xml"
_RIBBON_RELATION = (
    '<Relationship Id="ribbon" Type="http://schemas.microsoft.com/office/2006/relationships/ui/extensibility" '
    f'Target="{_RIBBON_PART}"/>'
)


class SetupError(OSError):
    """The add-in cannot be built or installed. The message says what to do."""


def xlwings_file(name: str) -> Path:
    """A file of the installed xlwings, found without the cost of importing it."""
    spec = find_spec("xlwings")
    if spec is None or spec.origin is None:
        raise SetupError("xlwings is not installed; reinstall american-pricer")
    return Path(spec.origin).parent / name


def patch_xlwings(code: str) -> str:
    for purpose, (pattern, replacement) in _PATCHES.items():
        code, count = re.subn(pattern, replacement, code)
        if count != 1:
            raise SetupError(
                f'the VBA of this xlwings has changed, so the patch "{purpose}" no longer applies; '
                'run: pip install "xlwings==0.37.8"'
            )
    return code


def addin_bytes() -> bytes:
    """The same bytes for the same versions of pricer and xlwings."""
    xlwings_module = patch_xlwings(xlwings_file("xlwings_custom_addin.bas").read_text(encoding="cp1252"))
    dictionary = xlwings_file("addin/Dictionary.cls").read_text(encoding="cp1252")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, ADDIN_NAME)
        with ExcelFile.create_new(path) as book:
            vba.add_modules(book, {"xlwings": xlwings_module, **vba.addin_modules()})
            vba.add_modules(book, {"Dictionary": dictionary}, VBAModuleKind.other)
            book.vba_project().delete_module("Module1")
            book.save()
        return _with_ribbon(path)


def build_addin(folder: str | Path) -> Path:
    path = Path(folder, ADDIN_NAME)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(addin_bytes())
    return path


def _with_ribbon(path: Path) -> bytes:
    with zipfile.ZipFile(path) as package:
        parts = {name: package.read(name) for name in package.namelist()}
    end = b"</Relationships>"
    parts["_rels/.rels"] = parts["_rels/.rels"].replace(end, _RIBBON_RELATION.encode() + end)
    parts[_RIBBON_PART] = vba.source("ribbon.xml").encode()
    built = io.BytesIO()
    with zipfile.ZipFile(built, "w") as package:
        for name, content in parts.items():
            package.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)  # with a fixed date
    return built.getvalue()
