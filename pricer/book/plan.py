"""A request and a book's layout put together: all that is needed to price any slice of its rows, on any machine."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pricer.book.fill import Fill
from pricer.book.guard import tally_quotes
from pricer.book.layout import Layout, settle
from pricer.book.names import listed, near_misses
from pricer.book.request import IMPLIED_VOL, PNL, SHIFTS, BookRequest
from pricer.book.rows import Rows, flag_for
from pricer.book.survey import add_surveys, survey
from pricer.book.table import REMARK, Table
from pricer.book.valuing import imply_vols, value_rows
from pricer.errors import InputError
from pricer.intake.named import decide_product
from pricer.intake.terms import letters
from pricer.numerics.types import Floats
from pricer.results import OUTPUTS

STATUS, OK, UNDERLYING = "status", "ok", "underlying"
CLASH_PREFIX = "pricer_"
POSITIONS = {name: f"position_{'value' if name == 'price' else name}" for name in OUTPUTS}

LARGEST_SLICE = 20_000  # result rows, which keeps memory flat
# A slice costs some 10 ms, so a progress bar adds a quarter of a second to a small book.
_BAR_STEPS, _SMALLEST_SLICE = 25, 20

Scan: TypeAlias = Callable[[Callable[[pd.DataFrame], Any]], Iterable[Any]]
"""Gives what a function makes of each part of a book's arranged cells."""


class Priced(NamedTuple):
    """A result row for each row and scenario, scenarios varying fastest. `errors` holds a PricerError or None.

    `tally` counts what `guard.warnings` is to tell.
    """

    results: pd.DataFrame
    errors: np.ndarray
    tally: Counter[Any]


