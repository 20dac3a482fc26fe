"""What the kernels are told about a batch, and how a row of it is reduced to the key of its boundary."""

import math
from typing import Any, TypeAlias

import numpy as np
from numba import int64

from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, load, spread, store, total
from pricer.numerics.types import Floats

Job: TypeAlias = Any
Key: TypeAlias = Any

VANILLA, KNOCK_OUT, CAPPED, STRANGLE, POWER, QUADRATIC = range(6)
VOL, RATE, YIELD = range(SENSITIVITIES := 3)


def _rows(names: str) -> np.dtype:
    return np.dtype([(name, "i8") for name in names.split()])


# Rows of a batch's numbers and of its results. They are looked up by name for each job, so their order is free.
_INPUTS = _rows(
    "spot rate vol div_yield jump_rate expiry strike barrier rebate rebate_slope window_start cap"
    " put_strike call_strike put_weight call_weight constant coefficient power"
)
_OUTPUTS = _rows("price delta gamma theta vega rho yield_rho european error")

JOB = np.dtype(
    [
        ("kind", "i8"),
        ("sign", "f8"),  # +1 for a call, -1 for a put
        ("horizon", "f8"),  # the first dividend; longer contracts are not ours
        ("tolerance", "f8"),  # of the price, as a share of the contract's scale
        ("precision", "f8"),  # of the price, as a share of the premium: what makes a boundary exact
        ("curve", "f8"),  # a fingerprint of the rebate curve, or 0
        ("clamped", "i8"),  # results that theory bounds are kept inside those bounds
        ("wants_european", "i8"),
        ("wants_greeks", "i8"),  # vega or a rho; the others come with the price
        ("inverts", "i8"),  # prices are given, and vols are sought
        ("inputs", _INPUTS),
        ("outputs", _OUTPUTS),
    ]
)

# A key holds all that a boundary depends on, in units that remove spot and scale. Terms of other kinds are 0.
_TERMS = (
    *("kind", "sign", "tolerance", "precision", "expiry", "rate", "div_yield", "vol", "cap"),
    *("barrier", "rebate", "rebate_slope", "curve", "curve_scale"),
    *("strike_ratio", "put_weight", "call_weight", "constant", "coefficient", "power"),
)
_KEY_SIZE = len(_TERMS) + -len(_TERMS) % WIDTH
KEY = np.dtype(
    {
        "names": [*_TERMS, "flat"],  # `flat` overlays the terms, to copy and compare them at once
        "formats": [*["f8"] * len(_TERMS), f"({_KEY_SIZE},)f8"],
        "offsets": [*range(0, 8 * len(_TERMS), 8), 0],
    }
)

_MIXERS = np.uint64(0x9E3779B97F4A7C15) ** np.arange(1, len(_TERMS) + 1, dtype=np.uint64)  # powers of 2⁶⁴/golden ratio
_LEAST_DEVIATION = 1e-6  # of the log-spot over the life; with less, the path is as good as certain
_HEAVIEST_WEIGHT = 100.0  # a heavier leg's own price sets the scale, and more digits could not be had


@bare_kernel
def read_key(job: Job, numbers: Floats, row: int, key: Key) -> tuple[float, float]:
    """Fill `key` from a column of a batch. Returns the units of spot and of price, or zeros if the row is not ours."""
    at, terms = job.inputs, numbers[:, row]
    clear_key(key)
    key.kind, key.sign, key.tolerance, key.precision = job.kind, job.sign, job.tolerance, job.precision
    key.expiry, key.rate, key.div_yield, key.vol = terms[at.expiry], terms[at.rate], terms[at.div_yield], terms[at.vol]
    ours = key.expiry < job.horizon and key.vol * math.sqrt(key.expiry) >= _LEAST_DEVIATION
    if job.kind == STRANGLE:
        heavier = max(terms[at.put_weight], terms[at.call_weight])
        unit = max(terms[at.put_strike], terms[at.call_strike])
        amount, key.strike_ratio = unit * heavier, terms[at.put_strike] / terms[at.call_strike]
        key.put_weight, key.call_weight = terms[at.put_weight] / heavier, terms[at.call_weight] / heavier
        key.tolerance /= min(max(heavier, 1.0), _HEAVIEST_WEIGHT)  # the scale is the strike, without the weight
    elif job.kind == POWER:
        constant, coefficient, key.power = terms[at.constant], terms[at.coefficient], terms[at.power]
        amount = abs(constant) if constant else abs(coefficient)
        unit = (amount / abs(coefficient)) ** (1 / key.power) if key.power else 0.0
        key.constant, key.coefficient = np.sign(constant), np.sign(coefficient)
    else:
        unit = amount = terms[at.strike]
    if job.kind == KNOCK_OUT:
        key.barrier, key.rebate = terms[at.barrier] / unit, terms[at.rebate] / unit
        key.rebate_slope = terms[at.rebate_slope] / unit
        if job.curve:
            key.curve, key.curve_scale = job.curve, 1 / unit
        ours &= terms[at.window_start] == 0
    elif job.kind == CAPPED:
        key.cap = terms[at.cap] / unit
        key.tolerance /= 2  # the plain option's error enters twice: at the spot and at the cap
    elif job.kind == QUADRATIC:
        # The scale is the price. Below half the strike exercise pays K²/4, and above it the variance of the spot is
        # K²σ²T/4 or more, of which half is allowed for discounting.
        amount = unit * unit
        key.tolerance *= min(key.vol**2 * key.expiry, 1.0) / 8
    ours &= terms[at.jump_rate] == 0 and 1e-100 < terms[at.spot] / unit < 1e100
    return (unit, amount) if ours and amount > 0 else (0.0, 0.0)


@bare_kernel
def exercise_value(job: Job, numbers: Floats, row: int) -> float:
    """The payoff from the user's own numbers, so that an exercised option is worth it to the last digit."""
    at, terms = job.inputs, numbers[:, row]
    spot = terms[at.spot]
    if job.kind == STRANGLE:
        put, call = terms[at.put_strike] - spot, spot - terms[at.call_strike]
        return max(terms[at.put_weight] * put, terms[at.call_weight] * call, 0.0)
    if job.kind == POWER:
        return terms[at.coefficient] * spot ** terms[at.power] + terms[at.constant]
    gain = job.sign * (spot - terms[at.strike])
    if job.kind == QUADRATIC:
        return gain * gain
    return max(min(gain, job.sign * (terms[at.cap] - terms[at.strike])) if job.kind == CAPPED else gain, 0.0)


@bare_kernel
def fingerprint(key: Key) -> int:
    """A hash that is never negative."""
    mixed, half = np.uint64(0), np.uint64(32)
    for index in range(len(_MIXERS)):
        bits = np.float64(key.flat[index]).view(np.uint64)
        mixed += (bits ^ (bits >> half)) * _MIXERS[index]
    return int64((mixed ^ (mixed >> half)) >> np.uint64(1))


@bare_kernel
def same_key(one: Key, other: Key) -> bool:
    difference = spread(0.0)
    for offset in range(0, _KEY_SIZE, WIDTH):
        difference += abs(load(one.flat, offset) - load(other.flat, offset))
    return total(difference) == 0


@bare_kernel
def clear_key(key: Key) -> None:
    for offset in range(0, _KEY_SIZE, WIDTH):
        store(key.flat, offset, spread(0.0))


@bare_kernel
def copy_key(source: Key, target: Key) -> None:
    for offset in range(0, _KEY_SIZE, WIDTH):
        store(target.flat, offset, load(source.flat, offset))
