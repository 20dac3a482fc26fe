"""Books in files and in ranges: the `pricer book` command, and what PRICE_BOOK and the macOS macro call."""

from collections.abc import Iterable, Sequence
from typing import Any

from xlwings_addin.books.command import add_arguments, run

__all__ = ["add_arguments", "price_range", "run"]


def price_range(rows: Sequence[Sequence[Any]], outputs: str | Iterable[str] | None = None) -> list[list[Any]]:
    """The results of a range of cells with a header: a header, then a row for each of its rows.

    A PricerError stands in place of each number that failed. See `xlwings_addin.books.ranges`.
    """
    from xlwings_addin.books import ranges  # needs pandas, which other cells should not wait for

    return ranges.price_range(rows, outputs)
