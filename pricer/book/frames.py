"""`price_book`: a DataFrame of positions in, the same frame with its results out."""

import copy
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from pricer.book import guard
from pricer.book.plan import Plan
from pricer.book.request import SHIFTS, read_request
from pricer.book.table import Table
from pricer.errors import InputError
from pricer.intake.screen import MAX_ROWS


def price_book(
    frame: Any,
    *,
    outputs: str | Iterable[str] | None = None,
    method: str = "auto",
    accuracy: str = "standard",
    on_error: str = "status",
    valuation_date: Any = None,
    terms: Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    market: Any = None,
    units: str = "annual",
    spot_shifts: Any = None,
    vol_shifts: Any = None,
    rate_shifts: Any = None,
    day_shifts: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
    progress: bool = False,
) -> Any:
    """Price a pandas or Dask DataFrame: a chain, a broker's positions, or mixed contracts with their terms as columns.

    The result keeps the frame's columns and index. It adds the outputs, those times `quantity` if there is such a
    column, and a `status` that is "ok" or the reason why the row has no price. A name that the frame already has
    gets the prefix "pricer_". A chain with a call and a put on each row gets a row for each.
    `pricer.book.totals` sums the result. What had to be assumed is said in warnings.

    outputs:        the price and Greeks by default; also yield_rho, european, premium, error, implied_vol and pnl.
    on_error:       "status" (or "nan") prices the other rows; "raise" raises the first bad row's error.
    valuation_date: from which dates in the book are counted.
    terms:          for the rows that lack them, such as {"rate": 0.04}.
    columns:        the header of a term, such as {"vol": "IV"}; None says that no column holds it.
    market:         terms by underlying: a DataFrame with a row for each, or a dict of dicts or of `Market`s.
    units:          "annual", or "desk" for theta per calendar day, and vega and rho per point.
    spot_shifts:    relative, such as [-0.1, 0, 0.1]. Each row is repeated for each combination of shifts.
    vol_shifts:     absolute, such as [-0.05, 0, 0.05], as are rate_shifts. day_shifts are calendar days that pass.
    decimal:        "." or ",", and date_order, "dmy" or "mdy": for text that the book itself does not settle.
    progress:       show a progress bar; Dask has its own.
    """
    if on_error not in ("status", "nan", "raise"):
        raise InputError("on_error", f"must be status, nan or raise, got {on_error!r}")
    is_lazy = hasattr(frame, "map_partitions") and hasattr(frame, "columns")
    if not is_lazy and not isinstance(frame, pd.DataFrame):
        raise InputError("frame", f"must be a pandas or Dask DataFrame, got {type(frame).__name__}")
    request = read_request(
        outputs=outputs,
        method=method,
        accuracy=accuracy,
        units=units,
        valuation_date=valuation_date,
        shifts=dict(zip(SHIFTS, (spot_shifts, vol_shifts, rate_shifts, day_shifts), strict=True)),
        terms=terms,
        columns=columns,
        market=market,
        decimal=decimal,
        date_order=date_order,
    )
    table = Table(list(frame.columns), request.columns)
    if is_lazy:
        plan = Plan.of(table, request, lambda function: _scan_partitions(frame, table, function), expects_point=True)
        _warn(plan.layout.warnings)
        meta = _price_partition(frame._meta, table, plan, on_error)
        return frame.map_partitions(_price_partition, table, plan, on_error, meta=meta)
    _refuse_too_many(len(frame) * request.repeats)
    cells = _arranged(frame, table)
    plan = Plan.of(table, request, lambda function: [function(cells)], expects_point=True)
    priced, tally = _price_frame(frame, cells, table, plan, on_error, progress)
    _warn(guard.warnings(tally) + plan.layout.warnings)
    return priced


def _warn(texts: list[str]) -> None:
    for text in texts:
        warnings.warn(text, stacklevel=3)


def _refuse_too_many(results: int) -> None:
    if results > MAX_ROWS:
        fix = "use the command `pricer book`, or a Dask DataFrame with smaller partitions"
        raise InputError("frame", f"makes {results:,} result rows, and one frame may hold {MAX_ROWS:,}; {fix}")


def _arranged(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """By a copy of the table, since a section's title does not reach from one partition into another."""
    return copy.copy(table).arrange(frame.set_axis(range(frame.shape[1]), axis=1))


def _scan_partitions(frame: Any, table: Table, function: Callable[[pd.DataFrame], Any]) -> Iterable[Any]:
    """One pass over a Dask DataFrame, so that a cell means the same in every partition."""
    import dask

    return dask.compute(*(dask.delayed(function)(dask.delayed(_arranged)(part, table)) for part in frame.to_delayed()))


def _price_partition(frame: pd.DataFrame, table: Table, plan: Plan, on_error: str) -> pd.DataFrame:
    _refuse_too_many(len(frame) * plan.request.repeats)
    priced, tally = _price_frame(frame, _arranged(frame, table), table, plan, on_error)
    _warn(guard.warnings(tally))
    return priced


def _price_frame(
    frame: pd.DataFrame, cells: pd.DataFrame, table: Table, plan: Plan, on_error: str, progress: bool = False
) -> tuple[pd.DataFrame, Counter[Any]]:
    repeats, parts, tally = plan.request.repeats, [], Counter[Any]()
    with tqdm(total=len(cells), unit=" rows", disable=not progress) as bar:
        for rows in list(plan.slices(len(cells), len(cells) if progress else None)) or [slice(0)]:
            part = cells.iloc[rows]
            results, errors, counts = plan.price(part)
            if on_error == "raise" and (failed := np.flatnonzero(pd.notna(errors))).size:
                raise errors[failed[0]].at(part.index.tolist()[failed[0] // repeats])
            parts.append(results)
            tally.update(counts)
            bar.update(len(part))
    kept = cells.iloc[:, : len(table.headers)].set_axis(table.headers, axis=1) if table.sides else frame
    kept = kept if repeats == 1 else kept.take(np.repeat(np.arange(len(kept)), repeats))
    results = pd.concat(parts, ignore_index=True)
    return kept.assign(**{label: results[name].array for name, label in plan.added_names(table.headers).items()}), tally
