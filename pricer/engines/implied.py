"""Implied vol: the lowest vol at which a contract is worth its quote.

Where the price is known to rise with vol, a secant iteration finds it in about five prices. Every other row, and any
that the iteration leaves, is scanned upwards from zero vol, which also finds the bound that a quote breaks.
"""

from collections.abc import Callable

import numpy as np

from pricer.contracts import Barrier, Quadratic, Strangle, Vanilla
from pricer.engines import limits, route
from pricer.errors import ConvergenceError, InputError, PricerError
from pricer.intake.batch import Batch
from pricer.intake.methods import Choice
from pricer.intake.terms import MAX_VOL
from pricer.numerics.types import Floats, Ints
from pricer.results import PRICE, Request

Prices = Callable[[Floats, Ints], Floats]
"""The prices of some rows, each at its own vol; NaN where there is none."""

_CONVEX = (Vanilla, Strangle, Quadratic)  # a convex payoff gains from vol
_SMALL_DIVIDENDS = 0.25  # of the spot; larger ones may take all of it, which breaks that convexity
_SCAN = (0.0, 0.003, 0.01, 0.02, 0.04, 0.07, 0.11, 0.16, 0.23, 0.32, 0.45, 0.65, 1.0, 1.5, 2.5, 4.0, 6.5, MAX_VOL)
_VOL_TOLERANCE = 1e-9
_SECANT_STEPS = 20
_LEAST_SECANT_VOL = 0.005  # lower vols are slow to price, and usually mean a quote out of range
_ROUNDING = 1e-13  # relative; a quote this near to a value is that value
_WORST_FIT = 1e-4  # of the scale; more is a step in the price, not a root


def solve(batch: Batch, quotes: Floats, choice: Choice) -> tuple[Floats, dict[int, PricerError]]:
    """The vol of each row, and the errors of those that have none."""
    request = Request(choice.high_accuracy)
    failures: dict[int, PricerError] = {}

    def prices(vols: Floats, rows: Ints) -> Floats:
        results, failed = route.value(batch.take(rows).changed("vol", vols), request, choice)
        failures.update({int(rows[row]): error for row, error in failed.items()})
        return results[PRICE]

    vols = np.full(len(batch), np.nan)
    with np.errstate(all="ignore"):
        floor = _floor(batch)
        margin = _ROUNDING * np.where(floor != 0, np.maximum(batch.contract.scale, np.abs(floor)), 0.0)
        errors = {
            int(row): _at_or_below_floor(quotes[row], floor[row], margin[row])
            for row in np.flatnonzero(quotes <= floor + margin)
        }
        rows = np.flatnonzero(quotes > floor + margin)
        if batch.kind in _CONVEX and choice.method is None:
            rising = rows[sum(cash for _, cash, _ in batch.dividends) <= _SMALL_DIVIDENDS * batch["spot"][rows]]
            vols[rising] = _secant(prices, rising, quotes[rising], floor[rising], batch.take(rising))
            rows = rows[np.isnan(vols[rows])]
        if rows.size:
            vols[rows], lowest, highest = _scan(prices, rows, quotes)
            for index in np.flatnonzero(np.isnan(vols[rows])):
                row = int(rows[index])
                unpriced = np.isnan(lowest[index]) and row in failures
                errors[row] = failures[row] if unpriced else _out_of_range(quotes[row], lowest[index], highest[index])
    return vols, errors


def _floor(batch: Batch) -> Floats:
    """What exercise pays now; 0 for a barrier option that is not alive."""
    contract = batch.contract
    intrinsic = contract.intrinsic(batch["spot"])
    return (
        np.where(limits.has_hit(batch) != contract.knocks_out, intrinsic, 0.0) if batch.kind is Barrier else intrinsic
    )


def _at_or_below_floor(quote: float, floor: float, margin: float) -> PricerError:
    if quote < floor - margin:
        return InputError("price", f"{quote:.10g} is below its lower bound, the intrinsic value {floor:.10g}")
    return InputError("price", f"{quote:.10g} equals the intrinsic value, for which no single vol exists")


def _out_of_range(quote: float, lowest: float, highest: float) -> PricerError:
    if lowest == highest:
        return InputError("price", f"has no single vol: the contract is worth {lowest:.10g} at every vol")
    if quote < lowest:
        return InputError("price", f"{quote:.10g} is below its lower bound {lowest:.10g}, the least that any vol gives")
    if quote > highest:
        bound = f"{highest:.10g}, the most that any vol up to {MAX_VOL:g} gives"
        return InputError("price", f"{quote:.10g} is above its upper bound {bound}")
    return ConvergenceError(f"no vol was found at which the contract is worth {quote:.10g}")


