"""The terms of one call, broadcast against each other and checked row by row."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pricer.dates import DayCounter, is_serial, spelled
from pricer.errors import InputError, KindError, PricerError
from pricer.intake.notation import Notation, is_number, serials_of
from pricer.intake.terms import TERMS, read_word
from pricer.intake.times import NoValuationDate, years_until
from pricer.numerics.types import Floats, Ints, Mask

MAX_ROWS = 20_000_000  # of one broadcast call: about 4 GB of inputs and results


class Screen:
    """Keeps the first error of each row, and the rows that have none. Rows are positions in the flattened `shape`."""

    def __init__(self, terms: Mapping[str, Any]) -> None:
        self._given = {name: _as_array(name, value) for name, value in terms.items()}
        self.shape = _common_shape(self._given)
        self.valid = np.ones(math.prod(self.shape), dtype=bool)
        self.errors: dict[int, PricerError] = {}

    def refuse(self, rows: Ints, error: PricerError) -> None:
        refused = rows[self.valid[rows]]
        self.errors.update(dict.fromkeys(refused.tolist(), error))
        self.valid[refused] = False

    def spread(self, array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, self.shape).ravel()

    def numbers(self, name: str) -> Floats:
        """A term as floats, in its own shape."""
        return self._in_range(name, self._read(name, _plain_number))

    def moments(self, name: str, notation: Notation) -> Floats:
        """A term that may hold dates: as years or serial numbers, in its own shape."""
        given = self._given[name]
        if given.dtype.kind == "M":
            return serials_of(given)
        return self._read(name, notation.day if TERMS[name].kind == "date" else notation.time)

    def valuation_dates(self, notation: Notation) -> Floats:
        now = self.moments("valuation_date", notation)
        self._refuse_each(
            ~is_serial(now),
            lambda got: KindError("valuation_date", f"must be a date such as 2027-03-19, got {got}"),
            now,
        )
        return now

    def years(self, name: str, times: Floats, now: Floats | None, counter: DayCounter) -> Floats:
        """Its `moments` as years from `now`. Any date but the expiry may have passed, and is then negative."""
        if not (dated := is_serial(times)).any():
            return self._in_range(name, times)
        if now is None:
            self._refuse_each(dated, lambda date: NoValuationDate.of(name, date), times)
            return self._in_range(name, times)
        now, times, dated = np.broadcast_arrays(now, times, dated & is_serial(now))
        years = times.copy()
        try:
            years[dated] = years_until(counter, now[dated], times[dated]) if dated.any() else []
        except InputError as error:
            self.refuse(np.flatnonzero(self.spread(dated)), error)
        if name == "expiry":
            self._refuse_each(dated & (years < 0), _expired, times, now)
        self._in_range(name, np.where(dated, np.maximum(years, 0.0), years))
        return years

    def word_groups(self, names: list[str]) -> Iterator[tuple[dict[str, str], Ints]]:
        """Each combination of words that occurs, with its valid rows."""
        groups: list[tuple[dict[str, str], Mask | bool]] = [({}, True)]
        for name in names:
            rows_of = self._words(name)
            groups = [(words | {name: word}, rows & rows_of[word]) for words, rows in groups for word in rows_of]
        for words, members in groups:
            if (rows := np.flatnonzero(members & self.valid)).size:
                yield words, rows

    def _read(self, name: str, read: Callable[[str, Any], float]) -> Floats:
        """NaN for a cell that `read` refuses. Each distinct text is read once."""
        given = self._given[name]
        if given.dtype.kind in "fiu":
            return given.astype(float, copy=False)

        def attempt(cell: Any) -> float | InputError:
            try:
                return read(name, cell)
            except InputError as error:
                return error

        cells = list(given.flat) if given.dtype.kind in "mM" else given.ravel().tolist()
        texts = {cell: attempt(cell) for cell in {cell for cell in cells if type(cell) is str}}
        found = np.array([texts[cell] if type(cell) is str else attempt(cell) for cell in cells]).reshape(given.shape)
        if found.dtype != object:
            return found
        failed = np.vectorize(isinstance)(found, InputError)
        self._refuse_each(failed, lambda error: error, found)
        return np.where(failed, math.nan, found).astype(float)

    def _in_range(self, name: str, values: Floats) -> Floats:
        allowed = TERMS[name].range
        if not (holds := allowed.holds(values)).all():
            self._refuse_each(~holds, lambda value: allowed.refusal(name, value), values)
        return values

    def _refuse_each(self, where: Mask, error_of: Callable[..., PricerError], *values: np.ndarray) -> None:
        rows = np.flatnonzero(self.spread(where) & self.valid)
        errors = map(error_of, *(self.spread(each)[rows].tolist() for each in values))
        self.errors.update(zip(rows.tolist(), errors, strict=True))
        self.valid[rows] = False

    def _words(self, name: str) -> dict[str, Mask | bool]:
        rows_of: dict[str, Mask | bool] = {}
        for text, where in _distinct(self._given[name]):
            rows = where if where is True else self.spread(where)
            try:
                word = read_word(name, text)
            except InputError as error:
                self.refuse(np.flatnonzero(rows & self.valid), error)
            else:
                rows_of[word] = rows_of.get(word, rows) | rows
        return rows_of


def _distinct(texts: np.ndarray) -> Iterator[tuple[Any, Any]]:
    """Each item of an array of words, and where it stands: a mask, or True for everywhere."""
    items = texts.ravel().tolist()
    try:
        codes = {item: code for code, item in enumerate(set(items))}
    except TypeError:  # a list among the words
        items = [item if isinstance(item, str) else repr(item) for item in items]
        codes = {item: code for code, item in enumerate(set(items))}
    if len(codes) == 1:
        yield items[0], True
        return
    found = np.fromiter(map(codes.__getitem__, items), np.int64, len(items)).reshape(texts.shape)
    # Each NaN would otherwise be a word of its own.
    missing = {code for item, code in codes.items() if isinstance(item, float) and math.isnan(item)}
    if missing:
        yield math.nan, np.isin(found, list(missing))
    yield from ((item, found == code) for item, code in codes.items() if code not in missing)


def _as_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(name, "must be one value or a rectangular array, got rows of unequal length") from None
    # NumPy would turn the numbers of a mixed list into text.
    return np.asarray(value, dtype=object) if array.dtype.kind in "US" and array is not value else array


def _common_shape(arrays: dict[str, np.ndarray]) -> tuple[int, ...]:
    shape: tuple[int, ...] = ()
    for name, array in arrays.items():
        if array.ndim and array.shape != shape:
            try:
                shape = np.broadcast_shapes(shape, array.shape)
            except ValueError:
                raise InputError(name, f"has shape {array.shape}, which does not broadcast with {shape}") from None
            if math.prod(shape) > MAX_ROWS:
                raise InputError(name, f"makes {math.prod(shape):,} results; one call may return {MAX_ROWS:,}")
    return shape


def _plain_number(name: str, item: Any) -> float:
    if not is_number(item):
        raise KindError(name, f"must be a number, got {item!r}")
    try:
        return float(item)
    except OverflowError:
        return math.nan


def _expired(expiry: float, now: float) -> InputError:
    return InputError("expiry", f"{spelled(expiry)} is before the valuation date {spelled(now)}")
