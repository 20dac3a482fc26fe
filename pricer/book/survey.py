"""What a book's own cells say about its notation: 0,05 anywhere settles 1,250, and 24/03/2027 settles 03/04/2027."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from pricer.book.columns import UNSURE_PERCENT, distinct, holds_numbers
from pricer.book.names import TABLES, TIMES, WORDS, Source
from pricer.book.notation import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    Notation,
    date_readings,
    is_bracketed,
    is_number,
    number_readings,
    split_pairs,
    tidy,
)

_MAJORITY = 4  # to one: a stray cell in the other notation fails its own row, and does not unsettle the book
_PLENTY = 1_000  # of cells that show the decimal mark, after which the columns of plain numbers are not searched
_DOUBTFUL_COMMA = "1,250"
_DATED = (*TIMES, "dividends", "valuation_date")


def survey(frame: pd.DataFrame, sources: dict[str, Source], votes: Counter[str] | None = None) -> Counter[str]:
    """Add to `votes` the cells that only one decimal mark or date order can read.

    An argument's own name counts the numbers above 1 under its % header. They show that the header is meant: a cell
    that is merely formatted as 20% holds 0.2.
    """
    votes = Counter() if votes is None else votes
    for argument, source in sources.items():
        cells = frame.iloc[:, source.position]
        has_enough = argument not in _DATED and sum(votes[mark] for mark in DECIMAL_MARKS) >= _PLENTY
        if source.unit == "%" and not votes[argument]:
            votes[argument] += sum(map(_exceeds_one, distinct(cells)[1]))
        if argument in WORDS or has_enough or holds_numbers(cells):
            continue
        codes, found = distinct(cells)
        for cell, count in zip(found, np.bincount(codes, minlength=len(found)).tolist(), strict=True):
            if isinstance(cell, str):
                for vote in _votes(argument, cell):
                    votes[vote] += count
    return votes


def _exceeds_one(cell: object) -> bool:
    if isinstance(cell, str):
        return "%" not in (text := tidy(cell)) and any(abs(value) > 1 for value in number_readings(text).values())
    return is_number(cell) and abs(cell) > 1  # type: ignore[arg-type]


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
    decimal = given.decimal or ("." if is_usual else _winner(votes, DECIMAL_MARKS))
    settled = {
        argument: source._replace(unit=UNSURE_PERCENT) if source.unit == "%" and not votes[argument] else source
        for argument, source in sources.items()
    }
    return settled, Notation(decimal, given.date_order or _winner(votes, DATE_ORDERS))


def _winner(votes: Counter[str], choices: Iterable[str]) -> str | None:
    loser, winner = sorted(choices, key=votes.__getitem__)
    return winner if votes[winner] and votes[winner] >= _MAJORITY * votes[loser] else None
