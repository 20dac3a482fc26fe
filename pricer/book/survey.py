"""What a book's own cells say about its notation: 0,05 anywhere settles 1,250, and 24/03/2027 settles 03/04/2027."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pricer.book.columns import UNSURE_PERCENT, distinct, holds_numbers, shows_percent
from pricer.book.names import EVIDENCE, TABLES, TIMES, WORDS, Source
from pricer.intake.notation import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    PLAIN_NUMBER,
    Notation,
    date_readings,
    is_bracketed,
    is_number,
    number_readings,
    split_pairs,
    tidy,
)

_MAJORITY = 4  # to one: a stray cell in the other notation fails its own row, and does not unsettle the book
_PLENTY = 1_000  # of cells that show the decimal mark, after which plain numbers are not searched
_DOUBTFUL_COMMA = "1,250"
_DATED = (*TIMES, "dividends", "valuation_date")
# Under a % header, 0.2 may be 0.2% or a cell that was formatted as 20%. Above these, the second is unlikely.
_LARGEST_RATE, _LARGEST_RATIO = 0.25, 3.0


def survey(frame: pd.DataFrame, sources: dict[str, Source], votes: Counter[str] | None = None) -> Counter[str]:
    """Add to `votes` the cells that bear out a header, and those that only one decimal mark or date order can read."""
    votes = Counter() if votes is None else votes
    for argument, source in sources.items():
        cells = frame.iloc[:, source.position]
        if source.needs_evidence and not votes[argument]:
            votes[argument] += any(EVIDENCE[argument].fullmatch(tidy(str(cell))) for cell in distinct(cells)[1])
        if source.unit == "%":
            for cell, count in _counted(cells):
                if size := _size(cell):
                    is_large = size > (_LARGEST_RATE if argument in ("rate", "div_yield") else _LARGEST_RATIO)
                    votes[f"{argument} {'large' if is_large else 'small'}"] += count
        has_enough = sum(votes[mark] for mark in DECIMAL_MARKS) >= _PLENTY
        if argument in WORDS or (has_enough and argument not in _DATED) or holds_numbers(cells):
            continue
        for cell, count in _counted(cells):
            if isinstance(cell, str) and not (has_enough and PLAIN_NUMBER.fullmatch(cell)):
                for vote in _votes(argument, cell):
                    votes[vote] += count
    return votes


def _counted(cells: pd.Series) -> Iterator[tuple[object, int]]:
    codes, found = distinct(cells)
    return zip(found, np.bincount(codes, minlength=len(found)).tolist(), strict=True)


def _size(cell: Any) -> float:
    """The least magnitude that a cell without a % sign may have, and 0 for any other."""
    if shows_percent(cell):
        return 0.0
    if isinstance(cell, str):
        return min(map(abs, number_readings(tidy(cell)).values()), default=0.0)
    return abs(cell) if is_number(cell) else 0.0


def _votes(argument: str, cell: str) -> Iterator[str]:
    texts = [tidy(cell)]
    if argument in TABLES:
        texts = [part for row in split_pairs(cell) for part in row]
    for text in texts:
        numbers = number_readings(text)
        if len(numbers) == 1 and not (argument in TABLES and is_bracketed(cell)):
            yield from numbers
        elif "," in text and len(set(numbers.values())) > 1:
            yield _DOUBTFUL_COMMA
        elif not numbers and argument in _DATED and len(dates := date_readings(text)) == 1:
            yield from dates


def settle(
    votes: Counter[str], sources: dict[str, Source], given: Notation, *, expects_point: bool
) -> tuple[dict[str, Source], Notation]:
    """The sources and notation that the votes support.

    Where a decimal point is expected, as in Python, 1.250 needs nothing to settle it unless a comma casts doubt.
    """
    is_usual = expects_point and not votes[","] and not votes[_DOUBTFUL_COMMA]
    rarer, commoner = sorted(DECIMAL_MARKS, key=votes.__getitem__)
    is_clear = votes[commoner] and votes[commoner] >= _MAJORITY * votes[rarer]
    decimal = given.decimal or ("." if is_usual else commoner if is_clear else None)
    # One date in the other order is enough to cast doubt on 03/04: unlike a stray comma, it would not show.
    orders = [order for order in DATE_ORDERS if votes[order]]
    settled = {
        argument: source._replace(unit=UNSURE_PERCENT) if source.unit == "%" and _is_small(argument, votes) else source
        for argument, source in sources.items()
        if votes[argument] or not source.needs_evidence
    }
    return settled, Notation(decimal, given.date_order or (orders[0] if len(orders) == 1 else None))


def _is_small(argument: str, votes: Counter[str]) -> bool:
    return votes[f"{argument} small"] > _MAJORITY * votes[f"{argument} large"]
