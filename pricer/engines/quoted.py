"""The prices that a search for implied vols asks for: true ones, or trials where those will do."""

import numpy as np

from pricer.dates import Schedule
from pricer.engines import limits, route
from pricer.errors import PricerError
from pricer.intake.batch import Batch
from pricer.intake.methods import Choice
from pricer.numerics.types import Floats, Ints, Mask
from pricer.results import ERROR, PRICE, ROWS, VEGA, Budget, Request

_TRIAL_ERROR = 1e-2  # of the scale or the price: a hundred times what is usual
_ERROR_MARGIN = 3.0  # on the estimate of two coarse grids
_NOISE = {False: 3e-7, True: 3e-8}  # of the scale, by high accuracy: less than the error of a slow price is known to
_SMALL_QUOTE = 1e-2  # of the scale; the noise of a smaller one shrinks with it
_VEGA_ERROR = 0.1  # as a share, where there is one grid only to tell; a thousandth is usual
_ZERO_VOL_SECONDS = 0.5  # nominal, as in a budget
_MANY_DATES = 200  # make a price as slow as jumps do


class Quoted:
    """Contracts with their quotes. Each method values some `rows`, each at its own vol, with NaN where it cannot.

    `failures` has the last error of each row. One `is_in_doubt` if it had no price at a vol that might have fitted.
    Each row that `is_slow` has a budget of its own, so that it cannot starve another. A miss within its `noise`
    is as good as none.
    """

    def __init__(self, batch: Batch, quotes: Floats, choice: Choice) -> None:
        self.batch, self.quotes, self._choice = batch, quotes, choice
        self.scales = np.broadcast_to(batch.contract.scale, len(batch))
        self.is_slow = (limits.has_jumps(batch) | (_dates(batch) > _MANY_DATES)) & (choice.method is None)
        self.noise = _NOISE[choice.high_accuracy] * np.clip(self.scales, np.abs(quotes), np.abs(quotes) / _SMALL_QUOTE)
        self.is_in_doubt = np.zeros(len(batch), dtype=bool)
        self.failures: dict[int, PricerError] = {}
        self._budgets = {row: Budget() for row in np.flatnonzero(self.is_slow).tolist()}
        self._kept: dict[tuple[int, float, Request], Floats] = {}

    def prices(self, vols: Floats, rows: Ints) -> Floats:
        return self._value(vols, rows, is_trial=False)[PRICE]

    def trials(self, vols: Floats, rows: Ints) -> Floats:
        return self._value(vols, rows)[PRICE]

    def first_trials(self, vols: Floats, rows: Ints) -> Floats:
        """The same, but NaN at a zero vol that is costly. With many dates it can cost more than all other vols."""
        found, is_zero = np.full(len(rows), np.nan), vols == 0
        found[~is_zero] = self.trials(vols[~is_zero], rows[~is_zero])
        for at in np.flatnonzero(is_zero).tolist():
            row, part = int(rows[at]), Budget(_ZERO_VOL_SECONDS)
            request = Request(self._choice.high_accuracy, is_trial=True)
            results = self._route(vols[[at]], rows[[at]], request._replace(budget=part))[:, 0]
            budget = self._budgets[row]  # if this empties it, the next solve is refused
            budget.left -= min(_ZERO_VOL_SECONDS - max(part.left, 0.0), max(budget.left, 0.0))
            if not part.is_spent:
                found[at], self._kept[row, 0.0, request] = results[PRICE], results
        return found

    def vegas(self, vols: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Those of finer trials, and the shares by which they may err."""
        rough, fair = self._value(vols, rows, "vega")[VEGA], self._value(vols, rows, "vega", "error")[VEGA]
        return fair, np.where(fair == rough, _VEGA_ERROR, _ERROR_MARGIN * np.abs(rough / fair - 1))

    def estimates(self, vols: Floats, rows: Ints) -> Floats:
        """Trials, and finer ones next to the quote."""
        return self._estimates(vols, rows)[0]

    def sifted(self, vols: Floats, rows: Ints) -> Floats:
        """True prices, except that a slow one is only good enough to show on which side of its quote it lies."""
        found, is_near, is_slow = np.full(len(rows), np.nan), np.zeros(len(rows), dtype=bool), self.is_slow[rows]
        found[is_slow], is_near[is_slow] = self._estimates(vols[is_slow], rows[is_slow])
        at = is_near | ~is_slow
        found[at] = self.prices(vols[at], rows[at])
        self.is_in_doubt[rows[is_near & np.isnan(found)]] = True
        return found

    def side_at_zero(self, rows: Ints) -> Floats:
        """The sign of the best price to be had at zero vol, less the quote; 0 if that is noise."""
        vols = np.zeros(len(rows))
        found = self.sifted(vols, rows)
        miss = np.where(np.isnan(found), self.estimates(vols, rows), found) - self.quotes[rows]
        return np.sign(miss) * (np.abs(miss) > self.noise[rows])

    def _estimates(self, vols: Floats, rows: Ints) -> tuple[Floats, Mask]:
        """Also which are still too near to their quotes to tell the side."""
        found, quotes = self.trials(vols, rows), self.quotes[rows]
        is_near = np.abs(found - quotes) <= _TRIAL_ERROR * np.maximum(self.scales[rows], np.abs(found))
        (at,) = is_near.nonzero()
        found[at], errors = self._value(vols[at], rows[at], "error")[[PRICE, ERROR]]
        is_near[at] = ~(np.abs(found[at] - quotes[at]) > _ERROR_MARGIN * errors)
        return found, is_near

    def _value(self, vols: Floats, rows: Ints, *outputs: str, is_trial: bool = True) -> Floats:
        """Quick rows are valued together. A slow one is valued alone, and kept for the next scan."""
        request = Request(self._choice.high_accuracy, ("price", *outputs), is_trial)
        results, is_slow = np.full((len(ROWS), len(rows)), np.nan), self.is_slow[rows]
        if not is_slow.all():
            results[:, ~is_slow] = self._route(vols[~is_slow], rows[~is_slow], request)
        for at in np.flatnonzero(is_slow).tolist():
            budget = self._budgets[row := int(rows[at])]
            if (key := (row, vols[at], request)) not in self._kept and not budget.is_spent:
                self._kept[key] = self._route(vols[[at]], rows[[at]], request._replace(budget=budget))[:, 0]
                self.is_in_doubt[row] |= budget.is_spent
            results[:, at] = self._kept.get(key, np.nan)
        return results

    def _route(self, vols: Floats, rows: Ints, request: Request) -> Floats:
        results, failed = route.value(self.batch.take(rows).changed("vol", vols), request, self._choice)
        self.failures.update({int(rows[index]): error for index, error in failed.items()})
        return results


def _dates(batch: Batch) -> Floats:
    """About how many each row has, for exercise or a watch."""
    counts = np.zeros(len(batch))
    for term in batch.shared.values():
        if isinstance(term, Schedule):
            counts += batch["expiry"] / term.step if term.step else len(term.listed)
    return counts