def _secant(prices: Prices, rows: Ints, quotes: Floats, floor: Floats, batch: Batch) -> Floats:
    """Secant steps on a transform of the price that is nearly proportional to vol, kept inside the bracket so far."""
    spot, scale, expiry = batch["spot"], batch.contract.scale, np.minimum(batch["expiry"], 10.0)
    size = np.sqrt(spot * scale) if batch.kind is not Quadratic else spot * scale
    distance = np.abs(np.log(spot / scale))

    def straighten(price: Floats, at: Ints) -> Floats:
        """Roughly σ: linear in the time value at the money, and the inverse of a Gaussian tail far from it."""
        time_value = np.maximum(price - floor[at], 0.0) / size[at]
        tail = np.nan_to_num(distance[at] / np.sqrt(2 * np.log1p(0.3 * distance[at] / time_value) + 1))
        return (2.5 * time_value + tail) / np.sqrt(expiry[at])

    found, at = np.full(len(rows), np.nan), np.arange(len(rows))
    target = straighten(quotes, at)
    vol, last_vol, last_miss = np.clip(target, 0.05, 2.0), np.zeros(len(rows)), -target
    low, high, last_step = np.zeros(len(rows)), np.full(len(rows), np.inf), np.zeros(len(rows))
    for _ in range(_SECANT_STEPS):
        if not at.size:
            break
        miss = straighten(prices(vol, rows[at]), at) - target[at]
        low, high = np.where(miss < 0, vol, low), np.where(miss > 0, vol, high)
        proposal = vol - miss * (vol - last_vol) / (miss - last_miss)
        inside = (proposal >= low) & (proposal <= np.minimum(high, 3 * vol))
        step = np.abs(proposal - vol)
        # A secant's error is about the product of its last two steps, over the scale on which the function bends.
        # That is the vol, except next to an exercise boundary, where it shows as steps that shrink slowly.
        share = np.where(last_step > 0, np.maximum(last_step / vol, 0.1 * step / last_step), 1.0)
        done = inside & (step * np.minimum(share, 1.0) < _VOL_TOLERANCE)
        found[at[done]] = proposal[done]
        proposal = np.where(inside, proposal, np.minimum((low + high) / 2, 2 * vol))
        going = ~done & np.isfinite(miss) & (proposal > _LEAST_SECANT_VOL) & (proposal < MAX_VOL)
        state = (at, proposal, vol, miss, low, high, np.abs(proposal - vol))
        at, vol, last_vol, last_miss, low, high, last_step = (values[going] for values in state)
    return found


def _scan(prices: Prices, rows: Ints, quotes: Floats) -> tuple[Floats, Floats, Floats]:
    """The first vol that fits each row, with the lowest and the highest price met on the way."""
    from scipy.optimize.elementwise import find_minimum, find_root

    quotes = quotes[rows]
    lowest, highest, side = np.full((3, len(rows)), np.nan)

    def gap(vols: Floats, at: Ints) -> Floats:
        """Positive until the price, coming from the side on which it starts, first reaches the quote."""
        at = at.astype(np.int64)
        price = prices(vols, rows[at])
        lowest[at], highest[at] = np.fmin(lowest[at], price), np.fmax(highest[at], price)
        side[at] = np.where(np.isnan(side[at]), np.sign(price - quotes[at]), side[at])
        return np.minimum(side[at] * (price - quotes[at]), 1e200) - _ROUNDING * np.abs(quotes[at])

    before, after = np.full((2, len(rows)), np.nan)
    trail_vols, trail_gaps = np.full((2, 3, len(rows)), np.nan)  # the last three vols that had a price
    at = np.arange(len(rows))
    for vol in _SCAN:
        gaps = gap(np.full(len(at), vol), at)
        priced = at[~np.isnan(gaps)]
        for trail, latest in ((trail_vols, vol), (trail_gaps, gaps[~np.isnan(gaps)])):
            trail[:2, priced] = trail[1:, priced]
            trail[2, priced] = latest
        crossed = at[gaps <= 0]
        before[crossed], after[crossed] = trail_vols[1, crossed], vol
        # A price that turns away from the quote may have touched it between two vols of the scan.
        first, middle, last = trail_gaps[:, priced]
        if (turned := priced[(middle < first) & (middle < last)]).size:
            nearest = find_minimum(gap, tuple(trail_vols[:, turned]), args=(turned,), tolerances={"xrtol": 1e-4})
            touched = nearest.f_x <= 0
            before[turned[touched]], after[turned[touched]] = trail_vols[0, turned[touched]], nearest.x[touched]
        if not (at := at[np.isnan(after[at])]).size:
            break
    vols = np.full(len(rows), np.nan)
    if (at := np.flatnonzero(before < after)).size:
        root = find_root(gap, (before[at], after[at]), args=(at,), tolerances={"xatol": _VOL_TOLERANCE})
        vols[at] = np.where(np.abs(root.f_x) <= _WORST_FIT * np.maximum(np.abs(quotes[at]), 1.0), root.x, np.nan)
    if (at := np.flatnonzero(np.isnan(before) & ~np.isnan(after))).size:  # the very first vol fits, but perhaps all do
        gap(np.ones(len(at)), at)
        vols[at] = np.where(lowest[at] < highest[at], after[at], np.nan)
    return vols, lowest, highest
