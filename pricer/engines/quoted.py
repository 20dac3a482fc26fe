"""The prices that a search for implied vols asks for: true ones, or trials where those will do."""

import numpy as np

from pricer.dates import Schedule
from pricer.engines import limits, route
from pricer.errors import PricerError
from pricer.intake.batch import Batch
from pricer.intake.methods import Choice
from pricer.numerics.types import Floats, Ints
from pricer.results import ERROR, PRICE, ROWS, VEGA, Budget, Request

_TRIAL_ERROR = 1e-2  # of the scale or the price: a hundred times what is usual
_ERROR_MARGIN = 3.0  # on the estimate of two coarse grids
_MANY_DATES = 200  # make a price as slow as jumps do


class Quoted:
    """Contracts with their quotes. Each method values some `rows`, each at its own vol, with NaN where it cannot.

    `failures` has the last error of each row. One `is_in_doubt` if it had no price at a vol that might have fitted.
    Each row that `is_slow` has a budget of its own, so that it cannot starve another.
    """

    def __init__(self, batch: Batch, quotes: Floats, choice: Choice) -> None:
        self.batch, self.quotes, self._choice = batch, quotes, choice
        self.scales = np.broadcast_to(batch.contract.scale, len(batch))
        self.is_slow = (limits.has_jumps(batch) | (_dates(batch) > _MANY_DATES)) & (choice.method is None)
        self.is_in_doubt = np.zeros(len(batch), dtype=bool)
        self.failures: dict[int, PricerError] = {}
        self._budgets = {row: Budget() for row in np.flatnonzero(self.is_slow).tolist()}
        self._tried: dict[tuple[float, int], float] = {}

    def prices(self, vols: Floats, rows: Ints) -> Floats:
        return self._value(vols, rows, is_trial=False)[PRICE]

    def trials(self, vols: Floats, rows: Ints) -> Floats:
        """They are kept, since a second scan passes the same vols."""
        keys = list(zip(vols.tolist(), rows.tolist(), strict=True))
        if new := [index for index, key in enumerate(keys) if key not in self._tried]:
            found = self._value(vols[new], rows[new])[PRICE]
            self._tried.update(zip((keys[index] for index in new), found.tolist(), strict=True))
        return np.array([self._tried[key] for key in keys])

    def trial_vegas(self, vols: Floats, rows: Ints) -> Floats:
        return self._value(vols, rows, "vega")[VEGA]

    def sifted(self, vols: Floats, rows: Ints) -> Floats:
        """True prices, except that a slow one is only good enough to show on which side of its quote it lies."""
        found, quotes, is_slow = np.full(len(rows), np.nan), self.quotes[rows], self.is_slow[rows]
        found[is_slow] = self.trials(vols[is_slow], rows[is_slow])
        is_near = np.abs(found - quotes) <= _TRIAL_ERROR * np.maximum(self.scales[rows], np.abs(found))
        if (at := np.flatnonzero(is_near)).size:
            found[at], errors = self._value(vols[at], rows[at], "error")[[PRICE, ERROR]]
            is_near[at] = ~(np.abs(found[at] - quotes[at]) > _ERROR_MARGIN * errors)
        if (at := np.flatnonzero(is_near | ~is_slow)).size:
            found[at] = self.prices(vols[at], rows[at])
        self.is_in_doubt[rows[is_near & np.isnan(found)]] = True
        return found

    def _value(self, vols: Floats, rows: Ints, *outputs: str, is_trial: bool = True) -> Floats:
        request = Request(self._choice.high_accuracy, ("price", *outputs), is_trial)
        results, is_slow = np.full((len(ROWS), len(rows)), np.nan), self.is_slow[rows]
        for at in filter(len, [np.flatnonzero(~is_slow), *np.flatnonzero(is_slow)[:, None]]):
            if (budget := self._budgets.get(rows[at[0]])) and budget.is_spent:
                continue
            part = self.batch.take(rows[at]).changed("vol", vols[at])
            results[:, at], failed = route.value(part, request._replace(budget=budget), self._choice)
            self.failures.update({int(rows[at[index]]): error for index, error in failed.items()})
            self.is_in_doubt[rows[at]] |= bool(budget and budget.is_spent)
        return results


def _dates(batch: Batch) -> Floats:
    """About how many each row has, for exercise or a watch."""
    schedules = [term for term in batch.shared.values() if isinstance(term, Schedule)]
    counts = (batch["expiry"] / each.step if each.step else len(each.listed) for each in schedules)
    return sum(counts, np.zeros(len(batch)))
