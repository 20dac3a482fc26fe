"""The lattice: calls and puts in batches, with dividends, curves, dates, barriers or jumps. See docs/lattice.md.

Read in this order: `layer`, `dates`, `march`, `free_boundary`, `jumps`, `rollback`, `rows`, `solver`.
"""

import numpy as np

from pricer.contracts import Barrier, BarrierOption, Vanilla
from pricer.engines.lattice.bumps import Bump
from pricer.engines.lattice.implied import find_vols
from pricer.engines.lattice.solver import Problems
from pricer.intake.batch import SPOT, Batch
from pricer.numerics.threads import in_chunks
from pricer.numerics.types import Floats, Ints, Mask
from pricer.results import ERROR, PRICE, RHO, ROWS, THETA, VEGA, YIELD_RHO, Request

_STANDARD, _HIGH = 1e-6, 1e-7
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
        solved = ~np.isnan(cells)
        for greek, bump in bumps.items():
            results[greek, rows[solved]] = bump.slope(problems, rows[solved], cells[solved])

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
    return taken if batch.kind is Vanilla else taken & (batch["jump_rate"] == 0)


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
    is_plain = np.full(len(batch), not batch.time_dependent_terms() and batch.kind in (Vanilla, Barrier))
    if batch.dividends:
        is_plain &= batch["expiry"] < batch.dividends[0].time
    if is_plain.any():
        is_plain &= (batch["jump_rate"] == 0) & (np.maximum(batch["rate"], batch["div_yield"]) >= 0)
        if isinstance(contract := batch.contract, Barrier):
            out_of_the_money = contract.sign * (contract.strike - contract.barrier) > 0
            is_regular = contract.knocks_out and contract.is_up == (contract.sign < 0)
            is_plain &= is_regular & out_of_the_money & (contract.window_start == 0)
    return np.where(is_plain | request.high_accuracy, _HIGH, _STANDARD)
