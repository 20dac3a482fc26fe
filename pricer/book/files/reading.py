"""A file's positions, read once and parked on disk.

No row can be priced until all have been seen, since the last may be the one that settles what 03/04/2027 means.
"""

import pickle
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import IO, NamedTuple

import pandas as pd

from pricer.book.files.header import SEARCHED_ROWS, Row, as_frame, find_header
from pricer.book.files.sheets import read_sheet
from pricer.book.files.text_files import TextFile
from pricer.book.names import Source, find_sources, read_product
from pricer.book.plan import LARGEST_SLICE, is_blank
from pricer.book.survey import survey
from pricer.errors import InputError, PricerError
from pricer.intake.notation import tidy

_CELLS_AT_ONCE = 400_000
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MEANING = re.compile(r"[^\W_]|[%$€£¥]")
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|gesamt)\b")
_UNIT = re.compile(r"[%$€£¥]|\b(usd|eur|gbp|chf|jpy|years?|yrs?|months|weeks|days|decimal|percent|p\.?a|units?)\b")


class Chunk(NamedTuple):
    """Cells as the file has them, under their column numbers, and the faults of rows by their place in `cells`."""

    cells: pd.DataFrame
    faults: dict[int, PricerError]


class Table(NamedTuple):
    """All the rows of a file. `text` is None for a worksheet."""

    rows: Iterator[Row]
    text: TextFile | None


def open_table(path: Path, sheet: str | None, encoding: str | None, warn: Callable[[str], None]) -> Table:
    """By the file's content, not its name: exports are often misnamed."""
    with path.open("rb") as file:
        start = file.read(len(_ZIP))
    if not start:
        raise InputError("book", f"{path} is an empty file")
    if start == _COMPOUND_FILE:
        raise InputError("book", f"{path} is an old .xls workbook or has a password; save it as a plain .xlsx or CSV")
    if start == _ZIP:
        return Table(read_sheet(path, sheet, warn), None)
    text = TextFile(path, encoding, warn)
    return Table(text.rows(), text)


