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

from pricer.book.files.header import SEARCHED_ROWS, Row, find_header
from pricer.book.names import REQUIRED
from pricer.errors import InputError

SEPARATORS = ",;\t|"
_BLOCK = 1 << 20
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
        self.separator = max(SEPARATORS, key=lambda separator: find_header(_split(head, separator))[:2])
        rows = _split(head, self.separator) or [[]]
        # A space after a separator is part of the user's text, unless the header has one too.
        self._is_padded = any(cell.startswith(" ") for cell in rows[find_header(rows).row][1:])

    def rows(self) -> Iterator[Row]:
        """A row of several lines is read again strictly: a quote that is never closed swallows the rows after it."""
        record: list[str] = []

        def recorded() -> Iterator[str]:
            for line in chain(self._lines(), ["\n"]):  # so that a quote left open in the last row also runs on
                record.append(line)
                yield line

        read = partial(csv.reader, delimiter=self.separator, skipinitialspace=self._is_padded)
        reader = read(recorded())
        try:
            for row in reader:
                if len(record) > 1:
                    next(read(record, strict=True))
                record.clear()
                yield row
        except csv.Error as error:
            line, fix = reader.line_num - len(record) + 1, 'close the quote, and write a quote inside quotes as ""'
            raise InputError("book", f"has a broken quoted cell from line {line} ({error}); {fix}") from None

    def least_rows(self, *, if_above: int) -> int:
        """How many positions the file has at least, found far faster than by reading them; 0 for a file too small."""
        if self.path.stat().st_size <= if_above * 2 * len(REQUIRED):  # a letter and a separator for each
            return 0
        return sum(len(row) - row.count("") >= len(REQUIRED) for row in self.rows()) - SEARCHED_ROWS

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
