"""A whole column read at once. Plain numbers are read by Arrow, and each distinct other cell one time."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricer.book.listings import US_MULTIPLIER
from pricer.book.names import PERCENT, THOUSANDTHS
from pricer.dates import LAST_SERIAL
from pricer.errors import InputError, KindError, PricerError
from pricer.intake.methods import choose
from pricer.intake.named import Product, read_product
from pricer.intake.notation import Notation, is_table, shows_percent, tidy
from pricer.intake.terms import DEFAULTS, TERMS, letters
from pricer.numerics.types import Floats, Ints, Mask

# The units of a column whose numbers contradict its header, or each other.
UNSURE_PERCENT, MOSTLY_PERCENT, MOSTLY_DECIMAL = "%?", "mostly %", "mostly decimal"
NOTHING = ("-", "--", "---", "none", "[]", "()", "<empty>")
UNKNOWN = ("n/a", "na", "n.a.", "nan", "null", "<na>")
# A percentage is seldom smaller than the first number, and a decimal seldom larger than the second.
USUAL_SIZES = {"rate": (0.25, 0.25), "div_yield": (0.25, 0.25), "vol": (1.0, 3.0)}
NO_VOL = 1e-4  # vendors write 0, 0.00001 or -99 where they found no vol

_SIZES = ("quantity", "multiplier", "put_weight", "call_weight", "penalty_multiple")  # whose default is not "nothing"
_NUMERIC_KINDS = ("amount", "ratio", "curve", "rebate", "time")
_NUMBER_TYPES = {float, int, np.float64, np.int64, type(None)}


class Asset(Enum):
    """A class of asset, which a `contract` cell may name in place of a contract, with its spellings."""

    STOCK = r"stock"
    EQUITY = (
        r"(common|preferred)?(stocks?|shares?)|stk|eq|equit(y|ies)|et[fn]s?(closedendfunds)?|adr|reit"
        r"|(mutual|moneymarket)?funds?|(cashand)?moneymarket"
    )
    OPTION = r"(equity|stock|etf|index|listed|equityandindex)?(options?|opt)|opt(stk|idx)|optn|[cp]e?"
    FUTURES_OPTION = r"fop|futures?options?|options?onfutures?"


class Placeholder(KindError):
    """A cell such as "n/a" or 0: no fault under a term that the row's contract lacks, but never a term's value."""


class ErrorCell(KindError):
    """A cell that shows a spreadsheet's error, such as #REF!, which is its `code`."""

    def __init__(self, argument: str, shown: str) -> None:
        super().__init__(argument, f"is the error {shown}")
        self.args, self.code = (argument, shown), shown.partition(" ")[0]


@dataclass(frozen=True)
class Column:
    """Row i holds `numbers[i]`, or if that is NaN `others[codes[i]]`: a word, a table, an error, or None if empty."""

    numbers: Floats
    codes: Ints
    others: list[Any]

    @classmethod
    def of_numbers(cls, numbers: Floats) -> "Column":
        return cls(numbers, np.zeros(len(numbers), dtype=np.int64), [None])

    @classmethod
    def of_items(cls, codes: Ints, items: Sequence[Any]) -> "Column":
        """Row i holds `items[codes[i]]`."""
        numbers = np.array([item if type(item) is float else np.nan for item in items])
        other_codes, others = _numbered([None, *(None if type(item) is float else item for item in items)])
        return cls(numbers[codes], other_codes[1:][codes], others)

    @classmethod
    def of_one(cls, item: Any, count: int) -> "Column":
        return cls.of_items(np.zeros(count, dtype=np.int64), [item])

    @property
    def filled(self) -> Mask:
        return (self.codes > 0) | ~np.isnan(self.numbers)

    @property
    def given(self) -> Mask:
        """The rows that are filled, and not by a mere placeholder."""
        return self.filled & ~self.is_a(Placeholder)

    def holds(self, test: Callable[[Any], Any]) -> Mask:
        """The rows whose entry in `others` passes a test."""
        return np.array([other is not None and bool(test(other)) for other in self.others])[self.codes]

    def is_a(self, kind: type) -> Mask:
        return self.holds(lambda other: isinstance(other, kind))

    def equals(self, item: object) -> Mask:
        return self.holds(lambda other: other == item)

    def replaced(self, rows: Mask, other: "Column | None" = None) -> "Column":
        """With the cells of another column in these rows, or with empty ones."""
        if not rows.any():
            return self
        if other is None:
            return Column(np.where(rows, np.nan, self.numbers), np.where(rows, 0, self.codes), self.others)
        merged, others = _numbered([*self.others, *other.others])
        codes = np.where(rows, merged[len(self.others) :][other.codes], merged[self.codes])
        return Column(np.where(rows, other.numbers, self.numbers), codes, others)

    def mapped(self, function: Callable[[Any], Any]) -> "Column":
        """What a function makes of each entry of `others`."""
        return Column.of_items(self.codes, [None if item is None else function(item) for item in self.others])

    def or_else(self, other: "Column") -> "Column":
        return self.replaced(~self.given & other.filled, other)