class Book:
    """The header is read at once. `load` then reads the positions, and `chunks` gives them back."""

    def __init__(self, table: Table, store: IO[bytes], warn: Callable[[str], None]) -> None:
        self._store, self._warn = store, warn
        filled = (row for row in table.rows if not all(map(_says_nothing, row)))
        head = list(islice(filled, SEARCHED_ROWS))
        self._header, *body = head[find_header(head).row :] or [[]]
        self.headers = list(self._header)
        self.sources = find_sources(self.headers)
        if body and self._holds_units(body[0]):
            self.headers = [_with_unit(*pair) for pair in zip_longest(self.headers, body.pop(0))]
            self.sources = find_sources(self.headers)
        self._rows = chain(body, filled)
        # Some programs end every row but the header with a separator.
        self._longest = max(len(self.headers), min(map(len, body), default=0)) if table.text else None
        self.count = 0
        self.votes: Counter[str] = Counter()
        self.is_ascii = _is_ascii([self.headers])
        self._used = {column for column, header in enumerate(self.headers) if not is_blank(header)}

    @property
    def columns(self) -> dict[int, object]:
        """The header of each column that has a header or a cell, by its number."""
        return {column: self.headers[column] if column < len(self.headers) else None for column in sorted(self._used)}

    @property
    def kept_sources(self) -> dict[str, Source]:
        """The sources by their place among `columns`, which is how `chunks` holds them."""
        places = list(self.columns)
        return {name: source._replace(position=places.index(source.position)) for name, source in self.sources.items()}

    def load(self) -> Iterator[int]:
        """Read on, giving the number of rows that each step adds, so that the caller can stop at a limit."""
        for rows in self._batches():
            cells = as_frame(rows, len(self.headers))
            self._used.update(c for c in set(cells.columns) - self._used if not all(map(is_blank, cells[c])))
            survey(cells, self.sources, self.votes)
            self.is_ascii = self.is_ascii and _is_ascii(rows)
            pickle.dump(Chunk(cells, self._overlong(rows)), self._store, pickle.HIGHEST_PROTOCOL)
            self.count += len(rows)
            yield len(rows)

    def chunks(self) -> Iterator[Chunk]:
        end = self._store.tell()
        self._store.seek(0)
        while self._store.tell() < end:
            cells, faults = pickle.load(self._store)
            yield Chunk(cells.reindex(columns=list(self.columns)), faults)

    def _batches(self) -> Iterator[list[Row]]:
        rows: list[Row] = []
        width = len(self.headers)
        for row in self._rows:
            if self._repeats_header(row) or self._is_total(row):
                continue
            rows.append(row)
            width = max(width, len(row))
            if len(rows) == LARGEST_SLICE or len(rows) * width >= _CELLS_AT_ONCE:
                yield rows
                rows, width = [], len(self.headers)
        if rows:
            yield rows

    def _cell(self, row: Row, argument: str) -> object:
        position = self.sources[argument].position
        return row[position] if position < len(row) else None

    def _holds_units(self, row: Row) -> bool:
        """Whether the row under the header has no contract and no number, but a word such as % under some term."""
        cells = [cell for argument in self.sources if not is_blank(cell := self._cell(row, argument))]
        if not all(isinstance(cell, str) and not re.search(r"\d", cell) for cell in cells):
            return False
        return bool(_UNIT.search(tidy(" ".join(map(str, cells))))) and not _names_contract(self._cell(row, "contract"))

    def _repeats_header(self, row: Row) -> bool:
        """As where files were joined. Under a header that differs, the rows would be read from the wrong columns."""
        rate = self._cell(row, "rate")
        if not isinstance(rate, str) or rate[-1:].isdigit() or rate[:1].isdigit() or not find_header([row]).is_complete:
            return False
        if _labels(row) != _labels(self._header):
            where = ", ".join(_labels(row).values())
            raise InputError(
                "book", f"has a second table, headed {where}; give it the same header or a file of its own"
            )
        return True

    def _is_total(self, row: Row) -> bool:
        label = next(cell for cell in row if not is_blank(cell))
        if not isinstance(label, str) or not _TOTAL.match(tidy(label)):
            return False
        contract = self._cell(row, "contract")
        # A position in the shares of Total has a contract or, if that was forgotten, an option type.
        has_type = "option_type" in self.sources and self._cell(row, "option_type") not in (None, "", label)
        if has_type or not (is_blank(contract) or contract == label):
            return False
        self._warn(f"the row {label.strip()!r} is a total, not a position, and was left out")
        return True

    def _overlong(self, rows: list[Row]) -> dict[int, PricerError]:
        """A separator inside a cell, as in an unquoted 1,250.5, moves every later term into the wrong column."""
        if self._longest is None:
            return {}
        width = len(self.headers)
        return {
            place: InputError("row", f"has {len(row)} cells and the header {width}; quote cells that hold a separator")
            for place, row in enumerate(rows)
            if len(row) > width and (len(row) > self._longest or not all(map(is_blank, row[width:])))
        }


def _says_nothing(cell: object) -> bool:
    """Whether a cell is empty or a mere rule, such as -----."""
    return cell is None or (isinstance(cell, str) and not _MEANING.search(cell))


def _labels(header: Row) -> dict[int, str]:
    return {column: tidy(str(cell)) for column, cell in enumerate(header) if not is_blank(cell)}


def _names_contract(cell: object) -> bool:
    try:
        read_product(cell)
    except InputError:
        return False
    return True


def _with_unit(header: object, unit: object) -> object:
    text = "" if is_blank(unit) else str(unit).strip(" ()[]-")
    return f"{header} ({text})" if text and not is_blank(header) else header


def _is_ascii(rows: list[Row]) -> bool:
    return all(cell.isascii() for row in rows for cell in row if type(cell) is str)
