"""A whole column read at once. Each distinct cell is read one time, and a column of plain numbers not at all."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pricer.book.names import AMERICAN, DEFAULTS, RATIOS, SIDES, TABLES, TIMES, WORDS, Source, read_product
from pricer.errors import InputError, PricerError
from pricer.intake.methods import choose
from pricer.intake.notation import LAST_SERIAL, Notation, Percent, is_number, tidy
from pricer.intake.terms import read_word
from pricer.numerics.types import Floats, Ints, Mask

UNSURE_PERCENT = "%?"  # the unit of a column whose header says percent but whose numbers may be decimals
_NOTHING = ("-", "--", "none", "[]", "()")
_UNKNOWN = ("n/a", "na", "n.a.", "nan", "null", "<na>")
_SIZES = ("quantity", "multiplier", "put_weight", "call_weight", "penalty_multiple")  # whose default is not "nothing"
_NEVER_PLAIN = (*WORDS, "dividends", "payoff", "valuation_date")
_NUMBER_TYPES = {float, int, np.float64, np.int64, type(None)}


class Placeholder(InputError):
    """A cell such as "n/a" or 0: no fault under a term that the row's contract lacks, but never a term's value."""


@dataclass(frozen=True)
class Column:
    """Row i holds `numbers[i]`, or if that is NaN `others[codes[i]]`: a word, a table, an error, or None if empty."""

    numbers: Floats
    codes: Ints
    others: list[Any]

    @classmethod
    def of_numbers(cls, numbers: Floats) -> "Column":
        return cls(numbers, np.zeros(len(numbers), dtype=np.int64), [None])

    @property
    def filled(self) -> Mask:
        return (self.codes > 0) | ~np.isnan(self.numbers)

    def holds(self, test: Callable[[Any], bool]) -> Mask:
        """The rows whose entry in `others` passes a test."""
        return np.array([test(other) for other in self.others])[self.codes]

    def equals(self, word: str) -> Mask:
        return self.holds(lambda other: other == word)


def holds_numbers(cells: pd.Series) -> bool:
    return cells.dtype.kind in "fiu" or (cells.dtype == object and set(map(type, cells.tolist())) <= _NUMBER_TYPES)


def _plain_numbers(cells: pd.Series, mark: str | None) -> Floats | None:
    """The column as floats, if it has nothing but numbers, or text that is bare digits around this decimal mark."""
    try:
        if holds_numbers(cells):
            return cells.to_numpy(dtype=float, na_value=np.nan)
        if mark and pd.api.types.infer_dtype(cells) == "string":
            texts = cells.to_numpy(dtype=object, na_value="").tolist()
            if not re.search(rf"[^-+0-9eE{mark} ]", "".join(texts)):
                return np.array([float(text.replace(mark, ".")) if text else math.nan for text in texts])
    except (OverflowError, ValueError):
        pass  # cell by cell, the one at fault gets its own error
    return None


def distinct(cells: pd.Series) -> tuple[Ints, list[Any]]:
    """A code for each row, and the cell that each code stands for. A missing value is None."""
    if cells.dtype != object or pd.api.types.infer_dtype(cells) == "string":
        codes, found = pd.factorize(cells)
        return codes + 1, [None, *found.tolist()]
    seen: dict[object, tuple[int, Any]] = {}
    items = [None if missing else cell for cell, missing in zip(cells.tolist(), cells.isna().tolist(), strict=True)]
    own_codes = [seen.setdefault(_key(cell), (len(seen), cell))[0] for cell in items]
    return np.array(own_codes, dtype=np.int64), [cell for _, cell in seen.values()]


def _key(cell: object) -> object:
    try:
        hash(cell)
    except TypeError:
        return id(cell)
    return type(cell), cell  # True must not pass for 1


def read_column(argument: str, cells: pd.Series, unit: str, notation: Notation) -> Column:
    plain = None if unit or argument in _NEVER_PLAIN else _plain_numbers(cells, notation.decimal)
    if plain is not None and not (argument in TIMES and (plain > LAST_SERIAL).any()):  # 20270319 is a date
        return Column.of_numbers(plain)
    codes, found = distinct(cells)
    read = _reader(argument, unit, notation)
    numbers, other_codes = np.full(len(found), np.nan), np.zeros(len(found), dtype=np.int64)
    others: dict[object, tuple[int, Any]] = {_key(None): (0, None)}
    for code, cell in enumerate(found):
        try:
            item = None if cell is None else read(cell)
        except PricerError as error:
            item = _unreadable(argument, cell, error)
        if type(item) is float:
            numbers[code] = item
        else:
            other_codes[code] = others.setdefault(_key(item), (len(others), item))[0]
    return Column(numbers[codes], other_codes[codes], [item for _, item in others.values()])


def _unreadable(argument: str, cell: object, error: PricerError) -> PricerError | None:
    """None for a cell that stands for an empty one, else the error to report."""
    if argument in WORDS and str(cell).strip() in ("0", "0.0"):
        return Placeholder(argument, "is 0; give a word")
    if not isinstance(cell, str):
        return None if isinstance(cell, list | tuple | dict | np.ndarray) and _is_void(cell) else _bare(error)
    text = tidy(cell)
    if not text or (text in _NOTHING and argument not in _SIZES):
        return None
    if text in _NOTHING + _UNKNOWN:
        return Placeholder(
            argument, f"is {cell.strip()!r}; give a value" + ", or leave it empty" * (argument in DEFAULTS)
        )
    if text.startswith("="):
        return InputError(argument, f"is a formula with no saved value, {cell!r}; recalculate and save the file")
    return InputError(argument, f"is the error {cell.strip()}") if text.startswith("#") else _bare(error)


def _is_void(table: Any) -> bool:
    return not (table.size if isinstance(table, np.ndarray) else len(table))


def _bare(error: PricerError) -> PricerError:
    """Without its traceback, which would keep a frame alive for every bad cell."""
    return error.with_traceback(None)


def _reader(argument: str, unit: str, notation: Notation) -> Callable[[Any], Any]:
    if argument == "contract":
        return read_product
    if argument == "method":
        return _read_method
    if argument == "side":
        return _read_side
    if argument == "exercise_style":
        return _read_style
    if argument in WORDS:
        return partial(_read_word, argument)
    if argument in TIMES:
        return partial(notation.time, argument, unit=unit or "y")
    if argument == "valuation_date":
        return partial(notation.day, argument)
    if argument in TABLES:
        return partial(_read_table, argument, notation)
    return partial(_read_number, argument, unit, notation)


def _read_word(argument: str, cell: object) -> str:
    try:
        return read_word(argument, tidy(cell).rstrip(".") if isinstance(cell, str) else cell)
    except InputError:
        return read_word(argument, cell)  # so that the error quotes the cell as it was typed


def _read_side(cell: object) -> str:
    if (word := tidy(str(cell))) not in SIDES:
        raise InputError("side", f"must be buy, sell, long or short, got {cell!r}")
    return SIDES[word]


def _read_style(cell: object) -> None:
    if not re.fullmatch(AMERICAN, tidy(str(cell))):
        raise InputError("exercise_style", f"must be American, got {cell!r}")


def _read_method(cell: Any) -> str:
    if isinstance(cell, str) and not cell.strip():
        raise InputError("method", "is empty")
    choose(cell, "standard")
    return cell


def shows_percent(cell: object) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and ("%" in cell or "％" in cell))


def _read_number(argument: str, unit: str, notation: Notation, cell: Any) -> float:
    number = notation.number(argument, cell)
    if shows_percent(cell):
        if argument not in RATIOS:
            raise InputError(argument, f"must be an amount, not a percentage, got {100 * number:g}%")
    elif unit == "%":
        return float(Decimal(repr(number)) / 100)
    elif unit == UNSURE_PERCENT and number:
        fix = "take the % out of the header, and write the cells as decimals or with a % sign"
        raise InputError(argument, f"{number:g} under a % header is ambiguous: {number:g}% or {100 * number:g}%; {fix}")
    return number


def _read_table(argument: str, notation: Notation, cell: Any) -> Any:
    """Pairs or a function. A rebate may also be a number, and a lone 0 stands for no table."""
    if callable(cell) and argument != "dividends":
        return cell
    if is_number(cell) or (isinstance(cell, str) and not any(sign in cell for sign in ":[(")):
        if argument == "rebate":
            return _read_number(argument, "", notation, cell)
        if not str(cell).strip("0., "):
            return None
    return notation.pairs(argument, cell)


def read_columns(frame: pd.DataFrame, sources: dict[str, Source], notation: Notation) -> dict[str, Column]:
    return {
        argument: read_column(argument, frame.iloc[:, source.position], source.unit, notation)
        for argument, source in sources.items()
    }
