"""The lattice: calls and puts in batches, with dividends, curves, dates, barriers or jumps. See docs/lattice.md.

Read in this order: `layer`, `events`, `march`, `free_boundary`, `jumps`, `mesh`, `rollback`, `rows`, `solver`.
"""

import numpy as np

from pricer.contracts import Barrier, BarrierOption, Vanilla
from pricer.engines.lattice.bumps import Bump
from pricer.engines.lattice.implied import find_vols
from pricer.engines.lattice.mesh import NEGLIGIBLE_SPOT
from pricer.engines.lattice.solver import Problems
from pricer.intake.batch import SPOT, Batch
from pricer.numerics.threads import in_chunks
from pricer.numerics.types import Floats, Ints, Mask
from pricer.results import ERROR, PRICE, RHO, ROWS, THETA, VEGA, YIELD_RHO, Request

_STANDARD, _HIGH = 1e-6, 1e-7
_CLEAR_OF_ZERO = 100 * NEGLIGIBLE_SPOT
_ROWS_PER_THREAD = 100
_SMALL_DIVIDENDS = 0.25  # of the spot; larger ones may take all of it, and then a put need not gain from vol
_BUMPED = {VEGA: "vol", RHO: "rate", YIELD_RHO: "div_yield"}


def value(batch: Batch, request: Request) -> tuple[Floats, int]:
    """The `ROWS` of each contract, and how many contracts are left as NaN for another engine."""
    results = np.full((len(ROWS), len(batch)), np.nan)
    if not (taken := _takes(batch)).any():
        return results, len(batch)
    order, cases = _by_case(batch)
    problems, tolerance = Problems.of(batch, cases), _tolerance(batch, request)
    bumps = {greek: Bump.of(batch, cases, name) for greek, name in _BUMPED.items() if ROWS[greek] in request.outputs}

    def solve(rows: Ints) -> None:
        results[: THETA + 1, rows], results[ERROR, rows], cells = problems.refine(rows, tolerance[rows])
        for greek, bump in bumps.items():
            # A bump could end an exercise that the price itself takes.
            is_held = ~np.isnan(cells) & (results[PRICE, rows] != problems.payoff(rows))
            results[greek, rows] = 0.0 * cells
            results[greek, rows[is_held]] = bump.slope(problems, rows[is_held], cells[is_held])

    in_chunks(solve, order[taken[order]], _ROWS_PER_THREAD)
    return results, int(np.isnan(results[PRICE]).sum())


def implied_vol(batch: Batch, quotes: Floats, request: Request) -> Floats:
    """The vols of those rows whose price is sure to rise with the vol; NaN in the others."""
    vols = np.full(len(batch), np.nan)
    if batch.kind is Vanilla:
        cash = sum(dividend.cash * (dividend.time <= batch["expiry"]) for dividend in batch.dividends)
        problems, tolerance = Problems.of(batch, np.arange(len(batch))), _tolerance(batch, request)

        def solve(rows: Ints) -> None:
            vols[rows] = find_vols(problems, rows, quotes[rows], tolerance[rows])

        in_chunks(solve, np.flatnonzero(_takes(batch) & (cash <= _SMALL_DIVIDENDS * batch["spot"])), _ROWS_PER_THREAD)
    return vols


def _takes(batch: Batch) -> Mask:
    if not issubclass(batch.kind, Vanilla | BarrierOption) or batch.rebate_curve is not None:
        return np.zeros(len(batch), dtype=bool)
    taken = (batch["expiry"] < np.inf) & (batch["strike"] > 0)
    if batch.kind is Vanilla:
        return taken
    # The nodes stop short of zero, so a barrier down there would be missed.
    lowest = batch["barrier" if batch.kind is Barrier else "lower"]
    return taken & (batch["jump_rate"] == 0) & (lowest > _CLEAR_OF_ZERO * batch["strike"])


def _by_case(batch: Batch) -> tuple[Ints, Ints]:
    """An order in which the rows that differ in spot alone follow each other, and a number for each such case."""
    cases = np.zeros(len(batch), dtype=np.int64)
    if len(batch) == 1:
        return cases, cases
    others = np.delete(batch.numbers, SPOT, axis=0)
    order = np.lexsort((batch["spot"], *others))
    cases[order[1:]] = np.cumsum((others[:, order[1:]] != others[:, order[:-1]]).any(axis=0))
    return order, cases


def _tolerance(batch: Batch, request: Request) -> Floats:
    """The few plain contracts that collocation leaves are still owed its accuracy."""
    is_plain = batch["expiry"] < (batch.dividends[0].time if batch.dividends else np.inf)
    for has_term in batch.time_dependent_terms().values() if is_plain.any() else ():
        is_plain &= np.logical_not(has_term)
    if is_plain.any():
        is_plain &= (batch["jump_rate"] == 0) & (np.maximum(batch["rate"], batch["div_yield"]) >= 0)
        if isinstance(contract := batch.contract, BarrierOption):
            is_regular = contract.barrier_type == ("down-out" if contract.sign > 0 else "up-out")
            out_of_the_money = (contract.lower < contract.strike) & (contract.strike < contract.upper)
            is_plain &= is_regular & out_of_the_money & (contract.window_start == 0)
    return np.where(is_plain | request.high_accuracy, _HIGH, _STANDARD)