def _numbered(items: Sequence[Any]) -> tuple[Ints, list[Any]]:
    """A code for each item, the same for equal ones, and the item that each code stands for."""
    seen: dict[object, tuple[int, Any]] = {}
    codes = [seen.setdefault(_key(item), (len(seen), item))[0] for item in items]
    return np.array(codes, dtype=np.int64), [item for _, item in seen.values()]


def _key(cell: object) -> object:
    try:
        hash(cell)
    except TypeError:
        return id(cell)
    return type(cell), cell  # True must not pass for 1


def distinct(cells: pd.Series) -> tuple[Ints, list[Any]]:
    """A code for each row, and the cell that each code stands for. A missing value is None."""
    if cells.dtype != object or pd.api.types.infer_dtype(cells) == "string":
        codes, found = pd.factorize(cells)
        return codes + 1, [None, *found.tolist()]
    return _numbered([None if missing else cell for cell, missing in zip(cells, cells.isna(), strict=True)])


def as_texts(cells: pd.Series) -> pa.Array | None:
    """The column in Arrow's form, if all that it holds is text."""
    if pd.api.types.infer_dtype(cells) != "string":
        return None
    try:
        texts = pa.array(cells, pa.large_string(), from_pandas=True)
    except UnicodeError:
        return None
    return texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts


def matches(texts: pa.Array, pattern: str) -> Mask:
    return pc.match_substring_regex(texts, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def plain_numbers(cells: pd.Series, mark: str | None) -> Floats:
    """The cells that are numbers, or text that is bare digits around this decimal mark; NaN for the others."""
    if cells.dtype.kind in "fiu" or (cells.dtype == object and set(map(type, cells.tolist())) <= _NUMBER_TYPES):
        with suppress(OverflowError):
            return cells.to_numpy(dtype=float, na_value=np.nan)
    if (texts := as_texts(cells)) is None:
        return np.full(len(cells), np.nan)
    if mark == ".":
        with suppress(pa.ArrowInvalid):  # far faster than the search below, and right for most columns
            return pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64()).to_numpy(zero_copy_only=False)
    is_plain = matches(texts, r"^-?\d+$" if mark is None else rf"^-?\d+([{mark}]\d+)?$")
    plain = pc.replace_substring(pc.if_else(is_plain, texts, None), ",", ".")
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)


def read_column(term: str, cells: pd.Series, unit: str | None, notation: Notation) -> Column:
    read = partial(read_cell, term, unit or "", notation)
    if unit or TERMS[term].kind not in _NUMERIC_KINDS:
        codes, found = distinct(cells)
        return Column.of_items(codes, list(map(read, found)))
    numbers = plain_numbers(cells, notation.decimal)
    rest = np.isnan(numbers) | (numbers > LAST_SERIAL if TERMS[term].kind == "time" else False)  # 20270319 is a date
    if not rest.any():
        return Column.of_numbers(numbers)
    codes, found = distinct(cells[rest])
    spread = np.zeros(len(cells), dtype=np.int64)
    spread[rest] = codes
    return Column.of_numbers(numbers).replaced(rest, Column.of_items(spread, list(map(read, found))))


