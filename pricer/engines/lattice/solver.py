"""A batch as the kernels take it, and the search for a resolution at which each row's price can be trusted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricer.contracts import BarrierOption
from pricer.engines import timeline
from pricer.engines.lattice.mesh import REACH
from pricer.engines.lattice.rollback import TERMS, WORKSPACE
from pricer.engines.lattice.rows import solve_rows
from pricer.intake.batch import Batch
from pricer.numerics.threads import Workspaces
from pricer.numerics.types import Floats, Ints
from pricer.results import PRICE

_WORKSPACES = Workspaces(WORKSPACE)
_CURVES = ("rate", "div_yield", "vol")

# Cells to a deviation of ln S. The error is about what exercise earns over the life, over their cube. The coarsest
# level is chosen so that the third will usually do. That bears on the time alone.
_LEAST_CELLS, _CELLS_FOR_UNIT_GAIN, _MOST_CELLS = 6.5, 22.0, 16.0
_LEVELS = 2 ** (np.arange(10) / 2)
# An error of order p is 1/(2^(p/2) - 1) of the last change: 1 at second order, 0.55 at third and 0.33 at fourth.
_EXTRAPOLATION = 0.45
# The estimate is the larger of these multiples of the last change, and of the change in the extrapolated price. The
# first covers an order as low as two; the second, levels that agree by chance.
_MARGINS = 0.65, 1.3


class Refined(NamedTuple):
    """Price, delta, gamma and theta of some rows, with the estimated error and the cells of the last level but one."""

    values: Floats
    error: Floats
    cells: Floats


@dataclass(slots=True)
class Problems:
    """The rows of a batch of calls or puts, with or without barriers."""

    dates: np.ndarray
    lives: np.ndarray
    terms: np.ndarray
    most_stages: int
    coarsest: Floats

    @classmethod
    def of(cls, batch: Batch, cases: Ints) -> "Problems":
        contract, terms = batch.contract, np.zeros(len(batch), TERMS)
        for name in ("spot", "strike", "expiry", "jump_rate", "jump_mean", "jump_vol"):
            terms[name] = batch[name]
        terms["sign"], terms["case"], terms["upper"] = contract.sign, cases, np.inf
        if isinstance(contract, BarrierOption):
            terms["lower"], terms["upper"], terms["knocks_in"] = contract.lower, contract.upper, not contract.knocks_out
            terms["rebate"], terms["rebate_slope"] = batch["rebate"], contract.rebate_slope
        dates = timeline.shared_dates(contract, batch.dividends, tuple(map(batch.curves.get, _CURVES)))
        lives = timeline.lives_of(contract, len(batch), batch.dividend_model, *map(batch.__getitem__, _CURVES))
        earned, forgone = (batch["div_yield"], batch["rate"])[:: int(contract.sign)]
        step = lives[0]["watch_step"] or np.inf  # many dates make the mesh fine anyway
        gain = np.maximum(earned, -forgone) * lives["american"] * np.minimum(lives["expiry"], 12 * step)
        coarsest = np.minimum(np.maximum(_CELLS_FOR_UNIT_GAIN * np.cbrt(gain), _LEAST_CELLS), _MOST_CELLS)
        return cls(dates, lives, terms, 2 * timeline.most_stages(dates, lives) + 1, coarsest)

    def payoff(self, rows: Ints) -> Floats:
        """Of exercise today, and negative out of the money."""
        terms = self.terms[rows]
        return terms["sign"] * (terms["spot"] - terms["strike"])

    def solve(self, rows: Ints, cells: Floats) -> Floats:
        """Price, delta, gamma and theta of some rows, each at its own resolution; NaN where that cannot be done."""
        results = np.full((4, len(rows)), np.nan)
        room, reaches = np.empty((2, self.most_stages), timeline.STAGE), np.empty(self.most_stages, REACH)
        with _WORKSPACES.borrow() as work:
            solve_rows(work, self.dates, self.lives, self.terms, room, reaches, rows, cells, results)
        return results

    def refine(self, rows: Ints, tolerance: Floats) -> Refined:
        """Solve each row more and more finely until three levels agree. `tolerance` is a share of the scale."""
        found = Refined(np.full((4, len(rows)), np.nan), *np.full((2, len(rows)), np.nan))
        at, coarsest = np.arange(len(rows)), self.coarsest[rows]
        first = self.solve(np.concatenate((rows, rows, rows)), (_LEVELS[:3, None] * coarsest).ravel())
        coarse, middle, fine = first[PRICE, : len(at)], first[PRICE, len(at) : -len(at)], first[:, -len(at) :]
        for level in range(2, len(_LEVELS)):
            if level > 2:
                fine = self.solve(rows[at], _LEVELS[level] * coarsest[at])
            price = fine[PRICE].copy()
            change = price - middle
            wobble = change + _EXTRAPOLATION * (change - (middle - coarse))
            error = np.maximum(_MARGINS[0] * np.abs(change), _MARGINS[1] * np.abs(wobble))
            # The price stays on its side of the payoff and of zero, and on them if it is there.
            room = np.minimum(np.abs(price - self.payoff(rows[at])), price)
            fine[PRICE] += np.minimum(np.maximum(_EXTRAPOLATION * change, -room), room)
            settled = error <= tolerance[at] * np.maximum(self.terms["strike"][rows[at]], price)
            done = at[settled]
            found.values[:, done], found.error[done] = fine[:, settled], error[settled]
            found.cells[done] = _LEVELS[level - 1] * coarsest[done]
            going = ~settled & ~np.isnan(price)
            if not (at := at[going]).size:
                break
            coarse, middle = middle[going], price[going]
        return found
