"""The entrance: a user's contract and market become checked batches, and an error for each row that is refused."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pricer.contracts import Barrier, Contract, Payoff
from pricer.errors import InputError, PricerError
from pricer.intake.batch import Batch
from pricer.intake.checks import MAX_EXPIRY, MAX_ROWS, RANGES, barrier_conflicts
from pricer.intake.tables import is_rebate_curve, read_dividends, read_payoff, read_rebate
from pricer.intake.words import read_word
from pricer.market import Market
from pricer.numerics.types import Floats, Ints, Mask, Number

_ONLY_ROW = np.zeros(1, dtype=np.int64)
_PLAIN_NUMBERS = frozenset((float, int, np.float64))


@dataclass(slots=True)
class Intake:
    """Broadcast inputs. Rows are positions in the flattened `shape`; each is in one batch or in `errors`."""

    shape: tuple[int, ...]
    batches: list[tuple[Ints, Batch]]
    errors: dict[int, PricerError]
    quotes: Floats | None = None


def admit(contract: Contract, market: Market, *, ignore: str = "", quotes: Number = None) -> Intake:
    """Check and broadcast. `ignore` names a market number that the verb does not use; `quotes` broadcast too."""
    if not isinstance(contract, Contract):
        raise InputError("contract", f"must be a contract such as pricer.Vanilla(...), got {contract!r}")
    if not isinstance(market, Market):
        raise InputError("market", f"must be a pricer.Market, got {market!r}")
    kind = type(contract)
    numbers = {name: getattr(market, name) for name in Market.NUMBERS}
    for name in kind.NUMBERS:
        numbers[name] = getattr(contract, name)
    if ignore:
        numbers[ignore] = 1.0
    if ignore == "vol":
        numbers["price"] = quotes
    elif (batch := _admit_one(contract, market, numbers)) is not None:
        return Intake((), [(_ONLY_ROW, batch)], {})
    return _admit_many(contract, market, numbers)


def _admit_one(contract: Contract, market: Market, numbers: dict[str, Any]) -> Batch | None:
    """A short cut for a single valid contract without curves, on which NumPy would cost more than the price."""
    if type(market.dividends) is not tuple or market.dividends or type(contract) is Payoff:
        return None
    for name, value in numbers.items():
        allowed = RANGES[name]
        if type(value) not in _PLAIN_NUMBERS or not allowed.low <= value <= allowed.high:
            return None
    try:
        shared = {name: read_word(name, getattr(contract, name)) for name in contract.WORDS}
    except InputError:
        return None
    if type(contract) is Barrier:
        for clash, _, _ in barrier_conflicts(numbers, shared):
            if clash:
                return None
    return Batch(type(contract), shared, (), np.fromiter(numbers.values(), float).reshape(-1, 1))


def _admit_many(contract: Contract, market: Market, numbers: dict[str, Any]) -> Intake:
    has_curve = isinstance(contract, Barrier) and is_rebate_curve(contract.rebate)
    if has_curve:
        numbers["rebate"] = 0.0
    given = numbers | {name: getattr(contract, name) for name in contract.WORDS}
    arrays = {name: _as_array(name, value) for name, value in given.items()}
    shape = _common_shape(arrays)
    screen = _Screen(shape)
    table = np.empty((len(numbers), math.prod(shape)))
    for row, name in zip(table, numbers, strict=True):
        row.reshape(shape)[...] = screen.numbers(name, arrays[name])
    terms = dict(zip(numbers, table, strict=True))
    intake = Intake(shape, [], screen.errors, terms.get("price"))
    try:
        dividends = read_dividends(market.dividends)
        curves = {"payoff": read_payoff(contract.payoff)} if isinstance(contract, Payoff) else {}
        if isinstance(contract, Barrier) and has_curve:
            life = terms["expiry"].max(initial=0.0, where=terms["expiry"] <= MAX_EXPIRY)
            curves["rebate"] = read_rebate(contract.rebate, float(life))  # type: ignore[assignment]
    except InputError as error:
        screen.refuse(screen.valid, error)
        return intake
    if dividends:
        screen.refuse(np.isinf(terms["expiry"]), InputError("dividends", "are not supported for a perpetual"))
    whole = Batch(type(contract), {}, dividends, table[: len(Market.NUMBERS) + len(contract.NUMBERS)])
    for words, members in screen.word_groups({name: arrays[name] for name in contract.WORDS}):
        shared = words | curves
        if isinstance(contract, Barrier):
            with np.errstate(invalid="ignore"):
                for clash, argument, problem in barrier_conflicts(terms, shared):
                    screen.refuse(members & clash, InputError(argument, problem))
        if (rows := np.flatnonzero(members & screen.valid)).size:
            part = whole.numbers if rows.size == len(whole) else whole.take(rows).numbers
            intake.batches.append((rows, Batch(whole.kind, shared, dividends, part)))
    return intake


def _as_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(name, "must be one value or a rectangular array, got rows of unequal length") from None
    if array.dtype.kind in "Mm":
        raise InputError(name, "must be a number, got a date or a duration; times are in years")
    # NumPy would turn the numbers of a mixed list into text.
    return np.asarray(value, dtype=object) if array.dtype.kind in "US" else array


def _common_shape(arrays: dict[str, np.ndarray]) -> tuple[int, ...]:
    shape: tuple[int, ...] = ()
    for name, array in arrays.items():
        if array.ndim:
            try:
                shape = np.broadcast_shapes(shape, array.shape)
            except ValueError:
                raise InputError(name, f"has shape {array.shape}, which does not broadcast with {shape}") from None
            if math.prod(shape) > MAX_ROWS:
                raise InputError(name, f"makes {math.prod(shape):,} results; one call may return {MAX_ROWS:,}")
    return shape


class _Screen:
    """Keeps the first error of each row, and the rows that have none."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.valid = np.ones(math.prod(shape), dtype=bool)
        self.errors: dict[int, PricerError] = {}

    def refuse(self, rows: Mask, error: InputError) -> None:
        refused = np.flatnonzero(rows & self.valid)
        self.errors.update(dict.fromkeys(refused.tolist(), error))
        self.valid[refused] = False

    def numbers(self, name: str, given: np.ndarray) -> Floats:
        """An argument as floats, in its own shape."""
        if given.dtype.kind in "fiu":
            values = given.astype(float, copy=False)
        else:
            values = np.array([_as_float(item) for item in given.ravel().tolist()]).reshape(given.shape)
        if not (allowed := RANGES[name].holds(values)).all():
            refused = np.flatnonzero(~self._spread(allowed) & self.valid)
            for row, item in zip(refused.tolist(), self._spread(given)[refused].tolist(), strict=True):
                if _is_number(item):
                    self.errors[row] = RANGES[name].refusal(name, _as_float(item))
                else:
                    self.errors[row] = InputError(name, f"must be a number, got {item!r}")
            self.valid[refused] = False
        return values

    def word_groups(self, given: dict[str, np.ndarray]) -> Iterator[tuple[dict[str, str], Mask]]:
        """Each combination of words that occurs, with its rows."""
        groups: list[tuple[dict[str, str], Mask]] = [({}, self.valid)]
        for name, texts in given.items():
            rows_of = self._words(name, texts)
            groups = [(words | {name: word}, rows & rows_of[word]) for words, rows in groups for word in rows_of]
        yield from groups

    def _words(self, name: str, texts: np.ndarray) -> dict[str, Mask]:
        codes: dict[object, int] = {}
        items = (text if isinstance(text, str | float | int | None) else repr(text) for text in texts.ravel().tolist())
        own_codes = [codes.setdefault(item if item == item else math.nan, len(codes)) for item in items]
        code_of_row = self._spread(np.array(own_codes).reshape(texts.shape))
        rows_of: dict[str, Mask] = {}
        for text, code in codes.items():
            rows = code_of_row == code
            try:
                word = read_word(name, text)
            except InputError as error:
                self.refuse(rows, error)
            else:
                rows_of[word] = rows_of.get(word, rows) | rows
        return rows_of

    def _spread(self, array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, self.shape).ravel()


def _is_number(item: object) -> bool:
    return isinstance(item, Real | Decimal) and not isinstance(item, bool)


def _as_float(item: Any) -> float:
    try:
        return float(item) if _is_number(item) else math.nan
    except OverflowError:
        return math.nan
