"""A batch as the kernels take it."""

from typing import NamedTuple

import numpy as np

from pricer.contracts import BarrierOption
from pricer.engines import timeline
from pricer.engines.lattice.mesh import REACH
from pricer.engines.lattice.rollback import TERMS, WORKSPACE
from pricer.engines.lattice.rows import SOLUTION, solve_rows
from pricer.intake.batch import Batch
from pricer.numerics.threads import Workspaces
from pricer.numerics.types import Floats, Ints

_WORKSPACES = Workspaces(WORKSPACE)
_CURVES = ("rate", "div_yield", "vol")


class Problems(NamedTuple):
    """The rows of a batch of calls or puts, with or without barriers."""

    dates: np.ndarray
    lives: np.ndarray
    terms: np.ndarray
    most_stages: int

    @classmethod
    def of(cls, batch: Batch, cases: Ints, tolerance: Floats | float) -> "Problems":
        contract, terms = batch.contract, np.zeros(len(batch), TERMS)
        numbers = dict(zip(batch.names, batch.numbers, strict=True))
        for name in ("spot", "strike", "expiry", "jump_rate", "jump_mean", "jump_vol"):
            terms[name] = numbers[name]
        terms["sign"], terms["case"], terms["tolerance"], terms["upper"] = contract.sign, cases, tolerance, np.inf
        if isinstance(contract, BarrierOption):
            terms["lower"], terms["upper"], terms["knocks_in"] = contract.lower, contract.upper, not contract.knocks_out
            terms["rebate"], terms["rebate_slope"] = contract.rebate, contract.rebate_slope
        dates = timeline.shared_dates(contract, batch.dividends, tuple(map(batch.curves.get, _CURVES)))
        lives = timeline.lives_of(contract, len(batch), batch.dividend_model, *(numbers[name] for name in _CURVES))
        return cls(dates, lives, terms, 3 * timeline.most_stages(dates, lives))  # grading cuts a stage in three at most

    def payoff(self, rows: Ints) -> Floats:
        """Of exercise today, and negative out of the money."""
        terms = self.terms[rows]
        return terms["sign"] * (terms["spot"] - terms["strike"])

    def refine(self, rows: Ints) -> np.ndarray:
        """The `SOLUTION` of each row within its tolerance, with a price of NaN where there is none."""
        return self.run(rows, refine=True)

    def solve(self, rows: Ints, cells: Floats | float = 0.0) -> Floats:
        """The prices at one resolution, by default each row's first, with no word on their error."""
        return self.run(rows, cells)["price"]

    def run(self, rows: Ints, cells: Floats | float = 0.0, refine: bool = False) -> np.ndarray:
        solutions = np.zeros(len(rows), SOLUTION)
        solutions["cells"] = cells
        room, reaches = np.empty((2, self.most_stages), timeline.STAGE), np.empty(self.most_stages, REACH)
        with _WORKSPACES.borrow() as work:
            solve_rows(work, self.dates, self.lives, self.terms, room, reaches, rows, solutions, refine)
        return solutions
