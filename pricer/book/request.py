"""What is asked of a book: outputs, scenarios, method and valuation date, checked before any row is read."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np

from pricer.errors import InputError
from pricer.intake.methods import choose
from pricer.intake.notation import Notation
from pricer.numerics.types import Floats
from pricer.results import GREEKS, OUTPUTS

MAX_SCENARIOS = 10_000
SHIFTS = ("spot_shift", "vol_shift")
_POINT = Notation(".")


@dataclass(frozen=True)
class BookRequest:
    """`scenarios` has a row for each: the spot's relative shift and the vol's absolute one. None means no scenarios."""

    outputs: tuple[str, ...]
    method: str
    accuracy: str
    valuation_date: float | None
    scenarios: Floats | None
    notation: Notation

    @property
    def repeats(self) -> int:
        """How many result rows each row of the book makes."""
        return 1 if self.scenarios is None else len(self.scenarios)


def read_request(
    *,
    outputs: str | Iterable[str] | None = None,
    method: str = "auto",
    accuracy: str = "standard",
    valuation_date: Any = None,
    spot_shifts: Any = None,
    vol_shifts: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> BookRequest:
    choose(method, accuracy)
    notation = Notation(decimal, date_order)
    today = None if valuation_date is None else Notation(".", date_order).day("valuation_date", valuation_date)
    return BookRequest(
        _read_outputs(outputs), method, accuracy, today, _read_scenarios(spot_shifts, vol_shifts), notation
    )


def _read_outputs(outputs: Any) -> tuple[str, ...]:
    if outputs is None:
        return GREEKS
    text = " ".join(map(str, outputs)) if np.iterable(outputs) and not isinstance(outputs, str) else str(outputs)
    words = re.findall(r"[^\s,;]+", text.lower())
    names = tuple(dict.fromkeys(name for word in words for name in (GREEKS if word == "greeks" else (word,))))
    for name in names or ("",):
        if name not in OUTPUTS:
            raise InputError("outputs", f"must be among {', '.join(OUTPUTS)}, got {name!r}")
    return names


def _read_scenarios(spot_shifts: Any, vol_shifts: Any) -> Floats | None:
    if spot_shifts is None and vol_shifts is None:
        return None
    spots, vols = _read_shifts("spot_shifts", spot_shifts), _read_shifts("vol_shifts", vol_shifts)
    if len(spots) * len(vols) > MAX_SCENARIOS:
        problem = f"and vol_shifts make {len(spots) * len(vols):,} scenarios; the limit is {MAX_SCENARIOS:,}"
        raise InputError("spot_shifts", problem)
    return np.array(list(product(spots, vols)))


def _read_shifts(argument: str, given: Any) -> list[float]:
    """A number, a sequence, or text such as "-10%, 0, 10%" or "-10%:10%:5%" (from, to, step)."""
    if given is None:
        return [0.0]
    items = re.findall(r"[^\s,;]+", given) if isinstance(given, str) else given if np.iterable(given) else [given]
    each = (shift for item in items for shift in _expand(argument, item))
    shifts = list(islice(each, MAX_SCENARIOS + 1))
    if not 0 < len(shifts) <= MAX_SCENARIOS:
        raise InputError(argument, f"must hold from 1 to {MAX_SCENARIOS:,} shifts, the limit on scenarios")
    for shift in shifts:
        if not -1 <= shift <= 1:
            raise InputError(argument, f"must be between -1 and 1, got {shift:g}; for 10% more write 0.1 or 10%")
    return list(dict.fromkeys(shift + 0.0 for shift in shifts))


def _expand(argument: str, item: Any) -> Iterable[float]:
    if not isinstance(item, str) or ":" not in item:
        return [_POINT.number(argument, item)]
    parts = [_POINT.number(argument, part) for part in item.split(":")]
    if len(parts) != 3 or not np.isfinite(parts).all() or parts[2] <= 0 or parts[1] < parts[0]:
        raise InputError(argument, f"must give a rising ladder as from:to:step, such as -10%:10%:5%, got {item!r}")
    start, stop, step = parts
    steps = int(min((stop - start) / step + 1e-9, MAX_SCENARIOS))  # rounding must not lose the last rung
    return (round(start + rung * step, 12) for rung in range(steps + 1))
