"""The sums over a priced book, a row for each scenario and group."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pricer.book.plan import CLASH_PREFIX, OK, POSITIONS, STATUS, UNDERLYING, free_name
from pricer.book.request import BOOK_OUTPUTS, IMPLIED_VOL, PNL, SHIFTS
from pricer.book.rows import NO_QUOTE
from pricer.book.table import EMPTY, NO_POSITION
from pricer.errors import InputError

IDLE = (EMPTY, NO_POSITION, NO_QUOTE)  # the rows that are neither priced nor failed


def totals(priced: Any, by: Any = None) -> pd.DataFrame:
    """Sum the result of `price_book`, or any selection of its rows; a Dask DataFrame is computed.

    `priced` and `failed` count the rows. The sums leave the failed ones out, and are those of the position columns or,
    in a book without quantities, those of the outputs. `by` names a column or several, such as "underlying".
    """
    if not isinstance(priced, pd.DataFrame):
        import dask

        return add_totals(dask.compute(*(dask.delayed(totals)(part, by) for part in priced.to_delayed())))
    ours = _result_columns(priced)
    codes, found = pd.factorize(priced[ours[STATUS]])
    ok = np.array([status == OK or status.startswith(f"{OK}, but") for status in found], dtype=bool)[codes]
    is_counted = ~np.isin(np.array(found, dtype=object), IDLE)[codes]
    groups = [] if by is None else by if isinstance(by, list) else [by]
    rows = {name: _group_column(priced, name) for name in groups}
    rows |= {name: priced[ours[name]].to_numpy() for name in SHIFTS if name in ours}
    rows |= {"priced": ok.astype(int), "failed": (~ok & is_counted).astype(int)}
    has_positions = any(name in POSITIONS.values() for name in ours)
    for name in ours:
        if name == PNL or (
            name in POSITIONS.values() if has_positions else name in BOOK_OUTPUTS and name != IMPLIED_VOL
        ):
            rows[name] = np.where(ok, priced[ours[name]].to_numpy(dtype=float), 0.0)
    return add_totals([pd.DataFrame(rows)[is_counted] if groups else pd.DataFrame(rows)])


def add_totals(parts: Iterable[pd.DataFrame], without: Sequence[str] = ()) -> pd.DataFrame:
    """The totals of a book from those of its parts. A Greek that one row lacks has no total."""
    rows = pd.concat(list(parts), ignore_index=True).drop(columns=list(without), errors="ignore")
    groups = list(rows.columns[: rows.columns.get_loc("priced")])
    if not groups:
        return pd.DataFrame({name: [rows[name].sum(skipna=False)] for name in rows})
    keys, amounts = [rows[name] for name in groups], rows.drop(columns=groups)
    sums, lacking = (each.groupby(keys, sort=False, dropna=False).sum() for each in (amounts, amounts.isna()))
    return sums.mask(lacking.to_numpy() > 0).reset_index()


def _group_column(priced: pd.DataFrame, name: Any) -> np.ndarray:
    labels = list(priced.columns)
    if name not in labels:
        raise InputError("by", f"must name columns of the priced book, got {name!r}")
    label = free_name(name, labels).removeprefix(CLASH_PREFIX) if name == UNDERLYING else name
    return priced.iloc[:, labels.index(label)].to_numpy(dtype=object)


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
    stages = (SHIFTS, BOOK_OUTPUTS, POSITIONS.values())
    return next((stage for stage, names in enumerate(stages) if name in names), None)
