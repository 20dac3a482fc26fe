"""A book's rows checked against their contracts, and gathered into groups that one call can value."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricer.book.columns import Asset, Column
from pricer.book.fill import Fill
from pricer.book.layout import Layout
from pricer.book.table import EMPTY, NO_POSITION
from pricer.contracts import Contract
from pricer.curves import Curve
from pricer.dates import is_serial, spelled
from pricer.errors import InputError, KindError, PricerError
from pricer.intake.named import Product, decide_product
from pricer.intake.terms import DEFAULTS, TERMS, names_of
from pricer.intake.times import DividendsByRow
from pricer.market import Market
from pricer.numerics.groups import split_by
from pricer.numerics.types import Floats, Ints, Mask

NO_QUOTE = "no quote"
CONTRACT_TERMS = frozenset(name for kind in Contract.KINDS.values() for name in names_of(kind))
_EXAMPLES = {"spot": "PRICE", "rate": "4%", "vol": "25%", "expiry": "DATE", "option_type": "call"}


class Group(NamedTuple):
    """Rows that differ only in their numbers, option types and dividends, each of which is a column vector."""

    rows: Ints
    contract: Contract
    market: Market
    method: str | None


def flag_for(term: str) -> str:
    """What gives a term on the command line."""
    return "--valuation-date DATE" if term == "valuation_date" else f"--set {term}={_EXAMPLES.get(term, 'VALUE')}"


class Rows:
    """`errors` holds the first fault of each row, and `remarks` why a row is no position. The others are `sound`."""

    def __init__(self, fill: Fill, layout: Layout, remarks: np.ndarray) -> None:
        self.fill, self._layout = fill, layout
        self.errors = np.full(fill.count, None, dtype=object)
        self.sound: Mask = remarks == ""
        is_faulty = ~self.sound & (remarks != EMPTY) & (remarks != NO_POSITION)
        self.errors[is_faulty] = [InputError("row", problem) for problem in remarks[is_faulty]]
        self.remarks = np.where(is_faulty, "", remarks)
        self.is_stock = fill.is_stock
        self.lacks_vol = ~fill["vol"].given & ~fill.is_stock
        self._leave_out_unquoted()
        self._products = self._decide_contracts()
        self._check_stocks()
        for code in np.unique(self._products.codes[self.sound & ~fill.is_stock]).tolist():
            self._check_terms((self._products.codes == code) & ~fill.is_stock, self._products.others[code])
        self._check_dates()
        self.sizes = self._sizes()
        self._products = self._products.mapped(_without_type)  # so that calls and puts may share a group

    def refuse(self, rows: Mask, error: PricerError) -> None:
        self.errors[rows & self.sound] = error
        self.sound &= ~rows

    def groups(self, among: Mask) -> Iterator[Group]:
        if not (rows := np.flatnonzero(among & self.sound & ~self.is_stock)).size:
            return
        columns = {term: column for term, column in self.fill.columns.items() if term != "contract"}
        keys = [self._products.codes, np.isnan(self.fill["valuation_date"].numbers)]
        keys += [column.codes for term, column in columns.items() if term not in ("option_type", "dividends", "side")]
        arrays = {term: self._numbers(term)[:, None] for term in columns}
        types = self.fill["option_type"]
        arrays["option_type"] = np.array([str(word) for word in types.others], dtype=object)[types.codes, None]
        for members in split_by(rows, [key for key in keys if key.any()]):
            yield self._group(members, columns, arrays)

    def _group(self, rows: Ints, columns: dict[str, Column], arrays: dict[str, np.ndarray]) -> Group:
        first = rows[0]
        kind, words, _ = self._products.others[self._products.codes[first]]

        def terms(of: type) -> dict[str, Any]:
            found: dict[str, Any] = {}
            for term in (term for term in names_of(of) if term in columns):
                if term == "dividends":
                    found[term] = DividendsByRow(columns[term].codes[rows, None], columns[term].others)
                elif (item := columns[term].others[columns[term].codes[first]]) is not None:
                    found[term] = arrays[term][rows] if term == "option_type" else item
                elif term == "valuation_date" and not math.isnan(arrays[term][first, 0]):
                    dates = arrays[term][rows]
                    found[term] = float(dates[0, 0]) if (dates == dates[0]).all() else dates
                elif term in of.NUMBERS:  # type: ignore[attr-defined]
                    found[term] = arrays[term][rows]
            return found

        method = self.fill["method"].others[self.fill["method"].codes[first]]
        return Group(rows, kind(**terms(kind) | dict(words)), Market(**terms(Market)), method)

    def _numbers(self, term: str) -> Floats:
        numbers, default = self.fill[term].numbers, math.inf if term == "window_end" else DEFAULTS.get(term)
        return np.where(np.isnan(numbers), default, numbers) if type(default) is float else numbers

    def _refuse_each(self, rows: Mask, error_of: Callable[[Any], PricerError], values: np.ndarray) -> None:
        refused = rows & self.sound
        self.errors[refused] = [error_of(value) for value in values[refused].tolist()]
        self.sound &= ~rows

    def _refuse_unreadable(self, rows: Mask, column: Column) -> None:
        if len(column.others) > 1:
            self._refuse_each(rows & column.is_a(PricerError), column.others.__getitem__, column.codes)

    def _refuse_missing(self, rows: Mask, term: str, contract: str) -> None:
        if term in self._layout.sources:
            problem = "is empty" + ", and the row has no quote" * (term == "vol" and self._layout.has_quotes)
        elif term == "spot":
            problem = f"is not given for this underlying; add --market FILE or {flag_for(term)}"
        elif term == "vol" and self._layout.has_quotes:
            problem = f"is not given, and the row has no quote; add {flag_for(term)}"
        else:
            problem = f"has no column, and a {contract} contract needs it; add one, or {flag_for(term)}"
        self.refuse(rows & ~self.fill[term].filled, KindError(term, problem))

    def _leave_out_unquoted(self) -> None:
        """A chain's strike without a quote or a vol is no failed position, nor is a stock that is not held."""
        fill, sources = self.fill, self._layout.sources
        if self._layout.is_classic:
            return
        if "quantity" in sources:
            idle, remark = fill.is_stock & ~fill["quantity"].given, NO_POSITION
        else:
            idle, remark = self.lacks_vol & ~fill.quote.filled & ~np.isnan(fill["strike"].numbers), NO_QUOTE
        self.remarks[idle & self.sound] = remark
        self.sound &= ~idle

    def _decide_contracts(self) -> Column:
        """Where no contract is named, or only a class of asset, the terms decide."""
        fill, named = self.fill, self.fill["contract"]
        self._refuse_unreadable(named.given | self._layout.is_classic, named)
        if self._layout.is_classic:  # the cell may have been merged with the one above
            self.refuse(~named.filled, KindError("contract", "is empty"))
        is_future = named.equals(Asset.FUTURES_OPTION) & ~fill["future"].given
        if is_future.any():
            fill.columns["future"] = fill["future"].replaced(is_future, Column.of_one(True, fill.count))
        if not (is_open := ~named.is_a(Product) & ~fill.is_stock).any():
            return named
        terms = [term for term in fill.columns if term in CONTRACT_TERMS]
        patterns = np.zeros(fill.count, dtype=np.int64)  # a bit for each term that a row has
        for bit, term in enumerate(terms):
            has_term = self._asks_for(term) if term in DEFAULTS else fill[term].given & (fill[term].numbers != 0)
            patterns[has_term] |= 1 << bit
        codes, found = pd.factorize(patterns)
        given = [{term for bit, term in enumerate(terms) if pattern >> bit & 1} for pattern in found.tolist()]
        unknown = KindError("contract", "is not named, and the row is not understood as an option or a stock")
        decided = Column.of_items(codes, [decide_product(each) if each - {"expiry"} else unknown for each in given])
        self._refuse_unreadable(is_open, decided)
        return named.replaced(is_open, decided)

    def _asks_for(self, term: str) -> Mask:
        """Where a row's own cell holds more than a filler, or than a default such as a weight of 1."""
        own, default = self.fill.own[term], DEFAULTS.get(term)
        own = self.fill[term] if term.startswith("exercise") else own
        is_idle = own.equals(default) | (own.numbers == 0) | (type(default) is float and own.numbers == default)
        return own.given & ~is_idle

    def _check_stocks(self) -> None:
        fill, stocks = self.fill, self.fill.is_stock
        if stocks.any():
            for term in sorted(CONTRACT_TERMS.intersection(fill.columns) - {"expiry", "exercise"}):
                self._refuse_foreign(stocks & ~fill[term].is_a(PricerError), term, "stock")
            for term in ("spot", "quantity", "multiplier", "side"):
                self._refuse_unreadable(stocks & (fill[term].given | (term != "multiplier")), fill[term])
            self._refuse_missing(stocks, "spot", "stock")
            spots, allowed = fill["spot"].numbers, TERMS["spot"].range
            self._refuse_each(stocks & ~allowed.holds(spots), partial(allowed.refusal, "spot"), spots)

    def _refuse_foreign(self, rows: Mask, term: str, contract: str) -> None:
        problem = f"is not a term of a {contract} contract; empty the cell or change the contract"
        self.refuse(rows & self._asks_for(term), InputError(term, problem))
        if ("used", term) in self.fill.tally:  # a term for all rows passes over those that cannot take it
            self.fill.tally["used", term] -= int((rows & ~self.fill.own[term].given).sum())

    def _check_terms(self, rows: Mask, product: Product) -> None:
        fill, name = self.fill, product.kind.__name__.lower()
        to_imply = self.lacks_vol & fill.quote.filled
        for term, column in fill.columns.items():
            if term in CONTRACT_TERMS and term not in names_of(product.kind):
                self._refuse_foreign(rows, term, name)
            elif term != "contract":
                self._refuse_unreadable(rows & ~to_imply if term == "vol" else rows, column)
        self._refuse_unreadable(rows & to_imply, fill.quote)
        for term in product.required:
            self._refuse_missing(rows & ~to_imply if term == "vol" else rows, term, name)
        for term, word in product.words:
            own = fill[term] if term == "option_type" else fill.own[term]
            clash = InputError(term, f"must be {word} or empty, since the contract says {word}")
            self.refuse(rows & own.filled & ~own.equals(word), clash)

    def _check_dates(self) -> None:
        undated = ~self.is_stock & np.isnan(self.fill["valuation_date"].numbers)
        for term, column in self.fill.columns.items():
            if TERMS[term].kind in ("time", "dates", "curve") or term == "dividends":
                times = column.numbers if TERMS[term].kind == "time" else _latest_times(column)
                self._refuse_each(undated & is_serial(times), partial(_undated, term), times)

    def _sizes(self) -> Floats:
        quantity, side = self._numbers("quantity"), self.fill["side"]
        multiplier = self._multipliers()
        self.refuse(np.isinf(quantity), InputError("quantity", "must be finite"))
        self.refuse(np.isinf(multiplier) | (multiplier <= 0), InputError("multiplier", "must be finite and above 0"))
        self.refuse(side.equals("long") & (quantity < 0), InputError("quantity", "is negative in a long position"))
        return np.where(side.equals("short"), -np.abs(quantity), quantity) * multiplier

    def _multipliers(self) -> Floats:
        """A share counts once unless its own row says otherwise. A listed option counts as its symbol says."""
        fill = self.fill
        given = np.where(fill.is_stock, fill.own["multiplier"].numbers, fill["multiplier"].numbers)
        listed = fill.symbol("multiplier").numbers
        is_foreign = fill.read("currency").holds(lambda it: isinstance(it, str) and it.upper() not in ("USD", "$"))
        is_whole = self._layout.is_classic & fill["contract"].is_a(Product) & fill.read("strike").given
        assumed = np.where(np.isnan(listed) | is_foreign | is_whole, 1.0, listed)
        if "quantity" in fill.columns:
            is_assumed = self.sound & ~fill.is_stock & np.isnan(given)
            is_plain = np.isnan(listed) & (self._layout.is_classic or not self._layout.has_quotes)
            fill.tally["multiplier", None] += int((is_assumed & is_plain).sum())
            fill.tally.update(("multiplier", size) for size in assumed[is_assumed & ~is_plain].tolist())
        return np.where(np.isnan(given), assumed, given)


def _without_type(product: Any) -> Product | None:
    if not isinstance(product, Product):
        return None
    return Product(product.kind, tuple(pair for pair in product.words if pair[0] != "option_type"), ())


def _latest_times(column: Column) -> Floats:
    """Of each row's list of dates, dividends or curve."""
    tables = [item.pillars if isinstance(item, Curve) else item for item in column.others]
    times = [
        [row[0] if isinstance(row, tuple) else row for row in it] if isinstance(it, tuple) else [] for it in tables
    ]
    return np.array([max((time for time in each if type(time) is float), default=0.0) for each in times])[column.codes]


def _undated(term: str, serial: float) -> InputError:
    fix = "give a valuation date (--valuation-date, or a valuation_date column) or a time in years"
    return InputError(term, f"holds a date, {spelled(serial)}; {fix}")
