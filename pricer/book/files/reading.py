"""A file's positions, read once and parked on disk.

No row can be priced until all have been seen, since the last may be the one that settles what 03/04/2027 means.
"""

import pickle
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pricer.book.columns import as_texts
from pricer.book.files.sheets import read_sheet
from pricer.book.files.text_files import TextFile
from pricer.book.table import EMPTY, NO_POSITION, REMARK, SECTION, Row, Table, in_blocks, is_blank, rows_of
from pricer.errors import InputError

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SHOWN_LABELS, _LONGEST_LABEL = 5, 40


class Cells(NamedTuple):
    """All the cells of a file, a block of rows at a time. `separator` is None for a worksheet."""

    blocks: Iterator[pd.DataFrame]
    separator: str | None

    def rows(self) -> list[Row]:
        return [row for block in self.blocks for row in rows_of(block)]


def open_cells(path: Path, sheet: str | None, encoding: str | None, warn: Callable[[str], None]) -> Cells:
    """By the file's content, not its name: exports are often misnamed."""
    with path.open("rb") as file:
        start = file.read(len(_ZIP))
    if not start:
        raise InputError("book", f"{path} is an empty file")
    if start == _COMPOUND_FILE:
        raise InputError("book", f"{path} is an old .xls workbook or has a password; save it as a plain .xlsx or CSV")
    if start == _ZIP:
        return Cells(in_blocks(read_sheet(path, sheet, warn)), None)
    text = TextFile(path, encoding, warn)
    return Cells(text.blocks(), text.separator)


class Book:
    """The header is read at once. `load` then reads the positions, and `chunks` gives them back, arranged."""

    def __init__(self, cells: Cells, chosen: Mapping[str, str], store: IO[bytes]) -> None:
        self._store, self._is_text = store, cells.separator is not None
        first = next(cells.blocks, pd.DataFrame())
        head = [_trimmed(row) for row in rows_of(first.iloc[: Table.HEAD_ROWS])]
        self.table, start = Table.find(head, chosen)
        self._blocks = chain([first.iloc[start:]], cells.blocks)
        self._width = len(self.table.typed_header)
        self._longest: int | None = None
        self._used = {column for column, header in enumerate(self.table.headers) if not is_blank(header)}
        self._left_out: list[str] = []
        self.count = 0
        self.is_ascii = all(str(header).isascii() for header in self.table.headers)

    @property
    def columns(self) -> dict[int, object]:
        """The header of each column that has a header or a cell, by its number."""
        headers = self.table.headers
        return {column: headers[column] if column < len(headers) else None for column in sorted(self._used)}

    @property
    def left_out(self) -> list[str]:
        """The first words of the first rows that are no positions, such as totals and notes."""
        return self._left_out[:_SHOWN_LABELS] + ["others"] * (len(self._left_out) > _SHOWN_LABELS)

    def load(self) -> Iterator[int]:
        """Read on, giving the number of rows that each step adds, so that the caller can stop at a limit."""
        for block in self._blocks:
            block = block.reindex(columns=range(max(block.shape[1], self._width)))
            cells = self.table.arrange(block)
            self._note_overlong(block, cells)
            is_left_out = (cells[REMARK] == NO_POSITION).to_numpy(dtype=bool)[:: 2 if self.table.sides else 1]
            for row in rows_of(block[is_left_out].iloc[: _SHOWN_LABELS + 1]):
                label = next((repr(str(cell).strip()[:_LONGEST_LABEL]) for cell in row if not is_blank(cell)), "")
                self._left_out += [label] * (
                    label not in ("", *self._left_out) and len(self._left_out) <= _SHOWN_LABELS
                )
            if len(cells := cells[~cells[REMARK].isin((EMPTY, NO_POSITION))]):
                unused = set(cells.columns) - self._used - {REMARK, SECTION}
                self._used.update(column for column in unused if not all(map(is_blank, cells[column])))
                self.is_ascii = self.is_ascii and all(_is_ascii(column) for _, column in cells.items())
                pickle.dump(cells, self._store, pickle.HIGHEST_PROTOCOL)
                self.count += len(cells)
                yield len(cells)

    def chunks(self) -> Iterator[pd.DataFrame]:
        end = self._store.seek(0, 2)
        self._store.seek(0)
        while self._store.tell() < end:
            yield pickle.load(self._store)

    def _note_overlong(self, block: pd.DataFrame, cells: pd.DataFrame) -> None:
        """A separator inside a cell, as in an unquoted 1,250.5, moves every later term into the wrong column."""
        if not self._is_text or block.shape[1] == self._width:
            self._longest = self._longest or self._width
            return
        repeats = len(cells) // max(len(block), 1)
        beyond, is_position = block.iloc[:, self._width :], (cells[REMARK] == "").to_numpy(dtype=bool)
        lengths = (self._width + beyond.notna().sum(axis=1).to_numpy()).repeat(repeats)
        if self._longest is None:  # some programs end every row but the header with a separator
            self._longest = int(lengths[is_position].min(initial=block.shape[1]))
        has_more = ~beyond.map(is_blank).all(axis=1).to_numpy(dtype=bool).repeat(repeats)
        for place in np.flatnonzero(is_position & (has_more | (lengths > self._longest))).tolist():
            problem = f"has {lengths[place]} cells and the header {self._width}; quote cells that hold a separator"
            cells.iloc[place, cells.columns.get_loc(REMARK)] = problem


def _trimmed(row: Row) -> Row:
    while row and row[-1] is None:
        row.pop()
    return row


def _is_ascii(cells: pd.Series) -> bool:
    if (texts := as_texts(cells)) is not None:
        return pc.all(pc.string_is_ascii(texts)).as_py() is not False
    return all(cell.isascii() for cell in cells if type(cell) is str)
