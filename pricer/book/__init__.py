"""Whole books: a table of mixed contracts, priced in one call.

Headers and contract names (`names`) → cells (`notation`, `survey`, `columns`) → checked groups (`rows`) → results
(`plan`), which `frames` joins to the user's own columns and `sums` adds up.
"""

from pricer.book.frames import price_book
from pricer.book.sums import totals

__all__ = ["price_book", "totals"]
