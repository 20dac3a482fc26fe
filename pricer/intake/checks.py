"""What each number may be, and the words in which a bad one is refused."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pricer.errors import InputError

MAX_EXPIRY = 200.0
MAX_VOL = 10.0
MAX_AMOUNT = 1e50  # leaves room to square an amount, or to multiply several, without overflow
MAX_ROWS = 20_000_000  # of one broadcast call: about 4 GB of inputs and results


class Range(NamedTuple):
    low: float
    high: float
    may_be_infinite: bool = False
    slip: str = ""  # the likely cause of a number that is too large

    def holds(self, value: Any) -> Any:
        inside = (value >= self.low) & (value <= self.high)
        return inside | (value == math.inf) if self.may_be_infinite else inside

    def refusal(self, argument: str, value: float) -> InputError:
        if math.isnan(value):
            return InputError(argument, "must be a number, got NaN")
        if self.high == MAX_AMOUNT and abs(value) <= MAX_AMOUNT:
            return InputError(argument, f"must be {self.low:g} or more, got {value:g}")
        allowed = f"between {self.low:g} and {self.high:g}{', or infinite' if self.may_be_infinite else ''}"
        slipped = self.slip and self.high < abs(value) < math.inf and (value > 0 or self.low < 0)
        hint = "; " + self.slip.format(value=value, decimal=value / 100) if slipped else ""
        return InputError(argument, f"must be {allowed}, got {value:g}{hint}")


_PERCENT = "for {value:g}% write {decimal:g}"
_DATE = "give a time in years, not a date or a count of days"
_AMOUNT = Range(0.0, MAX_AMOUNT)
_LEVEL = Range(0.0, MAX_AMOUNT, may_be_infinite=True)
_SIGNED = Range(-MAX_AMOUNT, MAX_AMOUNT)

RANGES = {
    "spot": _AMOUNT,
    "rate": Range(-1.0, 1.0, slip=_PERCENT),
    "vol": Range(0.0, MAX_VOL, slip=_PERCENT),
    "div_yield": Range(-1.0, 1.0, slip=_PERCENT),
    "jump_rate": Range(0.0, 100.0, slip="it counts jumps a year"),
    "jump_mean": Range(-3.0, 3.0, slip=_PERCENT),
    "jump_vol": Range(0.0, 2.0, slip=_PERCENT),
    "strike": _AMOUNT,
    "expiry": Range(0.0, MAX_EXPIRY, may_be_infinite=True, slip=_DATE),
    "barrier": _LEVEL,
    "rebate": _AMOUNT,
    "rebate_slope": _SIGNED,
    "window_start": Range(0.0, MAX_EXPIRY, slip=_DATE),
    "cap": _LEVEL,
    "put_strike": _AMOUNT,
    "call_strike": _AMOUNT,
    "put_weight": _AMOUNT,
    "call_weight": _AMOUNT,
    "coefficient": _SIGNED,
    "power": Range(-20.0, 20.0),
    "constant": _SIGNED,
    "penalty": _LEVEL,
    "penalty_multiple": Range(1.0, MAX_AMOUNT),
    "penalty_shares": _AMOUNT,
    "price": _SIGNED,
}


def barrier_conflicts(terms: dict[str, Any], shared: dict[str, Any]) -> Iterator[tuple[Any, str, str]]:
    """Terms of a barrier that cannot hold together: where they clash, the argument to blame, and why."""
    expiry, slope, curve = terms["expiry"], terms["rebate_slope"], shared.get("rebate")
    yield terms["window_start"] > expiry, "window_start", "must not be later than expiry"
    perpetual = expiry == math.inf
    if shared["barrier_type"].endswith("in"):
        yield slope != 0, "rebate_slope", "must be 0 for a knock-in, whose rebate is paid at expiry"
        yield curve is not None, "rebate", "must be a number for a knock-in, whose rebate is paid at expiry"
        return
    yield perpetual & (slope != 0), "rebate_slope", "must be 0 for a perpetual, whose time left never changes"
    if curve is None:
        lowest = terms["rebate"] + slope * expiry
    else:
        yield perpetual, "rebate", "must be a number for a perpetual, whose time left never changes"
        # A schedule is lowest on a knot or at an end.
        times = np.minimum.outer(np.nan_to_num(expiry, posinf=0.0), np.append(curve.knots, MAX_EXPIRY))
        lowest = (curve(times) + np.asarray(slope)[..., None] * times).min(axis=-1)
    negative = (slope < 0) & (lowest < 1e-12 * slope * expiry)
    yield negative, "rebate_slope", "makes the rebate negative before expiry"
