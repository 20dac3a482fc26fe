"""How each printed number compares with ours, and ours with the reference value that the tables carry."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from xlwings_addin.samples.calculator import Calculator
from xlwings_addin.samples.sheet import Cell
from xlwings_addin.samples.tables import Entry, Record, TableSheet, as_cell, places

# Shares of the contract's scale: the default engines' stated accuracy, and the grid's.
_TOLERANCE, _GRID_TOLERANCE = 1e-7, 1e-6
_BOUNDARY_TOLERANCE = 1e-4  # of the level. A price is flat in its boundary, so this much is far below its own error
_DELTA_TOLERANCE = 1e-6
_LAST_DIGIT = 1.001  # units, so that rounding noise cannot decide a gap of exactly one


class Result(NamedTuple):
    """`again` is by the paper's `method`, whose name is empty where it was not run."""

    record: Record
    ours: float
    method: str = ""
    again: float = math.nan

    @property
    def printed(self) -> float | None:
        """None where the paper prints a word."""
        value = as_cell(self.record["printed"])
        return value if isinstance(value, float) else None

    def matches(self, value: float) -> bool:
        """Whether a value is the printed number, give or take one in its last digit. Whole numbers must be equal."""
        if self.printed is None:
            return False
        digits = places(self.record["printed"])
        return abs(value - self.printed) <= (_LAST_DIGIT * 10.0**-digits if digits else 0.0)

    @property
    def is_wrong(self) -> bool:
        return bool(self.record["fault"])

    @property
    def reproduces(self) -> bool:
        return not self.is_wrong and self.matches(self.ours)

    @property
    def is_off(self) -> bool:
        """Whether our own value has left its tolerance."""
        check = self.record["check"]
        return not (abs(self.ours - float(check)) <= tolerance(self.record) if check else math.isfinite(self.ours))


def tolerance(record: Record) -> float:
    """The accuracy that we claim for a quantity, plus the rounding of its reference value."""
    quantity, check = record["quantity"], float(record["check"])
    rounding = 0.5 * 10.0 ** -places(record["check"])
    if quantity.endswith("boundary"):
        return rounding + _BOUNDARY_TOLERANCE * check
    if quantity.startswith("delta"):
        return rounding + _DELTA_TOLERANCE
    strike = max(float(record.get(name) or 0) for name in ("strike", "put_strike", "call_strike"))
    on_grid = "jump" in record["contract"] or ("cancellable" in record["contract"] and record["expiry"] != "inf")
    share = _GRID_TOLERANCE if on_grid else _TOLERANCE
    if quantity.endswith("percent"):
        return rounding + 100 * 2 * _GRID_TOLERANCE
    return rounding + share * max(strike, abs(check))


class Tally(NamedTuple):
    printed: int
    reproduce: int
    approximate: int
    wrong: int
    run_again: int
    match_again: int


def tally(results: Sequence[Result]) -> Tally:
    reproduce, wrong = sum(result.reproduces for result in results), sum(result.is_wrong for result in results)
    run_again = sum(bool(result.method) for result in results)
    match_again = sum(result.matches(result.again) for result in results)
    return Tally(len(results), reproduce, len(results) - reproduce - wrong, wrong, run_again, match_again)


def score(page: TableSheet, calculator: Calculator, *, slow: bool = True) -> list[Result]:
    """Calculates a table's own cells. Without `slow`, the methods behind the button are left out."""

    def number(cell: Cell) -> float:
        value = calculator.value(page.sheet, cell)
        return value if isinstance(value, float) else math.nan

    def result(entry: Entry) -> Result:
        record, _, ours, again = entry
        source = page.source(record)
        if again is None or not source.rerun or (source.slow and not slow):
            return Result(record, number(ours))
        return Result(record, number(ours), source.rerun.split()[0], number(again))

    return [result(entry) for entry in page.entries]
