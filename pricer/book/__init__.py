"""Whole books: a chain, a broker's positions or a table of mixed contracts, priced in one call.

A `table` has a form: headers (`names`), `sides` and sections. A `survey` of its cells informs the `choice` of
columns and the rest of the `layout`. The `plan` then takes a slice at a time: `columns` and `listings` read cells,
`fill` completes each row's terms, `rows` checks and groups them, `valuing` prices them, and the `guard` compares the
prices with the book's own quotes. `frames` joins the results to the user's columns, and `sums` adds them up.
"""

from pricer.book.frames import price_book
from pricer.book.sums import totals

__all__ = ["price_book", "totals"]
