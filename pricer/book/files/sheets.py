"""The rows of an .xlsx file, streamed.

openpyxl reads the workbook's parts, but the cells are read here. Its own reader keeps a record of every formatted row,
and gives a formula that was never calculated as an empty cell, which would take a term's default in silence.
"""

import re
import warnings
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time
from functools import cache
from itertools import islice
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse
from zipfile import BadZipFile

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import is_date_format
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHEET_MAIN_NS

from pricer.book.table import SEARCHED_ROWS, Row, find_header
from pricer.errors import InputError
from pricer.intake.notation import Percent

_ROW, _VALUE, _FORMULA, _INLINE, _TEXT, _RUN, _MERGED = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "v", "f", "is", "t", "r", "mergeCell")
)
_LITERALS = re.compile(r'"[^"]*"|\\.')  # in a number format; a quoted % does not scale the number
_DAMAGE = (BadZipFile, EOFError, LookupError, OSError, SyntaxError, TypeError, ValueError, zlib.error)


def read_sheet(path: Path, name: str | None, warn: Callable[[str], None]) -> Iterator[Row]:
    """The rows of the named sheet, or of the one sheet that holds a book."""
    with path.open("rb") as file, _damage_reported():
        workbook = _Workbook(file)
        yield from workbook.rows(workbook.choose(name), warn)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError("book", f"is damaged, or is no .xlsx workbook ({error}); save it as .xlsx or CSV") from None


class _Workbook:
    def __init__(self, file: IO[bytes]) -> None:
        self._reader = reader = ExcelReader(file, read_only=True, keep_links=False)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not used
            reader.read()
        self._parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        self._converter = cache(self._converter_for)
        # Programs that cannot calculate save 0 for each formula, and ask Excel to calculate on loading.
        self._is_uncalculated = b'fullCalcOnLoad="1"' in reader.archive.read(reader.parser.workbook_part_name)

    def choose(self, name: str | None) -> str:
        sheets = self._reader.wb.worksheets
        if name is not None:
            for sheet in sheets:
                if sheet.title.casefold() == name.casefold():
                    return sheet.title
            raise InputError("--sheet", f"must be one of {', '.join(repr(s.title) for s in sheets)}, got {name!r}")
        headers = {}
        for sheet in [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets:
            with closing(self.rows(sheet.title, lambda _: None)) as rows:
                headers[sheet.title] = find_header(list(islice(rows, SEARCHED_ROWS)))
        best = max(header[:2] for header in headers.values())
        if len(books := [title for title, it in headers.items() if it.is_complete and it[:2] == best]) > 1:
            raise InputError("book", f"has positions on the sheets {', '.join(map(repr, books))}; name one: --sheet")
        return max(headers, key=lambda title: headers[title][:-1])

    def rows(self, title: str, warn: Callable[[str], None]) -> Generator[Row, None, None]:
        merged = []
        with self._reader.archive.open(self._parts[title]) as part:
            for _, element in iterparse(part):
                if element.tag == _ROW:
                    yield self._row(element)
                    element.clear()
                elif element.tag == _MERGED:
                    _, top, _, bottom = range_boundaries(element.attrib["ref"])
                    merged += [element.attrib["ref"]] * (top != bottom)
        if merged:
            warn(f"cells merged across rows, such as {merged[-1]}, count in their first row only")

    def _row(self, element: Element) -> Row:
        row: Row = []
        for cell in element:
            if address := cell.get("r"):
                row += [None] * (column_index_from_string(address.rstrip("0123456789")) - 1 - len(row))
            row.append(self._value(cell) if len(cell) else None)
        while row and row[-1] is None:
            row.pop()
        return row

    def _value(self, cell: Element) -> Any:
        kind, saved = cell.get("t", "n"), cell.findtext(_VALUE)
        if kind == "inlineStr":
            runs = [run for inline in cell.findall(_INLINE) for run in (inline, *inline.findall(_RUN))]
            return _unescaped("".join(run.findtext(_TEXT, "") for run in runs))
        is_unsaved = (not saved and kind != "str") or (saved == "0" and self._is_uncalculated)
        if is_unsaved and (formula := cell.findtext(_FORMULA)) is not None:
            return "=" + formula
        if not saved:
            return None
        if kind == "n":
            number = int(saved) if saved.lstrip("-").isdigit() else float(saved)
            return self._converter(cell.get("s", "0"))(number)
        if kind == "b":
            return saved in ("1", "true")
        if kind == "d":
            return from_ISO8601(saved)
        return _unescaped(self._reader.shared_strings[int(saved)] if kind == "s" else saved)

    def _converter_for(self, style: str) -> Callable[[float], Any]:
        """What a number in this style stands for."""
        form = ReadOnlyCell(self._reader.wb.worksheets[0], 1, 1, None, style_id=int(style)).number_format
        if is_date_format(form):
            return self._date
        return Percent if "%" in _LITERALS.sub("", form) else lambda number: number

    def _date(self, serial: float) -> Any:
        try:
            moment = from_excel(serial, self._reader.wb.epoch)
        except (OverflowError, ValueError):
            return serial
        return moment.date() if isinstance(moment, datetime) and moment.time() == time() else moment


def _unescaped(text: str) -> str:
    return unescape(text) if "_x" in text else text
