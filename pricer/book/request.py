"""What is asked of a book: outputs, scenarios, method, and the terms that it lacks, checked before any row is read."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from itertools import islice, product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricer.book.columns import read_cell
from pricer.book.layout import Layout, settle
from pricer.book.listings import name_of
from pricer.book.names import COLUMNS, DESCRIPTIVE, listed, match_headers, near_misses
from pricer.book.survey import survey
from pricer.book.table import REMARK, SECTION, Row, Table, as_frame, is_blank
from pricer.errors import InputError, KindError, PricerError
from pricer.intake.methods import choose
from pricer.intake.named import find_term
from pricer.intake.notation import Notation
from pricer.intake.terms import DEFAULTS, letters, read_word
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import GREEKS, OUTPUTS

MAX_SCENARIOS = 10_000
IMPLIED_VOL, PNL = "implied_vol", "pnl"
BOOK_OUTPUTS = (*OUTPUTS, IMPLIED_VOL, PNL)
SHIFTS = ("spot_shift", "vol_shift", "rate_shift", "day_shift")

_MOST_DAYS = 36_500
_POINT = Notation(".")


class Markets(NamedTuple):
    """Terms by underlying: `cells` has a row for each name, under its bare letters."""

    cells: pd.DataFrame
    layout: Layout


@dataclass(frozen=True)
class BookRequest:
    """`scenarios` has a row for each, and a column for each of `SHIFTS`. Only those in `shifts` are shown.

    `terms` holds cells as they were given. A row may not differ from a valuation date that `is_dated` for all.
    """

    outputs: tuple[str, ...]
    method: str
    accuracy: str
    units: str
    scenarios: Floats
    shifts: tuple[str, ...]
    notation: Notation
    terms: dict[str, Any]
    columns: dict[str, str]
    markets: Markets | None
    is_dated: bool

    @property
    def repeats(self) -> int:
        """How many result rows each row of the book makes."""
        return len(self.scenarios)

    @property
    def given(self) -> dict[str, Any]:
        """The terms that are given outside the book, with the cell of those that are the same for all rows."""
        return dict.fromkeys(self.markets.layout.sources if self.markets else ()) | self.terms


def read_request(
    *,
    outputs: str | Iterable[str] | None = None,
    method: str = "auto",
    accuracy: str = "standard",
    units: str = "annual",
    valuation_date: Any = None,
    shifts: Mapping[str, Any] | None = None,
    terms: Any = None,
    columns: Any = None,
    market: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> BookRequest:
    """`shifts` are by their names in `SHIFTS`. `market` may also be rows of cells, with a header among them."""
    choose(method, accuracy)
    notation = Notation(decimal, date_order)
    given = _by_term("terms", terms)
    if valuation_date is not None:
        if given.setdefault("valuation_date", valuation_date) is not valuation_date:
            raise InputError("valuation_date", "is given twice: by itself, and among the terms")
        Notation(".", date_order).day("valuation_date", valuation_date)
    for term, cell in given.items():
        if isinstance(value := read_cell(term, "", notation_of(cell, notation), cell), PricerError):
            raise value
        if value is None and not isinstance(cell, list | tuple):
            raise KindError(term, "is named among the terms, but has no value")
    chosen = {term: "" if header is None else str(header) for term, header in _by_term("columns", columns).items()}
    markets = None if market is None else _read_markets(market, notation)
    asked = _read_outputs(outputs), method, accuracy, read_word("units", units), *_read_scenarios(shifts or {})
    return BookRequest(*asked, notation, given, chosen, markets, valuation_date is not None)


def notation_of(cell: object, notation: Notation) -> Notation:
    """A term that is given for all rows has a decimal point, whatever the book has, unless it has a comma."""
    mark = notation.decimal if isinstance(cell, str) and "," in cell else "."
    return Notation(mark, notation.date_order, notation.day_count, notation.zone)


def _by_term(argument: str, named: Any) -> dict[str, Any]:
    """From a mapping, or from pairs."""
    try:
        pairs = [(str(name), value) for name, value in (named.items() if hasattr(named, "items") else named or ())]
    except (TypeError, ValueError):
        raise KindError(argument, f"must map the names of terms to values, got {named!r}") from None
    found: dict[str, Any] = {}
    for name, value in pairs:
        term = find_term(name)
        term = {"price": "quote", "units": "quantity"}.get(term, term) if argument == "columns" else term
        if term not in COLUMNS or (argument == "terms" and term in DESCRIPTIVE and term != "underlying"):
            raise KindError(argument, f"cannot hold {term}, which is not the same for all rows of a book")
        if term in found:
            raise InputError(argument, f"name {term} twice")
        found[term] = value
    return found


def _read_markets(market: Any, notation: Notation) -> Markets:
    rows = _market_rows(market)
    table, start = Table.find(rows, {})
    names = match_headers(table.headers).get("underlying") or match_headers(table.headers).get("symbol")
    if not names or table.sides:
        raise InputError("market", f"needs a column underlying; the headers are {listed(table.headers)}")
    chosen = {"underlying": names[0].header, "symbol": ""}
    prices = [source for term in ("quote", "last") for source in table.candidates.get(term, ())]
    if prices and all(source.column == names[0].column for source in table.candidates.get("spot", ())):
        chosen["spot"] = prices[0].header
    table, start = Table.find(rows, chosen)
    cells = as_frame(rows[start:], len(table.headers)).assign(**{REMARK: "", SECTION: ""})
    layout = settle(table, survey(cells, table), {}, notation, expects_point=True)
    layout.sources = {term: source for term, source in layout.sources.items() if term not in DESCRIPTIVE}
    used = {names[0].column, *(source.column for source in layout.sources.values())}
    layout.warnings += near_misses(table.headers, used, layout.sources)
    layout.warnings = [f"in the market, {warning}" for warning in layout.warnings]
    cells = cells[[not is_blank(cell) for cell in cells[names[0].column]]]
    cells = cells.set_axis([letters(name_of(cell)) for cell in cells[names[0].column]])
    if cells.index.has_duplicates:
        raise InputError("market", f"has two rows for {cells.index[cells.index.duplicated()][0].upper()}")
    return Markets(cells, layout)


def _market_rows(market: Any) -> list[Row]:
    """From a DataFrame, a mapping of names to terms or to a `Market`, or rows."""
    if isinstance(market, Mapping):
        terms = [_by_term("market", _changed(each) if isinstance(each, Market) else each) for each in market.values()]
        names = list(dict.fromkeys(name for each in terms for name in each))
        return [
            ["underlying", *names],
            *([key, *map(each.get, names)] for key, each in zip(market, terms, strict=True)),
        ]
    if isinstance(market, pd.DataFrame):
        if "underlying" not in match_headers(list(market.columns)):
            market = market.rename_axis("underlying").reset_index()
        return [list(market.columns), *market.astype(object).where(market.notna(), None).to_numpy().tolist()]
    if isinstance(market, list) and all(isinstance(row, list) for row in market):
        return market
    raise KindError("market", f"must be a DataFrame or a dict, by underlying, got {type(market).__name__}")


def _changed(market: Market) -> dict[str, Any]:
    """A default must not win over the terms given for all."""
    values = {field.name: getattr(market, field.name) for field in fields(market)}
    return {name: value for name, value in values.items() if value is not DEFAULTS.get(name)}


def _read_outputs(outputs: Any) -> tuple[str, ...]:
    if outputs is None:
        return GREEKS
    text = " ".join(map(str, outputs)) if np.iterable(outputs) and not isinstance(outputs, str) else str(outputs)
    words = re.findall(r"[^\s,;]+", text.lower())
    names = tuple(dict.fromkeys(name for word in words for name in (GREEKS if word == "greeks" else (word,))))
    for name in names or ("",):
        if name not in BOOK_OUTPUTS:
            raise KindError("outputs", f"must be among {', '.join(BOOK_OUTPUTS)}, got {name!r}")
    return names


def _read_scenarios(given: Mapping[str, Any]) -> tuple[Floats, tuple[str, ...]]:
    asked = [name for name in SHIFTS if given.get(name) is not None]
    ladders = [_read_shifts(f"{name}s", given.get(name)) for name in SHIFTS]
    if (count := prod(map(len, ladders))) > MAX_SCENARIOS:
        others = " and ".join(f"{name}s" for name in asked[1:])
        raise InputError(f"{asked[0]}s", f"and {others} make {count:,} scenarios; the limit is {MAX_SCENARIOS:,}")
    return np.array(list(product(*ladders))), tuple(dict.fromkeys([*SHIFTS[:2], *asked])) if asked else ()


def _read_shifts(argument: str, given: Any) -> list[float]:
    """A number, a sequence, or text such as "-10%, 0, 10%" or "-10%:10%:5%" (from, to, step)."""
    if given is None:
        return [0.0]
    items = re.findall(r"[^\s,;]+", given) if isinstance(given, str) else given if np.iterable(given) else [given]
    each = (shift for item in items for shift in _expand(argument, item))
    shifts = list(islice(each, MAX_SCENARIOS + 1))
    if not 0 < len(shifts) <= MAX_SCENARIOS:
        raise InputError(argument, f"must hold from 1 to {MAX_SCENARIOS:,} shifts, the limit on scenarios")
    for shift in shifts:
        if argument == "day_shifts" and not (0 <= shift <= _MOST_DAYS and shift.is_integer()):
            raise InputError(argument, f"must be whole days from 0 to {_MOST_DAYS:,}, got {shift:g}")
        if argument != "day_shifts" and not -1 <= shift <= 1:
            raise InputError(argument, f"must be between -1 and 1, got {shift:g}; for 10% more write 0.1 or 10%")
    return list(dict.fromkeys(shift + 0.0 for shift in shifts))


def _expand(argument: str, item: Any) -> Iterable[float]:
    if not isinstance(item, str) or ":" not in item:
        return [_POINT.number(argument, item)]
    parts = [_POINT.number(argument, part) for part in item.split(":")]
    if len(parts) != 3 or not np.isfinite(parts).all() or parts[2] <= 0 or parts[1] < parts[0]:
        raise InputError(argument, f"must give a rising ladder as from:to:step, such as -10%:10%:5%, got {item!r}")
    start, stop, step = parts
    steps = int(min((stop - start) / step + 1e-9, MAX_SCENARIOS))  # rounding must not lose the last step
    return (round(start + count * step, 12) for count in range(steps + 1))
