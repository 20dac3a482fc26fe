"""Implied vol: the lowest vol at which a contract is worth its quote.

Each batch engine that can search for vols is asked first. Of the rows that are left, those whose price is known to rise
with vol go to a secant iteration, which takes about five prices. Every other row, and any that the iteration leaves, is
scanned upwards from zero vol, which also finds the bound that a quote breaks. With jumps or hundreds of dates a price
is slow, so both searches run on trials, and a true price or two finish them.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from pricer.contracts import BarrierOption, Quadratic, Strangle, Vanilla
from pricer.engines import BATCH_ENGINES, limits
from pricer.engines.quoted import Quoted
from pricer.errors import ConvergenceError, InputError, PricerError
from pricer.intake.batch import Batch
from pricer.intake.methods import Choice
from pricer.intake.terms import MAX_VOL
from pricer.numerics.types import Floats, Ints, Mask
from pricer.numerics.vol_search import (
    FIRST_VOLS,
    LEAST_SECANT_VOL,
    SCANNED_VOLS,
    SMALL_DIVIDENDS,
    VOL_TOLERANCE,
    rough_deviation,
)
from pricer.results import Request

Prices = Callable[[Floats, Ints], Floats]
"""The prices of some rows, each at its own vol; NaN where there is none."""

_CONVEX = (Vanilla, Strangle, Quadratic)  # payoffs
_SECANT_STEPS = 20
_TRIAL_TOLERANCE = 1e-3  # of the vol; the error of a trial moves it by more
_ESTIMATED, _POLISHED, _LONGEST_POLISH = 1e-4, 1e-7, 0.4  # shares of the vol
_SIFTED = 1e-6  # of the vol: the bracket at which a search by slow prices ends
_POLISH_STEPS = 6
_UNSURE = 1e-3  # of the scale: a trial this near to a quote may lie on the wrong side of it
_BEND = 3.0  # the share by which a slope may change for each share of the vol
_SAME_PRICE = 1e-13  # of the scale; a quote this near to a value is that value
_FLAT = 1e-5  # a price whose elasticity in vol is less may be on its floor but for an engine's error
_WORST_FIT = 1e-4  # of the scale; more is a step in the price, not a root
_PERPETUAL_LIFE = 10.0  # years that stand for a longer life in a first trial
_RISING_STRIDE = 4  # a rising price cannot pass a quote unseen, so it is tried at every fourth vol of the scan


def solve(batch: Batch, quotes: Floats, choice: Choice) -> tuple[Floats, dict[int, PricerError]]:
    """The vol of each row, and the errors of those that have none."""
    vols = np.full(len(batch), np.nan)
    errors: dict[int, PricerError] = {}
    with np.errstate(all="ignore"):
        plain = limits.is_plain(batch) if choice.method is None else np.zeros(len(batch), dtype=bool)
        if (rows := np.flatnonzero(plain)).size:
            vols[rows], failed = solve(limits.as_plain(batch.take(rows)), quotes[rows], choice)
            errors.update({int(rows[row]): error for row, error in failed.items()})
        floor, is_intrinsic = _floor(batch)
        margin = _margin(batch.contract.scale, floor)
        for row in np.flatnonzero(~plain & (quotes <= floor + margin)).tolist():
            name = "the intrinsic value" if is_intrinsic[row] else "the least payment"
            errors[row] = _at_or_below(quotes[row], floor[row], margin[row], name)
        pending = ~plain & (quotes > floor + margin)
        # A quote on the European floor fits any low vol but for rounding, so no search may see it but the scan.
        floor = np.fmax(floor, _along_the_forward(batch)) if batch.kind in _CONVEX else floor
        clear = pending & (quotes > floor + _margin(batch.contract.scale, floor))
        if choice.method is None and (rows := np.flatnonzero(clear)).size:
            vols[rows] = _by_batch_engines(_part(batch, rows), quotes[rows], Request(choice.high_accuracy))
        if (rows := np.flatnonzero(pending & np.isnan(vols))).size:
            vols[rows], failed = _by_pricing(
                batch.take(rows), quotes[rows], np.where(clear, floor, np.nan)[rows], choice
            )
            errors.update({int(rows[row]): error for row, error in failed.items()})
    return vols, errors


def _part(batch: Batch, rows: Ints) -> Batch:
    return batch if len(rows) == len(batch) else batch.take(rows)


def _by_batch_engines(batch: Batch, quotes: Floats, request: Request) -> Floats:
    vols = np.full(len(batch), np.nan)
    rows = np.flatnonzero(~limits.is_over(batch) & (batch["expiry"] < np.inf) & (batch["spot"] > 0))
    for name in BATCH_ENGINES:
        if rows.size and (search := getattr(import_module(f"pricer.engines.{name}"), "implied_vol", None)):
            vols[rows] = search(_part(batch, rows), quotes[rows], request)
            rows = rows[np.isnan(vols[rows])]
    return vols


def _by_pricing(batch: Batch, quotes: Floats, floor: Floats, choice: Choice) -> tuple[Floats, dict[int, PricerError]]:
    """`floor` is NaN where the quote is not clear of it."""
    quoted, vols = Quoted(batch, quotes, choice), np.full(len(batch), np.nan)
    errors: dict[int, PricerError] = {}
    rises, scales = _rises(batch) & (choice.method is None), quoted.scales
    if (rows := np.flatnonzero(rises & np.isfinite(floor) & ~quoted.is_slow)).size:
        vols[rows] = _secant(quoted.prices, rows, quotes[rows], floor[rows], batch.take(rows), VOL_TOLERANCE)
    pending = np.isnan(vols)
    if (rows := np.flatnonzero(quoted.is_slow & rises)).size:  # the highest vol is quick to try, and the lowest are not
        highest = quoted.sifted(np.full(len(rows), MAX_VOL), rows)
        for row, bound in zip(rows.tolist(), highest.tolist(), strict=True):
            if quotes[row] > bound:
                pending[row], errors[row] = False, _out_of_range(quotes[row], -np.inf, bound, is_rough=True)
    if (rows := np.flatnonzero(pending & quoted.is_slow)).size:
        vols[rows] = _by_trials(quoted, rows, floor[rows], rises[rows])
    if (rows := np.flatnonzero(pending & np.isnan(vols))).size:
        scale, share = scales[rows], _SIFTED if quoted.is_slow[rows].all() else 0.0
        vols[rows], bounds = _scan(quoted.sifted, rows, quotes[rows], scale, rises[rows], share)
        for index in np.flatnonzero(np.isnan(vols[rows])):
            row, (first, lowest, highest) = int(rows[index]), bounds[:, index]
            if row in quoted.failures and (np.isnan(lowest) or quoted.is_in_doubt[row]):
                errors[row] = quoted.failures[row]
            elif abs(quotes[row] - first) <= (margin := _margin(scale[index], first)):
                errors[row] = _at_or_below(quotes[row], first, margin, "the value at zero vol")
            else:
                errors[row] = _out_of_range(quotes[row], lowest, highest, quoted.is_slow[row])
    return vols, errors


def _by_trials(quoted: Quoted, rows: Ints, floor: Floats, rises: Mask) -> Floats:
    """NaN where trials fit no vol, or true prices do not bear it out."""
    quotes, scales, vols = quoted.quotes[rows], quoted.scales[rows], np.full(len(rows), np.nan)
    if (at := np.flatnonzero(rises & np.isfinite(floor))).size:
        near = _secant(quoted.trials, rows[at], quotes[at], floor[at], quoted.batch.take(rows[at]), _TRIAL_TOLERANCE)
        vols[at] = _polish(quoted, rows[at], near)
    for prices in (quoted.first_trials, quoted.estimates):
        if not (at := np.flatnonzero(np.isnan(vols))).size:
            break
        near, (first, _, _) = _scan(prices, rows[at], quotes[at], scales[at], rises[at], _TRIAL_TOLERANCE)
        # A scan that starts on the wrong side of a quote misses the lowest vol, or finds one that is not there.
        miss = first - quotes[at]
        (unsure,) = np.nonzero((near > 0) & (np.abs(miss) <= _UNSURE * np.maximum(scales[at], np.abs(first))))
        near[unsure[quoted.side_at_zero(rows[at[unsure]]) != np.sign(miss[unsure])]] = np.nan
        vols[at] = _polish(quoted, rows[at], near)
    return vols


def _floor(batch: Batch) -> tuple[Floats, Mask]:
    """What each row is worth at least, and where that is because it can be exercised now."""
    contract = batch.contract
    now = np.broadcast_to(limits.may_exercise_now(contract), len(batch))
    if isinstance(contract, BarrierOption):
        now = now & (limits.has_hit(batch) != contract.knocks_out)
    never_a_loss = isinstance(contract, Vanilla | BarrierOption | Strangle | Quadratic)
    return np.where(now, contract.intrinsic(batch["spot"]), 0.0 if never_a_loss else -np.inf), now


def _margin(scale: Floats, value: Floats) -> Floats:
    """None at zero, since a tiny price keeps all its digits."""
    return _SAME_PRICE * np.where((value != 0) & np.isfinite(value), np.maximum(scale, np.abs(value)), 0.0)


def _rises(batch: Batch) -> Mask:
    """Where the value is convex in the spot, and so gains from vol.

    A convex payoff stays so under any style of exercise, curves, jumps and dividends, unless a cash dividend D takes
    the whole spot. For that a put is short of a put struck at D, whose vega is the smaller while S² > D·(K + D).
    """
    if batch.kind not in _CONVEX:
        return np.zeros(len(batch), dtype=bool)
    spot, cash = batch["spot"], np.zeros(len(batch))
    if batch.dividend_model == "spot" and batch.shared.get("option_type") != "call":
        for dividend in batch.dividends:
            is_due = dividend.time <= batch["expiry"]
            spot, cash = spot * (1 - is_due * dividend.share), cash + is_due * dividend.cash
    is_small = (cash <= SMALL_DIVIDENDS * spot) & (cash * (batch.contract.scale + cash) < spot**2)
    return is_small & (batch["expiry"] > 0)


def _along_the_forward(batch: Batch) -> Floats:
    """The most that exercise at expiry, or just before a dividend, is worth if the spot follows its forward.

    With curves it is only near to that, which is enough to choose a search and to start it.
    """
    contract, expiry, rate, carry = batch.contract, batch["expiry"], batch["rate"], batch["rate"] - batch["div_yield"]
    best, spot = np.zeros(len(batch)), batch["spot"]  # today's spot, less the dividends passed so far

    def exercised_at(time: Floats | float) -> Floats:
        return np.exp(-rate * time) * contract.intrinsic(spot * np.exp(carry * time))

    for time, cash, share in batch.dividends:
        if contract.exercise == "american":
            best = np.where(
                (contract.exercise_start < time) & (time <= expiry), np.fmax(best, exercised_at(time)), best
            )
        spot = np.where(time <= expiry, np.maximum(spot * (1 - share) - cash * np.exp(-carry * time), 0.0), spot)
    return np.where(expiry < np.inf, np.fmax(best, exercised_at(expiry)), best)


def _at_or_below(quote: float, floor: float, margin: Floats, name: str) -> PricerError:
    if quote < floor - margin:
        return InputError("price", f"{quote:.10g} is below its lower bound, {name} {floor:.10g}")
    return InputError("price", f"{quote:.10g} equals {name}, for which no single vol exists")


def _out_of_range(quote: float, lowest: float, highest: float, is_rough: bool) -> PricerError:
    """Bounds that may come from trials are shown with the digits that those have."""
    least, most = (f"of about {bound:.4g}" if is_rough else f"{bound:.10g}" for bound in (lowest, highest))
    if lowest == highest:
        return InputError("price", f"has no single vol: the contract is worth {least.removeprefix('of ')} at every vol")
    if quote < lowest:
        return InputError("price", f"{quote:.10g} is below its lower bound {least}, the least that any vol gives")
    if quote > highest:
        bound = f"{most}, the most that any vol up to {MAX_VOL:g} gives"
        return InputError("price", f"{quote:.10g} is above its upper bound {bound}")
    return ConvergenceError(f"no vol was found at which the contract is worth {quote:.10g}")


def _secant(prices: Prices, rows: Ints, quotes: Floats, floor: Floats, batch: Batch, tolerance: float) -> Floats:
    """Secant steps on `rough_deviation`, kept inside the bracket so far."""
    spot, scale, life = batch["spot"], batch.contract.scale, np.minimum(batch["expiry"], _PERPETUAL_LIFE)
    size = np.sqrt(spot * scale) if batch.kind is not Quadratic else spot * scale
    distance = np.abs(np.log(spot / scale))

    def straighten(price: Floats, at: Ints) -> Floats:
        return rough_deviation((price - floor[at]) / size[at], distance[at]) / np.sqrt(life[at])

    found, at = np.full(len(rows), np.nan), np.arange(len(rows))
    target = straighten(quotes, at)
    vol, last_vol, last_miss, last_price = np.clip(target, *FIRST_VOLS), np.zeros(len(rows)), -target, floor
    low, high, last_step = np.zeros(len(rows)), np.full(len(rows), np.inf), np.zeros(len(rows))
    for _ in range(_SECANT_STEPS):
        if not at.size:
            break
        price = prices(vol, rows[at])
        miss = straighten(price, at) - target[at]
        low, high = np.where(miss < 0, vol, low), np.where(miss > 0, vol, high)
        proposal = vol - miss * (vol - last_vol) / (miss - last_miss)
        inside = (proposal >= low) & (proposal <= np.minimum(high, 3 * vol))
        step = np.abs(proposal - vol)
        # A secant's error is about the product of its last two steps, over the scale on which the function bends.
        # That is the vol, except next to an exercise boundary, where it shows as steps that shrink slowly.
        share = np.where(last_step > 0, np.maximum(last_step / vol, 0.1 * step / last_step), 1.0)
        done = inside & (step * np.minimum(share, 1.0) < tolerance)
        is_flat = np.abs(price - last_price) * vol < _FLAT * quotes[at] * np.abs(vol - last_vol)
        found[at[done & ~is_flat]] = proposal[done & ~is_flat]
        proposal = np.where(inside, proposal, np.minimum((low + high) / 2, 2 * vol))
        going = ~done & np.isfinite(miss) & (proposal > LEAST_SECANT_VOL) & (proposal < MAX_VOL)
        going &= ~(is_flat & (miss >= 0))  # on the floor already, so that lower vols would tell no more
        state = (at, proposal, vol, miss, price, low, high, np.abs(proposal - vol))
        at, vol, last_vol, last_miss, last_price, low, high, last_step = (values[going] for values in state)
    return found


def _polish(quoted: Quoted, rows: Ints, near: Floats) -> Floats:
    """From the vols at which trials fit to those at which estimates do, and on to true prices; or else NaN.

    A step is not checked if it cannot err by much. Each slope was `measured` at some vol, and `errs` by some share.
    """
    vols, measured, (slopes, errs) = near, near.copy(), np.full((2, len(rows)), np.nan)
    slopes[near > 0], errs[near > 0] = quoted.vegas(near[near > 0], rows[near > 0])
    for prices, tolerance in ((quoted.estimates, _ESTIMATED), (quoted.prices, _POLISHED)):
        at, found = np.flatnonzero(vols > 0), np.full(len(rows), np.nan)
        vol, miss = vols[at], prices(vols[at], rows[at]) - quoted.quotes[rows[at]]
        for _ in range(_POLISH_STEPS):
            proposal = vol - miss / slopes[at]
            share = np.minimum(errs[at] + _BEND * (np.abs(vol - measured[at]) + np.abs(proposal - vol)) / vol, 1.0)
            done = (np.abs(proposal / vol - 1) * share < tolerance) | (np.abs(miss) * share < quoted.noise[rows[at]])
            inside = np.abs(proposal / vols[at] - 1) < _LONGEST_POLISH
            found[at[done & inside]] = proposal[done & inside]
            at, vol, last_vol, last_miss = (each[inside & ~done] for each in (at, proposal, vol, miss))
            if not at.size:
                break
            miss = prices(vol, rows[at]) - quoted.quotes[rows[at]]
            secant = (miss - last_miss) / (vol - last_vol)
            errs[at], slopes[at], measured[at] = np.abs(secant / slopes[at] - 1), secant, (vol + last_vol) / 2
        vols = found
    return vols


def _scan(
    prices: Prices, rows: Ints, quotes: Floats, scale: Floats, rises: Mask, share: float
) -> tuple[Floats, Floats]:
    """The first vol that fits each row, to a `share` of itself, and the first, lowest and highest price on the way."""
    from scipy.optimize.elementwise import find_minimum, find_root

    first_price, lowest, highest = bounds = np.full((3, len(rows)), np.nan)

    def gap(vols: Floats, at: Ints) -> Floats:
        """Positive until the price, coming from the side on which it starts, first reaches the quote."""
        at = at.astype(np.int64)
        price = prices(vols, rows[at])
        lowest[at], highest[at] = np.fmin(lowest[at], price), np.fmax(highest[at], price)
        first_price[at] = np.where(np.isnan(first_price[at]), price, first_price[at])
        side = np.sign(first_price[at] - quotes[at])
        return np.minimum(side * (price - quotes[at]), 1e200) - _SAME_PRICE * np.abs(quotes[at])

    before, after = np.full((2, len(rows)), np.nan)
    trail_vols, trail_gaps = np.full((2, 3, len(rows)), np.nan)  # the last three vols that had a price
    searching = np.ones(len(rows), dtype=bool)
    for index, vol in enumerate(SCANNED_VOLS):
        if not (at := np.flatnonzero(searching & (~rises | (index % _RISING_STRIDE == 0) | (vol == MAX_VOL)))).size:
            continue
        gaps = gap(np.full(len(at), vol), at)
        priced = at[~np.isnan(gaps)]
        for trail, latest in ((trail_vols, vol), (trail_gaps, gaps[~np.isnan(gaps)])):
            trail[:2, priced] = trail[1:, priced]
            trail[2, priced] = latest
        crossed = at[gaps <= 0]
        before[crossed], after[crossed] = trail_vols[1, crossed], vol
        # A price that turns away from the quote may have touched it between two vols of the scan, but a smooth one
        # dips below the middle of three by less than it climbs to the outer ones.
        first, middle, last = trail_gaps[:, priced]
        if (turned := priced[(middle < np.minimum(first, last)) & (2 * middle < np.maximum(first, last))]).size:
            nearest = find_minimum(gap, tuple(trail_vols[:, turned]), args=(turned,), tolerances={"xrtol": 1e-4})
            touched = nearest.f_x <= 0
            before[turned[touched]], after[turned[touched]] = trail_vols[0, turned[touched]], nearest.x[touched]
        on_floor = np.abs(first_price - quotes) <= _margin(scale, first_price)
        too_low = rises & (first_price > quotes) & (vol == 0)
        highest[too_low] = np.inf
        searching &= np.isnan(after) & ~on_floor & ~too_low
    vols = np.full(len(rows), np.nan)
    if (at := np.flatnonzero(before < after)).size:
        root = find_root(gap, (before[at], after[at]), args=(at,), tolerances={"xatol": VOL_TOLERANCE, "xrtol": share})
        vols[at] = np.where(np.abs(root.f_x) <= _WORST_FIT * np.maximum(np.abs(quotes[at]), 1.0), root.x, np.nan)
    return vols, bounds
