"""Where a table starts, under whatever title and notes stand above it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from pricer.book.names import REQUIRED, match_headers

SEARCHED_ROWS = 100

Row: TypeAlias = list[Any]


class Header(NamedTuple):
    """Of two candidates, the greater is the likelier header."""

    required: int  # how many of the columns that every book needs it names
    named: int
    row: int

    @property
    def is_complete(self) -> bool:
        return self.required == len(REQUIRED)


def find_header(rows: Sequence[Sequence[Any]]) -> Header:
    """The first row that names every required column, or else the one that comes nearest."""
    best = Header(0, 0, 0)
    for index, cells in enumerate(rows[:SEARCHED_ROWS]):
        found = match_headers(cells)
        header = Header(sum(name in found for name in REQUIRED), len(found), index)
        if header.is_complete:
            return header
        if header[:2] > best[:2]:
            best = header
    return best


def as_frame(rows: Sequence[Row], least_width: int) -> pd.DataFrame:
    """Cells as they are, under their column numbers, with short rows filled out."""
    width = max(least_width, max(map(len, rows), default=0))
    return pd.DataFrame([row + [None] * (width - len(row)) for row in rows], columns=range(width), dtype=object)
