"""The sums over a priced book, a row for each scenario."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pricer.book.plan import CLASH_PREFIX, EMPTY, OK, POSITIONS, STATUS, free_name
from pricer.book.request import SHIFTS
from pricer.errors import InputError
from pricer.results import OUTPUTS


def totals(priced: Any) -> pd.DataFrame:
    """Sum the result of `price_book`, or any selection of its rows; a Dask DataFrame is computed.

    `priced` and `failed` count the rows. The sums leave the failed ones out, and are those of the position columns or,
    in a book without quantities, those of the outputs.
    """
    if not isinstance(priced, pd.DataFrame):
        import dask

        return add_totals(dask.compute(*(dask.delayed(totals)(part) for part in priced.to_delayed())))
    ours = _result_columns(priced)
    shifts = [name for name in SHIFTS if name in ours]
    status = priced[ours[STATUS]].to_numpy(dtype=object)
    ok = status == OK
    rows = pd.DataFrame({"priced": ok.astype(int), "failed": (~ok & (status != EMPTY)).astype(int)})
    for name in [name for name in ours if name in POSITIONS.values()] or [name for name in ours if name in OUTPUTS]:
        rows[name] = np.where(ok, priced[ours[name]].to_numpy(dtype=float), 0.0)
    for name in reversed(shifts):
        rows.insert(0, name, priced[ours[name]].to_numpy())
    return add_totals([rows])


def add_totals(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The totals of a book from those of its parts. A Greek that one row lacks has no total."""
    rows = pd.concat(list(parts), ignore_index=True)
    shifts = [name for name in SHIFTS if name in rows]
    if not shifts:
        return pd.DataFrame({name: [rows[name].sum(skipna=False)] for name in rows})
    keys, amounts = [rows[name] for name in shifts], rows.drop(columns=shifts)
    lacking = amounts.isna().groupby(keys, sort=False).any()
    return amounts.groupby(keys, sort=False).sum().mask(lacking).reset_index()


def _result_columns(priced: pd.DataFrame) -> dict[str, str]:
    """The label of each result, found by walking back from the status through the order in which they were added."""
    labels, dtypes = list(priced.columns), dict(priced.dtypes.items())
    if STATUS not in labels:
        raise InputError("priced", "must be a result of price_book, with its status column")
    status = free_name(STATUS, labels).removeprefix(CLASH_PREFIX)
    ours = {STATUS: status}
    for label in reversed(labels[: labels.index(status)]):
        name = str(label).replace(CLASH_PREFIX, "")
        stage = _stage(name) if dtypes[label].kind == "f" else None
        if name in ours or stage is None or any(stage > (_stage(later) or 0) for later in list(ours)[1:]):
            break
        ours[name] = label
    return dict(reversed(ours.items()))


def _stage(name: str) -> int | None:
    return next((stage for stage, names in enumerate((SHIFTS, OUTPUTS, POSITIONS.values())) if name in names), None)
