"""The rows of a CSV file, whatever its encoding and separator."""

import codecs
import csv
import locale
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from pricer.book.table import BLOCK_ROWS, SEARCHED_ROWS, Row, find_header, in_blocks
from pricer.errors import InputError

SEPARATORS = ",;\t|"
_BLOCK = 1 << 20
_TEXT = pd.StringDtype("pyarrow")
_WESTERN = "cp1252"
_STRAY_BYTES = "pricer-stray-bytes"
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def _read_as_western(error: UnicodeError) -> tuple[str, int]:
    """The five bytes that cp1252 leaves out become control characters, as on Windows, so that none is lost."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.start + 1]
    return stray.decode(_WESTERN, "ignore") or stray.decode("latin-1"), error.start + 1


codecs.register_error(_STRAY_BYTES, _read_as_western)


class TextFile:
    def __init__(self, path: Path, encoding: str | None, warn: Callable[[str], None]) -> None:
        self.path = path
        self.encoding, self._errors = (_known(encoding), "strict") if encoding else _detect(path, warn)
        head = list(islice(self._lines(), SEARCHED_ROWS))
        self.separator = max(SEPARATORS, key=lambda separator: find_header(_split(head, separator))[:-1])
        rows = _split(head, self.separator) or [[]]
        # A space after a separator is part of the user's text, unless the header has one too.
        self._is_padded = any(cell.startswith(" ") for cell in rows[find_header(rows).row][1:])

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Arrow reads a block of like rows, each on a line of its own, and the standard library any other."""
        lines, first_line = self._lines(), 1
        while block := list(islice(lines, BLOCK_ROWS)):
            if (cells := self._read_regular(block)) is not None:
                yield cells
            else:
                yield from (cells.astype(_TEXT) for cells in in_blocks(self._rows(block, lines, first_line)))
            first_line += len(block)

    def _read_regular(self, lines: list[str]) -> pd.DataFrame | None:
        if self._is_padded or lines[-1].count('"') % 2 or not (first := _split(lines[:1], self.separator)):
            return None
        names = [str(column) for column in range(len(first[0]))]
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer("".join(lines).encode()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.separator, newlines_in_values=True, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            )
        except pa.ArrowInvalid:
            return None
        cells = table.combine_chunks().to_pandas(types_mapper=lambda _: _TEXT, use_threads=False)
        return cells.set_axis(range(cells.shape[1]), axis=1) if names and len(cells) == len(lines) else None

    def _rows(self, block: list[str], rest: Iterator[str], first_line: int) -> Iterator[Row]:
        """The rows that begin in a block, which gains the lines that its last row takes from the rest.

        A row of several lines is read again strictly: a quote that is never closed swallows the rows after it.
        """

        def lines() -> Iterator[str]:
            yield from block[:]
            for line in chain(rest, ["\n"]):  # so that a quote left open in the last row also runs on
                block.append(line)
                yield line

        read = partial(csv.reader, delimiter=self.separator, skipinitialspace=self._is_padded)
        reader, start = read(lines()), 0
        try:
            while start < len(block):
                row = next(reader)
                if reader.line_num > start + 1:
                    next(read(block[start : reader.line_num], strict=True))
                start = reader.line_num
                yield row
        except csv.Error as error:
            line, fix = first_line + start, 'close the quote, and write a quote inside quotes as ""'
            raise InputError("book", f"has a broken quoted cell from line {line} ({error}); {fix}") from None

    def _lines(self) -> Iterator[str]:
        with self.path.open(encoding=self.encoding, errors=self._errors, newline="") as file:
            try:
                yield from chain([file.readline().lstrip("\ufeff")], file)
            except UnicodeError as error:
                raise InputError("book", f"is not {self.encoding} text ({error}); name its --encoding") from None


def _split(lines: Iterable[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(csv.Error):  # reported with its line when the rows are read
        rows.extend(csv.reader(lines, delimiter=separator))
    return rows


def _known(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except LookupError:
        raise InputError("--encoding", f"must name an encoding such as cp1252 or utf-8, got {encoding!r}") from None
    return encoding


def _detect(path: Path, warn: Callable[[str], None]) -> tuple[str, str]:
    """The encoding, and the handler for bytes outside it."""
    with path.open("rb") as file:
        start = file.read(64)
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding, "strict"
    if 4 * start.count(0) > len(start):  # UTF-16 without a mark has a zero beside each Latin letter
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be", "strict"
    sound, stray = _count_utf8(path)
    if not stray:
        return "utf-8", "strict"
    # Nothing in a file names its code page. Excel saves in that of the machine.
    local = locale.getencoding() if sys.platform == "win32" else _WESTERN
    encoding = "utf-8" if sound >= stray else _WESTERN if local == "cp65001" else local
    how = f"{stray:,} of its bytes were" if encoding == "utf-8" else "it was"
    guess = _WESTERN if encoding == "utf-8" else encoding
    warn(f"{path.name} is not UTF-8, so {how} read as {guess}; if its text looks wrong, name its --encoding")
    return encoding, _STRAY_BYTES


def _count_utf8(path: Path) -> tuple[int, int]:
    """How many characters beyond ASCII are sound UTF-8, and how many bytes are not."""
    sound = stray = 0
    with path.open(encoding="utf-8", errors="surrogateescape") as file:
        while block := file.read(_BLOCK):
            if not block.isascii():
                escaped = len(re.findall("[\udc80-\udcff]", block))
                sound += len(block) - len(block.encode("ascii", "ignore")) - escaped
                stray += escaped
    return sound, stray
