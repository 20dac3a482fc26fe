"""The last guard against a misread book: its own quotes beside our prices, and a word on whatever was assumed."""

from collections import Counter
from typing import Any

import numpy as np

from pricer.book.listings import EUROPEAN_ROOTS
from pricer.book.rows import Rows
from pricer.numerics.types import Floats

# A price is far from a quote beyond this share of it, half the spread and two ticks; a position's value by a factor.
_FAR_SHARE, _TICKS, _FAR_FACTOR = 0.2, 0.02, 2.0
_SHOWN_NAMES = 5


def tally_quotes(rows: Rows, prices: Floats) -> None:
    """A price at the quote's own implied vol proves nothing, but the broker's value of the position still does."""
    fill, is_priced = rows.fill, ~np.isnan(prices) & ~rows.is_stock
    quotes, values = fill.quote.numbers, fill.read("market_value").numbers
    with np.errstate(divide="ignore", invalid="ignore"):
        is_quoted = is_priced & ~rows.lacks_vol & ~np.isnan(quotes)
        is_far = np.abs(prices - quotes) > _FAR_SHARE * quotes + fill.spread / 2 + _TICKS
        is_valued = is_priced & (np.abs(values) > 0) & ("quantity" in fill.columns)
        ratio = prices * np.where(values > 0, np.abs(rows.sizes), rows.sizes) / values  # some brokers drop the sign
    is_off = ~((ratio > 1 / _FAR_FACTOR) & (ratio < _FAR_FACTOR))
    counted = {"quoted": is_quoted, "far": is_quoted & is_far, "valued": is_valued, "off": is_valued & is_off}
    fill.tally.update({name: int(where.sum()) for name, where in counted.items()})
    fill.tally["priced"] += int(is_priced.sum())
    for code in np.unique(fill.underlying.codes[is_priced & ~fill["exercise"].given]).tolist():
        if (name := fill.underlying.others[code]) and EUROPEAN_ROOTS.fullmatch(name):
            fill.tally["european", name] += 1


def warnings(tally: Counter[Any]) -> list[str]:
    """What the tallies of all of a book's slices come to."""
    named: dict[str, dict[Any, int]] = {}
    for key, count in tally.items():
        if isinstance(key, tuple):
            named.setdefault(key[0], {})[key[1]] = count
    found = []
    if 2 * tally["far"] > tally["quoted"]:
        fix = "check the spot, the dates, the vol's unit and the columns that were read"
        found.append(f"{tally['far']:,} OF {tally['quoted']:,} PRICES ARE FAR FROM THE BOOK'S OWN QUOTES; {fix}")
    if 2 * tally["off"] > tally["valued"]:
        fix = "check the multiplier, the signs of the quantities and the columns that were read"
        found.append(f"{tally['off']:,} OF {tally['valued']:,} POSITION VALUES ARE FAR FROM THE BOOK'S OWN; {fix}")
    for size, count in sorted((size, count) for size, count in named.get("multiplier", {}).items() if size):
        why = " as for US listed options," * (size != 1)
        found.append(
            f"no multiplier is given, so it is {size:g},{why} in {_rows(count)}; --set multiplier=N changes it"
        )
    if tally["thousandths"]:
        found.append(f"strikes are read in thousandths in {_rows(tally['thousandths'])}, by their symbols")
    if tally["contradicted"]:
        found.append(f"the terms in {_rows(tally['contradicted'])} differ from the symbol, which was passed over")
    if names := named.get("european"):
        found.append(
            f"listed options on {_some(names)} are European, but no exercise is given; --set exercise=european"
        )
    if names := named.get("unlisted"):
        found.append(f"the market has no row for {_some(names)}")
    unused = [term for term, count in named.get("used", {}).items() if not count and tally["priced"]]
    return found + [
        f"the {term} that is given for all rows is not used: each has its own, or cannot take it" for term in unused
    ]


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _some(names: dict[str, int]) -> str:
    return ", ".join(sorted(names)[:_SHOWN_NAMES]) + " and others" * (len(names) > _SHOWN_NAMES)
