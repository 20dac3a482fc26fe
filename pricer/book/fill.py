"""Each row's terms: from its own cells or its symbol, then the market, the terms for all, and the rest of the file."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pricer.book.choice import STYLE
from pricer.book.columns import NO_VOL, Asset, Column, Placeholder, distinct, read_cell, read_column
from pricer.book.layout import Layout
from pricer.book.listings import Listing, name_of, read_section, read_symbol
from pricer.book.names import DESCRIPTIVE
from pricer.book.request import BookRequest, notation_of
from pricer.book.table import SECTION
from pricer.dates import Calendar, date_of, is_serial
from pricer.errors import InputError, KindError, PricerError
from pricer.intake.named import Product
from pricer.intake.notation import Notation
from pricer.intake.terms import TERMS, letters
from pricer.numerics.types import Floats, Mask

_IN_TIME = ("time", "date", "dates", "curve", "table", "rebate")  # the kinds that may hold a tenor or a date
_FIRST = ("day_count", "calendar", "contract", "option_type", "spot", "vol")  # always filled, and in this order
_OF_OPTIONS = ("option_type", "strike", "expiry", "barrier", "put_strike", "coefficient", "payoff")
# Of a strike to the spot: above the first, a symbol's 5000 may mean 5, and above the second, it does.
_DOUBTFUL_STRIKE, _ABSURD_STRIKE = 10.0, 200.0


class Fill:
    """`own` holds what the rows say themselves, and `columns` their terms from all sources, by name.

    Without `stock_spots`, only those terms are read that tell the stocks and their spots.
    """

    def __init__(
        self, cells: pd.DataFrame, layout: Layout, request: BookRequest, stock_spots: Mapping[str, Any] | None
    ) -> None:
        self._cells, self._layout, self._request, self.count = cells, layout, request, len(cells)
        self.absent = Column.of_one(None, self.count)
        self.own: dict[str, Column] = defaultdict(lambda: self.absent)
        self.columns: dict[str, Column] = {}
        self.tally: Counter[Any] = Counter()
        self.symbol = self._listings(layout.sources.get("symbol", (None,))[0], read_symbol)
        self._section = self._listings(SECTION, partial(_read_sections, has_tickers="underlying" in layout.in_sections))
        self.underlying = self._underlyings()
        self._market_rows = self._look_up_markets()
        wanted = TERMS.keys() - DESCRIPTIVE if stock_spots is not None else {"contract", "spot", *_OF_OPTIONS}
        for term in dict.fromkeys((*_FIRST, *layout.terms, *request.given)):
            if term in wanted:
                self._fill(term, layout.notation)
        self.is_stock = self._stocks()
        self.quote, self.spread = self._quotes()
        stock_rows = self.underlying.mapped(lambda name: (stock_spots or {}).get(letters(name)))
        spot = self["spot"].or_else(self.absent.replaced(self.is_stock, self.quote)).or_else(stock_rows)
        self.columns["spot"] = spot.or_else(Column.of_one(layout.stated.get("spot"), self.count))
        self._scale_strikes()
        if layout.in_symbols:
            self._compare_with_symbols()

    def __getitem__(self, term: str) -> Column:
        return self.columns.get(term, self.absent)

    def read(self, term: str, notation: Notation | None = None) -> Column:
        """The book's own column."""
        if (source := self._layout.sources.get(term)) is None:
            return self.absent
        cells = self._cells[source.column]
        return read_column(term.removesuffix(STYLE), cells, source.unit, notation or self._layout.notation)

    def _listings(self, column: object, read: Callable[[Any], Listing | None]) -> Callable[[str], Column]:
        """Gives each field of what a column's text names as a column of its own."""
        codes, found = distinct(self._cells[column]) if column is not None else (self.absent.codes, [None])
        listings = [(read(cell) if cell else None) or Listing() for cell in found]
        notation = replace(self._layout.notation, date_order=self._layout.notation.date_order or "mdy")

        def field(name: str) -> Column:
            values = Column.of_items(codes, [getattr(listing, name, None) or None for listing in listings])
            return values.mapped(partial(read_cell, name, "", notation)) if name == "expiry" else values

        return field

    def _underlyings(self) -> Column:
        names = self.absent
        if source := self._layout.sources.get("underlying"):
            codes, found = distinct(self._cells[source.column])
            is_name = source.spelling not in ("symbol", "instrument")  # which may also hold a vendor's own codes
            read = _name if is_name else lambda cell: read_symbol(cell).underlying
            names = Column.of_items(codes, [None if cell is None else read(cell) for cell in found])
        given = Column.of_one(_name(self._request.terms.get("underlying", "")), self.count)
        return names.or_else(self.symbol("underlying")).or_else(self._section("underlying")).or_else(given)

    def _look_up_markets(self) -> np.ndarray:
        """The market's row for each entry of `underlying.others`, or -1."""
        if (markets := self._request.markets) is None:
            return np.empty(0)
        rows = markets.cells.index.get_indexer([letters(str(name)) for name in self.underlying.others])
        self.tally.update(
            ("unlisted", name) for name, row in zip(self.underlying.others, rows, strict=True) if name and row < 0
        )
        return rows

    def _fill(self, term: str, notation: Notation) -> None:
        own, filled = self.absent, self.absent
        for rows, each in self._conventions(notation) if TERMS[term].kind in _IN_TIME else [(None, notation)]:
            layers = self._layers(term, each)
            own, filled = layers if rows is None else (own.replaced(rows, layers[0]), filled.replaced(rows, layers[1]))
        self.own[term], self.columns[term] = own, filled

    def _conventions(self, notation: Notation) -> Iterator[tuple[Mask | None, Notation]]:
        """The length of a tenor depends on a row's day count, and the time of a stamp on its calendar's zone."""
        counts, calendars = self["day_count"], self["calendar"]
        pairs = counts.codes * len(calendars.others) + calendars.codes
        for pair in (found := np.unique(pairs) if pairs.any() else [0]):
            count, name = counts.others[pair // len(calendars.others)], calendars.others[pair % len(calendars.others)]
            each = replace(notation, day_count=count) if isinstance(count, str) else notation
            yield pairs == pair if len(found) > 1 else None, replace(each, zone=_zone(name) or each.zone)

    def _layers(self, term: str, notation: Notation) -> tuple[Column, Column]:
        own = filled = self._own(term, notation)
        if (markets := self._request.markets) and (source := markets.layout.sources.get(term)):
            marks = markets.layout.notation
            theirs = replace(notation, decimal=marks.decimal, date_order=marks.date_order or notation.date_order)
            cells = markets.cells[source.column].to_numpy()
            values = [
                read_cell(term, source.unit or "", theirs, cells[row]) if row >= 0 else None
                for row in self._market_rows
            ]
            filled = filled.or_else(Column.of_items(self.underlying.codes, values))
        if term in self._request.terms:
            cell = self._request.terms[term]
            given = Column.of_one(read_cell(term, "", notation_of(cell, notation), cell), self.count)
            self.tally["used", term] += self.count if term == "valuation_date" else int((~filled.given).sum())
            filled = self._dated(filled, given) if term == "valuation_date" else filled.or_else(given)
        if term == "option_type":  # of a contract that is given for all rows
            filled = filled.or_else(self["contract"].mapped(_named_type))
        if term in self._layout.in_sections:
            filled = filled.or_else(self._section(term))
        elif term == "valuation_date":
            filled = filled.or_else(Column.of_one(self._layout.stated.get(term), self.count))
        return own, filled

    def _own(self, term: str, notation: Notation) -> Column:
        own = self.read(term, notation)
        if term + STYLE in self._layout.sources:
            style = self.read(term + STYLE, notation)
            clash = Column.of_one(InputError(term, "has dates, though its style says that it has none"), self.count)
            is_undated = style.holds(lambda word: word in ("american", "european", "continuous"))
            own = own.replaced(own.is_a(tuple) & is_undated, clash).or_else(style)
        if term in ("option_type", "exercise") and self._layout.shares_column(term, "contract"):
            own = own.replaced(own.is_a(PricerError))  # the contract has the same cell, and judges it
        if term == "option_type":
            own = own.or_else(self.own["contract"].mapped(_named_type))
        if term == "spot":
            own = own.or_else(_mid(self.read("underlying_bid"), self.read("underlying_ask")))
        if not self._layout.is_classic and term in ("spot", "vol", "div_yield", "dividends", "option_type"):
            least = {"spot": 0.0, "vol": NO_VOL}.get(term, -np.inf)
            own = own.replaced((own.numbers <= least) | own.is_a(Placeholder))
        if term in self._layout.in_symbols:
            named = self.symbol(term)
            own = own.replaced(named.filled & (~own.given | (own.is_a(PricerError) & (term == "expiry"))), named)
        return own

    def _dated(self, own: Column, given: Column) -> Column:
        """The day that is given for all rows may add its time of day to a row's, and may forbid another."""
        differs = is_serial(own.numbers) & (own.numbers // 1 != given.numbers // 1)
        if self._request.is_dated and differs.any():
            problem = f"in this row differs from the one given for the book, {date_of(given.numbers[0])}"
            error = InputError("valuation_date", f"{problem}; give none to use each row's own")
            own = own.replaced(differs, Column.of_one(error, self.count))
        return own.replaced(own.numbers == given.numbers // 1).or_else(given)

    def _stocks(self) -> Mask:
        """A row that is called a stock, or that has no term of an option, but a ticker or a class of shares."""
        contract = self["contract"]
        has_terms = np.zeros(self.count, dtype=bool)
        for column in (self.own[term] for term in _OF_OPTIONS):
            has_terms |= column.given & (column.numbers != 0)
        has_ticker = self.symbol("is_stock").filled | self._section("is_stock").filled
        if "underlying" in self._layout.sources and not has_terms.all():
            is_plain = self.underlying.holds(lambda name: read_symbol(name).is_stock)
            has_ticker |= is_plain & ~self.symbol("may_be_option").filled
        is_unnamed = ~self.own["contract"].given & ~(self["strike"].numbers > 0)
        is_share = contract.equals(Asset.EQUITY) | (has_ticker & is_unnamed & (not self._layout.is_classic))
        return contract.equals(Asset.STOCK) | (is_share & ~has_terms)

    def _quotes(self) -> tuple[Column, Floats]:
        """A mark, or else the mid. A last price may be stale, so in a chain with better prices it does not count."""
        sources = self._layout.sources
        bid, ask = self.read("bid"), self.read("ask")
        quote = _positive(self.read("quote")).or_else(_mid(bid, ask))
        is_chain = "quantity" not in sources and ("quote" in sources or "ask" in sources)
        last = _positive(self.read("last")).replaced(~self.is_stock & is_chain)
        return quote.or_else(last), np.fmax(ask.numbers - bid.numbers, 0.0)

    def _scale_strikes(self) -> None:
        """The symbol tells a strike in thousandths, or the spot if the symbol's own may be so."""
        named, strike = self.symbol("strike").numbers, self["strike"].numbers
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = strike / self["spot"].numbers
        is_open = self.symbol("may_be_thousandths").filled & (strike == named)
        in_thousandths = np.isclose(strike, 1000 * named) | (is_open & (ratio > _ABSURD_STRIKE))
        if in_thousandths.any():
            self.tally["thousandths"] += int(in_thousandths.sum())
            self.columns["strike"] = self["strike"].replaced(in_thousandths, Column.of_numbers(strike / 1000))
        if not self._layout.is_classic:
            is_doubtful = (is_open & (ratio > _DOUBTFUL_STRIKE)) | (np.isnan(named) & (ratio > _ABSURD_STRIKE))
            fix = 'if they are, say --column "strike=HEADER (thousandths)"'
            doubt = InputError("strike", f"is far above the spot, as if strikes were in thousandths; {fix}")
            self._spoil("strike", is_doubtful & ~in_thousandths, doubt)

    def _compare_with_symbols(self) -> None:
        """Refuse a vendor's row that its own symbol contradicts. In a classic book the cells win, with a warning."""
        named, strike, expiry = self.symbol("strike").numbers, self["strike"].numbers, self["expiry"].numbers
        is_scaled = self.symbol("may_be_thousandths").filled & np.isclose(1000 * strike, named)
        types = self["option_type"], self.symbol("option_type")
        differences = {
            "strike": ~(np.isclose(strike, named) | is_scaled | np.isnan(strike + named)),
            # Symbols once named the Saturday after the last trading day.
            "expiry": is_serial(expiry) & (np.abs(expiry // 1 - self.symbol("expiry").numbers) > 1),
            "option_type": types[0].is_a(str) & types[1].filled & (types[0].equals("call") != types[1].equals("call")),
        }
        if self._layout.is_classic:
            self.tally["contradicted"] += int(np.any(list(differences.values()), axis=0).sum())
        else:
            for term, rows in differences.items():
                self._spoil(term, rows, InputError(term, "differs from the one in the row's symbol"))

    def _spoil(self, term: str, rows: Mask, error: PricerError) -> None:
        if rows.any():
            self.columns[term] = self[term].replaced(rows, Column.of_one(error, self.count))


def _read_sections(titles: str, has_tickers: bool) -> Listing:
    """A word in capitals is taken for a ticker only where options are listed without theirs."""
    sections = [it for it in map(read_section, titles.split("; ")) if it and (has_tickers or not it.underlying)]
    return Listing(**{name: value for section in sections for name, value in section._asdict().items() if value})


def _name(cell: object) -> str | None:
    return name if letters(name := name_of(cell)) else None


def _named_type(contract: object) -> str | None:
    return dict(contract.words).get("option_type") if isinstance(contract, Product) else None


def _zone(calendar: object) -> Any:
    try:
        return Calendar.named(calendar).zone if isinstance(calendar, str) else None
    except KindError:
        return None  # the row is refused when it is priced


def _positive(prices: Column) -> Column:
    return prices.replaced((prices.numbers == 0) | prices.is_a(Placeholder))


def _mid(bid: Column, ask: Column) -> Column:
    """No ask is no quote, but a bid may be 0."""
    mid = Column.of_numbers(np.where(ask.numbers > 0, (bid.numbers + ask.numbers) / 2, np.nan))
    crossed = Column.of_one(InputError("bid", "is above the ask, so the row has no quote"), len(mid.codes))
    for side in (bid, ask):
        mid = mid.replaced(side.is_a(PricerError) & side.given, side)
    return mid.replaced((bid.numbers > ask.numbers) & (ask.numbers > 0), crossed)
