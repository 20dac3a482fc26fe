"""A book's rows checked against their contracts, and gathered into groups that one call can value."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricer.book.columns import Column, Placeholder
from pricer.book.names import CONTRACT_TERMS, DEFAULTS, TABLES, TIMES, WORDS, Product, terms_of
from pricer.contracts import Contract
from pricer.dates import date_of, is_serial
from pricer.errors import InputError, PricerError
from pricer.market import Market
from pricer.numerics.types import Floats, Ints, Mask


class Group(NamedTuple):
    """Rows that differ only in their numbers, each of which is a column vector."""

    rows: Ints
    contract: Contract
    market: Market
    method: str | None


class Rows:
    """`errors` holds the first fault of each row, or None. The rows without one are `sound`."""

    def __init__(
        self, columns: dict[str, Column], valuation_date: float | None, faults: dict[int, PricerError]
    ) -> None:
        self.columns = columns
        count = len(columns["contract"].codes)
        self.errors = np.full(count, None, dtype=object)
        self.errors[list(faults)] = list(faults.values())
        self.sound: Mask = pd.isna(self.errors)
        self._absent = Column.of_numbers(np.full(count, np.nan))
        self._check_contracts()
        self.today = self._valuation_dates(valuation_date)
        for argument in TIMES:
            self._count_years(argument)
        self.sizes = self._sizes()

    def __getitem__(self, argument: str) -> Column:
        return self.columns.get(argument, self._absent)

    def groups(self) -> Iterator[Group]:
        rows = np.flatnonzero(self.sound)
        keys = pd.DataFrame({argument: self[argument].codes[rows] for argument in (*WORDS, *TABLES)})
        keys["today"] = np.nan_to_num(self.today[rows]) * (keys["dividends"] > 0)
        numbers = {argument: self._numbers(argument) for argument in (*CONTRACT_TERMS, *Market.NUMBERS)}
        for members in keys.groupby(list(keys), sort=False).indices.values():
            try:
                yield self._group(rows[members], numbers)
            except InputError as error:
                self.errors[rows[members]], self.sound[rows[members]] = error, False

    def _group(self, rows: Ints, numbers: dict[str, Floats]) -> Group:
        shared = {name: self[name].others[self[name].codes[rows[0]]] for name in (*WORDS, *TABLES)}
        product: Product = shared["contract"]
        shared |= product.words
        terms = {
            name: numbers[name][rows, None] if shared.get(name) is None else shared[name]
            for name in terms_of(product.kind)
        }
        dividends = _dividends_to_come(shared["dividends"] or (), self.today[rows[0]])
        market = Market(**{name: numbers[name][rows, None] for name in Market.NUMBERS}, dividends=dividends)  # type: ignore[arg-type]
        return Group(rows, product.kind(**terms), market, shared["method"])

    def _numbers(self, argument: str) -> Floats:
        numbers = self[argument].numbers
        return np.where(np.isnan(numbers), DEFAULTS[argument], numbers) if argument in DEFAULTS else numbers

    def _refuse(self, rows: Mask, error: PricerError) -> None:
        self.errors[rows & self.sound] = error
        self.sound &= ~rows

    def _refuse_each(self, rows: Mask, error_of: Callable[[int], PricerError]) -> None:
        for row in np.flatnonzero(rows & self.sound).tolist():
            self.errors[row] = error_of(row)
        self.sound &= ~rows

    def _refuse_unreadable(self, rows: Mask, column: Column) -> None:
        unreadable = rows & column.holds(lambda item: isinstance(item, PricerError))
        self._refuse_each(unreadable, lambda row: column.others[column.codes[row]])

    def _check_contracts(self) -> None:
        contracts = self["contract"]
        self._refuse(~contracts.filled, InputError("contract", "is empty"))
        self._refuse_unreadable(self.sound, contracts)
        for code in np.unique(contracts.codes[self.sound]).tolist():
            self._check_terms(contracts.codes == code, contracts.others[code])

    def _check_terms(self, rows: Mask, product: Product) -> None:
        name = product.kind.__name__.lower()
        for argument, column in self.columns.items():
            if argument in CONTRACT_TERMS and argument not in terms_of(product.kind):
                # A filler, or a default such as a weight of 1, asks for nothing that the price would leave out.
                idle = column.holds(lambda item: isinstance(item, Placeholder))
                idle |= np.isin(column.numbers, (0.0, DEFAULTS.get(argument, 0.0)))
                problem = f"is not a term of a {name} contract; empty the cell or change the contract"
                self._refuse(rows & column.filled & ~idle, InputError(argument, problem))
            else:
                self._refuse_unreadable(rows, column)
        for argument in product.required:
            problem = "is empty" if argument in self.columns else f"has no column, and a {name} contract needs it"
            self._refuse(rows & ~self[argument].filled, InputError(argument, problem))
        for argument, word in product.words:
            clash = self[argument].filled & ~self[argument].equals(word)
            self._refuse(rows & clash, InputError(argument, f"must be {word} or empty, since the contract says {word}"))

    def _valuation_dates(self, given: float | None) -> Floats:
        days = np.floor(self["valuation_date"].numbers)
        if given is None:
            return days
        clash = InputError("valuation_date", f"in this row differs from the one given for the book, {date_of(given)}")
        self._refuse(~np.isnan(days) & (days != np.floor(given)), clash)
        return np.full(len(days), np.floor(given))

    def _count_years(self, argument: str) -> None:
        """Replace the dates of a column by the years until them."""
        times = self[argument].numbers
        if not (dated := is_serial(times)).any():
            return
        years = (np.floor(times) - self.today) / 365
        self._refuse_each(dated & np.isnan(self.today), lambda row: _undated(argument, times[row]))
        if argument == "expiry":
            self._refuse_each(dated & (years < 0), lambda row: _expired(times[row], self.today[row]))
        # A window that opened in the past is open now.
        self.columns[argument] = Column.of_numbers(np.where(dated, np.maximum(years, 0.0), times))

    def _sizes(self) -> Floats:
        quantity, multiplier = self._numbers("quantity"), self._numbers("multiplier")
        self._refuse(np.isinf(quantity), InputError("quantity", "must be finite"))
        self._refuse(np.isinf(multiplier) | (multiplier <= 0), InputError("multiplier", "must be finite and above 0"))
        self._refuse(
            self["side"].equals("long") & (quantity < 0), InputError("quantity", "is negative in a long position")
        )
        signed = np.where(self["side"].equals("short"), -np.abs(quantity), quantity)
        return np.where(self.sound, signed, np.nan) * multiplier


def _dividends_to_come(dividends: Any, today: float) -> tuple[tuple[float, float], ...]:
    """With dates as years from now. A spot has already dropped on the day on which it goes ex-dividend."""
    coming = []
    for time, amount in dividends:
        if not is_serial(time):
            coming.append((time, amount))
        elif np.isnan(today):
            raise _undated("dividends", time)
        elif np.floor(time) > today:
            coming.append(((np.floor(time) - today) / 365, amount))
    return tuple(coming)


def _undated(argument: str, serial: float) -> InputError:
    fix = "give a valuation date (--valuation-date, or a valuation_date column) or a time in years"
    return InputError(argument, f"holds a date, {date_of(serial)}; {fix}")


def _expired(serial: float, today: float) -> InputError:
    return InputError("expiry", f"{date_of(serial)} is before the valuation date {date_of(today)}")
