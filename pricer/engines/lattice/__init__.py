"""The lattice: calls and puts in batches, with dividends, curves, dates, barriers or jumps. See docs/lattice.md.

Read in this order: `layer`, `events`, `march`, `free_boundary`, `jumps`, `mesh`, `rollback`, `rows`.
"""

import numpy as np

from pricer.contracts import Barrier, BarrierOption, Vanilla
from pricer.engines.lattice.bumps import Bump
from pricer.engines.lattice.implied import find_vols
from pricer.engines.lattice.mesh import NEGLIGIBLE_SPOT
from pricer.engines.lattice.problems import Problems
from pricer.engines.lattice.rows import LEVEL_RATIO
from pricer.intake.batch import SPOT, Batch
from pricer.numerics.threads import in_chunks
from pricer.numerics.types import Floats, Ints, Mask
from pricer.numerics.vol_search import SMALL_DIVIDENDS
from pricer.results import PRICE, ROWS, Request

_STANDARD, _HIGH = 1e-6, 1e-7
_CLEAR_OF_ZERO = 100 * NEGLIGIBLE_SPOT
_ROWS_PER_THREAD = 50
_FEW_ROWS = 4  # not worth sorting
_SOLVED = {name: ROWS.index(name) for name in ("price", "delta", "gamma", "theta", "error")}
_BUMPED = {"vega": "vol", "rho": "rate", "yield_rho": "div_yield"}


def value(batch: Batch, request: Request) -> tuple[Floats, int]:
    """The `ROWS` of each contract, and how many contracts are left as NaN for another engine."""
    results = np.full((len(ROWS), len(batch)), np.nan)
    if not (taken := _takes(batch)).any():
        return results, len(batch)
    order, cases = _by_case(batch)
    problems = Problems.of(batch, cases, _tolerance(batch, request))
    bumps = {
        ROWS.index(greek): Bump.of(batch, cases, name) for greek, name in _BUMPED.items() if greek in request.outputs
    }

    def solve(rows: Ints) -> None:
        solutions = problems.run(rows, refine=not request.is_trial or request.wants("error"))
        for name, output in _SOLVED.items():
            results[output, rows] = solutions[name]
        if bumps:
            # A bump could end an exercise that the price itself takes.
            is_held = np.abs(solutions["price"] - problems.payoff(rows)) > 0
            held, cells = rows[is_held], solutions["cells"][is_held] / LEVEL_RATIO
            for output, bump in bumps.items():
                results[output, rows] = 0.0
                results[output, held] = bump.slope(problems, held, cells)

    in_chunks(solve, order[taken[order]], _ROWS_PER_THREAD)
    if unsolved := np.count_nonzero(declined := np.isnan(results[PRICE])):
        results[:, declined] = np.nan
    return results, int(unsolved)


def implied_vol(batch: Batch, quotes: Floats, request: Request) -> Floats:
    """The vols of those rows whose price is sure to rise with the vol; NaN in the others."""
    vols = np.full(len(batch), np.nan)
    if batch.kind is Vanilla:
        cash = sum(dividend.cash * (dividend.time <= batch["expiry"]) for dividend in batch.dividends)
        problems = Problems.of(batch, np.arange(len(batch)), _tolerance(batch, request))

        def solve(rows: Ints) -> None:
            vols[rows] = find_vols(problems, rows, quotes[rows])

        in_chunks(solve, np.flatnonzero(_takes(batch) & (cash <= SMALL_DIVIDENDS * batch["spot"])), _ROWS_PER_THREAD)
    return vols


def _takes(batch: Batch) -> Mask:
    if not issubclass(batch.kind, (Vanilla, BarrierOption)) or batch.rebate_curve is not None:
        return np.zeros(len(batch), dtype=bool)
    taken = (batch["expiry"] < np.inf) & (batch["strike"] > 0)
    if batch.kind is Vanilla:
        return taken
    # The nodes stop short of zero, so a barrier down there would be missed.
    lowest = batch["barrier" if batch.kind is Barrier else "lower"]
    return taken & (batch["jump_rate"] == 0) & (lowest > _CLEAR_OF_ZERO * batch["strike"])


def _by_case(batch: Batch) -> tuple[Ints, Ints]:
    """An order in which the rows that differ in spot alone follow each other, and a number for each such case."""
    if len(batch) <= _FEW_ROWS:
        return (np.arange(len(batch)),) * 2
    others, cases = np.delete(batch.numbers, SPOT, axis=0), np.zeros(len(batch), dtype=np.int64)
    order = np.lexsort((batch["spot"], *others))
    cases[order[1:]] = np.cumsum((others[:, order[1:]] != others[:, order[:-1]]).any(axis=0))
    return order, cases


def _tolerance(batch: Batch, request: Request) -> Floats | float:
    """The few plain contracts that collocation leaves are still owed its accuracy."""
    is_plain = batch["expiry"] < (batch.dividends[0].time if batch.dividends else np.inf)
    if request.high_accuracy or not is_plain.any():
        return _HIGH if request.high_accuracy else _STANDARD
    for has_term in batch.time_dependent_terms().values():
        is_plain &= np.logical_not(has_term)
    is_plain &= (batch["jump_rate"] == 0) & (np.maximum(batch["rate"], batch["div_yield"]) >= 0)
    if isinstance(contract := batch.contract, BarrierOption):
        is_regular = contract.barrier_type == ("down-out" if contract.sign > 0 else "up-out")
        out_of_the_money = (contract.lower < contract.strike) & (contract.strike < contract.upper)
        is_plain &= is_regular & out_of_the_money & (contract.window_start == 0)
    return np.where(is_plain, _HIGH, _STANDARD)
