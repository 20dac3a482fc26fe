"""Closed forms, a batch at a time: European rows, and those that provably wait for expiry or for their barrier.

Read in this order: `binaries`, `barriers`, `rows`.
"""

import numpy as np

from pricer.contracts import BarrierOption, Cancellable
from pricer.dates import SAME_TIME
from pricer.engines import limits
from pricer.engines.european.rows import CALLS_AND_PUTS, Rows
from pricer.engines.regions import Regions, name_edges
from pricer.intake.batch import Batch
from pricer.numerics.types import Floats, Ints
from pricer.results import PRICE, ROWS, Boundaries, Request

_ROWS_AT_ONCE = 8192  # so that the arrays stay in the cache
_WINDOWS_AT_ONCE = 16  # each is an integral over a thousand spots or more


def value(batch: Batch, request: Request) -> tuple[Floats, int]:
    """The `ROWS` of each contract, and how many are left as NaN. Rows that `limits` settles must not be among them."""
    results = np.full((len(ROWS), len(batch)), np.nan)
    if not (groups := _with_a_formula(batch)):
        return results, len(batch)
    with np.errstate(all="ignore"):
        for members, size in groups:
            for first in range(0, len(members), size):
                part = members[first : first + size]
                rows = Rows(batch if len(part) == len(batch) else batch.take(part))
                if not (waits := rows.waits()).all():
                    if not waits.any():
                        continue
                    part, rows = part[waits], Rows(rows.batch.take(waits))
                results[:, part] = rows.results(request)
    return results, int(np.isnan(results[PRICE]).sum())


def boundary(batch: Batch, times: Floats, request: Request) -> Boundaries | None:
    """The boundaries of a batch of one contract that is never exercised early, or None for any other."""
    _, contract, market = next(batch.cases())
    if contract.exercise != "european":
        if market.dividends or isinstance(contract, BarrierOption | Cancellable) or contract.pieces is None:
            return None
        with np.errstate(all="ignore"):
            if limits.needs_no_diffusion(batch.changed("spot", 1.0))[0] or not Rows(batch).waits()[0]:
                return None
    return name_edges(contract, market, [Regions([], [])] * len(times))


def _with_a_formula(batch: Batch) -> list[tuple[Ints, int]]:
    """The rows whose European value has a closed form, by formula, and how many to take at once."""
    is_barrier = issubclass(batch.kind, BarrierOption)
    # If only the final spot counts, a share or escrowed cash is the same as a lower spot today.
    by_path = is_barrier or batch.shared.get("exercise") != "european"
    hindering = (time for time, cash, _ in batch.dividends if by_path or (cash and batch.dividend_model == "spot"))
    found = batch["expiry"] < next(hindering, np.inf) - SAME_TIME
    if not found.any() or batch.kind is Cancellable:
        return []
    if batch.kind not in CALLS_AND_PUTS and next(batch.take(np.array([0])).cases())[1].pieces is None:
        return []
    if not is_barrier:
        return [(np.flatnonzero(found), _ROWS_AT_ONCE)]
    contract = batch.contract
    if batch.curves or batch.rebate_curve or contract.watch != "continuous":
        return []
    found &= ~limits.has_jumps(batch)
    late, early = contract.window_start > 0, contract.window_end < np.inf
    sizes = (~late & ~early, _ROWS_AT_ONCE), (late & ~early, _WINDOWS_AT_ONCE), (early & ~late, _WINDOWS_AT_ONCE)
    return [(np.flatnonzero(found & members), size) for members, size in sizes]