def read_cell(term: str, unit: str, notation: Notation, cell: Any) -> Any:
    """The term's value, None for a cell that stands for an empty one, or the error to report."""
    if cell is None or (isinstance(cell, str) and not cell.strip()):
        return None
    try:
        return _read(term, unit, notation, cell)
    except PricerError as error:
        return _unreadable(term, cell, error.with_traceback(None))  # which would keep a frame alive for each bad cell


def _read(term: str, unit: str, notation: Notation, cell: Any) -> Any:
    kind, text = TERMS[term].kind, tidy(cell) if isinstance(cell, str) else ""
    if term == "contract":
        return read_contract(cell)
    if kind == "text" and (text in NOTHING + UNKNOWN or text.startswith("#")):
        raise KindError(term, f"must be text, got {cell!r}")
    if term == "method":
        choose(cell, "standard")
    if term == "multiplier" and letters(text) in ("regular", "standard"):
        return US_MULTIPLIER
    if kind == "time":
        return notation.time(term, cell, unit or "y")
    if kind in ("table", "dates") and not is_table(cell) and not str(cell).strip("0., "):
        return None
    value = notation.read(term, cell)
    return _in_unit(term, unit, value) if unit and type(value) is float and not shows_percent(cell) else value


def read_contract(cell: object) -> Asset | Product:
    typed = letters(tidy(cell)) if isinstance(cell, str) else ""
    return next((asset for asset in Asset if re.fullmatch(asset.value, typed)), None) or read_product(cell)


def _in_unit(term: str, unit: str, number: float) -> float:
    readings = f"{number:g}% or {100 * number:g}%"
    if unit == UNSURE_PERCENT and number:
        fix = "take the % out of the header, and write the cells as decimals or with a % sign"
        raise InputError(term, f"{number:g} under a % header is ambiguous: {readings}; {fix}")
    if (unit == MOSTLY_PERCENT and 0 < abs(number) <= USUAL_SIZES[term][0]) or (
        unit == MOSTLY_DECIMAL and abs(number) > USUAL_SIZES[term][1] and TERMS[term].range.holds(number)
    ):
        fix = "write the whole column as decimals, or with % signs"
        raise InputError(term, f"{number:g} is ambiguous among decimals and percentages: {readings}; {fix}")
    return float(Decimal(repr(number)) / {PERCENT: 100, MOSTLY_PERCENT: 100, THOUSANDTHS: 1000}.get(unit, 1))


def _unreadable(term: str, cell: Any, error: PricerError) -> PricerError | None:
    if TERMS[term].kind in ("word", "text") and str(cell).strip() in ("0", "0.0"):
        return Placeholder(term, "is 0; give a word")
    if not isinstance(cell, str):
        is_void = isinstance(cell, list | tuple | dict | np.ndarray) and not getattr(cell, "size", len(cell))
        return None if is_void else error
    text = tidy(cell)
    if not text or (text in NOTHING and term not in _SIZES):
        return None
    if term == "option_type" and any(re.fullmatch(it.value, letters(text)) for it in (Asset.STOCK, Asset.EQUITY)):
        return Placeholder(term, f"must be call or put, got {cell!r}")
    if text in NOTHING + UNKNOWN:
        return Placeholder(term, f"is {cell.strip()!r}; give a value" + ", or leave it empty" * (term in DEFAULTS))
    if text.startswith("="):
        return InputError(term, f"is a formula with no saved value, {cell!r}; recalculate and save the file")
    return ErrorCell(term, cell.strip()) if text.startswith("#") else error
