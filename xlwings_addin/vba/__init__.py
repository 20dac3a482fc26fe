"""The VBA of the add-in and of the samples: the modules in this folder, and those generated from the function table."""

import io
import tempfile
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

import xlsxwriter
from pyopenvba import ExcelFile, VBAModuleKind

from xlwings_addin.vba.generated import table_module, wrappers_module


def source(file_name: str) -> str:
    return files(__name__).joinpath(file_name).read_text(encoding="ascii")


def addin_modules() -> dict[str, str]:
    """Our own modules of the add-in, by name. That of xlwings joins them when it is built."""
    names = ("Core", "Ranges", "Reasons", "Python", "Host", "Macros", "Frozen")
    written = {f"Pricer{name}": source(f"Pricer{name}.bas") for name in names}
    return {"PricerFunctions": wrappers_module(), "PricerTable": table_module(), **written}


def sample_modules() -> dict[str, str]:
    written = {name: source(f"{name}.bas") for name in ("SampleLink", "SampleMacros")}
    return {"PricerFunctions": wrappers_module(), **written}


def add_modules(book: ExcelFile, modules: Mapping[str, str]) -> None:
    for name, code in modules.items():
        book.vba_project().add_module(
            name, "".join(f"{line}\r\n" for line in code.splitlines()), kind=VBAModuleKind.standard
        )


def sample_project(sheet_count: int) -> bytes:
    """The `vbaProject.bin` of a sample, with XlsxWriter's code names: ThisWorkbook, Sheet1, Sheet2 and so on."""
    blank = io.BytesIO()
    with xlsxwriter.Workbook(blank, {"in_memory": True}) as workbook:
        for _ in range(sheet_count):
            workbook.add_worksheet()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.xlsm")
        path.write_bytes(blank.getvalue())
        with ExcelFile(path) as book:
            book.add_vba_project()
            add_modules(book, sample_modules())
            book.save()
        with ExcelFile(path) as book:
            return book.vba_project_bytes()
