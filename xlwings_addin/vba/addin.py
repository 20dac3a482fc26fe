"""Builds the add-in, without Excel, from the installed xlwings, so that its VBA always matches its DLL."""

import io
import re
import tempfile
import zipfile
from functools import cache
from pathlib import Path

from pyopenvba import ExcelFile

from xlwings_addin import vba
from xlwings_addin.vba.borrowed import xlwings_module

ADDIN_NAME = "pricer.xlam"

_RIBBON_PART = "customUI/customUI.xml"
_RIBBON_RELATION = (
    '<Relationship Id="ribbon" Type="http://schemas.microsoft.com/office/2006/relationships/ui/extensibility" '
    f'Target="{_RIBBON_PART}"/>'
)


@cache
def addin_bytes() -> bytes:
    """The same bytes for the same versions of pricer and xlwings."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, ADDIN_NAME)
        with ExcelFile.create_new(path) as book:
            vba.add_modules(book, {"xlwings": xlwings_module(), **vba.addin_modules()})
            book.vba_project().delete_module("Module1")
            book.save()
        return _finished(path)


def build_addin(folder: str | Path) -> Path:
    path = Path(folder, ADDIN_NAME)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(addin_bytes())
    return path


def _finished(path: Path) -> bytes:
    """The file with its ribbon."""
    with zipfile.ZipFile(path) as package:
        parts = {name: package.read(name) for name in package.namelist()}
    end = b"</Relationships>"
    parts["_rels/.rels"] = parts["_rels/.rels"].replace(end, _RIBBON_RELATION.encode() + end)
    parts[_RIBBON_PART] = vba.source("ribbon.xml").encode()
    # The blank workbook that pyOpenVBA starts from names its own author.
    parts["docProps/core.xml"] = re.sub(rb"(<dc:creator>|<cp:lastModifiedBy>)[^<]*", rb"\1", parts["docProps/core.xml"])
    built = io.BytesIO()
    with zipfile.ZipFile(built, "w") as package:
        for name, content in parts.items():
            package.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)  # with a fixed date
    return built.getvalue()
