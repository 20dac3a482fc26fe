"""Results written a chunk at a time, to a draft that takes the output's place only when it is whole."""

import codecs
import errno
import math
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from pricer.book.columns import as_texts, matches
from pricer.errors import InputError
from pricer.intake.notation import Percent

SHEET_COLUMNS = 16_384
SUFFIXES = (".csv", ".xlsx")
CELL_CHARACTERS = 32_767

_SCRATCH = ".pricer-"
_COMMA, _NEW_LINE = (pa.scalar(text, pa.large_string()) for text in (",", "\r\n"))
_SPECIAL = r'^(\s|[=+@＝＋－＠]|-$|-.*[^\d.])|[",\r\n]'  # the few cells that may need quotes or an apostrophe
_FORMULA = re.compile(r"\s*(?![-+][\d.,'\s]*(?:[eE][-+]?\d+)?%?\s*\Z)[-=+@＝＋－＠]")
_FORMATS = {date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm:ss", time: "hh:mm:ss", Percent: "0.00##%"}
_NARROWEST_COLUMN, _WIDEST_COLUMN = 12, 40


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A file to write, beside `path`, so that moving it there is one step."""
    target = path.resolve()
    if not target.parent.is_dir():
        raise InputError("output", f"{path} is in a folder that does not exist")
    if target.exists():
        if not target.is_file():
            raise InputError("output", f"{path} is not a file")
        target.open("ab").close()  # fails now, and not after the pricing, if Excel has it open
    if not os.access(target.parent, os.W_OK):
        raise OSError(errno.EROFS, "cannot be written to", str(target.parent))
    draft = target.with_name(f"{_SCRATCH}{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_table(path: Path, headers: Sequence[object], chunks: Iterable[pd.DataFrame], name: str = "Book") -> None:
    """A CSV file, or a workbook with one sheet of this name."""
    if is_workbook(path):
        with Workbook(path) as workbook:
            workbook.add_sheet(name, headers, chunks)
    else:
        write_csv(path, headers, chunks)


def _columns(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """Plain Python values, with None for a missing one."""
    for _, column in frame.items():
        yield column.to_numpy(dtype=object, na_value=None).tolist()


def write_csv(path: Path, headers: Sequence[object], chunks: Iterable[pd.DataFrame], *, is_ascii: bool = True) -> None:
    """UTF-8 with commas and decimal points. Excel reads more than ASCII as UTF-8 only after a byte-order mark."""
    with path.open("wb") as file:
        file.write(b"" if is_ascii else codecs.BOM_UTF8)
        for chunk in filter(len, chain([pd.DataFrame([list(headers)], dtype=object)], chunks)):
            fields = [_fields(column) for _, column in chunk.items()]
            lines = pc.binary_join_element_wise(*fields, _COMMA, null_handling="replace")
            text = pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), _NEW_LINE)[0]
            file.writelines((text.as_buffer(), b"\r\n"))


def _fields(cells: pd.Series) -> pa.Array:
    if cells.dtype.kind in "fi":
        return pa.array(cells, from_pandas=True).cast(pa.large_string())
    if (texts := as_texts(cells)) is None:
        typed = cells.to_numpy(dtype=object, na_value="")
        texts = pa.array([str(cell).encode(errors="replace") for cell in typed], pa.large_string())
    if not (is_special := matches(texts, _SPECIAL)).any():
        return texts
    guarded = pa.array([_guarded(text) for text in texts.filter(is_special).to_pylist()], pa.large_string())
    return pc.replace_with_mask(texts, is_special, guarded)


def _guarded(text: str) -> str:
    """With an apostrophe before text that a spreadsheet would run as a formula. A signed number is left alone."""
    text = "'" + text if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in '",\r\n') else text


class Workbook:
    """An .xlsx file that holds one row in memory at a time."""

    def __init__(self, path: Path) -> None:
        self._scratch = TemporaryDirectory(prefix=_SCRATCH, dir=path.parent)  # the usual folder may be held in memory
        options = {"constant_memory": True, "tmpdir": self._scratch.name, "use_zip64": True, "remove_timezone": True}
        self._book = xlsxwriter.Workbook(path, options)
        self._bold = self._book.add_format({"bold": True})
        self._formats = {kind: self._book.add_format({"num_format": form}) for kind, form in _FORMATS.items()}

    def __enter__(self) -> "Workbook":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._scratch:
            try:
                if failure is None:
                    self._book.close()
            except FileCreateError as error:
                raise error.args[0] from None
            finally:
                for sheet in self._book.worksheets():  # Windows cannot delete their scratch files while they are open
                    sheet._opt_close()

    def add_sheet(self, name: str, headers: Sequence[object], chunks: Iterable[pd.DataFrame]) -> None:
        if len(headers) > SHEET_COLUMNS:
            raise InputError("output", f"needs {len(headers):,} columns, and a sheet has {SHEET_COLUMNS:,}")
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        for column, header in enumerate(headers):
            sheet.set_column(column, column, min(max(len(str(header)) + 3, _NARROWEST_COLUMN), _WIDEST_COLUMN))
        sheet.set_row(0, None, self._bold)
        self._write_row(sheet, 0, headers)
        last = 0
        for chunk in chunks:
            for cells in zip(*_columns(chunk), strict=True):
                last += 1
                self._write_row(sheet, last, cells)
        sheet.autofilter(0, 0, last, len(headers) - 1)

    def _write_row(self, sheet: Any, row: int, cells: Sequence[Any]) -> None:
        """By type, since XlsxWriter's own `write` makes formulas and links of text."""
        for column, cell in enumerate(cells):
            kind = type(cell)
            if kind in (float, int, Percent) and math.isfinite(cell):
                sheet.write_number(row, column, cell, self._formats.get(kind))
            elif kind is bool:
                sheet.write_boolean(row, column, cell)
            elif kind in (date, datetime, time):
                sheet.write_datetime(row, column, cell, self._formats[kind])
            elif cell is not None and cell != "":
                _write_text(sheet, row, column, str(cell))


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if len(text) > CELL_CHARACTERS:
        problem = (
            f"cannot hold the {len(text):,} characters of a cell in row {row + 1} (the limit is {CELL_CHARACTERS:,})"
        )
        raise InputError("output", f"{problem}; write a .csv file")
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