@dataclass(frozen=True)
class Plan:
    request: BookRequest
    layout: Layout
    stock_spots: dict[str, Any] = field(default_factory=dict)  # by underlying: a spot, or why there is none

    @classmethod
    def of(cls, table: Table, request: BookRequest, scan: Scan, *, expects_point: bool) -> "Plan":
        """After a pass over the book, and another if its stock rows may give spots. Refuses one that lacks a term."""
        found = add_surveys(scan(partial(survey, table=table)))
        layout = settle(table, found, request.given, request.notation, expects_point=expects_point)
        plan = cls(request, layout)
        if request.markets and not plan.has_underlyings:
            raise InputError("market", f"needs a book with underlyings, but the headers are {listed(table.headers)}")
        has_one_spot = "spot" in request.terms or "spot" in layout.stated
        if plan.has_underlyings and layout.may_lack("spot") and (layout.may_lack("strike") or has_one_spot):
            plan = plan._with_stocks(set().union(*scan(plan._stocks)))
        plan._refuse_missing(table.headers)
        judged = {source.column for source in chain(layout.sources.values(), *table.candidates.values())}
        layout.warnings += near_misses(table.headers, judged, plan._terms | request.columns.keys())
        layout.warnings += request.markets.layout.warnings if request.markets else []
        return plan

    @property
    def _terms(self) -> set[str]:
        """Those that some rows have, from whatever source."""
        layout = self.layout
        others = ["spot"] * bool(self.stock_spots or "underlying_ask" in layout.sources)
        return {*layout.terms, *self.request.given, *others}

    @property
    def has_underlyings(self) -> bool:
        return UNDERLYING in self._terms or "symbol" in self._terms

    @property
    def has_positions(self) -> bool:
        return not self._terms.isdisjoint(("quantity", "multiplier", "side"))

    @property
    def outputs(self) -> tuple[str, ...]:
        """Those asked for, and the implied vol if some rows may be priced at it."""
        implies = self.layout.has_quotes and self.layout.may_lack("vol") and "vol" not in self.request.terms
        return tuple(dict.fromkeys([*self.request.outputs, *[IMPLIED_VOL] * implies]))

    @property
    def result_names(self) -> list[str]:
        """The first is `underlying` if the book has underlyings."""
        positions = [POSITIONS[name] for name in self.outputs if name in POSITIONS and self.has_positions]
        return [*[UNDERLYING] * self.has_underlyings, *self.request.shifts, *self.outputs, *positions, STATUS]

    def added_names(self, headers: Collection[object]) -> dict[str, str]:
        """The header of each result that is added to the user's columns."""
        source = self.layout.sources.get(UNDERLYING)
        is_shown = source is not None and source.header == UNDERLYING and UNDERLYING not in self.layout.gaps
        return {name: free_name(name, headers) for name in self.result_names if not (name == UNDERLYING and is_shown)}

    def slices(self, count: int, bar_total: int | None = None) -> Iterator[slice]:
        """Steps through `count` rows, small enough to move a progress bar over `bar_total` rows if there is one."""
        step = max(LARGEST_SLICE // self.request.repeats, 1)
        if bar_total is not None:
            step = min(step, max(bar_total // _BAR_STEPS, _SMALLEST_SLICE))
        return (slice(start, start + step) for start in range(0, count, step))

    def price(self, cells: pd.DataFrame) -> Priced:
        """Value each row of some arranged cells."""
        request, outputs, repeats = self.request, self.outputs, self.request.repeats
        fill = Fill(cells, self.layout, request, self.stock_spots)
        rows = Rows(fill, self.layout, cells[REMARK].to_numpy(dtype=object))
        status = np.where(rows.remarks == "", OK, rows.remarks)
        vols, unfit = imply_vols(rows, request)
        status[list(unfit)] = [f"{OK}, but there is no implied vol: {error.reason}" for error in unfit.values()]
        values, errors, unshifted = value_rows(rows, request, wants_unshifted=PNL in outputs or self.layout.has_quotes)
        tally_quotes(rows, unshifted)
        sizes = rows.sizes[:, None] if self.has_positions else np.ones((len(cells), 1))
        values[IMPLIED_VOL] = np.where(np.isnan(values["price"]), np.nan, vols[:, None])
        with np.errstate(invalid="ignore"):
            values[PNL] = _scaled(values["price"] - unshifted[:, None], sizes)
        for name in (name for name in outputs if name in POSITIONS and self.has_positions):
            # Errors do not cancel between long and short.
            values[POSITIONS[name]] = _scaled(values[name], np.abs(sizes) if name == "error" else sizes)
        status, errors = status.repeat(repeats), errors.ravel()
        failed = pd.notna(errors)
        status[failed] = [error.reason for error in errors[failed]]
        names = np.array(fill.underlying.others, dtype=object)[fill.underlying.codes].repeat(repeats)
        columns: dict[str, Any] = {
            name: np.tile(request.scenarios[:, SHIFTS.index(name)], len(cells)) for name in request.shifts
        }
        columns |= {name: each.ravel() for name, each in values.items()}
        columns |= {STATUS: pd.Series(status, dtype=str), UNDERLYING: pd.Series(names, dtype=object)}
        return Priced(pd.DataFrame({name: columns[name] for name in self.result_names}), errors, fill.tally)

    def _stocks(self, cells: pd.DataFrame) -> set[tuple[str, float | None]]:
        """Each underlying, with the spot of each of its stock rows, and with None if it has an option."""
        fill = Fill(cells[cells[REMARK] == ""], self.layout, self.request, None)
        spots = fill["spot"].numbers.astype(object)
        spots[~fill.is_stock] = None
        pairs = set(zip(fill.underlying.codes.tolist(), spots.tolist(), strict=True))
        return {(fill.underlying.others[code], spot) for code, spot in pairs if code and spot == spot}

    def _with_stocks(self, pairs: set[tuple[str, float | None]]) -> "Plan":
        spots: dict[str, Any] = {}
        for name, spot in pairs:
            if spot is not None and spots.setdefault(letters(name), spot) != spot:
                fix = f"add --market FILE or {flag_for('spot')}"
                spots[letters(name)] = InputError("spot", f"differs between the stock rows of {name}; {fix}")
        if len(names := sorted({name.upper() for name, _ in pairs})) > 1:
            self.layout.stated.pop("spot", None)
            if "spot" in self.request.terms and not self.request.markets:
                some = f"{', '.join(names[:3])}{' and others' * (len(names) > 3)}"
                self.layout.warnings.append(f"one spot is given for {some}; give each its own with --market")
        return replace(self, stock_spots=spots)

    def _refuse_missing(self, headers: list[object]) -> None:
        terms = self._terms | ({"vol"} if self.layout.has_quotes else set())
        names_contracts = "contract" in terms or {"strike", "put_strike", "coefficient", "payoff"} & terms
        needed = ("spot", "expiry", "rate", "vol") if "contract" in terms else decide_product(terms).required
        if missing := ["contract"] * (not names_contracts) + [term for term in needed if term not in terms]:
            others = f" (nor has {', '.join(missing[1:])})" if missing[1:] else ""
            problem = f"has no column{others}; the headers are {listed(headers)}"
            if not names_contracts:
                raise InputError("contract", f"{problem}; a book needs contracts, strikes or the symbols of options")
            undated = ["valuation_date"] * (self.layout.has_dates and "valuation_date" not in terms)
            flags = " ".join(map(flag_for, missing + undated))
            fix = f"add {flags}, or name a column with --column {missing[0]}=HEADER (in Python: terms, columns)"
            raise InputError(missing[0], f"{problem}; {fix}")


def _scaled(values: Floats, sizes: Floats) -> Floats:
    """None of an infinite price is worth nothing."""
    return np.where((sizes == 0) & np.isinf(values), 0.0, values) * sizes + 0.0


def free_name(name: str, taken: Collection[object]) -> str:
    """A result's name, changed if a column of the user's has it."""
    return free_name(CLASH_PREFIX + name, taken) if name in taken else name
