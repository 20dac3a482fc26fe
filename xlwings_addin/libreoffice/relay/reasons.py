"""PRICER_WHY. An error holds no text, and Calc does not tell a function which cell is calling.

So the texts of failed calls are kept by their arguments, and are found again by reading the cell's formula.
"""

# ruff: noqa: B905, RUF007  (Python 3.9)
from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from com.sun.star.uno import RuntimeException

from .link import Rows
from .values import error_code, read_arguments, read_range

_ROOM = 500_000  # characters of the arguments that are kept: some thousands of calls, or a large one
_CAUSES_SHOWN = 3
_TOKEN = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'|[\w.]+\(|.""", re.DOTALL)
_CALCULATED = object()  # an argument whose value cannot be read from the formula


class Reasons:
    def __init__(self, zeros: dict[str, list[Any]], ask: Callable[[str, list[Any]], Rows]) -> None:
        self._zeros, self._ask = zeros, ask
        self._failed: dict[str, tuple[str, list[Any], Rows]] = {}  # the latest is the last
        self._size = 0

    def keep(self, name: str, values: list[Any], reply: Rows) -> None:
        key = json.dumps([name, values])
        if not self._failed.pop(key, None):
            self._size += len(key)
        self._failed[key] = name, values, reply
        while self._size > _ROOM and (oldest := next(iter(self._failed))) != key:
            del self._failed[oldest]
            self._size -= len(oldest)

    def explained(self, cells: Any) -> Rows:
        """The values of a range, with the worker's text in place of each error that it caused."""
        sheet, corner = cells.Spreadsheet, cells.RangeAddress
        rows = [list(row) for row in read_range(cells)]
        replies: dict[str, list[Rows]] = {}
        for r, c in [(r, c) for r, row in enumerate(rows) for c, cell in enumerate(row) if error_code(cell)]:
            array = sheet.createCursorByRange(cells.getCellByPosition(c, r))
            array.collapseToCurrentArray()
            source, formula = array.RangeAddress, array.getCellByPosition(0, 0).Formula
            if formula not in replies:
                replies[formula] = self._replies(sheet, formula)
            place = corner.StartRow + r - source.StartRow, corner.StartColumn + c - source.StartColumn
            rows[r][c] = _reason(rows[r][c], replies[formula], *place)
        return rows

    def _replies(self, sheet: Any, formula: str) -> list[Rows]:
        """What the calls in a formula may have given, the latest first."""
        calls = [
            (name, read_arguments([_read(sheet, text) for text in texts], self._zeros[name]))
            for name, texts in _calls(formula)
            if name in self._zeros
        ]
        found = [
            (called, reply)
            for called, values, reply in reversed(self._failed.values())
            if any(called == name and _agree(written, values, self._zeros[name]) for name, written in calls)
        ]
        if not found and len(calls) == 1 and _CALCULATED not in calls[0][1]:  # as for an error saved with the file
            return [self._ask(*calls[0])]
        return [reply for called, reply in found if called == found[0][0]]


def _calls(formula: str) -> Iterator[tuple[str, list[str]]]:
    """Each function in a formula, with the text of its arguments."""
    opened: list[tuple[str, list[int]]] = []
    for token in _TOKEN.finditer(formula):
        if token[0][-1] in "({":
            opened.append((token[0][:-1].rpartition(".")[2].upper(), [token.end()]))
        elif token[0] in (";", ")", "}") and opened:
            name, starts = opened[-1]
            starts.append(token.end())
            if token[0] != ";":
                opened.pop()
                yield name, [formula[start : end - 1].strip() for start, end in zip(starts, starts[1:])]


def _read(sheet: Any, text: str) -> Any:
    """An argument as Calc hands it over, if it is a constant or a reference."""
    if not text:
        return None
    if text[0] == '"' and _TOKEN.fullmatch(text):
        return text[1:-1].replace('""', '"')
    with suppress(ValueError):
        return float(text[:-1]) / 100 if text[-1] == "%" else float(text)
    with suppress(RuntimeException):
        return read_range(sheet.getCellRangeByName(text))
    return _CALCULATED


def _agree(written: list[Any], values: list[Any], zeros: list[Any]) -> bool:
    """A lone cell that is empty or 0 may have arrived as what 0 stands for there."""
    return all(
        ours is _CALCULATED or ours == theirs or (not ours and theirs == zero)
        for ours, theirs, zero in zip(written + [None] * len(values), values, zeros)
    )


def _reason(failure: str, replies: list[Rows], r: int, c: int) -> str:
    """From each reply, the text in the error's own place, or else the first that fits, since SUM may have moved it."""
    code, causes = error_code(failure), {}
    for rows in replies:
        own = [cell for row in rows[r : r + 1] for cell in row[c : c + 1]]
        fitting = (cell for row in (own, *rows) for cell in row if error_code(cell) == code)
        causes[next(fitting, code).partition(" ")[2]] = True
    named = [cause for cause in causes if cause][:_CAUSES_SHOWN]
    if not named or failure != code:
        return failure
    return f"{code} {named[0]}" if len(named) == 1 else f"{code} one of these: {' | '.join(named)}"
