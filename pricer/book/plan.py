"""A request and a book's layout put together: all that is needed to price any slice of its rows, on any machine."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricer.book.columns import read_columns
from pricer.book.names import Source
from pricer.book.request import SHIFTS, BookRequest
from pricer.book.rows import Rows
from pricer.errors import PricerError
from pricer.intake.notation import Notation
from pricer.intake.terms import TERMS
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import OUTPUTS
from pricer.verbs import evaluate

STATUS, OK, EMPTY = "status", "ok", "empty row"
CLASH_PREFIX = "pricer_"
POSITIONS = {name: f"position_{'value' if name == 'price' else name}" for name in OUTPUTS}

LARGEST_SLICE = 20_000  # result rows, which keeps memory flat
# A slice costs some 15 ms, so a progress bar adds under half a second to a small book.
_BAR_STEPS, _SMALLEST_SLICE = 25, 20


class Priced(NamedTuple):
    """A result row for each row and scenario, scenarios varying fastest. `errors` holds a PricerError or None."""

    results: pd.DataFrame
    errors: np.ndarray


@dataclass(frozen=True)
class Plan:
    request: BookRequest
    sources: dict[str, Source]
    notation: Notation

    @property
    def has_positions(self) -> bool:
        return any(argument in self.sources for argument in ("quantity", "multiplier", "side"))

    @property
    def result_names(self) -> list[str]:
        positions = [POSITIONS[name] for name in self.request.outputs] if self.has_positions else []
        return [*(() if self.request.scenarios is None else SHIFTS), *self.request.outputs, *positions, STATUS]

    def slices(self, count: int, bar_total: int | None = None) -> Iterator[slice]:
        """Steps through `count` rows, small enough to move a progress bar over `bar_total` rows if there is one."""
        step = max(LARGEST_SLICE // self.request.repeats, 1)
        if bar_total is not None:
            step = min(step, max(bar_total // _BAR_STEPS, _SMALLEST_SLICE))
        return (slice(start, start + step) for start in range(0, count, step))

    def price(self, frame: pd.DataFrame, faults: dict[int, PricerError] | None = None) -> Priced:
        """Value each row. `faults` holds, by position, the errors of rows that are already known to be bad."""
        request = self.request
        scenarios = np.zeros((1, 2)) if request.scenarios is None else request.scenarios
        rows = Rows(read_columns(frame, self.sources, self.notation), request.valuation_date, faults or {})
        values, errors = self._value(rows, scenarios)
        empty = ~rows["contract"].filled
        empty[empty] = _is_empty(frame[empty])
        errors[empty] = None
        status = np.repeat(np.where(empty, EMPTY, OK).astype(object), len(scenarios))
        errors = errors.ravel()
        failed = pd.notna(errors)
        status[failed] = [error.reason for error in errors[failed]]
        shifts = () if request.scenarios is None else np.tile(scenarios, (len(frame), 1)).T
        numbers = [*shifts, *(part.ravel() for part in (*values, *self._positions(values, rows.sizes)))]
        results = pd.DataFrame(dict(zip(self.result_names, [*numbers, pd.Series(status, dtype=str)], strict=True)))
        return Priced(results, errors)

    def _value(self, rows: Rows, scenarios: Floats) -> tuple[Floats, np.ndarray]:
        """Values by output, row and scenario, and errors by row and scenario."""
        request = self.request
        values = np.full((len(request.outputs), len(rows.sound), len(scenarios)), np.nan)
        errors = np.full(values.shape[1:], None, dtype=object)
        for group in rows.groups():
            market, method = _shifted(group.market, scenarios), group.method or request.method
            outcome = evaluate(group.contract, market, request.outputs, method=method, accuracy=request.accuracy)
            values[:, group.rows] = np.reshape(outcome.values, (-1, *outcome.shape))
            for place, error in outcome.errors.items():
                errors[group.rows[place // len(scenarios)], place % len(scenarios)] = error
        errors[~rows.sound] = rows.errors[~rows.sound, None]
        return values, errors

    def _positions(self, values: Floats, sizes: Floats) -> Iterator[Floats]:
        if self.has_positions:
            for name, each in zip(self.request.outputs, values, strict=True):
                # Errors do not cancel between long and short, and none of an infinite price is worth nothing.
                size = np.abs(sizes[:, None]) if name == "error" else sizes[:, None]
                yield np.where((size == 0) & np.isinf(each), 0.0, each) * size + 0.0


def _shifted(market: Market, scenarios: Floats) -> Market:
    """Rows against scenarios. A spot or vol that is refused as it stands is not shifted into range."""
    spot_shifts, vol_shifts = scenarios.T
    spot = market.spot * (1 + spot_shifts * TERMS["spot"].range.holds(market.spot))
    vol = market.vol + vol_shifts * TERMS["vol"].range.holds(market.vol)
    return replace(market, spot=spot, vol=vol)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_empty(frame: pd.DataFrame) -> np.ndarray:
    blank = np.frompyfunc(is_blank, 1, 1)(frame.to_numpy(dtype=object)).astype(bool)
    return (blank | frame.isna().to_numpy(dtype=bool)).all(axis=1)


def free_name(name: str, taken: Collection[object]) -> str:
    """A result's name, changed if a column of the user's has it."""
    return free_name(CLASH_PREFIX + name, taken) if name in taken else name
