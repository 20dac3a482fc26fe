"""`price_book`: a DataFrame of positions in, the same frame with its results out."""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from pricer.book.names import WORDS, Source, find_sources, near_misses
from pricer.book.plan import Plan, free_name
from pricer.book.request import read_request
from pricer.book.survey import settle, survey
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
    spot_shifts: Any = None,
    vol_shifts: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
    progress: bool = False,
) -> Any:
    """Price a mixed book: a pandas or Dask DataFrame with a `contract` column and the arguments as columns.

    The result keeps the frame's columns and index. It adds the outputs, those times `quantity` if there is such a
    column, and a `status` that is "ok" or the reason why the row has no price. A name that the frame already has
    gets the prefix "pricer_". `pricer.book.totals` sums the result.

    outputs:        among price, delta, gamma, theta, vega, rho (the default), european, premium and error.
    on_error:       "status" (or "nan") prices the other rows; "raise" raises the first bad row's error.
    valuation_date: from which dates in the book are counted, actual/365.
    spot_shifts:    relative, such as [-0.1, 0, 0.1]. Each row is repeated for each pair of shifts.
    vol_shifts:     absolute, such as [-0.05, 0, 0.05].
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
        valuation_date=valuation_date,
        spot_shifts=spot_shifts,
        vol_shifts=vol_shifts,
        decimal=decimal,
        date_order=date_order,
    )
    sources = find_sources(list(frame.columns))
    if not is_lazy:
        _refuse_too_many(len(frame) * request.repeats)
    votes = _survey_partitions(frame, sources) if is_lazy else survey(frame, sources)
    plan = Plan(request, *settle(votes, sources, request.notation, expects_point=True))
    for warning in near_misses(list(frame.columns), plan.sources):
        warnings.warn(warning, stacklevel=2)
    if is_lazy:
        return frame.map_partitions(_price_frame, plan, on_error, meta=_price_frame(frame._meta, plan, on_error))
    return _price_frame(frame, plan, on_error, progress)


def _refuse_too_many(results: int) -> None:
    if results > MAX_ROWS:
        fix = "use the command `pricer book`, or a Dask DataFrame with smaller partitions"
        raise InputError("frame", f"makes {results:,} result rows, and one frame may hold {MAX_ROWS:,}; {fix}")


def _survey_partitions(frame: Any, sources: dict[str, Source]) -> Counter[str]:
    """One pass over a Dask DataFrame, so that a cell means the same in every partition. Numbers need none."""
    import dask

    kinds = [dtype.kind for dtype in frame.dtypes]
    if all(
        (name in WORDS or kinds[source.position] in "fiuM") and source.unit != "%" and not source.needs_evidence
        for name, source in sources.items()
    ):
        return Counter()
    return sum(dask.compute(*(dask.delayed(survey)(part, sources) for part in frame.to_delayed())), Counter())


def _price_frame(frame: pd.DataFrame, plan: Plan, on_error: str, progress: bool = False) -> pd.DataFrame:
    repeats = plan.request.repeats
    _refuse_too_many(len(frame) * repeats)
    parts = []
    with tqdm(total=len(frame), unit=" rows", disable=not progress) as bar:
        for rows in list(plan.slices(len(frame), len(frame) if progress else None)) or [slice(0)]:
            part = frame.iloc[rows]
            results, errors = plan.price(part)
            if on_error == "raise" and (failed := np.flatnonzero(pd.notna(errors))).size:
                raise errors[failed[0]].at(part.index.tolist()[failed[0] // repeats])
            parts.append(results)
            bar.update(len(part))
    kept = frame if repeats == 1 else frame.take(np.repeat(np.arange(len(frame)), repeats))
    results = pd.concat(parts, ignore_index=True)
    return kept.assign(**{free_name(name, list(frame.columns)): results[name].array for name in plan.result_names})
